import numpy as np

def breed(
    population: np.ndarray,
    children: np.ndarray,
    circular: np.ndarray,
    seed: int,
    crossover: float,
    mutation: float,
) -> None: ...
def replace_worst(
    population: np.ndarray,
    losses: np.ndarray,
    children: np.ndarray,
    child_losses: np.ndarray,
    ranking: np.ndarray,
) -> None: ...
