# Trial controls that answer to the states as a pass goes, with a step length in each lane.
#
# A Newton step is worked out for linearised equations. Its gains steer the true states back towards the linear
# prediction, which keeps a trial close to a curved ceiling. riccati.pxi says what the arrays stand for.
# Needs: simd/arrays.pxi, simd/workspace.pxi.

@cython.final
cdef class Feedback(Workspace):
    cdef const double[:, ::1] controls, direction, floor, ceiling, reference, decay, entry
    cdef const double[:, :, ::1] gains
    cdef int q, m
    cdef vec length
    cdef vec* u
    cdef vec* outputs  # of each stage, in the last pass
    cdef vec* z  # the departure from the pass that gave the `reference`

    def __init__(self, int q, int m, const double[:, ::1] decay, const double[:, ::1] entry):
        self.q, self.m, self.decay, self.entry = q, m, decay, entry
        self.u, self.outputs = self.take(decay.shape[0] * q), self.take(decay.shape[0] * m)
        self.z = self.take(decay.shape[1])

    cdef void begin(self) noexcept nogil:
        fill(self.z, 0, self.gains.shape[2])
        self.steer(0)

    cdef void steer(self, Py_ssize_t node) noexcept nogil:
        cdef Py_ssize_t a, k
        cdef vec u
        for k in range(self.q):
            u = self.controls[node, k] + self.direction[node, k] * self.length
            for a in range(self.gains.shape[2]):
                u = u + self.gains[node, k, a] * self.z[a]
            self.u[node * self.q + k] = clip(u, splat(self.floor[node, k]), splat(self.ceiling[node, k]))

    cdef void observe(self, Py_ssize_t node, const vec* values, int count) noexcept nogil:
        """Take in a stage's outputs, which go on with its controls if there are more, and set the next controls."""
        cdef vec* outputs = self.outputs + node * self.m
        cdef Py_ssize_t a, i = 0
        cdef vec departure
        copy(outputs, values, count)
        copy(outputs + count, self.u + node * self.q, self.m - count)
        if node + 1 < self.controls.shape[0]:
            for a in range(self.gains.shape[2]):
                departure = outputs[i] - self.reference[node, i]
                self.z[a] = self.decay[node, a] * self.z[a] + self.entry[node, a] * departure
                i = i + 1 if i + 1 < self.m else 0
            self.steer(node + 1)
