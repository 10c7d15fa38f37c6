"""``denguekit analyse``: R0, equilibria, stability and sensitivity of a model."""

import argparse

import denguekit as dk

from ..errors import InputError
from ..files import json_text
from ._options import add_model, chosen_model, emit, number


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model(parser)
    about = "the parameter of the threshold and the bifurcations (default: the one that raises R0 most)"
    parser.add_argument("--parameter", metavar="NAME", help=about)
    about = "its range (default: about the threshold)"
    parser.add_argument("--span", nargs=2, metavar=("LOW", "HIGH"), help=about)
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print the results as JSON")
    about = "print the equations, R0, the Jacobian, the adjoint system and the control laws as LaTeX"
    form.add_argument("--latex", action="store_true", help=about)
    parser.add_argument("--out", metavar="FILE", help="write to a file instead of standard output")


def run(args: argparse.Namespace) -> None:
    model = chosen_model(args)
    if args.latex:
        if args.parameter or args.span:
            raise InputError("--latex prints no bifurcation. Leave out --parameter and --span.")
        emit(dk.latex(model), args.out)
        return
    span = args.span and (number(args.span[0], "--span"), number(args.span[1], "--span"))
    result = dk.analyse(model, parameter=args.parameter, span=span)
    emit(json_text(result.to_dict()) if args.json else str(result), args.out)
    # What could be found is printed first, but the status must tell a script that its main answer is missing.
    if reason := result.refused.get("bifurcation" if span else "r0"):
        raise InputError(reason)
