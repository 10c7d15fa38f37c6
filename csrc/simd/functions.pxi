# The library functions that code compiled at run time calls.

cdef void exp_in_place(vec* x) noexcept nogil:
    x[0] = vexp(x[0])


cdef void expm1_in_place(vec* x) noexcept nogil:
    x[0] = vexpm1(x[0])


cdef void log_in_place(vec* x) noexcept nogil:
    x[0] = vlog(x[0])


cdef void log1p_in_place(vec* x) noexcept nogil:
    x[0] = vlog1p(x[0])


cdef void sin_in_place(vec* x) noexcept nogil:
    x[0] = vsin(x[0])


cdef void cos_in_place(vec* x) noexcept nogil:
    x[0] = vcos(x[0])


cdef void tanh_in_place(vec* x) noexcept nogil:
    x[0] = vtanh(x[0])


cdef void pow_in_place(vec* x) noexcept nogil:
    x[0] = vpow(x[0], x[1])


LIBRARY = {
    "exp": <size_t>exp_in_place,
    "expm1": <size_t>expm1_in_place,
    "log": <size_t>log_in_place,
    "log1p": <size_t>log1p_in_place,
    "sin": <size_t>sin_in_place,
    "cos": <size_t>cos_in_place,
    "tanh": <size_t>tanh_in_place,
    "pow": <size_t>pow_in_place,
}
