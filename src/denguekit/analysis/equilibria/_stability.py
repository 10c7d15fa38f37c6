"""Whether equilibria attract, under the model's own derivative and with its delays."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._arrays import Booleans, Complexes, Floats
from ...expressions import JacobianEvaluator, Tape, Values, evaluate
from ...model import refusal
from ...numerics import (
    DelayedMatrices,
    are_roots,
    eigenvalues,
    fractional_stability,
    rightmost_roots,
    stability_signs,
)
from ._delays import with_named_past
from ._residual import SteadyEquations


class Verdict(NamedTuple):
    """`sign` is -1 if stable, 1 if unstable and 0 on the border.

    If there is a `doubt`, which names the feature that leaves stability unknown, it is that of ordinary equations.
    """

    eigenvalues: Complexes  # the rightmost first
    sign: float
    doubt: str = ""


class LinearStability:
    """Judges a system's equilibria within its conserved totals. `slopes` are the Jacobian of its residual."""

    def __init__(self, system: SteadyEquations) -> None:
        self.system, self.spec = system, system.model.spec
        self._orders = [self.spec.orders[state] for state in system.states]
        self._has_one_order = len(set(self._orders)) <= 1
        self.is_plain = self._has_one_order and not system.has_delays  # if the Jacobian's eigenvalues decide

    def orders(self, values: Values) -> Floats:
        """Each state's along the last axis, or else the one that they share."""
        if not (self.spec.derivative.has_memory and self._orders):
            return np.ones(1)
        nodes = self._orders[:1] if self._has_one_order else self._orders
        return np.stack(np.broadcast_arrays(*evaluate(nodes, values)), axis=-1).astype(float)

    def angle(self, values: Values) -> Floats:
        """The angle from the positive real axis beyond which one of the `roots` is stable."""
        return np.asarray(self.spec.derivative.stable_angle(self.orders(values).max(axis=-1)))

    def _is_fractal(self, values: Values) -> bool:
        return self.spec.fractal is not None and bool(np.any(evaluate([self.spec.fractal], values)[0] < 1))

    def doubt(self, values: Values) -> str:
        """The feature, if any, for which the linearised equations give no test of stability."""
        is_fractional = (self.orders(values) < 1).any()
        # Without memory or delays, the fractal factor only changes the clock.
        if self._is_fractal(values) and (is_fractional or self.system.has_delays):
            return "a fractal dimension"
        return (
            "delays"
            if is_fractional and self.spec.derivative.has_local_term and self.system.has_delays
            else ""
        )

    def check_roots(self, values: Values, step: str) -> None:
        """Refuse a step that needs `roots` which decide stability, where there are none."""
        orders = self.orders(values)
        if (doubt := self.doubt(values)) == "a fractal dimension":
            raise refusal(self.spec, step, doubt, "beside a fractional order or a delay")
        if self.system.has_delays and (orders < 1).any():
            raise refusal(self.spec, step, "delays", "under a fractional derivative")
        if np.ptp(orders) > 0:
            raise refusal(self.spec, step, "an order for each state")

    def roots(self, point: Floats, slopes: Floats, values: Values) -> Complexes:
        """Roots of the characteristic equation, whose `angle` decides stability if `check_roots` passes."""
        orders = self.orders(values)
        if self.system.has_delays and (orders == 1).all():
            return self._delay_roots(self._matrices(point, values))
        return self._integral_form(eigenvalues(self.system.reduced_jacobian(slopes)), orders.max())

    def _weights(self, orders: Floats) -> tuple[Floats, Floats]:
        """Of the rate itself and of its integral, in y = y0 + (1 - a) / B f + a / B I f."""
        if (normalisation := self.spec.derivative.normalisation) is None:
            return np.zeros_like(orders), np.ones_like(orders)
        size = np.vectorize(normalisation)(orders)
        return (1 - orders) / size, orders / size

    @np.errstate(all="ignore")
    def _integral_form(self, spectrum: Complexes, order: Floats) -> Complexes:
        """The eigenvalues of the equation for I f. One that is past the pole is kept on the unstable side."""
        if not self.spec.derivative.has_local_term:
            return spectrum
        local, integral = self._weights(np.asarray(order))
        mapped = integral * spectrum / (1 - local * spectrum)
        return np.where(_past_pole(spectrum * local), np.abs(mapped), mapped)

    @cached_property
    def _delayed(self) -> tuple[JacobianEvaluator, Tape, dict[str, str]]:
        """The rates' slopes in the states and then in their pasts, the lags, and the state of each past."""
        rates, nodes = with_named_past(list(self.system.dynamics.values()))
        lags = Tape([node.args[1] for node in nodes.values()])
        owners = {name: node.args[0].name for name, node in nodes.items()}
        return JacobianEvaluator(rates, [*self.system.states, *nodes]), lags, owners

    def _matrices(self, point: Floats, values: Values) -> DelayedMatrices:
        (slopes, lags, owners), system = self._delayed, self.system

        def at(point: Floats) -> Floats:
            given = system.at(point, values)
            return slopes({**given, **{name: given[state] for name, state in owners.items()}})[1]

        if not np.isfinite(both := at(point)).all():
            # The slope of a quotient may be known only from beside 0.
            both = np.where(np.isfinite(both), both, at(np.where(point == 0, 1e-30 * system.typical, point)))
        states = np.array([system.states.index(state) for state in owners.values()], int)
        return DelayedMatrices(both[:, : len(point)], both[:, len(point) :], states, lags(values))

    def _delay_roots(self, matrices: DelayedMatrices) -> Complexes:
        return rightmost_roots(matrices, self.system.weights, self.system.pivots)

    def verdict(self, point: Floats, slopes: Floats, values: Values) -> Verdict:
        system, orders = self.system, self.orders(values)
        reduced, noise = system.reduced_jacobian(slopes), system.eigenvalue_noise(point, values)
        spectrum = np.sort(eigenvalues(reduced))[::-1]

        def sign(roots: Complexes, angle: Floats | float = np.pi / 2) -> float:
            return float(stability_signs(roots, angle=angle, noise=noise).max(initial=-1))

        if doubt := self.doubt(values):
            return Verdict(spectrum, sign(spectrum), doubt)
        if system.has_delays and (orders == 1).all():
            roots = self._delay_roots(matrices := self._matrices(point, values))
            if np.isnan(roots).any():
                return Verdict(spectrum, sign(spectrum), "long delays")
            # Where no delay feeds back, the true roots are the Jacobian's, and stand-ins may lie to their right.
            lists = (are_roots(matrices, candidates) for candidates in (roots, spectrum))
            return Verdict(next(filter(len, lists), roots[:1]), sign(roots))
        if np.ptp(orders) == 0 and not system.has_delays:
            roots = self._integral_form(spectrum, orders[0])
            is_singular = _past_pole(spectrum * self._weights(orders[:1])[0])
            found = sign(roots[~is_singular], self.angle(values))
        else:
            found, is_singular = self._by_counting(point, reduced, values)
        if np.isnan(found) or (is_singular.any() and found < 1):
            return Verdict(spectrum, sign(spectrum), "long delays" if np.isnan(found) else "a pole")
        return Verdict(spectrum, found)

    def _by_counting(self, point: Floats, reduced: Floats, values: Values) -> tuple[float, Booleans]:
        """The sign with several orders, or with an order and delays; and which eigenvalues are past a pole."""
        system, free = self.system, self.system.free
        orders = np.broadcast_to(self.orders(values), len(point))[free]
        local, integral = self._weights(orders)
        is_singular = _past_pole(eigenvalues(local[:, None] * reduced))
        if not system.has_delays:
            if self.spec.derivative.has_local_term:
                reduced = (
                    integral[:, None] * reduced @ np.linalg.pinv(np.eye(len(free)) - local[:, None] * reduced)
                )
            matrices = DelayedMatrices(reduced, reduced[:, :0], np.zeros(0, int), np.zeros(0))
        else:
            # The past of a pivot is that of the free states which make up its total.
            present, columns, states, lags = self._matrices(point, values)
            shares = np.eye(len(point))[:, free]
            shares[system.pivots] = -system.weights[:, free]
            past, state = np.nonzero(shares[states])
            columns = columns[free][:, past] * shares[states[past], state]
            matrices = DelayedMatrices(present[free] @ shares, columns, state, lags[past])
        exponents = orders if self.spec.derivative.has_power_law else np.ones_like(orders)
        return fractional_stability(matrices, exponents) if free else -1.0, is_singular

    def signs(self, points: Floats, values: Values) -> Floats:
        """The `verdict`'s sign at each of many points, or NaN."""
        system = self.system
        slopes = system.linearised(points, values)[1]
        if self.is_plain:
            roots, angle = eigenvalues(system.reduced_jacobian(slopes)), np.asarray(np.pi / 2)
            if not self.doubt(values):
                roots, angle = self._integral_form(roots, self.orders(values)), self.angle(values)
            noise = system.eigenvalue_noise(points, values)
            return np.asarray(stability_signs(roots, angle=angle, noise=noise).max(axis=-1, initial=-1))
        signs = np.full(points.shape[:-1], np.nan)
        for row in map(tuple, np.argwhere(np.isfinite(slopes).all(axis=(-1, -2)))):
            own = {name: x[row[-1]] if np.ndim(x) else x for name, x in values.items()}
            signs[row] = self.verdict(points[row], slopes[row], own).sign
        return signs

    def mode(self, point: Floats, values: Values, root: complex) -> Floats:
        """The change in every state that belongs to one of the `roots`."""
        system, orders = self.system, self.orders(values)
        slopes = system.linearised(point, values)[1]
        local, integral = self._weights(orders[:1])
        wanted, shares = root / (integral + local * root), system.pivot_shares(slopes)
        is_delayed = root and system.has_delays and (orders == 1).all()
        rows = (self._matrices(point, values).at(np.asarray(root)) if is_delayed else slopes)[system.free]
        spectrum, vectors = np.linalg.eig(rows[:, system.free] - rows[:, system.pivots] @ shares)
        vector = np.zeros(len(point))
        vector[system.free] = vectors[:, np.abs(spectrum - wanted).argmin()].real
        vector[system.pivots] = -shares @ vector[system.free]
        return vector


def _past_pole(products: Complexes) -> Booleans:
    """Where (1 - a) / B times an eigenvalue is real and above 1, so that y = y0 + (1 - a) / B f(y) folds."""
    return np.asarray((products.imag == 0) & (products.real >= 1))
