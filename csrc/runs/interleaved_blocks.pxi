# The loop over runs, for a few solvers that each hold a block of them and take their steps together.
# Needs: runs/trajectories.pxi.

def solve(list blocks, batch):
    """Fill in a Batch of denguekit/solve."""
    cdef const double[:, ::1] samples = batch.samples
    cdef double[:, :, :] values = batch.values
    cdef unsigned char[::1] status = batch.status
    cdef Monitor monitor = batch.monitor
    cdef void* addresses[MOST_BLOCKS]
    cdef Trajectories block
    cdef int size = min(len(blocks), <int>MOST_BLOCKS)
    checkpoints, monitor.stopped_at = batch.checkpoints, NAN
    for k in range(size):
        block = blocks[k]
        addresses[k], block.values, block.monitor, block.stop = <void*>block, values, monitor, monitor.stop
        block.has_checkpoints = checkpoints is not None
        if block.has_checkpoints:
            block.given_states, block.memories = checkpoints.states, checkpoints.memories
    cdef unsigned mode = flush_denormals()
    try:
        with nogil:
            work_through(addresses, size, samples, status)
    finally:
        restore_mode(mode)
        for block in blocks:
            block.values = None


cdef inline void move_on(Step* step) noexcept nogil:
    step.y, step.out, step.t[0] = step.out, step.y, step.t[0] + step.t[1]


cdef inline void repeat_together(stepper fused, Step* steps, int busy) noexcept nogil:
    """Take the steps that no block's solver needs to see."""
    cdef int k, _step, repeats = steps[0].repeats
    for k in range(1, busy):
        repeats = min(repeats, steps[k].repeats)
    for k in range(busy):
        steps[k].repeats -= repeats
    for _step in range(repeats):
        fused(steps, busy)
        for k in range(busy):
            move_on(steps + k)


cdef int step_by_stepper(void** blocks, int busy) except -1 nogil:
    # Copies, side by side: reaching each through a pointer made the stages a quarter slower.
    cdef Step steps[MOST_BLOCKS]
    cdef stepper fused = (<Trajectories>blocks[0]).stepper.fused
    cdef bint all_going = True
    cdef int k
    for k in range(busy):
        steps[k] = (<Trajectories>blocks[k]).stepper.work
    while all_going:
        if fused != NULL:
            repeat_together(fused, steps, busy)
            fused(steps, busy)
        else:
            for k in range(busy):
                (<Trajectories>blocks[k]).stepper.step_by_stages(steps[k])
        for k in range(busy):
            all_going &= after_step(<Trajectories>blocks[k], steps + k)
    for k in range(busy):
        (<Trajectories>blocks[k]).stepper.work = steps[k]
    return 0


cdef inline int after_step(Trajectories block, Step* step) except -1 nogil:
    """Go on from a step that has been taken, and put the next in its place."""
    if step.repeats:
        move_on(step)
        step.repeats -= 1
    else:
        block.stepper.work = step[0]
        block.is_going = block.proceed()
        step[0] = block.stepper.work
    return block.is_going


cdef int work_through(void** blocks, int size, const double[:, ::1] samples, unsigned char[::1] status) except -1 nogil:
    cdef Py_ssize_t waiting = 0
    cdef int k, busy = 0
    while True:
        # The busy blocks come first. One that finishes takes new runs at once, without waiting for the others.
        while busy < size and waiting < samples.shape[0]:
            if (<Trajectories>blocks[busy]).take_runs(samples, waiting):
                busy += 1
            else:
                (<Trajectories>blocks[busy]).close(status)
            waiting += LANES
        if not busy:
            return 0
        if (<Trajectories>blocks[0]).stepper is not None:
            step_by_stepper(blocks, busy)
        else:
            (<Trajectories>blocks[0]).step_together(blocks, busy)
        for k in range(busy - 1, -1, -1):
            if not (<Trajectories>blocks[k]).is_going:
                (<Trajectories>blocks[k]).close(status)
                busy -= 1
                blocks[k], blocks[busy] = blocks[busy], blocks[k]
