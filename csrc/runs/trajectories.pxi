# The frame of an initial-value solver: taking runs, and writing their outputs.

cdef class Trajectories(Block):
    """A subclass takes the loaded block from t = 0 to the last output time.

    One that has a `stepper` leaves the steps to `solve`: `open` and `proceed` each set one up and return true, or
    return false when the block is finished. Any other does it all in `open`.
    """

    cdef Stepper stepper
    cdef routine observe
    cdef const double[::1] times
    cdef const Py_ssize_t[::1] picks  # each output's place among the states, integrals and levels
    cdef double[:, :, :] values
    cdef double rtol, atol
    cdef bint observed, timed
    cdef vec* point  # the rows at an output time, then the levels
    cdef vec* saved
    cdef Py_ssize_t first, count
    cdef Py_ssize_t written[8]
    cdef vec target, spacing  # each lane's next output time, and the gap to the one after

    def __init__(self, problem, times, picks, double rtol, double atol):
        Block.__init__(self, problem)
        self.times, self.picks, self.rtol, self.atol = times, picks, rtol, atol
        self.look_for_edges(problem, self.times[self.times.shape[0] - 1])
        self.timed = problem.kernel.timed
        for i in range(self.picks.shape[0]):
            self.observed |= self.picks[i] >= self.rows
        if self.observed:
            self.observe = routine_at(problem.kernel["observe"])
        self.point, self.saved = self.take(self.rows + problem.kernel.levels), self.take(self.inputs)

    @property
    def stopped_at(self):
        """When the first run of the last block failed."""
        return lane(self.stopped, 0)

    cdef int take_runs(self, const double[:, ::1] samples, Py_ssize_t first) except -1 nogil:
        cdef int j
        self.first, self.count = first, min(<Py_ssize_t>LANES, samples.shape[0] - first)
        self.load(samples, first, self.count)
        for j in range(LANES):
            self.written[j] = 0
        self.aim()
        return self.open()

    cdef int open(self) except -1 nogil:
        return False

    cdef int proceed(self) except -1 nogil:
        return False

    cdef inline int resume(self, Step* step) except -1 nogil:
        """Go on from a step that `solve` has taken, and put the next in its place."""
        self.stepper.work = step[0]
        cdef bint going = self.proceed()
        step[0] = self.stepper.work
        return going

    cdef void judge(self) noexcept nogil:
        """Mark the runs that reached the end, but cannot be taken as they are."""
        cdef vec margin = 1e-12 * largest(self.peak, self.states) + 1e3 * self.atol
        cdef int i
        for i in range(self.states):
            self.fail(self.negative(i, max(1e-5, 10 * self.rtol), margin), NEGATIVE, splat(NAN))

    cdef void close(self, unsigned char[::1] status) noexcept nogil:
        cdef int j
        self.judge()
        for j in range(self.count):
            status[self.first + j] = <int>lane(self.status, j)
            if status[self.first + j] not in (GOOD, NEGATIVE, UNVERIFIED):
                self.erase(self.first + j)

    cdef void begin(self, vec* y, vec* f) noexcept nogil:
        """Put the initial state in y and its slope in f, and write them out if t = 0 is asked for."""
        cdef vec t = splat(0)
        copy(y, self.start, self.states)
        fill(y + self.states, 0, self.rows - self.states)
        self.rhs(&t, y, self.c, f)
        self.fail(~(all_finite(y, self.rows) & all_finite(f, self.rows)), DIVERGED, t)
        if self.times[0] == 0:
            copy(self.point, y, self.rows)
            self.record(every_lane())

    cdef inline void aim(self) noexcept nogil:
        """Set `target` and `spacing` from what each lane has written."""
        cdef vec target = splat(0), following = splat(0)
        cdef Py_ssize_t count = self.times.shape[0]
        cdef int j
        for j in range(LANES):
            set_lane(&target, j, self.times[self.written[j]] if self.written[j] < count else INFINITY)
            set_lane(&following, j, self.times[self.written[j] + 1] if self.written[j] + 1 < count else INFINITY)
        self.target, self.spacing = target, following - smaller(target, splat(self.end))

    cdef void record(self, mask due) noexcept nogil:
        """Write `point` as the due lanes' output at their `target`, and move that on."""
        cdef Py_ssize_t k
        cdef int j
        cdef vec value, edge = self.edge
        if self.observed:
            # At an edge, a level takes the value that follows it.
            copy(self.saved, self.c, self.inputs)
            self.enter(self.target, due)
            self.observe(&self.target, self.point, self.c, self.point + self.rows)
            copy(self.c, self.saved, self.inputs)
            self.edge = edge
        for k in range(self.picks.shape[0]):
            value = self.point[self.picks[k]]
            for j in range(LANES):
                if j < self.count and lane_holds(due, j):
                    self.values[k, self.first + j, self.written[j]] = lane(value, j)
        for j in range(LANES):
            self.written[j] += lane_holds(due, j)
        self.aim()

    cdef inline void restart_integrals(self, vec* y, mask due) noexcept nogil:
        """Count the integrals from the output just written, so that a small flow is not lost in a large sum."""
        cdef int i
        for i in range(self.states, self.rows):
            y[i] = where(due, y[i] - self.point[i], y[i])

    cdef void erase(self, Py_ssize_t run) noexcept nogil:
        cdef Py_ssize_t k, index
        for k in range(self.picks.shape[0]):
            for index in range(self.times.shape[0]):
                self.values[k, run, index] = NAN
