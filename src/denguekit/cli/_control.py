"""``denguekit control``: the optimal strategies of a model, and which is worth its cost."""

from __future__ import annotations

import argparse
import functools
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import denguekit as dk

from .._checks import short_repr
from .._text import one_line
from ..errors import InputError
from ..files import csv_text, json_text, write_text
from ..present import frame_text, plots
from ._cluster import add_workers, executor_from
from ._options import add_model, add_plot, assignments, chosen_model, number, numbers, save_plot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model(parser)
    add, add_many = parser.add_argument, functools.partial(parser.add_argument, action="append")
    add_many("--strategy", metavar="u1+u2", help="a strategy to solve (default: every combination)")
    add_many("--baseline", metavar="STRATEGY|NAME=VALUE", help="what to count from (default: none)")
    add("--horizon", type=float, metavar="T", help="in place of the model file's")
    add_many("--bounds", metavar="NAME=LOW:HIGH", help="other bounds for a control")
    add("--rtol", type=float, help="the objective's relative error (default: 1e-5; fractional 1e-4)")
    about = "on each grid (default: 2000, and more where they are cheap)"
    add("--max-iterations", type=int, metavar="N", help=about)
    add("--starts", type=int, metavar="N", help="controls to start from (default: as the problem needs)")
    add("--samples", metavar="FILE", help="a table of parameter sets, for the acceptability curve")
    add("--reoptimise", action="store_true", help="give each sample its own optimal controls")
    add("--json", action="store_true", help="print JSON")
    add("--out", metavar="DIR", help="also write every table and picture to this folder")
    add_plot(parser, "the control profiles")
    add_workers(parser)


def _bounds(items: list[str] | None) -> dict[str, list[float]]:
    bounds = {}
    for name, text in assignments(items, "--bounds").items():
        if text.count(":") != 1:
            raise InputError(f"{short_repr(text)} is not a range. Write {name}=LOW:HIGH.", "--bounds")
        bounds[name] = [number(end, f"--bounds {name}") for end in text.split(":")]
    return bounds


def _baseline(items: list[str] | None) -> str | dict[str, float] | None:
    if items and len(items) == 1 and "=" not in items[0]:
        return items[0]
    return numbers(items, "--baseline") or None


def run(args: argparse.Namespace) -> int:
    import pandas as pd

    from ..sweeps import sample_matrix

    model = chosen_model(args)
    options = {key: vars(args)[key] for key in ("horizon", "rtol", "max_iterations", "starts", "threads")}
    options |= {"bounds": _bounds(args.bounds), "baseline": _baseline(args.baseline)}
    if args.reoptimise and not args.samples:
        raise InputError("--reoptimise is for samples. Give --samples FILE too.")
    if args.samples:
        names, matrix = sample_matrix(model, args.samples)
        samples = dict(zip(names, matrix.T, strict=True))
    with executor_from(args) as executor:
        comparison = dk.compare_strategies(model, args.strategy, executor=executor, **options)
        if args.reoptimise:
            spread = dk.sweep_strategies(model, samples, args.strategy, executor=executor, **options)
        elif args.samples:
            spread = comparison.evaluate(samples, threads=args.threads, executor=executor)

    tables, views = {"strategies": comparison.table}, comparison.views
    titles = [f"Optimal strategies for {model.name}, against {comparison.baseline}"]
    pictures: dict[str, Callable[[], Figure]] = {"controls": comparison.plot}
    pictures["states"] = comparison.plot_states
    if model.spec.constraints:
        titles.append("Constraints, with the fall in the objective for each unit by which a limit is relaxed")
        tables["constraints"], pictures["constraints"] = comparison.constraints, comparison.plot_constraints
        views = views if (comparison.table["feasible"] & comparison.table["converged"]).any() else {}
    for view, label in views.items():
        titles.append(label)
        frontier = comparison.icer(view)
        tables[f"icer-{view}"] = frontier.drop(columns=frontier.filter(regex="_error$").columns)
        pictures[f"plane-{view}"] = functools.partial(comparison.plot_frontier, view)
    if args.samples and views:
        curves = spread.acceptability()
        titles.append("The best strategy by willingness to pay, over the samples")
        tables["acceptability"], pictures["acceptability"] = curves.best, curves.plot

    if args.json:
        records = {name: table.reset_index().to_dict("records") for name, table in tables.items()}
        sys.stdout.write(json_text({"format": FORMAT, "model": model.name, "views": views, **records}))
    else:
        for title, (name, table) in zip(titles, tables.items(), strict=True):
            brief = table.iloc[::10] if name == "acceptability" else table
            brief = brief.drop(columns=brief.filter(like="shadow_price(").columns)
            print(one_line(title), frame_text(brief.reset_index()), sep="\n")
    if args.out:
        paths = {name: best.to_frame(dates=bool(model.start)) for name, best in comparison.solutions.items()}
        tables["paths"] = pd.concat(paths, names=["strategy"])
        if args.samples:
            tables["samples"] = spread.table
        for name, table in tables.items():
            write_text(Path(args.out, f"{name}.csv"), csv_text(table))
        for name, draw in pictures.items():
            try:
                plots.save(draw(), Path(args.out, f"{name}.png"))
            except InputError as error:  # Too many strategies for one picture.
                print(f"denguekit: {name}.png is left out. {one_line(error)}", file=sys.stderr)
    save_plot(args, comparison.plot)
    return 0 if comparison.converged else 1
