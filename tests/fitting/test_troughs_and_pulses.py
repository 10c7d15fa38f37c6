"""Fits to counts that SciPy made from models with deep troughs or short pulses."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

import denguekit as dk


def fitted(model, means, truth, edges, free, **options):
    """A fit to Poisson counts around the truth, checked to beat the truth and to report its own loss."""
    counts = np.random.default_rng(0).poisson(means(edges, **truth))

    def loss(values):
        return -stats.poisson.logpmf(counts, means(edges, **values)).sum()

    cases = pd.DataFrame({"cases": counts}, pd.IntervalIndex.from_breaks(edges))
    fit = dk.fit(model, cases, free=free, loss="poisson", **options)
    assert fit.loss == pytest.approx(loss(fit.values), abs=1e-3)
    assert fit.loss <= loss(truth)
    return fit


def test_outbreaks_years_apart(make_model):
    model = make_model(
        """
        [states]
        S = 0.5
        I = 1e-5
        [parameters]
        b = 0.5
        a = 0.2
        [definitions]
        new = "b * (1 + a * cos(2 * pi * t / 365)) * S * I"
        [equations]
        S = "(1 - S - I) / 1460 - new"
        I = "new - I / 3"
        [observables]
        cases = { flow = "1e4 * new" }
        """
    )

    def means(edges, b, a):
        def rates(t, y):
            force, infected = b * (1 + a * np.cos(2 * np.pi * t / 365)) * y[0], np.exp(y[1])
            return [(1 - y[0] - infected) / 1460 - force * infected, force - 1 / 3, 1e4 * force * infected]

        run = solve_ivp(
            rates, (0, edges[-1]), [0.5, np.log(1e-5), 0], "DOP853", edges, rtol=1e-12, atol=1e-14
        )
        return np.diff(run.y[2]).clip(1e-300)

    truth, edges = {"b": 0.6, "a": 0.3}, 30.0 * np.arange(161)
    fit = fitted(
        model,
        means,
        truth,
        edges[:101],
        {"b": (0.4, 0.9), "a": (0, 0.5)},
        method="least-squares",
        population=32,
    )
    assert fit.values == pytest.approx(truth, rel=1e-2)
    ahead = fit.forecast(60).table
    assert ahead["mean"].to_numpy() == pytest.approx(means(edges, **fit.values), rel=1e-3, abs=1e-3)
    assert ahead["mean_low"].to_numpy() == pytest.approx(ahead["mean"].to_numpy(), rel=1e-2, abs=1e-3)


@pytest.mark.parametrize("order", ["", 'order = "alpha"'])
def test_a_pulse_far_shorter_than_a_period(make_model, order):
    model = make_model(
        f"""
        {order}
        [states]
        I = 100
        [parameters]
        alpha = 1
        when = 20
        k = 1
        [equations]
        I = "5 + k * exp(-((t - when) / 0.5)^2) - 0.05 * I"
        [observables]
        cases = {{ flow = "0.05 * I" }}
        """
    )

    def means(edges, when, k):
        ends = stats.exponnorm.cdf(edges, 20 * 8**0.5, when, 8**-0.5)
        return np.diff(5 * edges + k * 0.5 * np.pi**0.5 * ends)

    truth = {"when": 200.3, "k": 800}
    fit = fitted(
        model, means, truth, 14.0 * np.arange(27), {"when": (5, 360), "k": (0, 1e4)}, method="least-squares"
    )
    intervals = fit.identifiability().table
    assert pd.Series(truth).between(intervals["low"], intervals["high"]).all()
