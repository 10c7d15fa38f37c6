"""Where R0 is 1, and which way the endemic branch leaves from there."""

from dataclasses import dataclass

import numpy as np

from ..._arrays import Floats
from ..._checks import interval
from ..._findings import Finding, WithFindings
from ...errors import InputError
from ...expressions import Tape, magnitudes, number, substitute, tangent
from ...model import Model
from ...numerics import bracketed_roots, may_hide_roots
from ..equilibria import weighted_sum
from ..reproduction import DiseaseFreeLinearisation, NextGenerationMatrix, next_generation_matrix, r0_values
from ._continuation import MAX_STATES, Continuation
from ._curve import EquilibriumCurve
from ._detection import SpecialPoint

_REACH = 1e6
_PULSED_REACH = 1e3  # Each value takes many runs through a period, which may hold hundreds of pulses.
_HALVINGS = 16


@dataclass(frozen=True)
class Threshold:
    """The `value` of a `parameter` at which R0 is 1, and the bifurcation there.

    `a` and `b` are Castillo-Chavez and Song's coefficients. `direction` is "forward" if a < 0, "backward" if
    a > 0 and "degenerate" if a is 0; it is None for a periodic model. Endemic equilibria of the branch exist
    down to `critical_r0`, which is 1 for a forward bifurcation, and which the parameter gives at
    `critical_value`. What could not be had is NaN.
    """

    parameter: str
    value: float
    direction: str | None = None
    a: float = np.nan
    b: float = np.nan
    critical_r0: float = np.nan
    critical_value: float = np.nan


def check_parameter_range(model: Model, name: str, span: object = None) -> tuple[Model, tuple[float, float]]:
    """The model with `name` as a constant, and the range checked; by default, all that the name could be."""
    model.spec.check_slot(name, "parameter")
    value = float(model.inputs.resolve()[name])
    if span is not None:
        low, high = interval(span, f"range of {name}")
        for end in (low, high):
            model.with_values({name: end})
    else:
        size = abs(value) or 1.0
        is_pulsed = any(event.every and event.until is None for event in model.spec.events.values())
        reach = _PULSED_REACH if is_pulsed else _REACH
        low, high = sorted(np.copysign([size / reach, size * reach], value))
        limits = {**model.valid, **model.controls, **dict.fromkeys(model.spec.exponent_parameters, (0, 1))}
        least, most = limits.get(name, (-np.inf, np.inf))
        low, high = max(low, least), min(high, most)
    return model.with_values({name: value}), (float(low), float(high))


def _crossings(linearisation: DiseaseFreeLinearisation, name: str, span: tuple[float, float]) -> Floats:
    """The values in the range at which R0 passes through 1, the nearest to the model's own first."""
    low, high = span
    count = 25 if linearisation.is_periodic or len(linearisation.full.states) > 60 else 241
    grid = np.geomspace(low, high, count) if low * high > 0 else np.linspace(low, high, count)
    # R0 may pass 1 only in a window about the model's own value, as it does in a temperature.
    about = linearisation.values[name] * np.geomspace(0.5, 2, count // 2)
    grid = np.unique([*grid, *about[(about > low) & (about < high)]])
    grid = grid[np.diff(grid, prepend=-np.inf) > 1e-9 * np.abs(grid)]

    def excess(values: Floats) -> Floats:
        r0 = r0_values(linearisation, {name: values})
        return (r0 - 1) / (r0 + 1)

    heights = excess(grid)
    for _ in range(_HALVINGS):
        lengths = np.abs(np.diff(np.log(np.abs(grid)) if low * high > 0 else grid))
        hiding = may_hide_roots(lengths, heights[:, None])[:, 0] & (heights[:-1] * heights[1:] > 0)
        if not hiding.any():
            break
        after = np.flatnonzero(hiding)[:count] + 1
        middles = (grid[after - 1] + grid[after]) / 2
        grid, heights = np.insert(grid, after, middles), np.insert(heights, after, excess(middles))
    cells = np.flatnonzero(heights[:-1] * heights[1:] <= 0)
    left, width = grid[cells], np.diff(grid)[cells]
    ends, sides = np.outer([0, 1], np.ones(len(cells))), np.array([heights[cells], heights[cells + 1]])
    tolerance = 1e-8 if linearisation.is_periodic else 1e-13
    shares = bracketed_roots(lambda share, k: excess(left[k] + share * width[k]), ends, sides, tolerance)
    roots = (left + shares * width)[np.isfinite(shares)]
    # R0 may also jump across 1, where the disease-free state changes.
    roots = roots[np.abs(excess(roots)) < 1e-6]
    return roots[np.argsort(np.abs(roots - linearisation.values[name]))]


def _coefficients(ngm: NextGenerationMatrix, name: str) -> tuple[float, float, Floats]:
    """Castillo-Chavez and Song's a and b, and the null vector. Its infected part sums to 1."""
    linearisation, system = ngm.linearisation, ngm.linearisation.with_delays
    left, right, _ = ngm.eigenvectors
    right = right / right.sum()
    left = left / (left @ right)
    point = linearisation.full_state(ngm.point)
    slopes = system.linearised(point, ngm.values)[1]
    infected, null = system.infected, np.zeros(len(point))
    null[infected] = right
    # The uninfected states follow. A total stands for their pivot's equation, or else comes on top of them.
    rows = ~infected
    rows[system.pivots] = True
    null[~infected] = np.linalg.lstsq(slopes[np.ix_(rows, ~infected)], -slopes[rows] @ null, rcond=1e-15)[0]
    along = {state: number(part) for state, part in zip(system.states, null, strict=True)}
    # With its exponent as a number, I^1 has no second derivative that is 0 times infinity.
    rates = substitute([system.rates[state] for state in linearisation.infected], ngm.values)
    bend = tangent(tangent([weighted_sum(left, rates)], along), along)
    # Just inside the infected side, in case of a kink.
    a, size = Tape(bend + magnitudes(bend))(system.at(point + 1e-100 * null, ngm.values))
    b = ngm.derivatives([name])[0] * (left @ ngm.V @ right)
    return float(a) if abs(a) > 1e-10 * size else 0.0, float(b), null


def _first_fold(ngm: NextGenerationMatrix, name: str, null: Floats) -> float:
    """The parameter's value where the endemic branch that leaves the threshold first turns back."""
    system = ngm.linearisation.with_delays
    point = ngm.linearisation.full_state(ngm.point)
    # How far the null vector leads before it empties a state gives the scale of those that are 0.
    falling = (null < 0) & (point > 0)
    reach = np.min(point[falling] / -null[falling]) if falling.any() else np.abs(system.start).max()
    span = check_parameter_range(system.model.with_values({name: ngm.values[name]}), name)[1]
    curve = EquilibriumCurve(system, name, span, np.maximum(np.abs(point), reach * np.abs(null) / 10))
    found = Continuation(curve)
    at = np.append(point, ngm.values[name])
    with np.errstate(all="ignore"):
        if start := curve.corrected(curve.scaled(at), curve.axis, curve.moving_from(at)):
            found.switch_branch(SpecialPoint("transcritical", start), to_fold=True)
    return next((float(s.point.at[-1]) for s in found.specials if s.kind == "fold"), np.nan)


def nearest_threshold(
    linearisation: DiseaseFreeLinearisation, name: str, span: tuple[float, float]
) -> WithFindings[Threshold] | None:
    """Of the thresholds in the range, the nearest to the model's own value."""
    if not len(roots := _crossings(linearisation, name, span)):
        return None
    value = float(roots[0])
    if linearisation.is_periodic or linearisation.degenerate:
        direction = None if linearisation.is_periodic else "degenerate"
        return WithFindings(Threshold(name, value, direction), linearisation.findings)
    ngm = next_generation_matrix(linearisation, linearisation.values | {name: value})
    a, b, null = _coefficients(ngm, name)
    if a <= 0:
        direction, critical, fold = "forward" if a else "degenerate", 1.0, value
    else:
        direction, fold = "backward", _first_fold(ngm, name, null) if len(null) <= MAX_STATES else np.nan
        critical = np.nan if np.isnan(fold) else r0_values(linearisation, {name: np.array([fold])}).item()
    findings = linearisation.findings + ngm.eigenvectors.findings
    return WithFindings(Threshold(name, value, direction, a, b, critical, fold), findings)


def find_threshold(model: Model, name: str, span: object = None) -> WithFindings[Threshold]:
    """The nearest threshold in the parameter `name`. If the range has none, `InputError` says so."""
    model, span = check_parameter_range(model, name, span)
    linearisation = DiseaseFreeLinearisation(model, [name])
    if name in linearisation.r0_dependencies() and (found := nearest_threshold(linearisation, name, span)):
        return found
    raise InputError(
        f"R0 does not reach 1 for {name} from {span[0]:g} to {span[1]:g}. Choose another range, or a parameter "
        "with a larger sensitivity index.",
        model.spec.place,
    )


def threshold_findings(model: Model, threshold: Threshold) -> list[Finding]:
    """What there is to say of a threshold."""
    facts = vars(threshold) | {"own": model.inputs.resolve()[threshold.parameter]}
    findings = [Finding("bifurcation.threshold", **facts)]
    if threshold.direction:
        findings.append(Finding("bifurcation.direction", **facts))
    if threshold.direction == "backward" and np.isfinite(threshold.critical_r0):
        findings.append(Finding("bifurcation.critical", **facts))
    return findings
