# What a solver keeps of each run between two calls, so that the run can go on from where it stopped.

cdef enum:
    MOST_CARRIED = 12


@cython.final
cdef class Carried:
    """The arrays of `vec` that a solver needs, besides the states. A run's lane of them all is one row of numbers."""

    cdef vec* arrays[MOST_CARRIED]
    cdef Py_ssize_t lengths[MOST_CARRIED]
    cdef Py_ssize_t size
    cdef int count

    cdef int add(self, vec* array, Py_ssize_t length) except -1:
        if self.count == MOST_CARRIED:
            raise MemoryError
        self.arrays[self.count], self.lengths[self.count] = array, length
        self.count, self.size = self.count + 1, self.size + length
        return 0

    cdef void save(self, int j, double* row) noexcept nogil:
        cdef Py_ssize_t k, i
        for k in range(self.count):
            for i in range(self.lengths[k]):
                row[i] = lane(self.arrays[k][i], j)
            row += self.lengths[k]

    cdef void restore(self, int j, const double* row) noexcept nogil:
        cdef Py_ssize_t k, i
        for k in range(self.count):
            for i in range(self.lengths[k]):
                set_lane(self.arrays[k] + i, j, row[i])
            row += self.lengths[k]
