"""The sections on runs around a model's values, and on global sensitivity."""

import functools
import re
from collections.abc import Mapping

import pandas as pd

from ..._findings import Finding
from ...sweeps import Ranges, SweepResult, source_of
from .. import plots
from .._numbers import counted, joined, percent
from ..report import Picture, Section, Table
from ._glossary import DESCRIBED, Glossary

_SUMMARIES = {
    "peak": "the peak of",
    "peak_time": "the time of the peak of",
    "final": "the final level of",
    "integral": "the total of",
}
_SPAN = {"low": "From", "high": "To"}
_HEADINGS = {"name": "Name", "meaning": "Meaning", "prcc": "PRCC", **_SPAN, "p_value": "p-value"}
_HEADINGS |= {"first": "First-order index", "total": "Total index", "total_low": "From", "total_high": "To"}
# How to read the bars of each index.
_KEYS = {
    "prcc": "Bars to the right raise it, and bars to the left lower it; the longer, the more surely.",
    "total": "Each bar is the share of its variance that a parameter explains, alone and with others.",
}


def _varied(ranges: Ranges, spread: float | None, noun: str) -> str:
    how = "over the given ranges" if spread is None else f"by up to {percent(spread)} either way"
    return f"With {counted(len(ranges), noun)} varied {how}"


def sweep_section(
    glossary: Glossary,
    runs: SweepResult,
    ranges: Ranges,
    spread: float | None,
    is_fitted: bool,
    bands: pd.DataFrame,
    each: pd.DataFrame,
    total: Mapping[str, float],
) -> Section:
    """`bands` are quantiles by output and time, `each` has a row a run, and `total` is the first output's quantiles."""
    notes, output = [Finding("sensitivity.no_interval")], glossary.called(runs.outputs[0])
    if total["p2.5"] > 0:
        varied = _varied(ranges, spread, "fitted value" if is_fitted and spread else "value")
        change = {"below": 1 - total["p2.5"] / total["median"], "above": total["p97.5"] / total["median"] - 1}
        notes.insert(0, Finding("sensitivity.response", varied=varied, output=output, **change))
    spans = glossary.described(pd.DataFrame([*ranges.values()], [*ranges], ["low", "high"], float))
    tables = [
        Table("sweep-ranges", "Ranges of the sweep", spans, DESCRIBED | _SPAN, folded=True),
        Table("sweep", "The spread of the runs at each time:", bands),
        Table("sweep-runs", "Each run's values and totals:", each),
    ]
    caption = f"The spread of {len(runs):,} runs, from the model's start."
    picture = Picture("sweep", caption, lambda: plots.plot_sweep(runs))
    return Section(notes=notes, tables=tables, pictures=[picture])


def _drivers(glossary: Glossary, frame: pd.DataFrame) -> str:
    """The three values that matter most, among those whose effect is clear; or "" if there are none."""
    if "prcc" in frame:
        clear = frame[(frame["low"] > 0) | (frame["high"] < 0)]["prcc"]
        top = clear.loc[clear.abs().nlargest(3).index]
        ways = {"rises": top.index[top > 0], "falls": top.index[top < 0]}
        named = {way: joined(map(glossary.called, names)) for way, names in ways.items() if len(names)}
        return ", and ".join(f"{way} most with {names}" for way, names in named.items())
    top = frame["total"][frame["total"] > 0].nlargest(3)
    shares = [f"{glossary.called(str(name))} at {percent(min(share, 1))}" for name, share in top.items()]
    return f"owes most of its variation to {joined(shares)}" if shares else ""


def _as_file(output: str) -> str:
    """Such as "I-north_peak" for "I[north]_peak"."""
    return re.sub(r"\W+", "-", output.replace("*", "all").replace("]", ""))


def sensitivity_section(
    glossary: Glossary, ranges: Ranges, spread: float | None, frames: Mapping[str, pd.DataFrame]
) -> Section:
    """`frames` has the indices of each output. Those of an output that never changes are empty."""
    spec, section, varied = glossary.spec, Section(), _varied(ranges, spread, "parameter")
    for position, (output, frame) in enumerate(frames.items()):
        source = source_of(spec, output, spec.outputs, _SUMMARIES)
        what = f"{_SUMMARIES[str(source[1])]} {glossary.called(source[0])}" if source else "R₀"
        if frame.empty:
            section.answers.append(f"{varied}, {what} does not change: it depends on none of them.")
            continue
        drivers = _drivers(glossary, frame) or "depends clearly on none of them"
        section.answers.append(f"{varied}, {what} {drivers}.")
        index = "prcc" if "prcc" in frame else "total"
        if idle := tuple(frame.index[frame[index] == 0]):
            section.notes.append(Finding("sensitivity.idle", output=what[:1].upper() + what[1:], names=idle))
        name = f"sensitivity-{_as_file(output)[:60]}"
        # Some disks would take I_peak and i_peak for one file.
        earlier = [_as_file(other).casefold() for other in list(frames)[:position]]
        if len(output) > 60 or _as_file(output).casefold() in earlier:
            name += f"-{position + 1}"
        draw = functools.partial(glossary.plot_indices, frame)
        section.pictures.append(Picture(name, f"What drives {what}. {_KEYS[index]}", draw))
        title = f"Sensitivity of {what}, with {glossary.interval}s"
        section.tables.append(Table(name, title, glossary.described(frame), _HEADINGS, folded=True))
    return section
