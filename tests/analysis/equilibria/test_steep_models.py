"""Steep switches, Hill functions and roots are finite, and so is every analysis of them."""

import numpy as np
import pytest
import sympy
from scipy.optimize import brentq, minimize_scalar
from scipy.special import expit

import denguekit as dk

LOGISTIC = [
    "1 / (1 + exp(-k * (I - c)))",
    "exp(k * (I - c)) / (1 + exp(k * (I - c)))",
    "exp(k * I) / (exp(k * I) + exp(k * c))",
    "(1 - 1 / (1 + exp(k * (I - c))))",
    "(1 + tanh(k * (I - c) / 2)) / 2",
    "(1 + exp(k * (c - I)))^(-1)",
]
HILL = [
    "I^k / (c^k + I^k)",
    "(I / c)^k / (1 + (I / c)^k)",
    "1 / (1 + (c / I)^k)",
    "1 / (1 + (I / c)^(-k))",
    "1 / (1 + exp(-k * log(I / c)))",
]


def test_a_logistic_switch_that_is_far_off(stored_model):
    model = stored_model("logistic-switch")
    assert dk.equilibria(model).query("stable")[["S", "I"]].to_numpy() == pytest.approx(
        np.array([[4000, 2000 / 7]])
    )
    found = dk.threshold(model, "c")
    assert (found.value, found.direction) == (pytest.approx(0.2), "forward")


@pytest.mark.parametrize("switch", LOGISTIC + HILL)
def test_every_spelling_of_a_steep_switch(sirs, switch):
    k, argument = (20, lambda x: x - 100) if switch in LOGISTIC else (400, lambda x: np.log(x / 100))
    model = sirs(f"b * (1 + 2 * {switch}) * S * I / N", f"k = {k}\nc = 100")

    def excess(x):
        return 0.15 * (1 + 2 * expit(k * argument(x))) * (1 - 21 * x / 1e4) - 0.2

    found = dk.equilibria(model)
    assert found["I"].tolist() == pytest.approx([0, brentq(excess, 50, 110), brentq(excess, 110, 470)])
    assert found["stable"].tolist() == [True, False, True]
    assert dk.r0(model, {"b": np.linspace(0, 1, 101)}) == pytest.approx(np.linspace(0, 5, 101))
    assert dk.sensitivity_indices(model).to_dict() == pytest.approx({"N": 0, "b": 1, "k": 0, "c": 0})
    assert dk.threshold(model, "b").direction == "forward"


def test_the_folds_of_a_steep_switch(sirs):
    def b(x):
        return 0.2 / (1 + 2 * expit(20 * (x - 100))) / (1 - 21 * x / 1e4)

    low = minimize_scalar(b, bounds=(100, 102), method="bounded").fun
    high = -minimize_scalar(lambda x: -b(x), bounds=(98, 100), method="bounded").fun
    model = sirs(f"b * (1 + 2 * {LOGISTIC[1]}) * S * I / N", "k = 20\nc = 100")
    assert dk.bifurcation(model, "b", (0.01, 1)).points.query("kind == 'fold'")[
        "value"
    ].tolist() == pytest.approx([low, high])


@pytest.mark.parametrize("switch", [*HILL, "1 / (1 + c / I)"])
def test_a_hill_function_as_the_force_of_infection(sirs, switch):
    model = sirs(f"b * S * {switch}", "k = 1\nc = 5000")
    assert dk.r0(model) == pytest.approx(1.5)
    assert dk.equilibria(model)["stability"].tolist() == ["unstable", "stable"]
    assert dk.threshold(model, "b").direction == "forward"


@pytest.mark.parametrize("switch", [LOGISTIC[0], LOGISTIC[4]])
def test_a_state_that_a_switch_holds_at_next_to_nothing(make_model, switch):
    model = make_model(f"""
        [states]
        I = 10
        A = 0
        [parameters]
        k = 2
        c = 100
        [equations]
        I = "0.3 * (1 - A / 2) * I * (1 - I / 150) - 0.2 * I"
        A = "{switch} - A"
        """)
    found = dk.equilibria(model)
    assert found[["I", "A"]].to_numpy() == pytest.approx(np.array([[0, 0], [50, 0]]))


def test_an_infinite_slope_still_tells_stability(sirs):
    assert dk.equilibria(sirs("b * S * sqrt(I) / N"))["stability"].tolist() == ["unstable", "stable"]
    treated = dk.equilibria(sirs("5 * b * S * I / N", removal="0.1 * sqrt(I)"))
    assert treated["stability"].tolist() == ["stable", "unstable", "stable"]


@pytest.mark.parametrize(("amplitude", "r0"), [(10, 1.32595), (12, 0.542255)])
def test_seasons_past_a_thermal_limit(stored_model, amplitude, r0):
    assert dk.r0(stored_model("temperature").with_values({"T_amp": amplitude})) == pytest.approx(r0, rel=1e-5)


@pytest.mark.parametrize(
    "root", ["sqrt(max(35 - T, 0))", "max(35 - T, 0)^0.5", "step(35 - T) * sqrt(35 - T)"]
)
def test_a_thermal_curve_on_both_sides_of_its_limit(sirs, root):
    model = sirs(f"b * (1 + {root}) * S * I / N", "T = 31")
    assert dk.r0(model, {"T": [31, 35, 40]}) == pytest.approx([2.25, 0.75, 0.75])
    assert dk.sensitivity_indices(model)["T"] == pytest.approx(-31 / 12)
    assert dk.sensitivity_indices(model.with_values({"T": 40}))["T"] == 0
    assert dk.bifurcation(model, "T", (20, 45)).points["value"].tolist() == pytest.approx([35 - 1 / 9])


def test_formulas_and_pages_keep_the_users_spelling(sirs):
    model = sirs("b * (1 - exp(-k)) * log(1 + c) * S * I / N / (1 + exp(I - c))", "k = 2\nc = 3")
    b, k, c = sympy.symbols("b k c")
    assert (
        sympy.simplify(
            dk.r0_formula(model) - 5 * b * (1 - sympy.exp(-k)) * sympy.log(1 + c) / (1 + sympy.exp(-c))
        )
        == 0
    )
    text = dk.latex(model)
    assert not any(word in text for word in ("expm1", "log1p", "\\max", "left out: it"))


def test_effective_r_with_a_saturated_switch(sirs):
    run = dk.simulate(sirs(f"b * (1 + 2 * {LOGISTIC[1]}) * S * I / N", "k = 200\nc = 5"), [0, 10])
    assert dk.effective_r(run).to_numpy() == pytest.approx(2.25 * run["S"] / 1e4)
