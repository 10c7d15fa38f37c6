"""Expressions laid out once for repeated evaluation, at one point or at many, with no wait for a compiler."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._arrays import Floats
from ._conditions import is_gate
from ._derivatives import jacobian, tangent
from ._graph import ZERO, Expr, Values, apply, fold, symbol, walk
from ._operators import OPERATORS

_MAX_WRITTEN_OUT = 600


class Tape:
    """Evaluates expressions. A result is dropped after its last use, which keeps arrays in the cache."""

    def __init__(self, roots: Sequence[Expr]) -> None:
        nodes = walk(roots)
        leaves = [node for node in nodes if not node.args]
        last_use = {arg: node for node in nodes for arg in node.args}
        kept = set(roots)
        slots = {node: slot for slot, node in enumerate(leaves)}
        self._inputs = [(slots[node], node.name) for node in leaves if node.op == "symbol"]
        self._blank: list[object] = [np.float64(node.value) for node in leaves]
        self._steps = []
        spare: list[int] = []
        for node in nodes:
            if not node.args:
                continue
            spare += [slots[arg] for arg in set(node.args) if last_use[arg] is node and arg not in kept]
            if not spare:
                spare.append(len(self._blank))
                self._blank.append(None)
            slots[node] = spare.pop()
            second = slots[node.args[1]] if len(node.args) == 2 else -1
            self._steps.append((OPERATORS[node.op].function, slots[node], slots[node.args[0]], second))
        self._outputs = [slots[root] for root in roots]

    def each(self, values: Values) -> list[Any]:
        """Each expression's value: an array, or a number if it depends on no array."""
        held = self._blank.copy()
        for slot, name in self._inputs:
            value = values[name]
            held[slot] = value if isinstance(value, np.ndarray) else np.float64(value)
        with np.errstate(all="ignore"):
            for operation, out, a, b in self._steps:
                held[out] = operation(held[a]) if b < 0 else operation(held[a], held[b])
        return [held[slot] for slot in self._outputs]

    def __call__(self, values: Values, shape: tuple[int, ...] = ()) -> Floats:
        """The values along the last axis, at points of the given shape."""
        results = self.each(values)
        if not shape:
            return np.array(results, dtype=float)
        out = np.empty((len(results), *shape))
        for row, result in zip(out, results, strict=True):
            row[...] = result
        return np.moveaxis(out, 0, -1)


class JacobianEvaluator:
    """Evaluates expressions with their exact Jacobian."""

    def __init__(self, roots: Sequence[Expr], names: Sequence[str]) -> None:
        self._size = len(roots), len(names)
        self._seeds: dict[str, Floats] = {}
        if len(roots) * len(names) <= _MAX_WRITTEN_OUT:
            entries = [entry for row in jacobian(roots, names) for entry in row]
            self._places = np.flatnonzero([entry is not ZERO for entry in entries])
            self._tape = Tape([*roots, *(entries[place] for place in self._places)])
        else:
            # One directional derivative, taken along every axis at once, stays the size of the model.
            self._seeds = dict(zip((f"d {name}" for name in names), np.eye(len(names)), strict=True))
            self._values = Tape(roots)
            self._tape = Tape(tangent(roots, {name: symbol(f"d {name}") for name in names}))

    def __call__(self, values: Values, shape: tuple[int, ...] = ()) -> tuple[Floats, Floats]:
        rows, columns = self._size
        if self._seeds:
            lifted = {name: value[..., None] if np.ndim(value) else value for name, value in values.items()}
            slopes = self._tape(lifted | self._seeds, (*shape, columns))
            return self._values(values, shape), np.swapaxes(slopes, -1, -2)
        results = self._tape(values, shape)
        slopes = np.zeros((*shape, rows * columns))
        slopes[..., self._places] = results[..., rows:]
        return results[..., :rows], slopes.reshape(*shape, rows, columns)


def magnitudes(roots: Sequence[Expr]) -> list[Expr]:
    """What each expression would be if none of its terms cancelled: the yardstick for its rounding error."""

    def visit(node: Expr, sizes: list[Expr]) -> Expr:
        match node.op:
            case "add" | "sub":
                return sizes[0] + sizes[1]
            case "neg":
                return sizes[0]
            case "times" if is_gate(node):
                return apply("times", apply("abs", node.args[0]), sizes[1])
            case "mul" | "times":
                return apply(node.op, *sizes)
            case "div":
                return sizes[0] / apply("abs", node.args[1])
            case "log" | "sin" | "cos":
                return apply("abs", node) + apply("min", sizes[0], 1)
        return apply("abs", node)

    return fold(roots, visit)


def columns(names: Sequence[str], points: Floats) -> dict[str, Floats]:
    """Points along the last axis, as values by name."""
    return dict(zip(names, points.transpose(-1, *range(points.ndim - 1)), strict=True))
