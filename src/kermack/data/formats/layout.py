"""Finding the header among titles, comments and empty lines."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

from kermack.data.cells import Cell, as_text, fold, is_missing
from kermack.data.dates import spelling
from kermack.data.formats.delimited import is_value
from kermack.data.numbers import is_suppressed

Row = Sequence[Cell]


def is_comment(row: Row) -> bool:
    """A spreadsheet's error, such as #DIV/0!, is none."""
    return (
        bool(row)
        and isinstance(row[0], str)
        and re.match(r"#(?!N/?[AV]$|[A-Z/0]+[!?]$|#+$)|//", row[0]) is not None
    )


def is_decoration(row: Row) -> bool:
    """A rule under a header, or a row of units in brackets."""
    cells = [as_text(cell) for cell in row if cell != ""]
    return all(re.fullmatch(r"[-=_:+| ]{3,}|[(\[].*[)\]]", cell) for cell in cells)


def is_date(cell: Cell) -> bool:
    return spelling(cell) is not None if isinstance(cell, str) else not isinstance(cell, float)


def _values(row: Row) -> set[int]:
    return {k for k, cell in enumerate(row) if is_value(cell)}


def _words(row: Row) -> set[int]:
    absent = {k for k, cell in enumerate(row) if is_missing(cell) or is_suppressed(cell)}
    return set(range(len(row))) - absent - _values(row)


def find_header(rows: Sequence[Row], typed_names: Sequence[str]) -> tuple[list[Cell] | None, int]:
    """The header, or None if there is none, and the position at which the body starts.

    The body is recognised first, by the columns that mostly hold numbers or times. The header is
    the last row above it that has words in those columns.
    """
    live = {
        k: row[:200] for k, row in enumerate(rows) if not is_comment(row) and not is_decoration(row)
    }
    values = {k: _values(row) for k, row in live.items()}
    tally = Counter(column for found in values.values() for column in found)
    numeric = {column for column, count in tally.items() if 2 * count > max(tally.values())}
    wanted = set(map(fold, typed_names))
    above: list[int] = []
    best, matches = None, -1
    for k, row in live.items():
        words = _words(row)
        if values[k] & numeric and not words & numeric:
            if _is_wide_header(row, [live[j] for j in live if j > k][:2]) and not above:
                return list(rows[k]), k + 1
            above.append(k)
            if best is not None or len(above) > 3:
                break
        elif _could_head(row, words, values[k], numeric):
            found = len(wanted & {fold(as_text(cell)) for cell in row})
            if found >= matches:
                best, matches = k, found
    if best is not None:
        return list(rows[best]), best + 1
    if not above:
        first = next(iter(live), None)
        return (None, len(rows)) if first is None else (list(rows[first]), first + 1)
    return _without_plain_header(rows, above[0], numeric)


def _could_head(row: Row, words: set[int], values: set[int], numeric: set[int]) -> bool:
    named = words | {k for k, cell in enumerate(row) if cell != "" and k not in values}
    unnamed = numeric - named - {0}
    is_title = len(named) == 1 and len(numeric) > 1 and 0 in named
    return (
        bool(words) and not values & numeric and not is_title and 4 * len(unnamed) <= len(numeric)
    )


def _is_wide_header(row: Row, following: Sequence[Row]) -> bool:
    dates = [k for k, cell in enumerate(row) if is_date(cell)]
    below = [other[k] for other in following for k in dates if k < len(other) and other[k] != ""]
    return len(dates) >= 2 and bool(below) and not any(map(is_date, below))


def _without_plain_header(
    rows: Sequence[Row], first: int, numeric: set[int]
) -> tuple[list[Cell] | None, int]:
    """A header may be a comment, or have numbers among its names."""
    last = max(numeric)
    for k in range(first - 1, -1, -1):
        row = list(rows[k])
        if is_comment(row):
            row[0] = row[0].lstrip("#/ ")
            row = row[1:] if row[0] == "" and len(row) > len(rows[first]) else row
        if is_decoration(row):
            continue
        if last < len(row) + 1 <= len(rows[first]) + 1 and sum(cell != "" for cell in row) > 1:
            return row, k + 1
        break
    row, later = list(rows[first]), [row for row in rows[first + 1 :] if not is_decoration(row)]
    steps = [as_text(row[k]) for k in sorted(numeric) if k < len(row)]
    counts_up = all(s.isdigit() for s in steps) and steps == [
        str(int(steps[0]) + k) for k in range(len(steps))
    ]
    if later and counts_up and len(steps) > 2 and len(numeric) < len(row):
        return row, first + 1
    return None, first
