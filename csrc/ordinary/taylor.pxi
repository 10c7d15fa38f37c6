# Taylor's method (Jorba and Zou, 2005), with the series that denguekit/codegen/taylor/ generates.
#
# The last terms of the series give the step, so none is rejected, and the series itself gives the outputs. It knows
# only where the step starts, though. Where a kink or a steep slope may lie ahead, the step's end is checked against
# the equations, and is moved back to just past the place where they part.
# Needs: simd/arrays.pxi, runs/step_polynomial.pxi, runs/block.pxi, runs/trajectories.pxi, ordinary/variable_step.pxi,
#        ordinary/polynomial.pxi.

cdef enum:
    TOGETHER = 4  # rows whose series are summed side by side
    FASTEST_CACHE = 36000  # bytes, which the blocks that step together must share

cdef double MOST_STRETCH = 50  # of the step, so that the coefficients stay within the range of numbers


@cython.final
cdef class Taylor(VariableStep):
    """The series are in s = (time - t) / h, where h is the step that the last series allowed."""

    cdef routine prepare_series, start_series
    cdef stepper expand_series
    cdef int first_value
    cdef bint is_plain
    cdef vec* known  # t, h, the constants and the values
    cdef vec* inverses  # of the orders, after the highest order itself
    cdef double gap  # twice the mean time between outputs
    cdef double roots[2]  # the powers that turn the last two terms into steps
    cdef double weights[2]  # of the last two terms. See denguekit/solve/_series.py.
    cdef mask alternates  # where the two differ in sign
    cdef vec last_ratio  # the last terms' size over that of the ones before
    cdef Polynomial series
    cdef vec free, reached  # of the step in hand: the s that its error allows, and its end
    cdef vec* slope  # of the series, in s
    cdef vec cut_short  # the steps since the last review that the check moved back, or that were Euler's

    def __init__(self, task, routines, polynomial):
        cdef int order = polynomial.degree
        VariableStep.__init__(self, task)
        self.prepare_series, self.start_series = routine_at(routines.prepare), routine_at(routines.start)
        self.expand_series, self.is_plain = <stepper>routine_at(routines.expand), routines.is_plain
        self.series.degree, self.series.width, self.first_value = order, routines.width, routines.first_value
        self.order, self.reach, self.weights = order, polynomial.reach, polynomial.weights
        # Row 1 follows the values, as one routine writes both. Row 0 is read only to be ignored.
        self.known = self.take(routines.known + (order + 1) * self.series.width + TOGETHER) + self.series.width
        self.series.terms = self.known + <int>routines.known - self.series.width
        self.inverses = self.take(order + 1)
        self.inverses[0], self.roots[0], self.roots[1] = splat(order), -2.0 / order, -2.0 / (order - 1)
        for k in range(1, order + 1):
            self.inverses[k] = splat(1.0 / k)
        self.now, self.next = self.take(2 * self.rows + TOGETHER), self.take(2 * self.rows + TOGETHER)
        self.slope, self.gap = self.take(self.rows), 2 * (self.end - self.t0) / self.time_count
        cdef size_t in_use = sizeof(vec) * (<size_t>routines.known + order * self.series.width + 4 * self.rows)
        self.together = max(1, min(<int>MOST_BLOCKS, <int>(FASTEST_CACHE // in_use)))
        if task.reports_stiffness:
            self.compete_with_collocation(min(4.0, max(1.0, self.series.width / (2.5 * self.rows))))

    cdef int open(self) except -1 nogil:
        self.set_off()
        self.prepare_series(self.slots, self.slots, self.slots, self.known + 2)
        self.h, self.cut_short = smaller(self.h, self.longest), splat(0)
        self.floor = self.least_slack * self.troughs.level
        return self.goes_on()

    cdef inline bint goes_on(self) noexcept nogil:
        self.running = self.alive & below(self.t, splat(self.end))
        if any_lane(self.running):
            return True
        self.fail(~all_finite(self.now, self.rows), DIVERGED, self.t)
        self.evaluations = self.evaluations + <double>self.series.degree * self.accepted
        return False

    cdef int step_together(self, void** blocks, int count) except -1 nogil:
        """Each part of a step waits for the one before, so all the blocks do one part before any does the next."""
        cdef Step steps[MOST_BLOCKS]
        cdef bint all_going = True
        cdef int k
        while all_going:
            for k in range(count):
                (<Taylor>blocks[k]).start_step(steps + k)
            self.expand_series(steps, count)
            for k in range(count):
                (<Taylor>blocks[k]).free = (<Taylor>blocks[k]).longest_share(False)
            for k in range(count):
                (<Taylor>blocks[k]).choose_end()
            for k in range(count):
                all_going &= (<Taylor>blocks[k]).finish_step()
        return 0

    cdef inline void start_step(self, Step* step) noexcept nogil:
        self.known[0], self.known[1], self.series.inverse = self.t, self.h, splat(1) / self.h
        self.start_series(self.known, self.now, self.c, self.known + self.first_value)
        step.t, step.c, step.out = self.known, self.inverses, self.series.terms

    cdef inline void choose_end(self) noexcept nogil:
        cdef vec t = self.t, free = self.free, stop = smaller(self.edge, splat(self.end))
        cdef vec left = (stop - t) * self.series.inverse
        cdef mask doubtful = below(free, splat(0.25)) if self.attempts else every_lane()
        if any_lane(doubtful & self.running):
            free = where(doubtful, self.longest_share(True), free)
        if not self.is_plain:
            free = self.past_branch_points(free)
        free = smaller(smaller(free, self.longest * self.series.inverse), splat(MOST_STRETCH))
        cdef vec s = smaller(free, left)
        self.free = free
        doubtful = self.running & doubtful if self.is_plain else self.running
        if any_lane(doubtful):
            s = self.checked(s, doubtful)
        if self.is_watching():
            s = self.at_triggers(s)
        self.reached = where(self.running, where(at_most(left, s), stop, smaller(t + s * self.h, stop)), t)

    cdef inline vec past_branch_points(self, vec free) noexcept nogil:
        """A root that leaves 0 has no series there. One tiny step of Euler's, checked like any other, gets past it."""
        cdef vec least = 1e-10 * self.horizon * self.series.inverse
        cdef mask stuck = self.running & below(free, least) & below(splat(0), self.t)
        cdef int i
        if any_lane(stuck):
            for i in range(2 * self.series.width, (self.series.degree + 1) * self.series.width):
                self.series.terms[i] = where(stuck, splat(0), self.series.terms[i])
            self.last_ratio = where(stuck, splat(0), self.last_ratio)
            tally(&self.cut_short, stuck, 1)
        return where(stuck, least, free)

    cdef inline int finish_step(self) except -1 nogil:
        cdef vec t = self.t, reached = self.reached
        if any_lane(self.running & ~below(t, reached)):
            self.fail(self.running & ~below(t, reached), STALLED, t)
        tally(&self.accepted, self.running, 1)
        self.running &= self.alive
        cdef vec last = self.last_inside(reached)
        if any_lane(self.running & at_most(self.target, last)):
            write_polynomial(self, &self.series, self.running & at_most(self.target, last), last)
        # The states must be those of the time as it is rounded.
        self.advance((reached - t) * self.series.inverse)
        self.t, self.h = reached, where(self.running, self.free * self.h, self.h)
        if self.inputs:
            self.arrive(reached, self.now, self.running)
            if any_lane(self.fired):
                self.take_jumps()
        self.attempts += 1
        if self.attempts % 4 == 0 or any_lane(self.troughs.flushed):
            self.look_around()
            self.poll_interrupt(16 * self.series.degree * self.series.degree * self.cost)
        self.is_going = self.goes_on()
        return self.is_going

    cdef inline vec longest_share(self, bint from_zero) noexcept nogil:
        """The s at which the last term of some row is as large as its error may be.

        That term can vanish by chance, so the one before it counts too, with more room.
        """
        cdef const vec* last = self.series.terms + self.series.degree * self.series.width
        cdef const vec* before = last - self.series.width
        cdef vec worst = splat(0), second = splat(0), s = splat(INFINITY), turn = splat(0), room, size
        cdef int i
        for i in range(self.rows):
            if i < self.states:
                room = self.allowed(self.now[i], self.now[i])
            else:
                # An output that takes only the end of a step has more than its share of the error.
                size = self.series.terms[self.series.width + i]
                room = vabs(size) * clip(self.gap * self.series.inverse, splat(0.05), splat(1))
                room = self.allowed_in_flow(i, larger(vabs(self.now[i]), room), size)
            if from_zero and any_lane(equal(self.now[i], splat(0))):
                s = where(equal(self.now[i], splat(0)), smaller(self.share_from_zero(i), s), s)
                room = where(equal(self.now[i], splat(0)), splat(1e300), room)
            size = rough_root_ratio(last[i], room)
            worst, turn = larger(size, worst), where(below(worst, size), last[i] * before[i], turn)
            second = larger(rough_root_ratio(before[i], room), second)
        room = rough_root_ratio(worst * worst, second * second + 1e-200)
        self.last_ratio, self.alternates = room * room, below(turn, splat(0))
        s = smaller(rough_power(worst + 1e-100, self.roots[0]), s)
        return smaller(rough_power(0.2 * second + 1e-100, self.roots[1]), s)

    cdef vec share_from_zero(self, int i) noexcept nogil:
        """The same for a row that starts at 0, and is as large as its largest term.

        One whose first terms are its last ones can have no relative accuracy yet.
        """
        cdef const vec* terms = self.series.terms + i
        cdef int k, p = self.series.degree
        cdef vec ratio, s = splat(0)
        cdef vec last = larger(vabs(terms[p * self.series.width]), 0.04 * vabs(terms[(p - 1) * self.series.width]))
        cdef mask sized = ~every_lane()
        for k in range(1, p - 2):
            ratio = rough_root_ratio(last, self.rtol * vabs(terms[k * self.series.width]) + 1e-300)
            s = larger(rough_power(ratio + 1e-100, -2.0 / (p - k)), s)
            sized |= ~equal(terms[k * self.series.width], splat(0))
        return where(sized, s, rough_power(rough_root_ratio(last, splat(self.atol)) + 1e-100, -2.0 / p))

    cdef inline void advance(self, vec s) noexcept nogil:
        cdef vec totals[TOGETHER]
        cdef const vec* terms
        cdef vec* y = self.now
        cdef vec* peak = self.peak
        cdef vec* trough = self.trough
        cdef int group, i, r, _k, width = self.series.width, degree = self.series.degree, states = self.states
        cdef mask running = self.running
        # Where a fast decay limits the step. The weights then change it by no more than its error may be.
        cdef mask is_fast = self.alternates & below(splat(0.42), s * self.last_ratio) & below(0.45 * self.free, s)
        cdef vec before = where(is_fast, splat(self.weights[0]), splat(1))
        cdef vec last = s * where(is_fast, splat(self.weights[1]), splat(1))
        for group in range((self.rows + TOGETHER - 1) // TOGETHER):
            i = group * TOGETHER
            terms = self.series.terms + (degree - 1) * width + i
            for r in range(TOGETHER):
                totals[r] = last * terms[width + r] + before * terms[r]
            for _k in range(degree - 2):
                terms -= width
                for r in range(TOGETHER):
                    totals[r] = totals[r] * s + terms[r]
            for r in range(TOGETHER):
                totals[r] = where(running, totals[r] * s + y[i + r], y[i + r])
                y[i + r] = totals[r]
                if i + r < states:
                    peak[i + r], trough[i + r] = larger(vabs(totals[r]), peak[i + r]), smaller(totals[r], trough[i + r])

    cdef vec defect(self, vec s, mask chosen) noexcept nogil:
        """How fast the series leaves the solution at s, in allowed errors for a unit of s. `next` gets that point."""
        cdef const vec* term
        cdef vec total, slope, room, worst = splat(0)
        cdef int i, _k
        for i in range(self.rows):
            term, total, slope = self.series.terms + self.series.degree * self.series.width + i, splat(0), splat(0)
            for _k in range(self.series.degree):
                slope, total = slope * s + total, total * s + term[0]
                term -= self.series.width
            self.next[i], self.slope[i] = self.now[i] + total * s, slope * s + total
        self.evaluate(self.t + s * self.h, self.next, self.next + self.rows, chosen)
        for i in range(self.rows):
            if i < self.states:
                room = self.allowed(self.now[i], self.next[i])
                room = where(equal(self.now[i], splat(0)), room + self.atol, room)
            else:
                room = self.allowed_in_flow(i, larger(vabs(self.now[i]), vabs(self.next[i])), splat(0))
            worst = larger(rough_root_ratio(self.slope[i] - self.h * self.next[self.rows + i], room), worst)
        return where(all_finite(self.next, 2 * self.rows), worst * worst, splat(INFINITY))

    cdef vec checked(self, vec s, mask chosen) noexcept nogil:
        """The chosen lanes' steps, cut where they may hide a switch, and where the equations part from the series."""
        # Near a branch point, the terms left out add up to more than the last.
        s = where(chosen & self.falls_slowly(s), smaller(0.8 * self.free, s), s)
        cdef vec share, defect = self.defect(s, chosen)
        cdef mask cut = chosen
        cdef int _cuts
        if self.switches is not None:
            self.find_slope()
            for _cuts in range(MOST_CUTS):
                share = self.switches.hidden(self.t, s * self.h, self.now, self.next, self.c)
                cut &= below(share, splat(1))
                if not any_lane(cut):
                    break
                s = where(cut, share * s, s)
                defect = self.defect(s, cut)
        chosen &= ~self.is_smooth(s, defect)
        return self.bisected(s, defect, chosen) if any_lane(chosen) else s

    cdef inline void find_slope(self) noexcept nogil:
        cdef int i
        for i in range(self.rows):
            self.now[self.rows + i] = self.series.terms[self.series.width + i] / self.h

    cdef vec at_triggers(self, vec s) noexcept nogil:
        """The steps, cut just past the first change in any event's condition."""
        cdef mask cut = self.running & self.alive
        cdef vec share
        self.find_slope()
        while any_lane(cut):
            self.defect(s, cut)
            share = self.events.triggers.hidden(self.t, s * self.h, self.now, self.next, self.c)
            share = self.events.landing(self.t, s * self.h, self.free * self.h, share, cut)
            cut &= below(share, splat(1))
            s, self.alternates = where(cut, share * s, s), self.alternates & ~cut
        return s

    cdef inline mask is_smooth(self, vec s, vec defect) noexcept nogil:
        """The slope of the first term left out is that term times its order, unless a branch point is near."""
        return at_most(s * defect, where(self.falls_slowly(s), splat(3), splat(2 * self.series.degree)))

    cdef inline mask falls_slowly(self, vec s) noexcept nogil:
        """Whether the last terms do, as they would near a root's branch point."""
        return below(splat(0.33), s * self.last_ratio)

    cdef vec bisected(self, vec bad, vec defect, mask pending) noexcept nogil:
        """An s so soon after the series fails that it does no harm. The next step then starts beyond the cause."""
        cdef vec good = splat(0), middle, found
        cdef mask smooth
        tally(&self.cut_short, pending, 1)
        while any_lane(pending):
            middle = 0.5 * (good + bad)
            found = self.defect(middle, pending)
            tally(&self.rejected, pending, 1)
            smooth = self.is_smooth(middle, found)
            good = where(pending & smooth, middle, good)
            bad, defect = where(pending & ~smooth, middle, bad), where(pending & ~smooth, found, defect)
            pending &= below(splat(1), (bad - good) * defect)
            self.fail(pending & ~below(1e-15 * self.t + 1e-30 * self.h, (bad - good) * self.h), STALLED, self.t)
            pending &= self.alive
        return bad

    cdef void look_around(self) noexcept nogil:
        if self.attempts % 4 == 0:
            self.fail(~all_finite(self.now, self.rows), DIVERGED, self.t)
            self.troughs.follow(self.t, self.now, self, self.running)
        cdef bint is_review = self.attempts % REVIEW_EVERY == 0
        cdef mask flushed = self.running & self.troughs.flushed & self.alive
        if is_review or any_lane(flushed):
            self.evaluate(self.t, self.now, self.now + self.rows, self.running if is_review else flushed)
            self.look_for_revival(flushed)
        if is_review:
            # Noise, or a kink that a state stays on, suits a method that needs less smoothness.
            self.fail(self.running & below(splat(0.75 * REVIEW_EVERY), self.cut_short), STALLED, self.t)
            self.cut_short = splat(0)
            self.review()
