# The weights of the exponentials that stand for a fractional kernel. See denguekit/solve/_modes.py.
# Needs: simd/arrays.pxi.

@cython.final
cdef class Modes:
    cdef int count
    cdef double ratio, cutoff
    cdef const double[::1] rates
    cdef const double[:, ::1] shares

    def __init__(self, modes):
        self.rates, self.shares, self.ratio, self.cutoff = modes.rates, modes.shares, modes.ratio, modes.cutoff
        self.count = self.rates.shape[0]

    cdef void weigh(self, vec order, vec unit, vec* mass) noexcept nogil:
        """The trapezoid rule in log s, on t^(a-1) / Gamma(a) = sin(pi a) / pi * integral of s^-a e^-st.

        Times are counted in the `unit`, and so the weights hold its power a.
        """
        cdef int j, k, slow = self.shares.shape[1], quick = self.count - slow
        cdef vec first, term, tail, shrink = vexp((order - 1) * self.ratio), grow = vexp((1 - order) * self.ratio)
        cdef double rest, size
        for j in range(LANES):
            # At order 1 the first factor vanishes and the sum of the tail diverges; their product has a limit.
            rest = max(1 - lane(order, j), 1e-17)
            size = sin(M_PI * min(rest, lane(order, j))) / M_PI * self.ratio
            size *= pow(lane(unit, j), lane(order, j)) * pow(self.cutoff, rest)
            set_lane(&first, j, size)
            set_lane(&tail, j, size / -expm1(-self.ratio * rest))
        term = first
        for k in range(quick - 1, -1, -1):
            term = term * grow
            mass[k] = term
        fill(mass + quick, 0, slow)
        term = first
        for k in range(self.shares.shape[0]):
            for j in range(slow - 1):
                mass[quick + j] = mass[quick + j] + self.shares[k, j] * term
            term = term * shrink
        # The mode that does not decay takes what the others leave of the tail.
        for j in range(slow - 1):
            tail = tail - mass[quick + j]
        mass[self.count - 1] = tail
