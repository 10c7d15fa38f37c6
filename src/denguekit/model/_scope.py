"""The second phase of reading a model file: its expressions, with names checked and definitions written out."""

import graphlib
import math
from collections.abc import Collection, Iterable, Mapping

from .._checks import finite, short_repr, suggestion
from ..errors import InputError
from ..expressions import Expr, names_in, number, parse, rebuilt, substitute, symbol, walk

MAX_CHARACTERS = 500_000


class Scope:
    """The names that a file's expressions may use, and the meaning of those that are definitions."""

    def __init__(self, names: Iterable[str], definitions: Mapping[str, object], place: str) -> None:
        self.names = dict.fromkeys(names)
        self._characters = 0
        self._written_out: dict[Expr, Expr] = {}
        nodes = {name: self._parsed(entry, f"{place} {name}") for name, entry in definitions.items()}
        for name, node in in_order(nodes, place).items():
            self._written_out[symbol(name)] = self._expanded(node)
        self.definitions = {name: self._written_out[symbol(name)] for name in nodes}

    def expression(self, entry: object, place: str, allowed: Collection[str] | None = None) -> Expr:
        """A number or a text as an expression, which may depend on only the `allowed` names if those are given."""
        node = self._expanded(self._parsed(entry, place))
        if not math.isfinite(node.value):
            raise InputError(f"{short_repr(entry)} is {node.value}, which is not finite. Correct it.", place)
        if allowed is not None and (others := [name for name in names_in([node]) if name not in allowed]):
            rule = "numbers and parameters" if allowed else "numbers, or move it to [definitions]"
            raise InputError(f"{short_repr(entry)} depends on {others[0]!r}. Here, use only {rule}.", place)
        return node

    def _parsed(self, entry: object, place: str) -> Expr:
        if not isinstance(entry, str):
            return number(finite(entry, place))
        self._characters += len(entry)
        if self._characters > MAX_CHARACTERS:
            problem = f"the expressions pass the limit of {MAX_CHARACTERS:,} characters in all."
            raise InputError(f"{problem} Name repeated parts under [definitions].", place)
        node = parse(entry, place, self.names)
        for name in names_in([node]):
            if name not in self.names:
                problem = f'unknown name {short_repr(name)} in "{short_repr(entry, 200)[1:-1]}".'
                raise InputError(f"{problem} {suggestion(name, self.names)}", place)
        return node

    def _expanded(self, root: Expr) -> Expr:
        done = self._written_out
        for node in walk([root], stop=done.__contains__):
            if node not in done:
                args = [done[arg] for arg in node.args]
                if node.op == "delayed":
                    args[1] = substitute(args[1:], {"t": 0})[0]
                done[node] = rebuilt(node, args)
        return done[root]


def in_order(nodes: Mapping[str, Expr], place: str) -> dict[str, Expr]:
    """The named expressions, each after those that it uses."""
    uses = {name: [used for used in names_in([node]) if used in nodes] for name, node in nodes.items()}
    try:
        return {name: nodes[name] for name in graphlib.TopologicalSorter(uses).static_order()}
    except graphlib.CycleError as error:
        circle = short_repr(" → ".join(reversed(error.args[1])), 200)[1:-1]
        problem = f"circular definitions: {circle}. Write one of them without the others."
        raise InputError(problem, place) from None
