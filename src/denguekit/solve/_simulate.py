"""Solving a model once."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._files import PathLike
from ..errors import InputError, SolverError, check_name, listing, shown, warn
from ..model import Model, load_model
from ._memory import allocate
from ._options import FIXED
from ._solver import Solver
from ._status import DIVERGED, EXHAUSTED, GOOD, NEGATIVE, REVIVED, SENSITIVE, UNCONVERGED, UNSTABLE, reason

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_NO_SAMPLE = np.empty((1, 0))


class Run:
    """One solution. ``run[name]`` is a state's or an observable's values at `times`.

    A flow at a time is its integral since the time before, or since 0 for the first.
    """

    def __init__(
        self, model: Model, times: np.ndarray, outputs: tuple[str, ...], values: np.ndarray, ok: bool
    ) -> None:
        self.model, self.times, self.outputs, self._values = model, times, outputs, values
        self.ok = ok  # False if a state went negative, or the run is chaotic

    def __getitem__(self, name: str) -> np.ndarray:
        check_name(name, self.outputs, self.model.name, "state or observable")
        return self._values[self.outputs.index(name)]

    def __contains__(self, name: object) -> bool:
        return name in self.outputs

    def __repr__(self) -> str:
        span = (
            f"{len(self.times):,} times from {self.times[0]:g} to {self.times[-1]:g} {self.model.time_unit}s"
        )
        return f"<Run of {self.model.name!r}: {span}; {listing(self.outputs)}{'' if self.ok else '; not ok'}>"

    def to_frame(self) -> pd.DataFrame:
        """A row for each time, which is the index, and a column for each output."""
        import pandas as pd

        return pd.DataFrame(self._values.T, pd.Index(self.times, name="t"), list(self.outputs), copy=True)

    def plot(self, outputs: Sequence[str] | None = None) -> Figure:
        """A panel for each output, against time."""
        from ._plots import plot_run

        return plot_run(self, outputs)


def with_inputs(model: Model, controls: Mapping[str, Any] | None, forcing: Mapping[str, Any] | None) -> Model:
    """The model with its controls set to constants or series, and with other forcing series."""
    for place, given, known in (
        ("controls", controls, model._structure.controls),
        ("forcing", forcing, model._structure.forcing),
    ):
        if given is None:
            continue
        if not hasattr(given, "items"):
            raise InputError(f"{place}: {shown(given)} is not a mapping. Give one from names to values.")
        for name, value in given.items():
            check_name(name, known, f"{model.name}, {place}", "control" if place == "controls" else "series")
            if not isinstance(value, numbers.Real):
                model = model.with_series({name: value})
            elif place == "controls":
                model = model.with_values({name: value})  # type: ignore[dict-item]
            else:
                model = model.with_series(
                    {name: {"times": [0], "values": [value], "interpolation": "previous"}}
                )
    return model


def simulate(
    model: Model | PathLike,
    times: Any,
    *,
    controls: Mapping[str, Any] | None = None,
    forcing: Mapping[str, Any] | None = None,
    **options: Any,
) -> Run:
    """Solve a model from t = 0, and give its states and observables at the `times`.

    `controls` and `forcing` map names to numbers or to series: a pandas Series indexed by time, or a pair
    (times, values). The options are:

    - `method`: "auto"; for ordinary models "dopri5", "dop853", "rodas4", "rk4" or "rk4-graded"; for fractional
      ones "rectangle", "pece" or "implicit". The last five need a `step`.
    - `step`: with "auto", it selects "rk4" or "implicit".
    - `rtol` (1e-6) and `atol`, for the methods that choose their steps. Without `atol`, a state keeps its relative
      accuracy however small it gets.
    - `history`: "fast" or "direct", for fractional models.

    A run that fails raises `SolverError`. If the equations themselves take a state below zero, or are
    too chaotic to be followed to the end, there is a `ResultWarning` and `ok` is false.
    """
    solver = Solver(with_inputs(load_model(model), controls, forcing), times, **options)
    solver.warn_of_uncounted_flows(stacklevel=2)
    values = allocate((len(solver.outputs), 1, len(solver.times)), "The result", "Ask for fewer times.")
    [status] = solver.run(_NO_SAMPLE, 1, values)[1]
    if status:
        _report(solver, values[:, 0], int(status))
    return Run(solver.model, solver.times, solver.outputs, values[:, 0], not status)


def _report(solver: Solver, values: np.ndarray, status: int) -> None:
    """Say what went wrong, and whether the step or the model is to blame."""
    model, options = solver.model, solver.options
    if status == SENSITIVE:
        warn(
            f"{model.name}: the run {reason(status)}, even at the tightest tolerance. The model is probably "
            "chaotic. Its late values are typical of it, but are no prediction: shorten the run.",
            stacklevel=3,
        )
        return
    when = (
        ""
        if math.isnan(solver.stopped_at) or status in (NEGATIVE, UNCONVERGED, REVIVED)
        else f" at t = {solver.stopped_at:.6g}"
    )
    what = f"{model.name}: the run {reason(status)}{when}"
    if options["method"] in FIXED:
        careful = Solver(model, solver.times, rtol=1e-4 if model.order else None)
        if status == UNSTABLE or careful.run(_NO_SAMPLE)[1][0] == GOOD:
            raise SolverError(
                f"{model.name}: step = {options['step']:g} is too large for {options['method']}, which is unstable "
                f"or inaccurate with it here (the run {reason(status)}{when}). Use a smaller step, or method='auto'."
            )
    if status == NEGATIVE:
        states = model._structure.states
        below = [
            s
            for s, row in zip(states, values, strict=False)
            if row.min() < 0 and s not in model._structure.signed
        ]
        warn(
            f"{model.name}: {listing(below) or 'a state'} went negative. Check the equations, or if that is meant, "
            "write the state as { value = ..., signed = true }.",
            stacklevel=3,
        )
        return
    remedies = {
        DIVERGED: "A state, rate or observable is not finite: look for a division by zero, or a root of a negative.",
        EXHAUSTED: "Use method='auto', a looser rtol or a shorter run, and smooth any switch that depends on a state.",
        REVIVED: "Such a state has died out in any real population: add importation, or shorten the run.",
        UNCONVERGED: "Use a looser rtol, or method='implicit' with a step of your own.",
    }
    raise SolverError(f"{what}. {remedies.get(status, 'Check the equations and the values.')}")
