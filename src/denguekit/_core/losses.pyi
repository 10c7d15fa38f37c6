from .._arrays import Floats

class LossKernel:
    def __call__(self, means: Floats, targets: Floats, noise: Floats) -> Floats: ...

LEAST_MEAN: float
SQUARES: LossKernel
PERCENTAGE: LossKernel
NORMAL: LossKernel
POISSON: LossKernel
NEGATIVE_BINOMIAL: LossKernel
