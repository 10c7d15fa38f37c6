"""Any model's equations in the form that a careful user would give to a peer, made from its expression graph."""

import functools
import itertools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from denguekit import expressions as ex
from denguekit.expressions import ONE, ZERO, Expr

if TYPE_CHECKING:
    from ..suite import Sweep


class _Affine(NamedTuple):
    """scale * core + shift, where only the core changes during a run."""

    scale: Expr
    core: Expr
    shift: Expr = ZERO

    @property
    def whole(self) -> Expr:
        return self.scale * self.core + self.shift


def _regrouped(rates: list[Expr], changing: set[Expr]) -> list[Expr]:
    """Constant factors are gathered outside each product and quotient, so that equal ones are computed once.

    `(beta * I / N + mu) * S` and `gamma * I / N * S` then share `I / N * S`. A Taylor method pays for little else.
    """
    rank: dict[Expr, int] = {}

    def added(a: _Affine, b: _Affine) -> _Affine:
        if ZERO in (a.core, b.core):
            return (b if a.core is ZERO else a)._replace(shift=a.shift + b.shift)
        if a.core is b.core:
            return _Affine(a.scale + b.scale, a.core, a.shift + b.shift)
        if a.scale is b.scale:
            return _Affine(a.scale, a.core + b.core, a.shift + b.shift)
        return _Affine(ONE, a.scale * a.core + b.scale * b.core, a.shift + b.shift)

    def times(a: _Affine, factor: Expr) -> _Affine:
        return _Affine(a.scale * factor, a.core, a.shift * factor)

    def unshifted(a: _Affine) -> _Affine:
        return a if a.shift is ZERO else _Affine(ONE, a.whole)

    def visit(node: Expr, args: list[_Affine]) -> _Affine:
        if node not in changing:
            return _Affine(ONE, ZERO, node)
        if not args:
            return _Affine(ONE, node)
        a, b = args[0], args[-1]
        match node.op:
            case "add":
                return added(a, b)
            case "sub":
                return added(a, times(b, -ONE))
            case "neg":
                return times(a, -ONE)
            case "mul" if ZERO in (a.core, b.core):
                return times(b, a.shift) if a.core is ZERO else times(a, b.shift)
            case "mul":
                a, b = (b, a) if a.shift is ZERO else (a, unshifted(b))
                first, second = sorted((a.core, b.core), key=lambda core: rank.setdefault(core, len(rank)))
                product = _Affine(a.scale * b.scale, first * second)
                return product if a.shift is ZERO else added(product, times(b, a.shift))
            case "div" if b.core is ZERO:
                return times(a, ONE / b.shift)
            case "div":
                a, b = unshifted(a), unshifted(b)
                return _Affine(a.scale / b.scale, a.core / b.core)
        return _Affine(ONE, ex.rebuilt(node, [arg.whole for arg in args]))

    return [rate.whole for rate in ex.fold(rates, visit)]


class Equations:
    """`rates` in the symbols `y[k]`, `c[k]` and `t`. Parameters that are not varied have become numbers.

    A flow is one more state. A run is cut into pieces at the knots of its series, and `c` is constant in each.
    """

    def __init__(self, sweep: "Sweep") -> None:
        spec, inputs = sweep.model.spec, sweep.model.inputs
        flows = {name: spec.flows[name] for name in sweep.outputs if name not in spec.states}
        names, end = [*spec.states, *flows], sweep.times[-1]
        self.kept, self._flows = [names.index(name) for name in sweep.outputs], set(flows)
        self._outputs = sweep.outputs

        values = inputs.resolve(sweep.samples)
        starts = [np.broadcast_to(values.get(f"{name}(0)", 0.0), sweep.runs) for name in names]
        self.starts = np.array(starts, float)  # by state and run
        knots = [knot for series in inputs.series.values() for knot in series.knots(end)[0] if 0 < knot < end]
        edges = np.unique([0, *knots, end])
        known = {name: float(value) for name, value in values.items() if not np.ndim(value)}
        known |= {name: ex.symbol(f"y[{k}]") for k, name in enumerate(names)}
        for name, series in inputs.series.items():
            level, slope = (part[:, None] for part in series.pieces(edges[:-1]))
            values |= {name: level - slope * edges[:-1, None], f"{name}'": slope}
            known[name] = ex.symbol(name) + (ex.symbol(f"{name}'") * ex.TIME if series.linear else 0)

        variables = ["t", *(f"y[{k}]" for k in range(len(names)))]
        rates = ex.substitute([*(spec.equations[name] for name in spec.states), *flows.values()], known)
        rates = _regrouped(rates, ex.dependents(rates, variables))
        changing = ex.dependents(rates, variables)
        parts = ex.walk(rates, stop=lambda node: node not in changing)
        hoisted = [node for node in parts if node not in changing and node.op != "number"]
        self.rates = ex.replace(rates, {node: ex.symbol(f"c[{k}]") for k, node in enumerate(hoisted)})
        shape = (len(edges) - 1, sweep.runs)
        # By piece, constant and run.
        self.constants = np.stack([np.broadcast_to(c, shape) for c in ex.evaluate(hoisted, values)], axis=1)
        # Each piece's start, output times and end, and how many output times those are.
        self.pieces = []
        for start, stop in itertools.pairwise(edges):
            inside = sweep.times[(start < sweep.times) & (sweep.times <= stop)]
            self.pieces.append((np.unique([start, *inside, stop]), len(inside)))

    @functools.cached_property
    def switches(self) -> list[Expr]:
        """What changes sign at each jump or kink."""
        return list(filter(None, map(ex.switch_of, ex.walk(self.rates))))

    def finished(self, kept: np.ndarray) -> np.ndarray:
        """The outputs, from the kept states by output, run and time. A flow counts from the time before."""
        for k, name in enumerate(self._outputs):
            if name in self._flows:
                kept[k, :, 1:] = np.diff(kept[k])
        return kept


def statements(roots: list[Expr], declare: str = "") -> tuple[list[str], list[str]]:
    """Assignments that are both C and Python, and the name of each root's value."""
    lines = []

    def visit(node: Expr, args: list[str]) -> str:
        if not args:
            return node.name or f"({node.value!r})"
        if node.op == "neg":
            formula = f"-{args[0]}"
        elif node.op in ("add", "sub", "mul", "div"):
            formula = f" {ex.OPERATORS[node.op].sign} ".join(args)
        elif node.op == "step":
            formula = f"1.0 * ({args[0]} >= 0)"
        elif node.op == "pow" and args[1] == "(2.0)":
            formula = f"{args[0]} * {args[0]}"
        else:
            formula = f"{'f' if node.op in ('abs', 'min', 'max') else ''}{node.op}({', '.join(args)})"
        lines.append(f"{declare}v{len(lines)} = {formula};")
        return f"v{len(lines) - 1}"

    return lines, ex.fold(roots, visit)


def python_source(roots: list[Expr], library: str) -> str:
    """A module whose `values(t, y, c, out)` fills `out` with the roots, by NumPy or by a library like it."""
    lines, names = statements(roots)
    lines += [f"out[{k}] = {name}" for k, name in enumerate(names)]
    return (
        f"from {library} import cos, exp, fabs, floor, fmax, fmin, log, mod, power as pow, sin, sqrt, tanh\n"
        + "\n    ".join(["def values(t, y, c, out):", *lines, "return out\n"])
    )
