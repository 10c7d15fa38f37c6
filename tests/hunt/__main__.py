"""Compare default runs, R0 and equilibria with independent ones, on generated models.

The exit status is 1 if an answer is silently wrong or crashes, or if 1% of the models or more are refused or
warned of, or have no reference.
"""

import argparse
import contextlib
import multiprocessing
import os
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from .case import NoReference
from .generator import generate
from .references import reference
from .verdicts import CHECKS, Outcome, Verdict, judge


def seed_range(text: str) -> range:
    first, _, last = text.partition("-")
    seeds = range(int(first), int(last or first) + 1)
    if not seeds:
        raise ValueError(text)
    return seeds


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m tests.hunt", description=__doc__)
    add = parser.add_argument
    add("seeds", nargs="+", type=seed_range, help="seeds, or ranges with both ends included, such as 0-1999")
    add("--checks", nargs="+", choices=list(CHECKS), default=list(CHECKS))
    add("--jobs", type=int, default=os.cpu_count(), help="the number of processes")
    add("--cache", type=Path, default=Path("build/hunt"), help="the folder of references (build/hunt)")
    add("--references-only", action="store_true", help="fill the cache, and do not run denguekit")
    add("--write", type=Path, metavar="FOLDER", help="write each seed's model file and times, and stop")
    return parser.parse_args()


def write(seed: int, folder: Path) -> None:
    case = generate(seed)
    folder.mkdir(parents=True, exist_ok=True)
    model, times = folder / f"seed-{seed}.toml", folder / f"seed-{seed}-times.txt"
    model.write_text(case.text, encoding="utf-8")
    np.savetxt(times, case.times, fmt="%.17g")
    print(f"{model} and {times}: {', '.join(case.features)}")


def examine(seed: int, options: argparse.Namespace) -> dict[str, Verdict]:
    case = generate(seed)
    checks = [check for check in case.checks if check in options.checks]
    if not options.references_only:
        return {check: judge(case, check, options.cache) for check in checks}
    failed = {}
    for check in checks:
        try:
            reference(case, check, options.cache)
        except NoReference as reason:
            failed[check] = Verdict(Outcome.UNJUDGED, str(reason))
    return failed


def summarise(results: list[dict[str, Verdict]], checks: list[str]) -> bool:
    """Print the counts, and say whether the goal is met."""
    by_check = {check: [result[check] for result in results if check in result] for check in checks}
    print(f"\n{'':12}" + "".join(f"{outcome:>16}" for outcome in Outcome))
    for check, verdicts in by_check.items():
        counts = Counter(verdict.outcome for verdict in verdicts)
        print(f"{check:12}" + "".join(f"{counts[outcome]:16}" for outcome in Outcome))

    print("\nThe worst error of each answer given without a warning, as a multiple of what is allowed:")
    for check, verdicts in by_check.items():
        errors = [verdict.error for verdict in verdicts if verdict.outcome in (Outcome.RIGHT, Outcome.WRONG)]
        if errors:
            values = np.quantile(errors, [0.5, 0.9, 0.99, 1], method="higher")
            print("{:12}median {:.2g}, 90% {:.2g}, 99% {:.2g}, largest {:.2g}".format(check, *values))
    shortened = sum(verdict.shortened for verdict in by_check.get("run", []))
    print(f"Runs judged only as far as the two references agree: {shortened}")

    def models(*outcomes: Outcome) -> int:
        return sum(any(verdict.outcome in outcomes for verdict in result.values()) for result in results)

    wrong, crashed, unjudged = models(Outcome.WRONG), models(Outcome.CRASHED), models(Outcome.UNJUDGED)
    flagged, asked = models(Outcome.REFUSED, Outcome.WARNED), sum(map(bool, results))
    print(
        f"\nOf {asked} models: {wrong} silently wrong, {crashed} crashed, {flagged} refused or warned of, "
        f"{unjudged} with no reference."
    )
    return not wrong and not crashed and 100 * max(flagged, unjudged) < max(asked, 1)


def main() -> int:
    options = parse_arguments()
    seeds = [seed for seeds in options.seeds for seed in seeds]
    if options.write:
        for seed in seeds:
            write(seed, options.write)
        return 0
    results = []
    with contextlib.ExitStack() as stack:
        apply = map
        if options.jobs > 1:
            # Forked workers inherit this module, which a spawned one could not import by name.
            pool = ProcessPoolExecutor(options.jobs, multiprocessing.get_context("fork"))
            stack.callback(pool.shutdown, cancel_futures=True)
            apply = pool.map
        for seed, result in zip(seeds, apply(partial(examine, options=options), seeds), strict=True):
            results.append(result)
            for check, verdict in result.items():
                if verdict.outcome != Outcome.RIGHT:
                    print(f"seed {seed}, {check}, {verdict.outcome}: {verdict.detail[:400]}", flush=True)
    return 0 if options.references_only or summarise(results, options.checks) else 1


if __name__ == "__main__":
    sys.exit(main())
