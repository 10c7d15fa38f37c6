# States that fall to almost nothing, and may grow again. denguekit/solve/_verify.py acts on what is found here.
# Needs: simd/arrays.pxi, simd/workspace.pxi, runs/block.pxi, runs/trajectories.pxi.

# A run is verified if a state's rises from its troughs multiply to more than this. Errors add up faster in a deep
# trough than in a shallow one, so a rise counts four times while the state is under a millionth of its peak.
cdef double REGROWTH = 1e35
cdef double NEGLIGIBLE = 1e-40
cdef double LARGEST_PROBE = 1e20  # times the level; past this, the equations need not be linear


@cython.final
cdef class Troughs(Workspace):
    """Measures regrowth, and lets a state that decays for good become exactly 0, where it no longer costs steps.

    A state is dormant while it is under `level`. The dormant ones obey linear equations x' = J x, with no negative
    entry off the diagonal. They cannot grow faster than a rate r if there is a positive d with J d <= r d (Collatz
    and Wielandt). One such d usually serves for the rest of the run.
    """

    cdef int states
    cdef double depth, horizon
    cdef vec level, regrowth
    cdef vec tolerated  # growth at this rate, for the rest of the run, would leave a dormant state negligible
    cdef mask flushed
    cdef vec* last
    cdef vec* gain
    cdef vec* d
    cdef vec* outflow
    cdef vec* x
    cdef vec* excess

    def __init__(self, Trajectories block, double depth):
        """`depth` is the level for a model whose initial values are 0 or at least 1."""
        self.states, self.depth, self.horizon = block.states, depth, block.horizon
        self.last, self.gain, self.d = self.take(self.states), self.take(self.states), self.take(self.states)
        self.outflow, self.x, self.excess = self.take(self.states), self.take(self.states), self.take(block.rows)
        block.carried.add(self.gain, self.states)
        block.carried.add(self.d, self.states)
        block.carried.add(&self.level, 1)
        block.carried.add(&self.regrowth, 1)
        block.carried.add(&self.tolerated, 1)

    cdef void begin(self, const vec* y) noexcept nogil:
        cdef vec least = splat(1)
        cdef int i
        for i in range(self.states):
            least = where(equal(y[i], splat(0)), least, smaller(vabs(y[i]), least))
            self.last[i], self.gain[i], self.d[i] = vabs(y[i]), splat(1), splat(0)
        self.level = larger(self.depth * least, splat(1e-280))
        self.flushed, self.regrowth, self.tolerated = ~every_lane(), splat(1), splat(0)

    cdef mask follow(self, vec t, vec* y, Block block, mask counting) noexcept nogil:
        """Note how the states have moved since the last call. Returns the lanes in which any was set to 0."""
        cdef const vec* peak = block.peak
        cdef mask rose, fell, changed = ~every_lane()
        cdef vec size, offset, rise
        cdef int i
        for i in range(self.states):
            size = vabs(y[i])
            rose = counting & below(self.last[i], size) & below(size, peak[i])
            # One that is not signed, and yet has been well below 0, is nothing but rounding errors.
            rose &= ~block.negative(i, 0.01, splat(0))
            # The 0 from which a state starts is no trough.
            rose &= below(splat(0), self.last[i] + self.d[i])
            if any_lane(rose):
                # A signed state is not in a trough when it passes through 0.
                offset = where(below(block.lowest[i], splat(0)), 0.1 * peak[i], 1e3 * self.level)
                rise = where(rose, (size + offset) / (self.last[i] + offset), splat(1))
                self.gain[i] = self.gain[i] * where(below(size, 1e-6 * peak[i]), (rise * rise) * (rise * rise), rise)
                self.regrowth = larger(self.gain[i], self.regrowth)
            # One that has never been above the level, as far ahead of a front, only wavers by the solver's error.
            fell = below(size, smaller(self.level, self.last[i])) & at_most(self.level, peak[i]) & counting
            self.last[i] = size
            if any_lane(fell):
                y[i], self.last[i] = where(fell, splat(0), y[i]), where(fell, splat(0), size)
                self.d[i] = where(fell, larger(self.d[i], splat(1)), self.d[i])
                changed |= fell
        if any_lane(changed & ~self.flushed):
            rise = vlog(splat(NEGLIGIBLE) / self.level) / (1.001 * self.horizon - t)
            self.tolerated = where(changed & ~self.flushed, rise, self.tolerated)
        self.flushed |= changed
        return changed

    cdef mask may_revive(self, vec t, const vec* y, const vec* f, Block block, mask chosen) noexcept nogil:
        """The chosen lanes whose dormant states cannot be shown to stay negligible, where the slope at y is f."""
        cdef int i, iteration
        cdef mask used
        cdef vec d
        for iteration in range(100):
            chosen &= self.grows(t, y, f, block, chosen)
            if not any_lane(chosen):
                break
            if iteration == 0:
                self.measure_outflows(t, y, f, block, chosen)
            # Jacobi's iteration for (J - r) d = -outflow. A state that nothing dormant reaches stays out of it.
            for i in range(self.states):
                used = chosen & (below(splat(0), self.d[i]) | below(splat(0), self.excess[i]))
                d = clip(self.d[i] + self.excess[i] / self.outflow[i] + 1, splat(1), splat(LARGEST_PROBE))
                self.d[i] = where(used, d, self.d[i])
        return chosen

    cdef inline mask is_dormant(self, vec state) noexcept nogil:
        return below(vabs(state), self.level)

    cdef mask grows(self, vec t, const vec* y, const vec* f, Block block, mask chosen) noexcept nogil:
        """Put (J - r) d in `excess`, and return the lanes where it has a positive entry."""
        cdef mask growing = ~every_lane()
        cdef vec rate
        cdef int i
        for i in range(self.states):
            self.x[i] = where(self.is_dormant(y[i]), y[i] + self.level * self.d[i], y[i])
        block.evaluate_shifted(t, y, self.x, self.excess, chosen)
        for i in range(self.states):
            rate = (self.excess[i] - f[i]) / self.level - self.tolerated * self.d[i]
            self.excess[i] = where(self.is_dormant(y[i]), rate, splat(0))
            growing |= ~at_most(self.excess[i], splat(0))
        return growing

    cdef void measure_outflows(self, vec t, const vec* y, const vec* f, Block block, mask chosen) noexcept nogil:
        """The size of each dormant state's entry on the diagonal of J - r. It leaves `excess` as it was."""
        cdef int i
        copy(self.x, y, self.states)
        for i in range(self.states):
            self.outflow[i] = splat(1 / self.horizon)
            if any_lane(self.is_dormant(y[i])):
                self.x[i] = y[i] + self.level
                block.evaluate_shifted(t, y, self.x, self.excess, chosen)
                self.x[i] = y[i]
                self.outflow[i] = larger(self.tolerated - (self.excess[i] - f[i]) / self.level, self.outflow[i])
        self.grows(t, y, f, block, chosen)
