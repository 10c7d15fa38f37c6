"""Every method's measured order of convergence."""

import numpy as np
import pytest

import denguekit as dk
from denguekit.codegen import Tableau
from denguekit.solve import METHODS
from denguekit.solve._methods import runge_kutta

MITTAG_LEFFLER = {0.5: 0.427583576155807, 0.9: 0.376066021424642, 1.0: np.exp(-1)}
LOGISTIC = """
[states]
y = 0.1
[equations]
y = "y * (1 - y) * (2 + 3 * cos(3 * t))"
[observables]
rise = { flow = "y * (1 - y) * (2 + 3 * cos(3 * t))" }
"""
# A method that the package does not have, to show that its record is all that a method needs.
THIRD_ORDER = Tableau(
    "bs3",
    "Bogacki and Shampine (1989)",
    order=3,
    reach=2.5,
    stages=((1 / 2,), (0, 3 / 4), (2 / 9, 1 / 3, 4 / 9)),
    errors=((-5 / 72, 1 / 12, 1 / 9, -1 / 8),),
)
ALL = METHODS | {"bs3": runge_kutta(THIRD_ORDER)}
CASES = [
    (name, alpha)
    for name, method in ALL.items()
    if name != "collocation"
    for alpha in (MITTAG_LEFFLER if method.has_memory else [None])
]


@pytest.mark.parametrize(("method", "alpha"), CASES)
def test_order(make_model, decay, monkeypatch, method, alpha):
    monkeypatch.setitem(METHODS, method, ALL[method])
    order = METHODS[method].order(alpha or 1)

    def fractional_error(steps):
        run = dk.simulate(decay.with_values({"a": alpha}), [1], method=method, step=1 / steps)
        return abs(run["y"][0] - MITTAG_LEFFLER[alpha])

    def ordinary_error(steps):
        # With a loose tolerance and edges at even times, an adaptive method takes one step between each two.
        times = np.arange(1, steps + 1) * 16 / steps
        forcing = f"[forcing]\nbeat = {{ times = {[0.0, *times.tolist()]}, values = {[0] * (steps + 1)} }}"
        model = make_model(LOGISTIC.replace("2 + 3", "0.2 + 3") + forcing)
        options = {"rtol": 0.1} if METHODS[method].is_adaptive else {"step": times[0]}
        run = dk.simulate(model, times, method=method, **options)
        exact = 1 / (1 + 9 * np.exp(-0.2 * times - np.sin(3 * times)))
        return np.abs([run["y"] - exact, np.cumsum(run["rise"]) + 0.1 - exact]).max(axis=1)

    error, steps = (fractional_error, 4096) if alpha else (ordinary_error, 128 if order == 8 else 1024)
    measured = np.log2(error(steps) / error(2 * steps))
    # The pairs' leading error terms are made small on purpose, so the next ones still show above rounding.
    assert np.all((0.95 * order < measured) & (measured < order + 0.5))


def test_the_order_of_collocation(make_model):
    """Newton's method stops at the tolerance, so only linear equations show the order at a loose one."""

    def error(steps):
        times = np.arange(1, steps + 1) * 16 / steps
        model = make_model(
            "[states]\nx = { value = 1, signed = true }\ny = { value = 0, signed = true }\n"
            '[equations]\nx = "-y"\ny = "x"\n'
            f"[forcing]\nbeat = {{ times = {[0.0, *times.tolist()]}, values = {[0] * (steps + 1)} }}"
        )
        run = dk.simulate(model, times, method="collocation", rtol=0.1)
        return np.hypot(run["x"] - np.cos(times), run["y"] - np.sin(times)).max()

    assert np.log2(error(8) / error(16)) == pytest.approx(METHODS["collocation"].order(1), abs=0.3)
