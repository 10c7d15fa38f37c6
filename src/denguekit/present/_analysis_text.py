"""A model's whole analysis, laid out for a terminal."""

import textwrap
from collections.abc import Mapping

import numpy as np

from ..analysis import ModelAnalysis
from ..analysis.continuation import BifurcationDiagram, threshold_findings
from ..analysis.equilibria import Equilibria
from ..analysis.reproduction import ReproductionNumber
from ..errors import InputError, SolverError
from ..model import Model
from ._analysis_data import conserved_totals, equilibrium_rows
from ._numbers import format_complex, format_rough
from ._sentences import sentence, statements
from ._tables import text_table

_WIDTH = 100
_EQUILIBRIA_ABREAST = 5
_KINDS = {True: "endemic", False: "disease-free", None: ""}


def analysis_text(found: ModelAnalysis) -> str:
    """A section for each step, or why it is missing. Steps that are missing for one reason share the first's title."""
    model, r0, threshold = found.model, found.reproduction, found.threshold
    sections = {
        "r0": ("Basic reproduction number", r0 and _r0_lines(found, r0)),
        "equilibria": ("Equilibria", found.steady_states and _equilibria_lines(found.steady_states)),
        "sensitivity_indices": ("Sensitivity indices of R0", _indices_lines(found.indices or {})),
        "threshold": ("Threshold", threshold and statements(threshold_findings(model, threshold))),
        "bifurcation": ("Bifurcations", found.diagram and _bifurcation_lines(found.diagram)),
    }
    heading = f"{model.name}: {model.about}" if model.about else model.name
    lines, said = ["".join(letter if letter.isprintable() else " " for letter in heading)], set()
    for step, (title, section) in sections.items():
        if error := found.errors.get(step):
            if error.args in said:
                continue
            said.add(error.args)
            section = _not_given(model, error)
        lines += ["", title, *(f"  {line}" for line in section or ())]
    for finding in found.findings:
        lines += ["", *textwrap.wrap(f"Note: {sentence(finding)}", _WIDTH)]
    return "\n".join(line.rstrip() for line in lines) + "\n"


def refusal_reason(model: Model, error: InputError | SolverError) -> str:
    """An error's message, for where the model's file goes without saying."""
    if error.place != model.spec.place:
        return str(error)
    return f"{error.entry}: {error.problem}" if error.entry else error.problem


def _not_given(model: Model, error: InputError | SolverError) -> list[str]:
    return textwrap.wrap(f"Not given: {refusal_reason(model, error)}", _WIDTH)


def _r0_lines(found: ModelAnalysis, r0: ReproductionNumber) -> list[str]:
    model = found.model
    how = "" if r0.ngm else f"  (periodic, over {r0.period:g} {model.time_unit}s)"
    lines = [f"R0 = {r0.value:.7g}{how}"]
    if found.r0_formula is not None:
        text = f"   = {found.r0_formula}".replace("**", "^")
        lines += textwrap.wrap(text, _WIDTH, subsequent_indent=" " * 7, break_long_words=False)
    elif r0.ngm:
        lines += _not_given(model, found.errors["r0_formula"])
    if r0.mismatch:
        start = format_rough(r0.mismatch.initial_r)
        lines.append(f"At the initial state it is about {start}: see the note below.")
    if model.spec.importation:
        lines.append(f"This is without importation ({', '.join(model.spec.importation)} = 0).")
    return lines


def _equilibria_lines(equilibria: Equilibria) -> list[str]:
    model, found = equilibria.system.model, equilibrium_rows(equilibria)
    if not found:
        return ["None was found."]
    rows = [["", *(_KINDS[row.endemic] for row in found)], ["", *(row.stability for row in found)]]
    for state in model.states:
        values = (row.state[state] for row in found)
        rows.append([state, *("counts" if np.isnan(value) else f"{value:.7g}" for value in values)])
    tops = [format_complex(row.eigenvalues[0]) if len(row.eigenvalues) else "" for row in found]
    rows.append(["top eigenvalue", *tops])
    lines = []
    for first in range(1, len(found) + 1, _EQUILIBRIA_ABREAST):
        part = [[row[0], *row[first : first + _EQUILIBRIA_ABREAST]] for row in rows if any(row)]
        lines += [*text_table(part, right=range(1, len(part[0]))).splitlines(), ""]
    totals = conserved_totals(equilibria)
    lines[-1:] = [f"Conserved: {text} = {amount:.9g}" for text, amount in totals.items()]
    spec = model.spec
    if equilibria.system.has_delays or len(set(model.orders.values())) > 1:
        lines.append("Stability is by the roots of the characteristic equation.")
    elif spec.derivative.has_local_term:
        lines.append(f"Stability is that under the {spec.derivative.name.title()} derivative.")
    elif spec.derivative.has_memory:
        lines.append("Stability is by Matignon's condition.")
    return lines


def _indices_lines(indices: Mapping[str, float]) -> list[str]:
    ranked = sorted((name for name in indices if indices[name]), key=lambda n: -round(abs(indices[n]), 6))
    lines = text_table([[name, f"{indices[name]:+.6f}"] for name in ranked], right=[1]).splitlines()
    idle = [name for name in indices if not indices[name]]
    return lines + (textwrap.wrap(f"0 for {', '.join(idle)}", _WIDTH) if idle else [])


def _bifurcation_lines(diagram: BifurcationDiagram) -> list[str]:
    points = diagram.special_points
    rows = [
        [kind, f"{diagram.parameter} = {value:.8g}", "" if np.isnan(r0) else f"R0 = {r0:.7g}"]
        for kind, value, r0 in zip(points.kind, points.value, points.r0, strict=True)
    ]
    head = f"For {diagram.parameter} from {diagram.span[0]:.4g} to {diagram.span[1]:.4g}"
    return [f"{head}:", *text_table(rows).splitlines()] if rows else [f"{head} none was found."]
