import io
import shlex

import numpy as np
import pandas as pd
import pytest

import denguekit as dk
from denguekit.cli import main
from denguekit.model import family_of


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        assert main(shlex.split(line)) == status
        return capsys.readouterr()[bool(status)]

    return run


def table(text):
    return pd.read_csv(io.StringIO(text))


def test_models_lists_and_describes(command):
    names = [line.split()[0] for line in command("models").splitlines()[1:]]
    assert {"sex", "sex-fractional", "awareness", "risk", "aquatic"} <= set(names)
    for name in names:
        text, model = command(f"models {name}"), dk.load_model(name)
        assert model.spec.transitions or all(f"  {state}'" in text for state in model.states)
        assert all(f"\n  {name}" in text for name in map(family_of, model.parameters))


def test_a_models_source_loads_again(command, tmp_path):
    (tmp_path / "copy.toml").write_text(command("models risk --source"))
    assert dk.load_model(tmp_path / "copy.toml") == dk.load_model("risk")


def test_simulate_prints_the_run(command, tmp_path):
    frame = table(command("simulate sex --set beta_h=1 --times 0:0.3:0.1 --outputs I_m,I_f --plot run.png"))
    assert frame.iloc[:, 0].tolist() == [0, 0.1, 0.2, 0.3]
    run = dk.simulate(dk.load_model("sex").with_values({"beta_h": 1}), [0, 0.1, 0.2, 0.3])
    np.testing.assert_allclose(frame.iloc[:, 1:].T, [run["I_m"], run["I_f"]], rtol=1e-14)
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")


def test_simulate_follows_a_series_to_the_horizon(command, tmp_path):
    (tmp_path / "u.csv").write_text("time,u2\n0,1\n15,1\n")
    frame = table(command("simulate sex --series u2=u.csv"))
    np.testing.assert_allclose(frame.I_m, 10320 * np.exp(-0.1756 * np.linspace(0, 15, 101)), rtol=1e-5)


def test_sweep_prints_a_grid(command):
    frame = table(command("sweep sex --vary beta_h=0.01:1:log --vary u1 --points 3 --times 5 --outputs I_m"))
    design = dk.Design.grid({"beta_h": (0.01, 1), "u1": (0, 1)}, 3, log=["beta_h"])
    np.testing.assert_allclose(frame[["beta_h", "u1"]], design.to_frame(), rtol=1e-14)
    np.testing.assert_allclose(frame.I_m, dk.sweep("sex", design, [5], ["I_m"])["I_m"][:, 0], rtol=1e-14)


def test_a_long_csv_has_one_header_and_every_row(command):
    frame = table(command("sweep sex --vary beta_h --runs 250 --outputs I_m"))
    np.testing.assert_array_equal(frame.run, np.repeat(range(250), 101))


def test_sweep_reads_samples_and_writes_csv(command, tmp_path):
    (tmp_path / "in.csv").write_text("beta_h,I_v(0)\n1,10\n2,20\n")
    command("sweep sex --samples in.csv --outputs I_m --summaries peak,final --out out.csv --plot out.svg")
    frame = pd.read_csv(tmp_path / "out.csv")
    assert list(frame) == ["run", "beta_h", "I_v(0)", "I_m_peak", "I_m_final", "ok", "reason"]
    assert frame.I_m_peak[0] == 10320


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("models sexx", "Did you mean 'sex'"),
        ("models --source", "needs a model"),
        ("simulate risk", "--until"),
        ("simulate sex --until -1", "not positive"),
        ("simulate sex --times 3,1", "times"),
        ("simulate sex --times 0:10", "START:STOP:STEP"),
        ("simulate sex --times 0:inf:1", "not a finite"),
        ("simulate sex --times 0:1e300:1e-300", "limit"),
        ("simulate sex --outputs I_n", "unknown output"),
        ("simulate sex --set beta_h=nan", "not a finite"),
        ("simulate sex-fractional --set alpha=1.5", "(0, 1]"),
        ("sweep sex --vary beta_hh", "Did you mean 'beta_h'"),
        ("sweep sex --vary mu_v", "no bounds"),
        ("sweep sex --vary beta_h=2:1", "reversed"),
        ("sweep sex --vary beta_h=1", "not a range"),
        ("sweep sex --vary beta_h=1:2:10", "not a range"),
        ("sweep sex --vary beta_h --points 3 --runs 9", "--runs has no meaning"),
        ("sweep sex --vary beta_h --runs 0.5", "whole number"),
        ("sweep sex --vary beta_h --runs 1e11", "--out FOLDER"),
        ("sweep sex --vary beta_h --out runs --plot a.png", "--plot"),
        ("sweep sex --samples missing.csv", "cannot be read"),
    ],
)
def test_bad_input(command, line, message):
    assert message in command(line, status=2)
