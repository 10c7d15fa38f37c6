import ctypes
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import denguekit as dk
from denguekit.codegen import core
from denguekit.codegen._jit import Compiled
from denguekit.codegen._llvm import print_routine
from denguekit.codegen._lower import lower
from denguekit.codegen._routines import Routine
from denguekit.expressions import derivative, evaluate, gradient, parse, stable

POINT = {"x": 0.7, "y": 1.3, "z": 2.1}


def value(text, **values):
    return evaluate([parse(text, "here")], values)[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * 3", 7),
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2 ** -1", 0.5),
        ("8 / 4 / 2", 1),
        ("1 - 2 - 3", -4),
        (".5e1 + 1.", 6),
        ("cos(pi)", -1),
        ("min(3, 1, 2) + max(1, 5)", 6),
        ("step(0) + step(-1e-9)", 1),
        ("abs(-2) * sqrt(4) * log(exp(3))", 12),
        ("5 − 2 × 3 ÷ 2 + 3² · 2", 20),
    ],
)
def test_arithmetic(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("__import__('os').system('true')", "syntax error"),
        ("x.real", "syntax error"),
        ("[x for x in y]", "syntax error"),
        ("x if y else z", "syntax error"),
        ("2 x", "operator"),
        ("0,5", "point"),
        ("(x", "unexpected end"),
        ("", "unexpected end"),
        ("lg(x)", "unknown function"),
        ("exp(x, y)", "Give it one"),
        ("x / 0", "division by zero"),
        ("9^9^9^9", "too large"),
        ("1e999", "too large"),
        ("√x", "SQUARE ROOT"),
        ("(" * 10_000 + "x" + ")" * 10_000, "nesting"),
        ("-" * 10_000 + "x", "nesting"),
        ("x+" * 100_000 + "x", "limit"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(text, words):
    with pytest.raises(dk.InputError, match=words):
        parse(text, "here")


def combine(inner):
    forms = ["{} + {}", "{} - {}", "({}) * ({})", "({}) / (2 + ({})^2)", "-({}) * {}", "(1 + ({})^2)^sin({})"]
    forms += ["exp(cos({})) - tanh({})", "log(1 + ({})^2) / sqrt(3 + ({})^4)", "({}) / y / z - ({})^3 / z"]
    return st.builds(str.format, st.sampled_from(forms), inner, inner)


smooth = st.recursive(st.sampled_from(["x", "y", "z", "2", "0.3"]), combine, max_leaves=10)


@given(smooth)
def test_the_parser_agrees_with_python(text):
    functions = {name: getattr(math, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh")}
    expected = eval(text.replace("^", "**"), functions | POINT)
    assert value(text, **POINT) == pytest.approx(expected, rel=1e-12, abs=1e-12)


@given(smooth)
def test_derivatives_agree_with_complex_steps(text):
    node = parse(text, "here")
    for name, backwards in zip(POINT, gradient(node, list(POINT)), strict=True):
        expected = np.imag(evaluate([node], POINT | {name: POINT[name] + 1e-30j})[0]) * 1e30
        both = evaluate([backwards, *derivative([node], name)], POINT)
        assert both == pytest.approx([expected] * 2, rel=1e-9, abs=1e-9)


def compiled(nodes, names, rows):
    """Regroup and compile expressions as a model's are, and give their values for each row of the names' values."""
    code = Compiled(print_routine, Routine((), names, (), lower(nodes, (), {})[0]))
    call = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 4)(code.address)
    y = np.repeat(np.array(rows, float)[:, :, None], core.WIDTH, axis=2)
    out = np.empty((len(y), len(nodes), core.WIDTH))
    for given_row, found_row in zip(y, out, strict=True):
        call(None, given_row.ctypes.data, None, found_row.ctypes.data)
    return out[:, :, -1]


@given(st.lists(smooth, min_size=1, max_size=4))
def test_regrouped_and_compiled_expressions_keep_their_values(texts):
    nodes = [parse(text, "here") for text in texts]
    [row] = compiled(nodes, POINT, [list(POINT.values())])
    assert row == pytest.approx(evaluate(nodes, POINT), rel=1e-10, abs=1e-10)


@pytest.mark.parametrize("name", ["exp", "log", "sin", "cos", "tanh", "sqrt", "abs"])
def test_compiled_functions_agree_with_numpy(name):
    x = np.concatenate([np.linspace(-700, 709, 5001), np.geomspace(1e-300, 1e6, 2000), [0, -1e3, np.nan]])
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(x)
    got = compiled([parse(f"{name}(x)", "here")], "x", x[:, None])[:, 0]
    np.testing.assert_allclose(got, expected, rtol=1e-15, atol=1e-19 if name in ("sin", "cos") else 0)


def test_compiled_powers_agree_with_numpy():
    bases = np.concatenate([np.geomspace(1e-305, 1e305, 601), np.linspace(0, 3, 100), [-2, np.inf, np.nan]])
    x, y = (
        grid.ravel() for grid in np.meshgrid(bases, [-7.3, -1, -0.4, 0, 1e-9, 0.5, 0.93, 2, 2.7, 15.1, 40.5])
    )
    with np.errstate(all="ignore"):
        expected = x**y
    found = compiled([parse("x^y", "here")], "xy", np.column_stack([x, y]))[:, 0]
    np.testing.assert_allclose(found[y < 16], expected[y < 16], rtol=2e-15, atol=1e-305)
    np.testing.assert_allclose(found, expected, rtol=40.5 * 2e-16, atol=1e-305)


def test_compiled_kinks_pass_nan_on():
    nodes = [parse(text, "here") for text in ("min(x, y)", "max(x, y)", "step(x - y)")]
    rows = np.array([[1, 2], [2, 1], [1, 1], [np.nan, 1], [1, np.nan]])
    expected = np.transpose(evaluate(nodes, {"x": rows[:, 0], "y": rows[:, 1]}))
    np.testing.assert_array_equal(compiled(nodes, "xy", rows), expected)


def test_compiled_floor_and_mod_agree_with_numpy():
    ends = [0, 0.1, 1, 2.5, 7, 365, 1e-300, 2.0**52 + 1, 1e300, np.inf, np.nan]
    a, b = np.reshape(np.meshgrid(*[[*ends, *np.negative(ends)]] * 2), (2, -1))
    found = compiled(
        [parse(text, "here") for text in ("floor(a)", "mod(a, b)")], "ab", np.column_stack([a, b])
    )
    with np.errstate(all="ignore"):
        np.testing.assert_array_equal(found.T, [np.floor(a), np.mod(a, b)])


def test_regrouping_leaves_the_argument_of_a_root_alone():
    x = np.linspace(1, 100, 999)
    root = compiled([parse("sqrt(1 - x / y) + 1 / y", "here")], "xy", np.column_stack([x, x]))
    np.testing.assert_allclose(root[:, 0], 1 / x, rtol=1e-15)


@given(smooth)
def test_stable_forms_keep_their_values(text):
    forms = ["exp({0}) / (2 + 3 * exp({0}))", "x / (1 + exp({0}))^2 * exp({0})", "log(1 + exp({0}))"]
    forms += ["(exp({0}) - y * exp(x) + 1) / (exp({0}) + exp(x))", "z * x^y / (x^y + (1 + ({0})^2)^y)"]
    forms += ["1 - exp({0})", "(x / z)^y / (1 + (x / z)^y)", "step(x) * {0} * sqrt(x)"]
    forms += [
        "1 - (1 - x / 2)^({0})",
        "1 - (1 + x)^-y * z^({0})",
        "z - z / (1 + ({0})^2)",
        "(1 - x * {0})^3 - 1",
    ]
    forms += [
        "y * exp({0}) - y",
        "1 - sqrt(1 + x) / (1 + y)",
        "1 - z / (z + x)",
        "exp({0}) * y * exp(x) / (1 + exp(x))",
    ]
    nodes = [parse(form.format(f"sin({text})"), "here") for form in forms]
    for changed, written in zip(stable(nodes, "xy"), nodes, strict=True):
        found, expected = (evaluate([node, *gradient(node, "xyz")], POINT) for node in (changed, written))
        assert found == pytest.approx(expected, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize(
    ("text", "x", "expected", "slope"),
    [
        ("sqrt(max(x, 0))", -1, 0, 0),
        ("max(x, 0)^0.3 * exp(x)", -1, 0, 0),
        ("x * sqrt(x)", 0, 0, 0),
        ("sqrt(x)", 0, 0, np.inf),
        ("step(x) * 3 * sqrt(x)", -1, 0, 0),
        ("1 / (1 + exp(-x))", -1000, 0, 0),
        ("5 * exp(x) / (1 + exp(x))", 1000, 5, 0),
        ("5 / (1 + exp(x)) * exp(x)", 1000, 5, 0),
        ("exp(x) / (1 + exp(x))^2", 1000, 0, 0),
        ("(exp(x) - exp(-x)) / (exp(x) + exp(-x))", -1000, -1, 0),
        ("log(1 + exp(x))", 1000, 1000, 1),
        ("x^200 / (50^2 * x^200 + 1)", 1e5, 1 / 2500, 0),
        ("1 - exp(-x)", 1e-30, 1e-30, 1),
        ("1 - 0.5^x", 1e-30, 1e-30 * math.log(2), math.log(2)),
        ("1 - (1 + x / 3)^-3", 1e-30, 1e-30, 1),
        ("1 - (1 - x)^2 * exp(-x)", 1e-30, 3e-30, 3),
        ("5 - 5 / (1 + x)", 1e-30, 5e-30, 5),
        ("sqrt(1 + x) - 1", 1e-30, 5e-31, 0.5),
        ("1 - 1 / (1 + exp(x))", 1000, 1, 0),
        ("1 - exp(x) / (1 + exp(x))", 1000, 0, 0),
        ("1 - (2 / (2 + x))^0.5", 1e-30, 2.5e-31, 0.25),
        ("1 - exp(-x) * exp(-2 * x)", 1e-30, 3e-30, 3),
        ("1 - exp(-x) / exp(1 - x)", 100, 1 - 1 / math.e, 0),
        ("2^x / (1 + 2^x)", 2000, 1, 0),
        ("exp(-exp(x)) * exp(x)", 1000, 0, 0),
        ("log(1 + 2 * x)", 1e-30, 2e-30, 2),
    ],
)
def test_what_is_finite_is_computed_so(text, x, expected, slope):
    [node] = stable([parse(text, "here")], "x")
    nodes = [node, *derivative([node], "x"), *gradient(node, "x")]
    for found in (evaluate(nodes, {"x": np.float64(x)}), compiled(nodes, "x", [[x]])[0]):
        assert found[0] == pytest.approx(expected, rel=1e-14, abs=0)
        assert list(found[1:]) == pytest.approx([slope] * 2, rel=1e-14, abs=1e-16)
