"""Ctrl-C while a model compiles."""

import os
import subprocess
import sys

import numpy as np
import pytest

import denguekit as dk

# Ctrl-C comes as soon as the process begins to compile the model's largest routine.
INTERRUPTED = """
import os, signal, sys, threading
import denguekit as dk

signal.signal(signal.SIGINT, signal.default_int_handler)
large, small, threads = sys.argv[1:]
waiting = [True]

def interrupt(event, _):
    if event == "subprocess.Popen" and waiting:
        waiting.clear()
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

sys.addaudithook(interrupt)
try:
    dk.sweep(large, {"k": [0.1] * 600}, [1], ["x0"], threads=int(threads))
except KeyboardInterrupt:
    print(dk.simulate(small, [1], rtol=1e-9)["I"][0])
    print(max(file.stat().st_size for file in os.scandir(os.environ["DENGUEKIT_CACHE"])))
"""


def ring(states):
    """A model that takes long to compile. Its states stay equal, and so decay at the rate k."""
    text = (
        "[states]\n" + "".join(f"x{i} = 1\n" for i in range(states)) + "[parameters]\nk = 0.1\n[equations]\n"
    )
    return text + "".join(f'x{i} = "-k * x{i} + sin(x{(i + 1) % states} - x{i})"\n' for i in range(states))


@pytest.mark.skipif(os.name == "nt", reason="signals differ")
@pytest.mark.parametrize("threads", [1, 4])
def test_ctrl_c_abandons_the_compilation_and_leaves_the_compiler_usable(model_file, tmp_path, threads):
    (large := tmp_path / "large.toml").write_text('format = 1\ntime_unit = "day"\n' + ring(400))
    small = model_file(("S = 990", "S = 0"))
    found = subprocess.run(
        [sys.executable, "-c", INTERRUPTED, large, small, str(threads)],
        env=os.environ | {"DENGUEKIT_CACHE": str(tmp_path / "cache")},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert (found.returncode, found.stderr) == (0, "")
    infected, largest = map(float, found.stdout.split())
    assert infected == pytest.approx(10 * np.exp(-0.25), rel=1e-7)
    assert largest < 30_000  # The large routine was never finished.


@pytest.mark.parametrize("has_python", [True, False])
def test_a_large_model_compiles_with_or_without_another_process(
    make_model, monkeypatch, tmp_path, has_python
):
    monkeypatch.setenv("DENGUEKIT_CACHE", str(tmp_path))
    if not has_python:
        monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
    assert dk.simulate(make_model(ring(190)), [1])["x7"][0] == pytest.approx(np.exp(-0.1), rel=1e-6)
