"""The table of methods. Nothing else in the package tells one method from another by its name."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from .._arrays import Floats
from ..codegen import SHORTEST_OPENING, TABLEAUX, Selection, Tableau, core
from ..model import DERIVATIVES, ORDINARY, Derivative, ModelSpec
from ._modes import GridModes, grid_modes, lattice_modes
from ._problem import InitialValueProblem
from ._radau import radau
from ._series import LEAST_DEGREE, polynomial_for

_EVERY_DERIVATIVE = tuple(DERIVATIVES.values())
FINEST_COLLOCATION = 1e-13  # A tighter tolerance would be lost in rounding.
# Below this order a state answers almost at once to an error in its past. That is noise in a step's estimate, which no
# shorter step removes, so the past needs more digits than the tolerance has.
LOW_ORDER, _SPARE_DIGITS, _MOST_DIGITS = 0.6, 3, 13
_MOST_FOR_ONE_SERIES = 2_000  # operations
_DELAYS, _EVENTS, _TRIGGERS = "delays", "events", "events on a condition"
_FRACTAL = "a fractal dimension"


class Task(NamedTuple):
    """What a compiled solver is made for."""

    problem: InitialValueProblem
    times: Floats
    outputs: Selection
    rtol: float
    atol: float
    step: float  # of a method that has a fixed one
    has_memory: bool  # False for an ordinary model, and for the runs of a fractional one whose order is 1
    stores_past: bool  # whether a fractional method sums every node directly
    start: float  # when the runs are resumed, or 0
    horizon: float  # how far they may be resumed
    depth: float  # how far down a state keeps its relative accuracy; 0 if it need not
    reports_stiffness: bool  # whether to give up a run that a stiff method would solve sooner
    reports_sliding: bool  # whether to give up a run that keeps throwing a switch
    has_low_order: bool = False


@dataclass(frozen=True)
class Method:
    name: str
    source: str
    order: Callable[[float], float]  # of convergence, from the order of the derivative
    derivatives: tuple[Derivative, ...]  # those that it solves
    solver: Callable[[Task], "core.Trajectories"]  # makes a compiled solver for one block of runs
    is_adaptive: bool = False  # whether it takes tolerances, and no step
    # What takes over the runs that it cannot finish, if any does.
    fallback: Callable[[Task], "Method"] | None = None
    refuses: tuple[str, ...] = ()  # the features in `refusal` that it cannot follow

    def refusal(self, spec: ModelSpec) -> str | None:
        """The first of a model's features that it cannot follow, if any."""
        present = {
            _DELAYS: spec.delays,
            _EVENTS: spec.events,
            _FRACTAL: spec.fractal,
            _TRIGGERS: any(event.at is None for event in spec.events.values()),
        }
        return next((feature for feature in self.refuses if present[feature]), None)

    @property
    def has_memory(self) -> bool:
        return any(derivative.has_memory for derivative in self.derivatives)


class EvenGrid(NamedTuple):
    """The nodes of a product-integration rule, counted from t = 0."""

    first_node: int
    last_node: int
    steps: int  # up to the horizon
    modes: GridModes | None


def runge_kutta(tableau: Tableau, name: str = "", graded: bool = False) -> Method:
    """An explicit method, which is adaptive if its tableau estimates the error."""

    def solver(task: Task) -> "core.Trajectories":
        if tableau.errors:
            return core.Embedded(_for_fractal(_for_pulses(task)), tableau)
        return core.FixedStep(task, tableau, graded)

    return Method(
        name or tableau.name,
        tableau.source,
        lambda _: tableau.order,
        (ORDINARY,),
        solver,
        is_adaptive=bool(tableau.errors),
        refuses=() if tableau.errors else (_TRIGGERS,),
    )


def _product_integration(name: str, source: str, predicts: bool, corrects: bool) -> Method:
    """A rule that predicts by rectangles, or corrects by trapezoids, or both. An ordinary model has order 1."""

    def solver(task: Task) -> "core.Trajectories":
        first, last, steps = (
            math.ceil(t / task.step - 1e-9) or int(t > 0) for t in (task.start, task.times[-1], task.horizon)
        )
        grid = EvenGrid(first, last, steps, None if task.stores_past else grid_modes(steps))
        is_general = task.problem.model.spec.has_general_form
        rule = core.GeneralProductIntegration if is_general else core.ProductIntegration
        return rule(task, grid, predicts, corrects)

    return Method(
        name,
        source,
        lambda alpha: 1 + alpha if corrects else 1,
        _EVERY_DERIVATIVE,
        solver,
        refuses=(_DELAYS, _EVENTS),
    )


def _taylor(task: Task) -> "core.Trajectories":
    """A series falls short on every rising flank of a pulse, so its errors there add up."""
    task = _for_pulses(task, 50)
    return core.Taylor(task, task.problem.kernel.taylor, polynomial_for(task.rtol))


def _collocation(task: Task) -> "core.Trajectories":
    """Six nodes, or eight for a tight tolerance."""
    size = 6 if task.rtol > 1e-8 else 8
    task = task._replace(rtol=max(_for_pulses(task).rtol, FINEST_COLLOCATION))
    if not task.has_memory:
        return core.Collocation(task, radau(size, False))
    spec, digits = task.problem.model.spec, max(3, math.ceil(-math.log10(task.rtol) - 0.01))
    digits = min(digits + _SPARE_DIGITS, _MOST_DIGITS) if task.has_low_order else digits
    lattice = lattice_modes(size, digits, 1e-30 * (SHORTEST_OPENING if spec.fractal else 1))
    kind = core.GeneralCollocation if spec.has_general_form else core.FractionalCollocation
    kind = core.LocalTermCollocation if spec.derivative.has_local_term else kind
    return kind(task, radau(size, True), lattice)


def _runge_kutta_pair(task: Task) -> Method:
    """Below a tolerance of 1e-7 the eighth-order pair is the faster."""
    return METHODS["dopri5" if task.rtol >= 1e-7 else "dop853"]


def _for_roots(task: Task) -> Method:
    """At a branch point the fifth-order pair's estimate falls short, unless the margin for pulses makes up for it."""
    return _runge_kutta_pair(task) if task.problem.kernel.guards else METHODS["dop853"]


def _for_pulses(task: Task, margin: float = 10) -> Task:
    """On the flanks of a pulse, a step's error is some ten times its estimate."""
    return _tightened(task, margin) if task.problem.kernel.guards else task


def _for_fractal(task: Task) -> Task:
    """Through the many decades from the opening of a fractal factor, explicit steps all err in one direction."""
    return _tightened(task, 10) if task.problem.model.spec.fractal else task


def _tightened(task: Task, margin: float) -> Task:
    return task._replace(rtol=max(task.rtol / margin, min(task.rtol, 1e-14)))


METHODS: dict[str, Method] = {
    method.name: method
    for method in (
        Method(
            "taylor",
            "Jorba and Zou (2005)",
            lambda _: LEAST_DEGREE,
            (ORDINARY,),
            _taylor,
            is_adaptive=True,
            fallback=_for_roots,
            refuses=(_DELAYS, _FRACTAL),
        ),
        *map(runge_kutta, TABLEAUX.values()),
        runge_kutta(TABLEAUX["rk4"], "rk4-graded", graded=True),
        Method(
            "rodas4",
            "Hairer and Wanner (1996)",
            lambda _: 4,
            (ORDINARY,),
            lambda task: core.Rosenbrock(_for_pulses(task)),
            is_adaptive=True,
            refuses=(_DELAYS,),
        ),
        Method(
            "collocation",
            "Hairer and Wanner (1996); Guglielmi and Hairer (2025)",
            lambda _: 11,
            _EVERY_DERIVATIVE,
            _collocation,
            is_adaptive=True,
        ),
        _product_integration("rectangle", "Garrappa (2018)", predicts=True, corrects=False),
        _product_integration("pece", "Diethelm, Ford and Freed (2002)", predicts=True, corrects=True),
        _product_integration("implicit", "Garrappa (2018)", predicts=False, corrects=True),
    )
}


def default_fixed_step(derivative: Derivative) -> Method:
    return METHODS["implicit" if derivative.has_memory else "rk4"]


def default_adaptive(task: Task) -> Method:
    """A series cannot follow a state that slides along a jump in its rate, and knows nothing of the past.

    The series of a large model takes seconds to derive and compile, which a single run does not repay. With delays,
    collocation reads the past at the fewest times, which makes up for its linear algebra if that is sparse.
    """
    if task.has_memory:
        return METHODS["collocation"]
    problem, kernel = task.problem, task.problem.kernel
    if problem.model.spec.fractal:
        return _for_roots(task)
    is_slow_to_start = kernel.system.is_huge or (kernel.cost > _MOST_FOR_ONE_SERIES and not problem.names)
    if kernel.can_slide or is_slow_to_start:
        return _runge_kutta_pair(task)
    if not problem.model.spec.delays:
        return METHODS["taylor"]
    is_sparse = kernel.sizes.states <= 100 and kernel.elimination.work <= 3 * kernel.cost
    return METHODS["collocation"] if is_sparse else _runge_kutta_pair(task)


def default_stiff(task: Task) -> Method:
    """Where a state's rate jumps, short steps of a low order do better."""
    is_rough = task.problem.kernel.can_slide and not task.has_memory and not task.problem.model.spec.delays
    return METHODS["rodas4" if is_rough else "collocation"]
