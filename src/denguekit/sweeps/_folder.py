"""A sweep's folder: ``_settings.json``, and a Parquet file for each part of the runs.

Parquet readers pass over names that start with "_" or ".", so they take the folder for one table.
"""

from __future__ import annotations

import importlib.util
import json
import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._checks import check_name, short_repr
from ..errors import InputError
from ..files import PathLike, check_format, read_bytes
from ..runtime import check_size
from ._runs import Sweep, failure_counts, failure_text

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
SETTINGS = "_settings.json"
_FOOTER = b"denguekit"


def folder_path(folder: object) -> Path:
    """The path of a folder that is to be read or written, which needs pyarrow."""
    if not isinstance(folder, str | os.PathLike) or not os.fspath(folder):
        raise InputError(f"folder: {short_repr(folder)} is not a path. Give one, such as 'runs'.")
    if importlib.util.find_spec("pyarrow") is None:
        raise InputError("A folder of Parquet files needs pyarrow. Install it with: pip install pyarrow")
    return Path(folder)


def read_manifest(folder: Path) -> dict[str, Any]:
    """The folder's "runs", "runs_per_file", "columns", "settings", and the "id" that its parts carry."""
    path = folder / SETTINGS
    if not path.is_file():
        raise InputError(f"{folder}: this is not a sweep's folder, as it has no {SETTINGS}. Check the path.")
    raw = read_bytes(path, 100_000_000)
    try:
        manifest = dict(json.loads(raw))
    except (ValueError, TypeError, RecursionError):
        manifest = {"format": FORMAT}
    check_format(manifest, FORMAT, str(path))
    kinds = {"id": str, "runs": int, "runs_per_file": int, "columns": list, "settings": dict}
    if (
        any(type(manifest.get(key)) is not kind for key, kind in kinds.items())
        or manifest["runs_per_file"] < 1
    ):
        raise InputError(f"{path}: the file is damaged. Restore it, or sweep into a new folder.")
    return manifest


def part_path(folder: Path, start: int) -> Path:
    """The file whose first run is this one. The names sort as the runs do."""
    return folder / f"part-{start:012d}.parquet"


def encode_part(runs: Sweep, identity: str) -> bytes:
    """Some runs as a Parquet file's content. Its footer says whose they are, and counts their failures."""
    import pyarrow as pa
    from pyarrow import parquet

    table = pa.Table.from_pandas(runs.to_frame().reset_index(), preserve_index=False, nthreads=1)
    failures = failure_counts(runs._status)
    footer = {"format": FORMAT, "id": identity, "first": runs._first, "failures": failures}
    # Results seldom repeat, so trying a dictionary for them only takes time.
    repeating = [name for name in table.column_names[1:] if name not in runs._results]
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
    return sink.getvalue().to_pybytes()


def finished_parts(folder: Path, manifest: Mapping[str, Any]) -> dict[int, dict[str, int]]:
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
        if footer.get("id") != manifest["id"] or path != part_path(folder, footer["first"]):
            raise InputError(f"{path}: this file is not of the folder's sweep, or was renamed. Move it away.")
        parts[footer["first"]] = footer["failures"]
    return parts


class SweepFolder:
    """A folder that `sweep_to_folder` wrote. Iterating over it gives a DataFrame for each finished file.

    `runs` is how many runs the sweep has and `done` how many are finished. `failures` counts the failed ones
    by reason, and `settings` says how the sweep was made.
    """

    def __init__(self, folder: PathLike) -> None:
        self.path = folder_path(folder)
        manifest = read_manifest(self.path)
        self._parts = finished_parts(self.path, manifest)
        self.settings: dict[str, Any] = manifest["settings"]
        self.columns: tuple[str, ...] = tuple(manifest["columns"])
        self.runs: int = manifest["runs"]
        self.done: int = sum(min(manifest["runs_per_file"], self.runs - start) for start in self._parts)
        self.failures: dict[str, int] = dict(sum(map(Counter, self._parts.values()), Counter[str]()))

    def __repr__(self) -> str:
        done = (
            f"{self.runs:,} runs" if self.done == self.runs else f"{self.done:,} of {self.runs:,} runs done"
        )
        return f"<SweepFolder {str(self.path)!r}: {done}; {failure_text(self.failures) or 'all ok'}>"

    def __iter__(self) -> Iterator[pd.DataFrame]:
        return (self._read(start, self.columns).to_pandas() for start in self._parts)

    def to_frame(self, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """The whole sweep as one table, or some of its columns. An unfinished sweep is refused."""
        import pyarrow as pa

        names = self.columns if columns is None else [columns] if isinstance(columns, str) else list(columns)
        for name in names:
            check_name(name, self.columns, str(self.path), "column")
        if self.done < self.runs:
            raise InputError(
                f"{self.path}: only {self.done:,} of {self.runs:,} runs are done. Run the same sweep again "
                "to finish it, or iterate over the folder for the finished files."
            )
        rows = self.runs * (1 if self.settings["summaries"] else self.settings["times"]["count"])
        remedy = "Name fewer columns, or iterate over the folder a file at a time."
        check_size(2 * rows * len(names), f"Reading {rows:,} rows", remedy)
        return pa.concat_tables([self._read(start, names) for start in self._parts]).to_pandas()

    def _read(self, start: int, columns: Sequence[str]) -> Any:
        import pyarrow as pa
        from pyarrow import parquet

        path = part_path(self.path, start)
        try:
            with open(path, "rb") as file:
                return parquet.ParquetFile(file, page_checksum_verification=True).read(list(columns))
        except (pa.ArrowException, OSError) as error:
            raise InputError(
                f"{path}: cannot be read ({error}). Delete it, and run the same sweep again to replace it."
            ) from None
