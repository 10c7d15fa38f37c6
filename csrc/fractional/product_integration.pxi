# Product-integration rules for Caputo equations, on an even grid (Diethelm, Ford and Freed 2002; Garrappa 2018).
#
# rectangle  f is constant over each cell. Order 1.
# pece       The rectangle rule predicts, and the trapezoid rule corrects once. Order 1 + a.
# implicit   The trapezoid rule, solved by Newton's method. The first cell takes f from its end alone, which keeps a
#            stiff start from ringing. Order 1 + a.
#
# Under the trapezoid rule the first node has weights of its own, so it is kept apart from the history.
# Needs: simd/arrays.pxi, runs/block.pxi, runs/trajectories.pxi, fractional/history.pxi, simd/newton.pxi.

cdef class ProductIntegration(Trajectories):
    cdef History history
    cdef Newton newton
    cdef bint predicts, corrects
    cdef double h
    cdef Py_ssize_t first_node, last_node
    cdef vec* ring  # the rows at the last three nodes, and then the next three arrays
    cdef vec* nodes[3]  # the newest first
    cdef vec* origin  # the initial state, plus every jump that it has been given since
    cdef vec* f
    cdef vec* opening  # the value that stands for f at the first node
    cdef vec* known
    cdef vec* spare

    def __init__(self, task, grid, bint predicts, bint corrects):
        Trajectories.__init__(self, task)
        self.predicts, self.corrects = predicts, corrects
        self.h, self.first_node, self.last_node = task.step, grid.first_node, grid.last_node
        self.ring = self.take(6 * self.rows)
        self.origin = self.ring + 3 * self.rows
        self.f, self.opening = self.origin + self.rows, self.origin + 2 * self.rows
        self.known, self.spare = self.take(self.rows), self.take(2 * self.rows)
        self.carried.add(self.ring, 6 * self.rows)
        self.make_history(task.problem.kernel, grid)

    cdef int make_history(self, kernel, grid) except -1:
        self.history = History(self.states, grid.steps, not self.predicts, self.corrects, grid.modes)
        if not self.predicts:
            self.newton = Newton(kernel)
        return self.history.add_to(self.carried)

    cdef inline void place_nodes(self) noexcept nogil:
        cdef int k
        for k in range(3):
            self.nodes[k] = self.ring + (k + 2 * self.first_node) % 3 * self.rows

    cdef int open(self) except -1 nogil:
        self.history.plan(self.timing.order, splat(self.h))
        self.place_nodes()
        if self.restore():
            self.resume()
        else:
            self.begin(self.nodes[0], self.f)
            copy(self.origin, self.start, self.states)
            if not self.predicts:
                fill(self.f, 0, self.states)
        if self.predicts:
            return self.march(self.cost)
        self.newton.evaluations, self.newton.jacobians = splat(0), splat(0)
        self.newton.expire()
        self.march(self.newton.cost(self.cost))
        self.evaluations, self.jacobians = self.evaluations + self.newton.evaluations, self.newton.jacobians
        return False

    cdef void resume(self) noexcept nogil:
        """Go on from a node at which the states, the values or the inputs may have changed.

        A jump in a state adds to its initial value, and leaves the integral over the past as it was. Where f jumps,
        the trapezoid rule takes the mean of its two sides.
        """
        cdef vec* after = self.spare
        cdef vec jump
        cdef int i, k
        for i in range(self.states):
            jump = self.start[i] - self.nodes[0][i]
            self.origin[i] = self.origin[i] + jump
            for k in range(3):
                self.nodes[k][i] = self.nodes[k][i] + jump
        self.evaluate(splat(self.t0), self.nodes[0], after, every_lane())
        for i in range(self.rows):
            self.f[i] = 0.5 * (self.f[i] + after[i]) if self.corrects and i < self.states else after[i]
        self.history.pushed = self.first_node - self.corrects

    cdef int march(self, double work) except -1 nogil:
        cdef Py_ssize_t node
        cdef int i, n = self.states
        cdef vec t, limit = self.stable_rate()
        cdef vec* y
        if not any_lane(self.alive):
            return False
        for node in range(self.first_node + 1, self.last_node + 1):
            tally(&self.accepted, self.alive, 1)
            t = splat(node * self.h)
            if self.inputs:
                self.cross_edges(node)
            if node == 1 and self.corrects:
                copy(self.opening, self.f, n)
            else:
                self.poll_interrupt(work + self.push())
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
            self.watch(y)
            if node % 64 == 4 or node == self.last_node:
                self.fail(~all_finite(y, self.rows), DIVERGED, t)
                if self.predicts:
                    self.fail_above(limit, t, y, self.f, self.alive, UNSTABLE)
                if not any_lane(self.alive):
                    break
            while lane(self.target, 0) <= (node + 1e-6) * self.h:
                self.write_output(node)
        return False

    cdef double push(self) noexcept nogil:
        return self.history.push(self.f)

    cdef void explicit_step(self, Py_ssize_t node, vec t, vec* y) noexcept nogil:
        cdef vec left = splat(0), right = splat(0)
        cdef int i
        if self.corrects:
            self.history.cell(node, &left, &right)
        self.history.integral(RECTANGLE, self.origin, left + right, self.opening, y)
        self.evaluate(t, y, self.f, self.alive)
        if self.corrects:
            self.history.integral(TRAPEZOID, self.origin, left, self.opening, y)
            for i in range(self.states):
                y[i] = y[i] + self.history.weight(TRAPEZOID, 0) * self.f[i]
            self.evaluate(t, y, self.f, self.alive)

    cdef void implicit_step(self, Py_ssize_t node, vec t, vec* y) noexcept nogil:
        cdef vec left, right, weight = self.history.weight(TRAPEZOID, 0)
        cdef mask unsolved
        cdef int i
        self.history.cell(node, &left, &right)
        self.history.integral(TRAPEZOID, self.origin, left, self.opening, self.known)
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
        return self.history.stable_rate(self.corrects)

    cdef void cross_edges(self, Py_ssize_t node) noexcept nogil:
        """Move the inputs past each edge in the cell before a node.

        Where f jumps, its value at the cell's start is changed so that the rule integrates the jump exactly.
        """
        cdef vec* before = self.spare
        cdef vec* after = self.spare + self.rows
        cdef vec t, part, share
        cdef mask crossing = below(self.edge, splat((node - 1e-9) * self.h))
        cdef int i
        while any_lane(crossing):
            t = self.edge
            self.evaluate(t, self.nodes[0], before, crossing)
            self.cross(t, crossing)
            self.evaluate(t, self.nodes[0], after, crossing)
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

    cdef void write_output(self, Py_ssize_t node) noexcept nogil:
        """Interpolate through the last three nodes, or two at the start."""
        cdef double back = node - lane(self.target, 0) / self.h
        cdef vec change, earlier
        cdef int i, k
        copy(self.point, self.nodes[0], self.rows)
        if back > 1e-9:
            for i in range(self.rows):
                change, earlier = self.nodes[0][i] - self.nodes[1][i], self.nodes[1][i] - self.nodes[2][i]
                self.point[i] = self.point[i] - back * change
                if node > 1:
                    self.point[i] = self.point[i] + back * (back - 1) / 2 * (change - earlier)
        self.record(every_lane())
        for k in range(3):
            self.restart_integrals(self.nodes[k], every_lane())
