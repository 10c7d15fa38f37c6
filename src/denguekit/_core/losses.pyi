import numpy as np

KINDS: dict[str, int]
SCALES: dict[str, int]
LEAST_MEAN: float

def from_cube(points: np.ndarray, scales: np.ndarray, values: np.ndarray) -> None: ...
def gather(
    values: np.ndarray,
    status: np.ndarray,
    output: np.ndarray,
    time: np.ndarray,
    carry: np.ndarray,
    means: np.ndarray,
) -> None: ...
def score(
    kind: int, means: np.ndarray, targets: np.ndarray, noise: np.ndarray, losses: np.ndarray
) -> None: ...
