import _thread
import multiprocessing
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import denguekit as dk
from denguekit.codegen import _jit, kernel_for
from denguekit.files._paths import built_in

DECAY = '[states]\ny = 1\n[parameters]\nk = 1\n[equations]\ny = "-k * y * %s"'


@pytest.mark.parametrize(
    ("name", "times", "options", "words"),
    [
        ("sex", [0, 2, 1], {}, "entry 3, 1, follows 2. Sort"),
        ("sex", [-1, 2], {}, "entry 1 is -1"),
        ("sex", [0, np.nan, 3], {}, "entry 2 is nan"),
        ("sex", [], {}, "not a list of numbers"),
        ("sex", ["a"], {}, "not a list of numbers"),
        ("sex", range(10**10), {}, "past the limit"),
        ("sex", [1], {"method": "rk45"}, "Did you mean 'rk4'"),
        ("sex", [1], {"method": "rk4"}, "takes a fixed step"),
        ("sex", [1], {"method": "dopri5", "step": 0.1}, "chooses its own steps"),
        ("sex", [1], {"step": 0}, "not positive"),
        ("sex", [1], {"step": 1e-12}, "past the limit of 100,000,000"),
        ("sex", [1], {"rtol": 1e-20}, "outside 1e-14"),
        ("sex", [1], {"rtl": 1e-3}, "Did you mean 'rtol'"),
        ("sex-fractional", [1], {"method": "rk4", "step": 0.1}, "is fractional"),
        ("sex-fractional", [1], {"step": 1e-7, "history": "direct"}, "history='fast'"),
        ("sexx", [1], {}, "Did you mean 'sex'"),
    ],
)
def test_bad_input(name, times, options, words):
    with pytest.raises(dk.InputError, match=words):
        dk.simulate(name, times, **options)


@pytest.mark.parametrize("step", [0.1925, 0.2, 0.25, 1])
def test_a_step_too_large_to_be_stable(step):
    with pytest.raises(dk.SolverError, match=f"step = {step} is too large"):
        dk.simulate("sex", [50 * step], method="rk4", step=step)


def test_a_stable_step_near_the_limit_is_allowed():
    assert dk.simulate("sex", [9], step=0.18)["I_m"] == pytest.approx(
        dk.simulate("sex", [9])["I_m"], rel=1e-3
    )


@pytest.mark.parametrize("options", [{}, {"step": 0.01}])
def test_a_blow_up_is_reported_with_its_time(make_model, options):
    with pytest.raises(dk.SolverError, match=r"at t = (1|0\.99)") as error:
        dk.simulate(make_model(DECAY % "-y"), [2], **options)
    assert "too large." not in str(error.value)


def test_a_state_that_the_equations_take_below_zero(make_model):
    with pytest.warns(dk.ResultWarning, match="y went negative"):
        run = dk.simulate(make_model('[states]\ny = 1\n[equations]\ny = "-1"'), [3])
    assert (run.ok, run["y"][0]) == (False, pytest.approx(-2))


def test_an_observable_that_is_not_finite(make_model):
    with pytest.raises(dk.SolverError, match="observable is not finite"):
        dk.simulate(make_model(DECAY % 1 + '\n[observables]\nq = { level = "log(y - 0.5)" }'), [0, 3])


@pytest.mark.parametrize("name", ["sex", "sex-fractional"])
@pytest.mark.parametrize("options", [{}, {"step": 0.01}])
def test_only_the_start(name, options):
    assert dk.simulate(name, 0, **options).to_frame().iloc[0].to_dict() == dict(dk.load_model(name).states)


def test_an_edited_copy_of_a_built_in_is_compiled_afresh(tmp_path, by_scipy):
    text = Path(built_in("models")["sex"]).read_text()
    (tmp_path / "values.toml").write_text(text.replace("1.5471", "1.9"))
    (tmp_path / "equations.toml").write_text(text.replace("- mu_m * R_m", "- 9 * mu_m * R_m"))
    for name, same_kernel in (("values", True), ("equations", False)):
        model = dk.load_model(tmp_path / f"{name}.toml")
        assert kernel_for(model).built_in == same_kernel
        np.testing.assert_allclose(dk.simulate(model, [3]).to_frame().T, by_scipy(model, [3]), rtol=1e-6)


@pytest.mark.parametrize("name", built_in("models"))
def test_built_ins_need_no_compiling(name):
    model = dk.load_model(name)
    assert kernel_for(model).built_in
    assert model.horizon is None or kernel_for(model, for_control=True).built_in


def test_the_cache_is_used_and_may_be_damaged_or_unwritable(make_model, monkeypatch, tmp_path):
    compiled, original = [], _jit._machine_code
    monkeypatch.setattr(_jit, "_machine_code", lambda text: compiled.append(text) or original(text))
    monkeypatch.setenv("DENGUEKIT_CACHE", str(tmp_path))

    def compiles():
        compiled.clear()
        assert dk.simulate(make_model(DECAY % 2), [1])["y"][0] == pytest.approx(np.exp(-2), rel=1e-5)
        return len(compiled)

    assert (compiles(), compiles()) == (5, 0)
    first, second, third, *_ = tmp_path.iterdir()
    first.write_bytes(second.read_bytes())
    second.write_bytes(second.read_bytes()[:100])
    third.write_bytes(b"")
    assert (compiles(), compiles()) == (3, 0)
    monkeypatch.setenv("DENGUEKIT_CACHE", str(first / "under a file"))
    assert (compiles(), compiles()) == (5, 5)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize(
    "start", [m for m in ("fork", "spawn") if m in multiprocessing.get_all_start_methods()]
)
def test_models_work_in_other_processes(make_model, start):
    used, unused = make_model(DECAY % 3), make_model(DECAY % 4)
    dk.simulate(used, [1])
    with multiprocessing.get_context(start).Pool(1) as pool:
        runs = pool.starmap(dk.simulate, [(used, [1]), (unused, [1])])
    assert [run["y"][0] for run in runs] == pytest.approx(np.exp([-3, -4]), rel=1e-5)


def test_models_compile_in_threads(make_model):
    models = [make_model(DECAY % rate) for rate in (0.5, 0.6, 0.7)] * 3
    with ThreadPoolExecutor(9) as pool:
        results = list(pool.map(lambda model: dk.simulate(model, [1])["y"][0], models))
    assert results == pytest.approx(np.exp([-0.5, -0.6, -0.7] * 3), rel=1e-5)


@pytest.mark.skipif(os.name == "nt", reason="signals differ")
@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(
    ("name", "options"), [("sex", {"step": 1e-7}), ("sex-fractional", {"step": 1e-5, "history": "direct"})]
)
def test_ctrl_c_ends_a_sweep_that_would_take_hours(name, options, threads):
    before = threading.active_count()
    threading.Timer(0.2, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        dk.sweep(name, {"beta_h": np.ones(4096)}, [10], threads=threads, **options)
    for thread in threading.enumerate()[before:]:
        thread.join()


@pytest.mark.parametrize("rate", ["1 / (0.7 - t)", "1 / (0.7 - t)^2", "1 + y^2"])
@pytest.mark.parametrize("method", ["auto", "dop853"])
def test_no_step_passes_a_singularity(make_model, rate, method):
    with pytest.raises(dk.SolverError, match=r"at t = 0\.7"):
        dk.simulate(make_model(f'[states]\ny = 1\n[equations]\ny = "{rate}"'), [2], method=method)


def test_a_sweep_s_options_serve_one_run():
    run = dk.simulate("sex", [1, 2], outputs=["I_m"], rtol=1e-8, summaries=None)
    assert run.outputs == ("I_m",)
    np.testing.assert_array_equal(run["I_m"], dk.simulate("sex", [1, 2], rtol=1e-8)["I_m"])
