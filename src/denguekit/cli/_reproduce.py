"""``denguekit reproduce``: recompute the five papers."""

import argparse
from pathlib import Path

from .. import present, reproduce
from .._checks import short_repr
from ..errors import InputError
from ..files import built_in


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", nargs="?", metavar="MODEL", help="the paper's built-in model (default: all)")
    add(
        "--out", metavar="DIR", help="also write the tables as CSV, results.json and the figures to DIR/MODEL"
    )
    add("--figures", choices=["png", "svg", "pdf"], help="their format (default: png)")


def run(args: argparse.Namespace) -> None:
    _check_out(args)
    results = {}
    for paper in map(reproduce.Paper, built_in("papers") if args.model is None else [args.model]):
        results[paper] = reproduce.reproduce_paper(paper)
        print(present.paper_text(results[paper]), flush=True)
    print(present.outcome_text(results.values(), reproduce.CLOSE), end="", flush=True)
    if args.out:
        for paper, found in results.items():
            reproduce.save_tables(found, Path(args.out, paper.name))
            reproduce.save_figures(paper, Path(args.out, paper.name), args.figures or "png")
        print(f"\nThe tables and figures are in {args.out}")


def _check_out(args: argparse.Namespace) -> None:
    if args.out is None:
        if args.figures:
            raise InputError("--figures: there is no folder to write them to. Add --out DIR.")
        return
    nearest = next(path for path in (Path(args.out), *Path(args.out).absolute().parents) if path.exists())
    if not args.out or not nearest.is_dir():
        raise InputError(f"--out: {short_repr(args.out, 200)} cannot be a folder. Name one, new or existing.")
