from .._arrays import Floats, Integers

class LossKernel:
    def __call__(self, means: Floats, targets: Floats, noise: Floats) -> Floats: ...

LEAST_MEAN: float
SQUARES: LossKernel
PERCENTAGE: LossKernel
NORMAL: LossKernel
POISSON: LossKernel
NEGATIVE_BINOMIAL: LossKernel

class DampedStep:
    def __init__(self, p: int, n: int, constraints: int) -> None: ...
    def __call__(
        self,
        points: Floats,
        jacobians: Floats,
        residuals: Floats,
        weights: Floats,
        slacks: Floats,
        normals: Floats,
        dampings: Floats,
    ) -> tuple[Floats, Floats]: ...

class SquaresStep(DampedStep): ...
class AbsoluteStep(DampedStep): ...

class Mixture:
    def __init__(
        self, heights: Floats, centres: Floats, roots: Floats, whiteners: Floats, freedom: float
    ) -> None: ...
    def log_density(self, points: Floats) -> Floats: ...
    def place(self, points: Floats, picks: Integers) -> None: ...
    def moments(self, points: Floats) -> Floats: ...
