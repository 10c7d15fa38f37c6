import itertools
import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import denguekit as dk
from denguekit.cli import main


def check(table, expected, objective, burden):
    for strategy, row in expected.items():
        for column, entry in row.items() if strategy not in ("with", "baseline") else ():
            rel = objective if column == "objective" else burden
            assert table.loc[strategy, column] == pytest.approx(entry["expected"], rel=rel), (
                strategy,
                column,
            )


def test_sex(reference):
    check(dk.compare_strategies("sex").table, reference["sex"]["strategies"], 1e-5, 1e-4)


@pytest.mark.parametrize("baseline", [{"zeta": 1.0}, dk.load_model("sex")])
def test_sex_against_another_baseline(reference, baseline):
    table = dk.compare_strategies(dk.load_model("sex").with_values({"zeta": 0.8}), baseline=baseline).table
    check(table, reference["sex"]["strategies_zeta"], 1e-5, 1e-4)


def test_awareness(reference):
    case = reference["awareness"]["doubled_b"]
    table = dk.compare_strategies(dk.load_model("awareness").with_values(case["with"])).table
    assert list(table.index) == list(case["strategies"])
    check(table, case["strategies"], 1e-5, 1e-4)


def test_fractional_orders_as_one_batch(reference):
    cases = reference["sex-fractional"]["strategies_by_alpha"]
    batch = dk.sweep_strategies("sex-fractional", {"alpha": list(map(float, cases))})
    for sample, expected in enumerate(cases.values()):
        check(batch.table.loc[sample], expected, 1e-4, 1e-3)


def test_the_columns_are_their_integrals():
    comparison = dk.compare_strategies("seasonal", {"spray": ["u1"]})
    best, idle, row = comparison["spray"], comparison["none"], comparison.table.loc["spray"]

    def infections(solved):
        return np.trapezoid((0.5 * 0.4 * solved["I_v"] + 0.5) / 1e6 * solved["S_h"], solved.times)

    assert row["control_cost"] == pytest.approx(np.trapezoid(1e4 * best["u1"] ** 2, best.times), rel=1e-3)
    assert row["infections_averted"] == pytest.approx(infections(idle) - infections(best), rel=1e-3)


@pytest.mark.parametrize(
    ("name", "count"), [("sex", 200), ("awareness", 200), ("seasonal", 60), ("sex-fractional", 24)]
)
def test_any_weights_converge_and_beat_constant_controls(name, count):
    model = dk.load_model(name).with_values({"b": 1.2886} if name == "awareness" else {})
    rng = np.random.default_rng(0)
    weights = {k: v * 100 ** rng.uniform(-1, 1, count) for k, v in model.parameters.items() if k[0] in "AC"}
    batch = dk.sweep_strategies(model, weights, [list(model.controls)])
    assert batch.ok.all()
    levels = [0, 0.5, 1] if len(model.controls) > 2 else [0, 0.1, 0.3, 0.7, 1]
    for constants in itertools.product(levels, repeat=len(model.controls)):
        held = model.with_values(dict(zip(model.controls, constants, strict=True)))
        constant = dk.sweep_strategies(held, weights, ["none"], rtol=1e-4)["objective"]["none"]
        assert (batch["objective"].iloc[:, 1] <= constant * (1 + 1e-4)).all()


def test_lanes_threads_and_executors_change_nothing():
    samples = {"C2": np.geomspace(1e3, 1e7, 19)}
    batch = dk.sweep_strategies("sex", samples, threads=1, keep_paths=True)
    with ThreadPoolExecutor(2) as executor:
        for workers in ({"threads": 3}, {"executor": executor}):
            pd.testing.assert_frame_equal(
                dk.sweep_strategies("sex", samples, **workers).table, batch.table, check_exact=True
            )
    alone = dk.optimal_control(dk.load_model("sex").with_values({"C2": samples["C2"][7]}), "u2")
    np.testing.assert_array_equal(batch.solution(7, "u2")["u2"], alone["u2"])


def test_fixed_controls_do_no_better_than_those_made_for_each_sample():
    comparison, samples = dk.compare_strategies("sex"), {"beta_h": [1.2, 1.5471, 1.9]}
    fixed, own = comparison.evaluate(samples)["objective"], dk.sweep_strategies("sex", samples)["objective"]
    np.testing.assert_allclose(fixed.loc[1], comparison.table["objective"], rtol=1e-5)
    assert (fixed.loc[[0, 2], "u2"] > 1.01 * own.loc[[0, 2], "u2"]).all()
    curve = comparison.acceptability(samples, [0, 1e3]).curve
    assert (curve.loc[0, "none"], curve.loc[1e3, "u1+u2"]) == (1, 1)


def test_both_views_are_labelled_and_print_no_ratio_of_noise():
    comparison = dk.compare_strategies(dk.load_model("sex-fractional").with_values({"alpha": 0.95}))
    papers, economic = comparison.icer("papers"), comparison.icer("economic")
    assert "papers" in papers.attrs["view"]
    assert "economist" in economic.attrs["view"]
    assert papers.loc["u1+u2", "icer"] == comparison.table.loc["u1+u2", "acer"]
    assert "cannot be told apart" in papers.loc["u2", "note"]
    assert np.isnan(economic.loc["u1+u2", "icer"])
    assert comparison.icer_steps("papers").loc["u1", "icer_1"] == comparison.table.loc["u1", "acer"]


def test_a_strategy_as_the_baseline():
    plain, table = (
        dk.compare_strategies("sex").table,
        dk.compare_strategies("sex", ["u2"], baseline="u1").table,
    )
    assert table.loc["u2", "burden_averted"] == pytest.approx(plain["burden_averted"].diff()["u2"])


def test_measures_that_the_model_lacks(problem):
    comparison = dk.compare_strategies(problem("x + u", "x^2 + u^2"))
    assert comparison.table[["burden_averted", "infections_averted", "iar", "acer"]].isna().all(axis=None)
    with pytest.raises(dk.InputError, match="needs incidence"):
        comparison.icer()


def test_one_bad_sample_spoils_no_other(problem):
    with pytest.warns(dk.ResultWarning, match="none of sample 1: .*diverge"):
        batch = dk.sweep_strategies(problem("a * x^2 + u", "x + u^2", bounds="[0, 1]"), {"a": [0, 9]})
    assert batch.ok.tolist() == [True, False]
    np.testing.assert_allclose(batch["objective"], [[1, 1], [np.nan, np.nan]])


def test_the_command(tmp_path, capsys, reference):
    (tmp_path / "samples.csv").write_text("beta_h\n1.4\n1.6\n")
    words = [
        "control",
        "sex",
        "--samples",
        str(tmp_path / "samples.csv"),
        "--json",
        "--out",
        str(tmp_path / "out"),
    ]
    assert main(words) == 0
    table = pd.DataFrame(json.loads(capsys.readouterr().out)["strategies"]).set_index("strategy")
    check(table, reference["sex"]["strategies"], 1e-5, 1e-4)
    written = {path.name for path in (tmp_path / "out").iterdir()}
    assert {
        "paths.csv",
        "icer-economic.csv",
        "controls.png",
        "plane-papers.png",
        "acceptability.png",
    } <= written
    assert main(["control", "sex", "--strategy", "u1", "--bounds", "u1=0:0.1"]) == 0
    assert "health economist" in capsys.readouterr().out
    assert main(["control", "sex", "--strategy", "u9"]) == 2
    assert "unknown control 'u9'" in capsys.readouterr().err


def test_doubts_are_coded_and_warned_of_at_the_caller_s_line():
    with pytest.warns(dk.ResultWarning, match="2 of 4 control problems are in doubt") as caught:
        batch = dk.sweep_strategies("seasonal", {"b": [0.4, 0.5]}, ["u1"], max_iterations=1, steps=256)
    assert caught[0].filename == __file__
    [finding] = batch.findings
    assert (finding.code, finding.values["reason"].code) == ("control.some_in_doubt", "control.residual")


def test_a_baseline_keeps_its_values_in_every_sample_and_results_pickle():
    samples = {"beta_h": [1.2, 1.6], "zeta": 0.8}
    batch = dk.sweep_strategies("sex", samples, ["u2"], baseline={"beta_h": 1.9}, keep_paths=True)
    batch = pickle.loads(pickle.dumps(batch))
    idle = dk.optimal_control(dk.load_model("sex").with_values({"beta_h": 1.9, "zeta": 0.8}), [])
    assert batch["objective"]["none"].tolist() == [idle.objective] * 2
    assert batch.solution(1, "none").model == idle.model


def test_edits_to_the_table_count_in_the_frontier():
    comparison = dk.compare_strategies("awareness")
    before = comparison.icer("papers")["icer"]
    comparison.table["objective"] *= 3
    assert before.notna().any()
    np.testing.assert_allclose(comparison.icer("papers")["icer"], 3 * before)
