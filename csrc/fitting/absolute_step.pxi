# The damped step for a sum of absolute residuals, by Mehrotra's predictor-corrector method (SIAM J. Optim. 2, 1992).
# Needs: simd/arrays.pxi, fitting/steps.pxi.

cdef enum:
    INTERIOR_STEPS = 30

# The duality gap may be this share of the fall that the step promises, plus this share of the loss.
cdef double GAP_OF_FALL = 3e-3, GAP_OF_LOSS = 1e-10


@cython.final
cdef class AbsoluteStep(DampedStep):
    """For the sum of weight * |residual|.

    A weighted residual is u - v, with a multiplier y. The `primal` variables are each u, each v and each constraint's
    slack, and their `dual` ones are 1 - y, 1 + y and the constraint's multiplier. All stay positive, while the product
    of each pair is led to 0.
    """

    cdef Py_ssize_t pairs
    cdef vec* primal
    cdef vec* dual
    cdef vec* primal_step
    cdef vec* dual_step
    cdef vec* inverses  # of each pair's product
    cdef vec* aims  # for each product, divided by its dual variable
    cdef vec* stiffness  # of each residual, and then of each constraint
    cdef vec* forces
    cdef vec* d_step

    def __init__(self, p, n, constraints):
        DampedStep.__init__(self, p, n, constraints)
        self.pairs = pairs = 2 * n + self.rules
        self.primal, self.dual = self.reserve(pairs), self.reserve(pairs)
        self.primal_step, self.dual_step = self.reserve(pairs), self.reserve(pairs)
        self.inverses, self.aims, self.d_step = self.reserve(pairs), self.reserve(pairs), self.reserve(p)
        self.stiffness, self.forces = self.reserve(n + self.rules), self.reserve(self.rules)

    cdef vec solve(self, vec damping) noexcept nogil:
        cdef Py_ssize_t i, k, _, n = self.n, p = self.p, pairs = self.pairs
        cdef vec* x = self.primal
        cdef vec* z = self.dual
        cdef vec* dx = self.primal_step
        cdef vec* dz = self.dual_step
        cdef vec gap, aim, share, most = splat(1e-200), loss = self.start(), fall = splat(0)
        cdef mask going = every_lane()
        for i in range(p):
            most = larger(dot(self.jacobian + i * n, self.jacobian + i * n, n), most)
        # One size for all residuals, so that the damping does not leap as one of them passes through 0.
        damping *= most * splat(n) / loss
        for _ in range(INTERIOR_STEPS):
            gap = dot(x, z, pairs)
            going &= below(GAP_OF_FALL * fall + GAP_OF_LOSS * loss, gap)
            if not any_lane(going):
                break
            self.linearise(damping)
            fill(self.aims, 0, pairs)
            share, aim = smaller(self.newton(damping), splat(1)), splat(0)
            for k in range(pairs):
                aim += (x[k] + share * dx[k]) * (z[k] + share * dz[k])
            aim = aim * (aim / gap) * (aim / gap) / splat(pairs)
            for k in range(pairs):
                self.aims[k] = (aim - share * dx[k] * dz[k]) * x[k] * self.inverses[k]
            share = smaller(0.995 * self.newton(damping), splat(1))
            going &= all_finite(self.d_step, p)
            for k in range(pairs):
                x[k], z[k] = where(going, x[k] + share * dx[k], x[k]), where(going, z[k] + share * dz[k], z[k])
            for i in range(p):
                self.d[i] = where(going, self.d[i] + share * self.d_step[i], self.d[i])
            fall = loss
            for k in range(n):
                fall -= vabs(x[k] - x[n + k])
        self.meet_faces(loss)
        return fall

    cdef void meet_faces(self, vec loss) noexcept nogil:
        """The path stays inside the cube. Finish its way to each face that it has all but reached, and presses on."""
        cdef Py_ssize_t face, i
        cdef vec left
        cdef mask meets
        for face in range(2 * self.p):
            i, left = face % self.p, self.primal[2 * self.n + face]
            meets = below(left, splat(1e-7)) & below(1e4 * loss * left, self.dual[2 * self.n + face])
            self.d[i] = where(meets, -self.slack[face] if face < self.p else self.slack[face], self.d[i])

    cdef vec start(self) noexcept nogil:
        """Weigh the residuals and their slopes, set out from d = 0, and return the loss there."""
        cdef Py_ssize_t i, j, n = self.n
        cdef vec size, loss = splat(1e-100)
        for j in range(n):
            self.residual[j] *= self.weight[j]
            loss += vabs(self.residual[j])
            for i in range(self.p):
                self.jacobian[i * n + j] *= self.weight[j]
        size = loss / splat(n)
        fill(self.d, 0, self.p)
        fill(self.dual, 1, 2 * n)
        for j in range(n):
            self.primal[j] = larger(self.residual[j], splat(0)) + 0.3 * size
            self.primal[n + j] = self.primal[j] - self.residual[j]
        for j in range(self.rules):
            # A broken constraint is left to the caller, and one that is beyond the cube cannot matter.
            self.slack[j] = clip(self.slack[j], splat(0), splat(self.p))
            self.primal[2 * n + j] = larger(self.slack[j], splat(0.03))
            self.dual[2 * n + j] = 0.3 * size / self.primal[2 * n + j]
        return loss

    cdef void linearise(self, vec damping) noexcept nogil:
        """Factorise Newton's equations, from which all but the step in d has been eliminated."""
        cdef Py_ssize_t k, n = self.n
        cdef const vec* x = self.primal
        cdef const vec* z = self.dual
        for k in range(self.pairs):
            self.inverses[k] = splat(1) / (x[k] * z[k])
        for k in range(n):
            self.stiffness[k] = z[k] * z[n + k] / (x[k] * z[n + k] + x[n + k] * z[k])
        for k in range(2 * n, self.pairs):
            self.stiffness[k - n] = z[k] * z[k] * self.inverses[k]
        self.curve(self.stiffness)
        self.decompose(damping, self.stiffness + n)

    cdef vec newton(self, vec damping) noexcept nogil:
        """Set the steps towards the aims, and return the share of them at which a variable reaches 0."""
        cdef Py_ssize_t i, j, k, n = self.n
        cdef const vec* x = self.primal
        cdef const vec* z = self.dual
        cdef const vec* aims = self.aims
        cdef const vec* inverses = self.inverses
        cdef const vec* stiffness = self.stiffness
        cdef vec* dx = self.primal_step
        cdef vec* dz = self.dual_step
        cdef vec dy, steepest = splat(-1e-9)
        for j in range(n):
            dz[n + j] = stiffness[j] * (x[j] - x[n + j] - aims[j] + aims[n + j])
            self.scratch[j] = 0.5 * (z[n + j] - z[j]) + dz[n + j]
        for k in range(2 * n, self.pairs):
            dx[k] = self.slack[k - 2 * n] + self.slack_change(k - 2 * n, self.d) - x[k]
            self.forces[k - 2 * n] = stiffness[k - n] * (aims[k] - dx[k])
        for i in range(self.p):
            self.d_step[i] = -damping * self.d[i] - dot(self.jacobian + i * n, self.scratch, n)
        self.substitute(self.d_step, self.forces)
        for j in range(n):
            dy = dz[n + j] + stiffness[j] * self.residual_change(j, self.d_step)
            dz[j], dz[n + j] = -dy, dy
        for k in range(2 * n):
            dx[k] = aims[k] - x[k] - x[k] * x[k] * inverses[k] * dz[k]
        for k in range(2 * n, self.pairs):
            dx[k] += self.slack_change(k - 2 * n, self.d_step)
            dz[k] = stiffness[k - n] * (aims[k] - dx[k]) - z[k]
        for k in range(self.pairs):
            steepest = smaller(smaller(dx[k] * z[k], dz[k] * x[k]) * inverses[k], steepest)
        return splat(-1) / steepest
