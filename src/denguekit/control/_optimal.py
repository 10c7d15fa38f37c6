"""One optimal control problem, and its result."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import check_name, listing
from ..api import Run, simulate
from ..errors import SolverError, warn
from ..files import PathLike
from ..model import Model, Series
from ._grids import nudged
from ._optimise import Optimiser
from ._outcome import Outcome, Policy
from ._request import Request

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class OptimalControl:
    """An optimal control. ``best[name]`` is a control's or a state's values at `times`.

    - `objective`, and `error`, an estimate of how far it is from the true minimum.
    - `converged`, and if not, `message` says why.
    - `residual`: the integral of the Hamiltonian's excess over its minimum, as a share of the objective.
    - `minima`: the objective of each local minimum that the starts led to, rising. The first is `objective`.

    Controls are linear between the times. Where the equations jump, a time is there twice: before and after.
    """

    def __init__(self, model: Model, active: tuple[str, ...], outcome: Outcome) -> None:
        if outcome.paths is None:
            raise SolverError(f"{model.name}, optimal control: {outcome.failure}.")
        self.model, self.active, self.times = model, active, outcome.times
        self.objective, self.error = float(outcome.totals[0]), float(outcome.errors[0])
        self.converged, self.message, self.residual = not outcome.failure, outcome.failure, outcome.residual
        self.minima = (self.objective, *outcome.others)
        self._history = outcome.history
        q, n = len(model.controls), len(model.spec.states)
        self._controls, self._states = outcome.paths[:q], outcome.paths[2 * q : 2 * q + n]
        self._costates = outcome.paths[2 * q + n :]

    @functools.cached_property
    def _rows(self) -> dict[str, np.ndarray]:
        model = self.model
        rows = dict(zip([*model.controls, *model.spec.states], [*self._controls, *self._states], strict=True))
        for name in model.inputs.series.keys() & model.controls.keys():
            rows[name] = model.inputs.series[name].pieces(self.times)[0]
        return rows

    def __getitem__(self, name: str) -> np.ndarray:
        check_name(name, self._rows, self.model.name, "control or state")
        return self._rows[name]

    def __contains__(self, name: object) -> bool:
        return name in self._rows

    def __repr__(self) -> str:
        state = (
            f"converged in {self.iterations} iterations"
            if self.converged
            else f"NOT converged: {self.message}"
        )
        if len(self.minima) > 1:
            state += f"; the best of {len(self.minima)} local minima"
        return (
            f"<OptimalControl of {self.model.name!r} by {listing(self.active) or 'nothing'}: "
            f"objective {self.objective:.7g} ± {self.error:.1g}, {state}>"
        )

    @property
    def iterations(self) -> int:
        """The forward-backward sweeps that tried new controls, on all grids."""
        return sum(len(rows) - 1 for _, rows in self._history)

    @property
    def history(self) -> pd.DataFrame:
        """A row for each sweep: the grid's "steps", and the best "objective" so far with its "residual"."""
        import pandas as pd

        rows = [(steps, *row) for steps, log in self._history for row in log]
        return pd.DataFrame(rows, columns=["steps", "objective", "residual"]).rename_axis("sweep")

    @property
    def controls(self) -> pd.DataFrame:
        return self._frame({name: self._rows[name] for name in self.model.controls})

    @property
    def states(self) -> pd.DataFrame:
        return self._frame(dict(zip(self.model.spec.states, self._states, strict=True)))

    @property
    def costates(self) -> pd.DataFrame:
        """Each state's costate: what one more unit of it would add to the objective."""
        return self._frame(dict(zip(self.model.spec.states, self._costates, strict=True)))

    def to_frame(self) -> pd.DataFrame:
        """The controls, the states and the costates, which are headed "lambda(STATE)"."""
        costates = {
            f"lambda({s})": row for s, row in zip(self.model.spec.states, self._costates, strict=True)
        }
        return self._frame(self._rows | costates)

    def _frame(self, columns: dict[str, np.ndarray]) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(columns, pd.Index(self.times, name="t"))

    @property
    def _policy(self) -> Policy:
        return self.times, self._controls

    def simulate(self, times: Any, **options: Any) -> Run:
        """The model under these controls at any times, with its observables. Past the horizon they are held."""
        knots = nudged(self.times)
        series = {
            **self.model.inputs.series,
            **{name: Series(knots, self._rows[name]) for name in self.active},
        }
        model = self.model
        return simulate(Model(replace(model.inputs, series=series)), times, **options)

    def plot(self) -> Figure:
        """The control profiles."""
        from ..present.plots import plot_controls

        return plot_controls({"+".join(self.active) or "none": self})

    def plot_states(self, states: Sequence[str] | None = None) -> Figure:
        """The states with and without control; by default the infected ones."""
        from ..present.plots import plot_states

        idle = optimal_control(self.model, [], horizon=self.times[-1])
        return plot_states({"no control": idle, "optimal control": self}, states)


def optimal_control(
    model: Model | PathLike, active: Sequence[str] | str | None = None, **options: Any
) -> OptimalControl:
    """The controls that minimise a model's objective, by Pontryagin's principle.

    `active` names the controls to optimise, by default all; the others keep their values, which are 0 unless set.
    The options are:

    - `horizon`, and `bounds`, a mapping from control to (low, high), in place of the model file's.
    - `rtol`: the objective's relative error; 1e-5, or 1e-4 for a fractional model.
    - `max_iterations` on each grid. By default 2,000, and up to 30,000 more where iterations are cheap.
    - `steps`: one grid of this many steps, with no refinement and so no estimate of the error.
    - `starts`: how many controls to start from. By default it is 1 to 57, as the problem seems to need.

    If it does not converge there is a `ResultWarning`, and `converged` is false. There is also one if the starts
    disagree, since a better minimum may then have been missed.
    """
    request = Request(model, options)
    chosen = request.active(active)
    [outcome] = Optimiser(request.model, (), request.settings, request.limits).solve(
        np.empty((1, 0)), request.bounds(chosen), 1
    )
    result = OptimalControl(request.model, chosen, outcome)
    if doubt := outcome.doubt:
        what = "the optimal control did not converge" if outcome.failure else "under optimal control"
        warn(f"{request.model.name}: {what}: {doubt}.", stacklevel=2)
    if outcome.others:
        warn(f"{request.model.name}, optimal control: {outcome.disagreement}.", stacklevel=2)
    return result
