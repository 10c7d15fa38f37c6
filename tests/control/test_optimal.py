import math
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

import denguekit as dk
from denguekit.codegen import _kernels
from denguekit.control._grids import ControlSchedule, graded
from denguekit.control._optimiser import Optimiser
from denguekit.control._problem import control_problem
from denguekit.files._paths import built_in


def test_a_linear_quadratic_problem_with_its_control_and_costate(problem):
    best = dk.optimal_control(problem("x + u", "(3 * x^2 + u^2) / 2"))
    t, scale = best.times, 3 * np.exp(-4) + 1
    control = 3 * (np.exp(2 * t - 4) - np.exp(-2 * t)) / scale
    assert best.converged
    assert best.objective == pytest.approx(1.395829988, rel=1e-8)
    np.testing.assert_allclose(best["u"], control, atol=1e-3)
    np.testing.assert_allclose(best.costates["x"], -control, atol=1e-4)
    np.testing.assert_allclose(best["x"], (3 * np.exp(2 * t - 4) + np.exp(-2 * t)) / scale, atol=1e-4)
    assert best.residual < 1e-9
    assert (best.history.groupby("steps")["objective"].diff().dropna() <= 0).all()


@pytest.mark.parametrize(("order", "expected"), [(1, 0.192909), (0.9, 0.179529)])
def test_a_fractional_linear_quadratic_problem(problem, order, expected):
    best = dk.optimal_control(problem("-x + u", "(x^2 + u^2) / 2", order=order))
    assert best.objective == pytest.approx(expected, rel=1e-4)
    np.testing.assert_allclose(best.costates["x"], -best["u"], atol=5e-3)


def interacting():
    # For a given p = u + v, the cheapest split is even, and costs 0.95 p^2.
    return math.sqrt(0.95) * math.tanh(1 / math.sqrt(0.95))


def power_law(power):
    return quad(lambda t: minimize_scalar(lambda u: u**power - (1 - t) * u, bounds=(0, 1)).fun, 0, 1)[0] + 1


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        pytest.param(
            {"equation": "u * x", "cost": "(u - 1) * x", "bounds": "[0, 1]", "horizon": 2.3},
            -math.exp(1.3),
            id="bang-bang",
        ),
        pytest.param(
            {"equation": "u", "cost": "x^2", "bounds": "[-1, 1]", "horizon": 2.3}, 1 / 3, id="singular arc"
        ),
        pytest.param(
            {"equation": "u", "cost": "u^2", "extra": 'terminal_cost = "3 * x^2"'}, 3 / 4, id="terminal cost"
        ),
        pytest.param(
            {"equation": "u", "cost": "0", "bounds": "[-0.25, 2]", "extra": 'terminal_cost = "x^2"'},
            9 / 16,
            id="terminal cost alone",
        ),
        pytest.param(
            {"equation": "u + v", "cost": "x^2 + u^2 + v^2 + 1.8 * u * v", "controls": "uv"},
            interacting(),
            id="interacting",
        ),
        pytest.param({"equation": "-u", "cost": "x + u^4", "bounds": "[0, 1]"}, power_law(4), id="quartic"),
        pytest.param(
            {"equation": "-u", "cost": "x + u^1.5", "bounds": "[0, 1]"}, power_law(1.5), id="power 1.5"
        ),
        pytest.param({"equation": "-u", "cost": "x + u^2", "bounds": "[2, 5]"}, 4, id="bounds above 0"),
        pytest.param(
            {"equation": "-u", "cost": "x + u^2", "bounds": "[0, inf]"}, 11 / 12, id="no upper bound"
        ),
        pytest.param({"equation": "-u * step(t - 0.37)", "cost": "x + u^2"}, 1 - 0.63**3 / 12, id="jump"),
        pytest.param({"equation": "1e7 * (u - x)", "cost": "(x - t)^2 + u^2", "start": 0}, 1 / 6, id="stiff"),
    ],
)
def test_problems_with_known_answers(problem, arguments, expected):
    best = dk.optimal_control(problem(**arguments))
    assert best.converged
    assert best.objective == pytest.approx(expected, rel=1e-5)


def test_a_fractional_problem_with_a_terminal_cost(problem):
    # x(1) = 1 + integral of k u, with k = (1 - t)^(a - 1) / Gamma(a), so the minimum is 1 / (1 + integral of k^2).
    best = dk.optimal_control(problem("u", "u^2", order=0.9, extra='terminal_cost = "x^2"'))
    assert best.objective == pytest.approx(1 / (1 + 1 / (0.8 * math.gamma(0.9) ** 2)), rel=1e-4)


def test_a_problem_with_forcing(problem):
    forcing = '[forcing]\nprice = { times = [0, 0.4, 1], values = [1, 4, 4], interpolation = "previous" }'
    best = dk.optimal_control(problem("-u", "x + price * u^2", extra=forcing))
    assert best.objective == pytest.approx(1 - (1 - 0.6**3) / 12 - 0.6**3 / 48, rel=1e-7)
    np.testing.assert_allclose(best["u"][best.times == 0.4], [0.3, 0.075], atol=1e-4)
    np.testing.assert_allclose(
        best.simulate([0.4, 1])["x"], np.interp([0.4, 1], best.times, best["x"]), rtol=1e-6
    )


@pytest.mark.parametrize("name", ["sex", "sex-fractional", "awareness", "seasonal"])
def test_the_adjoint_s_gradient_agrees_with_finite_differences(name):
    model, steps = dk.load_model(name), 512
    optimiser = Optimiser(control_problem(model, rtol=1e-5, steps=steps))
    times = model.horizon * (np.linspace(0, 1, steps + 1) if model.order else graded(steps))
    rng = np.random.default_rng(1)
    controls = rng.uniform(0.1, 0.5, (len(model.controls), steps + 1))
    directions = rng.uniform(0, 1, (3, *controls.shape))
    directions[1, :, 1:] = directions[2, :, :-1] = 0  # the two ends have weights of their own
    shifts = [0 * controls, *(sign * 1e-3 * direction for direction in directions for sign in (1, -1))]
    bounds = np.tile([0.0, 1.0], (7, len(controls), 1))
    centre, *others = optimiser.solve(
        np.empty((7, 0)), bounds, 1, [ControlSchedule(times, (controls + shift).T) for shift in shifts]
    )
    differences = -np.diff(np.reshape([other.totals.objective for other in others], (3, 2)))[:, 0] / 2e-3
    gradient = centre.paths.gradient.T
    np.testing.assert_allclose((directions * gradient).sum(axis=(1, 2)), differences, rtol=2e-5)


@pytest.mark.parametrize("name", ["sex", "sex-fractional", "seasonal"])
def test_the_states_are_those_that_the_controls_give(name):
    best = dk.optimal_control(name)
    state = list(best.model.spec.new_infections)[1]
    run = best.simulate(best.times[:: len(best.times) // 8], rtol=1e-5)
    np.testing.assert_allclose(run[state], best[state][:: len(best.times) // 8], rtol=1e-3)


def test_failing_to_converge_is_never_silent():
    with pytest.warns(dk.ResultWarning, match="did not converge.*residual"):
        best = dk.optimal_control("seasonal", max_iterations=1, steps=256)
    assert not best.converged
    assert "NOT converged" in repr(best)


def test_a_problem_with_no_minimum(problem):
    with pytest.warns(dk.ResultWarning, match="did not converge"):
        assert not dk.optimal_control(problem("u", "x"), max_iterations=20).converged


def test_a_model_that_blows_up(problem):
    with pytest.raises(dk.SolverError, match="diverge"):
        dk.optimal_control(problem("x^2 + u", "x + u^2", bounds="[0, 1]", horizon=5))


def test_a_control_that_is_not_active_keeps_its_value():
    best = dk.optimal_control(
        dk.load_model("sex").with_values({"u1": 0.3}), ["u2"], bounds={"u2": (0.1, 0.2)}
    )
    assert set(best["u1"]) == {0.3}
    assert (best["u2"].min(), best["u2"].max()) == (0.1, 0.2)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("risk", {}, "there is no objective"),
        ("sex", {"active": ["u3"]}, "unknown control 'u3'"),
        ("sex", {"bounds": {"u1": (1, 0)}}, "reversed"),
        ("sex", {"horizon": 0}, "horizon: 0 is not positive"),
        ("sex", {"horizn": 3}, "Did you mean 'horizon'"),
        ("sex", {"steps": 10**9}, "steps"),
    ],
)
def test_bad_input(name, options, words):
    with pytest.raises(dk.InputError, match=words):
        dk.optimal_control(name, **options)


def test_fractional_states_do_not_ring():
    idle = dk.optimal_control(dk.load_model("sex-fractional").with_values({"alpha": 0.95}), [])
    np.testing.assert_allclose(idle["I_v"][:9], dk.simulate(idle.model, idle.times[:9])["I_v"], rtol=1e-2)


def test_built_in_fused_and_stage_by_stage_steps_agree(tmp_path, monkeypatch):
    (tmp_path / "copy.toml").write_text(
        Path(built_in("models")["seasonal"]).read_text().replace("R_h", "Q_h")
    )
    expected = dk.optimal_control("seasonal")
    for most in (_kernels._MOST_FUSED, 0):
        monkeypatch.setattr(_kernels, "_MOST_FUSED", most)
        best = dk.optimal_control(tmp_path / "copy.toml")
        np.testing.assert_allclose(best.to_frame(), expected.to_frame(), rtol=1e-6, atol=1e-9)


def test_a_state_that_goes_negative_is_named(make_model):
    body = '[states]\ny = 1\nx = 1\n[controls]\nu = { bounds = [0, 1] }\n[equations]\ny = "0"\nx = "-u"\n'
    model = make_model(body + '[objective]\nhorizon = 2\ncost = "x + 1"')
    with pytest.warns(dk.ResultWarning, match="x went negative"):
        assert dk.optimal_control(model).objective == pytest.approx(2)


@pytest.mark.parametrize("name", ["awareness", "seasonal", "sex"])
def test_a_halved_grid_needs_few_steps(name):
    sweeps = dk.optimal_control(name).history["steps"].value_counts().sort_index()
    assert len(sweeps) > 1
    assert sweeps.iloc[-1] <= 3


def test_simulating_a_control_that_falls_to_the_zero_of_its_root(problem):
    model = problem("-sqrt(u) * x", "x + u", bounds="[0, 1]")
    for horizon in (0.7, 0.9, 1.1, 1.3, 1.7):
        best = dk.optimal_control(model, horizon=horizon)
        assert best.simulate([horizon])["x"] == pytest.approx(best["x"][-1], rel=1e-4)
