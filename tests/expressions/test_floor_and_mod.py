"""`floor` and `mod`, against NumPy, closed forms, and SciPy solving piece by piece."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import denguekit as dk
from denguekit.expressions import evaluate, gradient, parse

ADAPTIVE = ["auto", "dop853", "rodas4"]
SIS = """
{head}
[states]
S = 0.99
I = 0.01
[parameters]
b = 0.5
g = 0.2
k = 2.5
[definitions]
infection = "({rate}) * S * I"
[equations]
S = "g * I - infection"
I = "infection - g * I"
[new_infections]
I = "infection"
"""


def staircase(x):
    """The integral of floor from 0 to x."""
    n = np.floor(x)
    return n * (n - 1) / 2 + n * (x - n)


@pytest.fixture(scope="module")
def integrals(make_model):
    """A model in which each state is the integral of one function, and those integrals up to t = 703."""
    known = {
        "step(30 - mod(t, 365))": 60,
        "step(0.001 - mod(t + 100, 365))": 0.002,
        "step(mod(t, 365) - 364.99)": 0.01,
        "mod(t, 7)": 100 * 24.5 + 4.5,
        "-mod(t, -7)": 100 * 24.5 + 16.5,
        "floor(t / P)": 30 * staircase(703 / 30),
        "floor((t / 50)^2)": sum(703 - 50 * math.sqrt(k) for k in range(1, 198)),
        "floor(1.00001 * sin(t / 100)^2)": 400 * math.acos(1.00001**-0.5),
        "mod(floor(t / 10), 2)": 350,
        "floor(t / 7) - floor((t - 0.01) / 7)": 1.01,
    }
    states = "".join(f"y{k} = 0\n" for k in range(len(known)))
    rates = "".join(f'y{k} = "{rate}"\n' for k, rate in enumerate(known))
    return make_model(f"[parameters]\nP = 30\n[states]\n{states}[equations]\n{rates}"), list(known.values())


def test_values_and_slopes():
    node, point = parse("floor(a) + mod(a, b)", "here"), {"a": 7.5, "b": -2.0}
    assert evaluate([node, *gradient(node, "ab")], point) == [6.5, 1, 4]
    for text, words in [("mod(a)", "Give it two"), ("mod(a, b, 2)", "Give it two"), ("mod(a, 0)", "by zero")]:
        with pytest.raises(dk.InputError, match=words):
            parse(text, "here")


@pytest.mark.parametrize("method", [*ADAPTIVE, "rk4"])
def test_functions_of_time_are_integrated_exactly(integrals, method):
    model, expected = integrals
    run = dk.simulate(model, [703], method=method, step=50 if method == "rk4" else None)
    assert run.to_frame().iloc[0].tolist() == pytest.approx(expected, rel=1e-7)


def test_each_run_of_a_sweep_has_its_own_jumps(integrals):
    periods = np.linspace(3, 50, 11)
    found = dk.sweep(integrals[0], {"P": periods}, [200], ["y5"])["y5"][:, 0]
    assert found == pytest.approx(periods * staircase(200 / periods), rel=1e-10)


def test_a_level_takes_the_value_that_follows_a_jump(make_model):
    levels = 'month = { level = "floor(t / 30)" }\nroot = { level = "sqrt(mod(t, 0.1))" }'
    run = dk.simulate(
        make_model(f"[states]\ny = 1\n[equations]\ny = 0\n[observables]\n{levels}"), [0, 0.3, 29.99, 30]
    )
    assert run["month"].tolist() == [0, 0, 0, 1]
    assert run["root"] == pytest.approx([0, 0, 0.3, 0], abs=1e-7)


@pytest.mark.parametrize("method", ["auto", "implicit", "pece", "rectangle"])
def test_a_fractional_model_sees_every_jump(make_model, method):
    rate = "floor(t / 3) + step(0.05 - mod(t + 1, 3))"
    body = f'order = "a"\n[parameters]\na = 0.7\n[states]\ny = 0\n[equations]\ny = "{rate}"'
    expected = sum((10 - k) ** 0.7 + (11 - k) ** 0.7 - (10.95 - k) ** 0.7 for k in (3, 6, 9)) / math.gamma(
        1.7
    )
    run = dk.simulate(make_model(body), [10], method=method, step=None if method == "auto" else 0.007)
    assert run["y"] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        ("step(0.01 - mod(z, 1))", sum(math.log(1 + 0.01 / k) for k in range(1, 21))),
        ("step(z - floor(z) - 0.999)", sum(math.log(k / (k - 0.001)) for k in range(2, 21))),
        ("floor(z)", sum(math.log(20.5 / k) for k in range(1, 21))),
    ],
)
def test_no_pulse_in_a_state_is_stepped_over(make_model, rate, expected):
    model = make_model(f'[states]\ny = 0\nz = 1\n[equations]\ny = "{rate}"\nz = "z"')
    for method in ADAPTIVE:
        assert dk.simulate(model, [math.log(20.5)], method=method, rtol=1e-8)["y"] == pytest.approx(
            expected, rel=1e-6
        )


def test_a_run_slides_along_a_jump(make_model):
    model = make_model('[states]\ny = 0\n[equations]\ny = "2.5 - floor(y)"')
    assert dk.simulate(model, [1, 100])["y"] == pytest.approx([1.9, 3], rel=1e-5)


def test_a_run_through_many_jumps_is_not_taken_for_one_that_slides(make_model):
    model = make_model(
        '[states]\ny = 0\nz = 0.5\n[equations]\ny = "step(0.01 - mod(z, 1))"\nz = "1 + 1e-30 * z"'
    )
    assert dk.simulate(model, [1000])["y"] == pytest.approx(10, rel=1e-3)


def test_a_seasonal_model_agrees_with_scipy_and_has_an_r0(make_model):
    model = make_model(SIS.format(head="period = 50", rate="b * step(10 - mod(t, 50)) + mod(t, 50) / 100"))
    edges, infected = [0, 10, 50, 60, 100, 110], 0.01
    for start, end in itertools.pairwise(edges):

        def rate(t, i, start=start):
            return (0.5 * (start % 50 == 0) + (t - start + start % 50) / 100) * (1 - i) * i - 0.2 * i

        infected = solve_ivp(rate, (start, end), [infected], rtol=1e-10, atol=1e-14).y[0, -1]
    assert dk.simulate(model, [110])["I"] == pytest.approx(infected, rel=1e-6)
    assert dk.r0(model) == pytest.approx((0.5 * 10 / 50 + 0.25) / 0.2, rel=1e-6)


def test_a_formula_and_its_latex(make_model):
    model = make_model(SIS.format(head="", rate="b * floor(k) * mod(k, -g - 0.7)^2"))
    assert dk.r0(model) == pytest.approx(0.5 * 2 * 0.2**2 / 0.2)
    values = {**model.parameters, "S(0)": 0.99, "I(0)": 0.01}
    formula = dk.r0_formula(model)
    assert float(formula.subs({x: values[x.name] for x in formula.free_symbols})) == pytest.approx(0.2)
    text = dk.latex(model)
    assert r"\left\lfloor k\right\rfloor" in text
    assert r"\operatorname{mod}\left(k, " in text


def test_a_models_own_name_wins(make_model):
    body = '[states]\nfloor = 3\n[parameters]\nmod = 2\n[equations]\nfloor = "{}"\n'
    model = make_model(body.format("mod * floor(0) - floor"))
    assert dk.simulate(model, [1])["floor"] == pytest.approx(6 - 3 / math.e, rel=1e-5)
    defined = make_model('[states]\ny = 0\n[definitions]\nmod = "floor(t)"\n[equations]\ny = "mod"')
    assert dk.simulate(defined, [3])["y"] == pytest.approx(3)
    with pytest.raises(dk.InputError, match="own mod hides the function"):
        make_model(body.format("mod(t, 7)"))
    with pytest.raises(dk.InputError, match="fixed meaning"):
        make_model(body.format("1").replace("mod", "exp"))


def test_a_constraint_may_use_a_models_own_name(make_model):
    model = make_model(
        '[states]\ny = 0\n[parameters]\nfloor = 1\n[equations]\ny = "floor"\n[observables]\nn = { level = "y" }'
    )
    counts = pd.DataFrame({"n": 3.0 * np.arange(8)}, np.arange(8.0))
    fit = dk.fit(model, counts, free={"floor": (0, 5)}, constraints="floor <= 2", loss="sse")
    assert fit.values["floor"] == pytest.approx(2)


def test_a_formula_keeps_the_divisor_of_floor_exact(make_model):
    model = make_model(SIS.format(head="", rate="b * (1 + floor(k / 49))")).with_values({"k": 49})
    assert float(
        dk.r0_formula(model).subs({"b": 0.5, "g": 0.2, "k": 49, "S(0)": 0.99, "I(0)": 0.01})
    ) == pytest.approx(5)


def test_the_effective_number_at_a_jump_is_the_one_that_follows(make_model):
    run = dk.simulate(make_model(SIS.format(head="", rate="b * (1 + floor(t / 0.1))")), np.arange(10) / 10)
    np.testing.assert_allclose(dk.effective_r(run), 2.5 * np.arange(1, 11) * run["S"], rtol=1e-9)
