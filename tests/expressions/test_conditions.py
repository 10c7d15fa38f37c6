import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import denguekit as dk
from denguekit.expressions import derivative, evaluate, gradient, magnitudes, parse


def combine(inner):
    signs = st.sampled_from(["<", "<=", ">", ">=", "==", "!=", "+", "-", "*"])
    return st.one_of(
        st.builds("{} {} {}".format, inner, signs, inner),
        st.builds("({})".format, inner),
        st.builds("-{}".format, inner),
        st.builds("(not {} or not {} and {} > 0)".format, inner, inner, inner),
    )


@settings(max_examples=60)
@given(st.recursive(st.sampled_from(["x", "y", "z", "0", "2"]), combine, max_leaves=8))
def test_precedence_and_chains_are_those_of_python(text):
    point = {"x": 2.0, "y": -1.0, "z": 0.0}
    assert evaluate([parse(text, "here")], point) == [eval(text, {}, point)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [("ln(exp(2))", 2), ("log10(1000) == 3", 1), ("log10(50 * x)", 2), ("x ≥ 2 ≠ 3", 1), ("if(x, 5, 6)", 5)],
)
def test_values(text, expected):
    assert evaluate([parse(text, "here")], {"x": 2.0}) == [pytest.approx(expected)]


@pytest.mark.parametrize(
    "text", ["if(x > 0, y / x, y^2)", "if(x <= 3, y^2, y * sqrt(x - 3))", "y^2 + (x != 0 and y / x > 1)"]
)
def test_an_unused_branch_may_be_undefined(text):
    node = parse(text, "here")
    slopes = gradient(node, "xy")
    nodes = [node, *slopes, *derivative([node], "y"), *derivative(slopes, "y"), *gradient(slopes[1], "xy")]
    assert evaluate(nodes, {"x": 0.0, "y": 3.0}) == [9, 0, 6, 6, 0, 2, 0, 2]
    assert np.isfinite(evaluate(magnitudes([node]), {"x": 0.0, "y": 3.0}))


@pytest.mark.parametrize("method", ["taylor", "dop853"])
def test_a_run_lands_on_the_switches(make_model, method):
    known = {
        "if(t > 10, sqrt(t - 10), 0)": 2 / 3 * 10**1.5,
        "if(z > 0, 1 / z, 2)": 40,
        "3 < t < 3.01": 0.01,
        "if(sin(t) > 0, sqrt(sin(t)), 0)": 7.972847,
    }
    states = "".join(f"y{k} = 0\n" for k in range(len(known)))
    rates = "".join(f'y{k} = "{rate}"\n' for k, rate in enumerate(known))
    run = dk.simulate(
        make_model(f'[states]\n{states}z = 0\n[equations]\n{rates}z = "-z"'), [20], method=method
    )
    assert run.to_frame().iloc[0].tolist()[:-1] == pytest.approx(list(known.values()), rel=1e-4)
