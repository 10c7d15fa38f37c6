import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.special import gamma

import denguekit as dk
from denguekit.codegen.taylor._products import with_fewest_products
from denguekit.expressions import dependents, evaluate, symbol, walk

# Each is a rate of `y`, where `x` is exp(-t / 2), with the same in NumPy and the times of its kinks.
RATES = {
    "x * x * t": (lambda x, t: x * x * t, []),
    "(1 + t) / (2 + x)": (lambda x, t: (1 + t) / (2 + x), []),
    "x^2.5 + (1 + x)^(-3)": (lambda x, t: x**2.5 + (1 + x) ** -3, []),
    "(1 + x)^t + 2^x": (lambda x, t: (1 + x) ** t + 2**x, []),
    "exp(x) * log(1 + x + t)": (lambda x, t: np.exp(x) * np.log(1 + x + t), []),
    "sqrt(x + t) + tanh(3 * x - 1)": (lambda x, t: np.sqrt(x + t) + np.tanh(3 * x - 1), []),
    "2 + sin(5 * x) * cos(t * t)": (lambda x, t: 2 + np.sin(5 * x) * np.cos(t * t), []),
    "sin(t)^20 + (x - 0.5)^7": (lambda x, t: np.sin(t) ** 20 + (x - 0.5) ** 7, []),
    "sqrt(t)": (lambda x, t: np.sqrt(t), []),
    "abs(x - 0.5)": (lambda x, t: abs(x - 0.5), [np.log(4)]),
    "max(x, 0.5) * min(t, 3)": (lambda x, t: max(x, 0.5) * min(t, 3), [np.log(4), 3]),
    "sqrt(max(x - 0.5, 0))": (lambda x, t: np.sqrt(max(x - 0.5, 0)), [np.log(4)]),
    "x * step(t - 2.2) + mod(t, 1.5) + floor(t)": (
        lambda x, t: x * (t > 2.2) + t % 1.5 + np.floor(t),
        [1, 1.5, 2, 2.2, 3],
    ),
}


@pytest.mark.parametrize("rate", RATES)
def test_each_operator_s_series_against_quadrature(make_model, rate):
    model = make_model(f'[states]\nx = 1\ny = 1\n[equations]\nx = "-x / 2"\ny = "{rate}"')
    function, kinks = RATES[rate]
    times = np.array([0.3, 1.7, 2.5, 4])

    def integral(end):
        inside = [kink for kink in kinks if kink < end] or None
        return quad(lambda t: function(np.exp(-t / 2), t), 0, end, points=inside, epsabs=1e-13, epsrel=1e-13)[
            0
        ]

    for rtol in (1e-6, 1e-11):
        run = dk.simulate(model, times, rtol=rtol)
        np.testing.assert_allclose(run["y"], [1 + integral(end) for end in times], rtol=5 * rtol)
        assert run.stats.method == ("dop853" if rate == "sqrt(t)" else "taylor")


@pytest.mark.parametrize("observables", ["", 'twice = { level = "2 * x" }'])
@pytest.mark.parametrize("count", [1, 7, 8, 9, 500])
def test_any_number_of_outputs_within_a_step(make_model, observables, count):
    model = make_model(
        '[states]\nx = 1\n[parameters]\nk = 1\n[equations]\nx = "-k * x"\n'
        f'[observables]\ngone = {{ flow = "k * x" }}\n{observables}'
    )
    k, times = np.linspace(0.01, 2, 11), np.sort(np.random.default_rng(count).uniform(0, 5, count))
    runs, exact = dk.sweep(model, {"k": k}, times, rtol=1e-10), np.exp(-np.outer(k, times))
    np.testing.assert_allclose(runs["x"], exact, rtol=1e-9)
    np.testing.assert_allclose(runs["gone"], -np.diff(exact, prepend=1), rtol=1e-7, atol=1e-12)


FAST_AND_SLOW = """
[states]
x = {{ value = 1, signed = true }}
y = {{ value = 0, signed = true }}
z = 1
[equations]
x = "{0} * (z - x) + {1} * y"
y = "-{0} * y - {1} * x"
z = "-z"
"""


@pytest.mark.parametrize(("decay", "turning"), [(300, 0), (200, 200), (1, 100)])
@pytest.mark.parametrize("rtol", [1e-4, 1e-10])
def test_steps_at_the_limit_of_stability_keep_their_accuracy(make_model, decay, turning, rtol):
    times, jacobian = np.linspace(0.1, 3, 30), [[-decay, turning, decay], [-turning, -decay, 0], [0, 0, -1]]
    run = dk.simulate(make_model(FAST_AND_SLOW.format(decay, turning)), times, method="taylor", rtol=rtol)
    exact = [expm(t * np.array(jacobian)) @ [1, 0, 1] for t in times]
    # Errors add up over the turns that nothing damps.
    np.testing.assert_allclose(run.to_frame(), exact, rtol=0, atol=(3 if decay > 1 else 30) * rtol)


def test_the_weighted_last_terms_lengthen_those_steps(make_model):
    """The plain series of degree 9 is stable up to a step of 4.7 over the rate."""
    run = dk.simulate(make_model(FAST_AND_SLOW.format(1000, 0)), [3], method="taylor")
    assert 3 * 1000 / run.stats.steps > 7.5


def test_only_a_run_with_many_such_steps_changes_method(make_model):
    methods = [dk.simulate(make_model(FAST_AND_SLOW.format(k, 0)), [3]).stats.method for k in (100, 3000)]
    assert methods == ["taylor", "collocation"]


def test_an_outbreak_from_empty_compartments_is_solved_once(make_model):
    model = make_model('[states]\nS = 1\nE = 0\n[equations]\nS = "-9 * S"\nE = "9 * S - 9 * E"')
    run = dk.simulate(model, [1], rtol=1e-9)
    assert run["E"][0] == pytest.approx(9 * np.exp(-9), rel=1e-8)
    assert run.stats.steps < 12


STATES, CONSTANTS = [*map(symbol, "SIN")], [*map(symbol, "bc")]
OPERATIONS = [lambda a, b: a * b, lambda a, b: a / b, lambda a, b: a + b]
EXPRESSIONS = st.recursive(
    st.sampled_from(STATES + CONSTANTS),
    lambda parts: st.builds(lambda op, a, b: op(a, b), st.sampled_from(OPERATIONS), parts, parts),
    max_leaves=12,
)


def regrouped(roots):
    return with_fewest_products(roots, dependents(roots, "SIN"))


@given(st.lists(EXPRESSIONS, min_size=1, max_size=4))
def test_regrouping_products_keeps_their_values(roots):
    values = {"S": 1.3, "I": 0.7, "N": 2.9, "b": 0.4, "c": 5.0}
    np.testing.assert_allclose(evaluate(regrouped(roots), values), evaluate(roots, values), rtol=1e-12)


def test_one_incidence_written_two_ways_is_convolved_once():
    (s, i, n), (b, c) = STATES, CONSTANTS
    roots = regrouped([b * s * i / n, i / n * c * s])
    moving = dependents(roots, "SIN")
    assert sum(all(arg in moving for arg in node.args) for node in walk(roots) if node.args) == 2


def test_a_root_that_leaves_zero_again_and_again(make_model):
    model = make_model('[states]\ny = 1\n[equations]\ny = "sqrt(max(-sin(t), 0))"')
    half_wave = np.sqrt(np.pi) * gamma(0.75) / gamma(1.25)
    run = dk.simulate(model, [6 * np.pi], rtol=1e-9)
    assert run["y"][0] == pytest.approx(1 + 3 * half_wave, rel=3e-9)
    assert run.stats.method == "taylor"
