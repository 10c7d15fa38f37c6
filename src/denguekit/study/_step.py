"""What a step is, and what the steps of one model share."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from .._checks import check_name, short_repr
from ..errors import InputError
from ..model import Model, state_of
from ..present import format_level
from ..present.plots import plot_indices
from ..present.report import Section

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from ..control import Comparison
    from ..fitting import Fit
    from ..fitting.uncertainty import Uncertainty

Settings = dict[str, Any]
_LONGEST_MEANING = 60


@dataclass
class Subject:
    """One model of a study, with its counts and with what its steps have found so far."""

    name: str
    model: Model  # from the fit on, the fitted one
    cases: pd.DataFrame | None
    given: Settings  # its entries in the study file
    seed: int
    level: float
    caveats: list[str]
    plan: dict[str, Settings] = field(default_factory=dict)  # by step
    left_out: dict[str, str] = field(default_factory=dict)  # why a default step does not apply
    threads: int | None = None
    executor: Any = None
    fit: Fit | None = None
    uncertainty: Uncertainty | None = None
    comparison: Comparison | None = None
    best: str | None = None  # the strategy with the least objective
    formula: str = ""  # of R0, as MathML

    @property
    def workers(self) -> dict[str, Any]:
        return {"threads": self.threads, "executor": self.executor}

    @property
    def interval(self) -> str:
        return f"{format_level(self.level)} interval"

    def meaning(self, name: str) -> str:
        """What the model file says that a name stands for, or ""."""
        about = self.model.spec.about.get(state_of(name) or name, "")
        return f"{about} at the start" if about and state_of(name) else about

    def unit(self, name: str) -> str:
        return self.model.spec.units.get(state_of(name) or name, "")

    def called(self, name: str) -> str:
        """A name for a sentence, such as "biting rate (b)"."""
        meaning = self.meaning(name)
        if len(name) > 3 and name in meaning.split():
            return meaning
        return f"{meaning} ({name})" if 0 < len(meaning) <= _LONGEST_MEANING else name

    def plot_indices(self, indices: pd.Series | pd.DataFrame) -> Figure:
        """Bars that are labelled with what their parameters mean."""
        labels = {name: self.called(name) for name in indices.index}
        figure = plot_indices(indices.rename(index=labels))
        figure.set_figwidth(figure.get_figwidth() + 0.06 * max(map(len, labels.values())))
        return figure

    def described(self, frame: pd.DataFrame) -> pd.DataFrame:
        """A table by name, with the name, its meaning and its unit as the first columns."""
        table = frame.rename_axis("name").reset_index()
        table.insert(1, "meaning", table["name"].map(self.meaning))
        table.insert(2, "unit", table["name"].map(self.unit))
        return table


DESCRIBED = {"name": "Name", "meaning": "Meaning", "unit": "Unit"}


@dataclass(frozen=True)
class Step:
    """`plan` checks a step's table and fills in its defaults, quickly. `run` does the work."""

    name: str
    title: str
    question: str
    keys: Collection[str]
    plan: Callable[[Subject, Settings], Settings]
    run: Callable[[Subject, Settings], Section]
    needs: tuple[str, ...] = ()
    obstacle: Callable[[Subject], str] = lambda _: ""  # why the step cannot apply to a subject


def options_of(function: Callable[..., Any], *others: str) -> tuple[str, ...]:
    """A function's keyword-only arguments, without the named ones."""
    arguments = inspect.signature(function).parameters.values()
    return tuple(a.name for a in arguments if a.kind is a.KEYWORD_ONLY and a.name not in others)


def results_of(summary: Mapping[str, Any]) -> dict[str, Any]:
    """A result's own summary, without what results.json holds elsewhere."""
    repeated = ("format", "model", "parameters", "statements", "caveats", "notes")
    return {key: value for key, value in summary.items() if key not in repeated}


def text(value: Any, place: str) -> str:
    if not isinstance(value, str):
        raise InputError(f'{place}: {short_repr(value)} is not text. Put it in "quotes".')
    return value


def texts(value: Any, place: str) -> list[str]:
    """A list of texts, for which a single one may stand."""
    return list(dict.fromkeys(text(item, place) for item in (value if isinstance(value, list) else [value])))


def names(value: Any, known: Collection[str], place: str, kind: str) -> list[str]:
    """One or more of the known names."""
    if not (chosen := texts(value, place)):
        raise InputError(f"{place}: the list is empty. Name at least one {kind}, or leave the key out.")
    for name in chosen:
        check_name(name, known, place, kind)
    return chosen


def table(value: Any, place: str, example: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{place}: {short_repr(value)} is not a table. Write it as {example}.")
    return value
