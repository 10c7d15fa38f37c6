# The memory of a Caputo equation: y(t) = y(0) + integral of (t - s)^(a - 1) f(s) ds / Gamma(a).
#
# With f constant or linear between nodes, the integral at a node is a weighted sum of the f before it. The sums
# for BATCH nodes are formed together, so that each value fetched is used BATCH times. Lags under 9 are always
# summed directly: the exponentials fit them worst. Longer ones are summed directly too, or else held in the
# decaying modes of denguekit/solve/_modes.py.
# Needs: simd/arrays.pxi, simd/workspace.pxi, runs/checkpoints.pxi, fractional/modes.pxi.

cdef enum:
    RECTANGLE, TRAPEZOID
    BATCH = 8
    TILE = 128  # weights for this many nodes stay in the first-level cache while every state uses them
    TERMS = 36


cdef inline void add_lagged(vec* sums, const vec* weights, const vec* f, Py_ssize_t count) noexcept nogil:
    """sums[r] += weights[r - k] f[k], for each k. Four values of k go together, as they share most weights."""
    cdef vec total[BATCH]
    cdef vec four[4]
    cdef Py_ssize_t k
    cdef int r, j, shift
    for r in range(BATCH):
        total[r] = sums[r]
    for k in range(0, count, 4):
        for j in range(4):
            four[j] = f[k + j]
        for shift in range(-3, BATCH):
            for j in range(4):
                if 0 <= shift + j < BATCH:
                    total[shift + j] = total[shift + j] + weights[shift - k] * four[j]
    for r in range(BATCH):
        sums[r] = total[r]


cdef inline void age_modes(vec* modes, const double* decay, const vec* f, int count) noexcept nogil:
    """Move each mode on by a batch of nodes. `decay` holds the powers 0 to BATCH of each mode's factor.

    Horner's rule fetches one power instead of seven, and four modes go together so that none waits for its last result.
    """
    cdef vec total[4]
    cdef int k, r, j
    for k in range(0, count, 4):
        for j in range(4):
            total[j] = f[0]
        for r in range(1, BATCH):
            for j in range(4):
                total[j] = total[j] * decay[(k + j) * (BATCH + 1) + 1] + f[r]
        for j in range(4):
            modes[k + j] = total[j] + decay[(k + j) * (BATCH + 1) + BATCH] * modes[k + j]


cdef inline void sum_modes(
    vec* sums, const vec* weights, const vec* modes, const double* decay, int count
) noexcept nogil:
    cdef vec total[BATCH]
    cdef vec part
    cdef int k, r
    for r in range(BATCH):
        total[r] = splat(0)
    for k in range(count):
        part = weights[k] * modes[k]
        total[0] = total[0] + part
        for r in range(1, BATCH):
            total[r] = total[r] + decay[k * (BATCH + 1) + r] * part
    for r in range(BATCH):
        sums[r] = total[r]


@cython.final
cdef class History(Workspace):
    """Values are pushed a node at a time; `integral` then gives the sum at the next node."""

    cdef int size, first_rule, last_rule
    cdef Py_ssize_t pushed, room
    cdef vec order, scale
    cdef vec* series  # the coefficients that `cell` sums
    cdef vec* weights  # by rule and lag
    cdef vec* stored  # by state and node: all of them, or the last two batches
    cdef vec* sums  # by rule, state and node of this batch

    cdef int count  # of modes; 0 for the direct sum
    cdef Modes kernel
    cdef const double[:, ::1] decay
    cdef vec* mode_weights
    cdef vec* modes

    def __init__(self, int size, Py_ssize_t steps, int first_rule, int last_rule, modes):
        self.size, self.first_rule, self.last_rule = size, first_rule, last_rule
        if modes is not None:
            self.kernel, self.decay = Modes(modes.modes), modes.decay
            self.count = self.kernel.count
        self.room = 2 * BATCH if self.count else steps + 2 * BATCH
        self.series, self.weights = self.take(TERMS), self.take(2 * self.room)
        self.stored, self.sums = self.take(size * self.room), self.take(2 * size * BATCH)
        self.mode_weights, self.modes = self.take(2 * self.count), self.take(size * self.count)

    cdef int add_to(self, Carried carried) except -1:
        carried.add(self.stored, self.size * self.room)
        carried.add(self.sums, 2 * self.size * BATCH)
        return carried.add(self.modes, self.size * self.count)

    cdef void plan(self, vec order, vec h) noexcept nogil:
        """Work out the weights for each lane's order and step."""
        cdef vec binomial = splat(1), left, right, next_left, next_right
        cdef Py_ssize_t k
        cdef int j
        self.order = order
        for j in range(LANES):
            set_lane(&self.scale, j, pow(lane(h, j), lane(order, j)) / tgamma(lane(order, j)))
        for k in range(TERMS):
            self.series[k] = binomial * (1.0 / (k + 1 + k % 2))
            binomial = binomial * (order - <double>(k + 1)) * (1.0 / (k + 1))
        self.cell(1, &left, &right)
        self.weights[self.room] = right
        for k in range(1, self.room):
            self.cell(k + 1, &next_left, &next_right)
            self.weights[k], self.weights[self.room + k] = left + right, left + next_right
            left, right = next_left, next_right
        if self.count:
            self.plan_modes(h)
        self.clear()

    cdef void cell(self, Py_ssize_t lag, vec* left, vec* right) noexcept nogil:
        """The weights of the two ends of the cell that starts `lag` steps back, if f is linear in it.

        The usual differences of powers lose lag^2 in precision, so this sums the binomial series about the middle.
        """
        cdef vec even = splat(0), odd = splat(0), size
        cdef double u = 1 / (2.0 * lag - 1)
        cdef int k
        if lag == 1:
            left[0] = self.scale / (self.order + 1)
            right[0] = left[0] / self.order
            return
        for k in range((TERMS if lag < 8 else 14 if lag < 64 else 8) - 2, -1, -2):
            even, odd = even * (u * u) + self.series[k], odd * (u * u) + self.series[k + 1]
        size = 0.5 * self.scale * vexp((self.order - 1) * log(lag - 0.5))
        left[0], right[0] = size * (even + u * odd), size * (even - u * odd)

    cdef void plan_modes(self, vec h) noexcept nogil:
        cdef vec* mass = self.mode_weights
        cdef vec term
        cdef double s
        cdef int k
        self.kernel.weigh(self.order, h, mass)
        for k in range(self.count):
            s = max(self.kernel.rates[k], 1e-100)
            term = mass[k] * exp(-(BATCH + 1) * s)
            mass[k], mass[self.count + k] = term * (expm1(s) / s), term * pow(2 * sinh(s / 2) / s, 2)

    cdef void clear(self) noexcept nogil:
        self.pushed = 0
        fill(self.sums, 0, 2 * self.size * BATCH)
        fill(self.modes, 0, self.size * self.count)

    cdef inline vec weight(self, int rule, int lag) noexcept nogil:
        return self.weights[rule * self.room + lag]

    cdef vec stable_rate(self, bint corrects) noexcept nogil:
        """The fastest decay under which an explicit rule is stable."""
        cdef vec partial[2 * BATCH]
        cdef int k, length
        if corrects:
            return splat(1) / self.weight(TRAPEZOID, 0)
        # A zigzag grows when the rate times the weights' alternating sum passes 1. Euler's averaging sums it.
        partial[0] = splat(0)
        for k in range(1, 2 * BATCH):
            partial[k] = partial[k - 1] + (1.0 if k % 2 else -1.0) * self.weight(RECTANGLE, k)
        for length in range(2 * BATCH - 1, 0, -1):
            for k in range(length):
                partial[k] = 0.5 * (partial[k] + partial[k + 1])
        return splat(1) / partial[0]

    cdef inline vec* slot(self) noexcept nogil:
        """Where the first state's next value goes."""
        return self.stored + (self.pushed & (2 * BATCH - 1) if self.count else self.pushed)

    cdef inline void integral(self, int rule, const vec* start, vec weight, const vec* f, vec* out) noexcept nogil:
        """start + weight f + the share of what has been pushed in the integral at the next node."""
        cdef int i, lag, done = self.pushed & (BATCH - 1)
        cdef const vec* sums = self.sums + rule * self.size * BATCH + done
        cdef const vec* weights = self.weights + rule * self.room
        cdef const vec* newest = self.slot()
        cdef vec total
        for i in range(self.size):
            total = start[i] + weight * f[i] + sums[i * BATCH]
            for lag in range(BATCH - 1, 0, -1):
                if lag <= done:
                    total = total + weights[lag] * (newest - lag)[i * self.room]
            out[i] = total

    cdef inline double push(self, const vec* f) noexcept nogil:
        """Add a node. Returns the number of operations that took."""
        cdef int i, done = self.pushed & (BATCH - 1), size = self.size
        cdef vec* slot = self.slot()
        for i in range(size):
            slot[i * self.room] = f[i]
        self.pushed += 1
        if done == BATCH - 1 and self.count:
            self.sum_by_modes()
        elif done == BATCH - 1:
            self.sum_directly()
        return size * (3.0 * self.count if self.count else self.pushed)

    cdef void sum_directly(self) noexcept nogil:
        cdef Py_ssize_t tile, first, count
        cdef int rule, i
        fill(self.sums, 0, 2 * self.size * BATCH)
        for rule in range(self.first_rule, self.last_rule + 1):
            for tile in range((self.pushed + TILE - 1) // TILE):
                first = tile * TILE
                count = min(<Py_ssize_t>TILE, self.pushed - first)
                for i in range(self.size):
                    add_lagged(
                        self.sums + (rule * self.size + i) * BATCH,
                        self.weights + rule * self.room + self.pushed - first,
                        self.stored + i * self.room + first,
                        count,
                    )

    cdef void sum_by_modes(self) noexcept nogil:
        cdef int rule, i, older = self.pushed % (2 * BATCH)
        cdef const double* decay = &self.decay[0, 0]
        cdef const vec* stored
        cdef vec* modes
        cdef vec* sums
        for i in range(self.size):
            modes, stored = self.modes + i * self.count, self.stored + i * self.room
            if self.pushed > BATCH:
                age_modes(modes, decay, stored + older, self.count)
            for rule in range(self.first_rule, self.last_rule + 1):
                sums = self.sums + (rule * self.size + i) * BATCH
                sum_modes(sums, self.mode_weights + rule * self.count, modes, decay, self.count)
                add_lagged(sums, self.weights + rule * self.room + BATCH, stored + BATCH - older, BATCH)
