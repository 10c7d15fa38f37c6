# RODAS4, an L-stable Rosenbrock method of order 4(3) with the exact Jacobian.
# The coefficients are from Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.7.
#
#     (I / (GAMMA h) - J) k[s] = f(t + NODE[s] h, y + sum of POINT[s] k) + sum of MIX[s] k / h + DRIFT[s] h df/dt
# Needs: simd/arrays.pxi, simd/linear.pxi, ordinary/adaptive.pxi.

cdef double GAMMA = 0.25
cdef double[6] NODE = [0, 0.386, 0.21, 0.63, 1, 1]
cdef double[6] DRIFT = [0.25, -0.1043, 0.1035, -0.03620000000000023, 0, 0]
cdef double[6][5] POINT = [
    [0, 0, 0, 0, 0],
    [1.544, 0, 0, 0, 0],
    [0.9466785280815826, 0.2557011698983284, 0, 0, 0],
    [3.314825187068521, 2.896124015972201, 0.9986419139977817, 0, 0],
    [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895, 0],
    [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895, 1],
]
cdef double[6][5] MIX = [
    [0, 0, 0, 0, 0],
    [-5.6688, 0, 0, 0, 0],
    [-2.430093356833875, -0.2063599157091915, 0, 0, 0],
    [-0.1073529058151375, -9.594562251023355, -20.47028614809616, 0, 0],
    [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616, 0],
    [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054],
]


@cython.final
cdef class Rosenbrock(Adaptive):
    """It has no interpolant, and lands on every output."""

    cdef Linear linear
    cdef vec* k
    cdef double operations  # in a step

    def __init__(self, task):
        Adaptive.__init__(self, task)
        kernel = task.problem.kernel
        self.linear, self.order, self.moment = Linear(kernel, self.rows, False), 4, self.take(2)
        self.operations = 10 * self.cost + kernel.elimination.work + 6.0 * self.linear.entries + 50 * self.rows
        self.now, self.next, self.k = self.take(2 * self.rows), self.take(2 * self.rows), self.take(6 * self.rows)

    cdef int open(self) except -1 nogil:
        cdef bint going = Adaptive.open(self)
        while going:
            self.attempt(self.moment)
            going = self.proceed()
        return False

    cdef int attempt(self, const vec* moment) except -1 nogil:
        cdef int i, m = self.rows
        cdef vec t = moment[0], h = moment[1], inverse = splat(1) / h
        cdef vec* last = self.k + 5 * m
        cdef vec* x = self.next
        self.linear.differentiate(t, self.now, self.c)
        self.linear.decompose(inverse * (1 / GAMMA))
        copy(self.k, self.now + m, m)
        # With the stage's number a constant, the compiler unrolls the sums over the earlier ones.
        self.stage(0, t, h, inverse)
        self.stage(1, t, h, inverse)
        self.stage(2, t, h, inverse)
        self.stage(3, t, h, inverse)
        self.stage(4, t, h, inverse)
        self.stage(5, t, h, inverse)
        # The last stage's point is the solution of order 3, and the stage itself is the error.
        for i in range(m):
            x[i], last[i] = x[i] + last[i], last[i] * inverse
        t = t + h
        self.rhs(&t, x, self.c, x + m)
        tally(&self.evaluations, self.running, 6)
        tally(&self.jacobians, self.running, 1)
        return self.poll_interrupt(self.operations)

    cdef inline void stage(self, int s, vec t, vec h, vec inverse) noexcept nogil:
        cdef Py_ssize_t r, i, m = self.rows
        cdef const vec* y = self.now
        cdef const vec* drift = self.linear.drift
        cdef vec* k = self.k
        cdef vec* x = self.next
        cdef vec total
        cdef vec weights[5]
        if s:
            for r in range(s):
                weights[r] = splat(POINT[s][r])
            for i in range(m):
                total = y[i]
                for r in range(s):
                    total = total + weights[r] * k[r * m + i]
                x[i] = total
            t = t + NODE[s] * h
            self.rhs(&t, x, self.c, k + s * m)
            for r in range(s):
                weights[r] = MIX[s][r] * inverse
            for i in range(m):
                total = k[s * m + i]
                for r in range(s):
                    total = total + weights[r] * k[r * m + i]
                k[s * m + i] = total
        if s < 4 and drift != NULL:
            total = DRIFT[s] * h
            for i in range(m):
                k[s * m + i] = k[s * m + i] + total * drift[i]
        self.linear.solve(k + s * m)

    cdef vec error(self, vec h) noexcept nogil:
        cdef vec size = self.norm(self.estimate())
        return where(below(size, splat(1e100)), h * size, size)

    cdef const vec* estimate(self) noexcept nogil:
        return self.k + 5 * self.rows
