"""What a strategy spends is kept apart from what it saves, and what it averts is a count."""

import numpy as np
import pytest

import denguekit as dk

SAVINGS = """
    [states]
    S = 1000
    {state}
    [parameters]
    power = 2
    [definitions]
    new = "(1 - u) * 0.01 * S"
    [equations]
    S = "-new"
    {equation}
    [controls]
    u = {{ bounds = [0, 0.9] }}
    [objective]
    horizon = 100
    cost = "{cost}"
    incidence = "new"
    {extra}
"""


@pytest.fixture(scope="module")
def compare(make_model):
    def solve(cost, extra="", state="", equation=""):
        return dk.compare_strategies(make_model(SAVINGS.format(**locals())))

    return solve


@pytest.mark.parametrize(
    "cost",
    [
        "20 * new + 200 * u^2",
        "20 * (new + 10 * u^power)",
        "0.2 * S - 0.2 * u * S + 200 * u * u",
        "(2 * S * (1 - u) + 2000 * u^2) / 10",
    ],
)
def test_spending_and_savings_however_the_cost_is_written(compare, cost):
    comparison = compare(cost)
    row = comparison.table.loc["u"]
    assert row[["control_cost", "net_cost", "savings"]].tolist() == pytest.approx(
        [1076.12, -844.73, 20 * row["infections_averted"]], abs=0.01
    )
    frontier = comparison.icer()
    assert frontier.loc["u", "icer"] == pytest.approx(1076.12 / row["infections_averted"], rel=1e-5)
    assert "spending before savings" in frontier.attrs["view"]


@pytest.mark.parametrize(
    ("cost", "spent"),
    [
        ("exp(-0.01 * t) * (20 * new + 200 * u^2)", lambda t, u, S: np.exp(-0.01 * t) * 200 * u**2),
        ("(20 + 3 * u) * new + 100 * u^2", lambda t, u, S: 0.03 * u * (1 - u) * S + 100 * u**2),
        ("2 * new^2 + 30 * exp(2 * u)", lambda t, u, S: 30 * np.expm1(2 * u)),
        ("20 * new + 40 / (1 - u) + 0.01 * u * S", lambda t, u, S: 40 * u / (1 - u) + 0.01 * u * S),
    ],
)
def test_other_forms_of_spending(compare, cost, spent):
    comparison = compare(cost)
    best = comparison["u"]
    expected = np.trapezoid(spent(best.times, best["u"], best["S"]), best.times)
    assert expected > 100
    assert comparison.table["control_cost"].tolist() == pytest.approx([0, expected], rel=1e-3)


@pytest.mark.parametrize(
    "cost", ["(20 * new + 200 * u^2)^2", "20 * new + 200 * (u - 0.3)^2", "0.2 * S + u * (200 * u - 0.2 * S)"]
)
def test_a_cost_that_cannot_be_split_can_be_declared(compare, cost):
    with pytest.warns(dk.ResultWarning, match=r"cannot be split.*control_cost = .* under \[objective\]"):
        compare(cost)
    comparison = compare(cost, 'control_cost = "7 * u"')
    best = comparison["u"]
    assert comparison.table.loc["u", "control_cost"] == pytest.approx(7 * np.trapezoid(best["u"], best.times))


def test_spending_that_is_charged_through_a_state(compare):
    with pytest.warns(dk.ResultWarning, match="leaves out .* through bill"):
        compare("20 * 0.01 * S + bill", state="bill = 0", equation='bill = "u^2"')


FRACTIONAL = """
format = {}
time_unit = "day"
order = "alpha"
[states]
S = 990
I = 10
[parameters]
alpha = 0.8
[controls]
u = {{ bounds = [0, 0.9] }}
[definitions]
new = "0.5 * (1 - u) * S * I / 1000"
[equations]
S = "-new"
I = "new - 0.2 * I"
[objective]
horizon = 100
cost = "I + 400 * u^2"
incidence = "new"
"""


def test_fractional_infections_averted_count_people_in_format_2(tmp_path):
    (tmp_path / "model.toml").write_text(FRACTIONAL.format(2))
    comparison = dk.compare_strategies(tmp_path / "model.toml")
    spared = comparison["u"]["S"][-1] - comparison["none"]["S"][-1]
    assert spared > 10
    assert comparison.table.loc["u", "infections_averted"] == pytest.approx(spared, rel=1e-6)


def test_format_1_keeps_the_ordinary_integral_and_says_so(tmp_path):
    (tmp_path / "model.toml").write_text(FRACTIONAL.format(1))
    with pytest.warns(dk.ResultWarning, match="no count of people.*format = 2"):
        comparison = dk.compare_strategies(tmp_path / "model.toml")
    idle, best = (
        np.trapezoid(0.5 * (1 - run["u"]) * run["S"] * run["I"] / 1000, run.times)
        for run in (comparison["none"], comparison["u"])
    )
    assert comparison.table.loc["u", "infections_averted"] == pytest.approx(idle - best, rel=1e-3)
    assert dk.compare_strategies(comparison.model.with_values({"alpha": 1})).converged
