"""The step that carries a fit past its counts."""

from __future__ import annotations

import pandas as pd

from .._checks import check_int
from ..data import period_edges
from ..forecasting import MAX_PERIODS
from ..present import counted, format_count, rounded
from ..present.report import Picture, Section, Table
from ._fitting import fit_of
from ._step import ModelRun, Settings, Step, StepResult, results_of

_MOST_SERIES = 4
_RIVALS = {"seasonal": "repeating the season before", "last count": "repeating the last count"}


def _plan(run: ModelRun, given: Settings) -> Settings:
    """By default a year, or three periods if that is longer, but no more than a third of the data."""
    assert run.cases is not None
    edges = period_edges(run.cases, "year")
    length = edges[-1] - edges[-2]  # Periods ahead are like the last.
    default = max(1, min(int(edges[-1] / length + 0.1) // 3, max(round(1 / length), 3), MAX_PERIODS))
    return {"periods": check_int(given.get("periods", default), "periods", 0, MAX_PERIODS)}


def _when(period: str) -> str:
    start, is_span, _ = period.partition("/")
    return f"the period from {start}" if is_span else period


def _ahead(run: ModelRun, table: pd.DataFrame) -> list[str]:
    findings = []
    groups = table[table["part"] == "future"].groupby("series", sort=False)
    for series, rows in list(groups)[:_MOST_SERIES]:
        first, peak = rows.iloc[0], rows.loc[rows["mean"].idxmax()]
        text = (
            f"{f'For {series}, the' if len(groups) > 1 else 'The'} model expects {format_count(first['mean'])} in "
            f"{_when(first['period'])} ({run.glossary.interval} {format_count(first['low'])} to {format_count(first['high'])})"
        )
        if len(rows) > 1:
            last = peak if peak["period"] != first["period"] else rows.iloc[-1]
            turn = "peaking at" if last["period"] != rows["period"].iloc[-1] else "then"
            text += (
                f", {turn} {format_count(last['mean'])} in {_when(last['period'])} "
                f"({format_count(last['low'])} to {format_count(last['high'])})"
            )
        findings.append(text + ".")
    return findings


def _tested(score: pd.DataFrame) -> tuple[str, bool]:
    """How the forecast did on the held-out periods, and whether it beat the naive one."""
    weights = score["periods"] / score["periods"].sum()
    own, naive, inside = (float(score[name] @ weights) for name in ("mae", "naive_mae", "coverage"))
    rival = _RIVALS.get(score["naive"].iloc[0], "repeating earlier counts")
    inside = round(inside * score["periods"].sum())
    return (
        f"Tested on {counted(score['periods'].sum(), 'count')} kept out of the fit, the forecast missed by "
        f"{rounded(own)} on average, where {rival} missed by {rounded(naive)}; {inside:,} "
        "of them fell inside its band."
    ), own < naive


def _run(run: ModelRun, settings: Settings) -> StepResult:
    source = run.uncertainty or fit_of(run)
    found = source.forecast(settings["periods"], level=run.level, seed=run.seed)
    table, score = found.table.reset_index(), found.score
    beyond = table[table["part"] != "fitted"]
    section = Section(
        answers=_ahead(run, table),
        caveats=found.caveats,
        notes=[text for text in found.statements if "band" in text],
        tables=[Table("forecast-bands", "The bands over every period:", table)],
        pictures=[Picture("forecast", "The model and its bands, over the counts and past them.", found.plot)],
    )
    if len(beyond):
        headings = {
            "series": "Series",
            "period": "Period",
            "part": "Part",
            "observed": "Count",
            "mean": "Expected count",
            "low": "From",
            "high": "To",
        }
        title = f"Expected counts, with their {run.glossary.interval}s"
        section.tables.insert(0, Table("forecast", title, beyond, headings, folded=len(beyond) > 14))
    if score is not None:
        finding, is_better = _tested(score)
        section.answers.append(finding)
        if not is_better:
            section.caveats.append(
                "On the counts kept out of the fit, the forecast did no better than repeating earlier counts. "
                "Do not plan on it alone."
            )
        headings = {
            "series": "Series",
            "periods": "Periods",
            "mae": "Mean miss (count)",
            "naive": "Naive forecast",
            "naive_mae": "Its mean miss (count)",
            "coverage": "Share inside the band",
        }
        section.tables.append(Table("forecast-score", "The held-out counts", score.reset_index(), headings))
    elif settings["periods"]:
        section.caveats.append("The forecast is untested: no counts were kept out of the fit to check it on.")
    return StepResult(results_of(found.summary()), section)


FORECAST = Step("forecast", ("periods",), _plan, _run, needs=("fit",))
