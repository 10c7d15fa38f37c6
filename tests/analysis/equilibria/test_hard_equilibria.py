"""Equilibria that are easy to miss or to invent, and the runs that go to them."""

import itertools

import numpy as np
import pytest
from scipy.optimize import fsolve

import denguekit as dk


def bistable_patches(make_model, count):
    states = "\n".join(f"x{k} = 0.5" for k in range(count))
    rates = (
        f'x{k} = "x{k} * (1 - x{k}) * (x{k} - 0.3) + 1e-4 * (x{(k + 1) % count} - x{k})"'
        for k in range(count)
    )
    return make_model(f"[states]\n{states}\n[equations]\n" + "\n".join(rates))


def test_two_continua_are_two_rows(stored_model):
    model = stored_model("logistic-mosquitoes")
    with pytest.warns(dk.ResultWarning, match="continuum"):
        found = dk.equilibria(model)
    assert found[["S", "M"]].to_numpy() == pytest.approx(np.array([[1e4, 0], [1e4, 18000]]))
    assert dk.next_generation(model).disease_free["M"] == pytest.approx(18000)
    assert dk.r0(model) == pytest.approx(3.6**0.5)


def test_a_curved_continuum_is_one_row(make_model):
    model = make_model('[states]\nx = 1\ny = 3\n[equations]\nx = "x * (1 - x * y)"\ny = "y^2 * (1 - x * y)"')
    with pytest.warns(dk.ResultWarning, match="continuum"):
        found = dk.equilibria(model).query("x > 0")
    assert (found["x"] * found["y"]).tolist() == pytest.approx([1])


def test_four_bistable_patches_have_81(stored_model):
    thresholds = np.array([0.2, 0.25, 0.3, 0.35])
    expected = [
        fsolve(lambda x: x * (1 - x) * (x - thresholds) + 1e-4 * (np.roll(x, -1) - x), start, xtol=1e-11)
        for start in itertools.product(*([0, a, 1] for a in thresholds))
    ]
    found = dk.equilibria(stored_model("bistable-patches"))
    gaps = np.abs(found[["x0", "x1", "x2", "x3"]].to_numpy()[:, None] - expected).max(axis=2)
    assert (len(found), found["stable"].sum()) == (81, 16)
    assert gaps.min(axis=0).max() < 1e-9


def test_too_many_equilibria_are_not_passed_off_as_all(make_model):
    with pytest.warns(dk.ResultWarning, match="may be incomplete"):
        assert len(dk.equilibria(bistable_patches(make_model, 12))) < 3**12


@pytest.mark.parametrize(("start", "threshold", "capacity"), [(1, 1e3, 1e8), (1e8, 0.01, 2), (50, 999, 1000)])
def test_an_allee_effect_at_any_scale(make_model, start, threshold, capacity):
    rate = f"0.1 * x * (x / {threshold} - 1) * (1 - x / {capacity})"
    found = dk.equilibria(make_model(f'[states]\nx = {start}\n[equations]\nx = "{rate}"'))
    assert found["x"].tolist() == pytest.approx([0, threshold, capacity])
    assert found["stable"].tolist() == [True, False, True]


def test_two_sexes_persist_only_together(make_model):
    model = make_model("""
        [states]
        F = 10
        M = 10
        x = 1
        [definitions]
        births = "F * M / (M + 100) * (1 - F / 1e6)"
        [equations]
        F = "births - 0.1 * F"
        M = "births - 0.1 * M"
        x = "x * (1 - x)"
        """)
    roots = np.roots([-1e-6, 0.9, -10])
    assert sorted(dk.equilibria(model)["F"]) == pytest.approx(sorted([0, *roots] * 2))


def test_every_set_of_competitors_that_can_coexist(make_model):
    random = np.random.default_rng(0)
    effects, sizes = np.maximum(random.uniform(0, 0.7, (7, 7)), np.eye(7)), np.geomspace(1, 1e8, 7)
    sums = (" - ".join(f"{a} * x{j}" for j, a in enumerate(row / sizes)) for row in effects)
    lines = ["[states]", *(f"x{k} = 10" for k in range(7)), "[equations]"]
    model = make_model(
        "\n".join([*lines, *(f'x{k} = "x{k} * (1 - {terms})"' for k, terms in enumerate(sums))])
    )
    expected = [0]
    for present in map(np.flatnonzero, list(itertools.product([0, 1], repeat=7))[1:]):
        if ((x := np.linalg.solve(effects[np.ix_(present, present)], np.ones(len(present)))) > 0).all():
            expected.append(x @ sizes[present])
    assert sorted(dk.equilibria(model)[list(model.states)].sum(axis=1)) == pytest.approx(sorted(expected))


@pytest.mark.parametrize(("excess", "mu", "N"), [(1, 4e-10, 1e8), (1e-8, 0.01, 1e8), (1e-6, 1e-4, 1)])
def test_an_endemic_level_of_a_billionth(sir, excess, mu, N):
    beta = (1 + excess) * (0.2 + mu)
    found = dk.equilibria(sir().with_values({"beta": beta, "mu": mu, "N": N, "S(0)": N, "I(0)": N / 1000}))
    assert found["I"].tolist() == pytest.approx([0, mu * N * excess / beta], rel=1e-5, abs=0)
    assert found["stability"].tolist() == ["unstable", "stable"]


def test_an_inflow_that_is_lost_in_rounding_makes_no_equilibrium(make_model):
    rates = 'S = "0.002 + 0.01 * (S + R) - 0.01 * S - 0.1 * S"\nR = "0.1 * S - 0.01 * R"'
    assert dk.equilibria(make_model(f"[states]\nS = 5e7\nR = 1\n[equations]\n{rates}")).empty


def test_basins_through_deep_troughs(stored_model):
    model = stored_model("trough")
    found = dk.basins(model, {"I": [1, 1000]})
    assert found["S"].tolist() == pytest.approx([500147.93] * 2, abs=0.01)
    # Here the first trough is below the smallest floating-point number.
    fast = model.with_values({"beta": 600, "gamma": 300})
    assert dk.basins(fast, {"I": [1]})["S"][0] == pytest.approx(1e6 * (300 + 1 / 65) / 600)
    assert dk.basins(model, {"I": [0]})["S"][0] == pytest.approx(1e6)


@pytest.mark.parametrize("horizon", [10, 60, 400])
def test_a_trough_is_neither_an_equilibrium_nor_a_limit_cycle(stored_model, horizon):
    with pytest.warns(dk.ResultWarning, match="still moving"):
        assert not dk.basins(stored_model("trough"), {"I": [1]}, horizon=horizon)["settled"].any()


def test_a_strain_invades_from_its_trough(sir):
    model = sir(
        *("R = 0", "J = 1", 'R = "gamma * I - mu * R"', 'J = "0.505 * S * J / N - (gamma + mu) * J"'),
        *(
            "mu * S",
            "mu * S - 0.505 * S * J / N",
            "[new_infections]",
            '[new_infections]\nJ = "0.505 * S * J / N"',
        ),
    )
    found = dk.basins(model, {"J": [1e-100, 0]})
    assert found["S"].tolist() == pytest.approx([210 / 0.505, 210 / 0.5])


def test_a_run_that_blows_up_is_said_to(make_model):
    with pytest.warns(dk.ResultWarning, match="failed"):
        found = dk.basins(make_model('[states]\nx = 1\n[equations]\nx = "x * (x - 1)"'), {"x": [0.5, 2]})
    assert found["settled"].tolist() == [True, False]


def test_a_trickle_of_imported_cases_reaches_another_patch(make_model):
    model = make_model("""
        [states]
        S = 2e7
        I = 0
        E = 0
        J = 0
        [equations]
        S = "800 - 4e-5 * S - (0.07 * I / 2e7 + 1e-9) * S"
        I = "(0.07 * I / 2e7 + 1e-9) * S - 0.12 * I"
        E = "1e-6 * I + 0.06 * J - 0.1 * E"
        J = "0.1 * E - 0.12 * J"
        """)
    assert dk.equilibria(model)[["I", "J"]].to_numpy() == pytest.approx(
        np.array([[0.4, 0.4e-6 / 0.06]]), rel=1e-3
    )
