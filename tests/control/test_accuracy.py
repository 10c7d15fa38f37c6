"""The stated error covers the true one: with roots, switches, pulses, troughs and fractional orders."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import denguekit as dk


def assert_right(best, expected, slack=0.0, rtol=1e-5):
    assert best.converged
    assert abs(best.objective - expected) <= best.error + slack
    assert best.error <= 2 * rtol * abs(expected)


def terminal_minimum(order):
    return 1 / (2 + 2 / ((2 * order - 1) * math.gamma(order) ** 2))


@pytest.fixture(scope="module")
def terminal(problem):
    return problem("-u", "u^2 / 2", bounds="[0, inf]", order=0.8, extra='terminal_cost = "x^2 / 2"')


@pytest.mark.parametrize("order", [0.7, 0.8, 0.95, 1])
def test_a_fractional_terminal_cost(terminal, order):
    assert_right(dk.optimal_control(terminal.with_values({"a": order})), terminal_minimum(order), rtol=1e-4)


def test_a_fractional_terminal_cost_that_no_grid_resolves(terminal):
    best = dk.optimal_control(terminal.with_values({"a": 0.6}), rtol=1e-3)
    assert_right(best, terminal_minimum(0.6), rtol=1e-3)


def test_bang_bang_wherever_the_switch_falls(problem):
    model = problem("u * x", "(u - 1) * x", bounds="[0, 1]")
    for horizon in np.linspace(1.1, 4, 24):
        assert_right(dk.optimal_control(model, horizon=horizon), -math.exp(horizon - 1))


@pytest.mark.parametrize("iterations", [1, 3])
def test_a_descent_that_is_cut_short(problem, iterations):
    model = problem("u", "x^2", bounds="[-1, 1]", horizon=2.3)
    with pytest.warns(dk.ResultWarning, match="did not converge"):
        best = dk.optimal_control(model, max_iterations=iterations, rtol=1e-6)
    assert abs(best.objective - 1 / 3) <= best.error


@pytest.mark.parametrize(
    ("effect", "price", "of_effect", "of_price"),
    [
        ("-sqrt(u)", "u", lambda u: -np.sqrt(u), lambda u: u),
        ("-u^(0.3 * a)", "u", lambda u: -(u**0.3), lambda u: u),
        ("-u", "0.4 * sqrt(u)", lambda u: -u, lambda u: 0.4 * np.sqrt(u)),
        ("-u", "-0.2 * (1 - u)^0.3", lambda u: -u, lambda u: -0.2 * (1 - u) ** 0.3),
        ("-u", "-0.3 * sqrt(1 - u^2)", lambda u: -u, lambda u: -0.3 * np.sqrt(1 - u**2)),
        ("-sqrt(u * (1 - u))", "0.2 * u", lambda u: -np.sqrt(u * (1 - u)), lambda u: 0.2 * u),
        ("-u^4 / (0.1 + u^4)", "0.7 * u", lambda u: -(u**4) / (0.1 + u**4), lambda u: 0.7 * u),
        ("-min(u, 0.33)", "0.3 * u", lambda u: -np.minimum(u, 0.33), lambda u: 0.3 * u),
    ],
)
def test_controls_that_enter_by_roots_and_kinks(problem, effect, price, of_effect, of_price):
    # The costate is 1 - t whatever the control, so each instant is a minimisation in one variable.
    tiny = np.geomspace(1e-12, 1e-2, 1000)
    u = np.concatenate([np.linspace(0, 1, 5001), tiny, 1 - tiny])
    effects, prices = of_effect(u), of_price(u)
    expected = 1 + np.mean([np.min(prices + costate * effects) for costate in (np.arange(1000) + 0.5) / 1000])
    best = dk.optimal_control(problem(effect, f"x + {price}", bounds="[0, 1]"))
    assert_right(best, expected, slack=2e-7)
    assert 0 <= best["u"].min() < best["u"].max() <= 1


def test_a_root_of_a_control_in_a_comparison(problem):
    comparison = dk.compare_strategies(problem("-sqrt(u) * x", "x + u", bounds="[0, 1]"))
    best, table = comparison["u"], comparison.table
    assert table.loc["none", ["objective", "control_cost"]].tolist() == [pytest.approx(1), 0]
    assert best.objective <= 0.92987
    # The Hamiltonian u - costate sqrt(u) x is least where sqrt(u) = costate x / 2.
    np.testing.assert_allclose(np.sqrt(best["u"][:-1]), (best.costates["x"] * best["x"] / 2)[:-1], atol=1e-4)
    np.testing.assert_allclose(best.simulate([1])["x"], best["x"][-1], rtol=1e-5)
    assert table.loc["u", "control_cost"] == pytest.approx(np.trapezoid(best["u"], best.times), rel=1e-4)
    assert comparison.evaluate({"a": [1]})["objective"].loc[0, "u"] == pytest.approx(best.objective, rel=1e-6)


def test_a_thermal_curve_past_its_limit(problem):
    rate = "sqrt(max(34 - (25 + 12 * sin(2 * pi * t / 365)), 0))"
    best = dk.optimal_control(problem(f"-u * {rate}", "u^2 / 2", horizon=365, extra='terminal_cost = "x"'))
    margin = np.maximum(9 - 12 * np.sin(2 * np.pi * (np.arange(100_000) + 0.5) / 100_000), 0)
    assert_right(best, 1 - 365 * margin.mean() / 2, slack=1e-6)


SWITCH = """
    [states]
    S = 9990
    I = 10
    [controls]
    u = {{ bounds = [0, 0.5] }}
    [definitions]
    new = "0.5 * (1 - 0.5 * {on}) * S * I / 1e4"
    [equations]
    S = "0.01 * (1e4 - S - I) - new"
    I = "new - 0.2 * (1 + u) * I"
    [objective]
    horizon = 200
    cost = "I + 3000 * u^2"
"""


def test_a_logistic_switch_too_steep_for_explicit_steps(make_model):
    best = dk.optimal_control(make_model(SWITCH.format(on="1 / (1 + exp(100 * (1000 - I)))")), starts=1)

    def rates(t, y):
        u = np.interp(t, best.times, best["u"])
        new = 0.5 * (0.75 - 0.25 * np.tanh(50 * (y[1] - 1000))) * y[0] * y[1] / 1e4
        return 0.01 * (1e4 - y[0] - y[1]) - new, new - 0.2 * (1 + u) * y[1], y[1] + 3000 * u**2

    assert_right(best, solve_ivp(rates, (0, 200), [9990, 10, 0], "LSODA", rtol=1e-9, atol=1e-9).y[2, -1])
    assert best.objective < 0.99 * dk.optimal_control(best.model, []).objective


def test_a_jump_that_the_gradient_cannot_see_is_not_passed_as_converged(make_model, problem):
    with pytest.warns(dk.ResultWarning, match=r"threshold of a step\(\).*logistic"):
        assert not dk.optimal_control(
            make_model(SWITCH.format(on="step(I - 1000)")), steps=256, starts=1
        ).converged
    assert dk.optimal_control(problem("-u - 1", "step(x - 0.5) * (x - 0.5)^2 + u^2")).converged


@pytest.mark.parametrize(
    ("function", "cost", "time"),
    [
        ("floor", "max(floor(x) - 2, 0)", 2.5),
        ("mod", "mod(x, 2)", 1.5),
        ("step", "step((x - 1) * (x - 3)) * step(t - 1.2)", 2.5),
    ],
)
def test_a_jump_is_put_down_to_its_own_function(problem, function, cost, time):
    with pytest.warns(dk.ResultWarning, match=rf"t = {time} the states cross the threshold of a {function}"):
        dk.optimal_control(problem("1 + u", f"{cost} + 1e6 * u^2", start=0.5, horizon=3), steps=64, starts=1)


@pytest.mark.parametrize("order", [None, 0.8])
def test_every_pulse_is_used(problem, order):
    pulses = "step(sin(2 * pi * t / 100) - cos(2 * pi / 100))"
    model = problem(f"-u * {pulses}", "u^2 / 2", horizon=1000, order=order, extra='terminal_cost = "x"')
    # The costate is (T - t)^(a - 1) / Gamma(a), and each instant of a pulse gains half its square.
    a, left = order or 1, 976 - 100 * np.arange(10)
    gain = np.sum(left ** (2 * a - 1) - (left - 2) ** (2 * a - 1)) / (2 * a - 1) / math.gamma(a) ** 2
    assert_right(dk.optimal_control(model), 1 - gain / 2, rtol=1e-4)


def test_a_brief_smooth_pulse_in_a_long_horizon(problem):
    pulse = "exp(-((t - 1234.5) / 0.01)^2) / 0.01"
    best = dk.optimal_control(
        problem(f"-u * {pulse}", f"u^2 * {pulse}", horizon=3650, extra='terminal_cost = "x"')
    )
    assert_right(best, 1 - math.sqrt(math.pi) / 4)


def test_a_cycle_that_even_grids_would_sample_at_one_phase(problem):
    model = problem("-u * sin(2 * pi * t)", "u^2 / 2", horizon=512, extra='terminal_cost = "x"')
    assert_right(dk.optimal_control(model, rtol=1e-3), 1 - 128, rtol=1e-3)


@pytest.mark.filterwarnings("ignore:.*the starts disagree")
@pytest.mark.parametrize(("head", "active"), [("", []), ("", ["u"]), ('order = "a"', [])])
def test_an_infection_that_regrows_from_a_deep_trough(make_model, head, active):
    model = make_model(
        f"""
        {head}
        [states]
        S = 999000
        I = 1000
        [parameters]
        a = 1
        [controls]
        u = {{ bounds = [0, 0.5] }}
        [equations]
        S = "(1e6 - S) / 65 - 104 * S * I / 1e6"
        I = "104 * S * I / 1e6 - (52 + 1 / 65 + 10 * u) * I"
        [objective]
        horizon = 80
        cost = "I + 2000 * u^2"
        """,
        "year",
    )
    best = dk.optimal_control(model, active, horizon=60, starts=1)

    def rates(t, y):
        u, infected = np.interp(t, best.times, best["u"]), np.exp(y[1])
        return (
            (1e6 - y[0]) / 65 - 104 * y[0] * infected / 1e6,
            104 * y[0] / 1e6 - 52 - 1 / 65 - 10 * u,
            infected + 2000 * u**2,
        )

    start = [999000, math.log(1000), 0]
    last = solve_ivp(rates, (0, 60), start, "LSODA", rtol=1e-10, atol=1e-10, max_step=0.05).y[:, -1]
    assert best["I"].min() < 1e-100
    assert_right(best, last[2], rtol=1e-4)
    assert best["S"][-1] == pytest.approx(last[0], rel=1e-4)


def test_a_kink_in_the_terminal_cost_needs_no_further_grid(problem):
    best = dk.optimal_control(
        problem("u", "u^2", horizon=2, extra='terminal_cost = "30 * max(1.3 - x, 0)^2"')
    )
    # A constant u = 9 / 61 is best.
    assert best.objective == pytest.approx(2.7 / 61, abs=best.error)
    assert best.history["steps"].nunique() == 2
