"""Progress bars, for the command line only."""

import sys
from collections.abc import Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")


def showing() -> bool:
    """Whether the ``denguekit`` command is running, with a terminal for its standard error."""
    # The cli package is private, so nothing but the command loads it.
    return "denguekit.cli" in sys.modules and sys.stderr is not None and sys.stderr.isatty()


def progress(iterable: Iterable[Item], label: str, total: int | None = None) -> Iterator[Item]:
    """The items, with a bar on standard error if one is to be shown."""
    if not showing():
        yield from iterable
        return
    from tqdm import tqdm

    with tqdm(iterable, desc=label, total=total, leave=False, delay=0.3, dynamic_ncols=True, unit="") as bar:
        yield from bar
