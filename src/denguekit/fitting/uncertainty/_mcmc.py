"""Posterior samples: a warm-up, and then chains that run until they pass the diagnostics."""

import functools
import itertools

import numpy as np

from ..._arrays import Floats
from ..._checks import check_int
from ..._findings import Caveat, Finding
from ...errors import InputError
from .._accuracy import spot_check
from .._laplace import LaplaceApproximation
from .._optimum import Optimum
from .._polish import polish, with_best_noise
from .._problem import INFEASIBLE, FitProblem
from ._samples import ValueSamples
from ._walkers import Walkers

MAX_CHAIN_NUMBERS = 50_000_000
_DEFAULT_STOPS = (500, 1000, 2000, 3500, 5000)
_WARM_UP_STAGES = 4
_WARM_UP_STEPS = 75
# The usual limits on the length in autocorrelation times, and on split R-hat.
_LEAST_LENGTH = 50
_MOST_R_HAT = 1.05
# Autocorrelations are summed up to the first lag that is this many times their sum, as Sokal advises.
_WINDOW = 5


def mcmc(
    optimum: Optimum, steps: int | None, walkers: int | None, samples: int, level: float, seed: int
) -> ValueSamples:
    problem = optimum.laplace.problem.solved_with(optimum.walking_settings)
    size = problem.size
    usual = max(64, 16 * -(-size // 4))
    walkers = check_int(usual if walkers is None else walkers, "walkers", max(8, 2 * size), 2048)
    stops = _DEFAULT_STOPS if steps is None else (check_int(steps, "steps", 20),)
    if steps is not None and stops[0] * walkers * size > MAX_CHAIN_NUMBERS:
        raise InputError(
            f"steps: {stops[0]:,} steps of {walkers:,} walkers in {size} dimensions are past the limit of "
            f"{MAX_CHAIN_NUMBERS:,} numbers. Take fewer steps or walkers."
        )
    rng = np.random.default_rng(seed)
    first = _first_ensemble(optimum.laplace.problem, optimum.point, walkers, rng)
    chains = Walkers(functools.partial(_log_density, problem), first, rng)
    _warm_up(chains, rng)
    warm, chains.accepted = len(chains.history), 0
    for stop in stops:
        chains.advance(warm + stop - len(chains.history))
        chain = chains.history[warm + stop // 5 :]
        columns, flat = diagnose(chain[:, :, : problem.space.size]), chain.reshape(-1, size)
        lengths, r_hat = len(chain) / columns["autocorrelation_time"], columns["r_hat"]
        is_mixed = (lengths >= _LEAST_LENGTH) & (r_hat <= _MOST_R_HAT)
        if is_mixed.all() or 2 * stop * walkers * size > MAX_CHAIN_NUMBERS:
            break
        chains.mixture.learn(flat, rng)
    points = flat[np.linspace(0, len(flat) - 1, min(samples, len(flat))).astype(int)]
    warnings = tuple(spot_check(problem, points))
    if names := tuple(itertools.compress(problem.space.names, ~is_mixed)):
        limits = {"least_length": _LEAST_LENGTH, "most_r_hat": _MOST_R_HAT}
        unmixed = Caveat("intervals.unmixed", names=names, length=lengths.min(), r_hat=r_hat.max(), **limits)
        warnings = (unmixed, *warnings)
    acceptance, effective = chains.accepted / (stop * walkers), columns["effective_samples"].min()
    diagnostics = {"walkers": walkers, "steps": stop, "discarded": stop // 5, "acceptance": acceptance}
    origin = Finding("intervals.mcmc", likelihood=problem.loss.title, effective=effective, **diagnostics)
    notes = optimum.problem.stand_in_caveats("samples")
    return ValueSamples(optimum, "mcmc", level, points, diagnostics, columns, warnings, origin, notes)


def _log_density(problem: FitProblem, points: Floats) -> Floats:
    # A phase's circle is cut opposite the fit, so the cube holds each of its values once.
    inside = (np.abs(points - 0.5) <= 0.5).all(axis=1)
    losses, points = np.full(len(points), np.inf), points[inside]
    if len(points):
        losses[inside] = problem.losses(points) - problem.space.axes.log_prior(points)
    return np.where(losses < INFEASIBLE, -losses, -np.inf)


def _first_ensemble(problem: FitProblem, fitted: Floats, walkers: int, rng: np.random.Generator) -> Floats:
    """Walkers spread around the most likely values, which under another loss are not the fitted ones."""
    optima = polish(problem, with_best_noise(problem, fitted[None]), tolerance=1e-3)
    points = LaplaceApproximation(problem, optima.points[0]).draws(walkers, rng)
    spread = np.append(np.full(problem.space.size, 1e-9), np.full(len(problem.loss.noise), 0.01))
    moved = 1 - np.abs(1 - np.abs(points + spread * rng.standard_normal(points.shape)))
    return np.where(np.isfinite(_log_density(problem, moved))[:, None], moved, points)


def _warm_up(chains: Walkers, rng: np.random.Generator) -> None:
    """Take steps that are not kept. A walker left on a far worse optimum joins the rest."""
    points, log_densities, size = chains.points, chains.log_densities, chains.points.shape[1]
    for _ in range(_WARM_UP_STAGES):
        stage = chains.advance(_WARM_UP_STEPS)
        lost = log_densities < log_densities.max() - 10 - 2 * size
        donors = rng.choice(np.flatnonzero(~lost), lost.sum())
        points[lost], log_densities[lost] = points[donors], log_densities[donors]
        chains.mixture.learn(stage.reshape(-1, size), rng)


def _autocorrelation_time(series: Floats) -> float:
    """From the mean autocorrelation of the rows, one for each walker. NaN if any never moved."""
    steps = series.shape[1]
    offsets = series - series.mean(axis=1, keepdims=True)
    offsets /= np.where(np.ptp(series, axis=1) > 0, np.linalg.norm(offsets, axis=1), np.nan)[:, None]
    length = min(size << ((2 * steps - 1) // size).bit_length() for size in (4, 6, 10))  # quick, and even
    spectra = np.fft.rfft(offsets, length)
    times = 2 * np.fft.irfft((spectra.real**2 + spectra.imag**2).mean(axis=0))[:steps].cumsum() - 1
    return float(times[np.argmax(np.arange(steps) >= _WINDOW * times)])


def diagnose(chain: Floats) -> dict[str, Floats]:
    """Each value's diagnostics, from a chain of shape (steps, walkers, values). A stuck walker fails them."""
    steps, walkers, _ = chain.shape
    half = steps // 2
    halves = np.concatenate([chain[:half], chain[-half:]], axis=1)
    with np.errstate(all="ignore"):
        times = np.array([_autocorrelation_time(series.copy()) for series in chain.T])
        times = np.maximum(np.nan_to_num(times, nan=steps), 1)
        within, between = halves.var(axis=0, ddof=1).mean(axis=0), halves.mean(axis=0).var(axis=0, ddof=1)
        r_hat = np.sqrt((half - 1) / half + between / within)
    return {"autocorrelation_time": times, "effective_samples": steps * walkers / times, "r_hat": r_hat}
