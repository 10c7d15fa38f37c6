"""A file's expressions: each is checked and measured once, and then written out for each stratum."""

import graphlib
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

from ..._checks import finite, short_repr
from ...errors import InputError
from ...expressions import Bindings, Build, Expr, Syntax, names_in, number, refusal, syntax_of, walk
from ._delays import Shifts
from ._expansion import Function, ModelTranslator, Names
from ._layout import NAME, Allowance, check_new_name
from ._strata import Axis, Family

MAX_CHARACTERS = 500_000
_SIGNATURE = re.compile(r"([^()]*)\(([^()]*)\)\s*")


class Formula(NamedTuple):
    """A checked entry of the file, which is yet to be written out."""

    entry: object
    place: str
    build: Build
    work: int = 0  # for one stratum
    uses: Collection[str] = ()  # functions, definitions and transitions


Plan = dict[str, tuple[Formula, Bindings]]  # for each element of a table, its formula and its indices' values


class _NotYetDefined(Exception):
    """An element is needed before it has been written out."""


class Scope:
    """The names that a file's expressions may use, and the meaning of those that stand for expressions."""

    def __init__(
        self,
        strata: Mapping[str, Axis],
        families: Mapping[str, Family],
        functions: Mapping[str, object],
        allowance: Allowance,
        place: str,
    ) -> None:
        def elements(*titles: str) -> set[str]:
            chosen = (family for family in families.values() if family.title in titles)
            return {name for family in chosen for name in family.elements.values()}

        self.allowance, self._place, self._characters = allowance, place, 0
        self._formulas: dict[tuple[str, str, tuple[str, ...]], Formula] = {}
        self._written_out: dict[str, Expr] = {}
        self._cleared: list[tuple[Collection[str], set[Expr]]] = []
        self._functions: dict[str, Formula] = {}
        signatures = _signatures(functions, families, f"{place}, [functions]")
        shifts = Shifts(
            elements("states"), elements("parameters"), elements("controls", "forcing"), allowance
        )
        self.names = Names(strata, families, dict.fromkeys([*families, *signatures]), self._meaning, shifts)
        self._read_functions(functions, signatures)

    def _syntax(self, text: str, place: str) -> Syntax:
        self._characters += len(text)
        if self._characters > MAX_CHARACTERS:
            problem = f"the expressions pass the limit of {MAX_CHARACTERS:,} characters in all."
            raise InputError(f"{problem} Name repeated parts under [definitions].", place)
        return syntax_of(text, place, self.names.own)

    def _read_functions(
        self, entries: Mapping[str, object], signatures: Mapping[str, tuple[str, tuple[str, ...]]]
    ) -> None:
        trees, calls = {}, {}
        for name, (key, arguments) in signatures.items():
            entry, place = entries[key], f"{self._place}, [functions] {key}"
            text = entry if isinstance(entry, str) else repr(finite(entry, place))
            trees[name] = self._syntax(text, place)
            words = dict.fromkeys(node.word for node in trees[name].nodes() if node.kind in ("name", "call"))
            calls[name] = [word for word in words if word in signatures and word not in arguments]
            self._functions[name] = Formula(text, place, lambda _: number(0))
        try:
            order = list(graphlib.TopologicalSorter(calls).static_order())
        except graphlib.CycleError as error:
            raise self._recursion(error.args[1][::-1]) from None
        for name in order:
            formula, (_, arguments) = self._functions[name], signatures[name]
            translator = ModelTranslator(str(formula.entry), formula.place, self.names, ())
            translator.bound = dict.fromkeys(arguments)
            body = translator.term(trees[name])
            self.allowance.spend(body.work, translator.line, formula.place)
            self.names.functions[name] = Function(arguments, body)
            self._functions[name] = formula._replace(uses=translator.uses)

    def _recursion(self, circle: list[str]) -> InputError:
        start = next(k for k, name in enumerate(circle) if name in self._functions)
        circle = [*circle[start:-1], *circle[: start + 1]]
        formula = self._functions[circle[0]]
        problem = f"the function {circle[0]} is recursive ({_path(circle)})"
        return refusal(problem, str(formula.entry), "Write it without calling itself.", formula.place)

    def formula(self, entry: object, place: str, indices: Collection[str] = ()) -> Formula:
        """A number or a text, checked for use with these indices."""
        if not isinstance(entry, str):
            value = entry if type(entry) is float and math.isfinite(entry) else finite(entry, place)
            return Formula(entry, place, lambda _: number(value))
        if (key := (entry, place, tuple(indices))) not in self._formulas:
            translator = ModelTranslator(entry, place, self.names, indices)
            term = translator.term(self._syntax(entry, place))
            self.allowance.spend(term.work, entry, place)
            work = 1 + term.work // translator.count(term.free)
            self._formulas[key] = Formula(
                entry, place, translator.reused(term, indices), work, translator.uses
            )
        return self._formulas[key]

    def written_out(self, formula: Formula, given: Bindings, allowed: Collection[str] | None = None) -> Expr:
        """A formula for one stratum. It may depend on only the `allowed` names, if those are given."""
        node, entry = formula.build(given), formula.entry
        if not math.isfinite(node.value):
            problem = f"{short_repr(entry)} is {node.value}, which is not finite."
            raise InputError(f"{problem} Correct it.", formula.place)
        if allowed is None or node.op == "number":
            return node
        if not (kept := [nodes for names, nodes in self._cleared if names is allowed]):
            self._cleared.append((allowed, set()))
        cleared = kept[0] if kept else self._cleared[-1][1]
        for part in walk([node], cleared.__contains__):
            if part.name and part.name not in allowed:
                rule = "numbers and parameters" if allowed else "numbers, or move it to [definitions]"
                rule = f"t, {rule}" if "t" in allowed else rule
                problem = f"{short_repr(entry)} depends on {part.name!r}."
                raise InputError(f"{problem} Here, use only {rule}.", formula.place)
            cleared.add(part)
        return node

    def expression(
        self, entry: object, place: str, allowed: Collection[str] | None = None, given: Bindings | None = None
    ) -> Expr:
        """A number or a text as an expression, for the `given` values of indices."""
        return self.written_out(self.formula(entry, place, given or ()), given or {}, allowed)

    def table(self, plan: Plan, allowed: Collection[str] | None = None) -> dict[str, Expr]:
        return {name: self.written_out(formula, given, allowed) for name, (formula, given) in plan.items()}

    def _meaning(self, element: str) -> Expr:
        if (node := self._written_out.get(element)) is None:
            raise _NotYetDefined(element)
        return node

    def define(self, plan: Plan) -> dict[str, Expr]:
        """Write out the definitions and the transitions' rates, which any expression can then use by name."""
        for first in self._likely_order(plan):
            path = {first: None}
            while path and first not in self._written_out:
                formula, given = plan[name := next(reversed(path))]
                try:
                    self._written_out[name] = formula.build(given)
                    path.popitem()
                except _NotYetDefined as error:
                    if (needed := error.args[0]) in path:
                        circle = list(path)
                        raise self._circle([*circle[circle.index(needed) :], needed], plan) from None
                    self.allowance.spend(formula.work, str(formula.entry), formula.place)
                    path[needed] = None
        return {name: self._written_out[name] for name in plan}

    def admit(self, families: Mapping[str, Family], meanings: Mapping[str, Expr]) -> None:
        """Let all later expressions use these families too, whose elements have these meanings."""
        own = dict.fromkeys([*self.names.own, *families])
        self.names = replace(self.names, families={**self.names.families, **families}, own=own)
        self._written_out |= {
            x: meanings[x] for family in families.values() for x in family.elements.values()
        }

    def _likely_order(self, plan: Plan) -> list[str]:
        """The elements, with each family after those that it uses. A stratum may also use another of its own."""
        elements = {name: list(family.elements.values()) for name, family in self.names.families.items()}
        uses = {name: dict.fromkeys(formula.uses) for name, formula in self._functions.items()}
        for name, names in elements.items():
            if names[0] in plan:
                formulas = {id(plan[each][0].uses): plan[each][0].uses for each in names}
                uses[name] = {used: None for each in formulas.values() for used in each}
                if names != [name]:
                    uses[name].pop(name, None)
        try:
            order = list(graphlib.TopologicalSorter(uses).static_order())
        except graphlib.CycleError as error:
            circle = error.args[1][::-1]
            if any(name in self._functions for name in circle):
                raise self._recursion(circle) from None
            if all(elements[name] == [name] for name in circle):
                raise self._circle(circle, plan) from None
            return list(plan)
        return [element for name in order for element in elements.get(name, ())]

    def _circle(self, circle: list[str], plan: Plan) -> InputError:
        formula = plan[circle[0]][0]
        remedy = "Write one of them without the others."
        return refusal(f"circular definitions ({_path(circle)})", str(formula.entry), remedy, formula.place)


def _path(names: list[str]) -> str:
    return short_repr(" → ".join(names), 200)[1:-1]


def _signatures(
    entries: Mapping[str, object], families: Mapping[str, Family], place: str
) -> dict[str, tuple[str, tuple[str, ...]]]:
    """Each function's key and arguments."""
    signatures = {}
    for key in entries:
        found = _SIGNATURE.fullmatch(key)
        arguments = tuple(word.strip() for word in found[2].split(",")) if found else ()
        if not found or "[" in key or not all(re.fullmatch(NAME, word) for word in arguments):
            remedy = 'Write it as "f(x, y)". An index can be an argument too.'
            raise InputError(f"{short_repr(key)} is not a name with arguments. {remedy}", place)
        name = check_new_name(found[1].strip(), place)
        if len(set(arguments)) < len(arguments):
            raise InputError("an argument is there twice. Give each its own name.", f"{place} {key}")
        if name in families or name in signatures:
            title = families[name].title if name in families else "functions"
            raise InputError(f"{name!r} is in [{title}] too. Rename one of them.", f"{place} {key}")
        signatures[name] = key, arguments
    return signatures


def in_order(nodes: Mapping[str, Expr], place: str) -> dict[str, Expr]:
    """The named expressions, each after those that it uses."""
    uses = {name: [used for used in names_in([node]) if used in nodes] for name, node in nodes.items()}
    try:
        return {name: nodes[name] for name in graphlib.TopologicalSorter(uses).static_order()}
    except graphlib.CycleError as error:
        problem = f"circular definitions: {_path(error.args[1][::-1])}. Write one of them without the others."
        raise InputError(problem, place) from None
