"""Finding the file that a user names, in the library or elsewhere."""

import os
from pathlib import Path

from .._checks import short_repr, suggestion
from ..errors import InputError

PathLike = str | os.PathLike[str]

LIBRARY = Path(__file__).parents[1] / "library"


def built_in(folder: str) -> dict[str, Path]:
    """The files of one of the library's folders, by name."""
    return {path.stem: path for path in sorted((LIBRARY / folder).iterdir(), key=lambda path: path.stem)}


def locate(source: object, folder: str, kind: str) -> Path:
    """The file that a built-in's name or a path stands for. Only a ``str`` can name a built-in."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{short_repr(source)} is not a {kind}. Give a built-in's name or a file's path.")
    known = built_in(folder)
    if isinstance(source, str) and source in known:
        return known[source]
    if not os.path.exists(source):
        raise InputError(
            f"{short_repr(os.fspath(source), 200)} is neither a file nor a built-in {kind}. "
            + suggestion(source, known)
        )
    return Path(source)


def beside(folder: Path, name: str) -> Path:
    """The path that a file in `folder` names. It may have been written on Windows, or pasted with no-break spaces."""
    paths = folder / name, folder / name.replace("\\", "/").replace("\xa0", " ")
    return next(filter(os.path.isfile, paths), paths[0])
