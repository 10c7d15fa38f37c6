"""Every strategy for every sample, on threads or on an executor."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._checks import short_repr
from ..errors import InputError, warn
from ..model import Model, load_model, objective_of
from ..runtime import map_tasks, progress, worker_count
from ._caveats import caveats
from ._optimise import Optimiser
from ._outcome import Outcome, Policy, Settings
from ._request import NONE, Request

MAX_PROBLEMS = 1_000_000
_PIECE = 64


@dataclass(frozen=True, eq=False)
class _Piece:
    model: Model
    limits: dict[str, tuple[float, float]]
    names: tuple[str, ...]
    settings: Settings
    samples: np.ndarray
    bounds: np.ndarray
    policies: list[Policy] | None
    keep_paths: bool
    threads: int
    count: int  # of samples

    def solve(self) -> list[list[Outcome]]:
        """The outcomes, by sample and strategy."""
        optimiser = Optimiser(self.model, self.names, self.settings, self.limits)
        outcomes = optimiser.solve(self.samples, self.bounds, self.threads, self.policies)
        if not self.keep_paths:
            outcomes = [replace(outcome, paths=None, times=np.empty(0), history=[]) for outcome in outcomes]
        return [outcomes[k :: self.count] for k in range(self.count)]


class Batch:
    """Strategies and their baseline, which is a strategy's name, other values for the model, or another model."""

    def __init__(self, model: Any, strategies: Any, baseline: Any, options: Mapping[str, Any]) -> None:
        self.request = request = Request(model, options)
        self.model, self.strategies = request.model, request.strategies(strategies)
        self.baseline, self.idle = NONE, request
        self.held: Mapping[str, Any] = {}  # values that the baseline keeps, whatever a sample says
        if isinstance(baseline, str):
            active = self.strategies.get(baseline) or request.active(baseline, "baseline")
            self.baseline = baseline if baseline in self.strategies else "+".join(active)
            self.strategies.setdefault(self.baseline, active)
        elif isinstance(baseline, Mapping):
            self.idle, self.held = Request(self.model.with_values(baseline), {}), baseline
        elif isinstance(baseline, Model):
            self.idle = Request(load_model(baseline), {})
            self._check_comparable(baseline)
        elif baseline is not None:
            raise InputError(
                f"baseline: {short_repr(baseline)} will not do. "
                "Give a strategy's name, a mapping of values, or a model."
            )

    def _check_comparable(self, other: Model) -> None:
        mine, its = (objective_of(model.spec).measures.keys() for model in (self.model, other))
        if other.time_unit != self.model.time_unit or not mine <= its:
            raise InputError(
                f"baseline: {other.name} has another time unit or fewer measures than {self.model.name}. "
                "Give it the same time_unit, and the same entries under [objective]."
            )

    def solve(
        self,
        names: tuple[str, ...],
        samples: np.ndarray,
        threads: int | None,
        executor: Any,
        keep_paths: bool,
        policies: Sequence[Policy] | None = None,
    ) -> list[list[Outcome]]:
        """The outcomes, by sample and strategy. It warns once of all that are in doubt."""
        count, workers = len(self.strategies), worker_count(threads, executor)
        if count * len(samples) > MAX_PROBLEMS:
            raise InputError(
                f"samples: {len(samples):,} samples of {count} strategies pass the limit of {MAX_PROBLEMS:,} "
                "problems. Give fewer."
            )
        settings, threads_each = self.request.settings, workers if executor is None else 1

        def pieces(
            request: Request, chosen: slice, names: tuple[str, ...], samples: np.ndarray
        ) -> list[_Piece]:
            """Each has all strategies of its samples, strategy by strategy so that lanes hold problems alike."""
            actives, held = list(self.strategies.values())[chosen], (policies or [])[chosen]
            size = max(_PIECE // len(actives), 1)
            return [
                _Piece(
                    request.model,
                    request.limits,
                    names,
                    settings,
                    np.tile(rows, (len(actives), 1)),
                    np.concatenate([request.bounds(active, names, rows) for active in actives]),
                    [policy for policy in held for _ in rows] or None,
                    keep_paths,
                    threads_each,
                    len(rows),
                )
                for rows in (samples[start : start + size] for start in range(0, len(samples), size))
            ]

        if self.idle is self.request:
            tasks = pieces(self.request, slice(None), names, samples)
        else:
            kept = [k for k, name in enumerate(names) if name not in self.held]
            tasks = pieces(self.idle, slice(1), tuple(names[k] for k in kept), samples[:, kept])
            tasks += pieces(self.request, slice(1, None), names, samples) if count > 1 else []
        results = map_tasks(_Piece.solve, tasks, threads=1, executor=executor)
        solved: list[list[Outcome]] = [[] for _ in samples]
        rows = itertools.chain.from_iterable(progress(results, "control", len(tasks)))
        for position, row in enumerate(rows):
            solved[position % len(samples)] += row
        self._warn([[o.doubt for o in row] for row in solved], "are in doubt")
        self._warn([[o.disagreement for o in row] for row in solved], "have several local minima")
        if policies is None:
            for caveat in caveats(self.request, self.strategies.values(), names, samples, solved):
                warn(f"{self.model.name}: {caveat}", stacklevel=3)
        return solved

    def _warn(self, notes: list[list[str]], what: str) -> None:
        """Warn once of all problems that have a note. The notes are by sample and strategy."""
        if found := [(k, sample) for sample, row in enumerate(notes) for k, note in enumerate(row) if note]:
            strategy, sample = min(found)
            first = list(self.strategies)[strategy] + (f" of sample {sample}" if len(notes) > 1 else "")
            warn(
                f"{self.model.name}: {len(found):,} of {len(notes) * len(self.strategies):,} control problems {what}. "
                f"The first is {first}: {notes[sample][strategy]}.",
                stacklevel=4,
            )

    def model_of(self, strategy: str) -> Model:
        return self.idle.model if strategy == NONE else self.model
