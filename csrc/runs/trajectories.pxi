# The frame of an initial-value solver: taking runs, and writing their outputs.
# Needs: simd/arrays.pxi, runs/past.pxi, runs/events.pxi, runs/block.pxi, runs/runge_kutta.pxi, runs/checkpoints.pxi.

cdef enum:
    MOST_STEPS = 2000000
    MOST_BLOCKS = 4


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
    cdef readonly int endless_event  # the one to blame, if that is how it failed
    cdef readonly object stop
    cdef public str method

    def __init__(self, stop=None):
        self.stop, self.stopped_at, self.method = stop, NAN, ""


cdef class Trajectories(Block):
    """A subclass takes the loaded block from `t0` to the last output time.

    It does all that in `open`, or returns true and goes on in `step_together`. One that has a `stepper` leaves the
    steps to `solve`: `open` and `proceed` each set one up and return true, or return false when the block is finished.
    What it needs to resume a run, it adds to `carried` when it is made, and gets back by `restore`.
    """

    cdef Stepper stepper
    cdef Events events  # None unless the model has any
    cdef bint has_instants  # whether events or delays make edges of their own, at which `pass_instant` does the work
    cdef vec input_edge  # where `edge` would be without them
    cdef mask fired  # where the last such call changed the states
    cdef readonly int together  # how many blocks should take their steps together
    cdef bint is_going
    cdef routine observe
    cdef const double[::1] times
    cdef const Py_ssize_t[::1] picks  # each output's place among the states, integrals and levels
    cdef int* shown  # the rows that the outputs are made from
    cdef int shown_count
    cdef double rtol, atol
    cdef double horizon  # how far the runs may go, in this call and later ones
    cdef Carried carried
    cdef vec accepted, rejected, jacobians
    cdef bint observed
    cdef vec* point  # the rows at an output time, then the levels
    cdef vec* saved
    cdef Py_ssize_t first, count
    cdef Py_ssize_t written[8]
    cdef Py_ssize_t wanted[8]  # the outputs to write: none for a lane that only repeats another
    cdef char* rows_out[8]
    cdef Py_ssize_t time_count, time_stride, output_stride
    cdef double* first_time  # of a copy, with infinities before and after it
    cdef double discarded
    cdef vec target  # each lane's next output time

    # What the call in hand reads and writes. Without checkpoints, runs start from their initial values.
    cdef double[:, :, :] values
    cdef Monitor monitor
    cdef bint has_checkpoints
    cdef const double[:, ::1] given_states
    cdef double[:, ::1] memories

    def __init__(self, task):
        """`task` is a Task of denguekit/solve."""
        cdef Py_ssize_t i
        problem = task.problem
        Block.__init__(self, problem)
        self.times, self.picks, self.rtol, self.atol = task.times, task.outputs.picks, task.rtol, task.atol
        self.time_count = self.times.shape[0]
        self.first_time = <double*>self.take(self.time_count // LANES + 4)
        self.first_time[0], self.first_time = -INFINITY, self.first_time + 1
        for i in range(self.time_count + LANES + 1):
            self.first_time[i] = self.times[i] if i < self.time_count else INFINITY
        self.t0, self.horizon, self.carried = task.start, task.horizon, Carried()
        self.together = 1
        self.carried.add(self.peak, self.states)
        self.look_for_edges(problem, self.times[self.times.shape[0] - 1])
        self.follow_events_and_delays(problem.kernel)
        for i in range(self.picks.shape[0]):
            self.observed |= self.picks[i] >= self.rows
        if self.observed:
            self.observe = routine_at(problem.kernel["observe"])
        self.point, self.saved = self.take(self.rows + problem.kernel.levels), self.take(self.inputs)
        rows = range(self.rows) if self.observed else task.outputs.picks.tolist()
        self.shown, self.shown_count = <int*>self.take(len(rows)), len(rows)
        for i in range(self.shown_count):
            self.shown[i] = rows[i]

    cdef int follow_events_and_delays(self, kernel) except -1:
        delays = kernel.system.delays
        cdef const vec* times = self.jump_times + self.jumps
        if delays.lags:
            self.past = Past(delays, self.horizon)
            self.past.lags, self.past.values = times, self.c + self.inputs - 2 * self.past.term_count
            times += self.past.lag_count
        if kernel.system.events.names:
            self.events = Events(kernel, self.past, self.horizon, self.rtol)
            self.events.schedules, self.events.c = <const Schedule*>times, self.c
        self.has_instants = self.past is not None or self.events is not None
        return 0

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
            self.written[j], self.wanted[j] = 0, self.time_count if j < self.count else 0
            self.rows_out[j] = <char*>&self.values[0, first + min(j, self.count - 1), 0]
        self.output_stride, self.time_stride = self.values.strides[0], self.values.strides[2]
        if self.has_checkpoints:
            # Flows that are solved as states come last, and count from 0 again.
            for j in range(LANES):
                for i in range(self.given_states.shape[1]):
                    set_lane(self.start + i, j, self.given_states[first + min(j, self.count - 1), i])
            self.forget()
        self.aim()
        self.is_going = self.open()
        return self.is_going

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

    cdef int step_together(self, void** blocks, int count) except -1 nogil:
        """Take the steps of some blocks like this one, until one of them is no longer going."""
        return 0

    cdef void limit_steps(self, Py_ssize_t attempts, vec t) noexcept nogil:
        if attempts > MOST_STEPS + 4 * (self.times.shape[0] + self.knots.shape[0]):
            self.fail(below(t, splat(self.end)), EXHAUSTED, t)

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
                if status[self.first + j] == ENDLESS:
                    self.monitor.endless_event = <int>lane(self.events.culprit, j)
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
        if self.has_instants:
            self.input_edge = self.edge
            if self.past is not None:
                self.fail(self.past.clear(), BAD_TIMING, t)
            if self.events is not None:
                self.fail(self.events.clear(self.t0), BAD_TIMING, t)
            self.fire_events(t, y, every_lane())
            self.find_edge()
        self.evaluate(t, y, f, every_lane())
        self.fail(~(all_finite(y, self.rows) & all_finite(f, self.rows)), DIVERGED, t)
        if self.times[0] == self.t0:
            copy(self.point, y, self.rows)
            self.record(every_lane())

    cdef inline vec last_inside(self, vec reached) noexcept nogil:
        """The last time that a step writes out itself. An output at its end may have to wait for an event there."""
        return reached * (1 - 4e-16) if self.has_instants else reached

    cdef inline mask arrive(self, vec t, vec* y, mask stepped) noexcept nogil:
        """Go on from the end of a step, where y is followed by room for its slope. Returns where that has changed."""
        cdef mask at_edge = stepped & equal(t, self.edge)
        if self.has_instants:
            return self.pass_instant(t, y, stepped, at_edge)
        if self.inputs and any_lane(at_edge):
            self.cross(t, at_edge)
        return at_edge

    cdef mask pass_instant(self, vec t, vec* y, mask stepped, mask at_edge) noexcept nogil:
        cdef mask due, kinked = at_edge & equal(t, self.input_edge)
        if any_lane(at_edge):
            self.edge = self.input_edge
            self.cross(t, kinked)
            self.input_edge = self.edge
            if self.past is not None:
                self.fail(self.past.reach(t, at_edge, kinked, ~every_lane()), EXHAUSTED, t)
        self.fire_events(t, y, stepped if self.is_watching() else at_edge)
        if any_lane(at_edge | self.fired):
            self.find_edge()
        due = stepped & at_most(self.target, t)
        while any_lane(due):
            self.write_rows(y, due)
            due &= at_most(self.target, t)
        return at_edge | self.fired

    cdef inline bint is_watching(self) noexcept nogil:
        """Whether an event can be set off by the states."""
        return self.events is not None and self.events.triggers is not None and self.events.triggers.count

    cdef void fire_events(self, vec t, vec* y, mask chosen) noexcept nogil:
        self.fired = ~every_lane()
        if self.events is None or not any_lane(chosen):
            return
        if self.past is not None:
            self.past.read(t, chosen)
        self.fired = self.events.fire(t, y, chosen & self.alive)
        self.fail(at_most(splat(0), self.events.culprit), ENDLESS, t)
        if any_lane(self.fired):
            self.fail(self.fired & ~all_finite(y, self.states), DIVERGED, t)
            self.watch(y)
            if self.past is not None:
                self.fail(self.past.reach(t, self.fired, ~every_lane(), self.fired), EXHAUSTED, t)

    cdef void find_edge(self) noexcept nogil:
        """An edge that is within rounding of an output or of the inputs' edge moves there."""
        cdef vec own = splat(INFINITY) if self.past is None else self.past.edge
        cdef Py_ssize_t low, high, middle
        cdef int j
        if self.events is not None:
            own = where(below(own * (1 + 0.25 * SAME_TIME), self.events.edge), own, self.events.edge)
        for j in range(LANES):
            low, high = self.written[j], self.time_count
            while low < high:
                middle = (low + high) // 2
                if self.first_time[middle] < lane(own, j) * (1 - 0.25 * SAME_TIME):
                    low = middle + 1
                else:
                    high = middle
            if self.first_time[low] < lane(own, j) * (1 + 0.25 * SAME_TIME):
                set_lane(&own, j, self.first_time[low])
        self.edge = where(below(own * (1 + 0.25 * SAME_TIME), self.input_edge), own, self.input_edge)

    cdef inline void aim(self) noexcept nogil:
        """Set `target` from what each lane has written."""
        self.target = self.output_time(0)

    cdef inline vec output_time(self, int later) noexcept nogil:
        """Each lane's next output time, or a later one. It is infinite past the last."""
        cdef vec found = splat(0)
        cdef int j
        for j in range(LANES):
            set_lane(&found, j, self.first_time[self.written[j] + later])
        return found

    cdef inline void record(self, mask due) noexcept nogil:
        """Write `point` as the due lanes' output at their `target`, and move that on."""
        cdef Py_ssize_t k, offset = 0
        cdef int j
        cdef const vec* value
        cdef char* places[8]
        cdef double* place
        if self.observed:
            self.find_levels(due)
        # A lane that is not due writes too, without a branch: to the place that it will write again, or to a spare one.
        for j in range(LANES):
            places[j] = self.rows_out[j] + self.written[j] * self.time_stride
        for k in range(self.picks.shape[0]):
            value = self.point + self.picks[k]
            for j in range(LANES):
                place = <double*>(places[j] + offset) if self.written[j] < self.wanted[j] else &self.discarded
                place[0] = lane(value[0], j)
            offset += self.output_stride
        for j in range(LANES):
            self.written[j] += lane_holds(due, j)
        self.aim()

    cdef inline void write_rows(self, vec* y, mask due) noexcept nogil:
        """Write y itself as the due lanes' next output, and count its integrals from there."""
        copy(self.point, y, self.rows)
        self.record(due)
        self.restart_integrals(y, due)

    cdef void find_levels(self, mask due) noexcept nogil:
        """At an edge, a level takes the value that follows it."""
        cdef vec edge = self.edge
        copy(self.saved, self.c, self.inputs)
        self.enter(self.target, due)
        if self.past is not None:
            self.past.read(self.target, due)
        self.observe(&self.target, self.point, self.c, self.point + self.rows)
        copy(self.c, self.saved, self.inputs)
        self.edge = edge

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
