"""Runs that advance together from one time to the next, and can be changed and reordered in between."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats, Integers
from ..codegen import core
from ..errors import InputError
from ..expressions import symbol
from ..model import Model, ModelSpec, derive_model, initial
from ..runtime import allocate
from ._integrator import Batch, Checkpoints
from ._options import SolverOptions
from ._solver import DEFAULTS, Solver
from ._status import IS_COMPLETE, Status


class ResumableRuns:
    """A run for each of the `samples`, which set the `names`. All stand at `time`, and can go as far as `horizon`.

    `states` and `samples` have a row for each run, and may be written to between two calls of `advance`. Under a
    derivative with memory, a change of state is a jump that leaves the past as it was.

    A run that fails keeps its `status`, and is NaN from then on. No run is solved again from 0, so one whose errors
    may have grown through deep troughs is left UNVERIFIED.
    """

    def __init__(
        self,
        model: Model,
        names: Sequence[str],
        samples: ArrayLike,
        horizon: float,
        options: SolverOptions = DEFAULTS,
    ) -> None:
        if model.spec.delays:
            raise InputError("runs with delays cannot be resumed. Solve them from t = 0.", model.spec.place)
        if model.spec.derivative.has_local_term:
            problem = f'runs with derivative = "{model.derivative}" cannot be resumed.'
            raise InputError(f"{problem} Solve them from t = 0.", model.spec.place)
        if model.spec.clocks():
            model = derive_model(model, _with_settable_clocks)
        solver = Solver(model, [horizon], names, None, options, resumed_within=(0.0, horizon))
        method = solver.options.named_method
        if model.spec.has_general_form and method and method.has_memory and not method.is_adaptive:
            problem = f"{method.name} cannot resume runs with several orders or a fractal dimension."
            raise InputError(f"{problem} Leave out method and step.", "method")
        self.model, self.names, self.outputs = model, solver.names, solver.outputs
        self.options, self.time, self.horizon = solver.options, 0.0, horizon
        self.samples: Floats = np.array(samples, float, ndmin=2, order="C")
        count = len(self.samples)
        values = model.inputs.resolve(dict(zip(self.names, self.samples.T, strict=True)))
        starts = [np.broadcast_to(values[initial(state)], count) for state in model.spec.states]
        self.states: Floats = np.column_stack(starts)
        self.status: Integers = np.zeros(count, np.uint8)
        self._memories = allocate((count, solver.memory_size), "The runs' checkpoints", "Use fewer runs.")

    def advance(self, times: ArrayLike, threads: int = 1) -> Floats:
        """Go on to the last of the times. Returns the values by output, run and time; flows count from `time`."""
        solver = Solver(self.model, times, self.names, None, self.options, (self.time, self.horizon))
        self._check(solver)
        values = np.full((len(self.outputs), len(self.status), len(solver.times)), np.nan)
        # On copies, so that an interrupted call changes nothing.
        status, memories = self.status.copy(), self._memories.copy()
        checkpoints = Checkpoints(np.ascontiguousarray(self.states, float), memories)
        batch = Batch(np.ascontiguousarray(self.samples, float), values, status, core.Monitor(), checkpoints)
        batch.solve_some(lambda going: going.solve_on_threads(solver.solve, threads), IS_COMPLETE[status])
        self.status = np.where(status == Status.GOOD, self.status, status)
        self.states, self._memories = values[: len(self.model.spec.states), :, -1].T.copy(), memories
        self.time = float(solver.times[-1])
        return values

    def reorder(self, runs: ArrayLike) -> None:
        """Keep the given runs, in that order. One that is named twice is copied, with its sample and its past."""
        rows = np.asarray(runs)
        self.samples, self.states = self.samples[rows], self.states[rows]
        self.status, self._memories = self.status[rows], self._memories[rows]

    def _check(self, solver: Solver) -> None:
        first, last, count = solver.times[0], solver.times[-1], len(self.status)
        if first <= self.time or last > self.horizon:
            remedy = f"Give times after {self.time:g}, up to {self.horizon:g}."
            raise InputError(f"{first:g} to {last:g} will not do. {remedy}", "times")
        # The kernels check no bounds.
        for name, width in (("states", len(self.model.spec.states)), ("samples", len(self.names))):
            if (shape := np.shape(getattr(self, name))) != (count, width):
                raise InputError(f"the shape {shape} will not do. Give {count} rows of {width} values.", name)
        solver.problem.check(self.samples[IS_COMPLETE[self.status]])
        method, step = self.options.named_method, self.options.step
        if method and method.has_memory and step and abs(last / step - round(last / step)) > 1e-9:
            raise InputError(f"{method.name} stops only on its grid. End at a multiple of {step:g}.", "times")


def _with_settable_clocks(spec: ModelSpec) -> ModelSpec:
    """The same equations, in which each clock's rate depends on the clock, by less than rounding.

    A kernel would otherwise write the clock in terms of t, and not see it set.
    """
    rates = {state: rate + 1e-300 * symbol(state) for state, rate in spec.clocks().items()}
    return spec.with_equations({**spec.equations, **rates}, levels=spec.levels, flows=spec.flows)
