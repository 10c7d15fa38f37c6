"""R0, equilibria and their stability with delays, against closed forms."""

import math

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import lambertw

import denguekit as dk
from denguekit.numerics import DelayedMatrices, fractional_stability, rightmost_roots

NOW, THEN = "b * S * I / N", "exp(-mu * tau) * b * S(t - tau) * I(t - tau) / N"
SEIR = f"""
[states]
S = "N - 10"
E = 0
I = 10
R = 0
[parameters]
N = 1000
b = 0.5
g = 0.2
mu = 0.01
tau = 6
[equations]
S = "mu * N - {NOW} - mu * S"
E = "{NOW} - {THEN} - mu * E"
I = "{THEN} - (g + mu) * I"
R = "g * I - mu * R"
[new_infections]
"""
HUTCHINSON = """
[states]
M = 50
I = 1
[parameters]
r = 0.2
tau = 5
[equations]
M = "r * M * (1 - M(t - tau) / 100)"
I = "0.001 * M * I - 0.2 * I"
[new_infections]
I = "0.001 * M * I"
"""


@pytest.mark.parametrize(
    "new",
    [
        f'E = "{NOW}"\nI = "0"',
        f'E = "{NOW}"\nI = "{THEN}"',
        f'E = "0"\nI = "{THEN}"',
        f'E = "{NOW} - {THEN}"\nI = "0"',
        f'I = "{THEN}"',
    ],
)
def test_r0_is_the_same_however_the_latent_class_is_listed(format_2, new):
    model = format_2(SEIR + new)
    assert dk.r0(model) == pytest.approx(0.5 * math.exp(-0.06) / 0.21)
    assert dk.r0(model.with_values({"mu": 0})) == pytest.approx(2.5)
    assert dk.r0(model, {"tau": [0, 20]}) == pytest.approx(0.5 / 0.21 * np.exp([0, -0.2]))


def test_formula_indices_and_endemic_state(format_2):
    model = format_2(SEIR + f'E = "{NOW}"\nI = "0"')
    found, (b, g, mu, tau) = dk.analyse(model), sympy.symbols("b g mu tau")
    assert (found.refused, found.notes) == ({}, [])
    assert sympy.simplify(found.r0_formula - b * sympy.exp(-mu * tau) / (g + mu)) == 0
    assert found.sensitivity_indices["tau"] == pytest.approx(-0.06)
    assert found.equilibria["S"].tolist() == pytest.approx([1000, 1000 / found.r0])
    assert found.equilibria["stable"].tolist() == [False, True]
    growth = lambertw(6 * 0.5 * math.exp(-0.06 + 0.21 * 6)).real / 6 - 0.21
    assert found.equilibria["eigenvalues"][0][0] == pytest.approx(growth)
    assert found.threshold.direction == "forward"
    assert found.bifurcation.points["value"].tolist() == pytest.approx([0.21 * math.exp(0.06)])
    run = dk.simulate(model, [0, 30])
    assert dk.effective_r(run).tolist() == pytest.approx(found.r0 * run["S"] / 1000)


@pytest.mark.parametrize(("mu", "expected"), [(0.01, 50 * -math.expm1(-0.06)), (0, 3)])
def test_a_fixed_infectious_period(format_2, mu, expected):
    text = SEIR.replace(f'I = "{THEN} - (g + mu) * I"', f'I = "{NOW} - {THEN} - mu * I"')
    text = text.replace(f'E = "{NOW} - {THEN} - mu * E"', 'E = "-E"').replace('"g * I - ', f'"{THEN} - ')
    assert dk.r0(format_2(text + f'I = "{NOW}"').with_values({"mu": mu})) == pytest.approx(expected)


def test_hutchinsons_equation(format_2):
    model = format_2(HUTCHINSON)
    roots = dk.equilibria(model).set_index("M")["eigenvalues"].iloc[1]
    assert roots[:3] == pytest.approx([lambertw(-1) / 5, lambertw(-1, -1) / 5, -0.1])
    diagram = dk.bifurcation(model, "tau", (0, 12))
    assert diagram.complete
    assert diagram.points[["kind", "value", "frequency"]].to_numpy().tolist() == [
        ["hopf", pytest.approx(math.pi / 0.4), pytest.approx(0.2)]
    ]
    assert dk.sensitivity_indices(model)["tau"] == 0
    assert (
        dk.prcc(model, {"tau": (1, 5), "r": (0.1, 0.2)}, output="M", times=[8], runs=20)["prcc"]["tau"] > 0.5
    )
    # Past the Hopf point the mosquitoes cycle, so there is no state at which to take R0.
    with pytest.warns(dk.ResultWarning, match="with these delays"):
        found = dk.r0(model, {"tau": np.linspace(1, 8, 70)})
    assert (np.isnan(found) == (np.linspace(1, 8, 70) > math.pi / 0.4)).all()
    assert dk.basins(model, {"M": [10]})["M"].tolist() == pytest.approx([100])
    with pytest.warns(dk.ResultWarning, match="oscillating"):
        assert not dk.basins(model.with_values({"tau": 9}), {"M": [10]}, horizon=5000)["settled"].any()


@pytest.mark.parametrize("past", ["", '[past]\nI = "10 * exp(t / 2)"'])
def test_a_conserved_total_includes_what_is_in_transit(format_2, past):
    model = format_2(f"""
        [states]
        S = 990
        I = 10
        [parameters]
        tau = 5
        [equations]
        S = "0.2 * I(t - tau) - 0.0005 * S * I"
        I = "0.0005 * S * I - 0.2 * I"
        [new_infections]
        I = "0.0005 * S * I"
        \n{past}
        """)
    assert dk.r0(model) == pytest.approx(2.5)
    with pytest.warns(dk.ResultWarning, match="on its way through a delay"):
        found = dk.equilibria(model)
    assert found["stability"].tolist() == ["unstable", "stable"]
    assert found["I"][1] == pytest.approx(dk.simulate(model, [2000], rtol=1e-9)["I"][0], rel=1e-7)
    # Long immunity makes it cycle, where s^2 + k s + 0.2 k (1 - exp(-s tau)) = 0 with k = 0.0005 I.
    [hopf] = dk.bifurcation(model, "tau", (5, 40)).points.query("kind == 'hopf'").itertuples()
    s, k = 1j * hopf.frequency, 0.0005 * hopf.I
    assert abs(s**2 + k * s + 0.2 * k * (1 - np.exp(-s * hopf.value))) < 1e-9


@pytest.mark.parametrize("head", ["period = 40", '[events]\ncull = { every = 20, set = { I = "0.5 * I" } }'])
def test_the_periodic_r0_is_the_threshold_of_runs(format_2, head):
    text = head + SEIR + f'E = "{NOW}"\nI = "0"'
    if "period" in head:
        text = text.replace("b * S *", "b * (1 + cos(pi * t / 20)) * S *")
        text = text.replace("b * S(t", "b * (1 + cos(pi * (t - tau) / 20)) * S(t")
    model = format_2(text)
    critical = model.with_values({"b": 0.5 / dk.r0(model), "S(0)": 1000, "E(0)": 1, "I(0)": 1e-9})
    earlier, later = dk.simulate(critical, [201, 401], outputs=["I"], rtol=1e-10)["I"]
    assert later == pytest.approx(earlier, rel=1e-6)
    assert abs(dk.r0(model) - 0.5 * math.exp(-0.06) / 0.21) > 0.01


def test_seasons_with_a_delay_in_the_disease_free_cycle_are_refused(format_2):
    model = format_2("period = 365\n" + HUTCHINSON.replace("r * M", "r * (2 + sin(2 * pi * t / 365)) * M"))
    with pytest.raises(dk.InputError, match=r"does not work with delays .* such as M\(t - "):
        dk.r0(model)


@given(st.floats(-3, 1), st.floats(-5, 5).filter(lambda b: abs(b) > 0.01), st.floats(0.01, 20))
def test_the_rightmost_root_is_lamberts(a, b, tau):
    system = DelayedMatrices(np.array([[a]]), np.array([[b]]), np.array([0]), np.array([tau]))
    expected = a + lambertw(b * tau * math.exp(-a * tau)).real / tau
    assert rightmost_roots(system, np.empty((0, 1)), [])[0].real == pytest.approx(expected, abs=1e-6)
    if abs(expected) > 1e-6:
        assert fractional_stability(system, np.ones(1)) == np.sign(expected)
