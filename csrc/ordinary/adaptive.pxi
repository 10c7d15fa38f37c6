# Step-size control by trial: a step is taken, and is rejected if its error is too large.
# Needs: simd/arrays.pxi, runs/step_polynomial.pxi, runs/guards.pxi, runs/block.pxi, ordinary/variable_step.pxi.

cdef double MOST_SLACK = 0.03


cdef class Adaptive(VariableStep):
    """A subclass attempts steps from `now`, which holds y and its slope, and leaves the new ones in `next`."""

    cdef vec* moment  # where the step starts, and its length
    cdef double sparse  # outputs this many steps apart are landed on; closer ones are interpolated
    cdef vec reached, last_error, growth, squeezed
    cdef vec noisy  # the steps since the last review that were rejected for what looked like noise
    cdef vec* noise  # the rounding error of each state's rate, where it has had to be measured; else 0
    cdef mask is_measured
    cdef vec rejected_before  # the last review
    cdef vec barrier, cuts  # where the next step must end to see a switch, and how often this one has been cut
    cdef mask thrown  # where a switch was thrown since the last review
    cdef vec reviewed, chatter  # when that was, and for how many reviews running it has been so with little progress
    cdef bint may_slide  # whether a run that keeps throwing a switch is given up

    def __init__(self, task):
        VariableStep.__init__(self, task)
        self.noise = self.take(self.states)

    cdef vec error(self, vec h) noexcept nogil:
        """The attempt's error over that allowed."""
        return splat(0)

    cdef const vec* estimate(self) noexcept nogil:
        """The attempt's error in each row, over the step."""
        return NULL

    cdef const Polynomial* interpolant(self) noexcept nogil:
        """The attempt, for the states whose past is kept."""
        return NULL

    cdef void write_outputs(self, vec reached, mask due) noexcept nogil:
        self.write_rows(self.next, due)

    cdef void accept_all(self) noexcept nogil:
        self.now, self.next = self.next, self.now

    cdef inline vec unavoidable(self, int state) noexcept nogil:
        """The error that rounding leaves in a step, with room for Newton's method to be seen to converge."""
        return self.noise[state] * self.moment[1]

    cdef inline vec norm(self, const vec* error) noexcept nogil:
        cdef vec ratio, worst = splat(0), total = splat(0)
        cdef const vec* old = self.now
        cdef const vec* new = self.next
        cdef int i
        for i in range(self.states):
            ratio = vabs(error[i]) / (self.allowed(old[i], new[i]) + self.unavoidable(i))
            worst, total = larger(ratio, worst), total + (ratio + new[i])
        for i in range(self.states, self.rows):
            ratio = larger(vabs(old[i]), vabs(new[i]))
            ratio = vabs(error[i]) / self.allowed_in_flow(i, ratio, self.moment[1] * old[self.rows + i])
            worst, total = larger(ratio, worst), total + (ratio + new[i])
        return where(is_finite(total), smaller(worst, splat(1e99)), splat(1e100))

    cdef int open(self) except -1 nogil:
        self.set_off()
        self.last_error, self.growth, self.squeezed = splat(1e-2), splat(10), splat(-1)
        self.noisy, self.barrier, self.cuts = splat(0), splat(INFINITY), splat(0)
        self.thrown, self.reviewed, self.chatter = ~every_lane(), self.t, splat(0)
        self.is_measured, self.rejected_before = ~every_lane(), splat(0)
        fill(self.noise, 0, self.states)
        return self.choose_step()

    cdef inline bint choose_step(self) noexcept nogil:
        cdef vec t = self.t, end = splat(self.end), h = smaller(self.h, self.longest)
        cdef vec gap = self.output_time(1) - smaller(self.target, end)
        cdef vec stop = where(at_most(self.sparse * h, gap), self.target, end)
        stop = smaller(smaller(self.edge, self.barrier), smaller(stop, end))
        cdef mask lands = at_most(stop - t, 1.05 * h)
        cdef vec step = where(lands, stop - t, smaller(h, 0.5 * (stop - t)))
        self.h, self.reached, self.running = h, where(lands, stop, t + step), self.alive & below(t, end)
        # A state can have no relative accuracy at the moment when it leaves 0, or reaches it as under -sqrt(y).
        cdef mask momentary = below(h, 1e-9 * t + 1e-12 * self.end)
        self.floor = where(momentary, splat(self.atol), self.least_slack * self.troughs.level)
        self.moment[0], self.moment[1] = t, where(self.running, step, splat(0))
        return any_lane(self.running)

    cdef int proceed(self) except -1 nogil:
        cdef vec step = self.moment[1], error = self.error(step), h = self.h
        cdef mask cut = ~every_lane()
        if self.past is not None:
            error = self.add_to_past(step, error)
        self.barrier = splat(INFINITY)
        if self.switches is not None:
            cut = self.cut_at_switches(step, &error)
        if self.is_watching():
            cut |= self.cut_at_triggers(step, self.running & at_most(error, splat(1)) & ~cut)
        cdef mask accepted = self.running & at_most(error, splat(1)) & ~cut
        if any_lane(self.running & ~accepted):
            accepted |= self.reconsider(step, self.running & ~accepted & ~cut)
        tally(&self.accepted, accepted, 1)
        tally(&self.rejected, self.running & ~accepted, 1)
        if self.past is not None:
            self.past.retract(self.running & ~accepted)
        self.accept(accepted)
        self.resize(step, error, accepted)
        # A lane that has finished keeps the step with which it could go on.
        self.h = where(cut | ~self.running, h, self.h)
        if self.has_instants:
            self.limit_step()
        self.attempts += 1
        if self.attempts % 4 == 0:
            self.follow_troughs()
            if any_lane(self.is_measured & self.running):
                self.measure_noise(self.is_measured & self.running)
        if any_lane(self.troughs.flushed):
            self.look_for_revival(accepted & self.troughs.flushed & self.alive)
        if self.attempts % REVIEW_EVERY == 0:
            self.review()
        self.poll_interrupt(64 * self.cost)
        return self.choose_step()

    cdef vec add_to_past(self, vec step, vec error) noexcept nogil:
        """Record the attempt, and return its error.

        A step that is longer than a lag has read its own past from the step before, continued. The difference that
        the true one makes to the rates is an error too.
        """
        cdef mask recorded = self.past.record(self.t, self.now, self.interpolant(), self.running)
        self.fail(self.running & ~recorded, EXHAUSTED, self.t)
        self.running = recorded
        cdef mask overlaps = recorded & below(self.past.shortest * (1 + 1e-9), step) & at_most(error, splat(1))
        cdef vec* slope = self.next + self.rows
        cdef vec* change = self.probe
        cdef int i
        if not any_lane(overlaps):
            return error
        self.evaluate(self.reached, self.next, change, overlaps)
        for i in range(self.rows):
            slope[i], change[i] = where(overlaps, change[i], slope[i]), change[i] - slope[i]
        step = larger(step, vpow(step, self.timing.order))
        return where(overlaps, larger(0.5 * step * self.norm(change), error), error)

    cdef inline void limit_step(self) noexcept nogil:
        if any_lane(self.fired):
            self.take_jumps()
        if self.past is not None:
            self.h = where(self.running, smaller(self.h, self.past.longest_step(self.t)), self.h)

    cdef mask cut_at_triggers(self, vec step, mask good) noexcept nogil:
        """The lanes whose step is good, but has gone past a change in an event's condition."""
        cdef vec share = self.events.landing(self.t, step, self.h, self.hidden_share(self.events.triggers, step), good)
        cdef vec barrier = self.t + share * step
        cdef mask cut = below(self.t, barrier) & below(barrier, self.reached) & below(share, splat(1))
        self.barrier = where(cut, barrier, self.barrier)
        return cut

    cdef vec hidden_share(self, Switches switches, vec step) noexcept nogil:
        return switches.hidden(self.t, step, self.now, self.next, self.c)

    cdef mask cut_at_switches(self, vec step, vec* error) noexcept nogil:
        """The lanes whose step is good but may hide a switch. Their next ends at a `barrier` where it would show."""
        cdef vec share = self.hidden_share(self.switches, step)
        # The estimate is made for smooth rates, and falls far short across a jump.
        error[0] = where(self.switches.crossed, 30 * error[0], error[0])
        cdef vec barrier = self.t + share * step
        cdef mask good = self.running & at_most(error[0], splat(1))
        cdef mask cut = good & below(share, splat(1)) & below(self.t, barrier) & below(self.cuts, splat(MOST_CUTS))
        self.cuts = where(cut, self.cuts + 1, where(good, splat(0), self.cuts))
        self.thrown |= self.switches.touched
        self.barrier = where(cut, barrier, splat(INFINITY))
        return cut

    cdef mask reconsider(self, vec step, mask rejected) noexcept nogil:
        """Note which rejections look like noise. Returns the lanes that must take their step all the same.

        One step that cannot shrink crosses a switch that depends on a state. Two close together mean a singularity.
        """
        cdef const vec* error = self.estimate()
        cdef mask noise = ~every_lane(), stuck = rejected & at_most(step, 4e-15 * self.t + 1e-200)
        cdef vec size
        cdef int i
        for i in range(self.states):
            size = step * vabs(error[i])
            noise |= (
                below(self.allowed(self.now[i], self.next[i]), size)
                & below(size, splat(self.atol))
                & below(1e-3 * vabs(self.next[i] - self.now[i]), size)
            )
        self.noisy = where(rejected & noise, self.noisy + 1, self.noisy)
        if any_lane(stuck):
            self.fail(stuck & ~all_finite(self.next, 2 * self.rows), DIVERGED, self.t)
            self.fail(stuck & at_most(self.t - self.squeezed, 1e4 * step), STALLED, self.t)
            self.squeezed = where(stuck, self.t, self.squeezed)
        return stuck & self.alive

    cdef inline void accept(self, mask accepted) noexcept nogil:
        cdef vec last = self.last_inside(self.reached)
        cdef mask chosen = accepted & at_most(self.target, last)
        if any_lane(chosen):
            self.write_outputs(last, chosen)
        if any_lane(self.running & ~accepted):
            copy_where(accepted, self.now, self.next, 2 * self.rows)
        else:
            self.accept_all()
        self.watch(self.now)
        self.t = where(accepted, self.reached, self.t)
        chosen = self.arrive(self.t, self.now, accepted)
        if any_lane(chosen):
            # Steps are rejected on the flanks of a pulse too.
            self.noisy = where(chosen, splat(0), self.noisy)
            self.renew_slope(chosen)

    cdef void renew_slope(self, mask chosen) noexcept nogil:
        self.evaluate(self.t, self.now, self.next, chosen)
        copy_where(chosen, self.now + self.rows, self.next, self.rows)

    cdef void resize(self, vec step, vec error, mask accepted) noexcept nogil:
        """Gustafsson's PI control, which damps the swings of a step that stability limits."""
        error = larger(error, splat(1e-12))
        cdef double power = 1 / self.order
        cdef vec factor = 0.9 * rough_power(error, -0.85 * power) * rough_power(self.last_error, 0.2 * power)
        cdef vec h = step * clip(factor, splat(0.2), self.growth)
        # A step cut short to land says little about the next.
        h = where(accepted & below(step, self.h) & at_most(step, h), larger(self.h, h), h)
        self.h = larger(h, 2e-15 * self.t)
        self.last_error = where(accepted, larger(error, splat(1e-2)), self.last_error)
        self.growth = where(accepted, splat(10), splat(1))

    cdef void follow_troughs(self) noexcept nogil:
        cdef mask counting = self.running & equal(self.slack, splat(self.least_slack))
        cdef mask changed = self.troughs.follow(self.t, self.now, self, counting)
        if any_lane(changed):
            self.renew_slope(changed)

    cdef void review(self) noexcept nogil:
        cdef mask crawling
        self.allow_for_noise()
        crawling = below(1e4 * self.h, self.horizon - self.t) & at_most(self.rejected_before + 6, self.rejected)
        self.is_measured |= self.running & crawling & ~self.thrown
        self.rejected_before = self.rejected
        if self.may_slide:
            crawling = self.thrown & below(500 * (self.t - self.reviewed), self.horizon - self.t)
            crawling &= below(self.t, splat(self.end))
            self.chatter, self.thrown = where(crawling, self.chatter + 1, splat(0)), ~every_lane()
            self.reviewed = self.t
            self.fail(below(splat(3), self.chatter), SLIDING, self.t)
        VariableStep.review(self)

    cdef void measure_noise(self, mask chosen) noexcept nogil:
        """A rate whose terms cancel, as in a latent class with no delay, is nothing but their rounding errors.

        Over so small a change of the states, those are all that a second difference sees.
        """
        cdef vec* x = self.probe
        cdef vec* up = self.probe + self.rows
        cdef vec* down = self.probe + 2 * self.rows
        cdef vec noise, most = 1e-11 * largest(self.peak, self.states) / self.h
        cdef int i
        for i in range(self.states):
            x[i] = self.now[i] * (1 + 1e-12)
        self.evaluate_shifted(self.t, self.now, x, up, chosen)
        for i in range(self.states):
            x[i] = 2 * self.now[i] - x[i]
        self.evaluate_shifted(self.t, self.now, x, down, chosen)
        self.evaluate(self.t, self.now, x, chosen)
        for i in range(self.states):
            noise = larger(1e3 * vabs(up[i] - 2 * x[i] + down[i]), 0.25 * self.noise[i])
            # Any other state keeps its relative accuracy, though it may fall far before the next measurement.
            noise = where(below(1e-9 * vabs(self.now[i]), noise * self.h), smaller(noise, most), splat(0))
            self.noise[i] = where(chosen, noise, self.noise[i])

    cdef void allow_for_noise(self) noexcept nogil:
        """A tiny state that is fed by rounding errors can never meet a relative tolerance, and gets more slack."""
        cdef mask noisy = self.running & below(splat(5), self.noisy) & below(self.slack, splat(MOST_SLACK))
        cdef vec rate, less = larger(0.1 * self.slack, splat(self.least_slack))
        if any_lane(noisy):
            # A step at its limit of stability is rejected in the same way.
            rate = self.rate_above(splat(0.5) / self.h, self.t, self.now, self.now + self.rows, noisy)
            noisy &= equal(rate, splat(0))
        self.slack = where(self.running & below(self.noisy, splat(2)), less, self.slack)
        self.slack, self.noisy = where(noisy, smaller(100 * self.slack, splat(MOST_SLACK)), self.slack), splat(0)
