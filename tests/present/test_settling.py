"""A figure that is measured and drawn once, beside Matplotlib's own layout and files."""

import io
import pickle
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.image import imread

from denguekit.present.plots import image, png_and_svg, settle
from denguekit.present.plots._figures import by_decades, date_axis, entitle, panels


def varied_figure():
    figure, (plain, decades, dated, bars) = panels(4, 2)
    plain.plot([0, 1], [3e6, 1e6], label="a line")
    plain.set(xlabel="across", ylabel="up")
    plain.legend(loc="upper left", bbox_to_anchor=(1, 1))
    entitle(plain, "A title that is long enough to meet the exponent")
    decades.plot([1e-3, 1e4], [0, 1])
    by_decades(decades, "x")
    decades.invert_yaxis()
    dated.plot(pd.date_range("2020-01-01", periods=90), np.arange(90))
    date_axis(dated)
    bars.barh(["short", "a far longer name of a bar"], [1, 2])
    return pickle.loads(pickle.dumps(figure))


def texts(figure):
    """Each text that is drawn, with its place in pixels."""
    found, canvas = [], FigureCanvasAgg(figure)
    figure.set_dpi(130)
    canvas.get_renderer().draw_text = lambda _, x, y, text, *__, **___: found.append((text, x, y))
    canvas.draw()
    return found


def test_every_label_is_where_matplotlib_would_put_it():
    settle(figure := varied_figure())
    found, wanted = texts(figure), texts(varied_figure())
    assert sorted(text for text, *_ in found) == sorted(text for text, *_ in wanted)
    for text, *place in wanted:
        assert any(other == text and at == pytest.approx(place, abs=8) for other, *at in found)


def shapes(svg):
    """The numbers that place each path, marker, text and image, by the kind of element."""
    found = {}
    for element in ElementTree.fromstring(svg).iter():
        places = " ".join(element.get(key, "") for key in ("d", "x", "y", "width", "height", "transform"))
        found.setdefault(element.tag, []).extend(map(float, re.findall(r"-?[\d.]+(?:e-?\d+)?", places)))
    return found


def test_one_drawing_gives_what_saving_twice_does():
    figure, (lines, cloud, mesh) = panels(3)
    lines.plot([0, 1, 2], [1, 3, 2], "o--")
    lines.fill_between([0, 1, 2], [0, 1, 0], [2, 4, 3], alpha=0.3)
    lines.set(xlim=(0.5, 2), ylabel="a label that is long", xlabel="$R_0$")
    cloud.scatter([1, 2, 4], [3, 1, 2], rasterized=True)
    cloud.scatter([2, 3], [2, 3], [10, 40])
    figure.colorbar(mesh.pcolormesh(np.arange(6).reshape(2, 3)))
    png, svg = png_and_svg(figure)
    assert np.array_equal(imread(io.BytesIO(png)), imread(io.BytesIO(image(figure, "png"))))
    found, wanted = shapes(svg), shapes(image(figure, "svg"))
    assert found.keys() == wanted.keys()
    for tag, numbers in wanted.items():
        assert found[tag] == pytest.approx(numbers, abs=1.5)
