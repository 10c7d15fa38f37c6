"""Jumps, forcing series and controls."""

import math

import numpy as np
import pandas as pd
import pytest

import denguekit as dk
from denguekit.solve import Solver, SolverOptions

EVERY = [
    {},
    {"method": "dop853"},
    {"method": "rodas4"},
    {"method": "rk4", "step": 0.7},
    {"method": "rk4-graded", "step": 0.7},
]
PULSE = """
[states]
y = 0
[parameters]
a = 0.6
start = 3.14
length = 0.001
[equations]
y = "step(t - start) * step(start + length - t)"
[observables]
dose = { flow = "step(t - start) - step(t - start - length)" }
on = { level = "step(t - start)" }
"""
RAIN = """
[states]
y = 0
[forcing]
rain = { times = [0, 1, 3, 4], values = [0, 2, 2, 1]%s }
[controls]
u = { bounds = [0, 2] }
[equations]
y = "rain + u"
[observables]
rain = { level = "rain" }
"""


@pytest.mark.parametrize("options", EVERY)
def test_each_run_lands_on_its_own_jumps(make_model, options):
    starts = np.array([0, 0.5, 3.14, 5, 9.9995, 20])
    values, status = Solver(make_model(PULSE), [5, 10], ["start"], options=SolverOptions(**options)).run(
        starts[:, None]
    )
    y = np.clip(np.array([5, 10]) - starts[:, None], 0, 0.001)
    assert not status.any()
    np.testing.assert_allclose(values[0], y, atol=1e-14)
    np.testing.assert_array_equal(values[1], starts[:, None] <= [5, 10])
    np.testing.assert_allclose(values[2], np.diff(y, prepend=0), atol=1e-14)


@pytest.mark.parametrize("start", [0, 0.0004, 2, np.pi])
@pytest.mark.parametrize(
    ("options", "rtol"),
    [({}, 2e-6), *(({"method": m, "step": 1e-3}, 2e-6) for m in ("rectangle", "pece", "implicit"))],
)
def test_fractional_jumps_are_integrated_exactly(make_model, start, options, rtol):
    model = make_model('order = "a"' + PULSE).with_values({"start": start, "length": 1.5})
    times = np.array([1, 2, 6, 10])
    on, off = (np.clip(times - edge, 0, None) for edge in (start, start + 1.5))
    run = dk.simulate(model, times, **options)
    np.testing.assert_allclose(run["y"], (on**0.6 - off**0.6) / math.gamma(1.6), rtol=rtol, atol=1e-9)
    np.testing.assert_allclose(run["dose"], np.diff(on - off, prepend=0), atol=1e-9)


def test_kinks_are_landed_on(make_model):
    model = make_model('[states]\ny = 0\n[equations]\ny = "abs(t - 0.3) + min(2 * t, 1.5)"')
    assert dk.simulate(model, [1], step=1)["y"][0] == pytest.approx(0.29 + 0.9375, rel=1e-14)


def test_a_switch_that_depends_on_a_state(make_model):
    model = make_model('[states]\nx = 0\ny = 0\n[equations]\nx = "1"\ny = "1e6 * step(x - 500)"')
    assert dk.simulate(model, [1000])["y"][0] == pytest.approx(5e8, rel=1e-6)


def test_a_smooth_pulse_is_not_stepped_over(make_model):
    model = make_model('[states]\ny = 0\n[equations]\ny = "exp(-(t - 200)^2)"')
    assert dk.simulate(model, [365])["y"][0] == pytest.approx(math.sqrt(math.pi), rel=1e-5)


@pytest.mark.parametrize("options", EVERY)
@pytest.mark.parametrize(
    ("extra", "times", "y", "rain"),
    [
        ("", [0.5, 1, 3.5], [0.25, 1, 5.875], [1, 2, 1.5]),
        (', interpolation = "previous"', [0.5, 1, 4, 4.5], [0, 0, 6, 6.5], [0, 2, 1, 1]),
        (", repeat = 5", [4.5, 10.5], [6.875, 14.25], [0.5, 1]),
    ],
)
def test_forcing(make_model, options, extra, times, y, rain):
    run = dk.simulate(make_model(RAIN % extra), times, **options)
    np.testing.assert_allclose([run["y"], run["rain"]], [y, rain], atol=1e-12)


def test_forcing_must_cover_the_run(make_model):
    with pytest.raises(dk.InputError, match="rain covers t = 0 to 4, but the run is from 0 to 9"):
        dk.simulate(make_model(RAIN % ""), [9])


def test_forcing_from_a_file_of_dates(tmp_path):
    (tmp_path / "rain.csv").write_text("date;mm\n2024-01-01;1,5\n2024-01-08;2,5\n2024-01-15;0,5\n")
    body = RAIN.replace("times = [0, 1, 3, 4], values = [0, 2, 2, 1]%s", 'file = "rain.csv"')
    (tmp_path / "model.toml").write_text('format = 1\ntime_unit = "week"' + body)
    np.testing.assert_allclose(dk.simulate(tmp_path / "model.toml", [1, 2])["y"], [2, 3.5])


@pytest.mark.parametrize(
    ("control", "expected"), [(0.5, 2), (([0, 2], [0, 2]), 6), (pd.Series([2.0, 0.0], [1.0, 3.0]), 4)]
)
def test_controls_as_constants_or_series(make_model, control, expected):
    run = dk.simulate(make_model(RAIN % ""), [4], controls={"u": control}, forcing={"rain": 1})
    assert run["y"][0] == pytest.approx(4 + expected)


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({"controls": {"v": 1}}, "unknown control 'v'"),
        ({"controls": {"u": ([0, 1], [0, 3])}}, "outside its bounds"),
        ({"forcing": {"rain": ([0, 5, 4], [1, 1, 1])}}, "Sort the times"),
        ({"forcing": {"rain": ([0, 5], [1, np.nan])}}, "entry 2 is nan"),
    ],
)
def test_bad_inputs(make_model, inputs, words):
    with pytest.raises(dk.InputError, match=words):
        dk.simulate(make_model(RAIN % ""), [4], **inputs)


@pytest.mark.parametrize(
    "options", [{}, {"method": "dopri5"}, {"method": "rodas4"}, {"method": "rk4", "step": 1e-3}]
)
@pytest.mark.parametrize(("root", "bound", "side"), [("sqrt(u)", 0, 1), ("sqrt(1 - u)", 1, -1)])
def test_a_series_does_not_pass_the_zero_of_a_root(make_model, options, root, bound, side):
    model = make_model(f'[states]\ny = 0\n[equations]\ny = "{root}"\n[controls]\nu = {{ bounds = [0, 1] }}')
    for turn, low in np.random.default_rng(0).uniform([0.9, 0], [0.999, 1e-4], (12, 2)):
        series = [0, turn, 1], bound + side * np.array([0.2, low, 0])
        exact = 2 / 3 * (turn * (0.2**1.5 - low**1.5) / (0.2 - low) + (1 - turn) * low**0.5)
        run = dk.simulate(model, [1], controls={"u": series}, **options)
        assert run["y"][-1] == pytest.approx(exact, rel=1e-4)
