"""Timing a model's solvers, and measuring their errors against a much tighter solution."""

import contextlib
import functools
import math
import platform
import statistics
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import denguekit as dk

from .._version import __version__
from ..codegen import active_build, core, kernel_for
from ..errors import InputError, SolverError, collected_warnings
from ..model import Model
from ..present import Measurement
from ..runtime import progress, thread_count
from ..solve import METHODS, Solver, SolverOptions, reason

FORMAT = 1
SETS = 8
TIMES = 20
_ROUNDS = 5
_STEPS = [TIMES * 2**k for k in range(10)]
_MOST_NUMBERS = 2**23  # in the results of one timed sweep


def machine() -> dict[str, object]:
    """What a timing depends on."""
    processor = platform.processor() or platform.machine()
    with contextlib.suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line for line in lines if line.startswith("model name")).partition(":")[2].strip()
    return {
        "processor": processor,
        "cores": thread_count(None),
        "build": active_build(),
        "lanes": core.WIDTH,
        "platform": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
    }


def _timed(call: Callable[[], object], repeats: int = 1) -> float:
    began = time.perf_counter()
    for _ in range(repeats):
        call()
    return max(time.perf_counter() - began, 1e-9) / repeats


class Benchmark:
    """Measurements of one model up to a time `end`. Each takes about so many `seconds`."""

    def __init__(self, model: Model, end: float, rtol: float, seconds: float) -> None:
        self.model, self.end, self.rtol, self._round = model, float(end), rtol, seconds / _ROUNDS
        self.times = np.linspace(0, end, TIMES + 1)[1:]
        # Lowered, never raised, so that an order or a share stays at most 1. The first set is the model's own.
        shares = np.random.default_rng(0).uniform(0.95, 1, (SETS, len(model.parameters)))
        shares[0] = 1
        self.samples = shares * np.array(list(model.parameters.values()))
        self.reference_rtol = 1e-11 if model.spec.derivative.has_memory else 1e-12
        reference, status = self._solver(SolverOptions(rtol=self.reference_rtol)).run(self.samples)
        if status[0]:
            raise SolverError(
                f"{model.name}: the reference run {reason(int(status[0]))}. Check the model with "
                "'denguekit simulate', or give a shorter --until or a looser --rtol."
            )
        # A set that the model cannot take says nothing about a method.
        usable = np.resize(np.flatnonzero(status == 0), SETS)
        self.samples, self._reference = self.samples[usable], reference[:, usable]

    def _solver(self, options: SolverOptions) -> Solver:
        return Solver(self.model, self.times, list(self.model.parameters), options=options)

    def _accuracy(self, options: SolverOptions) -> Measurement:
        """The largest error as a share of its output's peak in that run, or why there is none."""
        try:
            values, status = self._solver(options).run(self.samples)
        except InputError:
            return {"error": None, "failure": "is past the limit on steps"}
        if status.any():
            return {"error": None, "failure": reason(int(status[status != 0][0]))}
        peaks = np.abs(self._reference).max(axis=2, keepdims=True)
        errors = np.abs(values - self._reference) / np.where(peaks > 0, peaks, 1)
        return {"error": float(errors.max()), "failure": None}

    def _coarsest(self, method: str) -> SolverOptions:
        """The largest step, by halves, whose error is within the tolerance; failing that, the smallest tried."""
        for steps in _STEPS:
            options = SolverOptions(method, step=self.end / steps)
            if (error := self._accuracy(options)["error"]) is not None and error <= self.rtol:
                break
        return options

    def _spread(self, call: Callable[[], object], runs: int = 1) -> Measurement:
        """The seconds that one of a call's runs takes: the median of some rounds, and their range."""
        repeats = math.ceil(self._round / _timed(call))
        seconds = [_timed(call, repeats) / runs for _ in range(_ROUNDS)]
        return {"seconds": statistics.median(seconds), "least": min(seconds), "most": max(seconds)}

    def _sweep(self, options: SolverOptions, threads: int = 1) -> Measurement:
        solver, copies = self._solver(options), threads
        most = max(threads, _MOST_NUMBERS // self._reference.size)
        while True:
            samples = np.tile(self.samples, (copies, 1))
            results = np.empty((len(solver.outputs), len(samples), TIMES))
            call = functools.partial(solver.run, samples, threads, results)
            if 2 * copies > most or 2 * _timed(call) > self._round:
                return self._spread(call, len(samples))
            copies *= 2

    def settings(self) -> Iterator[SolverOptions]:
        """The options of each method that suits the model."""
        yield SolverOptions(rtol=self.rtol)
        derivative = self.model.spec.derivative
        for method in sorted(METHODS.values(), key=lambda method: not method.is_adaptive):
            if derivative not in method.derivatives or method.refusal(self.model.spec):
                continue
            if method.is_adaptive:
                yield SolverOptions(method.name, rtol=self.rtol)
            elif method.has_memory == derivative.has_memory:
                options = self._coarsest(method.name)
                yield options
                if method.has_memory:
                    yield options._replace(history="direct")

    def method(self, options: SolverOptions) -> Measurement:
        """The options that apply to a method, its error, and its time for each run of a sweep on one thread."""
        applied = {name: value for name, value in options._asdict().items() if value is not None}
        if not (options.step and self.model.spec.derivative.has_memory):
            del applied["history"]
        found: Measurement = {"options": applied, **self._accuracy(options)}
        return found if found["failure"] else found | self._sweep(options)

    def threads(self, most: int) -> list[Measurement]:
        counts = sorted({most, *(2**k for k in range(most.bit_length()))})
        timed = {count: self._sweep(SolverOptions(rtol=self.rtol), count) for count in counts}
        alone = timed[1]["seconds"]
        return [{"threads": n, **each, "speed_up": alone / each["seconds"]} for n, each in timed.items()]

    def control(self) -> Measurement | None:
        """One call of `optimal_control`, if the model has an objective. Its error is the objective's."""
        if self.model.horizon is None or not self.model.controls:
            return None
        solve = functools.partial(dk.optimal_control, self.model, horizon=self.end)
        try:
            with collected_warnings():
                best = solve()
                tight = solve(rtol=1e-5 if self.model.spec.derivative.has_memory else 1e-8)
        except (InputError, SolverError) as error:
            return {"error": None, "failure": str(error)}
        if not best.converged:
            return {"error": None, "failure": best.message}
        gap = abs(best.objective - tight.objective) / (abs(tight.objective) or 1)
        error_found = gap if tight.converged else None
        return {"objective": best.objective, "error": error_found, "failure": None, **self._spread(solve)}

    def results(self, threads: int) -> dict[str, object]:
        """Every measurement, on up to so many threads."""
        return {
            "format": FORMAT,
            "denguekit": __version__,
            "machine": machine(),
            "model": self.model.name,
            "built_in": kernel_for(self.model).built_in,
            "until": self.end,
            "times": TIMES,
            "sets": SETS,
            "reference_rtol": self.reference_rtol,
            "methods": [self.method(options) for options in progress(self.settings(), "benchmark")],
            "threads": self.threads(threads),
            "simulate": self._spread(lambda: dk.simulate(self.model, self.times, rtol=self.rtol)),
            "control": self.control(),
        }
