"""denguekit's answers, through the public API with default options, judged against the references."""

import math
import tempfile
import warnings
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

import numpy as np

import denguekit as dk

from .case import Case, NoReference
from .equations import Equations
from .equilibria import distance_from_equilibrium, same_point, stability
from .references import reference

PEAK_TOLERANCE = 1e-3
INFECTED_TOLERANCE = 1e-2
SMALLEST_JUDGED = 1e-40
R0_TOLERANCE = 1e-4
EQUILIBRIUM_TOLERANCE = 1e-6
# The two reference runs agree until they differ by this share of what denguekit is allowed.
AGREEMENT = 0.1


class Outcome(StrEnum):
    RIGHT = "right"
    REFUSED = "refused"
    WARNED = "warned"
    WRONG = "silently wrong"
    CRASHED = "crashed"
    UNJUDGED = "no reference"


@dataclass(frozen=True)
class Verdict:
    outcome: Outcome
    detail: str = ""
    # The worst error, as a multiple of what is allowed.
    error: float = math.nan
    # Whether a run was judged only up to the time at which the two references part.
    shortened: bool = False


def run_errors(equations: Equations, values: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Each value's error, as a multiple of what is allowed."""
    peaks = np.nanmax([*np.abs(right), np.append(equations.initial, [0] * len(equations.flows))], axis=0)
    allowed = np.tile(np.maximum(PEAK_TOLERANCE * peaks, SMALLEST_JUDGED), (len(right), 1))
    infected = equations.infected
    # Below the smallest value that is judged, an answer need only be about as small.
    relative = np.where(
        right[:, infected] > SMALLEST_JUDGED, INFECTED_TOLERANCE * right[:, infected], SMALLEST_JUDGED
    )
    allowed[:, infected] = np.minimum(allowed[:, infected], relative)
    return np.nan_to_num(np.abs(values - right) / allowed, nan=np.inf, posinf=np.inf)


def compare_run(case: Case, run: "dk.Run", references: np.ndarray) -> Verdict:
    equations = Equations(case.text)
    names, (loose, right) = [*equations.states, *equations.flows], references
    if not np.isfinite(references).all():
        raise NoReference("the reference solver failed")
    agreed = np.logical_and.accumulate(run_errors(equations, loose, right).max(axis=1) <= AGREEMENT)
    if not case.times[agreed].any():
        raise NoReference("the two references part before the first output")
    values = np.column_stack([run[name] for name in names])
    errors = run_errors(equations, values, right)[agreed]
    row, column = np.unravel_index(errors.argmax(), errors.shape)
    worst = float(errors[row, column])
    detail = f"{names[column]} at t = {case.times[row]:.6g} is {values[row, column]:.6g}"
    detail += f", not {right[row, column]:.6g}"
    if worst > 1:
        detail += f"; first wrong at t = {case.times[np.argmax(errors.max(axis=1) > 1)]:.6g}"
    return Verdict(Outcome.RIGHT if worst <= 1 else Outcome.WRONG, detail, worst, not agreed.all())


def compare_r0(case: Case, value: float, right: np.ndarray) -> Verdict:
    # An R0 of 0 is met within 1e-7, since a host-vector R0 is the square root of whatever rounding leaves.
    error = float(abs(value - right) / (R0_TOLERANCE * max(right, 1e-3)))
    return Verdict(
        Outcome.RIGHT if error <= 1 else Outcome.WRONG, f"R0 is {value:.8g}, not {right:.8g}", error
    )


def compare_equilibria(case: Case, table, known: np.ndarray) -> Verdict:
    equations = Equations(case.text)
    points, faults, worst = table[equations.states].to_numpy(float), [], 0.0
    for row, (x, claimed) in enumerate(zip(points, table["stability"], strict=True)):
        distance = distance_from_equilibrium(equations, case, x)
        worst = max(worst, distance / EQUILIBRIUM_TOLERANCE)
        if not distance <= EQUILIBRIUM_TOLERANCE:
            faults.append(
                f"row {row} is no equilibrium: Newton's method moves it by {distance:.2g} of itself"
            )
        elif (right := stability(equations, case, x)) not in (None, claimed):
            faults.append(f"row {row} is {right}, not {claimed}")
        elif any(np.allclose(x, other, rtol=1e-7, atol=0) for other in points[:row]):
            faults.append(f"row {row} is listed twice")
    for x in known:
        if not any(same_point(x, point) for point in points):
            positive = [
                f"{name} = {value:.6g}" for name, value in zip(equations.states, x, strict=True) if value
            ]
            faults.append(f"missed ({stability(equations, case, x) or 'neutral'}): {', '.join(positive)}")
    return Verdict(Outcome.WRONG if faults else Outcome.RIGHT, "; ".join(faults), worst)


CHECKS = {
    "run": (lambda model, case: dk.simulate(model, case.times), compare_run),
    "r0": (lambda model, case: dk.r0(model), compare_r0),
    "equilibria": (lambda model, case: dk.equilibria(model), compare_equilibria),
}


def judge(case: Case, check: str, cache: Path | None = None) -> Verdict:
    ask, compare = CHECKS[check]
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        # NumPy's warnings are faults, as in the rest of the tests.
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("always", dk.ResultWarning)
        path = Path(folder) / "model.toml"
        path.write_text(case.text, encoding="utf-8")
        try:
            answer = ask(dk.load_model(path), case)
        except (dk.InputError, dk.SolverError) as error:
            return Verdict(Outcome.REFUSED, str(error))
        except Exception as error:
            return Verdict(Outcome.CRASHED, repr(error))
    try:
        verdict = compare(case, answer, reference(case, check, cache))
    except NoReference as reason:
        verdict = Verdict(Outcome.UNJUDGED, str(reason))
    cautions = [str(item.message) for item in caught if issubclass(item.category, dk.ResultWarning)]
    if cautions:
        found = {Outcome.RIGHT: "the answer is right"}.get(verdict.outcome, verdict.detail)
        return Verdict(Outcome.WARNED, f"[{found}] {cautions[0]}", verdict.error, verdict.shortened)
    return verdict
