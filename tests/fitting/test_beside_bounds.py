"""Optima very near a bound that is not 0, and phases that their bounds cut off."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import denguekit as dk

WEEKS = 7.0 * np.arange(53)


def weekly(counts):
    return pd.DataFrame({"cases": counts}, pd.IntervalIndex.from_breaks(WEEKS[: len(counts) + 1]))


@pytest.fixture(scope="module")
def counted(make_model):
    def make(rate, e="0.5"):
        return make_model(
            f'[states]\nC = 0\n[parameters]\ne = {e}\n[equations]\nC = "{rate}"\n'
            f'[observables]\ncases = {{ flow = "{rate}" }}'
        )

    return make


def test_an_outbreak_whose_rate_is_one_minus_a_value(make_model):
    model = make_model(
        """
        [states]
        S = 5e6
        I = 10
        [parameters]
        e = { value = 0.5, bounds = [0, 1] }
        r = { value = 0.5, bounds = [0, 1] }
        [equations]
        S = "-(1 - e) * S * I"
        I = "(1 - e) * S * I - 0.15 * I"
        [observables]
        cases = { flow = "r * (1 - e) * S * I" }
        """
    )
    means = dk.simulate(model.with_values({"e": 1 - 6e-8, "r": 2e-3}), WEEKS[1:31], rtol=1e-10)["cases"]
    counts = np.random.default_rng(1).poisson(means)
    fit = dk.fit(model, weekly(counts), loss="poisson")
    assert fit.converged
    assert fit.loss <= -stats.poisson.logpmf(counts, means).sum()
    assert 1 - fit.values["e"] == pytest.approx(6e-8, rel=0.01)
    assert not fit.table["on_bound"].any()


@pytest.mark.parametrize(
    ("share", "bounds", "pivot", "slope"),
    [
        ("1 - e", (0, 1), 1, -1),
        ("1 - e / 100", (1, 100), 100, -0.01),
        ("e - 1", (1, 5), 1, 1),
        ("e", (0, 1), 0, 1),
    ],
)
def test_intervals_beside_a_bound_match_the_gamma_posterior(counted, share, bounds, pivot, slope):
    # The second term gives every case a difference that vanishes at 1, whether or not the optimum is there.
    model = counted(f"1e8 * ({share}) * (1 + 1e-9 * (1 - e))")
    counts = np.random.default_rng(0).poisson(20, 10)
    fit = dk.fit(model, weekly(counts), free={"e": bounds}, loss="poisson")
    exposure = 1e8 * 70 * slope
    assert (fit.values["e"] - pivot) * exposure == pytest.approx(counts.sum(), rel=1e-3)
    expected = stats.gamma.ppf([0.025, 0.975], counts.sum() + 1)
    for found in (fit.identifiability(), fit.mcmc()):
        ends = (found.table.loc["e", ["low", "high"]].to_numpy(float) - pivot) * exposure
        assert np.sort(ends) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("method", ["auto", "ga"])
def test_an_infinite_loss_has_not_converged(counted, method):
    model = counted("e * step(14 - t)")
    with pytest.warns(dk.ResultWarning, match="search may have missed.*background rate"):
        fit = dk.fit(model, weekly([5, 6, 0, 1]), free={"e": (0.1, 2)}, loss="poisson", method=method)
    assert (fit.loss, fit.converged) == (np.inf, False)
    assert not any("still improving" in caveat for caveat in fit.caveats)


@pytest.mark.parametrize(
    ("peak", "bounds", "e", "advice"),
    [
        (11.97, (1, 12), "6", "the bounds [1, 13]."),
        (12.4, (1, 12), "{ value = 6, valid = [0, 12] }", "the bounds [0, 12]."),
        (0.9, (1, 12), "{ value = 6, valid = [1, 12] }", "the bounds [1, 13], and widen its valid range"),
        (6, (1, 12), "6", None),
        (11.97, (1, 13), "6", None),
    ],
)
def test_a_phase_that_its_bounds_cut_off_is_told_how_to_wrap(counted, peak, bounds, e, advice):
    model = counted("3 * exp(cos(2 * pi * (t / 30.4375 - e) / 12))", e)
    means = 21 * np.exp(np.cos(2 * np.pi * ((WEEKS[1:] - 3.5) / 30.4375 - peak) / 12))
    fit = dk.fit(model, weekly(np.round(means)), free={"e": bounds}, loss="poisson")
    for result in (fit, fit.identifiability(), fit.bootstrap(60)):
        said = [caveat for caveat in result.caveats if "is a phase" in caveat]
        assert [advice in caveat for caveat in said] == ([True] if advice else [])


def test_a_value_on_its_bound_that_is_no_phase_gets_no_such_advice(counted):
    fit = dk.fit(counted("e + cos(e)"), weekly([40] * 5), free={"e": (1, 2)}, loss="poisson")
    assert fit.table.loc["e", "on_bound"] == "high"
    assert not any("phase" in caveat for caveat in fit.caveats)
