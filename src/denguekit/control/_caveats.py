"""When a column of a strategy table is not what its name says."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..expressions import ZERO, Expr, evaluate, names_in, substitute, walk
from ..model import ModelSpec, Spending, objective_of, per_spec, spending
from ._outcome import Outcome
from ._request import Request

_REMEDY = 'Declare the rate of spending as control_cost = "..." under [objective].'


def caveats(
    request: Request,
    strategies: Iterable[tuple[str, ...]],
    names: Sequence[str],
    samples: np.ndarray,
    outcomes: list[list[Outcome]],
) -> Iterator[str]:
    """Sentences about the table of these outcomes, which are by sample and strategy."""
    model = request.model
    spec, given = model.spec, objective_of(model.spec).measures
    if model.order and "incidence" in given and not spec.fractional_flows:
        orders = (
            samples[:, names.index(model.order)] if model.order in names else model.inputs.values[model.order]
        )
        if np.any(orders < 1):
            yield (
                "infections_averted is no count of people. In format 1 it is an ordinary integral of the incidence, "
                "while the states follow a Caputo derivative. Write format = 2 in the model file to count people."
            )
    if "control_cost" in given or not any(strategies):
        return
    if state := _account(spec):
        yield f"control_cost leaves out what the objective charges for the controls through {state}. {_REMEDY}"
    elif not _is_split(request) or any(_spends_less_than_nothing(o) for row in outcomes for o in row):
        yield (
            "the cost cannot be split into what the controls spend and what they save, so control_cost, savings "
            f"and the economic view may mix the two. {_REMEDY}"
        )


def _spends_less_than_nothing(outcome: Outcome) -> bool:
    return outcome.totals[1] < -1e-9 * abs(outcome.totals[0])


@per_spec
def _account(spec: ModelSpec) -> str:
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


def _is_split(request: Request) -> bool:
    """Whether each term of the cost keeps to its side, over the controls' ranges and near the initial state."""
    model = request.model
    _, payments, changes, is_mixed = _doubtful_terms(model.spec)
    if is_mixed or not (payments or changes):
        return not is_mixed
    random, values = np.random.default_rng(0), model.inputs.resolve()
    shares = random.choice([0, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 1], (len(request.limits), 256))
    for share, (name, (low, high)) in zip(shares, request.limits.items(), strict=True):
        low = low if np.isfinite(low) else min(high, 1) - 2
        values[name] = low + share * (high - low if np.isfinite(high) else 2)
    values["t"] = random.uniform(0, request.settings.horizon, 256)
    values |= {name: series.pieces(values["t"])[0] for name, series in model.inputs.series.items()}
    # An empty compartment would hide a term's sign.
    least = 1e-6 * max(map(abs, model.states.values())) or 1
    values |= {name: start or least for name, start in model.states.items()}
    signs = [_signs(x) for x in evaluate([*payments, *changes], values)]
    return all(-1 not in own for own in signs[: len(payments)]) and all(len(own) < 2 for own in signs)


def _has_minus(term: Expr) -> bool:
    return any(node.op in ("sub", "neg", "log", "sin", "cos") or node.value < 0 for node in walk([term]))


def _signs(values: np.ndarray) -> set[int]:
    finite = np.extract(np.isfinite(values), values)
    return set(np.sign(finite[np.abs(finite) > 1e-9 * np.abs(finite).max(initial=0)]).astype(int).tolist())
