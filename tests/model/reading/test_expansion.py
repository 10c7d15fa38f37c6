"""Strata, sums and functions, against the same arithmetic in NumPy."""

import functools
import pickle
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import denguekit as dk
from denguekit.expressions import evaluate

X = np.array([2.0, 3.0, 5.0])
M = np.array([[0.5, 0.25, 1.5], [2.0, 0.75, 0.125], [1.25, 3.0, 1.75]])
BASE = f"""
[strata]
i = ["north", "São Paulo", "0-4"]
j = "i"
k = "i"
a = [0, 5, 15]
s = 2
[states]
"x[i]" = {X.tolist()}
"Y[i, j != i]" = "10 * i + j"
[parameters]
"m[i,j]" = {M.tolist()}
"w[a]" = [1, 2, 4]
c = 7
[equations]
"x[i]" = 0
"Y[i,j]" = 0
[functions]
"square(c)" = "c^2"
"hill(u, half)" = "square(u) / (square(half) + square(u))"
"scaled(u, i)" = "u * x[i] + c"
"season(t)" = "t + 1"
"""


def values(model, name):
    point = {**model.inputs.resolve(), **model.states, "t": 1.5}
    return evaluate([model.spec.definitions[each] for each in model.spec.families.get(name, [name])], point)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("sum(j, m[i,j] * x[j])", M @ X),
        ("sum(j != i, m[j, i])", M.sum(0) - M.diagonal()),
        ("sum(j < i, x[j])", [0, 2, 5]),
        ("sum(j, sum(k, m[i,j] * m[j,k] * x[k]))", M @ M @ X),
        ("sum(j, k > j, m[j,k]) + 0 * i", [1.875] * 3),
        ("x[i] / sum(i, x[i])", X / 10),
        ("sum(x) + sum(Y)", [142] * 3),
        ("sum(j, Y[i,j])", [25, 44, 63]),
        ("x[i - 1] + 10 * x[i+1]", [30, 52, 3]),
        ("x[i - 1] / m[i - 1, i]", [0, 8, 24]),
        ("x[mod(i, 3) + 1]", [3, 5, 2]),
        ("x[north] + x[ São  Paulo ] * x[0-4] + x['0–4'] + x[2]", [25] * 3),
        ("x[i](0) + x(0)[i]", 2 * X),
        ("w[5] + sum(a >= 5, w[a])", [8] * 3),
        ("(i == north) + 2 * (i == 'São Paulo') + 4 * (i == 0-4) + 8 * (i == 1)", [9, 2, 4]),
        ("sum(j, if(i == j, 0, 1 / (i - j)))", [-1.5, 0, 1.5]),
        ("sum(j != i and j != north, x[j])", [8, 5, 3]),
        ("hill(x[i], 3)", X**2 / (9 + X**2)),
        ("scaled(2, i) + season(3)", 2 * X + 11),
        ("d[i - 1] + x[i]", [2, 5, 10]),
        ("d[i + 1] + x[i]", [10, 8, 5]),
    ],
)
def test_expressions_in_strata(load, text, expected):
    assert values(load(f'{BASE}[definitions]\n"d[i]" = "{text}"'), "d") == pytest.approx(expected)


@functools.cache
def terms(indices, depth):
    """A text in some indices, with the function that gives its value for their positions from 0."""
    index = st.sampled_from(indices)
    padded = np.array([0, *X, 0])
    leaves = [
        st.builds(
            lambda i, by: (f"x[{i} + {by}]", lambda at: padded[at[i] + by + 1]), index, st.integers(-1, 1)
        ),
        st.builds(lambda i, j: (f"m[{i}, {j}]", lambda at: M[at[i], at[j]]), index, index),
        st.builds(lambda i: (i, lambda at: at[i] + 1), index),
        st.builds(
            lambda i, j: (f"Y[{i},{j}]", lambda at: (at[i] != at[j]) * (10 * at[i] + at[j] + 11)),
            index,
            index,
        ),
        st.just(("c", lambda at: 7)),
    ]
    if not depth:
        return st.one_of(leaves)

    def summed(j, other, body):
        def value(at):
            return sum(body[1](at | {j: k}) for k in range(3) if other in (None, j) or k != at[other])

        return f"sum({j if other in (None, j) else f'{j} != {other}'}, {body[0]})", value

    def joined(form, a, b, c):
        text, function = form
        return text.format(a[0], b[0], c[0]), lambda at: function(a[1](at), b[1](at), c[1](at))

    forms = [
        ("({} - {} * {})", lambda a, b, c: a - b * c),
        ("if({} >= {}, {}, -1)", lambda a, b, c: c if a >= b else -1),
        ("({} < {} or not {})", lambda a, b, c: float(a < b or not c)),
        ("(square({}) + max({}, {}))", lambda a, b, c: a**2 + max(b, c)),
    ]
    inner = terms(indices, depth - 1)
    sums = st.sampled_from("ijk").flatmap(
        lambda j: st.builds(
            summed, st.just(j), st.none() | index, terms("".join(sorted({*indices, j})), depth - 1)
        )
    )
    return st.one_of(sums, st.builds(joined, st.sampled_from(forms), inner, inner, inner), *leaves[:1])


@settings(max_examples=60)
@given(terms("i", 3))
def test_any_expression_agrees_with_loops(load, term):
    text, value = term
    model = load(f'{BASE}[definitions]\n"d[i]" = "{text}"')
    assert values(model, "d") == pytest.approx([value({"i": k}) for k in range(3)])


def test_elements_are_named_and_ordered_by_their_labels(load):
    model = load(BASE)
    assert model.spec.families["x"] == ("x[north]", "x[São Paulo]", "x[0-4]")
    assert model.spec.families["Y"][:3] == ("Y[north,São Paulo]", "Y[north,0-4]", "Y[São Paulo,north]")
    assert model.parameters["m[São Paulo,north]"] == 2
    assert pickle.loads(pickle.dumps(model)) == model


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ('"p[ São Paulo ]" = 5\n"p[i]" = 0', [0, 5, 0]),
        ('"p[i]" = "1 / (i - 1)"\n"p[north]" = 9', [9, 1, 0.5]),
        ('"p[i]" = 1\n"p[i > 1]" = 2\n"p[0-4]" = 3', [1, 2, 3]),
        ('"p[0-4]" = 3\n"p[north]" = 1\n"p[São Paulo]" = 2', [1, 2, 3]),
        ('"p[i]" = { "0-4" = 3, north = 1, "São Paulo" = "4 / 2" }', [1, 2, 3]),
        ('"p[i != 0-4]" = { value = [1, 2], valid = [0, 5] }', [1, 2]),
        ('"p[s,a]" = { 2 = 7, 1 = [1, 2, 3] }', [1, 2, 3, 7, 7, 7]),
        ('"p[i,j]" = 0\n"p[i,i]" = [1, 2, 3]', np.diag([1, 2, 3]).ravel()),
        ('"p[i, j != i]" = [[0, 1, 2], [3, 0, 4], [5, 6, 0]]', [1, 2, 3, 4, 5, 6]),
        ('"p[i, j != i]" = [[1, 2], [3, 4], [5, 6]]', [1, 2, 3, 4, 5, 6]),
    ],
)
def test_forms_of_values(load, lines, expected):
    model = load(BASE.replace("c = 7", f"c = 7\n{lines}"))
    assert [model.parameters[name] for name in model.spec.families["p"]] == pytest.approx(expected)


def test_keys_with_brackets_need_no_quotes(load):
    unquoted = re.sub(r'^"(.*?)" =', r"\1 =", BASE, flags=re.M)
    assert "\nY[i, j != i] =" in unquoted
    event = '[events]\ne = { at = 1, set = { KEY = "x[i] == 2" } }'
    assert load(unquoted + event.replace("KEY", "x[i]")) == load(BASE + event.replace("KEY", '"x[i]"'))


def test_every_table_takes_strata(load):
    model = load(
        """
        importation = "seed"
        order = 0.9
        [strata]
        i = ["n", "s"]
        [states]
        "x[i]" = { value = [1, 2], bounds = [[0, 3], [0, 4]], order = "a[i]", about = "ill" }
        "x[s]" = 3
        [parameters]
        "a[i]" = [0.7, 0.8]
        "seed[i]" = 0
        [controls]
        "u[i]" = { bounds = { n = [0, 1], s = [0, 2] } }
        [forcing]
        "rain[i]" = { times = [0, 9], values = [[1, 2], [3, 4]] }
        "heat[i]" = { file = "heat.csv" }
        "wet[i]" = { file = "heat.csv", value = "wet_{i}" }
        [equations]
        "x[i]" = "seed[i] + rain[i] * heat[i] * wet[i] - u[i] * x[i]"
        [objective]
        horizon = 5
        cost = "sum(i, x[i] + u[i]^2)"
        [constraints]
        "beds[i]" = { level = "x[i]", max = [30, 40] }
        """,
        heat="day,s,n,wet_n,wet_s\n0,25,20,1,2\n9,26,21,3,4\n",
    )
    assert dict(model.states) == {"x[n]": 1, "x[s]": 3}
    assert dict(model.orders) == {"x[n]": 0.7, "x[s]": 0.8}
    assert (model.bounds["x[s](0)"], model.controls["u[s]"], model.spec.about["x[s]"]) == (
        (0, 4),
        (0, 2),
        "ill",
    )
    assert model.spec.importation == ("seed[n]", "seed[s]")
    assert [series.values[0] for series in model.inputs.series.values()] == [1, 3, 20, 25, 1, 2]
    assert model.spec.constraints["beds[s]"].high.value == 40


DOUBLING = "".join(f'"f{k + 1}(u)" = "f{k}(u) * f{k}(u + 1)"\n' for k in range(60)) + '"f0(u)" = "u"'
CHAIN = "".join(f'"f{k + 1}(u)" = "1 + f{k}(u)"\n' for k in range(1500)) + '"f0(u)" = "u"'


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            '"x[i]" = 0',
            '"x[i]" = "c * x[q]"',
            r'\[equations\] x\[i\]: unknown index or label .q. in "c \* x\[q\]"',
        ),
        ('"x[i]" = 0', '"x[i]" = "x[nort]"', "Did you mean 'north'"),
        ('"x[i]" = 0', '"x[i]" = "x[4]"', "unknown label '4'"),
        ('"x[i]" = 0', '"x[i]" = "w[1]"', "The labels of a are: 0, 5, 15"),
        ('"x[i]" = 0', '"x[i]" = "sum(a > 10, w[a])"', "unknown label '10'"),
        ('"x[i]" = 0', '"x[i]" = "i == nroth"', "Did you mean 'north'"),
        ('"x[i]" = 0', '"x[i]" = "x[j]"', r"the index j has no value.*sum\(j, "),
        ('"x[i]" = 0', '"x[i]" = "x"', r"Write x\[i\] for one, or sum\(x\)"),
        ('"x[i]" = 0', '"x[i]" = "m[i]"', r"m takes 2 indices, but has 1.*Write m\[i,j\]"),
        ('"x[i]" = 0', '"x[i]" = "w[i]"', r"i runs over north.* but w has 0, 5, 15.*Write w\[a\]"),
        ('"x[i]" = 0', '"x[i]" = "c[i]"', "c has no strata"),
        ('"x[i]" = 0', '"x[i]" = "x[i / 2]"', "not a whole number, where i is north"),
        ('"x[i]" = 0', '"x[i]" = "1 / x[i - 1]"', "division by zero, where i is north"),
        ('"x[i]" = 0', '"x[i]" = "Y[north,north]"', "is excluded"),
        ('"x[i]" = 0', '"x[i]" = "sum(q, 1)"', "unknown index 'q'"),
        ('"x[i]" = 0', '"x[i]" = "sum(x[j])"', "a sum has no index"),
        ('"x[i]" = 0', '"x[i]" = "sum(j != c, 1)"', "c is not an index"),
        ('"x[i]" = 0', '"x[i]" = "hill(1)"', "hill has one argument.*Give it two"),
        ('"x[i]" = 0', '"x[i]" = "c(1 - t)"', r"put \* before"),
        ('"x[i]" = 0', '"x[i]" = "x[i](1 - c)"', r"put \* before"),
        ('"x[i]" = 0', "x = 0", r'Write "x\[i\]"'),
        ('"x[i]" = 0', '"x[a]" = 0', "a runs over 0, 5, 15"),
        ('"x[i]" = 0', '"x[north]" = 0', r"state 'x\[São Paulo\]' has no equation"),
        (
            "c = 7",
            'c = 7\n"p[i,j]" = [[1, 2], [3, 4]]',
            r"p\[i,j\]: .* has 2 entries, but i has 3.*lists of 3 by 3",
        ),
        ("c = 7", 'c = 7\n"p[i,j]" = [1, 2, 3]', "for i = north, 1 is one value, where j has 3 strata"),
        ("c = 7", 'c = 7\n"p[i]" = [[1], [2], [3]]', "more than one value"),
        ("c = 7", 'c = 7\n"p[i]" = { north = 1 }', "no value for São Paulo, 0-4"),
        ("c = 7", 'c = 7\n"p[q]" = 1', "unknown index or label 'q'"),
        ("c = 7", 'c = 7\n"p[north,j]" = 1\n"p[i,north]" = 2', "is given by .* too"),
        ("c = 7", 'c = 7\n"c[i]" = 1', "the same number of indices"),
        ("c = 7", 'c = 7\n"p[north]" = 1\n[definitions]\nd = "sum(i, p[i])"', r"p\[São Paulo\] is not in"),
        ("c = 7", 'c = 7\ns = 1\n[definitions]\nd = "sum(s, s)"', "both an index and a name"),
        (
            "c = 7",
            'c = 7\n[definitions]\n"d[i]" = "sum(j, d[j])"',
            r'circular definitions.*"sum\(j, d\[j\]\)"',
        ),
        ('"c^2"', '"c * square(c - 1)"', r'square is recursive.*"c \* square\(c - 1\)"'),
        ('"c^2"', '"hill(c, 1)"', "is recursive"),
        ('"t + 1"', '"d"\n[definitions]\nd = "season(1)"', r"season is recursive \(season → d → season\)"),
        ('"t + 1"', '"x[i]"', "the index i has no value"),
        ('"season(t)"', '"season"', "not a name with arguments"),
        ("s = 2", "s = 1e9", "past the limit of 1,000"),
        ("s = 2", 's = ["a", "a "]', "twice"),
        ("s = 2", 's = ["a,b"]', "cannot be a label"),
        ("s = 2\n[states]", 's = 999\n[states]\n"Z[s,i]" = 0', r"brings \[states\] to 2,997.*limit is 1,000"),
        (
            "s = 2",
            's = 999\nr = "s"\nq = "s"\n[definitions]\nd = "sum(s, sum(r, sum(q, s * r * q)))"',
            r'limit of 4,000,000 operations.*"sum\(s, sum',
        ),
        ('"t + 1"', f'"t"\n{DOUBLING}', "limit of 4,000,000 operations"),
        ('"t + 1"', f'"t"\n{CHAIN}', "nesting past the limit"),
    ],
    ids=lambda text: text[:30],
)
def test_mistakes_quote_the_line(load, old, new, words):
    assert old in BASE
    with pytest.raises(dk.InputError, match=words):
        load(BASE.replace(old, new))


def test_sums_that_do_not_depend_on_each_other_are_cheap(load):
    text = "1"
    for index in "ijklmn":
        text = f"sum({index}, x[{index}] * {text})"
    indices = "".join(f'{index} = "i"\n' for index in "jklmn")
    tables = f'[states]\n"x[i]" = 0.01\n[equations]\n"x[i]" = 0\n[definitions]\nd = "{text}"'
    assert values(load(f"[strata]\ni = 200\n{indices}{tables}"), "d") == pytest.approx([64])


def test_a_models_own_names_win(make_model):
    names = "sum = 1\nln = 2\nif = 3\nor = 4\nnot = 5\nand = 6\nlog10 = 7"
    text = "sum + ln * if - or + not - and / log10"
    model = make_model(f'[states]\nx = "{text}"\n[parameters]\n{names}\n[equations]\nx = 0')
    assert model.states["x"] == pytest.approx(8 - 6 / 7)


@pytest.mark.parametrize(
    ("written", "unit"), [("Days", "day"), ("WEEKS", "week"), ("yr", "year"), ("mo", "month")]
)
def test_units_of_time_as_people_write_them(make_model, written, unit):
    assert make_model("[states]\nx = 1\n[equations]\nx = 0", written).time_unit == unit


def test_format_1_has_no_new_tables(tmp_path):
    (tmp_path / "old.toml").write_text(f'format = 1\ntime_unit = "day"\n{BASE}', encoding="utf-8")
    with pytest.raises(dk.InputError, match="set format = 2"):
        dk.load_model(tmp_path / "old.toml")


def test_an_index_whose_labels_are_other_numbers_is_no_number(load):
    body = '[strata]\na = [0, 5, 15]\nb = "a"\n[states]\n"x[a]" = "{}"\n'
    body += '[parameters]\n"p[a]" = [1, 2, 3]\n[equations]\n"x[a]" = 0'
    model = load(body.format("(a == 5) + 10 * p[a - 1] + 100 * sum(b < a, 1)"))
    assert list(model.states.values()) == [0, 111, 220]
    for text in ("0.1 * a", "a - 1 == 0", "a >= p[a]"):
        with pytest.raises(dk.InputError, match=r"a could be its label \(0, 5, 15\) or its position"):
            load(body.format(text))


def test_diffusion_is_kept_and_left_out_of_deterministic_runs(load):
    body = '[strata]\ni = 2\n[states]\n"x[i]" = 1\n[parameters]\nsigma = 3\n'
    body += '[equations]\n"x[i]" = "-x[i]"\n[diffusion]\n'
    model = pickle.loads(pickle.dumps(load(body + '"x[i]" = "sigma * x[i]"')))
    assert list(model.spec.diffusion) == ["x[1]", "x[2]"]
    assert dk.simulate(model, [1])["x"] == pytest.approx(2 / np.e)
    with pytest.raises(dk.InputError, match=r"\[diffusion\].*'sigm'"):
        load(body + '"x[i]" = "sigm * x[i]"')
