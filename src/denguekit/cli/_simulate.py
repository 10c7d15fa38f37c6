"""``denguekit simulate``: solve a model once."""

import argparse

from .._checks import check_name
from ..api import simulate
from ..files import csv_text
from ._options import add_plot, emit, save_plot
from ._solving import add_problem, names, problem


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_problem(parser)
    parser.add_argument("--out", metavar="FILE", help="write the CSV here instead of printing it")
    add_plot(parser, "the outputs")


def run(args: argparse.Namespace) -> None:
    model, times, options = problem(args)
    known = [*model.states, *model.observables]
    outputs = names(args.outputs) or known
    for name in outputs:
        check_name(name, known, "--outputs", "output")
    solved = simulate(model, times, **options)
    emit(csv_text(solved.to_frame()[outputs]), args.out)
    save_plot(args, lambda: solved.plot(outputs))
