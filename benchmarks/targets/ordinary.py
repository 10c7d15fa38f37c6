"""Sweeps of the ordinary models, and each peer's tuning for them."""

import functools
import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from denguekit.expressions import walk

from . import peers
from .cache import remembered
from .contest import OURS, Choice, Claim, Contest, Entry, cheapest, deferred, fastest, first_within
from .peers.generated import Equations
from .suite import RUNS, SCORED, SUITE, VALUES, Sweep, source

GOALS = {1e-6: (4, 2), 1e-9: (3, 1.5), 1e-12: (2.5, 1.2)}  # against heyoka: the mean, and the worst
SLACK = 3  # the error that denguekit may have, over its rtol
HEYOKA, DESOLVE, ODEINT, LANES = "heyoka", "deSolve", "SciPy odeint", "Numba, in lanes by hand"

ORDERS = range(3, 27)
TOLERANCES = [10 ** (-k / 3) for k in range(9, 46)]
FLOORS = (1, 1e-4)  # of the other peers' atol, as a share of rtol times each state's peak
# heyoka's time to compile grows faster than its unrolled code. These sizes, in operations on vectors, take about a
# second, half a minute and some minutes.
_QUICK_CODE, _LARGE_CODE, _LARGEST_CODE = 6_000, 25_000, 70_000


class Ordinary(Sweep):
    """A model of the suite. Slow peers take only the scored runs."""

    def __init__(self, name: str, runs: int = RUNS) -> None:
        super().__init__(source(name), SUITE[name], runs, VALUES.get(name))
        self.equations = Equations(self)
        # A kink on a state, or a root that reaches 0, has no Taylor series.
        self.is_smooth = not self.equations.switches
        self.reference, self.sizes, self._doubt = remembered("references", self.key, self._precise)

    def _precise(self) -> tuple[np.ndarray, np.ndarray, float]:
        """The outputs, each state's typical peak, and how far a second solution of two runs is from the first."""
        equations = self.equations
        states = (peers.with_heyoka if self.is_smooth else peers.with_scipy).precise(equations, SCORED)
        self.reference = equations.finished(states[equations.kept]).astype(float)
        second = peers.with_scipy.precise(equations, 2, landings=3)
        peaks = np.median(np.abs(states).max(axis=2), axis=1).astype(float)
        return (
            self.reference,
            np.where(peaks, peaks, 1),
            self.score(equations.finished(second[equations.kept])),
        )

    def notes(self) -> str:
        if self.is_smooth:
            return (
                f"The reference is heyoka in long double, which SciPy's DOP853 confirms to {self._doubt:.0e}."
            )
        return (
            "heyoka has no series for this model's kinks. The reference is SciPy's DOP853, which moves by "
            f"{self._doubt:.0e} with shorter steps."
        )

    def _peer(self, name: str, setting: str, runs: int, make: object, *options: object) -> Entry:
        call = deferred(make, self.equations, runs, *options)
        return Entry(setting, call, self.score, runs, (self.key, name))

    def heyoka(
        self, order: int, scaled: bool, dense: bool, vectors: int, compact: bool, runs: int = RUNS
    ) -> Entry:
        batch, sizes = vectors * peers.with_heyoka.WIDTH, self.sizes if scaled else np.ones_like(self.sizes)
        setting = (
            f"order {order}, {'scaled' if scaled else 'unscaled'}, {'grid' if dense else 'stepping'}, "
            f"batch {batch}{', compact' if compact else ''}"
        )
        return self._peer(
            HEYOKA, setting, runs, peers.with_heyoka.taylor, sizes, order, batch, compact, dense
        )

    def _code_size(self, order: int) -> int:
        """About how many operations heyoka unrolls for one vector. A product's convolution is quadratic."""
        varying, size = set(), 0
        for node in walk(self.equations.rates):
            if count := sum(arg in varying for arg in node.args):
                is_linear = node.op in ("add", "sub", "neg") or (node.op == "mul" and count == 1)
                size += order if is_linear else order**2
            if count or node.name.startswith(("y", "t")):
                varying.add(node)
        return size

    def tuned_heyoka(self, limit: float) -> Entry | None:
        """The error depends on neither the batch nor compact mode, so the orders are searched in forms that compile
        quickly. Only the best order for each kind of output is unrolled for a large batch.
        """
        probe, settings = partial(self.heyoka, vectors=1, compact=True, runs=SCORED), {}

        def entry(*setting: object) -> Entry:
            settings[made := self.heyoka(*setting, runs=RUNS // 4)] = setting
            return made

        def best_order(dense: bool) -> tuple[int, bool, bool] | None:
            ladders = {
                scaled: (partial(probe, scaled=scaled, dense=dense), ORDERS) for scaled in (False, True)
            }
            orders = {
                scaled: rungs for scaled, ladder in ladders.items() if (rungs := first_within(limit, ladder))
            }
            if not orders:
                return None
            is_small = self._code_size(min(rungs[0] for rungs in orders.values())) <= _QUICK_CODE
            form = (1, False) if is_small else (4, True)
            scaled = settings[
                fastest(entry(rungs[0], scaled, dense, *form) for scaled, rungs in orders.items())
            ][1]
            within = [order for order in orders[scaled][:3] if probe(order, scaled, dense).meets(limit)]
            return settings[fastest(entry(order, scaled, dense, *form) for order in within)][:3]

        def unrolled(order: int) -> list[int]:
            size = self._code_size(order)
            return [k for k in (1, 2, 4, 8, 16) if k * size <= (_LARGE_CODE if k > 1 else _LARGEST_CODE)]

        finalists = []
        for found in filter(None, map(best_order, (True, False))):
            finalists.append(entry(*found, 8, True))
            if widths := unrolled(found[0])[:4]:
                finalists.append(entry(*found, widths[-1], False))
        if not finalists:
            return None
        *found, vectors, compact = settings[fastest(finalists)]
        widths = [k for k in (vectors // 2, vectors, 2 * vectors) if compact or k in unrolled(found[0])]
        return self.heyoka(*settings[fastest(entry(*found, k, compact) for k in widths)])

    def desolve(self, rtol: float, method: str, floor: float) -> Entry:
        peer, setting = peers.with_desolve, f"{method}, rtol {rtol:.2g}, atol {rtol * floor:.2g} of the peaks"
        entry = self._peer(DESOLVE, setting, SCORED, peer.solver, self.sizes, method, rtol, floor)
        entry.clock = peer.worker().clock
        return entry

    def odeint(self, rtol: float, floor: float) -> Entry:
        setting = f"rtol {rtol:.2g}, atol {rtol * floor:.2g} of the peaks"
        return self._peer(ODEINT, setting, SCORED, peers.with_scipy.lsoda, self.sizes, rtol, floor)

    def diffrax(self, rtol: float, method: str, floor: float) -> Entry:
        setting = f"{method}, rtol {rtol:.2g}, atol {rtol * floor:.2g} of the peaks"
        return self._peer("diffrax", setting, RUNS, peers.with_jax.adaptive, self.sizes, method, rtol, floor)

    def numba(self, steps: int, lanes: bool = False) -> Entry:
        """For `sex` only."""
        call = peers.with_numba.rk4(self.table, len(self.times), steps, lanes)
        return Entry(f"rk4, step 1/{steps}", call, self.score, self.runs)

    def tuned(self, peer: str, limit: float) -> Entry | None:
        """A peer's fastest setting that meets the error, if it has one."""
        if peer == HEYOKA:
            return self.tuned_heyoka(limit)
        if peer == ODEINT:
            makers = [self.odeint]
        elif peer == DESOLVE:
            methods = () if peers.with_desolve.missing() else peers.with_desolve.METHODS
            makers = [partial(self.desolve, method=method) for method in methods]
        else:
            makers = [partial(self.diffrax, method=method) for method in ("Tsit5", "Dopri8")]
        return cheapest(
            limit, [(partial(make, floor=floor), TOLERANCES) for make in makers for floor in FLOORS]
        )

    @property
    def rivals(self) -> list[str]:
        """The fastest peers that can solve this model."""
        return [HEYOKA] if self.is_smooth else [DESOLVE, ODEINT]


work = functools.cache(Ordinary)


def _contest(name: str, rtol: float, rivals: list[str]) -> Contest:
    sweep = work(name)
    ours = sweep.ours(rtol=rtol)
    limit = rtol if ours.error == math.inf else max(rtol, ours.error)
    entries = {peer: entry for peer in rivals if (entry := sweep.tuned(peer, limit))}
    mean, worst = GOALS[rtol]
    claims = [
        Claim(OURS, peer, worst, None, f"heyoka at {rtol:g}", mean) if peer == HEYOKA
        else Claim(OURS, peer, suite=f"{peer} at {rtol:g}" if sweep.is_smooth else "")
        for peer in entries
    ]  # fmt: skip
    notes = [sweep.notes()]
    for peer in rivals:
        if peer == DESOLVE and (missing := peers.with_desolve.missing()):
            notes.append(f"deSolve is skipped, because {missing} was not found.")
        elif peer not in entries:
            notes.append(f"No setting of {peer} reaches {limit:.1e}.")
    label, entries = f"{name} at {rtol:g}", {OURS: ours} | entries
    return Contest(
        label, sweep.about, entries, claims or [Claim(OURS)], SLACK * rtol, lambda: " ".join(notes), rtol
    )


def ordinary(choice: Choice) -> Iterator[Contest]:
    for name in choice.models:
        for rtol in choice.errors:
            yield _contest(name, rtol, work(name).rivals)


def others(choice: Choice) -> Iterator[Contest]:
    """diffrax takes long to compile, so it has one model. A model with kinks meets these peers in `ordinary`."""
    for name in choice.models:
        for rtol in choice.errors if work(name).is_smooth else ():
            yield _contest(name, rtol, [DESOLVE, ODEINT, *(["diffrax"] if name == "sex" else [])])


def many_runs(quick: bool) -> Ordinary:
    return work("sex", 2048 if quick else 32768)


def rk4(choice: Choice) -> Iterator[Contest]:
    sex, two = many_runs(choice.quick), "denguekit, two threads"
    yield Contest(
        "rk4",
        f"`sex` by RK4 with step 1/32; {sex.about}",
        {
            OURS: sex.ours(method="rk4", step=1 / 32),
            two: sex.ours(method="rk4", step=1 / 32, threads=2),
            LANES: sex.numba(32, lanes=True),
            "Numba loop": sex.numba(32),
        },
        [Claim(OURS, LANES, faster=1), Claim(two, OURS, faster=1.8), Claim(OURS, "Numba loop")],
        notes=sex.notes,
    )
    yield Contest(
        "rk4, defaults",
        f"`sex` with the defaults; {sex.about}",
        {OURS: sex.ours(), two: sex.ours(threads=2)},
        [Claim(two, OURS, faster=1.8)],
        notes=sex.notes,
    )
