"""Damped Gauss-Newton steps for a batch of small problems, inside the unit cube and linear constraints."""

import numpy as np

from libc.math cimport fabs, sqrt

cdef enum:
    ACTIVE_SET_PASSES = 12
    REWEIGHTINGS = 20


cdef class DampedStep:
    """Finds the d that minimises d'Hd / 2 + g'd subject to slack + normals d >= 0.

    The first 2 p constraints are the faces of the cube. One that would be crossed becomes a stiff spring.
    """

    cdef Py_ssize_t p, rules
    cdef double[:, ::1] hessian, factor, normals
    cdef double[::1] gradient, slack, active, weight
    cdef Py_ssize_t[::1] first, stop  # the coordinates that each constraint can involve

    def __init__(self, Py_ssize_t p, Py_ssize_t n, Py_ssize_t constraints):
        # One is made for every batch, so the faces are set by a loop and not by NumPy's slower stacking.
        cdef Py_ssize_t i
        self.p, self.rules = p, 2 * p + constraints
        self.hessian, self.factor, self.normals = np.zeros((p, p)), np.zeros((p, p)), np.zeros((self.rules, p))
        self.gradient, self.weight = np.zeros(p), np.zeros(n)
        self.slack, self.active = np.zeros(self.rules), np.zeros(self.rules)
        self.first, self.stop = np.zeros(self.rules, np.intp), np.full(self.rules, p, np.intp)
        for i in range(2 * p):
            self.first[i], self.stop[i] = i % p, i % p + 1
            self.normals[i, i % p] = 1 if i < p else -1

    cdef double curve(self, const double* jacobian) noexcept nogil:
        """Set the lower half of H = J W J', and return its largest element."""
        cdef Py_ssize_t i, k, j, n = self.weight.shape[0]
        cdef double total, largest = 1e-200
        for i in range(self.p):
            for k in range(i + 1):
                total = 0
                for j in range(n):
                    total += jacobian[i * n + j] * self.weight[j] * jacobian[k * n + j]
                self.hessian[i, k] = total
            largest = max(largest, self.hessian[i, i])
        return largest

    cdef void reweight(
        self, const double* jacobian, const double* residual, const double* weight, const double* d, double floor
    ) noexcept nogil:
        """Weights under which squares stand in for the absolute values of the residuals after the step d."""
        cdef Py_ssize_t i, j, n = self.weight.shape[0]
        cdef double after
        for j in range(n):
            after = residual[j]
            for i in range(self.p):
                after += jacobian[i * n + j] * d[i]
            self.weight[j] = weight[j] * weight[j] / max(fabs(weight[j] * after), floor)

    cdef void solve(
        self, const double* jacobian, const double* residual, double damping, double largest, double* d
    ) noexcept nogil:
        """Set d, for g = J W r and the damping added to the diagonal of H. `active` holds a first guess."""
        cdef Py_ssize_t i, j, k, rule, _, n = self.weight.shape[0]
        cdef double after, total, stiffness = 1e4 * (largest + damping)
        cdef bint changed
        for i in range(self.p):
            total = 0
            for j in range(n):
                total += jacobian[i * n + j] * self.weight[j] * residual[j]
            self.gradient[i] = total
        for _ in range(ACTIVE_SET_PASSES):
            for i in range(self.p):
                d[i] = -self.gradient[i]
                for k in range(i + 1):
                    self.factor[i, k] = self.hessian[i, k] + (damping if i == k else 0)
            for rule in range(self.rules):
                if self.active[rule]:
                    for i in range(self.first[rule], self.stop[rule]):
                        d[i] -= stiffness * self.slack[rule] * self.normals[rule, i]
                        for k in range(self.first[rule], i + 1):
                            self.factor[i, k] += stiffness * self.normals[rule, i] * self.normals[rule, k]
            cholesky_solve(&self.factor[0, 0], d, self.p, damping)
            changed = False
            for rule in range(self.rules):
                after = self.slack[rule]
                for i in range(self.first[rule], self.stop[rule]):
                    after += self.normals[rule, i] * d[i]
                if after != 0 and (after < 0) != self.active[rule]:
                    self.active[rule], changed = after < 0, True
            if not changed:
                break


cdef void cholesky_solve(double* a, double* x, Py_ssize_t p, double least) noexcept nogil:
    """Solve a x = x in place. No pivot is truly below `least`, so one that rounds below it is raised."""
    cdef Py_ssize_t i, k, m
    cdef double total
    for i in range(p):
        for k in range(i + 1):
            total = a[i * p + k]
            for m in range(k):
                total -= a[i * p + m] * a[k * p + m]
            a[i * p + k] = sqrt(max(total, least)) if k == i else total / a[k * p + k]
        for k in range(i):
            x[i] -= a[i * p + k] * x[k]
        x[i] /= a[i * p + i]
    for i in reversed(range(p)):
        for k in range(i + 1, p):
            x[i] -= a[k * p + i] * x[k]
        x[i] /= a[i * p + i]


def damped_steps(
    const double[:, ::1] points,
    const double[:, :, ::1] jacobians,
    const double[:, ::1] residuals,
    const double[:, ::1] weights,
    bint absolute,
    const double[:, ::1] slacks,
    const double[:, :, ::1] normals,
    const double[:, ::1] dampings,
    double[:, ::1] steps,
):
    """The steps that lower the sum of weight * residual^2, or with `absolute` of weight * |residual|.

    `jacobians` (problems, coordinates, residuals), `weights` and `dampings` (problems, trials) have a row a
    problem. The others have a row a trial; `normals` holds the constraints' unit normals. Damping is
    relative to the largest curvature.
    """
    cdef Py_ssize_t p = jacobians.shape[1], n = jacobians.shape[2], trials = dampings.shape[1]
    cdef Py_ssize_t row, b, i, j, _
    cdef const double* jacobian
    cdef DampedStep step = DampedStep(p, n, slacks.shape[1])
    cdef double largest = 0, size = 0, damping
    with nogil:
        for row in range(steps.shape[0]):
            b = row // trials
            jacobian = &jacobians[b, 0, 0]
            for i in range(p):
                step.slack[i], step.slack[p + i] = points[row, i], 1 - points[row, i]
            for j in range(slacks.shape[1]):
                step.slack[2 * p + j] = slacks[row, j]
                for i in range(p):
                    step.normals[2 * p + j, i] = normals[row, j, i]
            for j in range(step.rules):
                step.active[j] = step.slack[j] <= 0
            if absolute:
                # One size for all, so that the damping does not leap as a residual passes through 0.
                size = 1e-100
                for j in range(n):
                    size += fabs(weights[b, j] * residuals[row, j]) / n
            if absolute or row % trials == 0:
                for j in range(n):
                    step.weight[j] = weights[b, j] * weights[b, j] / size if absolute else weights[b, j]
                largest = step.curve(jacobian)
            damping = dampings[b, row % trials] * largest
            step.solve(jacobian, &residuals[row, 0], damping, largest, &steps[row, 0])
            for _ in range(REWEIGHTINGS if absolute else 0):
                step.reweight(jacobian, &residuals[row, 0], &weights[b, 0], &steps[row, 0], 1e-6 * size)
                largest = step.curve(jacobian)
                step.solve(jacobian, &residuals[row, 0], damping, largest, &steps[row, 0])
