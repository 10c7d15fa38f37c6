"""Phases: the values that a model sees only through sines, cosines and `mod`, so that their bounds can wrap."""

import functools
import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from ..expressions import Expr, Trait, fold, names_in, number, replace, symbol, walk
from ..model import Model, elements_of, initial

# Bounds such as [0, 365], [1, 52] or [0, 6.28] mean a whole period, though they fall a little short of it.
_LEAST_SHARE = 0.975
_MOST_HALF_TURNS = 128


class _Change(NamedTuple):
    """What adding a period to the phase does to an expression: x becomes sign * x + shift."""

    sign: int
    shift: float


_SAME, _NEGATED = _Change(1, 0.0), _Change(-1, 0.0)


def phase_periods(
    model: Model,
    bounds: Mapping[str, tuple[float, float]],
    outputs: Collection[str],
    rules: Sequence[Expr] = (),
) -> dict[str, float]:
    """The period of each value in `bounds` that is a phase, and whose bounds span that period.

    A phase provably leaves the equations, the `outputs` and the `rules` as they are when a period is added to
    it, whatever the other values in `bounds`.
    """
    spec = model.spec
    roots = [*rates_and_outputs(model, outputs), *rules]
    in_angles = set(names_in(_angles([*roots, *spec.starts.values()])))
    # A value can also reach an angle through an initial value.
    is_direct = in_angles.isdisjoint([*spec.states, *spec.starts])
    # The order acts on the solution without appearing in the equations.
    candidates = [
        name
        for name in bounds
        if name not in spec.derivative_parameters and (name in in_angles or not is_direct)
    ]
    if not candidates:
        return {}
    known = {
        symbol(name): number(value)
        for name, value in model.inputs.values.items()
        if not (name in bounds or name in model.inputs.series or math.isnan(value))
    }
    for name, node in spec.starts.items():
        if name not in bounds and symbol(name) not in known:
            known[symbol(name)] = replace([node], known)[0]
    starts = replace([symbol(initial(state)) for state in spec.states], known)
    roots = replace(roots, known)
    periods = {}
    for name in candidates:
        low, high = bounds[name]
        if period := _period(name, roots, starts, spec.states, high - low):
            periods[name] = high - low if math.isclose(period, high - low, rel_tol=1e-9) else period
    return periods


def rates_and_outputs(model: Model, outputs: Collection[str]) -> list[Expr]:
    """The expressions through which a value reaches what is counted, other than the initial values."""
    observables = model.spec.levels | model.spec.flows
    counted = (element for name in outputs for element in elements_of(model.spec, name))
    return [*model.spec.dynamics, *(observables.get(name, symbol(name)) for name in counted)]


def _angles(roots: list[Expr]) -> list[Expr]:
    """The expressions in which the roots repeat after some multiple of pi."""
    nodes = walk(roots)
    cycles = [node.args[0] * (math.pi / node.args[1]) for node in nodes if node.op == "mod"]
    return [node.args[0] for node in nodes if Trait.PERIODIC in node.traits] + cycles


def _period(name: str, roots: list[Expr], starts: list[Expr], states: Sequence[str], width: float) -> float:
    """The least period of one value that bounds of this width span, or 0."""

    def moved_by(shift: float) -> dict[str, _Change | None]:
        """A state can be an angle too, which starts at the phase and keeps its lead."""
        moved: dict[str, _Change | None] = {name: _Change(1, shift)}
        return moved | dict(zip(states, fold(starts, functools.partial(_changed, moved)), strict=True))

    found = fold(_angles([*roots, *starts]), functools.partial(_changed, moved_by(1.0)))
    fastest = max((abs(change.shift) for change in found if change), default=0.0)
    if not 0 < fastest < math.inf:
        return 0.0
    for turns in range(1, _MOST_HALF_TURNS + 1):
        if (period := turns * math.pi / fastest) * _LEAST_SHARE > width:
            break
        moved = moved_by(period)
        keeps_states = all(change and change.sign == 1 for change in moved.values())
        if keeps_states and set(fold(roots, functools.partial(_changed, moved))) == {_SAME}:
            return period
    return 0.0


def _changed(moved: Mapping[str, _Change | None], node: Expr, given: list[_Change | None]) -> _Change | None:
    """A node's change from those of its arguments. None if it is neither a shift nor a change of sign."""
    if not given:
        return moved.get(node.name, _SAME)
    if given.count(_SAME) == len(given):
        return _SAME
    args = [change for change in given if change]
    if len(args) < len(given):
        return None
    a, b, last = args[0], args[-1], node.args[-1]
    match node.op:
        case "add" | "sub" if a.sign == b.sign:
            return _Change(a.sign, a.shift + (b.shift if node.op == "add" else -b.shift))
        case "neg":
            return _Change(a.sign, -a.shift)
        case "mul" | "div" if not (a.shift or b.shift):
            return _Change(a.sign * b.sign, 0.0)
        case "mul" if node.args[0].op == "number":
            return _Change(1, node.args[0].value * b.shift)
        case "mul" | "div" if last.op == "number" and last.value:
            return _Change(1, a.shift * last.value if node.op == "mul" else a.shift / last.value)
        case "sin" | "cos" if a.sign == 1 and abs(a.shift) < 1e6:
            turns = round(a.shift / math.pi)
            if math.isclose(a.shift / math.pi, turns, rel_tol=1e-9):
                return _NEGATED if turns % 2 else _SAME
        case "mod" if a.sign == 1 and last.op == "number" and last.value and abs(a.shift) < 1e12:
            if abs(math.remainder(a.shift, last.value)) < 1e-9 * abs(a.shift):
                return _SAME
        case "abs" | "cos" if a == _NEGATED:
            return _SAME
        case "sin" | "tanh" if a == _NEGATED:
            return _NEGATED
        case "pow" if a == _NEGATED and last.op == "number" and last.value % 1 == 0:
            return _NEGATED if last.value % 2 else _SAME
    return None
