"""Reading a file of counts for a model, whose strata say which columns or rows belong apart."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from .._checks import as_list
from ..data import read_table
from ..errors import InputError, collected_warnings
from ..files import PathLike, locate
from ..fitting import labelled_columns
from ..model import ModelSpec, elements_of, family_of
from ._cases import read_cases


def cases_for(spec: ModelSpec, source: PathLike, options: Mapping[str, Any], observe: object) -> pd.DataFrame:
    """`read_cases`, with a column for each of the model's strata that the file has."""
    cases = read_cases(source, **strata_options(spec, source, options, observe))
    chosen = as_list(options.get("value"))
    # A single column is called "cases" whatever its heading, and would pass for the sum.
    if len(chosen) == 1 and list(cases) == ["cases"] and not isinstance(observe, Mapping):
        return cases.set_axis(chosen, axis=1) if labelled_columns(spec, chosen, observe) else cases
    return cases


def strata_options(
    spec: ModelSpec, source: PathLike, options: Mapping[str, Any], observe: object = None
) -> dict[str, Any]:
    """The options, with `value` if the file's headings are strata, or with `by` if a column's cells are."""
    given = dict(options)
    if spec.families.keys().isdisjoint(map(family_of, spec.outputs)) or {"by", "sum_over"} & given.keys():
        return given
    reading = {key: given[key] for key in ("sheet", "encoding", "decimal") if key in given}
    try:
        with collected_warnings():
            table = read_table(locate(source, "cases", "case series"), **reading)
    except InputError:  # `read_cases` understands more, and words its own refusals.
        return given

    def strata_among(names: list[str]) -> dict[Any, str]:
        if isinstance(observe, Mapping):
            return {name: str(observe[name]) for name in names if name in observe}
        return labelled_columns(spec, names, observe)

    headings = strata_among(list(table.columns))
    parts = {element for output in headings.values() for element in elements_of(spec, output)}
    # Some strata alone could be a misspelt heading, so then `read_cases` asks.
    is_whole = parts and (
        isinstance(observe, Mapping) or parts == {*elements_of(spec, family_of(min(parts)))}
    )
    if is_whole and len(headings) > 1 and "value" not in given:
        return given | {"value": list(headings)}
    cells = {name: list(table[name].dropna().unique()) for name in table.select_dtypes(exclude="number")}
    groups = [name for name, labels in cells.items() if 2 * len(strata_among(labels)) >= len(labels) > 0]
    return given | {"by": groups} if groups and len(as_list(given.get("value"))) < 2 else given
