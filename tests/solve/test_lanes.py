"""A run's result does not depend on its neighbours, on the threads or on the build."""

import os
import subprocess
import sys

import numpy as np
import pytest

import denguekit as dk
from denguekit.codegen import available_builds
from denguekit.solve import Solver, SolverOptions, reason

ORDINARY = [
    {"method": "rk4", "step": 0.05},
    {"method": "rk4-graded", "step": 0.05},
    {},
    {"method": "dop853"},
    {"method": "rodas4"},
]
FRACTIONAL = [{"method": m, "step": 0.05} for m in ("rectangle", "pece", "implicit")]
FRACTIONAL += [{"method": "pece", "step": 0.05, "history": "direct"}, {"rtol": 1e-4}]
BUSY = """
[states]
S = "1 - I(0)"
I = 0.01
[parameters]
a = 0.7
beta = 2
start = 2
[forcing]
rain = { times = [0, 1.3, 2.2, 5], values = [1, 2, 0.5, 1] }
[equations]
S = "-beta * rain * (1 - step(t - start) / 2) * S * I"
I = "beta * rain * (1 - step(t - start) / 2) * S * I - I"
[observables]
cases = { flow = "I" }
share = { level = "rain * I / (S + I)" }
"""


@pytest.fixture(scope="module")
def busy(make_model):
    return {False: make_model(BUSY), True: make_model('order = "a"' + BUSY)}


@pytest.mark.parametrize("options", ORDINARY + FRACTIONAL, ids=str)
def test_any_number_of_runs_in_any_company(busy, around, options):
    model, names = busy[options in FRACTIONAL], ["a", "beta", "start", "I(0)"]
    solver = Solver(model, [0, 0.01, 0.02, 0.5, 0.51, 1, 2, 3.3, 4], names, options=SolverOptions(**options))
    samples = around(model, names, 33, 1.4)
    samples[5, 1] = np.nan
    values, status = solver.run(samples)
    assert np.flatnonzero(status).tolist() == [5]
    assert np.isnan(values[:, 5]).all()
    for count in (0, 1, 2, 3, 4, 5, 7, 8, 9, 15, 16, 17):
        rows = np.random.default_rng(count).permutation(33)[:count]
        np.testing.assert_array_equal(solver.run(samples[rows])[0], values[:, rows])
    fresh = Solver(model, solver.times, names, options=SolverOptions(**options))
    np.testing.assert_array_equal(fresh.run(samples, threads=3)[0], values)


@pytest.mark.parametrize("options", ORDINARY, ids=str)
def test_each_failure_has_its_own_reason(make_model, options):
    model = make_model('[states]\ny = 1\n[parameters]\nk = 0\ng = 0\n[equations]\ny = "k * y^2 - g"')
    values, status = Solver(model, [2], ["k", "g"], options=SolverOptions(**options)).run(
        np.array([[-1, 0], [1, 0], [0, 1], [0.25, 0]])
    )
    assert [reason(code) for code in status[[0, 2, 3]]] == ["", "went negative", ""]
    assert status[1]
    np.testing.assert_allclose(values[0, :, 0], [1 / 3, np.nan, -1, 2], rtol=1e-5)


def test_an_order_out_of_range_spoils_only_its_own_run(decay):
    for options in FRACTIONAL:
        _, status = Solver(decay, [1], ["a"], options=SolverOptions(**options)).run(
            np.array([[0.5], [0], [1.5], [-1], [1]])
        )
        assert [reason(code) for code in status] == ["", *["had an order outside (0, 1]"] * 3, ""]


SCRIPT = """
import sys, numpy as np, denguekit as dk
from denguekit.codegen._builds import active_build
assert active_build() == sys.argv[1]
results = []
for name, options in [
    *((name, {"method": "rk4", "step": 1 / 32}) for name in ("sex", "awareness", "risk", "aquatic", "seasonal")),
    *(("sex-fractional", {"method": m, "step": 0.02, "history": h})
      for m in ("rectangle", "pece", "implicit") for h in ("fast", "direct")),
    *(("seasonal", {"method": m, "rtol": 1e-13}) for m in ("dopri5", "dop853")),
    ("sex", {"method": "rodas4", "rtol": 1e-12}),
    (sys.argv[3], {"method": "rk4", "step": 0.01}),
]:
    model = dk.load_model(name)
    state = next(iter(model.states))
    samples = {f"{state}(0)": model.states[state] * np.linspace(0.9, 1.1, 11)}
    runs = dk.sweep(model, samples, np.arange(1.0, 5), **options)
    results += [runs[name].ravel() for name in model.states]
results.append([dk.optimal_control("sex", steps=256, rtol=1e-9).objective])
np.save(sys.argv[2], np.concatenate(results))
"""


def test_all_builds_agree(tmp_path, busy):
    if len(available_builds()) < 2:
        pytest.skip("this processor has one build")
    results = []
    for build in available_builds():
        command = [
            sys.executable,
            "-c",
            SCRIPT,
            build,
            tmp_path / f"{build}.npy",
            busy[False].spec.place,
        ]
        subprocess.run(command, env=os.environ | {"DENGUEKIT_BUILD": build}, check=True)
        results.append(np.load(tmp_path / f"{build}.npy"))
        np.testing.assert_allclose(results[-1], results[0], rtol=1e-11, equal_nan=False)


@pytest.mark.parametrize(
    ("build", "status", "words"), [("baseline", 0, "build      baseline"), ("avx", 2, "avx2")]
)
def test_info_shows_the_forced_build(build, status, words):
    command = [sys.executable, "-m", "denguekit", "info"]
    done = subprocess.run(
        command, env=os.environ | {"DENGUEKIT_BUILD": build}, capture_output=True, text=True
    )
    assert (done.returncode, words in done.stdout + done.stderr) == (status, True)


def test_the_caller_s_denormals_survive():
    dk.simulate("sex", [1])
    assert np.float64(1e-310) * 2 > 0
