"""Printing whole steps as LLVM IR, so that no stage pays for a call."""

import functools
import itertools

from ._llvm import IRBuilder, pointers
from ._routines import KernelSource, Routine
from ._tableaux import Tableau

_NODES, _WEIGHTS = (0, 0.5, 0.5, 1), (1 / 6, 1 / 3, 1 / 3, 1 / 6)


def print_step(rhs: Routine, tableau: Tableau, lanes: int, library: str) -> str:
    """A whole Runge-Kutta step, with the right-hand side written out at each stage."""
    printer = IRBuilder(lanes, library)
    operation, size = printer.operation, len(rhs.outputs)
    point: dict[str, list[str]] = {}
    fresh: dict[int, list[str]] = {}  # the slopes of the pass in hand

    def read(array: str, index: int) -> str:
        return point[array][index] if array in point else printer.load(array, index)

    def slope_of(slope: int, i: int) -> str:
        array, rows = tableau.place(slope)
        return fresh[slope][i] if slope in fresh else printer.load(array, rows * size + i)

    def combination(start: str, scale: str, row: tuple[float, ...], i: int) -> str:
        for weight, slopes in tableau.terms(row).items():
            total = functools.reduce(functools.partial(operation, "add"), [slope_of(k, i) for k in slopes])
            start = printer.plus(start, scale, weight, total)
        return start

    def take_stage(slope: int) -> list[str]:
        row, t, h = tableau.stages[slope - 1], printer.load("t", 0), printer.load("t", 1)
        point["t"] = [printer.plus(t, printer.number(1), tableau.node(row), h)]
        point["y"] = [combination(printer.load("y", i), h, row, i) for i in range(size)]
        if slope == len(tableau.stages):
            printer.store(point["y"])
        return printer.outputs(rhs, read)

    for slopes in tableau.passes:
        with printer.each_block() as open_stage:
            fresh.clear()
            for slope in slopes:
                open_stage()
                fresh[slope] = take_stage(slope)
                if tableau.is_stored(slope):
                    printer.store(fresh[slope], size * tableau.place(slope)[1])
            if len(tableau.stages) in slopes:
                for (position, weights), i in itertools.product(enumerate(tableau.errors, 2), range(size)):
                    error = combination(printer.number(-0.0), printer.number(1), weights, i)
                    printer.store([error], size * position + i)
    return printer.module("ptr %blocks, i32 %count")


class _ControlStep(IRBuilder):
    """What the two steps of csrc/control/steps.pxi share."""

    def __init__(self, system: KernelSource, lanes: int, library: str) -> None:
        super().__init__(lanes, library)
        self.system, self.n, self.q = system, len(system.states), len(system.controls)
        self.h = self.operation("sub", self.load("t", 1), self.load("t", 0))

    def at(self, stage: int, array: str, first: int, second: int) -> str:
        """A value at a stage, from those at the step's two ends."""
        ends = self.load(array, first), self.load(array, second)
        middle = self.operation("mul", self.number(0.5), self.operation("add", *ends))
        return (ends[0], middle, middle, ends[1])[stage]

    def stage(self, routine: str, stage: int, weights: list[str], x: list[str]) -> list[str]:
        given = {"t": [self.at(stage, "t", 0, 1), *weights], "y": x}

        def read(array: str, index: int) -> str:
            if array in given:
                return given[array][index]
            k = index - len(self.system.inputs)
            return self.at(stage, "u", k, self.q + k) if 0 <= k < self.q else self.load("c", index)

        return self.outputs(self.system.routines[routine], read)


def print_forward(system: KernelSource, lanes: int, library: str) -> str:
    step = _ControlStep(system, lanes, library)
    n, h = step.n, step.h
    x = start = [step.load("path", i) for i in range(n)]
    totals = [*start, step.load("costs", 0), step.load("costs", 1)]
    for stage, weight in enumerate(_WEIGHTS):
        k = step.stage("rhs", stage, [], x)
        k.append(step.operation("abs", k[n]))
        totals = [step.plus(total, h, weight, slope) for total, slope in zip(totals, k, strict=True)]
        x = [step.plus(start[i], h, _NODES[stage + 1], k[i]) if stage < 3 else totals[i] for i in range(n)]
        step.store(x, (stage + 1) * n, "path")
    step.store(totals[n:], 0, "costs")
    return step.module(pointers("t", "u", "c", "path", "costs"))


def print_backward(system: KernelSource, lanes: int, library: str) -> str:
    step = _ControlStep(system, lanes, library)
    n, q, h, one = step.n, step.q, step.h, step.number(1)
    totals = later = [step.load("costates", n + 2 + i) for i in range(n)]
    gradient = [*[step.number(-0.0)] * q, *(step.load("gradient", q + k) for k in range(q))]
    out: list[str] = []
    for stage in (3, 2, 1, 0):
        weight = step.operation("mul", h, step.number(_WEIGHTS[stage]))
        weights = [step.operation("mul", weight, costate) for costate in later]
        if out:
            weights = [step.plus(weights[i], h, _NODES[stage + 1], out[i]) for i in range(n)]
        x = [step.load("path", stage * n + i) for i in range(n)]
        out = step.stage("adjoint", stage, [*weights, weight], x)
        totals = [step.operation("add", totals[i], out[i]) for i in range(n)]
        for k, share in enumerate([1 - _NODES[stage]] * q + [_NODES[stage]] * q):
            if share:
                gradient[k] = step.plus(gradient[k], one, share, out[n + 1 + k % q])
    step.store(totals, 0, "costates")
    step.store(gradient, 0, "gradient")
    return step.module(pointers("t", "u", "c", "path", "costates", "gradient"))
