"""Equilibria and their stability."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import check_int
from ..analysis.equilibria import Doubt, Equilibrium, EquilibriumSystem, autonomous_system, search_equilibria
from ..analysis.reproduction import DiseaseFreeLinearisation, next_generation_matrix
from ..errors import InputError, warn
from ..files import PathLike
from ..model import Model, load_model
from ..sweeps import own_column

if TYPE_CHECKING:
    import pandas as pd


def infected_in(system: EquilibriumSystem) -> np.ndarray:
    return np.isin(system.states, list(system.model.spec.new_infections))


def find(system: EquilibriumSystem, starts: int | None = None) -> tuple[list[Equilibrium], list[str]]:
    """The equilibria, by rising infection, and what a reader should know about the list."""
    known = []
    with contextlib.suppress(InputError):
        # Of a continuum of disease-free states, the one to show is that of R0.
        linearisation = DiseaseFreeLinearisation(system.model)
        if linearisation.degenerate and linearisation.full.states == system.states:
            ngm = next_generation_matrix(linearisation)
            points = [ngm.point, *(state.point for state in ngm.candidates)]
            known = [linearisation.full_state(point) for point in points]
    found, doubts = search_equilibria(system, system.values, starts, known)
    infected = infected_in(system)
    found.sort(key=lambda state: (state.point[infected].sum(), *state.point.astype(np.float32)))
    notes = []
    if not all(state.isolated for state in found):
        notes.append(
            "Some equilibria form a continuum. One point stands for each, and is marked as not isolated."
        )
    if Doubt.FACES in doubts:
        notes.append(
            "There are too many sets of states that can be zero together to search them all, so equilibria "
            "at which only some groups are infected may be missing. Raise `starts` to search more of them."
        )
    if Doubt.MANY in doubts:
        notes.append(
            f"The search was stopped at {len(found):,} equilibria, before it had looked beside each for more, so "
            "the list may be incomplete. Raise `starts` to search for longer."
        )
    return found, notes


def records(system: EquilibriumSystem, found: list[Equilibrium]) -> list[dict[str, Any]]:
    """Plain values. A state that only keeps count has no equilibrium value, and is NaN."""
    infected = infected_in(system)
    blank = dict.fromkeys(system.model.spec.states, np.nan)
    return [
        {
            "state": blank | dict(zip(system.states, state.point.tolist(), strict=True)),
            "endemic": bool(state.point[infected].any()) if infected.any() else None,
            "stable": state.stability == "stable",
            "stability": state.stability,
            "isolated": state.isolated,
            "eigenvalues": state.eigenvalues,
        }
        for state in found
    ]


def merge_columns(users: Mapping[str, Any], ours: Mapping[str, Any]) -> dict[str, Any]:
    """The user's columns and then ours, which give way to a name of the user's by a trailing underscore."""
    joined = dict(users)
    for name, column in ours.items():
        joined[own_column(name, joined)] = column
    return joined


def table(model: Model, rows: list[dict[str, Any]]) -> pd.DataFrame:
    import pandas as pd

    states = {name: np.array([row["state"][name] for row in rows]) for name in model.spec.states}
    kinds: dict[str, Any] = {
        "endemic": bool if model.spec.new_infections else "boolean",
        "stable": bool,
    }
    kinds |= {"stability": str, "isolated": bool, "eigenvalues": object}
    ours = {name: pd.Series([row[name] for row in rows], dtype=kind) for name, kind in kinds.items()}
    return pd.DataFrame(merge_columns(states, ours)).rename_axis("equilibrium")


def equilibria(model: Model | PathLike, *, starts: int | None = None) -> pd.DataFrame:
    """The non-negative equilibria, stable or not: a row each, by rising infection.

    The columns are the states, "endemic", "stable", "stability" (stable, unstable or neutral), "isolated" and
    "eigenvalues". Totals that the model conserves come from the initial state, and stability is judged within
    them; for a fractional model, by Matignon's condition.

    The search is Newton's method from `starts` points for each set of states that can be zero together. Every
    row is an equilibrium to rounding, but no such search can prove that there are no more. If there is a
    known reason to doubt the list, it is given as a `ResultWarning` and in ``attrs["notes"]``.
    """
    model = load_model(model)
    system = autonomous_system(model)
    found, notes = find(system, None if starts is None else check_int(starts, "starts", 1, 10_000))
    for note in notes:
        warn(f"{model.spec.place}: {note}", stacklevel=2)
    frame = table(model, records(system, found))
    frame.attrs["notes"] = notes
    return frame
