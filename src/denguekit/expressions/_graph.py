"""Expressions as a graph in which equal subexpressions are one node.

Sharing makes common subexpressions free, and keeps every derivative within a constant factor of the size of the
model. Nothing here recurses, so a long chain of definitions cannot overflow the stack.
"""

from __future__ import annotations

import functools
import math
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


class _Entry(weakref.ref[Expr]):
    __slots__ = ("key",)
    key: tuple[object, ...]


# A WeakValueDictionary would run Python code for each look-up and each death.
_nodes: dict[tuple[object, ...], _Entry] = {}
_dead: list[_Entry] = []
_bury = _dead.append
_lock = fork_safe_lock()
_UNBOUNDED = {op for op, operator in OPERATORS.items() if Trait.UNBOUNDED in operator.traits}


def _interned(key: tuple[object, ...], node: Expr) -> Expr:
    """The new node, unless another thread has just made its equal."""
    with _lock:
        while _dead:
            if _nodes.get((entry := _dead.pop()).key) is entry:
                del _nodes[entry.key]
        if (known := _nodes.get(key)) and (other := known()):
            return other
        entry = _Entry(node, _bury)
        entry.key = key
        _nodes[key] = entry
        return node


def _leaf(op: str, name: str, value: float) -> Expr:
    key = op, name, value.hex()
    if (entry := _nodes.get(key)) and (node := entry()):
        return node
    node = Expr()
    node.op, node.args, node.name, node.value = op, (), name, value
    node.traits, node.unbounded = Trait.NONE, False
    return _interned(key, node)


def _node(op: str, args: tuple[Expr, ...]) -> Expr:
    a, b = args[0], args[-1]
    key = op, id(a), id(b)
    if (entry := _nodes.get(key)) and (node := entry()):
        return node
    node = Expr()
    node.op, node.args, node.name, node.value = op, args, "", 0.0
    node.traits, node.unbounded = OPERATORS[op].traits, a.unbounded or b.unbounded
    if op == "pow" and b.op == "number" and b.value in range(9):
        node.traits &= ~Trait.UNBOUNDED
    elif op in _UNBOUNDED:
        node.unbounded = True
    return _interned(key, node)


def number(value: float) -> Expr:
    return _leaf("number", "", float(value) + 0.0)


def symbol(name: str) -> Expr:
    return _leaf("symbol", name, 0.0)


ZERO, ONE, TIME = number(0), number(1), symbol("t")


def apply(op: str, *operands: Expr | float) -> Expr:
    """The node for an operation, with numbers folded and zeros and ones dropped."""
    a, b = operands[0], operands[-1]
    if not isinstance(a, Expr):
        a = number(a)
    if not isinstance(b, Expr):
        b = number(b)
    args = (a, b) if len(operands) == 2 else (a,)
    if a.op == "number" or b.op == "number":
        return _with_number(op, args)
    if op == "sub" and a is b:
        return ZERO
    if op == "neg" and a.op == "neg":
        return a.args[0]
    return _node(op, args)


def _with_number(op: str, args: tuple[Expr, ...]) -> Expr:
    a, b = args[0], args[-1]
    if a.op == b.op:
        # These raise no error on Python's own floats, which are several times as quick.
        if op in ("add", "sub", "mul", "neg") or (op == "div" and b.value):
            return number(OPERATORS[op].function(*[arg.value for arg in args]))
        with np.errstate(all="ignore"):
            return number(OPERATORS[op].function(*(np.float64(arg.value) for arg in args)))
    if op == "delayed" and (a.op == "number" or b is ZERO):
        return a
    if op == "times" and math.isfinite(a.value + b.value):
        op = "mul"
    if (b is ZERO and op in ("add", "sub")) or (b is ONE and op in ("mul", "div", "pow")):
        return a
    if (a is ZERO and op == "add") or (a is ONE and op == "mul"):
        return b
    if (a is ZERO and op in ("mul", "div")) or (b is ZERO and op == "mul"):
        return ZERO
    if a is ZERO and op == "sub":
        return -b
    return ONE if b is ZERO and op == "pow" else _node(op, args)


def rebuilt(node: Expr, args: Sequence[Expr]) -> Expr:
    """The node with these arguments in place of its own."""
    return node if tuple(args) == node.args else apply(node.op, *args)


def total(terms: Iterable[Expr]) -> Expr:
    return sum(terms, ZERO)


def largest(terms: Iterable[Expr]) -> Expr:
    return functools.reduce(functools.partial(apply, "max"), terms)


def walk(roots: Iterable[Expr], stop: Callable[[Expr], bool] | None = None) -> list[Expr]:
    """Every node once, each after its arguments. The arguments of a node where `stop` holds are left out."""
    done: dict[Expr, None] = {}
    for root in roots:
        if root in done or (stop and stop(root)):
            done[root] = None
            continue
        path = [root]
        while path:
            for arg in path[-1].args:
                if arg not in done:
                    if arg.args and not (stop and stop(arg)):
                        path.append(arg)
                        break
                    done[arg] = None
            else:
                done[path.pop()] = None
    return list(done)


def fold(roots: Iterable[Expr], visit: Callable[[Expr, list[T]], T]) -> list[T]:
    """The value of each root, where `visit` gives a node's value from those of its arguments."""
    roots = list(roots)
    values: dict[Expr, T] = {}
    for node in walk(roots):
        if len(args := node.args) == 2:
            values[node] = visit(node, [values[args[0]], values[args[1]]])
        else:
            values[node] = visit(node, [values[args[0]]] if args else [])
    return [values[root] for root in roots]


def names_in(roots: Iterable[Expr]) -> list[str]:
    """The symbols' names, in order of appearance."""
    return [node.name for node in walk(roots) if node.op == "symbol"]


def delays_in(roots: Iterable[Expr]) -> list[Expr]:
    """The nodes that stand for a state's past."""
    return [node for node in walk(roots) if node.op == "delayed"]


def dependents(roots: Iterable[Expr], names: Iterable[str]) -> set[Expr]:
    """The nodes that depend on any of the named symbols."""
    found = {symbol(name) for name in names}
    for node in walk(roots):
        if not found.isdisjoint(node.args):
            found.add(node)
    return found


def replace(roots: Iterable[Expr], nodes: Mapping[Expr, Expr]) -> list[Expr]:
    """The roots with some nodes replaced, all at once."""
    roots, changed = list(roots), dict[Expr, Expr]()
    for node in walk(roots, nodes.__contains__) if nodes else ():
        if node in nodes:
            changed[node] = nodes[node]
        elif not changed.keys().isdisjoint(node.args):
            changed[node] = rebuilt(node, [changed.get(arg, arg) for arg in node.args])
    return [changed.get(root, root) for root in roots]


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
