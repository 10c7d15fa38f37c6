"""A PNG and an SVG from one drawing of a figure. Placing the artists takes longer than rendering them."""

# Matplotlib's renderers have no annotations.
# mypy: allow-untyped-calls

import copy
import io
import math
import struct
import zlib
from typing import Any

import numpy as np
from matplotlib.backend_bases import GraphicsContextBase, RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D, Bbox, TransformedPath
from numpy.typing import NDArray

_POINTS_PER_INCH = 72
_INCHES_PER_METRE = 1 / 0.0254
# The share of a text's width that lies before its anchor.
_ANCHORS = {"center": 0.5, "right": 1.0}


class _BothRenderers(RendererBase):
    """Passes each shape on to a renderer of pixels, and to one of SVG, whose unit is the point."""

    def __init__(self, pixels: RendererAgg, svg: RendererSVG) -> None:
        super().__init__()
        self._pixels, self._svg, self.dpi = pixels, svg, pixels.dpi
        self._second: Any = svg  # or a transparent layer of pixels, for artists that are rasterised
        self._scale = _POINTS_PER_INCH / pixels.dpi
        self._to_points = Affine2D().scale(self._scale)
        for name in ("points_to_pixels", "get_canvas_width_height", "get_text_width_height_descent"):
            setattr(self, name, getattr(pixels, name))

    def _context(self, gc: GraphicsContextBase) -> GraphicsContextBase:
        """The same, clipped in points."""
        box, (path, transform) = gc.get_clip_rectangle(), gc.get_clip_path()
        gc = copy.copy(gc)
        if box is not None:
            gc.set_clip_rectangle(Bbox(box.get_points() * self._scale))
        if path is not None and transform is not None:
            gc.set_clip_path(TransformedPath(path, transform + self._to_points))  # type: ignore[arg-type]  # It is a Path.
        return gc

    def _draw(self, method: str, transforms: tuple[int, ...], gc: Any, *args: Any, **options: Any) -> None:
        """Call both renderers. `transforms` are the places of the arguments that lead to pixels."""
        getattr(self._pixels, method)(gc, *args, **options)
        if self._second is self._svg:
            gc, scaled = self._context(gc), list(args)
            for k in transforms:
                scaled[k] = Affine2D(self._to_points.get_matrix() @ args[k].get_matrix())
            args = tuple(scaled)
        getattr(self._second, method)(gc, *args, **options)

    def draw_path(self, *args: Any, **options: Any) -> None:
        self._draw("draw_path", (1,), *args, **options)

    def draw_markers(self, *args: Any, **options: Any) -> None:
        self._draw("draw_markers", (1, 3), *args, **options)

    def draw_path_collection(self, *args: Any, **options: Any) -> None:
        self._draw("draw_path_collection", (0, 4), *args, **options)

    def draw_quad_mesh(self, *args: Any, **options: Any) -> None:
        self._draw("draw_quad_mesh", (0, 5), *args, **options)

    def draw_gouraud_triangles(self, *args: Any, **options: Any) -> None:
        self._draw("draw_gouraud_triangles", (2,), *args, **options)

    def draw_image(self, gc: Any, x: float, y: float, im: Any, transform: Any = None) -> None:
        self._pixels.draw_image(gc, x, y, im)
        if self._second is self._svg:
            gc, x, y = self._context(gc), x * self._scale, y * self._scale
        self._second.draw_image(gc, x, y, im)

    def draw_text(
        self,
        gc: Any,
        x: float,
        y: float,
        s: str,
        prop: Any,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        self._pixels.draw_text(gc, x, y, s, prop, angle, ismath, mtext)
        if self._second is self._svg:
            # Both count y from the top, and the pixels have lost a fraction of a row there.
            gc, x, y = (
                self._context(gc),
                x * self._scale,
                self._svg.height - (self._pixels.height - y) * self._scale,
            )
            # Letters that are fitted to pixels have other widths, which add up in a long text.
            if mtext and len(s) > 8 and (share := _ANCHORS.get(mtext.get_horizontalalignment())):
                fitted, exact = (
                    each.get_text_width_height_descent(s, prop, ismath)[0]
                    for each in (self._pixels, self._svg)
                )
                shift, turn = share * (fitted * self._scale - exact), math.radians(angle)
                x, y = x + shift * math.cos(turn), y - shift * math.sin(turn)
        self._second.draw_text(gc, x, y, s, prop, angle, ismath)

    def open_group(self, s: str, gid: Any = None) -> None:
        self._svg.open_group(s, gid)

    def close_group(self, s: str) -> None:
        self._svg.close_group(s)

    def start_rasterizing(self) -> None:
        self._second = RendererAgg(self._pixels.width, self._pixels.height, self.dpi)

    def stop_rasterizing(self) -> None:
        layer, self._second = np.asarray(self._second.buffer_rgba())[::-1], self._svg
        rows, columns = (np.flatnonzero(layer[..., 3].any(axis=axis)) for axis in (1, 0))
        if len(rows):
            cropped = layer[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
            self._svg.draw_image(self.new_gc(), columns[0] * self._scale, rows[0] * self._scale, cropped)


def _png(pixels: NDArray[np.uint8], dpi: float) -> bytes:
    """Rows of RGBA without a filter. Trying filters takes most of Pillow's time, and does not help flat colours."""
    height, width, _ = pixels.shape
    rows = np.zeros((height, 1 + 4 * width), np.uint8)
    rows[:, 1:] = pixels.reshape(height, -1)
    density = round(dpi * _INCHES_PER_METRE)
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 6, 0, 0, 0),
        b"pHYs" + struct.pack(">IIB", density, density, 1),
        b"IDAT" + zlib.compress(rows.data, 3),
        b"IEND",
    )
    framed = (
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


def drawn_once(figure: Figure) -> tuple[bytes, bytes]:
    """The PNG and the SVG of a settled figure."""
    assert isinstance(figure.canvas, FigureCanvasAgg)
    pixels, text = figure.canvas.get_renderer(), io.StringIO()
    width, height = figure.get_size_inches() * _POINTS_PER_INCH
    svg = RendererSVG(width, height, text, image_dpi=figure.dpi, metadata={"Date": None})
    figure.draw(_BothRenderers(pixels, svg))
    svg.finalize()
    return _png(np.asarray(pixels.buffer_rgba()), figure.dpi), text.getvalue().encode()
