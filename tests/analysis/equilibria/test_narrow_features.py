"""Equilibria in a narrow window or at a tiny value, and runs that stay on a jump."""

import itertools

import numpy as np
import pytest
from scipy.optimize import brentq

import denguekit as dk

GAUSSIAN = "exp(-((X - 5000) / 50)^2)"


def window_model(make_model, window):
    return make_model(f'[states]\nX = 1\n[parameters]\na = 2\n[equations]\nX = "X * (a * {window} - 1)"')


@pytest.mark.parametrize(("count", "migration"), [(5, 1e-4), (4, 1e-6)])
def test_patches_that_hold_only_migrants(make_model, count, migration):
    thresholds = np.linspace(0.3, 0.7, count)
    states = "\n".join(f"x{k} = 0.1" for k in range(count))
    rates = "\n".join(
        f'x{k} = "x{k} * (1 - x{k}) * (x{k} - {threshold}) + {migration} * (x{(k + 1) % count} - x{k})"'
        for k, threshold in enumerate(thresholds)
    )
    found = dk.equilibria(make_model(f"[states]\n{states}\n[equations]\n{rates}"))
    assert (len(found), found["stable"].sum()) == (3**count, 2**count)
    points = found.iloc[:, :count].to_numpy()
    for uncoupled in itertools.product(*((0, threshold, 1) for threshold in thresholds)):
        assert np.abs(points - uncoupled).max(axis=1).min() < 10 * migration


@pytest.mark.parametrize(
    ("window", "expected"),
    [
        (GAUSSIAN, 5000 + 50 * np.log(2) ** 0.5 * np.array([-1, 1])),
        ("exp(-(1000 * log(X / 3e7))^2)", 3e7 * np.exp(np.log(2) ** 0.5 * np.array([-1e-3, 1e-3]))),
        ("1 / (1 + ((X - 5000) / 5)^2)", [4995, 5005]),
        ("1 / (1 + exp(4950 - X)) / (1 + exp(X - 5050))", [4950, 5050]),
        ("1 / (1 + (4800 / X)^400) / (1 + (X / 5200)^400)", [4800, 5200]),
        ("X^80 / (300^80 + X^80) * 420^80 / (420^80 + X^80)", [300, 420]),
        ("step(X - 4950) * step(5050 - X) * X / 1e4", [5000]),
    ],
)
def test_equilibria_in_a_narrow_window(make_model, window, expected):
    found = dk.equilibria(window_model(make_model, window))
    assert found["X"].tolist() == pytest.approx([0, *expected], rel=1e-9)


def test_a_window_in_a_state_that_a_total_fixes(make_model):
    model = make_model("""
        [states]
        S = 9990
        I = 10
        [equations]
        S = "0.1 * I - 5e-5 * exp(-((S - 6000) / 10)^2) * S * I"
        I = "5e-5 * exp(-((S - 6000) / 10)^2) * S * I - 0.1 * I"
        """)
    expected = [
        brentq(lambda s: 5e-5 * np.exp(-(((s - 6000) / 10) ** 2)) * s - 0.1, 6000, end)
        for end in (5900, 6100)
    ]
    assert sorted(dk.equilibria(model)["S"]) == pytest.approx([*expected, 1e4], rel=1e-9)


def test_the_fold_of_a_narrow_window(make_model):
    diagram = dk.bifurcation(window_model(make_model, GAUSSIAN), "a", (0.5, 3))
    assert diagram.complete
    assert diagram.points["kind"].tolist() == ["fold"]
    assert diagram.points.loc[0, ["value", "X"]].tolist() == pytest.approx([1, 5000])


@pytest.mark.parametrize("span", [(0, 45), (25, 31)])
def test_a_branch_that_ends_on_a_crossing_is_no_continuum(make_model, span):
    new = "0.101 * exp(-((W - 28.3) / 3)^2) * I * (1 - I / 1e4)"
    model = make_model(
        f'[states]\nI = 1\n[parameters]\nW = 20\n[equations]\nI = "{new} - 0.1 * I"\n[new_infections]\nI = "{new}"'
    )
    diagram = dk.bifurcation(model, "W", span)
    assert diagram.complete
    assert diagram.points["value"].tolist() == pytest.approx(28.3 + np.log(1.01) ** 0.5 * np.array([-3, 3]))


def test_a_run_that_is_held_on_a_jump_is_said_to_be(make_model):
    model = make_model('[states]\nI = 1\n[equations]\nI = "0.3 * (1 - 0.9 * step(I - 100)) * I - 0.1 * I"')
    with pytest.warns(dk.ResultWarning, match="held on a jump in the equations, at I = 100,"):
        assert not dk.basins(model, {"I": [1]}, horizon=60)["settled"].any()
    with pytest.warns(dk.ResultWarning, match="still moving"):
        dk.basins(model, {"I": [1]}, horizon=20)
