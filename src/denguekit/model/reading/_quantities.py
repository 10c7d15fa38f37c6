"""Reading the states, parameters, controls and series, with their ranges and notes."""

import math
from collections.abc import Collection, Mapping

from ..._checks import check_name, interval, short_repr
from ...errors import InputError
from ...expressions import Expr
from .._orders import Entry as Order
from .._series import Series, series_from
from .._spec import initial
from ._keys import Entry, Table
from ._layout import checked_flag, checked_text
from ._scope import Plan, Scope, in_order
from ._value_files import FILE_KEYS
from ._values import distributed, file_values, is_pair, is_single

Range = tuple[float, float]


class Quantities:
    """Gathers what the entries say of each element. One with a key of its own keeps the general key's notes."""

    def __init__(self, scope: Scope, folder: str) -> None:
        self.scope, self.strata, self.folder = scope, scope.names.strata, folder
        self.values: dict[str, float] = {}
        self.bounds: dict[str, Range] = {}
        self.valid: dict[str, Range] = {}
        self.about: dict[str, str] = {}
        self.units: dict[str, str] = {}
        self.orders: dict[str, Order] = {}

    def fields(self, entry: Entry, keys: Collection[str]) -> dict[str, object]:
        """An entry's inline table, with its notes taken. It is empty if the entry is no table."""
        fields = entry.value if isinstance(entry.value, dict) else {}
        for key in fields:
            check_name(key, (*keys, "about", "unit"), entry.place, "key")
        for key, notes in (("about", self.about), ("unit", self.units)):
            if key in fields:
                place = f"{entry.place}, {key}"
                texts = distributed(fields[key], entry, self.strata, place)
                notes |= {name: checked_text(text, place) for name, text in texts.items()}
                if entry.indices and isinstance(note := fields[key], str):
                    notes.setdefault(entry.key.name, note)
        return fields

    def fields_by_element(self, entry: Entry, keys: Collection[str]) -> dict[str, dict[str, object]]:
        """The same for each element, with its own part of any list or table by label."""
        fields = self.fields(entry, keys)
        parts = {
            key: distributed(value, entry, self.strata, f"{entry.place}, {key}")
            for key, value in fields.items()
        }
        return {name: {key: part[name] for key, part in parts.items()} for name in entry.elements}

    def plan(self, table: Table, values: Mapping[Entry, object] | None = None) -> Plan:
        """The formula of each element, from its entry's value or else from the one that is given for that entry."""
        plan = {}
        for entry in table.entries:
            value = entry.value if values is None else values[entry]
            if isinstance(value, dict) and "file" in value and entry.indices:
                parts = file_values(value, entry, self.strata, self.folder)
            else:
                parts = distributed(value, entry, self.strata, entry.place)
            formula = None
            for name, given in entry.elements.items():
                if formula is None or formula.entry is not parts[name]:
                    formula = self.scope.formula(parts[name], entry.place, given)
                if table.chosen[name] is entry:
                    plan[name] = formula, given
        return {name: plan[name] for name in table.chosen}

    def _value(self, entry: Entry, *keys: str) -> object:
        """The value of a state or parameter, which stands alone or in an inline table with its ranges."""
        value = entry.value
        if not isinstance(value, dict):
            return value
        if entry.indices and value.keys().isdisjoint(("value", "file", "bounds", "valid", "about", *keys)):
            return value
        if (is_file := "file" in value) and not entry.indices:
            remedy = 'Give the key an index, as in "N[i]". A series in time belongs under [forcing].'
            raise InputError(
                f"a file gives a value for each stratum, and this key has none. {remedy}", entry.place
            )
        fields = self.fields(entry, (*(FILE_KEYS if is_file else ["value"]), "bounds", "valid", *keys))
        if not is_file and "value" not in fields:
            raise InputError("there is no value. Add one, as in { value = 0.5 }.", entry.place)
        slot = initial if keys else str
        for key, ranges, place in (
            ("bounds", self.bounds, entry.place),
            ("valid", self.valid, f"{entry.place}, valid"),
        ):
            if key in fields:
                found = self._ranges(fields[key], entry, place, key == "valid")
                ranges |= {slot(name): ends for name, ends in found.items()}
        for name in map(slot, entry.elements) if self.valid else ():
            low, high = self.valid.get(name, (-math.inf, math.inf))
            least, most = self.bounds.get(name, (low, high))
            if least < low or most > high:
                problem = (
                    f"the bounds [{least:g}, {most:g}] reach outside the valid range [{low:g}, {high:g}]."
                )
                raise InputError(f"{problem} Narrow the bounds, or widen the range.", entry.place)
        return {key: fields[key] for key in FILE_KEYS if key in fields} if is_file else fields["value"]

    def _ranges(self, given: object, entry: Entry, place: str, open_ended: bool) -> dict[str, Range]:
        if is_pair(given):
            return dict.fromkeys(entry.elements, interval(given, place, open_ended))
        pairs = distributed(given, entry, self.strata, place, is_pair)
        return {name: interval(pair, place, open_ended) for name, pair in pairs.items()}

    def plan_values(self, table: Table, *keys: str) -> Plan:
        """The formulas of the parameters, or of the states, whose entries can have these further keys."""
        return self.plan(table, {entry: self._value(entry, *keys) for entry in table.general_first()})

    def read_parameters(self, plan: Plan) -> None:
        for name, (formula, given) in plan.items():
            if isinstance(formula.entry, int | float):
                self.values[name] = formula.entry + 0.0
            else:
                self.values[name] = self.scope.written_out(formula, given, ()).value

    def read_states(
        self, table: Table, plan: Plan, constants: Collection[str], place: str
    ) -> tuple[dict[str, Expr], frozenset[str]]:
        """The initial values that are expressions, and the states that may be negative."""
        starts, flags = {}, dict[str, bool]()
        for entry in table.general_first():
            if isinstance(entry.value, dict) and "signed" in entry.value:
                flags |= dict.fromkeys(entry.elements, checked_flag(entry.value, "signed", entry.place))
        for name, node in self.scope.table(plan, constants).items():
            self.values[initial(name)] = node.value if node.op == "number" else math.nan
            flags[name] = flags.get(name, False) or node.value < 0
            if node.op != "number":
                starts[initial(name)] = node
        return in_order(starts, place), frozenset(name for name, flag in flags.items() if flag)

    def read_orders(self, table: Table, parameters: Collection[str]) -> None:
        for entry in table.general_first():
            if isinstance(entry.value, dict) and "order" in entry.value:
                place = f"{entry.place}, order"
                for name, order in distributed(entry.value["order"], entry, self.strata, place).items():
                    self.orders[name] = (
                        self.scope.expression(order, place, parameters, entry.elements[name]),
                        place,
                    )

    def read_controls(self, table: Table) -> dict[str, Range]:
        controls: dict[str, Range] = {}
        for entry in table.general_first():
            if "bounds" not in (fields := self.fields(entry, ["bounds"])):
                problem = f"{short_repr(entry.value)} has no bounds."
                raise InputError(f"{problem} Write {{ bounds = [0, 1] }}.", entry.place)
            controls |= self._ranges(fields["bounds"], entry, entry.place, True)
        self.values |= dict.fromkeys(controls, 0.0)
        return {name: controls[name] for name in table.chosen}

    def read_forcing(self, table: Table, time_unit: str) -> tuple[dict[str, Series], dict[str, object]]:
        """Each series, and the notes in its entry."""
        series, noted = {}, dict[str, object]()
        for entry in table.general_first():
            given = entry.value if isinstance(entry.value, dict) else {}
            notes = {key: given[key] for key in ("about", "unit") if key in given}
            for name, own in self._series_entries(entry).items():
                if table.chosen[name] is entry:
                    series[name] = series_from(own, name, entry.place, time_unit, self.folder)
                    noted[name] = notes
            self.fields(entry, given)
        return {name: series[name] for name in table.chosen}, {name: noted[name] for name in table.chosen}

    def _series_entries(self, entry: Entry) -> dict[str, object]:
        """Each element's own entry, with its part of `file`, `value` and `values`, and its label for any {i}."""
        if not entry.indices or not isinstance(given := entry.value, dict):
            return dict.fromkeys(entry.elements, entry.value)
        marks = [f"{{{index}}}" for index in entry.indices]
        has_parts = any(mark in str(given) for mark in marks) or not is_single(given.get("file"))
        if "file" in given and "value" not in given and not has_parts:
            given = given | {"value": " ".join(marks)}
        parts = {
            key: distributed(given[key], entry, self.strata, f"{entry.place}, {key}", is_one)
            for key, is_one in (
                ("file", is_single),
                ("value", is_single),
                ("lag", is_single),
                ("values", is_pair),
            )
            if key in given
        }
        entries: dict[str, object] = {}
        for name, at in entry.elements.items():
            labels = {f"{{{index}}}": self.strata[index].label(at[index].value) for index in entry.indices}
            entries[name] = _filled(given | {key: part[name] for key, part in parts.items()}, labels)
        return entries


def _filled(value: object, labels: Mapping[str, str]) -> object:
    if isinstance(value, dict):
        return {key: _filled(part, labels) for key, part in value.items()}
    if isinstance(value, str):
        for mark, label in labels.items():
            value = value.replace(mark, label)
    return value
