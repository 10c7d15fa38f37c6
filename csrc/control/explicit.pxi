# The sweep of an ordinary model that is not stiff, made of the steps in steps.pxi.
# Needs: simd/arrays.pxi, control/steps.pxi, control/sweep.pxi.

@cython.final
cdef class RungeKuttaSweep(ForwardBackwardSweep):
    """RK4 on any grid. The path holds the point of every stage."""

    cdef forward_step fused_forward
    cdef backward_step fused_backward
    cdef vec* scratch

    def __init__(self, problem, stop, steps):
        ForwardBackwardSweep.__init__(self, problem, stop, steps, 4)
        self.fused_forward = <forward_step>routine_at(problem.kernel["forward"])
        self.fused_backward = <backward_step>routine_at(problem.kernel["backward"])
        self.scratch, self.couples_nodes = self.take(3 * self.states + self.controls + 3), True

    def initial_rate(self, const double[:, ::1] sample, double limit):
        """The fastest rate at the initial state with the controls at 0, if it passes the limit; else 0."""
        cdef vec t = splat(0)
        self.load(sample, 0, 1)
        fill(self.u, 0, self.controls)
        self.rhs(&t, self.start, self.c, self.out)
        return lane(self.rate_above(splat(limit), t, self.start, self.out, self.alive), 0)

    cdef inline void open_step(self, Py_ssize_t node) noexcept nogil:
        self.enter(0.5 * (self.grid[node] + self.grid[node + 1]), every_lane())

    cdef int forward(self, const vec* u, vec* objective) except -1 nogil:
        cdef Py_ssize_t node, survey = 0
        cdef int n = self.states, q = self.controls
        cdef vec costs[2]
        cdef vec* x = self.path
        copy(x, self.start, n)
        fill(costs, 0, 2)
        self.forget()
        self.rate = splat(0)
        for node in range(self.steps):
            self.open_step(node)
            if self.feedback is not None:
                self.feedback.observe(node, x, n)
            if node == survey and any_lane(~self.trusted):
                survey += 1 + self.steps // 12
                if not self.any_stable(self.grid + node, u + node * q, x):
                    break
            if self.fused_forward != NULL:
                self.fused_forward(self.grid + node, u + node * q, self.c, x, costs)
            else:
                step_forward(
                    self.rhs, n, q, self.inputs, self.grid + node, u + node * q, self.c, x, costs, self.scratch
                )
            x += 4 * n
            self.poll_interrupt(8 * self.cost)
        if self.feedback is not None:
            self.feedback.observe(self.steps, x, n)
        copy(self.u, u + self.steps * q, q)
        self.size = costs[1]
        objective[0] = where(equal(self.rate, splat(0)), self.add_terminal_cost(costs[0]), splat(INFINITY))
        return 0

    cdef bint any_stable(self, const vec* t, const vec* u, const vec* x) noexcept nogil:
        copy(self.u, u, self.controls)
        self.rhs(t, x, self.c, self.out)
        self.watch(x)
        # Only the first such rate counts: those after it come from a path that is already wrong.
        cdef vec limit = splat(2.7) / (t[1] - t[0])
        self.rate = self.rate + self.rate_above(limit, t[0], x, self.out, equal(self.rate, splat(0)) & ~self.trusted)
        return any_lane(equal(self.rate, splat(0)))

    cdef int backward(self, const vec* u, vec* gradient, vec* curvature) except -1 nogil:
        cdef Py_ssize_t node
        cdef int n = self.states, q = self.controls
        cdef const vec* x
        cdef vec* costates
        copy(self.costates_at(self.steps), self.out + 1, n)
        fill(gradient + self.steps * q, 0, q)
        self.store_curvature(self.steps, curvature)
        for node in range(self.steps - 1, -1, -1):
            self.open_step(node)
            x, costates = self.path + 4 * n * node, self.costates_at(node)
            if self.fused_backward != NULL:
                self.fused_backward(self.grid + node, u + node * q, self.c, x, costates, gradient + node * q)
            else:
                step_backward(
                    self.adjoint, n, q, self.inputs, self.grid + node, u + node * q, self.c, x, costates,
                    gradient + node * q, self.scratch
                )
            copy(self.u, u + node * q, q)
            self.store_curvature(node, curvature)
            self.poll_interrupt(16 * self.cost)
        return 0

    cdef void measure(self, const vec* u, vec* totals) noexcept nogil:
        cdef Py_ssize_t node
        cdef int stage, k
        cdef vec t, h
        cdef vec sums[MEASURES]
        cdef vec levels[MEASURES]
        fill(sums, 0, MEASURES)
        for node in range(self.steps):
            self.open_step(node)
            h = self.grid[node + 1] - self.grid[node]
            for stage in range(4):
                t = open_stage(stage, self.controls, self.grid + node, u + node * self.controls, self.u)
                self.observe(&t, self.path + (4 * node + stage) * self.states, self.c, levels)
                for k in range(MEASURES):
                    sums[k] = sums[k] + stage_weight(stage) * h * levels[k]
        copy(totals, sums, MEASURES)
