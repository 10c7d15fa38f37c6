"""Expressions as a graph in which equal subexpressions are one node.

Sharing makes common subexpressions free, and keeps every derivative within a constant factor of the size of the
model. Nothing here recurses, so a long chain of definitions cannot overflow the stack.
"""

from __future__ import annotations

import functools
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from ..runtime import fork_safe_lock
from ._operators import OPERATORS, Trait

T = TypeVar("T")

Values = Mapping[str, Any]  # numbers or arrays, by the names of symbols


def _infix(op: str) -> Callable[[Expr, Expr | float], Expr]:
    return lambda self, other: apply(op, self, other)


def _reflected(op: str) -> Callable[[Expr, float], Expr]:
    return lambda self, other: apply(op, other, self)


class Expr:
    """A number (`op` is "number"), a symbol ("symbol") or an operation on other nodes. Compare with `is`."""

    __slots__ = ("__weakref__", "args", "name", "op", "traits", "unbounded", "value")
    op: str
    args: tuple[Expr, ...]
    name: str
    value: float
    traits: Trait  # its operator's
    unbounded: bool  # whether it or any part of it has that trait

    __add__, __radd__ = _infix("add"), _reflected("add")
    __sub__, __rsub__ = _infix("sub"), _reflected("sub")
    __mul__, __rmul__ = _infix("mul"), _reflected("mul")
    __truediv__, __rtruediv__ = _infix("div"), _reflected("div")
    __pow__ = _infix("pow")

    def __neg__(self) -> Expr:
        return apply("neg", self)

    def __repr__(self) -> str:
        return f"<Expr {self.name or (self.op if self.args else self.value)}>"


_nodes: weakref.WeakValueDictionary[tuple[object, ...], Expr] = weakref.WeakValueDictionary()
_lock = fork_safe_lock()


def _node(op: str, args: tuple[Expr, ...] = (), name: str = "", value: float = 0.0) -> Expr:
    key = (op, name, value.hex(), *map(id, args))
    with _lock:
        node = _nodes.get(key)
        if node is None:
            node = _nodes[key] = Expr()
            node.op, node.args, node.name, node.value = op, args, name, value
            node.traits = OPERATORS[op].traits if args else Trait.NONE
            if op == "pow" and args[1].op == "number" and args[1].value in range(9):
                node.traits &= ~Trait.UNBOUNDED
            node.unbounded = Trait.UNBOUNDED in node.traits or any(arg.unbounded for arg in args)
        return node


def number(value: float) -> Expr:
    return _node("number", value=float(value) + 0.0)


def symbol(name: str) -> Expr:
    return _node("symbol", name=name)


ZERO, ONE, TIME = number(0), number(1), symbol("t")


def apply(op: str, *operands: Expr | float) -> Expr:
    """The node for an operation, with numbers folded and zeros and ones dropped."""
    args = tuple(arg if isinstance(arg, Expr) else number(arg) for arg in operands)
    if all(arg.op == "number" for arg in args):
        with np.errstate(all="ignore"):
            return number(OPERATORS[op].function(*(np.float64(arg.value) for arg in args)))
    a, b = args[0], args[-1]
    if op == "times" and any(arg.op == "number" and np.isfinite(arg.value) for arg in args):
        op = "mul"
    if (op in ("add", "sub") and b is ZERO) or (op in ("mul", "div", "pow") and b is ONE):
        return a
    if (op == "add" and a is ZERO) or (op == "mul" and a is ONE):
        return b
    if (op in ("mul", "div") and a is ZERO) or (op == "mul" and b is ZERO) or (op == "sub" and a is b):
        return ZERO
    if op == "sub" and a is ZERO:
        return -b
    if op == "pow" and b is ZERO:
        return ONE
    if op == "neg" and a.op == "neg":
        return a.args[0]
    return _node(op, args)


def rebuilt(node: Expr, args: Sequence[Expr]) -> Expr:
    """The node with these arguments in place of its own."""
    return node if tuple(args) == node.args else apply(node.op, *args)


def total(terms: Iterable[Expr]) -> Expr:
    return sum(terms, ZERO)


def largest(terms: Iterable[Expr]) -> Expr:
    return functools.reduce(functools.partial(apply, "max"), terms)


def walk(roots: Iterable[Expr], stop: Callable[[Expr], bool] | None = None) -> list[Expr]:
    """Every node once, each after its arguments. The arguments of a node where `stop` holds are left out."""
    order: list[Expr] = []
    seen: set[Expr] = set()
    pending = [(root, False) for root in reversed(list(roots))]
    while pending:
        node, expanded = pending.pop()
        if expanded:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            pending.append((node, True))
            if not (stop and stop(node)):
                pending.extend((arg, False) for arg in reversed(node.args))
    return order


def fold(roots: Iterable[Expr], visit: Callable[[Expr, list[T]], T]) -> list[T]:
    """The value of each root, where `visit` gives a node's value from those of its arguments."""
    roots = list(roots)
    values: dict[Expr, T] = {}
    for node in walk(roots):
        values[node] = visit(node, [values[arg] for arg in node.args])
    return [values[root] for root in roots]


def names_in(roots: Iterable[Expr]) -> list[str]:
    """The symbols' names, in order of appearance."""
    return [node.name for node in walk(roots) if node.op == "symbol"]


def dependents(roots: Iterable[Expr], names: Iterable[str]) -> set[Expr]:
    """The nodes that depend on any of the named symbols."""
    found = {symbol(name) for name in names}
    for node in walk(roots):
        if not found.isdisjoint(node.args):
            found.add(node)
    return found


def replace(roots: Iterable[Expr], nodes: Mapping[Expr, Expr]) -> list[Expr]:
    """The roots with some nodes replaced, all at once."""
    return fold(roots, lambda node, args: nodes.get(node) or rebuilt(node, args))


def substitute(roots: Iterable[Expr], values: Mapping[str, Expr | float]) -> list[Expr]:
    """The roots with symbols replaced by expressions or numbers, all at once."""
    nodes = {symbol(name): new if isinstance(new, Expr) else number(new) for name, new in values.items()}
    return replace(roots, nodes)


def to_rows(roots: Iterable[Expr]) -> tuple[list[tuple[str | int, ...]], dict[Expr, int]]:
    """The graph as plain data, and each node's row: its kind, then its name, its value or its arguments' rows."""
    at = {node: row for row, node in enumerate(walk(roots))}
    rows: list[tuple[str | int, ...]] = [
        (node.op, *(at[arg] for arg in node.args)) if node.args else (node.op, node.name or repr(node.value))
        for node in at
    ]
    return rows, at


def from_rows(rows: Iterable[Sequence[str | int]]) -> list[Expr]:
    """The node of each row that `to_rows` gives."""
    nodes: list[Expr] = []
    for op, first, *rest in rows:
        if isinstance(first, str):
            nodes.append(symbol(first) if op == "symbol" else number(float(first)))
        else:
            nodes.append(_node(str(op), tuple(nodes[int(row)] for row in (first, *rest))))
    return nodes


def evaluate(roots: Iterable[Expr], values: Values) -> list[Any]:
    """The roots' values by NumPy. An invalid operation gives NaN, without a warning. To do it often, use a `Tape`."""

    def visit(node: Expr, args: list[object]) -> object:
        if args:
            return OPERATORS[node.op].function(*args)
        return np.asarray(values[node.name] if node.op == "symbol" else node.value)[()]

    with np.errstate(all="ignore"):
        return fold(roots, visit)
