"""From the tables of a model file to a specification and its values, in phases.

The keys are expanded first, so that every name is known. Then the large tables' expressions are checked and measured,
and only then is any of them written out.
"""

import json
from collections.abc import Mapping
from dataclasses import replace

from ... import data, files
from ..._checks import check_name, positive, short_repr
from ...errors import InputError
from ...expressions import ZERO, Expr
from .._calendar import with_series_aligned
from .._inputs import Inputs
from .._orders import with_derivative
from .._spec import MEASURES, ModelSpec, initial
from ..parts import Event, Formulas, Objective, Transition
from ._constraints import ConstraintReader
from ._event_entries import EventReader, check_equalities
from ._infected import new_infections
from ._keys import Entry, Keys, Table, key_of
from ._layout import Allowance, checked_sections, checked_text, time_unit
from ._quantities import Quantities
from ._scope import Plan, Scope
from ._strata import Family, read_strata
from ._transitions import Route, net_rates, plan_transitions

_NAMING = ("states", "parameters", "controls", "forcing", "definitions", "transitions")
_KINDS = ("level", "flow")


def read_model(file: Mapping[str, object], place: str, folder: str = "") -> Inputs:
    """What the tables of a model file say. Other files that they name are looked for in `folder`."""
    return _Reader(file, place, folder).read()


class _Reader:
    def __init__(self, file: Mapping[str, object], place: str, folder: str) -> None:
        self.file, self.place = file, place
        self.sections = sections = checked_sections(file, place)
        self.strata, allowance = read_strata(sections["strata"], self.heading("strata"), folder), Allowance()
        self.keys = Keys(self.strata, allowance)
        self.tables: dict[str, Table] = {}
        self.families: dict[str, Family] = {}
        for title in (*_NAMING, "observables"):
            self.declare(title)
        for title in ("events", "constraints"):
            self.tables[title] = self.keys.declared(
                title, sections[title], self.heading(title), any_name=True
            )
        self.scope = Scope(self.strata, self.families, sections["functions"], allowance, place)
        self.quantities = Quantities(self.scope, folder)
        self.states, self.parameters = self.tables["states"].chosen, self.tables["parameters"].chosen
        self.constants = dict.fromkeys([*self.parameters, *map(initial, self.states)])

    def heading(self, title: str) -> str:
        return f"{self.place}, [{title}]"

    def declare(self, title: str) -> None:
        table = self.tables[title] = self.keys.declared(title, self.sections[title], self.heading(title))
        # An observable may report the definition, transition or series of the same name.
        shared = ("forcing", "definitions", "transitions") if title == "observables" else ()
        for name in table.families:
            if name in self.families and (owner := self.families[name].title) not in shared:
                raise InputError(f"{name!r} is in [{owner}] too. Rename one of them.", self.heading(title))
        if title in _NAMING:
            self.families |= table.families

    def plan_by_state(self, title: str) -> Plan:
        table = self.keys.of_states(self.sections[title], self.heading(title), self.tables["states"].families)
        plan = self.quantities.plan(table)
        return {state: plan[state] for state in self.states if state in plan}

    def plan_observables(self) -> dict[str, Plan]:
        """The formulas of the levels, and those of the flows."""
        table, kinds, texts = self.tables["observables"], dict[Entry, str](), dict[Entry, object]()
        for entry in table.general_first():
            fields = self.quantities.fields(entry, (*_KINDS, "order"))
            if len(given := [kind for kind in _KINDS if kind in fields]) != 1:
                forms = '{ flow = "..." } or { level = "..." }'
                raise InputError(f"{short_repr(entry.value)} must be {forms}.", entry.place)
            kinds[entry], texts[entry] = given[0], fields[given[0]]
        for family in table.families.values():
            first, *others = (table.chosen[name] for name in family.elements.values())
            if other := next((entry for entry in others if kinds[entry] != kinds[first]), None):
                problem = f"this is a {kinds[other]}, but {short_repr(first.key.text)} is a {kinds[first]}."
                raise InputError(f"{problem} Give them different names.", other.place)
        plan = self.quantities.plan(table, texts)
        return {
            kind: {name: plan[name] for name in plan if kinds[table.chosen[name]] == kind} for kind in _KINDS
        }

    def equations(
        self, written: Mapping[str, Expr], transitions: Mapping[str, Transition], events: Mapping[str, Event]
    ) -> dict[str, Expr]:
        rates = net_rates(transitions)
        changed = {*rates, *(state for event in events.values() for state in event.changes)}
        for family in self.tables["states"].families.values():
            # Where transitions or events reach some of a family's strata, the others stay as they are.
            missing = [state for state in family.elements.values() if state not in written]
            if missing and changed.isdisjoint(family.elements.values()):
                key = family.example(self.strata) if len(missing) > 1 else missing[0]
                others = "" if self.file["format"] == 1 else ", and no transition or event changes it"
                remedy = f"Add {files.toml_entry(key, '...')}, with 0 if it is constant."
                raise InputError(
                    f"state {missing[0]!r} has no equation{others}. {remedy}", self.heading("equations")
                )
        return {state: rates.get(state, ZERO) + written.get(state, ZERO) for state in self.states}

    def read_importation(self) -> tuple[str, ...]:
        given, place = self.file.get("importation", []), f"{self.place}, importation"
        families, names = self.tables["parameters"].families, list[str]()
        for text in given if isinstance(given, list) else [given]:
            key = key_of(text) if isinstance(text, str) else None
            family = families[check_name(key.name if key else text, families, place, "parameter")]
            if key and key.subscripts:
                names += self.keys.of_states({key.text: None}, place, families).chosen
            else:
                names += family.elements.values()
        return tuple(names)

    def read_objective(self) -> tuple[Objective | None, float | None]:
        """The objective and its horizon."""
        if "objective" not in self.file:
            return None, None
        entries, place = dict(self.sections["objective"]), self.heading("objective")
        for key in entries:
            check_name(key, ("horizon", "cost", "terminal_cost", *MEASURES), place, "key")
        if "horizon" not in entries or not {"cost", "terminal_cost"} & entries.keys():
            raise InputError("the horizon or the cost is missing. Give both.", place)
        horizon = positive(entries.pop("horizon"), f"{place} horizon")
        at_end = {*self.constants, *self.states, *self.tables["forcing"].chosen, "t"}
        nodes = {
            key: self.scope.expression(entry, f"{place} {key}", at_end if key == "terminal_cost" else None)
            for key, entry in entries.items()
        }
        return Objective(nodes.pop("cost", ZERO), nodes.pop("terminal_cost", ZERO), nodes), horizon

    def formulas(self) -> Formulas:
        def text(entry: object) -> str:
            return files.toml_value(entry) if isinstance(entry, list | dict | bool) else str(entry)

        def texts(entries: object) -> dict[str, str]:
            assert isinstance(entries, dict)
            return {name: text(entry) for name, entry in entries.items()}

        plain = (
            "definitions",
            "equations",
            "new_infections",
            "objective",
            "strata",
            "functions",
            "past",
            "diffusion",
        )
        inline = ("observables", "transitions", "events", "constraints")
        formulas = Formulas()
        for title in plain:
            getattr(formulas, title).update(texts(self.sections[title]))
        for title in inline:
            getattr(formulas, title).update(
                {key: texts(entry) for key, entry in self.sections[title].items()}
            )
        return formulas

    def read(self) -> Inputs:
        file, place, scope, quantities, tables = (
            self.file,
            self.place,
            self.scope,
            self.quantities,
            self.tables,
        )
        unit, timeline = time_unit(file, place), None
        if "start" in file:
            timeline = data.Timeline.of(data.parse_bound(file["start"], f"{place}, start").first, unit, True)

        definitions = quantities.plan(tables["definitions"])
        rates, routes = plan_transitions(tables["transitions"], tables["states"].families, quantities)
        plans = {
            title: self.plan_by_state(title) for title in ("equations", "new_infections", "past", "diffusion")
        }
        plans |= self.plan_observables()
        plans["parameters"] = quantities.plan_values(tables["parameters"])
        plans["states"] = quantities.plan_values(tables["states"], "signed", "order")

        named = scope.define(definitions | rates)
        quantities.read_parameters(plans["parameters"])
        controls = quantities.read_controls(tables["controls"])
        starts, signed = quantities.read_states(
            tables["states"], plans["states"], self.constants, self.heading("states")
        )
        series, forcing = quantities.read_forcing(tables["forcing"], unit)
        transitions = {name: _with_rate(route, named[name]) for name, route in routes.items()}
        event_reader = EventReader(self.keys, quantities, self.parameters, timeline)
        events, importation = event_reader.read(tables["events"]), self.read_importation()
        written, stated = scope.table(plans["equations"]), scope.table(plans["new_infections"])
        objective, horizon = self.read_objective()
        period = (
            scope.expression(file["period"], f"{place}, period", self.parameters)
            if "period" in file
            else None
        )
        families = {**self.families, **tables["observables"].families}
        levels, flows = scope.table(plans["level"]), scope.table(plans["flow"])
        constraint_reader = ConstraintReader(quantities, scope, tables["observables"].families, levels, flows)
        spec = ModelSpec(
            place=place,
            description=checked_text(file.get("about", ""), f"{place}, about"),
            title=checked_text(file["name"], f"{place}, name") if "name" in file else None,
            time_unit=unit,
            period=period,
            importation=importation,
            states=tuple(self.states),
            parameters=tuple(self.parameters),
            controls=controls,
            forcing=tuple(series),
            starts=starts,
            signed=signed,
            definitions={name: named[name] for name in definitions},
            equations=self.equations(written, transitions, events),
            new_infections=new_infections(
                transitions.values(), written, stated, list(self.states), importation
            ),
            levels=levels,
            flows=flows,
            objective=objective,
            events=events,
            constraints=constraint_reader.read(tables["constraints"], self.constants, controls),
            past=scope.table(plans["past"], {*self.constants, "t"}) if plans["past"] else {},
            diffusion=scope.table(plans["diffusion"]),
            families={name: tuple(each.elements.values()) for name, each in families.items() if each.axes},
            transitions=transitions,
            lags=tuple(
                lag._replace(entry=lag.entry[len(place) + 2 :]) for lag in scope.names.shifts.lags.values()
            ),
            bounds=quantities.bounds,
            valid=quantities.valid,
            about=quantities.about,
            units=quantities.units,
            formulas=self.formulas(),
        )
        for title in ("states", "observables"):
            quantities.read_orders(tables[title], self.parameters)
        spec = with_derivative(spec, file, quantities.orders, self.order)
        check_equalities(spec)
        constraint_reader.check_counts(spec)

        source = {key: forcing if key == "forcing" else entry for key, entry in file.items()}
        # The start changes a run only through the times of its series, unless events have dates.
        if not event_reader.has_dates:
            source.pop("start", None)
        # A later format changes a run only through fractional flows.
        if not (spec.fractional_flows and spec.flows):
            source["format"] = 1
        values = {name: quantities.values[name] for name in spec.slots}
        inputs = Inputs(spec, values, series, horizon, json.dumps(source, default=str))
        if timeline:
            inputs = replace(inputs, timeline=timeline, anchor="stated")
        inputs = with_series_aligned(inputs, series)
        return replace(inputs, source_series=inputs.series)

    def order(self, entry: object, place: str) -> Expr:
        """An order or a fractal dimension. Those of single states and flows are written out already."""
        return entry if isinstance(entry, Expr) else self.scope.expression(entry, place, self.parameters)


def _with_rate(route: Route, rate: Expr) -> Transition:
    return Transition(route.source, route.target, rate, route.infection)
