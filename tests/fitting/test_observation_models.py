"""The table of observation models: its records against their own densities, and new records."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import denguekit as dk
from denguekit.fitting._observation_models import (
    NEGATIVE_BINOMIAL,
    NORMAL,
    OBSERVATION_MODELS,
    POISSON,
    Likelihood,
    NoiseParameter,
)

# Two noise parameters, and no kernel.
MIXED = Likelihood(
    name="mixed",
    title="mixed normal",
    noise=(
        NoiseParameter("floor", lambda _: (1e-3, 1e3), 0.75, power=2),
        NoiseParameter("share", lambda _: (1e-4, 10), 0.75, power=2),
    ),
    log_density=lambda y, mu, floor, share: stats.norm.logpdf(y, mu, np.hypot(floor, share * mu)),
    variance=lambda mu, floor, share: floor**2 + (share * mu) ** 2,
    draw=lambda rng, mu, floor, share: rng.normal(mu, np.hypot(floor, share * mu)),
)


@pytest.mark.parametrize(
    ("likelihood", "noise"), [(NORMAL, [3.0]), (POISSON, []), (NEGATIVE_BINOMIAL, [4.0])]
)
def test_the_parts_of_a_record_describe_one_distribution(likelihood, noise):
    rng, means, noise = np.random.default_rng(0), np.full((1, 20_000), 12.0), np.array([noise])
    named = likelihood.by_name(noise)
    counts = likelihood.simulate(means, named, rng)
    assert (counts.mean(), counts.var()) == pytest.approx(
        (12, likelihood.variances(means, named).mean()), 0.03
    )
    assert likelihood.residuals(counts, means, named).std() == pytest.approx(1, abs=0.03)
    uncompiled = dataclasses.replace(likelihood, kernel=None).losses(means, counts, noise)
    left_out = -stats.poisson.logpmf(counts, 1).sum() - counts.size if likelihood.of_counts else 0
    assert likelihood.losses(means, counts, noise) + left_out == pytest.approx(uncompiled, rel=1e-10)
    assert pickle.loads(pickle.dumps(likelihood)) is likelihood


def test_a_kernel_is_only_a_faster_path(sir, outbreak, outbreak_fit, monkeypatch):
    monkeypatch.setitem(OBSERVATION_MODELS, "negbin", dataclasses.replace(NEGATIVE_BINOMIAL, kernel=None))
    fit = dk.fit(sir, outbreak(0), loss="negbin", population=16, generations=10)
    assert fit.values | fit.noise == pytest.approx(outbreak_fit.values | outbreak_fit.noise, rel=1e-3)
    assert (fit.loss, fit.aic) == pytest.approx((outbreak_fit.loss, outbreak_fit.aic))


def test_a_new_likelihood_is_one_record(line, monkeypatch):
    monkeypatch.setitem(OBSERVATION_MODELS, MIXED.name, MIXED)
    t = np.arange(60.0)
    truth = 20 + 3 * t
    counts = truth + np.random.default_rng(0).normal(0, np.hypot(4, 0.05 * truth))

    def least(slope=None):
        def loss(v):
            return -MIXED.log_density(counts, v[0] + (slope or v[1]) * t, *np.exp(v[2:])).sum()

        return optimize.minimize(loss, [20, 3, 1, -3])

    best = least()
    fit = dk.fit(line, pd.DataFrame({"x": counts}, t), loss="mixed", population=16, generations=10)
    assert fit.values == pytest.approx({"a": best.x[0], "b": best.x[1]}, rel=1e-3)
    assert fit.noise == pytest.approx({"floor": np.exp(best.x[2]), "share": np.exp(best.x[3])}, rel=1e-2)
    assert fit.aic == pytest.approx(2 * best.fun + 8, rel=1e-5)
    assert fit.summary()["share"] == fit.noise["share"]
    assert "for the greatest mixed normal likelihood" in fit.statements[0]

    profile = fit.identifiability("b")
    low, high = profile.table.loc["b", ["low", "high"]]
    assert [2 * (least(end).fun - best.fun) for end in (low, high)] == pytest.approx(
        [profile.threshold] * 2, 0.03
    )

    samples = fit.bootstrap(100)
    assert 3.92 * samples.samples["b"].std() == pytest.approx(high - low, rel=0.2)
    last = samples.forecast(5).table.iloc[-1]
    deviation = np.hypot(fit.noise["floor"], fit.noise["share"] * last["mean"])
    assert last["high"] - last["low"] == pytest.approx(3.92 * deviation, rel=0.15)
