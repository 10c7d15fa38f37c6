"""Time denguekit beside its peers, and print the results as Markdown. Needs the `peers` extra.

denguekit is given nothing but `rtol`, and each peer is tuned for each model to the same error.
The exit status is 1 if a target is missed.
"""

import argparse
import json
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from benchmarks.targets import ROWS, report
from benchmarks.targets.contest import Choice, race
from benchmarks.targets.ordinary import GOALS
from benchmarks.targets.suite import SUITE


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("rows", nargs="*", metavar="ROW", help=f"of {' '.join(ROWS)} (default: all)")
    add(
        "--models",
        nargs="+",
        choices=SUITE,
        default=list(SUITE),
        metavar="MODEL",
        help=f"of {' '.join(SUITE)}",
    )
    add("--errors", nargs="+", type=float, choices=GOALS, default=list(GOALS), help="the values of rtol")
    add(
        "--release", type=Path, metavar="PATH", help="a folder that holds an earlier release's package, built"
    )
    add("--quick", action="store_true", help="fewer parameter sets and rounds")
    add("--cpu-time", action="store_true", help="for a busy machine; two threads then gain nothing")
    add("--json", type=Path, metavar="FILE", help="also write every timing to this file")
    args = parser.parse_args()
    if unknown := set(args.rows) - set(ROWS):
        parser.error(f"there is no row {', '.join(sorted(unknown))}. Choose from: {', '.join(ROWS)}.")
    if args.json and not args.json.parent.is_dir():
        parser.error(f"--json: there is no folder {args.json.parent}.")
    if args.release:
        found = [folder for folder in (args.release, args.release / "src") if (folder / "denguekit").is_dir()]
        if not found:
            parser.error(f"--release: there is no package denguekit in {args.release}, or in its src.")
        args.release = found[0]
    return args


def main() -> int:
    args = arguments()
    choice, rounds = Choice(args.models, args.errors, args.quick, args.release), 3 if args.quick else 5
    setting, rows = report.setting("CPU" if args.cpu_time else "wall", rounds, args.quick), []
    began = time.perf_counter()
    for row in args.rows or ROWS:
        try:
            for contest in ROWS[row](choice):
                rows.append(report.record(contest, race(contest.entries, rounds, args.cpu_time)))
                print(f"{time.perf_counter() - began:4.0f} s  {report.in_brief(rows[-1])}", file=sys.stderr)
        except ModuleNotFoundError as error:
            sys.exit(f"The row {row} needs {error.name}. Install the peers: pip install '.[peers]'")

    results = {"format": 2, "setting": setting, "suites": report.suites(rows), "rows": rows}
    print(report.markdown(results), end="")
    if args.json:
        args.json.write_text(json.dumps(results, indent=1) + "\n")
    claims = [*results["suites"], *(claim for row in rows for claim in row["claims"])]
    return any(claim["verdict"] in report.BAD for claim in claims)


if __name__ == "__main__":
    sys.exit(main())
