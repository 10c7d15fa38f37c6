# Collocation for an integral form with several orders, a local term or a fractal factor.
#
# The states at the nodes are Y = H + M f(Y), with M = local I + weight h^power A(power). The matrices A of two powers
# share no eigenvectors, so Newton's method solves for all the nodes together. That lets each node have its own
# Jacobian, and costs little more unless the states are densely coupled. Such a model, if it has one order, is solved in
# the basis of A's eigenvectors, which are also those of M.
# Needs: simd/arrays.pxi, simd/block_linear.pxi, ordinary/collocation.pxi, fractional/collocation.pxi,
#   fractional/integral_form.pxi.

# However much an error would fade, Newton's method goes on to this share of a state, so as to stay on its branch.
cdef double MOST_FADED = 1e-3
# A model is densely coupled if decomposing its Jacobian takes more operations than this for each state.
cdef double DENSE_WORK = 25


# What the states of one order may be out by in the step in hand.
cdef struct Allowance:
    vec fading, unborn  # as for one order, in Newton's method
    vec lasting  # the share of an error in their integral that is still there at the next output, in any state


cdef class GeneralCollocation(FractionalCollocation):
    cdef IntegralForm form
    cdef BlockLinear coupled  # None if `linear` is used
    cdef vec* integrators  # by group, A
    cdef vec* shifts  # by group, the inverse of M
    cdef vec* spans  # by group, weight h^power
    cdef vec* through_integral  # by group, the first column of the inverse of M times its integral part
    cdef Allowance* allowances  # by group
    cdef vec* first  # the states just after the start

    def __init__(self, task, tables, lattice):
        FractionalCollocation.__init__(self, task, tables, lattice)
        self.form = IntegralForm(task.problem.kernel, self)
        cdef int groups = self.form.count, area = self.size * self.size
        self.integrators, self.shifts = self.take(groups * area), self.take(groups * area)
        self.spans, self.allowances = self.take(groups), <Allowance*>self.take(3 * groups)
        self.through_integral, self.first = self.take(groups * self.size), self.take(self.states)

    cdef int make_linear(self, kernel) except -1:
        if len(kernel.system.spec.distinct_orders) == 1 and kernel.elimination.work > DENSE_WORK * self.states:
            return FractionalCollocation.make_linear(self, kernel)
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
        if self.coupled is None:
            self.interpolate_tables(self.form.powers[0], self.matrices, self.by_order.shape[1])

    cdef void weigh_past(self) noexcept nogil:
        cdef int group
        for group in range(self.form.count if self.form.has_power_law else 0):
            self.memory.weigh(group, self.form.powers[group], self.form.weights[group])

    cdef void set_off(self) noexcept nogil:
        FractionalCollocation.set_off(self)
        if self.form.is_fractal and self.t0 == 0:
            self.h = self.form.opening
        copy(self.first, self.now, self.states)

    cdef const vec* without_local_term(self) noexcept nogil:
        return self.now

    cdef void recall(self) noexcept nogil:
        cdef int i, j
        cdef mask is_ordinary
        cdef const vec* last = self.without_local_term()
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
        """A state that is no sum over its past can decay exponentially, and keeps its relative accuracy."""
        cdef mask has_past
        cdef double floor = 1e-6 * self.rtol + 1e-14
        cdef const Allowance* allowance
        cdef vec size, allowed
        cdef int i
        for i in range(self.states):
            allowance, size = self.allowances + self.form.groups[i], self.size_of(i, end[i])
            size = where(equal(self.first[i], splat(0)), size * allowance.unborn, size)
            allowed = self.atol + self.rtol * size + floor * self.peak[i]
            if i < self.first_total:
                has_past = below(self.form.powers[self.form.groups[i]], splat(1))
                allowed = where(has_past, allowed, self.allowed(size, size) + 1e-290)
            self.room[i] = splat(1) / (allowance.fading * allowed + self.unavoidable(i))

    cdef mask solve_nodes(self) noexcept nogil:
        return solve_together(self, 6) if self.size == 6 else solve_together(self, MOST_NODES)

    cdef void decompose(self) noexcept nogil:
        """An eigenvalue λ of the inverse of A gives the inverse of M the eigenvalue λ / (local λ + span)."""
        cdef vec eigenvalues[MOST_NODES]
        cdef const vec* given = self.matrices + 3 * self.size * self.size
        cdef vec real, imaginary, scale
        cdef int j
        if self.coupled is not None:
            self.coupled.decompose(self.shifts, self.form.groups)
            return
        for j in range(0, self.size, 2):
            real, imaginary = self.form.local[0] * given[j] + self.spans[0], self.form.local[0] * given[j + 1]
            scale = splat(1) / (real * real + imaginary * imaginary)
            eigenvalues[j] = (given[j] * real + given[j + 1] * imaginary) * scale
            eigenvalues[j + 1] = given[j + 1] * self.spans[0] * scale
        self.linear.decompose(eigenvalues)

    cdef inline void differentiate_at(self, int node, vec t) noexcept nogil:
        if self.coupled is not None:
            self.coupled.differentiate_at(node, t, self.stages + node * self.rows, self.c)
        elif node == self.size // 2:
            self.linear.differentiate(t, self.stages + node * self.rows, self.c)
        else:
            return
        tally(&self.jacobians, self.running, 1)

    cdef void solve_residuals(self) noexcept nogil:
        if self.coupled is not None:
            self.coupled.solve(self.residuals)
            return
        self.change_basis(self.matrices + self.size * self.size)
        self.linear.solve(self.residuals)
        self.change_basis(self.matrices + 2 * self.size * self.size)

    cdef void change_basis(self, const vec* matrix) noexcept nogil:
        cdef vec x[MOST_NODES]
        cdef int i
        for i in range(self.states):
            copy(x, self.residuals + i * self.size, self.size)
            transform(self.residuals + i * self.size, matrix, x, self.size)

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
        self.solve_residuals()
        for i in range(self.states):
            total = 0.35 * largest(b + i * size, size)
            self.errors[i] = total / self.moment[1]
            worst = larger(total * self.room[i] * self.allowances[self.form.groups[i]].fading, worst)
        return larger(self.flow_defect(), worst)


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
    cdef vec t
    cdef vec* stages = self.stages
    cdef int iteration, i, j, rows = self.rows
    self.start_iterating()
    for iteration in range(MOST_ITERATIONS):
        for j in range(size):
            t = self.t + self.nodes[j] * self.moment[1]
            self.evaluate(t, stages + j * rows, self.rates + j * rows, self.pending)
            if iteration == 0:
                self.differentiate_at(j, t)
        if iteration == 0:
            self.decompose()
        for i in range(self.states):
            find_own_slopes(self, x, i, size)
            for j in range(size):
                self.residuals[i * size + j] = self.rates[j * rows + i] - x[j]
        self.solve_residuals()
        for i in range(self.states):
            self.correct(i, self.residuals + i * size, size)
        if not self.goes_on(iteration):
            break
    for i in range(self.states):
        find_own_slopes(self, x, i, size)
        copy(self.slopes + i * size, x, size)
    return self.converged
