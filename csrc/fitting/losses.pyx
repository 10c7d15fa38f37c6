"""A batch on its way through a fit: from points to values, and from trajectories to losses."""

from libc.math cimport INFINITY, M_PI, NAN, exp, fabs, floor, lgamma, log, log1p, sinh

cdef enum:
    SSE, MAPE, POISSON, NEGBIN, NORMAL

cdef enum:
    LINEAR, LOG, ASINH, CIRCLE

KINDS = {"sse": SSE, "mape": MAPE, "poisson": POISSON, "negbin": NEGBIN, "normal": NORMAL}
SCALES = {"linear": LINEAR, "log": LOG, "asinh": ASINH, "circle": CIRCLE}

# A mean of 0 would give every candidate that predicts it the same, infinite, loss. This floor only ranks those.
cdef double least_mean = 1e-250
LEAST_MEAN = least_mean


def from_cube(const double[:, :] points, const double[:, ::1] scales, double[:, ::1] values):
    """The values at points of the unit cube, whose faces are the bounds exactly. A circle has no faces.

    Each row of `scales` is a coordinate's scale, its low and high ends, its origin and span on that scale, and
    the knee and the pivot of an inverse hyperbolic sine.
    """
    cdef Py_ssize_t run, j
    cdef int scale
    cdef double u, low, high, origin, span, value
    with nogil:
        for run in range(values.shape[0]):
            for j in range(values.shape[1]):
                u, scale, low, high = points[run, j], <int>scales[j, 0], scales[j, 1], scales[j, 2]
                origin, span = scales[j, 3], scales[j, 4]
                if scale == CIRCLE:
                    value = low + span * (u + origin - floor(u + origin))
                elif u <= 0 or u >= 1:
                    value = low if u <= 0 else high
                elif scale == ASINH:
                    value = scales[j, 6] + scales[j, 5] * sinh(origin + u * span)
                else:
                    value = low * exp(u * span) if scale == LOG else low + u * span
                values[run, j] = max(low, min(value, high))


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
    cdef Py_ssize_t run, j
    cdef double mean = 0
    with nogil:
        for run in range(means.shape[0]):
            for j in range(means.shape[1]):
                mean = values[output[j], run, time[j]] + (mean if carry[j] else 0)
                means[run, j] = NAN if status[run] else mean


cdef double loss_of(int kind, const double* mu, const double* y, Py_ssize_t n, double noise) noexcept nogil:
    cdef Py_ssize_t j
    cdef double total = 0, mean, log_gamma
    if kind == MAPE:
        for j in range(n):
            total += fabs((mu[j] - y[j]) / y[j])
        return 100 * total / n
    if kind == SSE or kind == NORMAL:
        for j in range(n):
            total += (mu[j] - y[j]) * (mu[j] - y[j])
        return total if kind == SSE else total / (2 * noise * noise) + n * log(2 * M_PI * noise * noise) / 2
    log_gamma = lgamma(noise) if kind == NEGBIN else 0
    for j in range(n):
        mean = least_mean if mu[j] < least_mean else mu[j]
        if kind == POISSON:
            total += mean - y[j] * log(mean)
        else:
            total += (noise + y[j]) * log1p(mean / noise)
            if y[j] > 0:
                total += log_gamma - lgamma(noise + y[j]) - y[j] * log(mean / noise)
    return total


def score(
    int kind,
    const double[:, ::1] means,
    const double[:, ::1] targets,
    const double[::1] noise,
    double[::1] losses,
):
    """Each run's loss, infinite if it is not a number. `targets` has a row a run, or one row for all.

    `noise` is each run's dispersion or standard deviation. The count likelihoods leave out their log(y!).
    """
    cdef Py_ssize_t run, n = means.shape[1]
    cdef bint shared = targets.shape[0] == 1
    cdef double loss
    with nogil:
        for run in range(means.shape[0]):
            loss = loss_of(kind, &means[run, 0], &targets[0 if shared else run, 0], n, noise[run])
            losses[run] = loss if loss == loss else INFINITY
