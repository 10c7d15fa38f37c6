"""Constrained optima against closed forms, and against CasADi's as benchmarks/constraint_references.py stores them."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import denguekit as dk
from denguekit.errors import InputError, ResultWarning, SolverError

FOLDER = Path(__file__).parent / "constrained"
CASADI = json.loads((FOLDER / "casadi.json").read_text())


@pytest.fixture(scope="module")
def cart(make_model):
    """Bryson and Denham's problem, whose ceiling is of the second order."""
    return make_model(
        """
        [states]
        x = { value = 0, signed = true }
        v = { value = 1, signed = true }
        [parameters]
        top = 0.1
        [controls]
        u = { bounds = [-inf, inf] }
        [equations]
        x = "v"
        v = "u"
        [objective]
        horizon = 1
        cost = "u^2 / 2"
        [constraints]
        wall = { level = "x", max = "top" }
        home = { final = "x", equal = 0 }
        back = { final = "v", min = -1, max = -1 }
        """
    )


@pytest.fixture(scope="module")
def decay(make_model):
    """Without constraints u = 1 - t, which uses 1/2 and has the objective 5/6."""
    return make_model(
        """
        [states]
        x = { value = 1, signed = true }
        [parameters]
        B = 0.125
        least = 0
        top = 2
        [controls]
        u = { bounds = [0, 2] }
        [equations]
        x = "-u"
        [objective]
        horizon = 1
        cost = "x + u^2 / 2"
        [constraints]
        budget = { integral = "u", min = "least - 1", max = "B" }
        roof = { level = "x", max = "top" }
        """
    )


def budgeted(budget):
    """The objective and the price of `decay`, where u = max(s - t, 0) and s = 1 - price."""
    s = min(math.sqrt(2 * budget), 1)
    return 1 - s**2 / 2 + s**3 / 3, 1 - s


def check_against_casadi(name, best):
    known = CASADI[name]
    rtol = 1e-4 if "caputo" in name else 1e-5
    assert best.converged
    assert best.feasible
    assert abs(best.objective - known["objective"]) <= best.error + known["error"]
    assert best.error <= 1.1 * rtol * abs(best.objective)
    assert best.shadow_prices == pytest.approx(known["shadow_prices"], rel=5e-3, abs=1e-8)
    assert list(best.constraints["binds"]) == [known["shadow_prices"][x] > 1e-8 for x in best.shadow_prices]


@pytest.mark.parametrize("name", ["beds", "doses", "moving", "sterile", "stiff", "caputo-ceiling"])
def test_against_casadi(name):
    """benchmarks/test_constraints.py does all the problems, with the default starts."""
    check_against_casadi(name, dk.optimal_control(FOLDER / f"{name}.toml", starts=1))


@pytest.mark.parametrize(
    ("top", "objective", "price"),
    [(0.1, 4 / 0.9, 4 / 0.09), (0.2, 2 + 6 * 0.2**2, 48 * 0.2), (0.3, 2, 0)],
    ids=["an arc", "a touch", "no contact"],
)
def test_bryson_denham(cart, top, objective, price):
    best = dk.optimal_control(cart.with_values({"top": top}))
    assert abs(best.objective - objective) <= best.error <= 1e-5 * objective
    assert best.shadow_prices["wall"] == pytest.approx(price, rel=1e-3)
    assert best.constraints.loc["wall", "binds"] == (price > 0)
    assert best.simulate(np.linspace(0, 1, 5001), rtol=1e-11)["x"].max() <= top * (1 + 1e-6)
    assert best.states.iloc[-1].to_dict() == pytest.approx({"x": 0, "v": -1}, abs=1e-6)
    # The control law is u = -lambda(v), with the constrained problem's costate.
    assert best["u"] == pytest.approx(-best.costates["v"], abs=0.02)


def test_the_price_of_an_equality_has_a_sign(cart):
    # With no contact, the objective is 2 (1 + v + v^2) in the final speed v.
    best = dk.optimal_control(cart.with_values({"top": 1}))
    assert best.shadow_prices["back"] == pytest.approx(2, rel=1e-4)
    assert best.shadow_prices["home"] == pytest.approx(0, abs=1e-4)


@settings(max_examples=3, deadline=None, derandomize=True)
@given(st.floats(0, 0.6))
def test_any_budget(decay, budget):
    best, (objective, price) = dk.optimal_control(decay.with_values({"B": budget})), budgeted(budget)
    assert best.objective == pytest.approx(objective, rel=1e-5)
    assert best.shadow_prices == pytest.approx({"budget": price, "roof": 0}, abs=5e-3)


def test_a_floor_on_an_integral(decay):
    # All of u = 1 - t is raised by 1/2.
    best = dk.optimal_control(decay.with_values({"B": 3, "least": 2}))
    assert best.objective == pytest.approx(5 / 6 + 1 / 8, rel=1e-6)
    assert best.constraints.loc["budget", ["relation", "limit"]].tolist() == [">=", 1]
    assert "Lowering that limit would lower the objective by about 0.5 " in best.statements[1]


def test_constraints_that_do_not_bind_change_nothing(decay):
    best = dk.optimal_control(decay.with_values({"B": 0.7}))
    assert best.objective == pytest.approx(5 / 6, rel=1e-9)
    assert best.shadow_prices == {"budget": 0, "roof": 0}
    assert "does not bind: its total is 0.5, against a limit of 0.7" in best.statements[1]


def test_a_ceiling_holds_between_the_nodes():
    best = dk.optimal_control(FOLDER / "ceiling-linear.toml", starts=1)
    check_against_casadi("ceiling-linear", best)

    def rates(t, y):
        new = (1 - np.interp(t, best.times, best["u"])) * 0.4e-6 * y[0] * y[1]
        return -new, new - 0.15 * y[1]

    path = solve_ivp(rates, (0, 150), [999000, 1000], rtol=1e-10, atol=1e-8, max_step=0.05).y
    assert 50000 * (1 - 1e-6) <= path[1].max() <= 50000 * (1 + 1e-6)
    # On the boundary arc, the control holds the reproduction number at 1.
    on_arc = (best.times > 25) & (best.times < 60)
    assert best["u"][on_arc] == pytest.approx(1 - 0.15 / (0.4e-6 * best["S"][on_arc]), abs=1e-3)


def test_a_shadow_price_is_the_slope_of_the_optimum():
    sweep = dk.sweep_strategies(FOLDER / "sterile.toml", {"C": [149000, 150000, 151000]}, starts=1)
    low, middle, high = sweep["objective"]["u"]
    assert 4.932e8 < middle < 4.933e8
    assert sweep["shadow_price(budget)"]["u"][1] == pytest.approx((low - high) / 2000, rel=2e-3)


@pytest.mark.parametrize(
    ("values", "words", "violation"),
    [
        ({"B": 5, "least": 4}, "budget must be at least 3, and its total is 2", 1),
        ({"top": 0.75}, "roof must be at most 0.75, and is already 1 at t = 0", 0.25),
    ],
)
def test_infeasible_limits(decay, values, words, violation):
    with pytest.warns(ResultWarning, match=f"infeasible.*{words}"):
        best = dk.optimal_control(decay.with_values(values))
    assert not best.converged
    assert not best.feasible
    assert best.constraints["violation"].max() == pytest.approx(violation, rel=1e-4)
    assert np.isnan(list(best.shadow_prices.values())).all()


def test_a_kink_that_the_optimum_sits_on(make_model):
    # The least fuel that moves a cart by 1 in a time of 3: full thrust, a coast, and full braking.
    model = make_model(
        """
        [states]
        x = 0
        v = { value = 0, signed = true }
        [controls]
        u = { bounds = [-1, 1] }
        [equations]
        x = "v"
        v = "u"
        [objective]
        horizon = 3
        cost = "abs(u)"
        [constraints]
        there = { final = "x", min = 1 }
        still = { final = "v", value = 0 }
        """
    )
    best = dk.optimal_control(model, rtol=1e-4, starts=1)
    assert abs(best.objective - (3 - 5**0.5)) <= best.error
    assert best.shadow_prices["there"] == pytest.approx(2 / 5**0.5, rel=1e-3)


def test_a_limit_that_repeats_a_bound(problem):
    # All goes to u, whose bound is the limit too. More room would go to v, and gain 1 a unit.
    limit = '[constraints]\nstaff = { level = "u + v", max = 1 }'
    best = dk.optimal_control(problem("0", "-3 * u - v", "[0, 1]", controls="uv", extra=limit), starts=1)
    assert best.shadow_prices["staff"] == pytest.approx(1, rel=1e-3)


def test_a_level_that_is_no_number(problem):
    with pytest.raises(SolverError, match=r"an expression of \[constraints\] is not finite"):
        dk.optimal_control(problem("u", "u^2", extra='[constraints]\nc = { level = "log(x - 2)", max = 1 }'))


def test_limits_that_cross_are_refused(decay):
    with pytest.raises(InputError, match=r"\[constraints\] budget: min = 1 is above max = 0.125"):
        dk.optimal_control(decay.with_values({"least": 2}))


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ("{ max = 1 }", "exactly one of integral, level and final"),
        ('{ level = "x" }', "there is no limit"),
        ('{ level = "x", min = 2, max = 1 }', "min = 2 is above max = 1"),
        ('{ level = "x", equal = 2, max = 1 }', "Give it alone"),
        ('{ final = "u", max = 1 }', "control 'u', which has no final value"),
        ('{ level = "x", max = "x" }', "depends on 'x'"),
        ('{ level = "x", maxi = 1 }', "Did you mean 'max'"),
    ],
)
def test_bad_entries(problem, entry, words):
    with pytest.raises(InputError, match=rf"\[constraints\] c.*{words}"):
        problem("u", "u^2", extra=f"[constraints]\nc = {entry}")


@pytest.mark.parametrize(
    ("equation", "extra", "feature"),
    [
        ("u - x(t - 1)", "", "delays"),
        ("u", '[events]\ne = { when = "x > 2", set = { x = 1 } }', "events on a"),
    ],
)
def test_what_control_cannot_follow_is_refused(problem, equation, extra, feature):
    for step in (dk.optimal_control, dk.compare_strategies):
        with pytest.raises(InputError, match=f"optimal control does not work with {feature}"):
            step(problem(equation, "u^2", extra=extra))
