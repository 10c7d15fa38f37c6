"""Sweeping into a folder, in constant memory, and taking up where a killed sweep left off."""

import functools
import math
import shutil
from pathlib import Path

import numpy as np

from .._findings import Caveat, Reporter
from ..errors import InputError
from ..files import atomic
from ..runtime import Executor, exclusive, progress, worker_count
from ._chunks import SweepChunk, chunk_size, map_chunks
from ._folder import encode_part, finished_parts, mixed_methods, part_path, solver_label
from ._job import SweepJob
from ._manifest import SETTINGS, matching_manifest
from ._result import RunArrays, sweep_frame

_LOCK = ".lock"
# A kill loses the parts under way, so even a small sweep has several.
_PARTS = 64


def stream_sweep(
    job: SweepJob, folder: Path, threads: int | None, executor: Executor | None, report: Reporter
) -> None:
    """Write the parts that the folder lacks. That can take hours, so findings go to `report` as they arise."""
    workers = worker_count(threads, executor)
    if not (runs := len(job)):
        raise InputError("there are no runs to write. Give at least one.", "samples")
    report(job.solver.findings)
    names = len(job.solver.names)
    empty = job.result(RunArrays(np.empty((0, names)), np.empty(job.shape(0)), np.empty(0, np.uint8)))
    columns = list(sweep_frame(empty).reset_index().columns)
    numbers_a_run = math.prod(job.shape(1)) + names if job.summaries else len(empty.times) * len(columns)
    _check_folder(folder)
    busy = f"{folder}: another sweep is writing here. Wait for it, or name another folder."
    with exclusive(folder, _LOCK, busy):
        # A sweep that was killed leaves what it was writing.
        for scratch in [*folder.glob(".part-*.parquet.*.part"), *folder.glob(f".{SETTINGS}.*.part")]:
            scratch.unlink(missing_ok=True)
        manifest = matching_manifest(folder, job, chunk_size(runs, numbers_a_run, _PARTS, least=256), columns)
        starts, done = range(0, runs, manifest.runs_per_file), finished_parts(folder, manifest)
        missing, left = (start for start in starts if start not in done), len(starts) - len(done)
        coming = [solver_label(job.solver)] if left else []
        report(mixed_methods(folder, [*(part.solved_by for part in done.values()), *coming]))
        solve = functools.partial(_solved_part, manifest.id)
        with map_chunks(solve, job, missing, manifest.runs_per_file, workers, executor) as parts:
            for number, (start, content) in enumerate(progress(parts, "sweep", left)):
                if number == 0 and (needed := len(content) * left) > (free := shutil.disk_usage(folder).free):
                    sizes = {"needed": needed / 1e9, "free": free / 1e9}
                    report([Caveat("sweep.small_disk", folder=str(folder), **sizes)])
                with atomic(part_path(folder, start)) as scratch:
                    scratch.write_bytes(content)


def _solved_part(identity: str, chunk: SweepChunk) -> tuple[int, bytes]:
    # Encoded where it is solved: workers need no shared disk, and the caller only writes bytes.
    runs = chunk.job.result(chunk.solve())
    return chunk.start, encode_part(runs, chunk.start, identity, solver_label(chunk.job.solver))


def _check_folder(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError("this is a file. Name a folder for the sweep.", str(folder))
    others = sorted(path.name for path in folder.glob("[!.]*") if path.exists())
    if others and not (folder / SETTINGS).exists():
        problem = f"the folder is not a sweep's, and holds {others[0]}. Name a new or empty one."
        raise InputError(problem, str(folder))
