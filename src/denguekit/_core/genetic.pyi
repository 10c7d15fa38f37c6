from .._arrays import Floats, Integers

def breed(
    population: Floats, children: Floats, circular: Integers, seed: int, crossover: float, mutation: float
) -> None: ...
def replace_worst(
    population: Floats, losses: Floats, children: Floats, child_losses: Floats, ranking: Integers
) -> None: ...
