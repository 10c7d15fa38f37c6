import pickle

import numpy as np
import pytest

import denguekit as dk
from denguekit.expressions import evaluate


def model_text(states, transitions, rest=""):
    """Each transition is "from > to : rate", with >> for an infection."""
    lines = []
    for count, text in enumerate(transitions):
        route, rate = text.split(" : ")
        source, target = (name.strip() for name in route.replace(">>", ">").split(">"))
        ends = "".join(f'{key} = "{name}", ' for key, name in (("from", source), ("to", target)) if name)
        lines.append(f't{count} = {{ {ends}rate = "{rate}", infection = {str(">>" in route).lower()} }}')
    starts = "".join(f"{name} = {100 if name[0] == 'S' else 0}\n" for name in states.split())
    total = " + ".join(name for name in states.split() if name not in ("Sv", "Ev", "Iv", "A", "Ai", "W"))
    tables = f'[states]\n{starts}[parameters]\nb = 0.6\ng = 0.2\nq = 0\n[definitions]\nN = "{total}"\n'
    return "\n".join([f"{tables}[transitions]", *lines, rest])


RECOVERY = ["I > R : g * I", "R > S : 0.01 * R"]
HOSTS = ["S >> I : b * S * Iv / N", *RECOVERY]


@pytest.mark.parametrize(
    ("states", "transitions", "rest", "infected", "r0"),
    [
        ("S I R", ["S >> I : b * S * I / N", *RECOVERY], "", "I", 3),
        ("S E I R", ["S >> E : b * S * (1 - exp(-I / N))", "E > I : E", *RECOVERY], "", "E I", 3),
        (
            "S E I R",
            ["S >> E : S * (1 - (1 - b)^(I / N))", "E > I : E", *RECOVERY],
            "",
            "E I",
            -5 * np.log(0.4),
        ),
        ("S E I R", ["S >> E : b * S * I / (N + I) * (1 + R / N)", "E > I : E", *RECOVERY], "", "E I", 3),
        ("S I R", ["S >> I : b * S * (I + q) / N", *RECOVERY], "", "I", 3),
        ("S I R", ["S >> I : b * S * I / N", "S > I : q * S", *RECOVERY], "", "I", 3),
        ("S I H R", ["S >> I : b * S * I / N", "I > H : 0.1 * I", "H > R : H", *RECOVERY], "", "I", 2),
        ("S I R", ["S >> I : b * S * I / N", "R > I : 0.01 * R", *RECOVERY], "", "I R", 6),
        ("S I R W", ["S >> I : b * S * (I + W) / N", " > W : I", "W > : 2 * W", *RECOVERY], "", "I W", 4.5),
        (
            "S I R Sv Ev Iv",
            [*HOSTS, "Sv >> Ev : b * Sv * I / N", "Ev > Iv : Ev", "Iv > Sv : 0.2 * Iv"],
            "",
            "I Ev Iv",
            3,
        ),
        (
            "S I R Sv Iv",
            HOSTS,
            '[equations]\nSv = "g * Iv - b * Sv * I / N"\nIv = "b * Sv * I / N - g * Iv"\n'
            '[new_infections]\nIv = "b * Sv * I / N"',
            "I Iv",
            3,
        ),
        ("S I R", ["S >> I : b * S * I / N", *RECOVERY], '[new_infections]\nI = "t0"', "I", 3),
        ("S I R", ["S >> I : b * S * I / N", *RECOVERY], "[new_infections]\nI = 0\nR = 0", "I R", 3),
    ],
)
def test_the_infected_states_follow(load, states, transitions, rest, infected, r0):
    model = load(model_text(states, transitions, rest))
    assert list(model.spec.new_infections) == infected.split()
    assert dk.r0(model) == pytest.approx(r0)


def test_a_guarded_division_leaves_a_plain_formula(load):
    model = load(model_text("S I R", ["S >> I : if(N > 0, b * S * I / N, 0)", *RECOVERY]))
    assert dk.r0(model) == pytest.approx(3)
    assert len(str(dk.r0_formula(model))) < 60


def test_infected_eggs_count_but_not_the_others(load):
    bites = ["Sv >> Iv : b * Sv * I / N", "Iv > : g * Iv", "Sv > : g * Sv"]
    eggs = [" > A : Sv + 0.9 * Iv", " > Ai : 0.1 * Iv * (1 - (A + Ai) / 50)", "A > Sv : A", "Ai > Iv : Ai"]
    model = load(model_text("S I R Sv Iv A Ai", [*HOSTS, *bites, *eggs]))
    assert list(model.spec.new_infections) == ["I", "Iv", "Ai"]


SEROTYPES = """
[strata]
i = 4
j = "i"
[states]
s = 0.1
"x[i]" = "1e-3 * i"
"c[i]" = "2e-3 / i"
"r[i]" = "0.05 + i / 100"
"y[i, j != i]" = "1e-4 * (i + 5 * j)"
[parameters]
mu = 0.02
beta = 200
sigma = 100
theta = 2
phi = 1.5
eps = 0.25
[definitions]
"f[i]" = "beta * (x[i] + phi * sum(j, y[j,i]))"
[transitions]
birth = { to = "s", rate = "mu" }
"first[i]" = { from = "s", to = "x[i]", rate = "s * f[i]", infection = true }
"recovery[i]" = { from = "x[i]", to = "c[i]", rate = "sigma * x[i]" }
"waning[i]" = { from = "c[i]", to = "r[i]", rate = "theta * c[i]" }
"early[i,j]" = { from = "c[i]", to = "y[i,j]", rate = "(1 - eps) * c[i] * f[j]", infection = true }
"second[i, j != i]" = { from = "r[i]", to = "y[i,j]", rate = "r[i] * f[j]", infection = true }
"end[i,j]" = { from = "y[i,j]", rate = "sigma * y[i,j]" }
[observables]
early = { flow = "sum(early)" }
"""


def rates(model):
    return np.array(evaluate(model.spec.equations.values(), {**model.parameters, **model.states}))


def test_four_serotypes_agree_with_their_equations(load):
    model = load(SEROTYPES)
    s, x, c, r, secondary = np.split(np.array(list(model.states.values())), [1, 5, 9, 13])
    others, y = ~np.eye(4, dtype=bool), np.zeros((4, 4))
    y[others] = secondary
    f = 200 * (x + 1.5 * y.sum(axis=0))
    expected = [
        0.02 - s * f.sum(),
        s * f - 100 * x,
        100 * x - 0.75 * c * (others @ f) - 2 * c,
        2 * c - r * (others @ f),
        (np.outer(r + 0.75 * c, f) - 100 * y)[others],
    ]
    assert rates(model) == pytest.approx(np.concatenate(expected))
    assert list(model.spec.new_infections) == [*model.spec.families["x"], *model.spec.families["y"]]
    [early] = evaluate([model.spec.flows["early"]], {**model.parameters, **model.states})
    assert early == pytest.approx(0.75 * c @ others @ f)
    copy = pickle.loads(pickle.dumps(model))
    assert copy.spec.transitions["second[1,2]"][:2] == ("r[1]", "y[1,2]")
    assert "early[1,1]" not in copy.spec.transitions


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ('"age[a]" = { from = "S[a]", to = "S[a + 1]", rate = "S[a]" }', [-1, -1, -2]),
        ('"age[a != 15+]" = { from = "S[a]", to = "S[a + 1]", rate = "S[a]" }', [-1, -1, 2]),
        ('"age[a]" = { from = "S[a - 1]", to = "S[a]", rate = "S[a - 1]" }', [-1, -1, 2]),
        ('"move[a,b]" = { from = "S[a]", to = "S[b]", rate = "S[a]" }', [4, 1, -5]),
        ('birth = { to = "S[0-4]", rate = 3 }\n[equations]\n"S[a > 1]" = "-S[a]"', [3, -2, -4]),
    ],
)
def test_the_ends_of_strata(load, line, expected):
    tables = '[strata]\na = ["0-4", "5-14", "15+"]\nb = "a"\n[states]\n"S[a]" = [1, 2, 4]\n[transitions]\n'
    assert rates(load(tables + line)).tolist() == expected


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('to = "s", ', "", "has no from or to"),
        (', rate = "mu"', "", "has no rate"),
        ('to = "s"', 'to = "S"', r"\[transitions\] birth, to: unknown state 'S'. Did you mean 's'"),
        ('to = "s"', 'to = "x"', r"Write x\[i\]"),
        ('to = "s"', 'to = "x[i]"', "the index i has no value"),
        ('to = "s"', 'to = "s", from = "s"', "the same state"),
        ('to = "s"', 'from = "s", infection = true', "needs a state that it leads to"),
        ('rate = "mu"', 'rate = "2 * birth"', "circular"),
        ("s = 0.1", "s = 0.1\nz = 0", "'z' has no equation, and no transition or event changes it"),
    ],
)
def test_mistakes_are_named(load, old, new, words):
    with pytest.raises(dk.InputError, match=words):
        load(SEROTYPES.replace(old, new, 1))
