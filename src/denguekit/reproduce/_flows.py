"""A model's flows between its states, read off its equations."""

import sympy

from ..expressions import fold, parse, to_sympy
from ..model import Model
from ..present.plots import Flows


def _uncontrolled(model: Model, text: str) -> sympy.Expr:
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


def forces_of(model: Model, flows: Flows) -> dict[str, sympy.Expr]:
    """The definitions that the flows between states use, such as the forces of infection."""
    used = {str(symbol) for pair, rate in flows.items() if all(pair) for symbol in rate.free_symbols}
    texts = model.spec.formulas.definitions
    return {name: _uncontrolled(model, text) for name, text in texts.items() if name in used}
