"""The sections on the best intervention, whether it is worth its cost, and how sure that is."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import pandas as pd
from matplotlib.figure import Figure

from ..._findings import Caveat, Finding
from ...control import NONE, SolvedStrategy, StrategySet, View
from ...economics import NetBenefits
from ...model import whole_families
from .. import plots
from .._numbers import counted, joined, percent, rounded
from .._sentences import sentence
from ..report import Headline, Picture, Section, Table
from ..wording import VIEW_WORDS
from ._glossary import Glossary

_MOST_TOLD = 4
_NAMED = {"strategy": "Strategy", "meaning": "Meaning"}
_VERDICTS = {
    "frontier": "worth considering",
    "dominated": "dominated",
    "extended": "dominated by a mix",
    "infeasible": "breaks a constraint",
}
_OF_CONSTRAINTS = {
    "constraint": "Constraint",
    "value": "Reached",
    "relation": "Must be",
    "limit": "Limit",
    "met": "Met",
    "binds": "Binds",
    "shadow_price": "Gain from one more unit of room (shadow price)",
}


@dataclass(frozen=True)
class StrategyChapter:
    """The tables that it is given are those of `Comparison` and `Acceptability`."""

    glossary: Glossary
    strategies: StrategySet
    currency: str | None

    @property
    def _money(self) -> str:
        return "cost units" if self.currency is None else self.currency

    def _effect(self, view: str, plural: str = "") -> str:
        return VIEW_WORDS[view].effect.format(unit=self.glossary.spec.time_unit, s=plural)

    def label(self, name: str) -> str:
        """Such as "fumigation + prevention" for "u1+u2". A name of the user's own stays."""
        if name == NONE:
            return "the baseline" if self.strategies.stand_in else "no intervention"
        if name != self.strategies.problem.name_of(active := self.strategies.active[name]):
            return name
        controls = whole_families(self.glossary.spec, active)
        return " + ".join(about if 0 < len(about := self.glossary.meaning(c)) <= 40 else c for c in controls)

    def _quoted(self, name: str) -> str:
        return self.label(name) if name == NONE else f"“{self.label(name)}”"

    def _labelled(self, frame: pd.DataFrame) -> pd.DataFrame:
        table = frame.reset_index()
        table.insert(1, "meaning", table["strategy"].map(self.label))
        return table

    def control(
        self,
        table: pd.DataFrame,
        best: str,
        tied: list[str],
        solutions: Mapping[str, SolvedStrategy],
        paths: Mapping[str, pd.DataFrame],
        is_fitted: bool,
        constraints: pd.DataFrame,
    ) -> Section:
        """`tied` cannot be told apart from the best."""
        unit, money, baseline = self.glossary.spec.time_unit, self._money, self.strategies.baseline
        span = counted(float(f"{self.strategies.problem.horizon:.3g}"), unit)
        detail = "by illness and cost together"
        count = table["converged"].sum()
        options = f"best of {count} options" if count > 1 else "only option"
        answer = f"Weighing illness against cost over {span}, the {options}"
        answer += " within the constraints" if len(constraints) else ""
        answer += f" is {self._quoted(best)}."
        if (averted := table["infections_averted"][best]) > 0:
            share = percent(min(averted / solutions[baseline].solution.totals.incidence, 1))
            answer += f" It averts about {rounded(averted)} infections, reported or not, or {share} of them."
            detail = f"averts {share} of infections over {span}"
        elif (averted := table["burden_averted"][best]) > 0:
            answer += f" It averts about {rounded(averted)} person-{unit}s of illness."
        if baseline not in (NONE, best):
            answer += f" What it averts is counted from {self._quoted(baseline)}."
            detail = f"against {self.label(baseline)}"
        if others := [self._quoted(name) for name in tied if name != best]:
            answer += f" It cannot be told apart from {joined(others)}."
        headings = _NAMED | {
            "objective": f"Illness and cost together ({money})",
            "control_cost": f"Spent on control ({money})",
            "net_cost": f"Net of savings on illness ({money})",
            "infections_averted": "Infections averted",
            "burden_averted": f"Burden averted (person-{unit}s)",
        }
        if len(constraints):
            headings["feasible"] = "Meets the constraints"
        if any(not (each.converged or each.solution.is_infeasible) for each in solutions.values()) or len(
            solutions
        ) < len(table):
            headings["converged"] = "Converged"
        doubts = {"control.retrospective": is_fitted, "control.weights": self.currency is None}
        over_time = pd.concat(paths, names=["strategy"]).reset_index(allow_duplicates=True)
        active = {name: each for name, each in solutions.items() if each.active}
        of_controls = "When and how hard to apply each intervention, by strategy."
        of_states = "Infection under each strategy, and without any."
        section = Section(
            headlines=[Headline("Best strategy", self.label(best), detail)],
            answers=[answer],
            caveats=[Caveat(code) for code, holds in doubts.items() if holds],
            tables=[
                Table("strategies", "Each strategy at its best", self._labelled(table), headings),
                Table("control-paths", "The controls and states over time:", over_time),
            ],
            pictures=[
                Picture("controls", of_controls, lambda: plots.plot_controls(active)),
                Picture("control-states", of_states, lambda: plots.plot_states(solutions, None)),
            ],
        )
        return self._with_constraints(section, constraints, best, solutions) if len(constraints) else section

    def _with_constraints(
        self, section: Section, table: pd.DataFrame, best: str, solutions: Mapping[str, SolvedStrategy]
    ) -> Section:
        # Those that bind come first, as only a few are told of.
        outcomes = sorted(solutions[best].solution.constraints, key=lambda outcome: not outcome.binds)
        parts = [
            sentence(Finding("control.constraint", outcome=outcome)) for outcome in outcomes[:_MOST_TOLD]
        ]
        if broken := [
            self._quoted(name) for name, each in solutions.items() if not each.solution.is_feasible
        ]:
            parts.append(f"Ruled out by the constraints: {joined(broken, 4)}.")
        shown = Table(
            "constraints",
            "The constraints under each strategy",
            self._labelled(table),
            _NAMED | _OF_CONSTRAINTS,
        )
        caption = "What each constraint limits, and its limit, under each strategy."
        return replace(
            section,
            answers=[*section.answers, " ".join(parts)],
            tables=[section.tables[0], shown, *section.tables[1:]],
            pictures=[
                *section.pictures,
                Picture("constraints", caption, lambda: plots.plot_constraints(solutions)),
            ],
        )

    def economics(
        self,
        view: View,
        tables: Mapping[View, tuple[pd.DataFrame, pd.DataFrame]],
        ladder: pd.DataFrame,
        best: str | None,
        willingness: float | None,
        choice: str | None,
        draw: Callable[[], Figure],
    ) -> Section:
        """`tables` are each view's frontier and elimination. The `ladder` is the chosen view's frontier, rising."""
        frame, money, effect, quoted = tables[view][0], self._money, self._effect(view.name), self._quoted
        parts = [
            f"Moving from {quoted(row['versus'])} to {quoted(str(name))} costs {rounded(row['icer'])} {money} per "
            f"{'further ' if position else ''}{effect}."
            for position, (name, row) in enumerate(ladder.iloc[1:5].iterrows())
        ] or [f"No option does more than {quoted(ladder.index[0])}, which is also the cheapest."]
        if ruled_out := list(frame.index[frame["status"].isin(["dominated", "extended"])]):
            parts.append(f"Other options give more for the money than {joined(map(quoted, ruled_out), 4)}.")
        if best in ruled_out:
            reason = f"This measure values nothing but each {effect}"
            parts.append(f"{reason}, which is why it differs from the one above.")
        answers = [" ".join(parts)]
        if willingness and choice is not None:
            answers.append(f"At {rounded(willingness)} {money} per {effect}, choose {quoted(choice)}.")
        notes = [Finding("control.before_savings")] if view.cost == "control_cost" else []
        caption = "Cost against effect. Only the strategies on the line are worth considering."
        pictures, shown = [Picture(f"icer-{view.name}", caption, draw)], []
        for each, (frame, steps) in tables.items():
            name, words = f"icer-{each.name}", VIEW_WORDS[each.name]
            table = self._labelled(frame.assign(verdict=frame["status"].map(_VERDICTS)))
            headings = _NAMED | {
                each.cost: f"{words.cost} ({money})",
                each.effect: self._effect(each.name, "s").capitalize(),
                "icer": f"ICER ({money} per {self._effect(each.name)})",
                "verdict": "Verdict",
                "note": "Note",
            }
            shown.append(Table(name, words.label, table, headings, folded=each != view))
            shown.append(Table(f"{name}-steps", f"{words.title}, eliminating step by step:", steps))
        return Section(answers=answers, notes=notes, tables=shown, pictures=pictures)

    def acceptability(
        self,
        view: str,
        samples: int,
        leaders: pd.DataFrame,
        at_price: NetBenefits | None,
        benefits: NetBenefits,
        by_sample: pd.DataFrame,
    ) -> Section:
        """`at_price` has the study's willingness to pay as its only one."""
        money, effect, last = self._money, self._effect(view), leaders.iloc[-1]
        if at_price:
            name, chance = at_price.best[["strategy", "probability"]].iloc[0]
            choice = f"{self._quoted(name)}, with a chance of {percent(chance)} of being best"
        else:
            worth = f"once one {effect} is worth about {rounded(last['willingness_from'], 2)} {money}"
            when = worth if len(leaders) > 1 else "at every price tried"
            choice = f"{self._quoted(last['strategy'])} {when}. Its chance of being best reaches "
            choice += percent(last["highest_probability"])
        allowing = f"Allowing for the uncertainty of the fit ({samples:,} samples)"
        headings = _NAMED | {
            "strategy": "Best on average",
            "willingness_from": f"From ({money})",
            "willingness_to": f"To ({money})",
            "highest_probability": "Its highest chance of being best",
        }
        named = self._labelled(leaders.set_index("strategy"))
        by_worth, curve = f"by what one {effect} is worth", benefits.curve.reset_index(allow_duplicates=True)
        caption = f"The chance that each strategy is the best choice, {by_worth} in {money}."
        return Section(
            answers=[f"{allowing}, the best choice on average is {choice}."],
            notes=[Finding("control.held_schedules")],
            tables=[
                Table("acceptability-best", f"The best choice, {by_worth}", named, headings),
                Table("acceptability", "The curves, point by point:", curve),
                Table("acceptability-samples", "Each strategy in each sample:", by_sample.reset_index()),
            ],
            pictures=[Picture("acceptability", caption, lambda: plots.plot_acceptability(benefits, effect))],
        )
