# To Cython, a `vec` is a double and a `mask` an integer, so arithmetic on them reads as on plain numbers.
# The headers say what each function does. A function that returns either must not index a memoryview: with bounds
# checks on, Cython would return the number 0 after an error, which C refuses for a vector.

cdef extern from "functions.h" nogil:
    enum: LANES
    ctypedef double vec
    ctypedef unsigned long long mask

    vec splat(double x)
    double lane(vec x, int i)
    void set_lane(vec* x, int i, double value)
    bint lane_holds(mask m, int i)
    bint any_lane(mask m)
    unsigned lane_bits(mask m)
    int first_lane(unsigned lanes)
    vec load_row(const double* row)
    void store_row(double* row, vec x)
    mask below(vec a, vec b)
    mask at_most(vec a, vec b)
    mask equal(vec a, vec b)
    mask is_finite(vec x)
    vec where(mask m, vec a, vec b)
    vec larger(vec a, vec b)
    vec smaller(vec a, vec b)
    vec positive_log(vec x)
    vec rough_power(vec x, double power)
    vec rough_root_ratio(vec a, vec b)
    void store_whole(int* out, vec x)
    void gather(vec* out, const double** rows, int count)
    unsigned flush_denormals()
    void restore_mode(unsigned mode)

    vec vabs(vec x)
    vec vceil(vec x)
    vec vcos(vec x)
    vec vexp(vec x)
    vec vexpm1(vec x)
    vec vfloor(vec x)
    vec vgiven(vec x, vec otherwise)
    vec vlog(vec x)
    vec vlog1p(vec x)
    vec vmax(vec a, vec b)
    vec vmin(vec a, vec b)
    vec vmod(vec a, vec b)
    vec vpow(vec x, vec y)
    vec vsin(vec x)
    vec vsqrt(vec x)
    vec vstep(vec x)
    vec vtanh(vec x)
    vec vtimes(vec a, vec b)

# The kernel interface. Every routine of a model, built in or compiled at run time, reads three arrays and writes
# a fourth that overlaps none of them. denguekit/codegen/_routines.py says what they hold.
ctypedef void (*routine)(const vec* t, const vec* y, const vec* c, vec* out) noexcept nogil

# A step takes several blocks of runs through each stage, or each order of a series, in turn. One block's stage is a
# chain of operations that each wait for the last; the processor fills those waits with the next block's.
ctypedef struct Step:
    vec* t
    vec* y
    vec* c
    vec* out
    int repeats  # further steps of this length that the solver need not see

ctypedef void (*stepper)(const Step* blocks, int count) noexcept nogil

# The steps of csrc/control/steps.pxi, for one model.
ctypedef void (*forward_step)(const vec* t, const vec* u, vec* c, vec* path, vec* costs) noexcept nogil
ctypedef void (*backward_step)(
    const vec* t, const vec* u, vec* c, const vec* path, vec* costates, vec* gradient
) noexcept nogil
