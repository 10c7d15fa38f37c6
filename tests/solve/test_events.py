"""Events, against closed forms and against SciPy's solver stopped and started by hand."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.special import erfcx

import denguekit as dk
from denguekit.solve import ResumableRuns

ADAPTIVE = ["auto", "dopri5", "dop853", "rodas4", "collocation"]


@pytest.fixture(scope="module")
def releases(format_2):
    return format_2("""
        [states]
        M = 0
        [parameters]
        first = 7
        gap = 7
        last = 180
        [equations]
        M = "-0.12 * M"
        [observables]
        deaths = { flow = "0.12 * M" }
        twice = { level = "2 * M" }
        [events]
        release = { at = "first", every = "gap", until = "last", set = { M = "M + 1000" } }
    """)


def released(times, first, gap, last):
    """The males alive at each time, and how many have been released."""
    ages = np.subtract.outer(np.asarray(times, float), np.arange(first, last + 1e-9, gap))
    is_out = (ages > -1e-9) & (np.arange(first, last + 1e-9, gap) > -1e-9)
    return 1000 * (is_out * np.exp(-0.12 * np.abs(ages))).sum(axis=1), 1000 * is_out.sum(axis=1)


@pytest.mark.parametrize("options", [*({"method": name} for name in ADAPTIVE), {"step": 0.25}])
@pytest.mark.parametrize("outputs", [["M", "deaths"], None])
def test_repeated_releases_follow_the_closed_form(releases, options, outputs):
    times = np.arange(0, 211, 3.5)
    run = dk.simulate(releases, times, outputs=outputs, **options)
    alive, total = released(times, 7, 7, 180)
    assert run["M"] == pytest.approx(alive, rel=2e-5)
    assert np.cumsum(run["deaths"]) == pytest.approx(total - alive, rel=2e-5)


@given(st.integers(-30, 30), st.integers(1, 40), st.integers(1, 100))
def test_an_output_at_an_event_shows_the_state_after_it_whatever_the_rounding(releases, first, gap, end):
    times = np.arange(end + 1) / 10
    model = releases.with_values({"first": first * 0.1, "gap": gap * 0.1, "last": 6.3})
    run = dk.simulate(model, times)
    assert run["twice"] == pytest.approx(2 * released(times, first / 10, gap / 10, 6.3)[0], rel=1e-5)


def test_each_run_of_a_sweep_has_its_own_times(releases):
    gaps, times = np.linspace(1, 30, 19), np.arange(0, 200, 5.0)
    swept = dk.sweep(releases, {"gap": gaps}, times, outputs=["M"])
    for gap, row in zip(gaps, swept["M"], strict=True):
        assert row == pytest.approx(released(times, 7, gap, 180)[0], rel=1e-5)
        assert np.array_equal(row, dk.simulate(releases.with_values({"gap": gap}), times, outputs=["M"])["M"])


def test_resumed_runs_have_each_event_once(releases):
    runs = ResumableRuns(releases, ["first"], [[0.0], [3.0]], 30)
    for time in (7, 10, 12, 28):
        runs.advance([time])
        assert runs.states[:, 0] == pytest.approx(
            [released([time], k, 7, 180)[0][0] for k in (0, 3)], rel=1e-5
        )


def test_changes_see_the_state_before_and_events_follow_one_another(format_2):
    model = format_2("""
        [states]
        a = 1
        b = 2
        age = 0
        [forcing]
        rain = { times = [0, 10], values = [0, 100] }
        [equations]
        a = "0"
        b = "0"
        age = "1"
        [events]
        swap = { at = 1, set = { a = "b", b = "a" } }
        double = { at = 1, set = { a = "2 * a + rain" } }
        reset = { when = "b == 1", set = { age = "0" } }
        check = { at = 2, every = 1, when = "age >= 2.5", set = { b = "b + t" } }
    """)
    run = dk.simulate(pickle.loads(pickle.dumps(model)), [0.5, 1, 3, 5])
    assert run["a"] == pytest.approx([1, 14, 14, 14])
    assert run["age"] == pytest.approx([0.5, 0, 2, 4])
    assert run["b"] == pytest.approx([2, 1, 1, 10])


@pytest.fixture(scope="module")
def campaigns(format_2):
    return format_2("""
        [states]
        S = 9990
        I = 10
        when_last = 0
        [parameters]
        alarm = 100
        [equations]
        S = "0.02 * (10000 - S - I) - 0.5 * S * I / 10000"
        I = "0.5 * S * I / 10000 - 0.2 * I"
        when_last = "0"
        [events]
        campaign = { when = "I >= alarm", set = { S = "0.9 * S", I = "I / 2", when_last = "t" } }
    """)


def campaigns_by_scipy(alarm, times):
    def rates(t, y):
        return [0.02 * (1e4 - y[0] - y[1]) - 0.5 * y[0] * y[1] / 1e4, 0.5 * y[0] * y[1] / 1e4 - 0.2 * y[1], 0]

    def reaches(t, y):
        return y[1] - alarm

    reaches.terminal, reaches.direction = True, 1
    t, y, found = 0.0, [9990, 10, 0], np.empty((3, len(times)))
    while t < times[-1]:
        piece = solve_ivp(
            rates, (t, times[-1]), y, "DOP853", events=reaches, dense_output=True, rtol=1e-13, atol=1e-13
        )
        found[:, times >= t] = piece.sol(np.minimum(times[times >= t], piece.t[-1]))
        t, y = piece.t[-1], [0.9 * piece.y[0, -1], piece.y[1, -1] / 2, piece.t[-1]]
    return found


@pytest.mark.parametrize("method", ADAPTIVE)
@pytest.mark.parametrize("rtol", [1e-6, 1e-10])
def test_a_condition_is_located_to_the_tolerance(campaigns, method, rtol):
    times = np.arange(0, 121, 4.0)
    run, expected = dk.simulate(campaigns, times, method=method, rtol=rtol), campaigns_by_scipy(100, times)
    assert len(set(expected[2])) > 6
    for name, row in zip(campaigns.states, expected, strict=True):
        assert run[name] == pytest.approx(row, abs=60 * rtol * row.max())


@pytest.mark.parametrize("method", ["auto", "dopri5", "collocation"])
def test_no_run_depends_on_the_events_of_its_neighbours(campaigns, method):
    alarms, times = np.geomspace(30, 5000, 11), np.arange(0, 121, 4.0)
    swept = dk.sweep(campaigns, {"alarm": alarms}, times, method=method)
    for alarm, row in zip(alarms, swept["I"], strict=True):
        assert np.array_equal(
            row, dk.simulate(campaigns.with_values({"alarm": alarm}), times, method=method)["I"]
        )


@pytest.mark.parametrize("method", ADAPTIVE)
def test_a_condition_that_holds_only_briefly_is_seen(format_2, method):
    model = format_2("""
        [states]
        x = { value = 0, signed = true }
        v = { value = 1, signed = true }
        crests = 0
        weeks = 0
        [equations]
        x = "v"
        v = "-x"
        crests = "0"
        weeks = "0"
        [events]
        crest = { when = "x >= 0.9999", set = { crests = "crests + 1" } }
        week = { when = "mod(t, 7) >= 6.99", until = 50, set = { weeks = "weeks + 1" } }
    """)
    run = dk.simulate(model, [20 * math.pi], method=method)
    assert (run["crests"][0], run["weeks"][0]) == (10, 7)


@pytest.mark.parametrize("method", ADAPTIVE)
def test_a_threshold_just_under_the_peak_is_reached_and_one_just_over_is_not(format_2, method):
    model = format_2("""
        [states]
        S = 0.999
        I = 0.001
        alarms = 0
        [parameters]
        level = 0.1
        [equations]
        S = "-0.5 * S * I"
        I = "0.5 * S * I - 0.2 * I"
        [events]
        alarm = { when = "I > level", set = { alarms = "alarms + 1" } }
    """)
    peak, gaps = 0.6 + 0.4 * math.log(0.4 / 0.999), np.geomspace(1e-5, 0.1, 20)
    swept = dk.sweep(model, {"level": peak * np.r_[1 - gaps, 1 + gaps]}, [300], method=method)
    assert swept["alarms"][:, 0] == pytest.approx([1] * 20 + [0] * 20)


def test_a_condition_that_holds_at_the_start_fires_only_when_it_becomes_true_again(campaigns):
    run = dk.simulate(campaigns.with_values({"alarm": 5}), [0, 20])
    assert run["I"][0] == 10
    assert run["when_last"][1] == 0


@pytest.fixture(scope="module")
def ball(format_2):
    return format_2("""
        [states]
        x = { value = 1, signed = true }
        v = { value = 0, signed = true }
        [parameters]
        e = 0.8
        [equations]
        x = "v"
        v = "-2"
        [events]
        bounce = { when = "0 >= x", set = { v = "-e * v" } }
    """)


@pytest.mark.parametrize("method", ADAPTIVE)
@pytest.mark.parametrize("e", [0.1, 0.8])
def test_events_that_pile_up_are_reported_with_their_line(ball, method, e):
    model, rest = ball.with_values({"e": e}), (1 + e) / (1 - e)
    assert dk.simulate(model, [1 + 2 * e + e * e], method=method)["x"] == pytest.approx(e**4, rel=1e-4)
    with pytest.raises(
        dk.SolverError, match=rf"\[events\] bounce: .*without end near t = {rest:.6g}.*0 >= x"
    ):
        dk.simulate(model, [20], method=method)


def test_an_event_that_holds_a_state_at_its_threshold_fails_that_run_alone(format_2):
    model = format_2("""
        [states]
        I = 1
        [parameters]
        kept = 100
        [equations]
        I = "0.3 * I"
        [events]
        cap = { when = "I >= 100", set = { I = "kept" } }
    """)
    with pytest.warns(dk.ResultWarning, match="without end"):
        swept = dk.sweep(model, {"kept": [50, 100 - 1e-9]}, [50])
    assert swept.ok.tolist() == [True, False]


def test_too_many_repeats_are_refused_at_once(releases):
    with pytest.raises(dk.SolverError, match=r"release: .*over a million times"):
        dk.simulate(releases.with_values({"gap": 1e-9}), [100])


def test_a_jump_under_a_caputo_derivative_leaves_the_past_as_it_was(format_2):
    model = format_2("""
        order = "a"
        [states]
        y = 1
        [parameters]
        a = 0.5
        [equations]
        y = "-y"
        [events]
        dose = { at = 0, every = 2, set = { y = "y + 1" } }
    """)
    times = np.arange(0, 7, 0.5)
    # The equation is linear, so each jump starts a Mittag-Leffler function of its own.
    expected = sum((times >= t) * erfcx(np.sqrt(np.abs(times - t))) for t in (0, 0, 2, 4, 6))
    assert dk.simulate(model, times)["y"] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("options", [{"step": 0.1}, {"method": "pece", "step": 0.1}])
def test_a_method_that_cannot_locate_events_says_so(campaigns, options):
    with pytest.raises(dk.InputError, match="does not work with events"):
        dk.simulate(campaigns, [1], **options)
