"""Every strategy for every sample, on threads or on an executor."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._progress import progress
from ..errors import InputError, shown, warn
from ..model import Model, load_model, objective_of
from ..solve import map_tasks, worker_count
from ._optimise import Optimiser, Outcome, Policy, Settings
from ._request import NONE, Request

MAX_PROBLEMS = 1_000_000
_PIECE = 64


@dataclass(frozen=True, eq=False)
class _Piece:
    model: Model
    names: tuple[str, ...]
    settings: Settings
    samples: np.ndarray
    bounds: np.ndarray
    policies: list[Policy] | None
    keep_paths: bool
    threads: int

    def solve(self) -> list[Outcome]:
        optimiser = Optimiser(self.model, self.names, self.settings)
        outcomes = optimiser.solve(self.samples, self.bounds, self.threads, self.policies)
        for outcome in outcomes if not self.keep_paths else ():
            outcome.paths, outcome.times, outcome.history, outcome.policy = (
                None,
                outcome.times[:0].copy(),
                [],
                None,
            )
        return outcomes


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
                f"baseline: {shown(baseline)} will not do. Give a strategy's name, a mapping of values, or a model."
            )

    def _check_comparable(self, other: Model) -> None:
        mine, its = (objective_of(model._structure).measures.keys() for model in (self.model, other))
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
            request: Request, first: int, last: int, names: tuple[str, ...], samples: np.ndarray
        ) -> list[_Piece]:
            """Strategy by strategy, so that problems which share lanes are alike."""
            chosen = list(self.strategies.values())[first:last]
            bounds = np.concatenate([request.bounds(active, names, samples) for active in chosen])
            rows = np.tile(samples, (len(chosen), 1))
            held = [policy for policy in (policies or ())[first:last] for _ in samples]
            return [
                _Piece(
                    request.model,
                    names,
                    settings,
                    rows[part],
                    bounds[part],
                    held[part] or None,
                    keep_paths,
                    threads_each,
                )
                for part in (slice(start, start + _PIECE) for start in range(0, len(rows), _PIECE))
            ]

        if self.idle is self.request:
            tasks = pieces(self.request, 0, count, names, samples)
        else:
            kept = [k for k, name in enumerate(names) if name not in self.held]
            tasks = pieces(self.idle, 0, 1, tuple(names[k] for k in kept), samples[:, kept])
            tasks += pieces(self.request, 1, count, names, samples) if count > 1 else []
        results = map_tasks(_Piece.solve, tasks, threads=1, executor=executor)
        solved = [outcome for piece in progress(results, "control", len(tasks)) for outcome in piece]
        self._warn([outcome.doubt for outcome in solved], len(samples))
        return [solved[k :: len(samples)] for k in range(len(samples))]

    def _warn(self, notes: list[str], samples: int) -> None:
        if doubtful := [k for k, note in enumerate(notes) if note]:
            strategy, sample = divmod(doubtful[0], samples)
            first = list(self.strategies)[strategy] + (f" of sample {sample}" if samples > 1 else "")
            warn(
                f"{self.model.name}: {len(doubtful):,} of {len(notes):,} control problems are in doubt. "
                f"The first is {first}: {notes[doubtful[0]]}.",
                stacklevel=4,
            )

    def model_of(self, strategy: str) -> Model:
        return self.idle.model if strategy == NONE else self.model
