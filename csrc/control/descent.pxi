# A batch of control problems: each is read into a lane, started, iterated to an optimum and summarised.

# The columns of a summary, which denguekit/control/_candidate.py names.
cdef enum:
    OBJECTIVE, GAP, SIZE, ITERATIONS, RATE, OPENING, LEVEL, CONCAVITY,
    STATE_CHANGE, UNRESOLVED, NEGATIVE_STATE, FIRST_MEASURE


@cython.final
cdef class Descent(Iteration):
    def run(
        self, const double[:, ::1] samples, const double[:, ::1] grids, const double[:, :, ::1] bounds, int levels,
        double[:, :, ::1] paths, double[:, ::1] summary, double[:, :, ::1] log
    ):
        """Solve each problem, in as many iterations as `log` holds.

        It starts from the best of so many constant `levels`, or with none from the controls in `paths`.
        A path holds each node's controls, and may go on with their gradient, the states and the costates. Any states
        that it holds beforehand are those of a coarser grid, or NaN.
        """
        cdef unsigned mode = flush_denormals()
        cdef vec totals[FIRST_MEASURE + MEASURES]
        cdef bint whole = paths.shape[2] > self.q
        cdef int j, k
        self.log, self.first = log, 0
        try:
            with nogil:
                while self.first < samples.shape[0]:
                    self.count = min(<Py_ssize_t>LANES, samples.shape[0] - self.first)
                    self.sweep.load(samples, self.first, self.count)
                    self.sweep.lay_grid(grids, self.first, self.count)
                    self.read(bounds, paths)
                    fill(totals, 0, FIRST_MEASURE + MEASURES)
                    if not levels or not self.start_from_constants(levels, totals):
                        self.sweep.forward(self.u, &self.objective)
                    totals[OPENING] = self.objective
                    if whole and not levels and any_lane(is_finite(self.objective)):
                        totals[STATE_CHANGE] = self.drift(paths)
                    if self.optimise():
                        self.write_rows(self.u, self.q, self.q, paths, 0)
                        if whole:
                            self.write(paths, totals)
                    totals[OBJECTIVE], totals[GAP], totals[SIZE] = self.objective, self.gap, self.size
                    totals[ITERATIONS], totals[RATE] = self.iterations, self.rate
                    for j in range(self.count):
                        for k in range(FIRST_MEASURE + MEASURES):
                            summary[self.first + j, k] = lane(totals[k], j)
                    self.first += self.count
        finally:
            restore_mode(mode)

    cdef void read(self, const double[:, :, ::1] bounds, double[:, :, ::1] paths) noexcept nogil:
        cdef Py_ssize_t node, problem
        cdef int j, k
        for j in range(LANES):
            problem = self.first + min(j, self.count - 1)
            for k in range(self.q):
                set_lane(self.low + k, j, bounds[problem, k, 0])
                set_lane(self.high + k, j, bounds[problem, k, 1])
                for node in range(self.sweep.steps + 1):
                    set_lane(self.u + node * self.q + k, j, paths[problem, node, k])

    cdef vec drift(self, double[:, :, ::1] paths) noexcept nogil:
        """The largest relative difference between the last forward pass and the states in `paths`."""
        cdef Py_ssize_t node
        cdef int i, j, n = self.sweep.states
        cdef vec worst = splat(0), x, coarse = splat(0), floor
        self.sweep.watch_path()
        floor = 1e-12 * largest(self.sweep.peak, n)
        for node in range(self.sweep.steps + 1):
            for i in range(n):
                for j in range(LANES):
                    set_lane(&coarse, j, paths[self.first + min(j, self.count - 1), node, 2 * self.q + i])
                if i == 0 and not any_lane(is_finite(coarse)):
                    break
                x = self.sweep.path[node * self.sweep.stride + i]
                worst = larger(vabs(x - coarse) / (vabs(x) + 1e-3 * self.sweep.peak[i] + floor), worst)
        return worst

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

    cdef void write(self, double[:, :, ::1] paths, vec* totals) noexcept nogil:
        cdef int q = self.q, n = self.sweep.states
        if self.log.shape[1] > 1:
            totals[UNRESOLVED] = self.switching_loss() + self.excess
        totals[NEGATIVE_STATE] = self.sweep.negative_state()
        self.sweep.measure(self.u, totals + FIRST_MEASURE)
        self.write_rows(self.gradient, q, q, paths, q)
        self.write_rows(self.sweep.path, n, self.sweep.stride, paths, 2 * q)
        self.write_rows(self.sweep.costates_at(0), n, n + 2, paths, 2 * q + n)

    cdef void write_rows(
        self, const vec* source, int rows, int stride, double[:, :, ::1] paths, int row
    ) noexcept nogil:
        cdef Py_ssize_t node
        cdef int j, k
        for node in range(self.sweep.steps + 1):
            for j in range(self.count):
                for k in range(rows):
                    paths[self.first + j, node, row + k] = lane(source[node * stride + k], j)

    cdef int start_from_constants(self, int levels, vec* totals) except -1 nogil:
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
                totals[CONCAVITY] = larger(where(is_finite(bulge), bulge, splat(INFINITY)), totals[CONCAVITY])
            if any_lane(better):
                copy_where(better, self.u, self.trial, self.length)
            self.objective = where(better, objective, self.objective)
            totals[LEVEL], earlier, before = where(better, splat(level), totals[LEVEL]), before, objective
        return not any_lane(~better)
