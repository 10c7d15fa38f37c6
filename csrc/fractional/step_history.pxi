# The past of a Caputo equation under steps of any length, held in modes z' = -rate z + f.
#
# The past's share of the integral, at a time u into a step, is the sum of weight z exp(-rate u) over the modes. A step
# needs only the modes that outlive its first node. A shorter step needs faster ones, and those remember only the last
# step, so each attempt starts by adding that step to the modes that it needs.
# Needs: simd/arrays.pxi, simd/workspace.pxi, runs/checkpoints.pxi, simd/block_linear.pxi, fractional/modes.pxi.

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
    cdef int pairs  # of states, which share what is read from `factors`
    cdef int used  # the fastest mode that may not be 0
    cdef double horizon, spacing, shortest
    cdef object tables
    cdef const int* places
    cdef const double* decays
    cdef const double* gains
    cdef vec* weights  # by group of states with one order, and mode
    cdef const vec** own_weights  # by state
    cdef vec* z  # by pair of states, mode and state
    cdef vec* added  # the last step's slopes times its length, by state and node
    cdef vec* factors  # by mode and node
    cdef Span last[8]
    cdef Span trial[8]
    cdef mask fresh  # where the last step has not been added yet
    cdef mask begun  # where there is a last step

    def __init__(self, lattice, const int[::1] groups, double horizon, Carried carried):
        cdef int i, states = groups.shape[0]
        cdef const int[::1] places = lattice.places
        cdef const double[:, ::1] decays = lattice.decays, gains = lattice.gains
        self.tables, self.places, self.decays, self.gains = lattice, &places[0], &decays[0, 0], &gains[0, 0]
        self.modes, self.states, self.horizon = Modes(lattice.modes), states, horizon
        self.size, self.count, self.last_row = decays.shape[1], places.shape[0], decays.shape[0] - 2
        self.spacing, self.stencil, self.shortest = lattice.spacing, lattice.stencil, lattice.shortest * horizon
        self.negligible, self.forgetful = lattice.negligible, lattice.forgetful
        self.pairs = (states + 1) // 2
        self.weights, self.z = self.take((max(groups) + 1) * self.count), self.take(2 * self.pairs * self.count)
        self.own_weights = <const vec**>self.take(2 * self.pairs)
        for i in range(2 * self.pairs):
            self.own_weights[i] = self.weights + groups[min(i, states - 1)] * self.count
        self.added, self.factors = self.take(2 * self.pairs * self.size), self.take(self.count * (self.size + 2))
        carried.add(self.z, 2 * self.pairs * self.count)

    cdef void weigh(self, int group, vec order, vec factor) noexcept nogil:
        """Give a group of states this multiple of the integral of an order."""
        cdef vec* weights = self.weights + group * self.count
        cdef int mode
        self.modes.weigh(order, splat(self.horizon), weights)
        for mode in range(self.count):
            weights[mode] = factor * weights[mode]

    cdef void clear(self) noexcept nogil:
        cdef int pair
        for pair in range(self.pairs):
            fill(self.z + 2 * (pair * self.count + self.used), 0, 2 * (self.count - self.used))
        fill(self.added, 0, self.states * self.size)
        self.used, self.fresh, self.begun = self.count, ~every_lane(), ~every_lane()

    cdef vec fit(self, vec step, mask free) noexcept nogil:
        """Make this the step to try. In the `free` lanes it is shortened to the lattice."""
        cdef int j, k, m
        cdef double place, offset
        cdef Span* span
        cdef vec places = vlog(larger(step, splat(1e-10 * self.shortest)) / splat(self.horizon)) / splat(self.spacing)
        cdef vec shifts = splat(0)
        for j in range(LANES):
            span, place = self.trial + j, lane(places, j)
            span.shift, span.is_exact = <int>(place + 1e5) - 100000, lane_holds(free, j)
            set_lane(&shifts, j, span.shift)
            if span.is_exact:
                continue
            offset = place - span.shift + (self.stencil // 2 - 1)
            for k in range(self.stencil):
                place, span.weights[k] = 1, 1
                for m in range(self.stencil):
                    if m != k:
                        place, span.weights[k] = place * (k - m), span.weights[k] * (offset - m)
                span.weights[k] /= place
        return where(free, self.horizon * vexp(self.spacing * shifts), step)

    cdef inline int fastest(self, const Span* span) noexcept nogil:
        """The first mode that a step needs."""
        return max(0, (self.places[0] + span.shift - self.negligible) // (self.places[0] - self.places[1]))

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


cdef inline void look_up(
    StepHistory self, const double* table, int width, const Span* spans, vec low, vec high, int first
) noexcept nogil:
    """Put each lane's row for each mode in `factors`. A row outside `low` to `high` is the table's extra one."""
    cdef double room[8][16]
    cdef const double* rows[8]
    cdef int starts[8]
    cdef vec index, shift = splat(0), last = splat(self.last_row), stencil = splat(self.stencil)
    cdef int mode, j
    cdef unsigned lanes, between = 0
    for j in range(LANES):
        set_lane(&shift, j, spans[j].shift)
        between |= (not spans[j].is_exact) << j
    for mode in range(first, self.count):
        index = shift + <double>self.places[mode]
        index = where(at_most(low, index) & below(index, high), clip(index, splat(0), last), last + 1)
        store_whole(starts, <double>width * index)
        for j in range(LANES):
            rows[j] = table + starts[j]
        lanes = between & lane_bits(at_most(stencil, index) & at_most(index, last - stencil))
        while lanes:
            j, lanes = first_lane(lanes), lanes & (lanes - 1)
            weigh_rows(room[j], rows[j] + width * (1 - self.stencil // 2), width, spans[j].weights, self.stencil)
            rows[j] = room[j]
        gather(self.factors + mode * width, rows, width)


cdef inline void weigh_rows(double* out, const double* rows, int width, const double* weights, int n) noexcept nogil:
    """Both arrays must have room for a whole number of lanes."""
    cdef vec total
    cdef int k, part
    for part in range((width + LANES - 1) // LANES):
        total = splat(0)
        for k in range(n):
            total = total + weights[k] * load_row(rows + width * k + LANES * part)
        store_row(out + LANES * part, total)


cdef inline void add_last_step(StepHistory self, int first, int size) noexcept nogil:
    """A lane that has added it already does so again only for the modes that remember nothing else."""
    cdef vec low = where(self.fresh, splat(-INFINITY), where(self.begun, splat(self.forgetful), splat(INFINITY)))
    cdef vec slopes[2][MOST_NODES]
    cdef vec one, other
    cdef const vec* gains
    cdef vec* z
    cdef int mode, pair, j, count = self.count
    look_up(self, self.gains, size + 2, self.last, low, splat(INFINITY), first)
    for pair in range(self.pairs):
        copy(slopes[0], self.added + 2 * pair * size, size)
        copy(slopes[1], self.added + (2 * pair + 1) * size, size)
        for mode in range(first, count):
            gains, z = self.factors + mode * (size + 2), self.z + 2 * (pair * count + mode)
            one, other = gains[size] * z[0], gains[size] * z[1]
            for j in range(size):
                one, other = one + gains[j] * slopes[0][j], other + gains[j] * slopes[1][j]
            z[0], z[1] = one, other


cdef inline void sum_past(StepHistory self, int first, const vec* origin, vec* out, int rows, int size) noexcept nogil:
    cdef vec totals[2][MOST_NODES]
    cdef vec one, other
    cdef const vec* decays
    cdef const vec* z
    cdef const vec** weights = self.own_weights
    cdef int mode, pair, i, j, count = self.count
    look_up(self, self.decays, size, self.trial, splat(-INFINITY), splat(self.negligible), first)
    for pair in range(self.pairs):
        fill(totals[0], 0, size)
        fill(totals[1], 0, size)
        for mode in range(first, count):
            decays, z = self.factors + mode * size, self.z + 2 * (pair * count + mode)
            one, other = weights[2 * pair][mode] * z[0], weights[2 * pair + 1][mode] * z[1]
            for j in range(size):
                totals[0][j], totals[1][j] = totals[0][j] + decays[j] * one, totals[1][j] + decays[j] * other
        for i in range(2):
            if 2 * pair + i < self.states:
                for j in range(size):
                    out[j * rows + 2 * pair + i] = origin[2 * pair + i] + totals[i][j]
