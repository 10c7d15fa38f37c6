"""Turning figures into PNG and SVG, in a second process while the study goes on.

Matplotlib holds the GIL, and takes about as long as all the numerical work. The process is a plain child and not
one of `multiprocessing`, which would run the user's script again. It only ever reads figures that were made here.
"""

import contextlib
import gc
import os
import pickle
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from subprocess import DEVNULL, PIPE, Popen
from typing import NamedTuple

from matplotlib.figure import Figure

from ..plots import DRAWING, png_and_svg


class Images(NamedTuple):
    png: bytes
    svg: bytes
    inches: tuple[float, float]


Paint = Callable[[Figure], Callable[[], Images]]


def _images(figure: Figure) -> Images:
    """Equal figures give equal bytes."""
    with DRAWING, _quietly():
        inches = figure.get_figwidth(), figure.get_figheight()
        return Images(*png_and_svg(figure), inches)


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """Hide Matplotlib's warnings: a letter that the font lacks, or a cramped layout, is no reason to doubt a result.

    It gives them in the name of its caller. `catch_warnings` would hide those of other threads too, and undo
    their changes to the filters.
    """
    callers = r"denguekit\.present\."
    warnings.filterwarnings("ignore", category=UserWarning, module=callers)
    filters, added = warnings.filters, ("ignore", None, UserWarning, re.compile(callers), 0)
    try:
        yield
    finally:
        with contextlib.suppress(ValueError):
            filters.remove(added)  # type: ignore[attr-defined]  # It is a list, which the stubs call a Sequence.


def serve() -> None:
    """The second process: answer each figure with its images, until the input ends."""
    gc.set_threshold(100_000)  # A figure is tens of thousands of objects, which all live until it is drawn.
    with contextlib.suppress(EOFError):
        while True:
            pickle.dump(_images(pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
            sys.stdout.buffer.flush()


@contextlib.contextmanager
def painter(in_parallel: bool) -> Iterator[Paint]:
    """Give a function that takes a figure, and returns a function that waits for its images.

    Whatever the second process has not begun by then, or has failed at, is drawn by the one that waits.
    """
    child = None
    if in_parallel and sys.executable:
        command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        with contextlib.suppress(OSError):
            child = Popen(command, stdin=PIPE, stdout=PIPE, stderr=DEVNULL, env=environment)
    if child is None or child.stdin is None or child.stdout is None:
        yield lambda figure: partial(_images, figure)
        return
    requests, answers, queue = child.stdin, child.stdout, ThreadPoolExecutor(1)

    def there(packed: bytes) -> Images:
        requests.write(packed)
        requests.flush()
        images: Images = pickle.load(answers)
        return images

    def paint(figure: Figure) -> Callable[[], Images]:
        try:
            job = queue.submit(there, pickle.dumps(figure))
        except (pickle.PicklingError, AttributeError, TypeError):
            return partial(_images, figure)
        return lambda: _images(figure) if job.cancel() or job.exception() else job.result()

    try:
        yield paint
    finally:
        child.kill()
        queue.shutdown(cancel_futures=True)
        answers.close()
        with contextlib.suppress(OSError):
            requests.close()
        child.wait()
