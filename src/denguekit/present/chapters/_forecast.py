"""The section on what comes next."""

from collections.abc import Sequence

import pandas as pd

from ..._findings import Caveat
from ...forecasting import ExpectedCount, PredictionBands
from .. import plots
from .._numbers import counted, format_count, rounded
from ..report import Picture, Section, Table
from ..wording import NAIVE_FORECASTS
from ._glossary import Glossary

_MOST_SERIES = 4
_COVERAGE = ("forecast.fitted_coverage", "forecast.held_out_coverage")
_PERIODS = {"series": "Series", "period": "Period", "part": "Part", "observed": "Count"}
_BANDS = {"mean": "Expected count", "low": "From", "high": "To"}
_SCORE = {
    "series": "Series",
    "periods": "Periods",
    "mae": "Mean miss (count)",
    "naive": "Naive forecast",
    "naive_mae": "Its mean miss (count)",
    "coverage": "Share inside the band",
}


def forecast_section(glossary: Glossary, forecast: PredictionBands) -> Section:
    table, findings = forecast.table.reset_index(), forecast.findings
    outlooks = [found.values for found in findings if found.code == "forecast.outlook"]
    caption = "The model and its bands, over the counts and past them."
    section = Section(
        answers=[_outlook(glossary, len(outlooks) > 1, **values) for values in outlooks[:_MOST_SERIES]],
        caveats=[found for found in findings if isinstance(found, Caveat)],
        notes=[found for found in findings if found.code in _COVERAGE],
        pictures=[Picture("forecast", caption, lambda: plots.plot_forecast(forecast))],
    )
    if len(beyond := table[table["part"] != "fitted"]):
        title = f"Expected counts, with their {glossary.interval}s"
        section.tables.append(Table("forecast", title, beyond, _PERIODS | _BANDS, folded=len(beyond) > 14))
    section.tables.append(Table("forecast-bands", "The bands over every period:", table))
    if (score := forecast.score) is not None:
        _add_score(section, score)
    elif outlooks:
        section.caveats.append(Caveat("forecast.untested"))
    return section


def _outlook(
    glossary: Glossary, is_named: bool, series: str, ahead: Sequence[ExpectedCount], peak: ExpectedCount
) -> str:
    def expected(count: ExpectedCount, label: str = "") -> str:
        start, is_span, _ = count.period.partition("/")
        when = f"the period from {start}" if is_span else count.period
        return f"{format_count(count.mean)} in {when} ({label}{format_count(count.low)} to {format_count(count.high)})"

    text = f"For {series}, the" if is_named else "The"
    text += f" model expects {expected(ahead[0], glossary.interval + ' ')}"
    if peak in ahead[1:-1]:
        text += f", peaking at {expected(peak)}"
    elif len(ahead) > 1:
        text += f", then {expected(ahead[-1])}"
    return text + "."


def _add_score(section: Section, score: pd.DataFrame) -> None:
    """How the forecast did on the held-out counts of all the series together."""
    counts = score["periods"].sum()
    own, naive, coverage = score["periods"] / counts @ score[["mae", "naive_mae", "coverage"]]
    kind = score["naive"].iloc[0]
    rival = "repeating earlier counts" if kind == "partly seasonal" else NAIVE_FORECASTS[kind]
    section.answers.append(
        f"Tested on {counted(counts, 'count')} kept out of the fit, the forecast missed by {rounded(own)} on average, "
        f"where {rival} missed by {rounded(naive)}; {round(coverage * counts):,} of them fell inside its band."
    )
    if not own < naive:
        section.caveats.append(Caveat("forecast.no_skill"))
    section.tables.append(Table("forecast-score", "The held-out counts", score.reset_index(), _SCORE))
