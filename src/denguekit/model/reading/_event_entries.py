"""Reading the entries of [events]."""

import datetime
import functools
import re
from collections.abc import Collection, Mapping
from dataclasses import replace

from ... import data, files
from ..._checks import short_repr
from ...errors import InputError
from ...expressions import (
    ONE,
    ZERO,
    Bindings,
    Expr,
    equalities,
    names_in,
    number,
    refusal,
    substitute,
    symbol,
    tangent,
)
from .._spec import ModelSpec
from ..parts import Event
from ._keys import Entry, Keys, Table, key_of
from ._layout import MAX_ENTRIES
from ._quantities import Quantities
from ._scope import Plan

_TIMES = ("at", "every", "until")
_WORK = 10  # of setting one state, in the operations of an `Allowance`
_NOT_STATES = {
    "parameters": "Make it a state, which keeps its value between events, or write if(t < 10, a, b) in its place.",
    "controls": "Give the control a series instead, or make it a state.",
}


class EventReader:
    def __init__(
        self, keys: Keys, quantities: Quantities, parameters: Collection[str], timeline: data.Timeline | None
    ) -> None:
        self.keys, self.quantities, self.scope = keys, quantities, quantities.scope
        self.parameters, self.timeline = parameters, timeline
        self.families = self.scope.names.families
        self.states = {name: family for name, family in self.families.items() if family.title == "states"}
        self.has_dates = False

    def read(self, table: Table) -> dict[str, Event]:
        events: dict[str, Event] = {}
        for entry in table.entries:
            fields = self.quantities.fields(entry, (*_TIMES, "when", "set"))
            line = files.toml_entry(entry.key.text, entry.value)
            self._check(entry, fields, line)
            times = fields["at"] if isinstance(fields.get("at"), list) else [None]
            assert isinstance(times, list)
            if len(events) + len(times) * len(entry.elements) > MAX_ENTRIES:
                raise refusal(
                    f"the events pass the limit of {MAX_ENTRIES:,}", line, "Use `every`.", entry.place
                )
            self._spend(entry, fields, len(times), line)
            for count, time in enumerate(times, 1):
                own = fields if time is None else fields | {"at": time}
                chosen = {
                    name: given for name, given in entry.elements.items() if table.chosen[name] is entry
                }
                found = {name: self._event(entry, own, given, line) for name, given in chosen.items()}
                for name, event in self._simultaneous(
                    {n: e for n, e in found.items() if e.changes}, entry
                ).items():
                    events[name if len(times) == 1 else f"{name} ({count})"] = event
        return events

    def _check(self, entry: Entry, fields: Mapping[str, object], line: str) -> None:
        def refuse(problem: str, remedy: str) -> InputError:
            return refusal(problem, line, remedy, entry.place)

        if not isinstance(changes := fields.get("set"), dict) or not changes:
            raise refuse("the event sets no state", 'Add a table such as set = { M = "M + 1000" }.')
        if fields.keys().isdisjoint(("at", "every", "when")):
            raise refuse("the event has no time and no condition", "Add at, every or when.")
        for name in (key_of(key).name for key in changes):
            if name in self.families and (title := self.families[name].title) != "states":
                remedy = _NOT_STATES.get(title, "Set the states that it depends on.")
                raise refuse(f"an event can set only states, and {name} is in [{title}],", remedy)
        if isinstance(times := fields.get("at"), list):
            if not times or "every" in fields:
                raise refuse("`at` is a list", "Give one or more times without `every`, or one time with it.")
            if entry.indices and len(times) == len(entry.elements) > 1:
                remedy = (
                    'For a time in each stratum, write at = "T[i]". For times in all, give an event for each.'
                )
                raise refuse(
                    "the list of times is as long as that of the strata, and may mean either", remedy
                )

    def _spend(self, entry: Entry, fields: Mapping[str, object], times: int, line: str) -> None:
        """Count the work of all an entry's events from that of its first, before any is written out."""
        if (events := times * len(entry.elements)) > 1:
            plan = self._plan(entry, fields, next(iter(entry.elements.values())))
            again = sum(formula.work for formula, _ in plan.values()) if times > 1 else 0
            self.scope.allowance.spend(events * (_WORK * len(plan) + again), line, entry.place)

    def _plan(self, entry: Entry, fields: Mapping[str, object], given: Bindings) -> Plan:
        lines = fields["set"]
        assert isinstance(lines, dict)
        return self.quantities.plan(self.keys.of_states(lines, f"{entry.place}, set", self.states, given))

    def _event(self, entry: Entry, fields: Mapping[str, object], given: Bindings, line: str) -> Event:
        place = entry.place
        fields = {"at": 0, **fields} if "every" in fields else fields
        parts = {
            key: self._time(fields[key], key, f"{place}, {key}", given) for key in _TIMES if key in fields
        }
        if "when" in fields:
            parts["when"] = self._condition(fields["when"], f"{place}, when", given, "at" in parts)
        plan = self._plan(entry, fields, given)
        changes = self.scope.table(plan) if parts.get("when") is not ZERO else {}
        if parts.get("when") is ONE:
            del parts["when"]
        event = Event(
            changes, parts.get("at"), parts.get("every"), parts.get("until"), parts.get("when"), line
        )
        at, until = event.at, event.until
        if at and until and at.op == until.op == "number" and until.value < at.value:
            problem = f"until = {until.value:g} is before at = {at.value:g}, so nothing happens,"
            raise refusal(problem, line, "`until` is a time and not a length. Make it later.", place)
        return event

    def _time(self, value: object, key: str, place: str, given: Bindings) -> Expr:
        is_date = isinstance(value, str) and re.fullmatch(r"\s*\d{4}-\d\d?-\d\d?([ T].*)?", value)
        if not (is_date or isinstance(value, datetime.date)):
            return self.scope.expression(value, place, self.parameters, given)
        if key == "every":
            raise InputError(f"{value} is a date. Give a length of time, in the model's unit.", place)
        if self.timeline is None:
            problem = f"{value} is a date, but the model has no date for t = 0."
            raise InputError(f"{problem} Add one at the top of the file, as start = 2024-01-31.", place)
        self.has_dates = True
        return number(self.timeline.times(data.given_moments([value], place))[0])

    def _condition(self, value: object, place: str, given: Bindings, is_timed: bool) -> Expr:
        node = None if isinstance(value, bool) else self.scope.expression(value, place, None, given)
        if node is None or not self.scope.names.conditions.holds(node):
            raise InputError(
                f'{short_repr(value)} is not a condition. Compare two values, as in "I > 100".', place
            )
        is_constant = all(name in self.parameters for name in names_in([node]))
        if is_constant and not is_timed and not (given and node is ZERO):
            problem = f"{short_repr(value)} never changes, so it never becomes true."
            raise InputError(f"{problem} Add at or every, or compare a state or t.", place)
        return node

    def _simultaneous(self, events: dict[str, Event], entry: Entry) -> dict[str, Event]:
        """The events of one entry, joined where one would otherwise see what another has done at the same instant."""
        if len(events) < 2 or not _interfere(list(events.values())):
            return events
        groups: dict[tuple[Expr | None, ...], list[str]] = {}
        for name, event in events.items():
            groups.setdefault((*event.times, None if event.at else event.when), []).append(name)
        is_timed = all(event.at for event in events.values())
        if is_timed and len(groups) > 1 and names_in(time for each in events.values() for time in each.times):
            return self._joined_if_equal(events, entry)
        joined = {names[0]: self._joined([events[name] for name in names]) for names in groups.values()}
        is_whole = len(joined) == 1 and len(events) == len(entry.elements)
        return dict.fromkeys([entry.key.name], *joined.values()) if is_whole else joined

    def _joined_if_equal(self, events: dict[str, Event], entry: Entry) -> dict[str, Event]:
        """Where the times are parameters, the first of the events with equal times does the work of them all."""
        conditions, group, found = self.scope.names.conditions, list(events.values()), {}
        work = _WORK * len(group) * sum(len(event.changes) for event in group)
        self.scope.allowance.spend(work, group[0].line, entry.place)

        def coincide(a: Event, b: Event) -> Expr:
            equal = [conditions.compare(x, "==", y) for x, y in zip(a.times, b.times, strict=True)]
            return functools.reduce(conditions.both, equal)

        for k, (name, event) in enumerate(events.items()):
            is_done = functools.reduce(
                conditions.either, (coincide(event, other) for other in group[:k]), ZERO
            )
            members = []
            for other in group[k:]:
                is_due = conditions.both(conditions.opposite(is_done), coincide(event, other))
                members.append(replace(other, when=conditions.both(is_due, other.when or ONE)))
            found[name] = replace(event, changes=self._all_changes(members, True), when=None)
        return found

    def _joined(self, group: list[Event]) -> Event:
        """One event that does what all of these do, which have the same times."""
        differ = any(event.when is not group[0].when for event in group)
        return replace(
            group[0], changes=self._all_changes(group, differ), when=None if differ else group[0].when
        )

    def _all_changes(self, group: list[Event], with_conditions: bool) -> dict[str, Expr]:
        """A state that several of the events set is changed by each in turn, unless they move people to or from it.

        Their changes are then added up, each as from the states before any, so that nobody is lost.
        """
        conditions, changes = self.scope.names.conditions, dict[str, Expr]()
        sources = {name for event in group for name in _sources(event)}
        assigned: dict[tuple[str, Expr], Expr] = {}  # the condition on which a state has been given a value
        for event in group:
            moves = not sources.isdisjoint(event.changes)
            for state, node in event.changes.items():
                old, when = symbol(state), (event.when if with_conditions else None) or ONE
                before = changes.get(state, old)
                if moves and state not in names_in([node]):
                    # S = 0 empties S once, however many events share out its people.
                    earlier = assigned.get((state, node), ZERO)
                    assigned[state, node] = conditions.either(earlier, when)
                    when = conditions.both(when, conditions.opposite(earlier))
                if state in changes:
                    node = before + (node - old) if moves else substitute([node], {state: before})[0]
                changes[state] = conditions.choose(when, node, before)
        return changes


def check_equalities(spec: ModelSpec) -> None:
    """Refuse a watched condition such as `I == 100`, which holds for no length of time and so is never seen to."""
    moving = ["t", *(state for state, rate in spec.equations.items() if rate is not ZERO)]
    along = {name: symbol(f"{name}'") for name in moving}
    for name, event in spec.events.items():
        gaps = equalities([event.when]) if event.when and not event.at else []
        if gaps and any(rate is not ZERO for rate in tangent(gaps, along)):
            problem = "a value that changes smoothly is equal to another only for an instant,"
            remedy = "Compare them with >= or <=. For a time, use `at` and `every`."
            raise refusal(problem, event.line, remedy, f"{spec.place}, [events] {name}")


def _sources(event: Event) -> list[str]:
    """The names from which an event works out states other than themselves."""
    return [name for state, node in event.changes.items() for name in names_in([node]) if name != state]


def _interfere(group: list[Event]) -> bool:
    """Whether any of the events reads a state that another one sets, other than to change that same state."""
    setters: dict[str, list[Event]] = {}
    for event in group:
        for state in event.changes:
            setters.setdefault(state, []).append(event)
    for event in group:
        read = [*_sources(event), *names_in(event.parts.values())]
        if any(setter is not event for name in read for setter in setters.get(name, ())[:2]):
            return True
    return False
