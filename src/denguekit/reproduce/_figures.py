"""A paper's figures, from our results.

Each is listed under the paper's number for it, with a `kind`, a `title`, any `values` in place of the printed
ones, and the arguments of the kind's function here. Captions give few ranges, so those are mostly ours.
"""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import denguekit as dk

from .._arrays import Floats
from ..model import Model
from ..present import plots
from ..runtime import progress
from ._flows import flows_of, forces_of
from ._paper import Paper, Values


def _times(until: float) -> Floats:
    """Closer together at the start, where runs move fastest."""
    return until * np.linspace(0, 1, 1001) ** 2


def _diagram(_: Paper, model: Model, places: Mapping[str, Sequence[float]]) -> Figure:
    flows = flows_of(model)
    return plots.plot_flows(model, flows, forces_of(model, flows), places)


def _fit(paper: Paper, model: Model) -> Figure:
    return plots.plot_refit(paper.cases, paper.predicted(model), paper.predicted(paper.fit.model))


def _runs(paper: Paper, model: Model, runs: Sequence[Values], until: float) -> Figure:
    changes = [paper.values(run) for run in runs]
    solved = [dk.simulate(model.with_values(values), _times(until)) for values in changes]
    return plots.plot_variants(model, changes, [run.to_frame()[list(model.states)] for run in solved])


def _optima(paper: Paper, model: Model, runs: Sequence[Values], outputs: list[str]) -> Figure:
    changes = [paper.values(run) for run in runs]
    solved = [dk.optimal_control(model.with_values(values)) for values in changes]
    return plots.plot_variants(model, changes, [best.to_frame()[outputs] for best in solved])


def _phase(paper: Paper, model: Model, states: Sequence[str], runs: Sequence[Values], until: float) -> Figure:
    return dk.plot_phase(model, states, _times(until), starts=[paper.values(run) for run in runs])


def _family(
    _: Paper, model: Model, family: Mapping[str, list[float]], until: float, outputs: list[str] | None = None
) -> Figure:
    return dk.plot_family(model, family, np.linspace(0, until, 201), outputs=outputs)


def _bifurcation(_: Paper, model: Model, parameter: str, span: list[float], states: list[str]) -> Figure:
    return dk.bifurcation(model, parameter, (span[0], span[1])).plot(states, against="r0")


_KINDS: dict[str, Callable[..., Figure]] = {
    "diagram": _diagram,
    "counts": lambda paper, _: plots.plot_counts(paper.cases),
    "fit": _fit,
    "r0": lambda _, model, **options: dk.plot_r0(model, **options),
    "family": _family,
    "runs": _runs,
    "phase": _phase,
    "bifurcation": _bifurcation,
    "states": lambda _, model, **options: dk.compare_strategies(model, **options).plot_states(),
    "controls": lambda _, model, **options: dk.compare_strategies(model, **options).plot(),
    "optima": _optima,
}


def draw(paper: Paper, number: str) -> Figure:
    options = dict(paper.file["figures"][number])
    kind, title, values = options.pop("kind"), options.pop("title"), options.pop("values", {})
    return plots.credited(_KINDS[kind](paper, paper.model(values), **options), paper.name, number, title)


def save_figures(paper: Paper, folder: Path, kind: str) -> None:
    """Write every figure, in the format `kind`."""
    for number in progress(list(paper.file["figures"]), f"{paper.name}: figures"):
        plots.save(draw(paper, number), folder / f"figure-{number}.{kind}")
