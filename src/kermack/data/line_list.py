"""A line list, which has a row for each case, as counts."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from kermack.data import time_column
from kermack.data.cells import clean
from kermack.data.counts import Counts
from kermack.data.formats.table import Table
from kermack.data.selection import Selection
from kermack.data.split_time import Time
from kermack.errors import InputError

MOST_TIMES = 1_000_000  # once the empty days are filled in


def tallied(
    counts: Counts, table: Table, time: Time, period: str | None, selection: Selection
) -> Counts:
    """The cases at each time, with zeros where there are none."""
    first, last = _span(counts, table, time, period, selection)
    if (counts.times % 1).any() or last - first > MOST_TIMES:
        raise InputError(f"A line list needs dates or whole numbers, at most {MOST_TIMES:,} apart.")
    times = np.arange(first, last + 1, 7.0 if period == "week" else 1.0)
    if period == "month":
        times = np.array([time for time in times if str(counts.label(time + 1)).endswith("-01")])
    cases = np.bincount(np.searchsorted(times, counts.times), minlength=len(times)).astype(float)
    return replace(counts, times=times, columns={"count": cases}, no_totals=("count",))


def _span(
    counts: Counts, table: Table, time: Time, period: str | None, selection: Selection
) -> tuple[float, float]:
    """That of the chosen cases, widened to the days asked for as far as the whole list goes."""
    first, last = low, high = float(counts.times.min()), float(counts.times.max())
    if period:
        return first, last
    if selection.weekly and counts.dated:
        last_day = 6 if selection.week_system == "mmwr" else 0
        low, high = first + (last_day - first) % 7 - 6, last + (last_day - last) % 7
    if selection.since is not None:
        low = np.ceil(counts.time_of("since", selection.since))
    if selection.through is not None:
        high = np.floor(counts.time_of("through", selection.through))
    if low >= first and high <= last:
        return first, last
    others = _all_times(table, time, selection, counts)
    return min(first, max(low, others.min())), max(last, min(high, others.max()))


def _all_times(table: Table, time: Time, selection: Selection, counts: Counts) -> np.ndarray:
    """The times of the cases before --where or --by, if they can be read as these were."""
    columns = time.columns
    whole_rows = (row for row in table.everything() if len(row) > max(columns))
    distinct = dict.fromkeys(tuple(row[k] for k in columns) for row in whole_rows)
    rows = [
        [clean(cells[columns.index(k)]) if k in columns else "" for k in range(len(table.header))]
        for cells in distinct
    ]
    whole = replace(table, rows=rows, lines=range(len(rows)))
    try:
        whole = time_column.without_notes(whole, time, selection)
        found = time_column.times_of(whole, time, selection)
    except InputError:  # a bad time among cases that were not asked for
        return counts.times
    return np.floor(found.times) if np.isin(counts.times, found.times).all() else counts.times
