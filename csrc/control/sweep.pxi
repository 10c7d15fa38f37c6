# The forward-backward sweep: the states forwards in time, then the costates backwards.
#
# Controls are linear between the nodes of a grid, and are stored by node. Each backward pass is the exact adjoint
# of its forward pass, so the gradient is that of the objective as computed, and a line search can rely on it.
# Needs: simd/arrays.pxi, runs/block.pxi, control/feedback.pxi.

cdef enum:
    MEASURES = 4
    INCIDENCE = 3


cdef class ForwardBackwardSweep(Block):
    cdef routine adjoint, observe, curvature, terminal
    cdef int controls, stride
    cdef Py_ssize_t steps
    cdef bint couples_nodes  # whether the cost is also taken between the nodes
    cdef vec* u  # the controls, within `c`
    cdef vec* grid
    cdef vec* mass  # the span of time that each node stands for
    cdef vec* path  # the states, `stride` apart from node to node
    cdef vec* costates  # for each node t, the costates and 1, which is how `curvature` reads them
    cdef vec* out
    cdef vec size  # what the objective would be if no cost were negative
    cdef vec rate  # the fastest rate met, if the steps were too long for it; else 0
    cdef Feedback feedback  # None, or what sets each node's controls as a forward pass comes to it
    cdef mask trusted  # the lanes in which the next forward pass need not look for such a rate

    def __init__(self, problem, stop, Py_ssize_t steps, int points):
        Block.__init__(self, problem)
        kernel, self.stop = problem.kernel, stop
        self.adjoint, self.observe = routine_at(kernel["adjoint"]), routine_at(kernel["observe"])
        self.curvature, self.terminal = routine_at(kernel["curvature"]), routine_at(kernel["terminal"])
        self.controls, self.steps, self.stride = kernel.sizes.controls, steps, points * self.states
        self.u, self.grid, self.mass = self.c + self.inputs, self.take(steps + 1), self.take(steps + 1)
        self.path = self.reserve(steps * self.stride + self.states)
        self.costates = self.reserve((steps + 1) * (self.states + 2))
        self.out = self.take(self.states + self.controls + MEASURES)

    cdef void load_grid(self, const double[:, ::1] grids, Py_ssize_t first, int count) noexcept nogil:
        cdef Py_ssize_t node
        cdef int j
        for j in range(LANES):
            for node in range(self.steps + 1):
                set_lane(self.grid + node, j, grids[first + min(j, count - 1), node])
        for node in range(self.steps + 1):
            self.mass[node] = 0.5 * (self.grid[min(node + 1, self.steps)] - self.grid[max(node - 1, 0)])
            (self.costates_at(node) - 1)[0], self.costates_at(node)[self.states] = self.grid[node], splat(1)

    cdef int forward(self, const vec* u, vec* objective) except -1 nogil:
        return 0

    cdef int backward(self, const vec* u, vec* gradient, vec* curvature) except -1 nogil:
        """The objective's derivative in each node's controls, and the Hamiltonian's second derivative there."""
        return 0

    cdef void measure(self, const vec* u, vec* totals) noexcept nogil:
        """The integrals of the levels along the last forward pass."""

    cdef vec add_terminal_cost(self, vec cost) noexcept nogil:
        """Add the terminal cost, and leave its gradient after it in `out`."""
        cdef const vec* x = self.path + self.steps * self.stride
        self.terminal(self.grid + self.steps, x, self.c, self.out)
        self.size = self.size + vabs(self.out[0])
        cost = cost + self.out[0]
        return where(is_finite(cost) & all_finite(x, self.states), cost, splat(INFINITY))

    cdef inline vec* costates_at(self, Py_ssize_t node) noexcept nogil:
        return self.costates + node * (self.states + 2) + 1

    cdef inline void store_curvature(self, Py_ssize_t node, vec* curvature) noexcept nogil:
        """The curvature at a node whose controls are in place."""
        cdef const vec* x = self.path + node * self.stride
        self.curvature(self.costates_at(node) - 1, x, self.c, curvature + node * self.controls)

    cdef inline void enter_node(self, Py_ssize_t node) noexcept nogil:
        """Set the inputs to those of the longer step beside a node, which is on its own side of any jump."""
        cdef vec before = self.grid[max(node - 1, 0)], t = self.grid[node], after = self.grid[min(node + 1, self.steps)]
        self.enter(0.5 * (t + where(below(t - before, after - t), after, before)), every_lane())

    cdef vec hamiltonian(self, Py_ssize_t node) noexcept nogil:
        """At a node whose inputs and controls are in place."""
        cdef vec total = splat(0)
        cdef int i
        self.rhs(self.grid + node, self.path + node * self.stride, self.c, self.out)
        for i in range(self.states + 1):
            total = total + self.costates_at(node)[i] * self.out[i]
        return total

    cdef void watch_path(self) noexcept nogil:
        cdef Py_ssize_t node
        self.forget()
        for node in range(self.steps + 1):
            self.watch(self.path + node * self.stride)

    cdef vec negative_state(self) noexcept nogil:
        """The number, counting from 1, of a state that went negative in the last forward pass; else 0."""
        cdef vec found = splat(0)
        cdef int i
        self.watch_path()
        for i in range(self.states - 1, -1, -1):
            found = where(self.negative(i, 1e-4, 1e-12 * largest(self.peak, self.states)), splat(i + 1), found)
        return found
