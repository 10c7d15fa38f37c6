from .._arrays import Floats

def damped_steps(
    points: Floats,
    jacobians: Floats,
    residuals: Floats,
    weights: Floats,
    absolute: bool,
    slacks: Floats,
    normals: Floats,
    dampings: Floats,
    steps: Floats,
) -> None: ...
