"""Pulses, short seasons and switches, which a long step could pass over."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

import denguekit as dk

YEAR = "2 * pi * t / 365"
# Each pulse, with its integral over ten years.
PULSES = {
    f"step(sin({YEAR}) - cos(7 * pi / 365))": 70,
    f"step(sin({YEAR}) - 0.3) * step(0.31 - sin({YEAR}))": 3650
    / math.pi
    * (math.asin(0.31) - math.asin(0.3)),
    f"max(0, cos({YEAR} - 1) - cos(0.02))": 3650 / math.pi * (math.sin(0.02) - 0.02 * math.cos(0.02)),
    f"exp(2000 * (cos({YEAR} - 2) - 1))": 3650 * special.i0e(2000),
    f"1e-40 * exp(92 * cos({YEAR} - 2))": 3650e-40 * special.i0(92),
    "sin(pi * t / 365)^4000": 3650 / math.pi * special.beta(2000.5, 0.5),
    "exp(-((t - 2000.3) / 0.05)^2)": 0.05 * math.sqrt(math.pi),
    "1 / (1 + ((t - 1500) / 0.1)^2)^3": 0.1 * 3 * math.pi / 8,
    "1 / (1 + exp(-30 * (t - 1000))) / (1 + exp(30 * (t - 1001)))": 1,
    "exp(30 * (t - 1000)) / (1 + exp(30 * (t - 1000)))^2": 1 / 30,
    "tanh(20 * (t - 777)) - tanh(20 * (t - 778))": 2,
    "max(t - 900, 0) * exp(-5 * max(t - 900, 0))": 1 / 25,
    "step(-(t - 10) * (t - 11) * (t - 2000) * (t - 2001))": 2,
    "step(sin((t / 1000)^2) - cos(0.01))": sum(
        1000 * (math.sqrt(x + 0.01) - math.sqrt(x - 0.01)) for x in (math.pi / 2, 5 * math.pi / 2)
    ),
    "step(temperature - 29.9)": 10 * 365 / 100,
    "1 + sin(2 * pi * t)": 3650,
    "a^(1e7 * (t - 600)^2)": math.sqrt(math.pi / (-1e7 * math.log(0.9999999))),
    f"2^(3000 * (cos({YEAR} - 2) - 1))": 3650 * special.i0e(3000 * math.log(2)),
    "exp(-exp((300 - t) / 0.4)) * exp((300 - t) / 0.4)": 0.4,
}
REMOVAL = """
[states]
S = 1e5
[parameters]
a = 0.9999999
[forcing]
temperature = { times = [0, 100], values = [20, 30], repeat = 365 }
[equations]
S = "-%r * (%s) * S"
"""
OUTBREAK = """
[states]
S = 990
I = 10
C = 0
[definitions]
b = "%s"
[equations]
S = "-b * S * I / 1000"
I = "b * S * I / 1000 - 0.2 * I"
C = "%s"
"""


@pytest.mark.parametrize("pulse", PULSES)
def test_no_pulse_is_stepped_over(make_model, pulse):
    model = make_model(REMOVAL % (1 / float(PULSES[pulse]), pulse))
    for times, method in [
        ([3650], "auto"),
        (np.arange(3651), "auto"),
        ([3650], "dop853"),
        ([3650], "rodas4"),
    ]:
        assert dk.simulate(model, times, method=method)["S"][-1] == pytest.approx(1e5 / math.e, rel=3e-5)


@pytest.mark.parametrize("pulse", [list(PULSES)[k] for k in (0, 3, 8, 14, 15)])
def test_nor_in_a_fractional_model(make_model, pulse):
    model = make_model('order = "a"' + REMOVAL % (1 / float(PULSES[pulse]), pulse))
    assert dk.simulate(model, [3650], rtol=1e-5)["S"][0] == pytest.approx(1e5 / math.e, rel=1e-4)


def test_a_flow_counts_the_days_of_a_yearly_pulse(make_model):
    model = make_model(f"""
        [states]
        U = 1e4
        [definitions]
        fogging = "step(sin({YEAR}) - cos(7 * pi / 365))"
        [equations]
        U = "1e3 - 0.1 * U - fogging * U"
        [observables]
        days = {{ flow = "fogging" }}
        on = {{ level = "fogging" }}
    """)
    run = dk.simulate(model, np.arange(3651))
    assert (run["days"].sum(), run["on"].sum()) == pytest.approx((70, 70), rel=1e-9)


def test_a_pulse_on_a_clock_that_is_a_state(make_model):
    model = make_model(
        '[states]\nday = 10\ny = 0\n[equations]\nday = "1"\ny = "step(sin(day * pi / 182.5) - cos(pi / 365))"'
    )
    assert dk.simulate(model, [3650])["y"][0] == pytest.approx(10)


def test_a_short_season_over_forty_years(make_model):
    model = make_model(REMOVAL % (1e-3, f"exp(20 * (cos({YEAR} - 2) - 1))"))
    assert dk.simulate(model, np.arange(14601))["S"][-1] == pytest.approx(26_960.6, rel=1e-5)


def test_a_cycle_that_the_outputs_do_not_show(make_model):
    model = make_model("""
        order = "alpha"
        [states]
        I = 0.1
        [parameters]
        alpha = 0.9
        [equations]
        I = "0.3 * (1 + 0.5 * sin(2 * pi * t / 7)) * (1 - I) * I - 0.2 * I"
    """)
    assert dk.simulate(model, np.arange(0, 897, 7))["I"][-1] == pytest.approx(0.298992, rel=3e-6)


@pytest.fixture(scope="module")
def window(make_model):
    return make_model("""
        [states]
        y = 0
        [parameters]
        period = 365
        phase = 0
        share = 0.01
        [equations]
        y = "step(cos(2 * pi * (t / period - phase)) - cos(pi * share))"
    """)


@given(
    st.lists(
        st.tuples(st.sampled_from([7, 50, 350]), st.floats(0, 1), st.floats(1e-4, 0.9)),
        min_size=1,
        max_size=9,
    )
)
def test_each_run_finds_its_own_pulses(window, rows):
    period, phase, share = np.transpose(rows)
    runs = dk.sweep(window, {"period": period, "phase": phase, "share": share}, [3500])
    np.testing.assert_allclose(runs["y"][:, 0], 3500 * share, rtol=1e-6)
    alone = dk.simulate(window.with_values(dict(zip(runs.samples, rows[-1], strict=True))), [3500])
    assert alone["y"][0] == runs["y"][-1, 0]


def outbreak(start=(990, 10), since=0):
    """The outbreak with no response, as a function of time."""

    def rates(_, y):
        return [-5e-4 * y[0] * y[1], 5e-4 * y[0] * y[1] - 0.2 * y[1]]

    return solve_ivp(rates, (since, 100), start, "DOP853", rtol=1e-13, atol=1e-13, dense_output=True).sol


@pytest.mark.parametrize(("low", "high"), [(237.4, 1000), (100, 100.05)])
def test_a_switch_on_a_state_that_is_on_for_less_than_a_step(make_model, low, high):
    path = outbreak()
    peak = brentq(lambda t: path(t)[0] - 400, 0, 100)

    def time_above(level):
        if level > path(peak)[1]:
            return 0
        rise, fall = (
            brentq(lambda t: path(t)[1] - level, *span, xtol=1e-14) for span in [(0, peak), (peak, 100)]
        )
        return fall - rise

    model = make_model(OUTBREAK % ("0.5", f"step(I - {low}) * step({high} - I)"))
    assert dk.simulate(model, [100])["C"][0] == pytest.approx(time_above(low) - time_above(high), rel=5e-3)


def test_a_response_that_holds_cases_at_its_threshold(make_model):
    rise = outbreak()
    reached = brentq(lambda t: rise(t)[1] - 100, 0, 15)
    # While I stays at 100, S falls by the 20 who recover each day, until an infection no longer replaces itself.
    released = reached + (rise(reached)[0] - 400) / 20
    run = dk.simulate(make_model(OUTBREAK % ("0.5 * (1 - 0.8 * step(I - 100))", "0")), [20, 100])
    np.testing.assert_allclose(run["I"], [100, outbreak((400, 100), released)(100)[1]], rtol=1e-4)


def test_a_response_that_holds_cases_there_for_good(make_model):
    body = """
        [states]
        I = 1
        [parameters]
        b = 0.3
        [equations]
        I = "b * (1 - 0.9 * step(I - 100)) * I * (1 - I / 1e4) - 0.1 * I"
    """
    runs = dk.sweep(make_model(body), {"b": [0.15, 0.2, 0.3, 0.9]}, [365, 5000])
    np.testing.assert_allclose(runs["I"], 100, rtol=1e-5)


@pytest.mark.parametrize(
    "form",
    [
        "1 / (1 + exp(-{x}))",
        "exp({x}) / (1 + exp({x}))",
        "(1 + tanh({x} / 2)) / 2",
        "I^500 / (100^500 + I^500)",
    ],
)
@pytest.mark.parametrize("method", ["auto", "rodas4"])
def test_a_steep_switch_stays_finite(make_model, form, method):
    on = form.format(x="20 * (I - 100)").replace("100^", "K^")
    model = make_model("[parameters]\nK = 100" + OUTBREAK % (f"0.5 - 0.1 * ({on})", "0"))

    def rates(_, y):
        x = 500 * np.log(y[1] / 100) if "K" in on else 20 * (y[1] - 100)
        new = (0.5 - 0.1 * special.expit(x)) * y[0] * y[1] / 1000
        return [-new, new - 0.2 * y[1]]

    expected = solve_ivp(rates, (0, 60), [990, 10], "DOP853", rtol=1e-11, atol=1e-11).y[1, -1]
    assert dk.simulate(model, [60], method=method)["I"][0] == pytest.approx(expected, rel=2e-5)


@pytest.mark.parametrize(
    "limit", ["sqrt(max(34.61 - T, 0))", "max(34.61 - T, 0)^0.5", "step(34.61 - T) * sqrt(34.61 - T)"]
)
def test_a_thermal_curve_at_its_limit(make_model, limit):
    model = make_model(f"""
        [states]
        M = 1000
        [definitions]
        T = "25 + 12 * sin({YEAR})"
        eggs = "0.02 * T * max(T - 14.58, 0) * {limit}"
        [equations]
        M = "eggs * M * (1 - M / 10000) - 0.05 * M"
    """)
    assert dk.simulate(model, [365])["M"][0] == pytest.approx(9969.008, rel=1e-6)


@pytest.mark.parametrize("rtol", [1e-6, 1e-8, 1e-10])
def test_outputs_between_steps_are_as_accurate_as_the_steps(make_model, rtol):
    # The fast decay holds the step at its limit of stability, while the solution changes slowly.
    model = make_model('[states]\ny = 3\n[equations]\ny = "-3 * (y - 2 - cos(t / 100)) - sin(t / 100) / 100"')
    times = np.arange(1.0, 729)
    np.testing.assert_allclose(
        dk.simulate(model, times, rtol=rtol)["y"], 2 + np.cos(times / 100), rtol=5 * rtol
    )


def test_a_fractional_pulse_of_low_order(make_model):
    model = make_model(
        'order = "a"\n[states]\ny = 0\n[parameters]\na = 0.6\n[equations]\ny = "exp(-(t - 333)^2)"'
    )
    expected = quad(lambda s: (1000 - s) ** -0.4 * np.exp(-((s - 333) ** 2)), 320, 346)[0] / math.gamma(0.6)
    assert dk.simulate(model, [1000])["y"][0] == pytest.approx(expected, rel=1e-5)
