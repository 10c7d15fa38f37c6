"""The best of several local minima is found, and their number is told."""

import numpy as np
import pandas as pd
import pytest

import denguekit as dk
from denguekit.cli import main

several = pytest.mark.filterwarnings("ignore:.*the starts disagree")


def test_suppression_is_found_where_doing_nothing_is_a_local_minimum(outbreak):
    with pytest.warns(dk.ResultWarning, match=r"starts disagree.*2\.4811.*5\.0004"):
        best = dk.optimal_control(outbreak, "v")
    assert best.converged
    assert best.objective <= 2.48116
    assert best.minima == pytest.approx((2.48111, 5.00043), rel=1e-5)
    assert "2 local minima" in repr(best)


@several
@pytest.mark.parametrize("top", ["1e4", "inf"])
def test_bounds_on_another_scale_hide_no_minimum(problem, top):
    # Only an effort near 100 has any effect.
    model = problem(
        "-exp(-(log(1 + u) - 4.6)^2 * 9)", "1e-3 * u", bounds=f"[0, {top}]", extra='terminal_cost = "x"'
    )
    u = np.linspace(50, 150, 100_001)
    expected = 1 + np.min(1e-3 * u - np.exp(-9 * (np.log1p(u) - 4.6) ** 2))
    assert dk.optimal_control(model).objective == pytest.approx(expected, rel=1e-5)


def test_one_start_is_one_descent(outbreak):
    assert dk.optimal_control(outbreak, "v", starts=1).minima[1:] == ()


@several
def test_the_default_starts_do_as_well_as_many_more(outbreak):
    random = np.random.default_rng(4)
    samples = {
        "C": np.geomspace(0.008, 0.08, 8),
        "b": random.uniform(0.22, 0.4, 8),
        "swing": random.uniform(0, 0.8, 8),
    }
    default, many, one = (
        dk.sweep_strategies(outbreak, samples, ["v"], starts=starts)["objective"]["v"]
        for starts in (None, 80, 1)
    )
    np.testing.assert_allclose(default, many, rtol=2e-5)
    assert (one > 1.02 * default).any()


@several
@pytest.mark.parametrize("starts", [None, 1])
def test_more_controls_are_never_worse(outbreak, starts):
    samples = {"D": [0.02, 0.5, 30, 1e6], "C": [0.3, 0.018, 0.012, 0.01]}
    objective = dk.sweep_strategies(outbreak, samples, starts=starts)["objective"]
    assert (objective["v+z"] <= objective[["v", "z"]].min(axis=1)).all()
    assert (objective[["v", "z"]].max(axis=1) <= objective["none"]).all()


def test_a_control_that_cannot_be_left_at_0_may_be_worse(problem):
    table = dk.compare_strategies(problem("-u", "x + u^2", bounds="[2, 5]")).table
    np.testing.assert_allclose(table["objective"], [1, 4])


@several
def test_neighbours_and_threads_change_no_minimum(outbreak):
    samples = {"C": np.geomspace(0.01, 0.04, 5)}
    batch = dk.sweep_strategies(outbreak, samples, ["v"], threads=1, keep_paths=True)
    shared = dk.sweep_strategies(outbreak, samples, ["v"], threads=3)
    pd.testing.assert_frame_equal(shared.table, batch.table, check_exact=True)
    alone = dk.optimal_control(outbreak.with_values({"C": samples["C"][2]}), "v")
    assert batch.solution(2, "v").minima == alone.minima


def test_orders_that_share_lanes_do_not_meet(problem):
    model = problem("-x + u", "x^2 + sqrt(1 + u^2)", bounds="[-1, 1]", order=0.9)
    batch = dk.sweep_strategies(model, {"a": [0.4, 1, 0.9]})["objective"]["u"]
    assert [dk.optimal_control(model.with_values({"a": a})).objective for a in (0.4, 1, 0.9)] == list(batch)


def test_a_comparison_says_which_strategy_has_several_minima(outbreak):
    with pytest.warns(
        dk.ResultWarning, match="1 of 2 control problems have several local minima. The first is v"
    ):
        assert dk.compare_strategies(outbreak, ["v"]).converged


def test_starts_are_checked(capsys):
    assert main(["control", "sex", "--starts", "0"]) == 2
    assert "starts: 0 will not do" in capsys.readouterr().err


@several
def test_full_effort_is_not_trusted_for_being_cheap(make_model):
    model = make_model(
        """
        [states]
        S = 0.99
        I = 1e-3
        [controls]
        z = { bounds = [0, 1] }
        [definitions]
        new = "0.384 * (1 + 0.734 * cos(2 * pi * t / 365 - 4.36)) * S * I"
        [equations]
        S = "0.0031 * (1 - S - I) - new"
        I = "new - (0.14 + 0.2 * z) * I"
        [objective]
        horizon = 365
        cost = "I + 5 * I^2 + 6.7e-4 * z^2"
        """
    )
    assert dk.optimal_control(model).objective < 0.8 * dk.optimal_control(model, starts=1).objective
