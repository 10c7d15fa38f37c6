"""A model's expressions as the analyses take them: with initial values written out, and time dropped or sampled."""

import contextlib
import math
from collections.abc import Iterable, Sequence

import numpy as np

from ..._arrays import Floats
from ...errors import InputError
from ...expressions import ZERO, Expr, names_in, replace, stable, substitute, symbol, without_poles
from ...model import Model, initial


def time_inputs(model: Model, roots: Iterable[Expr]) -> list[str]:
    """The names through which the expressions depend on time."""
    return [name for name in names_in(roots) if name == "t" or name in model.inputs.series]


def sample_time_inputs(model: Model, names: Sequence[str], count: int) -> dict[str, Floats]:
    """The named inputs at random times. Most lie at or between edges, so that even a short season has some."""
    if not names:
        return {}
    random, period = np.random.default_rng(0), model.period
    if period is None:
        return {
            n: random.choice(model.inputs.series[n].values, count) if n != "t" else random.random(count)
            for n in names
        }
    from ...solve import InitialValueProblem

    times = random.uniform(0, period, count)
    # Whatever needs a series to cover the period says so itself.
    with contextlib.suppress(InputError):
        edges = np.array([0, *InitialValueProblem(model, (), period).edges(np.empty(0)), period])
        landmarks = np.concatenate([edges[1:-1], (edges[:-1] + edges[1:]) / 2])
        if len(edges) > 2:
            times[count // 4 :] = np.resize(random.permutation(landmarks), count - count // 4)
    return {name: times if name == "t" else model.inputs.series[name].pieces(times)[0] for name in names}


def initial_expressions(model: Model, varying: Sequence[str]) -> dict[str, Expr]:
    """Each state's initial value, written out in the values that are set."""
    written: dict[str, Expr] = {}
    for name, node in model.spec.starts.items():
        if math.isnan(model.inputs.values[name]) and name not in varying:
            written[name] = substitute([node], written)[0]
    return {s: written.get(initial(s), symbol(initial(s))) for s in model.spec.states}


def fixed_zeros(model: Model, varying: Sequence[str]) -> dict[str, float]:
    """The values that are 0, and stay so."""
    zeros = {name for name, value in model.inputs.values.items() if value == 0}
    return dict.fromkeys(zeros.difference(varying, model.inputs.series), 0.0)


def _drop_zero_lags(model: Model, roots: list[Expr], varying: Sequence[str]) -> list[Expr]:
    delays, zeros = model.spec.delays, fixed_zeros(model, varying)
    lags = substitute([node.args[1] for node in delays], zeros)
    return replace(roots, {node: node.args[0] for node, lag in zip(delays, lags, strict=True) if lag is ZERO})


def drop_inactive_forcing(model: Model, roots: list[Expr], varying: Sequence[str]) -> list[Expr]:
    """The expressions without time, if a value of 0 (such as a seasonal amplitude) takes it out of them."""
    if not time_inputs(model, roots):
        return roots
    unforced = substitute(roots, fixed_zeros(model, varying))
    return roots if time_inputs(model, unforced) else unforced


def prepared(
    model: Model, roots: Iterable[Expr], varying: Sequence[str], zeros: Iterable[str], as_written: bool
) -> list[Expr]:
    """The expressions with initial values written out and the `zeros` at 0; in safe forms, unless `as_written`."""
    starts = {initial(state): node for state, node in initial_expressions(model, varying).items()}
    if model.spec.delays:
        roots = _drop_zero_lags(model, list(roots), varying)
    roots = substitute(substitute(roots, starts), dict.fromkeys(zeros, 0.0))
    roots = drop_inactive_forcing(model, roots, varying)
    if as_written:
        return without_poles(roots, model.spec.new_infections)
    return stable(without_poles(roots, model.spec.states))
