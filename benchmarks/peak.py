"""How near one RK4 step of `sex` comes to this processor's peak rate of arithmetic, on one thread."""

import ctypes
import time
from collections import Counter

import numpy as np

import denguekit as dk
from denguekit.codegen import active_build, core, kernel_for
from denguekit.codegen._jit import Compiled
from denguekit.codegen._llvm import ENTRY
from denguekit.expressions import walk

CHAINS, TURNS = 12, 2_000_000  # enough independent sums to hide the latency, and few enough for the registers
RUNS, STEPS, ROUNDS = 256, 3200, 200


def print_multiply_adds(lanes, _library):
    """LLVM IR for a loop of nothing but multiply-adds, as wide as the kernels' vectors."""
    kind, call = f"<{lanes} x double>", f"@llvm.fmuladd.v{lanes}f64"
    chains = range(CHAINS)
    return "\n".join(
        [
            f"declare {kind} {call}({kind}, {kind}, {kind})",
            f"define void @{ENTRY}(ptr %x) {{\nstart:",
            *(f"%first{k} = load volatile {kind}, ptr %x, align 8" for k in [*chains, "_factor"]),
            "br label %loop\nloop:\n%turn = phi i32 [0, %start], [%next, %loop]",
            *(f"%old{k} = phi {kind} [%first{k}, %start], [%new{k}, %loop]" for k in chains),
            *(
                f"%new{k} = call {kind} {call}({kind} %old{k}, {kind} %first_factor, {kind} %first_factor)"
                for k in chains
            ),
            f"%next = add i32 %turn, 1\n%more = icmp ult i32 %next, {TURNS}",
            "br i1 %more, label %loop, label %end\nend:",
            *(f"store volatile {kind} %new{k}, ptr %x, align 8" for k in chains),
            "ret void\n}",
        ]
    )


def operations(model):
    """Those of one step: four right-hand sides, and for each state three stages and the weighted sum."""
    slopes = kernel_for(model).system.routines["rhs"].outputs
    count, states = Counter(node.op for node in walk(slopes)), len(slopes)
    return {
        "additions": 4 * (count["add"] + count["sub"]) + 7 * states,
        "multiplications": 4 * count["mul"] + 5 * states,
        "divisions": 4 * count["div"],
    }


def least_times(*calls):
    """Each call's shortest time. They take turns, so that both see the processor at its best."""
    best = np.full(len(calls), np.inf)
    for _ in range(ROUNDS):
        for k, call in enumerate(calls):
            began = time.perf_counter()
            call()
            best[k] = min(best[k], time.perf_counter() - began)
    return best


def main():
    model, loop, halves = dk.load_model("sex"), Compiled(print_multiply_adds), np.full(8, 0.5)
    samples, multiply_add = {"beta_h": np.linspace(1, 2, RUNS)}, ctypes.CFUNCTYPE(None, ctypes.c_void_p)
    busy, solving = least_times(
        lambda: multiply_add(loop.address)(halves.ctypes.data),
        lambda: dk.sweep(model, samples, [10], ["I_m"], method="rk4", step=10 / STEPS, threads=1),
    )
    counts = operations(model)
    peak, rate = 2 * core.WIDTH * CHAINS * TURNS / busy, sum(counts.values()) * RUNS * STEPS / solving
    print(f"One step: {', '.join(f'{count} {name}' for name, count in counts.items())}")
    print(f"Peak of the {active_build()} build's multiply-adds: {peak / 1e9:.1f} Gflop/s")
    print(f"The kernel: {rate / 1e9:.1f} Gflop/s, or {rate / peak:.0%} of the peak")


if __name__ == "__main__":
    main()
