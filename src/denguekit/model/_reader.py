"""The last phase of reading a model file: from its entries to a specification and its values."""

import json
import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from .. import data
from .._checks import check_name, interval, positive, short_repr
from ..errors import InputError
from ..expressions import ZERO, Expr
from ._calendar import with_series_aligned
from ._constraints import CONSTRAINT_KEYS, read_constraint
from ._events import Event
from ._inputs import Inputs
from ._layout import NAMING, checked_sections
from ._orders import Entry, with_derivative
from ._scope import Scope, in_order
from ._series import Series, series_from
from ._spec import MEASURES, Constraint, Formulas, ModelSpec, Objective, initial


def read_model(file: Mapping[str, object], place: str, folder: str = "") -> Inputs:
    """What the tables of a model file say. Other files that they name are looked for in `folder`."""
    return _Reader(file, place).read(folder)


def _text(entry: object, place: str) -> str:
    if not isinstance(entry, str):
        raise InputError(f"{short_repr(entry)} is not text. Put it in quotes.", place)
    return entry


def _as_written(entries: Mapping[str, object]) -> dict[str, str]:
    return {name: str(entry) for name, entry in entries.items()}


class _Reader:
    def __init__(self, file: Mapping[str, object], place: str) -> None:
        self.file, self.place = file, place
        self.sections = sections = checked_sections(file, place)
        self.states, self.parameters = tuple(sections["states"]), tuple(sections["parameters"])
        self.constants = dict.fromkeys([*self.parameters, *map(initial, self.states)])
        names = [*self.constants, *(name for title in NAMING for name in sections[title]), "t"]
        self.scope = Scope(names, sections["definitions"], f"{place}, [definitions]")
        self.values: dict[str, float] = {}
        self.horizon: float | None = None
        self.bounds: dict[str, tuple[float, float]] = {}
        self.valid: dict[str, tuple[float, float]] = {}
        self.about: dict[str, str] = {}
        self.units: dict[str, str] = {}
        self.orders: dict[str, Entry] = {}

    def entries(self, title: str) -> list[tuple[str, object, str]]:
        """Each entry of a table, between its name and its place."""
        heading = f"{self.place}, [{title}]"
        return [(name, entry, f"{heading} {name}") for name, entry in self.sections[title].items()]

    def fields(self, entry: object, name: str, place: str, keys: Collection[str]) -> dict[str, object]:
        """An entry's inline table, with its notes taken. It is empty if the entry is no table."""
        fields = entry if isinstance(entry, dict) else {}
        for key in fields:
            check_name(key, (*keys, "about", "unit"), place, "key")
        for key, notes in (("about", self.about), ("unit", self.units)):
            if key in fields:
                notes[name] = _text(fields[key], f"{place}, {key}")
        if "order" in fields:
            self.orders[name] = fields["order"], f"{place}, order"
        return fields

    def value_of(self, entry: object, name: str, slot: str, place: str, *keys: str) -> object:
        """The value of a state or parameter, which stands alone or in an inline table."""
        if not isinstance(entry, dict):
            return entry
        if "value" not in self.fields(entry, name, place, ("value", "bounds", "valid", *keys)):
            raise InputError("there is no value. Add one, as in { value = 0.5 }.", place)
        if "bounds" in entry:
            self.bounds[slot] = interval(entry["bounds"], place)
        if "valid" in entry:
            low, high = self.valid[slot] = interval(entry["valid"], f"{place}, valid", open_ended=True)
            least, most = self.bounds.get(slot, (low, high))
            if least < low or most > high:
                bounds, valid = f"[{least:g}, {most:g}]", f"[{low:g}, {high:g}]"
                problem = f"the bounds {bounds} reach outside the valid range {valid}."
                raise InputError(f"{problem} Narrow the bounds, or widen the range.", place)
        return entry["value"]

    def read_states(self) -> tuple[dict[str, Expr], frozenset[str]]:
        starts, signed = {}, set()
        for name, entry, place in self.entries("states"):
            value = self.value_of(entry, name, initial(name), place, "signed", "order")
            node = self.scope.expression(value, place, self.constants)
            self.values[initial(name)] = node.value if node.op == "number" else math.nan
            if node.op != "number":
                starts[initial(name)] = node
            flag = entry.get("signed", False) if isinstance(entry, dict) else False
            if not isinstance(flag, bool):
                raise InputError(f"signed is {short_repr(flag)}. Give true or false.", place)
            if flag or node.value < 0:
                signed.add(name)
        return in_order(starts, f"{self.place}, [states]"), frozenset(signed)

    def read_controls(self) -> dict[str, tuple[float, float]]:
        controls = {}
        for name, entry, place in self.entries("controls"):
            if "bounds" not in (fields := self.fields(entry, name, place, ["bounds"])):
                raise InputError(f"{short_repr(entry)} has no bounds. Write {{ bounds = [0, 1] }}.", place)
            controls[name] = interval(fields["bounds"], place, open_ended=True)
            self.values[name] = 0.0
        return controls

    def read_forcing(self, folder: str) -> tuple[dict[str, Series], dict[str, object]]:
        """Each series, and the notes in its entry."""
        series, noted = {}, dict[str, object]()
        for name, entry, place in self.entries("forcing"):
            series[name] = series_from(entry, name, place, str(self.file["time_unit"]), folder)
            notes = {key: entry[key] for key in ("about", "unit") if isinstance(entry, dict) and key in entry}
            noted[name] = self.fields(notes, name, self.place, ())
        return series, noted

    def by_state(self, title: str) -> dict[str, Expr]:
        entries, place = self.sections[title], f"{self.place}, [{title}]"
        for name in entries:
            check_name(name, self.sections["states"], place, "state")
        return {s: self.scope.expression(entries[s], f"{place} {s}") for s in self.states if s in entries}

    def read_observables(self) -> tuple[dict[str, dict[str, Expr]], dict[str, dict[str, str]]]:
        """The observables by their kind, and each one's fields as written."""
        kinds: dict[str, dict[str, Expr]] = {"level": {}, "flow": {}}
        written = {}
        for name, entry, place in self.entries("observables"):
            fields = self.fields(entry, name, place, (*kinds, "order"))
            if len(given := [kind for kind in kinds if kind in fields]) != 1:
                forms = '{ flow = "..." } or { level = "..." }'
                raise InputError(f"{short_repr(entry)} must be {forms}.", place)
            kinds[given[0]][name] = self.scope.expression(fields[given[0]], place)
            written[name] = _as_written(fields)
        return kinds, written

    def read_objective(self) -> Objective:
        entries, place = dict(self.sections["objective"]), f"{self.place}, [objective]"
        for key in entries:
            check_name(key, ("horizon", "cost", "terminal_cost", *MEASURES), place, "key")
        if "horizon" not in entries or not {"cost", "terminal_cost"} & entries.keys():
            raise InputError("the horizon or the cost is missing. Give both.", place)
        self.horizon = positive(entries.pop("horizon"), f"{place} horizon")
        at_end = self.scope.names.keys() - self.sections["controls"].keys()
        nodes = {
            key: self.scope.expression(entry, f"{place} {key}", at_end if key == "terminal_cost" else None)
            for key, entry in entries.items()
        }
        return Objective(nodes.pop("cost", ZERO), nodes.pop("terminal_cost", ZERO), nodes)

    def read_events(self) -> dict[str, Event]:
        events = {}
        for name, entry, place in self.entries("events"):
            fields: dict[str, Any] = self.fields(entry, name, place, ("at", "every", "until", "when", "set"))
            given = ({"at": 0} if "every" in fields else {}) | fields
            parts = {
                key: self.scope.expression(given[key], place, None if key == "when" else self.parameters)
                for key in ("at", "every", "until", "when")
                if key in given
            }
            changes = {state: self.scope.expression(new, place) for state, new in fields["set"].items()}
            events[name] = Event(changes, line=f"{name} = {entry}", **parts)
        return events

    def read_constraints(self) -> dict[str, Constraint]:
        constraints, controls = {}, self.sections["controls"]
        for name, entry, place in self.entries("constraints"):
            fields = self.fields(entry, name, place, CONSTRAINT_KEYS)
            constraints[name] = read_constraint(
                fields, place, self.scope.expression, self.constants, controls
            )
        return constraints

    def read(self, folder: str) -> Inputs:
        file, place = self.file, self.place
        for name, entry, where in self.entries("parameters"):
            value = self.value_of(entry, name, name, where)
            self.values[name] = self.scope.expression(value, where, ()).value
        controls = self.read_controls()
        starts, signed = self.read_states()
        series, forcing = self.read_forcing(folder)
        equations = self.by_state("equations")
        if missing := [state for state in self.states if state not in equations]:
            problem = f'state {missing[0]!r} has no equation. Add {missing[0]} = "...".'
            raise InputError(problem, f"{place}, [equations]")
        period = None
        if "period" in file:
            period = self.scope.expression(file["period"], f"{place}, period", self.parameters)
        given, where = file.get("importation", []), f"{place}, importation"
        names = given if isinstance(given, list) else [given]
        importation = tuple(check_name(name, self.parameters, where, "parameter") for name in names)
        observables, written = self.read_observables()
        titles = ("definitions", "equations", "new_infections", "objective")
        spec = ModelSpec(
            place=place,
            description=_text(file.get("about", ""), f"{place}, about"),
            title=_text(file["name"], f"{place}, name") if "name" in file else None,
            time_unit=str(file["time_unit"]),
            period=period,
            importation=importation,
            states=self.states,
            parameters=self.parameters,
            controls=controls,
            forcing=tuple(series),
            starts=starts,
            signed=signed,
            definitions=self.scope.definitions,
            equations=equations,
            new_infections=self.by_state("new_infections"),
            levels=observables["level"],
            flows=observables["flow"],
            objective=self.read_objective() if "objective" in file else None,
            events=self.read_events(),
            constraints=self.read_constraints(),
            past=self.by_state("past"),
            bounds=self.bounds,
            valid=self.valid,
            about=self.about,
            units=self.units,
            formulas=Formulas(written, **{title: _as_written(self.sections[title]) for title in titles}),
        )
        spec = with_derivative(
            spec, file, self.orders, lambda x, at: self.scope.expression(x, at, self.parameters)
        )
        source = {key: forcing if key == "forcing" else entry for key, entry in file.items()}
        # The start changes a run only through the times of its series.
        source.pop("start", None)
        # A later format changes a run only through fractional flows.
        if not (spec.fractional_flows and spec.flows):
            source["format"] = 1
        values = {name: self.values[name] for name in spec.slots}
        inputs = Inputs(spec, values, series, self.horizon, json.dumps(source))
        if "start" in file:
            start = data.parse_bound(file["start"], f"{place}, start").first
            inputs = replace(inputs, timeline=data.Timeline.of(start, spec.time_unit, True), anchor="stated")
        inputs = with_series_aligned(inputs, series)
        return replace(inputs, source_series=inputs.series)
