# One step of any explicit Runge-Kutta tableau, and its interpolant. See denguekit/codegen/_tableaux.py.
# Needs: simd/arrays.pxi, simd/workspace.pxi, runs/step_polynomial.pxi, runs/past.pxi, runs/block.pxi.

@cython.final
cdef class Stepper(Workspace):
    """A step goes from work.t[0] by work.t[1], and from work.y to work.out."""

    cdef Step work
    cdef routine rhs
    cdef stepper fused
    cdef int rows, stages, errors, extra, dense
    cdef double reach
    cdef const double[:, ::1] table  # the tableau's rows, each ending with its node
    cdef vec* x
    cdef vec* terms
    cdef vec* residual
    cdef Past past
    cdef Polynomial interpolant  # of the states whose past is kept

    def __init__(self, Block block, kernel, tableau):
        self.rows, self.work.t, self.work.c = block.rows, self.take(2), block.c
        self.rhs, self.fused = block.rhs, <stepper>routine_at(kernel.step(tableau))
        self.table, self.reach = tableau.table, tableau.reach
        self.stages, self.errors = len(tableau.stages), len(tableau.errors)
        self.extra, self.dense = len(tableau.extra_stages), len(tableau.dense)
        cdef int size = (1 + self.errors + self.stages + self.extra) * self.rows
        self.work.y, self.work.out = self.take(size), self.take(size)
        self.x, self.terms = self.take(self.rows), self.take((3 + self.dense) * self.rows)
        self.residual, self.past = self.take(2 * self.rows), block.past
        if self.past is not None:
            size = 3 + self.dense
            self.interpolant = Polynomial(self.take((size + 1) * self.rows), size, self.rows, False, splat(0))
            block.keep_past(&self.interpolant, tableau.order)

    cdef inline void evaluate(self, vec t, const vec* y, vec* f) noexcept nogil:
        if self.past is not None:
            self.past.read(t, every_lane())
        self.rhs(&t, y, self.work.c, f)

    cdef inline vec* slope(self, int k) noexcept nogil:
        """Where slope k is kept, counting from 0."""
        if k == 0 or k == self.stages:
            return (self.work.out if k else self.work.y) + self.rows
        return self.work.out + (1 + self.errors + k - (k > self.stages)) * self.rows

    cdef void add_slopes(self, int row, vec scale, vec* total) noexcept nogil:
        cdef const vec* slope
        cdef vec weight
        cdef int k, i
        for k in range(self.table.shape[1] - 1):
            if self.table[row, k] != 0:
                slope, weight = self.slope(k), scale * self.table[row, k]
                for i in range(self.rows):
                    total[i] = total[i] + weight * slope[i]

    cdef void take_stage(self, int row, vec* x) noexcept nogil:
        cdef vec t = self.work.t[0] + self.work.t[1] * self.table[row, self.table.shape[1] - 1]
        copy(x, self.work.y, self.rows)
        self.add_slopes(row, self.work.t[1], x)
        self.evaluate(t, x, self.slope(row + 1))

    cdef void step_by_stages(self, Step work) noexcept nogil:
        """For a model with delays, or a large one, whose fused step would take long to compile."""
        cdef int row
        self.work = work
        for row in range(self.stages):
            self.take_stage(row, self.work.out)
        fill(self.work.out + 2 * self.rows, 0, self.errors * self.rows)
        for row in range(self.errors):
            self.add_slopes(self.stages + self.extra + row, splat(1), self.work.out + (2 + row) * self.rows)

    cdef inline void accept_all(self) noexcept nogil:
        self.work.y, self.work.out = self.work.out, self.work.y

    cdef void prepare_interpolant(self) noexcept nogil:
        cdef int row, i, m = self.rows
        cdef vec change, h = self.work.t[1]
        for row in range(self.stages, self.stages + self.extra):
            self.take_stage(row, self.x)
        for i in range(m):
            change = self.work.out[i] - self.work.y[i]
            self.terms[i] = change
            self.terms[m + i] = h * self.work.y[m + i] - change
            self.terms[2 * m + i] = 2 * change - h * (self.work.y[m + i] + self.work.out[m + i])
        fill(self.terms + 3 * m, 0, self.dense * m)
        for row in range(self.dense):
            self.add_slopes(self.stages + self.extra + self.errors + row, h, self.terms + (3 + row) * m)

    cdef void interpolate(self, vec t, mask chosen, vec* out) noexcept nogil:
        """y + s (T0 + (1 - s) (T1 + s (T2 + ...))) at the fraction s of the step."""
        cdef int k, i
        cdef vec s = (t - self.work.t[0]) / self.work.t[1], rest = 1 - s, total
        for i in range(self.rows):
            total = splat(0)
            for k in range(2 + self.dense, -1, -1):
                total = (total + self.terms[k * self.rows + i]) * (rest if k & 1 else s)
            out[i] = where(chosen, self.work.y[i] + total, out[i])

    cdef const Polynomial* multiplied_out(self) noexcept nogil:
        """The prepared interpolant in powers of s, for the states whose past is kept."""
        cdef int i, k, power, degree = self.interpolant.degree, m = self.rows
        cdef vec* q
        for i in range(self.past.row_count):
            q = self.interpolant.terms + m + self.past.rows[i]
            for k in range(degree - 1, -1, -1):
                # What is inside term k is multiplied by s or by 1 - s.
                q[(degree - 1 - k) * m] = splat(0)
                for power in range(degree - 1 - k, 0, -1):
                    q[power * m] = q[(power - 1) * m] if k & 1 else q[power * m] - q[(power - 1) * m]
                q[0] = self.terms[k * m + self.past.rows[i]] + (splat(0) if k & 1 else q[0])
        self.interpolant.inverse = splat(1) / self.work.t[1]
        return &self.interpolant

    cdef const vec* defect(self) noexcept nogil:
        """By how much the interpolant fails to obey the equations, a quarter of the way through the step.

        Its error is 0 at both ends, and in between is about a quarter of h times this.
        """
        cdef int k, i
        cdef vec total, slope, t = self.work.t[0] + 0.25 * self.work.t[1], inverse = splat(1) / self.work.t[1]
        for i in range(self.rows):
            total, slope = splat(0), splat(0)
            for k in range(2 + self.dense, -1, -1):
                total = total + self.terms[k * self.rows + i]
                slope = 0.75 * slope - total if k & 1 else 0.25 * slope + total
                total = total * (0.75 if k & 1 else 0.25)
            self.x[i], self.residual[i] = self.work.y[i] + total, slope * inverse
        self.evaluate(t, self.x, self.residual + self.rows)
        for i in range(self.rows):
            self.residual[i] = self.residual[i] - self.residual[self.rows + i]
        return self.residual
