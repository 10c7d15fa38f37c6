import errno
import json
import os
import pathlib
import shutil
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

import denguekit as dk
from denguekit.cli import main

DESIGN = dk.Design.latin_hypercube({"k": (1.5, 3)}, 700)


@pytest.fixture
def write(chain, tmp_path):
    settings = {"model": chain, "samples": DESIGN, "times": [1, 2], "outputs": ["y"], "folder": tmp_path}
    return lambda **changes: dk.sweep_to_folder(**{**settings, **changes})


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("summaries", [None, ["peak", "final"]])
def test_a_folder_holds_the_sweep(chain, write, tmp_path, summaries):
    folder = write(summaries=summaries)
    expected = dk.sweep(chain, DESIGN, [1, 2], ["y"], summaries=summaries).to_frame().reset_index()
    for frame in (folder.to_frame(), pd.read_parquet(tmp_path), pd.concat(folder, ignore_index=True)):
        pd.testing.assert_frame_equal(frame, expected, check_exact=True)
    assert list(dk.SweepFolder(tmp_path).to_frame(["k"])) == ["k"]


def test_only_missing_and_damaged_parts_are_made_again(write, tmp_path):
    write(threads=1)
    before, (first, second, third) = contents(tmp_path), sorted(tmp_path.glob("*.parquet"))
    kept = first.stat().st_ino
    second.unlink()
    third.write_bytes(third.read_bytes()[:100])
    (tmp_path / f".{second.name}.0123abcd.part").write_bytes(b"half")
    unfinished = dk.SweepFolder(tmp_path)
    with pytest.raises(dk.InputError, match="only 256 of 700 runs"):
        unfinished.to_frame()
    assert write(threads=9).done == 700
    assert contents(tmp_path) == before
    assert first.stat().st_ino == kept


def test_failures_are_counted_again_on_resuming(write):
    samples = {"c": [0] * 300 + [1] * 5}
    for _ in range(2):
        with pytest.warns(dk.ResultWarning, match="5 of 305 runs failed"):
            frame = write(samples=samples, summaries=True).to_frame()
    assert list(frame.ok) == list(frame.reason == "") == [True] * 300 + [False] * 5


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"samples": dk.Design.latin_hypercube({"k": (1.5, 3)}, 700, seed=1)}, "seed: 0 there, 1 here"),
        ({"samples": dk.Design.latin_hypercube({"k": (1.5, 3)}, 701)}, "runs: 700 there, 701 here"),
        ({"samples": DESIGN.to_frame()}, "samples"),
        ({"times": [1, 1.5, 2]}, "times"),
        ({"outputs": ["x"]}, "outputs"),
        ({"summaries": True}, "summaries"),
        ({"rtol": 1e-3}, "rtol"),
        ({"controls": {"u": 0.5}}, "model"),
    ],
)
def test_other_settings_are_refused(write, tmp_path, changes, message):
    write()
    before = contents(tmp_path)
    with pytest.raises(dk.InputError, match=f"other settings .*{message}"):
        write(**changes)
    assert contents(tmp_path) == before


def test_other_files_are_left_alone(write, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(dk.InputError, match=r"holds notes\.txt"):
        write()
    with pytest.raises(dk.InputError, match="this is a file"):
        write(folder=tmp_path / "notes.txt")
    with pytest.raises(dk.InputError, match="not a sweep's folder"):
        dk.SweepFolder(tmp_path)
    assert contents(tmp_path) == {"notes.txt": b"mine"}


def test_a_part_of_another_sweep_is_refused(write, tmp_path):
    ours, theirs = write(folder=tmp_path / "a").path, write(folder=tmp_path / "b", rtol=1e-3).path
    part = min(theirs.glob("*.parquet"))
    part.replace(ours / part.name)
    with pytest.raises(dk.InputError, match="not of the folder's sweep"):
        write(folder=ours)


@pytest.mark.parametrize(("text", "message"), [("{", "damaged"), (json.dumps({"format": 2}), "upgrade")])
def test_unreadable_settings_are_refused(write, tmp_path, text, message):
    (tmp_path / "_settings.json").write_text(text)
    with pytest.raises(dk.InputError, match=message):
        write()


def test_a_full_disk_leaves_whole_files(write, tmp_path, monkeypatch):
    write_bytes = pathlib.Path.write_bytes

    def fill(path, content):
        if list(tmp_path.glob("*.parquet")):
            write_bytes(path, content[:50])
            raise OSError(errno.ENOSPC, "No space left on device")
        write_bytes(path, content)

    with monkeypatch.context() as patch:
        patch.setattr(pathlib.Path, "write_bytes", fill)
        with pytest.raises(OSError, match="No space"):
            write()
    assert sorted(contents(tmp_path)) == [".lock", "_settings.json", "part-000000000000.parquet"]
    assert write().done == 700


def test_a_killed_command_resumes_to_the_same_files(tmp_path, capsys):
    words = "sweep sex --vary beta_h --design lhs --runs 16384 --times 5,10 --outputs I_m --method rk4"
    command = [*words.split(), "--step", "0.002", "--out"]
    killed, whole = tmp_path / "killed", tmp_path / "whole"
    with subprocess.Popen([sys.executable, "-m", "denguekit", *command, killed, "--threads", "1"]) as process:
        try:
            while not list(killed.glob("*.parquet")) and process.poll() is None:
                time.sleep(0.002)
            assert main([*command, str(killed)]) == 2
            assert "another sweep is writing" in capsys.readouterr().err
        finally:
            process.kill()
    assert 0 < dk.SweepFolder(killed).done < 16384
    assert main([*command, str(killed)]) == main([*command, str(whole)]) == 0
    assert contents(killed) == contents(whole)


def test_a_half_finished_sobol_sweep_of_format_1_resumes(tmp_path):
    stored = os.path.join(os.path.dirname(__file__), "../stored/format-1")
    folder = shutil.copytree(os.path.join(stored, "half-finished"), tmp_path / "runs")
    assert dk.SweepFolder(folder).done == 256
    design = dk.Design.sobol({"beta_h": (0.5, 1), "beta_v": (0.5, 1)}, 300, seed=3)
    with pytest.warns(dk.ResultWarning, match="an earlier default method .* others by taylor") as caught:
        frame = dk.sweep_to_folder("sex", design, [1], ["I_m"], folder=folder).to_frame()
    assert len(caught) == 1
    assert np.array_equal(frame[["beta_h", "beta_v"]], design.to_frame())
    np.testing.assert_allclose(frame["I_m"], dk.sweep("sex", design, [1], rtol=1e-10)["I_m"][:, 0], rtol=1e-5)
    with pytest.warns(dk.ResultWarning, match="others by taylor"):
        assert list(dk.SweepFolder(folder).solved_by.values()) == [[range(256)], [range(256, 300)]]


def test_a_later_release_resumes_and_says_so(tmp_path, monkeypatch):
    def sweep():
        samples = {"beta_h": np.linspace(0.5, 1, 1000)}
        return dk.sweep_to_folder("sex", samples, [1], ["I_m"], folder=tmp_path, method="rk4", step=0.01)

    whole = sweep().to_frame()
    (tmp_path / "part-000000000256.parquet").unlink()
    for module in ("_folder", "_manifest"):
        monkeypatch.setattr(f"denguekit.sweeps.{module}.__version__", "99.0")
    with pytest.warns(dk.ResultWarning, match="others by rk4 of denguekit 99.0"):
        resumed = sweep()
    assert resumed.to_frame().equals(whole)
    assert list(resumed.solved_by.values()) == [[range(256), range(512, 1000)], [range(256, 512)]]
