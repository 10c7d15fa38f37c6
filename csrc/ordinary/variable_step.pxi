# What the ordinary methods with a step for each lane share: tolerances, troughs and the test for stiffness.
# Needs: runs/guards.pxi, runs/block.pxi, runs/trajectories.pxi, ordinary/troughs.pxi.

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
    cdef double patience  # the steps that a stiff run may still have to take before it is given up
    cdef double least_slack
    cdef vec t, h, longest, slack, floor
    cdef mask running
    # For a method whose step is a polynomial: the coefficients of its rise from `now`, with a row for each power from 1.
    cdef vec* series
    cdef int degree, width
    cdef vec* counted  # how much of each integral's rise has been written out
    cdef Py_ssize_t attempts

    def __init__(self, task):
        Trajectories.__init__(self, task)
        self.troughs, self.least_slack = Troughs(self, task.depth), 10 * self.rtol if task.depth else 1e300
        self.counted = self.take(self.rows)
        self.carried.add(&self.h, 1)
        self.carried.add(&self.slack, 1)
        if task.problem.kernel.switches:
            self.switches = Switches(task.problem.kernel)
        # A stiff method's step costs more by about the square of the number of states.
        self.patience = 2000 + 10.0 * self.states * self.states if task.reports_stiffness else INFINITY

    cdef inline vec allowed(self, vec old, vec new) noexcept nogil:
        cdef vec size = larger(vabs(old), vabs(new))
        return self.rtol * size + smaller(self.slack * size + self.floor, splat(self.atol))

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
        self.t, self.h, self.attempts, self.slack = splat(self.t0), self.first_step(), 0, splat(self.least_slack)
        self.longest = smaller(self.quarter_period(), splat(self.horizon / 64 if self.search is not None else self.horizon))
        if self.restore():
            # The last call may have ended at a tighter tolerance, with ramps. Troughs count only at the least slack.
            self.slack = larger(self.slack, splat(self.least_slack))
            self.troughs.flushed = below(splat(0), self.troughs.tolerated)

    cdef inline void write_series(self, mask due, vec reached, vec inverse, double stretch, double shift) noexcept nogil:
        """Write the outputs up to `reached`, and count the integrals in `now` from the last of them.

        The rise at s = (time - t) inverse is s times a polynomial in stretch s - shift.
        """
        cdef const vec* term
        cdef vec s, x, rise
        cdef int i, k, _power, width = self.width, degree = self.degree
        for i in range(self.states, self.rows):
            self.counted[i] = -self.now[i]
        while any_lane(due):
            s = (self.target - self.t) * inverse
            x = s * stretch - shift if shift else s
            for k in range(self.shown_count):
                i = self.shown[k]
                term = self.series + degree * width + i
                rise = term[0]
                for _power in range(degree - 1):
                    term -= width
                    rise = rise * x + term[0]
                if i < self.states:
                    self.point[i] = self.now[i] + s * rise
                else:
                    rise = s * rise
                    self.point[i], self.counted[i] = rise - self.counted[i], where(due, rise, self.counted[i])
            self.record(due)
            due &= at_most(self.target, reached)
        for i in range(self.states, self.rows):
            self.now[i] = -self.counted[i]

    cdef void look_for_revival(self, mask chosen) noexcept nogil:
        if any_lane(chosen):
            self.fail(self.troughs.may_revive(self.t, self.now, self.now + self.rows, self, chosen), REVIVED, self.t)

    cdef void review(self) noexcept nogil:
        if self.reach:
            self.look_for_stiffness(self.t, self.h)
        self.limit_steps(self.attempts, self.t)

    cdef void look_for_stiffness(self, vec t, vec h) noexcept nogil:
        """Give up the runs that have far to go at a step which stability limits, if a stiff method would be quicker.

        At a tolerance of 1e-6, its steps would be a tenth of the time in which any state changes by its own size.
        """
        cdef mask slow = below(self.patience * h, self.horizon - t) & below(t, splat(self.end))
        cdef vec rate = splat(2.5) / self.quarter_period(), y
        cdef int i
        if not any_lane(slow):
            return
        for i in range(self.states):
            y = self.now[i]
            rate = larger(vabs(self.now[self.rows + i]) / (self.allowed(y, y) * (0.1 / self.rtol) + vabs(y)), rate)
        slow &= below((2 + self.states / 3.0) * h * rate, splat(0.1 * pow(1e6 * self.rtol, 0.25)))
        self.fail_above(splat(0.25 * self.reach) / h, t, self.now, self.now + self.rows, slow, STIFF)

    cdef void judge(self) noexcept nogil:
        Trajectories.judge(self)
        if self.has_checkpoints:
            # The next call measures rises from where this one ends.
            self.troughs.follow(self.t, self.now, self, equal(self.slack, splat(self.least_slack)))
        self.fail(below(splat(REGROWTH), self.troughs.regrowth), UNVERIFIED, splat(NAN))
