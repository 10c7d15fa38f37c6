# What the ordinary methods with a step for each lane share: tolerances, troughs and the test for stiffness.
# Needs: simd/arrays.pxi, runs/guards.pxi, runs/block.pxi, runs/trajectories.pxi, ordinary/troughs.pxi.

cdef enum:
    REVIEW_EVERY = 64
    MOST_CUTS = 4


cdef class VariableStep(Trajectories):
    """`now` holds y, and room for its slope. `next` holds the same at the end of a step.

    A state may be out by rtol |y| + min(atol, slack |y|). So it keeps a relative accuracy however small it gets, down
    to the level at which it is dormant. With a `depth` of 0 it may be out by rtol |y| + atol, and is never dormant.
    """

    cdef Troughs troughs
    cdef Switches switches
    cdef vec* now
    cdef vec* next
    cdef double order  # of the error estimate, plus one
    cdef double reach  # of the region of stability along the negative axis; 0 if that has no end
    # A stiff method is quicker if more than `patience` steps are left, and no state changes by a share `calm` in one.
    cdef double patience, calm
    cdef double least_slack
    cdef vec t, h, longest, slack, floor
    cdef vec* largest_rise  # of each integral in a step
    cdef vec least_room  # for an integral's error
    cdef mask running
    cdef Py_ssize_t attempts

    def __init__(self, task):
        Trajectories.__init__(self, task)
        self.troughs, self.least_slack = Troughs(self, task.depth), 10 * self.rtol if task.depth else 1e300
        self.largest_rise = self.take(self.rows)
        self.carried.add(self.largest_rise + self.states, self.rows - self.states)
        self.carried.add(&self.h, 1)
        self.carried.add(&self.slack, 1)
        if task.problem.kernel.switches:
            self.switches = Switches(task.problem.kernel["switches"], task.problem.kernel.switches, 0, self.past)
        self.patience = INFINITY

    cdef void compete_with_collocation(self, double cost) noexcept:
        """`cost` is a step's, and is typically 1. Collocation takes 20 or more, and a state may double in one."""
        cdef double worth = (12 + self.states / 4.0) * pow(1e6 * self.rtol, -0.05) / cost
        self.patience, self.calm = 20 * worth, 0.7 / worth

    cdef inline vec allowed(self, vec old, vec new) noexcept nogil:
        cdef vec size = larger(vabs(old), vabs(new))
        return self.rtol * size + smaller(self.slack * size + self.floor, splat(self.atol))

    cdef inline vec allowed_in_flow(self, int row, vec size, vec rise) noexcept nogil:
        """Once its rate has fallen far, as on the plateau of a growth curve, an integral gains only rounding errors."""
        self.largest_rise[row] = where(self.running, larger(vabs(rise), self.largest_rise[row]), self.largest_rise[row])
        return self.rtol * size + (1e-6 * self.rtol + 1e-13) * self.largest_rise[row] + self.least_room

    cdef vec first_step(self) noexcept nogil:
        cdef vec rate = splat(10 / self.horizon), change
        cdef int i
        for i in range(self.states):
            change = vabs(self.now[self.rows + i]) / (vabs(self.now[i]) + self.atol / self.rtol)
            rate = larger(where(equal(self.now[i], splat(0)), rate, change), rate)
        return splat(3 * pow(self.rtol, 1 / self.order)) / rate

    cdef void set_off(self) noexcept nogil:
        self.begin(self.now, self.now + self.rows)
        self.troughs.begin(self.now)
        fill(self.largest_rise, 0, self.rows)
        cdef vec scale = largest(self.now, self.states)
        scale = where(below(splat(0), scale), smaller(scale, splat(1)), splat(1))
        self.least_room = self.atol * scale if self.troughs.depth else splat(self.atol)
        self.t, self.h, self.attempts, self.slack = splat(self.t0), self.first_step(), 0, splat(self.least_slack)
        self.longest = smaller(self.quarter_period(), splat(self.horizon / (1 if self.search is None else 64)))
        if self.restore():
            # The last call may have ended at a tighter tolerance, with ramps. Troughs count only at the least slack.
            self.slack = larger(self.slack, splat(self.least_slack))
            self.troughs.flushed = below(splat(0), self.troughs.tolerated)

    cdef void take_jumps(self) noexcept nogil:
        """Allow for what the events at `t` have done to `now`."""
        cdef const vec* before = self.events.before
        cdef vec* last = self.troughs.last
        cdef int i
        for i in range(self.states):
            # A jump is no regrowth from a trough.
            last[i] = where(self.fired & ~equal(self.now[i], before[i]), vabs(self.now[i]), last[i])

    cdef void look_for_revival(self, mask chosen) noexcept nogil:
        if any_lane(chosen):
            self.fail(self.troughs.may_revive(self.t, self.now, self.now + self.rows, self, chosen), REVIVED, self.t)

    cdef void review(self) noexcept nogil:
        if self.reach:
            self.look_for_stiffness(self.t, self.h)
        self.limit_steps(self.attempts, self.t)

    cdef void look_for_stiffness(self, vec t, vec h) noexcept nogil:
        """Give up the runs that have far to go at a step which stability limits, if a stiff method would be quicker."""
        cdef mask slow = below(self.patience * h, self.horizon - t) & below(t, splat(self.end))
        cdef vec rate = splat(2.5) / self.quarter_period(), y
        cdef int i
        if not any_lane(slow):
            return
        for i in range(self.states):
            y = self.now[i]
            rate = larger(vabs(self.now[self.rows + i]) / (self.allowed(y, y) * (0.1 / self.rtol) + vabs(y)), rate)
        slow &= below(h * rate, splat(self.calm))
        self.fail_above(splat(0.25 * self.reach) / h, t, self.now, self.now + self.rows, slow, STIFF)

    cdef void judge(self) noexcept nogil:
        Trajectories.judge(self)
        if self.has_checkpoints:
            # The next call measures rises from where this one ends.
            self.troughs.follow(self.t, self.now, self, equal(self.slack, splat(self.least_slack)))
        self.fail(below(splat(REGROWTH), self.troughs.regrowth), UNVERIFIED, splat(NAN))
