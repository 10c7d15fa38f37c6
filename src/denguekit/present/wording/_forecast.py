"""A forecast's bands, and its score on held-out counts."""

from .._numbers import counted, format_brief
from .._sentences import Sentences

NAIVE_FORECASTS = {
    "seasonal": "repeating the last season",
    "partly seasonal": "repeating the last season, or the last count where that has none",
    "last count": "repeating the last count",
}

SENTENCES: Sentences = {
    "fitted_coverage": "{inside:,} of the {counts:,} fitted counts lie in the {level:level} band.",
    "held_out_coverage": "{inside:,} of the {counts:,} held-out counts lie in the {level:level} band.",
    "outlook": lambda series, ahead, peak: (
        f"Over the next {counted(len(ahead), 'period')} the model expects {series} to be highest in {peak.period}, "
        f"at {format_brief(peak.mean)} ({format_brief(peak.low)} to {format_brief(peak.high)})."
    ),
    "score": lambda series, periods, mae, naive, naive_mae, relative_mae, **_: (
        f"On {counted(periods, 'held-out period')} of {series}, the forecast is out by {format_brief(mae)} on average, "
        f"which is {'better' if relative_mae < 1 else 'no better'} than the {format_brief(naive_mae)} of "
        f"{NAIVE_FORECASTS[naive]}."
    ),
    "runs_failed": "{failed:,} of {runs:,} runs failed, and the bands leave them out.",
    "negative": lambda lowest: (
        f"The model expects a negative count in some periods, down to {format_brief(lowest)}, as a fractional one can "
        "once an outbreak has passed. Do not rely on the forecast there."
    ),
    "noise_alone": "The bands hold the noise of the counts alone, and not the uncertainty of the fitted values.",
    "overconfident": "Far more held-out counts fall outside the band than should, so the forecast is overconfident.",
    "no_skill": "On the counts kept out of the fit, the forecast did no better than repeating earlier counts. Do not "
    "plan on it alone.",
    "untested": "The forecast is untested: no counts were kept out of the fit to check it on.",
}
