# The loop over runs, for a crew of solvers that each hold a block of them and take their steps together.

cdef enum:
    LARGEST_CREW = 4

CREW = LARGEST_CREW


def solve(list crew, const double[:, ::1] samples, double[:, :, :] values, unsigned char[::1] status, stop):
    """Fill in each run's values and status. `stop` is None, or an event that ends the work when it is set."""
    cdef void* members[LARGEST_CREW]
    cdef Trajectories member
    cdef int size = min(len(crew), <int>LARGEST_CREW)
    for k in range(size):
        member = crew[k]
        members[k], member.values, member.stop = <void*>member, values, stop
    cdef unsigned mode = flush_denormals()
    try:
        with nogil:
            work_through(members, size, samples, status)
    finally:
        restore_mode(mode)
        for member in crew:
            member.values = None


cdef int work_through(
    void** members, int size, const double[:, ::1] samples, unsigned char[::1] status
) except -1 nogil:
    # Copies, side by side: reaching each through a pointer made the stages a quarter slower.
    cdef Step steps[LARGEST_CREW]
    cdef Step* step
    cdef Py_ssize_t waiting = 0
    cdef int k, busy = 0
    while True:
        # The busy members come first. One that finishes takes new runs at once, without waiting for the others.
        while busy < size and waiting < samples.shape[0]:
            if (<Trajectories>members[busy]).take_runs(samples, waiting):
                steps[busy] = (<Trajectories>members[busy]).stepper.work
                busy += 1
            else:
                (<Trajectories>members[busy]).close(status)
            waiting += LANES
        if not busy:
            return 0
        if (<Trajectories>members[0]).stepper.fused != NULL:
            (<Trajectories>members[0]).stepper.fused(steps, busy)
        else:
            for k in range(busy):
                (<Trajectories>members[k]).stepper.step_by_stages(steps[k])
        for k in range(busy - 1, -1, -1):
            step = steps + k
            if step.repeats:
                step.y, step.out, step.t[0] = step.out, step.y, step.t[0] + step.t[1]
                step.repeats -= 1
            elif not (<Trajectories>members[k]).resume(step):
                (<Trajectories>members[k]).close(status)
                busy -= 1
                members[k], members[busy], steps[k] = members[busy], members[k], steps[busy]
