"""The sections on a fit, on how far its values can be trusted, and on its forecast."""

from collections.abc import Callable, Sequence

import pandas as pd
from matplotlib.figure import Figure

from ..._findings import Caveat, Finding
from ...fitting import Estimate
from ...fitting.uncertainty import ProfileIntervals, ValueSamples
from ...forecasting import ExpectedCount, PredictionBands, score_findings
from .. import plots
from .._numbers import counted, format_count, percent, rounded
from ..report import Headline, Picture, Section, Table
from ..wording import ACROSS, NAIVE_FORECASTS
from ._glossary import DESCRIBED, Glossary

_VERDICTS = ((0.1, "closely"), (0.25, "fairly well"), (0.5, "only roughly"))
# These are kept with the details, and summed up in plainer words.
_TECHNICAL = ("fit.no_effect", "fit.faint_effect", "fit.confounded", "fit.on_bounds", "fit.on_constraint")
# More pairs than this make a picture that is slow to draw, and too fine to read.
_MOST_PAIRED = 4
_MOST_SERIES = 4
_COVERAGE = ("forecast.fitted_coverage", "forecast.held_out_coverage")

_VALUES = {"value": "Fitted", "low": "Lower bound", "high": "Upper bound", "on_bound": "On a bound"}
_MISSES = {"series": "Series", "periods": "Periods", "mae": "Mean miss (count)"}
_MAPES = {"mape": "MAPE per period (%)", "cumulative_mape": "MAPE of running sums (%)"}
_ERRORS = _MISSES | {"rmse": "Root mean square (count)"} | _MAPES
_NAIVE = {"naive": "Naive forecast", "naive_mae": "Its mean miss (count)"}
_SCORE = _MISSES | _NAIVE | {"coverage": "Share inside the band"}
_ENDS = {"low": "From", "high": "To"}
# A table shows those of its headings' columns that it has.
_COUNTS = {"series": "Series", "period": "Period", "part": "Part", "observed": "Count", "fitted": "Model"}
_BANDS = _COUNTS | {"mean": "Expected count"} | _ENDS
_PROFILES = DESCRIBED | {"value": "Most likely", **_ENDS, "status": "Verdict"}
_SAMPLES = DESCRIBED | {"value": "Fitted", "median": "Median"} | _ENDS
_DIAGNOSTICS = {"effective_samples": "Effective samples", "r_hat": "R-hat"}


def fit_section(glossary: Glossary, fit: Estimate, plot: Callable[[], Figure]) -> Section:
    # Zeros and small counts cannot distort this measure, as they do the MAPE.
    errors, count = fit.errors, abs(fit.optimum.problem.counts).mean()
    miss = errors["periods"] @ errors["mae"] / errors["periods"].sum()
    verdict = next((words for limit, words in _VERDICTS if miss / count < limit), None)
    answer = (
        f"The model follows the counts {verdict or 'poorly'}. It misses a count by {rounded(miss)} on average, "
        f"which is {percent(miss / count)} of the average count."
    )
    if fit.cumulative:
        summed = errors["cumulative_mape"].mean()
        answer += f" It was fitted to their running sums, which it misses by {summed:.2f}% (MAPE)."
    technical = [found for found in fit.findings if found.code in _TECHNICAL]
    caveats: list[Finding] = [] if verdict else [Caveat("fit.poor")]
    caveats += [found for found in fit.findings if isinstance(found, Caveat) and found.code not in _TECHNICAL]
    notes = [found for found in fit.findings if not isinstance(found, Caveat)]
    band = "The counts against the fitted model. The band is where counts should fall by chance alone."
    progress = "The progress of the search"
    pattern = (
        "The fit's errors. If the model is adequate they scatter without pattern inside the band, and follow the "
        "diagonal."
    )
    return Section(
        headlines=[Headline("Typical miss", percent(miss / count), "of the average count")],
        answers=[answer],
        caveats=caveats + _in_plain_words(glossary, technical),
        notes=notes + score_findings(fit.optimum) + technical,
        tables=[
            Table("fit-values", "Fitted values", glossary.described(fit.table), DESCRIBED | _VALUES),
            Table("fit-errors", "Errors of the fit", errors.reset_index(), _ERRORS),
            Table("fit-counts", "Counts and the model", fit.to_frame().reset_index(), _COUNTS, folded=True),
        ],
        pictures=[
            Picture("fit", band, plot),
            Picture("fit-residuals", pattern, lambda: plots.plot_residuals(fit.optimum), "The fit's errors"),
            Picture("fit-progress", f"{progress}.", lambda: plots.plot_progress(fit), progress),
        ],
    )


def _in_plain_words(glossary: Glossary, findings: Sequence[Finding]) -> list[Finding]:
    """What the counts leave open, with each name explained."""

    def named(*codes: str) -> tuple[tuple[str, ...], ...]:
        groups = (found.values["names"] for found in findings if found.code in codes)
        return tuple(tuple(map(glossary.called, names)) for names in groups)

    caveats: list[Finding] = []
    if unseen := sum(named("fit.no_effect", "fit.faint_effect"), ()):
        caveats.append(Caveat("fit.unseen", names=unseen))
    if groups := named("fit.confounded"):
        caveats.append(Caveat("fit.inseparable", groups=groups))
    return caveats + [Caveat("fit.limited", names=names) for names in named("fit.on_bounds")]


def identifiability_section(glossary: Glossary, result: ProfileIntervals) -> Section:
    def span(name: str, ends: Sequence[float], wraps: bool, **_: float) -> str:
        text = f"{glossary.called(name)} from {rounded(ends[1])} to {rounded(ends[2])} {glossary.unit(name)}"
        return text.rstrip() + (ACROSS if wraps else "")

    spans = [span(**found.values) for found in result.findings if found.code == "intervals.determined"]
    examined = counted(len(result.table), "fitted value")
    answer = f"The counts narrow down {len(spans) or 'none'} of the {examined} examined"
    if spans:
        answer += f" ({glossary.interval}s): {'; '.join(spans[:4])}{'; and others' if len(spans) > 4 else ''}"
    title = f"Profile-likelihood {glossary.interval}s"
    caption = (
        "How much worse the fit gets as each value is moved and the others make up for it. The counts determine a "
        "value only if its curve crosses the dashed line on both sides."
    )
    return Section(
        answers=[answer + "."],
        notes=[found for found in result.findings if isinstance(found, Caveat)],
        tables=[
            Table("identifiability", title, glossary.described(result.table), _PROFILES),
            Table("identifiability-profiles", "The profiles, point by point:", result.curves),
        ],
        pictures=[Picture("identifiability", caption, lambda: plots.plot_profiles(result))],
    )


def uncertainty_section(glossary: Glossary, result: ValueSamples) -> Section:
    title, paired = f"{glossary.interval}s of the fitted values", result.most_correlated(_MOST_PAIRED)
    pairs = "The samples of the fitted values, in pairs"
    caption = f"{pairs}. A slanting cloud means that two values trade off. The fit is in red."
    if len(paired) < len(result.table):
        caption += f" These are the {_MOST_PAIRED} that trade off most."
    return Section(
        caveats=[found for found in result.findings if found.code == "intervals.piled_on_bounds"],
        notes=[result.origin, *(found for found in result.findings if isinstance(found, Caveat))],
        tables=[
            Table("uncertainty", title, glossary.described(result.table), _SAMPLES | _DIAGNOSTICS),
            Table("uncertainty-samples", "The samples, a row each:", result.samples),
        ],
        pictures=[Picture("uncertainty", caption, lambda: plots.plot_pairs(result, paired), folded_as=pairs)],
    )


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
        section.tables.append(Table("forecast", title, beyond, _BANDS, folded=len(beyond) > 14))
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
