"""The files that hold the labels of strata, or a value for each stratum."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from ... import data, files
from ..._checks import check_name, options_spelled
from ...errors import InputError
from ._layout import checked_text

FILE_KEYS = ("file", "column", "sheet", "encoding", "decimal")


@contextmanager
def value_file(fields: Mapping[str, object], folder: str, place: str) -> Iterator["data.WholeTable"]:
    """The table that an entry names. The block's errors name that entry too, and spell options as its keys."""
    for key in fields:
        check_name(key, FILE_KEYS, place, "key")
    check_name(fields.get("decimal", "."), (".", ","), f"{place}, decimal", "mark")
    path = files.beside(folder, checked_text(fields["file"], f"{place}, file"))
    sheet, encoding = (str(fields[key]) if key in fields else None for key in ("sheet", "encoding"))
    with options_spelled(lambda key, value: f"`{key}`" if value is None else files.toml_entry(key, value)):
        try:
            yield data.WholeTable(path, sheet, encoding)
        except InputError as error:
            raise InputError(str(error), place) from None


def file_labels(fields: Mapping[str, object], folder: str, place: str) -> list[str]:
    """The labels in the column of a table that an entry of [strata] names."""
    if "file" not in fields or "column" not in fields:
        remedy = 'Give both, as in { file = "people.csv", column = "district" }.'
        raise InputError(f"labels from a table need a file and a column. {remedy}", place)
    with value_file(fields, folder, place) as table:
        return table.labels(str(fields["column"]))
