"""What the user asks of the optimiser, checked: the settings, the bounds and the strategies."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._checks import check_int, check_name, interval, listing, positive, short_repr
from ..errors import InputError
from ..model import Model, load_model, objective_of
from ._outcome import Settings
from ._search import MOST_STEPS
from ._starts import MOST_STARTS

NONE = "none"
MAX_STRATEGIES = 1024
_OPTIONS = ("horizon", "bounds", "rtol", "max_iterations", "steps", "starts")


class Request:
    def __init__(self, model: Any, options: Mapping[str, Any]) -> None:
        self.model: Model = load_model(model)
        objective_of(self.model.spec)
        if not self.model.controls:
            raise InputError(
                f"{self.model.spec.place}: there are no controls. List them under [controls], with bounds."
            )
        for name in options:
            check_name(name, _OPTIONS, "optimal control", "option")
        given = {name: value for name, value in options.items() if value is not None}
        rtol = positive(given.get("rtol", 1e-4 if self.model.order else 1e-5), "rtol")
        if not 1e-10 <= rtol <= 0.1:
            raise InputError(f"rtol: {rtol:g} is outside 1e-10 to 0.1. Give a tolerance in that range.")
        self.settings = Settings(
            horizon=positive(given.get("horizon", self.model.horizon), "horizon"),
            rtol=rtol,
            iterations=check_int(given.get("max_iterations", 2000), "max_iterations", 1, 100_000),
            steps=check_int(given["steps"], "steps", 2, MOST_STEPS) if "steps" in given else None,
            starts=check_int(given["starts"], "starts", 1, MOST_STARTS) if "starts" in given else None,
            may_resume="max_iterations" not in given,
        )
        self.limits = dict(self.model.controls)
        bounds = given.get("bounds", {})
        if not isinstance(bounds, Mapping):
            raise InputError(
                f"bounds: {short_repr(bounds)} is not a mapping. Give one, such as {{'u1': (0, 0.5)}}."
            )
        for name, pair in bounds.items():
            check_name(name, self.limits, f"{self.model.name}, bounds", "control")
            self.limits[name] = interval(pair, f"bounds, {name}", open_ended=True)

    def active(self, given: Any, place: str = "active") -> tuple[str, ...]:
        """The controls that a list, or a name such as "u1+u2", stands for, in the model's order."""
        free = [name for name in self.limits if name not in self.model.inputs.series]
        if given is None:
            return tuple(free)
        if isinstance(given, str):
            given = [] if given == NONE else [part.strip() for part in given.split("+")]
        if not hasattr(given, "__iter__"):
            raise InputError(f"{place}: {short_repr(given)} names no controls. Choose from: {listing(free)}.")
        given = list(given)
        for name in given:
            check_name(name, self.limits, f"{self.model.name}, {place}", "control")
            if name not in free:
                raise InputError(
                    f"{place}: {name} follows a series, so it cannot be optimised. Drop one of the two."
                )
        return tuple(name for name in free if name in given)

    def strategies(self, given: Any) -> dict[str, tuple[str, ...]]:
        """Each strategy's controls by its name, starting with "none"."""
        if given is None:
            free = self.active(None)
            if 2 ** len(free) > MAX_STRATEGIES:
                raise InputError(
                    f"{self.model.name}: {len(free)} controls have more than {MAX_STRATEGIES:,} combinations. "
                    "Name those to compare, in `strategies`."
                )
            given = [chosen for size in range(len(free)) for chosen in itertools.combinations(free, size + 1)]
        elif isinstance(given, str):
            given = [given]
        if not hasattr(given, "__len__") or not 0 < len(given) <= MAX_STRATEGIES:
            raise InputError(
                f"strategies: {short_repr(given)} will not do. List 1 to {MAX_STRATEGIES:,}, such as ['u1', 'u1+u2']."
            )
        chosen: dict[str, tuple[str, ...]] = {NONE: ()}
        for entry in given:
            active = self.active(given[entry] if isinstance(given, Mapping) else entry, "strategies")
            name = str(entry) if isinstance(given, Mapping) else "+".join(active) or NONE
            if name == NONE and active:
                raise InputError(f"strategies: {NONE!r} is the name for no control. Use another name.")
            chosen[name] = active
        return chosen

    def bounds(
        self, active: Sequence[str], names: Sequence[str] = (), samples: np.ndarray | None = None
    ) -> np.ndarray:
        """Bounds by sample, control and end. A control that is not active keeps its constant value."""
        bounds = np.empty((1 if samples is None else len(samples), len(self.limits), 2))
        for k, (name, limits) in enumerate(self.limits.items()):
            if name in active:
                bounds[:, k] = limits
            elif samples is not None and name in names:
                bounds[:, k] = samples[:, [names.index(name)]]
            else:
                bounds[:, k] = self.model.inputs.values[name]
        return bounds
