# Collocation for a Caputo equation, with the past held in modes (compare Guglielmi and Hairer, 2025).
#
# After t = 0 or a jump, the solution goes as (t - since)^a, which no polynomial follows, so the steps start short and
# grow. An error made there fades as a power of the time that has passed, and only what reaches an output matters.
# Needs: simd/arrays.pxi, runs/guards.pxi, runs/block.pxi, ordinary/collocation.pxi, fractional/step_history.pxi.

cdef class FractionalCollocation(Collocation):
    cdef StepHistory memory
    cdef int first_total  # the states from this one on are flows, of which only the rise is written out
    cdef vec* origin  # the initial state, plus every jump that it has been given since
    cdef vec* left  # where the last call left the states
    cdef vec* ends  # the states and their derivatives in time, at both ends of the step
    cdef vec since  # the last time at which the rates jumped
    cdef vec fading, unborn  # by which the errors of every state, and of one that started at 0, may be larger

    def __init__(self, task, tables, lattice):
        Collocation.__init__(self, task, tables)
        self.memory = StepHistory(lattice, task.problem.kernel.order_groups, self.horizon or 1.0, self.carried)
        self.first_total = self.states - len(task.problem.kernel.system.totals)
        self.origin, self.ends = self.take(2 * self.states), self.take(4 * self.rows)
        self.left = self.origin + self.states
        self.carried.add(self.origin, 2 * self.states)

    cdef int open(self) except -1 nogil:
        self.weigh_past()
        self.memory.clear()
        Collocation.open(self)
        if self.has_checkpoints:
            self.memory.catch_up(0)
            copy(self.left, self.now, self.states)
        return False

    cdef void weigh_past(self) noexcept nogil:
        self.memory.weigh(0, self.timing.order, splat(1))

    cdef void set_off(self) noexcept nogil:
        """A jump in a state adds to its initial value, and leaves the integral over the past as it was."""
        cdef int i
        fill(self.origin, 0, 2 * self.states)
        Collocation.set_off(self)
        for i in range(self.states):
            self.origin[i] = self.origin[i] + (self.now[i] - self.left[i])
        # Decay is as a power of time, so no state becomes dormant.
        self.troughs.level, self.since = splat(0), self.t
        self.h = 3 * pow(self.rtol, 0.4) * self.distance()
        if self.t0 > 0:
            self.memory.used = 0

    cdef void take_jumps(self) noexcept nogil:
        cdef int i
        Collocation.take_jumps(self)
        for i in range(self.states):
            self.origin[i] = where(self.fired, self.origin[i] + (self.now[i] - self.events.before[i]), self.origin[i])

    cdef inline vec distance(self) noexcept nogil:
        """How long an error made at `since` has to fade. It might also grow, so that is counted only so far."""
        return smaller(self.target - self.since, splat(self.horizon / 50))

    cdef inline void recall_past(self) noexcept nogil:
        """Set `base`, for a step that is shortened to the lattice where it may be."""
        cdef vec stop = smaller(smaller(self.edge, self.barrier), splat(self.end))
        cdef mask free = below(self.reached, stop) & ~equal(self.reached, self.target)
        # The lattice is finer than time itself only for a step that is about to stall.
        free &= below(1e-13 * self.t, self.moment[1])
        self.fail(self.running & below(self.moment[1], splat(self.memory.shortest)), STALLED, self.t)
        self.moment[1] = self.memory.fit(self.moment[1], free | ~self.running)
        self.reached = where(free, self.t + self.moment[1], self.reached)
        self.memory.recall(self.origin, self.base, self.rows, self.running)

    cdef void recall(self) noexcept nogil:
        cdef vec order = self.timing.order
        self.recall_past()
        self.scale = vexp(-order * vlog(self.moment[1]))
        cdef vec early = larger(self.distance() / (self.reached - self.since), splat(1))
        self.fading, self.unborn, self.leeway = splat(1), splat(1), smaller(early, splat(10))
        if any_lane(below(splat(1), early)):
            self.fading = vexp((1 - order) * vlog(early))
            self.unborn = where(equal(self.since, splat(self.t0)), early / self.fading, splat(1))

    cdef inline vec size_of(self, int i, vec end) noexcept nogil:
        """What a state's error is measured against, in a step that ends with this value."""
        cdef vec size = larger(vabs(self.now[i]), vabs(end))
        return size if i < self.first_total else 0.2 * vabs(end - self.now[i]) + 2e-4 * size

    cdef void measure(self, const vec* end) noexcept nogil:
        """A state is a sum over its past, and so has the rounding errors of its peak."""
        cdef double floor = 1e-6 * self.rtol + 1e-14
        cdef vec size
        cdef int i
        for i in range(self.states):
            size = self.size_of(i, end[i])
            size = where(equal(self.start[i], splat(0)), size * self.unborn, size)
            size = self.atol + self.rtol * size + floor * self.peak[i]
            self.room[i] = splat(1) / (self.fading * size + self.unavoidable(i))

    cdef vec flow_room(self, vec size, int row) noexcept nogil:
        return self.atol + self.rtol * size * self.unborn * self.fading

    cdef void keep(self, mask accepted, vec step, mask at_edge) noexcept nogil:
        Collocation.keep(self, accepted, step, at_edge)
        self.memory.push(self.slopes, step, accepted)
        at_edge &= accepted
        if self.switches is not None:
            at_edge |= self.switches.crossed
        self.since = where(at_edge, self.t, self.since)

    cdef vec hidden_share(self, Switches switches, vec step) noexcept nogil:
        """The rates are no derivatives in time, so those are taken from the nodes next to the ends."""
        cdef int i, rows = self.rows
        cdef const vec* near_end = self.stages + (self.size - 2) * rows
        cdef vec first = splat(1 / self.nodes[0]) / step, last = splat(1 / (1 - self.nodes[self.size - 2])) / step
        for i in range(rows):
            self.ends[i], self.ends[rows + i] = self.now[i], (self.stages[i] - self.now[i]) * first
            self.ends[2 * rows + i], self.ends[3 * rows + i] = self.next[i], (self.next[i] - near_end[i]) * last
        return switches.hidden(self.t, step, self.ends, self.ends + 2 * rows, self.c)
