"""Bad input to a fit and to what follows it."""

import numpy as np
import pandas as pd
import pytest

import denguekit as dk


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"free": {"beta_hh": (0, 1)}}, "unknown parameter 'beta_hh'. Did you mean 'beta_h'"),
        ({"free": {"beta_h": (2, 1)}}, r"beta_h: the bounds \[2, 1\] are reversed"),
        ({"free": {"beta_h": (0, np.inf)}}, "not a finite number"),
        ({"free": {"beta_h": 1}}, "not a pair of bounds"),
        ({"free": {"beta_h": (-1e308, 1e308)}}, "too far apart"),
        ({"free": {"I_m": (0, 1)}}, r"initial value is 'I_m\(0\)'"),
        ({"free": {"u1": (0, 2)}}, "outside its bounds"),
        ({"free": ["mu_v"]}, "gives mu_v no bounds"),
        ({"free": {}}, "0 values will not do"),
        ({"free": 3}, "names nothing"),
        ({"model": "aquatic", "observe": {"male": "I_m"}}, "has no bounds"),
        ({"model": "sex-fractional", "free": {"alpha": (0.5, 1.2)}}, r"outside \(0, 1\]"),
        ({"observe": None}, r"not clear what the columns \(male, female\)"),
        ({"observe": "I_m"}, "does not say"),
        ({"observe": {"Male": "I_m"}}, "Did you mean 'male'"),
        ({"observe": {"male": "I_mm"}}, "Did you mean 'I_m'"),
        ({"constraints": "beta_h = beta_v"}, "not an inequality"),
        ({"constraints": "beta_h > gama"}, "Did you mean 'gamma'"),
        ({"constraints": "beta_h >"}, "syntax error"),
        ({"constraints": [len]}, "is not text"),
        ({"constraints": ["gamma < 1", "beta_h > 3"]}, "meet 'beta_h > 3'. Loosen"),
        ({"loss": "MAPE"}, "Did you mean 'mape'"),
        ({"loss": "poisson"}, "running sums are not"),
        ({"cumulative": "yes"}, "neither true nor false"),
        ({"method": "least_squares"}, "Did you mean 'least-squares'"),
        ({"population": 2}, "population: 2 will not do"),
        ({"population": 10**9}, "from 5 to 100,000"),
        ({"generations": 0}, "generations: 0 will not do"),
        ({"mutation": 2}, "mutation: 2 will not do"),
        ({"seed": -1}, "seed: -1 will not do"),
        ({"holdout": 10}, "from 0 to 9"),
        ({"solver": "rk4"}, "takes a fixed step"),
        ({"cases": [1, 2, 3]}, "not a table of counts"),
    ],
)
def test_bad_options(west_java, options, message):
    with pytest.raises(dk.InputError, match=message):
        west_java(**{"generations": 2} | options)


@pytest.mark.parametrize(
    ("counts", "options", "message"),
    [
        ([3, 0, 5], {"loss": "mape"}, "cases, x, period 1: the count is zero, and MAPE"),
        ([0, 3, 5], {"loss": "mape", "cumulative": True}, "period 0: the count is zero"),
        ([3, -1, 5], {}, "period 1: the count -1 is negative"),
        ([3, np.inf, 5], {}, "period 1: inf is not a finite number"),
        ([3, "many", 5], {}, "period 1: 'many' is not a finite number"),
        ([True, False, True], {}, "holds bool"),
        ([np.nan, np.nan], {}, "no count to fit"),
        ([3, np.nan], {}, "only one count"),
        ([0, 0, 0], {}, "every count is 0"),
        ([3, 4, np.nan], {"holdout": 1}, "only one count"),
        ([], {}, "no periods"),
        (np.ones(100_001), {}, "past the limit of 100,000"),
    ],
)
def test_bad_counts(line, counts, options, message):
    with pytest.raises(dk.InputError, match=message):
        dk.fit(line, pd.DataFrame({"x": counts}), **options)


def test_unsorted_periods(line):
    with pytest.raises(dk.InputError, match="out of order"):
        dk.fit(line, pd.DataFrame({"x": [1, 2, 3]}, [0, 2, 1]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.identifiability(["aa"]), "Did you mean 'a'"),
        (lambda fit: fit.identifiability([]), "names nothing"),
        (lambda fit: fit.identifiability(level=95), "such as 0.95"),
        (lambda fit: fit.bootstrap(1), "replicates: 1 will not do"),
        (lambda fit: fit.bootstrap(executor="dask"), "not an executor"),
        (lambda fit: fit.mcmc(walkers=3), "walkers: 3 will not do"),
        (lambda fit: fit.mcmc(10**9), "past the limit"),
        (lambda fit: fit.forecast(-1), "periods: -1 will not do"),
        (lambda fit: fit.bootstrap(10).plot(["c"]), "unknown free value 'c'"),
    ],
)
def test_bad_requests_of_a_fit(line_fit, call, message):
    with pytest.raises(dk.InputError, match=message):
        call(line_fit)


@pytest.mark.parametrize(
    ("free", "message"),
    [
        ({"tau": (-1, 3)}, "let the delay of x be -1, at tau = -1"),
        ({"gap": (0, 3)}, "let the period of the event dose be 0, at gap = 0"),
    ],
)
def test_bounds_under_which_a_delay_or_a_period_has_no_meaning(make_model, free, message):
    model = make_model("""
        [states]
        x = 9
        [parameters]
        tau = 1
        gap = 2
        [equations]
        x = "-0.1 * x(t - tau)"
        [events]
        dose = { every = "gap", set = { x = "x + 1" } }
        """)
    with pytest.raises(dk.InputError, match=message):
        dk.fit(model, pd.Series([9, 8, 7]), free=free)
