"""The bounds at which a difference in the model vanishes, as 1 - efficacy does at 1.

Such a difference can be a tiny rate, so the value may need the same care beside that bound as others do beside 0.
"""

import numpy as np

from ..._arrays import Floats
from ...expressions import evaluate, walk
from .._phases import rates_and_outputs
from .._space import SearchSpace

_ROUNDING = 1e-12


def bound_pivots(space: SearchSpace) -> Floats:
    """For each free value, a bound other than 0 at which it cancels a sum or a difference. Otherwise 0."""
    model, axes, rng = space.model, space.axes, np.random.default_rng(0)
    spec = model.spec
    roots = [*rates_and_outputs(model, space.outputs), *spec.starts.values()]
    sums = [node for node in walk(roots) if node.op in ("add", "sub")]
    # Arbitrary values, at which nothing cancels by chance. Each is then moved to either bound in turn.
    inside = axes.low + rng.uniform(0.3, 0.7, space.size) * (axes.high - axes.low)
    alone = np.eye(space.size, dtype=bool)
    rows = np.vstack([np.where(alone, axes.low, inside), np.where(alone, axes.high, inside), inside])
    values = model.inputs.resolve(dict(zip(space.names, rows.T, strict=True)))
    values |= {name: rng.uniform(1, 2) for name in ("t", *spec.states, *model.inputs.series)}
    cancels = np.zeros(len(rows), bool)
    for total in evaluate(sums, values):
        if np.ndim(total) and np.isfinite(total[-1]):
            cancels |= np.abs(total) < _ROUNDING * abs(total[-1])
    at_low, at_high = cancels[:-1].reshape(2, -1) & ~axes.circular
    return np.select([at_high & (axes.high != 0), at_low], [axes.high, axes.low], 0.0)
