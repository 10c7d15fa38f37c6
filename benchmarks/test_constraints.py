"""Constrained control with the default options: its time, and its answers beside CasADi's."""

import numpy as np
import pytest

import denguekit as dk
from tests.control.test_constraints import CASADI, FOLDER, check_against_casadi


@pytest.mark.filterwarnings("ignore:.*starts disagree")
@pytest.mark.parametrize("name", CASADI)
def test_constrained_control(benchmark, name):
    model = dk.load_model(FOLDER / f"{name}.toml")
    check_against_casadi(name, benchmark.pedantic(dk.optimal_control, (model,), rounds=2))


PATCHES = """
format = 2
time_unit = "day"
[strata]
i = {labels}
j = "i"
[parameters]
"N[i]" = {people}
"b[i]" = {bites}
"mix[i,j]" = {mixing}
[states]
"S[i]" = "N[i] - 20"
"I[i]" = 20
"R[i]" = 0
"Z[i]" = 0
[controls]
"u[i]" = {{ bounds = [0, 0.9] }}
[definitions]
"h[i]" = "2 * (1 - u[i]) * b[i] * S[i] * sum(j, mix[i,j] * Z[j])"
[equations]
"S[i]" = "-h[i]"
"I[i]" = "h[i] - 0.143 * I[i]"
"R[i]" = "0.143 * I[i]"
"Z[i]" = "0.6 * b[i] * (1 - Z[i]) * sum(j, mix[i,j] * I[j] / N[j]) - 0.1 * Z[i]"
[objective]
horizon = 200
cost = "{cost}"
[constraints]
"""
SPENDING = "sum(i, N[i] * u[i]^2)"
LIMITS = {
    "budget": (f"sum(I) + 0.002 * {SPENDING}", 'c = { integral = "u", max = "sum(i, 40)" }'),
    "bang-bang": ("sum(I)", 'c = { integral = "u", max = "sum(i, 40)" }'),
    "total ceiling": (SPENDING, 'c = { level = "I", max = "sum(i, 800)" }'),
    "ceilings": (SPENDING, '"c[i]" = { level = "I[i]", max = "0.015 * N[i]" }'),
}


@pytest.mark.filterwarnings("ignore:.*starts disagree")
@pytest.mark.parametrize("limit", LIMITS)
@pytest.mark.parametrize("count", [4, 10, 20])
def test_a_control_in_each_patch(benchmark, tmp_path, count, limit):
    random, (cost, constraint) = np.random.default_rng(count), LIMITS[limit]
    people, visits = random.uniform(2e4, 1e5, count).round(), random.uniform(0, 1, (count, count))
    text = PATCHES.format(
        labels=[f"p{k}" for k in range(count)],
        people=people.tolist(),
        bites=random.uniform(0.15, 0.25, count).round(3).tolist(),
        mixing=(0.8 * np.eye(count) + 0.2 * visits / visits.sum(axis=1, keepdims=True)).round(4).tolist(),
        cost=cost,
    )
    (path := tmp_path / "patches.toml").write_text(text + constraint)
    best = benchmark.pedantic(dk.optimal_control, (dk.load_model(path),), rounds=1)
    assert best.converged
    assert best.constraints["binds"].any()
