"""The routes that very large models take, tried on a small one."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import denguekit as dk
from denguekit.codegen import _llvm, _routines, kernel_for
from denguekit.solve import Solver, _methods

MIXED = """
[strata]
i = 18
j = "i"
[states]
"x[i]" = "1 + i / 10"
[parameters]
"N[i]" = "2 + sin(i)"
L = 3
[definitions]
"near[i]" = "sum(j, exp(-abs(i - j) / L) * x[j] / N[j])"
[equations]
"x[i]" = "sqrt(near[i]) * (1 + cos(t)) - x[i]^2 + step(t - 1) - max(sum(j, x[j]) - 30, 0) / 10"
[observables]
first = { flow = "near[1]" }
"""


def mixed(t, x):
    k = np.arange(1, 19)
    near = np.exp(-abs(k[:, None] - k) / 3) @ (x[:18] / (2 + np.sin(k)))
    rates = np.sqrt(near) * (1 + np.cos(t)) - x[:18] ** 2 + (t >= 1) - max(x[:18].sum() - 30, 0) / 10
    return [*rates, near[0]]


def test_a_table_of_instructions_gives_the_same_runs(make_model, monkeypatch):
    monkeypatch.setattr(_llvm, "_MOST_COMPILED", 0)
    monkeypatch.setattr(_routines, "_MOST_REGROUPED", 0)
    model = make_model(MIXED)
    start = [*model.states.values(), 0]
    truth = solve_ivp(mixed, (0, 3), start, rtol=1e-11, atol=1e-11).y[:, -1]
    assert kernel_for(model).system.is_huge
    for method, used in (("auto", "dop853"), ("collocation", "collocation")):
        run = dk.simulate(model, [3], method=method, rtol=1e-9)
        assert run.stats.method == used
        assert run.to_frame().iloc[0].to_numpy() == pytest.approx(truth, rel=1e-7)


def test_only_a_single_run_of_a_large_model_goes_without_a_series(monkeypatch):
    monkeypatch.setattr(_methods, "_MOST_FOR_ONE_SERIES", 0)
    assert dk.simulate("sex", [1]).stats.method == "dopri5"
    assert Solver(dk.load_model("sex"), [1], ["mu_v"]).method_name == "taylor"


def test_the_states_far_ahead_of_a_front_are_in_no_trough(make_model):
    """An implicit step gives them values that waver around 0, far below the range of numbers."""
    model = make_model("""
        [strata]
        i = 40
        [states]
        "x[i]" = "i == 1"
        "z[i]" = 0
        [equations]
        "x[i]" = "(z[i] + 1e-8 * z[i - 1]) * (1 - x[i])"
        "z[i]" = "1e4 * (x[i] - z[i])"
        """)
    found = dk.simulate(model, [20], method="collocation")["x[2]"][0]
    assert found == pytest.approx(1 / (1 + 1e8 * np.exp(-20 * (1 - 1e-4))), rel=1e-3)
