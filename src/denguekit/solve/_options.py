"""The solver's options and output times, checked."""

import datetime
import re
from collections.abc import Sized
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._arrays import Floats
from .._checks import check_name, listing, positive, short_repr
from ..codegen import core
from ..errors import InputError
from ..model import Model, times_at
from ._methods import METHODS, Method, default_fixed_step

RTOL = 1e-6
MAX_TIMES = 10_000_000
MAX_STEPS = 100_000_000
MAX_DIRECT = 10_000_000  # steps times states, which the direct history stores


class SolverOptions(NamedTuple):
    """The options of `simulate`."""

    method: str = "auto"
    step: float | None = None
    rtol: float | None = None
    atol: float | None = None  # None if small states keep a relative accuracy
    history: str = "fast"

    @property
    def named_method(self) -> Method | None:
        """None if the solver is left to choose."""
        return METHODS.get(self.method)

    @property
    def tolerances(self) -> tuple[float, float]:
        rtol = self.rtol or RTOL
        return rtol, 1e-8 * rtol if self.atol is None else self.atol


def checked_times(given: object, model: Model) -> Floats:
    """Output times as a new array: finite, from 0 on, and rising. They may be given as dates."""
    if isinstance(given, Sized) and getattr(given, "shape", None) != () and len(given) > MAX_TIMES:
        raise InputError(f"times: there are {len(given):,}, past the limit of {MAX_TIMES:,}. Ask for fewer.")
    try:
        times = np.array(given, ndmin=1)
    except (TypeError, ValueError):
        times = np.empty(0)
    if times.ndim == 1 and times.size and _are_dates(times):
        times = times_at(model, given, "times")
    if times.ndim != 1 or not times.size or times.dtype.kind not in "iuf":
        raise InputError(
            f"times: {short_repr(given)} is not a list of numbers. Give one or more, such as [0, 1, 2]."
        )
    times = times.astype(float, copy=False)
    times.setflags(write=False)
    if core.are_output_times(times):
        return times
    if (bad := np.flatnonzero(~np.isfinite(times) | (times < 0))).size:
        raise InputError(f"times: entry {bad[0] + 1} is {times[bad[0]]:g}. Give finite times, from 0 on.")
    k = np.flatnonzero(times[1:] <= times[:-1])[0]
    raise InputError(
        f"times: entry {k + 2}, {times[k + 1]:g}, follows {times[k]:g}. Sort the times, and give each once."
    )


def _are_dates(times: NDArray[Any]) -> bool:
    if times.dtype.kind not in "OU":
        return times.dtype.kind == "M"
    first = times[0]
    if isinstance(first, str):
        return bool(re.search(r"\d{4}", first)) and not re.fullmatch(r"[\d.]+", first)
    return isinstance(first, datetime.date) or hasattr(first, "start_time")


def checked_options(model: Model, end: float, options: SolverOptions) -> SolverOptions:
    """The options in force, as they could be given again."""
    name, step, rtol, atol, history = options
    derivative = model.spec.derivative
    if derivative.has_local_term and (model.spec.events or model.spec.delays):
        kind = "events" if model.spec.events else "delays"
        problem = f'{kind} do not work with derivative = "{derivative.name}".'
        raise InputError(f'{problem} Use derivative = "caputo", or leave them out.', model.spec.place)
    if name != "auto":
        check_name(name, ("auto", *METHODS), "method", "method")
        if derivative not in METHODS[name].derivatives:
            suitable = [method.name for method in METHODS.values() if derivative in method.derivatives]
            raise InputError(
                f"method: {name} is for ordinary models, and {model.name} is fractional. "
                f"Choose from: {listing(['auto', *suitable])}."
            )
    check_name(history, ("fast", "direct"), "history", "history")
    method = default_fixed_step(derivative) if step is not None and name == "auto" else METHODS.get(name)
    if method and (feature := method.refusal(model.spec)):
        remedy = "Leave out method and step, so that an adaptive method is chosen."
        raise InputError(
            f"{method.name} does not work with {feature}, which {model.name} has. {remedy}", "method"
        )
    if method and not method.is_adaptive:
        step = _checked_step(model, end, method, step, history)
        if rtol is not None or atol is not None:
            raise InputError(
                f"rtol, atol: {method.name} takes a fixed step, and has no tolerance. Give one or the other."
            )
        return SolverOptions(method.name, step, history=history)
    if step is not None:
        raise InputError(f"step: {name} chooses its own steps. Leave step out, or use method='rk4'.")
    rtol = RTOL if rtol is None else positive(rtol, "rtol")
    if not 1e-14 <= rtol <= 0.1:
        raise InputError(f"rtol: {rtol:g} is outside 1e-14 to 0.1. Give a tolerance in that range.")
    # A tolerance of 0 would divide 0 by 0 in an empty compartment.
    atol = None if atol is None else 1e-150 if atol == 0 else positive(atol, "atol")
    return SolverOptions(name, None, rtol, atol, history)


def _checked_step(model: Model, end: float, method: Method, given: object, history: str) -> float:
    if given is None:
        raise InputError(
            f"step: {method.name} takes a fixed step. Give one, such as step=0.01, or use method='auto'."
        )
    step = positive(given, "step")
    limit = step_limit(model, method.has_memory and history == "direct")
    if end / step > limit * (1 + 1e-9):
        other = " or history='fast'" if limit < MAX_STEPS else ""
        raise InputError(
            f"step: {step:g} makes {end / step:.3g} steps up to t = {end:g}, past the limit of {limit:,}. "
            f"Use a larger step{other}."
        )
    return step


def step_limit(model: Model, stores_past: bool) -> int:
    return MAX_DIRECT // (len(model.spec.states) + 2) if stores_past else MAX_STEPS
