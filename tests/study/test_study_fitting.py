"""The sections on a fit, its intervals and its forecast."""

import pytest

import denguekit as dk


@pytest.mark.usefixtures("no_pictures")
def test_every_interval_is_labelled_with_the_exact_level(lay_out):
    steps = 'steps = ["fit", "identifiability", "uncertainty", "forecast"]\n'
    path = lay_out(steps + "level = 0.975\nfit.holdout = 3\nuncertainty.replicates = 10\n")
    dk.run_study(path, out=path.parent / "out", threads=1)
    page = (path.parent / "out" / "report.html").read_text(encoding="utf-8")
    for words in (
        "examined (97.5% intervals)",
        "Profile-likelihood 97.5% intervals",
        "97.5% intervals of the fitted values",
        "Expected counts, with their 97.5% intervals",
        "(97.5% interval ",
        "held-out counts lie in the 97.5% band",
    ):
        assert words in page
    assert "98%" not in page
