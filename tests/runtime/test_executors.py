import itertools
import multiprocessing
import os
import signal
import socket
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pandas as pd
import pytest
from distributed import Client, LocalCluster

import denguekit as dk
from denguekit.cli import _cluster, main
from denguekit.runtime import map_tasks

DESIGN = dk.Design.sobol({"beta_h": (0.5, 2), "gamma": (0.1, 1)}, 5000)
SWEEP = ("sex", DESIGN, [5, 10], ["I_m"])


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        yield client


def same(first, second):
    pd.testing.assert_frame_equal(first.to_frame(), second.to_frame(), check_exact=True)


def test_tasks_are_drawn_lazily_and_come_back_in_order():
    tasks = itertools.count()
    results = map_tasks(lambda task: time.sleep(0.01 * (task % 2 == 0)) or task, tasks, threads=3)
    assert list(itertools.islice(results, 10)) == list(range(10))
    results.close()
    assert next(tasks) < 20


def test_a_tasks_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(map_tasks(lambda task: 1 / task, [1, 0, 2], threads=2))


def test_pools_give_the_local_result(chain):
    spawn = multiprocessing.get_context("spawn")
    own = (chain, {"k": range(1, 100)}, [1, 2])
    for pool in (ThreadPoolExecutor(3), ProcessPoolExecutor(1, spawn)):
        with pool:
            same(dk.sweep(*SWEEP, executor=pool), dk.sweep(*SWEEP))
            same(dk.sweep(*own, summaries=True, executor=pool), dk.sweep(*own, summaries=True))


def test_a_broken_pool_is_a_solver_error():
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    with pool, pytest.raises(dk.SolverError, match="lost its workers"):
        list(map_tasks(os._exit, [1], executor=pool))


def test_dask_gives_the_local_result(client):
    same(dk.sweep(*SWEEP, executor=client), dk.sweep(*SWEEP))
    same(dk.sweep(*SWEEP, executor=client.get_executor()), dk.sweep(*SWEEP))


def test_the_command_uses_the_scheduler(client, tmp_path):
    command = ["sweep", "sex", "--vary", "beta_h", "--summaries", "all", "--outputs", "I_m", "--out"]
    before = client.cluster.scheduler.n_tasks
    assert main([*command, str(tmp_path / "far"), "--scheduler", client.scheduler.address]) == 0
    assert client.cluster.scheduler.n_tasks == before + 4
    assert main([*command, str(tmp_path / "near")]) == 0
    same(dk.SweepFolder(tmp_path / "far"), dk.SweepFolder(tmp_path / "near"))


def test_a_worker_killed_midway_changes_nothing(client, tmp_path):
    victim, done_at_kill = min(client.run(os.getpid).values()), []
    options = {"method": "rk4", "step": 0.001}

    def kill():
        deadline = time.monotonic() + 60
        while len(list(tmp_path.glob("far/*.parquet"))) < 2 and time.monotonic() < deadline:
            time.sleep(0.002)
        os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))
        done_at_kill.append(dk.SweepFolder(tmp_path / "far").done)

    killer = threading.Thread(target=kill)
    killer.start()
    far = dk.sweep_to_folder(*SWEEP, folder=tmp_path / "far", executor=client, **options)
    killer.join()
    assert 0 < done_at_kill[0] < len(DESIGN)
    same(far, dk.sweep_to_folder(*SWEEP, folder=tmp_path / "near", **options))


def test_a_scheduler_that_is_not_there(capsys, monkeypatch):
    monkeypatch.setattr(_cluster, "CONNECT_SECONDS", 0.2)
    command = ["sweep", "sex", "--vary", "beta_h", "--scheduler"]
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        assert main([*command, f"tcp://127.0.0.1:{ours.getsockname()[1]}"]) == 1
    assert "no Dask scheduler answers" in capsys.readouterr().err
    assert main([*command, ""]) == 2
    assert "tcp://HOST:PORT" in capsys.readouterr().err
