"""The default limit on iterations gives way where they are cheap, and a limit that is given never does."""

import numpy as np
import pytest

import denguekit as dk


@pytest.fixture(scope="module")
def sterile_males(make_model):
    return make_model(
        """
        [states]
        W = 1000
        Z = 0
        [parameters]
        c = 1e-3
        [controls]
        u = { bounds = [0, 5000] }
        [equations]
        W = "0.5 * W * W / (W + Z + 1) * (1 - W / 1250) - 0.1 * W"
        Z = "u - 0.15 * Z"
        [objective]
        horizon = 200
        cost = "W / 1000 + c * u"
        """
    )


def test_a_singular_arc_converges_by_default(sterile_males):
    best = dk.optimal_control(sterile_males)
    assert best.converged
    run = best.simulate(times := np.linspace(0, 200, 4001))
    cost = np.trapezoid(run["W"], times) / 1000 + 1e-3 * np.trapezoid(best["u"], best.times)
    assert best.objective == pytest.approx(cost, rel=2e-5)
    assert best.error < 1e-3


def test_a_given_limit_is_kept(sterile_males):
    with pytest.warns(dk.ResultWarning, match="after 2,000 iterations"):
        assert not dk.optimal_control(sterile_males, max_iterations=2000, steps=128, starts=1).converged


def test_a_resumed_descent_has_one_history(sterile_males):
    best = dk.optimal_control(sterile_males, steps=128, starts=1)
    assert best.iterations > 2000
    assert len(best.history) == best.iterations + 1
    assert (np.diff(best.history["objective"]) <= 0).all()


def test_a_problem_with_no_minimum_is_given_up_on_a_coarse_grid(problem):
    with pytest.warns(dk.ResultWarning, match="did not converge"):
        best = dk.optimal_control(problem("u", "x"))
    assert len(best.times) <= 2049
