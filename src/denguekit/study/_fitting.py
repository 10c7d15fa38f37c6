"""The steps that fit a model and say how far its values can be trusted."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._checks import check_int, check_name
from .._findings import Finding
from ..api import fit, planned, r0
from ..errors import InputError, collected_warnings
from ..fitting import bound_statements
from ..fitting.uncertainty import MAX_REPLICATES
from ..present import counted, joined, percent, rounded
from ..present.chapters import DESCRIBED
from ..present.report import Headline, Picture, Section, Table
from ._step import ModelRun, Settings, Step, StepResult, names, options_of, results_of

if TYPE_CHECKING:
    from ..fitting import Fit

_SAMPLERS = {"bootstrap": ("replicates",), "mcmc": ("steps", "walkers", "samples")}
_VERDICTS = ((0.1, "closely"), (0.25, "fairly well"), (0.5, "only roughly"))
# More pairs than this make a picture that is slow to draw, and too fine to read.
_MOST_PAIRED = 4
_R0_CHANGE = 0.01


def fit_of(run: ModelRun) -> Fit:
    """The fit, for a step that runs only after it."""
    assert run.fit is not None
    return run.fit


def with_bounds_named(run: ModelRun, headline: Headline, finding: str) -> tuple[Headline, str]:
    """What is said of R0, with any bound that sets it: one that, a tenth tighter, gives a fit with another R0."""
    if run.fit is None or len(refits := run.fit._with_bounds_tightened()) == 1:
        return headline, finding
    with collected_warnings():
        values = r0(run.model, refits)
    if not (held := list(refits.index[np.abs(values - values[0]) > _R0_CHANGE * values[0]])):
        return headline, finding
    bound, sets = ("bounds", "set") if len(held) > 1 else ("bound", "sets")
    detail = f"set by the {bound} on {joined(held)}, not by the counts; {headline.detail}"
    return headline._replace(detail=detail), (
        f"{finding} But the {bound} on {joined(map(run.glossary.called, held))} {sets} this R₀, not the counts: the fit "
        "stopped at the limit that it was given, and another limit would give another R₀."
    )


def _match(found: Fit) -> Section:
    """How close the fit is, by a measure that zeros and small counts cannot distort."""
    rows = found.to_frame().query("not held_out").dropna()
    share = rows["residual"].abs().sum() / rows["observed"].abs().sum()
    verdict = next((words for limit, words in _VERDICTS if share < limit), "")
    finding = (
        f"The model follows the counts {verdict or 'poorly'}. It misses a count by "
        f"{rounded(rows['residual'].abs().mean())} on average, which is {percent(share)} of the average count."
    )
    if found.cumulative:
        finding += (
            f" It was fitted to their running sums, which it misses by "
            f"{found.errors['cumulative_mape'].mean():.2f}% (MAPE)."
        )
    return Section(
        headlines=[Headline("Typical miss", percent(share), "of the average count")],
        answers=[finding],
        caveats=[]
        if verdict
        else ["The model misses the counts widely, so all that follows from it is doubtful."],
    )


def _unknowns(run: ModelRun, found: Fit) -> list[str]:
    """What the counts leave open, with each name explained."""
    local, caveats = found._local, []
    if local.idle:
        caveats.append(f"The counts say nothing about {joined(map(run.glossary.called, local.idle))}.")
    if groups := [joined(map(run.glossary.called, group.names)) for group in local.groups]:
        caveats.append(
            f"The counts cannot separate {'; nor '.join(groups)}. Quite different values fit about as well, "
            "so quote none of them alone."
        )
    table = found.table
    if held := [name for name in table.index[table["on_bound"].astype(bool)] if name not in local.idle]:
        caveats.append(
            f"The fit reached the limit set for {joined(map(run.glossary.called, held))}, so that limit shapes the "
            "result."
        )
    return caveats


def _run_fit(run: ModelRun, settings: Settings) -> StepResult:
    assert run.cases is not None
    found = fit(run.model, run.cases, **settings, seed=run.seed, threads=run.threads)
    run.fit, run.model = found, found.model
    technical = found._local.statements() + bound_statements(found, found._outcome.point)
    match = _match(found)
    values = {"value": "Fitted", "low": "Lower bound", "high": "Upper bound", "on_bound": "On a bound"}
    errors = {
        "series": "Series",
        "periods": "Periods",
        "mae": "Mean miss (count)",
        "rmse": "Root mean square (count)",
        "mape": "MAPE per period (%)",
        "cumulative_mape": "MAPE of running sums (%)",
    }
    counts = {"series": "Series", "period": "Period", "observed": "Count", "fitted": "Model"}
    section = Section(
        headlines=match.headlines,
        answers=match.answers,
        caveats=match.caveats
        + [text for text in found.caveats if text not in technical]
        + _unknowns(run, found),
        notes=found.statements + technical,
        tables=[
            Table("fit-values", "Fitted values", run.glossary.described(found.table), DESCRIBED | values),
            Table("fit-errors", "Errors of the fit", found.errors.reset_index(), errors),
            Table("fit-counts", "Counts and the model", found.to_frame().reset_index(), counts, folded=True),
        ],
        pictures=[
            Picture(
                "fit",
                "The counts against the fitted model. The band is where counts should fall by chance alone.",
                lambda: found.forecast(level=run.level, seed=run.seed).plot(),
            ),
            Picture(
                "fit-residuals",
                "The fit's errors. If the model is adequate they scatter without pattern inside the band, and "
                "follow the diagonal.",
                found.plot_residuals,
                folded=True,
            ),
            Picture("fit-progress", "The progress of the search.", found.plot_progress, folded=True),
        ],
    )
    return StepResult(results_of(found.summary()), section)


def _plan_identifiability(run: ModelRun, given: Settings) -> Settings:
    free = list(run.plan["fit"]["free"])
    return {"names": names(given.get("names", free), free, "names", "free value")}


def _span(run: ModelRun, name: str, low: float, high: float) -> str:
    ends, across = fit_of(run)._in_words(name, low, high)
    span = (
        f"{run.glossary.called(name)} from {rounded(ends[0])} to {rounded(ends[1])} {run.glossary.unit(name)}"
    )
    return span.rstrip() + across


def _run_identifiability(run: ModelRun, settings: Settings) -> StepResult:
    found = fit_of(run).identifiability(settings["names"], level=run.level)
    table = found.table
    known = table[table["status"] == "determined"]
    spans = [_span(run, str(name), row["low"], row["high"]) for name, row in known.iterrows()]
    finding = (
        f"The counts narrow down {len(known) or 'none'} of the {counted(len(table), 'fitted value')} examined"
    )
    if spans:
        finding += f" ({run.glossary.interval}s): {'; '.join(spans[:4])}{'; and others' * (len(spans) > 4)}"
    headings = {"value": "Most likely", "low": "From", "high": "To", "status": "Verdict"}
    section = Section(
        answers=[finding + "."],
        notes=found.caveats,
        tables=[
            Table(
                "identifiability",
                f"Profile-likelihood {run.glossary.interval}s",
                run.glossary.described(table),
                DESCRIBED | headings,
            ),
            Table("identifiability-profiles", "The profiles, point by point:", found.curves),
        ],
        pictures=[
            Picture(
                "identifiability",
                "How much worse the fit gets as each value is moved and the others make up for it. The counts "
                "determine a value only if its curve crosses the dashed line on both sides.",
                found.plot,
            )
        ],
    )
    return StepResult(results_of(found.summary()), section)


def _plan_uncertainty(run: ModelRun, given: Settings) -> Settings:
    method = given.pop("method", "bootstrap")
    check_name(method, _SAMPLERS, "method", "method")
    size = len(run.plan["fit"]["free"]) + 1
    limits = {
        "replicates": (10, MAX_REPLICATES),
        "steps": (20, 1_000_000),
        "walkers": (max(8, 2 * size), 2048),
        "samples": (10, 1_000_000),
    }
    for key, value in given.items():
        if key not in _SAMPLERS[method]:
            raise InputError(f"{key}: the method {method!r} has no such option. Change one of the two.")
        given[key] = check_int(value, key, *limits[key])
    return {"method": method, **({"replicates": 200} if method == "bootstrap" else {}), **given}


def _run_uncertainty(run: ModelRun, settings: Settings) -> StepResult:
    options = {key: value for key, value in settings.items() if key != "method"}
    options |= {"level": run.level, "seed": run.seed}
    if settings["method"] == "bootstrap":
        found = fit_of(run).bootstrap(**options, **run.workers)
    else:
        found = fit_of(run).mcmc(**options)
    run.uncertainty = found
    headings = {
        "value": "Fitted",
        "median": "Median",
        "low": "From",
        "high": "To",
        "effective_samples": "Effective samples",
        "r_hat": "R-hat",
    }
    paired = list(found.samples.columns)
    if len(paired) > _MOST_PAIRED:
        ties = found._unwrapped.corr("spearman").abs().fillna(0).to_numpy() - np.eye(len(paired))
        paired = [paired[k] for k in sorted(np.argsort(-ties.max(axis=0), kind="stable")[:_MOST_PAIRED])]
    section = Section(
        notes=[found.statements[0], *found.caveats],
        tables=[
            Table(
                "uncertainty",
                f"{run.glossary.interval}s of the fitted values",
                run.glossary.described(found.table),
                DESCRIBED | headings,
            ),
            Table("uncertainty-samples", "The samples, a row each:", found.samples),
        ],
        pictures=[
            Picture(
                "uncertainty",
                "The samples of the fitted values, in pairs. A slanting cloud means that two values trade off. "
                "The fit is in red."
                + f" These are the {_MOST_PAIRED} that trade off most."
                * (len(paired) < len(found.table)),
                lambda: found.plot(paired),
                folded=True,
            )
        ],
    )
    return StepResult(results_of(found.summary()), section)


FIT = Step(
    "fit",
    options_of(fit, "seed", "threads"),
    lambda run, given: planned(run.model, run.cases, given),
    _run_fit,
    obstacle=lambda run: Finding("study.no_cases") if run.cases is None else None,
)
IDENTIFIABILITY = Step(
    "identifiability",
    ("names",),
    _plan_identifiability,
    _run_identifiability,
    needs=("fit",),
)
UNCERTAINTY = Step(
    "uncertainty",
    ("method", *_SAMPLERS["bootstrap"], *_SAMPLERS["mcmc"]),
    _plan_uncertainty,
    _run_uncertainty,
    needs=("fit",),
)
