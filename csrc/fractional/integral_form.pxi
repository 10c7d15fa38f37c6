# The integral form of an equation with any derivative: y = y0 + local f + weight I^power f.
#
#                     local          weight    power
# Caputo              0              1         a
# Atangana-Baleanu    (1 - a) / B    a / B     a        B = 1 - a + a / Gamma(a)
# Caputo-Fabrizio     1 - a          a         1
#
# The states of one order a are a group. A fractal factor is part of f: see denguekit/codegen/_fractal.py.
# Needs: simd/workspace.pxi, runs/block.pxi.

@cython.final
cdef class IntegralForm(Workspace):
    cdef int count  # of groups
    cdef const int[::1] table
    cdef const int* groups  # by state
    cdef bint has_local_term, has_power_law, is_fractal
    cdef const vec* orders  # by group, as are the next three
    cdef vec* local
    cdef vec* weights
    cdef vec* powers
    cdef vec lowest  # of the powers
    cdef vec dimension, opening  # the fractal dimension, and the time until which its factor is constant

    def __init__(self, kernel, Block block):
        spec = kernel.system.spec
        self.table, self.count = kernel.order_groups, len(spec.distinct_orders)
        self.groups, self.orders, self.is_fractal = &self.table[0], block.exponents, spec.fractal is not None
        self.has_local_term, self.has_power_law = spec.derivative.has_local_term, spec.derivative.has_power_law
        self.local, self.weights, self.powers = self.take(self.count), self.take(self.count), self.take(self.count)

    cdef void plan(self, Block block) noexcept nogil:
        """Work out the coefficients of the runs that the block has loaded, and fail those that can have no solution."""
        cdef vec order, normalisation = splat(1)
        cdef int group, j
        self.dimension, self.opening, self.lowest = splat(1), splat(0), splat(1)
        if self.is_fractal:
            self.dimension, self.opening = self.orders[self.count], self.orders[self.count + 1]
        block.fail(~is_exponent(self.dimension), BAD_ORDER, splat(0))
        for group in range(self.count):
            block.fail(~is_exponent(self.orders[group]), BAD_ORDER, splat(0))
            order = where(block.alive, self.orders[group], splat(1))
            self.powers[group], self.weights[group] = order if self.has_power_law else splat(1), splat(1)
            self.lowest = smaller(self.powers[group], self.lowest)
            if not self.has_local_term:
                continue
            for j in range(LANES if self.has_power_law else 0):
                set_lane(&normalisation, j, 1 - lane(order, j) + lane(order, j) / tgamma(lane(order, j)))
            self.local[group], self.weights[group] = (1 - order) / normalisation, order / normalisation
        if not self.has_local_term:
            # The integral of order a of t^(b - 1) goes as t^(a + b - 1), and must start from 0.
            block.fail(at_most(self.lowest + self.dimension, splat(1 + 1e-15)), UNBOUNDED_START, splat(NAN))
