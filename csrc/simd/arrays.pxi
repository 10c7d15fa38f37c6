# Small operations on arrays of `vec`.

cdef inline routine routine_at(size_t address) noexcept:
    return <routine>address


cdef inline void copy(vec* target, const vec* source, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        target[i] = source[i]


cdef inline void copy_where(mask chosen, vec* target, const vec* source, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        target[i] = where(chosen, source[i], target[i])


cdef inline void fill(vec* target, double value, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        target[i] = splat(value)


cdef inline vec clip(vec x, vec low, vec high) noexcept nogil:
    return smaller(high, larger(low, x))


cdef inline vec largest(const vec* x, int count) noexcept nogil:
    cdef vec size = splat(0)
    cdef int i
    for i in range(count):
        size = larger(vabs(x[i]), size)
    return size


cdef inline mask all_finite(const vec* x, int count) noexcept nogil:
    cdef vec total = splat(0)
    cdef int i
    for i in range(count):
        total = total + x[i]
    return is_finite(total)


cdef inline void tally(vec* count, mask chosen, double amount) noexcept nogil:
    count[0] = count[0] + where(chosen, splat(amount), splat(0))


cdef inline mask every_lane() noexcept nogil:
    return equal(splat(0), splat(0))
