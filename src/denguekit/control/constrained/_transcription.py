"""A control problem on one grid: its passes, and the linear-quadratic problem about one of them.

Stage j takes the controls of node j, and what the earlier stages hand on, to the variables at that node.
csrc/control/riccati.pxi has the form of the stages.
"""

import functools
import threading
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Floats, Integers
from ...codegen import core
from ...expressions import Expr, evaluate
from ...solve import InitialValueProblem
from .._solution import Totals
from ._functions import ProblemFunctions, slope_of

_ASIDE = 1e-9  # the share of the horizon by which a time is moved to its own side of a jump


@dataclass(frozen=True, eq=False)
class Setting:
    """One problem, on whatever grid."""

    runs: InitialValueProblem
    functions: ProblemFunctions
    sample: Floats
    values: dict[str, Any]  # of every slot
    bounds: Floats
    order: float | None
    stop: threading.Event | None
    kinks: Mapping[str, Expr]  # by the name of each one's width, what changes sign there

    def inside(self, controls: Floats, share: float) -> Floats:
        """The controls, moved off their bounds by a share of their range or of their own size."""
        low, high = self.bounds.T
        used = np.abs(controls).max(axis=0)
        margin = share * np.minimum(high - low, np.where(used > 0, 10 * used, 1))
        return np.asarray(np.clip(controls, low + margin, high - margin))


class TrialStep(NamedTuple):
    """New controls: `controls` + length `direction` + `gains` z, where z follows the outputs less `reference`."""

    controls: Floats
    direction: Floats
    gains: Floats
    reference: Floats
    floor: Floats
    ceiling: Floats


class Pass(NamedTuple):
    """A forward pass, by node. For several, the pass comes first."""

    controls: Floats
    path: Floats  # as the sweep stores it
    outputs: Floats  # of the stages
    totals: Floats  # the objective, its size, the rate that made it unstable, and perhaps the measures
    variables: Floats
    columns: Floats  # of `ProblemFunctions`. The final values are 0 but at the last node.

    @property
    def objective(self) -> float:
        return float(self.totals[0])

    @property
    def size(self) -> float:
        return float(self.totals[1])

    @property
    def integrals(self) -> Totals[float]:
        return Totals(self.objective, *self.totals[3:].tolist())

    @property
    def unstable_rate(self) -> float:
        return float(self.totals[2])

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.objective) and np.isfinite(self.columns).all())


class Links(NamedTuple):
    """How each stage's outputs reach the later stages."""

    decay: Floats
    entry: Floats
    sizes: Integers


class Linearisation(ABC):
    """The stages' first derivatives about a pass, in their inputs and controls."""

    outputs: Floats
    variables: Floats
    cost: Floats

    @abstractmethod
    def curvature(self, weights: Floats, slopes: Floats, hessian: Floats) -> Floats:
        """Fill in the Hessian of a stage's cost, its weighted outputs, and its variables times their `slopes`.

        Only its symmetric part counts. Returns the costates.
        """


class Transcription(ABC):
    """The `times` are a grid's, with the time of a jump there twice."""

    links: Links
    is_implicit: bool

    def __init__(
        self, setting: Setting, times: Floats, grid: Floats, sweep: "core.ForwardBackwardSweep"
    ) -> None:
        self.setting, self.functions, self.times = setting, setting.functions, times
        self.n, self.q = len(self.functions.states), len(setting.bounds)
        self.is_free = setting.bounds[:, 0] < setting.bounds[:, 1]
        self.before, self.after = np.diff(grid, prepend=0.0), np.diff(grid, append=grid[-1])
        self.mass = (self.before + self.after) / 2
        is_jump = times[1:] == times[:-1]
        sides = np.append(True, is_jump) * self.after - np.append(is_jump, True) * self.before
        self.own_times = times + np.clip(sides / 64, -_ASIDE * times[-1], _ASIDE * times[-1])
        self._inputs, self._widths = self.inputs_at(self.own_times), dict[str, float]()
        self._last_inputs = self.inputs_at(self.own_times[-1:])
        self._sweep, self._grid = sweep, grid

    def link(self, links: Links, outputs: int, points: int) -> None:
        """Finish setting up, for stages with so many outputs whose sweep keeps so many points of each step."""
        self.links, self.m, self._path_size = links, outputs, ((len(self.times) - 1) * points + 1) * self.n
        self._feedback = core.Feedback(self.q, outputs, links.decay, links.entry)
        self.round_kinks(np.zeros(len(self.setting.kinks)))

    def round_kinks(self, widths: Floats) -> None:
        """Give the kinks these widths, in all later passes."""
        self._widths = dict(zip(self.setting.kinks, widths.tolist(), strict=True))
        sample = np.append(self.setting.sample, widths)
        self._shooting = core.Shooting(
            self._sweep, self._feedback, np.array([sample]), np.array([self._grid])
        )

    def kink_sizes(self, passes: Sequence[Pass]) -> Floats:
        """How far some passes go on both sides of each kink. That is 0 if they never cross it."""
        values = self.at_nodes(np.array([each.variables for each in passes]))
        sides = [np.nan_to_num(x) for x in evaluate(self.setting.kinks.values(), values)]
        return np.array([max(min(np.max(x), -np.min(x)), 0) for x in sides], float)

    def inputs_at(self, times: Floats) -> dict[str, Any]:
        values = {**self.setting.values, "t": times}
        for name in self.functions.series:
            values[name], values[slope_of(name)] = self.setting.runs.model.inputs.series[name].pieces(times)
        return values

    def named(self, variables: Floats, inputs: dict[str, Any]) -> dict[str, Any]:
        """Every symbol's values at some points. A control that follows a series keeps to it."""
        given = dict(zip(self.functions.variables, np.moveaxis(variables, -1, 0).copy(), strict=True))
        return (
            inputs
            | self._widths
            | {name: x for name, x in given.items() if name not in self.functions.series}
        )

    def at_nodes(self, variables: Floats) -> dict[str, Any]:
        return self.named(variables, self._inputs)

    def at_end(self, variables: Floats) -> dict[str, Any]:
        return self.named(variables[..., -1:, :], self._last_inputs)

    def run(self, controls: Floats) -> Pass:
        """The pass under these controls, with the measures."""
        controls, nodes = np.ascontiguousarray(controls), len(controls)
        no_gains, reference = np.empty((nodes, self.q, 0)), np.empty((nodes, self.m))
        step = TrialStep(controls, np.zeros_like(controls), no_gains, reference, controls, controls)
        return Pass(*(part[0] for part in self.trials(step, np.zeros(1), totals=7)))

    def trials(self, step: TrialStep, lengths: Floats, totals: int = 3) -> Pass:
        count, nodes, functions = len(lengths), len(self.times), self.functions
        sizes = nodes * self.q, self._path_size, nodes * self.m, totals
        *flat, sums = (np.empty((count, size)) for size in sizes)
        self._shooting.run(step, lengths, flat[0], flat[1], flat[2], sums)
        controls, path, outputs = (
            x.reshape(count, -1, k) for x, k in zip(flat, (self.q, self.n, self.m), strict=True)
        )
        variables, split = self.variables_of(controls, path, outputs), len(functions.levels)
        values = np.zeros((count, nodes, split + len(functions.finals)))
        values[..., :split] = functions.levels.values(self.at_nodes(variables), (count, nodes))
        # A level can be finite where its rate of change is not, as a root is at 0.
        rates = values[..., 1:split:2]
        rates[~np.isfinite(rates)] = 0
        values[:, -1:, split:] = functions.finals.values(self.at_end(variables), (count, 1))
        return Pass(controls, path, outputs, sums, variables, values)

    def column_slopes(self, at: Pass) -> Floats:
        """The columns' derivatives in the variables, by node."""
        functions, split = self.functions, len(self.functions.levels)
        slopes = np.zeros((*at.columns.shape, self.n + self.q))
        slopes[:, :split] = functions.levels.jacobian.dense(self.at_nodes(at.variables), (len(slopes),))
        slopes[-1:, split:] = functions.finals.jacobian.dense(self.at_end(at.variables), (1,))
        return slopes

    def add_column_curvature(self, at: Pass, weights: Floats, moves: Floats, hessian: Floats) -> None:
        """Add the weighted columns' second derivatives to the stages'. `moves` are the variables' first ones."""
        functions, split = self.functions, len(self.functions.levels)
        functions.levels.hessian(self.at_nodes(at.variables), weights[:, :split]).add_forms(moves, hessian)
        functions.finals.hessian(self.at_end(at.variables), weights[-1:, split:]).add_forms(
            moves[-1:], hessian[-1:]
        )

    @functools.cached_property
    def hessian(self) -> Floats:
        """Room for the stages' second derivatives, which is too large to be asked for at every step."""
        return np.empty((len(self.times), self.m + self.q, self.m + self.q))

    @abstractmethod
    def variables_of(self, controls: Floats, path: Floats, outputs: Floats) -> Floats:
        """The variables at the nodes of several passes."""

    @abstractmethod
    def linearise(self, at: Pass) -> Linearisation: ...
