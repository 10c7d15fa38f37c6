"""The promises of speed that need no peer. Each test prints its figure; run with -s to see them."""

import cProfile
import subprocess
import sys

import numpy as np
import pytest

import denguekit as dk
from denguekit.fitting.search._methods import genetic
from denguekit.solve._integrator import Integrator

from .targets import fitting
from .targets.contest import Entry, race


def noted(benchmark, name, value):
    benchmark.extra_info[name] = value
    print(f"\n{benchmark.name}: {name} {value:.3g}")
    return value


def fractional_sweep(steps, method):
    model, orders = dk.load_model("sex-fractional"), {"alpha": np.linspace(0.7, 1, 32)}
    return lambda: dk.sweep(model, orders, [50], ["I_m"], method=method, step=50 / steps, threads=1)


@pytest.mark.parametrize("method", ["rectangle", "pece", "implicit"])
def test_ten_times_the_fractional_steps_take_at_most_13_times_as_long(benchmark, method):
    entries = {n: Entry(method, fractional_sweep(n, method), lambda runs: 0) for n in (5_000, 50_000)}
    results = benchmark.pedantic(race, (entries, 7))
    assert noted(benchmark, "ratio", results[50_000].median / results[5_000].median) <= 13


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
@pytest.mark.parametrize("method", ["rectangle", "pece", "implicit"])
def test_more_fractional_steps_take_no_more_memory(benchmark, method):
    # Resident memory, which sees the kernels' own allocations. A stored history would add 250 MB.
    code = f"""
import denguekit as dk
for steps in (10**5, 10**6):
    dk.simulate("sex-fractional", [50], method="{method}", step=50 / steps)
    print(next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1])
"""
    fewer, more = map(
        int, benchmark.pedantic(subprocess.check_output, ([sys.executable, "-c", code],)).split()
    )
    assert noted(benchmark, "added kilobytes", more - fewer) < 500


def test_one_simulate_takes_under_100_microseconds(benchmark):
    assert benchmark(dk.simulate, dk.load_model("sex"), np.arange(11.0)).ok
    assert noted(benchmark, "microseconds", 1e6 * benchmark.stats["median"]) < 100


def test_a_generation_is_mostly_kernel_time(benchmark):
    fitting.ours().call()
    profile = cProfile.Profile()
    # So many generations that the runs before and after the search do not count.
    benchmark.pedantic(profile.runcall, (fitting.ours(generations=5000).call,))
    # The profiler cannot see into compiled code, so the kernel is the own time of the function that calls it.
    # Its overhead falls on the Python, which makes this share too low rather than too high.
    spent = {entry.code: entry for entry in profile.getstats()}
    share = spent[Integrator.solve.__code__].inlinetime / spent[genetic.__code__].totaltime
    assert 0.5 < noted(benchmark, "share", share) <= 1


@pytest.mark.parametrize("use", ["", "denguekit.simulate('sex', [1])"], ids=["alone", "and one run"])
def test_import_takes_under_half_a_second(benchmark, use):
    benchmark.pedantic(subprocess.check_call, ([sys.executable, "-c", f"import denguekit\n{use}"],), rounds=7)
    assert noted(benchmark, "seconds", benchmark.stats["median"]) < 0.5
