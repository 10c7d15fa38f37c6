import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import qmc

import denguekit as dk

UNIT = {"a": (0, 1), "b": (0, 1), "c": (0, 1)}
DESIGNS = [dk.Design.grid(UNIT, 27), dk.Design.latin_hypercube(UNIT, 19683), dk.Design.sobol(UNIT, 19683)]


def test_grid_is_every_combination():
    design = dk.Design.grid({"a": (0, 1), "b": (1, 100)}, {"a": 2, "b": 3}, log="b")
    np.testing.assert_allclose(design.to_frame(), list(itertools.product([0, 1], [1, 10, 100])), rtol=1e-14)
    assert design.to_frame().b.max() == 100


def test_sobol_is_scipys():
    expected = qmc.Sobol(3, bits=52, rng=5).random(2**14)
    np.testing.assert_array_equal(dk.Design.sobol(UNIT, 2**14, seed=5).to_frame(), expected)


@pytest.mark.parametrize(("dimensions", "seed"), [(1, 0), (2, 2**62), (54, 1), (170, 7)])
def test_sobol_points_are_scipys(dimensions, seed):
    design = dk.Design.sobol({f"p{k}": (0, 1) for k in range(dimensions)}, 2**12, seed=seed)
    assert np.array_equal(design.to_frame(), qmc.Sobol(dimensions, bits=52, rng=seed).random(2**12))


@given(st.integers(1, 3000), st.integers(0, 2**40))
def test_latin_hypercube_has_a_run_in_each_stratum(runs, seed):
    strata = np.floor(dk.Design.latin_hypercube(UNIT, runs, seed=seed).to_frame().to_numpy() * runs)
    assert (np.sort(strata, axis=0) == np.arange(runs)[:, None]).all()


def test_latin_hypercube_is_as_even_as_scipys():
    ours = [qmc.discrepancy(dk.Design.latin_hypercube(UNIT, 200, seed=s).to_frame()) for s in range(60)]
    theirs = [qmc.discrepancy(qmc.LatinHypercube(3, rng=s).random(200)) for s in range(60)]
    assert np.mean(ours) == pytest.approx(np.mean(theirs), rel=0.15)


@pytest.mark.parametrize("design", DESIGNS, ids=repr)
@given(st.integers(0, 19683), st.integers(0, 9000))
def test_any_part_equals_that_of_the_whole(design, start, count):
    stop = min(start + count, len(design))
    part = pickle.loads(pickle.dumps(design)).to_frame(start, stop)
    pd.testing.assert_frame_equal(part, design.to_frame().iloc[start:stop], check_exact=True)


@pytest.mark.parametrize("make", [dk.Design.latin_hypercube, dk.Design.sobol])
def test_the_end_of_a_huge_design_is_reached_directly(make):
    design = make({"a": (1e-3, 1e3)}, 10**12, log=True)
    assert np.log10(design.to_frame(10**12 - 4096).a).mean() == pytest.approx(0, abs=0.1)
    with pytest.raises(dk.InputError, match="past the limit"):
        design.to_frame()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: dk.Design.sobol({"a": (2, 1)}, 8), "reversed"),
        (lambda: dk.Design.sobol({"a": (0, np.nan)}, 8), "not a finite"),
        (lambda: dk.Design.sobol({"a": (0, 1)}, 8, log=True), "no logarithm"),
        (lambda: dk.Design.sobol(UNIT, 8, log=["A"]), "Did you mean 'a'"),
        (lambda: dk.Design.sobol({}, 8), "ranges"),
        (lambda: dk.Design.latin_hypercube(UNIT, 2.5), "whole number"),
        (lambda: dk.Design.grid(UNIT, 1), "whole number"),
        (lambda: dk.Design.grid(UNIT, 10**5), "limit"),
    ],
)
def test_bad_designs(make, message):
    with pytest.raises(dk.InputError, match=message):
        make()
