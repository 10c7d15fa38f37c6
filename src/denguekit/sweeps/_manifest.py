"""A folder's ``_settings.json``, which says whose parts it holds, and so whether a sweep may resume in it."""

import hashlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import short_repr
from .._version import __version__
from ..errors import InputError
from ..files import check_format, json_text, read_bytes, write_text
from ._designs import Design
from ._job import SweepJob

FORMAT = 1
SETTINGS = "_settings.json"


class Manifest(NamedTuple):
    id: str  # which each part carries too
    runs: int
    runs_per_file: int
    columns: list[str]
    settings: dict[str, Any]


def read_manifest(folder: Path) -> Manifest:
    path = folder / SETTINGS
    if not path.is_file():
        raise InputError(f"{folder}: this is not a sweep's folder, as it has no {SETTINGS}. Check the path.")
    raw = read_bytes(path, 100_000_000)
    try:
        table = dict(json.loads(raw))
    except (ValueError, TypeError, RecursionError):
        table = {"format": FORMAT}
    check_format(table, FORMAT, str(path))
    kinds = [type(table.get(key)) for key in Manifest._fields]
    if kinds != [str, int, int, list, dict] or table["runs_per_file"] < 1:
        raise InputError("the file is damaged. Restore it, or sweep into a new folder.", str(path))
    return Manifest(*(table[key] for key in Manifest._fields))


def matching_manifest(folder: Path, job: SweepJob, runs_per_file: int, columns: list[str]) -> Manifest:
    """The folder's manifest, written if it is new, and refused if it is of another sweep."""
    settings = json.loads(json_text(_settings(job)))
    if not (folder / SETTINGS).exists():
        identity = hashlib.sha256(json_text([settings, runs_per_file]).encode()).hexdigest()
        manifest = Manifest(identity, len(job), runs_per_file, columns, settings)
        write_text(folder / SETTINGS, json_text({"format": FORMAT, **manifest._asdict()}))
    manifest = read_manifest(folder)
    stored, solver = manifest.settings, settings["solver"]
    # Some folders of format 1 record an `atol` that was left out as 1e-8 * rtol.
    is_default = solver["atol"] is None and solver["rtol"] is not None
    if is_default and stored.get("solver") == solver | {"atol": 1e-8 * solver["rtol"]}:
        stored = stored | {"solver": solver}
    # Any release may go on with the sweep, and each part says which one solved it.
    if change := next(_changes(stored | {"denguekit": __version__}, settings), None):
        raise InputError(
            f"{folder}: the folder holds a sweep with other settings ({change}). Repeat those of its "
            f"{SETTINGS} to resume, or name a new folder."
        )
    return manifest


def _settings(job: SweepJob) -> dict[str, object]:
    """Everything that the results depend on."""
    solver, model, times, source = job.solver, job.solver.model, job.solver.times, job.source
    samples: dict[str, object] = {"runs": len(job), "names": solver.names}
    if isinstance(source, Design):
        samples |= {"design": source.kind, "ranges": source.box.spans, "log": source.box.log}
        samples |= {"points": source.points, "seed": source.seed, "random numbers": _hash(source.keys, "<u8")}
    else:
        samples["hash"] = _hash(source)
    described: dict[str, object] = {
        "name": model.name,
        "values": model.inputs.values,
        "hash": model.inputs.run_digest,
    }
    if strata := {
        name: own for name, own in model.spec.families.items() if own and own[0] in model.spec.outputs
    }:
        described["strata"] = strata
    return {
        "model": described,
        "samples": samples,
        "times": {"count": len(times), "first": times[0], "last": times[-1], "hash": _hash(times)},
        "outputs": solver.outputs,
        "summaries": job.summaries,
        "solver": solver.options._asdict(),
        "denguekit": __version__,
    }


def _hash(numbers: ArrayLike, dtype: str = "<f8") -> str:
    return hashlib.sha256(np.ascontiguousarray(numbers, dtype).data).hexdigest()


def _changes(old: object, new: object, *keys: str) -> Iterator[str]:
    """How two settings differ, for the refusal."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in {**new, **old}:
            yield from _changes(old.get(key), new.get(key), *keys, key)
    elif old != new and keys[-1] == "hash":
        yield f"{', '.join(keys[:-1])}: not the same"
    elif old != new:
        yield f"{', '.join(keys)}: {short_repr(old)} there, {short_repr(new)} here"
