"""What the report says of each model as a whole, and of the models together."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._findings import Caveat
from ..data import period_labels
from ..model import initial
from ..present import counted, format_number, format_ratio, joined
from ..present.chapters import DESCRIBED
from ..present.latex import mathml
from ..present.report import Chapter, Section, StepOutcome, Table
from ._step import ModelRun, recorded


def counts_of(run: ModelRun) -> dict[str, Any] | None:
    """The counts as they were understood, in brief."""
    if run.cases is None:
        return None
    fitted = recorded(run.plan.get("fit", {})).get("observe")
    cases = run.cases[[name for name in run.cases if not fitted or str(name) in fitted]]
    labels = period_labels(cases)
    return {
        "periods": len(cases),
        "first": labels[0].split("/")[0],
        "last": labels[-1].split("/")[-1],
        "missing": int(cases.isna().to_numpy().sum()),
        "totals": {str(name): total for name, total in cases.sum().items()},
    }


def _source(run: ModelRun) -> str:
    if (counts := counts_of(run)) is None:
        return ""
    series = f" ({joined(counts['totals'])})" if len(counts["totals"]) > 1 else ""
    missing = f" with {counts['missing']:,} missing" if counts["missing"] else ""
    return (
        f"Counts: {format_number(sum(counts['totals'].values()))} in all{series}, over "
        f"{counted(counts['periods'], 'period')} from {counts['first']} to {counts['last']}{missing}."
    )


def values_of(run: ModelRun) -> dict[str, float]:
    """Every parameter and initial value."""
    model = run.model
    return {**model.parameters, **{initial(name): value for name, value in model.states.items()}}


def _values(run: ModelRun) -> Table:
    values, model = values_of(run), run.model
    sources = dict.fromkeys(values, "model file") | dict.fromkeys(model.spec.starts, "from other values")
    sources |= dict.fromkeys(run.given.get("values", {}), "study file")
    sources |= dict.fromkeys(run.fit.values if run.fit else (), "fitted")
    frame = pd.DataFrame(
        {"value": values.values(), "source": [sources[name] for name in values]}, list(values)
    )
    headings = DESCRIBED | {"value": "Value", "source": "Source"}
    return Table("values", "Parameters and initial values", run.glossary.described(frame), headings)


def _assumptions(run: ModelRun, values: Table) -> Caveat:
    if run.fit is None:
        return Caveat("study.nothing_fitted")
    assumed = values.frame["source"].isin(["model file", "study file"])
    return Caveat("study.some_fitted" if assumed.any() else "study.all_fitted")


def chapter(run: ModelRun, steps: list[StepOutcome]) -> Chapter:
    model, values = run.model, _values(run)
    equations = {f"Equations, with time in {model.time_unit}s": mathml(model)}
    for step in steps:
        equations |= step.section.equations
    inputs = {"model": {"model": run.given["model"]}, "cases": run.given.get("cases", {})}
    return Chapter(
        name=run.name,
        about=model.about,
        source=_source(run),
        caveats=[*run.caveats, _assumptions(run, values)],
        steps=steps,
        values=values,
        equations={title: text for title, text in equations.items() if text},
        settings=recorded(inputs | run.plan),
    )


def _row(run: ModelRun, part: Chapter) -> dict[str, Any]:
    results = {step.step: step.results or {} for step in part.steps}
    analysis = results.get("analysis", {})
    interval = analysis.get("r0_interval") or {}
    row: dict[str, Any] = {"model": run.name}
    if run.fit and results.get("fit"):
        row |= {"free_values": len(run.fit.values), "aic": run.fit.aic}
        row |= run.fit.errors[["mape", "cumulative_mape"]].mean().to_dict()
    row |= {"r0": analysis.get("r0"), "r0_low": interval.get("low"), "r0_high": interval.get("high")}
    return row | {"best_strategy": run.best_label}


def _same_counts(runs: list[ModelRun]) -> bool:
    """Whether all were fitted to the very same counts, so that their errors can be compared."""
    frames = [s.fit.to_frame()[["observed", "held_out"]] for s in runs if s.fit]
    return len(frames) == len(runs) and all(frames[0].equals(frame) for frame in frames)


def _closeness(runs: list[ModelRun], table: pd.DataFrame) -> list[str]:
    if "mape" not in table:
        return []
    if not _same_counts(runs):
        return ["The models were not all fitted to the same counts, so their errors cannot be compared."]
    if np.isfinite(table["aic"]).all() and len({recorded(s.plan["fit"])["loss"] for s in runs}) == 1:
        scores = table["aic"].sort_values()
        if len(close := [f"“{name}”" for name in scores.index[scores < scores.iloc[0] + 2]]) > 1:
            return [f"The counts support the models {joined(close)} about equally (by AIC)."]
        gap = format_number(scores.iloc[1] - scores.iloc[0], 3)
        return [
            f"The counts support the model “{scores.index[0]}” best: its AIC is {gap} below the next model's."
        ]
    errors = table["mape"].sort_values()
    if errors.iloc[-1] < 1.1 * errors.iloc[0]:
        return ["The models match the counts about equally well, so the counts do not choose between them."]
    return [f"Period by period, the model “{errors.index[0]}” comes closest to the counts."]


def _agreement(table: pd.DataFrame, same_counts: bool) -> list[str]:
    findings = []
    if len(r0 := table["r0"].dropna().astype(float)) > 1:
        each = joined(f"{format_ratio(value)} in the model “{name}”" for name, value in r0.items())
        ends = table.loc[r0.index, ["r0", "r0_low", "r0_high"]].astype(float)
        verdict = "Taken together, they leave open whether infection sustains itself."
        if ends.min(axis=None) > 1 or ends.max(axis=None) < 1:
            verdict = f"They agree that it is {'above' if r0.iloc[0] > 1 else 'below'} 1."
        findings.append(f"The reproduction number R₀ is {each}." + f" {verdict}" * same_counts)
    if len(best := table["best_strategy"].dropna()) > 1:
        each = joined(f"“{words}” in the model “{name}”" for name, words in best.items())
        same = f"Every model with interventions finds that the best strategy is “{best.iloc[0]}”."
        findings.append(same if best.nunique() == 1 else f"The best strategy differs: {each}.")
    return findings


def overview(runs: list[ModelRun], chapters: list[Chapter]) -> Section:
    """The models side by side, and the caveats that they share. Empty for a single model."""
    if len(runs) == 1:
        return Section()
    frame = pd.DataFrame(map(_row, runs, chapters))
    numbers = frame.columns.difference(["model", "best_strategy"])
    frame[numbers] = frame[numbers].astype(float)
    table = frame.set_index("model")
    headings = {
        "model": "Model",
        "free_values": "Values fitted",
        "mape": "MAPE per period (%)",
        "cumulative_mape": "MAPE of running sums (%)",
        "aic": "AIC",
        "r0": "R₀",
        "r0_low": "R₀ from",
        "r0_high": "R₀ to",
        "best_strategy": "Best strategy",
    }
    return Section(
        answers=_closeness(runs, table) + _agreement(table, _same_counts(runs)),
        caveats=[text for text in chapters[0].doubts if all(text in part.doubts for part in chapters)],
        tables=[Table("models", "The models side by side", frame, headings)],
    )
