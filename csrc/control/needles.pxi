# Needle variations: the controls that minimise the Hamiltonian at each node, over their whole range.
#
# A descent finds only the nearest minimum. That is not enough where the Hamiltonian is not convex in the controls, as
# under a cost of sqrt(u), nor where it has a kink at the minimum.
# Needs: simd/arrays.pxi, simd/workspace.pxi, control/sweep.pxi.

cdef enum:
    SCAN_POINTS = 20

cdef double[SCAN_POINTS] SCAN_SHARES = [
    0, 1 / 1024.0, 1 / 256.0, 1 / 64.0, 0.0625, 0.125, 0.1875, 0.25, 0.3125, 0.375, 0.4375, 0.5, 0.5625, 0.625, 0.6875,
    0.75, 0.8125, 0.875, 0.9375, 1
]


@cython.final
cdef class NeedleVariations(Workspace):
    cdef ForwardBackwardSweep sweep
    cdef const double[:, ::1] corners
    cdef const vec* low
    cdef const vec* high
    cdef vec* controls  # the best found, by node
    cdef vec* gains  # how much they lower the Hamiltonian
    cdef Py_ssize_t node
    cdef vec here

    def __init__(self, ForwardBackwardSweep sweep, const double[:, ::1] corners):
        """Each of the `corners` moves several controls at once: to a share of their range, or not at all if NaN."""
        self.sweep, self.corners = sweep, corners
        self.controls, self.gains = self.reserve((sweep.steps + 1) * sweep.controls), self.reserve(sweep.steps + 1)

    cdef int find(self, const vec* u, const vec* low, const vec* high, mask stalled, vec* total) except -1 nogil:
        """Search about both passes of `u`, and in the `stalled` lanes close to it too. Gives the gains' integral."""
        cdef Py_ssize_t node, corner
        cdef int k, q = self.sweep.controls
        cdef vec value
        self.low, self.high, total[0] = low, high, splat(0)
        for node in range(self.sweep.steps + 1):
            self.sweep.enter_node(node)
            copy(self.sweep.u, u, q)
            copy(self.controls + node * q, u, q)
            self.node, self.here, self.gains[node] = node, self.sweep.hamiltonian(node), splat(0)
            for k in range(q):
                if any_lane(below(low[k], high[k])):
                    self.scan_range(k, u[k])
                    if any_lane(stalled):
                        self.refine_near(k, u[k], self.range_of(k, u[k]) / 16, 22, stalled)
                    self.sweep.u[k] = u[k]
            for corner in range(self.corners.shape[0]):
                for k in range(q):
                    value = low[k] + self.corners[corner, k] * (high[k] - low[k])
                    self.sweep.u[k] = where(is_finite(value), smaller(value, high[k]), u[k])
                self.probe(every_lane())
            total[0], u = total[0] + self.sweep.mass[node] * self.gains[node], u + q
            self.sweep.poll_interrupt((40 * q + self.corners.shape[0]) * self.sweep.cost)
        return 0

    cdef inline vec range_of(self, int k, vec u) noexcept nogil:
        """A control's range, or for an unbounded one a span that reaches well past its value."""
        return where(is_finite(self.high[k] - self.low[k]), self.high[k] - self.low[k], 4 + 4 * vabs(u))

    cdef inline vec probe(self, mask chosen) noexcept nogil:
        """What the controls in place gain. They are kept if that is the most so far."""
        cdef vec gain = self.here - self.sweep.hamiltonian(self.node)
        chosen &= below(self.gains[self.node], gain)
        copy_where(chosen, self.controls + self.node * self.sweep.controls, self.sweep.u, self.sweep.controls)
        self.gains[self.node] = where(chosen, gain, self.gains[self.node])
        return gain

    cdef void scan_range(self, int k, vec u) noexcept nogil:
        """Try values across one control's range, and refine its best minimum other than that about `u`."""
        cdef vec values[SCAN_POINTS]
        cdef vec gains[SCAN_POINTS]
        cdef vec span = self.range_of(k, u), best = splat(-INFINITY), centre = u, reach = splat(0)
        cdef vec start = where(is_finite(self.low[k]), self.low[k], smaller(u - span / 2, self.high[k] - span))
        cdef mask found
        cdef int point, under, over
        for point in range(SCAN_POINTS):
            values[point] = self.sweep.u[k] = smaller(start + SCAN_SHARES[point] * span, self.high[k])
            gains[point] = self.probe(every_lane())
        for point in range(SCAN_POINTS):
            under, over = max(point - 1, 0), min(point + 1, SCAN_POINTS - 1)
            found = at_most(larger(gains[under], gains[over]), gains[point]) & below(best, gains[point])
            found &= below(u, values[under]) | below(values[over], u)
            best, centre = where(found, gains[point], best), where(found, values[point], centre)
            reach = where(found, larger(values[over] - values[point], values[point] - values[under]), reach)
        if any_lane(is_finite(best)):
            self.refine_near(k, centre, reach / 2, 7, is_finite(best))

    cdef void refine_near(self, int k, vec centre, vec reach, int halvings, mask chosen) noexcept nogil:
        cdef vec best, gain, middle
        cdef int halving, side
        self.sweep.u[k] = centre
        best = self.probe(chosen)
        for halving in range(halvings):
            middle = centre
            for side in range(-1, 2, 2):
                self.sweep.u[k] = clip(middle + (side * pow(0.5, halving)) * reach, self.low[k], self.high[k])
                gain = self.probe(chosen)
                centre, best = where(below(best, gain), self.sweep.u[k], centre), larger(gain, best)
