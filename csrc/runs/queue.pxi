# One run's records, in the order of their times. Old ones are dropped when room is needed.

cdef enum:
    MOST_QUEUED = 1 << 23  # numbers


# Each record is `width` numbers, of which the first is its time.
cdef struct Queue:
    double* records
    Py_ssize_t width, count, room


cdef inline double* record_at(const Queue* queue, Py_ssize_t index) noexcept nogil:
    return queue.records + index * queue.width


cdef inline Py_ssize_t last_up_to(const Queue* queue, double time, Py_ssize_t index) noexcept nogil:
    """The last record whose time is not past this one, or else the first. The search starts from a guess."""
    index = min(index, queue.count - 1)
    while index + 1 < queue.count and record_at(queue, index + 1)[0] <= time:
        index += 1
    while index and time < record_at(queue, index)[0]:
        index -= 1
    return index


cdef double* append(Queue* queue, double needed_from) noexcept nogil:
    """Room for a new record, or NULL if there is none. The last one up to `needed_from` is the oldest to be kept."""
    cdef Py_ssize_t stale
    cdef void* grown
    if queue.count == queue.room:
        stale = last_up_to(queue, needed_from, 0) if queue.count else 0
        queue.count -= stale
        if stale:
            memmove(queue.records, record_at(queue, stale), queue.count * queue.width * sizeof(double))
        if 2 * queue.count >= queue.room:
            stale = 2 * queue.room + 32
            if stale * queue.width > MOST_QUEUED:
                return NULL
            grown = realloc(queue.records, stale * queue.width * sizeof(double))
            if grown == NULL:
                return NULL
            queue.records, queue.room = <double*>grown, stale
    queue.count += 1
    return record_at(queue, queue.count - 1)
