# Collocation for an integral form with several orders, a local term or a fractal factor.
#
# The states at the nodes are Y = H + M f(Y), with M = local I + weight h^power A(power). The matrices A of two powers
# share no eigenvectors, so Newton's method solves for all the nodes together. That costs little more, and lets each
# node have its own Jacobian.
#
# Under a local term the states jump wherever the rates do, and at t = 0.
# Needs: simd/arrays.pxi, runs/block.pxi, simd/block_linear.pxi, ordinary/collocation.pxi, fractional/collocation.pxi,
#   fractional/integral_form.pxi, fractional/branch.pxi.

# However much an error would fade, Newton's method goes on to this share of a state, so as to stay on its branch.
cdef double MOST_FADED = 1e-3
# A step whose nodes lead back to a point this far from its start has left the branch that it was on.
cdef double MOST_GAP = 0.03


# What the states of one order may be out by in the step in hand.
cdef struct Allowance:
    vec fading, unborn  # as for one order, in Newton's method
    vec lasting  # the share of an error in their integral that is still there at the next output, in any state


@cython.final
cdef class GeneralCollocation(FractionalCollocation):
    cdef IntegralForm form
    cdef BlockLinear coupled
    cdef Branch branch  # None without a local term
    cdef bint can_jump_across  # whether the rates jump at a switch that depends on the states
    cdef int unsolvable  # the status where a branch ends. Such a switch may hold a state at its threshold.
    cdef vec* integrators  # by group, A
    cdef vec* shifts  # by group, the inverse of M
    cdef vec* spans  # by group, weight h^power
    cdef vec* through_integral  # by group, the first column of the inverse of M times its integral part
    cdef Allowance* allowances  # by group
    cdef vec* settled  # the states without their local term, at `t`; then at the end of the attempt
    cdef vec* first  # the states just after the start

    def __init__(self, task, tables, lattice):
        FractionalCollocation.__init__(self, task, tables, lattice)
        kernel = task.problem.kernel
        self.form, self.can_jump_across = IntegralForm(kernel, self), kernel.can_slide
        self.unsolvable = SLIDING if self.may_slide else NO_SOLUTION
        cdef int groups = self.form.count, area = self.size * self.size
        self.integrators, self.shifts = self.take(groups * area), self.take(groups * area)
        self.spans, self.allowances = self.take(groups), <Allowance*>self.take(3 * groups)
        self.through_integral = self.take(groups * self.size)
        self.settled, self.first = self.take(2 * self.states), self.take(self.states)
        if self.form.has_local_term:
            self.branch, self.has_instants = Branch(kernel), True

    cdef int make_linear(self, kernel) except -1:
        self.coupled = BlockLinear(kernel, self.size)
        self.linear_cost = self.coupled.cost
        return 0

    cdef int open(self) except -1 nogil:
        self.form.plan(self)
        return FractionalCollocation.open(self)

    cdef void choose_matrices(self) noexcept nogil:
        cdef int group, area = self.size * self.size
        for group in range(self.form.count):
            self.interpolate_tables(self.form.powers[group], self.integrators + group * area, area)
            invert(self.integrators + group * area, self.size)

    cdef void weigh_past(self) noexcept nogil:
        cdef int group
        for group in range(self.form.count if self.form.has_power_law else 0):
            self.memory.weigh(group, self.form.powers[group], self.form.weights[group])

    cdef void set_off(self) noexcept nogil:
        cdef int i
        FractionalCollocation.set_off(self)
        if self.form.is_fractal and self.t0 == 0:
            self.h = self.form.opening
        if self.branch is not None and self.end > 0:
            for i in range(self.states):
                self.branch.weights[i] = self.form.local[self.form.groups[i]]
            copy(self.settled, self.now, self.states)
            self.jump(self.t, self.settled, self.now, self.alive)
            self.renew_slope(self.alive)
        copy(self.first, self.now, self.states)

    cdef void jump(self, vec t, const vec* known, vec* y, mask chosen) noexcept nogil:
        """Give y the local term of the rates as they are from t on."""
        self.branch.jacobians = splat(0)
        self.fail(self.branch.follow(self, t, known, y, chosen), self.unsolvable, t)
        self.jacobians = self.jacobians + self.branch.jacobians
        self.watch(y)

    cdef void fire_events(self, vec t, vec* y, mask chosen) noexcept nogil:
        """A model with a local term has no events, but jumps at each edge. The output at t = 0 comes first."""
        FractionalCollocation.fire_events(self, t, y, chosen)
        chosen &= self.alive & below(splat(0), t)
        if self.branch is not None and any_lane(chosen):
            self.jump(t, self.settled + self.states, y, chosen)

    cdef void find_edge(self) noexcept nogil:
        """An edge that was searched for lies just past its time. An output at that time must see its jump."""
        cdef Py_ssize_t k
        cdef int j
        for j in range(LANES if self.branch is not None and self.search is not None else 0):
            k = self.written[j]
            while k < self.time_count - 1 and self.first_time[k] < lane(self.input_edge, j) - 0.1 * self.margin:
                k += 1
            if k < self.time_count and self.margin < self.first_time[k] < lane(self.input_edge, j):
                set_lane(&self.input_edge, j, self.first_time[k])
        FractionalCollocation.find_edge(self)

    cdef void recall(self) noexcept nogil:
        cdef int i, j
        cdef mask is_ordinary
        cdef const vec* last = self.now if self.branch is None else self.settled
        if self.form.has_power_law:
            self.recall_past()
        for i in range(self.states):
            # An ordinary integral needs no sum over the past, and so is spared the rounding errors of its peak.
            is_ordinary = equal(self.form.powers[self.form.groups[i]], splat(1))
            for j in range(self.size if any_lane(is_ordinary) else 0):
                self.base[j * self.rows + i] = where(is_ordinary, last[i], self.base[j * self.rows + i])
        self.prepare_groups()

    cdef void prepare_groups(self) noexcept nogil:
        cdef vec early = larger(self.distance() / (self.reached - self.since), splat(1))
        cdef vec log_early = vlog(early), log_step = vlog(self.moment[1]), fading, dominance, haste
        cdef mask is_first = at_most(self.since, larger(self.form.opening, splat(self.t0)))
        # Since the start, a state that was 0 has grown at least as t^β, and a local term has fallen as t^(β - 1).
        cdef vec grown = where(is_first, vexp(self.form.dimension * log_early), splat(1))
        cdef vec fallen = where(is_first, early / grown, splat(1)) if self.form.has_local_term else splat(1)
        cdef Allowance* allowance
        cdef int group
        self.leeway, self.fading, self.unborn = smaller(early, splat(10)), splat(1), grown
        for group in range(self.form.count):
            self.spans[group] = self.form.weights[group] * vexp(self.form.powers[group] * log_step)
            if self.size == 6:
                self.prepare_shift(group, 6)
            else:
                self.prepare_shift(group, MOST_NODES)
            allowance, fading = self.allowances + group, vexp((1 - self.form.powers[group]) * log_early)
            # Little of an error in the local term reaches the integral, and the rest is gone by the next output.
            dominance = self.form.local[group] / self.spans[group]
            haste = vsqrt(clip(dominance, splat(1), early))
            allowance.fading = smaller(fading * haste, splat(max(MOST_FADED / self.rtol, 1)))
            allowance.unborn = larger(grown / fading, splat(1))
            allowance.lasting = clip(dominance * fading, splat(1), fallen) / fading

    cdef inline void prepare_shift(self, int group, int size) noexcept nogil:
        cdef vec column[MOST_NODES]
        cdef vec* shift = self.shifts + group * size * size
        cdef int j
        for j in range(size * size):
            shift[j] = self.spans[group] * self.integrators[group * size * size + j]
        for j in range(size):
            column[j] = shift[j * size]
            shift[j * (size + 1)] = shift[j * (size + 1)] + self.form.local[group]
        invert(shift, size)
        transform(self.through_integral + group * size, shift, column, size)

    cdef void measure(self, const vec* end) noexcept nogil:
        cdef mask has_past = below(self.form.lowest, splat(1))
        cdef double floor = 1e-6 * self.rtol + 1e-14
        cdef const Allowance* allowance
        cdef vec size, allowed
        cdef int i
        for i in range(self.states):
            allowance, size = self.allowances + self.form.groups[i], self.size_of(i, end[i])
            size = where(equal(self.first[i], splat(0)), size * allowance.unborn, size)
            allowed = self.atol + self.rtol * size + floor * self.peak[i]
            if i < self.first_total:
                allowed = where(has_past, allowed, self.allowed(size, size) + 1e-290)
            self.room[i] = splat(1) / (allowance.fading * allowed)

    cdef mask solve_nodes(self) noexcept nogil:
        cdef mask solved = solve_together(self, 6) if self.size == 6 else solve_together(self, MOST_NODES)
        cdef mask stuck = self.running & at_most(self.moment[1], 1e-14 * self.t)
        if self.branch is None:
            return solved
        solved &= self.is_continuous() | (stuck if self.can_jump_across else ~every_lane())
        self.fail(stuck & ~solved, self.unsolvable, self.t)
        return solved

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

    cdef vec defect(self) noexcept nogil:
        """The effect on the nodes of an integral whose rates are out, at the first, by what they miss at the start."""
        cdef int i, j, group, size = self.size
        cdef vec total, worst = splat(0)
        cdef vec* b = self.residuals
        for i in range(self.states):
            total, group = self.now[self.rows + i], self.form.groups[i]
            for j in range(size):
                total = total - self.at_start[j] * self.slopes[i * size + j]
            total = total * self.allowances[group].lasting
            for j in range(size):
                b[i * size + j] = total * self.through_integral[group * size + j]
        self.coupled.solve(b)
        for i in range(self.states):
            total = 0.35 * largest(b + i * size, size)
            self.errors[i] = total / self.moment[1]
            worst = larger(total * self.room[i] * self.allowances[self.form.groups[i]].fading, worst)
        return larger(self.flow_defect(), worst)

    cdef void keep(self, mask accepted, vec step, mask at_edge) noexcept nogil:
        FractionalCollocation.keep(self, accepted, step, at_edge)
        if self.branch is None:
            return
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


cdef inline void find_own_slopes(GeneralCollocation self, vec* slopes, int i, int size) noexcept nogil:
    """The rates at the nodes that would give a state its present values there."""
    cdef vec rises[MOST_NODES]
    cdef int j
    for j in range(size):
        rises[j] = self.stages[j * self.rows + i] - self.base[j * self.rows + i]
    transform(slopes, self.shifts + self.form.groups[i] * size * size, rises, size)


cdef inline mask solve_together(GeneralCollocation self, int size) noexcept nogil:
    """Newton's method. Returns the lanes in which it converged."""
    cdef vec x[MOST_NODES]
    cdef vec t, total
    cdef vec* stages = self.stages
    cdef const vec* last_row
    cdef int iteration, i, j, group, rows = self.rows
    self.start_iterating()
    tally(&self.jacobians, self.running, size)
    for iteration in range(MOST_ITERATIONS):
        for j in range(size):
            t = self.t + self.nodes[j] * self.moment[1]
            self.evaluate(t, stages + j * rows, self.rates + j * rows, self.pending)
            if iteration == 0:
                self.coupled.differentiate_at(j, t, stages + j * rows, self.c)
        if iteration == 0:
            self.coupled.decompose(self.shifts, self.form.groups)
        for i in range(self.states):
            find_own_slopes(self, x, i, size)
            for j in range(size):
                self.residuals[i * size + j] = self.rates[j * rows + i] - x[j]
        self.coupled.solve(self.residuals)
        for i in range(self.states):
            self.correct(i, self.residuals + i * size, size)
        if not self.goes_on(iteration):
            break
    for i in range(self.states):
        find_own_slopes(self, x, i, size)
        copy(self.slopes + i * size, x, size)
        group, total = self.form.groups[i], splat(0)
        last_row = self.integrators + (group * size + size - 1) * size
        for j in range(size if self.branch is not None else 0):
            total = total + last_row[j] * x[j]
        self.settled[self.states + i] = self.base[(size - 1) * rows + i] + self.spans[group] * total
    return self.converged
