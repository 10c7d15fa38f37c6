"""``denguekit benchmark``: how fast and how accurate each method is for a model, on this machine."""

from __future__ import annotations

import argparse
import sys
from typing import Any

from .._checks import positive, short_repr
from .._version import __version__
from ..errors import InputError
from ..files import json_text
from ..present import text_table
from ..runtime import progress
from ._options import chosen_model

FORMAT = 1
_UNTIL = 100.0
_MOST_SECONDS = 60


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model",
        nargs="?",
        default="sex",
        metavar="MODEL",
        help="a built-in's name, or a model file (default: sex)",
    )
    parser.add_argument(
        "--set", action="append", metavar="NAME=VALUE", help="change a parameter or initial value"
    )
    parser.add_argument(
        "--until", type=float, metavar="T", help="how far to solve (default: the horizon, or 100)"
    )
    parser.add_argument("--rtol", type=float, help="the error to aim for (default: 1e-6; fractional 1e-3)")
    parser.add_argument(
        "--threads", type=int, metavar="N", help="the most threads to try (default: all cores)"
    )
    parser.add_argument("--seconds", type=float, default=0.5, help="for each timing (default: 0.5)")
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> None:
    from ..codegen import kernel_for
    from ..runtime import thread_count
    from ._timing import SETS, TIMES, Bench, machine

    model, threads = chosen_model(args), thread_count(args.threads)
    end = (model.horizon or _UNTIL) if args.until is None else positive(args.until, "--until")
    # The reference has to be far tighter than what it judges.
    default, least = (1e-3, 1e-6) if model.order else (1e-6, 1e-10)
    rtol = default if args.rtol is None else args.rtol
    if not least <= rtol <= 0.1:
        raise InputError(f"--rtol: {rtol:g} is outside {least:g} to 0.1. Give a tolerance in that range.")
    if positive(args.seconds, "--seconds") > _MOST_SECONDS:
        raise InputError(f"--seconds: {args.seconds:g} is past the limit of {_MOST_SECONDS}. Give fewer.")

    bench = Bench(model, end, rtol, args.seconds)
    found = {
        "format": FORMAT,
        "denguekit": __version__,
        "machine": machine(),
        "model": model.name,
        "built_in": kernel_for(model).built_in,
        "until": end,
        "times": TIMES,
        "sets": SETS,
        "reference_rtol": bench.reference_rtol,
        "methods": [bench.method(options) for options in progress(bench.settings(), "benchmark")],
        "threads": bench.threads(threads),
        "simulate": bench.single(),
        "control": bench.control(),
    }
    sys.stdout.write(json_text(found) if args.json else _text(found))


def _cells(entry: dict[str, Any]) -> list[str]:
    """A measurement's time, range, and error or failure."""
    from ._timing import duration

    if entry.get("failure"):
        return ["", "", f"failed: {entry['failure']}"]
    error = "" if entry.get("error") is None else f"{entry['error']:.1e}"
    return [duration(entry["seconds"]), f"{duration(entry['least'])} to {duration(entry['most'])}", error]


def _setting(options: dict[str, Any]) -> str:
    knob = "step" if "step" in options else "rtol"
    return f"{knob} {options[knob]:.4g}" + (f", {options['history']} history" if "history" in options else "")


def _text(found: dict[str, Any]) -> str:
    facts, code = found["machine"], "built in" if found["built_in"] else "compiled at run time"
    methods = [
        [entry["options"]["method"], _setting(entry["options"]), *_cells(entry)] for entry in found["methods"]
    ]
    threads = [
        [str(entry["threads"]), *_cells(entry)[:2], f"{entry['speed_up']:.2f}"] for entry in found["threads"]
    ]
    calls = [["simulate", *_cells(found["simulate"])]]
    if found["control"]:
        calls.append(["optimal_control", *_cells(found["control"])])
    parts = [
        f"Model {short_repr(found['model'])} ({code}), {found['times']} times up to t = {found['until']:g}\n"
        f"{facts['processor']}, {facts['cores']} cores, the {facts['build']} build with {facts['lanes']} lanes\n",
        text_table([["method", "setting", "time a run", "range", "error"], *methods]),
        text_table([["threads", "time a run", "range", "speed-up"], *threads]),
        text_table([["one call of", "time", "range", "error"], *calls]),
        f"Times are medians. A method's error is the largest over {found['sets']} parameter sets, as a share of each "
        f"output's peak,\nagainst a solution at rtol {found['reference_rtol']:g}. The control's is in its objective.\n",
    ]
    return "\n".join(parts)
