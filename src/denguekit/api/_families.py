"""Pictures of R0 and of runs as one or two parameters vary."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .._arrays import Floats, SeriesLike
from .._checks import as_list, check_int, listing, short_repr
from ..analysis.equilibria import time_inputs
from ..errors import InputError, SolverError
from ..files import PathLike
from ..model import Model, check_among, load_model, whole_families
from ..present import plots, warn_of
from ..runtime import Executor
from ..sweeps import Design, Ranges, SweepOptions, given_matrix
from ._keywords import checks_keywords
from ._r0 import r0


def plot_r0(
    model: Model | PathLike,
    ranges: Ranges,
    *,
    family: Mapping[str, ArrayLike] | None = None,
    points: int | None = None,
    log: bool | Collection[str] = False,
) -> Figure:
    """R0 over the `ranges` of two parameters as contours, or of one as a curve, with the line R0 = 1.

    With one parameter, `family` gives a second and the values for which to draw a curve each. Each range has
    `points` values, which are evenly spaced in their logarithm for the names in `log`.
    """
    model = load_model(model)
    if not isinstance(ranges, Mapping) or len(ranges) not in ((1, 2) if family is None else (1,)):
        raise InputError(
            f"ranges: {short_repr(ranges)} will not do. Give two, such as {{'b': (0, 1), 'mu': (1, 5)}}, or one, "
            "with or without a `family`."
        )
    timed = time_inputs(model, model.spec.dynamics) or any(
        event.every for event in model.spec.events.values()
    )
    points = (25 if timed else 151) if points is None else check_int(points, "points", 2, 2000)
    design = Design.grid(ranges, points, log=log)
    grid = dict(zip(design.names, design.matrix(0, len(design)).T, strict=True))
    if family is not None:
        name, values = _family(model, family)
        if name in grid:
            raise InputError(f"{name} is on the axis already. Name another parameter.", "family")
        grid = {key: np.tile(x, len(values)) for key, x in grid.items()} | {name: np.repeat(values, points)}
    heights = r0(model, grid).reshape(-1, points)
    grid = {name: column.reshape(-1, points) for name, column in grid.items()}
    if len(ranges) == 1:
        return plots.draw_r0_curves(model, grid, heights, design.box.log)
    if np.isnan(heights).all():
        raise SolverError(f"R0 is undefined over the whole of these ranges of {listing(grid)}.", "plot_r0")
    return plots.draw_r0_contours(model, grid, heights, design.box.log)


@checks_keywords
def plot_family(
    model: Model | PathLike,
    family: Mapping[str, ArrayLike],
    times: ArrayLike,
    *,
    outputs: str | Sequence[str] | None = None,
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
    """A run for each value of one parameter, as in ``{"b": [0.3, 0.5, 0.7]}``, with a panel an output.

    The outputs are by default the infected states. The other options are those of `sweep`.
    """
    model = load_model(model)
    name, values = _family(model, family)
    spec = model.spec
    infected = whole_families(spec, spec.new_infections or spec.states)[:6]
    given = [
        check_among(spec, x, spec.outputs, "outputs", "name")
        for x in as_list(infected if outputs is None else outputs)
    ]
    names = plots.chosen_names(given, given, (), "outputs")
    options = SweepOptions(threads, executor, controls, forcing, method, step, rtol, atol, history)
    runs = options.sweep(model, {name: values}, times, names)
    warn_of(runs.findings)
    return plots.draw_family(runs, names)


def _family(model: Model, family: Mapping[str, ArrayLike]) -> tuple[str, Floats]:
    names, matrix = given_matrix(model, family)
    if len(names) != 1 or not 0 < len(matrix) <= plots.MAX_CURVES:
        raise InputError(
            f"family: {len(matrix):,} values of {listing(names)} will not do. Give one name with from 1 to "
            f"{plots.MAX_CURVES} values, such as {{'b': [0.3, 0.5, 0.7]}}."
        )
    return names[0], matrix[:, 0]
