"""What is built on control, for a model with strata, transitions and constraints."""

import json
import math

import pytest

import denguekit as dk
from denguekit.cli import main
from denguekit.errors import ResultWarning, SolverError

PATCHES = """
format = 2
time_unit = "day"
[strata]
i = ["north", "south"]
[states]
"S[i]" = 9900
"I[i]" = [100, 20]
[parameters]
"beta[i]" = [0.4, 0.35]
"room[i]" = [1500, 1200]
funds = 25
[controls]
"u[i]" = { bounds = [0, 0.8], about = "spraying" }
v = { bounds = [0, 0.05], about = "nets" }
[transitions]
"infection[i]" = { from = "S[i]", to = "I[i]", rate = "(1 - u[i] - v) * beta[i] * S[i] * I[i] / 1e4", infection = true }
"recovery[i]" = { from = "I[i]", rate = "0.15 * I[i]" }
[objective]
horizon = 60
cost = "sum(i, I[i] + 2000 * u[i]^2) + 1e6 * v^2"
incidence = "sum(i, infection[i])"
[constraints]
budget = { integral = "sum(i, u[i])", max = "funds" }
"beds[i]" = { level = "I[i]", max = "room[i]" }
"""
QUICK = {"starts": 1, "rtol": 1e-3}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    (path := tmp_path_factory.mktemp("patches") / "patches.toml").write_text(PATCHES)
    return path


@pytest.fixture(scope="module")
def comparison(path):
    with pytest.warns(ResultWarning, match="the constraints are infeasible for v\\."):
        return dk.compare_strategies(path, **QUICK)


def test_a_family_is_one_intervention(comparison):
    assert comparison.strategies == ("none", "u", "v", "u+v")
    best = comparison["u"]
    assert best.active == ("u[north]", "u[south]")
    assert best["I"] == pytest.approx(best["I[north]"] + best["I[south]"])
    assert list(best.shadow_prices) == ["budget", "beds[north]", "beds[south]"]
    assert best.constraints.loc["budget", "value"] == pytest.approx(25, rel=1e-4)
    assert best["I[south]"].max() <= 1200 * (1 + 1e-4)


def test_strategies_that_break_a_constraint_are_no_options(comparison):
    assert comparison.converged
    assert (
        list(comparison.table["feasible"])
        == list(comparison.table["converged"])
        == [False, True, False, True]
    )
    assert math.isnan(comparison.shadow_prices.loc["v", "budget"])
    status = comparison.icer()["status"]
    assert status["none"] == status["v"] == "infeasible"
    assert list(comparison.icer_steps().index) == ["u+v"]  # against u, which is the cheapest option
    assert not comparison.constraints.loc[("none", "beds[north]"), "met"]


def test_held_controls_that_break_a_constraint_are_told_of(comparison):
    with pytest.warns(ResultWarning, match=r"u \(in 1 of 2 samples\)"):
        spread = comparison.evaluate({"beta": [0.3, 0.5]})
    with pytest.warns(ResultWarning, match="leaves out v"):
        curves = spread.acceptability()
    assert list(spread["feasible"]["u"]) == [True, False]
    assert list(curves.curve) == ["u", "u+v"]


def test_no_option_at_all(path):
    with pytest.warns(ResultWarning, match="infeasible for v"):
        comparison = dk.compare_strategies(path, ["v"], **QUICK)
    assert not comparison.converged
    with pytest.raises(SolverError, match="no strategy meets the constraints"):
        comparison.icer()


def test_limits_are_drawn(comparison):
    best = comparison["u"]
    assert [list(axis.lines[-1].get_ydata()) for axis in best.plot_constraints().axes] == [
        [25],
        [1500] * 2,
        [1200] * 2,
    ]
    assert list(best.plot_states(["I[south]"]).axes[0].lines[-1].get_ydata()) == [1200, 1200]


def test_the_command(path, capsys):
    assert main(["control", str(path), "--strategy=u", "--starts=1", "--rtol=1e-3", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    [row] = [row for row in printed["constraints"] if (row["strategy"], row["constraint"]) == ("u", "budget")]
    assert row["binds"]
    assert row["shadow_price"] > 0
    assert [row["feasible"] for row in printed["strategies"]] == [False, True]


def test_a_study_chooses_among_the_feasible(path, tmp_path, no_pictures):
    (study := tmp_path / "study.toml").write_text(
        f"format = 1\nmodel = {json.dumps(str(path))}\nsteps = ['control', 'cost_effectiveness']\n"
        "[control]\nstrategies = ['u']\nstarts = 1\nrtol = 1e-3\n[cost_effectiveness]\nwillingness = 1e-9\n"
    )
    assert main(["run", str(study), "--out", str(tmp_path / "out")]) == 0
    page = (tmp_path / "out" / "report.html").read_text()
    assert "choose “spraying”" in page
    assert "The constraint budget binds at 25" in page
    assert "Ruled out by the constraints: no intervention" in page
