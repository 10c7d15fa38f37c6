"""A model file read without denguekit: its equations as written, and in the logarithms of the states."""

import ast
import math
import tomllib
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .tape import Tape, Value

OPERATORS = {ast.Add: "fadd", ast.Sub: "fsub", ast.Mult: "fmul", ast.Div: "fdiv", ast.Pow: "pow"}
DAYS = {"day": 1.0, "week": 7.0, "year": 365.25}

# Stands for the logarithm of 0. No plausible epidemic grows from here to anything within a century.
LOG_ZERO = -2e5


def parse(source: str | float) -> ast.expr:
    return ast.parse(str(source).replace("^", "**"), mode="eval").body


def logarithms(values: np.ndarray) -> np.ndarray:
    return np.log(values, out=np.full(len(values), LOG_ZERO), where=values > 0)


class Translator:
    """Writes a file's expressions on a tape.

    `step` is read at the time `middle`, so that it is constant over a closed interval between two switches. So
    it must not depend on the states.
    """

    def __init__(self, tape: Tape, sources: dict, known: dict[str, Value], middle: Value, states: list[str]):
        self.tape, self.sources, self.middle, self.states = tape, sources, middle, states
        self.known = {"pi": math.pi} | known
        self._expanded: dict[str, dict] = {}

    def value(self, node: ast.expr) -> Value:
        match node:
            case ast.Constant(number):
                return float(number)
            case ast.Name(name):
                if name not in self.known:
                    self.known[name] = self.value(parse(self.sources[name]))
                return self.known[name]
            case ast.UnaryOp(ast.USub(), operand):
                return self.tape.apply("fmul", -1.0, self.value(operand))
            case ast.BinOp(left, operator, right):
                return self.tape.apply(OPERATORS[type(operator)], self.value(left), self.value(right))
            case ast.Call(ast.Name("step"), [argument]):
                frozen = Translator(self.tape, self.sources, {"t": self.middle}, self.middle, [])
                return self.tape.apply("step", frozen.value(argument))
            case ast.Call(ast.Name(name), arguments):
                return self.tape.apply(name, *map(self.value, arguments))
        raise ValueError(f"The reference cannot read {ast.unparse(node)}.")

    def monomials(self, node: ast.expr) -> dict[tuple[int, ...], Value]:
        """The expression as a sum of products of states, each with a coefficient that holds all the rest."""
        apply = self.tape.apply
        match node:
            case ast.Name(name) if name in self.states:
                return {(self.states.index(name),): 1.0}
            case ast.Name(name) if isinstance(self.sources.get(name), str):
                if name not in self._expanded:
                    self._expanded[name] = self.monomials(parse(self.sources[name]))
                return self._expanded[name]
            case ast.UnaryOp(ast.USub(), operand):
                terms = [(key, apply("fmul", -1.0, c)) for key, c in self.monomials(operand).items()]
            case ast.BinOp(left, ast.Add(), right):
                terms = [*self.monomials(left).items(), *self.monomials(right).items()]
            case ast.BinOp(left, ast.Sub(), right):
                return self.monomials(ast.BinOp(left, ast.Add(), ast.UnaryOp(ast.USub(), right)))
            case ast.BinOp(left, ast.Mult(), right):
                first, second = self.monomials(left).items(), self.monomials(right).items()
                terms = [(tuple(sorted(j + k)), apply("fmul", a, b)) for j, a in first for k, b in second]
            case ast.BinOp(left, ast.Div(), right):
                divisor = self.value(right)
                terms = [(key, apply("fdiv", c, divisor)) for key, c in self.monomials(left).items()]
            case _:
                terms = [((), self.value(node))]
        total: dict[tuple[int, ...], Value] = {}
        for key, coefficient in terms:
            total[key] = apply("fadd", total.get(key, 0.0), coefficient)
        return total


class Equations:
    """The equations of a model whose states are never negative."""

    def __init__(self, text: str, imports: bool = True):
        self.file = file = tomllib.loads(text)
        self.states = list(file["states"])
        self.day = 1 / DAYS[file["time_unit"]]
        self.period = file.get("period")
        self.series = file.get("forcing", {})
        self.flows = {name: entry["flow"] for name, entry in file.get("observables", {}).items()}
        self.infected = self.indices(file.get("new_infections", {}))
        self.sources = file.get("parameters", {}) | file.get("definitions", {})
        if not imports:
            self.sources |= dict.fromkeys(file.get("importation", []), 0.0)
        constants = Translator(Tape(0), self.sources, {}, 0.0, [])
        self.initial = np.array([constants.value(parse(value)) for value in file["states"].values()])

    def indices(self, names: Sequence[str]) -> list[int]:
        return [self.states.index(name) for name in names]

    def vector(self, values: dict[str, float]) -> np.ndarray:
        return np.array([values.get(name, 0.0) for name in self.states])

    def series_at(self, t: float | np.ndarray) -> list:
        values = []
        for series in self.series.values():
            times, heights, period = series["times"], np.array(series["values"], float), series["repeat"]
            if series.get("interpolation") == "previous":
                values.append(heights[np.searchsorted(times, t % period, side="right") - 1])
            else:
                values.append(np.interp(t, times, heights, period=period))
        return values

    @cached_property
    def _as_written(self) -> tuple[Tape, dict[str, list[Value]]]:
        names = ["t", *self.series, *self.states]
        tape = Tape(len(names))
        translator = Translator(tape, self.sources, {name: i for i, name in enumerate(names)}, 0, [])
        rows = {
            "equations": [self.file["equations"][name] for name in self.states],
            "new_infections": list(self.file.get("new_infections", {}).values()),
        }
        return tape, {table: [translator.value(parse(row)) for row in rows[table]] for table in rows}

    def rates(self, x: np.ndarray, t: float | np.ndarray = 0.0, table: str = "equations") -> np.ndarray:
        tape, outputs = self._as_written
        with np.errstate(under="ignore"):
            return tape.evaluate([t, *self.series_at(t), *x], outputs[table])

    def jacobian(
        self, x: np.ndarray, t: np.ndarray, columns: Sequence[int], table: str = "equations"
    ) -> np.ndarray:
        """By a complex step. `x` has a row for each time, and the result a matrix for each."""
        step = 1e-60
        shifted = [np.asarray(values)[:, None] for values in x.T]
        for direction, column in zip(np.eye(len(columns)), columns, strict=True):
            shifted[column] = shifted[column] + 1j * step * direction
        return self.rates(shifted, t[:, None], table).imag.transpose(1, 0, 2) / step

    @cached_property
    def logarithmic(self) -> "LogarithmicSystem":
        return LogarithmicSystem(self)


class LogarithmicSystem:
    """The derivatives of y = log(x), and then the rates of the flows.

    A term c x_j x_k in the equation of x_i becomes c exp(y_j + y_k - y_i), which needs no state to be within the
    range of floating point. Time is measured from the start of an interval that has no switch inside.
    """

    def __init__(self, equations: Equations):
        self.equations = equations
        states, series = equations.states, equations.series
        n, size = len(states), len(states) + len(equations.flows)
        # The inputs: y and the flows; 1 for each state that may move; the times; each series' level and slope.
        self._elapsed = elapsed = size + n
        start, middle = elapsed + 1, elapsed + 2
        tape = Tape(elapsed + 3 + 2 * len(series))
        apply = tape.apply
        known = {name: apply("exp", i) for i, name in enumerate(states)}
        known["t"] = apply("fadd", start, elapsed)
        for k, name in enumerate(series):
            level, slope = middle + 1 + 2 * k, middle + 2 + 2 * k
            known[name] = apply("fadd", level, apply("fmul", slope, elapsed))
        translator = Translator(tape, equations.sources, known, middle, states)

        outputs = []
        for i, name in enumerate(states):
            total: Value = 0.0
            for key, coefficient in translator.monomials(parse(equations.file["equations"][name])).items():
                factors = list(key)
                if i in factors:
                    factors.remove(i)
                    exponent: Value = 0.0
                else:
                    exponent = apply("fmul", -1.0, i)
                for j in factors:
                    exponent = apply("fadd", exponent, j)
                total = apply("fadd", total, apply("fmul", coefficient, apply("exp", exponent)))
            outputs.append(apply("fmul", total, size + i))
        outputs += [translator.value(parse(flow)) for flow in equations.flows.values()]
        self._run, self._inputs, self._outputs = tape.compile(outputs)
        self._y, self._moving = self._inputs[:size], self._inputs[size:elapsed]

    def enter(self, start: float, stop: float, frozen: Sequence[int] = ()) -> None:
        """Prepare for an interval, in which the frozen states keep their values."""
        third = (stop - start) / 3
        lines = []
        for early, late in self.equations.series_at(np.array([start + third, stop - third])):
            lines += [2 * early - late, (late - early) / third]
        self._inputs[self._elapsed + 1 :] = [start, (start + stop) / 2, *lines]
        self._moving[:] = 1
        self._moving[list(frozen)] = 0

    def derivative(self, y: np.ndarray, elapsed: float) -> np.ndarray:
        """The result is overwritten by the next call."""
        self._y[:] = y
        self._inputs[self._elapsed] = elapsed
        self._run()
        return self._outputs
