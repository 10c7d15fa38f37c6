"""Tiny values within bounds that reach 0, and tiny means in a likelihood, against SciPy and closed forms."""

import functools

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats
from scipy.integrate import solve_ivp

import denguekit as dk

UNIT = (0, 1)


def weekly(counts):
    return pd.DataFrame({"cases": counts}, pd.period_range("2024-01-01", periods=len(counts), freq="W"))


@pytest.fixture(scope="module")
def mass_action(make_model):
    return make_model(
        """
        [states]
        S = "N"
        I = 10
        [parameters]
        N = 5e5
        b = 0.5
        rho = { value = 0.5, valid = [0, 1] }
        background = 0
        [equations]
        S = "-b * S * I"
        I = "b * S * I - 0.2 * I"
        [observables]
        cases = { flow = "rho * b * S * I + background" }
        """
    )


def log_means(values, weeks):
    return _log_means(tuple(values.items()), weeks)


@functools.cache
def _log_means(items, weeks):
    """The logarithm of each week's mean, from equations in the logarithm of I."""
    values = dict(items)
    b, state, found = values["b"], [values.get("N", 5e5), np.log(values.get("I(0)", 10))], []

    def rates(_, y, first):
        return [-b * y[0] * np.exp(y[1]), b * y[0] - 0.2, b * y[0] * np.exp(y[1] - first)]

    for _ in range(weeks):
        first = state[1]
        *state, flow = solve_ivp(
            rates, (0, 7), [*state, 0], "DOP853", args=[first], rtol=1e-10, atol=1e-12
        ).y[:, -1]
        found.append(np.log(values["rho"] * flow) + first)
    return np.array(found)


def poisson_loss(counts, logs):
    return (np.exp(logs) - counts * logs + special.gammaln(counts + 1)).sum()


@pytest.mark.parametrize("method", ["auto", "ga", "de", "least-squares"])
@pytest.mark.parametrize(
    ("truth", "free"),
    [
        ({"b": 8e-7, "rho": 0.02}, {"b": (0, 1000), "rho": UNIT}),
        ({"b": 1e-11, "rho": 1e-6, "N": 4e10}, {"b": (-1, 1), "rho": UNIT}),
        ({"b": 1.2e-6, "rho": 0.02, "I(0)": 1e-6}, {"I(0)": (0, 1000), "rho": UNIT}),
        ({"b": 0.45, "rho": 0.6, "N": 1, "I(0)": 1e-3}, {"b": UNIT, "rho": UNIT}),
    ],
)
def test_a_value_of_any_size_is_found(mass_action, truth, free, method):
    model = mass_action.with_values({name: truth[name] for name in truth.keys() - free})
    if method == "least-squares":
        # It is a local method, and slow growth with every case reported is a second optimum.
        model = model.with_values({name: 1.2 * truth[name] for name in free})
    fit = dk.fit(model, weekly(np.exp(log_means(truth, 20))), free=free, method=method, generations=80)
    assert fit.values == pytest.approx({name: truth[name] for name in free}, rel=1e-3, abs=0)
    assert not fit.table["on_bound"].any()
    assert set(fit.table["scale"]) == {"linear"}


def test_an_optimum_of_exactly_zero_beside_a_tiny_one(mass_action):
    counts = np.floor(np.exp(log_means({"b": 8e-7, "rho": 0.02}, 40)))
    fit = dk.fit(
        mass_action, weekly(counts), free={"b": UNIT, "rho": True, "background": (0, 1e4)}, loss="poisson"
    )
    assert fit.values["b"] == pytest.approx(8e-7, rel=0.01)
    assert fit.values["background"] == 0
    assert list(fit.table["on_bound"]) == ["", "", "low"]
    row = fit.identifiability("background").table.loc["background"]
    assert (row["low"], row["status"]) == (0, "upper limit only")
    assert 1e-3 < row["high"] < 0.1


def test_intervals_of_a_tiny_rate_keep_the_uniform_prior(make_model):
    model = make_model(
        '[states]\nx = 1e9\n[parameters]\nk = 1\n[equations]\nx = "0"\n[observables]\nn = { flow = "k * x" }'
    )
    fit, total = dk.fit(model, pd.Series([1, 0, 1, 0]), free={"k": UNIT}, loss="poisson"), 2
    assert fit.values["k"] == pytest.approx(total / 4e9, rel=1e-4, abs=0)
    assert stats.kstest(4e9 * fit.mcmc(300).samples["k"], stats.gamma(total + 1).cdf).statistic < 0.05

    def excess(mean):
        return 2 * (mean - total - total * np.log(mean / total)) - stats.chi2.ppf(0.95, 1)

    ends = 4e9 * fit.identifiability().table.loc["k", ["low", "high"]]
    assert tuple(ends) == pytest.approx(
        (optimize.brentq(excess, 1e-3, total), optimize.brentq(excess, total, 50)), rel=0.02
    )
    samples = 4e9 * fit.bootstrap(400).samples["k"]
    assert (samples.mean(), samples.var()) == pytest.approx((total, total), rel=0.25)


def test_a_small_value_that_the_data_determine_is_not_on_its_bound(line):
    t = np.arange(25.0)
    cases = pd.DataFrame({"x": 100 + 5e-3 * t + np.random.default_rng(0).normal(0, 1e-3, 25)}, t)
    row = dk.fit(line, cases, free={"a": True, "b": (0, 1000)}).table.loc["b"]
    assert (row["value"], row["on_bound"]) == (pytest.approx(np.polyfit(t, cases["x"], 1)[0], rel=1e-3), "")


@pytest.mark.parametrize(
    ("weeks", "scale", "loss"), [(52, 1, "poisson"), (52, 1, "negbin"), (150, 30, "poisson")]
)
def test_a_stray_count_costs_what_its_tiny_mean_implies(mass_action, weeks, scale, loss):
    counts = np.zeros(weeks)
    counts[:13], counts[-2] = scale * np.array([15, 148, 704, 1141, 481, 138, 37, 12, 8, 2, 1, 0, 1]), 3
    people = {"N": 1e4 * scale}
    free = {"b": (2e-5 / scale, 2e-4 / scale), "rho": (0.01, 1), "I(0)": (0.1, 1000)}
    fit = dk.fit(mass_action.with_values(people), weekly(counts), free=free, loss=loss)
    logs = log_means(people | fit.values, weeks)
    if k := fit.dispersion:
        exact = -stats.nbinom.logpmf(counts, k, k / (k + np.exp(logs))).sum()
    else:
        exact = poisson_loss(counts, logs)
        assert logs[-2] < np.log(1e-15)
        for b in fit.values["b"] * np.array([0.9999, 1.0001]):
            assert poisson_loss(counts, log_means(people | fit.values | {"b": b}, weeks)) > exact
    assert fit.loss == pytest.approx(exact, abs=1e-3)
    assert fit.aic == pytest.approx(2 * exact + 2 * (3 + bool(k)), abs=2e-3)
    assert np.log(fit.to_frame()["fitted"].iloc[-2]) == pytest.approx(logs[-2], abs=1e-3)


def test_a_count_that_the_model_cannot_give(make_model):
    model = make_model('[states]\nx = 0\n[parameters]\nk = 1\n[equations]\nx = "k"')
    with pytest.warns(dk.ResultWarning, match="expects no cases where some were counted"):
        fit = dk.fit(model, pd.Series([1, 4, 6, 14]), free={"k": (0, 10)}, loss="poisson")
    assert fit.values["k"] == pytest.approx(24 / 6, rel=1e-4)
    assert fit.loss == fit.aic == np.inf
    assert fit.summary()["loss"] is None
