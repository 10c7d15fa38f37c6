"""Results as data, and as Markdown."""

import contextlib
import importlib.metadata
import math
import os
import statistics
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from denguekit.cli._timing import machine
from denguekit.present._numbers import format_duration

from .contest import Contest, Result, judge, verdict

BAD = ("missed", "less accurate", "failed")
_PACKAGES = (
    "denguekit",
    "numpy",
    "scipy",
    "llvmlite",
    "numba",
    "heyoka",
    "jax",
    "diffrax",
    "jitcdde",
    "pycaputo",
    "pygad",
    "casadi",
)


def setting(clock: str, rounds: int, quick: bool) -> dict[str, Any]:
    """Where and how the timings are made."""
    versions = {}
    for name in _PACKAGES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[name] = importlib.metadata.version(name)
    load = os.getloadavg()[0] if hasattr(os, "getloadavg") else None
    return {**machine(), "load": load, "versions": versions, "clock": clock, "rounds": rounds, "quick": quick}


def record(contest: Contest, results: Mapping[str, Result]) -> dict[str, Any]:
    contenders = [
        {
            "name": name,
            "setting": result.entry.setting,
            "runs": result.entry.runs,
            "median": result.median,
            "seconds": result.seconds,
            "error": result.entry.error,
        }
        for name, result in results.items()
    ]
    claims = [judge(contest, claim, results) for claim in contest.claims]
    return {
        "row": contest.label,
        "work": contest.work,
        "contenders": contenders,
        "claims": claims,
        "notes": contest.notes(),
    }


def suites(rows: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """The geometric mean and the worst of each suite's ratios. A model that fails or is inaccurate fails its suite."""
    members: dict[str, list[dict[str, Any]]] = {}
    for row in rows:
        for claim in (claim for claim in row["claims"] if claim["suite"]):
            members.setdefault(claim["suite"], []).append(claim | {"row": row["row"]})
    found = []
    for name, claims in members.items():
        first, timed = claims[0], [claim for claim in claims if claim["verdict"] != "failed"] or claims
        mean = math.exp(statistics.fmean(math.log(claim["ratio"]) for claim in timed))
        worst = (max if first["at_most"] else min)(timed, key=lambda claim: claim["ratio"])
        goals = (None, first["mean"]) if first["at_most"] else (first["mean"], None)
        verdicts = [verdict(mean, *goals), *(claim["verdict"] for claim in claims)]
        found.append(
            {key: first[key] for key in ("at_least", "at_most")}
            | {"suite": name, "models": len(timed), "mean": mean, "mean_goal": first["mean"]}
            | {"worst": worst["ratio"], "worst_row": worst["row"]}
            | {"error_over_rtol": max(claim["error_over_rtol"] for claim in claims)}
            | {"verdict": next((bad for bad in reversed(BAD) if bad in verdicts), verdicts[0])}
        )
    return found


def _table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(cells)} |\n" for cells in (heads, ["---"] * len(heads), *rows))


def _times(ratio: float) -> str:
    return f"{ratio:,.0f}×" if ratio >= 100 else f"{ratio:.3g}×"


def _measured(claim: Mapping[str, Any], ratio: float) -> str:
    return f"{_times(ratio)} {'the time' if claim['at_most'] else 'as fast'}"


def _target(claim: Mapping[str, Any], goal: float | None) -> str:
    return f"{'at most ' if claim['at_most'] else ''}{_times(goal)}" if goal else ""


def _ending(claim: Mapping[str, Any]) -> list[str]:
    error = "" if claim["error_over_rtol"] is None else f"{claim['error_over_rtol']:.2g}"
    return [error, f"**{claim['verdict']}**" if claim["verdict"] in BAD else claim["verdict"]]


def _suite(suite: Mapping[str, Any]) -> list[str]:
    mean = _measured(suite, suite["mean"]), _target(suite, suite["mean_goal"])
    worst = f"{_times(suite['worst'])}, {suite['worst_row'].partition(' at ')[0]}"
    goal = _target(suite, suite["at_most"] or suite["at_least"])
    return [suite["suite"], str(suite["models"]), *mean, worst, goal, *_ending(suite)]


def _claim(row: str, claim: Mapping[str, Any]) -> list[str]:
    measured, target = _measured(claim, claim["ratio"]), _target(claim, claim["at_most"] or claim["at_least"])
    if not claim["against"]:
        measured, target = "", ""
        if claim["at_most"] and claim["verdict"] != "failed":
            measured, target = format_duration(claim["ratio"]), f"at most {claim['at_most']:g} s"
    return [row, claim["contender"], claim["against"] or "", measured, target, *_ending(claim)]


def in_brief(row: Mapping[str, Any]) -> str:
    """A line to show while the other rows run."""
    times = (
        f"{one['name']} {format_duration(one['median'])} ({one['error']:.2g})" for one in row["contenders"]
    )
    ratios = (_times(claim["ratio"]) for claim in row["claims"] if claim["against"])
    return f"{row['row']}: {', '.join(times)}  {' '.join(ratios)}"


def _contender(entry: Mapping[str, Any]) -> list[str]:
    spread = f"{format_duration(min(entry['seconds']))} to {format_duration(max(entry['seconds']))}"
    error = f"{entry['error']:.3f}" if entry["error"] >= 1 else f"{entry['error']:.1e}"
    return [
        entry["name"],
        entry["setting"],
        f"{entry['runs']:,}",
        format_duration(entry["median"]),
        spread,
        error if entry["error"] else "",
    ]


def markdown(report: Mapping[str, Any]) -> str:
    """The verdicts, and then each row's timings and errors."""
    facts, rows = report["setting"], report["rows"]
    versions = ", ".join(f"{name} {version}" for name, version in facts["versions"].items())
    load = "" if facts["load"] is None else f", load {facts['load']:.1f} at the start"
    parts = [
        f"{facts['processor']}, {facts['cores']} cores{load}; the {facts['build']} build, with {facts['lanes']} lanes; "
        f"{facts['platform']}.\nPython {facts['python']}, {versions}.\n",
        f"{'Reduced sizes. ' if facts['quick'] else ''}One thread unless stated, by {facts['clock']} time, without "
        f"compilation. Contenders take turns for {facts['rounds']} rounds (3 if a call takes over 1 s).\n",
    ]
    if report["suites"]:
        heads = ("Suite", "Models", "Geometric mean", "Target", "Worst", "Target", "Error / rtol", "Verdict")
        parts.append(_table(heads, map(_suite, report["suites"])))
    heads = ("Row", "Contender", "Against", "Measured", "Target", "Error / rtol", "Verdict")
    parts.append(_table(heads, (_claim(row["row"], claim) for row in rows for claim in row["claims"])))
    for row in rows:
        parts.append(f"**{row['row']}.** {row['work']}. {row['notes']}".rstrip() + "\n")
        heads = ("Contender", "Setting", "Runs", "Median", "Range", "Error")
        parts.append(_table(heads, map(_contender, row["contenders"])))
    return "\n".join(parts)
