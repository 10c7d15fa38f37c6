# Product-integration rules for Caputo equations, on an even grid (Diethelm, Ford and Freed 2002; Garrappa 2018).
#
# rectangle  f is constant over each cell. Order 1.
# pece       The rectangle rule predicts, and the trapezoid rule corrects once. Order 1 + a.
# implicit   The trapezoid rule, solved by Newton's method. The first cell takes f from its end alone, which keeps a
#            stiff start from ringing. Order 1 + a.
#
# Under the trapezoid rule the first node has weights of its own, so it is kept apart from the history.

cdef class Fractional(Trajectories):
    cdef History history
    cdef Newton newton
    cdef bint predicts, corrects
    cdef bint refining  # whether a finer grid follows if this one is too coarse to see a pulse
    cdef double h
    cdef Py_ssize_t steps
    cdef vec* nodes[3]  # the rows at the last three nodes, the newest first
    cdef vec* f
    cdef vec* opening  # the value that stands for f at the first node
    cdef vec* known
    cdef vec* spare

    def __init__(self, problem, times, picks, rtol, atol, method, double h, Py_ssize_t steps, modes, refining):
        Trajectories.__init__(self, problem, times, picks, rtol, atol)
        self.predicts, self.corrects, self.h, self.steps = method != "implicit", method != "rectangle", h, steps
        self.history = History(self.states, steps, not self.predicts, self.corrects, modes)
        if not self.predicts:
            self.newton = Newton(problem.kernel)
        for k in range(3):
            self.nodes[k] = self.take(self.rows)
        self.f, self.opening, self.known = self.take(self.rows), self.take(self.rows), self.take(self.rows)
        self.spare, self.refining = self.take(5 * self.rows), refining

    cdef int open(self) except -1 nogil:
        cdef Py_ssize_t node
        cdef int i, n = self.states
        cdef vec t, limit
        cdef vec* y
        cdef double work = self.cost if self.predicts else self.newton.cost(self.cost)
        self.history.plan(self.start[n], splat(self.h))
        limit = self.stable_rate()
        self.begin(self.nodes[0], self.f)
        if not self.predicts:
            fill(self.f, 0, n)
        if self.refining:
            self.fail(below(self.quarter_period(), splat(2 * self.h)), COARSE, splat(0))
            if not any_lane(self.alive):
                return False
        for node in range(1, self.steps + 1):
            t = splat(node * self.h)
            if self.inputs:
                self.cross_edges(node)
            if node == 1 and self.corrects:
                copy(self.opening, self.f, n)
            else:
                self.spend(work + self.history.push(self.f))
            y = self.nodes[2]
            self.nodes[0], self.nodes[1], self.nodes[2] = y, self.nodes[0], self.nodes[1]
            # Integrals are ordinary ones, by the trapezoid rule.
            for i in range(n, self.rows):
                y[i] = self.nodes[1][i] + 0.5 * self.h * self.f[i]
            if self.predicts:
                self.explicit_step(node, t, y)
            else:
                self.implicit_step(node, t, y)
            for i in range(n, self.rows):
                y[i] = y[i] + 0.5 * self.h * self.f[i]
            self.watch_pair(y, self.nodes[1])
            if node % 64 == 4 or node == self.steps:
                self.fail(~all_finite(y, self.rows), DIVERGED, t)
                if self.predicts:
                    self.fail_above(limit, t, y, self.f, self.alive, UNSTABLE)
                if not any_lane(self.alive):
                    break
            while lane(self.target, 0) <= (node + 1e-6) * self.h:
                self.write_output(node)
        return False

    cdef inline void watch_pair(self, const vec* y, const vec* before) noexcept nogil:
        """A stiff start makes the trapezoid rule ring, so a state is negative only if it is so at two nodes running."""
        cdef int i
        for i in range(self.states):
            self.peak[i] = larger(vabs(y[i]), self.peak[i])
            self.trough[i] = smaller(larger(y[i], before[i]) if self.refining else y[i], self.trough[i])

    cdef inline void explicit_step(self, Py_ssize_t node, vec t, vec* y) noexcept nogil:
        cdef vec left = splat(0), right = splat(0)
        cdef int i
        if self.corrects:
            self.history.cell(node, &left, &right)
        self.history.integral(RECTANGLE, self.start, left + right, self.opening, y)
        self.rhs(&t, y, self.c, self.f)
        if self.corrects:
            self.history.integral(TRAPEZOID, self.start, left, self.opening, y)
            for i in range(self.states):
                y[i] = y[i] + self.history.weight(TRAPEZOID, 0) * self.f[i]
            self.rhs(&t, y, self.c, self.f)

    cdef void implicit_step(self, Py_ssize_t node, vec t, vec* y) noexcept nogil:
        cdef vec left, right, weight = self.history.weight(TRAPEZOID, 0)
        cdef mask unsolved
        cdef int i
        self.history.cell(node, &left, &right)
        self.history.integral(TRAPEZOID, self.start, left, self.opening, self.known)
        extrapolate(y, self.nodes[1], self.nodes[2], y, self.states, node)
        if node <= 2:
            self.newton.expire()
        if node == 1:
            weight = left + right
        unsolved = self.newton.solve(t, self.c, self.known, weight, self.nodes[1], NULL, self.alive, y, self.f)
        self.fail(unsolved, UNSOLVED, t)
        if node == 1:
            for i in range(self.states):
                self.opening[i] = self.opening[i] + self.f[i]

    cdef vec stable_rate(self) noexcept nogil:
        """The fastest decay under which an explicit rule is stable."""
        cdef vec partial[2 * BATCH]
        cdef int k, length
        if self.corrects:
            return splat(1) / self.history.weight(TRAPEZOID, 0)
        # A zigzag grows when the rate times the weights' alternating sum passes 1. Euler's averaging sums it.
        partial[0] = splat(0)
        for k in range(1, 2 * BATCH):
            partial[k] = partial[k - 1] + (1.0 if k % 2 else -1.0) * self.history.weight(RECTANGLE, k)
        for length in range(2 * BATCH - 1, 0, -1):
            for k in range(length):
                partial[k] = 0.5 * (partial[k] + partial[k + 1])
        return splat(1) / partial[0]

    cdef void cross_edges(self, Py_ssize_t node) noexcept nogil:
        """Move the inputs past each edge in the cell before a node.

        Where f jumps, its value at the cell's start is changed so that the rule integrates the jump exactly.
        """
        cdef vec* before = self.spare
        cdef vec* after = self.spare + self.rows
        cdef vec* first = self.spare + 2 * self.rows
        cdef vec* low = self.spare + 3 * self.rows
        cdef vec* high = self.spare + 4 * self.rows
        cdef vec t, part, share
        cdef mask crossing = below(self.edge, splat((node - 1e-9) * self.h))
        cdef mask checked = crossing
        cdef int i
        if not any_lane(crossing):
            return
        t = splat((node - 1) * self.h)
        self.rhs(&t, self.nodes[0], self.c, first)
        copy(low, first, self.rows)
        copy(high, first, self.rows)
        while any_lane(crossing):
            t = self.edge
            self.rhs(&t, self.nodes[0], self.c, before)
            self.cross(t, crossing)
            self.rhs(&t, self.nodes[0], self.c, after)
            for i in range(self.rows):
                low[i] = where(crossing, smaller(smaller(before[i], after[i]), low[i]), low[i])
                high[i] = where(crossing, larger(larger(before[i], after[i]), high[i]), high[i])
            part = t * (1 / self.h) - <double>(node - 1)
            if not self.corrects:
                share = 1 - part
            elif node > 1:
                share = 0.5 - part
            else:
                share = (1.0 if self.predicts else 0.0) - 2 * part
            for i in range(self.rows):
                after[i] = self.f[i] + (share if i < self.states else 1 - 2 * part) * (after[i] - before[i])
            copy_where(crossing, self.f, after, self.rows)
            crossing = below(self.edge, splat((node - 1e-9) * self.h))
        if self.refining:
            t = splat(node * self.h)
            self.rhs(&t, self.nodes[0], self.c, after)
            self.fail(checked & self.hides_pulse(first, after, low, high), COARSE, t)

    cdef mask hides_pulse(self, const vec* first, const vec* last, const vec* low, const vec* high) noexcept nogil:
        """Where the rates at a cell's edges lie so far beyond those at its two ends that it matters."""
        cdef mask hides = ~every_lane()
        cdef vec beyond, size
        cdef int i
        for i in range(self.rows):
            beyond = larger(high[i] - larger(first[i], last[i]), smaller(first[i], last[i]) - low[i])
            size = self.peak[i] if i < self.states else vabs(self.nodes[0][i])
            size = size + self.h * larger(vabs(first[i]), vabs(last[i]))
            hides |= below(100 * self.rtol * size + self.atol, self.h * beyond)
        return hides

    cdef void write_output(self, Py_ssize_t node) noexcept nogil:
        """Interpolate through the last three nodes, or two at the start."""
        cdef double back = node - lane(self.target, 0) / self.h
        cdef vec change
        cdef int i, k
        copy(self.point, self.nodes[0], self.rows)
        for i in range(self.rows if back > 1e-9 else 0):
            change = self.nodes[0][i] - self.nodes[1][i]
            self.point[i] = self.point[i] - back * change
            if node > 1:
                self.point[i] = self.point[i] + back * (back - 1) / 2 * (change - (self.nodes[1][i] - self.nodes[2][i]))
        self.record(every_lane())
        for k in range(3):
            self.restart_integrals(self.nodes[k], every_lane())
