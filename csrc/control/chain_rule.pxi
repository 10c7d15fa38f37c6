# The derivatives of a constrained problem's stages, from the sparse derivatives of its expressions.
#
# `moves` are the derivatives of the variables at a point in its stage's inputs and controls. Only the symmetric part
# of a stage's Hessian counts.
# Needs: control/steps.pxi, control/products.pxi.

@cython.final
cdef class SparseMatrices:
    """One matrix at each of many points. Row rows[k] has the entries from starts[k] to starts[k + 1]."""

    cdef const Py_ssize_t[::1] rows, starts, columns
    cdef const double[:, ::1] entries  # by entry and point
    cdef double[::1] shares

    def __init__(
        self, const Py_ssize_t[::1] rows, const Py_ssize_t[::1] starts, const Py_ssize_t[::1] columns,
        const double[:, ::1] entries
    ):
        from numpy import zeros

        self.rows, self.starts, self.columns, self.entries = rows, starts, columns, entries
        self.shares = zeros(len(columns))

    cdef inline double entry(self, Py_ssize_t place, Py_ssize_t point) noexcept nogil:
        # A root's slope is infinite at 0, which only a state or a control that cannot move reaches.
        cdef double value = self.entries[place, point]
        return value if -INFINITY < value < INFINITY else 0

    cdef void row_times(
        self, Py_ssize_t k, Py_ssize_t point, const double* moves, Py_ssize_t w, double* target
    ) noexcept nogil:
        cdef Py_ssize_t i, first = self.starts[k], count = self.starts[k + 1] - first
        for i in range(count):
            self.shares[i] = self.entry(first + i, point)
        combine_rows(target, &self.shares[0], &self.columns[first], count, moves, w)

    cdef void add_form(
        self, Py_ssize_t point, const double* moves, Py_ssize_t w, double* hessian, double* scratch
    ) noexcept nogil:
        """Add M' A M to a Hessian. The scratch has room for two rows for each of this matrix's."""
        cdef Py_ssize_t i, k, depth = self.rows.shape[0]
        cdef double* right = scratch + depth * w
        for k in range(depth):
            for i in range(w):
                scratch[k * w + i] = moves[self.rows[k] * w + i]
            self.row_times(k, point, moves, w, right + k * w)
        if depth:
            add_matrix_product(by_rows(hessian, w), 1, transposed(scratch, w), by_rows(right, w), w, depth, w, False)

    def add_forms(self, const double[:, :, ::1] moves, double[:, :, ::1] hessian):
        """Add M' A M to each stage's Hessian, where a stage has one point."""
        from numpy import empty

        cdef Py_ssize_t j, w = moves.shape[2]
        cdef double[::1] scratch = empty(2 * moves.shape[1] * w)
        with nogil:
            for j in range(moves.shape[0]):
                self.add_form(j, &moves[j, 0, 0], w, &hessian[j, 0, 0], &scratch[0])

    def pull_back(self, Py_ssize_t first, const double[:, ::1] weights, double[:, ::1] sums):
        """Add up the rows times their weights, at the points from the `first` on."""
        cdef Py_ssize_t j, k, i
        with nogil:
            for k in range(self.rows.shape[0]):
                for i in range(self.starts[k], self.starts[k + 1]):
                    for j in range(weights.shape[0]):
                        sums[j, self.columns[i]] += weights[j, self.rows[k]] * self.entry(i, first + j)


@cython.final
cdef class RungeKuttaStages:
    """The steps of steps.pxi, in the states and controls at their start and the controls at their end.

    `slopes` is the Jacobian of the rates and then the running cost. Its points are by point of RK4 and then by step.
    """

    cdef SparseMatrices slopes
    cdef const double[::1] lengths, is_free
    cdef Py_ssize_t n, q, w
    cdef double[:, :, ::1] moves  # at the four points of a step
    cdef double[::1] scratch

    def __init__(self, SparseMatrices slopes, const double[::1] lengths, const double[::1] is_free, Py_ssize_t n):
        from numpy import empty

        self.slopes, self.lengths, self.is_free = slopes, lengths, is_free
        self.n, self.q, self.w = n, len(is_free), n + 2 * len(is_free)
        self.moves, self.scratch = empty((4, n + self.q, self.w)), empty(2 * (n + self.q) * self.w)

    def linearise(self, double[:, :, ::1] outputs, double[:, ::1] cost):
        """Fill in the derivatives of the variables at each step's end, and of its cost."""
        cdef Py_ssize_t j
        with nogil:
            for j in range(outputs.shape[0]):
                self.hold(&outputs[j, 0, 0], 1)
                set_to_zero(&cost[j, 0], self.w)
                self.follow(j, &outputs[j, 0, 0], &cost[j, 0])

    def curvature(self, SparseMatrices second, double[:, :, ::1] hessian):
        """Fill in each step's Hessian, from the second derivatives of the weighted rates at its points."""
        cdef Py_ssize_t j, point, steps = hessian.shape[0]
        with nogil:
            for j in range(steps):
                self.follow(j, NULL, NULL)
                set_to_zero(&hessian[j, 0, 0], self.w * self.w)
                for point in range(4):
                    second.add_form(
                        point * steps + j, &self.moves[point, 0, 0], self.w, &hessian[j, 0, 0], &self.scratch[0]
                    )

    cdef void hold(self, double* moves, double share) noexcept nogil:
        """The moves at a share of a step, if the states stayed as they were."""
        cdef Py_ssize_t i, n = self.n, q = self.q, w = self.w
        set_to_zero(moves, (n + q) * w)
        for i in range(n):
            moves[i * w + i] = 1
        for i in range(q):
            moves[(n + i) * w + n + i] = (1 - share) * self.is_free[i]
            moves[(n + i) * w + n + q + i] = share * self.is_free[i]

    cdef void follow(self, Py_ssize_t j, double* outputs, double* cost) noexcept nogil:
        """Find the moves at a step's points, and add to those of its outputs and cost if they are wanted."""
        cdef Py_ssize_t point, k, row, w = self.w
        cdef double h = self.lengths[j], share = 0
        cdef double* rate = &self.scratch[0]
        self.hold(&self.moves[0, 0, 0], 0)
        for point in range(4 if outputs else 3):
            if point < 3:
                share = 1 if point == 2 else 0.5
                self.hold(&self.moves[point + 1, 0, 0], share)
            for k in range(self.slopes.rows.shape[0]):
                row = self.slopes.rows[k]
                self.slopes.row_times(k, point * self.lengths.shape[0] + j, &self.moves[point, 0, 0], w, rate)
                if point < 3 and row < self.n:
                    add_multiple(&self.moves[point + 1, row, 0], share * h, rate, w)
                if outputs:
                    add_multiple(outputs + row * w if row < self.n else cost, stage_weight(point) * h, rate, w)
