import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import denguekit as dk
from denguekit.codegen import _kernels
from denguekit.solve import Solver

ADAPTIVE = ["auto", "dopri5", "dop853", "rodas4"]
ROBERTSON = """
[states]
x = 1
y = 0
z = 0
[parameters]
k = 3e7
[equations]
x = "-0.04 * x + 1e4 * y * z"
y = "0.04 * x - 1e4 * y * z - k * y^2"
z = "k * y^2"
"""


def sex_by_hand(_, y):
    S_v, I_v, S_m, S_f, I_m, I_f, R_m, R_f = y
    N = sum(y[2:])
    k_v, k_m, k_f = 1.3819 * (I_m + I_f) / N, 1.5471 * I_v / N, 0.7784 * 1.5471 * I_v / N
    return [
        9e8 - k_v * S_v - 14.6 * S_v,
        k_v * S_v - 14.6 * I_v,
        328323 - k_m * S_m - 0.0141 * S_m,
        301673 - k_f * S_f - 0.0134 * S_f,
        k_m * S_m - (0.1547 + 0.0068 + 0.0141) * I_m,
        k_f * S_f - (0.0975 + 0.0087 + 0.0134) * I_f,
        0.1547 * I_m - 0.0141 * R_m,
        0.0975 * I_f - 0.0134 * R_f,
    ]


def test_sex_agrees_with_the_paper_s_equations():
    times, start = np.arange(16.0), [5e7, 500, 21788900, 20641524, 10320, 8819, 0, 0]
    expected = solve_ivp(sex_by_hand, (0, 15), start, "DOP853", times, rtol=1e-12, atol=1e-9).y
    np.testing.assert_allclose(dk.simulate("sex", times, rtol=1e-10).to_frame().T, expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("name", "end"), [("sex", 10), ("awareness", 24), ("risk", 36), ("aquatic", 40), ("seasonal", 400)]
)
def test_built_ins_agree_with_scipy(by_scipy, name, end):
    model, times = dk.load_model(name), np.linspace(0, end, 9)
    expected = by_scipy(model, times)
    for options in [{"method": "rk4", "step": end / 4000}, *({"method": m, "rtol": 1e-9} for m in ADAPTIVE)]:
        run = dk.simulate(model, times, **options)
        np.testing.assert_allclose(
            [run[state] for state in model.states], expected, rtol=1e-7, err_msg=str(options)
        )


@pytest.fixture(scope="module")
def wave(make_model):
    """y = exp(sin t), and its flow."""
    return make_model(
        '[states]\ny = 1\n[equations]\ny = "y * cos(t)"\n[observables]\nrise = { flow = "y * cos(t)" }'
    )


@pytest.mark.parametrize("method", ADAPTIVE)
@pytest.mark.parametrize("rtol", [1e-3, 1e-6, 1e-9, 1e-12])
@pytest.mark.parametrize("count", [2, 1001])
def test_the_error_follows_the_tolerance(wave, method, rtol, count):
    times = np.linspace(0, 10, count)
    run, exact = dk.simulate(wave, times, method=method, rtol=rtol), np.exp(np.sin(times))
    np.testing.assert_allclose(run["y"], exact, rtol=10 * rtol)
    np.testing.assert_allclose(run["rise"], np.diff(exact, prepend=1), atol=10 * rtol)


def test_robertson(make_model):
    run = dk.simulate(make_model(ROBERTSON), [1e11])
    expected = [2.083340149701255e-8, 8.333360770334713e-14, 0.9999999791665050]
    np.testing.assert_allclose(run.to_frame().iloc[0], expected, rtol=1e-6)


def test_an_explicit_pair_reports_that_it_cannot_finish_a_stiff_run(make_model):
    with pytest.raises(dk.SolverError, match=r"limit on steps.*auto"):
        dk.simulate(make_model(ROBERTSON), [1e11], method="dopri5")


def test_a_stiff_method_that_must_pivot(make_model):
    body = """
        [states]
        x = { value = 1, signed = true }
        v = { value = 0, signed = true }
        [equations]
        x = "v"
        v = "-1e6 * x - 1000001 * v"
    """
    times = np.array([0.5, 5.0])
    expected = (1e6 * np.exp(-times) - np.exp(-1e6 * times)) / (1e6 - 1)
    np.testing.assert_allclose(dk.simulate(make_model(body), times)["x"], expected, rtol=1e-5)


def test_a_small_flow_is_not_lost_in_a_large_total(make_model):
    model = make_model('[states]\ny = 1e12\n[equations]\ny = "-y"\n[observables]\nloss = { flow = "y" }')
    times = np.arange(1.0, 40)
    np.testing.assert_allclose(
        dk.simulate(model, times)["loss"], 1e12 * np.exp(-times) * (np.e - 1), rtol=1e-4
    )


@pytest.mark.parametrize(
    "options", [{"method": "rk4", "step": 0.1}, {"method": "dopri5"}, {"method": "dop853"}]
)
def test_steps_stage_by_stage_equal_fused_ones(make_model, monkeypatch, options):
    body = '[states]\nx = 1\ny = 2\n[equations]\nx = "x * (1 - y) + sin(t)^2"\ny = "y * (x - 1)"'
    times = np.linspace(0, 5, 200)
    fused = dk.simulate(make_model(body), times, **options)
    monkeypatch.setattr(_kernels, "_MOST_FUSED", 0)
    np.testing.assert_allclose(dk.simulate(make_model(body), times, **options)["x"], fused["x"], rtol=1e-8)


NAMES = ["I", "S", "N", "E", "beta", "gamma", "lambda", "β", "double", "out", "c", "y", "ptr", "define"]


@settings(max_examples=12)
@given(st.permutations(NAMES), st.integers(2, 6), st.integers(0, 2**30))
def test_random_models_agree_with_scipy(make_model, by_scipy, names, size, seed):
    rng = np.random.default_rng(seed)
    states, rates = names[:size], names[size : size + 4]
    shapes = ["1", "{0}", "{0} / ({0} + {1} + 1)", "(1 + cos(t * {2}))", "exp(-{0})", "{2}^2 / (1 + {1}^1.3)"]
    equations = {state: rng.choice(rates) for state in states}
    for _ in range(2 * size):
        source, sink = rng.choice(states, 2, replace=False)
        flow = f"{rng.choice(rates)} * {source} * " + rng.choice(shapes).format(
            *rng.choice(states, 2), rates[0]
        )
        equations[source] += f" - {flow}"
        equations[sink] += f" + {flow}"
    tables = {
        "states": {state: rng.uniform(0.1, 3) for state in states},
        "parameters": {rate: rng.uniform(0.1, 1) for rate in rates},
        "equations": {state: f'"{text}"' for state, text in equations.items()},
    }
    model = make_model(
        "".join(f"[{k}]\n" + "".join(f"{n} = {v}\n" for n, v in t.items()) for k, t in tables.items())
    )
    times = np.linspace(0, 3, 7)
    run = dk.simulate(model, times, method=ADAPTIVE[seed % 4], rtol=1e-8)
    np.testing.assert_allclose(run.to_frame().T, by_scipy(model, times), rtol=1e-6)


def test_two_hundred_states(make_model):
    states = "".join(f"x{i} = {int(i == 0)}\n" for i in range(200))
    equations = 'x0 = "-x0"\n' + "".join(f'x{i} = "x{i - 1} - x{i}"\n' for i in range(1, 200))
    run = dk.simulate(make_model(f"[states]\n{states}[equations]\n{equations}"), [100])
    from scipy.stats import poisson

    np.testing.assert_allclose(
        run.to_frame().iloc[0], poisson.pmf(np.arange(200), 100), rtol=1e-4, atol=1e-11
    )


def test_stiff_and_easy_runs_share_a_block(make_model):
    solver = Solver(make_model(ROBERTSON), [1e-3, 1e4], ["k"])
    samples = np.array([[3e7], [0.0], [1.0], [3e9], [3e7]])
    values, status = solver.run(samples)
    assert not status.any()
    np.testing.assert_allclose(values.sum(axis=0), 1, rtol=1e-9)
    np.testing.assert_array_equal(values[:, 0], values[:, 4])


@pytest.mark.parametrize("times", [[4.0], [0.01, 0.05, 0.34, 0.35, 4.0]])
def test_a_graded_start_resolves_a_fast_compartment(make_model, times):
    model = make_model('[states]\nx = 1\ny = 1\n[equations]\nx = "-20 * x"\ny = "x * y"')
    exact = np.exp((1 - np.exp(-20 * times[-1])) / 20)
    even, graded = (
        abs(dk.simulate(model, at, method=method, step=0.1)["y"][-1] - exact)
        for at, method in [(times[-1:], "rk4"), (times, "rk4-graded")]
    )
    assert graded < even / 100


def test_a_flow_on_the_plateau_of_a_growth_curve_costs_few_steps(make_model):
    rate = "0.2 * C * log(1e5 / C)"
    model = make_model(
        f'[states]\nC = 1\n[equations]\nC = "{rate}"\n[observables]\nnew = {{ flow = "{rate}" }}'
    )
    times = np.arange(0, 366, 5)
    run, exact = dk.simulate(model, times, rtol=1e-9), np.diff(1e5 ** -np.expm1(-0.2 * times), prepend=1)
    np.testing.assert_allclose(run["new"], exact, rtol=0, atol=3e-9 * exact.max())
    assert run.stats.steps < 100


@pytest.mark.parametrize(("size", "count"), [(1e-12, 20), (1, 4000)])
def test_a_flow_keeps_its_accuracy_at_any_scale_and_spacing(make_model, size, count):
    rate = f"x * (1 - x / {size})"
    model = make_model(
        f'[states]\nx = {size / 1000}\n[equations]\nx = "{rate}"\n[observables]\nnew = {{ flow = "{rate}" }}'
    )
    times = np.linspace(0, 20, count + 1)
    exact = np.diff(size / (1 + 999 * np.exp(-times)))
    np.testing.assert_allclose(dk.simulate(model, times)["new"][1:], exact, rtol=0, atol=3e-6 * exact.max())
