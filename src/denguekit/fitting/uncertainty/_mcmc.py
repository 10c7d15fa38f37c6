"""Posterior samples through emcee, with the walkers that move together evaluated as one batch."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

import emcee
import numpy as np

from ..._checks import check_int, check_level
from ...errors import InputError
from ...present import joined
from ...runtime import progress
from .._accuracy import spot_check
from .._appraisal import likelihood_caveats
from .._local import Local
from .._noise import NAMES
from .._polish import polish, with_best_noise
from .._problem import INFEASIBLE, Problem
from ._mixture import Mixture
from ._uncertainty import Uncertainty

if TYPE_CHECKING:
    from .._result import Fit

MAX_CHAIN_NUMBERS = 50_000_000
_DEFAULT_STOPS = (500, 1000, 2000, 3500, 5000)
_WARM_UP_STAGES = 4
_WARM_UP_STEPS = 75
# The length in autocorrelation times that emcee's authors ask for, and the usual limit on split R-hat.
_LEAST_LENGTH = 50
_MOST_R_HAT = 1.05


def mcmc(
    fit: Fit, steps: int | None, walkers: int | None, samples: int, level: float, seed: int
) -> Uncertainty:
    level, samples = check_level(level), check_int(samples, "samples", 10)
    problem = fit._local.problem.solved_with(fit._quick)
    size = problem.size
    walkers = (
        max(64, 16 * -(-size // 4))
        if walkers is None
        else check_int(walkers, "walkers", max(8, 2 * size), 2048)
    )
    stops = _DEFAULT_STOPS if steps is None else (check_int(steps, "steps", 20),)
    if steps is not None and stops[0] * walkers * size > MAX_CHAIN_NUMBERS:
        raise InputError(
            f"steps: {stops[0]:,} steps of {walkers:,} walkers in {size} dimensions are past the limit of "
            f"{MAX_CHAIN_NUMBERS:,} numbers. Take fewer steps or walkers."
        )
    rng = np.random.default_rng(check_int(seed, "seed", 0))
    mixture, gamma = Mixture(size), 2.38 / (2 * size) ** 0.5
    moves = [
        (emcee.moves.MHMove(mixture), 0.6),
        (emcee.moves.DEMove(gamma0=gamma), 0.2),
        (emcee.moves.DEMove(gamma0=gamma / 3), 0.2),
    ]
    density = functools.partial(_log_density, problem)
    sampler = emcee.EnsembleSampler(walkers, size, density, moves=moves, vectorize=True)
    sampler.random_state = np.random.MT19937(rng.integers(2**63)).state
    state = _warmed_up(sampler, mixture, _first_ensemble(fit, walkers, rng), rng)
    for stop in stops:
        state = _advance(sampler, state, stop - sampler.iteration)
        chain = sampler.get_chain(discard=stop // 5)
        columns = diagnose(chain[:, :, : problem.space.size])
        unmixed = ~(
            (len(chain) >= _LEAST_LENGTH * columns["autocorrelation_time"])
            & (columns["r_hat"] <= _MOST_R_HAT)
        )
        if not unmixed.any() or 2 * stop * walkers * size > MAX_CHAIN_NUMBERS:
            break
        mixture.learn(chain.reshape(-1, size), rng)
    troubles = []
    if unmixed.any():
        names = joined(name for name, bad in zip(problem.space.names, unmixed, strict=True) if bad)
        length = len(chain) / columns["autocorrelation_time"].max()
        troubles.append(
            f"The chains have not converged for {names}: they are {length:.3g} "
            f"autocorrelation times long ({_LEAST_LENGTH} are wanted), and R-hat is up to "
            f"{columns['r_hat'].max():.3f} ({_MOST_R_HAT} is allowed). Take more steps, or fix values that "
            "the data do not determine."
        )
    flat = chain.reshape(-1, size)
    points = flat[np.linspace(0, len(flat) - 1, min(samples, len(flat))).astype(int)]
    acceptance = float(sampler.acceptance_fraction.mean())
    return Uncertainty(
        fit,
        "mcmc",
        points,
        level,
        origin=f"{walkers} walkers took {stop:,} steps under a {NAMES[problem.kind]} likelihood, with priors "
        f"that are even within the bounds. They hold at least {columns['effective_samples'].min():,.0f} "
        "independent samples.",
        diagnostics={"walkers": walkers, "steps": stop, "discarded": stop // 5, "acceptance": acceptance},
        columns=columns,
        troubles=troubles + spot_check(problem, points),
        notes=likelihood_caveats(fit, "samples"),
    )


def _log_density(problem: Problem, points: np.ndarray) -> np.ndarray:
    # A phase's circle is cut opposite the fit, so the cube holds each of its values once.
    inside = ((points >= 0) & (points <= 1)).all(axis=1)
    losses = np.full(len(points), np.inf)
    if inside.any():
        losses[inside] = problem.losses(points[inside]) - problem.space.axes.log_prior(points[inside])
    return np.where(losses < INFEASIBLE, -losses, -np.inf)


def _first_ensemble(fit: Fit, walkers: int, rng: np.random.Generator) -> np.ndarray:
    """Walkers spread around the most likely values, which under another loss are not the fitted ones."""
    problem = fit._local.problem
    optima = polish(problem, with_best_noise(problem, fit._outcome.point[None]), tolerance=1e-3)
    points = Local(problem, optima.points[0]).draws(walkers, rng)
    spread = np.append(np.full(problem.space.size, 1e-9), [0.01] * (problem.size - problem.space.size))
    moved = 1 - np.abs(1 - np.abs(points + spread * rng.standard_normal(points.shape)))
    return np.where(np.isfinite(_log_density(problem, moved))[:, None], moved, points)


def _warmed_up(sampler: Any, mixture: Mixture, points: np.ndarray, rng: np.random.Generator) -> Any:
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


def _advance(sampler: Any, state: Any, steps: int) -> Any:
    # The moves jitter, so an ensemble that starts nearly flat is no reason to stop.
    *_, last = progress(sampler.sample(state, iterations=steps, skip_initial_state_check=True), "mcmc", steps)
    return last


def diagnose(chain: np.ndarray) -> dict[str, np.ndarray]:
    """Each value's diagnostics, from a chain of shape (steps, walkers, values). A stuck walker fails them."""
    steps, walkers, _ = chain.shape
    half = steps // 2
    halves = np.concatenate([chain[:half], chain[-half:]], axis=1)
    with np.errstate(all="ignore"):
        times = np.maximum(np.nan_to_num(emcee.autocorr.integrated_time(chain, tol=0), nan=steps), 1)
        within, between = halves.var(axis=0, ddof=1).mean(axis=0), halves.mean(axis=0).var(axis=0, ddof=1)
        r_hat = np.sqrt((half - 1) / half + between / within)
    return {"autocorrelation_time": times, "effective_samples": steps * walkers / times, "r_hat": r_hat}
