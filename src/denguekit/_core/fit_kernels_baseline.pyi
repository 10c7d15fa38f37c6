from .._arrays import Floats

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
