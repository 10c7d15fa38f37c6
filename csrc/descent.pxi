# Iterating the sweep to an optimum, with a problem in each lane.
#
# The plain sweep moves each control to the Hamiltonian's minimum: u - (dH/du) / (d2H/du2), within its bounds.
# Here that step is the first guess of a quasi-Newton method (L-BFGS on the controls that are not at a bound),
# and a trial is kept only if it lowers the objective. The gap is the integral of how far the Hamiltonian is above
# its minimum. It is zero where Pontryagin's condition holds, and in a convex problem it bounds the objective's error.
# Where the Hamiltonian is not convex in the controls, descents take turns with needle variations.

cdef enum:
    MEMORY = 8
    NEEDLE_ROUNDS = 24
    NEEDLE_TRIALS = 8
    NEEDLE_TURN = 100  # iterations

# The columns of a summary, which denguekit/control/_candidate.py names.
cdef enum:
    OBJECTIVE, GAP, SIZE, ITERATIONS, RATE, OPENING, LEVEL, CONCAVITY,
    STATE_CHANGE, UNRESOLVED, NEGATIVE_STATE, FIRST_MEASURE


@cython.final
cdef class Descent(Workspace):
    cdef Sweep sweep
    cdef Py_ssize_t length, trials
    cdef int q
    cdef double rtol, aim
    cdef Needles needles
    cdef vec* low
    cdef vec* high
    cdef vec* u
    cdef vec* gradient
    cdef vec* curvature
    cdef vec* trial
    cdef vec* trial_gradient
    cdef vec* trial_curvature
    cdef vec* plain  # the plain sweep's step for a unit of gradient
    cdef vec* loose  # 1 for the controls that the quasi-Newton step moves, 0 for those held at a bound
    cdef vec* moves  # the last MEMORY changes of the controls...
    cdef vec* turns  # ...and of the gradient
    cdef vec objective, gap, size, least_size, rate, damping, reach, iterations, excess
    cdef double[:, :, ::1] log
    cdef Py_ssize_t first, count

    def __init__(self, Sweep sweep, double rtol, double aim, Needles needles):
        """It aims for a gap of `aim` times the objective's scale, and in time settles for a tenth of `rtol`.

        `needles` is None if the Hamiltonian is convex in the controls.
        """
        self.sweep, self.rtol, self.aim, self.needles, self.q = sweep, rtol, aim, needles, sweep.controls
        cdef Py_ssize_t length = (sweep.steps + 1) * self.q
        self.length, self.low, self.high = length, self.take(self.q), self.take(self.q)
        self.u, self.gradient, self.curvature = self.reserve(length), self.reserve(length), self.reserve(length)
        self.trial, self.trial_gradient = self.reserve(length), self.reserve(length)
        self.trial_curvature = self.reserve(length)
        self.plain, self.loose = self.reserve(length), self.reserve(length)
        self.moves, self.turns = self.reserve(MEMORY * length), self.reserve(MEMORY * length)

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

    cdef int optimise(self) except -1 nogil:
        """Go on from a forward pass of `u`. Returns whether any lane has a solution."""
        cdef mask running = self.sweep.alive & is_finite(self.objective)
        self.rate, self.size, self.least_size = self.sweep.rate, self.sweep.size, 1e-6 * self.sweep.size
        self.iterations = self.excess = splat(0)
        if not any_lane(running):
            return False
        self.differentiate(self.u, self.gradient, self.curvature)
        if self.needles is None:
            self.iterate(running, splat(INFINITY))
        else:
            self.alternate(running)
        return True

    cdef int alternate(self, mask running) except -1 nogil:
        """Descents and needle variations in turn. A slow descent may be creeping along a kink, so it is cut short."""
        cdef mask stalled, paused, improved, kinked = ~every_lane()
        cdef vec excess, turn = splat(NEEDLE_TURN)
        cdef int round_
        for round_ in range(NEEDLE_ROUNDS + 1):
            self.iterate(running, turn)
            stalled = running & ~at_most(self.gap, max(self.aim, 0.1 * self.rtol) * self.size)
            paused = stalled & below(splat(1e-14), self.reach)
            self.needles.find(self.u, self.low, self.high, stalled, &excess)
            self.excess, kinked = where(running, excess, self.excess), stalled | (kinked & ~running)
            running &= below(max(self.aim, 0.01 * self.rtol) * self.size, self.excess) & self.has_iterations_left()
            if round_ == NEEDLE_ROUNDS or not any_lane(running):
                break
            improved = running
            self.try_needles(&improved)
            running &= improved | paused
            turn = where(improved, splat(NEEDLE_TURN if round_ < NEEDLE_ROUNDS - 1 else INFINITY), splat(INFINITY))
            if not any_lane(running):
                break
        # At a kink the slopes promise what no move gives, and the needles have measured the true gap.
        self.gap = where(kinked, smaller(self.excess, self.gap), self.gap)
        return 0

    cdef inline mask has_iterations_left(self) noexcept nogil:
        return below(self.iterations, splat(self.log.shape[1] - 1))

    cdef int differentiate(self, const vec* u, vec* gradient, vec* curvature) except -1 nogil:
        """A backward pass. The slope of a control that cannot move may be infinite, and is then left out."""
        cdef Py_ssize_t i
        cdef int k
        cdef mask free
        self.sweep.backward(u, gradient, curvature)
        for k in range(self.q):
            free = below(self.low[k], self.high[k])
            for i in range(self.sweep.steps + 1 if any_lane(~free) else 0):
                gradient[i * self.q + k] = where(
                    free | is_finite(gradient[i * self.q + k]), gradient[i * self.q + k], splat(0)
                )
        return 0

    cdef int iterate(self, mask running, vec most) except -1 nogil:
        """Descend from both passes of `u` in at `most` so many trials, and end with the same."""
        cdef vec objective, promised = splat(0), shrink, target
        cdef mask sound, kept = every_lane()
        cdef int j
        self.damping, self.reach, self.trials = splat(1), splat(1), 0
        while True:
            self.assess()
            for j in range(self.count):
                self.log[self.first + j, <Py_ssize_t>lane(self.iterations, j), 0] = lane(self.objective, j)
                self.log[self.first + j, <Py_ssize_t>lane(self.iterations, j), 1] = (
                    lane(self.gap, j) / (lane(self.size, j) + 1e-300)
                )
            # The controls' error is about the root of the gap, so it aims far below rtol while that comes cheaply.
            target = max(self.aim, min(self.aim * (1 + pow(self.trials / 40.0, 4)), 0.1 * self.rtol)) * self.size
            if self.trials < 2 and self.aim < self.rtol:
                # Controls from a coarser grid may just pass, and two steps more then gain several digits.
                target = 1e-3 * target
            running &= ~at_most(self.gap, target) & below(splat(1e-14), self.reach) & self.has_iterations_left()
            running &= below(splat(self.trials), most)
            if not any_lane(running):
                break
            promised = self.propose(running)
            self.sweep.forward(self.trial, &objective)
            self.differentiate(self.trial, self.trial_gradient, self.trial_curvature)
            self.rate = where(running, larger(self.sweep.rate, self.rate), self.rate)
            self.iterations = where(running, self.iterations + 1, self.iterations)
            sound = all_finite(self.trial_gradient, self.length) & is_finite(objective)
            kept = below(objective, self.objective + 1e-4 * promised) & sound
            self.remember(sound)
            # After a failure, aim for the minimum of the parabola through what is now known.
            shrink = clip(-0.5 * promised / (objective - self.objective - promised), splat(0.1), splat(0.5))
            shrink = where(kept, smaller(4 * self.reach, splat(1)), larger(shrink, splat(0.1)) * self.reach)
            self.reach = where(running, shrink, self.reach)
            self.keep(kept & running, objective)
            kept |= ~running
        if any_lane(~kept):
            self.sweep.forward(self.u, &objective)
            self.differentiate(self.u, self.trial_gradient, self.trial_curvature)
        return 0

    cdef int try_needles(self, mask* running) except -1 nogil:
        """Move the nodes that gain, then only those that gain most, until the objective falls.

        It leaves `running` those lanes in which it did, and ends with both passes of `u`.
        """
        cdef Py_ssize_t node, i
        cdef int attempt
        cdef vec objective, promised, most = largest(self.needles.gains, self.sweep.steps + 1)
        cdef mask moved, kept, pending = running[0]
        for attempt in range(NEEDLE_TRIALS):
            promised = splat(0)
            for node in range(self.sweep.steps + 1):
                moved = pending & below((1 - pow(0.5, attempt)) * most, self.needles.gains[node])
                promised = promised + where(moved, self.sweep.mass[node] * self.needles.gains[node], splat(0))
                for i in range(node * self.q, (node + 1) * self.q):
                    self.trial[i] = where(moved, self.needles.controls[i], self.u[i])
            self.sweep.forward(self.trial, &objective)
            kept = pending & below(objective, self.objective - 0.01 * promised)
            self.keep(kept, objective)
            pending &= ~kept
            if not any_lane(pending):
                break
        running[0] &= ~pending
        self.iterations = where(running[0], self.iterations + 1, self.iterations)
        self.sweep.forward(self.u, &objective)
        self.differentiate(self.u, self.gradient, self.curvature)
        return 0

    cdef void keep(self, mask kept, vec objective) noexcept nogil:
        copy_where(kept, self.u, self.trial, self.length)
        copy_where(kept, self.gradient, self.trial_gradient, self.length)
        copy_where(kept, self.curvature, self.trial_curvature, self.length)
        self.objective = where(kept, objective, self.objective)
        self.size = where(kept, larger(self.sweep.size, self.least_size), self.size)

    cdef void assess(self) noexcept nogil:
        """Work out the gap and the plain step."""
        cdef Py_ssize_t node, i
        cdef int k
        cdef vec gap = splat(0), flat, least, span, bend, move
        cdef const vec* mass = self.sweep.mass
        for k in range(self.q):
            # Where H is linear or concave in a control, the step takes its steepest node across the whole range.
            flat, span = splat(1e-200), self.high[k] - self.low[k]
            for node in range(self.sweep.steps + 1):
                flat = larger(vabs(self.gradient[node * self.q + k]), flat)
            span = where(is_finite(span) & below(splat(0), span), span, splat(1))
            flat = flat * <double>self.sweep.steps / (span * self.sweep.grid[self.sweep.steps])
            least = 1e-12 * flat
            for node in range(self.sweep.steps + 1):
                i = node * self.q + k
                bend = where(below(least, self.curvature[i]), self.curvature[i], splat(0))
                self.plain[i] = splat(1) / (mass[node] * where(below(least, bend), bend, flat))
                move = -self.gradient[i] * where(below(least, bend), self.plain[i], splat(1e100))
                move = clip(move, self.low[k] - self.u[i], self.high[k] - self.u[i])
                gap = gap - move * (self.gradient[i] + 0.5 * mass[node] * bend * move)
        self.gap = gap

    cdef void remember(self, mask sound) noexcept nogil:
        """Keep what the trial showed of the curvature, whether or not it is kept itself."""
        cdef vec* move = self.moves + self.trials % MEMORY * self.length
        cdef vec* turn = self.turns + self.trials % MEMORY * self.length
        cdef vec along = splat(0), across = splat(0)
        cdef Py_ssize_t i
        for i in range(self.length):
            move[i] = where(sound, self.trial[i] - self.u[i], splat(0))
            turn[i] = where(sound, self.trial_gradient[i] - self.gradient[i], splat(0))
            along = along + move[i] * turn[i]
            across = across + where(equal(move[i], splat(0)), splat(0), turn[i] * self.plain[i] * turn[i])
        # Barzilai and Borwein's estimate of how much of the plain step to take.
        self.damping = where(below(splat(0), along), along / across, where(sound, 4 * self.damping, self.damping))
        self.damping = clip(self.damping, splat(1e-15), splat(1e6))
        self.trials += 1

    cdef vec propose(self, mask running) noexcept nogil:
        """Put the next controls in `trial`. Returns the change of the objective that the gradient promises."""
        cdef Py_ssize_t node, i
        cdef int k
        cdef vec guess, promised
        cdef vec* direction = self.trial_gradient
        for node in range(self.sweep.steps + 1):
            for k in range(self.q):
                i = node * self.q + k
                guess = self.u[i] - self.reach * self.damping * self.plain[i] * self.gradient[i]
                self.loose[i] = where(below(self.low[k], guess) & below(guess, self.high[k]), splat(1), splat(0))
                direction[i] = self.loose[i] * self.gradient[i]
        self.apply_inverse_hessian(direction)
        promised = self.move_along(direction, running, running)
        # The bounds can turn a quasi-Newton step uphill. They cannot do so to the plain one.
        if any_lane(running & ~below(promised, splat(0))):
            promised = self.move_along(direction, running, below(promised, splat(0)))
        return promised

    cdef void apply_inverse_hessian(self, vec* x) noexcept nogil:
        """Nocedal's two loops, over the loose controls."""
        cdef vec share[MEMORY]
        cdef vec inverse[MEMORY]
        cdef vec along, whole, dot, part
        cdef const vec* move
        cdef const vec* turn
        cdef const vec* loose = self.loose
        cdef Py_ssize_t i, age, length = self.length, pairs = min(self.trials, <Py_ssize_t>MEMORY)
        for age in range(pairs):
            move = self.moves + (self.trials - 1 - age) % MEMORY * length
            turn = self.turns + (self.trials - 1 - age) % MEMORY * length
            along = whole = dot = splat(0)
            for i in range(length):
                part = move[i] * turn[i]
                along, whole, dot = along + loose[i] * part, whole + part, dot + move[i] * x[i]
            # A pair that mostly moved controls which are now held says little about the loose ones.
            inverse[age] = where(below(0.1 * vabs(whole), along), splat(1) / along, splat(0))
            share[age] = dot = dot * inverse[age]
            for i in range(length):
                x[i] = x[i] - dot * (loose[i] * turn[i])
        for i in range(length):
            x[i] = x[i] * self.damping * self.plain[i]
        for age in range(pairs - 1, -1, -1):
            move = self.moves + (self.trials - 1 - age) % MEMORY * length
            turn = self.turns + (self.trials - 1 - age) % MEMORY * length
            dot = splat(0)
            for i in range(length):
                dot = dot + turn[i] * x[i]
            dot = share[age] - dot * inverse[age]
            for i in range(length):
                x[i] = x[i] + dot * (loose[i] * move[i])

    cdef vec move_along(self, const vec* direction, mask running, mask accelerated) noexcept nogil:
        cdef Py_ssize_t node, i
        cdef int k
        cdef vec step, promised = splat(0)
        for node in range(self.sweep.steps + 1):
            for k in range(self.q):
                i = node * self.q + k
                step = self.damping * self.plain[i] * self.gradient[i]
                step = where(accelerated & below(splat(0), self.loose[i]), direction[i], step)
                step = where(running, self.reach * step, splat(0))
                self.trial[i] = clip(self.u[i] - step, self.low[k], self.high[k])
                promised = promised + self.gradient[i] * (self.trial[i] - self.u[i])
        return promised
