"""What ``denguekit new`` writes works as it stands."""

import math
import re
from pathlib import Path

import pytest

import denguekit as dk
from denguekit.cli import main
from denguekit.study import read_study


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_model_has_ross_and_macdonalds_r0():
    assert main(["new"]) == 0
    model = dk.load_model("model.toml")
    p = model.parameters
    expected = p["b"] * math.sqrt(p["m"] * p["beta_h"] * p["beta_v"] / (p["mu_v"] * (p["gamma"] + p["mu_h"])))
    assert dk.r0(model) == pytest.approx(expected)
    assert main(["new", "--cases", "east-java", "--model", "model.toml"]) == 0
    assert len(read_study("study.toml").runs[0].plan) == 10


def test_a_study_keeps_how_its_file_is_read(capsys):
    rows = [f"{2020 + k // 12};{k % 12 + 1};{place};{k + 1}\n" for k in range(24) for place in ("A\\ü", "B")]
    Path("my counts.csv").write_text("year;month;place;cases\n" + "".join(rows), encoding="utf-8")
    options = ["--time", "year", "--time", "month", "--where", "place=A\\ü", "--end", "2021-06"]
    assert main(["new", "study", "sub/mine", "--cases", "my counts.csv", *options]) == 0
    assert "denguekit run sub/mine.toml" in capsys.readouterr().out.replace("\\", "/")
    (run,) = read_study("sub/mine.toml").runs
    assert run.cases["cases"].tolist() == list(range(1, 19))
    assert run.plan["fit"]["free"] == dict(dk.load_model("seasonal").bounds)


def test_every_commented_option_is_valid():
    assert main(["new", "--cases", "east-java"]) == 0
    path = Path("study.toml")
    path.write_text(re.sub(r"(?m)^# (\w+ = )", r"\1", path.read_text(encoding="utf-8")), encoding="utf-8")
    assert read_study(path).runs[0].plan["uncertainty"]["method"] == "mcmc"


def test_guesses_are_marked(capsys):
    assert main(["new", "--cases", "west-java", "--model", "aquatic"]) == 0
    assert "CHECK THIS" in capsys.readouterr().out
    assert Path("study.toml").read_text(encoding="utf-8").count("# CHECK THIS") == 2
    assert "fit" in read_study("study.toml").runs[0].plan


def test_built_ins_are_copied():
    assert main(["new", "--from", "sex"]) == main(["new", "--from", "west-java"]) == 0
    assert dk.load_model("model.toml") == dk.load_model("sex")
    assert [run.name for run in read_study("study.toml").runs] == ["sex", "sex-fractional"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["mine.toml"], "exists already"),
        (["counts.csv"], "after --cases"),
        (["study"], "needs counts"),
        (["model", "mine"], "exists already"),
        (["modle", "x.toml"], "Did you mean 'model'?"),
        (["model", "--cases", "east-java"], "for a study"),
        (["--model", "sex"], "needs counts"),
        (["--from", "wets-java"], "Did you mean 'west-java'?"),
        (["--cases", "absent.csv"], "absent.csv"),
        (["--cases", "east-java", "--value", "case"], "Did you mean 'cases'?"),
    ],
)
def test_refusals_write_nothing(capsys, words, message):
    Path("mine.toml").write_text("mine")
    assert main(["new", *words]) == 2
    assert message in capsys.readouterr().err
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"mine.toml": "mine"}
