"""``denguekit simulate``: solve a model once. ``sweep`` shares its times, outputs and solver's options."""

import argparse
import math
import re
import tomllib
from decimal import Decimal
from typing import Any

import numpy as np

from .. import api, data
from .._arrays import Floats
from .._checks import finite, positive, short_repr
from ..errors import InputError
from ..files import csv_text
from ..model import Model, check_among, times_at, with_dates
from ..solve import MAX_TIMES, SolverOptions
from ._options import add_model, add_plot, assignments, chosen_model, emit, number, save_plot

_OUTER_COMMA = re.compile(r",(?![^\[\]]*\])")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_problem(parser)
    parser.add_argument("--out", metavar="FILE", help="write the CSV here instead of printing it")
    add_plot(parser, "the outputs")


def run(args: argparse.Namespace) -> None:
    model, times, options = problem(args)
    spec = model.spec
    chosen = [
        check_among(spec, name, spec.outputs, "--outputs", "output") for name in names(args.outputs) or ()
    ]
    solved = api.simulate(model, times, **options)
    table = solved.to_frame(chosen or None)
    emit(csv_text(with_dates(table, model, solved.times) if model.start else table), args.out)
    save_plot(args, lambda: solved.plot(chosen or None))


def add_problem(parser: argparse.ArgumentParser) -> None:
    """Add the model, the times, the outputs and the solver's options."""
    add_model(parser)
    about = 'a control or forcing that follows a table, or an entry such as \'rain={ file = "w.csv", value = "mm" }\''
    parser.add_argument("--series", action="append", metavar="NAME=FILE", help=about)
    parser.add_argument(
        "--start", metavar="DATE", help="the date of t = 0, to which dated series are aligned"
    )
    span = parser.add_mutually_exclusive_group()
    span.add_argument(
        "--times", metavar="TIMES", help="START:STOP:STEP, or a list such as 1,5,10. Dates will do too"
    )
    span.add_argument(
        "--until",
        metavar="T",
        help="101 times from 0 to T, which may be a date (default: the model's horizon)",
    )
    about = "states and observables, by commas (default: all)"
    parser.add_argument("--outputs", action="append", metavar="NAMES", help=about)
    solver = parser.add_argument_group("solver")
    solver.add_argument("--method", help="auto (the default), rk4, rectangle, pece and others")
    solver.add_argument("--step", type=float, help="the step of a method that has a fixed one")
    solver.add_argument("--rtol", type=float, help="the relative tolerance")
    solver.add_argument("--atol", type=float, help="the absolute tolerance")
    solver.add_argument("--history", choices=["fast", "direct"], help="how a fractional model sums its past")


def names(items: list[str] | None) -> list[str] | None:
    """The names given by a repeated flag, each of which may hold several between commas, as "I,Y[1,2]" does."""
    return None if items is None else [name.strip() for item in items for name in _OUTER_COMMA.split(item)]


def problem(args: argparse.Namespace) -> tuple[Model, Floats, dict[str, Any]]:
    """The model, the times and the solver's options."""
    files = assignments(args.series, "--series")
    model = chosen_model(args)
    if args.start is not None:
        model = model.with_start(data.moment_text(data.parse_bound(args.start, "--start").first))
    model = model.with_series({name: _series_entry(text) for name, text in files.items()})
    options = {name: value for name in SolverOptions._fields if (value := getattr(args, name)) is not None}
    return model, _times(args, model), options


def _series_entry(text: str) -> dict[str, Any]:
    """A file's path, or an entry as a model file would have it."""
    if not (text.startswith("{") and text.endswith("}")):
        return {"file": text}
    try:
        return dict(tomllib.loads(f"entry = {text}")["entry"])
    except (ValueError, RecursionError):
        remedy = 'Write it like { file = "weather.csv", value = "rain" }.'
        raise InputError(f"{short_repr(text)} is not a table of TOML. {remedy}", "--series") from None


def _times(args: argparse.Namespace, model: Model) -> Floats:
    if args.times is None:
        end = (
            model.horizon if args.until is None else positive(_time(args.until, model, "--until"), "--until")
        )
        if end is None:
            raise InputError(f"{model.name} has no horizon. Say how far to solve, with --until or --times.")
        return _steps(Decimal(0), Decimal(str(end)), Decimal(str(end)) / 100)
    if ":" not in args.times:
        return np.array([_time(text, model, "--times") for text in args.times.split(",")])
    parts = [Decimal(str(finite(_time(text, model, "--times"), "--times"))) for text in args.times.split(":")]
    if len(parts) != 3 or parts[2] <= 0 or parts[1] < parts[0]:
        remedy = "Write START:STOP:STEP, such as 0:10:0.5."
        raise InputError(f"{short_repr(args.times)} is not a rising range. {remedy}", "--times")
    return _steps(*parts)


def _time(text: str, model: Model, flag: str) -> float:
    """A number, or a date such as 2024-01-31."""
    if re.fullmatch(r"\s*\d{4}-\d\d(-\d\d)?\s*", text):
        return float(times_at(model, [text.strip()], flag)[0])
    return number(text, flag)


def _steps(start: Decimal, stop: Decimal, step: Decimal) -> Floats:
    """The times from start to stop, as they would be typed: 0.3, not 0.30000000000000004."""
    count = math.floor((stop - start) / step + Decimal("1e-9")) + 1
    if count > MAX_TIMES:
        raise InputError(f"that is more than the limit of {MAX_TIMES:,} times. Use a larger step.", "--times")
    return np.fromiter((start + index * step for index in range(count)), float, count)
