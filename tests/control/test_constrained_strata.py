"""Constraints on a model with strata, where descents under an augmented Lagrangian go first."""

import numpy as np
import pytest

import denguekit as dk
from denguekit.control._starts import neighbours
from denguekit.control.constrained import _optimiser
from denguekit.errors import InputError, ResultWarning

from .test_constraints import FOLDER, check_against_casadi

TEXT = """
[strata]
i = ["a", "b"]
[states]
"H[i]" = 1
[parameters]
k = 1
[controls]
"u[i]" = { bounds = [0, 1] }
[definitions]
twice = "2 * H[a]"
[equations]
"H[i]" = "-u[i] * H[i]"
[observables]
"load[i]" = { level = "H[i] / 4" }
"cases[i]" = { flow = "u[i] * H[i]" }
twice = { level = "3 * H[a]" }
[constraints]
"""


@pytest.fixture(scope="module")
def patches():
    return dk.load_model(FOLDER / "patches.toml")


def test_a_shared_budget(patches):
    check_against_casadi("patches", dk.optimal_control(patches))


def test_a_ceiling_on_the_total(patches, monkeypatch):
    tight = patches.with_values({"beds": 1.5e4})
    check_against_casadi("patches-ceiling", dk.optimal_control(tight, starts=1))
    monkeypatch.setattr(_optimiser, "_LARGEST", (8, 8))
    with pytest.raises(InputError, match=r"peak: this level binds, .* 9 states and controls .* limit of 8"):
        dk.optimal_control(tight, starts=1)


def test_a_budget_that_cannot_be_kept(patches):
    with pytest.warns(ResultWarning, match="budget"):
        best = dk.optimal_control(patches, bounds={"u": (0.2, 0.8)}, starts=1)
    assert not best.feasible
    assert best.constraints.loc["budget", "value"] == pytest.approx(60)


def test_a_neighbour_gives_up_one_control_or_takes_it_up():
    found = neighbours(np.array([[0.8, 0.2, 3]]), np.array([[0, 1], [0, 2], [3, 3]]))
    assert found[:, 0] == pytest.approx(np.array([[0, 0.2, 3], [0.8, 1.6, 3]]))


@pytest.mark.parametrize(
    ("short", "long"),
    [
        ('level = "H"', 'level = "H[a] + H[b]"'),
        ('integral = "u"', 'integral = "u[a] + u[b]"'),
        ('final = "load"', 'final = "H[a] / 4 + H[b] / 4"'),
        ('level = "k * load[b]"', 'level = "k * (H[b] / 4)"'),
        ('integral = "cases"', 'integral = "u[a] * H[a] + u[b] * H[b]"'),
    ],
)
def test_observables_and_totals_by_name(make_model, short, long):
    constraints = make_model(f"{TEXT}c = {{ {short}, max = 1 }}\nd = {{ {long}, max = 1 }}").spec.constraints
    assert constraints["c"].expression is constraints["d"].expression


@pytest.mark.parametrize(
    ("head", "entry", "words"),
    [
        ("", 'c = { final = "cases", max = 1 }', "'cases' is a flow, which has no final value"),
        ("", 'c = { level = "twice", max = 1 }', "one thing in .definitions. and another"),
        ("", '"c[i]" = { level = "H", max = 1 }', r"H\[i\]"),
        ("", 'c = { level = "H", max = "load[a]" }', "depends on"),
        ("order = 0.9", 'c = { integral = "cases", max = 1 }', "adds up under the fractional derivative"),
    ],
)
def test_names_that_would_mislead_are_refused(make_model, head, entry, words):
    with pytest.raises(InputError, match=words):
        make_model(head + TEXT + entry)
