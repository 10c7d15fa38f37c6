"""Profiles, the bootstrap and MCMC, against the intervals of linear regression and other closed forms."""

import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import denguekit as dk
from denguekit.fitting.uncertainty._mcmc import diagnose


@pytest.fixture(scope="module")
def regression(noisy_line):
    """The estimates of a and b, and their standard errors."""
    found = stats.linregress(noisy_line.index, noisy_line["x"])
    return np.array([found.intercept, found.slope]), np.array([found.intercept_stderr, found.stderr])


def ends(result, regression):
    """The intervals' ends, in standard errors from the estimates."""
    return (result.table[["low", "high"]].to_numpy() - regression[0][:, None]) / regression[1][:, None]


@pytest.mark.parametrize("level", [0.8, 0.95])
def test_profile_intervals_are_students(line_fit, regression, level):
    found = line_fit.identifiability(level=level)
    assert ends(found, regression) == pytest.approx(np.tile(stats.t.interval(level, 23), (2, 1)), rel=5e-3)
    assert list(found.table["status"]) == ["determined"] * 2
    assert (found.groups, found.no_effect, found.caveats) == ((), (), [])


def test_profile_of_a_poisson_rate(line):
    fit = dk.fit(line, pd.Series([2, 0, 1, 3]), free="a", loss="poisson")

    def excess(rate):
        return 2 * (4 * rate - 6 - 6 * np.log(rate / 1.5)) - stats.chi2.ppf(0.95, 1)

    exact = optimize.brentq(excess, 0.1, 1.5), optimize.brentq(excess, 1.5, 9)
    assert tuple(fit.identifiability().table.loc["a", ["low", "high"]]) == pytest.approx(exact, rel=5e-3)


def test_an_interval_spans_two_optima(make_model, noisy_line):
    model = make_model('[states]\nx = 50\n[parameters]\nk = 1\n[equations]\nx = "k^2"')
    low, high = (
        dk.fit(model, noisy_line, free={"k": (-3, 3)}).identifiability().table.loc["k", ["low", "high"]]
    )
    assert low == pytest.approx(-high, rel=1e-3)
    assert high > 1.4


def test_a_product_and_an_idle_value_are_named(line, noisy_line):
    fit = dk.fit(line, noisy_line, free={"a": True, "b": (0.1, 10), "c": (0.1, 10), "idle": (0, 1)})
    found = fit.identifiability()
    assert (found.groups, found.no_effect) == ((("b", "c"),), ("idle",))
    assert found.summary()["groups"] == [{"names": ["b", "c"], "combination": "b * c"}]
    assert list(found.table["status"]) == [
        "determined",
        "lower limit only",
        "lower limit only",
        "undetermined",
    ]
    samples = fit.bootstrap().samples
    assert stats.kstest(samples["idle"], "uniform").statistic < 0.15
    assert np.log(samples["b"]).std() > 0.3 > 5 * np.log(samples["b"] * samples["c"]).std()


def test_a_profile_stops_at_a_constraint(line, noisy_line, regression):
    limit = regression[0][1] + regression[1][1]
    row = dk.fit(line, noisy_line, constraints=f"b < {limit}").identifiability("b").table.loc["b"]
    assert (row["high"], row["status"]) == (pytest.approx(limit, abs=2e-3), "lower limit only")


def test_profiles_report_a_better_optimum(sir, outbreak, outbreak_fit):
    poor = dk.fit(sir, outbreak(0), method="ga", generations=2)
    with pytest.warns(dk.ResultWarning, match="beats the fit's"):
        found = poor.identifiability()
    assert dict(found.table["value"]) == pytest.approx(outbreak_fit.values, rel=1e-2)


def test_bootstrap_has_the_standard_errors_of_regression(line_fit, regression):
    found = line_fit.bootstrap(2000)
    assert found.samples.std().to_numpy() == pytest.approx(regression[1], rel=0.05)
    assert ends(found, regression) == pytest.approx(np.tile([-1.96, 1.96], (2, 1)), abs=0.15)
    assert (found.converged, found.caveats) == (True, [])


def test_bootstrap_is_the_same_wherever_it_runs(sir, outbreak):
    fit = dk.fit(sir, outbreak(0), constraints="beta > gamma")
    here = fit.bootstrap(120, seed=3, threads=1).samples
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert fit.bootstrap(120, seed=3, executor=pool).samples.equals(here)
    assert fit.bootstrap(120, seed=3, threads=3).samples.equals(here)
    assert not fit.bootstrap(120, seed=4).samples.equals(here)


def test_samples_of_a_cumulative_fit_go_into_a_sweep(west_java):
    found = west_java().bootstrap(20)
    assert dk.sweep(found.model, found.samples, [1, 9], ["I_m"]).ok.all()
    caveats = " ".join(found.summary()["caveats"])
    assert "too few" in caveats
    assert "The bounds limit" in caveats


def test_bootstrap_disowns_intervals_that_a_ridge_narrows(west_java):
    fit = west_java()
    found, profile = fit.bootstrap(20), fit.identifiability(names=["beta_v"])
    assert found.table.loc["beta_v", "low"] > 3 * profile.table.loc["beta_v", "low"]
    assert any("does not determine" in text and "beta_v" in text for text in found.summary()["caveats"])


def test_posterior_is_students(line_fit, regression):
    found = line_fit.mcmc(samples=20_000)
    assert found.converged
    assert ends(found, regression) == pytest.approx(np.tile(stats.t.interval(0.95, 23), (2, 1)), abs=0.12)
    assert json.loads(json.dumps(found.summary()))["diagnostics"]["walkers"] == 64


def test_posterior_of_a_poisson_rate_is_a_gamma_cut_by_its_constraint(line):
    fit = dk.fit(line, pd.Series([2, 0, 1, 3]), free={"a": (0.01, 100)}, loss="poisson", constraints="a < 2")
    exact = stats.gamma(6, scale=1 / 4)
    assert stats.kstest(fit.mcmc().samples["a"], lambda a: exact.cdf(a) / exact.cdf(2)).statistic < 0.04


def test_short_chains_warn_and_repeat(outbreak_fit):
    with pytest.warns(dk.ResultWarning, match="have not converged"):
        first, second = (outbreak_fit.mcmc(20, walkers=8, seed=1) for _ in range(2))
    assert not first.converged
    assert first.samples.equals(second.samples)


def test_diagnostics_of_known_chains():
    rng = np.random.default_rng(0)
    chain = rng.standard_normal((4000, 16, 2))
    for step in range(1, len(chain)):
        chain[step, :, 0] += 0.8 * chain[step - 1, :, 0]
    chain[:, :8, 1] += 2
    found = diagnose(chain)
    assert found["autocorrelation_time"][0] == pytest.approx(1.8 / 0.2, rel=0.1)
    assert found["r_hat"] == pytest.approx([1, np.sqrt(2)], rel=0.02)


def test_intervals_cover_the_truth(sir, outbreak):
    truth, profile, bootstrap = pd.Series({"beta": 0.3, "rho": 0.2, "I(0)": 10}), [], []
    for seed in range(30):
        fit = dk.fit(sir, outbreak(seed), population=16, generations=10)
        for hits, table in (profile, fit.identifiability().table), (bootstrap, fit.bootstrap(100).table):
            hits.extend(truth.between(table["low"], table["high"]))
    assert 0.88 <= np.mean(profile) < 1
    assert 0.85 <= np.mean(bootstrap) < 1
