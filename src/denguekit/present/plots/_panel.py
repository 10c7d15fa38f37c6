"""Axes that need measuring only once, for a figure that will not change again.

Matplotlib finds every tick and measures its label a dozen times while it lays a figure out and saves it twice.
"""

from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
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
            _fix_ticks(axis)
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


def _fix_ticks(axis: Axis) -> None:
    """Replace the rules for the major ticks by the ones that are in view."""
    places, formatter = np.asarray(axis.get_majorticklocs(), float), axis.get_major_formatter()
    labels, offset = np.array(formatter.format_ticks(places.tolist()), object), formatter.get_offset()
    scale = axis.get_transform()
    (low, high), scaled = (
        np.sort(scale.transform(np.array(axis.get_view_interval()))),
        scale.transform(places),
    )
    shown = np.abs(scaled - (low + high) / 2) <= (0.5 + 1e-10) * (high - low)
    axis.set_major_locator(ticker.FixedLocator(places[shown].tolist()))
    axis.set_major_formatter(fixed := ticker.FixedFormatter(labels[shown].tolist()))
    fixed.set_offset_string(offset)
