"""Every method's measured order of convergence."""

import numpy as np
import pytest

import denguekit as dk
from denguekit.codegen import TABLEAUX

MITTAG_LEFFLER = {0.5: 0.427583576155807, 0.9: 0.376066021424642, 1.0: np.exp(-1)}
LOGISTIC = """
[states]
y = 0.1
[equations]
y = "y * (1 - y) * (2 + 3 * cos(3 * t))"
[observables]
rise = { flow = "y * (1 - y) * (2 + 3 * cos(3 * t))" }
"""
CASES = [(name, None, tableau.order) for name, tableau in TABLEAUX.items()]
CASES += [("rk4-graded", None, 4), ("rodas4", None, 4)]
CASES += [
    (m, a, 1 if m == "rectangle" else 1 + a)
    for m in ("rectangle", "pece", "implicit")
    for a in MITTAG_LEFFLER
]


@pytest.mark.parametrize(("method", "alpha", "order"), CASES)
def test_order(make_model, decay, method, alpha, order):
    def fractional_error(steps):
        run = dk.simulate(decay.with_values({"a": alpha}), [1], method=method, step=1 / steps)
        return abs(run["y"][0] - MITTAG_LEFFLER[alpha])

    def ordinary_error(steps):
        # With a loose tolerance and edges at even times, an adaptive method takes one step between each two.
        times = np.arange(1, steps + 1) * 16 / steps
        forcing = f"[forcing]\nbeat = {{ times = {[0.0, *times.tolist()]}, values = {[0] * (steps + 1)} }}"
        model = make_model(LOGISTIC.replace("2 + 3", "0.2 + 3") + forcing)
        options = {"step": times[0]} if "rk4" in method else {"rtol": 0.1}
        run = dk.simulate(model, times, method=method, **options)
        exact = 1 / (1 + 9 * np.exp(-0.2 * times - np.sin(3 * times)))
        return np.abs([run["y"] - exact, np.cumsum(run["rise"]) + 0.1 - exact]).max(axis=1)

    error, steps = (fractional_error, 4096) if alpha else (ordinary_error, 128 if order == 8 else 1024)
    measured = np.log2(error(steps) / error(2 * steps))
    # The pairs' leading error terms are made small on purpose, so the next ones still show above rounding.
    assert np.all((0.95 * order < measured) & (measured < order + 0.5))
