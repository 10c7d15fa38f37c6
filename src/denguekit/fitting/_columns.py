"""Which output of a model each column of counts is compared with."""

import re
import unicodedata
from collections.abc import Collection, Hashable, Mapping, Sequence

from .._checks import check_name, listing, option, short_repr
from ..errors import InputError
from ..model import (
    ModelSpec,
    axes_of,
    by_family,
    check_output,
    elements_of,
    in_brief,
    is_among,
    labels_of,
    tidied,
    with_labels,
)

_PERIODS = ("q", "quarter", "w", "week", "m", "month", "day", "year")


def matched_columns(spec: ModelSpec, columns: Sequence[Hashable], observe: object) -> dict[Hashable, str]:
    """The output of each column to be fitted, by the `observe` of `fit`."""
    outputs = [*spec.levels, *spec.flows, *spec.states]
    if isinstance(observe, Mapping) and observe:
        by_name = {str(column): column for column in columns}
        return {
            by_name[check_name(str(column), by_name, "observe", "column")]: check_output(
                spec, output, f"observe, {column}"
            )
            for column, output in observe.items()
        }
    if observe is None and columns and all(is_among(spec, column, outputs) for column in columns):
        return {column: tidied(str(column)) for column in columns}
    candidates = _candidates(spec, observe, f"observe, {columns[0]}" if len(columns) == 1 else "observe")
    by_label = {name: _by_label(elements_of(spec, name), name, columns) for name in candidates}
    complete = [found for found in by_label.values() if columns and len(found) == len(columns)]
    if len(complete) == 1:
        return complete[0]
    if len(columns) == 1 == len(candidates):
        return {columns[0]: candidates[0]}
    if complete:
        fitting = [name for name, found in by_label.items() if len(found) == len(columns)]
        problem = f"the columns ({listing(columns)}) could be the strata of {listing(fitting, last=' or ')}."
        raise InputError(f"{problem} Name one, as {option('observe', fitting[0])}.", "observe")
    if stratified := [name for name in candidates if len(elements_of(spec, name)) > 1]:
        name = max(stratified, key=lambda name: len(by_label[name]))
        own, odd = elements_of(spec, name), [column for column in columns if column not in by_label[name]]
        raise InputError(
            f"no single stratum of {name} goes with the column{'s' if odd[1:] else ''} {listing(odd)}. Its strata "
            f"are {listing(','.join(labels_of(element)) for element in own)}. Name the columns after those, add them "
            f"into one column for the sum, or give {option('observe', {str(odd[0] if odd else 'column'): own[0]})}.",
            "observe",
        )
    fault = "it is not clear" if observe is None else f"{short_repr(observe)} does not say"
    raise InputError(
        f"observe: {fault} what the columns ({listing(columns)}) are counts of. Give "
        f"{option('observe', {'column': 'output'})}, with outputs from: {listing(in_brief(outputs))}."
    )


def labelled_columns(spec: ModelSpec, columns: Sequence[Hashable], observe: object) -> dict[Hashable, str]:
    """As many of the columns as are named after the strata of one output."""
    found = (
        _by_label(elements_of(spec, name), name, columns) for name in _candidates(spec, observe, "observe")
    )
    return max(found, key=len, default={})


def _candidates(spec: ModelSpec, observe: object, place: str) -> list[str]:
    """The outputs, or families of them, that the counts may be of."""
    if observe is None:
        return list(by_family(spec.flows or spec.levels or spec.states))
    return [check_output(spec, observe, place)] if isinstance(observe, str) else []


def _by_label(elements: Sequence[str], name: str, columns: Sequence[Hashable]) -> dict[Hashable, str]:
    """The columns that are named after a stratum, or after a label of one index and so a sum over the others."""
    if elements == (name,):
        return {}
    family, axes = name.partition("[")[0], axes_of(elements)
    pattern = labels_of(name) or ("*",) * len(axes)
    free = [k for k, label in enumerate(pattern) if label == "*"]
    are_distinct = len({label for axis in axes for label in axis}) == sum(map(len, axes))
    meanings: dict[str, set[str]] = {}
    for element in elements:
        labels = [labels_of(element)[k] for k in free]
        backwards = [" ".join(labels[::-1])] if are_distinct else []
        for text in (element, " ".join(labels), " ".join([family, *labels]), *backwards):
            meanings.setdefault(_plain(text), set()).add(element)
    for k in free if free[1:] else ():
        for label in axes[k]:
            part = with_labels(family, (*pattern[:k], label, *pattern[k + 1 :]))
            meanings.setdefault(_plain(label), set()).add(part)
    texts = [_plain(str(column)) for column in columns]
    if meanings.keys().isdisjoint(texts):
        texts = _without_shared_word(texts, meanings)
    return {
        column: min(meanings[text])
        for column, text in zip(columns, texts, strict=True)
        if len(meanings.get(text, ())) == 1 == texts.count(text)
    }


def _without_shared_word(texts: list[str], known: Collection[str]) -> list[str]:
    """Such as "1" and "2" for DENV-1 and DENV-2, if one word precedes a number in several, and all are then known."""
    for word in dict.fromkeys(word for text in texts for word in re.findall(r"([^\W\d]+) \d", text)):
        shorter = [re.sub(rf"\b{word} (?=\d)", "", text) for text in texts]
        changed = [new for new, old in zip(shorter, texts, strict=True) if new != old]
        if changed[1:] and word not in _PERIODS and all(text in known for text in changed):
            return shorter
    return texts


def _plain(text: str) -> str:
    """Its words and numbers, without case or accents, and the signs that tell the ages "<15" from "15+"."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W\d_]+|\d+|[<>≤≥+]", letters.casefold()))
