"""A solver: one model, its output times and its method, checked once and then run on any samples."""

import functools
import math
import time
from collections.abc import Iterable, Sequence
from threading import Event

import numpy as np

from .._arrays import Floats
from .._checks import short_repr
from .._findings import Caveat, Finding
from ..codegen import core
from ..errors import InputError
from ..expressions import dependents, walk
from ..model import Model, check_output, in_logarithms, level_of, with_ramps
from ._integrator import Batch, Integrator, Runs
from ._methods import FINEST_COLLOCATION, LOW_ORDER, Task, default_adaptive, default_stiff
from ._options import SolverOptions, checked_options, checked_times
from ._problem import InitialValueProblem
from ._status import IS_COMPLETE, Status
from ._sums import Families
from ._verify import verify

DEFAULTS = SolverOptions()
# Starting threads takes longer than it saves on work shorter than this, in seconds.
_BRIEF = 5e-3
# A state is followed this far down, and then is 0 unless it could grow again.
_DEPTH, _DEEPEST = 1e-50, 1e-280


class Solver:
    """Solves for samples that set the `names`. A flow at a time is its integral since the time before.

    The `names` and `outputs` may stand for several strata. The `problem` and its tasks have only their elements.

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
        self.model, self.times, self.names = model, checked_times(times, model), tuple(names)
        self._resumed_within = resumed_within
        start, horizon = resumed_within or (0.0, float(self.times[-1]))
        self.options = options = checked_options(model, horizon, options)
        self.outputs = model.spec.outputs if outputs is None else _checked_outputs(model, outputs)
        asked = () if outputs is None else self.outputs
        self.families = families = Families(model.spec, self.names, asked) if model.spec.families else None
        self.problem = problem = InitialValueProblem(
            model, families.slots if families else self.names, horizon, opening=self._opening(start, horizon)
        )
        kernel = problem.kernel
        chosen = kernel.selection(families.parts if families else asked) if asked else kernel.every_output
        (rtol, atol), method = options.tolerances, options.named_method
        task = Task(
            problem,
            self.times,
            chosen,
            rtol,
            atol,
            options.step or 0.0,
            has_memory=model.spec.derivative.has_memory,
            stores_past=options.history == "direct",
            start=start,
            horizon=horizon,
            # A run that is resumed cannot be solved again from 0 if a state turns out to grow again.
            depth=0.0 if options.atol is not None else _DEEPEST if resumed_within else _DEPTH,
            reports_stiffness=not method and not model.spec.derivative.has_memory,
            reports_sliding=not method and problem.kernel.can_slide,
            # The runs of one batch of checkpoints must all hold their past in the same way.
            has_low_order=bool(resumed_within) and min(model.orders.values()) < LOW_ORDER,
        )
        self._first = Integrator(method or default_adaptive(task), task)
        self._later: dict[tuple[Integrator, float, bool], Integrator] = {}
        self._splits_by_order = task.has_memory and not task.step and not resumed_within
        self._seconds_a_run = math.inf

    def _opening(self, start: float, horizon: float) -> tuple[float, float]:
        """A time, and the logarithm of an error, for the opening of a fractal factor. A fixed step has its first."""
        if not self.model.spec.fractal:
            return 0.0, 0.0
        first = start or min(self.times[:2][self.times[:2] > 0], default=1.0)
        if step := self.options.step:
            # A Runge-Kutta step lands on the first output, but a rule on an even grid interpolates it.
            method = self.options.named_method
            return 0.999 * (step if method and method.has_memory else min(step, first)), 0.0
        return min(first, (horizon or 1.0) / 100), math.log(self.options.tolerances[0] / 100)

    def __reduce__(self) -> tuple[object, ...]:
        return Solver, (self.model, self.times, self.names, self.outputs, self.options, self._resumed_within)

    @property
    def memory_size(self) -> int:
        """How many numbers a run's checkpoint holds, besides its states."""
        return self._first.method.solver(self._first.task).memory_size

    @property
    def method_name(self) -> str:
        """Of the method that a run starts with."""
        return self._first.method.name

    @property
    def findings(self) -> tuple[Finding, ...]:
        task = self._first.task
        if task.has_memory and task.rtol < FINEST_COLLOCATION:
            return (Caveat("run.finest_tolerance", finest=FINEST_COLLOCATION), *self._uncounted_flows())
        return self._uncounted_flows()

    def _uncounted_flows(self) -> tuple[Finding, ...]:
        """A caveat if an output looks like a count of people, but is an ordinary integral in a fractional model."""
        spec = self.model.spec
        if not spec.derivative.has_memory or spec.fractional_flows:
            return ()
        if spec.derivative_parameters.isdisjoint(self.problem.names) and min(self.model.orders.values()) == 1:
            return ()
        # A state alone, as in person-days of illness, is no rate at which people move.
        rates = {node for node in dependents(spec.flows.values(), spec.states) if node.op in ("mul", "div")}
        shown = (name for name in spec.flows if name in self._first.task.outputs.names)
        flows = tuple(name for name in shown if rates.intersection(walk([spec.flows[name]])))
        return (Caveat("run.uncounted_flows", place=spec.place, flows=flows),) if flows else ()

    def run(
        self, samples: Floats, threads: int = 1, out: Floats | None = None, stop: Event | None = None
    ) -> Runs:
        """Solve from t = 0. Setting `stop` ends a call on one thread with InterruptedError."""
        samples = np.ascontiguousarray(samples, float)
        count = len(samples)
        shape = (len(self.outputs), count, len(self.times))
        values = np.empty(shape) if out is None else out
        # The kernels check no bounds.
        if samples.shape != (count, len(self.names)) or values.shape != shape:
            raise ValueError(f"the samples' shape {samples.shape} does not fit the values' {values.shape}")
        batch = Batch(samples, values, np.empty(count, np.uint8), core.Monitor(stop))
        began = time.perf_counter()
        if threads == 1 or not count or count * self._seconds_a_run < _BRIEF:
            self.solve(batch)
        else:
            batch.solve_on_threads(self.solve, threads)
        self._seconds_a_run = (time.perf_counter() - began) / max(count, 1)
        return Runs(values, batch.status)

    def solve(self, batch: Batch) -> None:
        """Fill in the runs on this thread. The arrays' shapes are not checked."""
        if self.families:
            self.families.solve(self._solve_elements, batch)
        else:
            self._solve_elements(batch)

    def _solve_elements(self, batch: Batch) -> None:
        if self._splits_by_order:
            self._solve_by_order(batch)
        else:
            self._solve_by(self._first, batch)
        for k in self._first.task.outputs.levels:
            # Finite states can still give a level such as 0 / 0.
            undefined = ~np.isfinite(batch.values[k]).all(axis=1) & (batch.status == 0)
            batch.values[:, undefined], batch.status[undefined] = np.nan, Status.DIVERGED

    def _solve_by_order(self, batch: Batch) -> None:
        """Only at order 1 do states decay exponentially, into troughs that a sum over the past cannot resolve."""
        orders = self.problem.orders(batch.samples)
        is_low = (orders < LOW_ORDER) & self.model.spec.derivative.has_power_law
        is_ordinary = (orders == 1) & (self.options.named_method is None)
        batch.solve_some(lambda runs: self._solve_by(self._at_order_one, runs), is_ordinary)
        batch.solve_some(lambda runs: self._solve_by(self._at_low_order, runs), is_low)
        batch.solve_some(lambda runs: self._solve_by(self._first, runs), ~(is_ordinary | is_low))

    def _solve_by(self, first: Integrator, batch: Batch) -> None:
        first.solve(batch)
        if not np.count_nonzero(batch.status):
            return
        if (sliding := batch.status == Status.SLIDING.value).any():
            batch.solve_some(self._with_ramps.solve, sliding)
            if self.problem.kernel.system.edges.quotients:
                # A run through very many jumps, as those of floor(I), only seems to slide, and no ramp helps it.
                patient = Integrator(first.method, first.task._replace(reports_sliding=False))
                batch.solve_some(patient.solve, sliding & ~IS_COMPLETE[batch.status])
        if not batch.checkpoints:
            verify(functools.partial(self._stricter, first), batch, first.task.rtol)

    @functools.cached_property
    def _at_order_one(self) -> Integrator:
        task = self._first.task._replace(has_memory=False, reports_stiffness=True)
        return Integrator(default_adaptive(task), task)

    @functools.cached_property
    def _at_low_order(self) -> Integrator:
        return Integrator(self._first.method, self._first.task._replace(has_low_order=True))

    @functools.cached_property
    def _with_ramps(self) -> "Solver":
        """A stiff solver of the model with ramps for its switches, at a tolerance that resolves them."""
        width = max(self._first.task.rtol, 1e-10)
        options = SolverOptions(default_stiff(self._first.task).name, rtol=width / 100)
        names, outputs = self.problem.names, self._first.task.outputs.names
        return Solver(
            with_ramps(self.model, width), self.times, names, outputs, options, self._resumed_within
        )

    def _stricter(self, first: Integrator, rtol: float, logarithms: bool) -> Integrator:
        """An integrator at another tolerance, which follows small states as far down as they go."""
        if (key := (first, rtol, logarithms)) not in self._later:
            task = first.task
            if logarithms and not (self.model.spec.events or self.model.spec.delays):
                problem = InitialValueProblem(
                    in_logarithms(self.model), self.problem.names, task.horizon, opening=self.problem.opening
                )
                outputs = [level_of(x) if x in self.model.spec.states else x for x in task.outputs.names]
                task = task._replace(problem=problem, outputs=problem.kernel.selection(outputs))
            task = task._replace(rtol=rtol, atol=1e-8 * task.rtol, depth=_DEEPEST, reports_sliding=False)
            self._later[key] = Integrator(self.options.named_method or default_adaptive(task), task)
        return self._later[key]


def _checked_outputs(model: Model, given: object) -> tuple[str, ...]:
    outputs = (given,) if isinstance(given, str) else tuple(given) if isinstance(given, Iterable) else ()
    if not outputs:
        problem = f"{short_repr(given)} names nothing. List states or observables, or leave it out."
        raise InputError(f"outputs: {problem}")
    return tuple(dict.fromkeys(check_output(model.spec, name, f"{model.name}, outputs") for name in outputs))
