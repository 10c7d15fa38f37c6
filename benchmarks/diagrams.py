"""Draw the diagrams of the performance page. Needs the `peers` extra.

Each point is the median of three timings, taken in turn with the other points of its panel.
"""

import argparse
import math
import sys
from collections import defaultdict
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import numpy as np

import denguekit as dk
from benchmarks.targets import fractional, ordinary, patches, peers, suite
from benchmarks.targets.contest import OURS, Entry, race
from denguekit.cli._timing import machine
from denguekit.present.plots._figures import COLOURS, GREY, panels, save
from denguekit.solve import METHODS

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"
RUN = "time for a run (µs)"
ERROR = "largest error, as a share of the peak"


def unscored(call, runs=1):
    return Entry("", call, lambda result: 0, runs)


def measured(curves, cpu):
    """For each curve, its knobs, errors and microseconds. Settings that are unstable are left out."""
    entries = {(name, knob): make(knob) for name, (make, knobs) in curves.items() for knob in knobs}
    points = defaultdict(list)
    for (name, knob), result in race({k: e for k, e in entries.items() if e.error < 1}, 3, cpu).items():
        points[name].append((knob, result.entry.error, 1e6 * result.median))
    return {name: np.transpose(found) for name, found in points.items()}


def lines(axis, curves, x_label, y_label, title):
    """Ours are solid, and the peers' dashed."""
    for k, (name, (x, y)) in enumerate(curves.items()):
        style = "o-" if name.startswith(OURS) else "s--"
        axis.loglog(x, y, style, color=(*COLOURS, GREY)[k % 8], label=name, markersize=3.5, linewidth=1.3)
    axis.set(xlabel=x_label, ylabel=y_label)
    axis.set_title(title, fontsize="medium")


def one_panel(curves, x_label, title):
    figure, [axis] = panels(size=(7.6, 4.2))
    lines(axis, curves, x_label, RUN, title)
    figure.legend(loc="outside right center", frameon=False, fontsize="small")
    return figure


def work_precision(curves, cpu, title):
    figure = one_panel({name: found[1:] for name, found in measured(curves, cpu).items()}, ERROR, title)
    figure.axes[0].invert_xaxis()
    return figure


def adaptive(sweep, tolerances):
    """A curve for each of our methods that takes a tolerance and suits the model."""
    return {
        f"{OURS} {name}": (lambda rtol, name=name: sweep.ours(method=name, rtol=rtol), tolerances)
        for name, method in METHODS.items()
        if method.is_adaptive and sweep.model.spec.derivative in method.derivatives
    }


def ordinary_solvers(cpu):
    sex, steps, tolerances = ordinary.work("sex"), [8 * 2**k for k in range(7)], np.logspace(-3, -11, 5)
    curves = adaptive(sex, tolerances) | {
        f"{OURS} rk4": (lambda n: sex.ours(method="rk4", step=1 / n), steps),
        f"{OURS} rk4-graded": (lambda n: sex.ours(method="rk4-graded", step=1 / n), [6, *steps[:-1]]),
        "Numba in lanes, rk4": (partial(sex.numba, lanes=True), steps),
        "heyoka": (partial(sex.heyoka, scaled=False, dense=False, vectors=8, compact=False), range(6, 18, 2)),
        "diffrax Tsit5": (partial(sex.diffrax, method="Tsit5", floor=1e-4), tolerances),
        "SciPy odeint": (partial(sex.odeint, floor=1e-4), tolerances / 10),
    }
    if not peers.with_desolve.missing():
        curves["deSolve lsoda"] = (partial(sex.desolve, method="lsoda", floor=1e-4), tolerances / 10)
    return work_precision(curves, cpu, "sex, 10 years, one thread")


def fractional_solvers(cpu):
    sex, steps = fractional.Rules(32, 10, 2, 4096), [16 * 4**k for k in range(5)]
    curves = {
        f"{OURS} {method}": (lambda n, method=method: sex.ours(32, method=method, step=1 / n), steps)
        for method in ("rectangle", "pece", "implicit")
    }
    curves |= adaptive(sex, np.logspace(-3, -9, 5))
    for library, counts in (("Numba", steps[:4]), ("pycaputo", [16, 32, 64])):
        for method in ("rectangle", "pece"):
            curves[f"{library} {method}"] = (partial(sex.peer, library.lower(), 2, method=method), counts)
    title = f"sex-fractional, 10 years, one thread; reference good to {sex.doubt():.0e}"
    return work_precision(curves, cpu, title)


def histories(cpu):
    sex = fractional.Rules(8, 10, 1, 400)

    def ours(history, n):
        return sex.ours(8, method="rectangle", step=10 / n, history=history)

    steps = [500, 1000, 2000, 5000, 10_000, 20_000, 50_000, 100_000, 1_000_000]
    curves = {
        f"{OURS}, fast": (partial(ours, "fast"), steps),
        f"{OURS}, direct": (partial(ours, "direct"), steps[:6]),
        "Numba, direct": (lambda n: sex.peer("numba", 1, n // 10), steps[:6]),
        "pycaputo": (lambda n: sex.peer("pycaputo", 1, n // 10), steps[:3]),
    }
    found = {name: points[::2] for name, points in measured(curves, cpu).items()}
    return one_panel(found, "steps", "sex-fractional, the rectangle rule, one thread")


def scaling(cpu):
    cores, solvers = machine()["cores"], {"rk4": {"method": "rk4", "step": 1 / 32}, "auto": {}}
    times, rates = np.arange(1.0, 11), np.random.default_rng(0).uniform(1.2, 1.9, 2**16)

    def sweep(model, runs, options, threads=1):
        samples, output = {"beta_h": rates[:runs]}, list(model.states)[1:2]
        return unscored(partial(dk.sweep, model, samples, times, output, threads=threads, **options), runs)

    def patched(states):
        return suite.loaded(patches.patches(states // patches.STATES_A_PATCH))

    def curves(make, knobs, cpu):
        made = {f"{OURS} {name}": (partial(make, options), knobs) for name, options in solvers.items()}
        return {name: points[::2] for name, points in measured(made, cpu).items()}

    figure, (by_threads, by_samples, by_states) = panels(3, size=(3.3, 3.1))
    counts = sorted({cores, *(2**k for k in range(int(math.log2(cores)) + 1))})
    shared = curves(lambda options, n: sweep(dk.load_model("sex"), 2**16, options, n), counts, False)
    gains = {name: (x, y[0] / y) for name, (x, y) in shared.items()} | {"ideal": (counts, counts)}
    lines(by_threads, gains, "threads", "speed-up", "sex, 65,536 samples")
    by_threads.set(xscale="linear", yscale="linear", xticks=counts)
    by_threads.legend(frameon=False, fontsize="small")
    sizes = curves(lambda options, n: sweep(dk.load_model("sex"), n, options), [4**k for k in range(9)], cpu)
    lines(by_samples, sizes, "samples", RUN, "sex, one thread")
    counts = [8, 16, 32, 64, 128, 200, 400]
    lines(
        by_states,
        curves(lambda options, n: sweep(patched(n), 256, options), counts, cpu),
        "states",
        RUN,
        "sex in patches, one thread",
    )
    by_states.set_xticks(counts[::2], map(str, counts[::2]))
    return figure


DIAGRAMS = {
    "work-precision-ordinary": ordinary_solvers,
    "work-precision-fractional": fractional_solvers,
    "history": histories,
    "scaling": scaling,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(DIAGRAMS)} (default: all)")
    parser.add_argument("--out", type=Path, default=IMAGES, metavar="DIR")
    parser.add_argument("--cpu-time", action="store_true", help="for a busy machine")
    args = parser.parse_args()
    if unknown := set(args.names) - set(DIAGRAMS):
        parser.error(f"there is no diagram {', '.join(sorted(unknown))}. Choose from: {', '.join(DIAGRAMS)}.")
    facts = machine()
    for name in args.names or DIAGRAMS:
        figure = DIAGRAMS[name](args.cpu_time)
        figure.supxlabel(
            f"{facts['processor']}, {facts['build']} build", x=0.99, ha="right", size="x-small", color=GREY
        )
        save(figure, args.out / f"{name}.png")
        print(args.out / f"{name}.png")


if __name__ == "__main__":
    main()
