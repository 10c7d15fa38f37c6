"""A model's whole analysis, gathered for the command line and for reports."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

from ..analysis.continuation import Bifurcation, Threshold, bifurcation, check_parameter_range, threshold
from ..analysis.equilibria import autonomous_system
from ..analysis.reproduction import (
    DiseaseFreeLinearisation,
    Mismatch,
    NextGenerationMatrix,
    constant_matrix,
    reproduction_number,
)
from ..analysis.sensitivity import normalised_indices
from ..errors import InputError, SolverError, collected_warnings
from ..expressions import names_in
from ..files import PathLike
from ..model import Model, load_model
from ..present import format_rough, sentence, warn_of
from ._equilibria import find, records, table

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")

FORMAT = 1
# Past so many states, these steps are slow, and are taken only on request.
MAX_BRANCHES, MAX_THRESHOLD = 40, 250
_WIDTH = 100


class Analysis:
    """What `analyse` found. A step that could not be done is None, and `refused` holds its reason.

    The steps are "r0", "r0_formula", "equilibria", "sensitivity_indices", "threshold" and "bifurcation".
    `notes` are the warnings that they gave.
    """

    def __init__(self, model: Model, parameter: str | None, span: tuple[float, float] | None) -> None:
        self.model = model
        self.refused: dict[str, str] = {}
        self.notes: list[str] = []
        self._linearisation: DiseaseFreeLinearisation | None = None
        self._ngm: NextGenerationMatrix | None = None
        self._mismatch: Mismatch | None = None
        self._totals: dict[str, float] = {}
        self.r0: float | None = self._step("r0", self._find_r0)
        self.r0_formula: Any = self._step("r0_formula", self._find_formula, needs="r0")
        self._equilibria = self._step("equilibria", self._find_equilibria)
        self._indices = self._step("sensitivity_indices", self._find_indices, needs="r0")
        self.threshold: Threshold | None = self._step(
            "threshold", lambda: self._find_threshold(parameter), needs="r0"
        )
        self.bifurcation: Bifurcation | None = self._step(
            "bifurcation",
            lambda: bifurcation(model, *(self._around() if span is None else (str(parameter), span))),
            needs="threshold" if span is None else "",
        )

    def _step(self, name: str, work: Callable[[], T], needs: str = "") -> T | None:
        if needs in self.refused:
            self.refused[name] = self.refused[needs]
            return None
        result = None
        with collected_warnings() as caught:
            try:
                result = work()
            except (InputError, SolverError) as error:
                self.refused[name] = str(error)
        self.notes += [note for note in dict.fromkeys(map(sentence, caught)) if note not in self.notes]
        return result

    def _find_r0(self) -> float:
        self._linearisation = linearisation = DiseaseFreeLinearisation(self.model)
        found = reproduction_number(linearisation)
        self._ngm, self._mismatch = found.ngm, found.mismatch
        warn_of(found.findings)
        return found.value

    def _find_indices(self) -> dict[str, float]:
        found = normalised_indices(self.model, list(self.model.parameters))
        warn_of(found.findings)
        return found.values

    def _find_formula(self) -> Any:
        ngm = self._ngm or constant_matrix(DiseaseFreeLinearisation(self.model), "formula for R0")
        from ..analysis.reproduction import SymbolicR0

        return SymbolicR0(ngm).r0()

    def _find_equilibria(self) -> list[dict[str, Any]]:
        system = autonomous_system(self.model)
        found, notes = find(system)
        self.notes += notes
        self._totals = system.described_totals()
        return records(system, found)

    def _check_unasked(self, limit: int, what: str, needed: str) -> None:
        if len(self.model.spec.states) > limit:
            place = self.model.spec.place
            raise InputError(
                f"{place}: with more than {limit} states, {what} only on request. Give {needed}."
            )

    def _find_threshold(self, parameter: str | None) -> Threshold:
        """By default, in the rate of transmission that raises R0 most."""
        if parameter is None:
            self._check_unasked(MAX_THRESHOLD, "a threshold is sought", "a parameter")
            transmitting = set(names_in(self.model.spec.new_infections.values()))
            indices = {n: round(i, 6) for n, i in (self._indices or {}).items() if abs(i) > 0}
            indices.pop(self.model.order or "", None)
            if not indices:
                raise InputError(f"{self.model.spec.place}: no parameter moves R0. Name one to vary.")
            parameter = max(indices, key=lambda n: (n in transmitting and indices[n] > 0, abs(indices[n])))
        return threshold(self.model, parameter)

    def _around(self) -> tuple[str, tuple[float, float]]:
        """A range that holds the threshold, the fold and the model's own value."""
        self._check_unasked(MAX_BRANCHES, "branches are followed", "a parameter and its range")
        found = cast(Threshold, self.threshold)
        marks = np.array([found.value, found.critical_value, self.model.inputs.resolve()[found.parameter]])
        low, high = np.nanmin(marks), np.nanmax(marks)
        margin = max(high - low, 0.1 * abs(found.value))
        least, most = check_parameter_range(self.model, found.parameter, "parameter")[1]
        start = max(low - margin, low / 2) if low >= 0 else low - margin
        return found.parameter, (max(start, min(least, low)), min(high + margin, most))

    @property
    def equilibria(self) -> pd.DataFrame | None:
        return None if self._equilibria is None else table(self.model, self._equilibria)

    @property
    def sensitivity_indices(self) -> pd.Series | None:
        import pandas as pd

        if self._indices is None:
            return None
        return pd.Series(self._indices, name="index", dtype=float).rename_axis("parameter")

    def to_dict(self) -> dict[str, Any]:
        """Everything as JSON's own values, with None for what is missing or not a number."""
        import json

        from ..files import json_text

        ngm, linearisation, diagram = self._ngm, self._linearisation, self.bifurcation
        matrices = branches = None
        if ngm and linearisation:
            state = linearisation.full_state(ngm.point)
            matrices = {
                "infected": linearisation.infected,
                "disease_free": dict(zip(linearisation.full.states, state, strict=True)),
                "F": ngm.F,
                "V": ngm.V,
            }
        if diagram:
            ours, states = diagram._points
            points = [
                {name: column[row] for name, column in ours.items()}
                | {"state": {name: column[row] for name, column in states.items()}}
                for row in range(len(ours["kind"]))
            ]
            branches = {"parameter": diagram.parameter, "span": diagram.span, "complete": diagram.complete}
            branches["points"] = points
        summary = {
            "format": FORMAT,
            "model": self.model.name,
            "parameters": self.model.parameters,
            "r0": self.r0,
            "r0_method": None if self.r0 is None else "next-generation matrix" if ngm else "monodromy",
            "r0_formula": None if self.r0_formula is None else str(self.r0_formula),
            "next_generation": matrices,
            "conserved_totals": self._totals,
            "equilibria": self._equilibria,
            "sensitivity_indices": self._indices,
            "threshold": self.threshold and vars(self.threshold),
            "bifurcation": branches,
            "refused": self.refused,
            "notes": self.notes,
        }
        return json.loads(json_text(summary))

    def __repr__(self) -> str:
        r0 = "no R0" if self.r0 is None else f"R0 {self.r0:.7g}"
        count = "" if self._equilibria is None else f"; equilibria: {len(self._equilibria)}"
        return f"<Analysis of {self.model.name!r}: {r0}{count}; print it for the summary>"

    def __str__(self) -> str:
        sections: dict[str, tuple[str, Callable[[], list[str]]]] = {
            "r0": ("Basic reproduction number", self._r0_lines),
            "equilibria": ("Equilibria", self._equilibria_lines),
            "sensitivity_indices": ("Sensitivity indices of R0", self._indices_lines),
            "threshold": ("Threshold", self._threshold_lines),
            "bifurcation": ("Bifurcations", self._bifurcation_lines),
        }
        model, said = self.model, set()
        lines = [_printable(f"{model.name}: {model.about}" if model.about else model.name)]
        for step, (title, section) in sections.items():
            if step not in self.refused:
                lines += ["", title, *(f"  {line}" for line in section())]
            elif (reason := self.refused[step]) not in said:
                said.add(reason)
                lines += ["", title, *(f"  {line}" for line in self._reason(step))]
        for note in self.notes:
            lines += ["", *textwrap.wrap(f"Note: {note}", _WIDTH)]
        return "\n".join(line.rstrip() for line in lines) + "\n"

    def _reason(self, step: str) -> list[str]:
        reason = self.refused[step].removeprefix(self.model.spec.place).lstrip(":, ")
        return textwrap.wrap(f"Not given: {reason}", _WIDTH)

    def _r0_lines(self) -> list[str]:
        how = "" if self._ngm else f"  (periodic, over {self.model.period:g} {self.model.time_unit}s)"
        lines = [f"R0 = {self.r0:.7g}{how}"]
        if self.r0_formula is not None:
            text = f"   = {self.r0_formula}".replace("**", "^")
            lines += textwrap.wrap(text, _WIDTH, subsequent_indent=" " * 7, break_long_words=False)
        elif self._ngm:
            lines += self._reason("r0_formula")
        if self._mismatch:
            lines.append(
                f"At the initial state it is about {format_rough(self._mismatch.initial_r)}: see the note below."
            )
        if self.model.spec.importation:
            lines.append(f"This is without importation ({', '.join(self.model.spec.importation)} = 0).")
        return lines

    def _equilibria_lines(self) -> list[str]:
        found = self._equilibria or []
        if not found:
            return ["None was found."]
        kinds = {True: "endemic", False: "disease-free", None: ""}
        rows = [["", *(kinds[row["endemic"]] for row in found)], ["", *(row["stability"] for row in found)]]
        for state in self.model.states:
            values = (row["state"][state] for row in found)
            rows.append([state, *("counts" if np.isnan(value) else f"{value:.7g}" for value in values)])
        rows.append(["top eigenvalue", *(", ".join(map(_complex, row["eigenvalues"][:1])) for row in found)])
        lines = []
        for first in range(1, len(found) + 1, 5):
            lines += [*_aligned([[row[0], *row[first : first + 5]] for row in rows]), ""]
        lines[-1:] = [f"Conserved: {text} = {amount:.9g}" for text, amount in self._totals.items()]
        if self.model.order:
            lines.append("Stability is by Matignon's condition.")
        return [line for line in lines if line.strip() or not line]

    def _indices_lines(self) -> list[str]:
        indices = self._indices or {}
        ranked = sorted((name for name in indices if indices[name]), key=lambda n: -round(abs(indices[n]), 6))
        lines = _aligned([[name, f"{indices[name]:+.6f}"] for name in ranked])
        idle = [name for name in indices if not indices[name]]
        return lines + (textwrap.wrap(f"0 for {', '.join(idle)}", _WIDTH) if idle else [])

    def _threshold_lines(self) -> list[str]:
        if (found := self.threshold) is None:
            return []
        own = self.model.inputs.resolve()[found.parameter]
        lines = [f"R0 = 1 at {found.parameter} = {found.value:.7g} (the model has {own:.7g})."]
        if found.direction:
            coefficients = "" if np.isnan(found.a) else f" (a = {found.a:.4g}, b = {found.b:.4g})"
            lines.append(f"The bifurcation there is {found.direction}{coefficients}.")
        if found.direction == "backward" and np.isfinite(found.critical_r0):
            lines.append(
                f"Endemic equilibria exist down to R0 = {found.critical_r0:.7g}, "
                f"at {found.parameter} = {found.critical_value:.7g}."
            )
        return lines

    def _bifurcation_lines(self) -> list[str]:
        if (diagram := self.bifurcation) is None:
            return []
        ours = diagram._points[0]
        rows = [
            [kind, f"{diagram.parameter} = {value:.8g}", "" if np.isnan(r0) else f"R0 = {r0:.7g}"]
            for kind, value, r0 in zip(ours["kind"], ours["value"], ours["r0"], strict=True)
        ]
        head = f"For {diagram.parameter} from {diagram.span[0]:.4g} to {diagram.span[1]:.4g}"
        return [f"{head}:", *_aligned(rows, str.ljust)] if rows else [f"{head} none was found."]


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _complex(value: complex) -> str:
    return f"{value.real:.5g}{value.imag:+.5g}i" if value.imag else f"{value.real:.5g}"


def _aligned(rows: Sequence[Sequence[str]], pad: Callable[[str, int], str] = str.rjust) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join([row[0].ljust(widths[0]), *map(pad, row[1:], widths[1:])]) for row in rows]


def analyse(
    model: Model | PathLike, *, parameter: str | None = None, span: tuple[float, float] | None = None
) -> Analysis:
    """R0 and its formula, the equilibria, the sensitivity indices, the threshold and the bifurcations.

    The last two are in `parameter`, by default the rate of transmission that raises R0 most. Branches are
    followed over `span`, by default a range about the threshold. Print the result for a summary.
    """
    model = load_model(model)
    if parameter is not None:
        check_parameter_range(model, parameter, "parameter", span)
    elif span is not None:
        raise InputError("span: a range needs a parameter. Name the one that it is for.")
    return Analysis(model, parameter, span)
