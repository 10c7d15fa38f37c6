# A batch of control problems: each is read into a lane, started, iterated to an optimum and summarised.
# Needs: simd/arrays.pxi, control/sweep.pxi, control/descent_iteration.pxi.

# DescentSummary in denguekit/control/_minimum.py says what the fields are.
cdef struct DescentSummary:
    double objective, gap, size, unstable_rate, first_objective, concavity, state_change, switching_loss
    double measures[MEASURES]
    int iterations, best_level, negative_state


cdef tuple as_tuple(DescentSummary* s):
    return (
        s.objective, s.measures, s.gap, s.size, s.iterations, s.unstable_rate, s.first_objective, s.best_level,
        s.concavity, s.state_change, s.switching_loss, s.negative_state
    )


@cython.final
cdef class Descent(DescentIteration):
    cdef double[:, :, ::1] path_controls, path_gradient, path_states, path_costates
    cdef const double[:, ::1] times
    cdef vec best_level, concavity

    def run(
        self, const double[:, ::1] samples, const double[:, ::1] times, const double[:, ::1] grids,
        const double[:, :, ::1] bounds, int levels, paths, double[:, ::1] objectives, double[:, ::1] residuals
    ):
        """Solve each problem, in as many iterations as `objectives` and `residuals` can log. Returns the summaries.

        It starts from the best of so many constant `levels`, or with none from the controls in `paths`, and fills in
        the paths. Beforehand, their states begin with those of the grid that was halved, or with NaN. Paths that have
        no room for states get only their controls. The `grids` are the `times`, with any jumps widened as need be.
        """
        cdef DescentSummary* summaries = <DescentSummary*>self.take(
            samples.shape[0] * sizeof(DescentSummary) // sizeof(vec) + 1
        )
        cdef bint is_whole = paths.states.size > 0
        self.path_controls, self.objectives, self.residuals, self.first = paths.controls, objectives, residuals, 0
        self.times, self.most_iterations = times, objectives.shape[1] - 1
        if is_whole:
            self.path_gradient, self.path_states, self.path_costates = paths.gradient, paths.states, paths.costates
        cdef unsigned mode = flush_denormals()
        try:
            with nogil:
                while self.first < samples.shape[0]:
                    self.count = min(<Py_ssize_t>LANES, samples.shape[0] - self.first)
                    self.sweep.load(samples, self.first, self.count)
                    self.sweep.load_grid(grids, self.first, self.count)
                    self.read(bounds, not levels)
                    self.solve_lanes(levels, is_whole, summaries + self.first)
                    self.first += self.count
        finally:
            restore_mode(mode)
        return [as_tuple(summaries + k) for k in range(samples.shape[0])]

    cdef int solve_lanes(self, int levels, bint is_whole, DescentSummary* summary) except -1 nogil:
        """Solve the problems that are in the lanes, and fill in a summary for each."""
        cdef vec first_objective, state_change, switching_loss, negative_state
        cdef vec measures[MEASURES]
        cdef int j, k, q = self.q, n = self.sweep.states
        self.best_level = self.concavity = state_change = switching_loss = negative_state = splat(0)
        fill(measures, 0, MEASURES)
        if not levels or not self.start_from_constants(levels, every_lane()):
            self.sweep.forward(self.u, &self.objective)
        first_objective = self.objective
        if is_whole and not levels and any_lane(is_finite(self.objective)):
            self.compare_states(&state_change)
        if self.optimise():
            self.write(self.u, q, self.path_controls)
            if is_whole:
                if self.most_iterations > 0:
                    switching_loss = self.switching_loss() + self.excess
                negative_state = self.sweep.negative_state()
                self.sweep.measure(self.u, measures)
                self.write(self.gradient, q, self.path_gradient)
                self.write(self.sweep.path, self.sweep.stride, self.path_states)
                self.write(self.sweep.costates_at(0), n + 2, self.path_costates)
        for j in range(self.count):
            summary.objective, summary.first_objective = lane(self.objective, j), lane(first_objective, j)
            summary.gap, summary.size = lane(self.gap, j), lane(self.size, j)
            summary.iterations, summary.unstable_rate = <int>lane(self.iterations, j), lane(self.rate, j)
            summary.best_level, summary.concavity = <int>lane(self.best_level, j), lane(self.concavity, j)
            summary.state_change, summary.switching_loss = lane(state_change, j), lane(switching_loss, j)
            summary.negative_state = <int>lane(negative_state, j)
            for k in range(MEASURES):
                summary.measures[k] = lane(measures[k], j)
            summary += 1
        return 0

    cdef void read(self, const double[:, :, ::1] bounds, bint with_controls) noexcept nogil:
        cdef Py_ssize_t i, problem
        cdef int j, k
        cdef const double* controls
        cdef vec* u = self.u
        for j in range(LANES):
            problem = self.first + min(j, self.count - 1)
            for k in range(self.q):
                set_lane(self.low + k, j, bounds[problem, k, 0])
                set_lane(self.high + k, j, bounds[problem, k, 1])
            if with_controls:
                controls = &self.path_controls[problem, 0, 0]
                for i in range(self.length):
                    set_lane(u + i, j, controls[i])

    cdef int compare_states(self, vec* change) except -1 nogil:
        """The largest relative difference between the last forward pass and the states of a coarser grid."""
        cdef Py_ssize_t node
        cdef int i, j, n = self.sweep.states
        cdef const double* coarse
        cdef const vec* x
        cdef vec* least = self.sweep.probe
        cdef double worst, gap, size
        self.sweep.watch_path()
        for i in range(n):
            least[i] = 1e-3 * self.sweep.peak[i] + 1e-12 * largest(self.sweep.peak, n)
        for j in range(self.count):
            node, worst, coarse = 0, 0, &self.path_states[self.first + j, 0, 0]
            while node <= self.sweep.steps and not isnan(coarse[0]):
                x = self.sweep.path + node * self.sweep.stride
                for i in range(n):
                    gap, size = fabs(lane(x[i], j) - coarse[i]), fabs(lane(x[i], j)) + lane(least[i], j)
                    if gap > worst * size:
                        worst = gap / size
                coarse += n
                node += 1 if self.is_jump(j, node) else 2
            set_lane(change, j, worst)
        return 0

    cdef inline bint is_jump(self, int j, Py_ssize_t node) noexcept nogil:
        """Whether the step after a node has no length, and so was not halved."""
        return node < self.sweep.steps and self.times[self.first + j, node] == self.times[self.first + j, node + 1]

    cdef vec switching_loss(self) noexcept nogil:
        """What is lost where a control takes a step to switch, instead of an instant.

        If dH/du changes by s over a step h in which the control changes by d, that is s d h / 24 for a switch in
        the step's middle, and at most four times as much for one elsewhere.
        """
        cdef Py_ssize_t node, i
        cdef const vec* mass = self.sweep.mass
        cdef vec total = splat(0), turn, h
        for node in range(self.sweep.steps):
            h = self.sweep.grid[node + 1] - self.sweep.grid[node]
            for i in range(node * self.q, (node + 1) * self.q):
                turn = self.gradient[i + self.q] * mass[node] - self.gradient[i] * mass[node + 1]
                total = total + vabs(vtimes(turn, self.u[i + self.q] - self.u[i])) * h / (mass[node] * mass[node + 1])
        return total / 6

    cdef void write(self, const vec* source, int stride, double[:, :, ::1] path) noexcept nogil:
        """Copy values that are `stride` apart from node to node."""
        cdef Py_ssize_t node, size = path.shape[1] * path.shape[2]
        cdef int j, k, width = path.shape[2]
        cdef double* target = &path[self.first, 0, 0]
        for node in range(self.sweep.steps + 1):
            for k in range(width):
                for j in range(LANES):
                    if j < self.count:
                        target[j * size + k] = lane(source[k], j)
            source, target = source + stride, target + width

    cdef int start_from_constants(self, int levels, mask trusting) except -1 nogil:
        """Take the best of evenly spaced constant levels, and note how far their objectives are from convex.

        Returns whether the last forward pass was that of the best in every lane. In the `trusting` lanes, steps that
        are stable at both end levels are not tested between them. The best level is, when its pass is repeated.
        """
        cdef vec objective = splat(0), before = splat(0), earlier = splat(0), bulge
        cdef mask better = every_lane()
        cdef int level
        self.concavity = splat(0)
        for level in range(levels):
            self.set_level(splat(level), levels)
            self.sweep.forward(self.u, &objective)
            if level == 0:
                self.sweep.trusted = trusting = trusting & is_finite(objective)
            if level == levels - 2:
                self.sweep.trusted = ~every_lane()
            if level:
                better = at_most(objective, self.objective) & is_finite(objective)
            if level > 1:
                bulge = 2 * before - earlier - objective
                self.concavity = larger(where(is_finite(bulge), bulge, splat(INFINITY)), self.concavity)
            self.objective = where(better, objective, self.objective)
            self.best_level, earlier, before = where(better, splat(level), self.best_level), before, objective
        if any_lane(trusting & ~is_finite(objective)):
            return self.start_from_constants(levels, trusting & is_finite(objective))
        self.set_level(self.best_level, levels)
        return not any_lane(~better)

    cdef void set_level(self, vec level, int levels) noexcept nogil:
        cdef Py_ssize_t node
        cdef int k, q = self.q
        cdef vec low, span
        cdef vec* u = self.u
        for k in range(q):
            # An unbounded control is tried over a span of 2, as in denguekit/control/_starts.py.
            span = where(is_finite(self.high[k] - self.low[k]), self.high[k] - self.low[k], splat(2))
            low = where(is_finite(self.high[k]), self.high[k] - 2, splat(-1))
            low = where(is_finite(self.low[k]), self.low[k], low)
            low = smaller(low + span * (level / splat(levels - 1.0)), self.high[k])
            for node in range(self.sweep.steps + 1):
                u[node * q + k] = low
