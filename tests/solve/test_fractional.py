import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import erfcx

import denguekit as dk
from denguekit.expressions import evaluate
from denguekit.solve import Solver, SolverOptions, reason

RULES = ["rectangle", "pece", "implicit"]


@pytest.mark.parametrize("history", ["fast", "direct"])
def test_the_reference_value(reference, history):
    run = dk.simulate("sex-fractional", [0, 50], method="rectangle", step=0.01, history=history)
    assert run["I_m"][-1] == pytest.approx(
        reference["sex-fractional"]["I_m_at_50"]["rectangle_step_0.01"], rel=1e-10
    )


def test_auto_reaches_the_limit_of_small_steps(reference):
    expected = reference["sex-fractional"]["I_m_at_50"]["expected"]
    assert dk.simulate("sex-fractional", np.arange(51))["I_m"][-1] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("method", ["rectangle", "pece"])
def test_explicit_rules_agree_with_their_formulas_in_numpy(method):
    model, h, steps = dk.load_model("sex-fractional").with_values({"alpha": 0.8}), 0.02, 150
    equations, a = model.spec.equations, 0.8

    def rhs(y):
        return np.array(
            evaluate(equations.values(), model.inputs.values | dict(zip(equations, y, strict=True)))
        )

    y = [np.array(list(model.states.values()))]
    f = [rhs(y[0])]
    for n in range(steps):
        lag = n - np.arange(n + 1.0)
        new = y[0] + h**a / math.gamma(a + 1) * ((lag + 1) ** a - lag**a) @ f
        if method == "pece":
            weights = (lag + 2) ** (a + 1) - 2 * (lag + 1) ** (a + 1) + lag ** (a + 1)
            weights[0] = n ** (a + 1) - (n - a) * (n + 1) ** a
            new = y[0] + h**a / math.gamma(a + 2) * (weights @ f + rhs(new))
        y.append(new)
        f.append(rhs(new))
    run = dk.simulate(model, h * np.arange(steps + 1), method=method, step=h)
    np.testing.assert_allclose(run.to_frame(), y, rtol=1e-9)


@pytest.mark.parametrize(
    ("a", "k", "t", "expected"),
    [(0.5, 1, 1, 0.427583576155807), (0.9, 1, 1, 0.376066021424642), (0.8, 10, 5, 0.00622492298675)],
)
def test_mittag_leffler_values(decay, a, k, t, expected):
    model = decay.with_values({"a": a, "k": k})
    assert dk.simulate(model, [0, t])["y"][1] == pytest.approx(expected, rel=1e-6)
    assert dk.simulate(model, [0, t], rtol=1e-9)["y"][1] == pytest.approx(expected, rel=2e-9)


@pytest.mark.parametrize("times", [np.linspace(0, 5, 501), np.geomspace(1e-6, 1e3, 28), [0.1, np.pi]])
@pytest.mark.parametrize("k", [1, 300])
def test_auto_meets_its_tolerance_at_any_times(decay, times, k):
    expected = erfcx(k * np.sqrt(times))
    np.testing.assert_allclose(
        dk.simulate(decay.with_values({"k": k}), times)["y"], expected, rtol=2e-6, atol=2e-9
    )


@pytest.mark.parametrize("method", ["rectangle", "pece"])
def test_an_unstable_step_is_reported(decay, method):
    with pytest.raises(dk.SolverError, match=r"step = 0\.125 is too large"):
        dk.simulate(decay.with_values({"a": 0.8, "k": 10}), [5], method=method, step=1 / 8)


@pytest.mark.parametrize(
    ("step", "why"), [(0.1, ""), (0.13, "went negative"), (0.14, "too large to be stable")]
)
def test_the_stability_limit_is_where_the_zigzag_starts_to_grow(step, why):
    _, [status] = Solver(
        dk.load_model("sex-fractional"), [50], options=SolverOptions(method="rectangle", step=step)
    ).run(np.empty((1, 0)))
    assert bool(status) == bool(why)
    assert why in reason(status)


def test_the_implicit_rule_takes_steps_far_past_that_limit(decay):
    run = dk.simulate(decay.with_values({"k": 1e6}), [5], method="implicit", step=0.05)
    assert run["y"][0] == pytest.approx(erfcx(1e6 * 5**0.5), rel=1e-2)


@given(st.floats(1e-6, 1), st.sampled_from(RULES), st.integers(1, 3000))
def test_fast_history_equals_direct(decay, a, method, steps):
    samples = np.array([[a], [1.0], [1 - 1e-12], [1e-3]])
    model, times = decay.with_values({"k": 0.5}), np.linspace(0, 1, 8)
    fast, direct = (
        Solver(
            model, times, ["a"], options=SolverOptions(method=method, step=1 / steps, history=history)
        ).run(samples)[0]
        for history in ("fast", "direct")
    )
    np.testing.assert_allclose(fast, direct, rtol=1e-9, equal_nan=False)


@pytest.mark.parametrize("a", [0.05, 0.5, 0.9999, 1.0])
def test_fast_history_stays_exact_over_a_million_steps(make_model, a):
    model = make_model(f'order = "a"\n[states]\ny = 0\n[parameters]\na = {a}\n[equations]\ny = "1"')
    times = np.array([1e-4, 1e-2, 1, 100])
    run = dk.simulate(model, times, method="rectangle", step=1e-4)
    np.testing.assert_allclose(run["y"], times**a / math.gamma(a + 1), rtol=1e-9)


def test_flows_are_ordinary_integrals(make_model):
    body = 'order = "a"\n[states]\ny = 0\n[parameters]\na = 0.6\n[equations]\ny = "1"\n'
    body += '[observables]\nq = { flow = "y" }'
    times = np.array([0, 1, 2.5, 4])
    expected = np.diff(times**1.6 / math.gamma(2.6), prepend=0)
    np.testing.assert_allclose(dk.simulate(make_model(body), times)["q"], expected, rtol=1e-6)


def test_a_tolerance_that_cannot_be_met_is_reported(decay):
    with pytest.warns(dk.ResultWarning, match="limit a fractional model to 1e-13"):
        assert dk.simulate(decay, [1], rtol=1e-14)["y"][0] == pytest.approx(erfcx(1), rel=1e-12)


def test_an_ordinary_model_is_one_of_order_one():
    expected = dk.simulate("sex", [5])["I_m"]
    assert dk.simulate("sex", [5], method="pece", step=1e-3)["I_m"] == pytest.approx(expected, rel=1e-5)


def test_a_stiff_start_is_no_false_alarm(decay):
    assert dk.simulate(decay.with_values({"a": 0.99}), [1e-3, 0.1, 1, 100, 1e4]).ok


COUNT = """
time_unit = "day"
order = "alpha"
[states]
S = 990
I = 10
[parameters]
alpha = 0.8
[equations]
S = "-0.5 * S * I / 1000"
I = "0.5 * S * I / 1000 - 0.2 * I"
[observables]
cases = { flow = "0.5 * S * I / 1000" }
"""


@pytest.mark.parametrize("options", [{}, {"method": "pece", "step": 0.01}, {"step": 0.05}])
def test_flows_of_format_2_count_people(tmp_path, options):
    (tmp_path / "model.toml").write_text("format = 2" + COUNT)
    runs = dk.sweep(tmp_path / "model.toml", {"alpha": [0.8, 1]}, [10, 30, 100], **options)
    np.testing.assert_allclose(runs["cases"], -np.diff(runs["S"], prepend=990), rtol=1e-8)
    assert runs["cases"][0].sum() == pytest.approx(701, abs=0.5)


def test_flows_of_format_1_are_said_to_be_no_counts(tmp_path):
    (tmp_path / "model.toml").write_text("format = 1" + COUNT)
    with pytest.warns(dk.ResultWarning, match="no count of people"):
        assert dk.simulate(tmp_path / "model.toml", [100])["cases"][0] == pytest.approx(1851, abs=0.5)
