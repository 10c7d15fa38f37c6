"""Bifurcations that are easy to miss or to invent."""

import numpy as np
import pytest
from scipy.optimize import brentq

import denguekit as dk


def assert_points(result, kinds, values):
    assert result.points["kind"].tolist() == kinds.split()
    assert result.points["value"].tolist() == pytest.approx(values, rel=1e-7, abs=0)
    assert result.complete


def one_state(make_model, rate, signed="false"):
    return make_model(
        f'[states]\nx = {{ value = 1, signed = {signed} }}\n[parameters]\np = 0.3\n[equations]\nx = "{rate}"'
    )


@pytest.mark.parametrize("high", [1, 0.1])
def test_a_rate_that_reaches_0_makes_no_bifurcation(stored_model, high):
    assert_points(dk.bifurcation(stored_model("no-hopf"), "mu", (0, high)), "", [])


def test_two_close_hopf_points(stored_model):
    assert_points(dk.bifurcation(stored_model("two-hopf"), "p", (0, 1.5)), "hopf hopf", [0.607, 0.667])


@pytest.mark.parametrize(
    ("b", "values"),
    [
        ("2 + 1e-8 - (p - 1.49)^2", [1.4899, 1.4901]),
        ("1.5 + exp(-((p - 0.77) / 0.002)^2)", 0.77 + 0.002 * np.log(2) ** 0.5 * np.array([-1, 1])),
        ("2 + (p - 0.7) * (p - 0.71) * (p - 0.72)", [0.7, 0.71, 0.72]),
    ],
)
def test_hopf_points_that_one_step_would_pass(make_model, b, values):
    # The Brusselator is unstable where b > 2.
    rates = f'x = "1 - ({b} + 1) * x + x^2 * y"\ny = "({b}) * x - x^2 * y"'
    model = make_model(f"[states]\nx = 1\ny = 1\n[parameters]\np = 0.1\n[equations]\n{rates}")
    assert_points(dk.bifurcation(model, "p", (0, 1.5)), "hopf " * len(values), list(values))


@pytest.mark.parametrize(
    ("rate", "kinds", "values"),
    [
        ("p - 0.4 + 3e-4 * (x - 2) - (x - 2)^3", "fold fold", [0.4 - 2e-6, 0.4 + 2e-6]),
        ("(1 - x) * ((x - 3)^2 + (p - 0.63)^2 - 1e-4)", "fold fold", [0.62, 0.64]),
        ("x * (1e-6 - (p - 0.63)^2 - x)", "transcritical transcritical", [0.629, 0.631]),
        ("p - x + 2 * min(max(x - 0.4, 0), 0.1)", "fold fold", [0.3, 0.4]),
    ],
)
def test_close_pairs_loops_and_corners(make_model, rate, kinds, values):
    assert_points(dk.bifurcation(one_state(make_model, rate), "p", (0, 1)), kinds, values)


def test_branches_that_nearly_meet_do_not_cross(make_model):
    result = dk.bifurcation(one_state(make_model, "1e-7 + (p - 0.5) * x - x^2", "true"), "p", (0, 1))
    assert_points(result, "", [])
    assert result.branches.groupby("branch")["stable"].mean().sort_values().tolist() == [0, 1]


def test_stability_that_jumps_at_a_kink_is_no_hopf_point(make_model):
    # At the equilibrium x = p, the trace is -0.1 below 0.5 and 0.1 above.
    rates = 'x = "0.2 * max(x - 0.5, 0) - 0.1 * x + 1 - y"\ny = "x - p"'
    model = make_model(f"[states]\nx = 1\ny = 1\n[parameters]\np = 0.1\n[equations]\n{rates}")
    result = dk.bifurcation(model, "p", (0.1, 1))
    assert result.points["kind"].tolist() == ["nonsmooth"]
    assert result.points["value"][0] == pytest.approx(0.5, abs=1e-6)


def test_a_tiny_threshold_in_a_wide_range(sirs):
    model = sirs("b * S * I").with_values({"N": 1e8, "b": 5e-9})
    assert_points(dk.bifurcation(model, "b", (0, 1)), "transcritical", [2e-9])


def test_a_continuum_beside_the_branches_is_not_complete(make_model):
    rates = 'x = "x * (p - x - y)"\ny = "y * (p - x - y)"'
    model = make_model(f"[states]\nx = 1\ny = 1\n[parameters]\np = 1\n[equations]\n{rates}")
    with pytest.warns(dk.ResultWarning, match="may be incomplete.*continuum"):
        assert not dk.bifurcation(model, "p", (0.5, 2)).complete


def test_a_narrow_window_in_which_r0_passes_1(sirs):
    found = dk.threshold(sirs("b * (1.3334 - (T - 29)^2 / 100) * S * I / N", "T = 25"), "T", span=(20, 38))
    assert found.value == pytest.approx(brentq(lambda T: 0.75 * (1.3334 - (T - 29) ** 2 / 100) - 1, 25, 29))


def test_the_default_range_of_a_threshold_is_within_the_valid_one(sirs):
    model = sirs("3 * b * (1 - p) * S * I / N", "p = { value = 0.2, valid = [0, 1] }")
    assert dk.threshold(model, "p").value == pytest.approx(1 - 0.2 / 0.45)


@pytest.mark.parametrize(
    ("name", "r0"),
    [("chitnis", 1.126664), ("manore", 1.551412), ("wolbachia", 0.7146327), ("ten-patches", 2.30303484)],
)
def test_r0_of_published_models(stored_model, name, r0):
    assert dk.r0(stored_model(name)) == pytest.approx(r0, rel=1e-6)


def test_thresholds_of_published_models(stored_model):
    vaccine = stored_model("vaccine").with_values({"B": 0.8, "beta_mh": 0.375, "beta_hm": 0.375})
    assert dk.threshold(vaccine, "p", span=(0, 1)).value == pytest.approx(0.834267, rel=1e-6)
    assert dk.threshold(stored_model("wolbachia"), "phi_w").critical_r0 == pytest.approx(0.19, rel=1e-4)


def test_the_hopf_point_of_four_serotypes(stored_model):
    result = dk.bifurcation(stored_model("four-serotypes"), "phi", (1.99, 2.03))
    assert result.points["kind"].tolist() == ["hopf"]
    assert result.points["value"][0] == pytest.approx(2.010918, rel=1e-6)
    assert result.branches["branch"].nunique() == 11
