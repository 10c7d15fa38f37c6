"""The solver's options and output times, checked."""

from __future__ import annotations

from collections.abc import Sized
from typing import Any, NamedTuple

import numpy as np

from .._checks import check_name, listing, positive, short_repr
from ..errors import InputError
from ..model import Model

RTOL = 1e-6
MAX_TIMES = 10_000_000
MAX_STEPS = 100_000_000
MAX_DIRECT = 10_000_000  # steps times states, which the direct history stores

RK4 = ("rk4", "rk4-graded")
ORDINARY = ("auto", *RK4, "dopri5", "dop853", "rodas4")
FRACTIONAL = ("auto", "rectangle", "pece", "implicit")
FIXED = (*RK4, "rectangle", "pece", "implicit")


class Options(NamedTuple):
    method: str
    step: float | None
    rtol: float
    atol: float | None  # None if small states keep a relative accuracy
    history: str

    @property
    def tolerances(self) -> tuple[float, float]:
        return self.rtol, 1e-8 * self.rtol if self.atol is None else self.atol


def checked_times(given: Any) -> np.ndarray:
    """Output times as a new array: finite, from 0 on, and rising."""
    if isinstance(given, Sized) and getattr(given, "shape", None) != () and len(given) > MAX_TIMES:
        raise InputError(f"times: there are {len(given):,}, past the limit of {MAX_TIMES:,}. Ask for fewer.")
    try:
        times = np.array(given, ndmin=1)
    except (TypeError, ValueError):
        times = np.empty(0)
    if times.ndim != 1 or not times.size or times.dtype.kind not in "iuf":
        raise InputError(
            f"times: {short_repr(given)} is not a list of numbers. Give one or more, such as [0, 1, 2]."
        )
    times = times.astype(float, copy=False)
    times.flags.writeable = False
    if times[0] >= 0 and times[-1] < np.inf and np.count_nonzero(times[1:] > times[:-1]) == len(times) - 1:
        return times
    if (bad := np.flatnonzero(~np.isfinite(times) | (times < 0))).size:
        raise InputError(f"times: entry {bad[0] + 1} is {times[bad[0]]:g}. Give finite times, from 0 on.")
    k = np.flatnonzero(times[1:] <= times[:-1])[0]
    raise InputError(
        f"times: entry {k + 2}, {times[k + 1]:g}, follows {times[k]:g}. Sort the times, and give each once."
    )


def checked_options(
    model: Model,
    end: float,
    method: Any = "auto",
    step: Any = None,
    rtol: Any = None,
    atol: Any = None,
    history: Any = "fast",
    **unknown: Any,
) -> Options:
    for name in unknown:
        check_name(name, Options._fields, "solver options", "option")
    suitable = FRACTIONAL if model.order else ORDINARY
    if method not in suitable:
        check_name(method, dict.fromkeys(ORDINARY + FRACTIONAL), "method", "method")
        # An ordinary model is a fractional one of order 1, but not the other way round.
        if model.order:
            raise InputError(
                f"method: {method} is for ordinary models, and {model.name} is fractional. "
                f"Choose from: {listing(suitable)}."
            )
    check_name(history, ("fast", "direct"), "history", "history")
    if step is not None and method == "auto":
        method = "implicit" if model.order else "rk4"
    if method in FIXED:
        step = _checked_step(model, end, method, step, history)
        if rtol is not None or atol is not None:
            raise InputError(
                f"rtol, atol: {method} takes a fixed step, and has no tolerance. Give one or the other."
            )
    elif step is not None:
        raise InputError(f"step: {method} chooses its own steps. Leave step out, or use method='rk4'.")
    rtol = RTOL if rtol is None else positive(rtol, "rtol")
    if not 1e-14 <= rtol <= 0.1:
        raise InputError(f"rtol: {rtol:g} is outside 1e-14 to 0.1. Give a tolerance in that range.")
    # A tolerance of 0 would divide 0 by 0 in an empty compartment.
    atol = None if atol is None else 1e-150 if atol == 0 else positive(atol, "atol")
    return Options(method, step, rtol, atol, history)


def _checked_step(model: Model, end: float, method: str, given: Any, history: str) -> float:
    if given is None:
        raise InputError(
            f"step: {method} takes a fixed step. Give one, such as step=0.01, or use method='auto'."
        )
    step = positive(given, "step")
    limit = step_limit(model, "fast" if method in RK4 else history)
    if end / step > limit * (1 + 1e-9):
        other = " or history='fast'" if limit < MAX_STEPS else ""
        raise InputError(
            f"step: {step:g} makes {end / step:.3g} steps up to t = {end:g}, past the limit of {limit:,}. "
            f"Use a larger step{other}."
        )
    return step


def step_limit(model: Model, history: str) -> int:
    return MAX_STEPS if history == "fast" else MAX_DIRECT // (len(model.spec.states) + 2)
