"""Reading transitions, and the equations that follow from them."""

from collections.abc import Mapping
from typing import NamedTuple

from ..._checks import check_name, short_repr
from ...errors import InputError
from ...expressions import ZERO, Expr, number, symbol, total
from ..parts import Transition
from ._indices import IndexTranslator
from ._keys import Entry, Table, key_of
from ._layout import checked_flag, checked_text
from ._quantities import Quantities
from ._scope import Formula, Plan
from ._strata import Family


class Route(NamedTuple):
    """A transition without its rate."""

    source: str | None
    target: str | None
    infection: bool


def plan_transitions(
    table: Table, states: Mapping[str, Family], quantities: Quantities
) -> tuple[Plan, dict[str, Route]]:
    """The formula of each rate, and the route of each transition that takes place."""
    fields = {entry: _checked_fields(entry, quantities) for entry in table.general_first()}
    plan = quantities.plan(table, {entry: given["rate"] for entry, given in fields.items()})
    routes, nothing = {}, Formula(0, "", lambda _: number(0))
    for entry, given in fields.items():
        (sources, no_source), (targets, no_target) = (
            _ends(entry, given, side, states, quantities) for side in ("from", "to")
        )
        infection, excluded = checked_flag(given, "infection", entry.place), no_source | no_target
        if infection and "to" not in given:
            raise InputError('an infection needs a state that it leads to. Add to = "...".', entry.place)
        if not excluded and sources == targets:
            raise InputError("from and to are the same state. Change one of them.", entry.place)
        for name in entry.elements:
            if table.chosen[name] is not entry:
                continue
            if name in excluded:
                plan[name] = nothing, {}
            elif sources[name] != targets[name]:
                routes[name] = Route(sources[name], targets[name], infection)
    return plan, {name: routes[name] for name in plan if name in routes}


def _checked_fields(entry: Entry, quantities: Quantities) -> dict[str, object]:
    fields = quantities.fields(entry, ("from", "to", "rate", "infection"))
    if "rate" not in fields or fields.keys().isdisjoint(("from", "to")):
        example = '{ from = "I", to = "R", rate = "gamma * I" }'
        lacks = "rate" if "rate" not in fields else "from or to"
        raise InputError(f"{short_repr(entry.value)} has no {lacks}. Write it like {example}.", entry.place)
    return fields


def _ends(
    entry: Entry,
    fields: Mapping[str, object],
    side: str,
    states: Mapping[str, Family],
    quantities: Quantities,
) -> tuple[dict[str, str | None], set[str]]:
    """Each element's state at one end, and the elements whose state there is excluded.

    A stratum past the end is outside the model, as is an end that is not given.
    """
    if side not in fields:
        return dict.fromkeys(entry.elements), set()
    place = f"{entry.place}, {side}"
    key = key_of(checked_text(fields[side], place).strip())
    family = states[check_name(key.name, states, place, "state")]
    translator = IndexTranslator(key.text, place, quantities.strata, entry.indices)
    if family.axes and not key.subscripts:
        translator.fail(
            f"{family.name} has strata, but no index", f"Write {family.example(quantities.strata)}."
        )
    address = translator.address(family, key.subscripts)
    work = len(entry.elements) * sum(part.work // translator.count(part.free) + 1 for part in address.parts)
    quantities.scope.allowance.spend(work, key.text, place)
    ends = {name: translator.element(address, given) for name, given in entry.elements.items()}
    absent = (name for name, end in ends.items() if end is None)
    return ends, {name for name in absent if family.holds(address.position(entry.elements[name]))}


def net_rates(transitions: Mapping[str, Transition]) -> dict[str, Expr]:
    """For each state that has transitions, what enters it less what leaves.

    Outflows in proportion to their source become one term, (gamma + mu) * I, which is quicker to work out.
    """
    rates: dict[str, Expr] = {}
    for transition in transitions.values():
        if transition.target:
            rates[transition.target] = rates.get(transition.target, ZERO) + transition.rate
    outflows: dict[tuple[str, int], list[Expr]] = {}
    for k, (source, _, rate, is_infection) in enumerate(transitions.values()):
        if source:
            is_proportional = rate.op == "mul" and symbol(source) in rate.args and not is_infection
            outflows.setdefault((source, -1 if is_proportional else k), []).append(rate)
    for (source, _), terms in outflows.items():
        state = symbol(source)
        whole = total(term.args[term.args[0] is state] for term in terms) * state if terms[1:] else terms[0]
        rates[source] = rates.get(source, ZERO) - whole
    return rates
