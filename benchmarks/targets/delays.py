"""Sweeps of models with delays, beside jitcdde."""

import bisect
import functools
import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

import denguekit as dk
from denguekit.expressions import Tape, evaluate, replace, symbol

from . import peers
from .cache import remembered
from .contest import OURS, Choice, Claim, Contest, Entry, cheapest
from .ordinary import SLACK

TIMES = {
    "incubation": np.arange(7, 1096, 7.0),
    "outbreak": np.arange(1, 241.0),
    "maturation": np.arange(7, 366, 7.0),
}
_SCORED = 8


class DelaySweep:
    """Every parameter, the delays too, varies within 20% of its value."""

    def __init__(self, name: str, runs: int) -> None:
        self.path = Path(__file__).parents[1] / "models" / "delays" / f"{name}.toml"
        self.model, self.times, self.runs = dk.load_model(self.path), TIMES[name], runs
        draws = np.random.default_rng(0).uniform(0.8, 1.2, (runs, len(self.model.parameters)))
        self.table = draws * list(self.model.parameters.values())

    def _by_steps(self, sample: np.ndarray) -> np.ndarray:
        """The method of steps by SciPy's DOP853, which stops at every sum of the delays."""
        spec, values = self.model.spec, dict(zip(self.model.parameters, sample, strict=True))
        lags = evaluate([node.args[1] for node in spec.delays], values)
        rows = [spec.states.index(node.args[0].name) for node in spec.delays]
        rates = Tape(replace(spec.equations.values(), {x: symbol(str(k)) for k, x in enumerate(spec.delays)}))
        sums = [sum(some) for n in range(9) for some in itertools.combinations_with_replacement(set(lags), n)]
        stops = np.union1d(sums, np.arange(0, self.times[-1] + min(lags), min(lags)))
        start = np.array(list(self.model.states.values()))
        ends, pieces = [0.0], [lambda t: start]

        def past(t: float) -> np.ndarray:
            return pieces[min(bisect.bisect_left(ends, t), len(ends) - 1)](t)

        def rhs(t: float, y: np.ndarray) -> np.ndarray:
            earlier = {
                str(k): past(t - lag)[row] for k, (lag, row) in enumerate(zip(lags, rows, strict=True))
            }
            return rates({**values, **earlier, **dict(zip(spec.states, y, strict=True)), "t": t})

        for span in itertools.pairwise(stops):
            options = {"dense_output": True, "rtol": 1e-13, "atol": 1e-18}
            pieces.append(solve_ivp(rhs, span, past(span[0]), "DOP853", **options).sol)
            ends.append(span[1])
        return np.transpose([past(t) for t in self.times])

    @functools.cached_property
    def reference(self) -> np.ndarray:
        key = self.path.read_text(), self.table[:_SCORED].tolist(), self.times.tolist()
        return remembered(
            "references", key, lambda: np.stack([*map(self._by_steps, self.table[:_SCORED])], axis=1)
        )

    def score(self, values: np.ndarray) -> float:
        errors = np.abs(np.array([rows[:_SCORED] for rows in values]) - self.reference)
        return float((errors / np.abs(self.reference).max(axis=2, keepdims=True)).max())

    def ours(self, rtol: float) -> Entry:
        samples = dict(zip(self.model.parameters, self.table.T, strict=True))

        def call() -> list[np.ndarray]:
            swept = dk.sweep(self.model, samples, self.times, rtol=rtol, threads=1)
            return [swept[name] for name in self.model.states]

        return Entry(f"rtol={rtol:g}", call, self.score, self.runs)

    def jitcdde(self, limit: float) -> Entry | None:
        def entry(share: float, rtol: float) -> Entry:
            call = peers.with_jitcdde.sweep(self.model, self.table[:_SCORED], self.times, rtol, share * rtol)
            return Entry(f"rtol={rtol:.2g}, atol={share * rtol:.2g}", call, self.score, _SCORED)

        rungs = list(limit * 10 ** np.arange(2, -5.1, -0.25))
        return cheapest(limit, [(functools.partial(entry, share), rungs) for share in (1e-1, 1e-3, 1e-6)])


def delays(choice: Choice) -> Iterator[Contest]:
    for name in TIMES:
        sweep = DelaySweep(name, 128 if choice.quick else 1024)
        for rtol in (error for error in choice.errors if error >= 1e-9):
            ours = sweep.ours(rtol)
            peer = sweep.jitcdde(max(rtol, ours.error))
            yield Contest(
                f"delays {name} at {rtol:g}",
                f"{sweep.runs:,} runs, every state at {len(sweep.times)} times; time per run",
                {OURS: ours} | ({"jitcdde": peer} if peer else {}),
                [Claim(OURS, "jitcdde", faster=30, suite=f"delays at {rtol:g}", mean=30)],
                SLACK * rtol,
                rtol=rtol,
            )
