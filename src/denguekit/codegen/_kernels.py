"""The kernel interface: a model's routines as addresses, whether built in or compiled at run time."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..expressions import walk
from ..model import Model, ModelSpec, can_slide, per_spec
from ._builds import core
from ._llvm import print_routine
from ._llvm_steps import print_backward, print_forward, print_step
from ._routines import KernelSource
from ._tableaux import TABLEAUX

# A step is compiled whole only up to this many operations. Larger ones gain little and compile slowly.
_MOST_FUSED = 3_000


class Sizes(NamedTuple):
    """The lengths of the parts of a kernel's arrays."""

    states: int
    rows: int  # the states and the integrals
    inputs: int
    jumps: int
    controls: int
    constants: int  # all of `c`


class Kernel:
    """``kernel[name]`` is a routine's address. What is not built in is compiled on first use.

    A whole step of a large model has the address 0, and the solver then calls the routine for each stage.
    """

    def __init__(self, system: KernelSource) -> None:
        self.system = system
        constants, addresses = core("model_kernels").BUILT_IN.get(system.fingerprint, (None, {}))
        self.built_in = constants is not None
        self._addresses = dict(addresses)
        self._compiled: list[Any] = []
        states = len(system.states)
        self.sizes = Sizes(
            states=states,
            rows=states + len(system.integrals),
            inputs=len(system.inputs),
            jumps=len(system.edges.jumps),
            controls=len(system.controls),
            constants=constants if self.built_in else len(system.routines["rhs"].c),
        )
        self.levels, self.timed = len(system.levels), system.timed
        self.guards, self.switches = len(system.edges.guards), len(system.edges.switches)
        self.can_slide = bool(self.switches) and can_slide(system.spec)
        self.places = {name: i for i, name in enumerate((*system.states, *system.integrals, *system.levels))}
        self.totals = {self.places[name] for name in system.totals}
        signed = {*system.spec.signed, *system.totals}
        self.signed = np.array([name in signed for name in system.states], np.uint8)
        # About how many operations the right-hand side takes.
        self.cost = 20 + sum(bool(node.args) for node in walk(system.spec.equations.values()))

    def __getitem__(self, name: str) -> int:
        if name not in self._addresses:
            self._addresses[name] = self._compile(name)
        return self._addresses[name]

    def _compile(self, name: str) -> int:
        from ._jit import Compiled

        system = self.system
        if name in system.routines:
            compiled = Compiled(print_routine, system.routines[name])
        elif self._operations(name) > _MOST_FUSED:
            return 0
        elif name in TABLEAUX:
            compiled = Compiled(print_step, system.routines["rhs"], TABLEAUX[name])
        else:
            compiled = Compiled({"forward": print_forward, "backward": print_backward}[name], system)
        self._compiled.append(compiled)
        return compiled.address

    def _operations(self, step: str) -> int:
        """About how many operations a whole step takes."""
        stages = TABLEAUX.get(step, TABLEAUX["rk4"]).stages
        weights = sum(np.count_nonzero(row) for row in stages)
        return int((len(stages) * self.cost + weights * self.sizes.rows) * (3 if step == "backward" else 1))


def kernel_for(model: Model, for_control: bool = False) -> Kernel:
    """A model's kernel, made once for all models that differ only in their values."""
    spec = model.spec
    series = (
        tuple(name for name in spec.controls if name in model.inputs.series) if model.inputs.series else ()
    )
    return _kernel(spec, series, for_control)


@per_spec
def _kernel(spec: ModelSpec, series: tuple[str, ...], for_control: bool) -> Kernel:
    return Kernel(KernelSource(spec, series, for_control))
