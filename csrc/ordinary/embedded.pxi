# Explicit Runge-Kutta pairs, with dense output and a test for stiffness.
# Needs: simd/arrays.pxi, runs/block.pxi, runs/runge_kutta.pxi, ordinary/adaptive.pxi.

cdef class Embedded(Adaptive):
    cdef double patience  # the steps that a stiff run may still have to take before it is given up

    def __init__(self, task, tableau):
        Adaptive.__init__(self, task)
        self.stepper, self.order = Stepper(self, task.problem.kernel, tableau), tableau.order
        self.moment = self.stepper.work.t
        self.now, self.next = self.stepper.work.y, self.stepper.work.out
        self.may_slide = task.reports_sliding
        self.sparse = 1 if self.stepper.extra else 3
        # A stiff method's step costs more by about the square of the number of states.
        self.patience = 2000 + 10.0 * self.states * self.states if task.reports_stiffness else INFINITY

    cdef vec error(self, vec h) noexcept nogil:
        cdef vec coarse, fine = self.norm(self.next + 2 * self.rows), scale = h
        tally(&self.evaluations, self.running, self.stepper.stages)
        if self.stepper.errors == 2:
            # Hairer's blend of the estimates of orders 5 and 3, which behaves as one of order 7.
            coarse = self.norm(self.next + 3 * self.rows)
            scale = h * fine / vsqrt(fine * fine + 0.01 * coarse * coarse + 1e-200)
        cdef vec error = where(below(fine, splat(1e100)), scale * fine, fine)
        cdef mask inside = self.running & at_most(error, splat(1)) & below(self.target, self.reached)
        if any_lane(inside):
            self.stepper.prepare_interpolant()
            if self.stepper.extra:
                tally(&self.evaluations, inside, self.stepper.extra + 1)
                # Near its limit of stability, DOP853's interpolant is far worse than its step.
                error = where(inside, larger(error, 0.25 * h * self.norm(self.stepper.defect())), error)
        return error

    cdef const vec* estimate(self) noexcept nogil:
        return self.next + 2 * self.rows

    cdef void accept_all(self) noexcept nogil:
        self.stepper.accept_all()
        self.now, self.next = self.stepper.work.y, self.stepper.work.out

    cdef void write_outputs(self, vec reached, mask due) noexcept nogil:
        cdef mask inside = due & below(self.target, reached)
        if any_lane(inside & equal(self.squeezed, self.t)):
            self.stepper.prepare_interpolant()
        while any_lane(due):
            copy(self.point, self.next, self.rows)
            if any_lane(inside):
                self.stepper.interpolate(self.target, inside, self.point)
            self.record(due)
            self.restart_integrals(self.now, due)
            self.restart_integrals(self.next, due)
            due &= at_most(self.target, reached)
            inside = due & below(self.target, reached)

    cdef void look_for_stiffness(self, vec t, vec h) noexcept nogil:
        """Give up the runs that have far to go at a step which stability limits, if a stiff method would be quicker.

        At a tolerance of 1e-6, its steps would be a tenth of the time in which any state changes by its own size.
        """
        cdef mask slow = below(self.patience * h, self.horizon - t) & below(t, splat(self.end))
        cdef vec rate = splat(2.5) / self.quarter_period(), y
        cdef int i
        if not any_lane(slow):
            return
        for i in range(self.states):
            y = self.now[i]
            rate = larger(vabs(self.now[self.rows + i]) / (self.allowed(y, y) * (0.1 / self.rtol) + vabs(y)), rate)
        slow &= below((2 + self.states / 3.0) * h * rate, splat(0.1 * pow(1e6 * self.rtol, 0.25)))
        self.fail_above(splat(0.25 * self.stepper.reach) / h, t, self.now, self.now + self.rows, slow, STIFF)
