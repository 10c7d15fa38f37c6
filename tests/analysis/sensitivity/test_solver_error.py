"""Global sensitivity ranks real differences, however tiny, and never the solver's error."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import denguekit as dk

RANGES = {"b": (0.3, 0.9), "g": (0.1, 0.3)}
SOLVERS = [{}, {"rtol": 1e-2}, {"method": "rodas4"}, {"method": "rk4", "step": 1}]


@pytest.fixture(scope="module")
def model(make_model):
    """The mosquitoes M never see b or g. W sees them only through a total that they do not change."""
    return make_model(
        """
        [states]
        S = 990
        I = 10
        R = 0
        M = 100
        W = 100
        [parameters]
        b = { value = 0.5, valid = [0, 1] }
        g = 0.2
        r = 0.2
        [equations]
        S = "-b * S * I / 1000"
        I = "b * S * I / 1000 - g * I"
        R = "g * I"
        M = "r * M * (1 - M / 5000)"
        W = "r * W * (1 - W * (S + I + R) / 5e6)"
        [observables]
        lost = { level = "1000 - S - I - R" }
        """
    )


@pytest.mark.parametrize("function", [dk.prcc, dk.sobol_indices])
@pytest.mark.parametrize("options", SOLVERS)
@pytest.mark.parametrize("output", ["M", "W_integral", "lost"])
def test_an_output_that_nothing_changes(model, function, options, output):
    with pytest.raises(dk.InputError, match="same in every run"):
        function(model, RANGES, output=output, times=[10, 30], runs=128, **options)


def test_a_finished_sweep_is_judged_likewise(model):
    runs = dk.sweep(model, dk.Design.latin_hypercube(RANGES, 200), [30], rtol=1e-3)
    with pytest.raises(dk.InputError, match="same in every run"):
        dk.prcc(runs, output="W")


@pytest.mark.parametrize("options", SOLVERS)
@pytest.mark.parametrize(("output", "span"), [("M", (0.15, 0.25)), ("W", (0.2, 0.200001))])
def test_one_parameter_acts_and_the_others_do_not(model, options, span, output):
    given = {"output": output, "times": [30], "runs": 256, **options}
    correlations = dk.prcc(model, RANGES | {"r": span}, **given)
    assert correlations["prcc"].tolist() == pytest.approx([0, 0, 1], abs=1e-3)
    assert correlations["p_value"][["b", "g"]].min() > 0.9
    indices = dk.sobol_indices(model, RANGES | {"r": span}, **given)
    assert (indices.loc[["b", "g"]] == 0).all(axis=None)
    assert indices["total"]["r"] == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(("end", "options"), [(365, {}), (365, {"atol": 1e-6}), (1500, {}), (2000, {})])
def test_a_tail_is_ranked_as_its_logarithm_is(model, end, options):
    def log_tail(samples):
        b, g = samples.to_numpy().T

        def rates(_, y):
            susceptible, log_infected = y.reshape(2, -1)
            return np.append(-b * susceptible * np.exp(log_infected), b * susceptible - g)

        start = np.repeat([0.99, np.log(0.01)], len(b))
        return solve_ivp(rates, (0, end), start, "DOP853", rtol=1e-10, atol=1e-12).y[len(b) :, -1]

    found = dk.prcc(model, RANGES, output="I", times=[end], runs=200, **options)
    assert found["prcc"].tolist() == pytest.approx(
        dk.prcc(log_tail, RANGES, runs=200)["prcc"].tolist(), abs=2e-3
    )


def test_sobol_indices_of_a_tiny_output(make_model):
    model = make_model('[states]\nx = "a"\n[parameters]\na = 1\nk = 1\n[equations]\nx = "-k * x"')
    ranges = {"a": (1, 2), "k": (1, 1.003)}
    exact = dk.sobol_indices(lambda p: p["a"] * np.exp(400 - 400 * p["k"]), ranges, runs=64)
    found = dk.sobol_indices(model, ranges, output="x", times=[400], runs=64)
    assert found.to_numpy() == pytest.approx(exact.to_numpy(), abs=1e-3)


def test_sobol_indices_that_one_run_decides(model):
    with pytest.warns(dk.ResultWarning, match="single run holds much of the variance"):
        dk.sobol_indices(model, RANGES, output="I", times=[700], runs=256)


def test_r0_does_not_depend_on_the_time_of_the_season():
    with pytest.raises(dk.InputError, match="same in every run"):
        dk.prcc("seasonal", {"peak": (0, 365), "rho": (0.1, 0.2), "imports": (0, 1)}, runs=20)


@pytest.mark.parametrize("function", [dk.prcc, dk.sobol_indices])
@pytest.mark.parametrize("options", [{}, {"output": "I", "times": [9]}])
def test_a_range_must_be_valid(model, function, options):
    with pytest.raises(dk.InputError, match=r"b is 1.2, outside its valid range \[0, 1\]"):
        function(model, {"b": (0.5, 1.2)}, **options)


def test_the_tail_of_a_fractional_model_of_order_one_is_ranked(make_model):
    """x is exp(-200 k), which falls with k however small it is."""
    model = make_model('order = "a"\n[states]\nx = 1\n[parameters]\na = 1\nk = 1\n[equations]\nx = "-k * x"')
    found = dk.prcc(model, {"k": (1, 2)}, output="x", times=[200], runs=50)
    assert found["prcc"].tolist() == pytest.approx([-1])
