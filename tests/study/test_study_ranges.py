"""A study samples only where its model has a meaning, and says when a bound sets R0."""

import json

import pandas as pd
import pytest

import denguekit as dk

pytestmark = pytest.mark.usefixtures("no_pictures")

SHARES = """\
format = 1
time_unit = "day"
[states]
S = "(1 - immune - vaccinated) * N"
I = 10
M = 100
[parameters]
N = 1000
immune = 0.45
vaccinated = 0.5
efficacy = 0.9
swing = 0.95
chance = { value = 0.9, valid = [0, 1] }
warmth = 11
peak = { value = 360, bounds = [0, 365] }
[definitions]
new = "chance * (1 - efficacy) * sqrt(warmth - 10) * (1 + swing * cos(2 * pi * (t - peak) / 365)) * S * I / N"
[equations]
S = "-new"
I = "new - 0.1 * I"
M = "0.2 * M * (1 - M / 5000)"
"""
SMALL_OUTBREAK = [0] * 9 + [1, 9, 60, 70, 9, 1] + [0] * 7


def run(path):
    """The results of the study's one model by step, and the text of its report."""
    dk.run_study(path, out=path.parent / "out", threads=1)
    (model,) = json.loads((path.parent / "out" / "results.json").read_text())["models"].values()
    return model, (path.parent / "out" / "report.html").read_text()


def test_default_ranges_stay_meaningful(lay_out):
    body = """
        steps = ["sweep", "sensitivity"]
        [sweep]
        end = 100
        spread = 0.2
        [sensitivity]
        end = 100
        runs = 200
        outputs = ["I_peak", "M_final"]
        """
    results, page = run(lay_out(body, 'format = 1\nmodel = "sir.toml"\n', SHARES))
    ranges = results["sweep"]["ranges"]
    assert results["sweep"]["failed"] == 0
    assert results["sensitivity"]["ranges"] == ranges
    assert [ranges[name][1] for name in ("efficacy", "swing", "chance")] == [1, 1, 1]
    assert ranges["warmth"] == pytest.approx([10, 13.2])
    assert ranges["N"] == pytest.approx([800, 1200])
    assert ranges["peak"] == pytest.approx([360 - 36.5, 360 + 36.5])
    assert 0.999 < ranges["immune"][1] + ranges["vaccinated"][1] <= 1 + 1e-15
    assert ranges["immune"][0] == pytest.approx(0.36)
    assert results["sensitivity"]["indices"]["M_final"] == {}
    assert "the final level of M does not change" in page


def test_a_small_outbreak_with_everyone_susceptible(lay_out):
    body = """
        steps = ["fit", "analysis", "sensitivity"]
        values = { N = 300, s0 = 1, amplitude = 1, imports = 1e-4, "I_h(0)" = 1e-3 }
        fit = { free = ["m", "peak", "rho"], method = "least-squares" }
        sensitivity.runs = 200
        """
    path = lay_out(body, 'format = 1\nmodel = "seasonal"\ncases = "counts.csv"\n')
    weeks = pd.date_range("2021-09-13", periods=22, freq="7D", name="date")
    pd.Series(SMALL_OUTBREAK, weeks, name="cases").to_csv(path.parent / "counts.csv")
    results, page = run(path)
    assert results["sensitivity"]["ranges"]["s0"] == [0.8, 1]
    assert "runs failed" not in page
    assert "set by the bound on m," in page


@pytest.mark.parametrize(
    ("free", "is_set"),
    [("beta = [0.5, 1.5], rho = [0.01, 1]", True), ("beta = [0.5, 5], rho = [0.01, 0.19]", False)],
)
def test_only_a_bound_that_moves_r0_is_named(lay_out, free, is_set):
    _, page = run(lay_out(f'steps = ["fit", "analysis"]\nfit.free = {{ {free} }}'))
    assert "reached the limit set for" in page
    assert ("set by the bound on" in page) == is_set
