# The sweep of a fractional or stiff model, which keeps its past in the modes of memory.pxi.
# Needs: simd/arrays.pxi, simd/newton.pxi, control/memory.pxi, control/sweep.pxi.

@cython.final
cdef class ImplicitSweep(ForwardBackwardSweep):
    """The implicit product trapezoid rule, for fractional models and for stiff ones. No step may have length 0.

    Its adjoint is the same rule run backwards: the right-sided derivative of the costate is +dH/dx.
    """

    cdef CaputoMemory memory
    cdef Newton newton
    cdef bint fractional_incidence
    cdef int* lasting  # by node: the modes that outlast the step before it or the one after it
    cdef vec* before
    cdef vec* f
    cdef vec* known
    cdef vec* z
    cdef vec* search
    cdef mask solved

    def __init__(self, problem, stop, steps, bint fractional_incidence):
        ForwardBackwardSweep.__init__(self, problem, stop, steps, 1)
        self.memory, self.newton = CaputoMemory(self.states), Newton(problem.kernel)
        self.fractional_incidence, self.lasting = fractional_incidence, <int*>self.take(steps // 2 + 1)
        self.before, self.f = self.take(self.rows), self.take(self.rows)
        self.known, self.z, self.search = self.take(self.states), self.take(self.states), self.take(3 * self.states)

    cdef void load_grid(self, const double[:, ::1] grids, Py_ssize_t first, int count) noexcept nogil:
        cdef Py_ssize_t node
        ForwardBackwardSweep.load_grid(self, grids, first, count)
        self.memory.plan(self.timing.order, grids[first, self.steps])
        for node in range(1, self.steps + 1):
            self.lasting[node] = self.memory.lasting(self.grid[node] - self.grid[node - 1])
            self.lasting[node - 1] = max(self.lasting[node - 1], self.lasting[node])

    cdef inline vec open_node(self, const vec* u, Py_ssize_t node) noexcept nogil:
        self.enter_node(node)
        copy(self.u, u + node * self.controls, self.controls)
        return self.grid[node]

    cdef inline bint open_step(self, Py_ssize_t node) noexcept nogil:
        """The step that ends at a node. Returns whether its length is new."""
        return self.memory.open_step(self.grid[node] - self.grid[node - 1], self.lasting[node])

    cdef void solve(self, Py_ssize_t node, bint is_new, const vec* safe, const vec* about, vec* z) noexcept nogil:
        cdef vec t = self.grid[node], weight = self.memory.right
        cdef mask failed
        if is_new:
            self.newton.linear.decompose(splat(1) / weight)
        failed = self.newton.solve(t, self.c, self.known, weight, safe, about, self.solved, z, self.f)
        if about == NULL and any_lane(failed):
            copy_where(failed, z, safe, self.states)
            self.damped_newton(t, failed, z)
            # The other lanes must renew their Jacobians when they would have done alone.
            self.newton.age -= 1
            failed = self.newton.solve(t, self.c, self.known, weight, z, NULL, failed, z, self.f)
        self.solved &= ~failed

    cdef void damped_newton(self, vec t, mask pending, vec* z) noexcept nogil:
        """Newton's method with steps cut until the residual falls. Whole ones jump to and fro across a steep switch."""
        cdef int i, n = self.states, _iteration, halving
        cdef vec* step = self.search
        cdef vec* trial = self.search + n
        cdef vec size
        cdef mask cutting, lower
        for _iteration in range(60):
            size = self.residual(t, z, step)
            pending &= below(splat(1e-20), size)
            if not any_lane(pending):
                break
            self.newton.linear.renew(t, z, self.c, pending)
            self.newton.linear.decompose(splat(1) / self.memory.right)
            self.newton.linear.solve(step)
            cutting = pending
            for halving in range(40):
                for i in range(n):
                    trial[i] = z[i] + pow(0.5, halving) * step[i]
                lower = cutting & below(self.residual(t, trial, self.search + 2 * n), size)
                copy_where(lower, z, trial, n)
                cutting &= ~lower
                if not any_lane(cutting):
                    break
            pending &= ~cutting

    cdef vec residual(self, vec t, const vec* z, vec* rates) noexcept nogil:
        """Put the step's residual in `rates`. Returns the sum of its squares, each relative to its state."""
        cdef vec total = splat(0), floor = 1e-6 * largest(self.known, self.states) + 1e-100, share
        cdef int i
        self.rhs(&t, z, self.c, self.out)
        for i in range(self.states):
            rates[i] = (self.known[i] - z[i]) / self.memory.right + self.out[i]
            share = rates[i] * self.memory.right / (vabs(self.known[i]) + floor)
            total = total + share * share
        return total

    cdef int forward(self, const vec* u, vec* objective) except -1 nogil:
        cdef Py_ssize_t node
        cdef int n = self.states
        cdef vec t = self.open_node(u, 0), cost
        cdef vec* x = self.path
        cdef bint is_new
        copy(x, self.start, n)
        self.rhs(&t, x, self.c, self.before)
        cost, self.size = self.mass[0] * self.before[n], self.mass[0] * vabs(self.before[n])
        self.solved = self.alive
        self.memory.clear()
        copy(self.memory.modes, x, n)
        self.newton.expire()
        for node in range(1, self.steps + 1):
            if self.feedback is not None:
                self.feedback.observe(node - 1, self.before, n)
            t, x, is_new = self.open_node(u, node), x + n, self.open_step(node)
            self.memory.history_term(self.before, self.known)
            extrapolate(x, x - n, self.path + max(node - 2, 0) * n, self.path + max(node - 3, 0) * n, n, node)
            self.solve(node, is_new, x - n, NULL, x)
            self.memory.advance(self.before, self.f)
            copy(self.before, self.f, n)
            cost, self.size = cost + self.mass[node] * self.f[n], self.size + self.mass[node] * vabs(self.f[n])
            self.poll_interrupt(4.0 * n * self.memory.count + self.newton.cost(self.cost))
        if self.feedback is not None:
            self.feedback.observe(self.steps, self.before, n)
        objective[0] = where(self.solved, self.add_terminal_cost(cost), splat(INFINITY))
        return 0

    cdef int backward(self, const vec* u, vec* gradient, vec* curvature) except -1 nogil:
        """z is the costate times the node's mass. It solves z = known + weight dH/dx, with the cost weighed alike."""
        cdef Py_ssize_t node, last = self.steps
        cdef int i, n = self.states
        cdef vec* z = self.z
        cdef bint is_new
        self.memory.clear()
        self.newton.expire()
        for node in range(last, 0, -1):
            self.open_node(u, node)
            is_new = self.open_step(node)
            extrapolate(
                z, self.costates_at(min(node + 1, last)), self.costates_at(min(node + 2, last)),
                self.costates_at(min(node + 3, last)), n, last - node
            )
            for i in range(n):
                # The terminal cost's gradient counts as part of dH/dx at the last node.
                if node == last:
                    z[i] = self.known[i] = self.memory.right * self.out[1 + i]
                else:
                    z[i] = z[i] * self.mass[node]
            self.memory.add_modes(self.memory.newer, self.known)
            self.newton.weights[1 + n] = self.mass[node]
            self.solve(node, is_new, self.known, self.path + node * n, z)
            if node == last:
                for i in range(n):
                    self.f[i] = self.f[i] + self.out[1 + i]
            self.memory.advance_adjoint(self.f, self.known)
            self.poll_interrupt(4.0 * n * self.memory.count + self.newton.cost(self.cost))
            self.close_node(node, z, gradient, curvature)
        self.open_node(u, 0)
        self.close_node(0, self.known, gradient, curvature)
        return 0

    cdef inline void close_node(self, Py_ssize_t node, const vec* z, vec* gradient, vec* curvature) noexcept nogil:
        cdef int i, n = self.states
        cdef vec inverse = splat(1) / self.mass[node]
        cdef vec* weights = self.newton.weights
        weights[0], weights[1 + n] = self.grid[node], self.mass[node]
        for i in range(n):
            weights[1 + i], self.costates_at(node)[i] = z[i], z[i] * inverse
        self.adjoint(weights, self.path + node * n, self.c, self.out)
        copy(gradient + node * self.controls, self.out + n + 1, self.controls)
        self.store_curvature(node, curvature)

    cdef void measure(self, const vec* u, vec* totals) noexcept nogil:
        cdef Py_ssize_t node
        cdef int k
        cdef vec t, count = splat(0)
        self.memory.size = 1
        self.memory.clear()
        for node in range(self.steps + 1):
            t = self.open_node(u, node)
            self.observe(&t, self.path + node * self.states, self.c, self.out)
            for k in range(MEASURES):
                totals[k] = totals[k] + self.mass[node] * self.out[k]
            # The incidence takes the states' place in the memory.
            self.f[0] = self.out[INCIDENCE]
            if node and self.fractional_incidence:
                self.open_step(node)
                self.memory.history_term(self.before, self.known)
                self.memory.advance(self.before, self.f)
                count = self.known[0] + self.memory.right * self.f[0]
            self.before[0] = self.f[0]
        self.memory.size = self.states
        if self.fractional_incidence:
            totals[INCIDENCE] = count
