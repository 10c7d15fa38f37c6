"""The reading of delays and events."""

import pickle

import numpy as np
import pytest

import denguekit as dk
from denguekit.expressions import evaluate, fold
from denguekit.model import check_timing

BASE = """
start = 2024-01-01
[strata]
i = 3
j = "i"
[states]
"x[i]" = [1, 2, 4]
V = 0
[parameters]
"tau[i]" = [1, 2, 3]
T = 7
[controls]
u = { bounds = [0, 1] }
[functions]
"before(z, d)" = "z(t - d)"
[definitions]
force = "t * x[1] + x[2](t - 1)"
treated = "u * V"
[equations]
"x[i]" = 0
V = 0
"""


def at_time(model, node, t):
    """The node's value if x[k] is k t^2 at all times."""

    def visit(part, args):
        if part.op == "delayed":
            return lambda t: args[0](t - args[1](t))
        if part.name in model.states:
            return lambda t: int(part.name[2]) * t**2
        if not args:
            return lambda t: evaluate([part], {**model.inputs.resolve(), "t": t})[0]
        return lambda t: dk.expressions.OPERATORS[part.op].function(*(arg(t) for arg in args))

    return fold([node], visit)[0](t)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x[1](t)", 100),
        ("x[2](t - tau[2] - 2)", 72),
        ("x[1](-(T - t) + tau[1])", 16),
        ("sum(i, x[i](t - tau[i]))", 81 + 128 + 147),
        ("force(t - T)", 27 + 8),
        ("before(x[3] + t, T)", 30),
    ],
)
def test_the_past_of_an_expression(load, text, expected):
    model = load(BASE.replace("treated =", f'd = "{text}"\ntreated ='))
    assert at_time(model, model.spec.definitions["d"], 10) == expected


def test_a_definition_has_an_initial_value(load):
    model = load(
        BASE.replace("V = 0", 'V = "all(0)"', 1).replace("treated =", 'all = "sum(x) + t"\ntreated =')
    )
    assert model.states["V"] == 7


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ('[observables]\no = { level = "V(t + 2)" }', r'a delay is -2 in "V\(t \+ 2\)"'),
        ('[observables]\no = { level = "V(t - 5 + T)" }', r"\[observables\] o: a delay is -2 \(with T = 7\)"),
        ('[observables]\no = { level = "V(2 * t - 1)" }', "not t less a constant delay"),
        ('[observables]\no = { level = "V(T - t)" }', "not t less a constant delay"),
        ('[observables]\no = { level = "V(t - V)" }', "the delay of V depends on 'V'"),
        ('[observables]\no = { level = "treated(t - 1)" }', "u is a series or a control"),
        ('[observables]\no = { level = "T(t - 1)" }', r"put \* before"),
        ('[past]\nV = "V + t"', "depends on 'V'. Here, use only t, numbers and parameters"),
        ("[events]\ne = { at = 1 }", 'sets no state in "e = { at = 1 }"'),
        ("[events]\ne = 5", "sets no state"),
        ("[events]\ne = { set = { V = 1 } }", "Add at, every or when"),
        ("[events]\ne = { at = 1, set = { T = 1 } }", r"T is in \[parameters\].*Make it a state"),
        ("[events]\ne = { at = 1, set = { v = 1 } }", "Did you mean 'V'"),
        ('[events]\ne = { at = "V", set = { V = 1 } }', "depends on 'V'"),
        ("[events]\ne = { every = 0, set = { V = 1 } }", 'without end, in "e = { every = 0, set'),
        ('[events]\ne = { at = "log(T - 7)", set = { V = 1 } }', r"`at` is -inf \(with T = 7\)"),
        ("[events]\ne = { at = 9, every = 1, until = 5, set = { V = 1 } }", "until = 5 is before at = 9"),
        ('[events]\ne = { when = "V - 3", set = { V = 1 } }', "is not a condition"),
        ('[events]\ne = { when = "T > 3", set = { V = 1 } }', "never changes"),
        (
            '[events]\ne = { when = "mod(t, 7) == 0", set = { V = 1 } }',
            r"only for an instant.*mod\(t, 7\) == 0",
        ),
        ('[events]\ne = { when = "x[1] == 2 and t == 1", set = { V = 1 } }', "only for an instant"),
        ('[events]\n"e[i]" = { at = [1, 2, 3], set = { "x[i]" = 1 } }', "may mean either"),
    ],
)
def test_mistakes_quote_the_line(load, lines, words):
    with pytest.raises(dk.InputError, match=words):
        load(BASE + lines)


def test_other_values_are_checked_too(load):
    lines = '[events]\ne = { every = "T", set = { "x[i]" = "x[i](t - tau[i])" } }'
    model = pickle.loads(pickle.dumps(load(BASE + lines)))
    with pytest.raises(
        dk.InputError, match=r'a delay is -1 \(with tau\[2\] = -1\) in "x\[i\]\(t - tau\[i\]\)"'
    ):
        model.with_values({"tau[2]": -1})
    with pytest.raises(dk.InputError, match=r"`every` is -3 \(with T = -3\)"):
        check_timing(model.spec, {**model.parameters, "T": np.array([1.0, -3.0])})


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ('e = { at = 1, set = { "x[i]" = "x[i - 1]", "x[3]" = "x[2] + x[3]" } }', [0, 1, 6, 0]),
        ('"e[i]" = { at = 1, set = { "x[i]" = "x[i - 1]" } }', [0, 1, 2, 0]),
        ('"e[i]" = { at = 1, set = { "x[i + 1]" = "x[i]" } }', [1, 1, 2, 0]),
        ('"e[i]" = { at = 1, set = { "x[i]" = "sum(x)", V = "V + x[i]" } }', [7, 7, 7, 7]),
        ('"e[i]" = { at = 1, when = "x[i] < sum(x) / 3", set = { "x[i]" = 9 } }', [9, 9, 4, 0]),
        ('"e[i]" = { at = "tau[i]", set = { "x[i]" = 0 } }', [0, 0, 4, 0]),
        ('"e[i]" = { at = "min(tau[i], 2)", set = { "x[i]" = "x[i - 1] + 1" } }', [1, 2, 3, 0]),
        ('e = { at = [1, 2024-01-03, "2024-01-04"], set = { V = "V + t" } }', [1, 2, 4, 3]),
    ],
)
def test_events_in_strata(load, line, expected):
    run = dk.simulate(load(f"{BASE}[events]\n{line}"), [2.5], method="rk4", step=0.5)
    assert [run[name][0] for name in ("x[1]", "x[2]", "x[3]", "V")] == expected


@pytest.mark.parametrize(
    ("event", "expected"),
    [
        (
            '"e[i, j != i]" = { at = 1, set = { "x[i]" = "0.9 * x[i]", "x[j]" = "x[j] + 0.1 * x[i]" } }',
            [81.1, 18.1, 11.8],
        ),
        ('"e[i, j != i]" = { at = 1, set = { "x[i]" = 0, "x[j]" = "x[j] + x[i] / 2" } }', [5.5, 50.5, 55]),
        ('"e[i < 3]" = { at = 1, set = { "x[i]" = 0, "x[i + 1]" = "x[i + 1] + x[i]" } }', [0, 100, 11]),
    ],
)
def test_events_that_move_people_between_strata_lose_nobody(load, event, expected):
    model = load(f'[strata]\ni = 3\nj = "i"\n[states]\n"x[i]" = [100, 10, 1]\n[events]\n{event}')
    run = dk.simulate(model, [1])
    assert [run[f"x[{k}]"][0] for k in (1, 2, 3)] == pytest.approx(expected)
