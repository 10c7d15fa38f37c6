"""When a column of a strategy table is not what its name says."""

from collections.abc import Iterator, Mapping

import numpy as np

from .._arrays import Floats
from .._findings import Caveat, Finding
from ..expressions import ZERO, Expr, Trait, evaluate, names_in, substitute, walk
from ..model import ModelSpec, Spending, lowest_order, objective_of, per_spec, spending
from ._problem import ControlProblem
from ._solution import ControlSolution
from ._strategies import StrategySet


def column_caveats(
    chosen: StrategySet, samples: Mapping[str, Floats], solved: list[list[ControlSolution]]
) -> Iterator[Finding]:
    model = chosen.problem.model
    spec, given = model.spec, objective_of(model.spec).measures
    is_uncounted = spec.derivative.has_memory and "incidence" in given and not spec.fractional_flows
    if is_uncounted and lowest_order(spec, {**model.inputs.values, **samples}) < 1:
        entry = {"place": spec.place, "table": "objective", "flows": ("incidence",)}
        yield Caveat("run.uncounted_flows", result="infections_averted", **entry)
    if "control_cost" in given or not any(chosen.active.values()):
        return
    totals = (solution.totals for row in solved for solution in row)
    if state := _charged_state(spec):
        yield Caveat("control.charged_state", model=model.name, state=state)
    elif not _is_split(chosen.problem) or any(t.control_cost < -1e-9 * abs(t.objective) for t in totals):
        yield Caveat("control.mixed_cost", model=model.name)


@per_spec
def _charged_state(spec: ModelSpec) -> str:
    """A state that the objective charges for, and that only adds up the use of the controls, if there is one."""
    objective, rates = objective_of(spec), spec.equations
    charged = set(names_in([objective.cost, objective.terminal_cost])) - set(names_in(rates.values()))
    idle = dict.fromkeys(spec.controls, 0)
    found = [
        state
        for state, rate in rates.items()
        if state in charged and rate.op not in ("number", "neg") and substitute([rate], idle)[0] is ZERO
    ]
    is_priced = not spec.controls.keys().isdisjoint(names_in([objective.cost]))
    return found[0] if found and not is_priced else ""


@per_spec
def _doubtful_terms(spec: ModelSpec) -> Spending:
    split = spending(objective_of(spec).cost, spec.controls)
    return split._replace(payments=list(filter(_has_minus, split.payments)))


def _is_split(problem: ControlProblem) -> bool:
    """Whether each term of the cost keeps to its side, over the controls' ranges and near the initial state."""
    model = problem.model
    _, payments, changes, is_mixed = _doubtful_terms(model.spec)
    if is_mixed or not (payments or changes):
        return not is_mixed
    random, values = np.random.default_rng(0), model.inputs.resolve()
    shares = random.choice([0, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 1], (len(problem.limits), 256))
    for share, (name, (low, high)) in zip(shares, problem.limits.items(), strict=True):
        low = low if np.isfinite(low) else min(high, 1) - 2
        values[name] = low + share * (high - low if np.isfinite(high) else 2)
    values["t"] = random.uniform(0, problem.horizon, 256)
    values |= {name: series.pieces(values["t"])[0] for name, series in model.inputs.series.items()}
    # An empty compartment would hide a term's sign.
    least = 1e-6 * max(map(abs, model.states.values())) or 1
    values |= {name: start or least for name, start in model.states.items()}
    signs = [_signs(x) for x in evaluate([*payments, *changes], values)]
    return all(-1 not in own for own in signs[: len(payments)]) and all(len(own) < 2 for own in signs)


def _has_minus(term: Expr) -> bool:
    return any(Trait.MAY_NEGATE in node.traits or node.value < 0 for node in walk([term]))


def _signs(values: Floats) -> set[int]:
    finite = np.extract(np.isfinite(values), values)
    return set(np.sign(finite[np.abs(finite) > 1e-9 * np.abs(finite).max(initial=0)]).astype(int).tolist())
