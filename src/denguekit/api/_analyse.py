"""A model's whole analysis."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..analysis import ModelAnalysis, analyse_model
from ..analysis.continuation import check_parameter_range
from ..errors import InputError
from ..files import PathLike, json_ready
from ..model import Model, load_model
from ..present import analysis_summary, analysis_text, equilibria_frame, sentence
from ._equilibria import Bifurcation

if TYPE_CHECKING:
    import pandas as pd


class Analysis(ModelAnalysis):
    """What `analyse` found. A step that could not be done is None, and `refused` holds its reason.

    The steps are "r0", "r0_formula", "equilibria", "sensitivity_indices", "threshold" and "bifurcation".
    `notes` are the warnings that they gave.
    """

    @property
    def r0(self) -> float | None:
        return self.reproduction.value if self.reproduction else None

    @property
    def equilibria(self) -> pd.DataFrame | None:
        return equilibria_frame(self.steady_states) if self.steady_states else None

    @property
    def sensitivity_indices(self) -> pd.Series[float] | None:
        import pandas as pd

        if self.indices is None:
            return None
        return pd.Series(self.indices, name="index", dtype=float).rename_axis("parameter")

    @property
    def bifurcation(self) -> Bifurcation | None:
        return Bifurcation(**vars(self.diagram)) if self.diagram else None

    @property
    def refused(self) -> dict[str, str]:
        return {step: str(error) for step, error in self.errors.items()}

    @property
    def notes(self) -> list[str]:
        return [sentence(finding) for finding in self.findings]

    def to_dict(self) -> dict[str, Any]:
        """Everything as JSON's own values, with None for what is missing or not a number."""
        return json_ready(**analysis_summary(self), refused=self.refused, notes=self.notes)

    def __repr__(self) -> str:
        r0 = "no R0" if self.r0 is None else f"R0 {self.r0:.7g}"
        count = f"; equilibria: {len(self.steady_states.found)}" if self.steady_states else ""
        return f"<Analysis of {self.model.name!r}: {r0}{count}; print it for the summary>"

    def __str__(self) -> str:
        return analysis_text(self)


def analyse(
    model: Model | PathLike, *, parameter: str | None = None, span: tuple[float, float] | None = None
) -> Analysis:
    """R0 and its formula, the equilibria, the sensitivity indices, the threshold and the bifurcations.

    The last two are in `parameter`, by default the rate of transmission that raises R0 most. Branches are
    followed over `span`, by default a range about the threshold. Print the result for a summary.
    """
    model = load_model(model)
    if parameter is not None:
        check_parameter_range(model, parameter, span)
    elif span is not None:
        raise InputError("a range needs a parameter. Name the one that it is for.", "span")
    return Analysis(**vars(analyse_model(model, parameter, span)))
