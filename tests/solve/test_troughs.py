"""States that fall by many orders of magnitude, and may grow again."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import denguekit as dk

BIRTHS = """
[states]
S = 999000
I = 1000
[parameters]
beta = 104
gamma = 52
mu = "1 / 65"
[definitions]
new = "%s"
[equations]
S = "mu * (1e6 - S) - new"
I = "new - (gamma + mu) * I"
[observables]
cases = { flow = "new" }
"""
SEASONS = """
[states]
S = 0.5
I = 1e-5
[definitions]
new = "0.6 * (1 + 0.3 * cos(2 * pi * t / 365)) * S * I"
[equations]
S = "(1 - S - I) / 1460 - new"
I = "new - I / 3"
"""
OUTBREAK = """
[states]
S = 990
I = 10
R = 0
Y = 0
[equations]
S = "-0.5 * S * I / 1000"
I = "0.5 * S * I / 1000 - 0.2 * I"
R = "0.2 * I"
Y = "%s"
"""
MEASLES = """
[states]
S = 0.06
E = 0.001
I = 0.001
[definitions]
new = "1800 * (1 + 0.28 * cos(2 * pi * t)) * S * I"
[equations]
S = "0.02 * (1 - S) - new"
E = "new - 35.86 * E"
I = "35.84 * E - 100.02 * I"
"""


def by_scipy(rates, start, times, longest=np.inf):
    return solve_ivp(
        rates, (0, times[-1]), start, "DOP853", times, rtol=1e-12, atol=1e-12, max_step=longest
    ).y


def with_births(times, beta=104, gamma=52, per_case=lambda ill: 1):
    """S and log I."""

    def rates(_, y):
        ill = np.exp(min(y[1], 20))
        growth = beta * y[0] / 1e6 * per_case(ill)
        return [(1e6 - y[0]) / 65 - growth * ill, growth - gamma - 1 / 65]

    return by_scipy(rates, [999000, np.log(1000)], times, 0.25)


@pytest.fixture(scope="module")
def births(make_model):
    return make_model(BIRTHS % "beta * S * I / 1e6", "year")


@pytest.mark.parametrize("count", [2, 101, 3001])
@pytest.mark.parametrize("method", ["auto", "dopri5", "dop853", "rodas4"])
def test_a_second_outbreak_follows_a_deep_trough(births, count, method):
    run = dk.simulate(births, np.linspace(0, 60, count), method=method)
    assert run["S"][-1] == pytest.approx(682_443.57, rel=1e-6)


def test_a_trough_that_is_followed_again_at_a_tight_tolerance_is_no_chaos(births):
    model, times = births.with_values({"beta": 104, "gamma": 52}), np.linspace(1, 100, 100)
    tight = dk.simulate(model, times, rtol=1e-12)
    assert tight.ok
    np.testing.assert_allclose(tight["S"], dk.simulate(model, times, method="dop853")["S"], rtol=1e-5)


@pytest.mark.parametrize(("beta", "gamma"), [(104, 52), (180, 100), (300, 180)])
def test_a_trough_may_pass_below_the_smallest_number(births, beta, gamma):
    times = np.linspace(1, 100, 100)
    S, log_I = with_births(times, beta, gamma)
    assert log_I.min() < (-400 if gamma == 52 else -750)
    run = dk.simulate(births.with_values({"beta": beta, "gamma": gamma}), times)
    np.testing.assert_allclose(run["S"], S, rtol=1e-5)
    np.testing.assert_allclose(run["I"], np.exp(log_I), rtol=1e-3, atol=1e-250)


def test_compartments_that_start_empty_pass_below_the_smallest_number(make_model):
    model = make_model("""
        [states]
        E = 0
        I = 1
        absent = 0
        [parameters]
        early = 0.25
        [definitions]
        b = "early + (2.25 - early) * step(t - 1600)"
        [equations]
        E = "b * (I + absent) - E"
        I = "E - I"
        absent = "b * absent"
    """)
    # Each stretch has rates of -1 ± sqrt(b). Their leading modes take 1/2 and then 2/3 of I.
    run = dk.simulate(model, [3200])
    assert (run["I"][0], run["absent"][0]) == (pytest.approx(1 / 3, rel=1e-4), 0)
    with pytest.raises(dk.SolverError, match="below the range of numbers"):
        dk.simulate(model.with_values({"early": 0}), [3200])


def test_an_inflow_lifts_a_state_from_below_the_smallest_number(make_model):
    model = make_model("""
        [states]
        I = 1
        [equations]
        I = "(2 * cos(t) - 1) * I * (1 - step(t - 3000)) + step(t - 3000) * (1e-3 - I)"
    """)
    expected = [np.exp(2 * np.sin(500) - 500), -1e-3 * np.expm1(-1)]
    np.testing.assert_allclose(dk.simulate(model, [500, 3001])["I"], expected, rtol=1e-4)


@pytest.mark.parametrize(
    "risk", ["1 - exp(-I / 1e6)", "1 - 0.36787944117144233^(I / 1e6)", "1 - (1 + I / 1e15)^-1e9"]
)
def test_incidence_that_cancels_in_a_trough(make_model, risk):
    model = make_model(BIRTHS % f"S * beta * ({risk})", "year")
    S, _ = with_births([60], per_case=lambda ill: -np.expm1(-ill / 1e6) / (ill / 1e6))
    assert dk.simulate(model, [60])["S"] == pytest.approx(S, rel=1e-5)


@pytest.mark.parametrize("gap", [10, 30, 3100])
def test_seasonal_troughs(make_model, gap):
    def rates(t, y):
        growth, ill = 0.6 * (1 + 0.3 * np.cos(2 * np.pi * t / 365)) * y[0], np.exp(min(y[1], 1))
        return [(1 - y[0] - ill) / 1460 - growth * ill, growth - 1 / 3]

    times = np.arange(0, 7301, gap)
    run = dk.simulate(make_model(SEASONS), times)
    np.testing.assert_allclose(run["I"], np.exp(by_scipy(rates, [0.5, np.log(1e-5)], times)[1]), rtol=1e-4)
    if 6200 in times:
        assert run["I"][6200 // gap] == pytest.approx(0.0598538, rel=1e-5)


def test_a_sweep_s_runs_are_those_of_simulate(births):
    samples, times = {"beta": [30, 60, 104, 150, 400], "gamma": [52, 52, 52, 90, 52]}, np.linspace(0, 80, 17)
    runs = dk.sweep(births, samples, times)
    for k, (beta, gamma) in enumerate(zip(*samples.values(), strict=True)):
        alone = dk.simulate(births.with_values({"beta": beta, "gamma": gamma}), times)
        np.testing.assert_array_equal([runs["I"][k], runs["cases"][k]], [alone["I"], alone["cases"]])
        np.testing.assert_allclose(alone["S"], with_births(times, beta, gamma)[0], rtol=1e-4)


def test_a_fractional_model_of_order_one_has_troughs_too(make_model):
    body = 'order = "a"' + (BIRTHS % "beta * S * I / 1e6").replace("[parameters]", "[parameters]\na = 1")
    assert dk.simulate(make_model(body, "year"), [60])["S"][0] == pytest.approx(682_443.57, rel=1e-6)


def test_a_tail_keeps_its_relative_accuracy_and_then_ends(make_model):
    run = dk.simulate(make_model(OUTBREAK % "0"), [365, 600, 1e9])
    log_I = by_scipy(
        lambda _, y: [-5e-4 * y[0] * np.exp(y[1]), 5e-4 * y[0] - 0.2], [990, np.log(10)], [365, 600]
    )[1]
    np.testing.assert_allclose(run["I"], [*np.exp(log_I), 0], rtol=1e-3)


@pytest.mark.parametrize("feed", ["(1000 - S - I - R) * (1 + sin(t / 50))", "(0.5 - 0.5 * tanh(t / 10)) * S"])
def test_a_state_that_is_fed_by_rounding_errors_does_not_stall_a_run(make_model, feed):
    run = dk.simulate(make_model(OUTBREAK % f"1e-3 * {feed} - 0.2 * Y"), [3650], method="dopri5")
    assert abs(run["Y"][0]) < 1e-12


def test_nor_is_it_taken_for_chaos(make_model):
    run = dk.simulate(make_model(OUTBREAK % "0.3 * (1000 - S - I - R) * I - 0.2 * Y"), [100, 3650])
    assert run.ok
    assert abs(run["Y"]).max() < 1e-9


def test_a_state_may_reach_zero_under_a_root(make_model):
    run = dk.simulate(make_model('[states]\nx = 1\n[equations]\nx = "-sqrt(x)"'), [1, 1.9, 3])
    np.testing.assert_allclose(run["x"], [0.25, 0.0025, 0], rtol=1e-4, atol=1e-12)


def test_chaos_is_followed_as_far_as_it_can_be_and_then_reported(make_model):
    def rates(t, y):
        S, (E, ill) = y[0], np.exp(np.minimum(y[1:], 1))
        new = 1800 * (1 + 0.28 * np.cos(2 * np.pi * t)) * S * ill
        return [0.02 * (1 - S) - new, new / E - 35.86, 35.84 * E / ill - 100.02]

    model, times = make_model(MEASLES, "year"), np.arange(1.0, 31)
    expected = by_scipy(rates, [0.06, *np.log([1e-3, 1e-3])], times)
    np.testing.assert_allclose(dk.simulate(model, times)["I"], np.exp(expected[2]), rtol=1e-3)
    with pytest.warns(dk.ResultWarning, match="chaotic"):
        run = dk.simulate(model, np.arange(1.0, 151))
    assert not run.ok
    np.testing.assert_allclose(run["I"][:30], np.exp(expected[2]), rtol=1e-3)
