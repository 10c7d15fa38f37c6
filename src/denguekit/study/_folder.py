"""The folder of a study's results, which holds one whole run or none.

A run is written to a hidden folder inside it. Then the earlier run's files are moved out and the new ones in,
results.json first out and last in, so that two runs never stand side by side. Folders and links stay where they are,
and a file is swapped where its links lead. A swap that is cut short is undone from its journal, at once or, after a
kill, by the next run.
"""

import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from ..errors import InputError
from ..files import copy_permissions, json_text, make_folder, real_path, write_text
from ..present.report import FIGURES, TABLES
from ..runtime import exclusive

RESULTS, REPORT = "results.json", "report.html"
_ENTRIES = (RESULTS, REPORT, TABLES, FIGURES)
_WORK = ".denguekit"
_NEW, _OLD, _JOURNAL = (f"{_WORK}/{name}" for name in ("new", "old", "journal.json"))
# What file browsers and spreadsheets leave beside the files that they open.
_LITTER = (".", "~$", "Thumbs.db", "desktop.ini")


class _Swap(NamedTuple):
    """A file's place, where its new content waits, and where its old content goes."""

    place: Path
    new: Path | None
    old: Path


def files_in(folder: Path) -> list[str]:
    """The files under a study's four entries. A linked folder may hold anything, and is not looked into."""

    def under(path: Path) -> Iterator[Path]:
        if not path.is_dir():
            yield path
        elif not path.is_symlink():
            for entry in path.iterdir():
                yield from under(entry)

    found = (path for name in _ENTRIES for path in under(folder / name))
    return sorted(path.relative_to(folder).as_posix() for path in found if path.exists())


def _within_entries(names: list[str]) -> list[str]:
    """Of the names that a stored file lists, those that a study could have written."""
    paths = (path for path in map(PurePosixPath, names) if path.parts and ".." not in path.parts)
    return [str(path) for path in paths if path.parts[0] in _ENTRIES]


def _earlier_files(folder: Path) -> set[str]:
    """The files that the run in the folder lists as its own."""
    with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
        if (folder / RESULTS).is_file():
            return set(_within_entries(json.loads((folder / RESULTS).read_bytes())["files"]))
    return set()


def _refuse_foreign_files(folder: Path, incoming: list[str]) -> None:
    """Refuse to replace a file that no study wrote, or what cannot be swapped."""
    ours = _earlier_files(folder)
    for name in sorted({*files_in(folder), *incoming}):
        path = folder / name
        if path.name.startswith(_LITTER) or not path.exists():
            continue
        if not path.is_file():
            fault = "is not a regular file"
        elif name in ours or (path.is_symlink() and not path.stat().st_size):
            continue
        else:
            fault = "no earlier run there lists as its own"
        raise InputError(
            f"{folder}: a new run would replace {name}, which {fault}. Move it, or name another folder for the "
            "results."
        )


def _plan(folder: Path, incoming: list[str], stale: list[str], mark: str) -> list[_Swap]:
    """The swap of each incoming file, and then of those that only the earlier run has."""
    home = real_path(folder)
    swaps: dict[Path, _Swap] = {}
    for k, name in enumerate(_within_entries(incoming + stale)):
        path, is_incoming = home / name, k < len(incoming)
        # Of a linked file that the new run lacks, only the link is removed.
        place = real_path(path) if is_incoming else real_path(path.parent) / path.name
        if place in swaps and is_incoming:
            problem = f"{name} leads to {place}, as another result does. Remove one of the links."
            raise InputError(problem, str(folder))
        if place == path and not any(os.path.ismount(home / parent) for parent in Path(name).parents[:-1]):
            new, old = home / _NEW / name, home / _OLD / str(k)
        else:  # A file cannot be moved to another disk in one step.
            new, old = (place.with_name(f"{_WORK}-{mark}-{k}.{age}") for age in ("new", "old"))
        swaps.setdefault(place, _Swap(place, new if is_incoming else None, old))
    return list(swaps.values())


def _move(source: Path, target: Path) -> None:
    if os.path.lexists(source):
        os.replace(source, target)


def _swap(folder: Path) -> None:
    """Put the new run in the earlier one's place."""
    incoming = sorted(files_in(folder / _NEW), key=lambda name: name != RESULTS)
    stale = sorted(name for name in _earlier_files(folder).difference(incoming) if (folder / name).is_file())
    _refuse_foreign_files(folder, incoming)
    swaps = _plan(folder, incoming, stale, mark := uuid.uuid4().hex[:8])
    write_text(folder / _JOURNAL, json_text({"incoming": incoming, "stale": stale, "mark": mark}))
    for name in (TABLES, FIGURES):
        make_folder(folder / name)
    arrivals = [(swap.new, swap.place) for swap in swaps if swap.new]
    for name, (new, place) in zip(incoming, arrivals, strict=True):
        make_folder(place.parent)
        if not new.exists():
            new.touch(0o600 if place.exists() else 0o666)
            with open(new, "wb") as file:
                file.write((folder / _NEW / name).read_bytes())
                file.flush()
                os.fsync(file.fileno())
        if place.exists():
            copy_permissions(place, new)
    (folder / _OLD).mkdir()
    for swap in swaps:
        _move(swap.place, swap.old)
    for new, place in reversed(arrivals):
        os.replace(new, place)


def _begun(folder: Path) -> list[_Swap]:
    """The swaps that may have been begun."""
    if not (journal := folder / _JOURNAL).exists():
        # Some releases move the four entries whole, and keep no journal.
        return [_Swap(folder / name, folder / _NEW / name, folder / _OLD / name) for name in _ENTRIES]
    try:
        return _plan(folder, **json.loads(journal.read_bytes()))
    except (ValueError, TypeError):
        raise InputError(f"{journal}: the file is damaged. Name another folder for the results.") from None


def _recover(folder: Path) -> None:
    """Undo a swap that did not finish, and clear away what is left of any. This too may be cut short."""
    swaps = _begun(folder)
    if (folder / _OLD).exists() and swaps and swaps[0].new and swaps[0].new.exists():
        for swap in swaps:
            if swap.new and not swap.new.exists():
                _move(swap.place, swap.new)
        for swap in reversed(swaps):
            _move(swap.old, swap.place)
    for leftover in (folder / _OLD, folder / _NEW):
        if leftover.exists():
            shutil.rmtree(leftover)
    for place, new, old in swaps:
        for leftover in filter(None, (new, old)):
            leftover.unlink(missing_ok=True)
        if place.parent.parent in (real_path(folder) / TABLES, real_path(folder) / FIGURES):
            with suppress(OSError):
                place.parent.rmdir()  # a model's folder, only if it is empty
    for leftover in (folder / _WORK).glob("*journal*"):
        leftover.unlink()


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Give a folder to write a run to, whose content replaces the earlier run's if the block succeeds."""
    is_new = not os.path.exists(folder)
    refusal = f"{folder}: another study is writing here. Wait for it, or name another folder."
    with ExitStack() as stack:
        try:
            stack.enter_context(exclusive(folder, f"{_WORK}/lock", refusal, remove=True))
        except (FileExistsError, NotADirectoryError, PermissionError) as error:
            problem = f"results cannot go here ({error.strerror}). Name another folder."
            raise InputError(problem, str(folder)) from None
        try:
            _recover(folder)
            _refuse_foreign_files(folder, [RESULTS, REPORT])
            for name in (TABLES, FIGURES):
                (folder / _NEW / name).mkdir(parents=True)
            yield folder / _NEW
            _swap(folder)
        finally:
            _recover(folder)
            stack.close()
            if is_new:
                with suppress(OSError):
                    folder.rmdir()  # only if it is empty
