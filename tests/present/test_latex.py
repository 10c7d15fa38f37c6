import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import denguekit as dk
from denguekit.expressions import apply, evaluate, number, parse, symbol
from denguekit.present.latex._equations import mathml
from denguekit.present.latex._paper import PaperSections
from denguekit.present.latex._typeset import Latex

AWKWARD = r"""
about = "</math><script>\\input{x}"
[states]
"β" = 1
_x__y = 2
"感染" = 0.5
[parameters]
beta = 0.3
u1 = 1e-9
u_1 = 2
"décès" = 0.1
lambda_1 = 1
input = 1
[controls]
v = { bounds = [0, inf] }
w = { bounds = [0, 1] }
z = { bounds = [0, 1] }
[equations]
"β" = "-beta * β^2^beta + 3e-12 * u1 * -u_1 - (v - w) / 2 + abs(_x__y)^2 * step(t - 3)"
_x__y = "max(β, min(input, 感染)) - (décès + -lambda_1) * _x__y * (1 - w)"
"感染" = "sin(2 * pi * t) - sqrt(感染) * exp(-z) - β(0)^2"
[objective]
horizon = 10
cost = "β + v^2 + w + z^3"
terminal_cost = "感染^2"
"""

expressions = st.recursive(
    st.sampled_from([symbol("a"), symbol("b"), number(2), number(-3), number(2.5e-7)]),
    lambda inner: (
        st.builds(apply, st.sampled_from(["add", "sub", "mul", "div", "pow"]), inner, inner)
        | st.builds(apply, st.sampled_from(["neg", "sqrt", "exp"]), inner)
    ),
    max_leaves=8,
)


def read_back(text):
    """LaTeX in the model file's syntax, with the products that it leaves unwritten put in."""
    text = text.replace(r"\left", "").replace(r"\right", "").replace(r"\cdot", "*")
    text = re.sub(r"\\frac", "F", text)
    while (simpler := re.sub(r"F\{([^{}]*)\}\{([^{}]*)\}", r"((\1)/(\2))", text)) != text or "{" in text:
        text = simpler if simpler != text else re.sub(r"(?<![F}])\{([^{}]*)\}", r"(\1)", text)
    return re.sub(r"(?<=[\w)]) +(?=[\w(])", "*", text.replace("\\", ""))


@settings(max_examples=200)
@given(expressions)
def test_printed_expressions_keep_their_value(node):
    values, text = {"a": 0.7, "b": 1.9}, Latex("ab")(node)
    (expected,) = evaluate([node], values)
    if np.isfinite(expected) and not re.search("NaN|infty", text):
        assert evaluate([parse(read_back(text), "")], values)[0] == pytest.approx(expected, rel=1e-6), text


@pytest.mark.parametrize("name", ["sex", "sex-fractional", "awareness", "seasonal"])
def test_printed_adjoint_and_laws_follow_from_the_hamiltonian(name):
    model = dk.load_model(name)
    paper, structure, random = PaperSections(model), model.spec, np.random.default_rng(0)
    names = [*model.states, *model.parameters, *model.controls, *paper.costates, "t"]
    values = dict(zip(names, random.uniform(0.2, 0.9, len(names)), strict=True))

    def slope(name, values):
        # A complex step gives the derivative to rounding.
        cost, *rates = evaluate(
            [structure.objective.cost, *structure.equations.values()], values | {name: values[name] + 1e-30j}
        )
        return (
            cost + sum(values[c] * rate for c, rate in zip(paper.costates, rates, strict=True))
        ).imag * 1e30

    named = {
        key: evaluate([node], values)[0] for key, node in structure.definitions.items() if key[-1] != "0"
    }
    for state in model.states:
        printed = paper.gathered(paper.slopes(state))
        assert evaluate([printed], values | named)[0] == pytest.approx(slope(state, values))
    for control in model.controls:
        kind, law = paper.law(control)
        best = evaluate([law], values | named)[0]
        assert (kind, slope(control, values | {control: best})) == ("quadratic", pytest.approx(0, abs=1e-10))


def test_latex_of_sex_reads_like_the_paper():
    text = dk.latex("sex")
    assert r"\frac{d R_{m}}{d t} &= \theta_{m} I_{m} - \mu_{m} R_{m}" in text
    assert r"\frac{d \lambda_{1}}{d t} &= k_{v} \left(\lambda_{1} - \lambda_{2}\right) +" in text
    assert r"J_{86} &= \theta_{f}" in text
    assert re.findall(r"paragraph\{(\w+)", text) == ["Equations", "Basic", "Jacobian", "Adjoint", "Control"]


def test_the_fractional_adjoint_has_the_opposite_sign():
    assert r"D_{T}^{\alpha} \lambda_{2} &= A_{1}" in dk.latex("sex-fractional")
    assert r"\frac{d \lambda_{2}}{d t} &= - A_{1}" in dk.latex("sex")


def test_names_stay_text_and_apart(make_model):
    text = dk.latex(make_model(AWKWARD))
    assert text.isascii()
    assert r"\input" not in text
    for part in (r"\mathtt{u1}", r"\mathtt{u\_1}", r"\mathit{input}", r"\frac{d p_{1}}{d t}"):
        assert part in text
    assert "The optimal $w$ is $0$ where" in text
    assert "The optimal $z$ minimises" in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_with_amsmath_alone(make_model, patches, tmp_path):
    body = "".join(map(dk.latex, [make_model(AWKWARD), patches(3), "sex-fractional", "seasonal", "risk"]))
    head = r"\documentclass{article}\usepackage{amsmath}\begin{document}"
    (tmp_path / "paper.tex").write_text(f"{head}\n{body}\\end{{document}}")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout[-1000:]


def test_mathml_is_well_formed(make_model):
    model = dk.load_model("risk")
    assert "β" in "".join(ElementTree.fromstring(mathml(model, dk.r0_formula(model))).itertext())
    assert len(ElementTree.fromstring(mathml(model))[0]) == 7 + 4
    assert "感染" in ElementTree.fromstring(mathml(make_model(AWKWARD))).itertext()


def test_an_expression_that_doubles_at_each_definition_is_left_out(make_model):
    chain = "\n".join(f'd{k + 1} = "sin(d{k}) * cos(d{k} + x)"' for k in range(60))
    text = dk.latex(
        make_model(f'[states]\nx = 1\n[definitions]\nd0 = "x^2"\n{chain}\n[equations]\nx = "d60"')
    )
    assert r"\frac{d x}{d t} &= d_{60}" in text
    assert "% Jacobian: left out: it is too long" in text


def test_a_state_called_cost_has_a_costate_of_its_own(make_model):
    text = """
        [states]
        X = 1
        [controls]
        u = { bounds = [0, 1] }
        [equations]
        X = "-u * X"
        [objective]
        horizon = 2
        cost = "X + u^2"
        """
    plain, named = (make_model(text.replace("X", name)) for name in ("x", "cost"))
    assert dk.optimal_control(named).objective == pytest.approx(dk.optimal_control(plain).objective)
    assert r"\frac{d \lambda_{1}}{d t} &= - 1 + u \lambda_{1}" in dk.latex(named)


FORMAT_2 = r"""
[strata]
i = ["north", "5% $_{x}\\<b>"]
[states]
"I_h[i]" = 0.1
[parameters]
tau = 3
[controls]
u = { bounds = [0, 1] }
[equations]
"I_h[i]" = "(1 - u) * I_h[i](t - tau) * (1 - I_h[i]) - 0.5 * I_h[i]"
[past]
"I_h[i]" = "0.1 * exp(t)"
[events]
cull = { when = "I_h[north] > 0.3 and t <= 9", set = { "I_h[north]" = "0.5 * I_h[north]" } }
[objective]
horizon = 10
cost = "u^2"
[constraints]
budget = { integral = "3 * u", max = 5 }
end = { final = "2 * I_h[north]", max = 1 }
"""


def test_strata_delays_and_events_are_shown_and_labels_stay_text(make_model):
    model = make_model(FORMAT_2)
    text, north = dk.latex(model), r"I_{h, \text{north}}"
    for part in (
        rf"{north}(t - \tau)",
        rf"{north}(t) &= 0.1 \exp",
        rf"{north} > 0.3\text{{ and }}t \le 9",
        rf"{north}(t^{{+}}) &= 0.5 {north}",
        rf"J^{{(1)}}_{{11}} &= \left(1 - {north}\right)",
        r"\mathrm{5\%\ \$\_\{x\}\text{[U+005C]}{<}b{>}}",
        "the adjoint system in LaTeX does not work with events on a condition",
    ):
        assert part in text
    page = ElementTree.fromstring(mathml(model))
    assert page.find(".//b") is None
    assert {"north", "cull"} <= {node.text for node in page.iter("mtext")}


def test_multipliers_enter_the_adjoint_and_the_control_law(make_model):
    plain = FORMAT_2[: FORMAT_2.index("[past]")] + FORMAT_2[FORMAT_2.index("[objective]") :]
    text = dk.latex(make_model(plain.replace("(t - tau)", "")))
    assert r"\lambda_{1} &= 2 \nu_{2}" in text
    assert r"- 3 \nu_{1}" in text.partition("Control laws")[2]
