# Damped Gauss-Newton steps for a batch of small problems, inside the unit cube and linear constraints.
# Each lane holds one step.
# Needs: simd/arrays.pxi, simd/workspace.pxi.

cdef inline vec dot(const vec* a, const vec* b, Py_ssize_t n) noexcept nogil:
    cdef vec even = splat(0), odd = splat(0)
    cdef Py_ssize_t j
    for j in range(n // 2):
        even += a[2 * j] * b[2 * j]
        odd += a[2 * j + 1] * b[2 * j + 1]
    return even + odd + a[n - 1] * b[n - 1] if n % 2 else even + odd


cdef void load_rows(vec* target, const double* array, const Py_ssize_t* rows, Py_ssize_t n) noexcept nogil:
    """Put one of the array's rows of n numbers into each lane."""
    cdef const double* starts[LANES]
    cdef vec x = splat(0)
    cdef Py_ssize_t i, j
    for i in range(LANES):
        starts[i] = array + n * rows[i]
    for j in range(n):
        for i in range(LANES):
            set_lane(&x, i, starts[i][j])
        target[j] = x


cdef class DampedStep(Workspace):
    """Finds the d that minimises a loss of the n residuals r + J'd, plus damping d'd / 2, where slack + N d >= 0.

    The first 2 p of the `rules` are the faces of the cube, and the others have their rows of N in `normals`.
    """

    cdef Py_ssize_t p, n, rules
    cdef vec* jacobian
    cdef vec* residual
    cdef vec* weight
    cdef vec* slack
    cdef vec* normals
    cdef vec* d
    cdef vec* hessian
    cdef vec* factor  # Cholesky's, with its diagonal inverted
    cdef vec* scratch

    def __init__(self, Py_ssize_t p, Py_ssize_t n, Py_ssize_t constraints):
        self.p, self.n, self.rules = p, n, 2 * p + constraints
        self.jacobian, self.residual, self.weight = self.reserve(p * n), self.reserve(n), self.reserve(n)
        self.slack, self.normals, self.d = self.reserve(self.rules), self.reserve(constraints * p), self.reserve(p)
        self.hessian, self.factor, self.scratch = self.reserve(p * p), self.reserve(p * p), self.reserve(n)

    cdef vec solve(self, vec damping) noexcept nogil:
        """Set d, and return the fall in the loss. The damping is relative to the largest curvature."""
        return splat(0)

    @cython.final
    cdef void curve(self, const vec* weight) noexcept nogil:
        """Set the lower half of the Hessian J W J'."""
        cdef Py_ssize_t i, k, j, n = self.n, p = self.p
        cdef vec* weighted = self.scratch
        cdef const vec* jacobian = self.jacobian
        for i in range(p):
            for j in range(n):
                weighted[j] = jacobian[i * n + j] * weight[j]
            for k in range(i + 1):
                self.hessian[i * p + k] = dot(weighted, jacobian + k * n, n)

    @cython.final
    cdef void decompose(self, vec damping, const vec* springs) noexcept nogil:
        """Factorise the damped Hessian plus N' springs N. A pivot that rounds below the damping is raised to it."""
        cdef Py_ssize_t i, k, m, rule, p = self.p
        cdef vec* a = self.factor
        cdef vec total
        for i in range(p):
            for k in range(i + 1):
                total = self.hessian[i * p + k]
                for rule in range(self.rules - 2 * p):
                    total += springs[2 * p + rule] * self.normals[rule * p + i] * self.normals[rule * p + k]
                for m in range(k):
                    total -= a[i * p + m] * a[k * p + m]
                if k < i:
                    a[i * p + k] = total * a[k * p + k]
                else:
                    a[i * p + i] = splat(1) / vsqrt(larger(damping, total + damping + springs[i] + springs[p + i]))

    @cython.final
    cdef void substitute(self, vec* x, const vec* forces) noexcept nogil:
        """Replace x by the solution of the factorised system for x + N' forces."""
        cdef Py_ssize_t i, k, p = self.p
        cdef const vec* a = self.factor
        cdef vec total
        for i in range(p):
            total = x[i] + forces[i] - forces[p + i]
            for k in range(self.rules - 2 * p):
                total += forces[2 * p + k] * self.normals[k * p + i]
            for k in range(i):
                total -= a[i * p + k] * x[k]
            x[i] = total * a[i * p + i]
        for i in reversed(range(p)):
            total = x[i]
            for k in range(i + 1, p):
                total -= a[k * p + i] * x[k]
            x[i] = total * a[i * p + i]

    @cython.final
    cdef inline vec residual_change(self, Py_ssize_t j, const vec* step) noexcept nogil:
        cdef vec total = splat(0)
        cdef Py_ssize_t i
        for i in range(self.p):
            total += self.jacobian[i * self.n + j] * step[i]
        return total

    @cython.final
    cdef inline vec slack_change(self, Py_ssize_t rule, const vec* step) noexcept nogil:
        if rule >= 2 * self.p:
            return dot(self.normals + (rule - 2 * self.p) * self.p, step, self.p)
        return step[rule] if rule < self.p else -step[rule - self.p]

    def __call__(
        self,
        const double[:, ::1] points,
        const double[:, :, ::1] jacobians,
        const double[:, ::1] residuals,
        const double[:, ::1] weights,
        const double[:, ::1] slacks,
        const double[:, :, ::1] normals,
        const double[:, ::1] dampings,
    ):
        """The steps, and the fall in the loss that each promises.

        `jacobians` (problems, coordinates, residuals), `weights` and `dampings` (problems, trials) have a row a
        problem. The others have a row a trial; `normals` holds the constraints' unit normals.
        """
        cdef Py_ssize_t p = self.p, n = self.n, constraints = self.rules - 2 * p, count = points.shape[0], block, i, k
        cdef Py_ssize_t rows[LANES]
        cdef Py_ssize_t problems[LANES]
        cdef vec damping, fall
        result = np.empty((count, p)), np.empty(count)
        cdef double[:, ::1] steps = result[0]
        cdef double[::1] falls = result[1]
        with nogil:
            for block in range((count + LANES - 1) // LANES):
                for i in range(LANES):
                    rows[i] = min(block * LANES + i, count - 1)
                    problems[i] = rows[i] // dampings.shape[1]
                load_rows(self.jacobian, &jacobians[0, 0, 0], problems, p * n)
                load_rows(self.weight, &weights[0, 0], problems, n)
                load_rows(self.residual, &residuals[0, 0], rows, n)
                load_rows(&damping, &dampings[0, 0], rows, 1)
                load_rows(self.slack, &points[0, 0], rows, p)
                for k in range(p):
                    self.slack[p + k] = splat(1) - self.slack[k]
                if constraints:
                    load_rows(self.slack + 2 * p, &slacks[0, 0], rows, constraints)
                    load_rows(self.normals, &normals[0, 0, 0], rows, constraints * p)
                fall = self.solve(damping)
                for i in range(LANES):
                    falls[rows[i]] = lane(fall, i)
                    for k in range(p):
                        steps[rows[i], k] = lane(where(is_finite(self.d[k]), self.d[k], splat(0)), i)
        return result


cdef enum:
    ACTIVE_SET_PASSES = 12


@cython.final
cdef class SquaresStep(DampedStep):
    """For the sum of weight * residual^2 / 2. A constraint that would be crossed becomes a stiff spring."""

    cdef vec* downhill
    cdef vec* springs
    cdef vec* forces

    def __init__(self, p, n, constraints):
        DampedStep.__init__(self, p, n, constraints)
        self.downhill, self.springs, self.forces = self.reserve(p), self.reserve(self.rules), self.reserve(self.rules)

    cdef vec solve(self, vec damping) noexcept nogil:
        cdef Py_ssize_t i, j, rule, _, p = self.p, n = self.n
        cdef vec left, spring, change, most = splat(1e-200), zero = splat(0), fall = zero
        cdef mask kept
        self.curve(self.weight)
        for j in range(n):
            self.scratch[j] = self.weight[j] * self.residual[j]
        for i in range(p):
            self.downhill[i] = -dot(self.jacobian + i * n, self.scratch, n)
            most = larger(self.hessian[i * p + i], most)
        cdef vec stiffness = 1e4 * most * (damping + 1)
        for rule in range(self.rules):
            self.springs[rule] = where(at_most(self.slack[rule], zero), stiffness, zero)
        # A lane whose springs have settled only repeats its solution.
        for _ in range(ACTIVE_SET_PASSES):
            for rule in range(self.rules):
                self.forces[rule] = -self.springs[rule] * self.slack[rule]
            copy(self.d, self.downhill, p)
            self.decompose(damping * most, self.springs)
            self.substitute(self.d, self.forces)
            kept = every_lane()
            for rule in range(self.rules):
                left = self.slack[rule] + self.slack_change(rule, self.d)
                spring = where(equal(left, zero), self.springs[rule], where(below(left, zero), stiffness, zero))
                kept &= equal(spring, self.springs[rule])
                self.springs[rule] = spring
            if not any_lane(~kept):
                break
        for i in range(p):
            change = dot(self.hessian + i * p, self.d, i) + 0.5 * self.hessian[i * p + i] * self.d[i]
            fall += self.d[i] * (self.downhill[i] - change)
        return fall
