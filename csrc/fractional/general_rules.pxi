# The product-integration rules for an integral form with several orders, a local term or a fractal factor.
#
# The rule is applied to the integral. A local term is always solved for, at the node that it belongs to.
# Needs: simd/arrays.pxi, runs/block.pxi, fractional/history.pxi, fractional/product_integration.pxi,
#   fractional/integral_form.pxi, fractional/branch.pxi.

@cython.final
cdef class GeneralProductIntegration(ProductIntegration):
    cdef IntegralForm form
    cdef Branch branch  # None if nothing is implicit
    cdef list owned
    cdef void** histories  # by group
    cdef int* members  # the states, group by group
    cdef vec* gathered  # a group's values, their sums, and zeros
    cdef vec* newest  # by state, the weight in the integral of the rate at the node in hand

    cdef int make_history(self, kernel, grid) except -1:
        cdef int group, i, size, count = 0
        self.form, self.owned = IntegralForm(kernel, self), []
        self.histories, self.members = <void**>self.take(self.form.count), <int*>self.take(self.states)
        for group in range(self.form.count):
            size = 0
            for i in range(self.states):
                if self.form.groups[i] == group:
                    self.members[count], count, size = i, count + 1, size + 1
            self.owned.append(History(size, grid.steps, not self.predicts, self.corrects, grid.modes))
            self.histories[group] = <void*>self.owned[group]
        self.gathered, self.newest = self.take(3 * self.states), self.take(self.states)
        self.row_scales = self.take(self.states)
        if self.form.has_local_term or not self.predicts:
            self.branch = Branch(kernel)
        return 0

    cdef int open(self) except -1 nogil:
        cdef int group
        self.form.plan(self)
        for group in range(self.form.count):
            (<History>self.histories[group]).plan(self.form.powers[group], splat(self.h))
        self.place_nodes()
        self.begin(self.nodes[0], self.f)
        copy(self.origin, self.start, self.states)
        if self.form.has_local_term and self.last_node:
            self.settle(splat(0), self.origin, self.nodes[0], False)
        if not self.predicts:
            fill(self.f, 0, self.states)
        return self.march(self.cost if self.branch is None else self.branch.cost(self.cost))

    cdef double push(self) noexcept nogil:
        cdef const int* members = self.members
        cdef double work = 0
        cdef int group, k
        for group in range(self.form.count):
            for k in range((<History>self.histories[group]).size):
                self.gathered[k] = self.f[members[k]]
            work += (<History>self.histories[group]).push(self.gathered)
            members += (<History>self.histories[group]).size
        return work

    cdef void sum_groups(self, int rule, Py_ssize_t node) noexcept nogil:
        """Set `known` to the states at a node without the terms of the rates there, and `newest`."""
        cdef const int* members = self.members
        cdef int group
        for group in range(self.form.count):
            self.sum_group(<History>self.histories[group], self.form.weights[group], members, rule, node)
            members += (<History>self.histories[group]).size

    cdef void sum_group(
        self, History history, vec weight, const int* members, int rule, Py_ssize_t node
    ) noexcept nogil:
        cdef vec left = splat(0), right = splat(0)
        cdef vec* sums = self.gathered + self.states
        cdef int k
        if self.corrects:
            history.cell(node, &left, &right)
        for k in range(history.size):
            self.gathered[k] = self.opening[members[k]]
        history.integral(rule, sums + self.states, left if rule == TRAPEZOID else left + right, self.gathered, sums)
        right = left + right if node == 1 and not self.predicts else history.weight(TRAPEZOID, 0)
        for k in range(history.size):
            self.known[members[k]], self.newest[members[k]] = self.origin[members[k]] + weight * sums[k], weight * right

    cdef void settle(self, vec t, const vec* known, vec* y, bint with_newest) noexcept nogil:
        """Add the implicit terms to `known`, starting from y, and put the rates there in `f`."""
        cdef int i
        if self.branch is None:
            copy(y, known, self.states)
        else:
            for i in range(self.states):
                self.branch.weights[i] = self.form.local[self.form.groups[i]]
                if with_newest:
                    self.branch.weights[i] = self.branch.weights[i] + self.newest[i]
            self.branch.jacobians = splat(0)
            self.fail(self.branch.follow(self, t, known, y, self.alive), UNSOLVED if with_newest else NO_SOLUTION, t)
            self.jacobians = self.jacobians + self.branch.jacobians
        self.evaluate(t, y, self.f, self.alive)

    cdef void explicit_step(self, Py_ssize_t node, vec t, vec* y) noexcept nogil:
        cdef int i
        copy(y, self.nodes[1], self.states)
        self.sum_groups(RECTANGLE, node)
        self.settle(t, self.known, y, False)
        if self.corrects:
            self.sum_groups(TRAPEZOID, node)
            for i in range(self.states):
                self.known[i] = self.known[i] + self.newest[i] * self.f[i]
            self.settle(t, self.known, y, False)

    cdef void implicit_step(self, Py_ssize_t node, vec t, vec* y) noexcept nogil:
        cdef int i
        copy(y, self.nodes[1], self.states)
        self.sum_groups(TRAPEZOID, node)
        self.settle(t, self.known, y, True)
        for i in range(self.states if node == 1 else 0):
            self.opening[i] = self.opening[i] + self.f[i]

    cdef vec stable_rate(self) noexcept nogil:
        """Each state's rates are scaled by its own limit. A local term turns a decay λ into λ / (1 + local λ)."""
        cdef const int* members = self.members
        cdef vec scale
        cdef int group, k
        for group in range(self.form.count):
            scale = self.form.weights[group] / (<History>self.histories[group]).stable_rate(self.corrects)
            for k in range((<History>self.histories[group]).size):
                self.row_scales[members[k]] = larger(scale - self.form.local[group], splat(0))
            members += (<History>self.histories[group]).size
        return splat(1)
