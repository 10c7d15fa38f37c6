"""The degree of the Taylor method's polynomial, and the weight that makes it stable for longer steps."""

import functools
import math
from typing import NamedTuple

import numpy as np

LEAST_DEGREE = 5


class Polynomial(NamedTuple):
    degree: int
    # Where stability limits the step, the last term is taken at this weight. It then stands for the whole tail of a
    # fast decay, whose terms alternate, and the region of stability is about half as long again.
    last_weight: float
    reach: float  # of that region, along the negative axis


def polynomial_for(rtol: float) -> Polynomial:
    """The degree rises with the digits that are asked for, which keeps the number of steps about the same."""
    return _polynomial(max(LEAST_DEGREE, round(2 - math.log(rtol) / 2)))


@functools.cache
def _polynomial(degree: int) -> Polynomial:
    """The weight is the least at which a decay exp(-z) is damped by 0.8 or more, up to near the reach."""
    z = np.linspace(0, degree + 4, 400)[1:]
    terms = np.cumprod(-z / np.arange(1, degree + 1)[:, None], axis=0) * (-1) ** degree
    rest, last = (-1) ** degree + terms[:-1].sum(axis=0), terms[-1]
    weight = ((-0.8 - rest) / last)[z > 1].max()
    return Polynomial(degree, float(weight), float(z[rest + weight * last < 1].max()))
