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
    # A stiff method is quicker if more than `patience` steps are left, and no state changes by a share `calm` in one.
    cdef double patience, calm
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
        self.patience = INFINITY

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
        if self.observed:
            self.write_across_runs(due, reached, inverse, stretch, shift)
        else:
            self.write_along_runs(due, reached, inverse, stretch, shift)

    cdef inline void write_along_runs(self, mask due, vec reached, vec inverse, double stretch, double shift) noexcept nogil:
        """Each run in turn, with several of its times in the lanes."""
        cdef unsigned lanes = lane_bits(due)
        cdef Py_ssize_t first, k, width = self.width * LANES
        cdef int j, i, m, count, _power, degree = self.degree
        cdef vec times, s, x, rise, s0, x0, rise0
        cdef const double* term
        cdef char* place
        cdef double t, scale, now
        while lanes:
            j, lanes = first_lane(lanes), lanes & (lanes - 1)
            t, scale, first, count = lane(self.t, j), lane(inverse, j), self.written[j], LANES
            while count == LANES:
                times = load_row(self.first_time + first)
                count = first_lane(~lane_bits(at_most(times, splat(lane(reached, j)))))
                s = (times - t) * scale
                x = s * stretch - shift if shift else s
                place = self.rows_out[j] + first * self.time_stride
                for k in range(self.shown_count if j < self.count else 0):
                    i = self.shown[k]
                    term, now = <const double*>(self.series + i) + degree * width + j, lane(self.now[i], j)
                    rise = rise0 = splat(term[0])
                    if i < self.states:
                        for _power in range(degree - 1):
                            term -= width
                            rise = rise * x + term[0]
                        rise = now + s * rise
                    else:
                        s0 = (load_row(self.first_time + first - 1) - t) * scale
                        x0 = s0 * stretch - shift if shift else s0
                        for _power in range(degree - 1):
                            term -= width
                            rise, rise0 = rise * x + term[0], rise0 * x0 + term[0]
                        rise = s * rise - where(below(splat(0), s0), s0 * rise0, splat(-now))
                    # What is written past the step's end will be written again.
                    if self.time_stride == sizeof(double) and first + LANES <= self.time_count:
                        store_row(<double*>place, rise)
                    else:
                        for m in range(count):
                            (<double*>(place + m * self.time_stride))[0] = lane(rise, m)
                    place += self.output_stride
                first += count
                if self.first_time[first] > lane(reached, j):
                    break
            self.written[j] = first
        self.aim()
        if self.rows > self.states:
            self.count_from_last_output(due, inverse, stretch, shift)

    cdef inline void count_from_last_output(self, mask due, vec inverse, double stretch, double shift) noexcept nogil:
        cdef vec rise, s = (self.output_time(-1) - self.t) * inverse
        cdef vec x = s * stretch - shift if shift else s
        cdef int k, i, power
        for k in range(self.shown_count):
            i = self.shown[k]
            if i >= self.states:
                rise = self.series[self.degree * self.width + i]
                for power in range(self.degree - 1, 0, -1):
                    rise = rise * x + self.series[power * self.width + i]
                self.now[i] = where(due, -s * rise, self.now[i])

    cdef void write_across_runs(self, mask due, vec reached, vec inverse, double stretch, double shift) noexcept nogil:
        """One time of each run at once, as the model's routine for its levels needs."""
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
