# Collocation under a derivative with a local term. The states then jump at t = 0 and wherever the rates do, and lie on
# a branch of an implicit equation, which a step must not leave.
# Needs: simd/arrays.pxi, runs/block.pxi, fractional/branch.pxi, fractional/general_collocation.pxi.

# A step whose nodes lead back to a point that is this share away from its start has left its branch.
cdef double MOST_GAP = 0.03


@cython.final
cdef class LocalTermCollocation(GeneralCollocation):
    cdef Branch branch
    cdef bint can_jump_across  # whether the rates jump at a switch that depends on the states
    cdef int unsolvable  # the status where a branch ends. Such a switch may be holding a state at its threshold.
    cdef vec* settled  # the states without their local term, at `t`; then at the end of the attempt

    def __init__(self, task, tables, lattice):
        GeneralCollocation.__init__(self, task, tables, lattice)
        self.branch, self.can_jump_across = Branch(task.problem.kernel), task.problem.kernel.can_slide
        self.unsolvable = SLIDING if self.may_slide else NO_SOLUTION
        self.settled, self.has_instants = self.take(2 * self.states), True

    cdef void set_off(self) noexcept nogil:
        cdef int i
        GeneralCollocation.set_off(self)
        for i in range(self.states):
            self.branch.weights[i] = self.form.local[self.form.groups[i]]
        copy(self.settled, self.now, self.states)
        if self.end > 0:
            self.jump(self.t, self.settled, self.now, self.alive)
            self.renew_slope(self.alive)
        copy(self.first, self.now, self.states)

    cdef const vec* without_local_term(self) noexcept nogil:
        return self.settled

    cdef void jump(self, vec t, const vec* known, vec* y, mask chosen) noexcept nogil:
        """Give y the local term of the rates as they are from t on."""
        self.branch.jacobians = splat(0)
        self.fail(self.branch.follow(self, t, known, y, chosen), self.unsolvable, t)
        self.jacobians = self.jacobians + self.branch.jacobians
        self.watch(y)

    cdef void fire_events(self, vec t, vec* y, mask chosen) noexcept nogil:
        """There are no events, but a jump at each edge. The output at t = 0 comes before the first."""
        GeneralCollocation.fire_events(self, t, y, chosen)
        chosen &= self.alive & below(splat(0), t)
        if any_lane(chosen):
            self.jump(t, self.settled + self.states, y, chosen)

    cdef void find_edge(self) noexcept nogil:
        """An edge that was searched for lies just past its time. An output at that time must see its jump."""
        cdef Py_ssize_t k
        cdef int j
        for j in range(LANES if self.search is not None else 0):
            k = self.written[j]
            while k < self.time_count - 1 and self.first_time[k] < lane(self.input_edge, j) - 0.1 * self.margin:
                k += 1
            if k < self.time_count and self.margin < self.first_time[k] < lane(self.input_edge, j):
                set_lane(&self.input_edge, j, self.first_time[k])
        GeneralCollocation.find_edge(self)

    cdef mask solve_nodes(self) noexcept nogil:
        cdef mask solved = GeneralCollocation.solve_nodes(self)
        cdef mask stuck = self.running & at_most(self.moment[1], 1e-14 * self.t)
        solved &= self.is_continuous() | (stuck if self.can_jump_across else ~every_lane())
        self.fail(stuck & ~solved, self.unsolvable, self.t)
        self.settle_attempt()
        return solved

    cdef void settle_attempt(self) noexcept nogil:
        """From the integral itself, since a local term can be so large that taking it away would leave no digits."""
        cdef int i, j, group, size = self.size
        cdef const vec* last_row
        cdef vec total
        for i in range(self.states):
            group, total = self.form.groups[i], splat(0)
            last_row = self.integrators + (group * size + size - 1) * size
            for j in range(size):
                total = total + last_row[j] * self.slopes[i * size + j]
            self.settled[self.states + i] = self.base[(size - 1) * self.rows + i] + self.spans[group] * total

    cdef mask is_continuous(self) noexcept nogil:
        cdef mask holds = every_lane()
        cdef vec gap, size, y
        cdef int i, j
        for i in range(self.states):
            gap, size = self.now[i], vabs(self.now[i])
            for j in range(self.size):
                y = self.stages[j * self.rows + i]
                gap, size = gap - self.at_start[j] * y, larger(vabs(y), size)
            holds &= at_most((vabs(gap) - MOST_GAP * size) * self.room[i], splat(10))
        return holds

    cdef void keep(self, mask accepted, vec step, mask at_edge) noexcept nogil:
        GeneralCollocation.keep(self, accepted, step, at_edge)
        copy_where(accepted, self.settled, self.settled + self.states, self.states)
        # Newton's errors can leave the states on the wrong side of a kink, from where no step converges.
        cdef mask jumped = self.running & ~accepted & ~self.converged & below(step, 1e-6 * self.t)
        if any_lane(jumped):
            self.jump(self.t, self.settled, self.now, jumped)
            self.renew_slope(jumped)
        jumped |= accepted & at_edge
        if self.can_jump_across:
            jumped |= accepted & self.switches.crossed
        # The points of the last step lead to where the states were before their jump.
        self.last_step, self.is_smooth = where(jumped, splat(0), self.last_step), self.is_smooth & ~jumped
        if self.form.is_fractal:
            accepted &= at_most(self.since, self.form.opening)
            self.forget_opening(accepted & below(100 * self.t, self.distance()))

    cdef void forget_opening(self, mask chosen) noexcept nogil:
        """A local term with a fractal factor is unbounded towards t = 0. Its values there are no measure of a state."""
        cdef int i
        for i in range(self.states):
            self.peak[i] = where(chosen, larger(vabs(self.now[i]), vabs(self.start[i])), self.peak[i])
            self.trough[i] = where(chosen, splat(0), self.trough[i])
