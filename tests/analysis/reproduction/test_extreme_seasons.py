"""Periodic R0 with short seasons, pulses, and populations that swing by hundreds of orders of magnitude."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ive

import denguekit as dk


def carried_by(make_model, states, equations, parameters, carrier="M"):
    """With one infected state, R0 is the mean of its gains over its losses: here the carrier's mean over 1,000."""
    return make_model(f"""
        period = 365
        [states]
        I = 1
        {states}
        [parameters]
        {parameters}
        [equations]
        I = "2e-4 * {carrier} * I - 0.2 * I"
        {equations}
        [new_infections]
        I = "2e-4 * {carrier} * I"
        """)


def test_a_population_that_all_but_vanishes_each_year(make_model):
    # The mean of M' / M is 0, so the mean of M is r / c. A swing of 10 is a fall by 500 orders of magnitude.
    growth = 'M = "M * (r + swing * cos(2 * pi * t / 365 - phase) - 1e-4 * M)"'
    model = carried_by(make_model, "M = 1500", growth, "r = 0.15\nswing = 1\nphase = 0")
    swing, phase, r = (
        x.ravel() for x in np.meshgrid([0.5, 3, 10], [0, 1.5, 3, 4.5], [0.15, 1e-3, -1e-3, -2])
    )
    found = dk.r0(model, {"swing": swing, "phase": phase, "r": r, "M(0)": np.full(len(r), 300)})
    assert found == pytest.approx(np.maximum(10 * r, 0), rel=1e-5, abs=1e-12)
    assert dk.r0(model, {"M(0)": [0, 1e-200, 3000]}) == pytest.approx([1.5] * 3, rel=1e-6)


@pytest.mark.filterwarnings("ignore:.*far from the initial state")
def test_an_allee_effect_keeps_the_initial_states_basin(make_model):
    # A factor of time alone moves no equilibrium.
    growth = 'M = "speed * (1 + cos(2 * pi * t / 365)) * M * (M / 500 - 1) * (1 - M / 2000)"'
    model = carried_by(make_model, "M = 1500", growth, "speed = 0.1")
    start, speed = (x.ravel() for x in np.meshgrid([10, 490, 510, 5000], [1e-4, 0.1]))
    assert dk.r0(model, {"M(0)": start, "speed": speed}) == pytest.approx(2.0 * (start > 500), rel=1e-6)


def test_a_population_that_starts_as_eggs(make_model):
    model = make_model("""
        period = 365
        [states]
        I = 1
        L = 500
        M = 0
        Z = 0
        [parameters]
        swing = 0
        [definitions]
        speed = "1 + swing * cos(2 * pi * t / 365)"
        [equations]
        I = "0.3 * Z - 0.2 * I"
        L = "speed * ((M + Z) * (1 - L / 1000) - 0.2 * L)"
        M = "speed * (0.1 * L - 0.1 * M) - 1e-4 * M * I"
        Z = "1e-4 * M * I - 0.1 * Z"
        [new_infections]
        I = "0.3 * Z"
        Z = "1e-4 * M * I"
        """)
    assert dk.r0(model, {"swing": [0, 0.9]}) == pytest.approx([1.2**0.5] * 2, rel=1e-7)


@pytest.mark.parametrize(
    ("season", "mean"),
    [
        ("exp(2000 * (cos(2 * pi * t / 365 - 2) - 1))", ive(0, 2000)),
        ("step(sin(2 * pi * t / 365 + 0.1) - cos(0.5 * pi / 365))", 0.5 / 365),
        ("max(cos(2 * pi * t / 365 - 1) - cos(0.01), 0)", (np.sin(0.01) - 0.01 * np.cos(0.01)) / np.pi),
    ],
)
def test_a_short_season(sir, season, mean):
    model = sir("beta * S", f"beta * {season} * S", head="period = 365")
    assert dk.r0(model, {"beta": [0.5, 0.5 / mean]}) == pytest.approx(
        np.array([mean, 1]) * 0.5 / 0.21, rel=1e-6
    )


def test_vectors_that_hatch_in_a_short_season(make_model):
    hatching = 'M = "b * exp(2000 * (cos(2 * pi * t / 365 - 2) - 1)) - 3 * M"'
    model = carried_by(make_model, "M = 0", hatching, "b = 5e5")
    assert dk.r0(model) == pytest.approx(5e5 * ive(0, 2000) / 3000, rel=1e-6)


def test_strains_with_opposite_seasons(make_model):
    model = make_model("""
        period = 365
        [states]
        I = 1
        J = 1
        [parameters]
        b = 3
        [definitions]
        wave = "cos(2 * pi * t / 365)"
        [equations]
        I = "b * (1 + wave) * I - 2 * (1 - wave) * I"
        J = "4 * (1 - wave) * J - 2 * (1 + wave) * J"
        [new_infections]
        I = "b * (1 + wave) * I"
        J = "4 * (1 - wave) * J"
        """)
    assert dk.r0(model, {"b": [3, 5]}) == pytest.approx([2, 2.5], rel=1e-7)


def test_the_rarer_stage_can_be_the_one_that_survives(make_model):
    # After the season the hosts' infections fall far below the vectors', and then a frost kills the vectors.
    model = make_model("""
        period = 365
        [states]
        I = 1
        Z = 1
        [forcing]
        bite = { times = [0, 100], values = [3, 0], interpolation = "previous", repeat = 365 }
        death = { times = [0, 300], values = [0.05, 4], interpolation = "previous", repeat = 365 }
        [equations]
        I = "bite * Z - 0.5 * I"
        Z = "bite * I - death * Z"
        [new_infections]
        I = "bite * Z"
        Z = "bite * I"
        """)

    def growth(r):
        rates, vectors = np.linalg.eigh([[-0.5, 3 / r], [3 / r, -0.05]])
        return 100 * rates[1] + np.log(vectors[:, 1] ** 2 @ np.exp([-0.5 * 265, -0.05 * 200 - 4 * 65]))

    assert dk.r0(model) == pytest.approx(brentq(growth, 0.5, 5), rel=1e-6)


@pytest.mark.parametrize(
    "pulse",
    [
        "exp(-((t - 100) / 0.5)^2)",
        "step(sin(2 * pi * t / 350) - cos(pi / 350))",
        "step(t - 500) * step(501 - t)",
    ],
)
def test_a_pulse_that_does_not_recur_with_the_period_is_refused(sir, pulse):
    with pytest.raises(dk.InputError, match="do not repeat"):
        dk.r0(sir("beta * S", f"beta * (1 + 20 * {pulse}) * S", head="period = 365"))


def test_negative_infections_in_a_short_season_are_refused(sir):
    model = sir(
        "beta * S", "beta * (1 - 2 * exp(2000 * (cos(2 * pi * t / 365 - 2) - 1))) * S", head="period = 365"
    )
    with pytest.raises(dk.InputError, match="negative"):
        dk.r0(model)


@pytest.mark.parametrize(
    ("season", "mean"),
    [
        ("step(cos(2 * pi * (t - 200) / 365) - cos(3 * pi / 365))", 3 / 365),
        ("max(0, -cos(2 * pi * t / 365))", 1 / np.pi),
        ("max(0, T - 29)", 1 / 20),
    ],
)
def test_the_immune_are_returned_though_there_is_no_transmission_at_first(make_model, season, mean):
    model = make_model(f"""
        period = 365
        [states]
        S = 800
        I = 1
        R = 199
        [forcing]
        T = {{ times = [0, 200], values = [20, 30], repeat = 365 }}
        [definitions]
        new = "{0.4 / mean} * {season} * S * I / 1000"
        [equations]
        S = "-new"
        I = "new - 0.2 * I"
        R = "0.2 * I"
        [new_infections]
        I = "new"
        """)
    assert dk.r0(model) == pytest.approx(2, rel=1e-6)
