"""Reading an entry of [constraints], such as ``budget = { integral = "u", max = 0.5 }``."""

from collections.abc import Callable, Collection, Mapping

from ..._checks import short_repr
from ...errors import InputError
from ...expressions import Expr, names_in
from ..parts import Constraint

_KINDS = ("integral", "level", "final")
_EQUALITIES = ("equal", "equals", "value")
CONSTRAINT_KEYS = (*_KINDS, "min", "max", *_EQUALITIES)


def read_constraint(
    fields: Mapping[str, object],
    place: str,
    expression: Callable[[object, str, Collection[str] | None], Expr],
    constants: Collection[str],
    controls: Collection[str],
) -> Constraint:
    """The constraint of an inline table, whose keys are checked. `expression` reads text that may use given names."""
    kinds = [kind for kind in _KINDS if kind in fields]
    if len(kinds) != 1:
        example = '{ integral = "u", max = 0.5 }'
        raise InputError(f"give exactly one of integral, level and final, as in {example}.", place)
    kind = kinds[0]
    limited = expression(fields[kind], f"{place}, {kind}", None)
    if kind == "final" and (used := [name for name in names_in([limited]) if name in controls]):
        problem = f"{short_repr(fields[kind])} depends on the control {used[0]!r}, which has no final value."
        raise InputError(f"{problem} Use states here, or limit a level or an integral.", place)
    ends = {
        key: expression(fields[key], f"{place}, {key}", constants)
        for key in ("min", "max", *_EQUALITIES)
        if key in fields
    }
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
