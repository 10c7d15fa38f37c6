# Outputs from a step that is a polynomial in time.
# Needs: runs/step_polynomial.pxi, ordinary/variable_step.pxi.

cdef inline void write_polynomial(VariableStep block, const Polynomial* step, mask due, vec reached) noexcept nogil:
    """Write the outputs up to `reached`, and count the integrals in `now` from the last of them."""
    cdef vec last
    cdef int k, i
    if block.observed:
        write_across_runs(block, step, due, reached)
    else:
        write_along_runs(block, step, due, reached)
    for k in range(block.shown_count if block.rows > block.states else 0):
        i = block.shown[k]
        if i >= block.states:
            last = (block.output_time(-1) - block.t) * step.inverse
            block.now[i] = where(due, -rise_by(step, i, -1, last), block.now[i])


cdef inline vec already_counted(const Polynomial* step, int row, int run, vec now, vec before) noexcept nogil:
    """An integral's rise that the output before, at s = `before`, has already had."""
    return where(below(splat(0), before), rise_by(step, row, run, before), -now)


cdef inline void write_along_runs(VariableStep block, const Polynomial* step, mask due, vec reached) noexcept nogil:
    """Each run in turn, with several of its times in the lanes."""
    cdef unsigned lanes = lane_bits(due)
    cdef Py_ssize_t first
    cdef int j, i, k, m, count
    cdef vec times, s, before, value
    cdef char* place
    cdef double t, inverse, end
    while lanes:
        j, lanes = first_lane(lanes), lanes & (lanes - 1)
        t, inverse, end, first = lane(block.t, j), lane(step.inverse, j), lane(reached, j), block.written[j]
        while block.first_time[first] <= end:
            times, place = load_row(block.first_time + first), block.rows_out[j] + first * block.time_stride
            s, count = (times - t) * inverse, first_lane(~lane_bits(at_most(times, splat(end))))
            for k in range(block.shown_count if j < block.count else 0):
                i = block.shown[k]
                value = splat(lane(block.now[i], j))
                if i >= block.states:
                    before = (load_row(block.first_time + first - 1) - t) * inverse
                    value = -already_counted(step, i, j, value, before)
                value = value + rise_by(step, i, j, s)
                # What is written past the step's end will be written again.
                if block.time_stride == sizeof(double) and first + LANES <= block.time_count:
                    store_row(<double*>place, value)
                else:
                    for m in range(count):
                        (<double*>(place + m * block.time_stride))[0] = lane(value, m)
                place += block.output_stride
            first += count
        block.written[j] = first
    block.aim()


cdef void write_across_runs(VariableStep block, const Polynomial* step, mask due, vec reached) noexcept nogil:
    """One time of each run at once, as the model's routine for its levels needs."""
    cdef vec s, value
    cdef int i
    while any_lane(due):
        s = (block.target - block.t) * step.inverse
        for i in range(block.rows):
            value = block.now[i]
            if i >= block.states:
                value = -already_counted(step, i, -1, value, (block.output_time(-1) - block.t) * step.inverse)
            block.point[i] = value + rise_by(step, i, -1, s)
        block.record(due)
        due &= at_most(block.target, reached)
