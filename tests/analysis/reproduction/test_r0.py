import sys

import numpy as np
import pandas as pd
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import denguekit as dk
from denguekit.analysis.reproduction import _formula

PAPERS = ["sex", "sex-fractional", "awareness", "risk", "aquatic"]

TWO_ROUTES = """
[states]
S = 1000
I = 1
Y = 0
[parameters]
L = 10
mu = 0.01
g = 0.2
b = 0.3
c = 0.4
d = 0.1
nu = 0.1
[equations]
S = "L - (b * Y + d * I / 1000) * S - mu * S"
I = "(b * Y + d * I / 1000) * S - g * I"
Y = "c * I / 1000 * (1 - Y) - nu * Y"
[new_infections]
I = "(b * Y + d * I / 1000) * S"
Y = "c * I / 1000 * (1 - Y)"
"""


def value_of(formula, model):
    values = {**model.parameters, **{f"{name}(0)": value for name, value in model.states.items()}}
    return float(formula.xreplace({sympy.Symbol(name): sympy.Float(x) for name, x in values.items()}))


def scaled(model, count, seed=0, low=0.6):
    random = np.random.default_rng(seed)
    return pd.DataFrame({name: x * random.uniform(low, 1, count) for name, x in model.parameters.items()})


@pytest.mark.parametrize("name", PAPERS)
def test_r0_is_the_reference(name, reference):
    assert dk.r0(name) == pytest.approx(reference[name]["r0"]["expected"], rel=1e-6)


def test_r0_at_the_papers_other_values(reference):
    doubled, yearly = reference["awareness"]["doubled_b"], reference["risk"]["yearly_mu_h"]
    cases = [
        ("awareness", doubled["with"], doubled["r0"]),
        ("risk", yearly["with"], yearly["r0"]),
        ("risk", yearly["with"] | {"b": 0.3891}, yearly["r0_at_b_0.3891"]),
        *(("aquatic", {"delta_m": float(d)}, r0) for d, r0 in reference["aquatic"]["r0_by_delta_m"].items()),
    ]
    for name, values, r0 in cases:
        assert dk.r0(dk.load_model(name).with_values(values)) == pytest.approx(r0["expected"], rel=1e-6)


@pytest.mark.parametrize("name", PAPERS)
def test_formula_batch_and_spectral_radius_agree_at_random_values(name):
    model = dk.load_model(name)
    formula, samples = dk.r0_formula(model), scaled(model, 100)
    many, few = dk.r0(model, samples), dk.r0(model, samples[:5])
    assert many[:5] == pytest.approx(few, rel=1e-11)
    for row in range(5):
        other = model.with_values(samples.iloc[row])
        matrices = dk.next_generation(other)
        radius = np.abs(np.linalg.eigvals(matrices.F @ np.linalg.inv(matrices.V))).max()
        assert [value_of(formula, other), many[row], dk.r0(other)] == pytest.approx([radius] * 3, rel=1e-10)


def test_aquatic_has_the_formula_derived_by_hand():
    names = "b K beta_m beta_n mu_m mu_n eta varphi mu Lambda_m delta_m"
    b, K, beta_m, beta_n, mu_m, mu_n, eta, varphi, mu, Lambda_m, delta_m = sympy.symbols(names)
    adults = K * (eta / mu_n - (eta + mu) / varphi)
    square = b**2 * beta_m * beta_n * adults * mu_m / (Lambda_m * mu_n * (mu_m + delta_m))
    assert sympy.cancel(dk.r0_formula("aquatic") ** 2 - square) == 0


def test_symbolic_matrices(sir):
    beta, gamma, mu, N = sympy.symbols("beta gamma mu N")
    found = dk.next_generation(sir(), symbolic=True)
    assert (found.infected, found.disease_free) == (("I",), {"S": N, "I": 0, "R": 0})
    assert (found.F[0], found.V[0], found.K[0]) == (beta, gamma + mu, beta / (gamma + mu))


@pytest.mark.parametrize("total", ["N", "(S + I + R)"])
@pytest.mark.parametrize("counter", [False, True])
def test_closed_sir_gives_beta_over_gamma(make_model, total, counter):
    model = make_model(f"""
        [states]
        S = "N - 310"
        I = 10
        R = 300
        {"C = 10" * counter}
        [parameters]
        N = 1000
        beta = 0.5
        gamma = 0.2
        [equations]
        S = "-beta * S * I / {total}"
        I = "beta * S * I / {total} - gamma * I"
        R = "gamma * I"
        {f'C = "beta * S * I / {total}"' * counter}
        [new_infections]
        I = "beta * S * I / {total}"
        """)
    assert dk.r0(model) == pytest.approx(2.5, rel=1e-12)
    assert dk.r0_formula(model) == sympy.Symbol("beta") / sympy.Symbol("gamma")
    assert dk.r0(model, {"beta": np.linspace(0, 1, 101)}) == pytest.approx(np.linspace(0, 5, 101))


def test_two_closed_groups_keep_their_shares(make_model):
    model = make_model("""
        [states]
        A = 600
        B = 200
        I = 100
        R = 100
        [equations]
        A = "-0.001 * A * I"
        B = "-0.003 * B * I"
        I = "(0.001 * A + 0.003 * B) * I - 0.5 * I"
        R = "0.5 * I"
        [new_infections]
        I = "(0.001 * A + 0.003 * B) * I"
        """)
    assert dk.r0(model) == pytest.approx((0.001 * 750 + 0.003 * 250) / 0.5)


def test_conserved_totals_follow_the_samples():
    model = dk.load_model("risk")
    mosquitoes = np.linspace(1e7, 1e8, 80)
    expected = dk.r0(model) * np.sqrt((mosquitoes + 4006) / (43016346 + 4006))
    assert dk.r0(model, {"S_v(0)": mosquitoes}) == pytest.approx(expected, rel=1e-12)


def test_a_count_of_deaths_does_not_hide_the_disease_free_state(sir):
    model = sir("R = 0", "R = 0\nD = 0", "[new_infections]", 'D = "mu * (S + I + R)"\n[new_infections]')
    assert dk.r0(model) == pytest.approx(0.5 / 0.21)


def test_two_routes_of_infection_give_a_quadratic(make_model):
    model = make_model(TWO_ROUTES)
    direct, around = 0.1 / 0.2, 0.3 * 0.4 / (0.2 * 0.1)
    assert dk.r0(model) == pytest.approx((direct + np.sqrt(direct**2 + 4 * around)) / 2)
    samples = scaled(model, 70)
    other = model.with_values(samples.iloc[3])
    assert [value_of(dk.r0_formula(model), other), dk.r0(model, samples)[3]] == pytest.approx(
        [dk.r0(other)] * 2
    )


def test_two_strains_give_the_larger(sir):
    model = sir(
        *("R = 0", "J = 1", 'R = "gamma * I - mu * R"', 'J = "c * S * J / N - (gamma + mu) * J"'),
        *("mu * S", "mu * S - c * S * J / N", "N = 1000", "N = 1000\nc = 0.3"),
        *("[new_infections]", '[new_infections]\nJ = "c * S * J / N"'),
    )
    formula = dk.r0_formula(model)
    assert value_of(formula, model) == pytest.approx(0.5 / 0.21)
    assert value_of(formula, model.with_values({"c": 0.7})) == pytest.approx(0.7 / 0.21)


def test_a_disease_free_state_that_is_a_quadratic_root(sir):
    model = sir("- mu * S", "- mu * S - 1e-5 * S^2")
    other = model.with_values({"mu": 0.02})
    susceptible = (-0.02 + np.sqrt(0.02**2 + 4e-5 * 20)) / 2e-5
    assert value_of(dk.r0_formula(model), other) == pytest.approx(0.5 * susceptible / 1000 / 0.22)


@pytest.mark.parametrize("infectious", ["max(0, I)", "max(I, 0)", "abs(I)", "N * (1 - exp(-I / N))"])
def test_kinks_and_curves_take_the_infected_side(sir, infectious):
    assert dk.r0(sir("S * I / N", f"S * {infectious} / N")) == pytest.approx(0.5 / 0.21)


def test_importation_is_switched_off(sir):
    changes = ("beta * S * I", "(beta * I + m) * S", "N = 1000", "N = 1000\nm = 2")
    assert dk.r0(sir(*changes, head='importation = ["m"]')) == pytest.approx(0.5 / 0.21)
    with pytest.raises(dk.InputError, match=r"no disease-free state.*importation"):
        dk.r0(sir(*changes))


def test_constant_controls_count():
    model = dk.load_model("sex")
    controlled = model.with_values({"u2": 0.75})
    assert dk.r0(controlled) == pytest.approx(dk.r0(model) / 2)
    assert sympy.Symbol("u2") in dk.r0_formula(controlled).free_symbols
    with pytest.raises(dk.InputError, match="outside its bounds"):
        dk.r0(model, {"u2": [0.5, 2]})


@settings(max_examples=12)
@given(st.floats(0.01, 0.2), st.floats(0.01, 1), st.integers(1, 100))
def test_batch_crosses_the_threshold_of_mosquito_persistence(own, top, count):
    varphi = np.linspace(0.003, top, count)
    adults = np.maximum(1000 * (0.7 / 0.05 - 0.78 / varphi), 0)
    expected = np.sqrt(0.01**2 * adults * 0.14 / (10 * 0.05 * 0.39))
    model = dk.load_model("aquatic").with_values({"varphi": own})
    assert dk.r0(model, {"varphi": varphi}) == pytest.approx(expected, rel=1e-8, abs=1e-12)


def test_of_two_stable_states_the_initial_one_chooses(sir):
    model = sir("mu * N - ", "S * (S / 200 - 1) * (1 - S / N) - ", " - mu * S", "", "N - 10", "300")
    assert dk.r0(model) == pytest.approx(0.5 / 0.21)
    assert dk.r0(model, {"S(0)": [100, 300]}) == pytest.approx([0, 0.5 / 0.21])


def test_a_grid_is_one_batch(sir):
    grid = dk.Design.grid({"beta": (0, 1), "gamma": (0.1, 1)}, 20)
    frame = grid.to_frame()
    assert dk.r0(sir(), grid) == pytest.approx(frame["beta"] / (frame["gamma"] + 0.01))
    assert dk.r0(sir(), {"beta": []}).shape == (0,)


def test_bad_samples_are_nan_with_a_reason(sir):
    gamma = np.tile([0.2, -0.5], 200)
    with pytest.warns(dk.ResultWarning, match=r"200 of 400.*Sample 1.*A5"):
        found = dk.r0(sir(), {"gamma": gamma})
    assert found == pytest.approx(np.tile([0.5 / 0.21, np.nan], 200), nan_ok=True)


def test_a_sample_with_other_totals_is_analysed_alone(sir):
    mu = np.linspace(0, 0.1, 100)
    assert dk.r0(sir(), {"mu": mu}) == pytest.approx(0.5 / (0.2 + mu))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (('[new_infections]\nI = "beta * S * I / N"', ""), r"no \[new_infections\]"),
        ((" - mu * S", ""), "no disease-free state"),
        (("mu * N - ", "2 * mu * S - "), "stable in the absence of infection.*A5"),
        (("beta = 0.5", "beta = -0.5"), "negative.*A1"),
        ((" - (gamma + mu) * I", ""), "would not die out.*A5"),
        (("S * I / N", "S * sqrt(I) / N"), "no finite derivative"),
        (("beta * S", "beta * exp(-t) * S"), "depend on time"),
        (("[new_infections]", '[new_infections]\nR = "2 * gamma * I"'), "drained.*A2"),
    ],
)
def test_failed_conditions_are_refused_with_the_reason(sir, changes, message):
    with pytest.raises(dk.InputError, match=message):
        dk.r0(sir(*changes))


def test_unknown_parameter(sir):
    with pytest.raises(dk.InputError, match="Did you mean 'beta'"):
        dk.r0(sir(), {"bta": [1]})


def test_formula_gives_way_to_the_number(patches, sir, monkeypatch):
    with pytest.raises(dk.SolverError, match=r"degree 4\. Its value is 2\."):
        dk.r0_formula(patches(4))
    with pytest.raises(dk.SolverError, match="disease-free state has no closed form"):
        dk.r0_formula(sir("- mu * S", "- mu * S * exp(S / N)"))
    monkeypatch.setattr(_formula, "_CALLS", 1000)
    with pytest.raises(dk.SolverError, match=r"too long\. Its value is 1\.096018"):
        dk.r0_formula("sex")


def test_a_profiler_goes_on_while_sympy_is_limited(sir):
    model, seen = sir(), set()

    def profiler(frame, event, argument):
        seen.add(frame.f_code.co_name)

    before = sys.getprofile()
    sys.setprofile(profiler)
    try:
        dk.r0_formula(model)
        after = sys.getprofile()
    finally:
        sys.setprofile(before)
    assert after is profiler
    assert "_nth_root" in seen


def test_two_hundred_states(patches):
    model = patches(40)
    assert dk.r0(model) == pytest.approx(2)
    assert dk.r0(model, {"b": [0.1, 0.3]}) == pytest.approx([1, 3])
    assert dk.sensitivity_indices(model)[["b", "M", "nu"]].tolist() == pytest.approx([1, 0.5, -0.5])


def test_effective_r_of_an_sir_model_is_the_textbook_one(sir):
    run = dk.simulate(sir("/ N", "/ (S + I + R)"), np.linspace(0, 60, 13))
    assert dk.effective_r(run).to_numpy() == pytest.approx(0.5 / 0.21 * run["S"] / 1000, rel=1e-6)


def test_effective_r_goes_from_r0_to_1(make_model, sir):
    for model in (make_model(TWO_ROUTES), sir("S * I / N", "S * (1 - exp(-I / N))"), dk.load_model("sex")):
        found = dk.equilibria(model)[list(model.states)].add_suffix("(0)")
        ends = [dk.effective_r(dk.simulate(model.with_values(row), [0]))[0] for _, row in found.iterrows()]
        assert ends == pytest.approx([dk.r0(model), 1], rel=1e-9)


def test_effective_r_follows_a_control():
    times = np.array([0, 0.5, 1])
    healthy = dk.load_model("sex").with_values({"I_v(0)": 0, "I_m(0)": 0, "I_f(0)": 0})
    free = dk.effective_r(dk.simulate(healthy, times))
    held = dk.effective_r(dk.simulate(healthy.with_series({"u2": (times, [0, 0.75, 1])}), times))
    assert (held / free).tolist() == pytest.approx([1, 0.5, 0], abs=1e-5)


def ten_patches(mosquitoes, susceptibles, growth):
    """Unlinked patches, whose mosquitoes M grow at this rate to capacities K from 100 to 280."""
    states, equations, infections = "", "", ""
    for k, start in enumerate(mosquitoes):
        states += f"M{k} = {start}\nS{k} = {susceptibles}\nI{k} = 1\n"
        infection = f"b * M{k} * S{k} * I{k}"
        infections += f'I{k} = "{infection}"\n'
        equations += f"""
            M{k} = "{growth.replace("M", f"M{k}").replace("K", str(100 + 20 * k))}"
            S{k} = "1 - {infection} - 0.01 * S{k}"
            I{k} = "{infection} - 0.1 * I{k}"
        """
    return (
        f"[states]\n{states}[parameters]\nb = 1e-5\n[equations]\n{equations}\n[new_infections]\n{infections}"
    )


@pytest.mark.parametrize("best_survives", [True, False])
def test_many_patches_keep_the_mosquitoes_that_start_above_their_allee_threshold(make_model, best_survives):
    """There are 2^10 stable disease-free states. A patch of capacity K has R0 = K / 100."""
    mosquitoes = [30] * 9 + [30 if best_survives else 10]
    model = make_model(ten_patches(mosquitoes, 50, "0.1 * M * (M / 20 - 1) * (1 - M / K)"))
    assert dk.r0(model) == pytest.approx(2.8 if best_survives else 2.6)


def test_many_patches_that_cycle_without_infection_are_refused(make_model):
    states = "".join(f"x{k} = 1\ny{k} = 1\n" for k in range(9))
    cycles = "".join(
        f'x{k} = "1 - 4 * x{k} + x{k}^2 * y{k}"\ny{k} = "3 * x{k} - x{k}^2 * y{k}"\n' for k in range(9)
    )
    host = 'S = "0.01 - 1e-4 * S - x0 * S * I"\nI = "x0 * S * I - I"\n[new_infections]\nI = "x0 * S * I"'
    with pytest.raises(dk.InputError, match="no disease-free state is stable"):
        dk.r0(make_model(f"[states]\nS = 100\nI = 1\n{states}[equations]\n{cycles}{host}"))


def test_a_patch_that_starts_without_mosquitoes_gets_them(make_model):
    """Each patch has R0 = b K S / g, and the last has the largest K."""
    model = make_model(ten_patches([100] * 9 + [0], 100, "0.1 * M * (1 - M / K)"))
    assert dk.r0(model) == pytest.approx(2.8)
    assert dk.r0(model, {"b": [1e-5, 2e-5]}) == pytest.approx([2.8, 5.6])
