"""R0 of models with events, against closed forms and SciPy."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.optimize import brentq

import denguekit as dk

SIR = """
{head}
[states]
S = 0.6
I = 0.01
doses = 0
[parameters]
b = 0.3
g = 0.19
mu = 0.01
p = 0.3
T = 50
first = 0
a = 0.8
[equations]
S = "mu * (1 - S) - {rate} * S * I"
I = "{rate} * S * I - (g + mu) * I"
doses = "0"
[new_infections]
I = "{rate} * S * I"
[events]
{events}
"""
VACCINATE = 'shot = { at = "first", every = "T", set = { S = "(1 - p) * S", doses = "doses + p * S" } }'
ROSS = """
[states]
S = 0.99
I = 0.01
Z = 0
[parameters]
mu = "1/(70*365)"
b = 0.3
p = 0.1
[equations]
S = "mu*(1 - S) - b*Z*S"
I = "b*Z*S - (1/7 + mu)*I"
Z = "b*I*(1 - Z) - 0.1*Z"
[new_infections]
I = "b*Z*S"
Z = "b*I*(1 - Z)"
[events]
"""


@pytest.fixture(scope="module")
def pulsed(format_2):
    return lambda events, head="", rate="b": format_2(SIR.format(head=head, rate=rate, events=events))


def vaccinated(p, every, mu=0.01):
    """The mean share of susceptibles under pulse vaccination."""
    return 1 - p * np.expm1(mu * every) / (mu * every * (p + np.expm1(mu * every)))


def test_true_pulse_vaccination(format_2):
    model = format_2(ROSS + 'shot = { every = 365, set = { S = "(1 - p) * S" } }')
    with pytest.warns(dk.ResultWarning, match="far from the initial state"):
        assert dk.r0(model) == pytest.approx(0.86749628, rel=1e-7)


def test_a_pulse_that_removes_all_infection_leaves_no_reproduction(pulsed):
    model = pulsed('cull = { every = "T", set = { I = "(1 - p) * I" } }')
    # Over a period, growth at b / R0 - g - mu makes up for the share that is removed.
    assert dk.r0(model, {"p": [0.3, 1]}) == pytest.approx([0.3 / (0.2 - math.log(0.7) / 50), 0])


def test_sweeps_indices_and_thresholds_in_a_pulse(pulsed):
    model = pulsed(VACCINATE)
    every, first = np.array([7, 31.4159, 50, 365]), np.array([0, 100, 50, 1e4])
    found = dk.r0(model, {"T": every, "first": first})
    assert found == pytest.approx(1.5 * vaccinated(0.3, every), rel=1e-7)
    indices = dk.sensitivity_indices(model.with_values({"first": 20}))
    slope = np.log(vaccinated(0.3, 50.005) / vaccinated(0.3, 49.995)) / 2e-4
    assert indices[["T", "first", "b"]].tolist() == pytest.approx([slope, 0, 1], abs=1e-6)
    expected = brentq(lambda p: 1.5 * vaccinated(p, 50) - 1, 0, 1)
    assert dk.threshold(model, "p", span=(0, 1)).value == pytest.approx(expected, rel=1e-6)


def test_a_pulse_that_is_switched_off_leaves_a_constant_model(pulsed):
    model = pulsed(VACCINATE)
    for refused in (dk.r0_formula, dk.next_generation, dk.equilibria):
        with pytest.raises(dk.InputError, match="timed events"):
            refused(model)
    found = dk.analyse(model.with_values({"p": 0}))
    assert (found.r0, found.refused, found.notes) == (pytest.approx(1.5), {}, [])


def test_spraying_enters_the_monodromy(format_2):
    spray = 'spray = { at = 3, every = 10, set = { Z = "(1 - p) * Z" } }\n'
    model = format_2(ROSS + spray + 'treat = { every = 15, set = { I = "0.8 * I" } }')

    def expected(p):
        def growth(r):
            rates = np.array([[-1 / 7 - 1 / 25550, 0.3 / r], [0.3 / r, -0.1]])
            monodromy = np.eye(2)
            for day in range(30):
                jump = np.diag([0.8 if day % 15 == 0 else 1, 1 - p if day % 10 == 3 else 1])
                monodromy = expm(rates) @ jump @ monodromy
            return np.abs(np.linalg.eigvals(monodromy)).max() - 1

        return brentq(growth, 0.1, 10, xtol=1e-12)

    assert dk.r0(model, {"p": [0, 0.6, 1]}) == pytest.approx([*map(expected, (0, 0.6, 1))], rel=1e-7)
    with pytest.warns(dk.ResultWarning, match=r"spray|treat"):
        dk.effective_r(dk.simulate(model, [0, 5]))


def test_seasons_with_pulses(pulsed):
    model = pulsed(VACCINATE, "period = 75", "b * (1 + a * cos(2 * pi * t / 75))")

    def expected(first):
        after = 0.7 * -math.expm1(-0.5) / (1 - 0.7 * math.exp(-0.5))
        t = (np.arange(30_000) + 0.5) / 200
        share = 1 - (1 - after) * np.exp(-0.01 * ((t - first) % 50))
        return 1.5 * np.mean(share * (1 + 0.8 * np.cos(2 * np.pi * t / 75)))

    assert dk.r0(model, {"first": [0, 60]}) == pytest.approx([expected(0), expected(60)], rel=1e-6)
    with pytest.raises(dk.InputError, match=r"'shot'.* do not repeat together"):
        dk.r0(model.with_values({"T": 10 * math.pi}))


def test_releases_and_culls_shape_a_population_that_breeds(format_2):
    model = format_2("""
        [states]
        M = 500
        Z = 0
        I = 1
        [parameters]
        size = 300
        [equations]
        M = "0.4 * M * M / (M + Z) * (1 - M / 1000) - 0.1 * M"
        Z = "-0.15 * Z"
        I = "0.0005 * M * I - 0.2 * I"
        [new_infections]
        I = "0.0005 * M * I"
        [events]
        release = { every = 7, set = { Z = "Z + size", M = "0.9 * M" } }
        """)

    def rates(_, y):
        return [0.4 * y[0] ** 2 / (y[0] + y[1]) * (1 - y[0] / 1000) - 0.1 * y[0], -0.15 * y[1], y[0]]

    y = [500, 0]
    for _ in range(60):
        y = solve_ivp(rates, (0, 7), [0.9 * y[0], y[1] + 300, 0], "DOP853", rtol=1e-10).y[:, -1]
    with pytest.warns(dk.ResultWarning, match="misleads"):
        found = dk.r0(model, {"size": [300, 5000]})
    assert found == pytest.approx([0.0025 * y[2] / 7, 0], rel=1e-6)


@pytest.mark.parametrize(
    ("event", "why"),
    [
        ('{ at = 30, set = { S = "0.5 * S" } }', "it stops"),
        ('{ every = 7, until = 100, set = { S = "0.5 * S" } }', "it stops"),
        ('{ when = "t > 30", set = { S = "0.5 * S" } }', "it stops"),
        ('{ when = "I > 0.1 * S", set = { S = "0.5 * S" } }', "its condition"),
        ('{ every = 7, when = "I > p", set = { I = "0.5 * I" } }', "its condition"),
        ('{ when = "S < 0.2", set = { S = "2 * S" } }', "its condition"),
        ('{ every = 7, set = { I = "I + 0.001" } }', "from outside"),
        ('{ every = 7, set = { I = "I + 0.001 * S", S = "0.999 * S" } }', "from outside"),
    ],
)
def test_events_that_do_not_bear_on_r0_are_named(pulsed, event, why):
    model = pulsed(f"e = {event}")
    for work in (dk.r0, lambda m: dk.r0(m, {"b": [0.3] * 70})[-1]):
        with pytest.warns(dk.ResultWarning, match=f"event 'e', since .*{why}"):
            assert work(model) == pytest.approx(1.5)
    with pytest.warns(dk.ResultWarning, match="event 'e'"):
        assert str(dk.r0_formula(model)) == "b/(g + mu)"


def test_declared_importation_needs_no_warning(pulsed):
    model = pulsed('e = { every = 7, set = { I = "I + a" } }', 'importation = ["a"]')
    assert dk.r0(model) == pytest.approx(1.5)


def test_a_condition_that_holds_at_the_disease_free_state_is_refused(pulsed):
    model = pulsed('e = { when = "S > a", set = { S = "0.5 * S" } }')
    with pytest.raises(dk.InputError, match=r"\[events\] e: .*events on a condition"):
        dk.r0(model)
    with pytest.warns(dk.ResultWarning):
        assert dk.r0(model, {"a": [0.8, 1.2]}) == pytest.approx([np.nan, 1.5], nan_ok=True)


def test_a_campaign_whose_effect_lasts_says_so(pulsed):
    model = pulsed('e = { at = 30, set = { S = "0.5 * S" } }').with_values({"mu": 0})
    with pytest.warns(dk.ResultWarning, match="effect on S never wears off"):
        assert dk.r0(model) == pytest.approx(0.3 * 0.6 / 0.19)


def test_basins_wait_for_a_late_event(format_2):
    model = format_2("""
        [states]
        x = 0.1
        [equations]
        x = "x * (x - 0.4) * (1 - x)"
        [events]
        release = { at = 5000, set = { x = "x + 0.5" } }
        """)
    with pytest.warns(dk.ResultWarning, match="without the event 'release'"):
        assert dk.equilibria(model)["x"].tolist() == pytest.approx([0, 0.4, 1])
    assert dk.basins(model, {"x": [0.1]})["x"].tolist() == pytest.approx([1])


def test_sensitivity_sees_parameters_that_only_events_have(pulsed):
    ranges = {"p": (0.1, 0.5), "T": (20, 40), "a": (0, 1)}
    for options in ({}, {"output": "S", "times": [19, 41]}):
        found = dk.prcc(pulsed(VACCINATE), ranges, runs=24, **options)["prcc"].to_numpy()[-3:]
        assert found[0] < -0.7
        assert found[1] != 0
        assert found[2] == 0


def test_a_pulse_that_takes_more_than_there_is_is_refused(pulsed):
    with pytest.raises(dk.InputError, match=r"\[events\] shot: this makes S negative"):
        dk.r0(pulsed(VACCINATE).with_values({"p": 1.5}))
