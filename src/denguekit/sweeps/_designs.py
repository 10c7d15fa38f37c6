"""Designs of experiments in which any run can be computed from its number alone."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import check_int, check_name, interval, listing, short_repr
from ..errors import InputError
from ..runtime import allocate
from ._sobol import BITS, scrambled_directions

if TYPE_CHECKING:
    import pandas as pd

MAX_RUNS = 10**12
_FEISTEL_ROUNDS = 4
_BLOCK = 8192
_TITLES = {"grid": "grid", "lhs": "Latin hypercube", "sobol": "Sobol sequence"}

Ranges = Mapping[str, tuple[float, float]]


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """Parameter sets that are generated as they are needed, in constant memory.

    Make one with `grid`, `latin_hypercube` or `sobol`. Each takes `ranges`, a mapping from name to
    (low, high), and `log`, the names to spread evenly in their logarithm (True for all).
    """

    _kind: str
    _ranges: dict[str, tuple[float, float]]
    _log: tuple[str, ...]
    _runs: int
    _points: tuple[int, ...] = ()
    _seed: int | None = None
    # Latin hypercube: each name's hash keys. Sobol: the first point, then the direction numbers.
    _keys: np.ndarray = field(default_factory=lambda: np.empty(0, np.uint64))

    @classmethod
    def grid(
        cls, ranges: Ranges, points: int | Mapping[str, int], *, log: bool | Collection[str] = False
    ) -> Design:
        """Every combination of `points` values a name, ends included. The last name changes fastest."""
        spans, logged = _checked(ranges, log)
        each = points if isinstance(points, Mapping) else dict.fromkeys(spans, points)
        for name in each:
            check_name(name, spans, "points")
        counts = tuple(check_int(each.get(name), f"points of {name}", 2, MAX_RUNS) for name in spans)
        if math.prod(counts) > MAX_RUNS:
            raise InputError(
                f"points: a grid of {listing(counts)} points has more than the limit of {MAX_RUNS:,} runs. "
                "Use fewer points, or a Sobol sequence."
            )
        return cls("grid", spans, logged, math.prod(counts), counts)

    @classmethod
    def latin_hypercube(
        cls, ranges: Ranges, runs: int, *, log: bool | Collection[str] = False, seed: int = 0
    ) -> Design:
        """Each range is cut into `runs` equal strata, and each stratum holds one run, at a random place."""
        spans, logged = _checked(ranges, log)
        runs, seed = check_int(runs, "runs", 0, MAX_RUNS), check_int(seed, "seed", 0)
        keys = np.random.SeedSequence(seed).generate_state(len(spans) * (_FEISTEL_ROUNDS + 1), np.uint64)
        return cls("lhs", spans, logged, runs, (), seed, keys.reshape(len(spans), -1))

    @classmethod
    def sobol(
        cls, ranges: Ranges, runs: int, *, log: bool | Collection[str] = False, seed: int = 0
    ) -> Design:
        """SciPy's scrambled Sobol sequence. It is most even when `runs` is a power of two."""
        spans, logged = _checked(ranges, log)
        runs, seed = check_int(runs, "runs", 0, MAX_RUNS), check_int(seed, "seed", 0)
        return cls("sobol", spans, logged, runs, (), seed, scrambled_directions(len(spans), seed))

    @property
    def names(self) -> tuple[str, ...]:
        """The names that vary."""
        return tuple(self._ranges)

    def __len__(self) -> int:
        return self._runs

    def __repr__(self) -> str:
        names = listing(f"{name} (log)" if name in self._log else name for name in self._ranges)
        return f"<Design: {_TITLES[self._kind]} of {self._runs:,} runs over {names}>"

    def to_frame(self, start: int = 0, stop: int | None = None) -> pd.DataFrame:
        """The runs from `start` up to `stop`, a row each."""
        import pandas as pd

        start = check_int(start, "start", 0, self._runs)
        stop = self._runs if stop is None else check_int(stop, "stop", start, self._runs)
        index = pd.RangeIndex(start, stop, name="run")
        return pd.DataFrame(self._matrix(start, stop), index=index, columns=list(self.names), copy=False)

    def _matrix(self, start: int = 0, stop: int | None = None) -> np.ndarray:
        """A row a run, and a column a name."""
        stop = self._runs if stop is None else stop
        matrix = allocate(
            (stop - start, len(self._ranges)),
            f"The samples of {stop - start:,} runs",
            "Take part of the design, or stream it with sweep_to_folder.",
        )
        unit = {"grid": self._grid, "lhs": self._latin, "sobol": self._sobol}[self._kind]
        for first in range(start, stop, _BLOCK):
            last = min(first + _BLOCK, stop)
            shares = unit(np.arange(first, last, dtype=np.uint64))
            for position, (name, (low, high)) in enumerate(self._ranges.items()):
                column = in_range(shares[position], low, high, name in self._log)
                matrix[first - start : last - start, position] = column
        return matrix

    def _grid(self, runs: np.ndarray) -> list[np.ndarray]:
        shares = []
        for count in reversed(self._points):
            runs, digit = np.divmod(runs, count)
            shares.append(digit / (count - 1))
        return shares[::-1]

    def _latin(self, runs: np.ndarray) -> list[np.ndarray]:
        return [
            (_shuffled(runs, self._runs, keys[1:]) + ((_hashed(runs, keys[0]) >> 32) + 0.5) / 2**32)
            / self._runs
            for keys in self._keys
        ]

    def _sobol(self, runs: np.ndarray) -> list[np.ndarray]:
        # Antonov and Saleev: point n is the XOR of the directions at the bits of n's Gray code, and so
        # differs from point n - 1 by the direction at n's lowest set bit.
        gray = int(runs[0]) ^ int(runs[0]) >> 1
        steps = self._keys[np.bitwise_count(runs ^ (np.maximum(runs, 1) - 1))]
        used = [0, *(bit + 1 for bit in range(BITS) if gray >> bit & 1)]
        steps[0] = np.bitwise_xor.reduce(self._keys[used])
        return list(np.bitwise_xor.accumulate(steps).T / 2.0**BITS)

    def _ends(self) -> np.ndarray:
        """Two runs: every name's low end, and every name's high end."""
        return np.array(list(self._ranges.values())).T.copy()

    def _settings(self) -> dict[str, Any]:
        """Everything that the runs depend on, as plain values."""
        return {
            "design": self._kind,
            "ranges": {name: list(span) for name, span in self._ranges.items()},
            "log": list(self._log),
            "points": list(self._points),
            "seed": self._seed,
            "random numbers": hashlib.sha256(self._keys.astype("<u8").tobytes()).hexdigest(),
        }


def _checked(ranges: Any, log: Any) -> tuple[dict[str, tuple[float, float]], tuple[str, ...]]:
    if not isinstance(ranges, Mapping) or not ranges:
        raise InputError(
            f"ranges: {short_repr(ranges)} will not do. Give a mapping such as {{'beta': (0.1, 2)}}."
        )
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
    return spans, tuple(name for name in spans if name in list(log))


def in_range(share: np.ndarray, low: float, high: float, log: bool) -> np.ndarray:
    """Shares from 0 to 1 as values from `low` to `high`, which are met exactly and never passed."""
    if not log:
        return np.clip(low * (1 - share) + high * share, low, high)
    values = np.clip(np.exp(math.log(low) * (1 - share) + math.log(high) * share), low, high)
    values[share == 0], values[share == 1] = low, high
    return values


def _hashed(numbers: np.ndarray, key: np.uint64) -> np.ndarray:
    """The multiplications of SplitMix64 (Steele, Lea and Flood). Use the high bits."""
    mixed = numbers * 0x9E3779B97F4A7C15 + key
    mixed ^= mixed >> 30
    mixed *= 0xBF58476D1CE4E5B9
    mixed ^= mixed >> 27
    mixed *= 0x94D049BB133111EB
    return mixed


def _shuffled(runs: np.ndarray, count: int, keys: np.ndarray) -> np.ndarray:
    """Where a random permutation of range(count) sends the runs, without storing the permutation.

    A Feistel network permutes the cells of a rectangle just large enough. The few runs that land past `count`
    go through it again (Black and Rogaway's cycle walking).
    """
    rows = math.isqrt(count - 1) + 1
    columns = -(-count // rows)
    left = runs // columns
    right = runs - left * columns
    for key in keys:
        left += (_hashed(right, key) >> 32) * rows >> 32
        # Unsigned numbers wrap, so this is the remainder, without a division.
        left, right, rows, columns = right, np.minimum(left, left - rows), columns, rows
    places = left * columns + right
    outside = places >= count
    if outside.any():
        places[outside] = _shuffled(places[outside], count, keys)
    return places
