# Sparse Jacobians and linear systems, with different values in each lane.
#
# The matrix is L D U, with ones on the diagonals of L and U. Its pivots are taken from the diagonal, in an order that
# denguekit/numerics/_elimination.py fixes beforehand. As the shift grows, every pivot tends to the shift itself, so a
# shorter step cures a bad one.
# Needs: simd/arrays.pxi, simd/workspace.pxi.

# A pivot is bad if it is below this share of the shift, or above this multiple of the terms that it started from.
# Neither depends on the states' units.
cdef double LEAST_PIVOT = 1e-9
cdef double MOST_GROWTH = 1e7


# Rows and columns are counted in the order of elimination. The fields are those of `Elimination`.
cdef struct Pattern:
    int first, last  # the rows in use
    int given  # The unknowns from this one on are auxiliary: their shift is 1, and their right-hand side 0.
    const int* unknowns
    const int* diagonal
    const int* starts
    const int* columns
    const int* sources


cdef class SparseJacobian(Workspace):
    """A model's Jacobian, over its states or over its states and integrals."""

    cdef routine derive
    cdef const int[::1] tables
    cdef Pattern pattern
    cdef int entries  # of L and U
    cdef int written
    cdef vec* jacobian  # a zero, and then what the routine writes
    cdef vec* drift  # each row's derivative in t, or NULL if all are 0

    def __init__(self, kernel, int size):
        elimination = kernel.elimination
        cdef int n = elimination.size, rows = kernel.sizes.rows, nonzeros = elimination.nonzeros
        self.derive, self.tables = routine_at(kernel["jacobian"]), elimination.tables
        self.written = len(kernel.system.jacobian.outputs)
        cdef const int* table = &self.tables[0]
        self.entries = table[4 * n]
        # The integrals come first, and no row depends on them.
        self.pattern = Pattern(
            rows - size, n, rows, table, table + n, table + 2 * n, table + 4 * n + 1, table + 4 * n + 1 + self.entries
        )
        self.jacobian = self.take(1 + self.written)
        self.drift = self.jacobian + 1 + nonzeros if self.written > nonzeros else NULL

    cdef void differentiate(self, vec t, const vec* y, const vec* c) noexcept nogil:
        cdef vec* values = self.jacobian + 1
        cdef int p
        self.derive(&t, y, c, values)
        # An infinite slope, as of sqrt at 0, is left out; the step control then makes up for it.
        if any_lane(~all_finite(values, self.written)):
            for p in range(self.written):
                values[p] = where(is_finite(values[p]), values[p], splat(0))


@cython.final
cdef class Linear(SparseJacobian):
    """Solves (shift I - J) x = b, or the same with the transpose of J.

    A bad pivot makes x NaN in its lane. If the caller `iterates` on the true residual, which makes up for inexact
    factors, a small pivot is raised instead.
    """

    cdef bint iterates
    cdef vec* kept
    cdef vec* factors
    cdef vec* inverses  # of the pivots
    cdef vec* x

    def __init__(self, kernel, int size, bint iterates):
        SparseJacobian.__init__(self, kernel, size)
        self.iterates, self.kept, self.factors = iterates, self.take(self.written), self.take(self.entries)
        self.inverses, self.x = self.take(self.pattern.last), self.take(self.pattern.last)

    cdef void renew(self, vec t, const vec* y, const vec* c, mask chosen) noexcept nogil:
        """Differentiate in the chosen lanes alone."""
        copy(self.kept, self.jacobian + 1, self.written)
        self.differentiate(t, y, c)
        copy_where(~chosen, self.jacobian + 1, self.kept, self.written)

    cdef void decompose(self, vec shift) noexcept nogil:
        """Each row in turn is spread out in `row`, and has multiples of the earlier rows of U taken from it."""
        cdef Pattern s = self.pattern
        cdef const vec* jacobian = self.jacobian
        cdef vec* a = self.factors
        cdef vec* inverses = self.inverses
        cdef vec* row = self.x
        cdef vec own, slope, multiple, size, inverse
        cdef Py_ssize_t i, k, p, q
        for i in range(s.first, s.last):
            own, slope = shift if s.unknowns[i] < s.given else splat(1), jacobian[s.diagonal[i]]
            row[i] = own - slope
            for p in range(s.starts[2 * i], s.starts[2 * i + 2]):
                row[s.columns[p]] = -jacobian[s.sources[p]]
            for p in range(s.starts[2 * i], s.starts[2 * i + 1]):
                k = s.columns[p]
                multiple = row[k]
                a[p] = multiple * inverses[k]
                for q in range(s.starts[2 * k + 1], s.starts[2 * k + 2]):
                    row[s.columns[q]] = row[s.columns[q]] - multiple * a[q]
            size, own, inverse = vabs(row[i]), vabs(own), splat(1) / row[i]
            if self.iterates:
                if any_lane(below(size, LEAST_PIVOT * own)):
                    inverse = where(below(size, LEAST_PIVOT * own), splat(1 / LEAST_PIVOT) / own, inverse)
            else:
                inverse = where(is_good_pivot(size, own, slope), inverse, splat(NAN))
            inverses[i] = inverse
            for p in range(s.starts[2 * i + 1], s.starts[2 * i + 2]):
                a[p] = row[s.columns[p]] * inverse

    cdef void solve(self, vec* b) noexcept nogil:
        cdef Pattern s = self.pattern
        cdef const vec* a = self.factors
        cdef const vec* inverses = self.inverses
        cdef vec* x = self.x
        cdef vec total
        cdef Py_ssize_t i, p
        for i in range(s.first, s.last):
            total = b[s.unknowns[i]] if s.unknowns[i] < s.given else splat(0)
            for p in range(s.starts[2 * i], s.starts[2 * i + 1]):
                total = total - a[p] * x[s.columns[p]]
            x[i] = total
        for i in range(s.last - 1, s.first - 1, -1):
            total = x[i] * inverses[i]
            for p in range(s.starts[2 * i + 1], s.starts[2 * i + 2]):
                total = total - a[p] * x[s.columns[p]]
            x[i] = total
            if s.unknowns[i] < s.given:
                b[s.unknowns[i]] = total

    cdef void solve_transposed(self, vec* b) noexcept nogil:
        cdef Pattern s = self.pattern
        cdef const vec* a = self.factors
        cdef vec* x = self.x
        cdef vec known
        cdef Py_ssize_t i, p
        for i in range(s.first, s.last):
            x[i] = b[s.unknowns[i]] if s.unknowns[i] < s.given else splat(0)
        for i in range(s.first, s.last):
            known = x[i]
            x[i] = known * self.inverses[i]
            for p in range(s.starts[2 * i + 1], s.starts[2 * i + 2]):
                x[s.columns[p]] = x[s.columns[p]] - a[p] * known
        for i in range(s.last - 1, s.first - 1, -1):
            known = x[i]
            for p in range(s.starts[2 * i], s.starts[2 * i + 1]):
                x[s.columns[p]] = x[s.columns[p]] - a[p] * known
            if s.unknowns[i] < s.given:
                b[s.unknowns[i]] = known


cdef inline mask is_good_pivot(vec size, vec shift, vec slope) noexcept nogil:
    """From the sizes of the pivot and the shift, and the Jacobian's entry on the diagonal."""
    return below(LEAST_PIVOT * shift, size) & below(size, MOST_GROWTH * (shift + vabs(slope)))
