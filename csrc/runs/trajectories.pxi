# The frame of an initial-value solver: taking runs, and writing their outputs.
# Needs: simd/arrays.pxi, runs/block.pxi, runs/runge_kutta.pxi, runs/checkpoints.pxi.

def are_output_times(const double[::1] times):
    """Whether one or more times are finite, from 0 on, and rising."""
    cdef Py_ssize_t k
    for k in range(1, times.shape[0]):
        if not times[k - 1] < times[k]:
            return False
    return times[0] >= 0 and times[times.shape[0] - 1] < INFINITY


@cython.final
cdef class Monitor:
    """Counts the work of all the runs of a call. `stop` is None, or an event that ends the work when it is set."""

    cdef readonly Py_ssize_t accepted, rejected, evaluations, jacobians
    cdef readonly double stopped_at  # when a run of the latest pass failed, or NaN
    cdef readonly object stop
    cdef public str method

    def __init__(self, stop=None):
        self.stop, self.stopped_at, self.method = stop, NAN, ""


cdef class Trajectories(Block):
    """A subclass takes the loaded block from `t0` to the last output time.

    One that has a `stepper` leaves the steps to `solve`: `open` and `proceed` each set one up and return true, or
    return false when the block is finished. Any other does it all in `open`. What it needs to resume a run, it adds
    to `carried` when it is made, and gets back by `restore`.
    """

    cdef Stepper stepper
    cdef routine observe
    cdef const double[::1] times
    cdef const Py_ssize_t[::1] picks  # each output's place among the states, integrals and levels
    cdef double rtol, atol
    cdef double horizon  # how far the runs may go, in this call and later ones
    cdef Carried carried
    cdef vec accepted, rejected, jacobians
    cdef bint observed, timed
    cdef vec* point  # the rows at an output time, then the levels
    cdef vec* saved
    cdef Py_ssize_t first, count
    cdef Py_ssize_t written[8]
    cdef vec target, spacing  # each lane's next output time, and the gap to the one after

    # What the call in hand reads and writes. Without checkpoints, runs start from their initial values.
    cdef double[:, :, :] values
    cdef Monitor monitor
    cdef bint has_checkpoints
    cdef const double[:, ::1] given_states
    cdef double[:, ::1] memories

    def __init__(self, task):
        """`task` is a Task of denguekit/solve."""
        problem = task.problem
        Block.__init__(self, problem)
        self.times, self.picks, self.rtol, self.atol = task.times, task.outputs.picks, task.rtol, task.atol
        self.t0, self.horizon, self.carried = task.start, task.horizon, Carried()
        self.carried.add(self.peak, self.states)
        self.look_for_edges(problem, self.times[self.times.shape[0] - 1])
        self.timed = problem.kernel.timed
        for i in range(self.picks.shape[0]):
            self.observed |= self.picks[i] >= self.rows
        if self.observed:
            self.observe = routine_at(problem.kernel["observe"])
        self.point, self.saved = self.take(self.rows + problem.kernel.levels), self.take(self.inputs)

    @property
    def memory_size(self):
        """How many numbers a run's checkpoint holds, besides its states."""
        return self.carried.size

    cdef int take_runs(self, const double[:, ::1] samples, Py_ssize_t first) except -1 nogil:
        cdef int i, j
        self.first, self.count = first, min(<Py_ssize_t>LANES, samples.shape[0] - first)
        self.load(samples, first, self.count)
        self.accepted, self.rejected, self.jacobians = splat(0), splat(0), splat(0)
        for j in range(LANES):
            self.written[j] = 0
        if self.has_checkpoints:
            # Flows that are solved as states come last, and count from 0 again.
            for j in range(LANES):
                for i in range(self.given_states.shape[1]):
                    set_lane(self.start + i, j, self.given_states[first + min(j, self.count - 1), i])
            self.forget()
        self.aim()
        return self.open()

    cdef bint restore(self) noexcept nogil:
        """Bring back what was carried, and say so, if the runs are being resumed."""
        cdef int j
        if self.t0 == 0:
            return False
        for j in range(LANES):
            self.carried.restore(j, &self.memories[self.first + min(j, self.count - 1), 0])
        return True

    cdef int open(self) except -1 nogil:
        return False

    cdef int proceed(self) except -1 nogil:
        return False

    cdef inline int after_step(self, Step* step) except -1 nogil:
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
                self.monitor.stopped_at = lane(self.stopped, j)
            elif self.has_checkpoints:
                self.carried.save(j, &self.memories[self.first + j, 0])
            self.monitor.accepted += <Py_ssize_t>lane(self.accepted, j)
            self.monitor.rejected += <Py_ssize_t>lane(self.rejected, j)
            self.monitor.evaluations += <Py_ssize_t>lane(self.evaluations, j)
            self.monitor.jacobians += <Py_ssize_t>lane(self.jacobians, j)

    cdef void begin(self, vec* y, vec* f) noexcept nogil:
        """Put the initial state in y and its slope in f, and write them out if `t0` is asked for."""
        cdef vec t = splat(self.t0)
        copy(y, self.start, self.states)
        fill(y + self.states, 0, self.rows - self.states)
        self.evaluate(t, y, f, every_lane())
        self.fail(~(all_finite(y, self.rows) & all_finite(f, self.rows)), DIVERGED, t)
        if self.times[0] == self.t0:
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
