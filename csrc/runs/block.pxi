# What every solver shares: a block of runs of one model, their inputs over time, and their health.
# Needs: simd/arrays.pxi, simd/workspace.pxi, runs/step_polynomial.pxi, runs/past.pxi, runs/guards.pxi.

# The same as `Status` in denguekit/solve/_status.py.
cdef enum:
    GOOD, DIVERGED, NEGATIVE, UNSTABLE, STALLED, EXHAUSTED, STIFF, UNSOLVED, UNCONVERGED, BAD_ORDER,
    SENSITIVE, REVIVED, UNVERIFIED, SLIDING, ENDLESS, BAD_TIMING, NO_SOLUTION, UNBOUNDED_START

# Interrupts are looked for after this many operations on a `vec`, which take some tens of milliseconds.
cdef double POLL_EVERY = 1e8


cdef struct Timing:
    vec order  # of the derivative; the lowest, if there are several
    vec frequency  # of the fastest harmonic


cdef inline mask is_exponent(vec x) noexcept nogil:
    return below(splat(0), x) & at_most(x, splat(1))


cdef class Block(Workspace):
    cdef routine prepare, rhs
    cdef int states, rows, inputs, jumps  # `rows` counts the states and the integrals
    cdef vec* slots
    cdef vec* c
    cdef vec* hoisted
    # The parts of what `prepare` writes after the hoisted constants.
    cdef vec* start  # the initial state
    cdef Timing* timing
    cdef vec* jump_times
    cdef vec* exponents  # see fractional/integral_form.pxi
    cdef const Py_ssize_t[::1] columns
    cdef vec* lowest  # the least that each state may be
    cdef const double[::1] knots
    cdef const double[:, ::1] pieces_after
    cdef Py_ssize_t piece[8]  # that each lane last entered; it mostly enters the next
    cdef vec edge  # where the stretch that `c` describes ends
    cdef GuardSearch search  # None unless edges that have no formula are looked for
    cdef Past past  # None unless the model has delays
    cdef double t0, end
    cdef double margin  # An edge that was searched for is safely past after this.

    cdef mask alive
    cdef vec status, stopped
    cdef vec* peak
    cdef vec* trough
    cdef vec* probe
    cdef vec* row_scales  # NULL, or a factor on each row of the Jacobian in `rate_above`
    cdef vec evaluations  # of the right-hand side, since the runs were loaded
    cdef double cost, work
    cdef object stop  # None, or an event that ends the work when it is set

    def __init__(self, problem):
        """`problem` is an InitialValueProblem of denguekit/solve."""
        cdef const double[::1] defaults = problem.defaults
        kernel, sizes = problem.kernel, problem.kernel.sizes
        cdef int constants = sizes.constants, controls = sizes.controls
        cdef const unsigned char[::1] is_signed = kernel.signed
        self.states, self.rows, self.inputs, self.jumps = sizes.states, sizes.rows, sizes.inputs, sizes.jumps
        self.prepare, self.rhs = routine_at(kernel["prepare"]), routine_at(kernel["rhs"])
        self.slots = self.take(defaults.shape[0])
        for i in range(defaults.shape[0]):
            self.slots[i] = splat(defaults[i])
        self.c = self.take(constants + self.states + 2 + self.jumps + sizes.times + sizes.exponents)
        self.hoisted, self.start = self.c + self.inputs + controls, self.c + constants
        self.timing, self.jump_times = <Timing*>(self.start + self.states), self.start + self.states + 2
        self.exponents = self.jump_times + self.jumps + <int>sizes.times
        self.columns, self.lowest = problem.columns, self.take(self.states)
        for i in range(self.states):
            self.lowest[i] = splat(-INFINITY if is_signed[i] else 0)
        self.knots, self.pieces_after = problem.knots, problem.pieces
        self.peak, self.trough = self.take(self.states), self.take(self.states)
        self.probe = self.take(3 * self.rows)
        self.cost = kernel.cost

    cdef int look_for_edges(self, problem, double end) except -1:
        self.end = end
        if problem.kernel.guards and end > 0:
            self.search, self.margin = GuardSearch(problem.kernel, end), 1e-11 * end
        return 0

    cdef int keep_past(self, const Polynomial* step, int order) except -1:
        return self.past.suit(step, order, self.knots.shape[0] > 1 or self.search is not None)

    def edges(self, problem, const double[:, ::1] sample, double end):
        """The edges of one run before `end`."""
        found = []
        self.look_for_edges(problem, end)
        self.load(sample, 0, 1)
        while lane(self.edge, 0) < end:
            found.append(lane(self.edge, 0))
            self.cross(self.edge, every_lane())
            self.poll_interrupt(1e3 * self.cost)
        return found

    def longest_step(self, const double[:, ::1] sample):
        self.load(sample, 0, 1)
        return lane(self.quarter_period(), 0)

    cdef inline vec quarter_period(self) noexcept nogil:
        return splat(M_PI / 2) / self.timing.frequency

    cdef inline void evaluate(self, vec t, const vec* y, vec* f, mask chosen) noexcept nogil:
        """Put the right-hand side at y in f, in every lane, and count it for the chosen ones."""
        if self.past is not None:
            self.past.read_again(t)
        self.rhs(&t, y, self.c, f)
        tally(&self.evaluations, chosen, 1)

    cdef void evaluate_shifted(self, vec t, const vec* y, const vec* x, vec* f, mask chosen) noexcept nogil:
        """The same at x, with any past moved by x - y too. Delays change how fast small states grow, not whether."""
        if self.past is not None:
            self.past.read_again(t)
            self.past.shift(y, x)
        self.rhs(&t, x, self.c, f)
        tally(&self.evaluations, chosen, 1)

    cdef void load(self, const double[:, ::1] samples, Py_ssize_t first, int count) noexcept nogil:
        """Start the runs from `first` on. Lanes past `count` repeat the last."""
        cdef int i, j
        for j in range(LANES):
            for i in range(samples.shape[1]):
                set_lane(self.slots + self.columns[i], j, samples[first + min(j, count - 1), i])
        self.prepare(self.slots, self.slots, self.slots, self.hoisted)
        self.alive, self.status, self.edge = every_lane(), splat(GOOD), splat(INFINITY)
        self.evaluations = splat(0)
        self.forget()
        self.cross(splat(self.t0), self.alive)
        self.fail(~is_exponent(self.timing.order), BAD_ORDER, splat(0))

    cdef inline void cross(self, vec t, mask chosen) noexcept nogil:
        """Enter the stretch just after t in the chosen lanes, and find where it ends."""
        cdef vec root
        self.enter(t, chosen)
        if self.search is not None and any_lane(chosen):
            root = self.search.next_root(t + self.margin, smaller(self.edge, splat(self.end)), self.c, chosen)
            self.edge = smaller(root, self.edge)

    cdef inline void enter(self, vec t, mask chosen) noexcept nogil:
        """Set the chosen lanes' inputs to those of the stretch just after t."""
        cdef int j
        if self.inputs:
            for j in range(LANES):
                if lane_holds(chosen, j):
                    self.enter_lane(lane(t, j), j)

    cdef void enter_lane(self, double t, int j) noexcept nogil:
        cdef Py_ssize_t low = 0, high = self.knots.shape[0], middle = self.piece[j] + 1
        cdef int i
        if middle + 1 < high and self.knots[middle - 1] <= t < self.knots[middle + 1]:
            low, high = middle - 1, middle + 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if self.knots[middle] <= t else (low, middle)
        self.piece[j] = low
        cdef double jump, edge = self.knots[high] if high < self.knots.shape[0] else INFINITY
        for i in range(self.jumps):
            jump = lane(self.jump_times[i], j)
            if t < jump < edge:
                edge = jump
        set_lane(&self.edge, j, edge)
        set_lane(self.c, j, t + min(edge - t, 1 + t) / 2)
        set_lane(self.c + 1, j, self.knots[low])
        set_lane(self.c + 2, j, t + self.margin)
        for i in range(self.pieces_after.shape[1]):
            set_lane(self.c + 3 + i, j, self.pieces_after[low, i])

    cdef inline void fail(self, mask chosen, int code, vec t) noexcept nogil:
        chosen = chosen & self.alive
        self.status = where(chosen, splat(code), self.status)
        self.stopped = where(chosen, t, self.stopped)
        self.alive = self.alive & ~chosen

    cdef void forget(self) noexcept nogil:
        fill(self.peak, 0, self.states)
        fill(self.trough, 0, self.states)
        self.watch(self.start)

    cdef inline void watch(self, const vec* y) noexcept nogil:
        """Keep each state's largest size and lowest value."""
        cdef vec* peak = self.peak
        cdef vec* trough = self.trough
        cdef int i
        for i in range(self.states):
            peak[i] = larger(vabs(y[i]), peak[i])
            trough[i] = smaller(y[i], trough[i])

    cdef inline mask negative(self, int state, double share, vec margin) noexcept nogil:
        """Where a state fell below zero by more than a share of its peak plus a margin, and may not."""
        return below(self.trough[state] + share * self.peak[state], self.lowest[state] - margin)

    cdef vec rate_above(self, vec limit, vec t, const vec* y, const vec* f, mask chosen) noexcept nogil:
        """The Jacobian's spectral radius at y, where the slope is f, in the chosen lanes where it passes the limit.

        Other lanes get 0. Compartments in a chain with equal rates make the power iteration converge slowly, and
        from above, so it goes on while the estimate is over the limit.
        """
        cdef vec* direction = self.probe
        cdef vec* x = self.probe + self.rows
        cdef vec* g = self.probe + 2 * self.rows
        cdef vec floor = 1e-9 * largest(self.peak, self.states) + 1e-100
        cdef vec growth = splat(1), before = growth, shrink
        cdef double turn = 0.3
        cdef int i, iteration
        for i in range(self.states):
            # Numbers with no pattern, so that no eigenvector is missed.
            direction[i], turn = splat(turn - 0.5), turn + (0.6180339887 if turn < 0.3819660113 else -0.3819660113)
        for iteration in range(200):
            if not any_lane(chosen):
                break
            before, shrink = growth, splat(1e-7) / (largest(direction, self.states) + 1e-200)
            for i in range(self.states):
                x[i] = y[i] + direction[i] * shrink * (self.peak[i] + floor)
            self.evaluate(t, x, g, chosen)
            for i in range(self.states):
                direction[i] = 1e7 * (g[i] - f[i]) / (self.peak[i] + floor)
            for i in range(self.states if self.row_scales != NULL else 0):
                direction[i] = direction[i] * self.row_scales[i]
            growth = largest(direction, self.states)
            # Two iterations together, as eigenvalues can come in pairs of one size.
            if iteration >= 3:
                chosen &= below(limit * limit, growth * before)
        return where(chosen, vsqrt(growth * before), splat(0))

    cdef void fail_above(self, vec limit, vec t, const vec* y, const vec* f, mask chosen, int code) noexcept nogil:
        if any_lane(chosen & self.alive):
            self.fail(below(splat(0), self.rate_above(limit, t, y, f, chosen & self.alive)), code, t)

    cdef inline int poll_interrupt(self, double operations) except -1 nogil:
        self.work += operations
        if self.work > POLL_EVERY:
            self.work = 0
            with gil:
                PyErr_CheckSignals()
                if self.stop is not None and self.stop.is_set():
                    raise InterruptedError
        return 0
