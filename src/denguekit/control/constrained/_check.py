"""What given controls do to the constraints, by a pass on a finer grid than their own."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..._arrays import Floats, Integers
from ...expressions import evaluate
from ...model import ModelSpec
from .._grids import ControlSchedule
from .._solution import ConstraintOutcome
from ._explicit import RungeKuttaTranscription
from ._implicit import ImplicitTranscription
from ._rows import Side
from ._transcription import Pass, Setting, Transcription

_SHORTEST = 1e-12  # of the horizon: a step that is not divided
_MOST_NUMBERS = 2**19  # steps times states, in a pass that is finer than the controls' grid
_LEAST_SCALE = 1e-6  # of the expression's own size, for a limit that is all but 0


def transcription(setting: Setting, times: Floats, implicit: bool) -> Transcription:
    return (ImplicitTranscription if implicit else RungeKuttaTranscription)(setting, times)


def divided(schedule: ControlSchedule, parts: Integers | int) -> tuple[ControlSchedule, Integers]:
    """The same controls with each step in so many equal parts, and the places of the old nodes among the new."""
    times, controls = schedule
    counts = np.where(np.diff(times) > _SHORTEST * times[-1], parts, 1)
    places = np.append(0, np.cumsum(counts))
    both = [np.interp(np.arange(places[-1] + 1), places, row) for row in (times, *controls.T)]
    return ControlSchedule(both[0], np.column_stack(both[1:])), places


def typical_sizes(grid: Transcription, passes: Sequence[Pass]) -> dict[str, float]:
    """The largest size that each constraint's expression, or its integral so far, has in some passes."""
    values, shape = (
        grid.at_nodes(np.array([each.variables for each in passes])),
        (len(passes), len(grid.times)),
    )
    seen = np.concatenate(
        [each.values(values, shape) for each in (grid.functions.levels, grid.functions.finals)], axis=2
    )
    sizes = np.abs(np.where(np.isfinite(seen), seen, 0)).max(axis=(0, 1))
    return {name: float(sizes[column]) for name, column in grid.functions.columns.items()}


def sides_of(
    spec: ModelSpec, grid: Transcription, some: Pass, sizes: Mapping[str, float], tolerance: float
) -> list[Side]:
    """The ends of the constraints' ranges, for expressions of these typical sizes."""
    sides, functions = [], grid.functions
    for name, constraint in spec.constraints.items():
        typical, start = sizes[name], some.columns[0, functions.columns[name]]
        ends = {-1: constraint.low, 1: constraint.high}
        limits = {sign: float(evaluate([end], grid.setting.values)[0]) for sign, end in ends.items() if end}
        if is_equality := limits.get(-1) == limits.get(1):
            del limits[-1]
        for sign, limit in limits.items():
            scale = max(abs(limit), _LEAST_SCALE * typical) if limit else typical or 1.0
            side = Side(name, constraint.kind, sign, limit, is_equality, scale)
            # The method needs room inside a limit. A budget of 0 leaves none, nor does a start at the ceiling.
            is_tight = not limit or (name in functions.of_states and abs(side.excess(start)) < tolerance)
            sides.append(side._replace(allowance=tolerance / 10) if is_tight and not is_equality else side)
    return sides


class FinerPass:
    """It shows what happens between the nodes, and has far less of the grid's error."""

    def __init__(self, setting: Setting, schedule: ControlSchedule, implicit: bool) -> None:
        room = _MOST_NUMBERS // (len(schedule.times) * (len(setting.functions.states) + 4))
        fine, self.places = divided(schedule, min(max(room, 1), 8 if implicit else 4))
        self.grid = transcription(setting, fine.times, implicit)
        self.whole = self.grid.run(fine.controls)

    def _farthest(self, side: Side) -> tuple[Floats, Floats]:
        """The value that is nearest to the limit or farthest past it in each fine step, and its time."""
        grid, column = self.grid, self.grid.functions.columns[side.name]
        values = self.whole.columns[:, column]
        if side.kind != "level":
            return values[-1:], grid.times[-1:]
        is_later = np.diff(side.excess(values)) > 0
        farthest, times = (np.where(is_later, x[1:], x[:-1]) for x in (values, grid.times))
        if not (side.is_equality or grid.is_implicit):
            # The top of the parabola, where the level turns within a step.
            slopes = self.whole.columns[:, column + 1]
            k = np.flatnonzero((side.sign * slopes[:-1] > 0) & (side.sign * slopes[1:] < 0))
            rise = grid.after[k] * slopes[k] / (slopes[k] - slopes[k + 1])
            fall = grid.after[k] - rise
            top = (values[k] + values[k + 1]) / 2 + (slopes[k] * rise - slopes[k + 1] * fall) / 4
            farthest[k] = side.sign * np.maximum(side.sign * top, side.sign * farthest[k])
            times[k] = grid.times[k] + rise
        return farthest, times

    def by_step(self, side: Side) -> Floats:
        """A level's extreme in each of the controls' own steps, or the one value of another kind."""
        values = self._farthest(side)[0]
        if side.kind != "level":
            return values
        return np.asarray(side.sign * np.maximum.reduceat(side.sign * values, self.places[:-1]))

    def excesses(self, sides: Sequence[Side]) -> Floats:
        return np.array([side.excess(self._farthest(side)[0]).max() for side in sides])

    def outcomes(
        self, sides: Sequence[Side], tolerance: float, prices: Floats | None = None
    ) -> tuple[ConstraintOutcome, ...]:
        """A record for each constraint, from the side that is nearest. `prices` are those of the sides."""
        found: dict[str, ConstraintOutcome] = {}
        for k in np.argsort(-self.excesses(sides), kind="stable").tolist():
            side, price = sides[k], math.nan if prices is None else float(prices[k])
            if (other := found.get(side.name)) is not None:
                found[side.name] = replace(other, shadow_price=other.shadow_price + price)
                continue
            values, times = self._farthest(side)
            worst = int(np.argmax(side.excess(values)))
            excess = float(side.excess(values[worst]))
            start = self.whole.columns[0, self.grid.functions.columns[side.name]]
            found[side.name] = ConstraintOutcome(
                name=side.name,
                kind=side.kind,
                relation="=" if side.is_equality else "<=" if side.sign > 0 else ">=",
                limit=side.limit,
                value=float(values[worst]),
                time=float(times[worst]),
                violation=max(excess, 0) * side.scale,
                tolerance=tolerance * side.scale,
                binds=abs(excess) <= tolerance or abs(price) > 0,
                shadow_price=price,
                start=float(start) if side.name in self.grid.functions.of_states else math.nan,
            )
        return tuple(found[name] for name in dict.fromkeys(side.name for side in sides))
