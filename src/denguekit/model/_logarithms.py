"""A model whose states can fall below the smallest floating-point number, and grow again.

Each state is y = m exp(1 - d), with a mantissa m and a depth d that starts at 1. While m is far from `_TURN`, it moves
and d stays. As m falls towards `_TURN` it slows to a halt, and d takes over. The product obeys the model's equation
however the two share the work, and a state can still start from exactly 0, which its logarithm could not.
"""

from ..expressions import ONE, TIME, Expr, apply, fold, rebuilt, stable, substitute, symbol, total
from ._derived import derive_model
from ._model import Model
from ._spec import ModelSpec, initial

_TURN = 1e-60
_FAR = 400  # the largest difference in depth that a flow is followed across
# An inflow that starts suddenly would lift a state from the depths in less time than t can resolve. So a state grows
# at most at this rate, divided by t.
_FASTEST = 1e12
_MOST_TERMS = 256

# A sum of terms. Each is its value times the scales exp(1 - d) of the states that its key names.
_Terms = dict[tuple[str, ...], Expr]


def in_logarithms(model: Model) -> Model:
    """The same model, with the same slots. Each state is now an observable, named by `level_of`."""
    return derive_model(model, _rescaled, values={initial(_depth(state)): 1.0 for state in model.spec.states})


def level_of(state: str) -> str:
    return f"level({state})"


def _depth(state: str) -> str:
    return f"depth({state})"


def _rescaled(spec: ModelSpec) -> ModelSpec:
    states = spec.states
    varying = (*states, *spec.forcing, "t")
    exponents = {state: 1 - symbol(_depth(state)) for state in states}
    values = {state: symbol(state) * apply("exp", exponents[state]) for state in states}

    def visit(node: Expr, parts: list[tuple[Expr, _Terms]]) -> tuple[Expr, _Terms]:
        if node.name in values:
            return values[node.name], {(node.name,): node}
        value = rebuilt(node, [part[0] for part in parts])
        return value, (_expanded(node, parts) if parts else None) or {(): value}

    mantissas, depths = {}, {}
    for state, (_, terms) in zip(states, fold(stable(spec.equations.values(), varying), visit), strict=True):
        rate = total(_scaled(term, key, state, exponents) for key, term in terms.items())
        most = _FASTEST / (TIME + 1e-100) * apply("abs", symbol(state)) + 1e300 * _is_zero(state)
        rate = apply("min", rate, most)
        x = symbol(state) / _TURN
        share = 1 / (1 + x * x)
        mantissas[state] = rate * (1 - 2 * share) ** 2
        depths[_depth(state)] = -(rate * (4 / _TURN) * (share * x * share))

    def in_values(nodes: dict[str, Expr]) -> dict[str, Expr]:
        return dict(zip(nodes, substitute(stable(nodes.values(), varying), values), strict=True))

    levels = in_values(spec.levels) | {level_of(state): value for state, value in values.items()}
    return spec.with_equations(mantissas | depths, signed=depths, levels=levels, flows=in_values(spec.flows))


def _is_zero(state: str) -> Expr:
    return apply("step", -apply("abs", symbol(state)))


def _scaled(term: Expr, key: tuple[str, ...], state: str, exponents: dict[str, Expr]) -> Expr:
    """A term of a state's rate, in the units of that state's mantissa."""
    others = list(key)
    if state in others:
        others.remove(state)
        return term * apply("exp", total(exponents[name] for name in others))
    exponent = total(exponents[name] for name in others) - exponents[state]
    # A state that is still 0 cannot take a first inflow that underflows. The root is then NaN, and the run fails.
    lost = _is_zero(state) * apply("step", -_FAR - exponent) * apply("abs", term)
    # The scale is kept finite, since the term may be exactly 0.
    return term * apply("exp", apply("min", exponent, _FAR)) + apply("sqrt", -lost)


def _expanded(node: Expr, parts: list[tuple[Expr, _Terms]]) -> _Terms | None:
    """An operation's terms from its arguments', each of which comes with its plain value."""
    (x, a), (y, b) = parts[0], parts[-1]
    if node.op in ("add", "sub"):
        added = b.items() if node.op == "add" else ((key, -term) for key, term in b.items())
        return _collected([*a.items(), *added])
    if node.op == "neg":
        return {key: -term for key, term in a.items()}
    if node.op in ("mul", "times") and len(a) * len(b) <= _MOST_TERMS:
        return _collected([(tuple(sorted(i + j)), p * q) for i, p in a.items() for j, q in b.items()])
    if node.op in ("mul", "times"):
        return {key: term * y for key, term in a.items()} if len(a) < len(b) else {k: x * b[k] for k in b}
    if node.op == "div":
        return {key: term / y for key, term in a.items()}
    if node.op in ("expm1", "log1p", "tanh") and () not in a:
        # These are their argument where it is tiny.
        safe = x + 1e-200
        return {key: term * (apply(node.op, safe) / safe) for key, term in a.items()}
    if node.op in ("max", "min", "abs") and () not in a:
        kept = apply("step", x - y if node.op == "max" else y - x) if node.op != "abs" else ONE
        other = {(): apply(node.op, *(part[0] for part in parts)) - kept * x}
        return {key: kept * term for key, term in a.items()} | other
    return None


def _collected(terms: list[tuple[tuple[str, ...], Expr]]) -> _Terms:
    found: _Terms = {}
    for key, term in terms:
        found[key] = found[key] + term if key in found else term
    return found
