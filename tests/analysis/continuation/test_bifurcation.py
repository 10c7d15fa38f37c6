import numpy as np
import pytest

import denguekit as dk

BRUSSELATOR = """
[states]
x = 1
y = 1
[parameters]
a = 1.5
b = 2
alpha = 0.8
[equations]
x = "a - (b + 1) * x + x^2 * y"
y = "b * x - x^2 * y"
"""


def listed(result):
    return [(row.kind, pytest.approx(row.value, rel=1e-8, abs=1e-8)) for row in result.points.itertuples()]


def one_state(make_model, rate, signed="true"):
    return make_model(
        f'[states]\nx = {{ value = 1, signed = {signed} }}\n[parameters]\np = 0.3\n[equations]\nx = "{rate}"'
    )


@pytest.mark.parametrize(
    ("parameter", "span"),
    [("b", (0.04, 0.06)), ("b", (0, 100)), ("b", (0.049, 0.0502)), ("delta_m", (0, 0.5))],
)
def test_aquatic_is_backward(parameter, span, reference):
    result, fold = dk.bifurcation("aquatic", parameter, span), reference["aquatic"]["fold"][parameter]
    points = result.points.set_index("kind")
    assert sorted(points.index) == ["fold", "transcritical"]
    assert points.loc["fold", ["value", "r0"]].to_dict() == pytest.approx(fold, rel=1e-8)
    assert points.loc["transcritical", "r0"] == pytest.approx(1, abs=1e-9)
    found = result.threshold
    assert (found.direction, result.complete, result.branches["branch"].nunique()) == ("backward", True, 3)
    assert [found.critical_value, found.critical_r0] == pytest.approx([fold["value"], fold["r0"]], rel=1e-8)


def test_aquatic_is_forward_without_deaths():
    result = dk.bifurcation(dk.load_model("aquatic").with_values({"delta_m": 0}), "b", (0.01, 0.06))
    assert result.points["kind"].tolist() == ["transcritical"]
    assert (result.threshold.direction, result.threshold.critical_r0) == ("forward", 1)
    assert result.branches.query("I_m > 0")["stable"].all()


def test_thresholds_of_risk(reference):
    model = dk.load_model("risk")
    for entry in (reference["risk"], reference["risk"]["yearly_mu_h"]):
        other, expected = model.with_values(entry.get("with", {})), entry["threshold_b"]["expected"]
        assert dk.threshold(other, "b").value == pytest.approx(expected, rel=1e-7)
        assert dk.bifurcation(other, "b", (0.3, 0.7)).points["value"].tolist() == pytest.approx(
            [expected], 1e-7
        )


@pytest.mark.parametrize("births", ["mu * N", "mu * (S + I + R)"])
def test_coefficients_are_those_derived_by_hand(sir, births):
    # The null vector has I = 1 and S = -beta / mu, and the only second derivative is beta / N.
    found = dk.threshold(sir("mu * N", births), "beta")
    assert [found.value, found.a, found.b] == pytest.approx([0.21, -2 * 0.21**2 / (0.01 * 1000), 1])


def test_coefficients_give_the_slope_of_the_branch():
    found = dk.threshold("aquatic", "K")
    near = dk.equilibria(dk.load_model("aquatic").with_values({"K": found.value - 0.01})).iloc[2]
    assert near["I_m"] + near["I_n"] == pytest.approx(2 * found.b * 0.01 / found.a, rel=1e-3)


def test_a_closed_model_has_a_threshold_but_no_branch(closed_sir):
    found = dk.threshold(closed_sir, "beta")
    assert (found.value, found.direction) == (pytest.approx(0.2), "degenerate")
    with pytest.raises(dk.InputError, match="continuum"):
        dk.bifurcation(closed_sir, "beta", (0.1, 1))


def test_hopf_point_of_the_brusselator(make_model):
    result = dk.bifurcation(make_model(BRUSSELATOR), "b", (1, 5))
    assert listed(result) == [("hopf", 1 + 1.5**2)]
    assert result.points["frequency"][0] == pytest.approx(1.5)
    away = result.branches.query("abs(value - 3.25) > 1e-6")
    assert (away["stable"] == (away["value"] < 3.25)).all()


def test_a_fractional_hopf_point_is_on_matignons_rays(make_model):
    result = dk.bifurcation(make_model('order = "alpha"' + BRUSSELATOR), "b", (1, 5))
    assert listed(result) == [("hopf", 3.25 + 3 * np.cos(0.4 * np.pi))]


def test_predator_and_prey_have_a_transcritical_and_a_hopf_point(make_model):
    model = make_model("""
        [states]
        x = 1
        y = 1
        [parameters]
        K = 1
        [equations]
        x = "x * (1 - x / K) - 3 * x * y / (1 + x)"
        y = "3 * x * y / (1 + x) - y"
        """)
    assert listed(dk.bifurcation(model, "K", (0.2, 3))) == [("transcritical", 0.5), ("hopf", 2)]


@pytest.mark.parametrize(
    ("rate", "expected", "branches"),
    [
        ("p + x - x^3", [("fold", -2 / 27**0.5), ("fold", 2 / 27**0.5)], 1),
        ("0.25 - p^2 - (x - 2)^2", [("fold", -0.5), ("fold", 0.5)], 1),
        ("p * x - x^2", [("transcritical", 0)], 3),
        ("p * x - x^3", [("transcritical", 0)], 3),
        ("(x - 2 - p) * (x - 2.2 + p)", [("transcritical", 0.1)], 3),
        ("p - x", [], 1),
    ],
)
def test_normal_forms(make_model, rate, expected, branches):
    result = dk.bifurcation(one_state(make_model, rate), "p", (-1, 1))
    assert listed(result) == expected
    assert result.branches["branch"].nunique() == branches


def test_a_branch_ends_where_it_turns_negative(make_model):
    found = dk.bifurcation(one_state(make_model, "p - x", "false"), "p", (-1, 1)).branches
    assert [found["value"].min(), found["value"].max()] == pytest.approx([0, 1], abs=1e-5)


def test_a_branch_turns_a_corner(make_model):
    result = dk.bifurcation(one_state(make_model, "p - x - 3 * min(x, 0.1)", "false"), "p", (0.1, 1))
    found = result.branches
    assert found["x"].to_numpy() == pytest.approx(np.maximum(found["value"] / 4, found["value"] - 0.3))
    assert found["branch"].nunique() == 1


def test_a_jump_is_reported(make_model):
    with pytest.warns(dk.ResultWarning, match="incomplete"):
        assert not dk.bifurcation(one_state(make_model, "1 + 5 * step(p) - x"), "p", (-1, 1)).complete


def test_a_singular_end_gives_no_false_points():
    assert dk.bifurcation("aquatic", "mu_n", (0, 0.1)).points["kind"].tolist() == ["transcritical", "fold"]


@pytest.mark.parametrize(
    ("parameter", "span", "message"),
    [
        ("bb", (0, 1), "Did you mean 'b'"),
        ("b", (1, 1), "empty"),
        ("b", (2, 1), "reversed"),
        ("b", None, "not a pair"),
        ("b", (0, np.inf), "not a finite"),
        ("I_m", (0, 1), "is a state"),
        ("u1", (0, 2), "outside its bounds"),
    ],
)
def test_bad_input(parameter, span, message):
    with pytest.raises(dk.InputError, match=message):
        dk.bifurcation("awareness", parameter, span)


@pytest.mark.parametrize("parameter", ["A1", "u1"])
def test_no_threshold(parameter):
    with pytest.raises(dk.InputError, match="does not reach 1"):
        dk.threshold("sex", parameter)


def test_a_constant_state_is_drawn_without_an_offset(make_model):
    equations = '[equations]\nx = "1 - (b + 1) * x + x^2 * y"\ny = "b * x - x^2 * y"'
    model = make_model(f"[states]\nx = 1\ny = 1\n[parameters]\nb = 1\n{equations}")
    figure = dk.bifurcation(model, "b", (1, 1.5)).plot("x")
    figure.draw_without_rendering()
    assert figure.axes[0].yaxis.get_offset_text().get_text() == ""
    assert figure.axes[0].get_ylim() == pytest.approx((0.95, 1.05))
