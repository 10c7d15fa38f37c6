"""A phase whose bounds span its period wraps, and nothing else does."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import denguekit as dk

EDGES = 7.0 * np.arange(53)
SEASON = """
    [states]
    C = 0
    {states}
    [parameters]
    p = 1
    base = 20
    amp = 0.5
    T = 364
    [definitions]
    w = "2 * pi / T"
    rate = "base * (1 + amp * ({season}))"
    [equations]
    C = "rate"
    {equations}
    [observables]
    cases = {{ flow = "rate" }}
    """


def weekly_means(peak, base=20.0, amp=0.5):
    w = 2 * np.pi / 364
    return base * np.diff(EDGES + amp * np.sin(w * (EDGES - peak)) / w)


def table(counts):
    return pd.DataFrame({"cases": counts}, pd.IntervalIndex.from_breaks(EDGES))


@pytest.fixture(scope="module")
def seasonal(make_model):
    def make(season="cos(w * (t - p))", states="", equations=""):
        return make_model(SEASON.format(season=season, states=states, equations=equations))

    return make


@pytest.fixture(scope="module")
def counts():
    return np.random.default_rng(3).poisson(weekly_means(0.3))


@pytest.fixture(scope="module")
def deviance(counts):
    """Twice the fall in log-likelihood at each peak, with the best peak."""

    def loss(peak):
        return -stats.poisson.logpmf(counts, weekly_means(peak)).sum()

    best = optimize.minimize_scalar(loss, bounds=(-20, 20))
    return np.vectorize(lambda peak: 2 * (loss(peak) - best.fun)), best.x


@pytest.fixture(scope="module")
def new_year(seasonal, counts):
    return dk.fit(seasonal(), table(counts), free={"p": (0, 364)}, loss="poisson")


@pytest.mark.parametrize("method", ["auto", "ga", "de", "least-squares"])
@pytest.mark.parametrize("peak", [0, 363.5])
def test_every_method_finds_a_peak_anywhere(seasonal, method, peak):
    free = {"p": (0, 364), "amp": (0, 1)}
    fit = dk.fit(seasonal(), table(weekly_means(peak)), free=free, method=method, generations=60)
    assert 0 <= fit.values["p"] <= 364
    assert (fit.values["p"] - peak + 182) % 364 == pytest.approx(182, abs=1e-2)
    assert list(fit.table["on_bound"]) == ["", ""]


def test_profile_crosses_the_end_of_the_period(new_year, deviance):
    excess, best = (lambda peak: deviance[0](peak) - stats.chi2.ppf(0.95, 1)), deviance[1]
    exact = np.array([optimize.brentq(excess, best - 30, best), optimize.brentq(excess, best, best + 30)])
    assert exact[0] < 0 < exact[1]
    found = new_year.identifiability()
    row = found.table.loc["p"]
    assert row["status"] == "determined"
    assert [row["low"], row["high"]] - row["value"] == pytest.approx(exact - best, abs=0.02)
    assert "across the end of its period" in found.statements[0]


@pytest.mark.parametrize("method", ["mcmc", "bootstrap"])
def test_samples_lie_on_both_sides_of_the_end(new_year, deviance, method):
    peaks = np.linspace(-15, 15, 601)
    cdf = np.exp(-deviance[0](peaks) / 2).cumsum()
    cdf /= cdf[-1]
    found = new_year.mcmc(300) if method == "mcmc" else new_year.bootstrap(600)
    samples, row = found.samples["p"], found.table.loc["p"]
    assert samples.between(0, 364).all()
    assert (samples > 182).mean() == pytest.approx(np.interp(0, peaks, cdf), abs=0.06)
    exact = np.interp([0.025, 0.5, 0.975], cdf, peaks) - deviance[1]
    assert row[["low", "median", "high"]].to_numpy() - row["value"] == pytest.approx(exact, abs=0.6)
    assert (found.converged, found.caveats) == (True, [])
    assert np.ptp(found.plot().axes[0].get_xlim()) < 30


def test_a_phase_without_a_season_is_undetermined(seasonal):
    fit = dk.fit(seasonal(), table(np.full(52, 140)), free={"p": (0, 364), "amp": (0, 1)}, loss="poisson")
    assert tuple(fit.identifiability("p").table.loc["p", ["low", "high", "status"]]) == (
        0,
        364,
        "undetermined",
    )
    assert stats.kstest(fit.mcmc(300).samples["p"] / 364, "uniform").statistic < 0.06


@pytest.mark.parametrize(
    ("parts", "bounds", "period"),
    [
        (["cos(w * t - p)"], (0, 2 * np.pi), 2 * np.pi),
        (["cos(w * t - p)"], (0, 6.28), 2 * np.pi),
        (["cos(2 * pi * (t / T - p))"], (0, 1), 1),
        (["cos(w * (t - p))"], (1, 364), 364),
        (["cos(w * (t - p))"], (-400, 800), 364),
        (["1 - 2 * sin(pi * (t - p) / T)^2"], (0, 364), 364),
        (["cos(w * t) * cos(w * p) + sin(w * t) * sin(w * p)"], (0, 364), 364),
        (["cos(angle)", 'angle = { value = "-p", signed = true }', 'angle = "w"'], (0, 7), 2 * np.pi),
    ],
)
def test_forms_of_a_phase(seasonal, counts, new_year, parts, bounds, period):
    fit = dk.fit(seasonal(*parts), table(counts), free={"p": bounds}, loss="poisson", method="least-squares")
    assert fit.summary()["periods"] == pytest.approx({"p": period})
    assert bounds[0] <= fit.values["p"] <= bounds[1]
    ours, days = (found.identifiability().table.loc["p"] for found in (fit, new_year))
    assert (ours["high"] - ours["low"]) / period == pytest.approx(
        (days["high"] - days["low"]) / 364, rel=0.01
    )


def test_a_peak_in_the_gap_between_the_bounds_stops_at_the_nearer(seasonal):
    fit = dk.fit(seasonal(), table(weekly_means(363)), free={"p": (0, 360), "base": (1, 100)})
    assert fit.values["p"] == pytest.approx(0, abs=1e-9)
    means = weekly_means(0, fit.values["base"])
    assert fit.loss == pytest.approx(((means - weekly_means(363)) ** 2).sum(), rel=1e-6)


@pytest.mark.parametrize(
    ("season", "free", "options"),
    [
        ("cos(w * (t - p))", {"p": (0, 180)}, {}),
        ("cos(w * (t - p))", {"p": (0, 364), "T": (300, 400)}, {}),
        ("cos(w * (t - p))", {"p": (0, 364)}, {"constraints": "p < 300"}),
        ("cos(w * (t - p)) * exp(-p / 1e4)", {"p": (0, 364)}, {}),
        ("cos(w * (t - p)) * step(t - p)", {"p": (0, 364)}, {}),
        ("cos(w * (t - p)) + cos(w * (t - p) / 2) / 9", {"p": (0, 364)}, {}),
        ("sin(pi * (t - p) / T)^3", {"p": (0, 364)}, {}),
        ("cos(p * t / T)", {"p": (0, 7)}, {}),
    ],
)
def test_what_only_looks_like_a_phase(seasonal, counts, season, free, options):
    fit = dk.fit(seasonal(season), table(counts), free=free, method="least-squares", population=8, **options)
    assert fit.summary()["periods"] == {}


def test_the_peak_of_the_built_in_model():
    model = dk.load_model("seasonal").with_values({"m": 1.3, "imports": 20, "I_h(0)": 300})
    means = dk.simulate(model.with_values({"peak": 365}), EDGES[1:], rtol=1e-10)["cases"]
    fit = dk.fit(model, table(means), free=["peak", "rho"], loss="poisson")
    assert fit.values["peak"] == pytest.approx(365, abs=1e-2)
    row = fit.identifiability("peak").table.loc["peak"]
    assert row["low"] < 365 < 365.25 < row["high"] < 375


@pytest.mark.parametrize(
    ("season", "periods"), [("step(91 - mod(t - p, T))", {"p": 364}), ("mod(t - p, T) * p / T^2", {})]
)
def test_a_shift_within_mod_is_a_phase(seasonal, counts, season, periods):
    fit = dk.fit(
        seasonal(season), table(counts), free={"p": (0, 364)}, method="least-squares", loss="poisson"
    )
    assert fit.summary()["periods"] == periods
