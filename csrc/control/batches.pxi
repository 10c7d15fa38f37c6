# Small loops around the descents, whose overhead in NumPy would exceed a descent's own time.

def fill_bisected(const double[:, ::1] values, const double[::1] times, double[:, ::1] fine):
    """Put values by node in `fine`, with the mean of each two neighbours between them unless their times are equal."""
    cdef Py_ssize_t node, k, row
    # A row is too short to be the inner loop.
    for k in range(values.shape[1]):
        row = 0
        for node in range(values.shape[0]):
            if node and times[node - 1] != times[node]:
                fine[row, k] = (values[node - 1, k] + values[node, k]) / 2
                row += 1
            fine[row, k] = values[node, k]
            row += 1


def are_near(const double[:, ::1] a, const double[:, ::1] b, const double[::1] times, double share):
    """Whether each of two sets of controls, by node, is on average within a share of its own largest size."""
    cdef Py_ssize_t node, k, last = times.shape[0] - 1
    cdef double distance, size
    for k in range(a.shape[1]):
        distance, size = 0, max(fabs(a[0, k]), fabs(b[0, k]))
        for node in range(1, last + 1):
            distance += fabs(a[node, k] - b[node, k]) * (times[node] - times[node - 1])
            size = max(size, fabs(a[node, k]), fabs(b[node, k]))
        if not distance <= share * times[last] * size:
            return False
    return True


def beaten_by_subsets(const double[:, :] samples, const double[:, :, :] bounds, const double[:, :] objectives):
    """Each problem that does worse than one of the same sample with bounds within its own, with the best of those.

    A row of `objectives` has the problem's own, and the same or infinity if it is not sound.
    """
    cdef Py_ssize_t k, j, i, best
    cdef double least
    cdef bint is_within
    pairs = []
    for k in range(bounds.shape[0]):
        best, least = -1, objectives[k, 0]
        for j in range(bounds.shape[0]):
            is_within = objectives[j, 1] < least
            for i in range(samples.shape[1]):
                is_within = is_within and samples[j, i] == samples[k, i]
            for i in range(bounds.shape[1]):
                is_within = is_within and bounds[k, i, 0] <= bounds[j, i, 0] and bounds[j, i, 1] <= bounds[k, i, 1]
            if is_within:
                best, least = j, objectives[j, 1]
        if best >= 0:
            pairs.append((k, best))
    return pairs
