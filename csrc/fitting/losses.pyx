"""The kernels of the observation models. Each is the loss of one run's means `mu` against the `n` targets `y`."""

import numpy as np

from libc.math cimport INFINITY, M_PI, fabs, lgamma, log, log1p

# A mean of 0 would give every candidate that predicts it the same, infinite, loss. This floor only ranks those.
cdef double least_mean = 1e-250
LEAST_MEAN = least_mean

ctypedef double (*RunLoss)(const double* mu, const double* y, Py_ssize_t n, const double* noise) noexcept nogil


cdef class LossKernel:
    cdef RunLoss loss

    def __call__(self, const double[:, ::1] means, const double[:, ::1] targets, const double[:, ::1] noise):
        """Each run's loss, infinite if it is not a number. `targets` has a row a run, or one row for all."""
        cdef Py_ssize_t run, n = means.shape[1]
        cdef bint is_shared = targets.shape[0] == 1
        cdef const double* parameters
        cdef double loss
        result = np.empty(means.shape[0])
        cdef double[::1] losses = result
        with nogil:
            for run in range(means.shape[0]):
                parameters = &noise[run, 0] if noise.shape[1] else NULL
                loss = self.loss(&means[run, 0], &targets[0 if is_shared else run, 0], n, parameters)
                losses[run] = loss if loss == loss else INFINITY
        return result


cdef LossKernel kernel(RunLoss loss):
    cdef LossKernel made = LossKernel()
    made.loss = loss
    return made


cdef double squares(const double* mu, const double* y, Py_ssize_t n, const double* noise) noexcept nogil:
    cdef double total = 0
    for j in range(n):
        total += (mu[j] - y[j]) * (mu[j] - y[j])
    return total


cdef double percentage(const double* mu, const double* y, Py_ssize_t n, const double* noise) noexcept nogil:
    cdef double total = 0
    for j in range(n):
        total += fabs((mu[j] - y[j]) / y[j])
    return 100 * total / n


cdef double normal(const double* mu, const double* y, Py_ssize_t n, const double* noise) noexcept nogil:
    cdef double deviation = noise[0]
    return squares(mu, y, n, NULL) / (2 * deviation * deviation) + n * log(2 * M_PI * deviation * deviation) / 2


cdef double poisson(const double* mu, const double* y, Py_ssize_t n, const double* noise) noexcept nogil:
    cdef double total = 0, mean
    for j in range(n):
        mean = least_mean if mu[j] < least_mean else mu[j]
        total += mean - y[j] * log(mean)
    return total


cdef double negative_binomial(const double* mu, const double* y, Py_ssize_t n, const double* noise) noexcept nogil:
    cdef double total = 0, mean, dispersion = noise[0], log_gamma = lgamma(dispersion)
    for j in range(n):
        mean = least_mean if mu[j] < least_mean else mu[j]
        total += (dispersion + y[j]) * log1p(mean / dispersion)
        if y[j] > 0:
            total += log_gamma - lgamma(dispersion + y[j]) - y[j] * log(mean / dispersion)
    return total


SQUARES, PERCENTAGE = kernel(squares), kernel(percentage)
NORMAL, POISSON, NEGATIVE_BINOMIAL = kernel(normal), kernel(poisson), kernel(negative_binomial)
