"""Regrouping products and quotients so that a model has as few of them as can be found.

In a Taylor series each one is a convolution, while a sum or a constant factor costs little. So constant factors are
pulled out, and `beta * S * I / N` shares its work with `I / N * S * b`.
"""

import itertools
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from ...expressions import ONE, ZERO, Expr, is_gate, rebuilt, walk

_MOST_FACTORS = 16

# Factors in rising order. Each is a number from 1 that stands for a node, negated for a divisor.
_Factors = tuple[int, ...]


class _Term(NamedTuple):
    scale: Expr  # which does not move
    factors: _Factors


def _multiplied(a: Iterable[int], b: Iterable[int]) -> _Factors:
    factors = list(a)
    for factor in b:
        if -factor in factors:
            factors.remove(-factor)
        else:
            factors.append(factor)
    return tuple(sorted(factors))


class _Products:
    def __init__(self, roots: Sequence[Expr], moving: Collection[Expr]) -> None:
        self.moving, self.nodes = moving, [node for node in walk(roots) if node in moving]
        # What each factor's number stands for: a node, or the product of two earlier factors.
        self.meanings: list[Expr | tuple[int, int]] = [ONE]
        self.terms: dict[Expr, _Term] = {}
        self.offsets: dict[
            int, _Term
        ] = {}  # for a factor such as k + mu, its constant and the factors of the rest
        self.rests: dict[int, Expr] = {}  # and the scale of that rest
        self.wanted = dict.fromkeys(root for root in roots if root in moving)
        for node in self.nodes:
            self.terms[node] = self.flattened(node) or self.as_factor(node)

    def term(self, node: Expr) -> _Term:
        return self.terms.get(node) or _Term(node, ())

    def flattened(self, node: Expr) -> _Term | None:
        if node.op not in ("neg", "mul", "times", "div") or is_gate(node):
            return None
        a, b = self.term(node.args[0]), self.term(node.args[-1])
        if node.op == "neg":
            return _Term(-a.scale, a.factors)
        if len(a.factors) + len(b.factors) > _MOST_FACTORS:
            return None
        if node.op == "div":
            return _Term(a.scale / b.scale, _multiplied(a.factors, (-factor for factor in b.factors)))
        return _Term(a.scale * b.scale, _multiplied(a.factors, b.factors))

    def as_factor(self, node: Expr) -> _Term:
        number, inner = len(self.meanings), [arg for arg in node.args if arg in self.moving]
        self.meanings.append(node)
        self.wanted.update(dict.fromkeys(inner))
        if node.op == "add" and len(inner) == 1:
            offset, (scale, factors) = node.args[node.args[0] is inner[0]], self.terms[inner[0]]
            if scale is ONE and len(factors) == 1 and (deeper := self.offsets.get(factors[0])):
                offset, scale, factors = offset + deeper.scale, self.rests[factors[0]], deeper.factors
            self.offsets[number], self.rests[number] = _Term(offset, factors), scale
        return _Term(ONE, (number,))

    def expanded(self, term: _Term, known: Collection[_Factors]) -> list[_Term]:
        """(k + mu) S as k S + mu S, if k S is needed anyway."""
        for factor in term.factors:
            if factor in self.offsets:
                (offset, inner), others = self.offsets[factor], _multiplied(term.factors, [-factor])
                if len(others) == 1 and others[0] > 0 and (product := _multiplied(inner, others)) in known:
                    return [
                        _Term(term.scale * self.rests[factor], product),
                        _Term(term.scale * offset, others),
                    ]
        return [term]

    def paired(self, products: Iterable[_Factors]) -> dict[_Factors, _Factors]:
        """Each product as one factor or none. The two factors that most products have in common are joined first."""
        left = {factors: factors for factors in products}
        joined: dict[tuple[int, int], int] = {}
        while pending := {k: set(itertools.combinations(left[k], 2)) for k in left if len(left[k]) > 1}:
            uses = Counter(pair for pairs in pending.values() for pair in pairs)
            for key, pairs in pending.items():
                pair = max(pairs, key=lambda pair: (pair in joined, uses[pair], pair))
                if pair not in joined:
                    joined[pair] = len(self.meanings)
                    self.meanings.append(pair)
                # Two divisors make a divisor.
                new = joined[pair] if pair[1] > 0 else -joined[pair]
                left[key] = _multiplied(left[key], (-pair[0], -pair[1], new))
        return left

    def regrouped(self) -> dict[Expr, Expr]:
        known = {self.terms[node].factors for node in self.wanted}
        sums = {node: self.expanded(self.terms[node], known) for node in self.wanted}
        single = self.paired(term.factors for terms in sums.values() for term in terms)
        factors: dict[int, Expr] = {}
        done: dict[Expr, Expr] = {}

        def factor(number: int) -> Expr:
            if number not in factors:
                meaning = self.meanings[number]
                if isinstance(meaning, Expr):
                    factors[number] = rebuilt(meaning, [done.get(arg, arg) for arg in meaning.args])
                else:
                    a, b = (factor(abs(part)) for part in meaning)
                    factors[number] = b / a if meaning[0] < 0 < meaning[1] else a * b
            return factors[number]

        for node in self.nodes:
            if node in sums:
                whole = ZERO
                for scale, product in sums[node]:
                    for number in single[product]:
                        scale = scale * (factor(number) if number > 0 else 1 / factor(-number))
                    whole = whole + scale
                done[node] = whole
        return done


def with_fewest_products(roots: Sequence[Expr], moving: Collection[Expr]) -> list[Expr]:
    """The roots regrouped, where only the `moving` nodes change within a step."""
    done = _Products(roots, moving).regrouped()
    return [done.get(root, root) for root in roots]
