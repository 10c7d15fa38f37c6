"""The product trapezoid rule of csrc/control/implicit.pxi as stages.

A stage's inputs are what the earlier rates add to the states, and its outputs are the rates at its own node.
"""

import math

import numpy as np

from ..._arrays import Floats
from ...codegen import core
from .._grids import widen_jumps
from ._transcription import Linearisation, Links, Pass, Setting, Transcription

# These modes serve only the derivatives, so they can be fewer than those of csrc/control/memory.pxi.
_MODE_SPACING = 0.8
_SLOWEST_MODE = 2e-4  # its rate times the horizon
_FORGOTTEN = 14  # a rate times a step


class ImplicitTranscription(Transcription):
    """The constrained integrals are ordinary ones, whatever the states' order."""

    is_implicit = True

    def __init__(self, setting: Setting, times: Floats) -> None:
        spec = setting.runs.model.spec
        sweep = core.ImplicitSweep(setting.runs, setting.stop, len(times) - 1, spec.fractional_flows)
        super().__init__(setting, times, widen_jumps(times), sweep)
        order, self.own = setting.order or 1.0, self.n - setting.functions.integrals
        is_state = np.arange(self.n) < self.own
        newest = self.before**order / math.gamma(order + 2)
        # The weight of a node's own rates in its states.
        self.newest = np.where(is_state, newest[:, np.newaxis], self.before[:, np.newaxis] / 2)
        decay, entry, counts = _modes(self.before, self.after, order)
        decay, entry = decay[..., np.newaxis] * is_state, entry[..., np.newaxis] * is_state
        decay[:, 0, self.own :], entry[:, 0, self.own :] = 1, self.mass[:, np.newaxis]
        sizes = np.append(0, counts * self.n).astype(np.intp)
        links = Links(decay.reshape(len(times), -1), entry.reshape(len(times), -1), sizes)
        self.link(links, self.n, points=1)

    def variables_of(self, controls: Floats, path: Floats, outputs: Floats) -> Floats:
        rates, mass, later = outputs[..., self.own :], self.mass[:, np.newaxis], self.after[:, np.newaxis] / 2
        with np.errstate(all="ignore"):
            integrals = np.cumsum(mass * rates, axis=1) - later * rates
        return np.concatenate([path[..., : self.own], integrals, controls], axis=2)

    def linearise(self, at: Pass) -> Linearisation:
        return _ImplicitLinearisation(self, at)


def _modes(before: Floats, after: Floats, order: float) -> tuple[Floats, Floats, Floats]:
    """By node and mode, the decay over the next step and the weight of the node's rates; and how many are in use.

    The first mode never decays. The second lasts for one step, and makes the weight of that step exact.
    """
    before, after = before[:, np.newaxis], np.maximum(after, 1e-300)[:, np.newaxis]
    if order == 1:
        return np.ones_like(before), (before + after) / 2, np.ones(len(before))
    slowest, rest = _SLOWEST_MODE / after.sum(), 1 - order
    shortest = np.minimum(np.append(after[:-1], after[-2]), np.append(after[0], before[1:]))
    counts = 2 + np.ceil(np.log(_FORGOTTEN / (slowest * shortest)) / _MODE_SPACING)
    rates = slowest * np.exp(_MODE_SPACING * np.arange(-2, counts.max() - 2))
    weights = _MODE_SPACING * math.sin(math.pi * rest) / math.pi * rates**rest
    rates[0], weights[:2] = 0, (weights[2] / math.expm1(_MODE_SPACING * rest), 0)
    decay = np.exp(-rates * after)
    older, newer = after * _moment(rates * after), before * (_mean(rates * before) - _moment(rates * before))
    is_used = np.arange(len(rates)) < counts[:, np.newaxis]
    decay, older = decay * is_used, older * is_used * weights
    entry = decay * newer * weights + older
    decay[:, 1] = 0
    entry[:, 1] = order * after[:, 0] ** order / math.gamma(order + 2) - older.sum(axis=1)
    return decay, entry, counts


def _mean(y: Floats) -> Floats:
    """The integral of exp(-y s) over s from 0 to 1."""
    y = np.maximum(y, 1e-100)
    return np.asarray(-np.expm1(-y) / y)


def _moment(y: Floats) -> Floats:
    """The same of s exp(-y s)."""
    return np.where(y < 1e-4, 0.5 - y / 3, (_mean(y) - np.exp(-y)) / np.maximum(y, 1e-4))


class _ImplicitLinearisation(Linearisation):
    def __init__(self, grid: ImplicitTranscription, at: Pass) -> None:
        n, q, nodes = grid.n, grid.q, len(grid.times)
        self._grid, self._values = grid, grid.at_nodes(at.variables)
        self._slopes = grid.functions.rates.jacobian.dense(self._values, (nodes,))
        own_share = grid.newest[..., np.newaxis] * self._slopes[:, :n]
        self.variables = np.zeros((nodes, n + q, n + q))
        self.variables[:, :n, :n] = inverse = np.linalg.inv(np.eye(n) - own_share[..., :n])
        self.variables[:, :n, n:] = inverse @ own_share[..., n:] * grid.is_free
        self.variables[:, n:, n:] = np.diag(grid.is_free)
        rates = self._slopes @ self.variables
        self.outputs, self.cost = np.ascontiguousarray(rates[:, :n]), grid.mass[:, np.newaxis] * rates[:, n]

    def curvature(self, weights: Floats, slopes: Floats, hessian: Floats) -> Floats:
        grid, n, variables = self._grid, self._grid.n, self.variables
        weights = np.column_stack([weights, grid.mass])
        direct = np.einsum("ji,jik->jk", weights, self._slopes[..., :n]) + slopes[:, :n]
        weights[:, :n] += grid.newest * np.einsum("ji,jik->jk", direct, variables[:, :n, :n])
        hessian[:] = 0
        grid.functions.rates.hessian(self._values, weights).add_forms(variables, hessian)
        return np.asarray(weights[:, :n] / grid.mass[:, np.newaxis])
