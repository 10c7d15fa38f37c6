"""What the report says of each model as a whole, and of the models together."""

from collections.abc import Container, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._numbers import counted, format_number, format_ratio, joined
from ..report import Chapter, Section, Table
from ._glossary import DESCRIBED, Glossary

_SIDE_BY_SIDE = {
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


class CountsSummary(NamedTuple):
    """The counts as they were understood, in brief."""

    periods: int
    first: str
    last: str
    missing: int
    totals: Mapping[str, float]


def counts_sentence(counts: CountsSummary, pending: int) -> str:
    """`pending` is the number of periods after the last count."""
    series = f" ({joined(counts.totals)})" if len(counts.totals) > 1 else ""
    lost = counts.missing - pending * len(counts.totals)
    missing = f" with {lost:,} missing" if lost else ""
    last = "period has" if pending == 1 else f"{pending:,} periods have"
    awaited = f" The last {last} no final count yet." if pending else ""
    return (
        f"Counts: {format_number(sum(counts.totals.values()))} in all{series}, over "
        f"{counted(counts.periods, 'period')} from {counts.first} to {counts.last}{missing}.{awaited}"
    )


def values_table(
    glossary: Glossary, values: Mapping[str, float], fitted: Container[str], given: Container[str]
) -> Table:
    """Every value with its source. Those `given` are in the study file."""
    sources = {"fitted": fitted, "study file": given, "from other values": glossary.spec.starts}
    found = [next((key for key in sources if name in sources[key]), "model file") for name in values]
    frame = pd.Series(values).to_frame("value").assign(source=found)
    headings = DESCRIBED | {"value": "Value", "source": "Source"}
    return Table("values", "Parameters and initial values", glossary.described(frame), headings)


def _closeness(table: pd.DataFrame, same_counts: bool, same_loss: bool) -> str:
    if not same_counts:
        return "The models were not all fitted to the same counts, so their errors cannot be compared."
    if same_loss and np.isfinite(table["aic"]).all():
        scores = table["aic"].sort_values()
        if len(close := [f"“{name}”" for name in scores.index[scores < scores.iloc[0] + 2]]) > 1:
            return f"The counts support the models {joined(close)} about equally (by AIC)."
        best, gap = scores.index[0], format_number(scores.iloc[1] - scores.iloc[0], 3)
        return f"The counts support the model “{best}” best: its AIC is {gap} below the next model's."
    errors = table["mape"].sort_values()
    if errors.iloc[-1] < 1.1 * errors.iloc[0]:
        return "The models match the counts about equally well, so the counts do not choose between them."
    return f"Period by period, the model “{errors.index[0]}” comes closest to the counts."


def _reproduction_numbers(table: pd.DataFrame, same_counts: bool) -> str:
    each = joined(f"{format_ratio(value)} in the model “{name}”" for name, value in table["r0"].items())
    text, ends = f"The reproduction number R₀ is {each}.", table[["r0", "r0_low", "r0_high"]]
    if not same_counts:
        return text
    if (is_above := ends.min().min() > 1) or ends.max().max() < 1:
        return f"{text} They agree that it is {'above' if is_above else 'below'} 1."
    return f"{text} Taken together, they leave open whether infection sustains itself."


def overview_section(
    frame: pd.DataFrame, chapters: list[Chapter], same_counts: bool, same_loss: bool
) -> Section:
    """The models side by side, from a row for each, and the caveats that they share."""
    table = frame.set_index("model")
    answers = [_closeness(table, same_counts, same_loss)] if "mape" in table else []
    if len(with_r0 := table.dropna(subset="r0")) > 1:
        answers.append(_reproduction_numbers(with_r0, same_counts))
    if len(best := table["best_strategy"].dropna()) > 1:
        each = joined(f"“{words}” in the model “{name}”" for name, words in best.items())
        same = f"Every model with interventions finds that the best strategy is “{best.iloc[0]}”."
        answers.append(same if best.nunique() == 1 else f"The best strategy differs: {each}.")
    first, *others = (chapter.all_caveats for chapter in chapters)
    shared = [caveat for caveat in first if all(caveat in other for other in others)]
    side_by_side = Table("models", "The models side by side", frame, _SIDE_BY_SIDE)
    return Section(answers=answers, caveats=shared, tables=[side_by_side])
