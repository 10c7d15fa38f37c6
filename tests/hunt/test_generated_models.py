"""Thirty models of the hunt. `make hunt` runs thousands."""

import numpy as np
import pytest

from .equations import Equations
from .generator import generate
from .references import reference
from .verdicts import Outcome, compare_run, judge

# The last four are hard: troughs under pulses and a thermal curve, and imports into a patch without mosquitoes.
CASES = {seed: generate(seed) for seed in [*range(26), 36, 48, 50, 54]}


@pytest.mark.parametrize(("seed", "check"), [(seed, check) for seed in CASES for check in CASES[seed].checks])
def test_the_default_answer_is_right(seed, check):
    verdict = judge(CASES[seed], check)
    assert verdict.outcome == Outcome.RIGHT, verdict.detail


def test_an_error_in_a_trough_is_wrong_unless_the_references_have_parted():
    case = CASES[4]
    equations, references = Equations(case.text), reference(case, "run")
    run = dict(zip([*equations.states, "cases"], references[1].T.copy(), strict=True))
    assert compare_run(case, run, references).outcome == Outcome.RIGHT

    trough = np.argmax(run["I1"] < 1e-20)
    run["I1"][trough] *= 1.02
    assert compare_run(case, run, references).outcome == Outcome.WRONG

    references[0, trough - 1] *= 1.01
    verdict = compare_run(case, run, references)
    assert (verdict.outcome, verdict.shortened) == (Outcome.RIGHT, True)
