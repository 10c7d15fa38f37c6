from .._arrays import Floats, Integers

SCALES: dict[str, int]

def from_cube(points: Floats, axes: Floats, values: Floats) -> None: ...
def gather(
    values: Floats, status: Integers, output: Integers, time: Integers, carry: Integers, means: Floats
) -> None: ...
