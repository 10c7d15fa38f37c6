# Collocation at Radau's nodes, which for an ordinary model is Radau IIA (Hairer and Wanner, 1996, section IV.8).
#
# The states at the nodes are Y = H + h^a A f(Y), where H is what they would be if the rates were 0 from now on. For an
# ordinary model that is `now`, and a is 1. Newton's method keeps one Jacobian for the step, and works in the basis of
# A's eigenvectors, where it has one complex system for each pair of nodes. See denguekit/solve/_radau.py.
# Needs: simd/arrays.pxi, runs/step_polynomial.pxi, simd/complex_linear.pxi, simd/block_linear.pxi,
#        ordinary/polynomial.pxi, ordinary/adaptive.pxi.

cdef enum:
    MOST_ITERATIONS = 9
    KEPT = 3  # points of the last step, besides its end

cdef double NEWTON_SHARE = 0.3  # of the error that is allowed
cdef double UNSOLVED_ERROR = 300  # which cuts the step to about a third


cdef class Collocation(Adaptive):
    cdef ComplexLinear linear
    cdef double linear_cost
    cdef int size
    cdef object tables
    cdef const double[:, ::1] by_order
    cdef const double* nodes
    cdef const double* integral
    cdef const double* at_start
    cdef const double* dense
    cdef const double* spread
    cdef double widest
    cdef int kept_nodes[KEPT]  # -1 is the step's start

    cdef vec* matrices  # the inverse of A, the changes of basis to and from its eigenvectors, and its eigenvalues
    cdef vec* base  # H, by node and row
    cdef vec* stages  # Y, likewise
    cdef vec* rates  # f(Y), likewise
    cdef vec* residuals  # by state and node
    cdef vec* slopes  # likewise: those of the polynomial
    cdef vec* kept  # by point and row; then the start of the attempt
    cdef vec* errors
    cdef vec* room  # the inverse of each state's allowed error
    cdef Polynomial dense_output
    cdef vec scale  # h^-a
    cdef vec leeway  # by which the estimate may pass that
    cdef vec estimated, last_step, last_ideal
    cdef vec iterations, last_correction  # of Newton's method
    cdef mask pending, converged  # likewise
    cdef mask is_smooth  # where the last step's points belong to the same smooth piece of the solution

    def __init__(self, task, tables):
        cdef const double[::1] nodes = tables.nodes, at_start = tables.at_start, spread = tables.spread
        cdef const double[:, ::1] integral = tables.integral, dense = tables.dense
        Adaptive.__init__(self, task)
        cdef int size = nodes.shape[0], rows = self.rows
        self.tables, self.by_order, self.widest = tables, tables.by_order, tables.widest
        self.nodes, self.at_start, self.spread = &nodes[0], &at_start[0], &spread[0]
        self.integral, self.dense = &integral[0, 0], &dense[0, 0]
        self.size, self.order, self.sparse = size, size + 1, 1e200
        self.kept_nodes[0], self.kept_nodes[1], self.kept_nodes[2] = -1, size // 2 - 1, size - 3 + (size == 6)
        self.may_slide = task.reports_sliding
        self.make_linear(task.problem.kernel)
        self.moment, self.now, self.next = self.take(2), self.take(2 * rows), self.take(2 * rows)
        self.matrices = self.take(self.by_order.shape[1])
        self.residuals, self.slopes = self.take(size * rows), self.take(size * rows)
        self.base, self.stages, self.rates = self.take(size * rows), self.take(size * rows), self.take(size * rows)
        self.kept, self.errors, self.room = self.take((KEPT + 1) * rows), self.take(rows), self.take(rows)
        self.dense_output = Polynomial(self.take((size + 1) * rows), size, rows, True, splat(0))
        if self.past is not None:
            self.keep_past(&self.dense_output, size + 1)

    cdef int make_linear(self, kernel) except -1:
        self.linear = ComplexLinear(kernel, self.size // 2)
        self.linear_cost = self.linear.cost
        return 0

    cdef int open(self) except -1 nogil:
        cdef vec t, step, edge
        cdef bint going = Adaptive.open(self)
        self.choose_matrices()
        self.last_step, self.last_ideal, self.is_smooth, self.leeway = splat(0), splat(0), ~every_lane(), splat(1)
        while going:
            self.attempt()
            t, step, edge = self.t, self.moment[1], self.edge
            going = self.proceed()
            self.keep(below(t, self.t), step, equal(self.t, edge) | self.fired)
            self.poll_interrupt(self.linear_cost + 500.0 * self.rows)
        return False

    cdef void choose_matrices(self) noexcept nogil:
        self.interpolate_tables(self.timing.order, self.matrices, self.by_order.shape[1])

    cdef void interpolate_tables(self, vec order, vec* out, Py_ssize_t count) noexcept nogil:
        cdef vec x = 2 * order - 1, term = splat(1), before = x
        cdef Py_ssize_t k, i
        fill(out, 0, count)
        for k in range(self.by_order.shape[0]):
            for i in range(count):
                out[i] = out[i] + self.by_order[k, i] * term
            term, before = 2 * x * term - before, term

    cdef void recall(self) noexcept nogil:
        """Set `base` and `scale` for the step, which this may shorten."""
        cdef int j
        for j in range(self.size):
            copy(self.base + j * self.rows, self.now, self.states)
        self.scale = splat(1) / self.moment[1]

    cdef void measure(self, const vec* end) noexcept nogil:
        """Set `room` for a step that ends with these states."""
        cdef int i
        for i in range(self.states):
            self.room[i] = splat(1) / (self.allowed(self.now[i], end[i]) + self.unavoidable(i))

    cdef void attempt(self) noexcept nogil:
        # The first step of a smooth piece has nothing to check its polynomial against, so no output may be within it.
        cdef mask lands = ~self.is_smooth & below(self.target, self.reached), solved
        cdef int rows = self.rows
        self.reached = where(lands, self.target, self.reached)
        self.moment[1] = where(self.running, self.reached - self.t, splat(self.horizon))
        self.recall()
        self.predict()
        solved = self.solve_nodes()
        if rows > self.states:
            self.integrate_flows()
        copy(self.kept + KEPT * rows, self.now, rows)
        copy(self.next, self.stages + (self.size - 1) * rows, rows)
        self.evaluate(self.reached, self.next, self.next + rows, self.running)
        self.estimated = self.defect() / self.leeway
        lands = self.running & (below(self.target, self.reached) if self.past is None else self.is_smooth)
        if any_lane(lands):
            self.estimated = where(lands, larger(self.misfit(), self.estimated), self.estimated)
        solved &= all_finite(self.next, 2 * rows) & is_finite(self.estimated)
        self.estimated = where(solved, smaller(self.estimated, splat(1e99)), splat(UNSOLVED_ERROR))
        if any_lane(~self.running):
            copy_where(~self.running, self.next, self.now, 2 * rows)

    cdef mask solve_nodes(self) noexcept nogil:
        """Set `stages` and `slopes`. Returns the lanes in which that succeeded."""
        cdef int middle = self.size // 2
        cdef vec t = self.t + self.nodes[middle] * self.moment[1]
        self.linear.differentiate(t, self.stages + middle * self.rows, self.c)
        tally(&self.jacobians, self.running, 1)
        return solve_stages(self, 6) if self.size == 6 else solve_stages(self, MOST_NODES)

    cdef inline void start_iterating(self) noexcept nogil:
        self.iterations, self.last_correction = splat(0), splat(1)
        self.pending, self.converged = self.running, ~every_lane()

    cdef inline void correct(self, int i, const vec* change, int size) noexcept nogil:
        cdef vec* stages = self.stages + i
        cdef int j, rows = self.rows
        self.errors[i] = largest(change, size)
        for j in range(size):
            stages[j * rows] = where(self.pending, stages[j * rows] + change[j], stages[j * rows])

    cdef inline bint goes_on(self, int iteration) noexcept nogil:
        """Judge the corrections of an iteration, and say whether any lane needs another."""
        cdef const vec* end = self.stages + (self.size - 1) * self.rows
        cdef vec norm = splat(0), rate
        cdef int i
        tally(&self.iterations, self.pending, 1)
        self.measure(end)
        for i in range(self.states):
            norm = larger(self.errors[i] * self.room[i], norm)
        # What is left is the sum of a geometric series. Its first ratio is often too good.
        rate, self.last_correction = norm / self.last_correction if iteration else splat(0.5), norm
        rate = larger(rate, splat(0.05 if iteration == 1 else 0))
        cdef mask is_small = at_most(norm * rate, NEWTON_SHARE * (1 - rate)) | at_most(norm, splat(0.01))
        self.converged |= self.pending & is_small
        self.pending &= ~is_small & all_finite(end, self.states)
        if iteration >= 2:
            self.pending &= below(rate, splat(0.9 if iteration > 2 else 2))
        return any_lane(self.pending)

    cdef inline vec kept_time(self, int k) noexcept nogil:
        """How long before its end the last step had a point, as a share of that step."""
        return splat(1 if self.kept_nodes[k] < 0 else 1 - self.nodes[self.kept_nodes[k]])

    cdef void predict(self) noexcept nogil:
        """A first guess, from the cubic through the kept points. One of a higher degree would stray further."""
        cdef mask is_known = below(splat(0), self.last_step)
        cdef vec v, ratio = where(is_known, self.moment[1] / self.last_step, splat(0))
        cdef vec a = self.kept_time(0), b = self.kept_time(1), c = self.kept_time(2)
        cdef vec for_a = splat(-1) / (a * (b - a) * (c - a)), for_b = splat(-1) / (b * (a - b) * (c - b))
        cdef vec for_c = splat(-1) / (c * (a - c) * (b - c)), wa, wb, wc, y
        cdef const vec* kept = self.kept
        cdef int i, j, rows = self.rows
        for j in range(self.size):
            v = smaller(self.nodes[j] * ratio, splat(10))
            wa, wb, wc = for_a * v * (v + b) * (v + c), for_b * v * (v + a) * (v + c), for_c * v * (v + a) * (v + b)
            for i in range(self.states):
                y = self.now[i]
                y = y + wa * (kept[i] - y) + wb * (kept[rows + i] - y) + wc * (kept[2 * rows + i] - y)
                self.stages[j * rows + i] = where(is_known, y, self.now[i])

    cdef void keep(self, mask accepted, vec step, mask at_edge) noexcept nogil:
        cdef const vec* point
        cdef int k
        for k in range(KEPT):
            point = self.stages + self.kept_nodes[k] * self.rows if k else self.kept + KEPT * self.rows
            copy_where(accepted, self.kept + k * self.rows, point, self.states)
        self.last_step = where(self.fired, splat(0), where(accepted, step, self.last_step))
        self.is_smooth = (self.is_smooth | accepted) & ~(accepted & at_edge)

    cdef void integrate_flows(self) noexcept nogil:
        """They are ordinary integrals, whatever the order. Their error is that of their rates at the step's start."""
        cdef int i, j, k, size = self.size, rows = self.rows
        cdef vec total, h = self.moment[1]
        for j in range(size):
            self.evaluate(self.t + self.nodes[j] * h, self.stages + j * rows, self.rates + j * rows, self.running)
        for i in range(self.states, rows):
            self.errors[i] = self.now[rows + i]
            for j in range(size):
                total = splat(0)
                for k in range(size):
                    total = total + self.integral[j * size + k] * self.rates[k * rows + i]
                self.stages[j * rows + i] = self.now[i] + h * total
                self.errors[i] = self.errors[i] - self.at_start[j] * self.rates[j * rows + i]

    cdef vec defect(self) noexcept nogil:
        """The error from how far the polynomial's slope misses the rates at the step's start, less what decays."""
        cdef int i, j, size = self.size
        cdef vec total, worst = splat(0)
        cdef vec* b = self.residuals
        for i in range(self.states):
            total = self.now[self.rows + i]
            for j in range(size):
                total = total - self.at_start[j] * self.slopes[i * size + j]
            b[i * size], b[i * size + 1] = total, splat(0)
        self.linear.solve_first(b)
        for i in range(self.states):
            total = 0.2 * (vabs(b[i * size]) + vabs(b[i * size + 1]))
            self.errors[i], worst = total * self.scale, larger(total * self.room[i], worst)
        return larger(self.flow_defect(), worst)

    cdef inline vec flow_defect(self) noexcept nogil:
        cdef vec room, worst = splat(0)
        cdef int i
        for i in range(self.states, self.rows):
            room = self.flow_room(larger(vabs(self.now[i]), vabs(self.next[i])), i)
            worst = larger(0.3 * self.moment[1] * vabs(self.errors[i]) / room, worst)
        return worst

    cdef vec flow_room(self, vec size, int row) noexcept nogil:
        return self.allowed_in_flow(row, size, self.moment[1] * self.now[self.rows + row])

    cdef vec misfit(self) noexcept nogil:
        """The polynomial's error between the nodes, from a point of the last step. Fast decay does not lessen it."""
        cdef vec weights[MOST_NODES]
        cdef vec back = self.kept_time(1) * self.last_step / self.moment[1], own = -back, total, worst = splat(0)
        cdef int i, j, rows = self.rows
        for j in range(self.size):
            weights[j], own = splat(self.spread[j]) / (self.nodes[j] + back), -own * (self.nodes[j] + back)
        own = splat(1) / own
        for i in range(self.states):
            total = own * (self.kept[rows + i] - self.now[i])
            for j in range(self.size):
                total = total + weights[j] * (self.stages[j * rows + i] - self.now[i])
            worst = larger(vabs(total) * self.room[i], worst)
        return self.widest * worst

    cdef vec error(self, vec h) noexcept nogil:
        return self.estimated

    cdef const vec* estimate(self) noexcept nogil:
        return self.errors

    cdef void resize(self, vec step, vec error, mask accepted) noexcept nogil:
        """Steps often grow or shrink steadily, as after a jump, so the next follows the trend of the last two.

        The first step of a smooth piece can start at a singularity, where the error falls only slowly with the step.
        """
        error = larger(error, splat(1e-12))
        cdef vec ideal = step * rough_power(error, -1 / self.order)
        cdef vec trend = rough_power(clip(ideal / self.last_ideal, splat(0.3), splat(3)), 0.8)
        cdef vec h = 0.85 * ideal * where(accepted & below(splat(0), self.last_ideal), trend, splat(1))
        # Newton's method needs more iterations for a longer step.
        h = smaller(h, step * clip(10 - self.iterations, splat(0.8), self.growth))
        h = where(accepted | self.is_smooth, larger(h, 0.2 * step), smaller(h, step * rough_power(error, -0.4)))
        h = larger(h, 1e-3 * step)
        # A step cut short to land says little about the next.
        h = where(accepted & below(1.5 * step, self.h) & at_most(step, h), larger(self.h, h), h)
        self.h = larger(h, 2e-15 * self.t)
        self.last_ideal = where(accepted, ideal, self.last_ideal)
        self.growth = where(accepted, splat(6), splat(1))

    cdef inline const Polynomial* polynomial_of(self, const int* chosen, int count) noexcept nogil:
        cdef vec total
        cdef int k, i, j, term, size = self.size, rows = self.rows
        for k in range(count):
            i = chosen[k]
            for term in range(size):
                total = splat(0)
                for j in range(size):
                    total = total + self.dense[term * size + j] * (self.stages[j * rows + i] - self.now[i])
                self.dense_output.terms[(term + 1) * rows + i] = total
        self.dense_output.inverse = splat(1) / self.moment[1]
        return &self.dense_output

    cdef const Polynomial* interpolant(self) noexcept nogil:
        return self.polynomial_of(self.past.rows, self.past.row_count)

    cdef void write_outputs(self, vec reached, mask due) noexcept nogil:
        cdef int i, rows = self.rows
        write_polynomial(self, self.polynomial_of(self.shown, self.shown_count), due, reached)
        for i in range(self.states, rows):
            self.next[i] = where(due, self.next[i] - self.kept[KEPT * rows + i] + self.now[i], self.next[i])


cdef inline void find_slopes(Collocation self, vec* slopes, int i, int size) noexcept nogil:
    """The slopes at the nodes that would give a state its present values there."""
    cdef vec rises[MOST_NODES]
    cdef int j
    for j in range(size):
        rises[j] = (self.stages[j * self.rows + i] - self.base[j * self.rows + i]) * self.scale
    transform(slopes, self.matrices, rises, size)


cdef inline mask solve_stages(Collocation self, int size) noexcept nogil:
    """Newton's method. Returns the lanes in which it converged."""
    cdef vec x[MOST_NODES]
    cdef vec y[MOST_NODES]
    cdef vec t
    cdef const vec* to_basis = self.matrices + size * size
    cdef const vec* from_basis = to_basis + size * size
    cdef vec* stages = self.stages
    cdef int iteration, i, j, rows = self.rows
    for j in range(size):
        x[j] = from_basis[size * size + j] * self.scale
    self.linear.decompose(x)
    self.start_iterating()
    for iteration in range(MOST_ITERATIONS):
        for j in range(size):
            t = self.t + self.nodes[j] * self.moment[1]
            self.evaluate(t, stages + j * rows, self.rates + j * rows, self.pending)
        for i in range(self.states):
            find_slopes(self, x, i, size)
            for j in range(size):
                x[j] = self.rates[j * rows + i] - x[j]
            transform(y, to_basis, x, size)
            copy(self.residuals + i * size, y, size)
        self.linear.solve(self.residuals)
        for i in range(self.states):
            copy(x, self.residuals + i * size, size)
            transform(y, from_basis, x, size)
            self.correct(i, y, size)
        if not self.goes_on(iteration):
            break
    for i in range(self.states):
        find_slopes(self, x, i, size)
        copy(self.slopes + i * size, x, size)
    return self.converged
