"""The independent route, on closed forms and on values that were computed apart from it."""

import math
from pathlib import Path

import numpy as np
import pytest

from .case import Case
from .equations import Equations
from .equilibria import distance_from_equilibrium, stability
from .references import reference


def stored(name):
    return (Path(__file__).parents[1] / "cases" / f"{name}.toml").read_text(encoding="utf-8")


def last(case, name):
    equations = Equations(case.text)
    return reference(case, "run")[-1, -1, [*equations.states, *equations.flows].index(name)]


def hot(amplitude):
    """The temperature model in a hotter season, with the times at which each trait reaches a limit."""
    limits = [14.58, 34.61, 13.56, 38.29, 13.35, 37.46, 17.05, 35.83]
    angles = np.array(
        [math.asin((limit - 25) / amplitude) for limit in limits if abs(limit - 25) < amplitude]
    )
    switches = np.sort(np.append(angles, math.pi - angles) * 365 / (2 * math.pi) % 365)
    text = stored("temperature").replace("T_amp = 5", f"T_amp = {amplitude}")
    return Case(text, np.array([365.0]), switches=tuple(switches), susceptible={"S": 1e4, "M1": 2e4})


@pytest.mark.parametrize(
    ("model", "end", "state", "right", "tolerance"),
    [
        ("trough", 60, "S", 682_443.57, 1e-7),
        ("trough-seasonal", 6200, "I", 0.0598538, 2e-6),
        ("short-season", 14_600, "S", 26_960.6, 2e-6),
        ("thermal-limit", 365, "M", 9969.008, 1e-7),
    ],
)
def test_known_runs(model, end, state, right, tolerance):
    case = Case(stored(model), np.array([float(end)]), longest_step=10)
    assert last(case, state) == pytest.approx(right, rel=tolerance)


def test_a_recurring_pulse():
    switches = tuple(365 * year + 365 / 4 + side for year in range(10) for side in (-3.5, 3.5))
    assert last(Case(stored("yearly-pulse"), np.array([3650.0]), switches=switches), "days") == pytest.approx(
        70
    )


def test_thermal_curves_at_their_limits():
    assert last(hot(12), "R") == pytest.approx(8002.985, rel=1e-7)
    assert reference(hot(10), "r0") == pytest.approx(1.32595, rel=1e-5)


def test_a_trough_beyond_floating_point_and_states_that_start_at_zero():
    text = """
        time_unit = "day"
        states = { I = 1, E = 0, F = 0, Z = 0 }
        [equations]
        I = "(2*step(t - 1000) - 1)*I"
        E = "step(t - 1997) - E"
        F = "E - F"
        Z = "Z"
    """
    runs = reference(Case(text, np.array([1000.0, 2000.0]), switches=(1000, 1997)), "run")
    right = [[0, 0, 0, 0], [1, 1 - math.exp(-3), 1 - 4 * math.exp(-3), 0]]
    np.testing.assert_allclose(runs, [right, right], rtol=1e-6)


def test_r0_of_pulse_vaccination():
    case = Case(stored("pulse-vaccination"), np.zeros(1), switches=(0.01,), susceptible={"S": 1})
    assert reference(case, "r0") == pytest.approx(0.86749628, rel=1e-5)


def test_r0_is_taken_where_logistic_mosquitoes_settle():
    case = Case(stored("logistic-mosquitoes"), np.zeros(1), susceptible={"S": 1e4, "M": 2e4})
    assert reference(case, "r0") == pytest.approx(math.sqrt(0.2 * 0.2 * 1.8 * 5 / 0.1))


def test_equilibria_of_a_steep_switch():
    case = Case(stored("logistic-switch"), np.zeros(1), susceptible={"S": 1e4}, invaders=({"I": 1},))
    equations, found = Equations(case.text), reference(case, "equilibria")
    np.testing.assert_allclose(found, [[10_000, 0], [4000, 2000 / 7]], rtol=1e-9)
    assert [stability(equations, case, x) for x in found] == ["unstable", "stable"]
    assert distance_from_equilibrium(equations, case, found[1] * [1, 1.001]) == pytest.approx(1e-3, rel=0.01)
