# A mixture of multivariate t distributions: its density, and the sums of a step of expectation-maximisation.
# Each lane holds one point.
# Needs: simd/arrays.pxi, simd/workspace.pxi, fitting/steps.pxi.

@cython.final
cdef class Mixture(Workspace):
    """Component k has the log density heights[k] - (freedom + p) / 2 log(freedom + |whiteners[k] (x - centres[k])|^2).

    The whiteners are the inverses of the `roots`, which are lower triangular.
    """

    cdef Py_ssize_t p, components
    cdef double freedom
    cdef const double[::1] heights
    cdef const double[:, ::1] centres
    cdef const double[:, :, ::1] roots, whiteners
    cdef vec* point
    cdef vec* offsets  # of the point from each centre
    cdef vec* shares  # of each component in the point's density
    cdef vec log_total

    def __init__(self, heights, centres, roots, whiteners, freedom):
        self.heights, self.centres, self.freedom = heights, centres, freedom
        self.roots, self.whiteners = roots, whiteners
        self.components, self.p = centres.shape
        self.point, self.offsets = self.reserve(self.p), self.reserve(self.components * self.p)
        self.shares = self.reserve(self.components)

    cdef void weigh(self, const double[:, ::1] points, Py_ssize_t first) noexcept nogil:
        """Set the offsets, the shares and the log density for a block of points."""
        cdef Py_ssize_t i, j, k, p = self.p
        cdef Py_ssize_t rows[LANES]
        cdef vec distance, whitened, total = splat(0), most = splat(-INFINITY)
        cdef vec* offset
        cdef const double* row
        for i in range(LANES):
            rows[i] = min(first + i, points.shape[0] - 1)
        load_rows(self.point, &points[0, 0], rows, p)
        for k in range(self.components):
            offset, distance = self.offsets + k * p, splat(self.freedom)
            for i in range(p):
                offset[i] = self.point[i] - self.centres[k, i]
                row, whitened = &self.whiteners[k, i, 0], splat(0)
                for j in range(i + 1):
                    whitened += row[j] * offset[j]
                distance += whitened * whitened
            self.shares[k] = self.heights[k] - 0.5 * (self.freedom + p) * positive_log(distance)
            most = larger(self.shares[k], most)
        for k in range(self.components):
            # The floor keeps the products that follow clear of subnormal numbers, which are slow.
            self.shares[k] = vexp(larger(self.shares[k] - most, splat(-100)))
            total += self.shares[k]
        self.log_total, total = most + positive_log(total), splat(1) / total
        for k in range(self.components):
            self.shares[k] *= total

    def log_density(self, const double[:, ::1] points):
        cdef Py_ssize_t block, i, count = points.shape[0]
        result = np.empty(count)
        cdef double[::1] logs = result
        with nogil:
            for block in range((count + LANES - 1) // LANES):
                self.weigh(points, block * LANES)
                for i in range(min(<Py_ssize_t>LANES, count - block * LANES)):
                    logs[block * LANES + i] = lane(self.log_total, i)
        return result

    def place(self, double[:, ::1] points, const Py_ssize_t[::1] picks):
        """Turn draws of the standard distribution into draws of the components that were picked."""
        cdef Py_ssize_t n, i, j, k
        cdef double total
        with nogil:
            for n in range(points.shape[0]):
                k = picks[n]
                for i in reversed(range(self.p)):
                    total = self.centres[k, i]
                    for j in range(i + 1):
                        total += self.roots[k, i, j] * points[n, j]
                    points[n, i] = total

    def moments(self, const double[:, ::1] points):
        """For each component, the sum over the points of its share times z z', where z is the offset and then 1."""
        cdef Py_ssize_t block, i, j, k, p = self.p, count = points.shape[0], each = (p + 1) * (p + 2) // 2
        cdef Workspace room = Workspace()
        cdef vec* sums = room.take(self.components * each)
        cdef vec* cell
        cdef const vec* offset
        cdef vec share, weighted, places = splat(0)
        result = np.zeros((self.components, p + 1, p + 1))
        cdef double[:, :, ::1] moments = result
        with nogil:
            for i in range(LANES):
                set_lane(&places, i, i)
            for block in range((count + LANES - 1) // LANES):
                self.weigh(points, block * LANES)
                cell = sums
                for k in range(self.components):
                    share = where(below(places, splat(count - block * LANES)), self.shares[k], splat(0))
                    offset = self.offsets + k * p
                    for i in range(p + 1):
                        weighted = share * offset[i] if i < p else share
                        for j in range(i):
                            cell[j] += weighted * offset[j]
                        cell[i] += weighted * offset[i] if i < p else share
                        cell += i + 1
            for k in range(self.components):
                for i in range(p + 1):
                    for j in range(i + 1):
                        for block in range(LANES):
                            moments[k, i, j] += lane(sums[0], block)
                        moments[k, j, i] = moments[k, i, j]
                        sums += 1
        return result
