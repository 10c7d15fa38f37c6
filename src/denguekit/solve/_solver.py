"""A solver: one model, its output times and its method, checked once and then run on any samples."""

from __future__ import annotations

import functools
import math
import threading
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._checks import check_name, short_repr
from .._findings import Caveat, Finding
from ..errors import InputError
from ..expressions import dependents, walk
from ..model import Model, in_logarithms, level_of, with_ramps
from ..runtime import in_chunks
from ._integrator import Integrator
from ._options import FIXED, checked_options, checked_times, step_limit
from ._problem import Problem
from ._refine import MOST_STEPS, refine
from ._status import DIVERGED, GOOD, SLIDING
from ._verify import verify

# Starting threads takes longer than it saves on work shorter than this, in seconds.
_BRIEF = 5e-3


class Solver:
    """Solves from t = 0 for samples that set the `names`. A flow at a time is its integral since the one before."""

    def __init__(
        self, model: Model, times: Any, names: Sequence[str] = (), outputs: Any = None, **options: Any
    ) -> None:
        self.model, self.times, self.names = model, checked_times(times), tuple(names)
        self._given = options
        end = float(self.times[-1])
        self._options = checked_options(model, end, **options)
        self._problem = Problem(model, self.names, end)
        places = self._problem.kernel.places
        self.outputs = _checked_outputs(model, places, outputs)
        self._first = Integrator(self._problem, self.times, self.outputs, self._options)
        self._later: dict[tuple[float, bool], Integrator] = {}
        self._levels = [k for k, name in enumerate(self.outputs) if name in model.spec.levels]
        self._seconds_a_run = math.inf
        self.stopped_at = math.nan  # when a run failed, if it was the only one

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(Solver, **self._given), (self.model, self.times, self.names, self.outputs)

    @property
    def options(self) -> dict[str, Any]:
        """The options in force, as they could be given again."""
        options = self._options._asdict()
        return options | ({"rtol": None, "atol": None} if self._options.method in FIXED else {})

    def check(self, samples: np.ndarray) -> None:
        self._problem.check(samples)

    @property
    def findings(self) -> tuple[Finding, ...]:
        """A caveat if an output looks like a count of people, but is an ordinary integral in a fractional model."""
        spec, order = self.model.spec, self.model.order
        if (
            not order
            or spec.fractional_flows
            or (order not in self.names and self.model.inputs.values[order] == 1)
        ):
            return ()
        moving = dependents(spec.flows.values(), spec.states)
        # A state alone, as in person-days of illness, is no rate at which people move.
        rates = {node for node in moving if node.op in ("mul", "div")}
        flows = [
            name for name, flow in spec.flows.items() if name in self.outputs and rates & {*walk([flow])}
        ]
        return (Caveat("run.uncounted_flows", place=spec.place, flows=tuple(flows)),) if flows else ()

    def run(
        self,
        samples: np.ndarray,
        threads: int = 1,
        out: np.ndarray | None = None,
        stop: threading.Event | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The values, by output, run and time, and each run's status. A run that failed is all NaN.

        Setting `stop` ends a call on one thread with InterruptedError.
        """
        samples = np.ascontiguousarray(samples, float)
        runs = len(samples)
        shape = (len(self.outputs), runs, len(self.times))
        values, status = np.empty(shape) if out is None else out, np.empty(runs, np.uint8)
        # The kernels check no bounds.
        if samples.shape != (runs, len(self.names)) or values.shape != shape:
            raise ValueError(
                f"samples of shape {samples.shape} and values of shape {values.shape} do not fit"
            )
        if threads == 1 or not runs or runs * self._seconds_a_run < _BRIEF:
            threads, began = 1, time.perf_counter()
            self._solve(samples, values, status, stop)
        else:
            began = time.perf_counter()
            in_chunks(
                lambda rows, stop: self._solve(samples[rows], values[:, rows], status[rows], stop),
                runs,
                threads,
            )
        self._seconds_a_run = (time.perf_counter() - began) / max(runs, 1)
        return values, status

    def _solve(self, samples: np.ndarray, values: np.ndarray, status: np.ndarray, stop: Any) -> None:
        if self._options.method == "auto" and self.model.order and self.times[-1] > 0 and len(samples):
            self._solve_fractional(samples, values, status, stop)
        else:
            self._solve_directly(samples, values, status, stop)
        for k in self._levels:
            # Finite states can still give a level such as 0 / 0.
            undefined = ~np.isfinite(values[k]).all(axis=1) & (status == GOOD)
            values[:, undefined], status[undefined] = np.nan, DIVERGED

    def _solve_directly(self, samples: np.ndarray, values: np.ndarray, status: np.ndarray, stop: Any) -> None:
        self._first.solve(samples, values, status, stop)
        if np.count_nonzero(status):
            self.stopped_at = self._first.stopped_at
            if (runs := np.flatnonzero(status == SLIDING)).size:
                values[:, runs], status[runs] = self._sliding.run(samples[runs], stop=stop)
            verify(functools.partial(self._again, stop=stop), samples, self._options.rtol, values, status)

    @functools.cached_property
    def _sliding(self) -> Solver:
        """A stiff solver of the model with ramps for its switches, at a tolerance that resolves them."""
        width = max(self._options.rtol, 1e-10)
        ramped = with_ramps(self.model, width)
        return Solver(ramped, self.times, self.names, self.outputs, method="rodas4", rtol=width / 100)

    def _again(
        self, samples: np.ndarray, rtol: float, logarithms: bool, stop: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        """Solve at another tolerance, following small states as far down as they go."""
        if (rtol, logarithms) not in self._later:
            problem, outputs = self._problem, self.outputs
            if logarithms:
                problem = Problem(in_logarithms(self.model), self.names, problem.end)
                outputs = tuple(level_of(name) if name in self.model.states else name for name in outputs)
            options = self._options._replace(rtol=rtol, atol=1e-8 * self._options.rtol)
            self._later[rtol, logarithms] = Integrator(problem, self.times, outputs, options, deepest=True)
        return self._later[rtol, logarithms].solved(samples, stop)

    def _solve_fractional(
        self, samples: np.ndarray, values: np.ndarray, status: np.ndarray, stop: Any
    ) -> None:
        order, options = str(self.model.order), self._options
        given = (
            samples[:, self.names.index(order)] if order in self.names else self.model.inputs.values[order]
        )
        orders = np.broadcast_to(given, len(samples))

        def on_grid(
            rows: np.ndarray, times: np.ndarray, step: float, steps: int
        ) -> tuple[np.ndarray, np.ndarray]:
            grid = Integrator(
                self._problem, times, self.outputs, options._replace(method="implicit", step=step), steps
            )
            found = grid.solved(rows, stop)
            self.stopped_at = grid.stopped_at
            return found

        most = min(MOST_STEPS, step_limit(self.model, options.history))
        # Only at order 1 do states decay exponentially, into troughs that a sum over the past cannot resolve.
        for is_ordinary in (True, False):
            if (runs := np.flatnonzero((orders == 1) == is_ordinary)).size:
                rows = slice(None) if len(runs) == len(samples) else runs
                part = values[:, rows], status[rows]
                if is_ordinary:
                    self._solve_directly(samples[rows], *part, stop)
                else:
                    refine(on_grid, samples[rows], orders[rows], self.times, options.tolerances, most, *part)
                values[:, rows], status[rows] = part


def _checked_outputs(model: Model, known: dict[str, int], given: Any) -> tuple[str, ...]:
    if given is None:
        return (*model.spec.states, *model.observables)
    outputs = (given,) if isinstance(given, str) else tuple(given) if hasattr(given, "__iter__") else ()
    if not outputs:
        raise InputError(
            f"outputs: {short_repr(given)} names nothing. List states or observables, or leave it out."
        )
    for name in outputs:
        check_name(name, known, f"{model.name}, outputs", "state or observable")
    return tuple(dict.fromkeys(outputs))
