# The past of a model with delays: each step's polynomial, and the times at which the solution is not smooth.
#
# A jump at time d comes back in the rates at d + lag, in their slopes at d + 2 lag, and so on. Solvers land on those
# times for as many generations as their order can feel (Bellen and Zennaro, Numerical Methods for Delay Differential
# Equations, 2003). Between two of them, a look-up stays on one side of each. See denguekit/codegen/_delays.py.
# Needs: simd/arrays.pxi, simd/workspace.pxi, runs/step_polynomial.pxi, runs/queue.pxi.

cdef enum:
    MOST_SPANNED = 12  # earlier steps that one step may look back over, so that it cannot miss a spike among them
    MOST_RECENT = 8
    MOST_ECHOES = 100  # landings that one discontinuity may cause

cdef double SAME_TIME = 1e-13  # Times that differ by this share are one, whatever sums they came from.


# Where one lag has got to.
cdef struct Reading:
    vec since, until  # the discontinuities before and after
    vec start, end, inverse  # of the step


@cython.final
cdef class Past(Workspace):
    cdef int lag_count, term_count, row_count, degree
    cdef bint is_centred
    cdef object tables
    cdef const int* rows  # the states that are kept
    cdef const int* terms  # by rising lag, each as its lag and its place among those states
    cdef const vec* lags
    cdef vec* values  # where the model reads each term, and then each one's slope
    cdef double horizon
    cdef int after_jump, after_kink  # the generations that are followed
    cdef vec shortest, longest  # of the lags that a run reaches back over

    cdef Queue steps[8]  # the start, the inverse length, and each kept state's value and coefficients
    cdef Queue breaks[8]  # the time, and the generations to come
    cdef Py_ssize_t* guesses  # by lag and lane
    cdef Reading* readings  # by lag
    cdef vec* coefficients  # of the steps that they read, by term
    cdef vec edge  # when any of them next reaches a discontinuity
    cdef vec lane_numbers
    cdef vec* recent  # the times and values of the reads in this step, to which Newton's method comes back
    cdef int recent_count

    def __init__(self, delays, double horizon):
        cdef const int[::1] rows = delays.rows
        cdef const int[:, ::1] terms = delays.terms
        self.tables, self.rows, self.terms, self.horizon = delays, &rows[0], &terms[0, 0], horizon
        self.lag_count, self.term_count, self.row_count = len(delays.lags), terms.shape[0], rows.shape[0]
        self.readings = <Reading*>self.take(self.lag_count * sizeof(Reading) // sizeof(vec))
        self.guesses = <Py_ssize_t*>self.take(self.lag_count)
        self.recent = self.take(MOST_RECENT * (1 + 2 * self.term_count))
        for j in range(LANES):
            set_lane(&self.lane_numbers, j, j)

    def __dealloc__(self):
        cdef int j
        for j in range(LANES):
            free(self.steps[j].records)
            free(self.breaks[j].records)

    cdef int suit(self, const Polynomial* step, int order, bint has_many_edges) except -1:
        """Get ready for a method of some order, whose steps are like this one."""
        cdef double echoes = 1 + self.lag_count
        cdef int j
        self.degree, self.is_centred = step.degree, step.is_centred
        self.coefficients, self.after_jump = self.take(self.term_count * (self.degree + 1)), 1
        while self.after_jump < order:
            echoes *= 1 + self.lag_count / (self.after_jump + 1.0)
            if echoes > MOST_ECHOES and self.after_jump >= 2:
                break
            self.after_jump += 1
        self.after_kink = min(self.after_jump - 1, 3 if has_many_edges else order)
        for j in range(LANES):
            self.steps[j].width, self.breaks[j].width = 2 + self.row_count * (self.degree + 1), 2
            if append(self.steps + j, 0) == NULL or append(self.breaks + j, 0) == NULL:
                raise MemoryError
        return 0

    cdef mask clear(self) noexcept nogil:
        """Start new runs, with a blank step for the times before 0. Returns the lanes that have a negative lag."""
        cdef mask is_reached, negative = ~every_lane()
        cdef int j, k
        for j in range(LANES):
            self.steps[j].count, self.breaks[j].count = 1, 1
            memset(self.steps[j].records, 0, self.steps[j].width * sizeof(double))
            self.steps[j].records[0], self.breaks[j].records[0] = -1, 0
            self.breaks[j].records[1] = self.after_jump
        self.shortest, self.longest = splat(INFINITY), splat(0)
        for k in range(self.lag_count):
            negative |= ~at_most(splat(0), self.lags[k])
            self.shortest = smaller(self.lags[k], self.shortest)
            is_reached = at_most(self.lags[k], splat(self.horizon))
            self.longest = where(is_reached, larger(self.lags[k], self.longest), self.longest)
            self.readings[k].since, self.readings[k].until = splat(-1), splat(0)
            self.readings[k].end = splat(-INFINITY)
        self.edge, self.recent_count = self.shortest, 0
        return negative

    cdef mask record(self, vec t, const vec* start, const Polynomial* step, mask chosen) noexcept nogil:
        """Add the chosen lanes' step from t. Returns those in which there was room."""
        cdef vec added = splat(0)
        cdef double* out
        cdef int j, i, k
        self.close_last_step()
        for j in range(LANES):
            out = append(self.steps + j, lane(t, j) - lane(self.longest, j)) if lane_holds(chosen, j) else NULL
            if out == NULL:
                continue
            set_lane(&added, j, 1)
            out[0], out[1] = lane(t, j), lane(step.inverse, j)
            for i in range(self.row_count):
                out[2] = lane(start[self.rows[i]], j)
                for k in range(1, self.degree + 1):
                    out[2 + k] = lane(step.terms[k * step.width + self.rows[i]], j)
                out += self.degree + 1
        return equal(added, splat(1))

    cdef void retract(self, mask chosen) noexcept nogil:
        cdef int j
        self.close_last_step()
        for j in range(LANES):
            self.steps[j].count -= lane_holds(chosen, j)

    cdef inline Py_ssize_t find(self, int k, int j, double time) noexcept nogil:
        self.guesses[k * LANES + j] = last_up_to(self.steps + j, time, self.guesses[k * LANES + j])
        return self.guesses[k * LANES + j]

    cdef inline void read_again(self, vec t) noexcept nogil:
        """`read` for every lane, at a time that may have been read before."""
        cdef int _k, size = 2 * self.term_count
        cdef vec* entry = self.recent
        for _k in range(self.recent_count):
            if not any_lane(~equal(entry[0], t)):
                copy(self.values, entry + 1, size)
                return
            entry += 1 + size
        self.read(t, every_lane())
        if self.recent_count < MOST_RECENT:
            entry[0], self.recent_count = t, self.recent_count + 1
            copy(entry + 1, self.values, size)

    cdef void read(self, vec t, mask chosen) noexcept nogil:
        """Set the chosen lanes' `values` for a time. Past the last step, its polynomial is continued."""
        cdef const Reading* reading
        cdef const vec* a = self.coefficients
        cdef vec time, key, s, x, total, slope
        cdef unsigned lanes
        cdef int k, power, term = 0, degree = self.degree
        for k in range(self.lag_count):
            reading, time = self.readings + k, t - self.lags[k]
            key = clip(time, reading.since, reading.until * (1 - 4e-16))
            lanes = lane_bits(chosen & (below(key, reading.start) | at_most(reading.end, key)))
            while lanes:
                self.open_step(k, term, first_lane(lanes), lane(key, first_lane(lanes)))
                lanes &= lanes - 1
            s = larger((time - reading.start) * reading.inverse, splat(0))
            x = 2 * s - 1 if self.is_centred else s
            while term < self.term_count and self.terms[2 * term] == k:
                total, slope = a[degree], splat(0)
                for power in range(degree - 1, 0, -1):
                    slope, total = slope * x + total, total * x + a[power]
                slope = total + (2 * s if self.is_centred else s) * slope
                self.values[term], self.values[self.term_count + term] = a[0] + s * total, slope * reading.inverse
                term, a = term + 1, a + degree + 1

    cdef void shift(self, const vec* y, const vec* x) noexcept nogil:
        """Add x - y to the `values` that have been read."""
        cdef int term, row
        for term in range(self.term_count):
            row = self.rows[self.terms[2 * term + 1]]
            self.values[term] = self.values[term] + (x[row] - y[row])

    cdef inline void open_step(self, int k, int term, int j, double time) noexcept nogil:
        """Have one lane of a lag, whose terms start at this one, read the step that holds a time."""
        cdef Py_ssize_t index = self.find(k, j, time)
        cdef const double* step = record_at(self.steps + j, index)
        cdef const double* row
        cdef Reading* reading = self.readings + k
        cdef int power, size = self.degree + 1
        cdef vec* a = self.coefficients + term * size
        # Blending is quicker than writing one lane of a `vec` that is read next.
        cdef mask own = equal(self.lane_numbers, splat(j))
        cdef double end = step[self.steps[j].width] if index + 1 < self.steps[j].count else INFINITY
        reading.start, reading.end = where(own, splat(step[0]), reading.start), where(own, splat(end), reading.end)
        reading.inverse = where(own, splat(step[1]), reading.inverse)
        while term < self.term_count and self.terms[2 * term] == k:
            row = step + 2 + self.terms[2 * term + 1] * size
            for power in range(size):
                a[power] = where(own, splat(row[power]), a[power])
            term, a = term + 1, a + size

    cdef inline void close_last_step(self) noexcept nogil:
        """Have the lanes that read the last step look it up again, since another is being added or removed."""
        cdef int k
        self.recent_count = 0
        for k in range(self.lag_count):
            self.readings[k].end = where(is_finite(self.readings[k].end), self.readings[k].end, splat(-INFINITY))

    cdef vec longest_step(self, vec t) noexcept nogil:
        """How far a step from t may go, on what the steps before it knew."""
        cdef vec limit = self.shortest
        cdef const Queue* steps
        cdef Py_ssize_t index
        cdef double longest, time
        cdef int j, k
        for j in range(LANES):
            steps = self.steps + j
            longest = max(lane(limit, j), 1.5 * (lane(t, j) - record_at(steps, steps.count - 1)[0]))
            for k in range(self.lag_count):
                time = lane(t, j) - lane(self.lags[k], j)
                index = self.find(k, j, time) + MOST_SPANNED
                if 0 <= time and index < steps.count:
                    longest = min(longest, record_at(steps, index)[0] - time)
            set_lane(&limit, j, longest)
        return larger(limit, 1e-12 * t)

    cdef mask reach(self, vec t, mask chosen, mask kinked, mask jumped) noexcept nogil:
        """Note the discontinuities at t, new or echoed, and find the next `edge`. Returns the lanes without room."""
        cdef vec lost = splat(0)
        cdef int j, generations
        self.recent_count = 0
        for j in range(LANES):
            if lane_holds(chosen, j):
                generations = self.after_jump if lane_holds(jumped, j) else self.after_kink * lane_holds(kinked, j)
                set_lane(&lost, j, not self.reach_in_lane(lane(t, j), j, generations))
        return equal(lost, splat(1))

    cdef bint reach_in_lane(self, double t, int j, double generations) noexcept nogil:
        cdef Queue* breaks = self.breaks + j
        cdef double* newest = record_at(breaks, breaks.count - 1)
        cdef Reading* reading
        cdef double edge = INFINITY
        cdef Py_ssize_t index
        cdef int k
        for k in range(self.lag_count):
            reading = self.readings + k
            while lane(reading.until, j) + lane(self.lags[k], j) <= t * (1 + SAME_TIME):
                index = last_up_to(breaks, lane(reading.until, j), breaks.count)
                generations = max(generations, record_at(breaks, index)[1] - 1)
                set_lane(&reading.since, j, lane(reading.until, j))
                set_lane(&reading.until, j, record_at(breaks, index + 1)[0] if index + 1 < breaks.count else INFINITY)
        if generations and newest[0] == t:
            newest[1] = max(newest[1], generations)
        elif generations:
            newest = append(breaks, t - lane(self.longest, j))
            if newest == NULL:
                return False
            newest[0], newest[1] = t, generations
        for k in range(self.lag_count):
            reading = self.readings + k
            if generations and lane(reading.since, j) < t:
                set_lane(&reading.until, j, min(lane(reading.until, j), t))
            edge = min(edge, lane(reading.until, j) + lane(self.lags[k], j))
        set_lane(&self.edge, j, max(edge, t * (1 + SAME_TIME)))
        return True
