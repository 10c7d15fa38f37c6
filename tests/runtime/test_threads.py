"""Work on one thread is not disturbed by work on another, and a folder has one writer."""

import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import matplotlib.figure
import pytest

import denguekit as dk
from denguekit.runtime import in_chunks

# A model whose runs overflow once beta passes 0.5.
FAILING = ('I = "beta * S * I / 1000 - gamma * I"', 'I = "step(beta - 0.5) * I^2 - gamma * I"')


class Pausing:
    """An executor that holds its caller at the first task, until it is released."""

    def __init__(self, pool):
        self.pool, self.reached, self.released = pool, threading.Event(), threading.Event()

    def submit(self, *task):
        self.reached.set()
        assert self.released.wait(300)
        return self.pool.submit(*task)


@contextmanager
def under_way(work):
    """Hold ``work(executor)`` in its middle on another thread for the block, and give its future."""
    with ThreadPoolExecutor(2) as pool:
        executor = Pausing(pool)
        future = pool.submit(work, executor)
        try:
            while not executor.reached.wait(0.05):
                assert not future.done(), future.result()
            yield future
        finally:
            executor.released.set()
            future.exception()


def is_locked_for_another_process(path):
    script = "import fcntl, sys; fcntl.lockf(open(sys.argv[1], 'ab'), fcntl.LOCK_EX | fcntl.LOCK_NB)"
    found = subprocess.run([sys.executable, "-S", "-c", script, path], capture_output=True, text=True)
    return "BlockingIOError" in found.stderr or "PermissionError" in found.stderr


@pytest.mark.usefixtures("no_pictures")
def test_each_study_keeps_its_own_caveats(study_file, tmp_path):
    def caveats(result):
        return result.results["models"]["sir"]["caveats"]

    sound = caveats(dk.run_study(study_file(), out=tmp_path / "alone", threads=1))
    with under_way(
        lambda executor: dk.run_study(study_file(), out=tmp_path / "a", executor=executor, threads=1)
    ) as first:
        with pytest.warns(dk.ResultWarning, match="runs failed"):
            second = dk.run_study(study_file(FAILING), out=tmp_path / "b", threads=1)
        # The tests' filter makes it an error, and the study under way must not have changed that.
        with pytest.raises(dk.ResultWarning, match="1 of 2 runs failed"):
            dk.sweep(tmp_path / "sir.toml", {"beta": [0.4, 0.6]}, [10])
    assert caveats(first.result()) == sound
    assert any("runs failed" in caveat for caveat in caveats(second))


@pytest.mark.skipif(os.name == "nt", reason="needs fcntl and links")
@pytest.mark.usefixtures("no_pictures")
def test_a_second_study_in_one_folder_is_refused(study_file, tmp_path):
    study, out = study_file(), tmp_path / "out"
    (tmp_path / "alias").symlink_to(out)
    with under_way(lambda executor: dk.run_study(study, out=out, executor=executor, threads=1)) as first:
        for folder in (out, tmp_path / "alias"):
            with pytest.raises(dk.InputError, match="another study is writing"):
                dk.run_study(study, out=folder, threads=1)
        assert is_locked_for_another_process(out / ".denguekit/lock")
    assert all((out / name).is_file() for name in first.result().results["files"])
    assert dk.run_study(study, out=out, threads=1).ok


@pytest.mark.skipif(os.name == "nt", reason="needs fcntl and links")
def test_a_second_sweep_in_one_folder_is_refused(tmp_path):
    def sweep(executor=None, folder=tmp_path / "runs"):
        return dk.sweep_to_folder("sex", {"beta_h": [1, 2]}, [1], ["I_m"], folder=folder, executor=executor)

    (tmp_path / "alias").symlink_to("runs")
    with under_way(sweep) as first:
        (half := tmp_path / "runs/.part-000000000000.parquet.0123abcd.part").write_bytes(b"half")
        for name in ("runs", "alias"):
            with pytest.raises(dk.InputError, match="another sweep is writing"):
                sweep(folder=tmp_path / name)
        assert half.exists()
        assert is_locked_for_another_process(tmp_path / "runs/.lock")
    assert first.result().done == sweep().done == 2
    assert not is_locked_for_another_process(tmp_path / "runs/.lock")


def test_studies_on_two_threads_draw_the_same_files_and_change_no_setting(study_file, tmp_path, monkeypatch):
    study, draw, salts = study_file(), matplotlib.figure.Figure.draw, []

    def drawing(*args, **options):
        salts.append(matplotlib.rcParams["svg.hashsalt"])
        matplotlib.rcParams["pdf.compression"] = 1  # as another thread might
        draw(*args, **options)

    def picture(name):
        return (
            dk.run_study(study, out=tmp_path / name, threads=1).folder / "figures/sir/sweep.svg"
        ).read_bytes()

    monkeypatch.setattr(matplotlib.figure.Figure, "draw", drawing)
    with matplotlib.rc_context(), ThreadPoolExecutor(2) as pool:
        first, second = pool.map(picture, "ab")
        assert matplotlib.rcParams["pdf.compression"] == 1
    assert set(salts) == {None}
    assert first == second


@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize("count", [1, 9, 100, 32_771])
def test_a_few_chunks_cover_the_rows_once(count, threads):
    chunks = []
    in_chunks(lambda rows, _: chunks.append(range(count)[rows]), count, threads, grain=8, most=4000)
    chunks.sort(key=lambda rows: rows.start)
    assert [row for rows in chunks for row in rows] == list(range(count))
    assert all(rows.start % 8 == 0 and 0 < len(rows) <= 4000 for rows in chunks)
    assert len(chunks) <= 13 * threads
