# The memory of a Caputo equation on a grid of any steps, and its transpose for the adjoint.
#
# x(t) = x(0) + integral of (t - s)^(a - 1) f(s) ds / Gamma(a), with f linear between nodes. The newest step has exact
# weights. For the others the kernel is a sum of exponentials: the trapezoid rule in log r, on
# sin(pi a) / pi * integral of r^-a e^(-r t) dr. Each exponential's share of the integral is a mode.
#
# Mode 0 does not decay, and holds x(0) too. At order 1 it is the only one, and the rule is the usual one-step
# trapezoid rule, which keeps the relative accuracy of a state that falls by many orders of magnitude.
# Needs: simd/arrays.pxi, simd/workspace.pxi.

cdef enum:
    MOST_MODES = 128  # The rates double with every second mode, so these reach steps of 1e-15 of the horizon.

cdef double SLOWEST_MODE = 3e-3  # its rate times the horizon
cdef double FORGOTTEN = 25  # A mode that decays by e^-25 in a step carries nothing across it.
cdef double MODE_SPACING = log(2) / 2


@cython.final
cdef class CaputoMemory(Workspace):
    cdef int size, count, ready  # the modes in use at this step, and those whose coefficients are those of `h`
    cdef double slowest
    cdef vec order, gamma, h
    cdef vec left, right  # the weights of f at the two ends of the newest step
    cdef vec* weights
    cdef vec* decay
    cdef vec* older  # what a mode takes from f at a step's start...
    cdef vec* newer  # ...and at its end
    cdef vec* modes

    def __init__(self, int size):
        self.size, self.modes = size, self.take(MOST_MODES * size)
        self.weights, self.decay = self.take(MOST_MODES), self.take(MOST_MODES)
        self.older, self.newer = self.take(MOST_MODES), self.take(MOST_MODES)

    cdef void plan(self, vec order, double horizon) noexcept nogil:
        """Work out the modes' weights for each lane's order."""
        cdef double rest, first, ratio = exp(MODE_SPACING), second, third
        cdef double moments[3]
        cdef int j, k
        self.order, self.slowest = order, SLOWEST_MODE / horizon
        for j in range(LANES):
            set_lane(&self.gamma, j, tgamma(lane(order, j)))
            rest = 1 - lane(order, j)
            first = MODE_SPACING * sin(M_PI * rest) / M_PI * pow(self.slowest, rest)
            # All slower modes are interpolated, as a parabola in the rate, by the first three.
            for k in range(3):
                moments[k] = first / expm1(MODE_SPACING * (rest + k)) if rest > 0 else k == 0
            third = (moments[2] - moments[1]) / (ratio * (ratio - 1))
            second = moments[1] - ratio * third
            set_lane(self.weights, j, moments[0] - second - third)
            for k in range(1, MOST_MODES):
                set_lane(self.weights + k, j, first * exp(MODE_SPACING * rest * (k - 1)))
            set_lane(self.weights + 1, j, lane(self.weights[1], j) + second)
            set_lane(self.weights + 2, j, lane(self.weights[2], j) + third)

    cdef int lasting(self, vec h) noexcept nogil:
        """How many modes outlast a step in any lane."""
        cdef double shortest = INFINITY
        cdef int j
        for j in range(LANES):
            if lane(self.order, j) < 1:
                shortest = min(shortest, max(lane(h, j), 1e-300))
        if shortest == INFINITY:
            return 1
        return min(3 + <int>(log(FORGOTTEN / (self.slowest * shortest)) / MODE_SPACING), <int>MOST_MODES)

    cdef void clear(self) noexcept nogil:
        fill(self.modes, 0, MOST_MODES * self.size)
        self.h = splat(0)

    cdef bint open_step(self, vec h, int count) noexcept nogil:
        """Get ready for a step. Returns whether its length is new in any lane."""
        cdef mask changed = below(1e-10 * h, vabs(h - self.h))
        cdef bint is_new = any_lane(changed)
        self.count = count
        if is_new:
            self.h, self.ready = where(changed, h, self.h), 0
            self.left = where(below(self.order, splat(1)), vpow(self.h, self.order), self.h)
            self.left = self.left / (self.gamma * (self.order + 1))
            self.right = self.left / self.order
        if count > self.ready:
            self.compute_weights()
        return is_new

    cdef void compute_weights(self) noexcept nogil:
        """With y = rate * h, `whole` and `first` are the integrals of e^-ys and of s e^-ys over s from 0 to 1.

        They come from their series for the two slowest modes, and from there by doubling y.
        """
        cdef vec y, whole, first, decay
        cdef int chain, k
        self.decay[0] = splat(1)
        self.older[0] = self.newer[0] = 0.5 * self.h * self.weights[0]
        for chain in range(2):
            y = self.h * (self.slowest * exp(MODE_SPACING * chain))
            whole = 1 - y * (1 / 2.0 - y * (1 / 6.0 - y * (1 / 24.0 - y * (1 / 120.0))))
            first = 0.5 - y * (1 / 3.0 - y * (1 / 8.0 - y * (1 / 30.0 - y * (1 / 144.0))))
            for k in range(1 + chain, self.count, 2):
                decay = self.decay[k] = where(below(y, splat(FORGOTTEN)), 1 - y * whole, splat(0))
                self.older[k] = self.h * self.weights[k] * first
                self.newer[k] = self.h * self.weights[k] * (whole - first)
                y, whole, first = 2 * y, 0.5 * whole * (1 + decay), 0.25 * (first + decay * (first + whole))
        self.ready = self.count

    cdef void history_term(self, const vec* before, vec* known) noexcept nogil:
        """The states at the step's end, but for the share of f there. `before` is f at its start."""
        cdef int i
        for i in range(self.size):
            known[i] = self.left * before[i]
        self.add_modes(self.decay, known)

    cdef void advance(self, const vec* before, const vec* after) noexcept nogil:
        cdef Py_ssize_t i, k, n = self.size, count = self.count
        cdef vec* mode
        cdef const vec* decay = self.decay
        cdef const vec* older = self.older
        cdef const vec* newer = self.newer
        cdef vec a, b, c, d
        # Two states at a time, so that each weight is read half as often.
        for i in range(0, n - 1, 2):
            mode, a, b, c, d = self.modes + i, before[i], after[i], before[i + 1], after[i + 1]
            for k in range(count):
                mode[0], mode[1] = (
                    decay[k] * mode[0] + (older[k] * a + newer[k] * b),
                    decay[k] * mode[1] + (older[k] * c + newer[k] * d),
                )
                mode += n
        if n % 2:
            mode, a, b = self.modes + n - 1, before[n - 1], after[n - 1]
            for k in range(count):
                mode[k * n] = decay[k] * mode[k * n] + (older[k] * a + newer[k] * b)

    cdef void advance_adjoint(self, const vec* multiplier, vec* known) noexcept nogil:
        """The transpose of a step, given the objective's derivative in the states at its end.

        Each mode then holds the derivative in that mode, and `known` this step's share of that in f at its start.
        """
        cdef Py_ssize_t i, k, n = self.size, count = self.count
        cdef vec* mode
        cdef const vec* decay = self.decay
        cdef vec gain
        for i in range(n):
            known[i] = self.left * multiplier[i]
        self.add_modes(self.older, known)
        for i in range(n):
            mode, gain = self.modes + i, multiplier[i]
            for k in range(count):
                mode[k * n] = decay[k] * (mode[k * n] + gain)

    cdef inline void add_modes(self, const vec* shares, vec* total) noexcept nogil:
        """Four modes at a time, so that the totals are stored less often. The order of the sum stays the same."""
        cdef Py_ssize_t i, k, n = self.size, grouped = self.count - self.count % 4
        cdef const vec* mode = self.modes
        cdef vec a, b, c, d
        for k in range(0, grouped, 4):
            a, b, c, d = shares[k], shares[k + 1], shares[k + 2], shares[k + 3]
            for i in range(n):
                total[i] = total[i] + a * mode[i] + b * mode[n + i] + c * mode[2 * n + i] + d * mode[3 * n + i]
            mode += 4 * n
        for k in range(grouped, self.count):
            a = shares[k]
            for i in range(n):
                total[i] = total[i] + a * mode[i]
            mode += n
