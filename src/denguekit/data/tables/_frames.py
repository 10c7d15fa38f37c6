"""Tables in DataFrames."""

import pandas as pd

from ..._findings import Reporter
from ._cells import cell_text
from ._table import SAMPLE_ROWS, CodedColumn, TextTable


def frame_table(frame: pd.DataFrame, report: Reporter) -> TextTable:
    """The table of a DataFrame's columns. Messages number its rows from 1."""

    def column(cells: pd.Series) -> CodedColumn:
        try:
            codes, values = pd.factorize(cells, use_na_sentinel=False)
        except TypeError:
            codes, values = pd.factorize(cells.astype(str), use_na_sentinel=False)
        return CodedColumn(codes, [cell_text(value) for value in values.tolist()])

    def fetch(wanted: list[int]) -> list[CodedColumn]:
        return [column(frame.iloc[:, k]) for k in wanted]

    names = [name if isinstance(name, tuple) else (name,) for name in frame.columns]
    headings = [tuple(filter(None, map(cell_text, parts))) for parts in names]
    head = frame.iloc[:SAMPLE_ROWS]
    if head.isna().all(axis=1).any():
        head = frame[frame.notna().any(axis=1).to_numpy()].iloc[:SAMPLE_ROWS]
    sample = [[cell_text(cell) for cell in row] for row in head.astype(object).to_numpy()]
    return TextTable("the DataFrame", headings, sample, 1, fetch, report)
