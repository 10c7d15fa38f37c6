"""Constraints as rows at the nodes of a grid, each of which is to be 0 or less, or for an equality just 0."""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats
from ._transcription import Pass, Transcription


class Side(NamedTuple):
    """One end of a constraint's range, or an equality."""

    name: str
    kind: str
    sign: int  # -1 for a least value, else 1
    limit: float
    is_equality: bool
    scale: float  # what the tolerance is a share of
    allowance: float = 0  # the share of the scale by which its rows may pass the limit

    def excess(self, values: Floats) -> Floats:
        """How far values are past the limit, as a share of the scale."""
        beyond = self.sign * (values - self.limit) / self.scale
        return np.abs(beyond) if self.is_equality else beyond


class Rows:
    """Arrays by node and row hold the rows that `is_used` marks. Flat arrays hold only those.

    A level g of the states has two rows at a node, g + h g' / 4 with h the step after the node and minus the step
    before. A parabola that meets them is within the limit between the nodes too. They also keep a control that is
    linear between nodes from zigzagging, which the states at the nodes would not feel.
    """

    def __init__(self, grid: Transcription, sides: Sequence[Side]) -> None:
        self.grid, self.sides, nodes, functions = grid, sides, len(grid.times), grid.functions
        rows = [
            (k, way) for k, side in enumerate(sides) for way in ((1, -1) if self._reaches(side) else (0,))
        ]
        self._rows = rows
        self.matrix = np.zeros((nodes, len(rows), len(functions.levels) + len(functions.finals)))
        self.is_used, weights = np.ones((nodes, len(rows)), bool), np.ones((nodes, len(rows)))
        for row, (k, way) in enumerate(rows):
            side, column = sides[k], functions.columns[sides[k].name]
            self.matrix[:, row, column] = factor = side.sign / side.scale
            if side.kind != "level":
                self.is_used[:-1, row] = False
                continue
            weights[:, row] = np.maximum(grid.mass / grid.times[-1], 0.1 / nodes) / (2 if way else 1)
            if way:
                self.matrix[:, row, column + 1] = factor * (grid.after if way > 0 else -grid.before) / 4
            # No control can change the initial state.
            self.is_used[0, row] = way > 0 or side.name not in functions.of_states
        self.owners = np.broadcast_to([k for k, _ in rows], self.is_used.shape)[self.is_used]
        self.weights = weights[self.is_used]
        self.is_equality = np.array([side.is_equality for side in sides])[self.owners]
        self._limits = np.array([s.sign * s.limit / s.scale + s.allowance for s in sides])[self.owners]
        self._margins = np.zeros(len(self.owners))

    def _reaches(self, side: Side) -> bool:
        return side.name in self.grid.functions.of_states and not (side.is_equality or self.grid.is_implicit)

    def holds_controls(self, side: Side) -> bool:
        return side.kind == "level" and side.name not in self.grid.functions.of_states

    def relaxed(self, share: float) -> "Rows":
        """The rows with each limit relaxed, or each equality's value raised, by a share of its scale."""
        rows = copy.copy(self)
        rows._margins = self._margins - share
        return rows

    def values(self, columns: Floats) -> Floats:
        """The flat rows, for the columns of one pass or of several."""
        rows = (self.matrix @ columns[..., np.newaxis])[..., 0]
        return np.asarray(rows[..., self.is_used] - self._limits + self._margins)

    def by_node(self, flat: Floats) -> Floats:
        array = np.zeros(self.is_used.shape)
        array[self.is_used] = flat
        return array

    def by_side(self, flat: Floats) -> Floats:
        return np.asarray(np.bincount(self.owners, flat, len(self.sides)), float)

    def correct(self, own: Pass, by_step: Sequence[Floats]) -> None:
        """Give each row a margin for what a finer pass shows beyond it. `by_step` has each side's extreme values."""
        rows = (self.matrix @ own.columns[..., np.newaxis])[..., 0]
        margins = np.zeros_like(rows)
        for k, (side, extremes) in enumerate(zip(self.sides, by_step, strict=True)):
            mine, true = (
                [row for row, (owner, _) in enumerate(self._rows) if owner == k],
                extremes / side.scale,
            )
            if side.kind != "level":
                margins[-1, mine] = side.sign * true[-1] - rows[-1, mine]
            elif not side.is_equality:
                missed = np.maximum(side.sign * true - np.maximum(rows[:-1, mine[0]], rows[1:, mine[-1]]), 0)
                margins[:-1, mine[0]] = missed
                margins[1:, mine[-1]] = np.maximum(margins[1:, mine[-1]], missed)
        self._margins = margins[self.is_used]
