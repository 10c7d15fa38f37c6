"""Samples and outputs that name whole families of a model with strata. The kernels know only the elements."""

from collections.abc import Callable, Sequence

import numpy as np

from .._arrays import Floats
from ..model import ModelSpec, elements_of
from ..runtime import allocate
from ._integrator import Batch

# The elements of so many runs are solved at a time that they are still in the cache when they are added.
_BLOCK_NUMBERS, _FEWEST_RUNS, _MOST_NUMBERS = 125_000, 32, 4_000_000


class Families:
    """Spreads each column of samples over its `slots`, and adds the `parts` into the outputs."""

    def __init__(self, spec: ModelSpec, names: Sequence[str], outputs: Sequence[str]) -> None:
        each = [elements_of(spec, name) for name in names]
        self.slots = tuple(slot for own in each for slot in own)
        self._columns = np.repeat(np.arange(len(each)), list(map(len, each)))
        groups = [elements_of(spec, name) for name in outputs]
        places = {name: k for k, name in enumerate(dict.fromkeys(name for own in groups for name in own))}
        self.parts, self._groups = tuple(places), [[places[name] for name in own] for own in groups]
        self._adds = any(own != [k] for k, own in enumerate(self._groups))

    def spread(self, samples: Floats) -> Floats:
        return samples if len(self.slots) == samples.shape[1] else samples.take(self._columns, axis=1)

    def solve(self, solve_parts: Callable[[Batch], None], batch: Batch) -> None:
        if not self._adds and len(self.slots) == batch.samples.shape[1]:
            solve_parts(batch)
            return
        _, runs, times = batch.values.shape
        each = len(self.parts) * times + len(self.slots)
        size = _FEWEST_RUNS * (_BLOCK_NUMBERS // (_FEWEST_RUNS * each))
        size = size or min(_FEWEST_RUNS, 8 * (_MOST_NUMBERS // (8 * each))) or 1
        shape = len(self.parts), min(size, runs) if self._adds else 0, times
        room = allocate(shape, "The strata of a sum", "Ask for fewer times.")
        for first in range(0, runs, size):
            block = batch.part(slice(first, first + size))
            parts = room[:, : len(block.status)] if self._adds else block.values
            solve_parts(block._replace(samples=self.spread(block.samples), values=parts))
            for total, own in zip(block.values, self._groups, strict=True) if self._adds else ():
                add_up([parts[k] for k in own], total)


def add_up(parts: Sequence[Floats], total: Floats | None = None) -> Floats:
    """The sum of the parts, always in the same order, so that it does not depend on their shape."""
    total = np.empty_like(parts[0]) if total is None else total
    total[...] = parts[0]
    for part in parts[1:]:
        total += part
    return total


def output_from(spec: ModelSpec, name: str, outputs: Sequence[str], values: Floats) -> Floats:
    """One of the `outputs`, whose `values` are along the first axis, or a sum of some of them."""
    if name in outputs:
        return np.asarray(values[outputs.index(name)])
    places = {output: k for k, output in enumerate(outputs)}
    return add_up([values[places[element]] for element in elements_of(spec, name)])
