"""A sweep's folder: ``_settings.json``, and a Parquet file for each part of the runs.

Parquet readers pass over names that start with "_" or ".", so they take the folder for one table.
"""

from __future__ import annotations

import importlib.util
import json
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._checks import check_name, short_repr
from ..errors import InputError
from ..runtime import check_size
from ..solve import reason
from ._manifest import FORMAT, Manifest, read_manifest
from ._result import SweepResult, sweep_frame

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

_FOOTER = b"denguekit"


def folder_path(folder: object) -> Path:
    """The path of a folder that is to be read or written, which needs pyarrow."""
    if not isinstance(folder, str | os.PathLike) or not os.fspath(folder):
        raise InputError(f"{short_repr(folder)} is not a path. Give one, such as 'runs'.", "folder")
    if importlib.util.find_spec("pyarrow") is None:
        raise InputError("A folder of Parquet files needs pyarrow. Install it with: pip install pyarrow")
    return Path(folder)


def part_path(folder: Path, start: int) -> Path:
    """The file whose first run is this one. The names sort as the runs do."""
    return folder / f"part-{start:012d}.parquet"


def encode_part(runs: SweepResult, first: int, identity: str) -> bytes:
    """Some runs as a Parquet file's content. Its footer says whose they are, and counts their failures."""
    import pyarrow as pa
    from pyarrow import parquet

    table = pa.Table.from_pandas(
        sweep_frame(runs, first=first).reset_index(), preserve_index=False, nthreads=1
    )
    failures = {reason(status): count for status, count in runs.arrays.failures.items()}
    footer = {"format": FORMAT, "id": identity, "first": first, "failures": failures}
    # Results seldom repeat, so trying a dictionary for them only takes time.
    repeating = [name for name in table.column_names[1:] if name not in runs]
    if runs.summaries:
        repeating = repeating[-1:]
    sink = pa.BufferOutputStream()
    parquet.write_table(
        table.replace_schema_metadata({_FOOTER: json.dumps(footer)}),
        sink,
        use_dictionary=repeating,
        column_encoding={table.column_names[0]: "DELTA_BINARY_PACKED"},
        write_page_checksum=True,
    )
    return bytes(sink.getvalue())


def finished_parts(folder: Path, manifest: Manifest) -> dict[int, dict[str, int]]:
    """The failures in each part that is whole, by its first run. A damaged part counts as not done."""
    import pyarrow as pa
    from pyarrow import parquet

    parts = {}
    for path in sorted(folder.glob("part-*.parquet")):
        try:
            with open(path, "rb") as file:
                footer = json.loads((parquet.read_metadata(file).metadata or {}).get(_FOOTER, "{}"))
        except (pa.ArrowException, OSError, ValueError):
            continue
        if footer.get("id") != manifest.id or path != part_path(folder, footer["first"]):
            raise InputError(f"{path}: this file is not of the folder's sweep, or was renamed. Move it away.")
        parts[footer["first"]] = footer["failures"]
    return parts


@dataclass(frozen=True, eq=False, repr=False)
class StoredSweep:
    """What a folder held when it was opened."""

    path: Path
    runs: int
    columns: tuple[str, ...]
    settings: dict[str, Any]
    manifest: Manifest
    parts: tuple[int, ...]  # the first run of each that is whole
    failures: dict[str, int]  # by the reason as it is stored

    @property
    def done(self) -> int:
        """How many runs are finished."""
        return sum(min(self.manifest.runs_per_file, self.manifest.runs - start) for start in self.parts)


def open_folder(path: Path) -> StoredSweep:
    manifest = read_manifest(path)
    parts = finished_parts(path, manifest)
    failures = dict(sum(map(Counter, parts.values()), Counter[str]()))
    return StoredSweep(
        path, manifest.runs, tuple(manifest.columns), manifest.settings, manifest, tuple(parts), failures
    )


def read_folder(stored: StoredSweep, wanted: Sequence[object]) -> pd.DataFrame:
    """Some columns of the whole sweep. An unfinished one is refused."""
    import pyarrow as pa

    runs, settings = stored.manifest.runs, stored.manifest.settings
    columns = [check_name(name, stored.manifest.columns, str(stored.path), "column") for name in wanted]
    if stored.done < runs:
        raise InputError(
            f"{stored.path}: only {stored.done:,} of {runs:,} runs are done. Run the same sweep again "
            "to finish it, or iterate over the folder for the finished files."
        )
    rows = runs * (1 if settings["summaries"] else settings["times"]["count"])
    remedy = "Name fewer columns, or iterate over the folder a file at a time."
    check_size(2 * rows * len(columns), f"Reading {rows:,} rows", remedy)
    parts = [read_part(stored.path, start, columns) for start in stored.parts]
    frame: pd.DataFrame = pa.concat_tables(parts).to_pandas()
    return frame


def read_part(folder: Path, start: int, columns: Sequence[str]) -> pa.Table:
    import pyarrow as pa
    from pyarrow import parquet

    path = part_path(folder, start)
    try:
        with open(path, "rb") as file:
            return parquet.ParquetFile(file, page_checksum_verification=True).read(list(columns))
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"cannot be read ({error}). Delete it, and run the same sweep again to replace it.", str(path)
        ) from None
