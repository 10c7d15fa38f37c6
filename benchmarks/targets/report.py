"""Results as data, and as Markdown."""

import contextlib
import importlib.metadata
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from denguekit.cli._timing import machine
from denguekit.present._numbers import format_duration

from .contest import AVX2_SHARE, Contest, Result, judge

_PACKAGES = (
    "denguekit",
    "numpy",
    "scipy",
    "llvmlite",
    "numba",
    "heyoka",
    "jax",
    "diffrax",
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


def _table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(cells)} |\n" for cells in (heads, ["---"] * len(heads), *rows))


def _times(ratio: float) -> str:
    return f"{ratio:,.0f}×" if ratio >= 100 else f"{ratio:.3g}×"


def _claim(row: str, claim: Mapping[str, Any]) -> list[str]:
    if not claim["against"]:
        measured, target = format_duration(claim["ratio"]), f"at most {claim['at_most']:g} s"
    elif claim["at_most"]:
        measured, target = f"{_times(claim['ratio'])} the time", f"at most {_times(claim['at_most'])}"
    else:
        measured, target = (
            f"{_times(claim['ratio'])} as fast",
            _times(claim["at_least"]) if claim["at_least"] else "",
        )
    if claim["at_least_on_avx2"]:
        target += f" ({_times(claim['at_least_on_avx2'])} on AVX2)"
    verdict = f"**{claim['verdict']}**" if claim["met"] is False else claim["verdict"]
    return [row, claim["contender"], claim["against"] or "", measured, target, verdict]


def _contender(entry: Mapping[str, Any]) -> list[str]:
    spread = f"{format_duration(min(entry['seconds']))} to {format_duration(max(entry['seconds']))}"
    error = f"{entry['error']:.3f}" if 1 <= entry["error"] < 100 else f"{entry['error']:.1e}"
    return [
        entry["name"],
        entry["setting"],
        f"{entry['runs']:,}",
        format_duration(entry["median"]),
        spread,
        error,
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
        f"compilation. Contenders take turns for {facts['rounds']} rounds (3 if a call takes over 2 s).\n"
        f"The targets are for AVX-512; on AVX2, {AVX2_SHARE} of a ratio to a scalar peer is enough.\n",
        _table(
            ("Row", "Contender", "Against", "Measured", "Target", "Verdict"),
            (_claim(row["row"], claim) for row in rows for claim in row["claims"]),
        ),
    ]
    for row in rows:
        parts.append(f"**{row['row']}.** {row['work']}. {row['notes']}".rstrip() + "\n")
        heads = ("Contender", "Setting", "Runs", "Median", "Range", "Error")
        parts.append(_table(heads, map(_contender, row["contenders"])))
    return "\n".join(parts)
