import numpy as np
import pytest
from scipy import stats

import denguekit as dk
from denguekit.analysis.sensitivity._prcc import _hypercube

CUBE = dict.fromkeys("xyz", (-np.pi, np.pi))


def ishigami(p):
    return np.sin(p["x"]) * (1 + 0.1 * p["z"] ** 4) + 7 * np.sin(p["y"]) ** 2


@pytest.mark.parametrize(
    ("name", "case"),
    [("sex", ""), ("sex-fractional", ""), ("awareness", ""), ("risk", "yearly_mu_h"), ("aquatic", "")],
)
def test_indices_are_the_reference(name, case, reference):
    entry = reference[name].get(case, reference[name])
    found = dk.sensitivity_indices(dk.load_model(name).with_values(entry.get("with", {})))
    expected = {parameter: index["expected"] for parameter, index in entry["indices"].items()}
    assert found[list(expected)].to_dict() == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("name", "parameter"), [("sex-fractional", "alpha"), ("risk", "S_v(0)"), ("risk", "R_h(0)")]
)
def test_indices_agree_with_differences(name, parameter):
    model = dk.load_model(name)
    value = model.parameters.get(parameter) or model.states[parameter[:-3]]
    low, high = np.log(dk.r0(model, {parameter: value * np.exp([-1e-5, 1e-5])}))
    found = dk.sensitivity_indices(model, parameters=[parameter])[parameter]
    assert found == pytest.approx((high - low) / 2e-5, abs=1e-7)


def test_an_index_reaches_through_the_initial_state(closed_sir):
    found = dk.sensitivity_indices(closed_sir, parameters=["N", "S(0)", "beta", "mu"])
    assert found.tolist() == pytest.approx([0, 0.99, 1, 0])


def test_an_index_that_would_break_a_total_is_nan(sir):
    model = sir("mu * N", "births * (S + I + R)", "N = 1000", "N = 1000\nbirths = 0.01")
    with pytest.warns(dk.ResultWarning, match="mu, births|births, mu"):
        found = dk.sensitivity_indices(model)
    assert found[["beta", "births"]].tolist() == pytest.approx([1, np.nan], nan_ok=True)


def test_r0_of_zero_has_no_indices(sir):
    with pytest.raises(dk.InputError, match="R0 is 0"):
        dk.sensitivity_indices(sir().with_values({"beta": 0}))


def test_ishigami():
    found = dk.sobol_indices(ishigami, CUBE, runs=2**15)
    for kind, expected in (("first", [0.3139, 0.4424, 0]), ("total", [0.5576, 0.4424, 0.2437])):
        assert found[kind].tolist() == pytest.approx(expected, abs=2e-3)
        assert (found[f"{kind}_low"] < expected).all()
        assert (found[f"{kind}_high"] > expected).all()
        assert (found[f"{kind}_high"] - found[f"{kind}_low"] < 0.05).all()


def test_sobol_indices_of_r0_are_those_of_a_product(sir):
    found = dk.sobol_indices(
        sir().with_values({"mu": 1e-9}), {"beta": (0, 1), "gamma": (0.1, 1)}, log=["gamma"]
    )
    mean, square = 9 / np.log(10), 99 / (2 * np.log(10))
    variance = square / 3 - mean**2 / 4
    expected = np.array([mean**2 / 12, (square - mean**2) / 4]) / variance
    assert found["first"].to_numpy() == pytest.approx(expected, abs=2e-3)
    assert found["total"].to_numpy() == pytest.approx(1 - expected[::-1], abs=2e-3)


def test_prcc_is_the_correlation_of_residual_ranks():
    seen = []

    def function(p):
        seen.append(p.assign(out=p["x"] ** 3 - 4 * p["y"] + 9 * np.sin(40 * p["z"])))
        return seen[0]["out"]

    found = dk.prcc(function, CUBE, runs=200)
    ranks = seen[0].rank()
    assert sorted((seen[0]["x"] + np.pi) * 100 // np.pi) == list(range(200))
    for name in CUBE:
        others = ranks.drop(columns=[name, "out"]).assign(one=1).to_numpy()
        pair = ranks[[name, "out"]].to_numpy()
        r = stats.pearsonr(*(pair - others @ np.linalg.lstsq(others, pair)[0]).T).statistic
        ends = np.tanh(np.arctanh(r) + np.array([-1, 1]) * 1.959964 / np.sqrt(200 - 3 - 2))
        p_value = stats.beta.sf(r**2, 0.5, 196 / 2)
        assert found.loc[name].tolist() == pytest.approx([r, *ends, p_value], rel=1e-6)


def test_outputs_of_runs(sir):
    model, ranges, times = sir(), {"beta": (0.4, 0.8), "gamma": (0.1, 0.2)}, np.linspace(0, 40, 21)
    peak = dk.prcc(model, ranges, output="I_peak", times=times, runs=200)
    assert peak["low"]["beta"] > 0.9 > -0.9 > peak["high"]["gamma"]
    over_time = dk.sobol_indices(model, ranges, output="S", times=[0, 0.01, 20], runs=256)
    assert over_time.loc[0].isna().all(axis=None)
    assert over_time.loc[0.01, "total"].tolist() == pytest.approx([1, 0], abs=0.02)
    runs = dk.sweep(model, dk.Design.latin_hypercube(ranges, 200), times, summaries=["peak"])
    assert dk.prcc(runs, output="I_peak")["prcc"].tolist() == pytest.approx(peak["prcc"].tolist(), abs=0.02)


def test_a_seed_fixes_the_result():
    for function in (dk.prcc, dk.sobol_indices):
        first, again, other = (function(ishigami, CUBE, runs=64, seed=seed) for seed in (1, 1, 2))
        assert first.equals(again)
        assert not first.equals(other)


def test_failed_runs_are_not_hidden():
    def holed(p):
        return ishigami(p).where(p["x"] < 3)

    with pytest.warns(dk.ResultWarning, match="left out"):
        dk.prcc(holed, CUBE)
    with pytest.raises(dk.SolverError, match="gave no output"):
        dk.sobol_indices(holed, CUBE)


@pytest.mark.parametrize("function", [dk.prcc, dk.sobol_indices])
@pytest.mark.parametrize(
    ("ranges", "options", "message"),
    [
        ({}, {}, "ranges"),
        ({"beta_h": (1, 1)}, {}, "empty"),
        ({"beta": (1, 2)}, {}, "unknown parameter"),
        ({"A1": (1, 2)}, {}, "same in every run"),
        ({"beta_h": (1, 2)}, {"output": "I_m"}, "needs times"),
        ({"beta_h": (1, 2)}, {"output": "I_x", "times": [1]}, "unknown output"),
        ({"beta_h": (1, 2)}, {"runs": 3}, "runs"),
        ({"beta_h": (1, 2)}, {"runs": 2**40}, "fewer runs"),
        ({"beta_h": (1, 2)}, {"confidence": 95}, "between 0 and 1"),
        ({"beta_h": (1, 2)}, {"sed": 1}, "sed"),
    ],
)
def test_bad_input(function, ranges, options, message):
    with pytest.raises(dk.InputError, match=message):
        function("sex", ranges, **options)


@pytest.mark.parametrize("function", [dk.prcc, dk.sobol_indices])
def test_level_and_confidence_are_one_option(function):
    narrow = function(ishigami, CUBE, runs=32, level=0.3)
    assert narrow.equals(function(ishigami, CUBE, runs=32, confidence=0.3))
    assert not narrow.equals(function(ishigami, CUBE, runs=32))
    with pytest.raises(dk.InputError, match=r"confidence: 0\.8 differs from level"):
        function(ishigami, CUBE, level=0.9, confidence=0.8)


def test_solver_options_reach_the_runs_and_are_refused_for_r0(sir):
    with pytest.raises(dk.InputError, match="step: rk4 takes a fixed step"):
        dk.prcc(sir(), {"beta": (0.4, 0.8)}, output="I", times=[1], method="rk4")
    with pytest.raises(dk.InputError, match="rtol: this applies only to an output of a model's runs"):
        dk.prcc(sir(), {"beta": (0.4, 0.8)}, rtol=1e-3)


def test_why_runs_failed_is_said_at_the_users_line_before_the_error(sir):
    with pytest.warns(dk.ResultWarning, match="condition A1") as caught, pytest.raises(dk.SolverError):
        dk.sobol_indices(sir(), {"beta": (-0.1, 1)}, runs=16)
    assert [warning.filename for warning in caught] == [__file__]


def test_the_hypercube_is_scipys():
    assert np.array_equal(_hypercube(50, 4, seed=7), stats.qmc.LatinHypercube(4, rng=7).random(50))
