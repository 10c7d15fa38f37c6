"""The RK4 steps of csrc/control/steps.pxi as stages. A stage's inputs and outputs are the variables at two nodes."""

import functools
from typing import Any

import numpy as np

from ..._arrays import Floats
from ...codegen import core
from ._transcription import Linearisation, Links, Pass, Setting, Transcription

_NODES, _WEIGHTS = np.array([0, 0.5, 0.5, 1]), np.array([1, 2, 2, 1]) / 6


class RungeKuttaTranscription(Transcription):
    """The first stage is a step of no length, which only chooses the first node's controls."""

    is_implicit = False

    def __init__(self, setting: Setting, times: Floats) -> None:
        super().__init__(
            setting, times, times, core.RungeKuttaSweep(setting.runs, setting.stop, len(times) - 1)
        )
        shape = len(times), self.n + self.q
        sizes = np.append(0, np.full(len(times), shape[1])).astype(np.intp)
        self.link(Links(np.zeros(shape), np.ones(shape), sizes), shape[1], points=4)

    @functools.cached_property
    def point_inputs(self) -> dict[str, Any]:
        return self.inputs_at(_within_steps(self.own_times))

    @functools.cached_property
    def jacobian(self) -> Floats:
        """Room for the first derivatives of the stages' outputs."""
        return np.empty((len(self.times), self.m, self.m + self.q))

    def variables_of(self, controls: Floats, path: Floats, outputs: Floats) -> Floats:
        return outputs

    def linearise(self, at: Pass) -> Linearisation:
        return _RungeKuttaLinearisation(self, at)


def _within_steps(values: Floats) -> Floats:
    """Values by node, at the four points of each stage, which come first."""
    earlier = np.concatenate([values[:1], values[:-1]])
    return np.asarray(earlier + np.multiply.outer(_NODES, values - earlier))


class _RungeKuttaLinearisation(Linearisation):
    def __init__(self, grid: RungeKuttaTranscription, at: Pass) -> None:
        n, q, nodes = grid.n, grid.q, len(grid.times)
        self._rates, self._h, self._n = grid.functions.rates, grid.before[:, np.newaxis], n
        states = np.concatenate([at.path[[0] * 4], at.path[:-1]]).reshape(nodes, 4, n).swapaxes(0, 1)
        points = np.concatenate([states, _within_steps(at.controls)], axis=2)
        self._values = grid.named(points, grid.point_inputs)
        self._slopes = self._rates.jacobian.sparse(self._values, (4, nodes))
        self._stages = core.RungeKuttaStages(self._slopes, grid.before, grid.is_free.astype(float), n)
        self.outputs = self.variables = grid.jacobian
        self.cost = np.empty((nodes, n + 2 * q))
        self._stages.linearise(self.outputs, self.cost)

    def curvature(self, weights: Floats, slopes: Floats, hessian: Floats) -> Floats:
        n, h = self._n, self._h
        costates = (weights + slopes)[:, :n]
        by_point = np.multiply.outer(_WEIGHTS, h * np.column_stack([costates, np.ones(len(h))]))
        for point in (3, 2, 1):
            self._slopes.pull_back(point * len(h), by_point[point], pulled := np.zeros(slopes.shape))
            by_point[point - 1, :, :n] += _NODES[point] * h * pulled[:, :n]
        self._stages.curvature(self._rates.hessian(self._values, by_point), hessian)
        return costates
