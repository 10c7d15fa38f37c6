# The past of a model with delays: each step's polynomial, and the times at which the solution is not smooth.
#
# A jump at time d comes back in the rates at d + lag, in their slopes at d + 2 lag, and so on. Solvers land on those
# times for as many generations as their order can feel (Bellen and Zennaro, Numerical Methods for Delay Differential
# Equations, 2003). Between two of them, a look-up stays on one side of each. See denguekit/codegen/_delays.py.
# Needs: simd/arrays.pxi, simd/workspace.pxi, runs/step_polynomial.pxi, runs/queue.pxi.

cdef enum:
    MOST_SPANNED = 12  # earlier steps that one step may look back over, so that it cannot miss a spike among them
    MOST_ECHOES = 100  # landings that one discontinuity may cause

cdef double SAME_TIME = 1e-13  # Times that differ by this share are one, whatever sums they came from.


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
    cdef vec* since  # by lag, the last discontinuity that it has reached
    cdef vec* until  # and the next
    cdef vec edge  # when the first of those is reached
    cdef vec* coefficients

    def __init__(self, delays, double horizon):
        cdef const int[::1] rows = delays.rows
        cdef const int[:, ::1] terms = delays.terms
        self.tables, self.rows, self.terms, self.horizon = delays, &rows[0], &terms[0, 0], horizon
        self.lag_count, self.term_count, self.row_count = len(delays.lags), terms.shape[0], rows.shape[0]
        self.since, self.until = self.take(self.lag_count), self.take(self.lag_count)
        self.guesses = <Py_ssize_t*>self.take(self.lag_count)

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
        self.coefficients, self.after_jump = self.take(self.degree + 2), 1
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
            self.since[k], self.until[k] = splat(-1), splat(0)
        self.edge = self.shortest
        return negative

    cdef mask record(self, vec t, const vec* start, const Polynomial* step, mask chosen) noexcept nogil:
        """Add the chosen lanes' step from t. Returns those in which there was room."""
        cdef vec added = splat(0)
        cdef double* out
        cdef int j, i, k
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
        for j in range(LANES):
            self.steps[j].count -= lane_holds(chosen, j)

    cdef inline Py_ssize_t find(self, int k, int j, double time) noexcept nogil:
        self.guesses[k * LANES + j] = last_up_to(self.steps + j, time, self.guesses[k * LANES + j])
        return self.guesses[k * LANES + j]

    cdef void read(self, vec t, mask chosen) noexcept nogil:
        """Set the chosen lanes' `values` for a time. Past the last step, its polynomial is continued."""
        cdef const double* found[8]
        cdef const double* rows[8]
        cdef vec* a = self.coefficients
        cdef vec time, key, inverse, s, x, total, slope
        cdef int j, k, power, term = 0
        for k in range(self.lag_count):
            time = t - self.lags[k]
            key = clip(time, self.since[k], self.until[k] * (1 - 4e-16))
            for j in range(LANES):
                found[j] = record_at(self.steps + j, self.find(k, j, lane(key, j)) if lane_holds(chosen, j) else 0)
            gather(a, found, 2)
            inverse, s = a[1], larger((time - a[0]) * a[1], splat(0))
            x = 2 * s - 1 if self.is_centred else s
            while term < self.term_count and self.terms[2 * term] == k:
                for j in range(LANES):
                    rows[j] = found[j] + 2 + self.terms[2 * term + 1] * (self.degree + 1)
                gather(a, rows, self.degree + 1)
                total, slope = a[self.degree], splat(0)
                for power in range(self.degree - 1, 0, -1):
                    slope, total = slope * x + total, total * x + a[power]
                self.values[term] = a[0] + s * total
                self.values[self.term_count + term] = (total + (2 * s if self.is_centred else s) * slope) * inverse
                term += 1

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
        for j in range(LANES):
            if lane_holds(chosen, j):
                generations = self.after_jump if lane_holds(jumped, j) else self.after_kink * lane_holds(kinked, j)
                set_lane(&lost, j, not self.reach_in_lane(lane(t, j), j, generations))
        return equal(lost, splat(1))

    cdef bint reach_in_lane(self, double t, int j, double generations) noexcept nogil:
        cdef Queue* breaks = self.breaks + j
        cdef double* newest = record_at(breaks, breaks.count - 1)
        cdef double lag, edge = INFINITY
        cdef Py_ssize_t index
        cdef int k
        for k in range(self.lag_count):
            lag = lane(self.lags[k], j)
            while lane(self.until[k], j) + lag <= t * (1 + SAME_TIME):
                index = last_up_to(breaks, lane(self.until[k], j), breaks.count)
                generations = max(generations, record_at(breaks, index)[1] - 1)
                set_lane(self.since + k, j, lane(self.until[k], j))
                set_lane(self.until + k, j, record_at(breaks, index + 1)[0] if index + 1 < breaks.count else INFINITY)
        if generations and newest[0] == t:
            newest[1] = max(newest[1], generations)
        elif generations:
            newest = append(breaks, t - lane(self.longest, j))
            if newest == NULL:
                return False
            newest[0], newest[1] = t, generations
        for k in range(self.lag_count):
            if generations and lane(self.since[k], j) < t:
                set_lane(self.until + k, j, min(lane(self.until[k], j), t))
            edge = min(edge, lane(self.until[k], j) + lane(self.lags[k], j))
        set_lane(&self.edge, j, max(edge, t * (1 + SAME_TIME)))
        return True
