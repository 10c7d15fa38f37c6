"""Losses, methods, bounds and constraints, against closed forms and SciPy."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

import denguekit as dk
from denguekit._core.genetic import replace_worst
from denguekit.codegen import fit_kernels

METHODS = ["auto", "ga", "de", "least-squares"]


@pytest.mark.parametrize("method", METHODS)
def test_sum_of_squares_is_linear_regression(line, noisy_line, method):
    fit = dk.fit(line, noisy_line, method=method)
    (slope, intercept), (sse,), *_ = np.polyfit(noisy_line.index, noisy_line["x"], 1, full=True)
    assert (fit.loss_name, fit.converged) == ("sse", True)
    assert fit.values == pytest.approx({"a": intercept, "b": slope}, rel=1e-5)
    assert fit.loss == pytest.approx(sse)
    errors = fit.to_frame()["residual"]
    assert fit.aic == pytest.approx(6 - 2 * stats.norm.logpdf(errors, 0, np.sqrt(sse / 25)).sum())


@pytest.mark.parametrize("method", METHODS)
def test_mape_is_the_linear_programme(line, noisy_line, method):
    y = noisy_line["x"].to_numpy()
    equalities = np.column_stack([np.ones(25), noisy_line.index, np.eye(25), -np.eye(25)])
    best = optimize.linprog(np.r_[0, 0, 4 / y, 4 / y], A_eq=equalities, b_eq=y)
    assert dk.fit(line, noisy_line, loss="mape", method=method).loss == pytest.approx(best.fun, rel=1e-4)


def test_poisson_rate_over_unequal_and_missing_periods(line):
    cases = pd.DataFrame(
        {"cases": [30, 0, np.nan, 41, 9]}, pd.IntervalIndex.from_breaks([0, 7, 8, 15, 24, 26])
    )
    fit = dk.fit(line, cases, free=["a"], loss="poisson")
    assert fit.values["a"] == pytest.approx(80 / 19, rel=1e-5)
    assert fit.loss == pytest.approx(
        -stats.poisson.logpmf([30, 0, 41, 9], np.array([7, 1, 9, 2]) * 80 / 19).sum()
    )
    assert fit.aic == pytest.approx(2 * fit.loss + 2)
    assert fit.to_frame()["fitted"].iloc[2] == pytest.approx(7 * 80 / 19, rel=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_negative_binomial_with_its_dispersion_in_the_models_time_unit(line, method):
    counts = np.random.default_rng(0).negative_binomial(4, 0.05, 60)
    fit = dk.fit(
        line, pd.Series(counts, pd.period_range("2024", periods=60, freq="W")), free="a", method=method
    )
    mean = counts.mean()
    best = optimize.minimize_scalar(
        lambda k: -stats.nbinom.logpmf(counts, k, k / (k + mean)).sum(), bounds=(1, 50)
    )
    assert fit.loss_name == "negbin"
    assert (fit.values["a"], fit.dispersion) == pytest.approx((mean / 7, best.x), rel=1e-3)
    assert fit.aic == pytest.approx(2 * best.fun + 4)


@pytest.mark.parametrize("loss", ["sse", "mape", "poisson", "negbin"])
def test_exact_data_give_back_the_truth(sir, outbreak, loss):
    fit = dk.fit(sir.with_values({"beta": 1.5, "rho": 0.9, "I(0)": 500}), outbreak(), loss=loss)
    assert fit.values == pytest.approx({"beta": 0.3, "rho": 0.2, "I(0)": 10}, rel=1e-3)
    assert fit.model.states["S"] == pytest.approx(1e5 - fit.values["I(0)"])


@pytest.mark.parametrize("method", METHODS)
def test_bounds_that_span_decades(line, noisy_line, method):
    fit = dk.fit(line.with_values({"b": 1e9}), noisy_line, free={"a": True, "c": (1e-15, 1e3)}, method=method)
    assert 1e9 * fit.values["c"] == pytest.approx(
        np.polyfit(noisy_line.index, noisy_line["x"], 1)[0], rel=1e-3
    )
    assert list(fit.table["scale"]) == ["linear", "log"]


def test_order_of_a_fractional_decay(make_model):
    model = make_model(
        """
        order = "alpha"
        [states]
        x = 100
        [parameters]
        alpha = { value = 0.9, bounds = [0.1, 1] }
        k = { value = 1, bounds = [0.01, 5] }
        [equations]
        x = "-k * x"
        """
    )
    t = np.arange(15.0)
    # The Mittag-Leffler function of order one half.
    fit = dk.fit(model, pd.Series(100 * special.erfcx(0.4 * np.sqrt(t)), t))
    assert fit.values == pytest.approx({"alpha": 0.5, "k": 0.4}, rel=2e-3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("constraint", "slack"),
    [("a > 30 * b", lambda v: v[0] - 30 * v[1]), ("0 ≤ x(0) * b^2 <= 150", lambda v: 150 - v[0] * v[1] ** 2)],
)
def test_optimum_on_a_constraint(line, noisy_line, method, constraint, slack):
    def sse(v):
        return ((v[0] + v[1] * noisy_line.index - noisy_line["x"]) ** 2).to_numpy().sum()

    best = optimize.minimize(
        lambda v: sse(v) / 100, [55, 1], constraints={"type": "ineq", "fun": slack}, tol=1e-12
    )
    fit = dk.fit(line, noisy_line, constraints=[constraint], method=method)
    assert slack(list(fit.values.values())) >= 0
    assert fit.loss == pytest.approx(100 * best.fun, rel=1e-5)
    assert f"The fit is on the edge of the constraint {constraint}." in fit.caveats


def test_optimum_on_a_bound(line, noisy_line):
    fit = dk.fit(line, noisy_line, free={"a": (0, 200), "b": (0.1, 1.5)})
    assert fit.values["b"] == 1.5
    assert fit.values["a"] == pytest.approx((noisy_line["x"] - 1.5 * noisy_line.index).mean())
    assert list(fit.table["on_bound"]) == ["", "high"]
    assert any("b (upper, 1.5) sits on its bound" in caveat for caveat in fit.caveats)


@pytest.mark.parametrize("method", METHODS)
def test_a_candidate_that_diverges_is_only_a_bad_one(make_model, method):
    model = make_model('[states]\nx = 1\n[parameters]\nk = 1\n[equations]\nx = "k * x^2"')
    t = np.arange(10.0)
    cases = pd.Series(1 / (1 - 0.05 * t), t)
    fit = dk.fit(model, cases, free={"k": (0, 1)}, method=method, population=40, generations=40)
    assert fit.values["k"] == pytest.approx(0.05, rel=1e-4)
    with pytest.raises(dk.SolverError, match="no run of 'test' within the bounds succeeded"):
        dk.fit(model, cases, free={"k": (1, 2)}, method=method, population=8, generations=2)


@pytest.mark.parametrize("method", METHODS)
def test_the_seed_alone_decides_the_fit(sir, outbreak, method, monkeypatch):
    monkeypatch.setattr("denguekit.solve._solver._BRIEF", 0)
    options = {"method": method, "population": 400, "generations": 3}
    one, three, other = (
        dk.fit(sir, outbreak(0), threads=threads, seed=seed, **options)
        for threads, seed in [(1, 5), (3, 5), (1, 6)]
    )
    assert (one.values, one.loss) == (three.values, three.loss)
    assert not np.array_equal(one.history, other.history) or method == "least-squares"


def test_a_coarse_step_does_not_go_unnoticed(sir, outbreak, west_java):
    with pytest.warns(dk.ResultWarning, match="solver options given"):
        fit = dk.fit(sir, outbreak(0), solver="rk4", step=7)
    assert "solver options given" in fit.caveats[0]
    with pytest.raises(dk.SolverError, match="step 1 may be too large to be stable"):
        west_java(step=1, generations=2)


def test_a_search_that_stops_early_says_so(sir, outbreak):
    fit = dk.fit(sir, outbreak(0), method="ga", generations=3)
    assert not fit.converged
    assert any("still improving" in caveat for caveat in fit.caveats)
    assert len(fit.history) == 4
    assert (np.diff(fit.history) <= 0).all()


def test_caveats_follow_the_residuals(line, sir, outbreak, outbreak_fit):
    assert outbreak_fit.caveats == []
    assert any("times the variance" in caveat for caveat in dk.fit(sir, outbreak(0), loss="poisson").caveats)
    caveats = " ".join(dk.fit(line, outbreak(0), free="a").caveats)
    assert "no better than a constant" in caveats
    assert "are autocorrelated" in caveats


def test_a_fit_pickles_and_summarises(outbreak_fit):
    summary = outbreak_fit.summary()
    assert (
        json.loads(json.dumps(summary, allow_nan=False)) == pickle.loads(pickle.dumps(outbreak_fit)).summary()
    )
    assert (summary["format"], summary["values"]) == (1, outbreak_fit.values)
    assert summary["solver_error"] < 1e-4
    assert "beta = " in repr(outbreak_fit)


@given(
    st.lists(st.integers(0, 9), min_size=2, max_size=12), st.lists(st.integers(0, 9), min_size=1, max_size=12)
)
def test_replacement_keeps_the_best_in_order(old, new):
    losses, child_losses = np.sort(np.array(old, float)), np.array(new, float)
    population, children = np.outer(losses, [1, 2]), np.outer(child_losses, [1, 2])
    replace_worst(population, losses, children, child_losses, child_losses.argsort())
    assert list(losses) == sorted(old + new)[: len(old)]
    assert (population == np.outer(losses, [1, 2])).all()


@given(st.integers(0, 10_000), st.integers(1, 6))
def test_damped_step_solves_the_bounded_linear_problem(seed, size):
    rng = np.random.default_rng(seed)
    point, jacobian, residuals = (
        rng.random((1, size)),
        rng.normal(size=(1, size, 20)),
        rng.normal(0, 3, (1, 20)),
    )
    constraints, damping = (np.empty((1, 0)), np.empty((1, 0, size))), np.array([[1e-12]])
    solve = fit_kernels.SquaresStep(size, 20, 0)
    step, fall = solve(point, jacobian, residuals, np.ones((1, 20)), *constraints, damping)
    best = optimize.lsq_linear(jacobian[0].T, -residuals[0], (-point[0], 1 - point[0]), "bvls")
    assert step[0] == pytest.approx(best.x, abs=1e-3)
    assert fall[0] == pytest.approx((residuals**2).sum() / 2 - best.cost, abs=1e-2)


@pytest.mark.parametrize("size", [1, 3, 6])
def test_damped_step_of_absolute_values_solves_the_linear_programme(size):
    rng, count, n = np.random.default_rng(size), 11, 20
    points, slacks = rng.random((count, size)).round(1), rng.random((count, 1)) / 5
    jacobians, normals = rng.normal(size=(count, size, n)), rng.normal(size=(count, 1, size))
    residuals, weights = rng.normal(0, 3, (count, n)), rng.uniform(0.1, 2, (count, n))
    given = points, jacobians, residuals, weights, slacks, normals, np.full((count, 1), 1e-12)
    steps, falls = fit_kernels.AbsoluteStep(size, n, 1)(*given)
    for k, (point, jacobian, residual, weight, slack, normal, _) in enumerate(zip(*given, strict=True)):
        best = optimize.linprog(
            np.r_[np.zeros(size), weight, weight],
            np.c_[-normal, np.zeros((1, 2 * n))],
            slack,
            np.c_[jacobian.T, -np.eye(n), np.eye(n)],
            -residual,
            [*zip(-point, 1 - point, strict=True), *[(0, None)] * 2 * n],
        )
        before, after = weight @ abs(residual), weight @ abs(residual + steps[k] @ jacobian)
        assert [before - after, falls[k]] == pytest.approx([before - best.fun] * 2, rel=0.01, abs=1e-6)
        alone, _ = fit_kernels.AbsoluteStep(size, n, 1)(*(each[k : k + 1] for each in given))
        assert (alone == steps[k]).all()


def test_blocks_that_bound_the_memory_change_nothing(sir, outbreak, outbreak_fit, monkeypatch):
    monkeypatch.setattr("denguekit.fitting._problem._BLOCK_NUMBERS", 1500)
    assert dk.fit(sir, outbreak(0)).values == outbreak_fit.values
