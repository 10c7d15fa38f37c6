# A batch of control problems: each is read into a lane, started, iterated to an optimum and summarised.
# Needs: simd/arrays.pxi, control/sweep.pxi, control/descent_iteration.pxi.

# Python gets this as a dict. DescentSummary in denguekit/control/_minimum.py says what the fields are.
cdef struct DescentSummary:
    double objective, gap, size, unstable_rate, first_objective, concavity, state_change, switching_loss
    double measures[MEASURES]
    int iterations, best_level, negative_state


@cython.final
cdef class Descent(DescentIteration):
    cdef double[:, :, ::1] path_controls, path_gradient, path_states, path_costates
    cdef vec best_level, concavity

    def run(
        self, const double[:, ::1] samples, const double[:, ::1] grids, const double[:, :, ::1] bounds, int levels,
        paths, double[:, ::1] objectives, double[:, ::1] residuals
    ):
        """Solve each problem, in as many iterations as `objectives` and `residuals` can log. Returns the summaries.

        It starts from the best of so many constant `levels`, or with none from the controls in `paths`, and fills in
        the paths. Any states that they hold beforehand are those of a coarser grid, or NaN. Paths that have no room
        for states get only their controls.
        """
        cdef DescentSummary* summaries = <DescentSummary*>self.take(
            samples.shape[0] * sizeof(DescentSummary) // sizeof(vec) + 1
        )
        cdef bint is_whole = paths.states.size > 0
        self.path_controls, self.objectives, self.residuals, self.first = paths.controls, objectives, residuals, 0
        self.most_iterations = objectives.shape[1] - 1
        if is_whole:
            self.path_gradient, self.path_states, self.path_costates = paths.gradient, paths.states, paths.costates
        cdef unsigned mode = flush_denormals()
        try:
            with nogil:
                while self.first < samples.shape[0]:
                    self.count = min(<Py_ssize_t>LANES, samples.shape[0] - self.first)
                    self.sweep.load(samples, self.first, self.count)
                    self.sweep.load_grid(grids, self.first, self.count)
                    self.read(bounds)
                    self.solve_lanes(levels, is_whole, summaries + self.first)
                    self.first += self.count
        finally:
            restore_mode(mode)
        return [summaries[k] for k in range(samples.shape[0])]

    cdef int solve_lanes(self, int levels, bint is_whole, DescentSummary* summary) except -1 nogil:
        """Solve the problems that are in the lanes, and fill in a summary for each."""
        cdef vec first_objective, state_change, switching_loss, negative_state
        cdef vec measures[MEASURES]
        cdef int j, k, q = self.q, n = self.sweep.states
        self.best_level = self.concavity = state_change = switching_loss = negative_state = splat(0)
        fill(measures, 0, MEASURES)
        if not levels or not self.start_from_constants(levels):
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

    cdef void read(self, const double[:, :, ::1] bounds) noexcept nogil:
        cdef Py_ssize_t node, problem
        cdef int j, k
        for j in range(LANES):
            problem = self.first + min(j, self.count - 1)
            for k in range(self.q):
                set_lane(self.low + k, j, bounds[problem, k, 0])
                set_lane(self.high + k, j, bounds[problem, k, 1])
                for node in range(self.sweep.steps + 1):
                    set_lane(self.u + node * self.q + k, j, self.path_controls[problem, node, k])

    cdef int compare_states(self, vec* change) except -1 nogil:
        """The largest relative difference between the last forward pass and the states of a coarser grid."""
        cdef Py_ssize_t node
        cdef int i, j, n = self.sweep.states
        cdef vec worst = splat(0), x, coarse = splat(0), floor
        self.sweep.watch_path()
        floor = 1e-12 * largest(self.sweep.peak, n)
        for node in range(self.sweep.steps + 1):
            for i in range(n):
                for j in range(LANES):
                    set_lane(&coarse, j, self.path_states[self.first + min(j, self.count - 1), node, i])
                if i == 0 and not any_lane(is_finite(coarse)):
                    break
                x = self.sweep.path[node * self.sweep.stride + i]
                worst = larger(vabs(x - coarse) / (vabs(x) + 1e-3 * self.sweep.peak[i] + floor), worst)
        change[0] = worst
        return 0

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
        cdef Py_ssize_t node
        cdef int j, k
        for node in range(self.sweep.steps + 1):
            for j in range(self.count):
                for k in range(path.shape[2]):
                    path[self.first + j, node, k] = lane(source[node * stride + k], j)

    cdef int start_from_constants(self, int levels) except -1 nogil:
        """Take the best of evenly spaced constant levels, and note how far their objectives are from convex.

        Returns whether the last forward pass was that of the best in every lane.
        """
        cdef vec objective, before = splat(0), earlier = splat(0), low, span, bulge
        cdef mask better = every_lane()
        cdef Py_ssize_t node
        cdef int level, k
        for level in range(levels):
            for k in range(self.q):
                # An unbounded control is tried over a span of 2, as in denguekit/control/_starts.py.
                span = where(is_finite(self.high[k] - self.low[k]), self.high[k] - self.low[k], splat(2))
                low = where(is_finite(self.high[k]), self.high[k] - 2, splat(-1))
                low = where(is_finite(self.low[k]), self.low[k], low)
                low = smaller(low + span * (level / (levels - 1.0)), self.high[k])
                for node in range(self.sweep.steps + 1):
                    self.trial[node * self.q + k] = low
            self.sweep.forward(self.trial, &objective)
            if level:
                better = at_most(objective, self.objective) & is_finite(objective)
            if level > 1:
                bulge = 2 * before - earlier - objective
                self.concavity = larger(where(is_finite(bulge), bulge, splat(INFINITY)), self.concavity)
            if any_lane(better):
                copy_where(better, self.u, self.trial, self.length)
            self.objective = where(better, objective, self.objective)
            self.best_level, earlier, before = where(better, splat(level), self.best_level), before, objective
        return not any_lane(~better)
