"""Dates without a year, which take that of the first row and follow its turn."""

from __future__ import annotations

import datetime as dt
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from functools import lru_cache

from kermack.data import dates
from kermack.data.cells import Cell, as_text, is_missing, shown
from kermack.data.formats.table import Table
from kermack.data.numbers import is_number
from kermack.errors import InputError

NEEDS_YEAR = "A date needs its year: give that of the first row, as in --year 2024."
MonthDay = tuple[int, int]

_ORDERS = ("day-first", "month-first")
_LEAP_YEAR = 2000
_LEAN = 0.35  # of a year: a step against the order of the rows is under two months


@lru_cache(maxsize=4096)
def readings(text: str, order: str) -> tuple[MonthDay, ...]:
    """What a cell may mean. A spreadsheet writes 1.30 as 1.3, so that has two readings."""
    text = unicodedata.normalize("NFKC", text).lower() if len(text) < 30 else ""
    found: list[MonthDay] = []
    if digits := re.fullmatch(r"(\d\d?)([-/.]) ?(\d\d?)(\.?)", text):
        first, second = int(digits[1]), int(digits[3])
        may_lack_zero = digits[2] == "." and len(digits[3]) == 1 and not digits[4]
        for other in (second, 10 * second) if may_lack_zero else (second,):
            found.append((other, first) if order == "day-first" else (first, other))
    elif digits := re.fullmatch(r"(\d\d?)[月월] ?(\d\d?)[日일]", text):
        found.append((int(digits[1]), int(digits[2])))
    elif re.fullmatch(r"\D*\d\d?\D*", text):
        spelled = dates.spelling(f"{text} {_LEAP_YEAR}")
        if spelled and spelled.form == "date":
            found.append((spelled.numbers[1], spelled.numbers[2]))
    return tuple(one for one in found if day_in(_LEAP_YEAR, *one))


def day_in(year: int, month: int, day: int) -> int | None:
    try:
        return dt.date(year, month, day).toordinal()
    except ValueError:
        return None


def could_be(cell: Cell) -> bool:
    return any(readings(as_text(cell), order) for order in _ORDERS)


def is_plainly(cell: Cell) -> bool:
    """Not such as 1.21 or 10-14, which may be a number or an age group."""
    return could_be(cell) and not re.fullmatch(r"\d+[-.]\d+", as_text(cell))


def look_like_dates(cells: Sequence[Cell], is_named_so: bool) -> bool:
    """Whether numbers such as 1.30, 1.31, 2.1 step like the days of a calendar."""
    texts = list(dict.fromkeys(map(as_text, cells)))
    for order in _ORDERS if len(texts) > 2 else ():
        if not all(readings(text, order) for text in texts):
            continue
        days = _shortest_way([readings(text, order) for text in texts])
        steps = Counter(_days_between(*pair) for pair in itertools.pairwise(days))
        step, count = steps.most_common(1)[0]
        changes_month = len({month for month, _ in days}) > 1
        if abs(step) in (1, 7) and count >= 0.7 * steps.total() and (is_named_so or changes_month):
            return True
    return False


def months_and_days(
    cells: Sequence[Cell], stated: str | None, place: Callable[[int], str]
) -> list[MonthDay]:
    texts = [as_text(cell) for cell in cells]
    orders = [stated] if stated in _ORDERS else list(_ORDERS)
    for k, text in enumerate(texts):
        if not (orders := [order for order in orders if order and readings(text, order)]):
            raise InputError(
                f"{place(k)}: {shown(text)} is no day and month, as --year needs them. Correct it, "
                "or leave --year out."
            )
    ways = [_shortest_way([readings(text, order) for text in texts]) for order in orders]
    if ways[0] != ways[-1]:
        raise InputError(
            f"{place(0)}: {shown(texts[0])} may have the day or the month first, and no row "
            "settles which. Add --date-format day-first or --date-format month-first."
        )
    return ways[0]


def _days_between(one: MonthDay, other: MonthDay) -> int:
    """Forwards or backwards, whichever is less."""
    start, end = (day_in(_LEAP_YEAR, *date) or 0 for date in (one, other))
    return (end - start + 183) % 366 - 183


def _shortest_way(choices: Sequence[Sequence[MonthDay]]) -> list[MonthDay]:
    """One reading of each row, nearest to that of the row before."""
    ways = []
    for first in choices[0]:
        way, length = [first], 0
        for options in choices[1:]:
            step, nearest = min((abs(_days_between(way[-1], one)), one) for one in options)
            way.append(nearest)
            length += step
        ways.append((length, way))
    return min(ways)[1]


def years_of(shares: Sequence[float], first: int, table: Table, time: Sequence[int]) -> list[int]:
    """Each row's year, from how far through a year it is.

    Rows in order go on in their direction, and others take the year that is nearest the row
    before. A file may give one region after another, each from about the same start.
    """
    starts, moves = _new_blocks(table, time), [b - a for a, b in itertools.pairwise(shares)]
    nearest = [move - round(move) for k, move in enumerate(moves, 1) if k not in starts and move]
    forwards = sum(move > 0 for move in nearest) / max(len(nearest), 1)
    lean = _LEAN if forwards > 0.8 else -_LEAN if forwards < 0.2 else 0.0
    years = [first]
    for k, move in enumerate(moves, 1):
        from_first = shares[k] - shares[0]
        is_anew = abs(from_first - round(from_first)) < abs(move - round(move))
        if k in starts and (is_anew or abs(move - round(move)) > 0.04):
            years.append(first - round(from_first))
        else:
            years.append(years[-1] - round(move - lean))
    return years


def _new_blocks(table: Table, time: Sequence[int]) -> set[int]:
    """The rows at which a label changes that has stood for many rows."""
    found: set[int] = set()
    for column in (k for k in range(len(table.header)) if k not in time):
        cells = table.cells(column)
        changes = [k for k in range(1, len(cells)) if cells[k] != cells[k - 1]]
        is_label = not any(is_number(cell) or is_missing(cell) for cell in set(cells))
        if is_label and 4 * len(changes) < len(cells):
            found.update(changes)
    return found


def share_of(date: MonthDay) -> float:
    return (date[0] - 1 + date[1] / 31) / 12
