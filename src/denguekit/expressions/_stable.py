"""Equal forms of expressions that neither overflow nor cancel.

As written, exp(x) / (1 + exp(x)) is NaN past x = 710. Whatever computes with a model's expressions takes them through
`stable` first. Whatever shows them does not.
"""

from collections.abc import Callable, Collection, Iterable

from ._cancelling import Excesses, other_operand
from ._conditions import is_gate
from ._graph import ONE, ZERO, Expr, apply, dependents, fold, largest, rebuilt, replace, symbol, walk

_MILD_POWER = 8  # No population overflows under a power up to this.
_ARITHMETIC = ("add", "sub", "neg", "mul", "times", "div")


def stable(roots: Iterable[Expr], varying: Iterable[str] = ("t",)) -> list[Expr]:
    """The roots in forms that are finite and accurate wherever their true values are.

    Powers and differences are rewritten more thoroughly where they depend on the `varying` symbols.
    """
    roots = list(roots)
    moving, excesses = dependents(roots, varying), Excesses()
    gates: dict[Expr, frozenset[Expr]] = {}  # the steps, roots and exponentials among each product's factors

    def visit(old: Expr, args: list[Expr]) -> Expr:
        node = rebuilt(old, args)
        if node.op == old.op == "pow" and old.args[1] in moving and old.args[0] not in moving:
            # A base of 0 has an infinite logarithm.
            rate = excesses.logarithm(args[0])
            node = apply("exp", apply("times", rate, args[1]))
        elif node.op == "sub" and (old in moving or "exp" in (args[0].op, args[-1].op)):
            node = excesses.difference(*node.args) or node
        elif node.unbounded and is_gate(node):
            node = _with_roots_held(node)
        elif node.unbounded:
            node = _rewritten(node)
        if node.op in ("step", "sqrt", "pow", "exp"):
            gates[node] = frozenset([node])
        elif node.op in ("mul", "div", "neg"):
            node = _product(node, gates)
        excesses.note(node)
        return node

    return fold(roots, visit)


def with_safe_roots(roots: Iterable[Expr], names: Collection[str]) -> list[Expr]:
    """The roots with the named symbols, which only a solver's error takes below 0, held at 0 under any square root.

    The same goes for other powers that may be fractional.
    """
    held = {symbol(name): apply("max", symbol(name), 0) for name in names}

    def visit(node: Expr, args: list[Expr]) -> Expr:
        whole = node.op == "pow" and args[1].op == "number" and args[1].value.is_integer()
        if node.op in ("sqrt", "pow") and not whole:
            # A state that is squared or subtracted cannot be what makes the argument negative.
            parts = walk(args[:1], stop=lambda part: part.op not in ("add", "mul", "div"))
            kept = {part: part for part in parts if part.op not in ("add", "mul", "div")}
            args[:1] = replace(args[:1], kept | held)
        return rebuilt(node, args)

    return fold(roots, visit)


def _rewritten(node: Expr) -> Expr:
    a, b = node.args[0], node.args[-1]
    if node.op == "log" and (rest := other_operand(a, "add", ONE)):
        if rest.op != "exp":
            return apply("log1p", rest)
        [x] = rest.args
        return apply("max", x, 0) + apply("log1p", apply("exp", -apply("abs", x)))
    if node.op == "div":
        return _quotient(a, b) or node
    if node.op == "mul" and a.op == "div":
        return _quotient(a.args[0] * b, a.args[1]) or node
    return node


def _product(node: Expr, gates: dict[Expr, frozenset[Expr]]) -> Expr:
    """A product, quotient or negation in which no factor that is 0 meets one that is NaN or has overflowed."""
    sides = [gates.get(factor, frozenset()) for factor in node.args[: 1 if node.op == "div" else 2]]
    steep = [[gate for gate in side if _is_steep(gate)] for side in sides]
    if node.op == "mul" and all(steep) and any(gate.op == "exp" for side in steep for gate in side):
        node = apply("times", *node.args)
    gates[node] = frozenset().union(*sides)
    return _gated(node, gates)


def _is_steep(node: Expr) -> bool:
    """Whether a node is an exponential or a high power."""
    mild = node.op == "pow" and node.args[1].op == "number" and node.args[1].value <= _MILD_POWER
    return node.op in ("exp", "pow") and not mild


def _gated(product: Expr, gates: dict[Expr, frozenset[Expr]]) -> Expr:
    """step(x) sqrt(x) is meant to be 0 below x = 0, where the root alone is NaN."""
    switches = {gate.args[0] for gate in gates[product] if gate.op == "step"}
    clamped = {
        root: apply(root.op, apply("max", root.args[0], 0), *root.args[1:])
        for root in gates[product]
        if root.op in ("sqrt", "pow") and root.unbounded and root.args[0] in switches
    }
    if not clamped:
        return product
    [new] = replace([product], clamped)
    gates[new] = gates[product].difference(clamped)
    return new


def _with_roots_held(gate: Expr) -> Expr:
    """In if(x > c, sqrt(x - c), 0), a solver that stops at the switch may find x - c a little below 0."""
    condition, branch = gate.args
    switches = [node.args[0] for node in walk([condition]) if node.op == "step"]
    switches += [x.args[1] - x.args[0] if x.op == "sub" else -x for x in switches]
    roots = [node for node in walk([branch], lambda node: not node.unbounded) if node.op in ("sqrt", "pow")]
    clamped = {
        root: apply(root.op, apply("max", root.args[0], 0), *root.args[1:])
        for root in roots
        if root.op == "sqrt" or (root.args[1].op == "number" and not root.args[1].value.is_integer())
        if not set(switches).isdisjoint(walk(root.args[:1], lambda node: node.op not in ("mul", "div")))
    }
    return apply("times", condition, *replace([branch], clamped))


def _arithmetic(root: Expr) -> list[Expr]:
    """The nodes that an expression is built from by arithmetic alone, as far as any can be infinite."""
    return walk([root], stop=lambda node: not (node.unbounded and node.op in _ARITHMETIC))


def _quotient(above: Expr, below: Expr) -> Expr | None:
    """A logistic or Hill quotient with both its sides divided by the largest term below; None for any other."""
    base, power = below.args if below.op == "pow" and below.args[1].op == "number" else (below, ONE)
    if base.op != "add":
        return None
    parts, upper = list(filter(_is_steep, _arithmetic(base))), _arithmetic(above)
    shared = next((part for part in parts if part in upper), None)
    if shared is None:
        return None
    parts = [part for part in parts if (part.op, part.args[1:]) == (shared.op, shared.args[1:])]
    # A term that is no such part counts as exp(0), or as a power of 1.
    neutral = ZERO if shared.op == "exp" else ONE
    plain = [] if _divided(base, parts, lambda part: ZERO, ONE) is ZERO else [neutral]
    if shared.op == "exp":
        shift = largest([part.args[0] for part in parts] + plain)

        def scale(node: Expr, times: Expr) -> Expr:
            by = times * shift
            return _divided(node, parts, lambda part: apply("exp", part.args[0] - by), apply("exp", -by))

        return scale(above, power) / scale(base, ONE) ** power
    if power is not ONE:
        return None
    size, n = largest([apply("abs", part.args[0]) for part in parts] + plain), shared.args[1]
    above, below = (
        _divided(side, parts, lambda part: (part.args[0] / size) ** n, size**-n) for side in (above, below)
    )
    return above / below


def _divided(root: Expr, parts: list[Expr], shrunk: Callable[[Expr], Expr], factor: Expr) -> Expr:
    """root * factor, with the factor taken inside the parts, each of which then becomes `shrunk(part)`."""
    done = {part: shrunk(part) for part in parts}
    for node in _arithmetic(root):
        if node.op not in _ARITHMETIC or done.keys().isdisjoint(node.args):
            continue
        a, b = node.args[0], node.args[-1]
        if node.op in ("add", "sub", "neg"):
            done[node] = apply(node.op, *(done.get(arg, arg * factor) for arg in node.args))
        elif a in done:
            done[node] = apply(node.op, done[a], b)
        elif node.op != "div":
            done[node] = apply(node.op, a, done[b])
    return done.get(root, root * factor)


def without_poles(roots: Iterable[Expr], states: Collection[str]) -> list[Expr]:
    """The roots with 1 / (1 + (c / x)^n), and its like, written as x^n / (x^n + c^n)."""
    varying = {symbol(state) for state in states}

    def visit(old: Expr, args: list[Expr]) -> Expr:
        node = rebuilt(old, args)
        if node.op == "div" and node.args[1].op == "add":
            for rest, term in (node.args[1].args, node.args[1].args[::-1]):
                if rest not in varying and (pole := _pole(term, varying)):
                    x, c, n = pole
                    if c.op == n.op == "number" and c.value > 0 and n.value > 8:
                        # The power of the constant alone could overflow.
                        x, c = x / c, ONE
                    node = node.args[0] * (x**n / (rest * x**n + c**n))
                    break
        if not varying.isdisjoint(args):
            varying.add(node)
        return node

    return fold(roots, visit)


def _pole(term: Expr, varying: set[Expr]) -> tuple[Expr, Expr, Expr] | None:
    """x, c and n, if the term is (c / x)^n and only x varies."""
    base, power = term.args if term.op == "pow" else (term, ONE)
    if term.op == "exp":
        sign, product = (-ONE, term.args[0].args[0]) if term.args[0].op == "neg" else (ONE, term.args[0])
        if product.op == "mul" and product.args[1].op == "log":
            base, power = product.args[1].args[0], product.args[0] if sign is ONE else -product.args[0]
    above, below = base.args if base.op == "div" else (base, ONE)
    if power.op == "neg" or power.value < 0:
        above, below, power = below, above, -power
    is_pole = below in varying and varying.isdisjoint([above, power])
    return (below, above, power) if is_pole else None
