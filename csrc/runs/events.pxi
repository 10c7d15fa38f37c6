# Events: when each is next due, where a condition changes within a step, and what happens then.
# See denguekit/codegen/_events.py.
# Needs: simd/arrays.pxi, simd/workspace.pxi, runs/past.pxi, runs/guards.pxi.

cdef enum:
    MOST_REPEATS = 1000000  # of an event at times
    MOST_TRIGGERED = 100000  # events on a condition, in all
    MOST_GRAZES = 4

cdef double NEVER = 1e300
cdef double SOONEST_AGAIN = 1e-9  # as a share of the run. Any sooner, and an event is piling up at one time.


cdef struct Schedule:
    vec at, every, until


@cython.final
cdef class Events(Workspace):
    cdef routine change  # gives the states after the events that `firing` marks
    cdef Switches triggers  # None if no event has a condition. Its routine ends with each event's condition.
    cdef int count, states
    cdef double horizon
    cdef double precision  # of the time of a root, as a share of the usual step
    cdef const Schedule* schedules
    cdef const vec* c

    cdef vec* due  # each event's next time
    cdef vec edge  # the first of those
    cdef vec* held  # 1 where its condition held when it was last looked at
    cdef vec* last  # when it last happened
    cdef vec* firing  # the time, then 1 or 0 for each event
    cdef vec* before  # the states before the latest events
    cdef vec* after
    cdef vec triggered  # how many conditions have fired
    cdef vec culprit  # the event that has no end, or else -1
    cdef vec looseness, grazes  # by which `precision` is relaxed, and how often the step in hand has been cut

    def __init__(self, kernel, Past past, double horizon, double rtol):
        events = kernel.system.events
        self.change, self.count, self.states = routine_at(kernel["events"]), len(events.names), kernel.sizes.states
        self.horizon, self.precision = horizon, 1e-4 * min(rtol, 1e-7)
        if events.has_conditions:
            self.triggers = Switches(kernel["triggers"], len(events.edges.switches), self.count, past)
            # Just after an event, a condition can stop holding and hold again within a tiny part of a step.
            self.triggers.margin = 0
        self.due, self.held, self.last = self.take(self.count), self.take(self.count), self.take(self.count)
        self.firing, self.before, self.after = self.take(1 + self.count), self.take(self.states), self.take(self.states)

    cdef mask clear(self, double t0) noexcept nogil:
        """Start new runs, in which a condition that holds already does not fire. Returns the lanes with bad times."""
        cdef const Schedule* own
        cdef mask bad = ~every_lane()
        cdef vec span
        cdef int k
        fill(self.held, 1, self.count)
        fill(self.last, -INFINITY, self.count)
        self.triggered, self.culprit = splat(0), splat(-1)
        self.looseness, self.grazes = splat(1), splat(0)
        for k in range(self.count):
            own = self.schedules + k
            bad |= ~(below(splat(0), own.every) & is_finite(own.at + own.every + own.until))
            span = smaller(own.until, splat(self.horizon)) - larger(own.at, splat(0))
            self.culprit = where(below(MOST_REPEATS * own.every, span), splat(k), self.culprit)
        self.plan(splat(t0), 1 if t0 else -1, every_lane())
        return bad

    cdef void plan(self, vec t, double side, mask chosen) noexcept nogil:
        """Find each event's first time after t, or with a `side` of -1, from t on."""
        cdef const Schedule* own
        cdef vec since, due
        cdef int k
        self.edge = splat(INFINITY)
        for k in range(self.count):
            own = self.schedules + k
            since = t + side * rounding(t, own)
            due = own.at + (vfloor((since - own.at) / own.every) + 1) * own.every
            due = where(below(since, own.at), own.at, where(at_most(due, since), due + own.every, due))
            due = where(at_most(due, own.until + rounding(due, own)), due, splat(INFINITY))
            self.due[k] = where(chosen, due, self.due[k])
            self.edge = smaller(self.due[k], self.edge)

    cdef mask fire(self, vec t, vec* y, mask chosen) noexcept nogil:
        """Change y by the events at t, and then by any that those set off. Returns the lanes in which there were any.

        y is followed by room for its slope.
        """
        cdef mask fired = ~every_lane()
        chosen = self.mark(t, y, chosen)
        while any_lane(chosen):
            copy_where(chosen & ~fired, self.before, y, self.states)
            self.change(self.firing, y, self.c, self.after)
            copy_where(chosen, y, self.after, self.states)
            fired, chosen = fired | chosen, self.mark(t, y, chosen)
        return fired

    cdef mask mark(self, vec t, const vec* y, mask chosen) noexcept nogil:
        """Set `firing` in the chosen lanes, and return those that have an event."""
        cdef const vec* conditions = NULL
        cdef const Schedule* own
        cdef mask holds, is_due, is_triggered, endless, any_due = ~every_lane(), found = ~every_lane()
        cdef int k
        self.firing[0] = t
        if self.triggers is not None:
            conditions = self.triggers.others_at(t, y, self.c)
        for k in range(self.count):
            own = self.schedules + k
            holds = chosen if conditions == NULL else chosen & below(splat(0), vabs(conditions[k]))
            is_due = chosen & at_most(self.due[k], t + rounding(t, own)) & below(own.at, splat(NEVER))
            is_triggered = holds & equal(self.held[k], splat(0)) & equal(own.at, splat(NEVER)) & at_most(t, own.until)
            self.held[k] = where(chosen, where(holds, splat(1), splat(0)), self.held[k])
            self.firing[1 + k] = where(is_triggered | (is_due & holds), splat(1), splat(0))
            any_due, found = any_due | is_due, found | is_triggered | (is_due & holds)
            if any_lane(is_triggered):
                tally(&self.triggered, is_triggered, 1)
                endless = at_most(t - self.last[k], splat(SOONEST_AGAIN * self.horizon))
                endless = is_triggered & (endless | below(splat(MOST_TRIGGERED), self.triggered))
                self.culprit = where(endless, splat(k), self.culprit)
                self.last[k] = where(is_triggered, t, self.last[k])
        if any_lane(any_due):
            self.plan(t, 1, any_due)
        return found & below(self.culprit, splat(0))

    cdef vec landing(self, vec t, vec step, vec usual_step, vec hidden, mask chosen) noexcept nogil:
        """The share of a step at which it should have ended, so as to be just past a trigger's first root; else 1.

        `hidden` is what `triggers` has made of the step.
        """
        cdef mask grazed = chosen & below(hidden, splat(1)) & below(self.grazes, splat(MOST_GRAZES))
        cdef mask crossed = chosen & self.triggers.crossed, is_late
        cdef vec root, precision, share = splat(1)
        if any_lane(crossed):
            root = self.triggers.first_root(step)
            precision = self.looseness * (self.precision * usual_step + 2e-15 * t)
            is_late = crossed & below(precision, (1 - root) * step)
            # It aims past the root by more than a cubic's error, since a step that falls short has to start again.
            share = root * (1 - root)
            share = where(is_late, root + 0.25 * share * share + 0.5 * precision / step, splat(1))
            # A state that moves slowly does not move at all in a very short step.
            self.looseness = where(is_late & below(share * step, 1e3 * precision), 2 * self.looseness, self.looseness)
            self.looseness = where(crossed & ~is_late & ~grazed, splat(1), self.looseness)
            grazed &= below(hidden, share)
        share = where(grazed, hidden, share)
        self.grazes = where(grazed, self.grazes + 1, where(chosen & equal(share, splat(1)), splat(0), self.grazes))
        return share


cdef inline vec rounding(vec t, const Schedule* schedule) noexcept nogil:
    """By how much one of an event's times, near t, may be out."""
    return SAME_TIME * (t + larger(-schedule.at, splat(0))) + 1e-300
