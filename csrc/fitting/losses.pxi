# The kernels of the observation models. Each is the loss of one run's means `mu` against the `n` targets `y`.
# The lanes hold neighbouring counts of one run.

# A mean of 0 would give every candidate that predicts it the same, infinite, loss. This floor only ranks those.
cdef double least_mean = 1e-250
LEAST_MEAN = least_mean

ctypedef vec (*Term)(vec mu, vec y, const vec* constants) noexcept nogil
ctypedef double (*RunLoss)(const double* mu, const double* y, Py_ssize_t n, const double* noise) noexcept nogil


cdef class LossKernel:
    cdef RunLoss loss

    def __call__(self, const double[:, ::1] means, const double[:, ::1] targets, const double[:, ::1] noise):
        """Each run's loss, infinite if it is not a number. `targets` has a row a run, or one row for all."""
        cdef Py_ssize_t run, n = means.shape[1]
        cdef bint is_shared = targets.shape[0] == 1
        cdef const double* parameters
        cdef double loss
        result = np.empty(means.shape[0])
        cdef double[::1] losses = result
        with nogil:
            for run in range(means.shape[0]):
                parameters = &noise[run, 0] if noise.shape[1] else NULL
                loss = self.loss(&means[run, 0], &targets[0 if is_shared else run, 0], n, parameters)
                losses[run] = loss if loss == loss else INFINITY
        return result


cdef LossKernel kernel(RunLoss loss):
    cdef LossKernel made = LossKernel()
    made.loss = loss
    return made


cdef inline double summed(
    Term term, const double* mu, const double* y, Py_ssize_t n, const vec* constants
) noexcept nogil:
    cdef vec totals = splat(0), last_mu = splat(1), last_y = splat(1)
    cdef Py_ssize_t j, whole = n - n % LANES
    cdef double total = 0
    for j in range(whole // LANES):
        totals += term((<const vec*>mu)[j], (<const vec*>y)[j], constants)
    for j in range(LANES):
        total += lane(totals, j)
    if whole < n:
        for j in range(n - whole):
            set_lane(&last_mu, j, mu[whole + j])
            set_lane(&last_y, j, y[whole + j])
        totals = term(last_mu, last_y, constants)
        for j in range(n - whole):
            total += lane(totals, j)
    return total


cdef inline vec log_gamma(vec x) noexcept nogil:
    """Stirling's series less its constant, for x > 0. Below 8 it is moved up by G(x + 1) = x G(x)."""
    cdef mask small = below(x, splat(8))
    cdef vec shift = splat(0), q, r, s
    if any_lane(small):
        q = x * (x + 7)
        shift = where(small, positive_log(q * (q + 6) * (q + 10) * (q + 12)), shift)
        x = where(small, x + 8, x)
    r = splat(1) / x
    s = r * r
    q = ((s * (1 / 156.0) - 691 / 360360.0) * s + 1 / 1188.0) * s - 1 / 1680.0
    return (x - 0.5) * positive_log(x) - x + r * (((q * s + 1 / 1260.0) * s - 1 / 360.0) * s + 1 / 12.0) - shift


cdef inline vec square(vec mu, vec y, const vec* constants) noexcept nogil:
    return (mu - y) * (mu - y)


cdef inline vec share(vec mu, vec y, const vec* constants) noexcept nogil:
    return vabs((mu - y) / y)


cdef inline vec poisson_term(vec mu, vec y, const vec* constants) noexcept nogil:
    mu = larger(splat(least_mean), mu)
    return mu - y * positive_log(mu)


cdef inline vec negative_binomial_term(vec mu, vec y, const vec* constants) noexcept nogil:
    """The constants are the dispersion k, its inverse and `log_gamma(k)`."""
    cdef vec u = larger(splat(least_mean), mu) * constants[1], z = constants[0] + y, w = u + 1
    # The quotient restores what rounding took from 1 + u. It also passes on a mean that is not finite.
    cdef vec log1p = positive_log(w) + (u - (w - 1)) / w
    return z * log1p - y * positive_log(u) + (constants[2] - log_gamma(z))


cdef double squares(const double* mu, const double* y, Py_ssize_t n, const double* noise) noexcept nogil:
    return summed(square, mu, y, n, NULL)


cdef double percentage(const double* mu, const double* y, Py_ssize_t n, const double* noise) noexcept nogil:
    return 100 * summed(share, mu, y, n, NULL) / n


cdef double normal(const double* mu, const double* y, Py_ssize_t n, const double* noise) noexcept nogil:
    cdef double deviation = noise[0]
    return squares(mu, y, n, NULL) / (2 * deviation * deviation) + n * log(2 * M_PI * deviation * deviation) / 2


cdef double poisson(const double* mu, const double* y, Py_ssize_t n, const double* noise) noexcept nogil:
    return summed(poisson_term, mu, y, n, NULL)


cdef double negative_binomial(const double* mu, const double* y, Py_ssize_t n, const double* noise) noexcept nogil:
    cdef vec constants[3]
    constants[0] = splat(noise[0])
    constants[1] = splat(1 / noise[0])
    constants[2] = log_gamma(constants[0])
    return summed(negative_binomial_term, mu, y, n, constants)


SQUARES, PERCENTAGE = kernel(squares), kernel(percentage)
NORMAL, POISSON, NEGATIVE_BINOMIAL = kernel(normal), kernel(poisson), kernel(negative_binomial)
