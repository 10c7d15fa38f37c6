"""Rows that must never be added: overlapping periods, and different diseases or measures."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from ...._arrays import Integers
from ...._checks import listing, option
from ....errors import InputError
from ... import _vocabulary as vocabulary
from ..._time_columns import end_column
from ..._words import mentions, vocabulary_of, words
from ...tables import TextTable, first_rows, group_codes, group_count, varies_within
from ...times import Calendar, span_labels
from ..layout import ColumnRoles, Entries, dated_entries, note_dropped, plain_counts

_OTHER_MEASURES = vocabulary.OTHER_MEASURE | vocabulary_of("cumulative kumulatif acumulado acumulados")


def without_longer_totals(table: TextTable, entries: Entries, roles: ColumnRoles) -> Entries:
    """The entries without the rows of years or quarters, if each is the sum of the shorter periods within it."""
    lengths = entries.stop - entries.start
    is_long = lengths > max(2.5 * lengths.min(), 80)
    if not is_long.any() or len(roles.counts) != 1 or any(len(table[k].texts) > 1 for k in roles.labels):
        return entries
    counts = np.nan_to_num(plain_counts(table[roles.counts[0].position].take(entries.row)))
    long, short = entries.take(is_long), entries.take(~is_long)
    order = np.argsort(short.start)
    running = np.append(0, counts[~is_long][order].cumsum())
    first, last = (np.searchsorted(short.start[order], ends) for ends in (long.start, long.stop))
    if (last - first < 2).any() or (running[last] - running[first] != counts[is_long]).any():
        return entries
    note_dropped(table, "total", long.row)
    return short


def refuse_overlaps(table: TextTable, entries: Entries, roles: ColumnRoles) -> None:
    """Refuse periods that overlap without being the same, and say which column tells them apart."""
    _check_spans(table, entries, roles.labels)
    if roles.is_line_list:
        return
    # A column of years hides the mixture of yearly and monthly rows that their own first and last days show.
    for first in set(roles.kinds) - set(roles.times):
        if (last := end_column(table, first, roles.kinds)) is not None:
            rows = np.unique(entries.row)
            try:
                own = dated_entries(table, rows, [first, last], [], Calendar())
            except InputError:
                continue
            _check_spans(table, own, roles.labels)


def _check_spans(table: TextTable, entries: Entries, labels: Collection[int]) -> None:
    examples = first_rows(group_codes([pd.factorize(entries.start)[0], pd.factorize(entries.stop)[0]]))
    examples = examples[np.lexsort((entries.stop[examples], entries.start[examples]))]
    clashes = np.flatnonzero(entries.start[examples[1:]] < entries.stop[examples[:-1]])
    if not len(clashes):
        return
    pair = entries.take(examples[clashes[0] : clashes[0] + 2])
    one, other = span_labels(pair.start, pair.stop)
    remedy = f"Keep one kind of period, with {option('where')} or in the file"
    lengths = np.round(np.log2(entries.stop - entries.start) / 2).astype(int)
    for k in labels:
        codes, label = table[k].codes[entries.row], table[k].text(pair.row[0])
        is_kind = group_count([codes]) <= 5 and not varies_within([codes], lengths)
        if is_kind and label != table[k].text(pair.row[1]):
            remedy = f"Keep one kind, as with {option('where', {table.names[k]: label})}"
            break
    raise table.error(
        f"the periods {one} (row {table.row(pair.row[0])}) and {other} (row "
        f"{table.row(pair.row[1])}) overlap, so their cases would be counted twice. {remedy}."
    )


def refuse_mixtures(table: TextTable, roles: ColumnRoles, rows: Integers, period: Integers) -> None:
    """Refuse to add different diseases, measures or levels of detail."""
    for k in roles.labels:
        if k in (*roles.filters, *roles.groups, *roles.summed):
            continue
        # A line list has many columns, of which few need be read.
        texts = list(dict.fromkeys(table.examples[k])) if roles.is_line_list else table[k].texts[:100]
        diseases = [vocabulary.DISEASES.intersection(words(text)) for text in texts]
        is_confirmed = [mentions(text, vocabulary.CONFIRMED) for text in texts]
        wider = [
            mentions(text, vocabulary.NOTIFIED) and not part
            for text, part in zip(texts, is_confirmed, strict=True)
        ]
        is_mixed = (
            vocabulary.NOT_ADDITIVE.fullmatch(" ".join(words(table.names[k])))
            or len(set(filter(None, diseases)) - {frozenset({"dbd"})}) > 1
            or (not roles.is_line_list and any(is_confirmed) and any(wider))
            or (not roles.is_line_list and any(mentions(text, _OTHER_MEASURES) for text in texts))
        )
        if (
            is_mixed
            and len((column := table[k].take(rows).merged()).texts) > 1
            and varies_within([period], column.codes)
        ):
            example = next(
                (text for text in column.texts if mentions(text, vocabulary.COUNT)), column.texts[0]
            )
            raise table.error(
                f"rows that differ in column {table.quoted(k)} should not be added. Keep some, as with "
                f"{option('where', {table.names[k]: example})}, or split them with {option('by', table.names[k])}. "
                f"Its values are: {listing(sorted(column.texts), 60)}. "
                f"If they may be added, give {option('sum_over', table.names[k])}."
            )
