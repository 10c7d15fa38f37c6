# A step as a polynomial in time, from which outputs and the past are read.

# Each row rises from the step's start by s Q(x), where s = (time - t) inverse.
cdef struct Polynomial:
    vec* terms  # of Q, with a row for each power; the constant is in row 1
    int degree, width
    bint is_centred  # whether x is 2 s - 1, and not s
    vec inverse


cdef inline vec rise_by(const Polynomial* step, int row, int run, vec s) noexcept nogil:
    """Of one run in every lane, or with a `run` of -1, of each lane's own."""
    cdef const vec* term = step.terms + step.degree * step.width + row
    cdef vec x = 2 * s - 1 if step.is_centred else s
    cdef vec total = term[0] if run < 0 else splat((<const double*>term)[run])
    cdef int _power
    for _power in range(step.degree - 1):
        term -= step.width
        total = total * x + (term[0] if run < 0 else splat((<const double*>term)[run]))
    return s * total
