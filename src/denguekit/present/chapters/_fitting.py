"""The sections on a fit, and on how far its values can be trusted."""

from collections.abc import Callable, Sequence

import pandas as pd
from matplotlib.figure import Figure

from ..._findings import Caveat, Finding
from ...fitting import Estimate
from ...fitting.uncertainty import ProfileIntervals, ValueSamples
from ...forecasting import score_findings
from .. import plots
from .._numbers import counted, percent, rounded
from ..report import Headline, Picture, Section, Table
from ..wording import ACROSS
from ._glossary import DESCRIBED, Glossary

_VERDICTS = ((0.1, "closely"), (0.25, "fairly well"), (0.5, "only roughly"))
# These are kept with the details, and summed up in plainer words.
_TECHNICAL = ("fit.no_effect", "fit.faint_effect", "fit.confounded", "fit.on_bounds", "fit.on_constraint")
# More pairs than this make a picture that is slow to draw, and too fine to read.
_MOST_PAIRED = 4

_VALUES = {"value": "Fitted", "low": "Lower bound", "high": "Upper bound", "on_bound": "On a bound"}
_ERRORS = {
    "series": "Series",
    "periods": "Periods",
    "mae": "Mean miss (count)",
    "rmse": "Root mean square (count)",
    "mape": "MAPE per period (%)",
    "cumulative_mape": "MAPE of running sums (%)",
}
_COUNTS = {"series": "Series", "period": "Period", "observed": "Count", "fitted": "Model"}
_PROFILES = DESCRIBED | {"value": "Most likely", "low": "From", "high": "To", "status": "Verdict"}
_SAMPLES = DESCRIBED | {"value": "Fitted", "median": "Median", "low": "From", "high": "To"}
_DIAGNOSTICS = {"effective_samples": "Effective samples", "r_hat": "R-hat"}


def fit_section(glossary: Glossary, fit: Estimate, plot: Callable[[], Figure]) -> Section:
    # Zeros and small counts cannot distort this measure, as they do the MAPE.
    errors = pd.DataFrame([found.values for found in fit.findings if found.code == "fit.errors"])
    miss, count = errors["periods"] @ errors[["mae", "mean_count"]] / errors["periods"].sum()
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
    residuals = (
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
            Table("fit-errors", "Errors of the fit", fit.errors.reset_index(), _ERRORS),
            Table("fit-counts", "Counts and the model", fit.to_frame().reset_index(), _COUNTS, folded=True),
        ],
        pictures=[
            Picture("fit", band, plot),
            Picture(
                "fit-residuals", residuals, lambda: plots.plot_residuals(fit.optimum), "The fit's errors"
            ),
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
        notes=[result.origin, *(found for found in result.findings if isinstance(found, Caveat))],
        tables=[
            Table("uncertainty", title, glossary.described(result.table), _SAMPLES | _DIAGNOSTICS),
            Table("uncertainty-samples", "The samples, a row each:", result.samples),
        ],
        pictures=[Picture("uncertainty", caption, lambda: plots.plot_pairs(result, paired), folded_as=pairs)],
    )
