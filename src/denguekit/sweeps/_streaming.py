"""Sweeping into a folder, in constant memory, and taking up where a killed sweep left off."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import json
import shutil
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import short_repr
from .._version import __version__
from ..errors import InputError, warn
from ..files import PathLike, atomic, json_text, write_text
from ..model import Model
from ..runtime import exclusive, progress, worker_count
from ._designs import Design
from ._folder import (
    FORMAT,
    SETTINGS,
    SweepFolder,
    encode_part,
    finished_parts,
    folder_path,
    part_path,
    read_manifest,
)
from ._job import Job, Piece
from ._runs import Sweep, warn_of_failures

if TYPE_CHECKING:
    import pandas as pd

_LOCK = ".lock"
# A kill loses the parts under way, so even a small sweep has several.
_PARTS = 64


def sweep_to_folder(
    model: Model | PathLike,
    samples: pd.DataFrame | Mapping[str, Any] | Design | PathLike,
    times: Any,
    outputs: Sequence[str] | None = None,
    *,
    folder: PathLike,
    summaries: Sequence[str] | bool | None = None,
    threads: int | None = None,
    executor: Any = None,
    controls: Mapping[str, Any] | None = None,
    forcing: Mapping[str, Any] | None = None,
    **options: Any,
) -> SweepFolder:
    """As `sweep`, but the results go to a folder of Parquet files as they come.

    The same call again computes only what is missing, on any threads or executor. A folder that was made with
    other settings, or that holds other files, is refused and left as it is.
    """
    worker_count(threads, executor)
    path = folder_path(folder)
    job = Job(model, samples, times, outputs, summaries, controls, forcing, options)
    if not job.runs:
        raise InputError("samples: there are no runs to write. Give at least one.")
    with _claimed(path):
        manifest = _matching_manifest(path, job)
        size, done = manifest["runs_per_file"], finished_parts(path, manifest)
        starts = range(0, job.runs, size)
        missing, left = (start for start in starts if start not in done), len(starts) - len(done)
        solve = functools.partial(_solved_part, manifest["id"])
        with job.map(solve, missing, size, threads, executor) as parts:
            for number, (start, content) in enumerate(progress(parts, "sweep", left)):
                if number == 0:
                    _check_disk(path, len(content) * left)
                with atomic(part_path(path, start)) as scratch:
                    scratch.write_bytes(content)
    result = SweepFolder(path)
    warn_of_failures(result.failures, job.runs)
    return result


def _solved_part(identity: str, piece: Piece) -> tuple[int, bytes]:
    # Encoded where it is solved: workers need no shared disk, and the caller only writes bytes.
    return piece.start, encode_part(
        Sweep(piece.solver, piece.summaries, *piece.solve(), piece.start), identity
    )


@contextlib.contextmanager
def _claimed(folder: Path) -> Iterator[None]:
    """Make the folder, keep other sweeps out of it, and clear away what a killed one was writing."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file. Name a folder for the sweep.")
    others = sorted(path.name for path in folder.glob("[!.]*") if path.exists())
    if others and not (folder / SETTINGS).exists():
        raise InputError(
            f"{folder}: the folder is not a sweep's, and holds {others[0]}. Name a new or empty one."
        )
    with exclusive(
        folder, _LOCK, f"{folder}: another sweep is writing here. Wait for it, or name another folder."
    ):
        for pattern in (".part-*.parquet.*.part", f".{SETTINGS}.*.part"):
            for scratch in folder.glob(pattern):
                scratch.unlink(missing_ok=True)
        yield


def _matching_manifest(folder: Path, job: Job) -> dict[str, Any]:
    """The folder's manifest, written if it is new, and refused if it is of another sweep."""
    settings = _settings(job)
    if not (folder / SETTINGS).exists():
        size = job.piece_size(_PARTS, least=256, as_table=True)
        manifest = {
            "format": FORMAT,
            "id": hashlib.sha256(json_text([settings, size]).encode()).hexdigest(),
            "runs": job.runs,
            "runs_per_file": size,
            "columns": job.columns(),
            "settings": settings,
        }
        write_text(folder / SETTINGS, json_text(manifest))
    manifest = read_manifest(folder)
    stored: Any = manifest["settings"]
    solver = settings["solver"]
    # Some folders of format 1 record an `atol` that was left out as 1e-8 * rtol.
    is_default = solver["atol"] is None and solver["rtol"] is not None
    if is_default and stored.get("solver") == solver | {"atol": 1e-8 * solver["rtol"]}:
        stored = stored | {"solver": solver}
    if change := next(_changes(stored, settings, "settings"), None):
        raise InputError(
            f"{folder}: the folder holds a sweep with other settings ({change}). Repeat those of its "
            f"{SETTINGS} to resume, or name a new folder."
        )
    return manifest


def _settings(job: Job) -> dict[str, Any]:
    """Everything that the results depend on, as it reads back from JSON."""
    solver, model, source = job.solver, job.solver.model, job.source
    times = solver.times
    samples = source._settings() if isinstance(source, Design) else {"hash": _hash(source)}
    settings = {
        "model": {"name": model.name, "values": model.inputs.values, "hash": model._digest(of_runs=True)},
        "samples": {"runs": job.runs, "names": solver.names, **samples},
        "times": {"count": len(times), "first": times[0], "last": times[-1], "hash": _hash(times)},
        "outputs": solver.outputs,
        "summaries": job.summaries,
        "solver": solver.options,
        "denguekit": __version__,
    }
    return json.loads(json_text(settings))


def _hash(numbers: np.ndarray) -> str:
    return hashlib.sha256(np.ascontiguousarray(numbers, "<f8").data).hexdigest()


def _changes(old: Any, new: Any, place: str) -> Iterator[str]:
    """How two settings differ, in words."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in {**new, **old}:
            inner = key if place == "settings" else f"{place}, {key}"
            yield from _changes(old.get(key), new.get(key), inner)
    elif old != new and place.endswith(", hash"):
        yield f"{place.removesuffix(', hash')}: not the same"
    elif old != new:
        yield f"{place}: {short_repr(old)} there, {short_repr(new)} here"


def _check_disk(folder: Path, needed: int) -> None:
    if needed > (free := shutil.disk_usage(folder).free):
        warn(
            f"{folder}: the sweep needs about {needed / 1e9:,.1f} GB more, but {free / 1e9:,.1f} GB is free. "
            "If the disk fills, make room and run the same sweep again to resume.",
            stacklevel=3,
        )
