"""Peak resident memory of large sweeps, each in a process of its own. Linux only."""

import subprocess
import sys
import textwrap

import pytest

import denguekit as dk

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")

# Not ru_maxrss, which a child inherits from the process that started it.
PEAK = "\nprint(next(line for line in open('/proc/self/status') if line.startswith('VmHWM')).split()[1])"


def peak_megabytes(benchmark, code):
    """Time the code once, and return the most that its process held, the interpreter included."""
    command = [sys.executable, "-c", textwrap.dedent(code) + PEAK]
    output = benchmark.pedantic(subprocess.check_output, [command], rounds=1)
    return int(output.split()[-1]) * 1024 / 1e6


def check(benchmark, megabytes, limit):
    benchmark.extra_info["megabytes"] = round(megabytes)
    print(f"\n{benchmark.name}: {megabytes:.0f} MB of {limit} MB")
    assert megabytes < limit


@pytest.mark.parametrize(
    ("name", "varied", "output", "times", "threads"),
    [
        ("sex", 3, "I_m", 10, 2),
        ("sex", 15, "I_m", 10, 2),
        ("sex-fractional", 3, "I_m", 10, 2),
        ("seasonal", 1, "cases", 52, 1),
    ],
)
def test_a_million_runs_in_memory(benchmark, name, varied, output, times, threads):
    code = f"""
        import numpy as np, denguekit as dk
        model, random = dk.load_model("{name}"), np.random.default_rng(0)
        values = list(model.parameters.items())[:{varied}]
        samples = {{name: value * random.uniform(0.85, 1, 10**6) for name, value in values}}
        assert dk.sweep(model, samples, range(1, {times + 1}), ["{output}"], threads={threads}).ok.all()
    """
    inputs_and_results = 8 * (varied + times)
    check(benchmark, peak_megabytes(benchmark, code) - inputs_and_results, 300)


@pytest.mark.parametrize("more", ["--summaries all", "--threads 16"])
def test_ten_million_runs_to_a_folder(benchmark, tmp_path, more):
    words = (
        f"sweep sex --vary beta_h --vary beta_v --vary gamma --runs 1e7 --outputs I_m --times 1:10:1 {more}"
    )
    code = f"""
        from denguekit.cli import main
        assert main({[*words.split(), "--out", str(tmp_path)]!r}) == 0
    """
    megabytes = peak_megabytes(benchmark, code)
    assert dk.SweepFolder(tmp_path).done == 10**7
    parts = list(tmp_path.glob("*.parquet"))
    benchmark.extra_info["bytes_a_run"] = round(sum(part.stat().st_size for part in parts) / 10**7, 1)
    for part in parts:
        part.unlink()
    check(benchmark, megabytes, 500)
