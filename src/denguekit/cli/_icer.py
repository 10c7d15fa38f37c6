"""``denguekit icer``: the efficient frontier of a table of costs and effects."""

import argparse

from ..files import csv_text
from ..present import frame_text
from ._options import add_plot, emit, save_plot


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("table", metavar="TABLE", help="a CSV file or spreadsheet with the columns strategy, cost and effect")
    add("--cost", default="cost", metavar="COLUMN", help="another column of costs")
    add("--effect", default="effect", metavar="COLUMN", help="another column of effects")
    add("--baseline", metavar="STRATEGY", help="the row that is doing nothing, if the numbers are totals")
    add("--steps", action="store_true", help="give the step-by-step elimination table")
    add("--csv", action="store_true", help="print CSV with every digit")
    add("--out", metavar="FILE", help="write CSV here instead of printing")
    add_plot(parser, "the cost-effectiveness plane")
    reading = parser.add_argument_group("reading the file")
    reading.add_argument("--decimal", choices=[".", ","], help="the decimal mark")
    reading.add_argument("--sheet", metavar="NAME", help="a spreadsheet's sheet, by name or by number from 1")
    reading.add_argument("--encoding", metavar="NAME", help="the code page, if not Unicode or Windows-1252")


def run(args: argparse.Namespace) -> None:
    from ..api import icer, icer_steps, plot_frontier
    from ..data import read_table

    reading = {"decimal": args.decimal, "sheet": args.sheet, "encoding": args.encoding}
    given = read_table(args.table, numeric=[args.cost, args.effect], text=["strategy"], **reading)
    options = {"baseline": args.baseline, "cost": args.cost, "effect": args.effect}
    table = icer_steps(given, **options).reset_index() if args.steps else icer(given, **options)
    emit(csv_text(table, index=False) if args.csv or args.out else frame_text(table), args.out)
    save_plot(args, lambda: plot_frontier(given, **options))
