# The next controls to try, with a problem in each lane.
#
# The plain sweep moves each control to the Hamiltonian's minimum: u - (dH/du) / (d2H/du2), within its bounds.
# Here that step is the first guess of a quasi-Newton method (L-BFGS on the controls that are not at a bound).
# The gap is the integral of how far the Hamiltonian is above its minimum. It is zero where Pontryagin's condition
# holds, and in a convex problem it bounds the objective's error.
# Needs: simd/arrays.pxi, simd/workspace.pxi, control/sweep.pxi.

cdef enum:
    PAIRS = 8


# What one row of a tridiagonal system hands to the next.
cdef struct Elimination:
    vec coupling, link, ratio, left, turned


cdef class QuasiNewtonStep(Workspace):
    cdef ForwardBackwardSweep sweep
    cdef Py_ssize_t length, trials
    cdef int q
    cdef vec* low
    cdef vec* high
    cdef vec* u
    cdef vec* gradient
    cdef vec* curvature
    cdef vec* trial
    cdef vec* trial_gradient
    cdef vec* plain  # the plain sweep's step for a unit of gradient
    cdef vec* is_free  # 1 for the controls that the quasi-Newton step moves, 0 for those held at a bound
    cdef int* free_places  # of the controls that are free in any lane
    cdef Py_ssize_t free_count
    cdef vec* control_changes  # the last PAIRS changes of the controls...
    cdef vec* gradient_changes  # ...and of the gradient
    cdef vec products[PAIRS]  # of each pair's two changes
    cdef Elimination* eliminations  # one for each control
    cdef vec gap, damping, step_length

    def __init__(self, ForwardBackwardSweep sweep):
        self.sweep, self.q = sweep, sweep.controls
        cdef Py_ssize_t length = (sweep.steps + 1) * self.q
        self.length, self.low, self.high = length, self.take(self.q), self.take(self.q)
        self.u, self.gradient, self.curvature = self.reserve(length), self.reserve(length), self.reserve(length)
        self.trial, self.trial_gradient = self.reserve(length), self.reserve(length)
        self.plain, self.is_free = self.reserve(length), self.reserve(length)
        self.control_changes, self.gradient_changes = self.reserve(PAIRS * length), self.reserve(PAIRS * length)
        self.free_places = <int*>self.reserve(length * sizeof(int) // sizeof(vec) + 1)
        self.eliminations = <Elimination*>self.reserve(self.q * sizeof(Elimination) // sizeof(vec))

    cdef void compute_gap(self) noexcept nogil:
        """Work out the gap and the plain step."""
        cdef Py_ssize_t node, i
        cdef int k
        cdef vec gap = splat(0), flat, least, span, bend, move
        cdef const vec* mass = self.sweep.mass
        for k in range(self.q):
            # Where H is linear or concave in a control, the step takes its steepest node across the whole range.
            flat, span = splat(1e-200), self.high[k] - self.low[k]
            for node in range(self.sweep.steps + 1):
                flat = larger(vabs(self.gradient[node * self.q + k]), flat)
            span = where(is_finite(span) & below(splat(0), span), span, splat(1))
            flat = flat * <double>self.sweep.steps / (span * self.sweep.grid[self.sweep.steps])
            least = 1e-12 * flat
            for node in range(self.sweep.steps + 1):
                i = node * self.q + k
                bend = where(below(least, self.curvature[i]), self.curvature[i], splat(0))
                self.plain[i] = splat(1) / (mass[node] * where(below(least, bend), bend, flat))
                move = -self.gradient[i] * where(below(least, bend), self.plain[i], splat(1e100))
                move = clip(move, self.low[k] - self.u[i], self.high[k] - self.u[i])
                gap = gap - move * (self.gradient[i] + 0.5 * mass[node] * bend * move)
        self.gap = gap

    cdef void store_pair(self, mask sound) noexcept nogil:
        """Keep what the trial showed of the curvature, whether or not it is kept itself."""
        cdef vec* move = self.control_changes + self.trials % PAIRS * self.length
        cdef vec* turn = self.gradient_changes + self.trials % PAIRS * self.length
        cdef vec along = splat(0), across = splat(0)
        cdef Py_ssize_t i
        for i in range(self.length):
            move[i] = where(sound, self.trial[i] - self.u[i], splat(0))
            turn[i] = where(sound, self.trial_gradient[i] - self.gradient[i], splat(0))
            along = along + move[i] * turn[i]
            across = across + where(equal(move[i], splat(0)), splat(0), turn[i] * self.plain[i] * turn[i])
        if any_lane(~is_finite(along)):
            # An infinite slope would spoil a later step, but only if another lane's control were free at its place.
            for i in range(self.length):
                turn[i] = where(is_finite(along), turn[i], splat(0))
        # Barzilai and Borwein's estimate of how much of the plain step to take.
        self.damping = where(below(splat(0), along), along / across, where(sound, 4 * self.damping, self.damping))
        self.damping = clip(self.damping, splat(1e-15), splat(1e6))
        self.products[self.trials % PAIRS] = along
        self.trials += 1

    cdef vec propose(self, mask running) noexcept nogil:
        """Put the next controls in `trial`. Returns the change of the objective that the gradient promises."""
        cdef Py_ssize_t node, i, count = 0
        cdef int k
        cdef vec guess, promised
        cdef mask free
        cdef vec* direction = self.trial_gradient
        for node in range(self.sweep.steps + 1):
            for k in range(self.q):
                i = node * self.q + k
                guess = self.u[i] - self.step_length * self.damping * self.plain[i] * self.gradient[i]
                free = running & below(self.low[k], guess) & below(guess, self.high[k])
                self.is_free[i] = where(free, splat(1), splat(0))
                direction[i] = self.is_free[i] * self.gradient[i]
                self.free_places[count] = i
                count += any_lane(free)
        self.free_count = count
        self.apply_inverse_hessian(direction)
        promised = self.move_along(direction, running, running)
        # The bounds can turn a quasi-Newton step uphill. They cannot do so to the plain one.
        if any_lane(running & ~below(promised, splat(0))):
            promised = self.move_along(direction, running, below(promised, splat(0)))
        return promised

    cdef inline Py_ssize_t pair_at(self, Py_ssize_t age) noexcept nogil:
        return (self.trials - 1 - age) % PAIRS * self.length

    cdef void apply_inverse_hessian(self, vec* x) noexcept nogil:
        """Nocedal's two loops, over the free controls. Each pass over x finishes one pair and starts the next.

        x is 0 for the others, so the places where every lane is at a bound are left out.
        """
        cdef vec share[PAIRS]
        cdef vec inverse[PAIRS]
        cdef vec along, whole, dot, part, last = splat(0)
        cdef const vec* move
        cdef const vec* turn
        cdef const vec* is_free = self.is_free
        cdef const vec* pending = is_free  # of which x has yet to get `last` times as much
        cdef const int* places = self.free_places
        cdef Py_ssize_t i, place, age, count = self.free_count, pairs = min(self.trials, <Py_ssize_t>PAIRS)
        for age in range(pairs):
            move, turn = self.control_changes + self.pair_at(age), self.gradient_changes + self.pair_at(age)
            along, dot, whole = splat(0), splat(0), self.products[(self.trials - 1 - age) % PAIRS]
            for place in range(count):
                i = places[place]
                part, x[i] = move[i] * turn[i], x[i] + last * (is_free[i] * pending[i])
                along, dot = along + is_free[i] * part, dot + move[i] * x[i]
            # A pair that mostly moved controls which are now held says little about the free ones.
            inverse[age] = where(below(0.1 * vabs(whole), along), splat(1) / along, splat(0))
            share[age] = dot * inverse[age]
            last, pending = -share[age], turn
        if pairs:
            self.add_free(x, last, pending)
        if self.sweep.couples_nodes:
            self.solve_for_masses(x, inverse[0] if pairs else splat(0))
        else:
            for i in range(self.length):
                x[i] = x[i] * self.damping * self.plain[i]
        last, pending = splat(0), is_free
        for age in range(pairs - 1, -1, -1):
            turn, dot = self.gradient_changes + self.pair_at(age), splat(0)
            for place in range(count):
                i = places[place]
                x[i] = x[i] + last * (is_free[i] * pending[i])
                dot = dot + turn[i] * x[i]
            last, pending = share[age] - dot * inverse[age], self.control_changes + self.pair_at(age)
        if pairs:
            self.add_free(x, last, pending)

    cdef inline void add_free(self, vec* x, vec share, const vec* y) noexcept nogil:
        cdef const vec* is_free = self.is_free
        cdef Py_ssize_t i
        for i in self.free_places[:self.free_count]:
            x[i] = x[i] + share * (is_free[i] * y[i])

    cdef void solve_for_masses(self, vec* x, vec inverse) noexcept nogil:
        """Multiply by the first guess at the inverse Hessian, where the cost is also taken between the nodes.

        The square of a control that is linear over a step h has the matrix h/6 [[2, 1], [1, 2]]. The plain step takes
        only its rows' sums, and so removes just a third of an error that alternates from node to node. This solves
        the tridiagonal system, scaled as in `store_pair` by the last pair, whose 1 / (move . turn) is `inverse`.
        """
        cdef Py_ssize_t node, i, j, steps = self.sweep.steps
        cdef int k, q = self.q
        cdef const vec* turn = self.gradient_changes + self.pair_at(0) if self.trials else self.is_free
        cdef const vec* grid = self.sweep.grid
        cdef const vec* curvature = self.curvature
        cdef const vec* is_free = self.is_free
        cdef const vec* plain = self.plain
        cdef vec* ratios = self.trial
        cdef vec after, pivot, sixth, across = splat(0), scale
        cdef Elimination* row
        fill(<vec*>self.eliminations, 0, q * sizeof(Elimination) // sizeof(vec))
        # The controls go side by side, so that each one's division overlaps the others'.
        for node in range(steps + 1):
            sixth = (grid[min(node + 1, steps)] - grid[node]) * (1.0 / 6)
            for k in range(q):
                i, row = node * q + k, self.eliminations + k
                j = i + q if node < steps else i
                after = larger(smaller(curvature[i], curvature[j]), splat(0)) * sixth
                after = where(is_finite(curvature[i] + curvature[j]), after, splat(0))
                pivot = plain[i] / (1 - plain[i] * (row.coupling + after) - plain[i] * row.link * row.ratio)
                row.left, row.turned = x[i] - row.ratio * row.left, is_free[i] * turn[i] - row.ratio * row.turned
                row.link, row.coupling = after * is_free[i] * is_free[j], after
                row.ratio = row.link * pivot
                x[i], ratios[i], across = row.left * pivot, row.ratio, across + row.turned * row.turned * pivot
        scale = clip(splat(1) / (inverse * across), splat(1e-15), splat(1e6))
        scale = where(below(splat(0), inverse), scale, self.damping)
        for k in range(q):
            after = splat(0)
            for node in range(steps, -1, -1):
                i = node * q + k
                after = x[i] - ratios[i] * after
                x[i] = scale * after

    cdef vec move_along(self, const vec* direction, mask running, mask accelerated) noexcept nogil:
        cdef Py_ssize_t node, i
        cdef int k
        cdef vec step, promised = splat(0)
        for node in range(self.sweep.steps + 1):
            for k in range(self.q):
                i = node * self.q + k
                step = self.damping * self.plain[i] * self.gradient[i]
                step = where(accelerated & below(splat(0), self.is_free[i]), direction[i], step)
                step = where(running, self.step_length * step, splat(0))
                self.trial[i] = clip(self.u[i] - step, self.low[k], self.high[k])
                promised = promised + self.gradient[i] * (self.trial[i] - self.u[i])
        return promised
