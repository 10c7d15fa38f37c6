"""csrc/kernels.pyx. The other builds have the same interface. The records that it reads are those of `solve`."""

from threading import Event
from typing import Any

from .._arrays import Floats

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

def fill_bisected(values: Floats, times: Floats, fine: Floats) -> None: ...
def are_near(a: Floats, b: Floats, times: Floats, share: float) -> bool: ...
def beaten_by_subsets(samples: Floats, bounds: Floats, objectives: Floats) -> list[tuple[int, int]]: ...
