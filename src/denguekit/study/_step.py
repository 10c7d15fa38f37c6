"""What a step is, and what the steps of one model share.

A step computes and has no words. Its section comes from a function in `present/chapters/`, which is given records
and findings, and never the `ModelRun`::

    def _plan(run: ModelRun, given: Settings) -> Settings:
        return {"periods": check_int(given.get("periods", 12), "periods")}

    def _run(run: ModelRun, settings: Settings) -> StepResult:
        found = run.fit.forecast(**settings, level=run.level, seed=run.seed)
        return StepResult(results_of(found.summary()), chapters.forecast_section(run.glossary, found))

    FORECAST = Step("forecast", ("periods",), _plan, _run, needs=("fit",))

Whatever a step warns of becomes a caveat of its section. Equal findings are said once.
"""

import datetime
import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, is_dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import pandas as pd

from .._checks import as_list, check_name, short_repr
from .._findings import Finding
from ..api import Comparison, Fit, Uncertainty
from ..errors import InputError
from ..model import Model
from ..present.chapters import Glossary
from ..present.report import Section
from ..runtime import Executor

Settings = dict[str, Any]  # a table of the study file
S = TypeVar("S")


@dataclass
class ModelRun:
    """One model of a study, with its counts and with what its steps have found so far."""

    name: str
    model: Model  # from the fit on, the fitted one
    cases: pd.DataFrame | None
    given: Settings  # its entries in the study file
    seed: int
    level: float
    caveats: list[Finding]
    plan: dict[str, Any] = field(default_factory=dict)  # each step's settings, which `Step.settings` reads
    left_out: dict[str, Finding] = field(default_factory=dict)  # why a default step does not apply
    threads: int | None = None
    executor: Executor | None = None
    fit: Fit | None = None
    uncertainty: Uncertainty | None = None
    comparison: Comparison | None = None
    best: str | None = None  # the strategy with the least objective
    best_label: str | None = None  # the same, as the report names it

    @property
    def workers(self) -> dict[str, Any]:
        return {"threads": self.threads, "executor": self.executor}

    @property
    def fit_settings(self) -> Settings:
        """Those of the fit, such as what it observes and frees. Without a fit there are none."""
        return dict(recorded(self.plan.get("fit", {})))

    @property
    def glossary(self) -> Glossary:
        return Glossary(self.model.spec, self.level)


class StepResult(NamedTuple):
    """A step's entry in results.json, and its part of the report."""

    results: Mapping[str, object]
    section: Section


@dataclass(frozen=True)
class Step(Generic[S]):
    """`plan` checks the step's table, which may hold the `keys`, and fills in its defaults, quickly.

    It returns a dict, or a dataclass whose fields that are not None are recorded as the step's settings. `run` does
    the work. `obstacle` says why the step cannot apply to a model, if it cannot.
    """

    name: str
    keys: Collection[str]
    plan: Callable[[ModelRun, Settings], S]
    run: Callable[[ModelRun, S], StepResult]
    needs: tuple[str, ...] = ()
    obstacle: Callable[[ModelRun], Finding | None] = lambda _: None

    def settings(self, run: ModelRun) -> S:
        """What `plan` gave for a model, for a later step that needs this one."""
        planned: S = run.plan[self.name]
        return planned


def options_of(function: Callable[..., object], *others: str) -> tuple[str, ...]:
    """A function's keyword-only arguments, without the named ones."""
    arguments = inspect.signature(function).parameters.values()
    return tuple(a.name for a in arguments if a.kind is a.KEYWORD_ONLY and a.name not in others)


def recorded(value: object) -> Any:
    """Settings as JSON's own values. TOML's dates become text."""
    if is_dataclass(value):
        value = {key: entry for key, entry in vars(value).items() if entry is not None}
    if isinstance(value, Mapping):
        return {key: recorded(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [recorded(entry) for entry in value]
    return value.isoformat() if isinstance(value, datetime.date | datetime.time) else value


def results_of(summary: Mapping[str, S]) -> dict[str, S]:
    """A result's own summary, without what results.json holds elsewhere."""
    repeated = ("format", "model", "parameters", "statements", "caveats", "notes")
    return {key: value for key, value in summary.items() if key not in repeated}


def text(value: object, place: str) -> str:
    if not isinstance(value, str):
        raise InputError(f'{short_repr(value)} is not text. Put it in "quotes".', place)
    return value


def texts(value: object, place: str) -> list[str]:
    """A list of texts, for which a single one may stand."""
    return list(dict.fromkeys(text(item, place) for item in as_list(value)))


def names(value: object, known: Collection[str], place: str, kind: str) -> list[str]:
    """One or more of the known names."""
    if not (chosen := texts(value, place)):
        raise InputError(f"the list is empty. Name at least one {kind}, or leave the key out.", place)
    for name in chosen:
        check_name(name, known, place, kind)
    return chosen


def table(value: object, place: str, example: str) -> Settings:
    if not isinstance(value, dict):
        raise InputError(f"{short_repr(value)} is not a table. Write it as {example}.", place)
    return value
