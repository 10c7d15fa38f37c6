# The forward passes of a constrained problem's line search.
# Needs: simd/arrays.pxi, control/feedback.pxi, control/sweep.pxi.

cdef void write_lane(const vec* source, int j, double[::1] target) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(target.shape[0]):
        target[i] = lane(source[i], j)


@cython.final
cdef class Shooting:
    cdef ForwardBackwardSweep sweep
    cdef Feedback feedback

    def __init__(
        self, ForwardBackwardSweep sweep, Feedback feedback, const double[:, ::1] sample, const double[:, ::1] grid
    ):
        self.sweep, self.feedback, sweep.feedback = sweep, feedback, feedback
        sweep.load(sample, 0, 1)
        sweep.load_grid(grid, 0, 1)

    def run(
        self, step, const double[::1] lengths, double[:, ::1] controls, double[:, ::1] path, double[:, ::1] outputs,
        double[:, ::1] totals
    ):
        """Fill in a row of each array for each length of a `TrialStep` of denguekit/control/constrained.

        The totals are the objective, its size, the rate that made the pass unstable, and if there is room the measures.
        """
        cdef Feedback feedback = self.feedback
        cdef Py_ssize_t first = 0
        cdef int j, count
        cdef vec sums[3 + MEASURES]
        feedback.controls, feedback.direction, feedback.gains = step.controls, step.direction, step.gains
        feedback.reference, feedback.floor, feedback.ceiling = step.reference, step.floor, step.ceiling
        cdef unsigned mode = flush_denormals()
        try:
            with nogil:
                while first < lengths.shape[0]:
                    count = min(<Py_ssize_t>LANES, lengths.shape[0] - first)
                    for j in range(LANES):
                        set_lane(&feedback.length, j, lengths[first + min(j, count - 1)])
                    fill(sums, 0, 3 + MEASURES)
                    feedback.begin()
                    self.sweep.forward(feedback.u, sums)
                    sums[1], sums[2] = self.sweep.size, self.sweep.rate
                    if totals.shape[1] > 3:
                        self.sweep.measure(feedback.u, sums + 3)
                    for j in range(count):
                        write_lane(feedback.u, j, controls[first + j])
                        write_lane(self.sweep.path, j, path[first + j])
                        write_lane(feedback.outputs, j, outputs[first + j])
                        write_lane(sums, j, totals[first + j])
                    first += count
        finally:
            restore_mode(mode)
