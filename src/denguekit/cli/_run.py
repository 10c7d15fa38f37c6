"""``denguekit run``: run a study, from case counts to a report."""

import argparse
import atexit
import gc

from .. import present, study
from .._checks import listing
from ..errors import SolverError
from ..files import built_in
from ._cluster import add_workers, executor_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("study", metavar="STUDY", help=f"a study file, or a built-in: {listing(built_in('studies'))}")
    add("--out", metavar="DIR", help="the folder for the results (default: out/STUDY)")
    add("--check", action="store_true", help="check the study and list its steps; run nothing")
    add_workers(parser)


def run(args: argparse.Namespace) -> int:
    gc.set_threshold(1_000_000)  # Imports and figures make millions of objects, and hardly any garbage.
    atexit.register(gc.freeze)  # Collecting them on the way out would take a tenth of the time.
    if args.check:
        for planned in study.read_study(args.study).runs:
            print(f"{planned.name}: {', '.join(planned.plan)}")
        return 0
    try:
        with executor_from(args) as executor:
            result = study.run_study(args.study, out=args.out, threads=args.threads, executor=executor)
    except OSError as error:
        raise SolverError(f"the results could not be written ({error}). Any earlier ones are kept.") from None
    print(present.findings_text(result.results, result.report))
    return 0 if result.ok else 1
