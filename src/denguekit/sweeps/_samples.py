"""Parameter samples, from whatever holds them to one matrix."""

import os
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, Union

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats
from .._checks import short_repr
from ..errors import InputError
from ..files import PathLike
from ..model import Model, axes_of, by_element, elements_of, slots_of, tidied
from ..runtime import allocate
from ._designs import Design

if TYPE_CHECKING:
    import pandas as pd

# What a user may give as samples. In a mapping, a single number stands for every run.
SamplesLike: TypeAlias = Union["pd.DataFrame", Mapping[str, ArrayLike], Design, PathLike]

_BLOCK = 4096


def sample_matrix(model: Model, samples: SamplesLike) -> tuple[tuple[str, ...], Floats]:
    """The slots that vary, and a new matrix of finite floats with a row a run and a column a slot."""
    names, matrix = given_matrix(model, samples)
    each = [elements_of(model.spec, name) for name in names]
    slots = tuple(slot for own in each for slot in own)
    return slots, matrix if len(slots) == len(names) else matrix.repeat(list(map(len, each)), axis=1)


def given_matrix(model: Model, samples: SamplesLike) -> tuple[tuple[str, ...], Floats]:
    """The same with a column for each name that was given, though it may stand for several strata."""
    if isinstance(samples, Design):
        return check_names(model, samples.names), samples.matrix(0, len(samples))
    if isinstance(samples, str | os.PathLike):
        from ..data import read_table

        samples = read_table(samples, numeric=True)
    if not hasattr(samples, "items"):
        raise InputError(
            f"samples: {short_repr(samples)} has no names. Give a DataFrame, a Design, or a mapping from name to "
            "array, such as {'beta': [0.1, 0.2]}."
        )
    given = [column for name, values in samples.items() for column in _by_stratum(model, name, values)]
    names = check_names(model, [name for name, _ in given])
    columns = [_column(values, f"samples, {name}") for name, values in given]
    lengths = {name: len(column) for name, column in zip(names, columns, strict=True) if column.ndim}
    runs = max(lengths.values(), default=1)
    for name, length in lengths.items():
        if length != runs:
            raise InputError(
                f"samples: {name} has {length:,} values but {max(lengths, key=lengths.__getitem__)} has "
                f"{runs:,}. Give every name one value a run, or use Design.grid for all combinations."
            )
    matrix = allocate((runs, len(names)), f"samples: {runs:,} runs", "Use a Design with sweep_to_folder.")
    # A block at a time, so that the rows stay in the cache while their columns are filled.
    for start in range(0, runs, _BLOCK):
        block = matrix[start : start + _BLOCK]
        for position, column in enumerate(columns):
            block[:, position] = column[start : start + _BLOCK] if column.ndim else column
        if not np.isfinite(block).all():
            row, position = np.argwhere(~np.isfinite(block))[0]
            raise InputError(
                f"samples, {names[position]}: the value of run {start + row} is {block[row, position]}, not "
                "a finite number. Correct it, or leave that run out."
            )
    return names, matrix


def check_names(model: Model, given: Sequence[Hashable]) -> tuple[str, ...]:
    """The names that vary. Refuses those that a run cannot set, repeated ones, and none at all."""
    if not given:
        raise InputError(
            "nothing varies. Name at least one parameter, or use simulate for one run.", "samples"
        )
    seen: set[str] = set()
    for name in given:
        for slot in slots_of(model.spec, name, "samples"):
            if slot in seen:
                raise InputError(f"{slot} is given twice. Give it once.", "samples")
            seen.add(slot)
    return tuple(tidied(str(name)) for name in given)


def _by_stratum(model: Model, name: Hashable, values: Any) -> list[tuple[Hashable, Any]]:
    """A column for each element, if a family is given a mapping by label, or an array by run and then by stratum."""
    if len(elements_of(model.spec, name)) < 2:
        return [(name, values)]
    if isinstance(values, Mapping) or hasattr(values, "columns"):
        parts: object = dict(values.items())
    elif (array := np.asarray(values, object if isinstance(values, list | tuple) else None)).ndim > 1:
        sizes = [len(axis) for axis in axes_of(elements_of(model.spec, name)) if len(axis) > 1]
        if [size for size in array.shape[1:] if size > 1] != sizes:
            shape = ", ".join(["runs", *map(str, sizes)])
            problem = (
                f"the array has shape {array.shape}. Give one number a run, or an array of shape ({shape})."
            )
            raise InputError(problem, f"samples, {name}")
        parts = np.moveaxis(array, 0, -1)
    else:
        return [(name, values)]

    def is_column(value: Any, _: object) -> bool:
        return not isinstance(value, Mapping) and getattr(value, "ndim", 1) < 2

    return list(by_element(model.spec, [(str(name), parts)], "samples", is_column).items())


def _column(values: object, place: str) -> Floats:
    try:
        if isinstance(values, np.ndarray) and hasattr(values, "mask"):
            values = np.ma.filled(values.astype(float), np.nan)
        column = np.asarray(values)
        if column.dtype.kind == "O" and not any(isinstance(cell, str | bytes) for cell in column.flat):
            column = column.astype(float)
    except (TypeError, ValueError, OverflowError):
        column = np.array("")
    if column.dtype.kind not in "biuf":
        sample = column[:3].tolist() if column.ndim else values
        raise InputError(f"{short_repr(sample)} are not all real numbers. Give one number a run.", place)
    if column.ndim > 1:
        raise InputError(
            f"the array has shape {column.shape}. Give one number a run, as ravel() does.", place
        )
    return column
