"""From the tables of a model file to a checked structure and its values."""

from __future__ import annotations

import graphlib
import math
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from .._checks import check_name, finite, interval, positive, short_repr, suggestion
from ..data import DAYS
from ..errors import InputError
from ..expressions import FUNCTIONS, ZERO, Expr, apply, names_in, number, parse, symbol, walk
from ..files import check_format
from ._pontryagin import MEASURES
from ._series import Series, series_from
from ._spec import ModelSpec, Objective, initial

FORMAT = 2
MAX_STATES = 1_000
MAX_ENTRIES = 20_000
MAX_CHARACTERS = 500_000

_SETTINGS = ("format", "name", "about", "time_unit", "order", "period", "importation")
_NAMING = ("states", "parameters", "controls", "forcing", "definitions")
_TABLES = (*_NAMING, "equations", "new_infections", "observables", "objective")


class Reader:
    """Reads one model file's tables, leaving `structure`, `values`, `series` and `horizon`."""

    def __init__(self, table: dict[str, Any], place: str, folder: Path = Path()) -> None:
        self.table, self.place = table, place
        self.bounds: dict[str, tuple[float, float]] = {}
        self.valid: dict[str, tuple[float, float]] = {}
        self.about: dict[str, str] = {}
        self.units: dict[str, str] = {}
        self.characters = 0
        self.horizon: float | None = None
        self.check_layout()
        self.time_unit = table["time_unit"]
        self.states, self.parameters = tuple(self.section("states")), tuple(self.section("parameters"))
        self.constants = dict.fromkeys([*self.parameters, *map(initial, self.states)])
        self.known = self.constants | dict.fromkeys(name for part in _NAMING for name in self.section(part))
        self.known["t"] = None
        self.values: dict[str, float] = {}
        self.series: dict[str, Series] = {}
        self.written_out: dict[Expr, Expr] = {}
        self.spec = self.read(folder)

    def section(self, title: str) -> dict[str, Any]:
        return self.table.get(title, {})

    def at(self, title: str, name: str) -> str:
        return f"{self.place}, [{title}] {name}"

    def check_layout(self) -> None:
        for key, entry in self.table.items():
            check_name(key, (*_SETTINGS, *_TABLES), self.place, "key")
            if key in _TABLES and not isinstance(entry, dict):
                raise InputError(
                    f"{self.place}: {key} is {short_repr(entry)}. Make it a table, headed [{key}]."
                )
        check_format(self.table, FORMAT, self.place)
        if "time_unit" not in self.table:
            raise InputError(
                f'{self.place}: time_unit is missing. Add time_unit = "day", or week, month or year.'
            )
        check_name(self.table["time_unit"], DAYS, f"{self.place}, time_unit", "unit")
        if not self.section("states"):
            raise InputError(
                f"{self.place}: there are no states. List them under [states], with their values."
            )
        for title in _TABLES:
            limit = MAX_STATES if title in ("states", "observables") else MAX_ENTRIES
            if (count := len(self.section(title))) > limit:
                raise InputError(f"{self.place}: [{title}] has {count:,} entries. The limit is {limit:,}.")
        owners: dict[str, str] = {}
        for title in (*_NAMING, "observables"):
            for name in self.section(title):
                place = f"{self.place}, [{title}]"
                if not re.fullmatch(r"[^\W\d]\w{0,99}", name):
                    raise InputError(
                        f"{place}: {short_repr(name)} is not a name. Use up to 100 letters, digits and underscores, "
                        "starting with a letter."
                    )
                if name in (*FUNCTIONS, "t", "pi"):
                    raise InputError(
                        f"{place}: {name!r} has a fixed meaning in expressions. Use another name."
                    )
                # An observable may report the definition or series of the same name.
                if name in owners and (title != "observables" or owners[name] not in _NAMING[3:]):
                    raise InputError(f"{place}: {name!r} is in [{owners[name]}] too. Rename one of them.")
                owners[name] = title

    def text(self, entry: object, place: str) -> str:
        if not isinstance(entry, str):
            raise InputError(f"{place}: {short_repr(entry)} is not text. Put it in quotes.")
        return entry

    def described(
        self, entry: dict[str, Any], name: str, place: str, keys: Collection[str]
    ) -> dict[str, Any]:
        """An entry's inline table, with its notes taken."""
        for key in entry:
            check_name(key, (*keys, "about", "unit"), place, "key")
        for key, notes in (("about", self.about), ("unit", self.units)):
            if key in entry:
                notes[name] = self.text(entry[key], f"{place}, {key}")
        return entry

    def value_of(self, title: str, name: str, slot: str, *keys: str) -> Any:
        """The value of a state or parameter, which stands alone or in an inline table."""
        entry, place = self.table[title][name], self.at(title, name)
        if not isinstance(entry, dict):
            return entry
        if "value" not in self.described(entry, name, place, ("value", "bounds", "valid", *keys)):
            raise InputError(f"{place}: there is no value. Add one, as in {{ value = 0.5 }}.")
        if "bounds" in entry:
            self.bounds[slot] = interval(entry["bounds"], place)
        if "valid" in entry:
            low, high = self.valid[slot] = interval(entry["valid"], f"{place}, valid", open_ended=True)
            least, most = self.bounds.get(slot, (low, high))
            if least < low or most > high:
                raise InputError(
                    f"{place}: the bounds [{least:g}, {most:g}] reach outside the valid range "
                    f"[{low:g}, {high:g}]. Narrow the bounds, or widen the range."
                )
        return entry["value"]

    def parsed(self, entry: object, place: str) -> Expr:
        """An expression whose names are known, with its definitions still as names."""
        if not isinstance(entry, str):
            return number(finite(entry, place))
        self.characters += len(entry)
        if self.characters > MAX_CHARACTERS:
            raise InputError(
                f"{place}: the expressions pass the limit of {MAX_CHARACTERS:,} characters in all. "
                "Name repeated parts under [definitions]."
            )
        node = parse(entry, place)
        for name in names_in([node]):
            if name not in self.known:
                raise InputError(
                    f'{place}: unknown name {short_repr(name)} in "{short_repr(entry, 200)[1:-1]}". '
                    + suggestion(name, self.known)
                )
        return node

    def expand(self, root: Expr) -> Expr:
        done = self.written_out
        for node in walk([root], stop=done.__contains__):
            if node not in done:
                done[node] = apply(node.op, *(done[arg] for arg in node.args)) if node.args else node
        return done[root]

    def expression(self, entry: object, place: str, allowed: Collection[str] | None = None) -> Expr:
        node = self.expand(self.parsed(entry, place))
        if not math.isfinite(node.value):
            raise InputError(
                f"{place}: {short_repr(entry)} is {node.value}, which is not finite. Correct it."
            )
        for name in names_in([node]) if allowed is not None else ():
            if allowed is not None and name not in allowed:
                rule = "numbers and parameters" if allowed else "numbers, or move it to [definitions]"
                raise InputError(f"{place}: {short_repr(entry)} depends on {name!r}. Here, use only {rule}.")
        return node

    def in_order(self, nodes: dict[str, Expr], title: str) -> list[str]:
        """The names, each after those that its expression uses."""
        uses = {name: [used for used in names_in([node]) if used in nodes] for name, node in nodes.items()}
        try:
            return list(graphlib.TopologicalSorter(uses).static_order())
        except graphlib.CycleError as error:
            circle = short_repr(" → ".join(reversed(error.args[1])), 200)[1:-1]
            raise InputError(
                f"{self.place}, [{title}]: circular definitions: {circle}. Write one of them without the others."
            ) from None

    def read_definitions(self) -> dict[str, Expr]:
        entries = self.section("definitions")
        nodes = {name: self.parsed(entry, self.at("definitions", name)) for name, entry in entries.items()}
        for name in self.in_order(nodes, "definitions"):
            self.written_out[symbol(name)] = self.expand(nodes[name])
        return {name: self.written_out[symbol(name)] for name in nodes}

    def read_states(self) -> tuple[dict[str, Expr], frozenset[str]]:
        starts, signed = {}, set()
        for name, entry in self.section("states").items():
            place = self.at("states", name)
            node = self.expression(
                self.value_of("states", name, initial(name), "signed"), place, self.constants
            )
            self.values[initial(name)] = node.value if node.op == "number" else math.nan
            if node.op != "number":
                starts[initial(name)] = node
            flag = entry.get("signed", False) if isinstance(entry, dict) else False
            if not isinstance(flag, bool):
                raise InputError(f"{place}: signed is {short_repr(flag)}. Give true or false.")
            if flag or node.value < 0:
                signed.add(name)
        return {name: starts[name] for name in self.in_order(starts, "states")}, frozenset(signed)

    def read_controls(self) -> dict[str, tuple[float, float]]:
        controls = {}
        for name, entry in self.section("controls").items():
            place = self.at("controls", name)
            if not isinstance(entry, dict) or "bounds" not in self.described(entry, name, place, ["bounds"]):
                raise InputError(f"{place}: {short_repr(entry)} has no bounds. Write {{ bounds = [0, 1] }}.")
            # A control may be unbounded on either side.
            controls[name] = interval(entry["bounds"], place, open_ended=True)
            self.values[name] = 0.0
        return controls

    def by_state(self, title: str) -> dict[str, Expr]:
        entries = self.section(title)
        for name in entries:
            check_name(name, self.section("states"), f"{self.place}, [{title}]", "state")
        return {s: self.expression(entries[s], self.at(title, s)) for s in self.states if s in entries}

    def read_observables(self) -> dict[str, dict[str, Expr]]:
        kinds: dict[str, dict[str, Expr]] = {"level": {}, "flow": {}}
        for name, entry in self.section("observables").items():
            place = self.at("observables", name)
            fields = self.described(entry, name, place, kinds) if isinstance(entry, dict) else {}
            if len(given := [kind for kind in kinds if kind in fields]) != 1:
                raise InputError(
                    f'{place}: {short_repr(entry)} must be {{ flow = "..." }} or {{ level = "..." }}.'
                )
            kinds[given[0]][name] = self.expression(fields[given[0]], place)
        return kinds

    def read_objective(self) -> Objective | None:
        if "objective" not in self.table:
            return None
        entries, place = dict(self.table["objective"]), f"{self.place}, [objective]"
        for key in entries:
            check_name(key, ("horizon", "cost", "terminal_cost", *MEASURES), place, "key")
        if "horizon" not in entries or not {"cost", "terminal_cost"} & entries.keys():
            raise InputError(f"{place}: the horizon or the cost is missing. Give both.")
        self.horizon = positive(entries.pop("horizon"), f"{place} horizon")
        at_end = self.known.keys() - self.section("controls").keys()
        nodes = {
            key: self.expression(entry, f"{place} {key}", at_end if key == "terminal_cost" else None)
            for key, entry in entries.items()
        }
        return Objective(nodes.pop("cost", ZERO), nodes.pop("terminal_cost", ZERO), nodes)

    def read(self, folder: Path) -> ModelSpec:
        table = self.table
        definitions = self.read_definitions()
        for name in self.parameters:
            entry = self.value_of("parameters", name, name)
            self.values[name] = self.expression(entry, self.at("parameters", name), ()).value
        controls = self.read_controls()
        starts, signed = self.read_states()
        for name, entry in self.section("forcing").items():
            self.series[name] = series_from(entry, self.at("forcing", name), self.time_unit, folder)
            notes = {key: entry[key] for key in ("about", "unit") if key in entry}
            table["forcing"][name] = self.series[name].as_table() | self.described(
                notes, name, self.place, ()
            )
        equations = self.by_state("equations")
        if missing := [state for state in self.states if state not in equations]:
            raise InputError(
                f'{self.place}, [equations]: state {missing[0]!r} has no equation. Add {missing[0]} = "...".'
            )
        if "order" in table:
            check_name(table["order"], self.parameters, f"{self.place}, order", "parameter")
        period = None
        if "period" in table:
            period = self.expression(table["period"], f"{self.place}, period", self.parameters)
        importation = table.get("importation", [])
        importation = tuple(importation) if isinstance(importation, list) else (importation,)
        for name in importation:
            check_name(name, self.parameters, f"{self.place}, importation", "parameter")
        self.about[""] = self.text(table.get("about", ""), f"{self.place}, about")
        observables = self.read_observables()
        return ModelSpec(
            table=table,
            place=self.place,
            name=self.text(table.get("name", Path(self.place).stem), f"{self.place}, name"),
            time_unit=self.time_unit,
            order=table.get("order"),
            fractional_flows="order" in table and table["format"] >= 2,
            period=period,
            importation=importation,
            states=self.states,
            parameters=self.parameters,
            controls=controls,
            forcing=tuple(self.series),
            starts=starts,
            signed=signed,
            definitions=definitions,
            equations=equations,
            new_infections=self.by_state("new_infections"),
            levels=observables["level"],
            flows=observables["flow"],
            objective=self.read_objective(),
            bounds=self.bounds,
            valid=self.valid,
            about=self.about,
            units=self.units,
        )
