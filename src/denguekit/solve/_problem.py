"""A model with its values and series, in the form that the compiled solvers read."""

from collections.abc import Sequence

import numpy as np

from .._arrays import Floats
from ..codegen import core, kernel_for
from ..errors import InputError
from ..expressions import Values, evaluate
from ..model import Model, check_coverage, check_orders, check_timing

_NO_COLUMNS, _NO_KNOTS, _NO_PIECES = np.zeros(0, np.intp), np.zeros(1), np.zeros((1, 0))


class InitialValueProblem:
    """Runs of a model from t = 0 to `end`, whose samples set the `names`.

    `opening` has the values of the slots that set how long a fractal factor is held at its mean.
    """

    def __init__(
        self,
        model: Model,
        names: Sequence[str],
        end: float,
        for_control: bool = False,
        opening: tuple[float, float] = (1e-10, 0.0),
    ) -> None:
        self.opening = opening
        self.model, self.names, self.end = model, tuple(names), end
        for name in names:
            model.spec.check_slot(name, "samples")
            if name in model.inputs.series:
                raise InputError(f"samples: {name} also follows a series. Give it in one of the two ways.")
        self.kernel = kernel_for(model, for_control)
        self.defaults = np.append(model.inputs.row, opening) if model.spec.fractal else model.inputs.row
        self.columns = np.array([*map(model.spec.positions.get, names)], np.intp) if names else _NO_COLUMNS
        self.knots, self.pieces = _timeline(model, self.kernel.system.series, end)

    def edges(self, sample: Floats) -> Floats:
        """The times between 0 and `end` at which a run's rates jump, have a kink or are in the midst of a pulse."""
        return np.array(core.Block(self).edges(self, self._row(sample), self.end))

    def longest_step(self, sample: Floats) -> float:
        """A quarter of the period of a run's fastest harmonic, or infinity."""
        return core.Block(self).longest_step(self._row(sample))

    def orders(self, samples: Floats) -> Floats:
        """Each run's lowest order."""
        lowest, values = self.model.spec.lowest_order, self.model.inputs.values
        if lowest.name in self.names:
            return samples[:, self.names.index(lowest.name)]
        order = values[lowest.name] if lowest.name else evaluate([lowest], self._values(samples))[0]
        return np.full(len(samples), order)

    def _values(self, samples: Floats) -> Values:
        return {**self.model.inputs.values, **dict(zip(self.names, samples.T, strict=True))}

    def _row(self, sample: Floats) -> Floats:
        return np.array(sample, float).reshape(1, len(self.names))

    def check(self, samples: Floats) -> None:
        """Refuse values that are not finite, or are outside a valid range, a control's bounds or an order's (0, 1]."""
        if not np.isfinite(samples).all():
            run, k = np.argwhere(~np.isfinite(samples))[0]
            raise InputError(f"samples, {self.names[k]}: {samples[run, k]} is not finite. Correct it.")
        if not len(samples):
            return
        if derived := [name for name in self.model.valid if name in self.model.spec.starts]:
            values = self.model.inputs.resolve(dict(zip(self.names, samples.T, strict=True)))
            for name in derived:
                self.model.spec.check_range(name, np.min(values[name]), np.max(values[name]))
        for name, column in zip(self.names, samples.T, strict=True):
            if name in self.model.controls or name in self.model.valid:
                self.model.spec.check_range(name, column.min(), column.max())
        if not self.model.spec.derivative_parameters.isdisjoint(self.names):
            check_orders(self.model.spec, self._values(samples), "samples")
        if self.model.spec.events or self.model.spec.delays:
            check_timing(self.model.spec, self._values(samples))


def _timeline(model: Model, names: tuple[str, ...], end: float) -> tuple[Floats, Floats]:
    """The times from 0 at which any series has a point, and each series' value and slope just after them."""
    if not names:
        return _NO_KNOTS, _NO_PIECES
    check_coverage(model.inputs, end)
    points = [_NO_KNOTS]
    for name in names:
        times = model.inputs.series[name].knots(end)[0]
        points.append(times[(times > 0) & (times <= end)])
    knots = np.unique(np.concatenate(points))
    pieces = [part for name in names for part in model.inputs.series[name].pieces(knots)]
    return knots, np.column_stack(pieces)
