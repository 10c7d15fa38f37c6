import numpy as np
import pytest
import sympy

import denguekit as dk
from denguekit.reproduce._figures import draw
from denguekit.reproduce._flows import _uncontrolled, flows_of

# The last figure that each paper has a caption for, and those that hold no result.
CAPTIONS = {
    "sex": (7, ()),
    "sex-fractional": (9, ()),
    "awareness": (14, ()),
    "risk": (7, (2,)),
    "aquatic": (4, ()),
}


@pytest.mark.parametrize("name", CAPTIONS)
def test_every_figure_is_drawn(papers, name):
    paper, (last, left_out) = papers[name], CAPTIONS[name]
    numbers = paper.file["figures"]
    assert {int(number.rstrip("abcd")) for number in numbers} == set(range(1, last + 1)) - set(left_out)
    for number in numbers:
        figure = draw(paper, number)
        assert f"Figure {number}:" in figure.get_supxlabel()
        assert all(axis.has_data() or axis.texts for axis in figure.axes)


def test_the_fit_shows_the_counts_and_their_sums(papers):
    summed, single, *_ = draw(papers["sex"], "3").axes
    male = dk.read_cases("west-java")["male"]
    np.testing.assert_array_equal(single.lines[-1].get_ydata(), male)
    np.testing.assert_array_equal(summed.lines[-1].get_ydata(), male.cumsum())
    np.testing.assert_allclose(summed.lines[0].get_ydata(), dk.simulate("sex", range(10))["I_m"].cumsum())


@pytest.mark.parametrize("name", CAPTIONS)
def test_a_diagrams_arrows_add_up_to_the_equations(name):
    model = dk.load_model(name)
    sides = {state: _uncontrolled(model, text) for state, text in model.spec.formulas.equations.items()}
    sides[None] = 0
    for (source, target), rate in flows_of(model).items():
        flow = rate * sympy.Symbol(source) if source else rate
        sides[source] += flow
        sides[target] -= flow
        assert flow.subs(dict.fromkeys(flow.free_symbols, 0.3) | {sympy.Symbol("K"): 1}) > 0
    assert all(sympy.expand(sides[state]) == 0 for state in model.states)


def test_laying_eggs_does_not_take_a_mosquito_out_of_its_state():
    moves = {pair for pair in flows_of(dk.load_model("aquatic")) if all(pair)}
    assert moves == {("S_m", "I_m"), ("L_n", "S_n"), ("S_n", "I_n")}
