"""The step that finds R0 with its interval, the equilibria, the threshold and the bifurcations."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..analysis.continuation import check_parameter_range
from ..api import Analysis, analyse, effective_r, r0, simulate
from ..data import period_edges, period_labels, period_starts
from ..errors import InputError, SolverError, collected_warnings
from ..present import format_number, format_ratio, format_rough, joined, percent, rounded, warn_of
from ..present.chapters import DESCRIBED, with_bounds_named
from ..present.latex import mathml
from ..present.plots import COLOURS, GREY, panels, time_label
from ..present.report import Headline, Picture, Section, Table
from ._fitting import bounds_that_set_r0
from ._step import ModelRun, Settings, Step, StepResult, results_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SAMPLES = 1000
_PARTS = {
    "r0": "R₀",
    "r0_formula": "the formula of R₀",
    "equilibria": "the equilibria",
    "sensitivity_indices": "the sensitivity indices",
    "threshold": "the threshold",
    "bifurcation": "the bifurcation diagram",
}


def _plan(run: ModelRun, given: Settings) -> Settings:
    if "parameter" in given:
        check_parameter_range(run.model, given["parameter"], "parameter", given.get("span"))
    elif "span" in given:
        raise InputError('span: a range needs a parameter. Add parameter = "NAME".')
    return given


def _interval(run: ModelRun, misleads: bool) -> dict[str, Any] | None:
    """R0 over the fit's samples."""
    if run.uncertainty is None:
        return None
    samples = run.uncertainty.samples
    with collected_warnings() as caught:
        values = r0(run.model, samples.iloc[:: -(-len(samples) // _MOST_SAMPLES)])
    # That R0 misleads about the initial state need be said only once.
    if not misleads or np.isnan(values).any():
        warn_of(caught)
    if not len(values := values[np.isfinite(values)]):
        return None
    low, median, high = np.quantile(values, [(1 - run.level) / 2, 0.5, (1 + run.level) / 2])
    shares = {"above_one": (values > 1).mean(), "samples": len(values)}
    return {"level": run.level, "low": low, "median": median, "high": high, **shares}


def _spread(run: ModelRun, value: float, interval: dict[str, Any] | None) -> tuple[Headline, str]:
    span = (
        interval
        and f"{run.glossary.interval} {format_ratio(interval['low'])} to {format_ratio(interval['high'])}"
    )
    if interval and min(interval["low"], value) <= 1 <= max(interval["high"], value):
        verdict = (
            "The counts do not settle whether it is above 1, the level at which infection sustains itself: "
            f"{percent(interval['above_one'])} of the samples put it above."
        )
    elif value > 1:
        verdict = "That is above 1, so infection can take hold and spread where people are not immune."
    else:
        verdict = "That is not above 1, so a few cases cannot start lasting spread by themselves."
    finding = f"The reproduction number R₀ is {format_ratio(value)}{f' ({span})' if span else ''}. {verdict}"
    return Headline(
        "Reproduction number R₀", format_ratio(value), span or "above 1, infection can spread"
    ), finding


def _threshold(run: ModelRun, found: Analysis, section: Section) -> None:
    if (point := found.threshold) is None or found.r0 is None:
        return
    own = float(run.model.inputs.resolve()[point.parameter])
    change = point.value / own - 1 if own else np.inf
    moved = f"{percent(abs(change))} {'higher' if change > 0 else 'lower'}"
    if not -1 <= change < 1:
        moved = f"{rounded(point.value)} instead of {rounded(own)}"
    verb = "fall" if found.r0 > 1 else "rise"
    section.answers.append(f"R₀ would {verb} to 1 if {run.glossary.called(point.parameter)} were {moved}.")
    if point.direction:
        section.notes.append(
            f"R₀ is 1 at {point.parameter} = {format_number(point.value, 6)}. "
            f"The bifurcation there is {point.direction}."
        )
    if point.direction == "backward":
        end = f", down to {format_ratio(point.critical_r0)}" if np.isfinite(point.critical_r0) else ""
        section.answers.append(
            f"Getting R₀ just under 1 is not enough here: established infection can persist below it{end}."
        )


def _effective(run: ModelRun, section: Section) -> dict[str, float] | None:
    """The effective reproduction number at the start of each period."""
    if run.fit is None or run.cases is None:
        return None
    times = period_edges(run.cases, run.model.time_unit)[:-1]
    values = effective_r(simulate(run.model, times)).to_numpy()
    if not np.isfinite(values).all():
        return None
    labels, starts = period_labels(run.cases), period_starts(run.cases)
    # Without seasons or much immunity it only repeats R0, once the start is forgotten.
    if np.ptp(values[1:]) > 0.05 * values.max():
        section.answers.append(
            f"As conditions changed, the effective number ranged from {format_ratio(values.min())} to "
            f"{format_ratio(values.max())}. It was {format_ratio(values[-1])} at the start of the last period."
        )

        def draw() -> Figure:
            picture, (axis,) = panels(size=(6.4, 2.8))
            axis.plot(starts if starts.dtype.kind == "M" else times, values, color=COLOURS[0])
            axis.axhline(1, color=GREY, linestyle="--", linewidth=1)
            axis.set_ylabel("effective R")
            if starts.dtype.kind == "M":
                picture.autofmt_xdate()
            else:
                axis.set_xlabel(time_label(run.model.time_unit))
            return picture

        caption = "The effective reproduction number. Infections multiply while it is above the dashed line."
        section.pictures.append(Picture("effective-r", caption, draw))
    frame = pd.DataFrame({"period": labels, "time": times, "effective_r": values})
    section.tables.append(Table("effective-r", "The effective reproduction number by period:", frame))
    return {"lowest": values.min(), "highest": values.max(), "last": values[-1]}


def _equilibria(run: ModelRun, found: dict[str, Any]) -> Table:
    """A row a state and a column an equilibrium, since there are usually more states."""
    frame = pd.DataFrame({f"equilibrium_{k}": row["state"] for k, row in enumerate(found["equilibria"], 1)})
    kinds = {True: "Endemic, ", False: "Disease-free, ", None: ""}
    headings = {
        column: kinds[row["endemic"]] + row["stability"]
        for column, row in zip(frame, found["equilibria"], strict=True)
    }
    return Table(
        "equilibria", "Equilibria", run.glossary.described(frame.astype(float)), DESCRIBED | headings
    )


def _pictures_and_tables(run: ModelRun, found: Analysis, section: Section) -> None:
    indices = found.sensitivity_indices
    if indices is not None and indices.any():
        ranked = indices.iloc[np.argsort(-indices.abs().round(6).to_numpy(), kind="stable")]
        frame = run.glossary.described(ranked[ranked != 0].to_frame("index"))
        headings = {"name": "Name", "meaning": "Meaning", "index": "Change in R₀ (%) for a rise of 1%"}
        section.tables.append(Table("r0-indices", "Sensitivity indices of R₀", frame, headings, folded=True))
        caption = "By how many percent R₀ changes when each parameter rises by 1%."
        section.pictures.append(Picture("r0-indices", caption, lambda: run.glossary.plot_indices(indices)))
    if diagram := found.bifurcation:
        caption = (
            f"Where infection settles, as {run.glossary.called(diagram.parameter)} changes. Solid lines are stable "
            "equilibria, and dashed lines unstable ones."
        )
        section.pictures.append(Picture("bifurcation", caption, diagram.plot))
        headings = {
            "kind": "Kind",
            "value": f"{diagram.parameter} {run.glossary.unit(diagram.parameter)}",
            "r0": "R₀",
        }
        if len(points := diagram.points):
            section.tables.append(Table("bifurcation-points", "Bifurcations", points, headings, folded=True))
        section.tables.append(
            Table("bifurcation-branches", "The branches, point by point:", diagram.branches)
        )


def _refusals(run: ModelRun, found: Analysis) -> list[str]:
    """Why a part is missing, once for each reason."""
    parts: dict[str, list[str]] = {}
    for part, reason in found.refused.items():
        reason = reason.removeprefix(run.model.spec.place).lstrip(":, ")
        parts.setdefault(reason, []).append(_PARTS.get(part, part))
    return [f"Not given for this model: {joined(names)}. The reason: {why}" for why, names in parts.items()]


def _run(run: ModelRun, settings: Settings) -> StepResult:
    found = analyse(run.model, **settings)
    if settings and "bifurcation" in found.refused and ("span" in settings or found.r0 is None):
        raise SolverError(found.refused["bifurcation"])
    equations = {} if found.r0_formula is None else {"R₀": mathml(found.model, found.r0_formula)}
    results = results_of(found.to_dict()) | {"r0_interval": None, "effective_r": None}
    section = Section(equations=equations, caveats=list(found.notes))
    if results["equilibria"]:
        section.tables.append(_equilibria(run, results))
    if found.r0 is not None:
        results["r0_interval"] = _interval(run, found._mismatch is not None)
        headline, finding = _spread(run, found.r0, results["r0_interval"])
        if far := found._mismatch:
            headline = headline._replace(
                detail=f"in the long run; about {format_rough(far.initial_r)} at the start"
            )
            finding = (
                f"The reproduction number R₀ is {format_ratio(found.r0)}, but that holds only for the state that the "
                "population would reach in the long run without infection. At the start the number is about "
                f"{format_rough(far.initial_r)}, so an outbreak {'can' if far.initial_r > 1 else 'cannot'} grow then."
            )
        headline, finding = with_bounds_named(run.glossary, bounds_that_set_r0(run), headline, finding)
        section.headlines.append(headline)
        section.answers.append(finding)
        section.notes.append(f"R₀ = {format_number(found.r0, 6)}, by the {results['r0_method']} method.")
        if run.model.spec.importation:
            section.notes.append("R₀ leaves out infections that are brought in from elsewhere.")
        results["effective_r"] = _effective(run, section)
        _threshold(run, found, section)
    elif run.model.spec.new_infections:
        section.caveats.append(_refusals(run, found)[0])
    _pictures_and_tables(run, found, section)
    section.notes.extend(_refusals(run, found))
    return StepResult(results, section)


ANALYSIS = Step(
    "analysis",
    ("parameter", "span"),
    _plan,
    _run,
)
