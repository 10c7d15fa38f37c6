"""The degree of the Taylor method's polynomial, and the weights that make it stable for longer steps."""

import functools
import math
from typing import NamedTuple

import numpy as np

LEAST_DEGREE = 5
_LEAST_WEIGHT = 0.8  # of the term before the last. A lower one costs more in error than it gains.


class Polynomial(NamedTuple):
    degree: int
    # Where stability limits the step, the last two terms are taken at these weights. They then stand for the whole
    # tail of a fast decay, whose terms alternate, and the region of stability is nearly twice as long.
    weights: tuple[float, float]
    reach: float  # of that region, along the negative axis


def polynomial_for(rtol: float) -> Polynomial:
    """The degree rises with the digits that are asked for, which keeps the number of steps about the same."""
    return _polynomial(max(LEAST_DEGREE, round(2 - math.log(rtol) / 2)))


@functools.cache
def _polynomial(degree: int) -> Polynomial:
    """Of the weights that damp a decay exp(-z) by 0.8 or more, those that do so the furthest."""
    z, firsts = np.linspace(1, degree + 8, 300), np.linspace(_LEAST_WEIGHT, 1, 41)[:, None]
    terms = np.cumprod(-z / np.arange(1, degree + 1)[:, None], axis=0) * (-1) ** degree
    rest = (-1) ** degree + terms[:-2].sum(axis=0) + firsts * terms[-2]
    lasts = ((-0.8 - rest) / terms[-1]).max(axis=1, keepdims=True)
    reaches = z[np.argmax(rest + lasts * terms[-1] > 0.9, axis=1)]
    best = np.argmax(reaches)
    return Polynomial(degree, (firsts[best, 0], lasts[best, 0]), reaches[best])
