"""The default for fractional models, on the problems of Garrappa (2018), Mathematics 6(2), 16, and on others."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import denguekit as dk


def mittag_leffler(a, x):
    """E_a(-x), as the integral over its spectrum."""

    def spectrum(u):
        return math.exp(-((u * x) ** (1 / a))) / (u * u + 2 * u * math.cos(a * math.pi) + 1)

    cuts = sorted({0, min(1, 1 / x), min(1, 750**a / x), 750**a / x})
    parts = (quad(spectrum, *ends, epsabs=0, epsrel=1e-13, limit=200)[0] for ends in itertools.pairwise(cuts))
    return math.sin(a * math.pi) / (a * math.pi) * sum(parts)


@given(st.floats(0.3, 0.99), st.floats(0.1, 100), st.sampled_from([1e-4, 1e-6, 1e-9, 1e-11]))
def test_decay_at_any_order_rate_and_tolerance(decay, a, k, rtol):
    times = np.array([0.01, 0.5, 0.6, 5])
    expected = np.array([mittag_leffler(a, k * t**a) for t in times])
    run = dk.simulate(decay.with_values({"a": a, "k": k}), times, rtol=rtol)
    np.testing.assert_allclose(run["y"], expected, rtol=0, atol=3 * rtol * expected.max())


def test_each_run_of_a_sweep_has_its_own_order(decay):
    orders = np.linspace(0.35, 0.99, 19)
    runs = dk.sweep(decay.with_values({"k": 10}), {"a": orders}, [5], rtol=1e-9)
    np.testing.assert_allclose(runs["y"][:, 0], [mittag_leffler(a, 10 * 5**a) for a in orders], rtol=3e-9)


@pytest.mark.parametrize("a", [0.25, 0.5, 0.8])
@pytest.mark.parametrize("rtol", [1e-6, 1e-9])
def test_garrappa_s_nonlinear_problem(make_model, a, rtol):
    first, second = 40320 / math.gamma(9 - a), 3 * math.gamma(5 + a / 2) / math.gamma(5 - a / 2)
    model = make_model(
        f'order = "a"\n[states]\ny = 0\n[parameters]\na = {a}\n[equations]\n'
        f'y = "{first} * t^(8 - a) - {second} * t^(4 - a / 2) + {2.25 * math.gamma(a + 1)}'
        ' + (1.5 * t^(a / 2) - t^4)^3 - y^1.5"'
    )
    t = np.linspace(0.05, 1, 20)
    exact = t**8 - 3 * t ** (4 + a / 2) + 2.25 * t**a
    np.testing.assert_allclose(
        dk.simulate(model, t, rtol=rtol)["y"], exact, rtol=0, atol=3 * rtol * exact.max()
    )


@pytest.mark.parametrize("rate", ["-y", "-y * max(1, sin(t))"])
@pytest.mark.parametrize("digits", range(1, 14))
def test_every_tolerance_has_its_modes(make_model, rate, digits):
    model = make_model(f'order = "a"\n[states]\ny = 1\n[parameters]\na = 0.5\n[equations]\ny = "{rate}"')
    found = dk.simulate(model, [1], rtol=10.0**-digits)["y"][0]
    assert found == pytest.approx(math.e * math.erfc(1), rel=5 * 10.0**-digits)


BRUSSELATOR = """
order = "alpha"
[states]
x = 1.2
z = 2.8
[parameters]
alpha = 0.8
[equations]
x = "1 - 4 * x + x^2 * z"
z = "3 * x - x^2 * z"
"""


@pytest.mark.parametrize(("name", "end"), [("brusselator", 20), ("sex-fractional", 10)])
def test_against_the_trapezoid_rule_with_tiny_steps(make_model, name, end):
    model = make_model(BRUSSELATOR) if name == "brusselator" else dk.load_model(name)
    times, power = np.linspace(0, end, 11), 2 ** (1 + model.parameters["alpha"])
    coarse, fine = (dk.simulate(model, times, method="implicit", step=2.0**-k).to_frame() for k in (11, 12))
    expected = fine + (fine - coarse) / (power - 1)
    errors = (dk.simulate(model, times, rtol=1e-9).to_frame() - expected).abs() / expected.max()
    assert errors.max(axis=None) < 3e-8
