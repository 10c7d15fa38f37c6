"""A control problem: a model, with the user's options checked."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .._arrays import Floats
from .._checks import check_int, interval, listing, option, positive, short_repr
from ..errors import InputError
from ..model import Model, check_among, elements_of, objective_of, require_support, whole_families

NONE = "none"  # the name for no control
NO_SAMPLE = np.empty((1, 0))
MOST_STEPS = 2**16
_MOST_STARTS = 1000


@dataclass(frozen=True, eq=False)
class ControlProblem:
    model: Model
    limits: Mapping[str, tuple[float, float]]  # each control's bounds, where it is optimised
    horizon: float
    rtol: float
    max_iterations: int
    may_resume: bool  # whether a descent that uses up its iterations may be given more
    steps: int | None  # of a fixed grid
    starts: int | None  # by default as many as the problem seems to need

    def active(self, given: object, place: str = "active") -> tuple[str, ...]:
        """The controls that a list, or a name such as "u1+u2", stands for, in the model's order.

        A control that has strata stands for all its elements.
        """
        free = [name for name in self.limits if name not in self.model.inputs.series]
        if given is None:
            return tuple(free)
        if isinstance(given, str):
            given = [] if given == NONE else [part.strip() for part in given.split("+")]
        if not isinstance(given, Iterable):
            raise InputError(f"{short_repr(given)} names no controls. Choose from: {listing(free)}.", place)
        given = [each for name in given for each in _controls(self.model, name, place)]
        for name in given:
            if name not in free:
                problem = f"{name} follows a series, so it cannot be optimised. Drop one of the two."
                raise InputError(problem, place)
        return tuple(name for name in free if name in given)

    def name_of(self, active: Sequence[str]) -> str:
        """The name of the strategy that uses these controls."""
        spec = self.model.spec
        return "+".join(whole_families(spec, active) if spec.families else active) or NONE

    def bounds(self, actives: Sequence[Sequence[str]], names: Sequence[str], samples: Floats) -> Floats:
        """Bounds by problem, control and end, with each strategy's samples together. Inactive controls are held."""
        values = self.model.inputs.values
        ends = [
            [limits if x in active else (values[x],) * 2 for x, limits in self.limits.items()]
            for active in actives
        ]
        bounds = np.array(ends, float).repeat(len(samples), axis=0)
        for k, name in enumerate(self.limits):
            if name in names:
                is_held = np.repeat([name not in active for active in actives], len(samples))
                bounds[is_held, k] = np.tile(samples[:, [names.index(name)]], (len(actives), 1))[is_held]
        return bounds


def _controls(model: Model, name: object, place: str) -> tuple[str, ...]:
    known = check_among(model.spec, name, model.controls, f"{model.name}, {place}", "control")
    return elements_of(model.spec, known)


def control_problem(
    model: Model,
    horizon: object = None,
    bounds: object = None,
    rtol: object = None,
    max_iterations: object = None,
    steps: object = None,
    starts: object = None,
) -> ControlProblem:
    """Check the options of `optimal_control`, and fill in their defaults."""
    objective_of(model.spec)
    require_support(model.spec, "optimal control")
    if not (limits := dict(model.controls)):
        raise InputError("there are no controls. List them under [controls], with bounds.", model.spec.place)
    if rtol is None:
        rtol = 1e-4 if model.spec.derivative.has_memory else 1e-5
    if not 1e-10 <= (rtol := positive(rtol, "rtol")) <= 0.1:
        raise InputError(f"{rtol:g} is outside 1e-10 to 0.1. Give a tolerance in that range.", "rtol")
    if not isinstance(bounds := {} if bounds is None else bounds, Mapping):
        example = option("bounds", {"u1": (0, 0.5)})
        raise InputError(f"{short_repr(bounds)} is not a mapping. Give one, such as {example}.", "bounds")
    # The bounds of one stratum override those of its family.
    for name in sorted(bounds, key=lambda name: -len(_controls(model, name, "bounds"))):
        ends = interval(bounds[name], f"bounds, {name}", open_ended=True)
        limits |= dict.fromkeys(_controls(model, name, "bounds"), ends)
    may_resume = max_iterations is None
    return ControlProblem(
        model,
        limits,
        horizon=positive(model.horizon if horizon is None else horizon, "horizon"),
        rtol=rtol,
        max_iterations=2000 if may_resume else check_int(max_iterations, "max_iterations", 1, 100_000),
        may_resume=may_resume,
        steps=None if steps is None else check_int(steps, "steps", 2, MOST_STEPS),
        starts=None if starts is None else check_int(starts, "starts", 1, _MOST_STARTS),
    )
