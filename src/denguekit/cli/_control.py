"""``denguekit control``: the optimal strategies of a model, and which is worth its cost."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._checks import short_repr
from .._text import one_line
from ..errors import InputError
from ..files import csv_text, json_text, write_text
from ..present import frame_text
from ._cluster import add_workers, executor_from
from ._options import add_model, add_plot, assignments, chosen_model, number, numbers, save_plot

if TYPE_CHECKING:
    import pandas as pd

    from ..control import Comparison

FORMAT = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model(parser)
    parser.add_argument(
        "--strategy",
        action="append",
        metavar="u1+u2",
        help="a strategy to solve (default: every combination)",
    )
    parser.add_argument(
        "--baseline",
        action="append",
        metavar="STRATEGY|NAME=VALUE",
        help="what to count from (default: none)",
    )
    parser.add_argument("--horizon", type=float, metavar="T", help="in place of the model file's")
    parser.add_argument(
        "--bounds", action="append", metavar="NAME=LOW:HIGH", help="other bounds for a control"
    )
    parser.add_argument(
        "--rtol", type=float, help="the objective's relative error (default: 1e-5; fractional 1e-4)"
    )
    parser.add_argument(
        "--max-iterations",
        type=int,
        metavar="N",
        help="on each grid (default: 2000, and more where they are cheap)",
    )
    parser.add_argument(
        "--starts", type=int, metavar="N", help="controls to start from (default: as the problem needs)"
    )
    parser.add_argument(
        "--samples", metavar="FILE", help="a table of parameter sets, for the acceptability curve"
    )
    parser.add_argument("--reoptimise", action="store_true", help="give each sample its own optimal controls")
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.add_argument("--out", metavar="DIR", help="also write every table and picture to this folder")
    add_plot(parser, "the control profiles")
    add_workers(parser)


def _options(args: argparse.Namespace) -> dict[str, Any]:
    bounds = {}
    for name, text in assignments(args.bounds, "--bounds").items():
        if text.count(":") != 1:
            raise InputError(f"--bounds: {short_repr(text)} is not a range. Write {name}=LOW:HIGH.")
        bounds[name] = [number(end, f"--bounds {name}") for end in text.split(":")]
    named = args.baseline is not None and len(args.baseline) == 1 and "=" not in args.baseline[0]
    baseline = args.baseline[0] if named else numbers(args.baseline, "--baseline") or None
    limits = {
        "horizon": args.horizon,
        "bounds": bounds,
        "rtol": args.rtol,
        "max_iterations": args.max_iterations,
        "starts": args.starts,
    }
    return {"baseline": baseline, **limits}


def run(args: argparse.Namespace) -> int:
    from ..control import compare_strategies, sweep_strategies
    from ..sweeps import sample_matrix

    model, options = chosen_model(args), _options(args)
    if args.reoptimise and not args.samples:
        raise InputError("--reoptimise is for samples. Give --samples FILE too.")
    if args.samples:
        names, matrix = sample_matrix(model, args.samples)
        samples = dict(zip(names, matrix.T, strict=True))
    with executor_from(args) as executor:
        workers = {"threads": args.threads, "executor": executor}
        comparison = compare_strategies(model, args.strategy, **options, **workers)
        if args.reoptimise:
            spread = sweep_strategies(model, samples, args.strategy, **options, **workers)
        elif args.samples:
            spread = comparison.evaluate(samples, **workers)

    tables = {
        "strategies": (
            f"Optimal strategies for {model.name}, against {comparison.baseline}",
            comparison.table,
        )
    }
    pictures = {"controls": comparison.plot, "states": comparison.plot_states}
    for view, label in comparison.views.items():
        frontier = comparison.icer(view)
        tables[f"icer-{view}"] = label, frontier.drop(columns=frontier.filter(regex="_error$").columns)
        pictures[f"plane-{view}"] = lambda view=view: comparison.plot_frontier(view)  # type: ignore[misc]
    if args.samples and comparison.views:
        curves = spread.acceptability()
        tables["acceptability"] = "The best strategy by willingness to pay, over the samples", curves.best
        pictures["acceptability"] = curves.plot

    if args.json:
        records = {name: table.reset_index().to_dict("records") for name, (_, table) in tables.items()}
        sys.stdout.write(
            json_text({"format": FORMAT, "model": model.name, "views": comparison.views, **records})
        )
    else:
        for name, (title, table) in tables.items():
            brief = table.iloc[::10] if name == "acceptability" else table
            print(one_line(title), frame_text(brief.reset_index()), sep="\n")
    if args.out:
        written = {name: table for name, (_, table) in tables.items()}
        _write(
            Path(args.out),
            comparison,
            written | ({"samples": spread.table} if args.samples else {}),
            pictures,
        )
    save_plot(args, comparison.plot)
    return 0 if comparison.converged else 1


def _write(
    folder: Path, comparison: Comparison, tables: dict[str, pd.DataFrame], pictures: dict[str, Any]
) -> None:
    import pandas as pd

    from ..present.plots import save

    paths = {name: best.to_frame() for name, best in comparison._solved().items()}
    tables = tables | {"paths": pd.concat(paths, names=["strategy"])}
    for name, table in tables.items():
        write_text(folder / f"{name}.csv", csv_text(table))
    for name, draw in pictures.items():
        try:
            save(draw(), folder / f"{name}.png")
        except InputError as error:  # Too many strategies for one picture.
            print(f"denguekit: {name}.png is left out. {one_line(error)}", file=sys.stderr)
