"""The section on R0, the threshold, the equilibria and the bifurcations."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ..._arrays import Floats
from ..._findings import Finding
from ...analysis import ModelAnalysis
from ...analysis.continuation import BifurcationDiagram, threshold_findings
from ...analysis.equilibria import Equilibria
from ...analysis.reproduction import ReproductionNumber
from ...data import period_labels, period_starts
from .. import plots
from .._analysis_data import equilibrium_rows, points_frame, r0_method
from .._analysis_text import refusal_reason
from .._numbers import format_ratio, format_rough, joined, percent, rounded
from ..latex import mathml
from ..report import Headline, Picture, Section, Table
from ._glossary import DESCRIBED, Glossary


@dataclass(frozen=True)
class R0Interval:
    """R0 over a fit's samples."""

    level: float
    low: float
    median: float
    high: float
    above_one: float  # the share of the samples
    samples: int


@dataclass(frozen=True, eq=False)
class EffectiveNumbers:
    """The effective reproduction number at the start of each period of the counts."""

    cases: pd.DataFrame
    times: Floats
    values: Floats


def analysis_section(
    glossary: Glossary,
    found: ModelAnalysis,
    interval: R0Interval | None,
    bounds: list[str],
    effective: EffectiveNumbers | None,
) -> Section:
    """`bounds` are the fitted names whose bounds set R0."""
    equations = {} if found.r0_formula is None else {"R₀": mathml(found.model, found.r0_formula)}
    section, missing = Section(equations=equations, caveats=list(found.findings)), _missing(found)
    if found.steady_states and found.steady_states.found:
        section.tables.append(_equilibria(glossary, found.steady_states))
    if r0 := found.reproduction:
        _add_r0(section, glossary, r0, interval, bounds)
        if effective:
            _add_effective(section, glossary, effective)
        if found.threshold:
            _add_threshold(section, glossary, threshold_findings(found.model, found.threshold), r0.value)
    elif glossary.spec.new_infections:
        section.caveats.append(missing[0])
    if found.indices and (indices := pd.Series(found.indices, name="index", dtype=float)).any():
        _add_indices(section, glossary, indices)
    if found.diagram:
        _add_diagram(section, glossary, found.diagram)
    section.notes.extend(missing)
    return section


def _missing(found: ModelAnalysis) -> list[Finding]:
    """Why a part is missing, once for each reason."""
    steps: dict[str, list[str]] = {}
    for step, error in found.errors.items():
        steps.setdefault(refusal_reason(found.model, error), []).append(step)
    return [Finding("analysis.missing", steps=tuple(names), error=error) for error, names in steps.items()]


def _add_r0(
    section: Section,
    glossary: Glossary,
    r0: ReproductionNumber,
    interval: R0Interval | None,
    bounds: list[str],
) -> None:
    answer = f"The reproduction number R₀ is {format_ratio(r0.value)}"
    detail = "above 1, infection can spread"
    if r0.mismatch:
        start, can = format_rough(r0.mismatch.initial_r), "can" if r0.mismatch.initial_r > 1 else "cannot"
        detail = f"in the long run; about {start} at the start"
        answer += (
            ", but that holds only for the state that the population would reach in the long run without infection. "
            f"At the start the number is about {start}, so an outbreak {can} grow then."
        )
    else:
        if interval:
            detail = f"{glossary.interval} {format_ratio(interval.low)} to {format_ratio(interval.high)}"
            answer += f" ({detail})"
        answer += f". {_verdict(r0.value, interval)}"
    if bounds:
        bound, sets = ("bounds", "set") if len(bounds) > 1 else ("bound", "sets")
        detail = f"set by the {bound} on {joined(bounds)}, not by the counts; {detail}"
        answer += (
            f" But the {bound} on {joined(map(glossary.called, bounds))} {sets} this R₀, not the counts: the fit "
            "stopped at the limit that it was given, and another limit would give another R₀."
        )
    section.headlines.append(Headline("Reproduction number R₀", format_ratio(r0.value), detail))
    section.answers.append(answer)
    section.notes.append(Finding("analysis.r0", value=r0.value, method=r0_method(r0)))
    if glossary.spec.importation:
        section.notes.append(Finding("analysis.without_importation"))


def _verdict(r0: float, interval: R0Interval | None) -> str:
    if interval and min(interval.low, r0) <= 1 <= max(interval.high, r0):
        return (
            "The counts do not settle whether it is above 1, the level at which infection sustains itself: "
            f"{percent(interval.above_one)} of the samples put it above."
        )
    if r0 > 1:
        return "That is above 1, so infection can take hold and spread where people are not immune."
    return "That is not above 1, so a few cases cannot start lasting spread by themselves."


def _add_effective(section: Section, glossary: Glossary, effective: EffectiveNumbers) -> None:
    cases, times, values = effective.cases, effective.times, effective.values
    # Without seasons or much immunity it only repeats R0, once the start is forgotten.
    if np.ptp(values[1:]) > 0.05 * values.max():
        section.answers.append(
            f"As conditions changed, the effective number ranged from {format_ratio(values.min())} to "
            f"{format_ratio(values.max())}. It was {format_ratio(values[-1])} at the start of the last period."
        )
        caption = "The effective reproduction number. Infections multiply while it is above the dashed line."
        x = starts if (starts := period_starts(cases)).dtype.kind == "M" else times
        draw = partial(plots.plot_effective, x, values, glossary.spec.time_unit)
        section.pictures.append(Picture("effective-r", caption, draw))
    frame = pd.DataFrame({"period": period_labels(cases), "time": times, "effective_r": values})
    section.tables.append(Table("effective-r", "The effective reproduction number by period:", frame))


def _add_threshold(section: Section, glossary: Glossary, findings: list[Finding], r0: float) -> None:
    """The threshold's findings, in plainer words than a terminal's."""
    facts = {finding.code: finding.values for finding in findings}
    parameter, value, own = (facts["bifurcation.threshold"][key] for key in ("parameter", "value", "own"))
    change = value / own - 1 if own else np.inf
    moved = f"{percent(abs(change))} {'higher' if change > 0 else 'lower'}"
    if not -1 <= change < 1:
        moved = f"{rounded(value)} instead of {rounded(own)}"
    verb = "fall" if r0 > 1 else "rise"
    section.answers.append(f"R₀ would {verb} to 1 if {glossary.called(parameter)} were {moved}.")
    if bifurcation := facts.get("bifurcation.direction"):
        section.notes.append(Finding("analysis.threshold", **bifurcation))
    if bifurcation and bifurcation["direction"] == "backward":
        fold = facts.get("bifurcation.critical")
        end = f", down to {format_ratio(fold['critical_r0'])}" if fold else ""
        section.answers.append(
            f"Getting R₀ just under 1 is not enough here: established infection can persist below it{end}."
        )


def _equilibria(glossary: Glossary, equilibria: Equilibria) -> Table:
    """A row a state and a column an equilibrium, since there are usually more states."""
    rows = {f"equilibrium_{k}": row for k, row in enumerate(equilibrium_rows(equilibria), 1)}
    frame = pd.DataFrame({column: row.state for column, row in rows.items()}, dtype=float)
    kinds = {True: "Endemic, ", False: "Disease-free, ", None: ""}
    headings = {column: kinds[row.endemic] + row.stability for column, row in rows.items()}
    return Table("equilibria", "Equilibria", glossary.described(frame), DESCRIBED | headings)


def _add_indices(section: Section, glossary: Glossary, indices: "pd.Series[float]") -> None:
    ranked = indices.iloc[np.argsort(-indices.abs().round(6).to_numpy(), kind="stable")]
    frame = glossary.described(ranked[ranked != 0].to_frame())
    headings = {"name": "Name", "meaning": "Meaning", "index": "Change in R₀ (%) for a rise of 1%"}
    section.tables.append(Table("r0-indices", "Sensitivity indices of R₀", frame, headings, folded=True))
    caption = "By how many percent R₀ changes when each parameter rises by 1%."
    section.pictures.append(Picture("r0-indices", caption, lambda: glossary.plot_indices(indices)))


def _add_diagram(section: Section, glossary: Glossary, diagram: BifurcationDiagram) -> None:
    name, key = diagram.parameter, "Solid lines are stable equilibria, and dashed lines unstable ones."
    caption = f"Where infection settles, as {glossary.called(name)} changes. {key}"
    draw = partial(plots.plot_bifurcation, diagram, None, "value")
    section.pictures.append(Picture("bifurcation", caption, draw))
    headings = {"kind": "Kind", "value": f"{name} {glossary.unit(name)}", "r0": "R₀"}
    if len(points := points_frame(diagram.special_points)):
        section.tables.append(Table("bifurcation-points", "Bifurcations", points, headings, folded=True))
    branches = points_frame(diagram.branch_points)
    section.tables.append(Table("bifurcation-branches", "The branches, point by point:", branches))
