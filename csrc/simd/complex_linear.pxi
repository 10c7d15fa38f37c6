# Several complex linear systems with one Jacobian, as a collocation method needs.
#
# Each number is `pairs` pairs of a real and an imaginary part, one for each system. The loops over them are innermost,
# so the systems share every index and fill each other's waits. The method is that of linear.pxi, but D stays in L.
# Needs: simd/arrays.pxi, simd/linear.pxi.

cdef extern from *:
    """
    #define MOST_PARTS 8

    /* GCC would read each part from memory twice, and the reads would then set the pace. */
    #if defined(__GNUC__) && defined(X86)
    #define IN_REGISTERS(a, b) __asm__("" : "+v"(a), "+v"(b))
    #else
    #define IN_REGISTERS(a, b)
    #endif

    /* target -= a b, for `count` complex numbers. */
    INLINE void subtract_products(vec *target, const vec *a, const vec *b, int count) {
        for (int j = 0; j < 2 * count; j += 2) {
            vec x = a[j], y = a[j + 1], u = b[j], v = b[j + 1];
            IN_REGISTERS(x, y);
            IN_REGISTERS(u, v);
            target[j] = target[j] - x * u + y * v;
            target[j + 1] = target[j + 1] - x * v - y * u;
        }
    }

    /* target = a b. The target may be either factor. */
    INLINE void multiply(vec *target, const vec *a, const vec *b, int count) {
        for (int j = 0; j < 2 * count; j += 2) {
            vec x = a[j], y = a[j + 1], u = b[j], v = b[j + 1];
            target[j] = x * u - y * v;
            target[j + 1] = x * v + y * u;
        }
    }
    """
    enum: MOST_PARTS
    void subtract_products(vec* target, const vec* a, const vec* b, int count) noexcept nogil
    void multiply(vec* target, const vec* a, const vec* b, int count) noexcept nogil


@cython.final
cdef class ComplexLinear(SparseJacobian):
    """Solves (shift I - J) x = b over the states, for three or four shifts. A bad pivot makes x NaN in its lane.

    The parts of state i for pair p are b[2 * pairs * i + 2 * p] and the one after it.
    """

    cdef int pairs
    cdef double cost  # about how many operations a decomposition takes
    cdef vec* factors
    cdef vec* inverses  # of the pivots
    cdef vec* x

    def __init__(self, kernel, int pairs):
        if pairs not in (3, 4):
            raise ValueError(f"{pairs} pairs")
        SparseJacobian.__init__(self, kernel, kernel.sizes.states)
        self.pairs, self.cost = pairs, 4.0 * pairs * kernel.elimination.work
        self.factors = self.take(2 * pairs * <size_t>self.entries)
        self.inverses, self.x = self.take(2 * pairs * self.pattern.last), self.take(2 * pairs * self.pattern.last)

    cdef void decompose(self, const vec* shifts) noexcept nogil:
        """The shift of pair p is shifts[2 * p] + i shifts[2 * p + 1]."""
        if self.pairs == 3:
            decompose_pairs(self, shifts, 3)
        else:
            decompose_pairs(self, shifts, 4)

    cdef void solve(self, vec* b) noexcept nogil:
        if self.pairs == 3:
            solve_pairs(self, b, 3, 6)
        else:
            solve_pairs(self, b, 4, 8)

    cdef void solve_first(self, vec* b) noexcept nogil:
        """Solve for pair 0 alone."""
        solve_pairs(self, b, 1, 2 * self.pairs)


cdef inline void decompose_pairs(ComplexLinear self, const vec* shifts, int pairs) noexcept nogil:
    cdef Pattern s = self.pattern
    cdef const vec* jacobian = self.jacobian
    cdef vec* a = self.factors
    cdef vec* inverses = self.inverses
    cdef vec* row = self.x
    cdef vec* entry
    cdef vec held[MOST_PARTS]
    cdef vec slope, real, imaginary, scale
    cdef mask good
    cdef bint is_state
    cdef Py_ssize_t i, j, k, p, q, width = 2 * pairs
    for i in range(s.first, s.last):
        for p in range(s.starts[2 * i], s.starts[2 * i + 2]):
            entry, real = row + width * s.columns[p], -jacobian[s.sources[p]]
            for j in range(pairs):
                entry[2 * j], entry[2 * j + 1] = real, splat(0)
        entry, slope, is_state = row + width * i, jacobian[s.diagonal[i]], s.unknowns[i] < s.given
        for j in range(pairs):
            entry[2 * j] = (shifts[2 * j] if is_state else splat(1)) - slope
            entry[2 * j + 1] = shifts[2 * j + 1] if is_state else splat(0)
        for p in range(s.starts[2 * i], s.starts[2 * i + 1]):
            k = s.columns[p]
            copy(held, row + width * k, width)
            copy(a + width * p, held, width)
            for q in range(s.starts[2 * k + 1], s.starts[2 * k + 2]):
                subtract_products(row + width * s.columns[q], held, a + width * q, pairs)
        for j in range(pairs):
            real, imaginary = entry[2 * j], entry[2 * j + 1]
            scale = vabs(shifts[2 * j]) + vabs(shifts[2 * j + 1]) if is_state else splat(1)
            good = is_good_pivot(vabs(real) + vabs(imaginary), scale, slope)
            scale = real * real + imaginary * imaginary
            scale = where(good & is_finite(scale), splat(1) / scale, splat(NAN))
            held[2 * j], held[2 * j + 1] = real * scale, -imaginary * scale
        copy(inverses + width * i, held, width)
        for p in range(s.starts[2 * i + 1], s.starts[2 * i + 2]):
            multiply(a + width * p, held, row + width * s.columns[p], pairs)


cdef inline void solve_pairs(ComplexLinear self, vec* b, int pairs, Py_ssize_t width) noexcept nogil:
    cdef Pattern s = self.pattern
    cdef const vec* a = self.factors
    cdef const vec* inverses = self.inverses
    cdef vec* x = self.x
    cdef vec total[MOST_PARTS]
    cdef Py_ssize_t i, p
    for i in range(s.first, s.last):
        if s.unknowns[i] < s.given:
            copy(total, b + width * s.unknowns[i], 2 * pairs)
        else:
            fill(total, 0, 2 * pairs)
        for p in range(s.starts[2 * i], s.starts[2 * i + 1]):
            subtract_products(total, a + width * p, x + width * s.columns[p], pairs)
        multiply(x + width * i, total, inverses + width * i, pairs)
    for i in range(s.last - 1, s.first - 1, -1):
        copy(total, x + width * i, 2 * pairs)
        for p in range(s.starts[2 * i + 1], s.starts[2 * i + 2]):
            subtract_products(total, a + width * p, x + width * s.columns[p], pairs)
        copy(x + width * i, total, 2 * pairs)
        if s.unknowns[i] < s.given:
            copy(b + width * s.unknowns[i], total, 2 * pairs)
