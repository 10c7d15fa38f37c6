"""Sweeps of fractional models: the suite with the defaults, and the named rules."""

import functools
from collections.abc import Iterator

import numpy as np

import denguekit as dk

from . import ordinary, peers
from .cache import remembered
from .contest import OURS, Choice, Claim, Contest, Entry
from .suite import SUITE, VALUES, Sweep, source, with_order

GOALS = {1e-6: 3, 1e-9: 8}  # the time of a run, over that of heyoka's ordinary run at 1e-6
FAST, DIRECT = "denguekit, fast history", "denguekit, direct history"


def _extrapolated(coarse: np.ndarray, fine: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """Solutions at a step and at half of it, rid of an error that goes as each run's power of the step."""
    return fine + (fine - coarse) / (2 ** powers[:, None] - 1)


class Fractional(Sweep):
    """A model of the suite under a Caputo derivative, each run with its own order."""

    SCORED = 8

    def __init__(self, name: str, runs: int) -> None:
        super().__init__(with_order(source(name)), SUITE[name], runs, VALUES.get(name))

    @functools.cached_property
    def reference(self) -> np.ndarray:
        return np.array(self.ours(self.SCORED, rtol=1e-11).call())

    def _by_trapezoids(self) -> list[np.ndarray]:
        """`implicit` on three grids, extrapolated once and twice. Every output is on a node."""
        # A step's cost grows faster than the states.
        steps = 2 ** round(np.log2(2**18 / len(self.times) / max(len(self.model.states) / 4, 4)))
        solutions = [
            np.array(self.ours(4, method="implicit", step=self.times[0] / (steps * k)).call())
            for k in (1, 2, 4)
        ]
        coarse, fine = (_extrapolated(*solutions[k : k + 2], 1 + self.samples["alpha"][:4]) for k in (0, 1))
        return [fine, _extrapolated(coarse, fine, np.full(4, 2.0))]

    def notes(self) -> str:
        once, twice = remembered("references", self.key, self._by_trapezoids)
        doubt = (np.abs(twice - once) / np.abs(twice).max(axis=2, keepdims=True)).max()
        return (
            f"The reference is `rtol=1e-11`, which the extrapolated `implicit` rule confirms to "
            f"{self.score(twice):.0e}. That rule's last extrapolation moved it by {doubt:.0e}."
        )


def fractional(choice: Choice) -> Iterator[Contest]:
    for name in choice.models:
        sweep, plain = Fractional(name, 8 if choice.quick else 256), ordinary.work(name)
        rivals = {f"{peer}, ordinary": entry for peer in plain.rivals if (entry := plain.tuned(peer, 1e-6))}
        for rtol in (error for error in choice.errors if error in GOALS):
            goal, suite = GOALS[rtol], f"fractional at {rtol:g}" if plain.is_smooth else ""
            yield Contest(
                f"fractional {name} at {rtol:g}",
                sweep.about,
                {OURS: sweep.ours(rtol=rtol)} | rivals,
                [Claim(OURS, peer, most=goal, suite=suite, mean=goal) for peer in rivals],
                ordinary.SLACK * rtol,
                sweep.notes,
                rtol,
            )


class Rules(Sweep):
    """`sex-fractional` by the named rules. All errors are over the first `scored` samples."""

    def __init__(self, runs: int, years: int, scored: int, finest: int) -> None:
        super().__init__(source("sex-fractional"), SUITE["sex"]._replace(count=years), runs)
        self.years, self.scored, self.finest = years, scored, finest

    def extrapolated(self, steps: int) -> np.ndarray:
        """From Numba's predictor-corrector."""
        samples = self.table[: self.scored]
        solutions = (
            peers.with_numba.fractional(samples, self.years, n, "pece")() for n in (steps // 2, steps)
        )
        return _extrapolated(*solutions, 1 + samples[:, -1])

    @functools.cached_property
    def reference(self) -> np.ndarray:
        return self.extrapolated(self.finest)

    def doubt(self) -> float:
        """A bound on the reference's own error: how far it moves if its steps are doubled."""
        return self.score(self.extrapolated(self.finest // 2))

    def peer(self, library: str, runs: int, steps: int, method: str = "rectangle") -> Entry:
        call = getattr(peers, f"with_{library}").fractional(self.table[:runs], self.years, steps, method)
        return Entry(f"{method}, step 1/{steps}", call, self.score, runs)

    def rectangle(self, history: str, model: dk.Model | None = None) -> Entry:
        """The direct sum takes an eighth of the samples."""
        runs = self.runs // (1 if history == "fast" else 8)
        return self.ours(runs, model, method="rectangle", step=0.01, history=history)


@functools.cache
def fifty_years(quick: bool) -> Rules:
    return Rules(128, 50, 1, 200) if quick else Rules(512, 50, 2, 400)


def rules(choice: Choice) -> Iterator[Contest]:
    sex, numba = fifty_years(choice.quick), "Numba direct sum"
    entries = {
        FAST: sex.rectangle("fast"),
        DIRECT: sex.rectangle("direct"),
        numba: sex.peer("numba", sex.runs // 8, 100),
        "pycaputo": sex.peer("pycaputo", sex.scored, 100),
    }

    def notes() -> str:
        sums = entries[numba].call()
        fast, direct = (
            np.abs(np.array(entries[name].call())[:, : sums.shape[1]] / sums - 1).max()
            for name in (FAST, DIRECT)
        )
        return (
            f"Errors are over the first {sex.scored} of the sets, against an extrapolated predictor-corrector that "
            f"is good to {sex.doubt():.0e}. On Numba's {sums.shape[1]} sets, the fast history differs from it by "
            f"{fast:.0e} and the direct one by {direct:.0e}."
        )

    yield Contest(
        "rules",
        "`sex-fractional`, 5,000 steps of the rectangle rule, each run its own order; time per run",
        entries,
        [Claim(DIRECT, numba), Claim(FAST, numba), Claim(FAST, "pycaputo")],
        notes=notes,
    )
