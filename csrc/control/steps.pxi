# An RK4 step of a control problem, and its exact adjoint. With `rhs` and the sizes known when compiling, each becomes
# one straight run of arithmetic. denguekit/codegen/_llvm_steps.py prints the same two for users' models.
#
# t      the times of the step's two ends
# u      the q controls at each end; between them they are linear
# c      as for any routine, with the controls from `first` on
# path   the n states at each of the four stages, then at the end


cdef inline double stage_node(int stage) noexcept nogil:
    return 0.5 * ((stage % 4 + 1) // 2)


cdef inline double stage_weight(int stage) noexcept nogil:
    return (1 if stage % 3 == 0 else 2) / 6.0


cdef inline vec open_stage(int stage, int q, const vec* t, const vec* u, vec* controls) noexcept nogil:
    """Put a stage's controls in place. Returns its time."""
    cdef int k
    for k in range(q):
        controls[k] = u[k] if stage == 0 else u[q + k] if stage == 3 else 0.5 * (u[k] + u[q + k])
    return t[0] if stage == 0 else t[1] if stage == 3 else 0.5 * (t[0] + t[1])


cdef inline void step_forward(
    routine rhs, int n, int q, int first, const vec* t, const vec* u, vec* c, vec* path, vec* costs, vec* scratch
) noexcept nogil:
    """Fill in the path from its start, and add the step's cost and its size to costs[0] and costs[1]."""
    cdef vec* x = scratch
    cdef vec* total = scratch + n
    cdef vec* k = scratch + 2 * n
    cdef vec time, weight, h = t[1] - t[0]
    cdef int stage, i
    for i in range(n):
        x[i] = total[i] = path[i]
    for stage in range(4):
        time, weight = open_stage(stage, q, t, u, c + first), stage_weight(stage) * h
        rhs(&time, x, c, k)
        costs[0], costs[1] = costs[0] + weight * k[n], costs[1] + weight * vabs(k[n])
        for i in range(n):
            total[i] = total[i] + weight * k[i]
            x[i] = path[i] + stage_node(stage + 1) * h * k[i] if stage < 3 else total[i]
            path[(stage + 1) * n + i] = x[i]


cdef inline void step_backward(
    routine adjoint, int n, int q, int first, const vec* t, const vec* u, vec* c, const vec* path, vec* costates,
    vec* gradient, vec* scratch
) noexcept nogil:
    """Set the costates and the gradient at the step's start, and add to the gradient at its end.

    The costates at the end are n + 2 further on.
    """
    cdef vec* weights = scratch
    cdef vec* total = scratch + n + 2
    cdef vec* out = scratch + 2 * n + 2
    cdef vec h = t[1] - t[0]
    cdef int stage, i, k
    for stage in range(3, -1, -1):
        weights[0], weights[1 + n] = open_stage(stage, q, t, u, c + first), stage_weight(stage) * h
        for i in range(n):
            weights[1 + i] = weights[1 + n] * costates[n + 2 + i]
            if stage < 3:
                weights[1 + i] = weights[1 + i] + stage_node(stage + 1) * h * out[i]
        adjoint(weights, path + stage * n, c, out)
        for i in range(n):
            total[i] = (total[i] if stage < 3 else costates[n + 2 + i]) + out[i]
        for k in range(q):
            gradient[k] = gradient[k] + (1 - stage_node(stage)) * out[n + 1 + k] if stage < 3 else splat(0)
            if stage > 0:
                gradient[q + k] = gradient[q + k] + stage_node(stage) * out[n + 1 + k]
    for i in range(n):
        costates[i] = total[i]
