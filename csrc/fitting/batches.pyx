"""A batch on its way through a fit: from points to values, and from trajectories to means."""

import numpy as np

from libc.math cimport NAN, exp, fabs, floor, sinh
from libc.string cimport memcpy

cdef enum:
    LINEAR, LOG, ASINH, CIRCLE

SCALES = {"linear": LINEAR, "log": LOG, "asinh": ASINH, "circle": CIRCLE}

cdef struct Axis:
    double scale, low, high
    double origin, span  # on that scale
    double knee, pivot  # of an inverse hyperbolic sine


def from_cube(const double[:, :] points, const double[:, ::1] axes, double[:, ::1] values):
    """The values at points of the unit cube, whose faces are the bounds exactly. Each row of `axes` is an `Axis`."""
    cdef Py_ssize_t run, j
    cdef const Axis* axis
    cdef double u, value
    with nogil:
        for run in range(values.shape[0]):
            for j in range(values.shape[1]):
                u, axis = points[run, j], <const Axis*>&axes[j, 0]
                if axis.scale == <double>CIRCLE:
                    value = axis.low + axis.span * (u + axis.origin - floor(u + axis.origin))
                elif u <= 0 or u >= 1:
                    value = axis.low if u <= 0 else axis.high
                elif axis.scale == <double>ASINH:
                    value = axis.pivot + axis.knee * sinh(axis.origin + u * axis.span)
                else:
                    value = axis.low * exp(u * axis.span) if axis.scale == <double>LOG else axis.low + u * axis.span
                values[run, j] = max(axis.low, min(value, axis.high))


def gather(
    const double[:, :, ::1] values,
    const unsigned char[::1] status,
    const Py_ssize_t[::1] output,
    const Py_ssize_t[::1] time,
    const unsigned char[::1] carry,
    double[:, ::1] means,
):
    """Each run's prediction of each observation, or NaN if the run failed.

    Observation j is `output[j]` at `time[j]`, plus the prediction before it where `carry[j]` is set.
    """
    cdef Py_ssize_t run, j, first = 0, last, n = means.shape[1]
    cdef bint carries = False
    with nogil:
        for j in range(n):
            carries |= carry[j]
        while first < n:
            # Observations mostly follow each other in the values too, and are copied a stretch at a time.
            last = first + 1
            while last < n and output[last] == output[first] and time[last] == time[last - 1] + 1:
                last += 1
            for run in range(means.shape[0]):
                memcpy(&means[run, first], &values[output[first], run, time[first]], (last - first) * sizeof(double))
            first = last
        for run in range(means.shape[0]):
            if status[run]:
                for j in range(n):
                    means[run, j] = NAN
            elif carries:
                for j in range(1, n):
                    means[run, j] += means[run, j - 1] if carry[j] else 0


def differences(double[:, :, ::1] moved, const double[:, ::1] means, const double[:, ::1] nudges):
    """Turn the means after a nudge in each coordinate into slopes, with 0 for a run that failed.

    Returns each nudge's largest change, as a share of the largest mean.
    """
    cdef Py_ssize_t point, k, j, n = means.shape[1]
    cdef double peak, most, change, inverse
    result = np.empty((nudges.shape[0], nudges.shape[1]))
    cdef double[:, ::1] shares = result
    with nogil:
        for point in range(nudges.shape[0]):
            peak = 1e-250
            for j in range(n):
                peak = max(peak, fabs(means[point, j]))
            for k in range(nudges.shape[1]):
                most, inverse = 0, 1 / nudges[point, k]
                for j in range(n):
                    change = moved[point, k, j] - means[point, j]
                    change = change if change == change else 0
                    most = max(most, fabs(change))
                    moved[point, k, j] = change * inverse
                shares[point, k] = most / peak
    return result
