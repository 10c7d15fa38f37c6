"""The steps that find the best interventions, and say which is worth its cost and how surely."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._checks import check_int, positive
from .._findings import Finding
from ..control import VIEWS, Batch, chosen_view, compare_strategies, views_of
from ..errors import SolverError
from ..present import counted, joined, percent, rounded
from ..present.report import Headline, Picture, Section, Table
from ._step import ModelRun, Settings, Step, StepResult, text

if TYPE_CHECKING:
    from ..control import Comparison

_LIMITS = ("horizon", "bounds", "rtol", "max_iterations", "starts")
_WEIGHTS = "cost units"
_MOST_SAMPLES = 10_000
_MOST_INTERVALS = 1024
_COSTS = {"economic": "Spent on control", "papers": "Illness and cost together"}
_STATUS = {"frontier": "worth considering", "dominated": "dominated", "extended": "dominated by a mix"}


def _comparison(run: ModelRun) -> Comparison:
    assert run.comparison is not None
    return run.comparison


def strategy_words(run: ModelRun, name: str) -> str:
    """Such as "fumigation + prevention" for "u1+u2". A name of the user's own stays."""
    controls = _comparison(run)._batch.strategies[name]
    if name == "none":
        return "the baseline" if isinstance(run.plan["control"].get("baseline"), dict) else "no intervention"
    if name != "+".join(controls):
        return name
    return " + ".join(about if 0 < len(about := run.glossary.meaning(c)) <= 40 else c for c in controls)


def _quoted(run: ModelRun, name: str) -> str:
    """A strategy as a sentence names it."""
    words = strategy_words(run, name)
    return words if name == "none" else f"“{words}”"


def _thinned(path: pd.DataFrame) -> pd.DataFrame:
    """Evenly chosen rows of a fine grid, with its last one and both sides of every jump."""
    rows = np.arange(len(path))
    return path[
        (rows % -(-rows[-1] // _MOST_INTERVALS) == 0) | (rows == rows[-1]) | path.index.duplicated(False)
    ]


def _labelled(run: ModelRun, frame: pd.DataFrame) -> pd.DataFrame:
    table = frame.reset_index()
    table.insert(1, "meaning", [strategy_words(run, name) for name in table["strategy"]])
    return table


def _units(run: ModelRun, view: str) -> tuple[str, str]:
    """The unit of cost, and one unit of the view's effect."""
    effect = "infection" if view == "economic" else f"person-{run.model.time_unit} of illness"
    return run.plan["control"].get("currency", _WEIGHTS), f"{effect} averted"


def _no_controls(run: ModelRun) -> Finding | None:
    return None if run.model.controls and run.model.horizon else Finding("study.no_controls")


def _no_effects(run: ModelRun) -> Finding | None:
    return _no_controls(run) or (None if views_of(run.model) else Finding("study.no_effects"))


def _plan_control(run: ModelRun, given: Settings) -> Settings:
    text(given.get("currency", ""), "currency")
    limits = {key: given[key] for key in _LIMITS if key in given}
    batch = Batch(run.model, given.get("strategies"), given.get("baseline"), limits)
    return given | {"horizon": batch.request.settings.horizon}


def _best(run: ModelRun, found: Comparison, span: str) -> tuple[str, Headline, str]:
    """The strategy with the least objective. Of those within the solver's error of it, the simplest."""
    table, errors = found.table[found.table["converged"]], found.errors["objective"]
    if table.empty:
        raise SolverError("control: no strategy converged. Raise max_iterations, or check the objective.")
    least = table["objective"].idxmin()
    tied = table.index[table["objective"] - table["objective"].min() <= errors[table.index] + errors[least]]
    best = min(tied, key=lambda name: len(found._batch.strategies[name]))
    words, row = strategy_words(run, best), table.loc[best]
    finding = f"Weighing illness against cost over {span}, the best of {len(table)} options is "
    finding += f"{_quoted(run, best)}."
    detail = "by illness and cost together"
    if row["infections_averted"] > 0:
        # The last total is the integral of the incidence.
        share = min(row["infections_averted"] / found._outcomes[found.baseline].totals[-1], 1)
        finding += f" It averts about {rounded(row['infections_averted'])} infections, reported or not, "
        finding += f"or {percent(share)} of them."
        detail = f"averts {percent(share)} of infections over {span}"
    elif row["burden_averted"] > 0:
        finding += (
            f" It averts about {rounded(row['burden_averted'])} person-{run.model.time_unit}s of illness."
        )
    if found.baseline not in ("none", best):
        finding += f" What it averts is counted from {_quoted(run, found.baseline)}."
        detail = f"against {strategy_words(run, found.baseline)}"
    if others := [_quoted(run, name) for name in tied if name != best]:
        finding += f" It cannot be told apart from {joined(others)}."
    return best, Headline("Best strategy", words, detail), finding


def _run_control(run: ModelRun, settings: Settings) -> StepResult:
    options = {key: value for key, value in settings.items() if key != "currency"}
    run.comparison = found = compare_strategies(run.model, **options, **run.workers)
    unit, money = run.model.time_unit, settings.get("currency", _WEIGHTS)
    best, headline, finding = _best(run, found, counted(float(f"{settings['horizon']:.3g}"), unit))
    run.best, run.best_label, caveats = best, strategy_words(run, best), []
    if run.fit:
        caveats.append(
            "Interventions are modelled from the start of the counts, so they show what could have been. "
            "How well each works is an assumption of the model, which the counts did not test."
        )
    if "currency" not in settings:
        caveats.append(
            "Costs are the weights in the model file, not local prices. Other weights can change which "
            "strategy is best."
        )
    headings = {
        "strategy": "Strategy",
        "meaning": "Meaning",
        "objective": f"Illness and cost together ({money})",
        "control_cost": f"Spent on control ({money})",
        "net_cost": f"Net of savings on illness ({money})",
        "infections_averted": "Infections averted",
        "burden_averted": f"Burden averted (person-{unit}s)",
    }
    headings |= {} if found.converged else {"converged": "Converged"}
    paths = {name: _thinned(solved.to_frame()) for name, solved in found._solved().items()}
    results = {"baseline": found.baseline, "best": best, "converged": found.converged}
    section = Section(
        headlines=[headline],
        answers=[finding],
        caveats=caveats,
        tables=[
            Table("strategies", "Each strategy at its best", _labelled(run, found.table), headings),
            Table(
                "control-paths",
                "The controls and states over time:",
                pd.concat(paths, names=["strategy"]).reset_index(allow_duplicates=True),
            ),
        ],
        pictures=[
            Picture("controls", "When and how hard to apply each intervention, by strategy.", found.plot),
            Picture("control-states", "Infection under each strategy, and without any.", found.plot_states),
        ],
    )
    return StepResult(
        results | {"strategies": found.table.to_dict("index"), "errors": found.errors.to_dict("index")},
        section,
    )


def _plan_economics(run: ModelRun, given: Settings) -> Settings:
    view = chosen_view(run.model, text(given.get("view", ""), "view"))
    if "willingness" in given:
        positive(given["willingness"], "willingness")
    return given | {"view": next(name for name in VIEWS if VIEWS[name] is view)}


def _ladder(run: ModelRun, settings: Settings, frame: pd.DataFrame) -> tuple[list[str], str | None]:
    """The frontier in words, from the cheapest up; and the choice at the willingness to pay, if one is given."""
    view, words = VIEWS[settings["view"]], functools.partial(_quoted, run)
    money, effect = _units(run, settings["view"])
    frontier = frame[frame["status"] == "frontier"].sort_values(view.effect, kind="stable")
    steps = frontier.dropna(subset="icer").drop_duplicates(["icer", "versus"])
    findings = [
        f"Moving from {words(row['versus'])} to {words(name)} costs {rounded(row['icer'])} {money} per "
        f"{'further ' * bool(position)}{effect}."
        for position, (name, row) in enumerate(steps.iloc[:4].iterrows())
    ]
    if not findings:
        findings.append(f"No option does more than {words(frontier.index[0])}, which is also the cheapest.")
    if ruled_out := [words(name) for name in frame.index[frame["status"] != "frontier"]]:
        findings.append(f"Other options give more for the money than {joined(ruled_out, 4)}.")
    if run.best in frame.index[frame["status"] != "frontier"]:
        findings.append(
            f"This measure values nothing but each {effect}, which is why it differs from the one above."
        )
    findings = [" ".join(findings)]
    if "willingness" not in settings:
        return findings, None
    affordable = steps.index[steps["icer"] <= settings["willingness"]]
    choice = affordable[-1] if len(affordable) else frontier.index[0]
    findings.append(f"At {rounded(settings['willingness'])} {money} per {effect}, choose {words(choice)}.")
    return findings, choice


def _run_economics(run: ModelRun, settings: Settings) -> StepResult:
    found = _comparison(run)
    findings, choice = _ladder(run, settings, found.icer(settings["view"]))
    views: dict[str, Any] = {}
    section = Section(answers=findings)
    if settings["view"] == "economic":
        section.notes.append(
            "These costs are what each strategy spends. What it saves on illness is not taken off."
        )
    for name in sorted(found.views, key=lambda name: name != settings["view"]):
        frame, view, (money, effect) = found.icer(name), VIEWS[name], _units(run, name)
        views[name] = {"label": view.label, "strategies": frame.to_dict("index")}
        table = _labelled(run, frame).assign(verdict=frame["status"].map(_STATUS).to_numpy())
        headings = {
            "strategy": "Strategy",
            "meaning": "Meaning",
            view.cost: f"{_COSTS[name]} ({money})",
            view.effect: effect.replace(" ", "s ", 1).capitalize(),
            "icer": f"ICER ({money} per {effect})",
            "verdict": "Verdict",
            "note": "Note",
        }
        is_other = name != settings["view"]
        section.tables.extend(
            [
                Table(f"icer-{name}", view.label, table, headings, folded=is_other),
                Table(
                    f"icer-{name}-steps",
                    f"{view.label.split(':')[0]}, eliminating step by step:",
                    found.icer_steps(name),
                ),
            ]
        )
        if not is_other:
            caption = "Cost against effect. Only the strategies on the line are worth considering."
            section.pictures.append(
                Picture(f"icer-{name}", caption, functools.partial(found.plot_frontier, name))
            )
    return StepResult({"view": settings["view"], "choice": choice, "views": views}, section)


def _plan_acceptability(run: ModelRun, given: Settings) -> Settings:
    return {"samples": check_int(given.get("samples", 100), "samples", 10, _MOST_SAMPLES)}


def _leaders(best: pd.DataFrame) -> pd.DataFrame:
    """Each stretch of willingness to pay over which one strategy is best on average."""
    stretches = best.reset_index().groupby((best["strategy"] != best["strategy"].shift()).cumsum().to_numpy())
    return stretches.agg(
        strategy=("strategy", "first"),
        willingness_from=("willingness", "min"),
        willingness_to=("willingness", "max"),
        highest_probability=("probability", "max"),
    )


def _run_acceptability(run: ModelRun, settings: Settings) -> StepResult:
    assert run.uncertainty is not None
    samples, economics = run.uncertainty.samples, run.plan["cost_effectiveness"]
    rows = np.linspace(0, len(samples) - 1, min(settings["samples"], len(samples))).astype(int)
    spread = _comparison(run).evaluate(samples.iloc[rows], **run.workers)
    curves, used = spread.acceptability(view=economics["view"]), int(spread.ok.sum())
    money, effect = _units(run, economics["view"])
    leaders, at = _leaders(curves.best), None
    finding = f"Allowing for the uncertainty of the fit ({used:,} samples), the best choice on average is "
    if price := economics.get("willingness"):
        at = spread.acceptability([price], view=economics["view"]).best.reset_index().iloc[0].to_dict()
        finding += (
            f"{_quoted(run, at['strategy'])}, with a chance of {percent(at['probability'])} of being best."
        )
    else:
        last = leaders.iloc[-1]
        worth = f"once one {effect} is worth about {rounded(last['willingness_from'], 2)} {money}"
        finding += (
            f"{_quoted(run, last['strategy'])} {worth if len(leaders) > 1 else 'at every price tried'}. Its "
            f"chance of being best reaches {percent(last['highest_probability'])}."
        )
    headings = {
        "strategy": "Best on average",
        "meaning": "Meaning",
        "willingness_from": f"From ({money})",
        "willingness_to": f"To ({money})",
        "highest_probability": "Its highest chance of being best",
    }
    named = _labelled(run, leaders.set_index("strategy"))
    curve = curves.curve.reset_index(allow_duplicates=True)
    section = Section(
        answers=[finding],
        notes=["Each strategy keeps the schedule that is best for the fit, whatever the sample."],
        tables=[
            Table("acceptability-best", f"The best choice, by what one {effect} is worth", named, headings),
            Table("acceptability", "The curves, point by point:", curve),
            Table("acceptability-samples", "Each strategy in each sample:", spread.table.reset_index()),
        ],
        pictures=[
            Picture(
                "acceptability",
                f"The chance that each strategy is the best choice, by what one {effect} is worth in {money}.",
                lambda: curves.plot(effect=effect),
            )
        ],
    )
    return StepResult(
        {"view": economics["view"], "samples": used, "at": at, "best": leaders.to_dict("records")}, section
    )


CONTROL = Step(
    "control",
    ("strategies", "baseline", "currency", *_LIMITS),
    _plan_control,
    _run_control,
    obstacle=_no_controls,
)
COST_EFFECTIVENESS = Step(
    "cost_effectiveness",
    ("view", "willingness"),
    _plan_economics,
    _run_economics,
    needs=("control",),
    obstacle=_no_effects,
)
ACCEPTABILITY = Step(
    "acceptability",
    ("samples",),
    _plan_acceptability,
    _run_acceptability,
    needs=("cost_effectiveness", "uncertainty"),
)
