"""What users stored with a release still opens. The files here are never changed: a new format gets a new folder."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import denguekit as dk
from denguekit.files import built_in

STORED = Path(__file__).parent / "format-1"


def logistic(beta, t):
    """The closed form of the stored model's I."""
    level = 1000 * (1 - 0.5 / beta)
    return level / (1 + (level / 10 - 1) * np.exp((0.5 - beta) * t))


def key_paths(value, path=()):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield (*path, key)
            yield from key_paths(inner, (*path, key))


def test_a_model_keeps_its_meaning():
    times = np.array([2.0, 4.0])
    run = dk.simulate(STORED / "model.toml", times)
    assert run["prevalence"] == pytest.approx(logistic(1.5, times) / 1000, rel=1e-5)
    assert run["rainfall"] == pytest.approx(times**2, rel=1e-5)
    assert run["clock"] == pytest.approx(1 - times, rel=1e-5)


def test_sweep_folders_open_whole():
    runs = dk.SweepFolder(STORED / "runs").to_frame()
    assert list(runs) == ["run", "t", "β", "I", "ok", "reason"]
    assert runs["ok"].tolist() == [True] * 6
    assert runs["I"].to_numpy() == pytest.approx(logistic(runs["β"], runs["t"]).to_numpy(), rel=1e-5)
    summaries = dk.SweepFolder(STORED / "summaries").to_frame()
    assert summaries["I_peak"].to_numpy() == pytest.approx(logistic(np.array([1, 1.5, 2]), 2), rel=1e-5)


@pytest.mark.filterwarnings("ignore::denguekit.errors.ResultWarning")
def test_a_study_runs_over_its_earlier_results_and_keeps_their_keys(tmp_path):
    earlier = json.loads((STORED / "results.json").read_text(encoding="utf-8"))
    shutil.copy(STORED / "results.json", tmp_path)
    results = dk.run_study(STORED / "study.toml", out=tmp_path).results
    assert results["ok"]
    assert set(earlier["files"]) <= set(results["files"])
    assert set(key_paths(earlier)) <= set(key_paths(results))
    then, now = (found["models"]["sir"]["fit"]["values"] for found in (earlier, results))
    assert now == pytest.approx(then, rel=1e-3)


def test_a_sweep_of_a_built_in_model_resumes_though_its_file_is_of_a_later_format(tmp_path):
    shutil.copytree(STORED / "built-in", tmp_path / "runs")
    call = "sex-fractional", {"alpha": [0.8, 0.9]}, [1.0], ["I_m"]
    found = dk.sweep_to_folder(*call, folder=tmp_path / "runs").to_frame()
    np.testing.assert_array_equal(found["I_m"], dk.sweep(*call)["I_m"][:, 0])


def todays(name):
    """The model that a stored pickle holds, as it is loaded now."""
    if name == "built-in":
        return dk.load_model("risk")
    model = dk.load_model(STORED / "model.toml")
    if name == "changed":
        series = {"rain": ([0, 9], [1, 3]), "u": ([1, 2], [0, 0.5])}
        return model.with_values({"β": 2.0, "S(0)": 900}).with_series(series)
    return model.with_values({"alpha": 0.8}) if name == "fractional" else model


@pytest.mark.filterwarnings("ignore:.*in format 1, a flow of a fractional model")
@pytest.mark.parametrize(
    ("name", "state", "then"),
    [
        ("built-in", "L_h", 19499932.440964103),
        ("file", "I", 67.42849336347976),
        ("changed", "I", 78.44305650485688),
        ("fractional", "I", 79.35561449243566),
    ],
)
def test_a_pickled_model_opens_and_gives_the_run_that_it_gave(name, state, then):
    model, loaded = pickle.loads((STORED / "pickles" / f"{name}.pickle").read_bytes()), todays(name)
    assert model == loaded
    assert hash(model) == hash(loaded)
    assert model.inputs.run_digest == loaded.inputs.run_digest
    run, again = (dk.simulate(each, [2.0])[state] for each in (model, loaded))
    assert run == again
    assert run == pytest.approx(then, rel=1e-5)


def test_a_stored_sweep_refuses_other_equations(tmp_path):
    shutil.copytree(STORED / "built-in", tmp_path / "runs")
    text = Path(built_in("models")["sex-fractional"]).read_text(encoding="utf-8")
    (tmp_path / "other.toml").write_text(text.replace("k_v * S_v", "2 * k_v * S_v"), encoding="utf-8")
    with pytest.raises(dk.InputError, match="model: not the same"):
        dk.sweep_to_folder(
            tmp_path / "other.toml", {"alpha": [0.8, 0.9]}, [1.0], ["I_m"], folder=tmp_path / "runs"
        )
