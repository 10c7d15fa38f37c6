"""Designs of experiments in which any run can be computed from its number alone."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._arrays import Floats, Unsigned
from .._checks import check_int, check_name, interval, listing, short_repr
from ..errors import InputError
from ..runtime import allocate
from ._latin_hypercube import hypercube_keys, hypercube_points
from ._sobol import scrambled_directions, sobol_points

if TYPE_CHECKING:
    import pandas as pd

MAX_RUNS = 10**12
_BLOCK = 2**14  # numbers

Ranges = Mapping[str, tuple[float, float]]
LogNames = bool | Collection[str]  # the names on a logarithmic scale, or True for all


class ParameterBox(NamedTuple):
    """Checked ranges, onto which the unit cube is mapped."""

    spans: dict[str, tuple[float, float]]
    log: tuple[str, ...]  # the names that are spread evenly in their logarithm

    def scaled(self, points: Floats) -> Floats:
        """Points of the unit cube, a row each, as values. The ends are met exactly and never passed."""
        values = np.empty(points.shape)
        for (name, (low, high)), share, column in zip(self.spans.items(), points.T, values.T, strict=True):
            if name in self.log:
                column[:] = np.clip(np.exp(math.log(low) * (1 - share) + math.log(high) * share), low, high)
                column[share == 0], column[share == 1] = low, high
            else:
                column[:] = np.clip(low * (1 - share) + high * share, low, high)
        return values


def parameter_box(ranges: object, log: LogNames) -> ParameterBox:
    """A user's ranges, checked."""
    if not isinstance(ranges, Mapping) or not ranges:
        remedy = "Give a mapping such as {'beta': (0.1, 2)}."
        raise InputError(f"{short_repr(ranges)} will not do. {remedy}", "ranges")
    spans = {name: interval(span, f"range of {name}") for name, span in ranges.items()}
    if isinstance(log, bool):
        log = spans if log else ()
    elif isinstance(log, str) or not isinstance(log, Collection):
        log = [log]
    for name in log:
        check_name(name, spans, "log")
        if spans[name][0] <= 0:
            raise InputError(
                f"range of {name}: {spans[name][0]:g} has no logarithm. Start above 0, or use a linear scale."
            )
    return ParameterBox(spans, tuple(name for name in spans if name in list(log)))


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """Parameter sets that are generated as they are needed, in constant memory.

    Make one with `grid`, `latin_hypercube` or `sobol`. Each takes `ranges`, a mapping from name to
    (low, high), and `log`, the names to spread evenly in their logarithm (True for all).
    """

    kind: str
    box: ParameterBox
    runs: int
    points: tuple[int, ...] = ()  # of a grid, by name
    seed: int | None = None
    keys: Unsigned = field(default_factory=lambda: np.empty(0, np.uint64))  # all that is drawn from the seed

    @classmethod
    def grid(cls, ranges: Ranges, points: int | Mapping[str, int], *, log: LogNames = False) -> Design:
        """Every combination of `points` values a name, ends included. The last name changes fastest."""
        box = parameter_box(ranges, log)
        each = points if isinstance(points, Mapping) else dict.fromkeys(box.spans, points)
        for name in each:
            check_name(name, box.spans, "points")
        counts = tuple(check_int(each.get(name), f"points of {name}", 2, MAX_RUNS) for name in box.spans)
        if math.prod(counts) > MAX_RUNS:
            raise InputError(
                f"points: a grid of {listing(counts)} points has more than the limit of {MAX_RUNS:,} runs. "
                "Use fewer points, or a Sobol sequence."
            )
        return cls("grid", box, math.prod(counts), counts)

    @classmethod
    def latin_hypercube(cls, ranges: Ranges, runs: int, *, log: LogNames = False, seed: int = 0) -> Design:
        """Each range is cut into `runs` equal strata, and each stratum holds one run, at a random place."""
        box = parameter_box(ranges, log)
        runs, seed = check_int(runs, "runs", 0, MAX_RUNS), check_int(seed, "seed", 0)
        return cls("lhs", box, runs, (), seed, hypercube_keys(len(box.spans), seed))

    @classmethod
    def sobol(cls, ranges: Ranges, runs: int, *, log: LogNames = False, seed: int = 0) -> Design:
        """SciPy's scrambled Sobol sequence. It is most even when `runs` is a power of two."""
        box = parameter_box(ranges, log)
        runs, seed = check_int(runs, "runs", 0, MAX_RUNS), check_int(seed, "seed", 0)
        return cls("sobol", box, runs, (), seed, scrambled_directions(len(box.spans), seed))

    @property
    def names(self) -> tuple[str, ...]:
        """The names that vary."""
        return tuple(self.box.spans)

    def __len__(self) -> int:
        return self.runs

    def __repr__(self) -> str:
        names = listing(f"{name} (log)" if name in self.box.log else name for name in self.box.spans)
        return f"<Design: {_SAMPLERS[self.kind].title} of {self.runs:,} runs over {names}>"

    def to_frame(self, start: int = 0, stop: int | None = None) -> pd.DataFrame:
        """The runs from `start` up to `stop`, a row each."""
        import pandas as pd

        start = check_int(start, "start", 0, self.runs)
        stop = self.runs if stop is None else check_int(stop, "stop", start, self.runs)
        index = pd.RangeIndex(start, stop, name="run")
        return pd.DataFrame(self.matrix(start, stop), index=index, columns=list(self.names), copy=False)

    def matrix(self, start: int, stop: int) -> Floats:
        """The runs from `start` up to `stop`, with a row a run and a column a name."""
        remedy = "Take part of the design, or stream it with sweep_to_folder."
        matrix = allocate((stop - start, len(self.names)), f"The samples of {stop - start:,} runs", remedy)
        block = max(_BLOCK // len(self.names), 1024)
        for first in range(start, stop, block):
            last = min(first + block, stop)
            points = _SAMPLERS[self.kind].points(self, np.arange(first, last, dtype=np.uint64))
            matrix[first - start : last - start] = self.box.scaled(points.T)
        return matrix


class _Sampler(NamedTuple):
    title: str
    points: Callable[[Design, Unsigned], Floats]  # consecutive runs in the unit cube, with a row a name


def _grid_points(design: Design, runs: Unsigned) -> Floats:
    digits = np.unravel_index(runs.astype(np.intp), design.points)
    return np.array([digit / (count - 1) for digit, count in zip(digits, design.points, strict=True)])


_SAMPLERS = {
    "grid": _Sampler("grid", _grid_points),
    "lhs": _Sampler("Latin hypercube", lambda design, runs: hypercube_points(design.keys, design.runs, runs)),
    "sobol": _Sampler("Sobol sequence", lambda design, runs: sobol_points(design.keys, runs)),
}
