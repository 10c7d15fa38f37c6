"""The values of a name with strata, from a table in a file."""

from collections.abc import Mapping

from ._keys import Entry
from ._strata import Axis

FILE_KEYS = ("file", "column", "sheet", "encoding", "decimal")


def file_values(
    fields: Mapping[str, object], entry: Entry, strata: Mapping[str, Axis], folder: str
) -> dict[str, object]:
    """Each element's value."""
    from ... import data, files
    from ._values import distributed

    frame = data.read_table(files.beside(folder, str(fields["file"]))).select_dtypes("number")
    values = frame.to_numpy()
    return distributed(
        (values.ravel() if len(entry.indices) == 1 else values).tolist(), entry, strata, entry.place
    )
