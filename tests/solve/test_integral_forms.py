"""Several orders, the derivatives with a local term, and the fractal factor, against outside answers."""

import functools
import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import gamma

import denguekit as dk
from denguekit.expressions import evaluate
from denguekit.solve import ResumableRuns, Solver, SolverOptions, reason

CAPUTO, AB, CF = KINDS = ["caputo", "atangana-baleanu", "caputo-fabrizio"]
TIMES = np.array([0.01, 0.3, 1, 2.5, 10])
PAIR = """
[states]
x = { value = 1, order = "a" }
y = { value = 0, order = "b" }
[parameters]
a = 0.9
b = 0.6
k = 1
[equations]
x = "-k * x + 0.5 * k * y"
y = "k * x - (k + 0.25) * y"
"""
# A polynomial in y, and terms that jump.
SCALAR = """
[states]
y = { value = 1, signed = true }
[parameters]
a = 0.8
d = 0.7
c1 = 0
c2 = 0
ramp = 0
late = 0
weekly = 0
above = 0
[equations]
y = "(c1 + ramp * t) * y + c2 * y^2 + late * step(t - 2) + weekly * step(2 - mod(t, 7)) + above * step(y - 2)"
"""
DENGUE = """
order = "a"
[states]
S = 9990
I = 10
R = 0
U = { value = 20000, order = "b" }
V = { value = 0, order = "b" }
[parameters]
a = 0.9
b = 0.7
d = 0.85
beta = 0.4
[equations]
S = "-beta * S * V / 1e4"
I = "beta * S * V / 1e4 - 0.15 * I"
R = "0.15 * I"
U = "2000 * (1 + 0.3 * sin(t / 10)) - beta * U * I / 1e4 - 0.1 * U"
V = "beta * U * I / 1e4 - 0.1 * V"
[observables]
cases = { flow = "beta * S * V / 1e4" }
"""


@pytest.fixture(scope="module")
def model_of(tmp_path_factory):
    @functools.cache
    def make(body, kind=None, fractal=False):
        head = [f'derivative = "{kind}"'] if kind else []
        head += ['order = "a"'] if kind and "order" not in body else []
        head += ['fractal = "d"'] if fractal else []
        path = tmp_path_factory.mktemp("model") / "test.toml"
        path.write_text("\n".join(["format = 2", 'time_unit = "day"', *head, body]), encoding="utf-8")
        return dk.load_model(path)

    return make


def coefficients(kind, orders):
    """The local term's weight, the integral's weight, and the integral's order."""
    a = np.asarray(orders, float)
    if kind == CAPUTO:
        return 0 * a, 1 + 0 * a, a
    size = 1 - a + a / gamma(a) if kind == AB else 1
    return (1 - a) / size, a / size, a if kind == AB else 1 + 0 * a


def by_laplace(kind, orders, k, times, start=(1, 0)):
    """The pair's solution, by the trapezoid rule on a Talbot contour."""
    local, weight, power = coefficients(kind, orders)
    angle = (np.arange(28) + 0.5) * np.pi / 14 - np.pi
    s = 28 * (0.5017 * angle / np.tan(0.6407 * angle) - 0.6122 + 0.2645j * angle)
    slope = 0.5017 / np.tan(0.6407 * angle) - 0.5017 * 0.6407 * angle / np.sin(0.6407 * angle) ** 2 + 0.2645j
    factors = local + weight * np.divide.outer(s, times)[..., None] ** -power
    images = np.linalg.inv(np.eye(2) - factors[..., None] * [[-k, 0.5 * k], [k, -k - 0.25]]) @ np.array(start)
    return np.einsum("q,qti->it", np.exp(s) / s * slope / 1j, images).real


def kilbas_saigo(a, d, k, t):
    """The solution of D^a y = -k d t^(d - 1) y, by its series."""
    with mpmath.workdps(40):
        a, d = mpmath.mpf(a), mpmath.mpf(d)
        rise, terms = a + d - 1, [mpmath.mpf(1)]
        while abs(terms[-1]) > 1e-18:
            power = (len(terms) - 1) * rise + d
            terms.append(-terms[-1] * k * d * t**rise * mpmath.gammaprod([power], [power + a]))
        return float(sum(terms))


def states(run):
    return np.array([run[name] for name in run.model.states])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("a", "b", "k"), [(0.9, 0.8, 1), (0.4, 1, 1), (1, 0.4, 1e4), (0.1, 0.99, 30), (1, 1, 1)]
)
@pytest.mark.parametrize("rtol", [1e-6, 1e-10])
def test_two_orders_meet_the_tolerance(model_of, kind, a, b, k, rtol):
    model = model_of(PAIR, kind).with_values({"a": a, "b": b, "k": k})
    run = dk.simulate(model, TIMES, rtol=rtol)
    expected = by_laplace(kind, [a, b], k, TIMES)
    np.testing.assert_allclose(states(run), expected, rtol=3 * rtol, atol=1e-13 + 2e-5 * rtol)
    assert run.stats.steps < 100


@given(st.sampled_from(KINDS), st.floats(0.05, 1), st.floats(0.05, 1), st.floats(-1, 3))
def test_any_two_orders(model_of, kind, a, b, digits):
    run = dk.simulate(model_of(PAIR, kind).with_values({"a": a, "b": b, "k": 10**digits}), TIMES)
    np.testing.assert_allclose(
        states(run), by_laplace(kind, [a, b], 10**digits, TIMES), rtol=5e-6, atol=1e-11
    )


def test_caputo_fabrizio_keeps_its_relative_accuracy_in_a_deep_decay(model_of):
    run = dk.simulate(model_of(SCALAR, CF).with_values({"c1": -1}), [0, 1, 100])
    np.testing.assert_allclose(run["y"], [1, *np.exp(-0.8 / 1.2 * np.array([1, 100])) / 1.2], rtol=1e-5)


@pytest.mark.parametrize(
    ("a", "d", "k"), [(0.9, 0.9, 1), (0.95, 0.3, 1), (0.6, 0.95, -1), (0.6, 0.5, 0.5), (1, 0.5, 1)]
)
def test_a_fractal_factor_gives_the_kilbas_saigo_function(model_of, a, d, k):
    model = model_of(SCALAR, CAPUTO, True).with_values({"a": a, "d": d, "c1": -k})
    expected = [kilbas_saigo(a, d, k, t) for t in TIMES]
    for rtol in (1e-6, 1e-11):
        np.testing.assert_allclose(dk.simulate(model, TIMES, rtol=rtol)["y"], expected, rtol=2 * rtol)


@pytest.mark.parametrize("method", ["auto", "collocation"])
@pytest.mark.parametrize("d", [0.1, 0.7, 1])
def test_an_ordinary_model_runs_on_the_fractal_clock(model_of, method, d):
    run = dk.simulate(
        model_of(SCALAR, None, True).with_values({"d": d, "c1": -1}), [0, *TIMES], method=method
    )
    np.testing.assert_allclose(run["y"], np.exp(-(run.times**d)), rtol=1e-6)


@pytest.mark.parametrize(("a", "d"), [(0.9, 0.9), (0.5, 0.4)])
def test_a_fractal_factor_in_a_local_term(model_of, a, d):
    def damping(t):
        return 1 + (1 - a) * d * t ** (d - 1)

    spent = [
        quad(lambda u: a * d * math.exp(u * d) / damping(math.exp(u)), -40, math.log(t))[0] for t in TIMES
    ]
    run = dk.simulate(model_of(SCALAR, CF, True).with_values({"a": a, "d": d, "c1": -1}), TIMES)
    np.testing.assert_allclose(run["y"], np.exp(-np.array(spent)) / damping(TIMES), rtol=1e-6)


def by_quadrature(model, kind, end, steps):
    """The integral form on a graded grid, with f in each cell at the mean of its ends, by fixed-point iteration."""
    local, weight, power = coefficients(kind, list(model.orders.values()))
    d, equations, start = model.fractal, model.spec.equations, np.array(list(model.states.values()))
    t = end * np.linspace(0, 1, steps + 1) ** 2

    def f(t, y):
        values = {**model.parameters, **dict(zip(equations, y, strict=True)), "t": t}
        return np.array(evaluate(equations.values(), values))

    y, rates, means = start, f(0, start), np.zeros((steps, len(start)))
    for n in range(1, steps + 1):
        cells = -np.diff((t[n] - t[: n + 1, None]) ** power, axis=0) / gamma(power + 1)
        cells *= weight * (np.diff(t[: n + 1] ** d) / np.diff(t[: n + 1]))[:, None]
        known = start + (cells[:-1] * means[: n - 1]).sum(axis=0)
        before = rates
        for _ in range(8):
            rates = f(t[n], y)
            means[n - 1] = (before + rates) / 2
            y = known + cells[-1] * means[n - 1] + local * d * t[n] ** (d - 1) * rates
    return y


@pytest.mark.parametrize("kind", KINDS)
def test_a_dengue_model_agrees_with_plain_numpy(model_of, kind):
    model = model_of(DENGUE, kind, True)
    coarse, fine = (by_quadrature(model, kind, 20, steps) for steps in (80, 160))
    np.testing.assert_allclose(states(dk.simulate(model, [20]))[:, 0], (4 * fine - coarse) / 3, rtol=1e-3)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("options", [{}, {"method": "pece", "step": 0.25}])
def test_the_flow_of_cases_is_the_fall_in_the_susceptibles(model_of, kind, options):
    run = dk.simulate(model_of(DENGUE, kind, True), np.arange(0, 200, 7), **options)
    np.testing.assert_allclose(run["cases"], -np.diff(run["S"], prepend=9990), atol=1e-7)
    np.testing.assert_allclose(run["S"] + run["I"] + run["R"], 1e4, rtol=1e-11)


@pytest.mark.parametrize("kind", KINDS)
def test_no_run_depends_on_its_neighbours(model_of, kind):
    samples = np.random.default_rng(0).uniform([0.51, 0.51, 0.5, 0.1], [1, 1, 1, 8], (21, 4))
    samples[:3, :2], samples[2:5, 2], samples[6, 0] = 1, 1, 1
    solver = Solver(model_of(DENGUE, kind, True), np.arange(0, 99, 7), ["a", "b", "d", "beta"])
    together = solver.run(samples)
    assert not together.status.any()
    alone = [solver.run(sample[None]).values for sample in samples]
    np.testing.assert_array_equal(together.values, np.concatenate(alone, axis=1))


def test_a_low_order_takes_few_steps(model_of):
    model = model_of(DENGUE, CAPUTO, True).with_values({"a": 0.11, "b": 0.11, "d": 1, "beta": 2.5})
    assert dk.simulate(model, np.arange(0, 700, 7)).stats.steps < 200


@pytest.mark.parametrize("kind", [AB, CF])
def test_the_states_jump_with_the_rates(model_of, kind):
    local, weight, power = coefficients(kind, 0.8)
    times = np.array([0, 1, 2, 3, 7, 8, 9, 14.0])

    def since(start):
        return (times >= start) * (local + weight * np.maximum(times - start, 0) ** power / gamma(power + 1))

    run = dk.simulate(model_of(SCALAR, kind).with_values({"late": 3, "weekly": 1}), times)
    expected = 1 + (times > 0) * since(0) + 2 * since(2) + since(7) - since(9) + since(14)
    np.testing.assert_allclose(run["y"], expected, rtol=1e-6)


def test_a_switch_in_a_state_makes_it_jump_or_holds_it(model_of):
    model = model_of(SCALAR, CF).with_values({"late": 1})
    # The state starts to rise at t = 2, and meets the threshold at t = 3.
    np.testing.assert_allclose(
        dk.simulate(model.with_values({"above": 1}), [2.5, 4])["y"], [1.6, 3.8], rtol=1e-5
    )
    held = dk.simulate(model.with_values({"above": -0.5}), [3.1, 4])["y"]
    np.testing.assert_allclose(held, [2, 2 + 0.4 * (1 - math.log(2) / 4)], rtol=1e-5)


@pytest.mark.parametrize("kind", [AB, CF])
def test_the_branch_is_followed_from_the_initial_value(model_of, kind):
    """The other root is negative, and is the one that Newton's method finds from there."""
    local, _, _ = coefficients(kind, 0.8)
    model = model_of(SCALAR, kind).with_values({"y(0)": 1e-9, "c1": 20, "c2": -20})
    after = np.roots([20 * local, 1 - 20 * local, -1e-9]).max()
    np.testing.assert_allclose(dk.simulate(model, [0, 1e-12])["y"], [1e-9, after], rtol=1e-6)


@pytest.mark.parametrize(
    ("values", "when"),
    [({"c1": 6}, "0"), ({"c2": 2}, "0"), ({"ramp": 1, "c1": 4}, "1"), ({"c2": 0.1}, "10.14")],
)
def test_a_branch_that_ends_is_reported(model_of, values, when):
    with pytest.raises(dk.SolverError, match=rf"(no solution|diverged) at t = ({when}|0\.9)"):
        dk.simulate(model_of(SCALAR, CF).with_values(values), [100])


def test_a_caputo_order_and_a_dimension_must_add_to_more_than_one(model_of):
    solver = Solver(model_of(SCALAR, CAPUTO, True), [1], ["a", "d"])
    status = solver.run(np.array([[0.5, 0.5], [0.5, 0.6]])).status
    assert [reason(code) for code in status] == [
        "had an order and a fractal dimension whose sum is at most 1",
        "",
    ]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("method", "order"), [("rectangle", 1), ("pece", 1.6), ("implicit", 1.6)])
def test_the_named_rules_converge_at_their_order(model_of, kind, method, order):
    runs = (dk.simulate(model_of(PAIR, kind), [2], method=method, step=step) for step in (0.01, 0.001))
    coarse, fine = (np.abs(states(run) - by_laplace(kind, [0.9, 0.6], 1, [2])).max() for run in runs)
    assert math.log10(coarse / fine) > order - 0.15


def test_an_unstable_step_is_reported_for_the_state_that_it_concerns(model_of):
    model = model_of(PAIR, CAPUTO).with_values({"k": 20})
    with pytest.raises(dk.SolverError, match="too large"):
        dk.simulate(model, [0.1], method="rectangle", step=0.02)


def test_events_and_resumed_runs_leave_the_past_of_each_order(model_of):
    expected = by_laplace(CAPUTO, [0.9, 0.6], 1, TIMES)
    expected[:, 3:] += by_laplace(CAPUTO, [0.9, 0.6], 1, TIMES[3:] - 1.5, (2, 1))
    model = model_of(PAIR + '[events]\nrelease = { at = 1.5, set = { x = "x + 2", y = "y + 1" } }')
    np.testing.assert_allclose(states(dk.simulate(model, TIMES)), expected, rtol=2e-6)
    runs = ResumableRuns(model_of(PAIR, CAPUTO), [], np.empty((1, 0)), 10)
    runs.advance([1.5])
    runs.states += [2, 1]
    np.testing.assert_allclose(runs.advance(TIMES[3:])[:, 0], expected[:, 3:], rtol=2e-6)


def test_a_delay_under_a_fractal_factor(model_of):
    body = '[states]\nx = { value = 0, order = 0.8 }\ny = 0\n[parameters]\nd = 0.7\n[equations]\nx = 1\ny = "x(t - 1)"'
    expected = quad(lambda s: 0.7 * s**-0.3 * gamma(1.7) / gamma(1.5), 1, 3, weight="alg", wvar=(0.5, 0))[0]
    assert dk.simulate(model_of(body, None, True), [3])["y"][0] == pytest.approx(expected, rel=2e-6)


def test_what_cannot_be_solved_is_refused_by_name(model_of):
    with pytest.raises(dk.InputError, match='events do not work with derivative = "caputo-fabrizio"'):
        dk.simulate(model_of(PAIR + '[events]\nrelease = { at = 1, set = { x = "2" } }', CF), [2])
    with pytest.raises(dk.InputError, match='delays do not work with derivative = "atangana-baleanu"'):
        dk.simulate(model_of(PAIR.replace("* y", "* y(t - 1)"), AB), [2])
    with pytest.raises(dk.InputError, match="taylor does not work with a fractal dimension"):
        dk.simulate(model_of(SCALAR, None, True), [2], method="taylor")
    with pytest.raises(dk.InputError, match='"caputo-fabrizio" cannot be resumed'):
        ResumableRuns(model_of(PAIR, CF), [], np.empty((1, 0)), 2)
    with pytest.raises(dk.InputError, match="pece cannot resume"):
        ResumableRuns(model_of(PAIR, CAPUTO), [], np.empty((1, 0)), 2, SolverOptions("pece", 0.1))


def test_a_state_of_order_one_is_followed_through_a_deep_trough(model_of):
    body = """
    [states]
    I = 1
    M = { value = 1, order = 0.5 }
    [equations]
    I = "(t - 10) * I"
    M = "-M"
    """
    np.testing.assert_allclose(dk.simulate(model_of(body), [10, 20])["I"], [math.exp(-50), 1], rtol=1e-5)


def test_densely_coupled_states_of_one_order(model_of):
    """The mean of the states obeys the scalar equation, whatever the columns of the mixing that add to 1."""
    mixing = np.random.default_rng(0).dirichlet(np.ones(12), 12).T.tolist()
    body = f"""
    [strata]
    i = 12
    j = "i"
    [states]
    "y[i]" = {np.linspace(0, 2, 12).tolist()}
    [parameters]
    a = 0.8
    "mix[i,j]" = {mixing}
    [equations]
    "y[i]" = "50 * sum(j, mix[i,j] * y[j]) - 51 * y[i]"
    """
    run = dk.simulate(model_of(body, CF), TIMES)
    np.testing.assert_allclose(run["y"] / 12, np.exp(-0.8 / 1.2 * TIMES) / 1.2, rtol=1e-6)
    assert run.stats.jacobians < 2 * run.stats.steps < 100
