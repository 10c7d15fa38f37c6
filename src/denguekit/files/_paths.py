"""Finding the file that a user names, in the library or elsewhere.

Loading a model does without pathlib, whose import takes about as long as reading the model.
"""

import os
from typing import TYPE_CHECKING

from .._checks import short_repr, suggestion
from ..errors import InputError

if TYPE_CHECKING:
    from pathlib import Path

PathLike = str | os.PathLike[str]

LIBRARY = os.path.join(os.path.dirname(os.path.dirname(__file__)), "library")


def built_in(folder: str) -> dict[str, str]:
    """The paths of the files in one of the library's folders, by name."""
    files = os.scandir(os.path.join(LIBRARY, folder))
    return dict(sorted((os.path.splitext(file.name)[0], file.path) for file in files))


def locate(source: object, folder: str, kind: str) -> str:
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
    return os.fspath(source)


def beside(folder: PathLike, name: str) -> "Path":
    """The path that a file in `folder` names. It may have been written on Windows, or pasted with no-break spaces."""
    from pathlib import Path

    paths = Path(folder, name), Path(folder, name.replace("\\", "/").replace("\xa0", " "))
    return next(filter(os.path.isfile, paths), paths[0])
