# Products of the small dense matrices of one stage, with a row's numbers side by side in the lanes.

cdef enum:
    HELD = 4  # the rows of a product, or the vectors of a row, whose sums are held in registers


cdef inline void add_multiple(double* target, double share, const double* source, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    if share != 0:
        for i in range(count):
            target[i] += share * source[i]


cdef inline void set_to_zero(double* target, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        target[i] = 0


ctypedef struct Matrix:
    double* first
    Py_ssize_t down, across  # the strides


cdef inline Matrix by_rows(const double* first, Py_ssize_t width) noexcept nogil:
    return Matrix(<double*>first, width, 1)


cdef inline Matrix transposed(const double* first, Py_ssize_t width) noexcept nogil:
    return Matrix(<double*>first, 1, width)


cdef void add_matrix_product(
    Matrix c, double share, Matrix a, Matrix b, Py_ssize_t rows, Py_ssize_t depth, Py_ssize_t columns, bint lower
) noexcept nogil:
    """C += share A B, where only A may be transposed. With `lower`, what is above the diagonal is left undefined."""
    cdef Py_ssize_t i, j = 0, k, top, left
    cdef int r, s
    cdef vec first, second
    cdef vec sums[2 * HELD]
    cdef double tile[2 * HELD * LANES]
    cdef double* row
    if rows < HELD or columns < 2 * LANES:
        for i in range(rows):
            for k in range(depth):
                row = a.first + i * a.down + k * a.across
                add_multiple(c.first + i * c.down, share * row[0], b.first + k * b.down, columns)
        return
    while j < columns:
        i = j if lower else 0
        while i < rows:
            # A tile at an edge is moved inwards, and adds only what is new.
            top, left = min(i, rows - HELD), min(j, columns - 2 * LANES)
            for r in range(2 * HELD):
                sums[r] = splat(0)
            for k in range(depth):
                row = b.first + k * b.down + left
                first, second = load_row(row), load_row(row + LANES)
                row = a.first + top * a.down + k * a.across
                for r in range(HELD):
                    sums[2 * r] = sums[2 * r] + row[r * a.down] * first
                    sums[2 * r + 1] = sums[2 * r + 1] + row[r * a.down] * second
            for r in range(2 * HELD):
                store_row(tile + r * LANES, sums[r])
            for r in range(i - top, HELD):
                row = c.first + (top + r) * c.down + left
                if left == j:
                    store_row(row, load_row(row) + share * load_row(tile + 2 * r * LANES))
                    store_row(row + LANES, load_row(row + LANES) + share * load_row(tile + (2 * r + 1) * LANES))
                else:
                    for s in range(j - left, 2 * LANES):
                        row[s] += share * tile[2 * r * LANES + s]
            i += HELD
        j += 2 * LANES


cdef void combine_rows(
    double* target, const double* shares, const Py_ssize_t* which, Py_ssize_t count, const double* rows,
    Py_ssize_t width
) noexcept nogil:
    """Set the target to a sum of some of the rows, each times its share."""
    cdef Py_ssize_t k, j = 0
    cdef int r
    cdef Py_ssize_t places[HELD]
    cdef vec sums[HELD]
    if width < LANES:
        set_to_zero(target, width)
        for k in range(count):
            add_multiple(target, shares[k], rows + which[k] * width, width)
        return
    while j < width:
        for r in range(HELD):
            sums[r], places[r] = splat(0), min(j + r * LANES, width - LANES)
        for k in range(count):
            for r in range(HELD):
                sums[r] = sums[r] + shares[k] * load_row(rows + which[k] * width + places[r])
        for r in range(HELD):
            store_row(target + places[r], sums[r])
        j += HELD * LANES


def add_squares(const double[:, :, ::1] rows, double[:, :, ::1] hessian):
    """Add R' R to each stage's Hessian, where R is that stage's rows."""
    cdef Py_ssize_t j, depth = rows.shape[1], w = rows.shape[2]
    with nogil:
        for j in range(rows.shape[0]):
            add_matrix_product(
                by_rows(&hessian[j, 0, 0], w), 1, transposed(&rows[j, 0, 0], w), by_rows(&rows[j, 0, 0], w),
                w, depth, w, False
            )
