"""csrc/kernels.pyx. The other builds have the same interface."""

from threading import Event
from typing import Any

from numpy import ndarray

WIDTH: int
CREW: int
LIBRARY: dict[str, int]

def solve(
    crew: list[Trajectories], samples: ndarray, values: ndarray, status: ndarray, stop: Event | None
) -> None: ...

class Block:
    def __init__(self, problem: Any) -> None: ...
    def edges(self, problem: Any, sample: ndarray, end: float) -> tuple[list[float], float]: ...

class Trajectories:
    def __init__(
        self, problem: Any, times: ndarray, picks: ndarray, rtol: float, atol: float, *method: Any
    ) -> None: ...
    @property
    def stopped_at(self) -> float: ...

class FixedStep(Trajectories): ...
class Embedded(Trajectories): ...
class Rosenbrock(Trajectories): ...
class Fractional(Trajectories): ...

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
