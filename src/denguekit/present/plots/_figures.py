"""What every picture shares: colours, panels, labels, and keeping users' text from being read as mathematics."""

import hashlib
import io
import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from ..._arrays import Floats
from ..._text import printable
from ...data import Moments
from ...files import PathLike, atomic
from ...model import Model, dates_at, note_on
from ...runtime import fork_safe_lock
from .._numbers import power_of_ten
from ._formats import drawn_once
from ._panel import Panel

# Okabe and Ito's colours, which colour-blind readers can tell apart. Their yellow is too pale for lines.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#666666"
_DPI = 130
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}

# Matplotlib lays out all figures with one parser of mathematics, and only locks their drawing.
DRAWING = fork_safe_lock()


class _Figure(Figure):
    """A figure that a notebook shows by itself. It is unknown to pyplot, so nothing needs closing."""

    def savefig(self, *args: Any, **options: Any) -> None:
        with DRAWING:
            super().savefig(*args, **options)

    def _repr_png_(self) -> bytes:
        content = io.BytesIO()
        self.savefig(content, format="png", dpi=100)
        return content.getvalue()


def panels(
    count: int = 1,
    columns: int = 3,
    size: tuple[float, float] | None = None,
    projection: str | None = None,
    triangular: bool = False,
) -> tuple[Figure, list[Axes]]:
    """A figure and its `count` axes, in rows of `columns`. `size` is one panel's, in inches.

    If it is `triangular`, those above the diagonal are left out.
    """
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    width, height = size or ((6.4, 4.0) if count == 1 else (3.6, 2.7))
    figure = _Figure(figsize=(width * columns, height * rows), layout="constrained")
    kind: dict[str, Any] = {"projection": projection} if projection else {"axes_class": Panel}
    places = [k for k in range(count) if not triangular or k % columns <= k // columns]
    axes = [figure.add_subplot(rows, columns, place + 1, **kind) for place in places]
    for axis in axes:
        axis.set_prop_cycle(cycler(linestyle=["-", "--", ":", "-."]) * cycler(color=COLOURS))
        if axis.name == "rectilinear":
            axis.spines[["top", "right"]].set_visible(False)
            axis.grid(alpha=0.25, linewidth=0.6)
            axis.set_axisbelow(True)
            axis.locator_params(nbins=5 if count > 1 else "auto")
    return figure, axes


def entitle(axis: Axes, title: str) -> None:
    """Title a panel."""
    # A short title cannot meet the axis's exponent, and placing one clear of that is a tenth of all the drawing.
    axis.set_title(title, fontsize="medium", y=1.0 if len(title) < 25 else None)


def by_decades(axis: Axes, which: str, ticks: int = 6) -> None:
    """Make an axis that spans decades logarithmic, with ticks at powers of ten only: others are slow to draw."""
    axis.set(**{f"{which}scale": "log"})
    line = getattr(axis, f"{which}axis")
    line.set_major_locator(ticker.LogLocator(numticks=ticks))
    line.set_major_formatter(ticker.FuncFormatter(_decade_label))
    line.set_minor_locator(ticker.NullLocator())


def _decade_label(value: float, _: int | None) -> str:
    """It is no lambda, so that a figure can be pickled for a second process."""
    return power_of_ten(round(math.log10(value)))


def plain(text: object) -> str:
    """Users' text as a label that matplotlib draws to the letter."""
    label = printable(str(text)).replace("\t", " ").replace("$", r"\$")
    # A legend leaves out labels that start with an underscore.
    return f" {label}" if label.startswith("_") else label


def name_label(model: Model, name: str) -> str:
    """Such as "I: infectious people", or the name alone if its description is long."""
    about = note_on(model.spec, model.spec.about, name)
    return plain(f"{name}: {about}" if 0 < len(about) <= 36 else name)


def date_axis(axis: Axes, ticks: int = 8) -> None:
    """Mark the horizontal axis with up to so many dates, each as short as its neighbours allow."""
    locator = dates.AutoDateLocator(minticks=3, maxticks=ticks)  # type: ignore[no-untyped-call]
    axis.xaxis.set_major_locator(locator)
    axis.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]


def time_label(time_unit: str) -> str:
    """The label of a time axis."""
    return f"time ({time_unit}s)"


def time_axis(axis: Axes, model: Model, times: Floats) -> Floats | Moments:
    """Mark the horizontal axis with dates, if the model has a start. Return where some times lie on it."""
    moments = dates_at(model, times)
    # Matplotlib's dates end with the year 9999, and an axis has margins.
    if moments is None or not (moments < np.datetime64("4000")).all():
        axis.set_xlabel(time_label(model.time_unit))
        return times
    date_axis(axis, 6)
    return moments


def legend_above(figure: Figure, columns: int = 3) -> Figure:
    """The figure with one legend for all its panels, which has each label of the first once."""
    handles, labels = figure.axes[0].get_legend_handles_labels()
    unique = dict(zip(labels, handles, strict=True))
    figure.legend(unique.values(), unique.keys(), loc="outside upper center", ncols=columns, frameon=False)
    return figure


def settle(figure: Figure) -> None:
    """Lay a figure out for good. That takes longer than drawing."""
    # With one renderer for the layout and the PNG, each text is measured once.
    figure.set_dpi(_DPI)
    FigureCanvasAgg(figure)
    for axis in figure.axes:
        if isinstance(axis, Panel):
            axis.settle()
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)


def image(figure: Figure, kind: str) -> bytes:
    """A figure as the content of a file in the format `kind`. Equal figures give equal bytes."""
    content = io.BytesIO()
    figure.savefig(content, format=kind, dpi=_DPI, metadata=_UNDATED.get(kind))
    return _with_fixed_ids(content.getvalue()) if kind == "svg" else content.getvalue()


def png_and_svg(figure: Figure) -> tuple[bytes, bytes]:
    """A figure that is not needed afterwards, in both formats, from one layout and one drawing."""
    with DRAWING:
        settle(figure)
        png, svg = drawn_once(figure)
    return png, _with_fixed_ids(svg)


def _with_fixed_ids(svg: bytes) -> bytes:
    """An SVG whose random identifiers follow from its content. Matplotlib's setting for that acts on every thread."""
    identifier = re.compile(rb'( id="\w*?|href="#\w*?|url\(#\w*?)([0-9a-f]{10})(?=[")])')
    names = dict.fromkeys(name for _, name in identifier.findall(svg))
    order = {name: b"%d" % k for k, name in enumerate(names)}
    # Pictures that are put into one page must not share identifiers.
    stem = hashlib.sha256(identifier.sub(b"", svg)).hexdigest()[:8].encode()
    return identifier.sub(lambda found: found[1] + stem + order[found[2]], svg)


def save(figure: Figure, path: PathLike) -> None:
    """Write a figure atomically, in the format that the path's ending names."""
    with atomic(path) as scratch:
        scratch.write_bytes(image(figure, Path(path).suffix[1:].lower() or "png"))
