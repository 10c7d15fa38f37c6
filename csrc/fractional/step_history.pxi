# The past of a Caputo equation under steps of any length, held in modes z' = -rate z + f.
#
# The past's share of the integral, at a time u into a step, is the sum of weight z exp(-rate u) over the modes. A step
# needs only the modes that outlive its first node. A shorter step needs faster ones, and those remember only the last
# step, so each attempt starts by adding that step to the modes that it needs.
# Needs: simd/arrays.pxi, simd/workspace.pxi, runs/checkpoints.pxi, ordinary/collocation.pxi, fractional/modes.pxi.

cdef enum:
    MOST_STENCIL = 16


# A step of one lane, as the rows of a table that it stands for.
cdef struct Span:
    int shift  # from a mode's place to its row
    bint is_exact  # whether the step is on the lattice, and needs no interpolation
    double weights[MOST_STENCIL]


@cython.final
cdef class StepHistory(Workspace):
    cdef Modes modes
    cdef int states, size, count, stencil, negligible, forgetful, last_row
    cdef int used  # the fastest mode that may not be 0
    cdef double horizon, spacing
    cdef object tables
    cdef const int* places
    cdef const double* decays
    cdef const double* gains
    cdef double nothing[MOST_NODES + 1]
    cdef double unchanged[MOST_NODES + 1]
    cdef vec* weights
    cdef vec* z  # by mode and state
    cdef vec* added  # the last step's slopes times its length, by state and node
    cdef vec* factors  # by mode and node
    cdef Span last[8]
    cdef Span trial[8]
    cdef mask fresh  # where the last step has not been added yet
    cdef mask begun  # where there is a last step

    def __init__(self, lattice, int states, double horizon, Carried carried):
        cdef const int[::1] places = lattice.places
        cdef const double[:, ::1] decays = lattice.decays, gains = lattice.gains
        self.tables, self.places, self.decays, self.gains = lattice, &places[0], &decays[0, 0], &gains[0, 0]
        self.modes, self.states, self.horizon = Modes(lattice.modes), states, horizon
        self.size, self.count, self.last_row = decays.shape[1], places.shape[0], decays.shape[0] - 1
        self.spacing, self.stencil = lattice.spacing, lattice.stencil
        self.negligible, self.forgetful = lattice.negligible, lattice.forgetful
        self.unchanged[self.size] = 1
        self.weights, self.z = self.take(self.count), self.take(self.count * states)
        self.added, self.factors = self.take(states * self.size), self.take(self.count * self.size)
        carried.add(self.z, self.count * states)

    cdef void clear(self, vec order) noexcept nogil:
        self.modes.weigh(order, splat(self.horizon), self.weights)
        fill(self.z + self.used * self.states, 0, (self.count - self.used) * self.states)
        fill(self.added, 0, self.states * self.size)
        self.used, self.fresh, self.begun = self.count, ~every_lane(), ~every_lane()

    cdef vec fit(self, vec step, mask free) noexcept nogil:
        """Make this the step to try. In the `free` lanes it is shortened to the lattice."""
        cdef int j, k, m
        cdef double place, offset
        cdef Span* span
        for j in range(LANES):
            span = self.trial + j
            place = log(max(lane(step, j) / self.horizon, 1e-40)) / self.spacing
            span.shift, span.is_exact = <int>(place + 1e5) - 100000, lane_holds(free, j)
            if span.is_exact:
                set_lane(&step, j, self.horizon * exp(span.shift * self.spacing))
                continue
            offset = place - span.shift + (self.stencil // 2 - 1)
            for k in range(self.stencil):
                place, span.weights[k] = 1, 1
                for m in range(self.stencil):
                    if m != k:
                        place, span.weights[k] = place * (k - m), span.weights[k] * (offset - m)
                span.weights[k] /= place
        return step

    cdef inline int fastest(self, const Span* span) noexcept nogil:
        """The first mode that a step needs."""
        return max(0, (self.places[0] + span.shift - self.negligible) // (self.places[0] - self.places[1]))

    cdef inline const double* row(
        self, const double* table, int width, const Span* span, int mode, double* room
    ) noexcept nogil:
        cdef int k, j, index = self.places[mode] + span.shift
        if span.is_exact or not self.stencil <= index <= self.last_row - self.stencil:
            return table + width * max(0, min(index, self.last_row))
        table += width * (index + 1 - self.stencil // 2)
        for j in range(width):
            room[j] = 0
        for k in range(self.stencil):
            for j in range(width):
                room[j] += span.weights[k] * table[width * k + j]
        return room

    cdef void recall(self, const vec* origin, vec* out, int rows, mask running) noexcept nogil:
        """Put the states that the past alone would give at each node of the trial step in `out`."""
        cdef int j, first = self.count, oldest = self.count
        for j in range(LANES):
            if lane_holds(running, j):
                first = min(first, self.fastest(self.trial + j))
            if lane_holds(self.fresh, j):
                oldest = min(oldest, self.fastest(self.last + j))
        self.catch_up(min(first, oldest))
        if self.size == 6:
            sum_past(self, first, origin, out, rows, 6)
        else:
            sum_past(self, first, origin, out, rows, MOST_NODES)

    cdef void catch_up(self, int first) noexcept nogil:
        """Bring the modes from `first` on up to the end of the last step."""
        if self.size == 6:
            add_last_step(self, first, 6)
        else:
            add_last_step(self, first, MOST_NODES)
        self.used, self.fresh = min(self.used, first), ~every_lane()

    cdef void push(self, const vec* slopes, vec step, mask accepted) noexcept nogil:
        """Make the trial step the last one. The slopes are by state and node."""
        cdef int j
        step = step * (1 / self.horizon)
        for j in range(self.states * self.size):
            self.added[j] = where(accepted, step * slopes[j], self.added[j])
        for j in range(LANES):
            if lane_holds(accepted, j):
                self.last[j] = self.trial[j]
        self.fresh, self.begun = self.fresh | accepted, self.begun | accepted


cdef inline void add_last_step(StepHistory self, int first, int size) noexcept nogil:
    cdef double room[8][MOST_NODES + 1]
    cdef const double* rows[8]
    cdef vec gains[MOST_NODES + 1]
    cdef vec total
    cdef vec* z
    cdef const vec* added = self.added
    cdef int mode, i, j, states = self.states
    cdef bint is_forgetful
    for mode in range(first, self.count):
        for j in range(LANES):
            is_forgetful = self.places[mode] + self.last[j].shift >= self.forgetful
            if lane_holds(self.fresh, j) or (is_forgetful and lane_holds(self.begun, j)):
                rows[j] = self.row(self.gains, size + 1, self.last + j, mode, room[j])
            else:
                rows[j] = self.unchanged
        gather(gains, rows, size + 1)
        z = self.z + mode * states
        for i in range(states):
            total = gains[size] * z[i]
            for j in range(size):
                total = total + gains[j] * added[i * size + j]
            z[i] = total


cdef inline void sum_past(StepHistory self, int first, const vec* origin, vec* out, int rows, int size) noexcept nogil:
    cdef double room[8][MOST_NODES]
    cdef const double* found[8]
    cdef vec totals[MOST_NODES]
    cdef vec* factors = self.factors
    cdef vec z
    cdef int mode, i, j, states = self.states, count = self.count
    for mode in range(first, count):
        for j in range(LANES):
            if self.places[mode] + self.trial[j].shift < self.negligible:
                found[j] = self.row(self.decays, size, self.trial + j, mode, room[j])
            else:
                found[j] = self.nothing
        gather(totals, found, size)
        for j in range(size):
            factors[mode * size + j] = self.weights[mode] * totals[j]
    for i in range(states):
        fill(totals, 0, size)
        for mode in range(first, count):
            z = self.z[mode * states + i]
            for j in range(size):
                totals[j] = totals[j] + factors[mode * size + j] * z
        for j in range(size):
            out[j * rows + i] = origin[i] + totals[j]
