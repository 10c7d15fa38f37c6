"""The long sums of a large model, such as the rows of a mixing matrix, which are most of its graph.

Plain arithmetic of the states has no edges and no unstable forms. So each such sum stands aside, as one symbol, while
the rest of the model is searched and rewritten.
"""

from collections.abc import Collection, Sequence

from ..expressions import Expr, replace, symbol, walk

_FEWEST_TERMS = 16


def _is_plain(node: Expr, holds_states: bool) -> bool:
    """Whether an operation on plain arguments has no edge, and no better form."""
    a, b = node.args[0], node.args[-1]
    if node.op == "sub":
        return not (a.args or b.args)
    if node.op == "div":
        return not (a.unbounded and b.unbounded)
    return node.op in ("mul", "neg") or not (holds_states or node.op == "log")


class LongSums:
    """The sums among some `nodes`, each of which follows its arguments, that hold only `states` and `fixed` symbols."""

    def __init__(self, nodes: Sequence[Expr], states: Collection[str], fixed: Collection[str]) -> None:
        # For each plain node, how many of its terms hold a state.
        terms: dict[Expr, int] = {}
        for node in nodes:
            if not (args := node.args):
                if node.op == "number" or node.name in fixed or node.name in states:
                    terms[node] = int(node.name in states)
            elif args[0] in terms and args[-1] in terms:
                count = terms[args[0]] + terms[args[-1]]
                if node.op == "add":
                    terms[node] = count
                elif _is_plain(node, count > 0):
                    terms[node] = min(count, 1)
        self._long = {node for node, count in terms.items() if count >= _FEWEST_TERMS}
        self._sums: dict[Expr, Expr] = {}

    @property
    def names(self) -> list[str]:
        return [node.name for node in self._sums]

    def set_aside(self, roots: list[Expr]) -> list[Expr]:
        outermost = (node for node in walk(roots, self._long.__contains__) if node in self._long)
        self._sums = {symbol(f"sum({k})"): node for k, node in enumerate(outermost)} if self._long else {}
        return replace(roots, {node: name for name, node in self._sums.items()})

    def restored(self, roots: list[Expr]) -> list[Expr]:
        return replace(roots, self._sums)
