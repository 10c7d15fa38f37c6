"""Delays, against closed forms and against the method of steps by SciPy."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.special import lambertw

import denguekit as dk
from tests.hunt.instants import Outbreaks

METHODS = ["dopri5", "dop853", "collocation"]


@pytest.fixture(scope="module")
def feedback(format_2):
    return format_2("""
        [states]
        y = { value = 1, signed = true }
        [parameters]
        k = 1
        tau = 1
        [equations]
        y = "-k * y(t - tau)"
        [observables]
        earlier = { level = "y(t - tau)" }
    """)


def fed_back(t, tau):
    """y' = -y(t - tau) from a past of 1, in exact arithmetic."""
    t, tau = Fraction(t), Fraction(tau)
    terms = range(min(math.floor(t / tau) + 2, 80))
    return float(sum((-(t - (n - 1) * tau)) ** n / math.factorial(n) for n in terms))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rtol", [1e-6, 1e-11])
@pytest.mark.parametrize("tau", [1.3, 0.05, 1e-5])
def test_the_error_follows_the_tolerance_even_if_steps_are_longer_than_the_delay(feedback, method, rtol, tau):
    times = np.linspace(0, 10, 21)
    run = dk.simulate(feedback.with_values({"tau": tau}), times, method=method, rtol=rtol)
    assert run["y"] == pytest.approx([fed_back(t, tau) for t in times], abs=5 * rtol)
    assert run["earlier"] == pytest.approx([fed_back(max(t - tau, 0), tau) for t in times], abs=5 * rtol)
    assert run.stats.steps < 3000


@given(st.lists(st.floats(0.01, 1.5) | st.just(0.0), min_size=1, max_size=11))
def test_each_run_of_a_sweep_has_its_own_delay(feedback, lags):
    swept = dk.sweep(feedback, {"tau": lags}, [2.0, 5.0])
    for tau, row in zip(lags, swept["y"], strict=True):
        assert row[0] == pytest.approx(fed_back(2, tau) if tau else math.exp(-2), abs=5e-6)
        assert np.array_equal(row, dk.simulate(feedback.with_values({"tau": tau}), [2.0, 5.0])["y"])


def test_a_negative_delay_among_the_samples_is_refused_with_its_line(feedback):
    with pytest.raises(dk.InputError, match=r"-0\.5.*y\(t - tau\)"):
        dk.sweep(feedback, {"tau": [1, -0.5]}, [1])


def test_rk4_keeps_its_order(feedback):
    errors = [dk.simulate(feedback, [10], step=step)["y"][0] - fed_back(10, 1) for step in (0.1, 0.05)]
    assert math.log2(errors[0] / errors[1]) == pytest.approx(4, abs=0.2)


def test_a_past_that_solves_the_equation_goes_on_doing_so(format_2):
    rate = lambertw(0.5 * 2).real / 2
    model = format_2(f"""
        [states]
        y = 1
        [equations]
        y = "0.5 * y(t - 2)"
        [past]
        y = "exp({rate} * t)"
    """)
    assert dk.simulate(model, [1, 30])["y"] == pytest.approx(np.exp(rate * np.array([1, 30])), rel=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_jumps_in_the_past_and_at_events_come_back_exactly(format_2, method):
    model = format_2("""
        [states]
        x = 2
        y = 0
        [equations]
        x = "0"
        y = "x(t - 0.7) + x(t - 0.3)"
        [past]
        x = "step(t + 0.2)"
        [observables]
        seen = { level = "x(t - 0.7)" }
        [events]
        rise = { when = "y >= 1.6", set = { x = "10" } }
    """)
    run = dk.simulate(model, [0.4, 0.6, 0.7, 1.4, 1.6, 3], method=method)
    # y is 1.2 at t = 0.7 and then rises at 4, so the event is at 0.8.
    assert run["seen"] == pytest.approx([0, 1, 2, 2, 10, 10])
    assert run["y"][-1] == pytest.approx(0.4 + 2 * 1.6 + 10 * (1.5 + 1.9), rel=1e-9)


def by_steps(rates, start, lag, times):
    """The method of steps, for rates(t, y, y one lag ago)."""
    pieces = [lambda t: np.array(start, float)]
    for k in range(math.ceil(times[-1] / lag)):
        span, last = (k * lag, (k + 1) * lag), pieces[-1]
        options = {"dense_output": True, "rtol": 1e-11, "atol": 1e-13}
        found = solve_ivp(
            lambda t, y, last=last: rates(t, y, last(t - lag)), span, last(span[0]), "LSODA", **options
        )
        pieces.append(found.sol)
    return np.transpose([pieces[math.ceil(t / lag)](t) for t in times])


@pytest.mark.parametrize(("speed", "method"), [(0.1, "dopri5"), (0.1, "auto"), (1e3, "auto")])
def test_an_incubation_period_in_mosquitoes_stiff_or_not(format_2, speed, method):
    model = format_2(f"""
        [states]
        S = 0.999
        I = 0.001
        Z = 0
        [equations]
        S = "0.004 * (1 - S) - 0.6 * Z * S"
        I = "0.6 * Z * S - 0.2 * I"
        Z = "{speed} * (3 * I(t - 10.5) * (1 - Z(t - 10.5)) - Z)"
        [observables]
        cases = {{ flow = "0.6 * Z * S" }}
    """)

    def rates(t, y, old):
        new = 0.6 * y[2] * y[0]
        return [0.004 * (1 - y[0]) - new, new - 0.2 * y[1], speed * (3 * old[1] * (1 - old[2]) - y[2]), new]

    times = np.arange(0, 200, 8.0)
    run, expected = (
        dk.simulate(model, times, method=method),
        by_steps(rates, [0.999, 0.001, 0, 0], 10.5, times),
    )
    assert run.stats.steps < 500
    for found, row in zip([run["S"], run["I"], run["Z"], np.cumsum(run["cases"])], expected, strict=True):
        assert found == pytest.approx(row, abs=1e-5 * row.max())


@pytest.mark.parametrize("seed", [1, 2, 5])
def test_generated_models_with_events_series_and_delays(tmp_path, seed):
    case = Outbreaks.drawn(seed)
    (tmp_path / "model.toml").write_text(case.text)
    run = dk.simulate(tmp_path / "model.toml", case.times)
    for name, expected in case.reference().items():
        assert run[name] == pytest.approx(expected, abs=1e-5 * expected.max())


@pytest.mark.parametrize("method", METHODS)
def test_a_spike_in_the_past_is_not_stepped_over(format_2, method):
    model = format_2("""
        [states]
        x = 1e-30
        used = 0
        seen = 0
        [equations]
        x = "5 * x * (1 - used)"
        used = "x"
        seen = "x(t - 400)"
    """)
    run = dk.simulate(model, [1000], method=method)
    assert run["seen"] == pytest.approx(2, rel=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_a_latent_class_with_no_delay_stays_empty_and_troughs_stay_accurate(format_2, method):
    model = format_2("""
        [states]
        S = 99990
        E = 0
        I = 10
        [parameters]
        tau = 0
        [transitions]
        infection = { from = "S", to = "E", rate = "4e-6 * S * I", infection = true }
        onset = { from = "E", to = "I", rate = "exp(-0.001 * tau) * infection(t - tau)" }
        recovery = { from = "I", rate = "0.2 * I" }
        [equations]
        E = "-0.001 * E"
    """)

    def rates(t, logs):
        return -4e-6 * np.exp(logs[1]), 4e-6 * np.exp(logs[0]) - 0.2

    logs = solve_ivp(rates, (0, 700), np.log([99990, 10]), "DOP853", [50, 700], rtol=1e-12, atol=1e-12).y
    run = dk.simulate(model, [50, 700], method=method, rtol=1e-9)
    assert run["I"] == pytest.approx(np.exp(logs[1]), rel=1e-5, abs=0)
    assert run["E"] == pytest.approx(0, abs=1e-7)
    assert run.stats.steps < 2000
    assert dk.r0(model) == pytest.approx(4e-6 * 99990 / 0.2)


def test_regrowth_through_a_delay_is_followed_or_reported(format_2):
    model = format_2("""
        [states]
        I = 1
        [parameters]
        turn = 200
        [equations]
        I = "if(t < turn, 0, 2) * I(t - 0.5) - I"
    """)
    # After the turn, I is the residue of its Laplace transform at the dominant root.
    rate = lambertw(math.exp(0.5)).real / 0.5 - 1
    fed = 2 * math.exp(-0.5 * rate) * math.expm1(0.5 * (1 + rate)) / (1 + rate)
    size = math.exp(-200 + 400 * rate) * (1 + fed) / (1 + math.exp(-0.5 * rate))
    assert dk.simulate(model, [600])["I"] == pytest.approx(size, rel=1e-4, abs=0)
    with pytest.raises(dk.SolverError, match="could grow again"):
        dk.simulate(model.with_values({"turn": 800}), [3000])


@pytest.mark.parametrize("rtol", [1e-6, 1e-9])
def test_a_delay_under_a_caputo_derivative(format_2, rtol):
    model = format_2("""
        order = "a"
        [states]
        y = { value = 1, signed = true }
        [parameters]
        a = 0.7
        [equations]
        y = "-y(t - 1)"
    """)
    times = np.linspace(0, 8, 25)
    expected = sum(
        (-1) ** n * np.maximum(times - n + 1, 0) ** (0.7 * n) / math.gamma(0.7 * n + 1) for n in range(1, 10)
    )
    assert dk.simulate(model, times, rtol=rtol)["y"] == pytest.approx(1 + expected, abs=10 * rtol)


@pytest.mark.parametrize(
    "options", [{"method": "taylor"}, {"method": "rodas4"}, {"method": "pece", "step": 0.1}]
)
def test_a_method_that_keeps_no_past_says_so(feedback, options):
    with pytest.raises(dk.InputError, match="does not work with delays"):
        dk.simulate(feedback, [1], **options)
