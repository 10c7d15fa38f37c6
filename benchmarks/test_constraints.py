"""Constrained control with the default options: its time, and its answers beside CasADi's."""

import pytest

import denguekit as dk
from tests.control.test_constraints import CASADI, FOLDER, check_against_casadi


@pytest.mark.filterwarnings("ignore:.*starts disagree")
@pytest.mark.parametrize("name", CASADI)
def test_constrained_control(benchmark, name):
    model = dk.load_model(FOLDER / f"{name}.toml")
    check_against_casadi(name, benchmark.pedantic(dk.optimal_control, (model,), rounds=2))
