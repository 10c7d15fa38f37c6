"""`run.stats`, against counts that follow from the methods, and against SciPy's."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import denguekit as dk

LOGISTIC = '[states]\ny = 0.01\n[parameters]\nk = 1\n[equations]\ny = "k * y * (1 - y)"'


@pytest.mark.parametrize(("method", "each"), [("rk4", 4), ("rectangle", 1), ("pece", 2)])
def test_fixed_steps_are_counted_exactly(make_model, method, each):
    stats = dk.simulate(make_model(LOGISTIC), [4, 10], method=method, step=0.125).stats
    assert (stats.method, stats.steps, stats.accepted, stats.rejected, stats.jacobians) == (
        method,
        80,
        80,
        0,
        0,
    )
    # A fractional rule's test of stability takes four evaluations, at three of the steps.
    assert stats.evaluations == 1 + 80 * each + (0 if method == "rk4" else 12)


@pytest.mark.parametrize(
    ("rtol", "method", "peer", "each"), [(1e-6, "dopri5", "RK45", 6), (1e-10, "dop853", "DOP853", 12)]
)
def test_a_pair_works_about_as_much_as_scipy(make_model, rtol, method, peer, each):
    stats = dk.simulate(make_model(LOGISTIC), [20], method=method, rtol=rtol).stats
    theirs = solve_ivp(lambda _, y: y * (1 - y), (0, 20), [0.01], peer, rtol=rtol, atol=1e-8 * rtol).nfev
    assert (stats.method, stats.evaluations) == (method, 1 + each * stats.steps)
    assert theirs / 1.5 < stats.evaluations < 1.5 * theirs


def test_a_stiff_run_counts_both_passes(make_model):
    model = make_model(LOGISTIC).with_values({"k": 1e6})
    auto, stiff = (dk.simulate(model, [20], method=method).stats for method in ("auto", "collocation"))
    assert (auto.method, auto.jacobians, stiff.jacobians) == ("collocation", stiff.steps, stiff.steps)
    assert stiff.steps < auto.steps < stiff.steps + 500


def test_rodas4_has_one_jacobian_and_six_stages_a_step(make_model):
    stats = dk.simulate(make_model(LOGISTIC), [20], method="rodas4").stats
    assert (stats.evaluations, stats.jacobians) == (1 + 6 * stats.steps, stats.steps)


def test_a_switch_costs_rejected_steps(make_model):
    stats = dk.simulate(make_model(LOGISTIC.replace("k * y", "k * (1 + step(y - 0.5)) * y")), [20]).stats
    assert 0 < stats.rejected == stats.steps - stats.accepted


def test_a_fractional_run_takes_few_steps_more_for_each_digit(decay):
    loose, tight = (dk.simulate(decay, np.arange(3), rtol=rtol).stats for rtol in (1e-4, 1e-10))
    assert loose.method == tight.method == "collocation"
    assert loose.steps < tight.steps < 60


def test_a_change_of_method_is_not_given_as_the_time_of_a_failure(make_model):
    model = make_model(LOGISTIC + '\n[observables]\nroot = { level = "sqrt(-y)" }').with_values({"k": 1e6})
    with pytest.raises(dk.SolverError, match=r"the run diverged\. "):
        dk.simulate(model, [20])
