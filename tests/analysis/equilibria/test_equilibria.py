import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import denguekit as dk


def assert_row(row, expected):
    assert row[list(expected["state"])].to_dict() == pytest.approx(expected["state"], rel=1e-6)
    assert row["stable"] == expected["stable"]


@pytest.mark.parametrize("name", ["sex", "awareness", "aquatic"])
def test_every_equilibrium_is_the_reference(name, reference):
    found = dk.equilibria(name)
    for (_, row), expected in zip(found.iterrows(), reference[name]["equilibria"], strict=True):
        assert_row(row, expected)
        assert row["endemic"] == (expected["state"]["I_m"] > 0)


@pytest.mark.parametrize(
    ("name", "case"),
    [("awareness", "doubled_b"), ("risk", ""), ("risk", "yearly_mu_h"), ("sex-fractional", "")],
)
def test_endemic_equilibria_are_the_reference(name, case, reference):
    entry = reference[name].get(case, reference[name])
    found = dk.equilibria(dk.load_model(name).with_values(entry.get("with", {})))
    assert found["endemic"].tolist() == found["stable"].tolist() == [False, True]
    assert_row(found.iloc[1], entry["endemic"])


@settings(max_examples=12)
@given(st.floats(0.03, 0.08), st.floats(0.01, 2), st.floats(-1, 3))
def test_aquatic_has_the_roots_of_its_quadratic(b, delta, size):
    # With I people infected there are N = (Lambda - delta I) / mu in all, and S = N - I.
    c, K = 0.2 * b, 1000 * 10**size
    adults, infected = K * (14 - 0.78 / 5), np.polynomial.Polynomial([0, 1])
    people = (10 * 10**size - delta * infected) / 0.14
    balance = c * c * adults * (people - infected) - (0.14 + delta) * people * (c * infected + 0.05 * people)
    roots = sorted(x.real for x in balance.roots() if not x.imag and 0 < x.real < people(x.real))
    model = dk.load_model("aquatic").with_values(
        {"b": b, "delta_m": delta, "K": K, "Lambda_m": 10 * 10**size}
    )
    assert dk.equilibria(model)["I_m"].tolist() == pytest.approx([0, 0, *roots], rel=1e-7)


@pytest.mark.parametrize(("gap", "count"), [(1e-7, 4), (-1e-7, 2)])
def test_a_pair_is_told_apart_beside_its_fold(gap, count, reference):
    b = reference["aquatic"]["fold"]["b"]["value"] * (1 + gap)
    assert len(dk.equilibria(dk.load_model("aquatic").with_values({"b": b}))) == count


@settings(max_examples=12)
@given(st.floats(-6, 3), st.floats(-5, -1), st.floats(0, 9))
def test_sir_over_many_scales(sir, excess, mu, size):
    r0, mu, N = 1 + 10**excess, 10**mu, 20 * 10**size
    found = dk.equilibria(sir().with_values({"beta": r0 * (0.2 + mu), "mu": mu, "N": N}))
    assert found["I"].tolist() == pytest.approx([0, mu * N * (1 - 1 / r0) / (0.2 + mu)], rel=1e-6)
    assert found["stability"].tolist() == ["unstable", "stable"]


def test_eigenvalues_are_within_the_totals(sir):
    assert dk.equilibria(sir())["eigenvalues"][0] == pytest.approx([0.29, -0.01, -0.01])
    assert dk.equilibria(sir("mu * N", "mu * (S + I + R)"))["eigenvalues"][0] == pytest.approx([0.29, -0.01])


def test_at_the_threshold_there_is_one_neutral_equilibrium(sir):
    found = dk.equilibria(sir().with_values({"beta": 0.21}))
    assert found[["I", "stability", "isolated"]].to_numpy().tolist() == [[0, "neutral", True]]


def test_a_continuum_is_one_row_and_a_warning(closed_sir):
    with pytest.warns(dk.ResultWarning, match="continuum"):
        found = dk.equilibria(closed_sir)
    assert found[["S", "I", "R", "isolated"]].to_numpy().tolist() == [[pytest.approx(1000), 0, 0, False]]


def test_a_running_count_is_left_out(sir):
    found = dk.equilibria(
        sir("R = 0", "R = 0\nC = 0", "[new_infections]", 'C = "gamma * I"\n[new_infections]')
    )
    assert found["endemic"].tolist() == [False, True]
    assert found["C"].isna().all()


@pytest.mark.parametrize(("alpha", "stable"), [(0.49, True), (0.51, False)])
def test_matignons_condition(make_model, alpha, stable):
    # The eigenvalues are 1 + i and 1 - i, at an angle of pi / 4.
    model = make_model(f"""
        order = "alpha"
        [states]
        x = 1
        y = 1
        [parameters]
        alpha = {alpha}
        [equations]
        x = "(x - 2) - (y - 3)"
        y = "(x - 2) + (y - 3)"
        """)
    assert dk.equilibria(model)[["x", "y", "stable"]].to_numpy().tolist() == [pytest.approx([2, 3, stable])]


def test_three_competitors_have_eight(make_model):
    model = make_model("""
        [states]
        x = 1
        y = 1
        stable = 1
        [equations]
        x = "x * (1 - x - y / 2 - stable / 2)"
        y = "y * (1 - y - x / 2 - stable / 2)"
        stable = "stable * (1 - stable - x / 2 - y / 2)"
        """)
    found = dk.equilibria(model)
    sums = sorted(found[["x", "y", "stable"]].sum(axis=1))
    assert sums == pytest.approx([0, 1, 1, 1, 4 / 3, 4 / 3, 4 / 3, 1.5])
    assert found["stable_"].sum() == 1


def test_signed_states_may_be_negative(make_model):
    model = make_model('[states]\nx = { value = 0.5, signed = true }\n[equations]\nx = "x - x^3"')
    assert dk.equilibria(model)[["x", "stable"]].to_numpy().tolist() == [
        pytest.approx(row) for row in ([-1, True], [0, False], [1, True])
    ]


def test_none_at_all(make_model):
    assert dk.equilibria(make_model('[states]\nx = 1\n[equations]\nx = "1 + x"')).empty


def test_many_patches_are_one_patch(patches):
    one, many = dk.equilibria(patches(1)), dk.equilibria(patches(12))
    assert many["I7"].tolist() == pytest.approx(one["I0"].tolist())
    assert many["stable"].tolist() == [False, True]


def test_basins_of_the_backward_bifurcation():
    found = dk.basins(
        "aquatic",
        {
            "I_m": [2, 5, 0, 0],
            "I_n(0)": [50, 300, 0, 0],
            "L_n": [500, 500, 500, 0],
            "S_n": [400, 400, 400, 0],
        },
    )
    assert found["equilibrium"].tolist() == [1, 3, 1, 0]
    assert found["endemic"].tolist() == [False, True, False, False]


def test_basins_part_at_the_unstable_point(make_model):
    model = make_model('[states]\nx = 1\n[equations]\nx = "x * (x - 2) * (5 - x)"')
    found = dk.basins(model, {"x": [0.1, 2 - 1e-6, 2, 2 + 1e-6, 50]})
    assert found["x"].tolist() == pytest.approx([0, 0, 2, 5, 5])


def test_basins_keep_each_starts_totals():
    found = dk.basins("risk", [{"S_v": 1e7}, {"S_v": 9e7}])
    assert found["equilibrium"].tolist() == [0, 1]
    assert (found["S_v"] + found["I_v"]).tolist() == pytest.approx([1e7 + 4006, 9e7 + 4006])


def test_a_closed_epidemic_ends_at_its_final_size(closed_sir):
    (left,) = dk.basins(closed_sir, {"I": [10]})["S"]
    assert np.log(left / 990) == pytest.approx(-2.5 * (1000 - left) / 1000, rel=1e-4)


def test_basins_of_a_fractional_model():
    assert dk.basins("sex-fractional", {"I_v": [10, 1e6]})["equilibrium"].tolist() == [1, 1]


def test_a_limit_cycle_does_not_settle(make_model):
    model = make_model(
        '[states]\nx = 1\ny = 1\n[equations]\nx = "1 - 4 * x + x^2 * y"\ny = "3 * x - x^2 * y"'
    )
    with pytest.warns(dk.ResultWarning, match="limit cycle"):
        found = dk.basins(model, {"x": [1, 2]})
    assert found[["equilibrium", "settled"]].to_numpy().tolist() == [[-1, False]] * 2


@pytest.mark.parametrize(("starts", "message"), [({"b": [1]}, "not an initial"), ({"I_m": [-1]}, "negative")])
def test_bad_starts(starts, message):
    with pytest.raises(dk.InputError, match=message):
        dk.basins("aquatic", starts)
