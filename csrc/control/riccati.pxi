# The Newton step of a constrained problem: a linear-quadratic problem, solved by Riccati's recursion.
#
# Stage j has m inputs y, q controls v and m outputs f = jacobian[j] (y, v), and a cost that is quadratic in (y, v).
# The stages are linked by blocks of m modes: z' = decay[j] z + entry[j] f, element by element, and y is the sum of the
# blocks of z. A Runge-Kutta step has one block that keeps nothing. A Caputo equation has one for each rate of
# forgetting, so the work is still in proportion to the number of stages.
# Needs: control/products.pxi.

cdef void mirror(double* matrix, Py_ssize_t size, Py_ssize_t width) noexcept nogil:
    """Copy the lower triangle to the upper. The recursion would amplify any lack of symmetry."""
    cdef Py_ssize_t i, k
    for i in range(size):
        for k in range(i + 1, size):
            matrix[i * width + k] = matrix[k * width + i]


@cython.final
cdef class Riccati:
    cdef const double[:, ::1] decay, entry
    cdef const double[:, :, ::1] jacobian
    cdef const Py_ssize_t[::1] sizes  # how much of z is in use before each stage, and after the last
    cdef Py_ssize_t m, q, w
    # The cost to go is p z + z P z / 2. With E the matrix that takes f into z', `by_output` is P E, decayed.
    cdef double[:, ::1] P, by_output, outputs, carried, stage, crossed, coupling
    cdef double[::1] p, slope, weights, z

    def __init__(
        self, const double[:, :, ::1] jacobian, const double[:, ::1] decay, const double[:, ::1] entry,
        const Py_ssize_t[::1] sizes
    ):
        from numpy import zeros

        self.jacobian, self.decay, self.entry, self.sizes = jacobian, decay, entry, sizes
        m, w, size = jacobian.shape[1], jacobian.shape[2], decay.shape[1]
        self.m, self.q, self.w = m, w - m, w
        self.P, self.by_output, self.outputs = zeros((size, size)), zeros((size, m)), zeros((m, m))
        self.carried, self.stage, self.crossed = zeros((m, w)), zeros((w, w)), zeros((size, w))
        self.coupling, self.p, self.z = zeros((w - m, size + 1)), zeros(size), zeros(size)
        self.slope, self.weights = zeros(w), zeros(m)

    def adjoint(self, const double[:, ::1] gradient, double[:, ::1] weights):
        """Fill in the derivative of the later stages' cost in each stage's outputs."""
        cdef Py_ssize_t j, k
        self.p[:] = 0
        with nogil:
            for j in range(gradient.shape[0] - 1, -1, -1):
                self.pull_back_slope(j, &gradient[j, 0])
                for k in range(self.m):
                    weights[j, k] = self.weights[k]

    def solve(
        self, const double[:, :, ::1] hessian, const double[:, ::1] gradient, const double[:, ::1] shifts,
        double[:, ::1] direction, double[:, :, ::1] gains, double[:, ::1] change
    ):
        """Find the best controls, v = direction + gains z, and each stage's (y, v) under them as `change`.

        The `shifts` are added to the controls' second derivatives. Returns the fall in the cost that the gradient
        promises, or NaN if the cost is not convex in the controls.
        """
        cdef Py_ssize_t j
        cdef double decrement = 0
        self.P[:, :] = 0
        self.p[:] = 0
        with nogil:
            for j in range(gradient.shape[0] - 1, -1, -1):
                self.pull_back_slope(j, &gradient[j, 0])
                self.pull_back_curvature(j, &hessian[j, 0, 0])
                decrement += self.eliminate(j, &shifts[j, 0], &direction[j, 0], &gains[j, 0, 0])
                if isnan(decrement):
                    break
            else:
                self.follow(direction, gains, change)
        return decrement

    cdef void pull_back_slope(self, Py_ssize_t j, const double* gradient) noexcept nogil:
        """Take p to before a stage, and leave the whole derivative in its (y, v) in `slope`."""
        cdef Py_ssize_t a, i, m = self.m, after = self.sizes[j + 1]
        set_to_zero(&self.weights[0], m)
        for a in range(after):
            self.weights[a % m] += self.entry[j, a] * self.p[a]
        for i in range(self.w):
            self.slope[i] = gradient[i]
        for i in range(m):
            add_multiple(&self.slope[0], self.weights[i], &self.jacobian[j, i, 0], self.w)
        for a in range(self.sizes[j]):
            self.p[a] = self.slope[a % m] + (self.decay[j, a] * self.p[a] if a < after else 0)

    cdef void pull_back_curvature(self, Py_ssize_t j, const double* hessian) noexcept nogil:
        """The second derivatives in (y, v) as `stage`, and between them and the modes that outlast it as `crossed`."""
        cdef Py_ssize_t a, i, k, block, m = self.m, w = self.w, after = self.sizes[j + 1]
        cdef const double* entry = &self.entry[j, 0]
        cdef const double* jacobian = &self.jacobian[j, 0, 0]
        cdef double* stage = &self.stage[0, 0]
        cdef double* row
        cdef const double* source
        cdef Matrix carried = by_rows(&self.carried[0, 0], w)
        cdef bint lasts = False
        set_to_zero(&self.outputs[0, 0], m * m)
        set_to_zero(&self.carried[0, 0], m * w)
        set_to_zero(&self.crossed[0, 0], max(self.sizes[j], after) * w)
        for a in range(after):
            row, source = &self.by_output[a, 0], &self.P[a, 0]
            set_to_zero(row, m)
            for block in range(after // m):
                for i in range(m):
                    row[i] += source[block * m + i] * entry[block * m + i]
            add_multiple(&self.outputs[a % m, 0], entry[a], row, m)
            if self.decay[j, a]:
                lasts = True
                for i in range(m):
                    row[i] *= self.decay[j, a]
            else:
                set_to_zero(row, m)
        if lasts:
            add_matrix_product(
                by_rows(&self.crossed[0, 0], w), 1, by_rows(&self.by_output[0, 0], m), by_rows(jacobian, w),
                after, m, w, False
            )
        for i in range(w):
            for k in range(i + 1):
                stage[i * w + k] = (hessian[i * w + k] + hessian[k * w + i]) / 2
        add_matrix_product(carried, 1, by_rows(&self.outputs[0, 0], m), by_rows(jacobian, w), m, m, w, False)
        add_matrix_product(by_rows(stage, w), 1, transposed(jacobian, w), carried, w, m, w, True)
        mirror(stage, w, w)

    cdef double eliminate(self, Py_ssize_t j, const double* shifts, double* direction, double* gains) noexcept nogil:
        """Minimise over a stage's controls, by Cholesky's method. Returns the stage's share of the decrement."""
        cdef Py_ssize_t a, i, k, m = self.m, q = self.q, size = self.sizes[j], stride = self.decay.shape[1]
        cdef double share, decrement = 0
        cdef double* row
        for k in range(q):
            self.stage[m + k, m + k] += shifts[k]
            for a in range(size):
                self.coupling[k, a] = self.stage[m + k, a % m] + self.crossed[a, m + k]
            self.coupling[k, size] = self.slope[m + k]
        for k in range(q):
            if not 0 < self.stage[m + k, m + k] < INFINITY:
                return NAN
            share, row = pow(self.stage[m + k, m + k], -0.5), &self.coupling[k, 0]
            for a in range(size + 1):
                row[a] *= share
            for i in range(k, q):
                self.stage[m + k, m + i] *= share
            for i in range(k + 1, q):
                share = -self.stage[m + k, m + i]
                add_multiple(&self.stage[m + i, m + i], share, &self.stage[m + k, m + i], q - i)
                add_multiple(&self.coupling[i, 0], share, row, size + 1)
            add_multiple(&self.p[0], -row[size], row, size)
            decrement += row[size] * row[size]
        self.update_cost_to_go(j)
        for k in range(q - 1, -1, -1):
            row = &self.coupling[k, 0]
            for i in range(k + 1, q):
                add_multiple(row, -self.stage[m + k, m + i], &self.coupling[i, 0], size + 1)
            for a in range(size + 1):
                row[a] /= self.stage[m + k, m + k]
            for a in range(stride):
                gains[k * stride + a] = -row[a] if a < size else 0
            direction[k] = -row[size]
        return decrement

    cdef void update_cost_to_go(self, Py_ssize_t j) noexcept nogil:
        """Take P to before a stage."""
        cdef Py_ssize_t a, b, i, own, m = self.m, size = self.sizes[j], after = self.sizes[j + 1]
        cdef Py_ssize_t width = self.P.shape[1]
        cdef const double* decay = &self.decay[j, 0]
        cdef const double* coupling = &self.coupling[0, 0]
        cdef double* row
        for a in range(size):
            row, own = &self.P[a, 0], a % m
            if a < after and decay[a]:
                for b in range(a + 1):
                    row[b] *= decay[a] * decay[b]
            else:
                set_to_zero(row, a + 1)
            i = 0
            for b in range(a + 1):
                row[b] += self.stage[own, i] + self.crossed[a, i] + self.crossed[b, own]
                i = i + 1 if i + 1 < m else 0
        add_matrix_product(
            by_rows(&self.P[0, 0], width), -1, transposed(coupling, width + 1), by_rows(coupling, width + 1),
            size, self.q, size, True
        )
        mirror(&self.P[0, 0], size, width)

    cdef void follow(
        self, const double[:, ::1] direction, const double[:, :, ::1] gains, double[:, ::1] change
    ) noexcept nogil:
        cdef Py_ssize_t j, a, i, k, m = self.m
        for j in range(direction.shape[0]):
            set_to_zero(&change[j, 0], m)
            for a in range(self.sizes[j]):
                change[j, a % m] += self.z[a]
            for k in range(self.q):
                change[j, m + k] = direction[j, k]
                for a in range(self.sizes[j]):
                    change[j, m + k] += gains[j, k, a] * self.z[a]
            set_to_zero(&self.weights[0], m)
            for k in range(self.w):
                for i in range(m):
                    self.weights[i] += self.jacobian[j, i, k] * change[j, k]
            for a in range(self.sizes[j + 1]):
                self.z[a] = self.decay[j, a] * self.z[a] if a < self.sizes[j] else 0
                self.z[a] += self.entry[j, a] * self.weights[a % m]
