# Explicit Runge-Kutta pairs, with dense output and a test for stiffness.
# Needs: simd/arrays.pxi, runs/step_polynomial.pxi, runs/runge_kutta.pxi, runs/trajectories.pxi, ordinary/adaptive.pxi.

cdef class Embedded(Adaptive):
    def __init__(self, task, tableau):
        Adaptive.__init__(self, task)
        self.stepper, self.order = Stepper(self, task.problem.kernel, tableau), tableau.order
        self.moment, self.together = self.stepper.work.t, MOST_BLOCKS if self.past is None else 1
        self.now, self.next = self.stepper.work.y, self.stepper.work.out
        self.may_slide = task.reports_sliding
        self.sparse = 1 if self.stepper.extra else 3
        self.reach = tableau.reach
        if task.reports_stiffness and not task.problem.kernel.can_slide:
            self.compete_with_collocation(self.stepper.stages / 12.0)
        elif task.reports_stiffness:
            # At 1e-6, a step of `rodas4` is a tenth of the time in which a state changes by its own size.
            self.patience = 2000 + 10.0 * self.states * self.states
            self.calm = 0.1 * pow(1e6 * self.rtol, 0.25) / (2 + self.states / 3.0)

    cdef vec error(self, vec h) noexcept nogil:
        cdef vec coarse, fine = self.norm(self.next + 2 * self.rows), scale = h
        tally(&self.evaluations, self.running, self.stepper.stages)
        if self.stepper.errors == 2:
            # Hairer's blend of the estimates of orders 5 and 3, which behaves as one of order 7.
            coarse = self.norm(self.next + 3 * self.rows)
            scale = h * fine / vsqrt(fine * fine + 0.01 * coarse * coarse + 1e-200)
        cdef vec error = where(below(fine, splat(1e100)), scale * fine, fine)
        cdef mask inside = self.running & at_most(error, splat(1))
        if self.past is None:
            inside &= below(self.target, self.reached)
        if any_lane(inside) or self.past is not None:
            self.stepper.prepare_interpolant()
            if self.stepper.extra or self.past is not None:
                tally(&self.evaluations, inside, self.stepper.extra + 1)
                # Near its limit of stability, DOP853's interpolant is far worse than its step. With delays, the
                # errors of either interpolant come back in the rates.
                error = where(inside, larger(error, 0.25 * h * self.norm(self.stepper.defect())), error)
        return error

    cdef const vec* estimate(self) noexcept nogil:
        return self.next + 2 * self.rows

    cdef const Polynomial* interpolant(self) noexcept nogil:
        return self.stepper.multiplied_out()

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
