"""The kernel interface: a model's routines as addresses, whether built in or compiled at run time."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._arrays import Integers
from ..expressions import jumps_in
from ..model import Model, ModelSpec, per_spec
from ..numerics import Elimination, eliminate
from ..runtime import collector_paused
from ._builds import built_in_models
from ._routines import KernelSource
from ._tableaux import TABLEAUX, Tableau

# A step is compiled whole only up to this many operations. Larger ones gain little and compile slowly.
_MOST_FUSED = 3_000


class Sizes(NamedTuple):
    """The lengths of the parts of a kernel's arrays."""

    states: int
    rows: int  # the states and the integrals
    inputs: int
    jumps: int
    times: int  # the lags, and three for each event
    exponents: int
    controls: int
    constants: int  # all of `c`


class Selection(NamedTuple):
    """Some outputs of a kernel."""

    names: tuple[str, ...]
    picks: Integers  # each one's place among the states, integrals and levels
    levels: list[int]  # which are levels
    totals: list[int]  # which are flows that are solved as states


class TaylorKernel(NamedTuple):
    """The addresses of the routines of taylor/_recurrences.py, and the sizes of their arrays."""

    prepare: int
    start: int
    expand: int
    first_value: int  # its place in `t`
    known: int  # all of `t`
    width: int  # of a row of the series
    is_plain: bool


class Kernel:
    """``kernel[name]`` is a routine's address. What is not built in is compiled on first use.

    A whole step of a large model has the address 0, and the solver then calls the routine for each stage.
    """

    def __init__(self, system: KernelSource) -> None:
        self.system = system
        constants, addresses = built_in_models.BUILT_IN.get(
            "" if system.is_huge else system.fingerprint, (0, {})
        )
        self.built_in = bool(addresses)
        self._addresses: dict[str, int] = dict(addresses)
        self._compiled: list[object] = []  # Machine code lasts as long as its owner.
        states = len(system.states)
        self.sizes = Sizes(
            states=states,
            rows=states + len(system.integrals),
            inputs=len(system.inputs),
            jumps=len(system.edges.jumps),
            times=len(system.delays.lags) + len(system.events.schedule),
            exponents=len(system.exponents),
            controls=len(system.controls),
            constants=constants if self.built_in else len(system.routines["rhs"].c),
        )
        self.levels, self.timed = len(system.levels), system.timed
        self.guards, self.switches = len(system.edges.guards), len(system.edges.switches)
        self.can_slide = bool(self.switches and jumps_in(system.spec.equations.values(), system.spec.states))
        self.places = {name: i for i, name in enumerate((*system.states, *system.integrals, *system.levels))}
        signed = {*system.spec.signed, *system.totals}
        self.signed = np.array([name in signed for name in system.states], np.uint8)
        # About how many operations the right-hand side takes.
        self.cost = 20 + system.operations

    def __getitem__(self, name: str) -> int:
        if name not in self._addresses:
            from ._llvm import print_routine
            from ._llvm_steps import print_backward, print_forward

            if name == "jacobian":
                self._compile(name, print_routine, self.system.jacobian_routine())
            elif name in self.system.routines:
                self._compile(name, print_routine, self.system.routines[name])
            elif self._operations(TABLEAUX["rk4"]) * (3 if name == "backward" else 1) <= _MOST_FUSED:
                self._compile(name, {"forward": print_forward, "backward": print_backward}[name], self.system)
        return self._addresses.get(name, 0)

    @functools.cached_property
    def elimination(self) -> Elimination:
        """How a shifted Jacobian is decomposed, and the work that takes. The integrals are the first pivots."""
        jacobian = self.system.jacobian
        return eliminate(jacobian.size, jacobian.nonzeros, range(self.sizes.states, self.sizes.rows))

    @functools.cached_property
    def order_groups(self) -> NDArray[np.intc]:
        """Each state's place among the model's distinct orders."""
        spec = self.system.spec
        places = {order: k for k, order in enumerate(spec.distinct_orders)}
        return np.array([places[spec.orders[name]] for name in self.system.states], np.intc)

    def selection(self, outputs: Sequence[str]) -> Selection:
        spec, picks = self.system.spec, np.array([self.places[name] for name in outputs], np.intp)
        levels = [k for k, name in enumerate(outputs) if name in spec.levels]
        totals = [k for k, name in enumerate(outputs) if name in self.system.totals]
        return Selection(tuple(outputs), picks, levels, totals)

    @functools.cached_property
    def every_output(self) -> Selection:
        spec = self.system.spec
        return self.selection((*spec.states, *spec.levels, *spec.flows))

    def step(self, tableau: Tableau) -> int:
        """The address of a whole Runge-Kutta step. With delays there is none, as each stage looks up the past."""
        if self.system.spec.delays:
            return 0
        if tableau.name not in self._addresses and self._operations(tableau) <= _MOST_FUSED:
            from ._llvm_steps import print_step

            self._compile(tableau.name, print_step, self.system.routines["rhs"], tableau)
        return self._addresses.get(tableau.name, 0)

    @functools.cached_property
    def taylor(self) -> TaylorKernel:
        from ._llvm import print_routine
        from .taylor import print_expansion, taylor_source

        prepare, start, expansion, is_plain = taylor_source(self.system)
        self._compile("taylor prepare", print_routine, prepare)
        self._compile("taylor start", print_routine, start)
        self._compile("taylor expand", print_expansion, expansion)
        addresses = self["taylor prepare"], self["taylor start"], self["taylor expand"]
        return TaylorKernel(*addresses, len(start.t), len(expansion.routine.t), expansion.width, is_plain)

    def _compile(self, name: str, printer: Callable[..., str], *arguments: object) -> None:
        from ._jit import Compiled

        self._compiled.append(compiled := Compiled(printer, *arguments))
        self._addresses[name] = compiled.address

    def _operations(self, tableau: Tableau) -> int:
        """About how many operations a whole step takes."""
        weights = sum(weight != 0 for row in tableau.stages for weight in row)
        return len(tableau.stages) * self.cost + weights * self.sizes.rows


def kernel_for(model: Model, for_control: bool = False) -> Kernel:
    """A model's kernel, made once for all models that differ only in their values."""
    given = model.inputs.series
    series = tuple(name for name in model.spec.controls if name in given) if given else ()
    return _kernel(model.spec, series, for_control)


@per_spec
@collector_paused()
def _kernel(spec: ModelSpec, series: tuple[str, ...], for_control: bool) -> Kernel:
    return Kernel(KernelSource(spec, series, for_control))
