"""A solver: one model, its output times and its method, checked once and then run on any samples."""

from __future__ import annotations

import functools
import math
import threading
import time
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from .._arrays import Floats
from .._checks import check_name, short_repr
from .._findings import Caveat, Finding
from ..codegen import core
from ..errors import InputError
from ..expressions import dependents, walk
from ..model import Model, in_logarithms, level_of, with_ramps
from ..runtime import in_chunks
from ._integrator import Checkpoints, Integrator, Runs, solve_some
from ._methods import REFINED_METHOD, STIFF_METHOD, Task, default_adaptive
from ._options import SolverOptions, checked_options, checked_times, step_limit
from ._problem import InitialValueProblem
from ._refine import MOST_STEPS, refine
from ._status import Status
from ._verify import verify

DEFAULTS = SolverOptions()
# Starting threads takes longer than it saves on work shorter than this, in seconds.
_BRIEF = 5e-3
# A state is followed this far down, and then is 0 unless it could grow again.
_DEPTH, _DEEPEST = 1e-50, 1e-280


class Solver:
    """Solves for samples that set the `names`. A flow at a time is its integral since the time before.

    Runs start at t = 0. Given `resumed_within`, they start at its first time from checkpoints instead, and can be
    resumed again until its second.
    """

    def __init__(
        self,
        model: Model,
        times: object,
        names: Sequence[str] = (),
        outputs: object = None,
        options: SolverOptions = DEFAULTS,
        resumed_within: tuple[float, float] | None = None,
    ) -> None:
        self.model, self.times, self.names = model, checked_times(times), tuple(names)
        self._resumed_within = resumed_within
        start, horizon = resumed_within or (0.0, float(self.times[-1]))
        self.options = options = checked_options(model, horizon, options)
        problem = InitialValueProblem(model, self.names, horizon)
        self.outputs = _checked_outputs(model, problem.kernel.places, outputs)
        (rtol, atol), method = options.tolerances, options.named_method
        task = Task(
            problem,
            self.times,
            problem.picks(self.outputs),
            rtol,
            atol,
            options.step or 0.0,
            stores_past=options.history == "direct",
            start=start,
            horizon=horizon,
            # A run that is resumed cannot be solved again from 0 if a state turns out to grow again.
            depth=0.0 if options.atol is not None else _DEEPEST if resumed_within else _DEPTH,
            reports_stiffness=not method,
            reports_sliding=not method and problem.kernel.can_slide,
        )
        self._first = Integrator(method or default_adaptive(rtol), task)
        self._later: dict[tuple[float, bool], Integrator] = {}
        self._is_refined = not method and model.spec.derivative.has_memory and horizon > 0
        self._levels = [k for k, name in enumerate(self.outputs) if name in model.spec.levels]
        self._seconds_a_run = math.inf

    def __reduce__(self) -> tuple[object, ...]:
        return Solver, (self.model, self.times, self.names, self.outputs, self.options, self._resumed_within)

    def check(self, samples: Floats) -> None:
        self._first.task.problem.check(samples)

    @property
    def memory_size(self) -> int:
        """How many numbers a run's checkpoint holds, besides its states."""
        return self._first.method.solver(self._first.task).memory_size

    @property
    def findings(self) -> tuple[Finding, ...]:
        """A caveat if an output looks like a count of people, but is an ordinary integral in a fractional model."""
        spec = self.model.spec
        if not spec.order or spec.fractional_flows:
            return ()
        if spec.order not in self.names and self.model.inputs.values[spec.order] == 1:
            return ()
        # A state alone, as in person-days of illness, is no rate at which people move.
        rates = {node for node in dependents(spec.flows.values(), spec.states) if node.op in ("mul", "div")}
        flows = [
            name for name, flow in spec.flows.items() if name in self.outputs and rates & {*walk([flow])}
        ]
        return (Caveat("run.uncounted_flows", place=spec.place, flows=tuple(flows)),) if flows else ()

    def run(
        self,
        samples: Floats,
        threads: int = 1,
        out: Floats | None = None,
        stop: threading.Event | None = None,
    ) -> Runs:
        """Solve from t = 0. Setting `stop` ends a call on one thread with InterruptedError."""
        samples = np.ascontiguousarray(samples, float)
        count = len(samples)
        shape = (len(self.outputs), count, len(self.times))
        values, status = runs = Runs(np.empty(shape) if out is None else out, np.empty(count, np.uint8))
        # The kernels check no bounds.
        if samples.shape != (count, len(self.names)) or values.shape != shape:
            raise ValueError(
                f"samples of shape {samples.shape} and values of shape {values.shape} do not fit"
            )

        def solve_rows(rows: slice, stop: threading.Event | None) -> None:
            self.solve(samples[rows], Runs(values[:, rows], status[rows]), core.Monitor(stop))

        began = time.perf_counter()
        if threads == 1 or not count or count * self._seconds_a_run < _BRIEF:
            self.solve(samples, runs, core.Monitor(stop))
        else:
            in_chunks(solve_rows, count, threads)
        self._seconds_a_run = (time.perf_counter() - began) / max(count, 1)
        return runs

    def solve(
        self, samples: Floats, runs: Runs, monitor: core.Monitor, checkpoints: Checkpoints | None = None
    ) -> None:
        """Fill in the runs on this thread. The arrays' shapes are not checked."""
        if self._is_refined:
            # Only at order 1 do states decay exponentially, into troughs that a sum over the past cannot resolve.
            is_ordinary = self._orders(samples) == 1
            solve_some(self._solve_directly, np.flatnonzero(is_ordinary), samples, runs, monitor, None)
            solve_some(self._solve_by_refining, np.flatnonzero(~is_ordinary), samples, runs, monitor, None)
        else:
            self._solve_directly(samples, runs, monitor, checkpoints)
        for k in self._levels:
            # Finite states can still give a level such as 0 / 0.
            undefined = ~np.isfinite(runs.values[k]).all(axis=1) & (runs.status == 0)
            runs.values[:, undefined], runs.status[undefined] = np.nan, Status.DIVERGED

    def _solve_directly(
        self, samples: Floats, runs: Runs, monitor: core.Monitor, checkpoints: Checkpoints | None
    ) -> None:
        self._first.solve(samples, runs, monitor, checkpoints)
        if not np.count_nonzero(runs.status):
            return
        if (sliding := np.flatnonzero(runs.status == Status.SLIDING)).size:
            solve_some(self._with_ramps.solve, sliding, samples, runs, monitor, checkpoints)
            if self._first.task.problem.kernel.system.edges.quotients:
                # A run through very many jumps, as those of floor(I), only seems to slide, and no ramp helps it.
                failed = sliding[runs.status[sliding] != Status.GOOD]
                solve_some(self._without_ramps.solve, failed, samples, runs, monitor, checkpoints)
        if not checkpoints:
            verify(functools.partial(self._solve_again, monitor), samples, self._first.task.rtol, runs)

    @functools.cached_property
    def _with_ramps(self) -> Solver:
        """A stiff solver of the model with ramps for its switches, at a tolerance that resolves them."""
        width = max(self._first.task.rtol, 1e-10)
        model, options = with_ramps(self.model, width), SolverOptions(STIFF_METHOD.name, rtol=width / 100)
        return Solver(model, self.times, self.names, self.outputs, options, self._resumed_within)

    @functools.cached_property
    def _without_ramps(self) -> Integrator:
        task = self._first.task._replace(reports_sliding=False)
        return Integrator(default_adaptive(task.rtol), task)

    def _solve_again(self, monitor: core.Monitor, samples: Floats, rtol: float, logarithms: bool) -> Runs:
        """Solve at another tolerance, following small states as far down as they go."""
        if (rtol, logarithms) not in self._later:
            task = self._first.task
            if logarithms:
                problem = InitialValueProblem(in_logarithms(self.model), self.names, task.horizon)
                outputs = [
                    level_of(name) if name in self.model.spec.states else name for name in self.outputs
                ]
                task = task._replace(problem=problem, picks=problem.picks(outputs))
            task = task._replace(rtol=rtol, atol=1e-8 * task.rtol, depth=_DEEPEST, reports_sliding=False)
            self._later[rtol, logarithms] = Integrator(
                self.options.named_method or default_adaptive(rtol), task
            )
        return self._later[rtol, logarithms].solved(samples, monitor)

    def _orders(self, samples: Floats) -> Floats:
        name = str(self.model.order)
        given = samples[:, self.names.index(name)] if name in self.names else self.model.inputs.values[name]
        return np.broadcast_to(given, len(samples))

    def _solve_by_refining(
        self, samples: Floats, runs: Runs, monitor: core.Monitor, _: Checkpoints | None
    ) -> None:
        task = self._first.task._replace(reports_stiffness=False)

        def on_grid(rows: Floats, times: Floats, step: float, steps: int) -> Runs:
            grid = task._replace(times=times, step=step, refined_steps=steps)
            return Integrator(REFINED_METHOD, grid).solved(rows, monitor)

        if len(samples):
            rates = np.array([REFINED_METHOD.order(order) for order in self._orders(samples).tolist()])
            most = min(MOST_STEPS, step_limit(self.model, self.options.history))
            refine(on_grid, samples, rates, task, most, runs)


def _checked_outputs(model: Model, known: Mapping[str, int], given: object) -> tuple[str, ...]:
    if given is None:
        return (*model.spec.states, *model.observables)
    outputs = (given,) if isinstance(given, str) else tuple(given) if isinstance(given, Iterable) else ()
    if not outputs:
        raise InputError(
            f"outputs: {short_repr(given)} names nothing. List states or observables, or leave it out."
        )
    for name in outputs:
        check_name(name, known, f"{model.name}, outputs", "state or observable")
    return tuple(dict.fromkeys(outputs))
