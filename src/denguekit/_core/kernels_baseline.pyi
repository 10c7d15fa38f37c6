"""csrc/kernels.pyx. The other builds have the same interface. The records that it reads are those of `solve`."""

from threading import Event
from typing import Any

from .._arrays import Floats, Integers

WIDTH: int
LIBRARY: dict[str, int]

def are_output_times(times: Floats) -> bool: ...
def solve(blocks: list[Trajectories], batch: object) -> None: ...

class Monitor:
    method: str
    accepted: int
    rejected: int
    evaluations: int
    jacobians: int
    stopped_at: float
    endless_event: int
    def __init__(self, stop: Event | None = None) -> None: ...

class Block:
    def __init__(self, problem: object) -> None: ...
    def edges(self, problem: object, sample: Floats, end: float) -> list[float]: ...
    def longest_step(self, sample: Floats) -> float: ...

class Trajectories:
    memory_size: int
    together: int

class FixedStep(Trajectories):
    def __init__(self, task: object, tableau: object, graded: bool) -> None: ...

class Taylor(Trajectories):
    def __init__(self, task: object, routines: object, polynomial: object) -> None: ...

class Embedded(Trajectories):
    def __init__(self, task: object, tableau: object) -> None: ...

class Rosenbrock(Trajectories):
    def __init__(self, task: object) -> None: ...

class Collocation(Trajectories):
    def __init__(self, task: object, tables: object) -> None: ...

class FractionalCollocation(Trajectories):
    def __init__(self, task: object, tables: object, lattice: object) -> None: ...

class ProductIntegration(Trajectories):
    def __init__(self, task: object, grid: object, predicts: bool, corrects: bool) -> None: ...

class GeneralCollocation(FractionalCollocation): ...
class LocalTermCollocation(GeneralCollocation): ...
class GeneralProductIntegration(ProductIntegration): ...
class ForwardBackwardSweep: ...

class RungeKuttaSweep(ForwardBackwardSweep):
    def __init__(self, problem: object, stop: Event | None, steps: int) -> None: ...
    def initial_rate(self, sample: Floats, limit: float) -> float: ...

class ImplicitSweep(ForwardBackwardSweep):
    def __init__(
        self, problem: object, stop: Event | None, steps: int, fractional_incidence: bool
    ) -> None: ...

class NeedleVariations:
    def __init__(self, sweep: ForwardBackwardSweep, corners: Floats) -> None: ...

class Descent:
    def __init__(
        self,
        sweep: ForwardBackwardSweep,
        rtol: float,
        aims: tuple[float, float],
        needles: NeedleVariations | None,
    ) -> None: ...
    def run(
        self,
        samples: Floats,
        times: Floats,
        grids: Floats,
        bounds: Floats,
        levels: int,
        paths: object,
        objectives: Floats,
        residuals: Floats,
    ) -> list[tuple[Any, ...]]: ...

class Feedback:
    def __init__(self, q: int, m: int, decay: Floats, entry: Floats) -> None: ...

class Shooting:
    def __init__(
        self, sweep: ForwardBackwardSweep, feedback: Feedback, sample: Floats, grid: Floats
    ) -> None: ...
    def run(
        self, step: object, lengths: Floats, controls: Floats, path: Floats, outputs: Floats, totals: Floats
    ) -> None: ...

class Riccati:
    def __init__(self, jacobian: Floats, decay: Floats, entry: Floats, sizes: Integers) -> None: ...
    def adjoint(self, gradient: Floats, weights: Floats) -> None: ...
    def solve(
        self,
        hessian: Floats,
        gradient: Floats,
        shifts: Floats,
        direction: Floats,
        gains: Floats,
        change: Floats,
    ) -> float: ...

def fill_bisected(values: Floats, times: Floats, fine: Floats) -> None: ...
def are_near(a: Floats, b: Floats, times: Floats, share: float) -> bool: ...
def beaten_by_subsets(samples: Floats, bounds: Floats, objectives: Floats) -> list[tuple[int, int]]: ...
