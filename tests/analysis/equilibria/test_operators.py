"""The stability of equilibria under each fractional operator."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import denguekit as dk
from denguekit.numerics import DelayedMatrices, fractional_stability

# Its eigenvalues are p + i and p - i.
SPIRAL = """
{head}
[states]
x = {{ value = 1, signed = true{own} }}
y = {{ value = 0, signed = true }}
[parameters]
p = 0.1
a = 0.5
[equations]
x = "p * x - y"
y = "x + p * y"
"""


@pytest.fixture(scope="module")
def spiral(format_2):
    return lambda head, own="": format_2(SPIRAL.format(head=head, own=own))


def verdict(model, p):
    return dk.equilibria(model.with_values({"p": p}))["stability"].item()


def test_the_border_of_each_derivative(spiral):
    # Caputo-Fabrizio: the real part of l / (1 - 0.2 l) is 0 where p = 0.2 (p^2 + 1).
    cf = (1 - math.sqrt(1 - 0.16)) / 0.4
    diagram = dk.bifurcation(spiral('order = 0.8\nderivative = "caputo-fabrizio"'), "p", (0, 1))
    assert diagram.points["value"].tolist() == pytest.approx([cf])
    model = spiral('order = 0.8\nderivative = "atangana-baleanu"')
    [p] = dk.bifurcation(model, "p", (0, 1)).points["value"]
    root, size = complex(p, 1), 0.2 + 0.8 / math.gamma(0.8)
    assert np.angle(root / (size - 0.2 * root)) == pytest.approx(0.4 * math.pi)
    assert [verdict(model, p * share) for share in (0.99, 1.01)] == ["stable", "unstable"]


@pytest.mark.parametrize("derivative", ["caputo", "atangana-baleanu", "caputo-fabrizio"])
def test_nearly_equal_orders_have_the_border_of_one(spiral, derivative):
    head = f'order = 0.8\nderivative = "{derivative}"'
    [p] = dk.bifurcation(spiral(head), "p", (0, 1)).points["value"]
    model = spiral(head, ", order = 0.7999")
    assert [verdict(model, p * share) for share in (0.99, 1.01)] == ["stable", "unstable"]
    with pytest.raises(dk.InputError, match="continuation does not work with an order for each state"):
        dk.bifurcation(model, "p", (0, 1))


@given(st.lists(st.integers(1, 5), min_size=1, max_size=4), st.integers(0, 1000))
def test_rational_orders_agree_with_the_roots_of_a_polynomial(fifths, seed):
    size = len(fifths)
    jacobian = np.random.default_rng(seed).normal(size=(size, size)) - 0.5 * np.eye(size)
    # A state of order k / 5 is a chain of k states of order 1 / 5.
    ends = np.cumsum(fifths)
    chain = np.eye(ends[-1], k=1)
    chain[ends - 1] = 0
    chain[np.ix_(ends - 1, ends - fifths)] = jacobian
    expected = np.sign(math.pi / 10 - np.abs(np.angle(np.linalg.eigvals(chain))).min())
    system = DelayedMatrices(jacobian, jacobian[:, :0], np.zeros(0, int), np.zeros(0))
    assert fractional_stability(system, np.array(fifths) / 5) == expected


def test_a_delay_under_a_caputo_derivative(format_2):
    model = format_2('order = 0.8\n[states]\nx = 1\n[parameters]\ntau = 1\n[equations]\nx = "1 - x(t - tau)"')
    # s^0.8 = -exp(-s tau) has the root i at tau = 0.6 pi.
    found = [dk.equilibria(model.with_values({"tau": x * math.pi}))["stable"].item() for x in (0.59, 0.61)]
    assert found == [True, False]


def test_a_fractal_dimension_only_changes_the_clock_of_an_ordinary_model(spiral):
    assert [verdict(spiral("fractal = 0.7"), p) for p in (-0.1, 0.1)] == ["stable", "unstable"]
    with pytest.warns(dk.ResultWarning, match="fractal dimension"):
        found = dk.equilibria(spiral("fractal = 0.7\norder = 0.8"))
    assert (found["stability"].item(), found["stable"].isna().item()) == ("unknown", True)


def test_growth_past_the_pole_has_no_verdict(format_2):
    text = (
        'order = 0.5\nderivative = "caputo-fabrizio"\n[states]\nx = 0.1\n[equations]\nx = "3 * x * (1 - x)"'
    )
    with pytest.warns(dk.ResultWarning, match="more than one solution"):
        assert dk.equilibria(format_2(text))["stability"].tolist() == ["unknown", "stable"]


def test_a_total_of_states_with_different_orders_is_not_conserved(format_2):
    text = (
        'order = 0.9\n[states]\nx = { value = 1, order = 0.5 }\ny = 0\n[equations]\nx = "y - x"\ny = "x - y"'
    )
    with pytest.raises(dk.InputError, match="an order for each state within a total"):
        dk.equilibria(format_2(text))
