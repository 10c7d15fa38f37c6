"""What an entry gives to each of its elements: one value for all, a list, a table by label, or a file."""

from collections.abc import Callable, Mapping, Sequence

from ... import data
from ..._checks import listing, short_repr, suggestion
from ...errors import InputError
from ._keys import Entry
from ._strata import Axis
from ._value_files import value_file

_Members = list[tuple[str, tuple[int, ...]]]  # elements, each with its position along the key's indices


def _members(entry: Entry) -> _Members:
    return [
        (name, tuple([int(given[i].value) for i in entry.indices])) for name, given in entry.elements.items()
    ]


def is_single(value: object) -> bool:
    return not isinstance(value, list | dict)


def is_pair(value: object) -> bool:
    """Whether a value is one range, such as [0, 1], rather than a range for each stratum."""
    return is_single(value) or (isinstance(value, list) and all(map(is_single, value)))


def distributed(
    value: object,
    entry: Entry,
    strata: Mapping[str, Axis],
    place: str,
    is_one: Callable[[object], bool] = is_single,
) -> dict[str, object]:
    """Each element's part of a value. `is_one` tells the value of a single element from those of several."""
    if not entry.indices or is_one(value):
        return dict.fromkeys(entry.elements, value)
    axes, found = [strata[index] for index in entry.indices], dict[str, object]()

    def refuse(problem: str, path: Sequence[str]) -> InputError:
        shape = " by ".join(str(len(axis)) for axis in axes)
        wanted = f"a list of {shape}" if len(axes) == 1 else f"nested lists of {shape}"
        at = f"for {listing(path)}, " if path else ""
        return InputError(f"{at}{problem} Give one value for all, {wanted}, or a table by label.", place)

    def share(part: object, members: _Members, path: Sequence[str]) -> None:
        if len(path) == len(axes):
            if not is_one(part):
                raise refuse(f"{short_repr(part)} is more than one value.", path)
            found[members[0][0]] = part
            return
        index, axis = entry.indices[len(path)], axes[len(path)]
        groups: dict[int, _Members] = {}
        for member in members:
            groups.setdefault(member[1][len(path)], []).append(member)
        if isinstance(part, dict):
            parts = _by_label(part, axis, list(groups), place)
        elif is_one(part) or not isinstance(part, list):
            raise refuse(f"{short_repr(part)} is one value, where {index} has {len(axis)} strata.", path)
        elif len(part) in (len(axis), len(groups)):
            # Strata that the key excludes may have a place in the list, or none.
            parts = dict(enumerate(part, 1) if len(part) == len(axis) else zip(groups, part, strict=True))
        else:
            count = "one entry" if len(part) == 1 else f"{len(part)} entries"
            raise refuse(f"{short_repr(part)} has {count}, but {index} has {len(axis)} strata.", path)
        for at, group in groups.items():
            if is_one(parts[at]) and (isinstance(part, dict) or len(path) + 1 == len(axes)):
                found.update((name, parts[at]) for name, _ in group)
            else:
                share(parts[at], group, [*path, f"{index} = {axis.label(at)}"])

    share(value, _members(entry), [])
    return found


def _by_label(
    table: Mapping[str, object], axis: Axis, wanted: Sequence[int], place: str
) -> dict[int, object]:
    parts = {}
    for label, part in table.items():
        if not (at := axis.find(label)):
            raise InputError(f"unknown label {short_repr(label)}. {suggestion(label, axis.labels)}", place)
        if at in parts:
            raise InputError(f"{short_repr(axis.label(at))} is there twice. Give each label once.", place)
        parts[at] = part
    if missing := [axis.label(at) for at in wanted if at not in parts]:
        raise InputError(f"there is no value for {listing(missing, 5)}. Give one for every label.", place)
    return parts


def file_values(
    fields: Mapping[str, object], entry: Entry, strata: Mapping[str, Axis], folder: str
) -> dict[str, object]:
    """Each element's value, from the file that some fields name."""
    positions, axes = dict(_members(entry)), [strata[index].labels for index in entry.indices]
    column, decimal = (str(fields[key]) if key in fields else None for key in ("column", "decimal"))
    with value_file(fields, folder, entry.place) as table:
        cells = data.value_cells(table, entry.key.name, entry.indices, axes, [*positions.values()], column)
        values = table.numbers([cells[position] for position in positions.values()], decimal)
    return dict(zip(positions, values, strict=True))
