import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import denguekit as dk
from denguekit.solve import Status
from denguekit.sweeps import plan_sweep, run_sweep

TIMES = np.linspace(0, 2, 9)
RATES = np.linspace(1.5, 3, 37)


def test_runs_follow_the_closed_form(chain):
    starts = np.arange(1.0, 38)
    runs = dk.sweep(chain, {"k": RATES, "x(0)": starts, "u": 0.5}, TIMES, ["x"], rtol=1e-10)
    np.testing.assert_allclose(runs["x"], starts[:, None] * np.exp(-np.outer(RATES + 0.5, TIMES)), rtol=1e-7)
    assert runs.ok.all()
    assert "y" not in runs


@pytest.mark.parametrize(
    ("name", "options"), [("sex", {}), ("sex-fractional", {"method": "pece", "step": 0.05})]
)
def test_each_run_is_a_simulation(name, options):
    model, samples = dk.load_model(name), pd.DataFrame({"beta_h": [0.5, 1, 1.5], "I_v(0)": [1, 500, 9000]})
    runs = dk.sweep(model, samples, TIMES, **options)
    for row, values in samples.iterrows():
        expected = dk.simulate(model.with_values(values), TIMES, **options)["I_m"]
        np.testing.assert_allclose(runs["I_m"][row], expected, rtol=1e-11)


@given(st.integers(0, 300), st.integers(2, 13), st.sampled_from([None, True]))
def test_threads_and_neighbours_change_nothing(chain, count, threads, summaries):
    design = dk.Design.sobol({"k": (1.5, 3)}, 300)
    whole = dk.sweep(chain, design, TIMES, ["y"], summaries=summaries, threads=1)
    part = dk.sweep(chain, design.to_frame(0, count), TIMES, ["y"], summaries=summaries, threads=threads)
    name = "y_integral" if summaries else "y"
    np.testing.assert_array_equal(part[name], whole[name][:count])


def test_a_sweep_holds_little_besides_its_result():
    design, times = dk.Design.latin_hypercube({"m": (1, 2)}, 40_000), np.arange(1.0, 201)
    dk.sweep("seasonal", design.to_frame(0, 8), times, ["cases"])
    tracemalloc.start()
    try:
        runs = dk.sweep("seasonal", design, times, ["cases"], threads=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 1.5 * runs["cases"].nbytes
    assert np.array_equal(runs.samples["m"], design.to_frame()["m"])


def test_summaries_follow_the_closed_form(chain):
    times, k = np.linspace(0, 2, 2001), RATES
    runs = dk.sweep(chain, {"k": k}, times, ["y", "moved"], summaries=True, rtol=1e-9)
    when = np.log(k) / (k - 1)
    np.testing.assert_allclose(runs["y_peak_time"], when, atol=5.1e-4)
    np.testing.assert_allclose(runs["y_peak"], np.exp(-when), rtol=1e-6)
    np.testing.assert_allclose(runs["y_final"], k / (k - 1) * (np.exp(-2) - np.exp(-2 * k)), rtol=1e-6)
    np.testing.assert_allclose(runs["y_integral"], 1 - np.exp(-2 * k) - runs["y_final"], rtol=1e-6)
    np.testing.assert_allclose(runs["moved_integral"], 1 - np.exp(-2 * k), rtol=1e-6)
    with pytest.raises(dk.InputError, match="y_peak"):
        runs["y"]


def test_integrals_span_the_times_given(chain):
    times = np.array([0.5, 0.6, 1.0, 2.0])
    runs = dk.sweep(chain, {"k": [2]}, times, ["x", "moved"], summaries="integral")
    assert runs["x_integral"][0] == pytest.approx(np.trapezoid(np.exp(-2 * times), times), rel=1e-5)
    assert runs["moved_integral"][0] == pytest.approx(np.exp(-1) - np.exp(-4), rel=1e-5)


@pytest.mark.parametrize("summaries", [None, True])
def test_a_failed_run_is_marked_and_spoils_no_other(chain, summaries):
    with pytest.warns(dk.ResultWarning, match="2 of 4 runs failed"):
        runs = dk.sweep(chain, {"c": [0, 1, 0.25, 0], "d": [0, 0, 0, 1]}, TIMES, ["z"], summaries=summaries)
    assert list(runs.ok) == [True, False, True, False]
    assert [bool(why) for why in runs.reasons] == [False, True, False, True]
    assert "negative" in runs.reasons[3]
    final = runs["z_final"] if summaries else runs["z"][:, -1]
    np.testing.assert_allclose(final, [1, np.nan, 2, 1], rtol=1e-5)
    assert list(runs.to_frame().groupby("run").reason.first()) == list(runs.reasons)
    assert "2 failed and are left out" in runs.plot().get_suptitle()


def test_the_computation_counts_failures_by_status_and_gives_no_warning(chain):
    (finding,) = run_sweep(plan_sweep(chain, {"d": [0, 1, 2]}, TIMES)).findings
    assert (finding.code, finding.values) == (
        "sweep.failed",
        {"runs": 3, "failures": ((Status.NEGATIVE, 2),)},
    )


def test_table_has_a_row_a_run_and_time(chain):
    runs = pickle.loads(pickle.dumps(dk.sweep(chain, {"k": [2, 3]}, [1, 2], ["x"])))
    frame = runs.to_frame()
    assert list(frame.columns) == ["k", "x", "ok", "reason"]
    assert frame.loc[(1, 2.0), ["k", "x"]].tolist() == [3, runs["x"][1, 1]]


def test_own_columns_give_way_to_the_models(make_model):
    model = make_model('[states]\nrun = 1\n[parameters]\nok = 1\n[equations]\nrun = "ok"')
    frame = dk.sweep(model, {"ok": [2]}, [1]).to_frame().reset_index()
    assert list(frame.columns) == ["run_", "t", "ok", "run", "ok_", "reason"]


def test_samples_come_from_a_file(chain, tmp_path):
    (tmp_path / "samples.csv").write_text("k;x(0)\n1,5;2\n2,5;4\n")
    runs = dk.sweep(chain, tmp_path / "samples.csv", [1], ["x"])
    np.testing.assert_allclose(runs["x"][:, 0], [2 * np.exp(-1.5), 4 * np.exp(-2.5)], rtol=1e-5)


def test_plots_draw_the_median_and_the_run(chain):
    runs = dk.sweep(chain, {"k": RATES}, TIMES, ["x"])
    np.testing.assert_array_equal(runs.plot().axes[0].lines[0].get_ydata(), np.median(runs["x"], axis=0))
    run = dk.simulate(chain, TIMES)
    (axis,) = run.plot(["moved"]).axes
    np.testing.assert_array_equal(axis.lines[0].get_ydata(), run["moved"][1:])
    assert axis.get_ylabel() == "per 0.25 days"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"samples": {"K": [1]}}, "Did you mean 'k'"),
        ({"samples": {"x": [1]}}, r"'x\(0\)'"),
        ({"samples": {"k": [1, np.nan]}}, "run 1 is nan"),
        ({"samples": {"k": np.ma.masked_equal([1, 2], 2)}}, "run 1 is nan"),
        ({"samples": {"k": [1, 2], "c": [0, 0, 0]}}, "k has 2 values"),
        ({"samples": {"k": ["fast"]}}, "not all real"),
        ({"samples": {"k": [[1, 2]]}}, "shape"),
        ({"samples": {}}, "nothing varies"),
        ({"samples": np.ones((3, 1))}, "no names"),
        ({"samples": {"u": [0.5, 2]}}, "bounds"),
        ({"samples": {"u": [0.5]}, "controls": {"u": 1}}, "also set by controls"),
        ({"samples": dk.Design.sobol({"k": (1, 2)}, 10**12)}, "sweep_to_folder"),
        ({"model": "sex-fractional", "samples": {"alpha": [0.9, 1.1]}}, r"\(0, 1\]"),
        ({"model": "sex-fractional", "samples": dk.Design.sobol({"alpha": (0.5, 2)}, 4)}, r"\(0, 1\]"),
        ({"times": [2, 1]}, "times"),
        ({"outputs": ["X"]}, "Did you mean 'x'"),
        ({"summaries": ["peek"]}, "Did you mean 'peak'"),
        ({"summaries": ["integral"], "times": [10]}, "only one"),
        ({"threads": 0}, "threads"),
        ({"executor": "dask"}, "not an executor"),
        ({"rtoll": 1e-3}, "Did you mean 'rtol'"),
    ],
)
def test_bad_input(chain, arguments, message):
    with pytest.raises(dk.InputError, match=message):
        dk.sweep(**{"model": chain, "samples": {"k": [2]}, "times": TIMES, **arguments})
