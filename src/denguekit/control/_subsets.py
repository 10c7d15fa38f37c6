"""Seeing that more controls never do worse than a subset of them."""

from __future__ import annotations

import dataclasses
import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from ._outcome import Outcome, distinct_minima
from ._search import Search


def respect_subsets(
    searches: list[Search], outcomes: list[Outcome], run: Callable[[list[Search]], list[Outcome]]
) -> None:
    """Replace each outcome that is worse than that of a problem of the same sample whose bounds lie within its own."""
    families = defaultdict(list)
    for k, search in enumerate(searches):
        families[search.sample.tobytes()].append(k)
    nested = [_Family(members, searches) for members in families.values() if len(members) > 1]
    pairs = [pair for family in nested for pair in family.beaten(outcomes)]
    # Each round can carry a better minimum to the strategies with one more control.
    for _ in searches[0].bounds:
        rtol = searches[0].rules.settings.rtol
        clear = [
            (k, j)
            for k, j in pairs
            if not math.isclose(*(outcomes[i].totals[0] for i in (k, j)), rel_tol=rtol)
        ]
        if not clear:
            break
        again = run([searches[k].restarted(outcomes[j]) for k, j in clear])
        for (k, _), new in zip(clear, again, strict=True):
            old = outcomes[k]
            if new.totals[0] < old.totals[0]:
                others = old.others if old.failure else [*old.others, old.totals[0]]
                new.others, outcomes[k] = distinct_minima(new.totals[0], others, abs(old.totals[0])), new
        pairs = [pair for family in nested for pair in family.beaten(outcomes)]
    for k, j in pairs:
        # What is left is the grids' error. The smaller problem's controls are a solution of the larger too.
        own, better = outcomes[k], outcomes[j]
        errors = np.maximum(own.errors, better.errors).tolist()
        outcomes[k] = dataclasses.replace(
            better, errors=errors, residual=own.residual, others=own.others, failure=own.failure
        )


class _Family:
    """The problems of one sample, and whose bounds lie within whose."""

    def __init__(self, members: list[int], searches: list[Search]) -> None:
        self.members = members
        low, high = np.array([searches[k].bounds for k in members]).transpose(2, 0, 1)
        # A root's zero is kept at a margin, which must not hide that a control can be left unused.
        slack = 1e-11 * np.where(np.isfinite(high - low), high - low, 1)[:, np.newaxis]
        self.holds = ((low[:, np.newaxis] - slack <= low) & (high <= high[:, np.newaxis] + slack)).all(axis=2)

    def beaten(self, outcomes: list[Outcome]) -> list[tuple[int, int]]:
        """Each problem that is worse than a smaller one, with the best of those."""
        own = [outcomes[k] for k in self.members]
        sound = np.where(self.holds, [math.inf if o.failure else o.totals[0] for o in own], math.inf)
        worse = np.flatnonzero(sound.min(axis=1) < [outcome.totals[0] for outcome in own])
        return [(self.members[k], self.members[sound[k].argmin()]) for k in worse]
