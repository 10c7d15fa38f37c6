"""Posterior samples through emcee, with the walkers that move together evaluated as one batch."""

import functools
import itertools

import emcee
import numpy as np

from ..._arrays import Floats
from ..._checks import check_int
from ..._findings import Caveat, Finding
from ...errors import InputError
from ...runtime import progress
from .._accuracy import spot_check
from .._laplace import LaplaceApproximation
from .._optimum import Optimum
from .._polish import polish, with_best_noise
from .._problem import INFEASIBLE, FitProblem
from ._mixture import MixtureProposal
from ._samples import ValueSamples

MAX_CHAIN_NUMBERS = 50_000_000
_DEFAULT_STOPS = (500, 1000, 2000, 3500, 5000)
_WARM_UP_STAGES = 4
_WARM_UP_STEPS = 75
# The length in autocorrelation times that emcee's authors ask for, and the usual limit on split R-hat.
_LEAST_LENGTH = 50
_MOST_R_HAT = 1.05


def mcmc(
    optimum: Optimum, steps: int | None, walkers: int | None, samples: int, level: float, seed: int
) -> ValueSamples:
    problem = optimum.laplace.problem.solved_with(optimum.sampling_settings)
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
    mixture, gamma = MixtureProposal(size), 2.38 / (2 * size) ** 0.5
    moves = [
        (emcee.moves.MHMove(mixture), 0.6),
        (emcee.moves.DEMove(gamma0=gamma), 0.2),
        (emcee.moves.DEMove(gamma0=gamma / 3), 0.2),
    ]
    density = functools.partial(_log_density, problem)
    sampler = emcee.EnsembleSampler(walkers, size, density, moves=moves, vectorize=True)
    sampler.random_state = np.random.MT19937(rng.integers(2**63)).state
    first = _first_ensemble(optimum.laplace.problem, optimum.point, walkers, rng)
    state = _warmed_up(sampler, mixture, first, rng)
    for stop in stops:
        state = _advance(sampler, state, stop - sampler.iteration)
        chain = sampler.get_chain(discard=stop // 5)
        columns, flat = diagnose(chain[:, :, : problem.space.size]), chain.reshape(-1, size)
        lengths, r_hat = len(chain) / columns["autocorrelation_time"], columns["r_hat"]
        is_mixed = (lengths >= _LEAST_LENGTH) & (r_hat <= _MOST_R_HAT)
        if is_mixed.all() or 2 * stop * walkers * size > MAX_CHAIN_NUMBERS:
            break
        mixture.learn(flat, rng)
    points = flat[np.linspace(0, len(flat) - 1, min(samples, len(flat))).astype(int)]
    warnings = tuple(spot_check(problem, points))
    if names := tuple(itertools.compress(problem.space.names, ~is_mixed)):
        limits = {"least_length": _LEAST_LENGTH, "most_r_hat": _MOST_R_HAT}
        unmixed = Caveat("intervals.unmixed", names=names, length=lengths.min(), r_hat=r_hat.max(), **limits)
        warnings = (unmixed, *warnings)
    acceptance, effective = float(sampler.acceptance_fraction.mean()), columns["effective_samples"].min()
    diagnostics = {"walkers": walkers, "steps": stop, "discarded": stop // 5, "acceptance": acceptance}
    origin = Finding("intervals.mcmc", likelihood=problem.loss.title, effective=effective, **diagnostics)
    notes = optimum.problem.stand_in_caveats("samples")
    return ValueSamples(optimum, "mcmc", level, points, diagnostics, columns, warnings, origin, notes)


def _log_density(problem: FitProblem, points: Floats) -> Floats:
    # A phase's circle is cut opposite the fit, so the cube holds each of its values once.
    inside = ((points >= 0) & (points <= 1)).all(axis=1)
    losses = np.full(len(points), np.inf)
    if inside.any():
        losses[inside] = problem.losses(points[inside]) - problem.space.axes.log_prior(points[inside])
    return np.where(losses < INFEASIBLE, -losses, -np.inf)


def _first_ensemble(problem: FitProblem, fitted: Floats, walkers: int, rng: np.random.Generator) -> Floats:
    """Walkers spread around the most likely values, which under another loss are not the fitted ones."""
    optima = polish(problem, with_best_noise(problem, fitted[None]), tolerance=1e-3)
    points = LaplaceApproximation(problem, optima.points[0]).draws(walkers, rng)
    spread = np.append(np.full(problem.space.size, 1e-9), np.full(len(problem.loss.noise), 0.01))
    moved = 1 - np.abs(1 - np.abs(points + spread * rng.standard_normal(points.shape)))
    return np.where(np.isfinite(_log_density(problem, moved))[:, None], moved, points)


def _warmed_up(
    sampler: emcee.EnsembleSampler, mixture: MixtureProposal, points: Floats, rng: np.random.Generator
) -> emcee.State:
    """The ensemble after steps that are not kept. A walker left on a far worse optimum joins the rest."""
    state = emcee.State(points)
    for _ in range(_WARM_UP_STAGES):
        state = _advance(sampler, state, _WARM_UP_STEPS)
        lost = state.log_prob < state.log_prob.max() - 10 - 2 * sampler.ndim
        donors = rng.choice(np.flatnonzero(~lost), lost.sum())
        state.coords[lost], state.log_prob[lost] = state.coords[donors], state.log_prob[donors]
        mixture.learn(sampler.get_chain(flat=True), rng)
        sampler.reset()
    return state


def _advance(sampler: emcee.EnsembleSampler, state: emcee.State, steps: int) -> emcee.State:
    # The moves jitter, so an ensemble that starts nearly flat is no reason to stop.
    *_, last = progress(sampler.sample(state, iterations=steps, skip_initial_state_check=True), "mcmc", steps)
    return last


def diagnose(chain: Floats) -> dict[str, Floats]:
    """Each value's diagnostics, from a chain of shape (steps, walkers, values). A stuck walker fails them."""
    steps, walkers, _ = chain.shape
    half = steps // 2
    halves = np.concatenate([chain[:half], chain[-half:]], axis=1)
    with np.errstate(all="ignore"):
        times = np.maximum(np.nan_to_num(emcee.autocorr.integrated_time(chain, tol=0), nan=steps), 1)
        within, between = halves.var(axis=0, ddof=1).mean(axis=0), halves.mean(axis=0).var(axis=0, ddof=1)
        r_hat = np.sqrt((half - 1) / half + between / within)
    return {"autocorrelation_time": times, "effective_samples": steps * walkers / times, "r_hat": r_hat}
