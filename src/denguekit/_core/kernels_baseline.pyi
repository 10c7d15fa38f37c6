"""csrc/kernels.pyx. The other builds have the same interface. The records that it reads are those of `solve`."""

from threading import Event
from typing import Any

from numpy import ndarray

from .._arrays import Floats, Integers

WIDTH: int
INTERLEAVED_BLOCKS: int
LIBRARY: dict[str, int]

def solve(
    blocks: list[Trajectories],
    samples: Floats,
    values: Floats,
    status: Integers,
    monitor: Monitor,
    checkpoints: object,
) -> None: ...

class Monitor:
    method: str
    accepted: int
    rejected: int
    evaluations: int
    jacobians: int
    stopped_at: float
    def __init__(self, stop: Event | None = None) -> None: ...

class Block:
    def __init__(self, problem: object) -> None: ...
    def edges(self, problem: object, sample: Floats, end: float) -> list[float]: ...
    def longest_step(self, sample: Floats) -> float: ...

class Trajectories:
    memory_size: int

class FixedStep(Trajectories):
    def __init__(self, task: object, tableau: object, graded: bool) -> None: ...

class Embedded(Trajectories):
    def __init__(self, task: object, tableau: object) -> None: ...

class Rosenbrock(Trajectories):
    def __init__(self, task: object) -> None: ...

class ProductIntegration(Trajectories):
    def __init__(self, task: object, grid: object, predicts: bool, corrects: bool) -> None: ...

class RungeKuttaSweep:
    def __init__(self, problem: Any, stop: Event | None, steps: int) -> None: ...

class ImplicitSweep:
    def __init__(self, problem: Any, stop: Event | None, steps: int, fractional_incidence: bool) -> None: ...

class Needles:
    def __init__(self, sweep: RungeKuttaSweep | ImplicitSweep, corners: ndarray) -> None: ...

class Descent:
    def __init__(
        self, sweep: RungeKuttaSweep | ImplicitSweep, rtol: float, aim: float, needles: Needles | None
    ) -> None: ...
    def run(
        self,
        samples: ndarray,
        grids: ndarray,
        bounds: ndarray,
        levels: int,
        paths: ndarray,
        summary: ndarray,
        log: ndarray,
    ) -> None: ...
