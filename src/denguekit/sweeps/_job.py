"""A sweep's settings, checked once, and the solving of it piece by piece."""

from __future__ import annotations

import contextlib
import math
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ..errors import InputError
from ..model import load_model, with_inputs
from ..present import warn_of
from ..runtime import in_chunks, map_tasks, thread_count
from ..solve import Solver
from ._designs import Design
from ._runs import Sweep
from ._samples import check_names, sample_matrix
from ._summaries import chosen_summaries, result_names, summarise

Result = TypeVar("Result")

_PIECE_BYTES = 8_000_000
_BLOCK_BYTES = 1_000_000
_LANES = 8
_MOST_RUNS = 65_536


@dataclass(frozen=True, eq=False)
class Piece:
    """Consecutive runs of a sweep, with all that a worker needs to solve them."""

    solver: Solver
    summaries: tuple[str, ...]
    start: int
    stop: int
    source: Design | np.ndarray  # the whole design, or this piece's rows
    threads: int
    abandoned: threading.Event | None  # set once nobody waits for the piece; an event cannot be pickled

    def solve(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The samples, the results and each run's status."""
        source = self.source
        samples = source._matrix(self.start, self.stop) if isinstance(source, Design) else source
        runs = len(samples)
        results, status = np.empty(result_shape(self.solver, self.summaries, runs)), np.empty(runs, np.uint8)
        grain = _power_of_two_within(max(_LANES, runs // (4 * self.threads)))
        in_chunks(
            lambda rows, _: self._fill(samples[rows], results[:, rows], status[rows]),
            runs,
            self.threads,
            grain,
        )
        return samples, results, status

    def _fill(self, samples: np.ndarray, results: np.ndarray, status: np.ndarray) -> None:
        solver, summaries = self.solver, self.summaries
        if not summaries:
            status[:] = solver.run(samples, out=results, stop=self.abandoned)[1]
            return
        # A block's trajectories stay in the cache until they are reduced. A power of two fills the lanes.
        size = _power_of_two_within(_BLOCK_BYTES // (8 * len(solver.outputs) * len(solver.times)))
        flows, each = solver.model.spec.flows, np.split(results, len(solver.outputs))
        for first in range(0, len(samples), size):
            rows = slice(first, first + size)
            values, status[rows] = solver.run(samples[rows], stop=self.abandoned)
            for name, trajectories, out in zip(solver.outputs, values, each, strict=True):
                summarise(trajectories, solver.times, name in flows, summaries, out[:, rows])


def _power_of_two_within(limit: int) -> int:
    return 1 << (max(1, limit).bit_length() - 1)


def result_shape(solver: Solver, summaries: tuple[str, ...], runs: int) -> tuple[int, ...]:
    """(outputs × summaries, runs), or (outputs, runs, times) when the trajectories are kept."""
    outputs = len(solver.outputs)
    return (outputs * len(summaries), runs) if summaries else (outputs, runs, len(solver.times))


class Job:
    """The arguments that `sweep` and `sweep_to_folder` share."""

    def __init__(
        self,
        model: Any,
        samples: Any,
        times: Any,
        outputs: Any,
        summaries: Any,
        controls: Mapping[str, Any] | None,
        forcing: Mapping[str, Any] | None,
        options: Mapping[str, Any],
    ) -> None:
        model = with_inputs(load_model(model), controls, forcing)
        self.source: Design | np.ndarray
        if isinstance(samples, Design):
            check_names(model, samples.names)
            names, self.source = samples.names, samples
        else:
            names, self.source = sample_matrix(model, samples)
        for name in names:
            if name in (controls or ()):
                raise InputError(f"samples: {name} is also set by controls. Give it in one of the two.")
        self.solver = Solver(model, times, names, outputs, **options)
        self.solver.check(self.source._ends() if isinstance(self.source, Design) else self.source)
        warn_of(self.solver.findings)
        self.summaries = chosen_summaries(summaries)
        if len(self.solver.times) == 1 and set(self.summaries) - {"final"}:
            raise InputError(
                "summaries: a peak or an integral is taken over the times, and there is only one. Give "
                "enough times to follow the curve."
            )
        for name in set(result_names(self.solver.outputs, self.summaries)) & set(names):
            raise InputError(f"samples: {name} is also the name of a summary. Rename the parameter.")
        self.runs = len(self.source)

    def columns(self) -> list[str]:
        """The columns of the results as a table, its index included."""
        results = np.empty(result_shape(self.solver, self.summaries, 0))
        samples, status = np.empty((0, len(self.solver.names))), np.empty(0, np.uint8)
        return list(Sweep(self.solver, self.summaries, samples, results, status).to_frame().reset_index())

    def piece_size(self, pieces: int, least: int, as_table: bool = False) -> int:
        """A power of two that cuts the runs into at most this many pieces, unless those are too large."""
        numbers = math.prod(result_shape(self.solver, self.summaries, 1)) + len(self.solver.names)
        if as_table and not self.summaries:
            numbers = len(self.solver.times) * len(self.columns())
        largest = _power_of_two_within(_PIECE_BYTES // (8 * numbers))
        wanted = 1 << (max(least, -(-self.runs // pieces)) - 1).bit_length()
        return min(wanted, largest, _MOST_RUNS)

    @contextlib.contextmanager
    def map(
        self,
        function: Callable[[Piece], Result],
        starts: Iterable[int],
        size: int,
        threads: int | None,
        executor: Any,
    ) -> Iterator[Iterator[Result]]:
        """A context that gives ``function(piece)`` for the piece at each start. Leaving stops the work."""
        abandoned = threading.Event() if executor is None else None
        workers, at_once = thread_count(threads), 1
        if executor is None and workers > 1:
            # Few pieces are under way, each on several threads, so that memory does not grow with the cores.
            at_once = max((4, 3, 2), key=lambda count: workers // count * count)

        def piece(start: int) -> Piece:
            stop = min(start + size, self.runs)
            source = self.source if isinstance(self.source, Design) else self.source[start:stop]
            share = workers // at_once if executor is None else 1
            return Piece(self.solver, self.summaries, start, stop, source, share, abandoned)

        results = map_tasks(function, map(piece, starts), threads=at_once, executor=executor)
        try:
            yield results
        finally:
            if abandoned is not None:
                abandoned.set()
            results.close()
