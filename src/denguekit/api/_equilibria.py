"""Equilibria, their basins, phase portraits and bifurcations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import present, sweeps
from .._arrays import Floats, SeriesLike
from .._checks import check_int, listing, positive
from .._findings import Caveat
from ..analysis import find_equilibria, projected_equilibria
from ..analysis.continuation import BifurcationDiagram, Threshold, bifurcation_diagram, find_threshold
from ..analysis.equilibria import autonomous_system, find_basins
from ..errors import InputError
from ..expressions import columns
from ..files import PathLike
from ..model import Model, elements_of, initial, is_among, load_model, state_of, with_families
from ..present import caveats, plots, warn_of
from ._keywords import checks_keywords

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from ..runtime import Executor

    Starts = sweeps.SamplesLike | Sequence[Mapping[str, float]]


def equilibria(model: Model | PathLike, *, starts: int | None = None) -> pd.DataFrame:
    """The non-negative equilibria, stable or not: a row each, by rising infection.

    The columns are the states, "endemic", "stable", "stability" (stable, unstable or neutral), "isolated" and
    "eigenvalues". Totals that the model conserves come from the initial state, and stability is judged within
    them; for a fractional model, by Matignon's condition.

    The search is Newton's method from `starts` points for each set of states that can be zero together. Every
    row is an equilibrium to rounding, but no such search can prove that there are no more. If there is a
    known reason to doubt the list, it is given as a `ResultWarning` and in ``attrs["notes"]``.
    """
    model = load_model(model)
    system = autonomous_system(model)
    found = find_equilibria(system, None if starts is None else check_int(starts, "starts", 1, 10_000))
    warn_of(Caveat("equilibria.in_model", place=model.spec.place, caveat=c) for c in found.findings)
    frame = present.equilibria_frame(found)
    frame.attrs["notes"] = caveats(found.findings)
    return frame


def _initial_values(model: Model, starts: Any) -> dict[str, Floats]:
    """The starts by name, as "I(0)". A state may also go by its bare name."""
    if isinstance(starts, list | tuple) and starts and all(isinstance(row, Mapping) for row in starts):
        given = dict.fromkeys(name for row in starts for name in row)
        own = {**model.states, **model.inputs.resolve()}
        starts = {name: [row.get(name, own.get(name, 0)) for row in starts] for name in given}
    if hasattr(starts, "items"):
        starts = {
            initial(name) if is_among(model.spec, name, model.states) else name: x
            for name, x in starts.items()
        }
    names, matrix = sweeps.sample_matrix(model, starts)
    for name, column in zip(names, matrix.T, strict=True):
        if not (state := state_of(name)):
            problem = f"{name} is not an initial value. Give states here, and set {name} with with_values."
            raise InputError(problem, "starts")
        if state not in model.spec.signed and (column < 0).any():
            raise InputError(f"{name} is {column.min():g}, which is negative. Give 0 or more.", "starts")
    return dict(zip(names, matrix.T, strict=True))


def basins(
    model: Model | PathLike, starts: Starts, *, horizon: float | None = None, threads: int | None = None
) -> pd.DataFrame:
    """Where each initial state ends up: a row each.

    `starts` gives initial values, as the samples of `sweep` do. The columns are those, the states in the
    limit, "equilibrium" (its row in `equilibria(model)`, or -1), "endemic" and "settled". Runs go on until
    they are within the linear reach of an equilibrium, or up to `horizon`. Those that are not by then are
    not "settled", and give one `ResultWarning`, which says whether they failed, oscillate, are held on a
    jump in the equations or need more time.
    """
    import pandas as pd

    model = load_model(model)
    values = _initial_values(model, starts)
    check_int(max(map(len, values.values())), "the number of starts")
    system = autonomous_system(model, list(values))
    horizon = None if horizon is None else positive(horizon, "horizon")
    found = find_basins(find_equilibria(system), values, horizon, threads)
    warn_of(found.findings)
    ours = {"equilibrium": found.equilibrium, "endemic": found.endemic, "settled": found.settled}
    return pd.DataFrame(present.merge_columns(values | columns(system.states, found.limits), ours))


@checks_keywords
def plot_phase(
    model: Model | PathLike,
    states: Sequence[str],
    times: ArrayLike,
    *,
    starts: Starts | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    controls: Mapping[str, SeriesLike] | None = None,
    forcing: Mapping[str, SeriesLike] | None = None,
    method: str = "auto",
    step: float | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    history: str = "fast",
) -> Figure:
    """Runs in the plane of two states, or the space of three, with the equilibria that lie near them.

    `starts` are initial states, as for `basins`; by default the model's own. The other options are those of `sweep`.
    """
    model = load_model(model)
    names = plots.chosen_names(states, with_families(model.spec, model.states), (), "states")
    if len(set(names)) != len(names) or len(names) not in (2, 3):
        raise InputError(f"{listing(names)} will not do. Name two or three different states.", "states")
    first = elements_of(model.spec, names[0])[0]
    values = _initial_values(model, {first: model.states[first]} if starts is None else starts)
    check_int(max(map(len, values.values())), "the number of starts", 1, plots.MAX_CURVES)
    options = sweeps.SweepOptions(threads, executor, controls, forcing, method, step, rtol, atol, history)
    runs = options.sweep(model, values, times, names)
    warn_of(runs.findings)
    paths = np.stack([runs[name] for name in names], axis=1)
    return plots.plot_portrait(names, paths, projected_equilibria(model, names, values))


class Bifurcation(BifurcationDiagram):
    """The equilibria of a model over a range of one parameter.

    `threshold` describes the bifurcation at R0 = 1, or is None if the range has none. `complete` is False if
    there is a known reason why a branch or a bifurcation may be missing. True is no proof that none is.
    """

    @property
    def points(self) -> pd.DataFrame:
        """A row a bifurcation: "kind", "value", "r0", a Hopf point's "frequency", and the states."""
        return present.points_frame(self.special_points)

    @property
    def branches(self) -> pd.DataFrame:
        """A row a point, in order along each branch: "branch", "value", "r0", "stable" and the states."""
        return present.points_frame(self.branch_points)

    def __repr__(self) -> str:
        kinds, values, *_ = self.special_points
        found = ", ".join(f"{kind} at {value:.7g}" for kind, value in zip(kinds, values, strict=True))
        direction = f"; {self.threshold.direction} at R0 = 1" if self.threshold else ""
        return (
            f"<Bifurcation of {self.model.name!r} in {self.parameter} from {self.span[0]:g} to {self.span[1]:g}: "
            f"{len(set(self.branch_points.branch))} branches; {found or 'no bifurcation found'}{direction}"
            f"{'' if self.complete else '; incomplete'}>"
        )

    def plot(self, states: str | Sequence[str] | None = None, *, against: str = "value") -> Figure:
        """The diagram, with unstable branches dashed. `against` is "value", the parameter's, or "r0"."""
        return plots.plot_bifurcation(self, states, against)


def bifurcation(model: Model | PathLike, parameter: str, span: tuple[float, float]) -> Bifurcation:
    """Follow the equilibria as a parameter goes over `span`, by pseudo-arclength continuation.

    The parameter may also be a constant control or an initial value. Transcritical, fold and Hopf points are
    located where an eigenvalue crosses the border of stability.
    """
    diagram = bifurcation_diagram(load_model(model), parameter, () if span is None else span)
    warn_of(diagram.findings)
    return Bifurcation(**vars(diagram))


def threshold(
    model: Model | PathLike, parameter: str, *, span: tuple[float, float] | None = None
) -> Threshold:
    """The value of a parameter at which R0 is 1, and whether the bifurcation there is forward or backward.

    The search covers `span`, by default a factor of a million either side of the model's value, or of a thousand
    if events repeat. Of several thresholds it gives the nearest. If there is none, `InputError` says so.
    """
    found = find_threshold(load_model(model), parameter, span)
    warn_of(found.findings)
    return found.value
