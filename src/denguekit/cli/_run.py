"""``denguekit run``: run a study, from case counts to a report."""

from __future__ import annotations

import argparse
import gc
import textwrap
from collections.abc import Iterator
from typing import Any

from .._checks import listing
from .._text import one_line
from ..errors import SolverError
from ..files import built_in
from ..present import text_table
from ._cluster import add_workers, executor_from

_WIDTH = 100
_PLAIN = str.maketrans("₀“”\xa0", '0"" ')


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "study", metavar="STUDY", help=f"a study file, or a built-in: {listing(built_in('studies'))}"
    )
    parser.add_argument("--out", metavar="DIR", help="the folder for the results (default: out/STUDY)")
    parser.add_argument(
        "--check", action="store_true", help="check the study and list its steps; run nothing"
    )
    add_workers(parser)


def run(args: argparse.Namespace) -> int:
    gc.set_threshold(100_000)  # Imports and figures make millions of objects, and hardly any garbage.
    from .. import study

    if args.check:
        for subject in study.read_study(args.study).runs:
            print(f"{subject.name}: {', '.join(subject.plan)}")
        return 0
    try:
        with executor_from(args) as executor:
            result = study.run_study(args.study, out=args.out, threads=args.threads, executor=executor)
    except OSError as error:
        raise SolverError(f"the results could not be written ({error}). Any earlier ones are kept.") from None
    print(text_table([line] for line in _summary(result.results)), end="")
    print(f"{'Report' if result.ok else 'Incomplete report'}: {one_line(result.report)}")
    return 0 if result.ok else 1


def _summary(results: dict[str, Any]) -> Iterator[str]:
    """The main findings of each model. They are not to be read without the report's caveats."""
    for name, model in results["models"].items():
        yield name
        for step in ("fit", "analysis", "control"):
            for finding in model["steps"].get(step, {}).get("findings", [])[:1]:
                text = finding.translate(_PLAIN)
                yield from textwrap.wrap(text, _WIDTH, initial_indent="  - ", subsequent_indent="    ")
        yield f"  The report gives the caveats ({len(model['caveats'])})."
