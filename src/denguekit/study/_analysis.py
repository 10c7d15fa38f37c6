"""The step that finds R0 with its interval, the equilibria, the threshold and the bifurcations."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..analysis.continuation import check_parameter_range
from ..analysis.reproduction import effective_r, r0
from ..api import Analysis, analyse, simulate
from ..data import period_edges, period_labels, period_starts
from ..errors import InputError, SolverError, collected_warnings
from ..present import format_number, joined, percent, rounded, warn_of
from ..present.latex import mathml
from ..present.plots import COLOURS, GREY, panels, time_label
from ..present.report import Headline, Picture, Section, Table
from ._fitting import with_bounds_named
from ._step import DESCRIBED, Settings, Step, Subject, results_of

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


def ratio(value: float) -> str:
    """A reproduction number, with enough digits to show which side of 1 it is on."""
    spellings = (f"{value:.{places}f}" for places in range(2, 7))
    near = next((text for text in spellings if float(text) != 1), "1.00")
    return near if 0.1 <= value < 100 else rounded(value, 2 + (value > 1))


def _plan(subject: Subject, given: Settings) -> Settings:
    if "parameter" in given:
        check_parameter_range(subject.model, given["parameter"], "parameter", given.get("span"))
    elif "span" in given:
        raise InputError('span: a range needs a parameter. Add parameter = "NAME".')
    return given


def _interval(subject: Subject, misleads: bool) -> dict[str, Any] | None:
    """R0 over the fit's samples."""
    if subject.uncertainty is None:
        return None
    samples = subject.uncertainty.samples
    with collected_warnings() as caught:
        values = r0(subject.model, samples.iloc[:: -(-len(samples) // _MOST_SAMPLES)])
    # That R0 misleads about the initial state need be said only once.
    if not misleads or np.isnan(values).any():
        warn_of(caught)
    if not len(values := values[np.isfinite(values)]):
        return None
    low, median, high = np.quantile(values, [(1 - subject.level) / 2, 0.5, (1 + subject.level) / 2])
    shares = {"above_one": (values > 1).mean(), "samples": len(values)}
    return {"level": subject.level, "low": low, "median": median, "high": high, **shares}


def _spread(subject: Subject, value: float, interval: dict[str, Any] | None) -> tuple[Headline, str]:
    span = interval and f"{subject.interval} {ratio(interval['low'])} to {ratio(interval['high'])}"
    if interval and min(interval["low"], value) <= 1 <= max(interval["high"], value):
        verdict = (
            "The counts do not settle whether it is above 1, the level at which infection sustains itself: "
            f"{percent(interval['above_one'])} of the samples put it above."
        )
    elif value > 1:
        verdict = "That is above 1, so infection can take hold and spread where people are not immune."
    else:
        verdict = "That is not above 1, so a few cases cannot start lasting spread by themselves."
    finding = f"The reproduction number R₀ is {ratio(value)}{f' ({span})' if span else ''}. {verdict}"
    return Headline("Reproduction number R₀", ratio(value), span or "above 1, infection can spread"), finding


def _threshold(subject: Subject, found: Analysis, section: Section) -> None:
    if (point := found.threshold) is None or found.r0 is None:
        return
    own = float(subject.model.inputs.resolve()[point.parameter])
    change = point.value / own - 1 if own else np.inf
    moved = f"{percent(abs(change))} {'higher' if change > 0 else 'lower'}"
    if not -1 <= change < 1:
        moved = f"{rounded(point.value)} instead of {rounded(own)}"
    verb = "fall" if found.r0 > 1 else "rise"
    section.findings.append(f"R₀ would {verb} to 1 if {subject.called(point.parameter)} were {moved}.")
    if point.direction:
        section.notes.append(
            f"R₀ is 1 at {point.parameter} = {format_number(point.value, 6)}. "
            f"The bifurcation there is {point.direction}."
        )
    if point.direction == "backward":
        end = f", down to {ratio(point.critical_r0)}" if np.isfinite(point.critical_r0) else ""
        section.findings.append(
            f"Getting R₀ just under 1 is not enough here: established infection can persist below it{end}."
        )


def _effective(subject: Subject, section: Section) -> dict[str, float] | None:
    """The effective reproduction number at the start of each period."""
    if subject.fit is None or subject.cases is None:
        return None
    times = period_edges(subject.cases, subject.model.time_unit)[:-1]
    values = effective_r(simulate(subject.model, times)).to_numpy()
    if not np.isfinite(values).all():
        return None
    labels, starts = period_labels(subject.cases), period_starts(subject.cases)
    # Without seasons or much immunity it only repeats R0, once the start is forgotten.
    if np.ptp(values[1:]) > 0.05 * values.max():
        section.findings.append(
            f"As conditions changed, the effective number ranged from {ratio(values.min())} to "
            f"{ratio(values.max())}. It was {ratio(values[-1])} at the start of the last period."
        )

        def draw() -> Figure:
            picture, (axis,) = panels(size=(6.4, 2.8))
            axis.plot(starts if starts.dtype.kind == "M" else times, values, color=COLOURS[0])
            axis.axhline(1, color=GREY, linestyle="--", linewidth=1)
            axis.set_ylabel("effective R")
            if starts.dtype.kind == "M":
                picture.autofmt_xdate()
            else:
                axis.set_xlabel(time_label(subject.model.time_unit))
            return picture

        caption = "The effective reproduction number. Infections multiply while it is above the dashed line."
        section.pictures.append(Picture("effective-r", caption, draw))
    frame = pd.DataFrame({"period": labels, "time": times, "effective_r": values})
    section.tables.append(Table("effective-r", "The effective reproduction number by period:", frame))
    return {"lowest": values.min(), "highest": values.max(), "last": values[-1]}


def _equilibria(subject: Subject, found: dict[str, Any]) -> Table:
    """A row a state and a column an equilibrium, since there are usually more states."""
    frame = pd.DataFrame({f"equilibrium_{k}": row["state"] for k, row in enumerate(found["equilibria"], 1)})
    kinds = {True: "Endemic, ", False: "Disease-free, ", None: ""}
    headings = {
        column: kinds[row["endemic"]] + row["stability"]
        for column, row in zip(frame, found["equilibria"], strict=True)
    }
    return Table("equilibria", "Equilibria", subject.described(frame.astype(float)), DESCRIBED | headings)


def _pictures_and_tables(subject: Subject, found: Analysis, section: Section) -> None:
    indices = found.sensitivity_indices
    if indices is not None and indices.any():
        ranked = indices.iloc[np.argsort(-indices.abs().round(6).to_numpy(), kind="stable")]
        frame = subject.described(ranked[ranked != 0].to_frame("index"))
        headings = {"name": "Name", "meaning": "Meaning", "index": "Change in R₀ (%) for a rise of 1%"}
        section.tables.append(Table("r0-indices", "Sensitivity indices of R₀", frame, headings, folded=True))
        caption = "By how many percent R₀ changes when each parameter rises by 1%."
        section.pictures.append(Picture("r0-indices", caption, lambda: subject.plot_indices(indices)))
    if diagram := found.bifurcation:
        caption = (
            f"Where infection settles, as {subject.called(diagram.parameter)} changes. Solid lines are stable "
            "equilibria, and dashed lines unstable ones."
        )
        section.pictures.append(Picture("bifurcation", caption, diagram.plot))
        headings = {
            "kind": "Kind",
            "value": f"{diagram.parameter} {subject.unit(diagram.parameter)}",
            "r0": "R₀",
        }
        if len(points := diagram.points):
            section.tables.append(Table("bifurcation-points", "Bifurcations", points, headings, folded=True))
        section.tables.append(
            Table("bifurcation-branches", "The branches, point by point:", diagram.branches)
        )


def _refusals(subject: Subject, found: Analysis) -> list[str]:
    """Why a part is missing, once for each reason."""
    parts: dict[str, list[str]] = {}
    for part, reason in found.refused.items():
        reason = reason.removeprefix(subject.model.spec.place).lstrip(":, ")
        parts.setdefault(reason, []).append(_PARTS.get(part, part))
    return [f"Not given for this model: {joined(names)}. The reason: {why}" for why, names in parts.items()]


def _run(subject: Subject, settings: Settings) -> Section:
    found = analyse(subject.model, **settings)
    if settings and "bifurcation" in found.refused and ("span" in settings or found.r0 is None):
        raise SolverError(found.refused["bifurcation"])
    subject.formula = "" if found.r0_formula is None else mathml(found.model, found.r0_formula)
    results = results_of(found.to_dict()) | {"r0_interval": None, "effective_r": None}
    section = Section(results=results, caveats=list(found.notes))
    if results["equilibria"]:
        section.tables.append(_equilibria(subject, results))
    if found.r0 is not None:
        results["r0_interval"] = _interval(subject, found._mismatch is not None)
        headline, finding = _spread(subject, found.r0, results["r0_interval"])
        if far := found._mismatch:
            headline = headline._replace(detail=f"in the long run; about {far.about} at the start")
            finding = (
                f"The reproduction number R₀ is {ratio(found.r0)}, but that holds only for the state that the "
                "population would reach in the long run without infection. At the start the number is about "
                f"{far.about}, so an outbreak {'can' if far.initial_r > 1 else 'cannot'} grow then."
            )
        headline, finding = with_bounds_named(subject, headline, finding)
        section.headlines, section.findings = [headline], [finding]
        section.notes.append(f"R₀ = {format_number(found.r0, 6)}, by the {results['r0_method']} method.")
        if subject.model.spec.importation:
            section.notes.append("R₀ leaves out infections that are brought in from elsewhere.")
        results["effective_r"] = _effective(subject, section)
        _threshold(subject, found, section)
    elif subject.model.spec.new_infections:
        section.caveats.append(_refusals(subject, found)[0])
    _pictures_and_tables(subject, found, section)
    section.notes += _refusals(subject, found)
    return section


ANALYSIS = Step(
    "analysis",
    "Reproduction number and equilibria",
    "Can infection keep spreading?",
    ("parameter", "span"),
    _plan,
    _run,
)
