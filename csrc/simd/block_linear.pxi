# The linear system of all the nodes of a collocation step, for states that do not share one integration matrix.
#
# It has the pattern of the Jacobian, with a block of nodes by nodes for each entry. The method is that of linear.pxi,
# but D stays in L. A block off the diagonal starts as a diagonal matrix, and most are never filled in.
# Needs: simd/arrays.pxi, simd/linear.pxi.

cdef enum:
    MOST_NODES = 8


cdef inline void invert(vec* a, int size) noexcept nogil:
    """In place, by Gauss and Jordan without pivoting. A pivot of 0 leaves entries that are not finite."""
    cdef vec pivot_row[MOST_NODES]
    cdef vec multiple
    cdef int i, j, k
    for k in range(size):
        multiple, a[k * size + k] = splat(1) / a[k * size + k], splat(1)
        for j in range(size):
            pivot_row[j] = a[k * size + j] * multiple
        for i in range(size):
            multiple, a[i * size + k] = a[i * size + k], splat(0)
            for j in range(size):
                a[i * size + j] = a[i * size + j] - multiple * pivot_row[j]
        copy(a + k * size, pivot_row, size)


cdef inline void transform(vec* out, const vec* matrix, const vec* x, int size) noexcept nogil:
    cdef int j, k
    for j in range(size):
        out[j] = matrix[j * size] * x[0]
    for k in range(1, size):
        for j in range(size):
            out[j] = out[j] + matrix[j * size + k] * x[k]


cdef inline void subtract_image(vec* total, const vec* matrix, const vec* x, int size) noexcept nogil:
    cdef int j, k
    for k in range(size):
        for j in range(size):
            total[j] = total[j] - matrix[j * size + k] * x[k]


cdef inline void add_product(vec* target, double sign, const vec* a, const vec* b, int size) noexcept nogil:
    cdef vec total[MOST_NODES]
    cdef vec factor
    cdef int i, j, k
    for i in range(size):
        copy(total, target + i * size, size)
        for k in range(size):
            factor = sign * a[i * size + k]
            for j in range(size):
                total[j] = total[j] + factor * b[k * size + j]
        copy(target + i * size, total, size)


@cython.final
cdef class BlockLinear(SparseJacobian):
    """Solves (S - J) x = b, where S has a block for each state, and J is the Jacobian at each node.

    The part of state i at node j is b[size * i + j].
    """

    cdef int size
    cdef double cost  # about how many operations a decomposition takes
    cdef vec* jacobians  # by node
    cdef unsigned char* is_filled  # by entry of L and U. Any other is held as its diagonal until it is part of U.
    cdef vec* factors
    cdef vec* inverses  # of the pivots
    cdef vec** row  # by column, the blocks of the row in hand
    cdef vec* x

    def __init__(self, kernel, int size):
        SparseJacobian.__init__(self, kernel, kernel.sizes.states)
        cdef Pattern s = self.pattern
        cdef size_t area = size * size
        cdef int i, p, q
        self.size, self.cost = size, <double>size * area * kernel.elimination.work
        self.jacobians, self.x = self.take(size * (1 + self.written)), self.take(size * s.last)
        self.factors, self.inverses = self.take(area * self.entries), self.take(area * s.last)
        self.is_filled, self.row = <unsigned char*>self.take(self.entries // 8 + 1), <vec**>self.take(s.last)
        cdef int* last_filled = <int*>self.take(s.last)  # by column, one more than the row
        for i in range(s.first, s.last):
            for p in range(s.starts[2 * i], s.starts[2 * i + 1]):
                for q in range(s.starts[2 * s.columns[p] + 1], s.starts[2 * s.columns[p] + 2]):
                    last_filled[s.columns[q]] = i + 1
            for p in range(s.starts[2 * i], s.starts[2 * i + 2]):
                self.is_filled[p] = last_filled[s.columns[p]] == i + 1

    cdef void differentiate_at(self, int node, vec t, const vec* y, const vec* c) noexcept nogil:
        self.jacobian = self.jacobians + node * (1 + self.written)
        self.differentiate(t, y, c)

    cdef void decompose(self, const vec* shifts, const int* groups) noexcept nogil:
        """The block of S for state i is number `groups[i]` among the `shifts`."""
        if self.size == 6:
            decompose_blocks(self, shifts, groups, 6)
        else:
            decompose_blocks(self, shifts, groups, MOST_NODES)

    cdef void solve(self, vec* b) noexcept nogil:
        if self.size == 6:
            solve_blocks(self, b, 6)
        else:
            solve_blocks(self, b, MOST_NODES)


cdef inline void spread_row(
    BlockLinear self, Py_ssize_t i, const vec* shifts, const int* groups, int size
) noexcept nogil:
    """Put a row of S - J in the places of its factors."""
    cdef Pattern s = self.pattern
    cdef Py_ssize_t j, p, stride, area = size * size, apart = 1 + self.written
    cdef vec* block
    for p in range(s.starts[2 * i], s.starts[2 * i + 2]):
        block, stride = self.factors + area * p, size + 1 if self.is_filled[p] else 1
        self.row[s.columns[p]] = block
        if self.is_filled[p]:
            fill(block, 0, area)
        for j in range(size):
            block[j * stride] = -self.jacobians[j * apart + s.sources[p]]
    block = self.inverses + area * i
    self.row[i] = block
    if s.unknowns[i] < s.given:
        copy(block, shifts + area * groups[s.unknowns[i]], area)
    else:
        fill(block, 0, area)
        for j in range(size):
            block[j * (size + 1)] = splat(1)
    for j in range(size):
        block[j * (size + 1)] = block[j * (size + 1)] - self.jacobians[j * apart + s.diagonal[i]]


cdef inline void decompose_blocks(BlockLinear self, const vec* shifts, const int* groups, int size) noexcept nogil:
    cdef Pattern s = self.pattern
    cdef vec held[MOST_NODES * MOST_NODES]
    cdef vec* block
    cdef vec* target
    cdef const vec* upper
    cdef Py_ssize_t i, j, k, p, q, area = size * size
    for i in range(s.first, s.last):
        spread_row(self, i, shifts, groups, size)
        for p in range(s.starts[2 * i], s.starts[2 * i + 1]):
            block = self.factors + area * p
            for q in range(s.starts[2 * s.columns[p] + 1], s.starts[2 * s.columns[p] + 2]):
                target, upper = self.row[s.columns[q]], self.factors + area * q
                if self.is_filled[p]:
                    add_product(target, -1, block, upper, size)
                    continue
                for j in range(size):
                    for k in range(size):
                        target[j * size + k] = target[j * size + k] - block[j] * upper[j * size + k]
        block = self.inverses + area * i
        invert(block, size)
        for p in range(s.starts[2 * i + 1], s.starts[2 * i + 2]):
            target = self.factors + area * p
            if self.is_filled[p]:
                copy(held, target, area)
                fill(target, 0, area)
                add_product(target, 1, block, held, size)
                continue
            copy(held, target, size)
            for j in range(size):
                for k in range(size):
                    target[j * size + k] = block[j * size + k] * held[k]


cdef inline void solve_blocks(BlockLinear self, vec* b, int size) noexcept nogil:
    cdef Pattern s = self.pattern
    cdef vec total[MOST_NODES]
    cdef vec solved[MOST_NODES]
    cdef vec* x = self.x
    cdef const vec* block
    cdef Py_ssize_t i, j, p, area = size * size
    for i in range(s.first, s.last):
        if s.unknowns[i] < s.given:
            copy(total, b + size * s.unknowns[i], size)
        else:
            fill(total, 0, size)
        for p in range(s.starts[2 * i], s.starts[2 * i + 1]):
            block = self.factors + area * p
            if self.is_filled[p]:
                subtract_image(total, block, x + size * s.columns[p], size)
                continue
            for j in range(size):
                total[j] = total[j] - block[j] * x[size * s.columns[p] + j]
        transform(solved, self.inverses + area * i, total, size)
        copy(x + size * i, solved, size)
    for i in range(s.last - 1, s.first - 1, -1):
        copy(total, x + size * i, size)
        for p in range(s.starts[2 * i + 1], s.starts[2 * i + 2]):
            subtract_image(total, self.factors + area * p, x + size * s.columns[p], size)
        copy(x + size * i, total, size)
        if s.unknowns[i] < s.given:
            copy(b + size * s.unknowns[i], total, size)
