"""``denguekit sweep``: solve a model for many parameter sets."""

import argparse
import os
from collections.abc import Iterator

from .._checks import short_repr
from .._text import one_line
from ..api import Sweep, sweep, sweep_to_folder
from ..errors import InputError
from ..files import csv_text
from ..model import Model, slots_of
from ..sweeps import Design, sweep_frame
from ._cluster import add_workers, executor_from
from ._options import add_plot, assignments, emit, number, save_plot
from ._simulate import add_problem, names, problem

_RUNS, _POINTS = 1024, 11
_ROWS_A_PART = 20_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_problem(parser)
    samples = parser.add_argument_group("samples")
    source = samples.add_mutually_exclusive_group(required=True)
    source.add_argument("--samples", metavar="FILE", help="a table with a column a name and a row a run")
    about = "a range to sample (default: the bounds in the model file)"
    source.add_argument("--vary", action="append", metavar="NAME[=LOW:HIGH[:log]]", help=about)
    add = samples.add_argument
    add("--design", choices=["sobol", "lhs", "grid"], help="default: sobol, or grid if --points is given")
    add("--runs", type=float, metavar="N", help=f"runs of sobol or lhs (default: {_RUNS})")
    add("--seed", type=int, metavar="N", help="the seed of sobol or lhs (default: 0)")
    add("--points", type=int, metavar="N", help=f"a grid's values a name (default: {_POINTS})")
    about = "keep only these of each output: peak, peak_time, final, integral, or all"
    parser.add_argument("--summaries", action="append", metavar="NAMES", help=about)
    about = "stream to Parquet files here, or resume; or a file ending in .csv (default: print CSV)"
    parser.add_argument("--out", metavar="FOLDER", help=about)
    add_plot(parser, "the spread of the outputs")
    add_workers(parser)


def run(args: argparse.Namespace) -> None:
    to_folder = args.out is not None and not args.out.lower().endswith(".csv")
    if to_folder and args.plot:
        raise InputError("--plot needs the runs in memory. Leave out --out, or end it in .csv.")
    model, times, options = problem(args)
    arguments = model, _samples(args, model), times, names(args.outputs)
    summaries = names(args.summaries)
    options |= {"summaries": summaries == ["all"] or summaries, "threads": args.threads}
    with executor_from(args) as executor:
        if to_folder:
            folder = sweep_to_folder(*arguments, folder=args.out, executor=executor, **options)
            print(one_line(f"{folder.runs:,} runs are in {os.path.join(folder.path, '')}"))
            return
        runs = sweep(*arguments, executor=executor, **options)
    emit(_csv_parts(runs), args.out)
    save_plot(args, runs.plot)


def _csv_parts(runs: Sweep) -> Iterator[str]:
    """The CSV a part at a time: as one text it would take many times the memory of the results."""
    size = _ROWS_A_PART if runs.summaries else max(1, _ROWS_A_PART // len(runs.times))
    for start in range(0, len(runs), size):
        text = csv_text(sweep_frame(runs, slice(start, start + size), dates=bool(runs.model.start)))
        yield text.partition("\n")[2] if start else text


def _samples(args: argparse.Namespace, model: Model) -> Design | str:
    if args.samples is not None:
        _refuse(args, ["design", "runs", "seed", "points"], "--samples")
        return str(args.samples)
    ranges, log, bounds = {}, [], {**model.bounds, **model.controls}
    items = [item if "=" in item else f"{item}=" for item in args.vary]
    for name, text in assignments(items, "--vary").items():
        own = {bounds.get(slot) for slot in slots_of(model.spec, name, "--vary")}
        place = f"--vary {name}"
        *ends, scale = text.split(":") if text.endswith("log") else [*filter(None, text.split(":")), ""]
        if len(ends) == 2 and scale in ("", "log"):
            ranges[name] = number(ends[0], place), number(ends[1], place)
        elif text not in ("", "log"):
            raise InputError(f"{short_repr(text)} is not a range. Write LOW:HIGH or LOW:HIGH:log.", place)
        elif len(own) == 1 and (shared := own.pop()):
            ranges[name] = shared
        else:
            raise InputError(f"the model gives {name} no bounds. Write {place}=LOW:HIGH.", "--vary")
        if scale:
            log.append(name)
    if args.design == "grid" or (args.design is None and args.points is not None):
        _refuse(args, ["runs", "seed"], "a grid")
        return Design.grid(ranges, _POINTS if args.points is None else args.points, log=log)
    _refuse(args, ["points"], f"--design {args.design}")
    make = Design.latin_hypercube if args.design == "lhs" else Design.sobol
    return make(ranges, _RUNS if args.runs is None else args.runs, log=log, seed=args.seed or 0)


def _refuse(args: argparse.Namespace, flags: list[str], other: str) -> None:
    for flag in flags:
        if getattr(args, flag) is not None:
            raise InputError(f"--{flag} has no meaning with {other}. Leave it out.")
