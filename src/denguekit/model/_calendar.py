"""One calendar for a model, its dated series and its counts."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ..data import Timeline, moment_text, warn_of_series
from ..errors import InputError
from ._inputs import Anchor, Inputs


def on_timeline(inputs: Inputs, timeline: Timeline, anchor: Anchor) -> Inputs:
    """The inputs with every dated series aligned to a timeline, whatever `start` it has of its own."""
    series = {name: entry.aligned(timeline) for name, entry in inputs.series.items()}
    return replace(inputs, series=series, timeline=timeline, anchor=anchor)


def on_counts(inputs: Inputs, timeline: Timeline) -> Inputs:
    """The inputs on the timeline of some counts, with a warning of each stated start that this overrules."""
    _warn_of_overruled(inputs, inputs.series, timeline, "the counts start")
    if inputs.anchor == "stated" and inputs.timeline and inputs.timeline.start != timeline.start:
        stated, start = moment_text(inputs.timeline.start), moment_text(timeline.start)
        warn_of_series("model_start", place=inputs.spec.place, stated=stated, start=start)
    return on_timeline(inputs, timeline, "counts")


def with_series_aligned(inputs: Inputs, added: Collection[str]) -> Inputs:
    """The inputs on one calendar, after the `added` series were put in."""
    inputs = _with_dated_aligned(inputs, added)
    if (timeline := inputs.timeline) is None:
        return inputs
    cycles = {name: entry.aligned(timeline) for name, entry in inputs.series.items() if entry.cycle}
    return replace(inputs, series={**inputs.series, **cycles})


def _with_dated_aligned(inputs: Inputs, added: Collection[str]) -> Inputs:
    dated = {name: entry for name, entry in inputs.series.items() if entry.readings}
    if dated.keys().isdisjoint(added):
        return inputs
    if inputs.timeline and inputs.anchor != "series":
        _warn_of_overruled(inputs, added, inputs.timeline, "the model starts")
        return on_timeline(inputs, inputs.timeline, inputs.anchor)
    unit, forcing = inputs.spec.time_unit, inputs.spec.forcing
    stated = {name: entry.start for name, entry in dated.items() if entry.start is not None}
    # A series that repeats has values at every date, and so has a control, which holds its first.
    bounded = [name for name in dated if name in forcing and dated[name].repeat is None]
    firsts = {name: entry.first_date(unit) for name, entry in dated.items()}
    shared = max(firsts[name] for name in bounded) if bounded else min(firsts.values())
    monthly = any(entry.readings and entry.readings.monthly for entry in dated.values())
    timeline = Timeline.of(next(iter(stated.values()), shared), unit, monthly)
    series = dict(inputs.series)
    for name, entry in dated.items():
        own = Timeline.of(stated.get(name, timeline.start), unit, monthly)
        series[name] = replace(entry.aligned(own), start=entry.start)
    if len(set(stated.values())) > 1 and not stated.keys().isdisjoint(added):
        starts = ", ".join(f"{moment_text(start)} for {name}" for name, start in stated.items())
        first = moment_text(timeline.start)
        warn_of_series("starts_differ", place=inputs.spec.place, starts=starts, start=first)
    return replace(inputs, series=series, timeline=timeline)


def _warn_of_overruled(inputs: Inputs, names: Collection[str], timeline: Timeline, cause: str) -> None:
    for name in names:
        if (own := inputs.series[name].start) is not None and own != timeline.start:
            warn_of_series(
                "own_start",
                place=inputs.spec.place,
                name=name,
                stated=moment_text(own),
                cause=cause,
                start=moment_text(timeline.start),
                lag=inputs.series[name].lag - float(timeline.times(own)),
            )


def reach(inputs: Inputs) -> tuple[float, str]:
    """How far past t = 0 a run can go before a series ends or has a long gap, and the name of that series."""
    limits = [(np.inf, "")]
    for name, series in inputs.series.items():
        limits += [(max(first, 0.0), name) for first, stop in series.gaps if stop > 0]
        if name in inputs.spec.forcing:
            first, last = series.extent
            limits.append((0.0 if first > 0 else max(last, 0.0), name))
    return min(limits)


def check_coverage(
    inputs: Inputs, end: float, what: str = "the run is", remedy: str = "shorten the run"
) -> None:
    """Refuse the time from 0 to `end` if a forcing series does not cover it, or any series has a long gap in it."""
    reached = end * (1 - 1e-12)
    for name, series in inputs.series.items():
        gaps = [(first, stop) for first, stop in series.gaps if first < reached and stop > 0]
        if series.repeat is not None:
            gaps = [*series.gaps]
        first, last = series.extent
        if not gaps and (name not in inputs.spec.forcing or (first <= 0 and reached <= last)):
            continue
        timeline = series.timeline
        asked = f"{what} from {timeline.span_text(0, end) if timeline else f'0 to {end:g}'}"
        if gaps:
            first, stop = gaps[0]
            span = timeline.span_text(first, stop) if timeline else f"t = {first:g} to {stop:g}"
            longest = np.ceil(max(stop - first for first, stop in gaps) * 100) / 100
            others = f" (the first of {len(gaps):,} long gaps)" if len(gaps) > 1 else ""
            problem = f"the series {name} has no values for {span}{others}, and {asked}."
            advice = (
                f"Fill the gap, {remedy}, or give the series max_gap = {longest:g} to interpolate across it."
            )
        else:
            covered = f"t = {first:g} to {series.times[-1]:g}"
            if timeline:
                covered = timeline.span_text(first, series.covers[1] if series.covers else series.times[-1])
                covered += f" (with its lag of {series.lag:g})" if series.lag else ""
            problem = f"the series {name} covers {covered}, but {asked}."
            advice = f"Extend the series, give it a `repeat`, or {'start later' if timeline and first > 0 else remedy}."
        raise InputError(f"{problem} {advice}", inputs.spec.place)
