"""Runs that stop, are changed and go on, against unbroken runs and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import erfcx

import denguekit as dk
from denguekit.model import CAPUTO, ORDINARY
from denguekit.solve import METHODS, ResumableRuns, Solver, SolverOptions, Status

OUTBREAK = """
[states]
S = "1 - I(0)"
I = 0.01
[parameters]
a = 0.7
beta = 2
start = 2
[forcing]
rain = { times = [0, 1.3, 2.2, 5], values = [1, 2, 0.5, 1] }
[definitions]
infection = "beta * rain * (1 - step(t - start) / 2) * (1 + 0.2 * step(sin(2 * t))) * S * I"
[equations]
S = "-infection"
I = "infection - I"
[observables]
cases = { flow = "infection" }
share = { level = "rain * I / (S + I)" }
"""
DECAY = '[states]\ny = 1\n[parameters]\nk = 1\n[equations]\ny = "-k * y"'
NAMES, TIMES = ["a", "beta", "start", "I(0)"], np.arange(1, 17) / 4


def options_of(method, step=1 / 64):
    if method.is_adaptive:
        return SolverOptions(method.name, rtol=1e-9)
    return SolverOptions(method.name, step)


SETTINGS = [
    (d, options_of(method)) for method in METHODS.values() for d in method.derivatives if not d.has_local_term
]
SETTINGS += [(ORDINARY, SolverOptions(rtol=1e-9)), (CAPUTO, SolverOptions("pece", 1 / 64, history="direct"))]
every_method = pytest.mark.parametrize(
    ("derivative", "options"), SETTINGS, ids=[f"{d.name}-{o.method}-{o.history}" for d, o in SETTINGS]
)


@pytest.fixture(scope="module")
def outbreak(tmp_path_factory):
    models = {}
    for derivative, head in ((ORDINARY, ""), (CAPUTO, 'order = "a"')):
        path = tmp_path_factory.mktemp("outbreak") / "outbreak.toml"
        path.write_text(f'format = 2\nname = "outbreak"\ntime_unit = "day"\n{head}{OUTBREAK}')
        models[derivative] = dk.load_model(path)
    return models


@every_method
@given(cuts=st.sets(st.integers(1, 15), max_size=6))
def test_stopping_on_the_way_changes_nothing(outbreak, around, derivative, options, cuts):
    model = outbreak[derivative]
    samples = around(model, NAMES, 5, 1.4)
    samples[0, 2] = 2  # A jump falls on a time at which the runs may stop.
    runs = ResumableRuns(model, NAMES, samples, 4, options)
    pieces = [runs.advance(times) for times in np.split(TIMES, sorted(cuts))]
    whole = Solver(model, TIMES, NAMES, options=options).run(samples).values
    np.testing.assert_allclose(np.concatenate(pieces, axis=2), whole, rtol=1e-7)
    np.testing.assert_array_equal(runs.states, pieces[-1][:2, :, -1].T)
    assert (runs.time, runs.status.any()) == (4, False)


@every_method
def test_a_run_takes_its_past_and_its_sample_wherever_it_is_moved(outbreak, around, derivative, options):
    model = outbreak[derivative]
    samples, order = around(model, NAMES, 19, 1.4), np.random.default_rng(0).integers(19, size=37)
    moved, unmoved = (ResumableRuns(model, NAMES, samples, 4, options) for _ in range(2))
    moved.advance([1.5], threads=2)
    unmoved.advance([1.5])
    moved.reorder(order)
    np.testing.assert_array_equal(moved.advance([3, 4], threads=2), unmoved.advance([3, 4])[:, order])


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
def test_states_and_values_can_be_set(make_model, method):
    runs = ResumableRuns(make_model(DECAY), ["k"], [[1], [2]], 3, options_of(method, 2**-12))
    runs.states[1] = 3
    runs.advance([1])
    runs.states[:, 0] += [1, 0]
    runs.samples[1] = 0.5
    exact = [(np.exp(-1) + 1) * np.exp(-2), 3 * np.exp(-2) * np.exp(-1)]
    np.testing.assert_allclose(runs.advance([3])[0, :, 0], exact, rtol=1e-3 if method.order(1) == 1 else 1e-6)


@pytest.mark.parametrize("method", [name for name, method in METHODS.items() if method.has_memory])
def test_a_fractional_state_jumps_and_keeps_its_past(decay, method):
    # The equation is linear, so a jump of 2 at t = 1 adds 2 E(-sqrt(t - 1)), and E(-x) is erfcx(x) at order 1/2.
    runs = ResumableRuns(decay, [], np.empty((1, 0)), 3, options_of(METHODS[method], 2**-12))
    runs.advance([1])
    runs.states += 2
    times = np.array([1.5, 3])
    exact = erfcx(np.sqrt(times)) + 2 * erfcx(np.sqrt(times - 1))
    np.testing.assert_allclose(runs.advance(times)[0, 0], exact, rtol=3e-4 if method == "rectangle" else 1e-5)


def test_a_state_that_keeps_time_can_be_set_back(make_model):
    model = make_model('[states]\nage = 0\ny = 0\n[equations]\nage = "1"\ny = "step(1 - age)"')
    runs = ResumableRuns(model, [], np.empty((1, 0)), 6, SolverOptions(rtol=1e-9))
    runs.advance([3])
    runs.states[0, 0] = 0.25
    np.testing.assert_allclose(runs.advance([6])[:, 0, 0], [3.25, 1.75], rtol=1e-6)


def test_only_the_stiff_runs_change_method(make_model):
    model = make_model('[states]\ny = 0\n[parameters]\nk = 1\n[equations]\ny = "k * (t - y)"')
    k = np.array([1, 1e9, 2])
    runs = ResumableRuns(model, ["k"], k[:, None], 3)
    for t in (1, 2, 3):
        np.testing.assert_allclose(runs.advance([t])[0, :, 0], t + np.expm1(-k * t) / k, rtol=1e-5)


def test_a_trough_is_still_measured_after_a_slide(make_model):
    # x slides along 1 until t = 1. From t = 2, y falls by a factor of exp(-100) and comes back.
    model = make_model(
        '[states]\nx = 0.99\ny = 1\n[equations]\nx = "step(1 - t) * (1 - 2 * step(x - 1))"\n'
        'y = "step(t - 2) * 200 * (t - 3) * y"'
    )
    runs = ResumableRuns(model, [], np.empty((1, 0)), 4)
    for t in [0.9, *np.arange(200, 401) / 100]:
        runs.advance([t])
    np.testing.assert_allclose(runs.states[0], 1, rtol=1e-3)
    assert runs.status.tolist() == [Status.UNVERIFIED]


def test_a_failed_run_stays_so_until_it_is_replaced(make_model):
    model = make_model('[states]\ny = 1\n[equations]\ny = "y^2"')
    runs = ResumableRuns(model, ["y(0)"], [[0.1], [1]], 4)
    runs.advance([2])
    assert np.isnan(runs.advance([3])[0, :, 0]).tolist() == [False, True]
    assert runs.status.tolist() == [Status.GOOD, Status.STALLED]
    runs.reorder([0, 0])
    np.testing.assert_allclose(runs.advance([4])[0, :, 0], 1 / 6, rtol=1e-5)


def test_a_trough_is_followed_across_stops_or_reported(make_model):
    # y falls by a factor of exp(-k) until t = 1, and is back at 1 when t = 2.
    model = make_model('[states]\ny = 1\n[parameters]\nk = 1\n[equations]\ny = "2 * k * (t - 1) * y"')
    runs = ResumableRuns(model, ["k"], [[10], [300], [900]], 2, SolverOptions(rtol=1e-9))
    for t in np.arange(1, 21) / 10:
        runs.advance([t])
    np.testing.assert_allclose(runs.states[:, 0], [1, 1, np.nan], rtol=1e-4)
    assert runs.status.tolist() == [Status.GOOD, Status.UNVERIFIED, Status.REVIVED]


def test_refusals(decay):
    runs = ResumableRuns(decay, ["k"], [[1]], 3, SolverOptions(step=0.1))
    runs.advance([0.25, 1])
    for times, words in (([1], "after 1, up to 3"), ([4], "after 1, up to 3"), ([1.25], "multiple of 0.1")):
        with pytest.raises(dk.InputError, match=words):
            runs.advance(times)
    runs.states = np.ones((2, 1))
    with pytest.raises(dk.InputError, match=r"states: the shape \(2, 1\)"):
        runs.advance([2])
