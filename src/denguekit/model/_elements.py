"""What a user's name stands for in a model with strata: one element, all of a family, or a slice of it.

An element is "mix[north,south]", its family is "mix", and "mix[north,*]" is a slice. Initial values follow their
states: "I(0)" is the family of "I[north](0)". An output that stands for several elements is their sum, and a value is
given to each of them.
"""

import itertools
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .._checks import check_name, listing, short_repr
from ..errors import InputError
from ._spec import ModelSpec, initial, state_of

ANY = "*"
_INDEXED = re.compile(r"([^\[\]]*)\[([^\[\]]*)\](.*)", re.DOTALL)


def family_of(name: str) -> str:
    """Such as "I" for "I[north]", and "I(0)" for "I[north](0)". A name without strata is its own family."""
    found = _INDEXED.fullmatch(name)
    return found[1].strip() + found[3].strip() if found else name


def labels_of(name: str) -> tuple[str, ...]:
    found = _INDEXED.fullmatch(name)
    return tuple(label.strip() for label in found[2].split(",")) if found else ()


def with_labels(family: str, labels: Iterable[str]) -> str:
    state, inside = state_of(family), ",".join(labels)
    return initial(f"{state}[{inside}]") if state else f"{family}[{inside}]"


def tidied(name: str) -> str:
    """A name without spaces around its labels."""
    found = _INDEXED.fullmatch(name)
    return f"{found[1].strip()}[{','.join(labels_of(name))}]{found[3].strip()}" if found else name


def by_family(names: Iterable[str]) -> dict[str, list[str]]:
    """The names under their families, in order."""
    found: dict[str, list[str]] = {}
    for name in names:
        found.setdefault(family_of(name), []).append(name)
    return found


def in_brief(names: Iterable[str]) -> list[str]:
    """The names for a listing, with one entry for all the elements of a family."""
    return [f"{name}[{len(own)} strata]" if own[1:] else own[0] for name, own in by_family(names).items()]


def elements_of(spec: ModelSpec, name: object) -> tuple[str, ...]:
    """The elements that a name stands for. One that has no strata, or that matches none, stands for itself."""
    return matching(spec.families, name) if isinstance(name, str) else ()


def matching(families: Mapping[str, Sequence[str]], name: str) -> tuple[str, ...]:
    """The same, from a table of each family's elements."""
    family, labels = family_of(name), labels_of(name)
    if labels and ANY not in labels:
        return (with_labels(family, labels),)
    state = state_of(family)
    own = tuple(families.get(state or family, ()))
    if labels:
        own = tuple(element for element in own if _matches(labels, labels_of(element)))
    return (tuple(map(initial, own)) if state else own) or (name,)


def _matches(pattern: Sequence[str], labels: Sequence[str]) -> bool:
    return len(pattern) == len(labels) and all(a in (ANY, b) for a, b in zip(pattern, labels, strict=True))


def is_among(spec: ModelSpec, name: object, known: Collection[str]) -> bool:
    """Whether a name is known, or all that it stands for are."""
    if not isinstance(name, str):
        return False
    return name in known or tidied(name) in known or set(known).issuperset(elements_of(spec, name))


def with_families(spec: ModelSpec, names: Collection[str]) -> list[str]:
    """The names, after the families all of whose elements are among them."""
    return list(dict.fromkeys([*whole_families(spec, names), *names]))


def whole_families(spec: ModelSpec, names: Iterable[str]) -> list[str]:
    """The names, with a family in place of its elements if all of them are there."""
    found: list[str] = []
    for family, own in by_family(names).items():
        found += [family] if set(own) == set(elements_of(spec, family)) else own
    return found


def note_on(spec: ModelSpec, notes: Mapping[str, str], name: str) -> str:
    """A name's meaning or unit, or "". An initial value has its state's, and a sum the one that its strata share."""
    own = state_of(name) or name
    shared = {notes.get(element, "") for element in elements_of(spec, own)}
    return notes.get(own) or (shared.pop() if len(shared) == 1 else "")


def check_among(spec: ModelSpec, name: object, known: Collection[str], place: str, kind: str) -> str:
    """The tidied name, if it stands for some of the known ones."""
    if isinstance(name, str) and is_among(spec, name, known):
        return name if name in known else tidied(name)
    return check_name(name, with_families(spec, known), place, kind)


def check_output(spec: ModelSpec, name: object, place: str) -> str:
    """The tidied name of a state or an observable, or of a sum of them."""
    return check_among(spec, name, spec.outputs, place, "state or observable")


def is_flow(spec: ModelSpec, output: str) -> bool:
    return elements_of(spec, output)[0] in spec.flows


def slots_of(spec: ModelSpec, name: object, place: str) -> tuple[str, ...]:
    """The slots that a name stands for, or a refusal."""
    own = elements_of(spec, name)
    if not own or any(slot not in spec.positions for slot in own):
        spec.check_slot(name, place)
    return own


def axes_of(elements: Iterable[str]) -> list[list[str]]:
    """The labels along each index of a family."""
    axes: list[list[str]] = []
    for column in zip(*map(labels_of, elements), strict=True):
        labels = list(dict.fromkeys(column))
        # In Y[i, j != i], the first label of j comes last.
        axes.append(next((axis for axis in axes if set(axis) == set(labels)), labels))
    return axes


def by_element(
    spec: ModelSpec,
    given: Iterable[tuple[str, object]],
    place: str,
    is_single: Callable[[object, Collection[str]], bool] = lambda value, _: not _has_parts(value),
) -> dict[str, Any]:
    """What is given to names, element by element. A name for fewer elements overrides one for more.

    A family takes one value for all, a list, a matrix, or a mapping by label.
    `is_single(value, labels)` says whether it is one for all.
    """
    found: dict[str, Any] = {}
    named = [(name, elements_of(spec, name), value) for name, value in given]
    for name, elements, value in sorted(named, key=lambda entry: -len(entry[1])):
        if not elements or elements == (tidied(name),):
            found[elements[0] if elements else name] = value
            continue
        axes, fixed = axes_of(elements), labels_of(name)
        free = [k for k in range(len(axes)) if not fixed or fixed[k] == ANY]
        parts = _spread(value, [axes[k] for k in free], f"{place}, {name}", is_single)
        for element in elements:
            labels = labels_of(element)
            if (key := tuple(labels[k] for k in free)) in parts:
                found[element] = parts[key]
    return found


def _has_parts(value: object) -> bool:
    return isinstance(value, Collection) and not isinstance(value, str | bytes) and np.iterable(value)


def _spread(
    value: Any, axes: list[list[str]], place: str, is_single: Callable[[object, Collection[str]], bool]
) -> dict[tuple[str, ...], object]:
    """The entries of a value, by their labels along the axes."""
    if not axes or is_single(value, axes[0]):
        return dict.fromkeys(itertools.product(*axes), value)
    rows = value.T if hasattr(value, "columns") else value
    # Pandas numbers rows from 0 when they have no labels.
    if hasattr(rows, "items") and (isinstance(rows, Mapping) or list(rows.keys()) != [*range(len(value))]):
        keyed = [(_key(key, axes, place), entry) for key, entry in rows.items()]
    else:
        entries = [entry for _, entry in rows.items()] if hasattr(rows, "items") else list(rows)
        if len(entries) != len(axes[0]) or isinstance(value, set | frozenset):
            raise InputError(
                f"{short_repr(value)} is not one value for each of the {len(axes[0])} strata {listing(axes[0])}. "
                "Give one for all, a list with one for each, or a mapping by label.",
                place,
            )
        if axes[1:] and not all(map(_has_parts, entries)):
            shape = " by ".join(str(len(axis)) for axis in axes)
            problem = f"{short_repr(value)} is not a matrix of {shape}."
            raise InputError(f"{problem} Give one, or one value for all, or a mapping by label.", place)
        keyed = [((label,), entry) for label, entry in zip(axes[0], entries, strict=True)]
    return {
        (*key, *rest): part
        for key, entry in keyed
        for rest, part in _spread(entry, axes[len(key) :], place, is_single).items()
    }


def _key(key: object, axes: list[list[str]], place: str) -> tuple[str, ...]:
    """The labels in a mapping's key, such as "north", 2, "north,south" or ("north", "south")."""
    labels = [str(part).strip() for part in (key if isinstance(key, tuple) else str(key).split(","))]
    if len(labels) > len(axes):
        raise InputError(f"{short_repr(key)} has too many labels. Give at most {len(axes)}.", place)
    return tuple(check_name(label, axis, place, "stratum") for label, axis in zip(labels, axes, strict=False))


def is_one_series(value: object, labels: Collection[str]) -> bool:
    """Whether a control's or a forcing's value is for all strata: a number or a series, and not one for each."""
    if hasattr(value, "items") and hasattr(value, "keys"):
        keys = list(value.keys())
        if isinstance(value, Mapping):
            return not keys or (not {"file", "values"}.isdisjoint(keys) and keys[0] not in labels)
        return not any(isinstance(key, str) and key in labels for key in keys[:1])
    if not isinstance(value, Collection) or not _has_parts(value):
        return True
    # A pair of times and values.
    return len(value) == 2 and all(_has_parts(part) and not any(map(_has_parts, part)) for part in value)
