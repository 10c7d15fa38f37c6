"""One optimal control problem."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from .._arrays import Floats, SeriesLike
from .._checks import listing
from .._findings import Finding
from ..control import NONE, ConstraintOutcome, SolvedStrategy, control_problem, optimise, separate_jumps
from ..errors import SolverError
from ..files import PathLike
from ..model import Model, Series, dates_at, in_brief, load_model, whole_families, with_dates, with_inputs
from ..present import caveats, plots, sentence, statements, warn_of
from ._keywords import checks_keywords

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from ..data import Moments
    from ._simulate import Run


class OptimalControl(SolvedStrategy):
    """An optimal control. ``best[name]`` is a control's or a state's values at `times`.

    Controls are linear between the times. Where the equations jump, a time is there twice: before and after.
    If it has not `converged`, `message` says why.
    """

    @property
    def objective(self) -> float:
        return self.solution.totals.objective

    @property
    def error(self) -> float:
        """An estimate of how far `objective` is from the true minimum."""
        return self.solution.errors.objective

    @property
    def residual(self) -> float:
        """The integral of the Hamiltonian's excess over its minimum, as a share of the objective."""
        return self.solution.residual

    @property
    def minima(self) -> tuple[float, ...]:
        """The objective of each local minimum that the starts led to, rising. The first is `objective`."""
        return self.objective, *self.solution.other_minima

    @property
    def message(self) -> str:
        return sentence(self.solution.failure) if self.solution.failure else ""

    @property
    def feasible(self) -> bool:
        """Whether every constraint is met, to its tolerance."""
        return self.solution.is_feasible

    @property
    def constraints(self) -> pd.DataFrame:
        """A row for each constraint: its "value" (a level's extreme), "limit", "binds", "shadow_price" and more."""
        return constraint_table(self.solution.constraints)

    @property
    def shadow_prices(self) -> dict[str, float]:
        """By constraint, the fall in the objective for each unit by which its limit is relaxed.

        For an equality it is the fall for each unit by which the value is raised, and may be negative.
        """
        return {each.name: each.shadow_price for each in self.solution.constraints}

    @property
    def statements(self) -> list[str]:
        """The objective, and what each constraint does to it, in plain words."""
        found = [Finding("control.optimum", objective=self.objective)] if self.converged else []
        return statements(
            [*found, *(Finding("control.constraint", outcome=x) for x in self.solution.constraints)]
        )

    @property
    def caveats(self) -> list[str]:
        """The reasons for doubt, in plain words."""
        return caveats(self.findings)

    @property
    def iterations(self) -> int:
        """The forward-backward sweeps that tried new controls, on all grids."""
        return sum(len(log.objectives) - 1 for log in self.solution.logs)

    def __repr__(self) -> str:
        state = f"converged in {self.iterations} iterations"
        if not self.converged:
            state = f"NOT converged: {self.message}"
        elif binding := [each.name for each in self.solution.constraints if each.binds]:
            state += f"; bound by {listing(in_brief(binding))}"
        if len(self.minima) > 1:
            state += f"; the best of {len(self.minima)} local minima"
        controls = listing(whole_families(self.model.spec, self.active)) or "nothing"
        return (
            f"<OptimalControl of {self.model.name!r} by {controls}: "
            f"objective {self.objective:.7g} ± {self.error:.1g}, {state}>"
        )

    @property
    def history(self) -> pd.DataFrame:
        """A row for each sweep: the grid's "steps", and the best "objective" so far with its "residual"."""
        import pandas as pd

        rows = [(steps, *row) for steps, *columns in self.solution.logs for row in zip(*columns, strict=True)]
        return pd.DataFrame(rows, columns=["steps", "objective", "residual"]).rename_axis("sweep")

    @property
    def controls(self) -> pd.DataFrame:
        return self._frame({name: self[name] for name in self.model.controls})

    @property
    def states(self) -> pd.DataFrame:
        return self._frame({name: self[name] for name in self.model.spec.states})

    @property
    def costates(self) -> pd.DataFrame:
        """Each state's costate: what one more unit of it would add to the objective."""
        return self._frame(dict(zip(self.model.spec.states, self.solution.paths.costates.T, strict=True)))

    @property
    def dates(self) -> Moments | None:
        """The date of each of the `times`, as ``datetime64``, or None if the model has no `start`."""
        return dates_at(self.model, self.times)

    def to_frame(self, *, dates: bool = False) -> pd.DataFrame:
        """The controls, the states and the costates, which are headed "lambda(STATE)". `dates` adds "date"."""
        headings = [f"lambda({name})" for name in self.model.spec.states]
        frame = self._frame(self._rows | dict(zip(headings, self.solution.paths.costates.T, strict=True)))
        return with_dates(frame, self.model, self.times) if dates else frame

    def _frame(self, columns: dict[str, Floats]) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(columns, pd.Index(self.times, name="t"))

    @checks_keywords
    def simulate(
        self,
        times: ArrayLike,
        *,
        outputs: Sequence[str] | None = None,
        controls: Mapping[str, SeriesLike] | None = None,
        forcing: Mapping[str, SeriesLike] | None = None,
        method: str = "auto",
        step: float | None = None,
        rtol: float | None = None,
        atol: float | None = None,
        history: str = "fast",
    ) -> Run:
        """The model under these controls, which are held past the horizon. The arguments are those of `simulate`."""
        from ._simulate import simulate

        knots, inputs = separate_jumps(self.times), self.model.inputs
        series = {**inputs.series, **{x: Series(knots, self[x]) for x in self.active}}
        model = with_inputs(Model(replace(inputs, series=series)), controls, forcing)
        return simulate(
            model, times, outputs=outputs, method=method, step=step, rtol=rtol, atol=atol, history=history
        )

    @functools.cached_property
    def uncontrolled(self) -> OptimalControl:
        """The same model and horizon with no control optimised. It is solved on first use."""
        idle = as_optimal_control(optimise(control_problem(self.model, self.times[-1]), ()))
        if not idle.solution.is_infeasible:
            warn_of(idle.findings)
        return idle

    def plot(self) -> Figure:
        """The control profiles."""
        return plots.plot_controls({"+".join(whole_families(self.model.spec, self.active)) or NONE: self})

    def plot_states(self, states: Sequence[str] | None = None) -> Figure:
        """The states, beside those of `uncontrolled`; by default the infected ones and any that has a limit."""
        return plots.plot_states({"no control": self.uncontrolled, "optimal control": self}, states)

    def plot_constraints(self) -> Figure:
        """What each constraint limits, over time and with its limits, beside the same under `uncontrolled`."""
        return plots.plot_constraints({"no control": self.uncontrolled, "optimal control": self})


def constraint_table(outcomes: Sequence[ConstraintOutcome]) -> pd.DataFrame:
    import pandas as pd

    fields = ["kind", "value", "relation", "limit", "binds", "shadow_price", "violation", "tolerance"]
    rows = [[*(getattr(each, field) for field in fields), each.is_met] for each in outcomes]
    return pd.DataFrame(rows, pd.Index([each.name for each in outcomes], name="constraint"), [*fields, "met"])


def as_optimal_control(solved: SolvedStrategy) -> OptimalControl:
    """The public result, or a `SolverError` if there are no paths."""
    if not solved.times.size:
        failure = Finding("control.reason", model=solved.model.name, reason=solved.solution.failure)
        raise SolverError(sentence(failure))
    return OptimalControl(solved.model, solved.active, solved.solution)


@checks_keywords
def optimal_control(
    model: Model | PathLike,
    active: Sequence[str] | str | None = None,
    *,
    horizon: float | None = None,
    bounds: Mapping[str, Sequence[float]] | None = None,
    rtol: float | None = None,
    max_iterations: int | None = None,
    steps: int | None = None,
    starts: int | None = None,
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

    The model's [constraints] are met to a tenth of `rtol` of their limits, or to `rtol` in a fractional model. The
    result's `constraints` and `shadow_prices` tell of each. If they cannot be met, the result has the least violation
    found, and is neither `feasible` nor `converged`.
    """
    problem = control_problem(load_model(model), horizon, bounds, rtol, max_iterations, steps, starts)
    best = as_optimal_control(optimise(problem, problem.active(active)))
    warn_of(best.findings)
    return best
