"""Events, which change states at an instant."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from ...expressions import Expr

_PARTS = ("at", "every", "until", "when")


@dataclass(frozen=True, eq=False)
class Event:
    """It happens `at` a time and perhaps again `every` so long, provided that `when` is not 0 then.

    Without `at`, it happens each time that `when` stops being 0. It never happens after `until`. The three times are
    in the parameters alone.
    """

    changes: dict[str, Expr]  # new values of states, each in terms of the values before
    at: Expr | None = None
    every: Expr | None = None
    until: Expr | None = None
    when: Expr | None = None
    line: str = ""  # the entry as its author wrote it, for messages

    @property
    def parts(self) -> dict[str, Expr]:
        """Those of its times and its condition that it has."""
        return {key: node for key in _PARTS if (node := getattr(self, key)) is not None}

    @property
    def times(self) -> list[Expr]:
        """Those of `at`, `every` and `until` that it has."""
        return [node for node in (self.at, self.every, self.until) if node]

    @property
    def expressions(self) -> list[Expr]:
        return [*self.parts.values(), *self.changes.values()]

    def rewritten(self, rewrite: Callable[[list[Expr]], list[Expr]]) -> Self:
        """The event with `rewrite(expressions)` for its expressions."""
        nodes = iter(rewrite(self.expressions))
        parts: dict[str, Any] = {key: next(nodes) for key in self.parts}
        return replace(self, changes=dict(zip(self.changes, nodes, strict=True)), **parts)

    def to_data(self, rows: Mapping[Expr, int]) -> dict[str, object]:
        changes = {state: rows[node] for state, node in self.changes.items()}
        return {key: rows[node] for key, node in self.parts.items()} | {"changes": changes, "line": self.line}

    @classmethod
    def from_data(cls, data: Mapping[str, Any], nodes: list[Expr]) -> Self:
        changes = {state: nodes[row] for state, row in data["changes"].items()}
        return cls(changes, line=data["line"], **{key: nodes[data[key]] for key in _PARTS if key in data})
