# Jacobians and linear systems, a different one in each lane.
# Needs: simd/arrays.pxi, simd/workspace.pxi.

@cython.final
cdef class Linear(Workspace):
    """Solves (diagonal I - J) x = b by LU decomposition, where J is a model's Jacobian or its transpose."""

    cdef routine adjoint
    cdef int size, states
    cdef bint swapped  # whether any lane has pivoted
    cdef vec* jacobian
    cdef vec* drift  # each row's derivative in t
    cdef vec* factors
    cdef vec* pivots
    cdef vec* weights
    cdef vec* row

    def __init__(self, kernel, int size):
        self.adjoint, self.size = routine_at(kernel["adjoint"]), size
        self.states = kernel.sizes.states
        self.jacobian, self.factors = self.take(size * size), self.take(size * size)
        self.drift, self.pivots = self.take(size), self.take(size)
        self.weights, self.row = self.take(1 + kernel.sizes.rows), self.take(self.states + 1 + kernel.sizes.controls)

    cdef void differentiate(self, vec t, const vec* y, const vec* c, mask chosen, bint transposed) noexcept nogil:
        cdef int i, k, place
        self.weights[0] = t
        for i in range(self.size):
            self.weights[1 + i] = splat(1)
            self.adjoint(self.weights, y, c, self.row)
            self.weights[1 + i] = splat(0)
            for k in range(self.states + 1):
                # An infinite slope, as of sqrt at 0, is left out; the step control then makes up for it.
                self.row[k] = where(is_finite(self.row[k]), self.row[k], splat(0))
            self.drift[i] = self.row[self.states]
            for k in range(self.states):
                place = k * self.size + i if transposed else i * self.size + k
                self.jacobian[place] = where(chosen, self.row[k], self.jacobian[place])

    cdef void decompose(self, vec diagonal) noexcept nogil:
        cdef int n = self.size, i, k, column
        cdef vec* a = self.factors
        cdef vec multiple
        self.swapped = False
        for i in range(n * n):
            a[i] = -self.jacobian[i]
        for i in range(n):
            a[i * n + i] = a[i * n + i] + diagonal
        for k in range(n):
            self.pivot(k)
            a[k * n + k] = splat(1) / a[k * n + k]
            for i in range(k + 1, n):
                multiple = a[i * n + k] * a[k * n + k]
                a[i * n + k] = multiple
                # Most compartments do not touch most others.
                if any_lane(~equal(multiple, splat(0))):
                    for column in range(k + 1, n):
                        a[i * n + column] = a[i * n + column] - multiple * a[k * n + column]

    cdef inline void pivot(self, int k) noexcept nogil:
        """Bring up the largest entry of a column, in the lanes where it is ten times that on the diagonal."""
        cdef int n = self.size, i
        cdef vec best = 10 * vabs(self.factors[k * n + k]), choice = splat(k), entry
        for i in range(k + 1, n):
            entry = vabs(self.factors[i * n + k])
            choice = where(below(best, entry), splat(i), choice)
            best = larger(entry, best)
        self.pivots[k] = choice
        self.swapped |= any_lane(below(splat(k), choice))
        self.exchange(self.factors, k, n)

    cdef inline void exchange(self, vec* matrix, int k, int width) noexcept nogil:
        cdef int j, other, column
        cdef double held
        if any_lane(below(splat(k), self.pivots[k])):
            for j in range(LANES):
                other = <int>lane(self.pivots[k], j)
                if other == k:
                    continue
                for column in range(width):
                    held = lane(matrix[k * width + column], j)
                    set_lane(matrix + k * width + column, j, lane(matrix[other * width + column], j))
                    set_lane(matrix + other * width + column, j, held)

    cdef void solve(self, vec* b) noexcept nogil:
        cdef int n = self.size, i, k
        cdef const vec* a = self.factors
        cdef vec total
        if self.swapped:
            for k in range(n):
                self.exchange(b, k, 1)
        for i in range(1, n):
            total = b[i]
            for k in range(i):
                total = total - a[i * n + k] * b[k]
            b[i] = total
        for i in range(n - 1, -1, -1):
            total = b[i]
            for k in range(n - 1, i, -1):
                total = total - a[i * n + k] * b[k]
            b[i] = total * a[i * n + i]
