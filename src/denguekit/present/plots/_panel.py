"""Axes that need measuring only once, for a figure that will not change again.

Matplotlib finds every tick and measures its label a dozen times while it lays a figure out and draws it.
"""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.backend_bases import RendererBase
from matplotlib.text import Text
from matplotlib.transforms import Bbox, ScaledTranslation

from ..._arrays import Floats

_LEAST_SHARE = 0.8


class Panel(Axes):
    """Ordinary axes, until they are settled."""

    _margins: Floats | None = None  # from the corners of the axes to those of their labels, in inches
    _size: Floats  # of the axes when those were measured, in pixels

    def settle(self) -> None:
        """Keep the ticks, and the room that the labels take, as they are now."""
        for axis in self.xaxis, self.yaxis:
            _fix_ticks(self, axis)
        for spine in self.spines.values():
            spine.set_in_layout(False)  # The ticks' labels reach further.
        if (box := super().get_tightbbox(for_layout_only=True)) is None:
            return
        inches, corners = self.figure.dpi_scale_trans, self.bbox.get_points()
        self._size, self._margins = np.array(self.bbox.size), (box.get_points() - corners) / self.figure.dpi
        # Each label has one coordinate along its axis, and the other in pixels.
        (left, y), (x, below) = self.yaxis.label.get_position(), self.xaxis.label.get_position()
        dx, dy = (np.array([left, below]) - corners[0]) / self.figure.dpi
        self.xaxis.set_label_coords(x, 0, self.transAxes + ScaledTranslation(0, dy, inches))
        self.yaxis.set_label_coords(0, y, self.transAxes + ScaledTranslation(dx, 0, inches))

    def get_tightbbox(self, *args: Any, **options: Any) -> Bbox | None:
        # A legend or a note that fitted in the axes may stick out once the layout has shrunk them.
        if self._margins is None or (self.bbox.size < _LEAST_SHARE * self._size).any():
            return super().get_tightbbox(*args, **options)
        return Bbox(self.bbox.get_points() + self._margins * self.figure.dpi)


class _Ticks(Artist):
    """All the major ticks of an axis, drawn with the parts of one. Matplotlib makes five artists for each."""

    def __init__(self, axis: Axis, places: Floats, labels: list[str]) -> None:
        super().__init__()
        self.set(zorder=axis.get_zorder(), clip_on=False)
        tick, is_level = axis.get_major_ticks(1)[0], isinstance(axis, XAxis)
        order = slice(None, None, 1 if is_level else -1)
        tick.gridline.set_data([places.repeat(3), np.tile([0, 1, np.nan], len(places))][order])
        tick.tick1line.set_data([places, np.zeros(len(places))][order])
        self._lines, self._text = (tick.gridline, tick.tick1line), tick.label1
        shown = zip(places.tolist(), labels, strict=True) if tick.label1.get_visible() else ()
        self._labels = [((place, 0) if is_level else (0, place), label) for place, label in shown if label]
        self._box: Bbox | None = None
        self._measured_in: tuple[float, ...] = ()  # the bounds of the axes at that time

    def _texts(self) -> Iterator[Text]:
        for position, label in self._labels:
            self._text.set_position(position)
            self._text.set_text(label)
            yield self._text

    def get_tightbbox(self, renderer: RendererBase | None = None) -> Bbox | None:
        assert self.axes is not None
        if self._labels and (self._box is None or self._measured_in != self.axes.bbox.bounds):
            self._box = Bbox.union([text.get_window_extent(renderer) for text in self._texts()])
            self._measured_in = self.axes.bbox.bounds
        return self._box

    def draw(self, renderer: RendererBase) -> None:
        for part in itertools.chain(self._lines, self._texts()):
            part.draw(renderer)


def _fix_ticks(panel: Panel, axis: Axis) -> None:
    """Replace the rules for the major ticks, which are below and on the left, by the ones that are in view."""
    places, formatter = np.asarray(axis.get_majorticklocs(), float), axis.get_major_formatter()
    labels, offset = np.array(formatter.format_ticks(places.tolist()), object), formatter.get_offset()
    scale = axis.get_transform()
    (low, high), scaled = (
        np.sort(scale.transform(np.array(axis.get_view_interval()))),
        scale.transform(places),
    )
    shown = np.abs(scaled - (low + high) / 2) <= (0.5 + 1e-10) * (high - low)
    places, labels = places[shown], labels[shown]
    tick = axis.get_major_ticks(1)[0]
    # Minor ticks keep clear of the major ones, so those must then stay the axis's own.
    is_plain = not (
        len(axis.get_minorticklocs()) or tick.tick2line.get_visible() or tick.label2.get_visible()
    )
    if is_plain and len(places) and panel.axison:
        panel.add_artist(ticks := _Ticks(axis, places, labels.tolist()))
        box, side = ticks.get_tightbbox(), int(axis is panel.xaxis)
        depth = 0 if box is None else (panel.bbox.p0 - box.p0)[side] * 72 / panel.figure.dpi
        axis.labelpad += max(depth, tick.get_tick_padding())
        if side:
            axis.OFFSETTEXTPAD += depth
        places, labels = places[:0], labels[:0]
    axis.set_major_locator(ticker.FixedLocator(places.tolist()))
    axis.set_major_formatter(fixed := ticker.FixedFormatter(labels.tolist()))
    fixed.set_offset_string(offset)
