# An explicit Runge-Kutta method without error control. Between one output or edge and the next, the steps are equal
# and at most `step` long.
#
# Graded, the steps start at an eighth of `step` and double three times in the first tenth of the run. Fast
# compartments settle at the start, and equal steps make nearly all their error there.
# Needs: simd/arrays.pxi, runs/block.pxi, runs/runge_kutta.pxi, runs/trajectories.pxi.

cdef enum:
    CHECK_EVERY = 32


@cython.final
cdef class FixedStep(Trajectories):
    cdef double step, first_share
    cdef vec since, until, length, longest, steps, h  # the stretch being crossed
    cdef Py_ssize_t done, most

    def __init__(self, task, tableau, bint graded):
        Trajectories.__init__(self, task)
        self.stepper, self.together = Stepper(self, task.problem.kernel, tableau), MOST_BLOCKS
        self.step, self.first_share = task.step, 0.125 if graded else 1

    cdef int open(self) except -1 nogil:
        self.begin(self.stepper.work.y, self.stepper.work.y + self.rows)
        self.restore()
        self.until = splat(self.t0)
        return self.next_stretch()

    cdef bint next_stretch(self) noexcept nogil:
        cdef mask running = self.alive & below(self.until, splat(self.end))
        cdef vec stop = smaller(self.edge, self.target), longest = splat(self.step)
        cdef double tenth = 0.1 * self.horizon
        cdef vec span = self.first_share * tenth + self.until
        cdef mask early = below(span, splat(0.99 * tenth))
        cdef int j
        if any_lane(early):
            stop = where(early & below(self.until + 1.01 * span, stop), self.until + span, stop)
            longest = where(early, span * (self.step / tenth), longest)
        self.since, self.until = self.until, where(running, stop, self.until)
        # Outputs are mostly evenly spaced, and two divisions in a row take as long as a step.
        if any_lane(~(equal(self.until - self.since, self.length) & equal(longest, self.longest))):
            self.length, self.longest = self.until - self.since, longest
            self.steps = larger(splat(1), vceil(self.length / longest - 1e-9))
            self.h, self.most = self.length / self.steps, 0
            for j in range(LANES):
                self.most = max(self.most, <Py_ssize_t>lane(self.steps, j))
        cdef vec taken = where(running, self.steps, splat(0))
        self.accepted, self.evaluations = self.accepted + taken, self.evaluations + <double>self.stepper.stages * taken
        self.done = 0
        self.set_out()
        return any_lane(running)

    cdef inline void set_out(self) noexcept nogil:
        """Set up the steps as far as the next check. A lane with fewer to take waits at the end of its stretch."""
        cdef Step* work = &self.stepper.work
        work.t[0] = smaller(self.since + <double>self.done * self.h, self.until)
        work.t[1] = where(below(splat(self.done), self.steps), self.h, splat(0))
        work.repeats = 0 if self.inputs else min(<Py_ssize_t>CHECK_EVERY, self.most - self.done) - 1
        self.done += 1 + work.repeats

    cdef int proceed(self) except -1 nogil:
        cdef const vec* moment = self.stepper.work.t
        if self.past is not None:
            self.add_to_past(self.alive & below(splat(0), moment[1]))
        self.stepper.accept_all()
        self.check(moment[0] + moment[1], moment[1])
        self.poll_interrupt(32 * CHECK_EVERY * self.cost)
        if self.done < self.most:
            self.set_out()
            return True
        self.end_stretch()
        return self.next_stretch()

    cdef void add_to_past(self, mask stepped) noexcept nogil:
        cdef vec t = self.stepper.work.t[0]
        self.stepper.prepare_interpolant()
        cdef mask recorded = self.past.record(t, self.stepper.work.y, self.stepper.multiplied_out(), stepped)
        self.fail(stepped & ~recorded, EXHAUSTED, t)

    cdef void end_stretch(self) noexcept nogil:
        cdef vec* y = self.stepper.work.y
        cdef mask due = self.alive & at_most(self.target, self.last_inside(self.until))
        if any_lane(due):
            self.write_rows(y, due)
        if self.inputs:
            self.arrive(self.until, y, self.alive & below(self.since, self.until))
            self.evaluate(self.until, y, y + self.rows, below(self.since, self.until))

    cdef void check(self, vec t, vec h) noexcept nogil:
        """Fail the runs that are not finite, or whose step is outside the method's region of stability."""
        cdef const vec* new = self.stepper.work.y
        cdef const vec* old = self.stepper.work.out
        cdef int i, m = self.rows
        cdef mask rough = ~every_lane()
        self.fail(~all_finite(new, m), DIVERGED, t)
        self.watch(new)
        # The dear test is made only where the step disagrees with the trapezoid rule.
        for i in range(self.states):
            rough |= below(1e-3 * self.peak[i], vabs(new[i] - old[i] - 0.5 * h * (new[m + i] + old[m + i])))
        self.fail_above(splat(self.stepper.reach) / h, t, new, new + m, rough, UNSTABLE)
