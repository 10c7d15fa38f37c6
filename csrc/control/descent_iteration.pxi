# Iterating the sweep to an optimum. A trial is kept only if it lowers the objective.
# Where the Hamiltonian is not convex in the controls, descents take turns with needle variations.
# Needs: simd/arrays.pxi, control/sweep.pxi, control/needles.pxi, control/descent_step.pxi.

cdef enum:
    NEEDLE_ROUNDS = 24
    NEEDLE_TRIALS = 8
    NEEDLE_TURN = 100  # iterations

cdef double LEFT_BY_HALVING = 0.125


cdef class DescentIteration(QuasiNewtonStep):
    cdef double rtol, least_aim, most_aim
    cdef vec aim  # the gap that is enough, as a share of the objective's scale
    cdef NeedleVariations needles
    cdef vec* trial_curvature
    cdef vec objective, size, least_size, rate, iterations, excess
    cdef double[:, ::1] objectives, residuals  # by problem and iteration
    cdef Py_ssize_t first, count, most_iterations

    def __init__(self, ForwardBackwardSweep sweep, double rtol, aims, NeedleVariations needles):
        """It aims for a gap between the two `aims`, and in time settles for a tenth of `rtol`.

        `needles` is None if the Hamiltonian is convex in the controls.
        """
        QuasiNewtonStep.__init__(self, sweep)
        self.rtol, self.needles = rtol, needles
        self.least_aim, self.most_aim = aims
        self.trial_curvature = self.reserve(self.length)

    cdef int optimise(self) except -1 nogil:
        """Go on from a forward pass of `u`. Returns whether any lane has a solution."""
        cdef mask running = self.sweep.alive & is_finite(self.objective)
        self.rate, self.size, self.least_size = self.sweep.rate, self.sweep.size, 1e-6 * self.sweep.size
        self.iterations = self.excess = splat(0)
        if not any_lane(running):
            return False
        self.differentiate(self.u, self.gradient, self.curvature)
        self.compute_gap()
        # The first gap of controls from a coarser grid is what that grid lacked. This one lacks a share of as much.
        self.aim = clip(LEFT_BY_HALVING * self.gap / (self.size + 1e-300), splat(self.least_aim), splat(self.most_aim))
        if self.needles is None:
            self.iterate(running, splat(INFINITY))
        else:
            self.alternate(running)
        return True

    cdef int alternate(self, mask running) except -1 nogil:
        """Descents and needle variations in turn. A slow descent may be creeping along a kink, so it is cut short."""
        cdef mask stalled, paused, improved, kinked = ~every_lane()
        cdef vec excess, turn = splat(NEEDLE_TURN)
        cdef int round_
        for round_ in range(NEEDLE_ROUNDS + 1):
            self.iterate(running, turn)
            stalled = running & ~at_most(self.gap, larger(self.aim, splat(0.1 * self.rtol)) * self.size)
            paused = stalled & below(splat(1e-14), self.step_length)
            self.needles.find(self.u, self.low, self.high, stalled, &excess)
            self.excess, kinked = where(running, excess, self.excess), stalled | (kinked & ~running)
            running &= below(larger(self.aim, splat(0.01 * self.rtol)) * self.size, self.excess)
            running &= self.has_iterations_left()
            if round_ == NEEDLE_ROUNDS or not any_lane(running):
                break
            improved = running
            self.try_needles(&improved)
            running &= improved | paused
            turn = where(improved, splat(NEEDLE_TURN if round_ < NEEDLE_ROUNDS - 1 else INFINITY), splat(INFINITY))
            if not any_lane(running):
                break
            self.compute_gap()
        # At a kink the slopes promise what no move gives, and the needles have measured the true gap.
        self.gap = where(kinked, smaller(self.excess, self.gap), self.gap)
        return 0

    cdef inline mask has_iterations_left(self) noexcept nogil:
        return below(self.iterations, splat(self.most_iterations))

    cdef int differentiate(self, const vec* u, vec* gradient, vec* curvature) except -1 nogil:
        """A backward pass. The slope of a control that cannot move may be infinite, and is then left out."""
        cdef Py_ssize_t node, i, nodes = self.sweep.steps + 1
        cdef int k, q = self.q
        cdef mask free
        self.sweep.backward(u, gradient, curvature)
        for k in range(q):
            free = below(self.low[k], self.high[k])
            if any_lane(~free):
                for node in range(nodes):
                    i = node * q + k
                    gradient[i] = where(free | is_finite(gradient[i]), gradient[i], splat(0))
        return 0

    cdef int iterate(self, mask running, vec most) except -1 nogil:
        """Descend from both passes of `u` and its gap, in at `most` so many trials, and end with the same."""
        cdef vec objective, promised = splat(0), shrink, target
        cdef mask sound, kept = every_lane()
        cdef int j, iteration
        self.damping, self.step_length, self.trials = splat(1), splat(1), 0
        while True:
            for j in range(self.count):
                iteration = <int>lane(self.iterations, j)
                self.objectives[self.first + j, iteration] = lane(self.objective, j)
                self.residuals[self.first + j, iteration] = lane(self.gap, j) / (lane(self.size, j) + 1e-300)
            # The controls' error is about the root of the gap, so it aims far below rtol while that comes cheaply.
            target = splat(min(self.least_aim * pow(self.trials / 40.0, 4), 0.1 * self.rtol))
            target = larger(self.aim, target) * self.size
            if not self.trials and self.least_aim < self.rtol:
                # Controls from a coarser grid may just pass, and one step more then gains several digits.
                target = 1e-3 * target
            running &= ~at_most(self.gap, target) & below(splat(1e-14), self.step_length) & self.has_iterations_left()
            running &= below(splat(self.trials), most)
            if not any_lane(running):
                break
            promised = self.propose(running)
            self.sweep.forward(self.trial, &objective)
            self.differentiate(self.trial, self.trial_gradient, self.trial_curvature)
            self.rate = where(running, larger(self.sweep.rate, self.rate), self.rate)
            self.iterations = where(running, self.iterations + 1, self.iterations)
            sound = all_finite(self.trial_gradient, self.length) & is_finite(objective)
            kept = below(objective, self.objective + 1e-4 * promised) & sound
            self.store_pair(sound)
            # After a failure, aim for the minimum of the parabola through what is now known.
            shrink = clip(-0.5 * promised / (objective - self.objective - promised), splat(0.1), splat(0.5))
            shrink = where(kept, smaller(4 * self.step_length, splat(1)), larger(shrink, splat(0.1)) * self.step_length)
            self.step_length = where(running, shrink, self.step_length)
            # In a lane that has stopped, the trial is the same as `u`.
            kept |= ~running
            self.keep(kept, running, objective)
            self.compute_gap()
        if any_lane(~kept):
            self.sweep.forward(self.u, &objective)
            self.differentiate(self.u, self.trial_gradient, self.trial_curvature)
        return 0

    cdef int try_needles(self, mask* running) except -1 nogil:
        """Move the nodes that gain, then only those that gain most, until the objective falls.

        It leaves `running` those lanes in which it did, and ends with both passes of `u`.
        """
        cdef Py_ssize_t node, i
        cdef int attempt
        cdef vec objective, promised, most = largest(self.needles.gains, self.sweep.steps + 1)
        cdef mask moved, kept, pending = running[0]
        for attempt in range(NEEDLE_TRIALS):
            promised = splat(0)
            for node in range(self.sweep.steps + 1):
                moved = pending & below((1 - pow(0.5, attempt)) * most, self.needles.gains[node])
                promised = promised + where(moved, self.sweep.mass[node] * self.needles.gains[node], splat(0))
                for i in range(node * self.q, (node + 1) * self.q):
                    self.trial[i] = where(moved, self.needles.controls[i], self.u[i])
            self.sweep.forward(self.trial, &objective)
            kept = pending & below(objective, self.objective - 0.01 * promised)
            copy_where(kept, self.u, self.trial, self.length)
            self.note_objective(kept, objective)
            pending &= ~kept
            if not any_lane(pending):
                break
        running[0] &= ~pending
        self.iterations = where(running[0], self.iterations + 1, self.iterations)
        self.sweep.forward(self.u, &objective)
        self.differentiate(self.u, self.gradient, self.curvature)
        return 0

    cdef void keep(self, mask kept, mask running, vec objective) noexcept nogil:
        """Go on from the trial in the `kept` lanes. Most trials are kept, so it is the others that are copied."""
        if any_lane(~kept):
            copy_where(~kept, self.trial, self.u, self.length)
            copy_where(~kept, self.trial_gradient, self.gradient, self.length)
            copy_where(~kept, self.trial_curvature, self.curvature, self.length)
        self.u, self.trial = self.trial, self.u
        self.gradient, self.trial_gradient = self.trial_gradient, self.gradient
        self.curvature, self.trial_curvature = self.trial_curvature, self.curvature
        self.note_objective(kept & running, objective)

    cdef inline void note_objective(self, mask kept, vec objective) noexcept nogil:
        self.objective = where(kept, objective, self.objective)
        self.size = where(kept, larger(self.sweep.size, self.least_size), self.size)
