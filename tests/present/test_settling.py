"""A figure that is measured once, beside Matplotlib's own layout."""

import pickle

import numpy as np
import pandas as pd
import pytest

from denguekit.present.plots import settle
from denguekit.present.plots._figures import by_decades, date_axis, entitle, panels


def drawn(is_settled):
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
    figure = pickle.loads(pickle.dumps(figure))
    figure.set_dpi(130)
    if is_settled:
        settle(figure)
    figure.draw_without_rendering()
    return figure


def texts(axis):
    low, high = sorted(axis.get_view_interval())
    ticks = [tick.label1 for tick in axis.get_major_ticks() if low <= tick.get_loc() <= high]
    return [text for text in (*ticks, axis.label, axis.get_offset_text()) if text.get_text()]


def test_every_label_is_where_matplotlib_would_put_it():
    for ours, theirs in zip(drawn(True).axes, drawn(False).axes, strict=True):
        found, wanted = (texts(each.xaxis) + texts(each.yaxis) for each in (ours, theirs))
        assert [text.get_text() for text in found] == [text.get_text() for text in wanted]
        for one, other in zip(found, wanted, strict=True):
            assert one.get_window_extent().extents == pytest.approx(other.get_window_extent().extents, abs=8)
