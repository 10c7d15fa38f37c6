"""A sweep's folder: ``_settings.json``, and a Parquet file for each part of the runs.

Parquet readers pass over names that start with "_" or ".", so they take the folder for one table.
"""

from __future__ import annotations

import functools
import importlib.util
import json
import operator
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from .._checks import as_list, check_name, short_repr
from .._findings import Caveat, Finding
from .._version import __version__
from ..errors import InputError
from ..files import PathLike
from ..model import matching, tidied
from ..runtime import check_size
from ..solve import Solver, reason
from ._manifest import FORMAT, Manifest, read_manifest
from ._result import SweepResult, sweep_frame
from ._summaries import ADDITIVE

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

_FOOTER = b"denguekit"


class Part(NamedTuple):
    """What a finished file's footer says."""

    failures: dict[str, int]
    solved_by: str


def solver_label(solver: Solver) -> str:
    return f"{solver.method_name} of denguekit {__version__}"


def _label_without_footer(settings: dict[str, Any]) -> str:
    """A part of format 1 may not name its method. It is then from the release that began the folder."""
    method = settings["solver"]["method"]
    return (
        f"{'an earlier default method' if method == 'auto' else method} of denguekit {settings['denguekit']}"
    )


def mixed_methods(folder: Path, labels: Iterable[str]) -> tuple[Finding, ...]:
    """A caveat if the parts were not all solved alike."""
    distinct = tuple(dict.fromkeys(labels))
    return (Caveat("sweep.mixed_methods", folder=str(folder), methods=distinct),) if len(distinct) > 1 else ()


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


def encode_part(runs: SweepResult, first: int, identity: str, solved_by: str) -> bytes:
    """Some runs as a Parquet file's content. Its footer says whose they are, and how they were solved."""
    import pyarrow as pa
    from pyarrow import parquet

    frame = sweep_frame(runs, first=first).reset_index()
    table = pa.Table.from_pandas(frame, preserve_index=False, nthreads=1)
    failures = {reason(status): count for status, count in runs.arrays.failures.items()}
    footer = {"format": FORMAT, "id": identity, "first": first, "failures": failures, "solved_by": solved_by}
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


def finished_parts(folder: Path, manifest: Manifest) -> dict[int, Part]:
    """Each part that is whole, by its first run. A damaged part counts as not done."""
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
        solved_by = footer.get("solved_by") or _label_without_footer(manifest.settings)
        parts[footer["first"]] = Part(footer["failures"], solved_by)
    return parts


class StoredSweep:
    """A reader of the parts that were finished when the folder was opened."""

    path: Path
    runs: int
    done: int  # how many of them are finished
    failures: dict[str, int]  # by the reason as it is stored
    solved_by: dict[str, list[range]]  # the runs of each method and release
    columns: tuple[str, ...]
    settings: dict[str, Any]

    def __init__(self, folder: PathLike) -> None:
        self.path = folder_path(folder)
        manifest = read_manifest(self.path)
        self._parts = finished_parts(self.path, manifest)
        self.runs, self.columns, self.settings = manifest.runs, tuple(manifest.columns), manifest.settings
        self.done = sum(min(manifest.runs_per_file, self.runs - start) for start in self._parts)
        self.failures = dict(sum((Counter(part.failures) for part in self._parts.values()), Counter[str]()))
        self.solved_by = {}
        for start, part in self._parts.items():
            stretches = self.solved_by.setdefault(part.solved_by, [])
            first = stretches.pop().start if stretches and stretches[-1].stop == start else start
            stretches.append(range(first, min(start + manifest.runs_per_file, self.runs)))

    def __iter__(self) -> Iterator[pd.DataFrame]:
        return (_read_part(self.path, start, self.columns).to_pandas() for start in self._parts)

    def to_frame(self, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """The whole sweep as one table, or some of its columns. An unfinished sweep is refused."""
        import pyarrow as pa

        wanted = as_list(self.columns if columns is None else columns)
        parts_of = {tidied(str(name)): self._parts_of(name) for name in wanted}
        names = list(dict.fromkeys(name for own in parts_of.values() for name in own))
        if self.done < self.runs:
            raise InputError(
                f"{self.path}: only {self.done:,} of {self.runs:,} runs are done. Run the same sweep again "
                "to finish it, or iterate over the folder for the finished files."
            )
        rows = self.runs * (1 if self.settings["summaries"] else self.settings["times"]["count"])
        remedy = "Name fewer columns, or iterate over the folder a file at a time."
        check_size(2 * rows * len(names), f"Reading {rows:,} rows", remedy)
        parts = [_read_part(self.path, start, names) for start in self._parts]
        frame: pd.DataFrame = pa.concat_tables(parts).to_pandas()
        if list(parts_of) == names:
            return frame
        sums = {
            name: functools.reduce(operator.add, (frame[part] for part in own))
            for name, own in parts_of.items()
        }
        return frame.assign(**sums)[list(sums)]

    def _parts_of(self, name: object) -> list[str]:
        """A column, or the columns of the strata that add up to it."""
        text = tidied(str(name))
        endings = [f"_{kind}" for kind in self.settings["summaries"]] or [""]
        for ending in () if text in self.columns else filter(text.endswith, endings):
            output = text.removesuffix(ending)
            strata = self.settings["model"].get("strata", {})
            own = [element + ending for element in matching(strata, output)]
            if set(own) <= set(self.columns):
                if ending and ending[1:] not in ADDITIVE:
                    remedy = f"Sweep again with {output} among the outputs."
                    raise InputError(
                        f"{text} does not follow from the strata's own. {remedy}", str(self.path)
                    )
                return own
        return [check_name(text, self.columns, str(self.path), "column")]


def _read_part(folder: Path, start: int, columns: Sequence[str]) -> pa.Table:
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
