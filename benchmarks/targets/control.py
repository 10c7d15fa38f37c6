"""Optimal control."""

import functools
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import denguekit as dk

from . import peers
from .cache import remembered
from .contest import OURS, Choice, Claim, Contest, Entry, cheapest, deferred, relative_error

STRATEGIES = ("u1", "u2", "u3", "u1+u2", "u1+u3", "u2+u3", "u1+u2+u3")
VALUES = {"b": 1.2886}
LIMIT = 1e-5
_KEY = "awareness", STRATEGIES, VALUES


def _awareness() -> dk.Model:
    return dk.load_model("awareness").with_values(VALUES)


@functools.cache
def reference(pieces: int = 48) -> np.ndarray:
    # Graded at the end too, where the costates fall to zero. Otherwise the optimiser exploits the mesh by 1e-6.
    solve = deferred(peers.with_casadi.collocation, _awareness(), STRATEGIES, pieces, 5, 2, 1e-10, 2)
    return np.array(remembered("references", (_KEY, pieces), solve))


def score(objectives: Any) -> float:
    return relative_error(objectives, reference())


def ours(model: dk.Model | None = None) -> Entry:
    """`dk.compare_strategies`, which also solves the baseline and works out the measures of effect."""
    model = model.with_values(VALUES) if model else _awareness()

    def call() -> list[float]:
        comparison = dk.compare_strategies(model, threads=1)
        return [comparison[name].objective for name in STRATEGIES]

    return Entry("defaults", call, score)


def _casadi(pieces: int, degree: int, grading: float, tol: float) -> Entry:
    call = deferred(peers.with_casadi.collocation, _awareness(), STRATEGIES, pieces, degree, grading, tol)
    return Entry(
        f"Radau degree {degree} on {pieces} pieces, graded by {grading}, tol {tol:g}", call, score, key=_KEY
    )


def strategies(choice: Choice) -> Iterator[Contest]:
    casadi = "CasADi with IPOPT"
    ladders = [
        (partial(_casadi, degree=degree, grading=grading, tol=1e-5), range(20 // degree, 20 // degree + 7))
        for degree, grading in [(4, 2), (4, 2.5), (5, 2), (6, 2)]
    ]
    yield Contest(
        "control",
        "`awareness` with `b = 1.2886`, seven strategies, each objective to 1e-5; time for all seven",
        {OURS: ours(), casadi: cheapest(LIMIT, ladders)},
        [Claim(OURS, casadi, faster=100)],
        limit=LIMIT,
        notes=lambda: (
            f"The reference is CasADi on 48 pieces, which differs from 24 by {score(reference(24)):.0e}. CasADi's "
            "time leaves out building its problems, and the simulations that give it a start and its scales."
        ),
    )
