"""Reading the entries of [constraints], such as ``budget = { integral = "u", max = 0.5 }``."""

from collections.abc import Collection, Mapping

from ..._checks import short_repr
from ...errors import InputError
from ...expressions import Bindings, Expr, names_in
from .._spec import ModelSpec
from ..parts import Constraint
from ._keys import Table
from ._quantities import Quantities
from ._scope import Scope
from ._strata import Family

_KINDS = ("integral", "level", "final")
_EQUALITIES = ("equal", "equals", "value")
_KEYS = (*_KINDS, "min", "max", *_EQUALITIES)


class ConstraintReader:
    """What a constraint limits may name the `observables`, each of which is one of the `levels` or the `flows`."""

    def __init__(
        self,
        quantities: Quantities,
        scope: Scope,
        observables: Mapping[str, Family],
        levels: Mapping[str, Expr],
        flows: Mapping[str, Expr],
    ) -> None:
        self.quantities, self.scope, self.observables = quantities, scope, observables
        self.reported, self.flows = {**levels, **flows}, flows
        self.counted: dict[str, str] = {}  # each flow whose integral is limited, with the place

    def read(
        self, table: Table, constants: Collection[str], controls: Collection[str]
    ) -> dict[str, Constraint]:
        if not table.entries:
            return {}
        taken = self.scope.names.own
        self.scope.admit(
            {name: x for name, x in self.observables.items() if name not in taken}, self.reported
        )
        by_entry = {entry: self.quantities.fields_by_element(entry, _KEYS) for entry in table.entries}
        constraints = {}
        for name, entry, given in table:
            fields, place = by_entry[entry][name], entry.place
            if len(kinds := [kind for kind in _KINDS if kind in fields]) != 1:
                example = '{ integral = "u", max = 0.5 }'
                raise InputError(f"give exactly one of integral, level and final, as in {example}.", place)
            [kind] = kinds
            limited = self.limited(kind, fields[kind], f"{place}, {kind}", given)
            if kind == "final" and (used := [x for x in names_in([limited]) if x in controls]):
                problem = f"{short_repr(fields[kind])} depends on the control {used[0]!r}, which has no final value."
                raise InputError(f"{problem} Use states here, or limit a level or an integral.", place)
            ends = {
                key: self.scope.expression(fields[key], f"{place}, {key}", constants, given)
                for key in ("min", "max", *_EQUALITIES)
                if key in fields
            }
            constraints[name] = _between(kind, limited, ends, place)
        return constraints

    def limited(self, kind: str, text: object, place: str, given: Bindings) -> Expr:
        """A name with strata that stands alone is their total, unless the constraint has strata itself."""
        families = self.scope.names.families
        if isinstance(text, str) and not given and (family := families.get(text.strip())) and family.axes:
            text = f"sum({family.name})"
        formula = self.scope.formula(text, place, given)
        for name in filter(self.observables.__contains__, formula.uses):
            elements = self.observables[name].elements.values()
            if (title := families[name].title) != "observables":
                own = families[name].elements.values()
                if [*map(self.scope.names.meaning, own)] != [self.reported[x] for x in elements]:
                    problem = f"{name!r} means one thing in [{title}] and another in [observables]."
                    raise InputError(f"{problem} Rename one of them.", place)
            elif not self.flows.keys().isdisjoint(elements):
                if kind == "final":
                    problem = f"{name!r} is a flow, which has no final value."
                    raise InputError(f"{problem} Write integral for its total, or level for its rate.", place)
                if kind == "integral":
                    self.counted[name] = place
        return self.scope.written_out(formula, given)

    def check_counts(self, spec: ModelSpec) -> None:
        """The ordinary integral of a flow's rate is not the count that a fractional model reports."""
        if self.counted and spec.fractional_flows:
            name, place = next(iter(self.counted.items()))
            problem = (
                f"the flow {name!r} adds up under the fractional derivative, but this integral is ordinary."
            )
            raise InputError(
                f"{problem} Add a state that has the flow's rate, and limit its final value.", place
            )


def _between(kind: str, limited: Expr, ends: Mapping[str, Expr], place: str) -> Constraint:
    if not ends:
        raise InputError("there is no limit. Add max, min or both.", place)
    if equal := [key for key in _EQUALITIES if key in ends]:
        if len(ends) > 1:
            raise InputError(f"{equal[0]} leaves no room for another limit. Give it alone.", place)
        return Constraint(kind, limited, ends[equal[0]], ends[equal[0]])
    low, high = ends.get("min"), ends.get("max")
    if low and high and low.op == high.op == "number" and low.value > high.value:
        raise InputError(f"min = {low.value:g} is above max = {high.value:g}. Swap them.", place)
    return Constraint(kind, limited, low, high)
