"""A model's flow diagram, read off its equations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy
from matplotlib.figure import Figure

from ..expressions import fold, parse, to_sympy
from ..model import Model
from ..present.plots import COLOURS, GREY, entitle, panels

# From a state to a state. None is the world outside the model.
Flows = dict[tuple[str | None, str | None], Any]

_INCHES = np.array([2.6, 1.3])  # of one unit of the places
_REACH = 0.62  # of an arrow to or from outside, in inches
_DIRECTIONS = np.array([(0, -1), (0, 1), (-1, 0), (1, 0)])


def _uncontrolled(model: Model, text: str) -> Any:
    """One of the model file's expressions as it is written, with the controls at 0."""
    [expression] = fold([parse(text, model.name)], to_sympy)
    return expression.subs({sympy.Symbol(name): 0 for name in model.controls})


def flows_of(model: Model) -> Flows:
    """The flows without control: rates per head of the state that is left, and totals from outside.

    With the definitions left as symbols, moving between states is linear, so its rates are the Jacobian's
    entries. An entry that still holds a state, such as logistic growth, is birth and not movement.
    """
    states = {name: sympy.Symbol(name) for name in model.states}
    texts = model.spec.formulas.equations
    sides = {name: _uncontrolled(model, texts[name]) for name in states}
    flows: Flows = {}
    births = dict.fromkeys(states, sympy.Integer(0))
    for target, side in sides.items():
        for source, symbol in states.items():
            if source != target and (rate := side.diff(symbol)) != 0:
                if rate.has(*states.values()):
                    births[target] += rate * symbol
                else:
                    flows[source, target] = rate
    for name, symbol in states.items():
        rest = sympy.expand(sides[name] - births[name])
        moving = sum(rate for (source, _), rate in flows.items() if source == name)
        flows[name, None] = sympy.expand(-rest.diff(symbol) - moving)
        flows[None, name] = sympy.factor(births[name]) + sides[name].subs(dict.fromkeys(states.values(), 0))
    return {pair: rate for pair, rate in flows.items() if rate != 0}


def plot_flows(model: Model, places: Mapping[str, Sequence[float]]) -> Figure:
    """A box for each state at its place, with the infected ones in another colour, and an arrow a flow."""
    at = {name: _INCHES * place for name, place in places.items()}
    low, high = np.min(list(at.values()), axis=0) - (1.7, 0.9), np.max(list(at.values()), axis=0) + 0.9
    figure, (axis,) = panels(size=tuple(high - low + (0, 0.9)))
    axis.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axis.set_axis_off()
    boxes = {}
    for name, point in at.items():
        colour = COLOURS[name in model.spec.new_infections]
        box = {"boxstyle": "round,pad=0.5", "facecolor": (colour, 0.15), "edgecolor": colour}
        boxes[name] = axis.text(
            *point, _maths(sympy.Symbol(name)), ha="center", va="center", size=12, bbox=box
        )
    taken: dict[str | None, list[np.ndarray]] = {name: [] for name in at}
    flows = flows_of(model)
    for (source, target), rate in flows.items():
        if source and target:
            start, end = at[source], at[target]
            heading = (end - start) / np.hypot(*(end - start))
            taken[source].append(heading)
            taken[target].append(-heading)
            # Off the middle, where two arrows may cross.
            label, sides = start + 0.36 * (end - start), {"ha": "center", "va": "center"}
        else:
            name = str(source or target)
            heading = _free_direction(taken[name], entering=not source)
            taken[name].append(heading)
            label = at[name] + _REACH * heading
            start, end = (at[name], label) if source else (label, at[name])
            sides = {
                "ha": ("right", "center", "left")[heading[0] + 1],
                "va": ("top", "center", "bottom")[heading[1] + 1],
            }
        ends = {
            key: boxes[name].get_bbox_patch()
            for key, name in (("patchA", source), ("patchB", target))
            if name
        }
        axis.annotate("", end, start, arrowprops={"arrowstyle": "-|>", "color": GREY, **ends}, zorder=4)
        backing = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        axis.text(*label, _maths(rate), bbox=backing, zorder=5, **sides)
    entitle(axis, _forces(model, flows))
    return figure


def _free_direction(taken: list[np.ndarray], entering: bool) -> np.ndarray:
    """The first direction that is clear of the box's other arrows. Births come from the left if they can."""
    order = _DIRECTIONS[[2, 1, 0, 3]] if entering else _DIRECTIONS
    return min(order, key=lambda way: max([0.75, *(way @ other for other in taken)]))


def _forces(model: Model, flows: Flows) -> str:
    """The definitions that the arrows between states use, such as the forces of infection."""
    used = {str(symbol) for pair, rate in flows.items() if all(pair) for symbol in rate.free_symbols}
    return "      ".join(
        _maths(sympy.Eq(sympy.Symbol(name), _uncontrolled(model, text), evaluate=False))
        for name, text in model.spec.formulas.definitions.items()
        if name in used
    )


def _maths(expression: Any) -> str:
    return "$" + sympy.latex(expression).replace(r"\frac", r"\dfrac") + "$"
