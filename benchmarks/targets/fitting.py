"""The genetic algorithm."""

from collections.abc import Iterator, Sequence

import numpy as np

import denguekit as dk

from . import peers
from .contest import OURS, Choice, Claim, Contest, Entry
from .peers.equations import VARIED, mape

POPULATION, GENERATIONS, SEED = 100, 200, 0


def _counts() -> np.ndarray:
    return dk.read_cases("west-java")[["male", "female"]].to_numpy(float)


def score(values: Sequence[float]) -> float:
    """The MAPE that the fitted values really have, whatever the search believed."""
    counts = _counts()
    return mape(peers.with_scipy.tight(values, np.arange(float(len(counts)))), counts)


def ours(generations: int = GENERATIONS) -> Entry:
    model, cases = dk.load_model("sex"), dk.read_cases("west-java")

    def call() -> list[float]:
        fit = dk.fit(
            model,
            cases,
            observe={"male": "I_m", "female": "I_f"},
            free=VARIED,
            loss="mape",
            cumulative=True,
            method="ga",
            population=POPULATION,
            generations=generations,
            seed=SEED,
            threads=1,
        )
        return [fit.values[name] for name in VARIED]

    return Entry("the solver that it chooses", call, score)


def _pygad(batched: bool) -> Entry:
    peer, bounds = peers.with_pygad, dk.load_model("sex").bounds
    call = peer.genetic([bounds[name] for name in VARIED], _counts(), POPULATION, GENERATIONS, SEED, batched)
    setting = (
        f"rk4 in lanes, step 1/{peer.STEPS}" if batched else f"rtol {peer.RTOL:g}, right-hand side in Numba"
    )
    return Entry(setting, call, score)


def genetic(choice: Choice) -> Iterator[Contest]:
    odeint, numba = "PyGAD with odeint", "PyGAD with Numba, in batches"
    yield Contest(
        "genetic",
        f"The genetic algorithm on West Java, {POPULATION} × {GENERATIONS} generations, seed {SEED}; time for a fit",
        {OURS: ours(), odeint: _pygad(False), numba: _pygad(True)},
        [Claim(OURS, odeint, faster=90), Claim(OURS, numba)],
        limit=4.20,
        notes=lambda: (
            "The error is the MAPE in percent, worked out again by SciPy's DOP853. Ours must be at most 4.20."
        ),
    )
