"""The fractal factor β t^(β - 1), which is infinite at t = 0.

Up to a short time ε, the opening, its mean ε^(β - 1) stands in its place. Its integral t^β is then exact from ε on, and
to a solver ε is one more edge. The error is the opening's share of that integral, times how far the rest of a rate
moves within the opening, so it goes as a power of ε. Each run has the ε that brings it under the tolerance.
"""

import math

from ..expressions import TIME, Expr, apply, symbol
from ..model import ModelSpec
from ._edges import INSIDE

# Two more slots: a time well before the first output, and the logarithm of the error that ε may cause.
OPENING_SLOTS = ("scale(opening)", "error(opening)")
SHORTEST_OPENING = 1e-100  # as a share of that time
# A local term multiplies the rates' rounding errors by the factor, so it may not grow by more than this.
MOST_LOCAL_FACTOR = 1e9


def opening(spec: ModelSpec, dimension: Expr) -> Expr:
    scale, log_error = map(symbol, OPENING_SLOTS)
    lowest = spec.lowest_order
    # The states move as t^rise. An ordinary model's change only with the clock t^β, so they cause no error.
    rise = apply("max", lowest + dimension - 1, 1e-9)
    power = dimension if spec.derivative.has_local_term else apply("min", dimension + rise, 4 * rise)
    is_ordinary = apply("step", lowest - 1)
    exponent = log_error / (is_ordinary * (1 + dimension) + (1 - is_ordinary) * power)
    if spec.derivative.has_local_term:
        exponent = apply("max", exponent, -math.log(MOST_LOCAL_FACTOR) / apply("max", 1 - dimension, 1e-9))
    return scale * apply("exp", apply("max", exponent, math.log(SHORTEST_OPENING)))


def fractal_factor(spec: ModelSpec, dimension: Expr) -> Expr:
    """Within a stretch, for a run that has the end of its `opening` among its edges."""
    end = opening(spec, dimension)
    is_past = apply("step", symbol(INSIDE) - end)
    return (1 + (dimension - 1) * is_past) * (is_past * TIME + (1 - is_past) * end) ** (dimension - 1)
