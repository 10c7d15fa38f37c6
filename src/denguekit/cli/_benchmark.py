"""``denguekit benchmark``: how fast and how accurate each method is for a model, on this machine."""

import argparse

from .. import present, runtime
from .._checks import positive
from ..errors import InputError
from ..files import json_text
from ._options import add_model, chosen_model

_UNTIL = 100.0
_MOST_SECONDS = 60


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model(parser, default="sex")
    add = parser.add_argument
    add("--until", type=float, metavar="T", help="how far to solve (default: the horizon, or 100)")
    add("--rtol", type=float, help="the error to aim for (default: 1e-6; fractional 1e-3)")
    add("--threads", type=int, metavar="N", help="the most threads to try (default: all cores)")
    add("--seconds", type=float, default=0.5, help="for each timing (default: 0.5)")
    add("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> None:
    from ._timing import Benchmark

    model, threads = chosen_model(args), runtime.thread_count(args.threads)
    end = (model.horizon or _UNTIL) if args.until is None else positive(args.until, "--until")
    # The reference has to be far tighter than what it judges.
    default, least = (1e-3, 1e-9) if model.spec.derivative.has_memory else (1e-6, 1e-10)
    rtol = default if args.rtol is None else args.rtol
    if not least <= rtol <= 0.1:
        raise InputError(f"--rtol: {rtol:g} is outside {least:g} to 0.1. Give a tolerance in that range.")
    if positive(args.seconds, "--seconds") > _MOST_SECONDS:
        raise InputError(f"--seconds: {args.seconds:g} is past the limit of {_MOST_SECONDS}. Give fewer.")
    found = Benchmark(model, end, rtol, args.seconds).results(threads)
    print(json_text(found) if args.json else present.benchmark_text(found), end="")
