import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import denguekit as dk

SEASON = ("beta * S", "beta * (1 + 0.8 * cos(2 * pi * t / 50)) * S")


def seasonal_r0(p):
    """By SciPy, from equations written out by hand, with the mosquitoes' cycle in closed form."""
    w, mu = 2 * np.pi / 365.25, p["mu_v"]
    moves = np.diag([p["sigma_h"] + p["mu_h"], p["gamma"] + p["mu_h"], p["sigma_v"] + mu, mu])
    moves[1, 0], moves[3, 2] = -p["sigma_h"], -p["sigma_v"]

    def rate(t, x, r):
        angle = w * (t - p["peak"])
        swing = mu * (mu * np.cos(angle) + w * np.sin(angle)) / (mu**2 + w**2)
        new = np.zeros((4, 4))
        new[0, 3], new[2, 1] = (
            p["b"] * p["beta_h"],
            p["b"] * p["beta_v"] * p["m"] * (1 + p["amplitude"] * swing),
        )
        return ((new / r - moves) @ x.reshape(4, 4)).ravel()

    def growth(r):
        end = solve_ivp(rate, (0, 365.25), np.eye(4).ravel(), "DOP853", args=(r,), rtol=1e-10, atol=1e-16).y
        return np.log(np.abs(np.linalg.eigvals(end[:, -1].reshape(4, 4))).max())

    return brentq(growth, 1.2, 2.5, xtol=1e-10)


def test_seasonal_r0_is_scipys():
    model = dk.load_model("seasonal")
    samples = {"amplitude": [0.4, 1, 0], "m": [2, 3, 2], "I_h(0)": [10, 5, 1]}
    found = dk.r0(model, samples)
    assert dk.r0(model) == pytest.approx(found[0], rel=1e-8)
    assert found[1] == pytest.approx(seasonal_r0({**model.parameters, "amplitude": 1, "m": 3}), rel=1e-7)
    assert found[2] == pytest.approx(dk.r0(model.with_values({"amplitude": 0})), rel=1e-8)


def test_with_one_infected_state_r0_is_that_of_the_mean(sir):
    model = sir(*SEASON, head="period = 50")
    beta = np.array([0, 1e-4, 0.5, 50])
    assert dk.r0(model, {"beta": beta}) == pytest.approx(beta / 0.21, rel=1e-7)
    expected = {"N": 0, "beta": 1, "gamma": -0.2 / 0.21, "mu": -0.01 / 0.21}
    assert dk.sensitivity_indices(model).to_dict() == pytest.approx(expected, abs=1e-6)
    assert dk.threshold(model, "beta").value == pytest.approx(0.21, rel=1e-7)


def test_a_closed_model_with_a_sampled_period(sir):
    closed = ("mu * N - ", "-", " - mu * S", "", "(gamma + mu)", "gamma", " - mu * R", "")
    model = sir(*SEASON, *closed, "t / 50", "t / T", "N = 1000", "N = 1000\nT = 50", head='period = "T"')
    assert dk.r0(model, {"T": [10, 50, 10], "gamma": [0.2, 0.1, 0.5]}) == pytest.approx([2.5, 5, 1], rel=1e-7)


def test_a_forcing_series_that_repeats(sir):
    series = (
        '[forcing]\nrain = { times = [0, 10], values = [3, 1], interpolation = "previous"%s }\n[equations]'
    )
    changes = ("beta * S", "beta * rain * S", "[equations]")
    assert dk.r0(sir(*changes, series % ", repeat = 40", head="period = 40")) == pytest.approx(
        1.5 * 0.5 / 0.21
    )
    with pytest.raises(dk.InputError, match="give it a `repeat`"):
        dk.r0(sir(*changes, series % "", head="period = 40"))


def test_a_logistic_cycle(sir):
    # Over a cycle the mean of S' / S is 0, so the mean of S is N times that of the growth rate.
    growth = "S * (1 + 0.9 * sin(2 * pi * t / 7) - S / N) - "
    model = sir("mu * N - ", growth, " - mu * S", "", head="period = 7")
    assert dk.r0(model, {"S(0)": [1e-3, 990, 1e5]}) == pytest.approx([0.5 / 0.21] * 3, rel=1e-7)


@pytest.mark.parametrize(
    ("changes", "head", "message"),
    [
        ((), "", "period = 365"),
        ((), "period = 49", "do not repeat"),
        (("N = 1000", "N = 1000\nalpha = 0.9"), 'period = 50\norder = "alpha"', "fractional"),
        (("0.8 * cos", "1.5 * cos"), "period = 50", "negative.*A1"),
        ((" - (gamma + mu) * I", " + mu * I"), "period = 50", "would not die out"),
        ((" - mu * S", ""), "period = 50", "no disease-free state"),
    ],
)
def test_refusals(sir, changes, head, message):
    with pytest.raises(dk.InputError, match=message):
        dk.r0(sir(*SEASON, *changes, head=head))


def test_one_bad_sample_leaves_the_rest():
    with pytest.warns(dk.ResultWarning, match="1 of 2 samples"):
        found = dk.r0("seasonal", {"mu_v": [1 / 14, -0.01]})
    assert found == pytest.approx([dk.r0("seasonal"), np.nan], nan_ok=True)


@pytest.mark.parametrize("function", [dk.r0_formula, dk.next_generation, dk.equilibria])
def test_what_a_seasonal_model_lacks_is_refused(function):
    with pytest.raises(dk.InputError, match="depend on time"):
        function("seasonal")
