# The implicit equation of a step, z = known + weight F(z), by Newton's method with a Jacobian that is kept.
# Needs: simd/arrays.pxi, simd/workspace.pxi, simd/linear.pxi.

@cython.final
cdef class Newton(Workspace):
    """F is the right-hand side, or when stepping backwards the adjoint about a given state."""

    cdef Linear linear
    cdef routine rhs, adjoint
    cdef int states, rows, age
    cdef double work  # of a step's linear algebra
    cdef vec evaluations, jacobians
    cdef vec* value
    cdef vec* change
    cdef vec* weights  # t, the costates and the cost's weight, when stepping backwards

    def __init__(self, kernel):
        self.states, self.rows = kernel.sizes.states, kernel.sizes.rows
        self.linear, self.rhs = Linear(kernel, self.states, True), routine_at(kernel["rhs"])
        if kernel.system.for_control:
            self.adjoint = routine_at(kernel["adjoint"])
        self.work = 3.0 * self.linear.entries + kernel.elimination.work / 16.0
        self.value, self.change = self.take(self.rows + 1 + kernel.sizes.controls), self.take(self.states)
        self.weights = self.take(1 + self.rows)

    cdef inline void expire(self) noexcept nogil:
        self.age = 0

    cdef inline double cost(self, double evaluation) noexcept nogil:
        return 3 * evaluation + self.work + 30 * self.states

    cdef mask solve(
        self, vec t, const vec* c, const vec* known, vec weight, const vec* safe, const vec* about, mask pending,
        vec* z, vec* f
    ) noexcept nogil:
        """Improve the guess z, and put F(z) in f. Returns the lanes that did not converge.

        A lane that is slow to converge starts again from `safe`, with a new Jacobian at every iteration.
        """
        cdef int iteration, i, n = self.states
        cdef vec inverse = splat(1) / weight, floor
        cdef mask rough
        for iteration in range(40):
            if iteration == 4:
                copy_where(pending, z, safe, n)
            if iteration >= 4 or (iteration == 0 and self.age % 32 == 0):
                self.linear.renew(t, <const vec*>z if about == NULL else about, c, pending)
                self.linear.decompose(inverse)
                tally(&self.jacobians, pending, 1)
            tally(&self.evaluations, pending, 1)
            if about == NULL:
                self.rhs(&t, z, c, self.value)
                copy_where(pending, f + n, self.value + n, self.rows - n)
            else:
                self.weights[0] = t
                copy(self.weights + 1, z, n)
                self.adjoint(self.weights, about, c, self.value)
            for i in range(n):
                self.change[i] = (known[i] - z[i]) * inverse + self.value[i]
            if about == NULL:
                self.linear.solve(self.change)
            else:
                self.linear.solve_transposed(self.change)
            floor, rough = 1e-6 * largest(z, n), ~every_lane()
            for i in range(n):
                z[i] = where(pending, z[i] + self.change[i], z[i])
                rough |= ~at_most(vabs(self.change[i]), 1e-9 * (vabs(z[i]) + vabs(known[i]) + floor))
            pending &= rough
            if not any_lane(pending):
                break
        # F itself would magnify what error is left in z by the stiffness.
        for i in range(n):
            f[i] = (z[i] - known[i]) * inverse
        self.age += 1
        return pending


cdef inline void extrapolate(
    vec* guess, const vec* last, const vec* before, const vec* earlier, int count, Py_ssize_t node
) noexcept nogil:
    """A first guess from the three nodes before, or from the last alone while the start is still felt."""
    cdef int i
    for i in range(count):
        guess[i] = earlier[i] + 3 * (last[i] - before[i]) if node > 4 else last[i]
