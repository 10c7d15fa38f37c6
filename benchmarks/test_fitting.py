"""The time that the genetic algorithm, profiles and the bootstrap take, on one thread."""

import runpy
from pathlib import Path

import pytest

import denguekit as dk

weekly_counts = runpy.run_path(str(Path(__file__).with_name("interval_coverage.py")))["weekly_counts"]


def west_java(model, cases):
    observe = {"male": "I_m", "female": "I_f"}
    options = {"method": "ga", "population": 100, "generations": 200, "threads": 1}
    return dk.fit(model, cases, observe=observe, loss="mape", cumulative=True, **options)


@pytest.fixture(scope="module")
def weekly_fit():
    return dk.fit("seasonal", weekly_counts(156, seed=0), threads=1)


@pytest.mark.parametrize(("model", "mape"), [("sex", 4.20), ("sex-fractional", 4.41)])
def test_genetic_algorithm_on_west_java(benchmark, model, mape):
    fit = benchmark(west_java, model, dk.read_cases("west-java"))
    benchmark.extra_info["mape"] = fit.loss
    assert fit.loss <= mape


def test_profiles(benchmark, weekly_fit):
    assert set(benchmark(weekly_fit.identifiability).table["status"]) == {"determined"}


def test_200_bootstrap_replicates(benchmark, weekly_fit):
    assert benchmark.pedantic(weekly_fit.bootstrap, kwargs={"threads": 1}, rounds=3).converged
