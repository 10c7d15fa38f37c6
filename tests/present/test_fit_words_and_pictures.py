"""How a fit and its intervals are worded and drawn."""

import io

import pytest

import denguekit as dk


def test_pictures(sir, outbreak, west_java):
    fit = dk.fit(sir, outbreak(0).rename(columns={"cases": "$\\bad{$"}), holdout=3)
    samples = fit.bootstrap(20)
    figures = [
        (samples.forecast(4).plot(), 1),
        (west_java().plot(), 4),
        (fit.plot_residuals(), 2),
        (fit.plot_progress(), 1),
        (fit.identifiability().plot(), 3),
        (samples.plot(), 6),
    ]
    for figure, panels in figures:
        figure.savefig(io.BytesIO(), format="png", dpi=30)
        assert len(figure.axes) == panels
    assert figures[0][0].axes[0].lines[0].get_ydata()[:24] == pytest.approx(
        fit.to_frame()["fitted"].to_numpy()
    )


def test_a_level_is_never_rounded(line_fit):
    profiles, samples = line_fit.identifiability(level=0.975), line_fit.bootstrap(20, level=0.975)
    forecast = samples.forecast(2)
    legend = [text.get_text() for text in forecast.plot().legends[0].get_texts()]
    texts = [*profiles.statements, *samples.statements[1:], forecast.statements[0], repr(forecast)]
    for text in *texts, *legend[:2], profiles.plot().get_supylabel():
        assert "97.5%" in text


def test_the_label_of_one_row_of_profiles_is_whole(line_fit):
    figure = line_fit.identifiability(level=0.975).plot()
    figure.savefig(io.BytesIO(), format="png")
    (label,) = figure.texts
    assert figure.bbox.y0 < label.get_window_extent().y0 < label.get_window_extent().y1 < figure.bbox.y1
