# Edges that have no formula, and switches that depend on the states. See denguekit/codegen/_edges.py.
# Needs: simd/arrays.pxi, simd/workspace.pxi, runs/past.pxi.

cdef enum:
    MOST_STRIDES = 4096


cdef inline mask signs_differ(vec a, vec b) noexcept nogil:
    return below(a, splat(0)) ^ below(b, splat(0))


@cython.final
cdef class GuardSearch(Workspace):
    """Finds when the first of a model's guards next changes sign.

    It strides forward by a sixteenth of the shortest period at most. A guard that dips through zero and back within
    a stride is found too, since its slope is a guard as well. The Illinois method then narrows the stride.
    """

    cdef routine guards  # gives the fastest rate of any phase, and then the guards
    cdef int count
    cdef double longest, precision
    cdef vec* left
    cdef vec* right
    cdef vec* trial

    def __init__(self, kernel, double end):
        self.guards, self.count = routine_at(kernel["guards"]), 1 + kernel.guards
        self.longest, self.precision = end / 256, 1e-14 * end
        self.left, self.right, self.trial = self.take(self.count), self.take(self.count), self.take(self.count)

    cdef vec next_root(self, vec a, vec limit, const vec* c, mask pending) noexcept nogil:
        """A time just past the first root after a, or infinity if there is none before the limit."""
        cdef vec b = splat(INFINITY), t
        cdef mask changed, found = ~every_lane()
        cdef int _stride
        self.guards(&a, c, c, self.left)
        for _stride in range(MOST_STRIDES):
            pending &= below(a, limit)
            if not any_lane(pending):
                break
            t = smaller(a + smaller(splat(M_PI / 8) / self.left[0], splat(self.longest)), limit)
            changed = self.probe(t, c, pending)
            a, b = where(pending & ~changed, t, a), where(changed, t, b)
            found, pending = found | changed, pending & ~changed
        # A search that has gone far puts an edge there, and goes on when the solver has caught up.
        return self.narrow(a, where(pending, a, b), c, found)

    cdef mask probe(self, vec t, const vec* c, mask chosen) noexcept nogil:
        """Make t the right end of the chosen lanes where a sign has changed, and the left end of the others."""
        cdef mask changed = ~every_lane()
        cdef int k
        self.guards(&t, c, c, self.trial)
        for k in range(1, self.count):
            changed |= signs_differ(self.left[k], self.trial[k])
        copy_where(chosen & changed, self.right, self.trial, self.count)
        copy_where(chosen & ~changed, self.left, self.trial, self.count)
        return chosen & changed

    cdef vec narrow(self, vec a, vec b, const vec* c, mask pending) noexcept nogil:
        cdef vec t, share, near, bias = splat(1), earlier = b - a
        cdef mask changed, before = ~every_lane()
        cdef int k, iteration
        for iteration in range(256):
            pending &= below(splat(self.precision), b - a)
            if not any_lane(pending):
                break
            share = splat(1)
            for k in range(1, self.count):
                near = vabs(self.left[k])
                near = smaller(near / (near + bias * vabs(self.right[k])), share)
                share = where(signs_differ(self.left[k], self.right[k]), near, share)
            if iteration % 4 == 3:
                # A guard that jumps, or is nearly flat at one end, is left to bisection.
                share, earlier = where(below(0.25 * earlier, b - a), splat(0.5), share), b - a
            t = clip(a + share * (b - a), a + 0.5 * self.precision, b - 0.5 * self.precision)
            changed = self.probe(t, c, pending)
            a, b = where(pending & ~changed, t, a), where(changed, t, b)
            # An end that has stayed twice running counts for half.
            bias = where(changed ^ before, splat(1), where(changed, 2 * bias, 0.5 * bias))
            before = changed
        return b


@cython.final
cdef class Switches(Workspace):
    """Looks within a step for a switch that depends on the states, and is on for too short a time to be seen."""

    cdef routine switches  # gives each switch's argument, each one's rate of change, the rate of jumps, and any others
    cdef Past past
    cdef int count
    cdef double margin  # A turn within this share of either end of a step is left to that end.
    cdef vec* start
    cdef vec* finish
    cdef mask crossed  # the lanes in which a switch was thrown during the last step looked at
    cdef mask touched  # those too in which a stage of the step may have been past one

    def __init__(self, size_t address, int count, int others, Past past):
        self.switches, self.count, self.past, self.margin = routine_at(address), count, past, 1e-3
        self.start, self.finish = self.take(2 * count + 1 + others), self.take(2 * count + 1 + others)

    cdef inline void evaluate(self, vec t, const vec* y, const vec* c, vec* out) noexcept nogil:
        if self.past is not None:
            self.past.read(t, every_lane())
        self.switches(&t, y, c, out)

    cdef const vec* others_at(self, vec t, const vec* y, const vec* c) noexcept nogil:
        self.evaluate(t, y, c, self.start)
        return self.start + 2 * self.count + 1

    cdef vec first_root(self, vec h) noexcept nogil:
        """The share of the step last looked at where the first switch was thrown, by Hermite's cubic; else 1."""
        cdef vec a, rise, da, db, s, low, high, value, slope, bend, first = splat(1)
        cdef mask crosses, is_past
        cdef int k, _iteration
        for k in range(self.count):
            crosses = signs_differ(self.start[k], self.finish[k])
            if not any_lane(crosses):
                continue
            a, rise = self.start[k], self.finish[k] - self.start[k]
            da, db = h * self.start[self.count + k] - rise, h * self.finish[self.count + k] - rise
            # A root's slope can be infinite.
            da, db = where(is_finite(da + db), da, splat(0)), where(is_finite(da + db), db, splat(0))
            s, low, high = -a / rise, splat(0), splat(1)
            for _iteration in range(6):
                bend = (1 - s) * da - s * db
                value, slope = a + s * (rise + (1 - s) * bend), rise + (1 - 2 * s) * bend - s * (1 - s) * (da + db)
                is_past = signs_differ(a, value)
                low, high = where(is_past, low, s), where(is_past, s, high)
                s = s - value / slope
                s = where(at_most(low, s) & at_most(s, high) & below(splat(0), slope * rise), s, 0.5 * (low + high))
            first = where(crosses, smaller(s, first), first)
        return first

    cdef vec hidden(self, vec t, vec h, const vec* old, const vec* new, const vec* c) noexcept nogil:
        """The share of the step at which it should have ended, to see what it may have hidden; else 1."""
        cdef vec end = t + h, cut = splat(1), first = splat(1), last = splat(0)
        cdef vec sign, a, b, da, db, s, least
        cdef mask crosses, grazes
        cdef int k
        self.evaluate(t, old, c, self.start)
        self.evaluate(end, new, c, self.finish)
        self.crossed, self.touched = ~every_lane(), ~every_lane()
        for k in range(self.count):
            sign = where(below(self.start[k], splat(0)), splat(-1), splat(1))
            a, b = sign * self.start[k], sign * self.finish[k]
            da, db = sign * h * self.start[self.count + k], sign * h * self.finish[self.count + k]
            crosses = signs_differ(self.start[k], self.finish[k])
            first = where(crosses, smaller(a / (a - b), first), first)
            last = where(crosses, larger(a / (a - b), last), last)
            self.crossed |= crosses
            self.touched |= crosses | below(a + da, splat(0))
            # Hermite's cubic, where the argument turns away from zero again: at the root of its quadratic slope.
            s = 3 * (b - a) - 2 * da - db
            s = -da / (s + vsqrt(vabs(s * s - 3 * da * (da + db - 2 * (b - a)))))
            least = a + s * (b - a) + s * (1 - s) * ((1 - s) * (da - (b - a)) - s * (db - (b - a)))
            grazes = ~crosses & below(da, splat(0)) & below(splat(0), db) & below(6 * least, smaller(a, b))
            cut = where(grazes & below(vabs(s - 0.5), splat(0.5 - self.margin)), smaller(s, cut), cut)
        # Two switches can open and close a window.
        cut = where(below(first + 1e-9, last), smaller(0.5 * (first + last), cut), cut)
        # The switch of a staircase is periodic, so a step must be well short of the way from one jump to the next.
        s = h * larger(self.start[2 * self.count], self.finish[2 * self.count])
        cut = where(below(splat(0.45), s), smaller(splat(0.35) / s, cut), cut)
        # Two switches may differ only by rounding. A step too short to move the states would never get between them.
        return larger(cut, 1e-10 * end / h)
