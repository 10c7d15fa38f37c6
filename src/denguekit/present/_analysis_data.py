"""Equilibria, bifurcations and a whole analysis as data frames, and as JSON's tables."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .. import sweeps
from .._arrays import Complexes
from ..expressions import ZERO

if TYPE_CHECKING:
    import pandas as pd

    from ..analysis import ModelAnalysis
    from ..analysis.continuation import BifurcationPoints, BranchPoints
    from ..analysis.equilibria import Equilibria
    from ..analysis.reproduction import ReproductionNumber


class EquilibriumRow(NamedTuple):
    state: dict[str, float]  # NaN for a state that only keeps count
    endemic: bool | None  # None if the model names no infected states
    stable: bool | None  # None if that is unknown
    stability: str
    isolated: bool
    eigenvalues: Complexes


def equilibrium_rows(equilibria: Equilibria) -> list[EquilibriumRow]:
    system, rows = equilibria.system, []
    for point, eigenvalues, stability, isolated, doubt in equilibria.found:
        state = dict.fromkeys(system.model.states, np.nan) | dict(zip(system.states, point, strict=True))
        endemic = bool(point[system.ongoing].any()) if system.infected.any() else None
        stable, verdict = (None, "unknown") if doubt else (stability == "stable", stability)
        rows.append(EquilibriumRow(state, endemic, stable, verdict, isolated, eigenvalues))
    return rows


def conserved_totals(equilibria: Equilibria) -> dict[str, float]:
    """Each conserved sum, such as "S + I + R", and its amount."""
    system, states, totals = equilibria.system, equilibria.system.states, {}
    for row, amount, transit in zip(system.weights, equilibria.totals, system.transit, strict=True):
        (_, first), *others = ((weight, state) for weight, state in zip(row, states, strict=True) if weight)
        terms = (f"+ {s}" if w == 1 else f"{'+' if w > 0 else '-'} {abs(w):g} {s}" for w, s in others)
        delayed = [] if transit is ZERO else ["+ what is in transit"]
        totals[" ".join([first, *terms, *delayed])] = amount
    return totals


def merge_columns(users: Mapping[str, object], ours: Mapping[str, object]) -> dict[str, object]:
    """The user's columns and then ours, which give way to a name of the user's by a trailing underscore."""
    return {**users, **{sweeps.own_column(name, users): column for name, column in ours.items()}}


def equilibria_frame(equilibria: Equilibria) -> pd.DataFrame:
    import pandas as pd

    spec, rows = equilibria.system.model.spec, equilibrium_rows(equilibria)
    states = {name: np.array([row.state[name] for row in rows]) for name in spec.states}
    kinds = {"endemic": "bool" if spec.new_infections else "boolean", "stable": "bool", "stability": "str"}
    if any(row.stable is None for row in rows):
        kinds["stable"] = "boolean"
    kinds |= {"isolated": "bool", "eigenvalues": "object"}
    ours = {name: pd.Series([getattr(row, name) for row in rows], dtype=kind) for name, kind in kinds.items()}
    return pd.DataFrame(merge_columns(states, ours)).rename_axis("equilibrium")


def points_frame(points: BranchPoints | BifurcationPoints) -> pd.DataFrame:
    import pandas as pd

    ours = points._asdict()
    states = ours.pop("states")
    return pd.DataFrame({sweeps.own_column(name, states): column for name, column in ours.items()} | states)


def r0_method(r0: ReproductionNumber) -> str:
    return "next-generation matrix" if r0.ngm else "monodromy"


def analysis_summary(found: ModelAnalysis) -> dict[str, object]:
    """What every step gave, or None for one that could not be done."""
    r0, equilibria, diagram = found.reproduction, found.steady_states, found.diagram
    matrices = branches = None
    if ngm := r0 and r0.ngm:
        state = dict(zip(ngm.linearisation.full.states, ngm.linearisation.full_state(ngm.point), strict=True))
        matrices = {"infected": ngm.linearisation.infected, "disease_free": state, "F": ngm.F, "V": ngm.V}
    if diagram:
        ours, points = diagram.special_points._asdict(), []
        states = ours.pop("states")
        for row in range(len(ours["kind"])):
            state = {name: column[row] for name, column in states.items()}
            points.append({name: column[row] for name, column in ours.items()} | {"state": state})
        branches = {key: getattr(diagram, key) for key in ("parameter", "span", "complete")}
        branches["points"] = points
    return {
        "model": found.model.name,
        "parameters": found.model.parameters,
        "r0": r0 and r0.value,
        "r0_method": r0 and r0_method(r0),
        "r0_formula": None if found.r0_formula is None else str(found.r0_formula),
        "next_generation": matrices,
        "conserved_totals": conserved_totals(equilibria) if equilibria else {},
        "equilibria": equilibria and [row._asdict() for row in equilibrium_rows(equilibria)],
        "sensitivity_indices": found.indices,
        "threshold": found.threshold and vars(found.threshold),
        "bifurcation": branches,
    }
