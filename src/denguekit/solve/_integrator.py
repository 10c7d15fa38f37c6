"""One pass of a method over a batch of runs, by the compiled solvers."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..codegen import TABLEAUX, core
from ._modes import modes
from ._options import RK4, Options
from ._problem import Problem
from ._status import EXHAUSTED, STALLED, STIFF

# Below this tolerance the eighth-order pair is the faster.
_TIGHT = 1e-7
# A state is followed this far down, and then is 0 unless it could grow again.
_DEPTH, _DEEPEST = 1e-50, 1e-280


class Integrator:
    """A method at its step or tolerances. `steps` is the size of a fractional grid that is one of several."""

    def __init__(
        self,
        problem: Problem,
        times: np.ndarray,
        outputs: Sequence[str],
        options: Options,
        steps: int = 0,
        deepest: bool = False,
    ) -> None:
        self._problem, self._times, self._options, self._steps = problem, times, options, steps
        self._depth = _DEEPEST if deepest else _DEPTH if options.atol is None else 0.0
        self._picks = np.array([problem.kernel.places[name] for name in outputs], np.intp)
        self._totals = [k for k, name in enumerate(outputs) if name in problem.kernel.system.totals]
        self._idle: list[list[Any]] = []  # crews of compiled solvers, kept between calls
        self.stopped_at = math.nan  # when a run failed, if it was the only one

    def solved(self, samples: np.ndarray, stop: threading.Event | None) -> tuple[np.ndarray, np.ndarray]:
        """The values, by output, run and time, and each run's status."""
        values, status = self._room(len(samples))
        self.solve(samples, values, status, stop)
        return values, status

    def solve(
        self, samples: np.ndarray, values: np.ndarray, status: np.ndarray, stop: threading.Event | None
    ) -> None:
        method, kernels = self._options.method, core()
        try:
            crew = self._idle.pop()
        except IndexError:
            crew = []
        # Only explicit Runge-Kutta steps are taken for several blocks at once.
        most = kernels.CREW if method in ("auto", *RK4, *TABLEAUX) else 1
        while len(crew) < min(most, -(-len(samples) // kernels.WIDTH)):
            crew.append(self._engine(method))
        kernels.solve(crew, samples, values, status, stop)
        if np.count_nonzero(status):
            self.stopped_at = crew[0].stopped_at
            hard = np.flatnonzero((status == STIFF) | (status == STALLED) | (status == EXHAUSTED))
            if method == "auto" and hard.size:
                engine, room = self._engine("rodas4"), self._room(len(hard))
                kernels.solve([engine], samples[hard], *room, stop)
                (values[:, hard], status[hard]), self.stopped_at = room, engine.stopped_at
        self._idle.append(crew)
        for k in self._totals:
            values[k] = np.diff(values[k], prepend=0)

    def _room(self, runs: int) -> tuple[np.ndarray, np.ndarray]:
        return np.empty((len(self._picks), runs, len(self._times))), np.empty(runs, np.uint8)

    def _engine(self, method: str) -> Any:
        options, end, step = self._options, self._times[-1], self._options.step
        common = self._problem, self._times, self._picks, *options.tolerances
        if method in RK4:
            return core().FixedStep(*common, step, method == "rk4-graded")
        if step is not None:
            steps = self._steps or math.ceil(end / step - 1e-9) or int(end > 0)
            history = modes(steps) if options.history == "fast" else None
            return core().Fractional(*common, method, step, steps, history, self._steps > 0)
        if self._problem.kernel.guards:
            # On the flanks of a pulse, a step's error is some ten times its estimate.
            common = *common[:3], max(options.rtol / 10, min(options.rtol, 1e-14)), common[4]
        if method == "rodas4":
            return core().Rosenbrock(*common, self._depth)
        pair = method if method != "auto" else "dopri5" if options.rtol >= _TIGHT else "dop853"
        is_auto = method == "auto"
        may_slide = is_auto and self._problem.kernel.can_slide and self._depth != _DEEPEST
        return core().Embedded(*common, self._depth, pair, TABLEAUX[pair].order, is_auto, may_slide)
