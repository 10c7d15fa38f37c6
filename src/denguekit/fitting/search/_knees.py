"""The size at which a value begins to matter, where its bounds reach 0 and so give no hint of that.

A mass-action rate within [0, 1] may act at 1e-7, and be far too large over all the rest of a linear axis.
Sizes are measured from the axes' pivots, so that the same holds for a rate written 1 - e, with a pivot of 1.
"""

from dataclasses import replace

import numpy as np

from ..._arrays import Floats
from ...expressions import evaluate, walk
from .._axes import Axes
from .._phases import rates_and_outputs
from .._problem import FitProblem
from .._space import SearchSpace
from ._methods import best_of

# The shares of a value's largest size that are tried. One that is as good as 0 at the first keeps a linear axis.
_SHARES = np.append(10.0 ** -np.arange(2, 31), 0)
_QUICK = [0, 2, 5, -1]
# A value is as good as 0 while it changes no prediction by more than this share.
_VISIBLE = 0.3
_BASES = 8
_SAMPLE = 1024
_DEPTH = 1e-16
# Nearer to a pivot than this share of it, a slope is lost in rounding.
_RESOLVED = 1e-12
# A knee at a bound is worth a search of its own if it is within this share of the range.
_STEEP = 5e-4


def axes_to_search(probe: FitProblem) -> list[Axes]:
    """Axes with knees at 0, and others with knees at any bounds beside which a value acts steeply.

    Both are searched, since a share p can matter near 0 through p and near 1 through 1 - p.
    """
    plain, pivots = probe.space.axes, _bound_pivots(probe.space)
    choices = [replace(plain, knees=_search_knees(probe))]
    if pivots.any():
        knees = _search_knees(probe.on(replace(plain, pivots=pivots)))
        if (moved := (pivots != 0) & (knees < _STEEP * (plain.high - plain.low))).any():
            knees = np.where(moved | (pivots == 0), knees, choices[0].knees)
            choices.append(replace(plain, pivots=np.where(moved, pivots, 0), knees=knees))
    return choices


def _bound_pivots(space: SearchSpace) -> Floats:
    """For each free value, a bound other than 0 at which it cancels a sum or a difference. Otherwise 0."""
    model, spec, axes, rng = space.model, space.model.spec, space.axes, np.random.default_rng(0)
    roots = [*rates_and_outputs(model, space.outputs), *spec.starts.values()]
    sums = [node for node in walk(roots) if node.op in ("add", "sub")]
    # Arbitrary values, at which nothing cancels by chance. Each is then moved to either bound in turn.
    inside = axes.low + rng.uniform(0.3, 0.7, space.size) * (axes.high - axes.low)
    alone = np.eye(space.size, dtype=bool)
    rows = np.vstack([np.where(alone, axes.low, inside), np.where(alone, axes.high, inside), inside])
    values = model.inputs.resolve(dict(zip(space.names, rows.T, strict=True)))
    values |= {name: rng.uniform(1, 2) for name in ("t", *spec.states, *model.inputs.series)}
    cancels = np.zeros(len(rows), bool)
    for total in evaluate(sums, values):
        if np.ndim(total) and np.isfinite(total[-1]):
            cancels |= np.abs(total) < _RESOLVED * abs(total[-1])
    at_low, at_high = cancels[:-1].reshape(2, -1) & ~axes.circular
    return np.select([at_high & (axes.high != 0), at_low], [axes.high, axes.low], 0.0)


def _search_knees(problem: FitProblem) -> Floats:
    """Knees for a search, from the model's own values and from samples over many orders of magnitude.

    One value that is far too large can hide the effect of another. So once any proves to need a knee, the best
    of a larger sample are tried too.
    """
    space, sizes, rng = problem.space, _sizes(problem), np.random.default_rng(0)
    if not sizes.any():
        return space.axes.knees
    depths = np.maximum(_DEPTH * np.abs(sizes), _RESOLVED * np.abs(space.axes.pivots))
    deep = problem.on(replace(space.axes, knees=np.where(sizes != 0, depths, np.inf)))
    sample = deep.space.axes.values(deep.space.latin_hypercube(_BASES, rng))
    knees = knees_at(problem, np.vstack([space.axes.values(space.start()), sample]))
    if np.isfinite(knees).any():
        points = deep.completed(deep.space.latin_hypercube(_SAMPLE, rng)[1::2])
        best = best_of(deep, points, 2 * _BASES)
        knees = np.minimum(knees, knees_at(problem, deep.space.axes.values(best)))
    return knees


def knees_at(problem: FitProblem, bases: Floats) -> Floats:
    """The size below which each value is as good as 0, with the others as in any row of `bases`."""
    sizes, knees = _sizes(problem), np.full(problem.space.size, np.inf)
    for k in np.flatnonzero(sizes).tolist():
        quick = _scan(problem, bases, k, sizes[k] * _SHARES[_QUICK])
        acting = ~(_changes(problem, quick, quick[:, -1]) <= _VISIBLE).all(axis=1)
        if not acting.any():
            continue
        means = _scan(problem, bases[acting], k, sizes[k] * _SHARES)
        # A run fails at 0 if the model divides by the value. The least value that can be solved stands in.
        least = -1 - np.isfinite(means[:, ::-1]).all(axis=2).argmax(axis=1)
        visible = (_changes(problem, means, means[np.arange(len(means)), least]) > _VISIBLE).any(axis=0)
        if visible.any():
            knees[k] = abs(sizes[k]) * _SHARES[np.flatnonzero(visible)[-1]] / 10
    return np.asarray(np.maximum(knees, _RESOLVED * np.abs(problem.space.axes.pivots)))


def fitted_knees(problem: FitProblem, point: Floats, knees: Floats) -> Floats:
    """The knees at a fit, lowered to any small value that the data can tell from 0."""
    axes, sizes = problem.space.axes, _sizes(problem)
    values = axes.values(point) - axes.pivots
    small = np.flatnonzero((values != 0) & (np.abs(values) < _SHARES[0] * np.abs(sizes)))
    if not len(small):
        return knees
    points = np.tile(point, (len(small) + 1, 1))
    points[np.arange(len(small)), small] = axes.points(axes.pivots)[small]
    losses = problem.losses(points)
    distinct = small[losses[:-1] > losses[-1] + problem.resolution(losses[-1:])]
    lowered = knees.copy()
    lowered[distinct] = np.minimum(knees, np.abs(values))[distinct]
    return lowered


def _sizes(problem: FitProblem) -> Floats:
    """The way from each pivot to the farther bound, or 0 if the bounds do not reach the pivot."""
    axes = problem.space.axes
    low, high = axes.low - axes.pivots, axes.high - axes.pivots
    reaches = (low <= 0) & (high >= 0) & ~axes.circular
    return np.where(reaches, np.where(high >= -low, high, low), 0)


def _scan(problem: FitProblem, bases: Floats, k: int, trials: Floats) -> Floats:
    """The means as (bases, trials, counts), with one value set to each distance from its pivot."""
    values = np.repeat(bases, len(trials), axis=0)
    values[:, k] = problem.space.axes.pivots[k] + np.tile(trials, len(bases))
    return problem.means_of(values).reshape(len(bases), len(trials), -1)


def _changes(problem: FitProblem, means: Floats, origins: Floats) -> Floats:
    """Each run's largest change from its base's origin, as a share of that and the count. NaN if one failed."""
    counts = np.abs(problem.targets[0])
    scale = np.abs(origins) + counts + max(counts[counts > 0].min(initial=np.inf), 1e-4 * counts.max())
    return np.asarray((np.abs(means - origins[:, None]) / scale[:, None]).max(axis=2))
