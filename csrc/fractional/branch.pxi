# The equation y = known + weight f(t, y), with a weight for each state. It may have no solution, or several.
#
# The one that is meant is reached by continuation from a given point p: y = p + s (known + weight f(t, y) - p), as s
# goes from 0 to 1. The branch ends where it turns back or runs off to infinity. Past either, a pivot of the Jacobian
# has changed its sign, so a step in s may change one only if it hardly moves the states.
# Needs: simd/arrays.pxi, simd/workspace.pxi, runs/block.pxi, simd/linear.pxi.

cdef enum:
    MOST_CONTINUATION_STEPS = 1000
    MOST_CORRECTIONS = 12


@cython.final
cdef class Branch(Workspace):
    cdef Linear linear
    cdef int states
    cdef vec jacobians
    cdef vec* weights  # which the caller sets
    cdef vec* anchor  # p
    cdef vec* trial
    cdef vec* rates
    cdef vec* sizes
    cdef vec* pivots  # the inverses of those at the last point on the branch; then those at `trial`

    def __init__(self, kernel):
        self.states, self.linear = kernel.sizes.states, Linear(kernel, kernel.sizes.states, True)
        self.weights, self.anchor, self.trial = self.take(self.states), self.take(self.states), self.take(self.states)
        self.rates, self.sizes = self.take(kernel.sizes.rows), self.take(self.states)
        self.pivots = self.take(2 * self.linear.pattern.last)

    cdef inline double cost(self, double evaluation) noexcept nogil:
        return 4 * (3 * evaluation + 10.0 * self.linear.entries + 30 * self.states)

    cdef mask follow(self, Block block, vec t, const vec* known, vec* y, mask pending) noexcept nogil:
        """Move y from p to the solution. Returns the lanes in which the branch ends before it gets there."""
        cdef vec reached = splat(0), stride = splat(1), goal
        cdef mask good, lost = ~every_lane()
        cdef int _step, count = self.linear.pattern.last
        copy(self.anchor, y, self.states)
        fill(self.pivots, 1, count)
        for _step in range(MOST_CONTINUATION_STEPS):
            if not any_lane(pending):
                break
            goal = smaller(reached + stride, splat(1))
            good = self.correct(block, t, known, y, goal, pending)
            good &= self.is_same_branch(y)
            copy_where(good, y, self.trial, self.states)
            copy_where(good, self.pivots, self.pivots + count, count)
            stride = where(good, 2 * stride, 0.25 * (goal - reached))
            reached = where(good, goal, reached)
            lost |= pending & below(stride, 1e-13 * reached + 1e-30)
            pending &= below(reached, splat(1)) & ~lost
        return lost | pending

    cdef mask correct(
        self, Block block, vec t, const vec* known, const vec* y, vec share, mask pending
    ) noexcept nogil:
        """Newton's method for `trial`, from y. A correction of over half the last may be leaving the branch."""
        cdef vec* z = self.trial
        cdef vec* change = self.rates
        cdef vec norm, floor, last = splat(INFINITY)
        cdef mask solved = ~every_lane(), slow
        cdef int i, iteration, count = self.linear.pattern.last
        copy(z, y, self.states)
        for iteration in range(MOST_CORRECTIONS):
            block.evaluate(t, z, change, pending)
            self.decompose(t, block.c, share)
            tally(&self.jacobians, pending, 1)
            copy_where(pending, self.pivots + count, self.linear.inverses, count)
            for i in range(self.states):
                change[i] = (1 - share) * self.anchor[i] - z[i] + share * (known[i] + self.weights[i] * change[i])
            self.linear.solve(change)
            for i in range(self.states):
                z[i] = where(pending, z[i] + change[i], z[i])
            if iteration == 0:
                floor = 1e-9 * largest(y, self.states) + 1e-6 * largest(change, self.states) + 1e-290
                for i in range(self.states):
                    self.sizes[i] = vabs(y[i]) + vabs(z[i]) + floor
            norm = splat(0)
            for i in range(self.states):
                norm = larger(vabs(change[i]) / self.sizes[i], norm)
            pending &= all_finite(z, self.states)
            # Under a large weight, rounding errors in f set a floor to the corrections.
            slow = below(0.5 * last, norm)
            solved |= pending & at_most(norm, where(slow, splat(1e-6), splat(1e-8)))
            pending, last = pending & ~solved & ~slow, norm
            if not any_lane(pending):
                break
        return solved

    cdef void decompose(self, vec t, const vec* c, vec share) noexcept nogil:
        """Of I - s weight J, at `trial`."""
        cdef Pattern s = self.linear.pattern
        cdef vec* jacobian = self.linear.jacobian
        cdef vec weight
        cdef int i, p
        self.linear.differentiate(t, self.trial, c)
        for i in range(s.first, s.last):
            if s.unknowns[i] < s.given:
                weight = share * self.weights[s.unknowns[i]]
                jacobian[s.diagonal[i]] = weight * jacobian[s.diagonal[i]]
                for p in range(s.starts[2 * i], s.starts[2 * i + 2]):
                    jacobian[s.sources[p]] = weight * jacobian[s.sources[p]]
        # The entry that stands for all zeros would keep a failed lane's NaN.
        jacobian[0] = splat(0)
        self.linear.decompose(splat(1))

    cdef mask is_same_branch(self, const vec* y) noexcept nogil:
        cdef mask turned = ~every_lane(), moved = ~every_lane()
        cdef int i, count = self.linear.pattern.last
        for i in range(self.linear.pattern.first, count):
            turned |= below(self.pivots[i] * self.pivots[count + i], splat(0))
        for i in range(self.states):
            moved |= below(0.01 * vabs(y[i]) + 1e-12 * self.sizes[i], vabs(self.trial[i] - y[i]))
        return ~(turned & moved)
