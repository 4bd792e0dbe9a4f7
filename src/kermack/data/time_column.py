"""Which column holds the time, and which rows are totals and footnotes."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from kermack.data import dates, timeline
from kermack.data.cells import Cell, as_text, is_missing, shown, words
from kermack.data.formats.layout import is_date
from kermack.data.formats.table import Table
from kermack.data.numbers import is_number
from kermack.data.selection import Selection
from kermack.data.timeline import Timeline, is_time, meaning
from kermack.errors import InputError, listing

_TOTALS = frozenset(
    [
        "total",
        "totals",
        "totale",
        "totaal",
        "totaux",
        "sum",
        "summe",
        "gesamt",
        "insgesamt",
        "suma",
        "somme",
        "all",
        "overall",
        "subtotal",
        "итого",
        "всего",
        "合計",
        "計",
        "総計",
        "合计",
    ]
)
_CALENDARS = (("year", "month", "day"), ("year", "week"), ("year", "month"))
_SAMPLE = 200  # rows by which a column is judged


def unfolded(table: Table, selection: Selection) -> Table | None:
    """A wide table, with its times as headers, as a long one with the columns time and count."""
    header = table.header
    wide = [k for k, name in enumerate(header) if is_date(name)]
    if len(wide) < 2:
        wide = [k for k, name in enumerate(header) if is_time(name, selection.date_format)]
        named = any(meaning(name, strictly=True) for k, name in enumerate(header) if k not in wide)
        wide = [] if named or len(wide) < 3 or any(map(is_date, table.rows[0])) else wide
    if not wide or (selection.time and selection.time != "time"):
        return None
    labels = sorted(set(range(len(header))) - set(wide))
    kept = [k for k, row in enumerate(table.rows) if any(is_number(row[j]) for j in wide)]
    totals = [k for k in kept[1:][-1:] if _says_total([table.rows[k][j] for j in labels])]
    dropped = sorted(set(range(len(table.rows))).difference(kept).union(totals)) if kept else []
    table = _without(table, dropped)
    rows = [[*(row[j] for j in labels), header[k], row[k]] for row in table.rows for k in wide]
    return replace(
        table,
        header=(*(header[j] for j in labels), "time", "count"),
        rows=rows,
        lines=[line for line in table.lines for _ in wide],
        everything=lambda: rows,
    )


def find_time(table: Table, selection: Selection, counts: Collection[int]) -> tuple[int, ...]:
    """One column, or those of a year and its week, or of a year, month and perhaps day."""
    kinds = {k: meaning(name, strictly=True) for k, name in enumerate(table.header)}
    step = max(1, len(table.rows) // _SAMPLE)
    filled = {
        k: [cell for row in table.rows[::step] if not is_missing(cell := row[k])] for k in kinds
    }
    parts = _calendar_parts(kinds, filled)
    calendar = next((tuple(map(parts.__getitem__, c)) for c in _CALENDARS if {*c} <= {*parts}), ())
    if selection.time:
        chosen = table.find(selection.time, "--time")
        return calendar if chosen in calendar[1:] else (chosen,)
    free = [k for k in kinds if k not in counts and filled[k]]

    def mostly(k: int, test: object) -> bool:
        return 2 * sum(map(test, filled[k])) >= len(filled[k])  # type: ignore[call-overload]

    timelike = [k for k in free if mostly(k, lambda cell: is_time(cell, selection.date_format))]
    dated = [k for k in timelike if mostly(k, is_date) or kinds[k] == "date"]
    dated += [k for k in timelike if k not in dated and mostly(k, _is_compact_date)]
    varying = [k for k in dated if len(set(filled[k])) > 1]
    named = [k for k in timelike if kinds[k] and len(set(filled[k])) > 1]
    if not varying and calendar:
        return calendar
    if not varying and "day" in parts and "month" in parts and _wraps(filled[parts["day"]]):
        raise InputError(
            f"{table.sheet.name} has columns for the month and the day, and a date needs its year "
            "too. Add a column for it, or name one that numbers the days with --time."
        )
    unnamed = [k for k in timelike[:1] if k == free[0] and _is_in_order(filled[k])]
    others = [k for k in free if kinds[k] and kinds[k] != "year"]
    candidates = varying or named or dated or others or (unnamed if len(kinds) > 1 else [])
    if not candidates:
        raise InputError(
            f"No column of {table.sheet.name} is clearly the time. Name it with --time; the "
            f"columns are {listing(map(shown, table.header), most=30)}."
        )
    if len(candidates) > 1 and not _agree(table, candidates, selection):
        table.find(table.header[candidates[0]], "--time")  # refuses a name that two of them share
        names = listing((shown(table.header[k]) for k in candidates), "or")
        raise InputError(f"In {table.sheet.name}, the time could be {names}. Choose with --time.")
    return (max(candidates, key=lambda k: isinstance(filled[k][0], dt.datetime)),)


def _is_compact_date(cell: Cell) -> bool:
    return bool(re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])", as_text(cell)))


def _is_in_order(cells: Sequence[Cell]) -> bool:
    """Whether these are whole numbers at even steps, as times are and counts are not."""
    digits = [re.sub(r"^\D+", "", as_text(cell)) for cell in cells if is_time(cell, None)]
    if not all(re.fullmatch(r"\d+(\.\d+)?", text) for text in digits) or len(digits) < 2:
        return False
    gaps = np.round(np.diff([float(text) for text in digits]), 9)
    even = np.unique(gaps, return_counts=True)[1].max() >= 0.6 * len(gaps)
    return bool(even and (all(gaps > 0) or all(gaps < 0)))


def _wraps(cells: Sequence[Cell]) -> bool:
    steps = np.diff([number for cell in cells if (number := _whole(cell)) is not None])
    return bool((steps > 0).any() and (steps < 0).any())


def _calendar_parts(kinds: dict[int, str | None], filled: dict[int, list[Cell]]) -> dict[str, int]:
    def fits(k: int, low: int, high: int) -> bool:
        values = [_whole(cell) for cell in filled[k]]
        return 2 * sum(v is not None and low <= v <= high for v in values) > len(values)

    ranges = {"year": (1500, 2200), "week": (1, 53), "month": (1, 12), "day": (1, 31)}
    return {kind: k for k, kind in kinds.items() if kind in ranges and fits(k, *ranges[kind])}


def _whole(cell: Cell) -> int | None:
    found = re.fullmatch(r"(?:[wW]|KW ?|[wW]eek ?)?(\d{1,4})(?:\.0+)?", as_text(cell))
    return int(found[1]) if found else dates.month_number(as_text(cell))


def _agree(table: Table, columns: Sequence[int], selection: Selection) -> bool:
    """Whether the columns tell the same times, such as a week and the date on which it ends."""
    rows = [k for k, row in enumerate(table.rows) if all(is_time(row[j], None) for j in columns)]
    if 2 * len(rows) < len(table.rows):
        return False
    try:
        first, *others = (timeline.read_times(table.keep(rows), k, selection) for k in columns)
    except InputError:
        return False
    return all(
        first.unit == other.unit
        and np.abs(first.times - other.times).max() <= (6 if first.period or other.period else 0)
        for other in others
    )


def without_notes(table: Table, time: Sequence[int], selection: Selection) -> Table:
    """The table without its totals, its footnotes and, in a line list, the cases with no date."""

    def has_time(row: Sequence[Cell]) -> bool:
        if len(time) > 1:
            return all(_whole(row[k]) is not None for k in time)
        return is_time(row[time[0]], selection.date_format)

    timed = [has_time(row) for row in table.rows]
    last = max((k for k, found in enumerate(timed) if found), default=len(timed))
    dropped, undated = [], []
    for k in (k for k, found in enumerate(timed) if not found):
        row = table.rows[k]
        when = as_text(row[time[0]])
        counts = any(is_number(cell) for j, cell in enumerate(row) if j not in time)
        is_prose = not counts and not re.match(r"\d[-/.\d]{4}", when)
        if selection.line_list and is_missing(row[time[0]]) and (k < last or counts):
            undated.append(k)
        elif is_prose or _says_total([row[time[0]]]) or (k > last and _is_closing(table, k, when)):
            dropped.append(k)
    if undated:
        lines = listing(map(table.line, undated), most=5)
        note = f"{len(undated)} case(s) have no time, and are left out: {lines}."
        table = replace(table, notes=(*table.notes, note))
    if len(dropped) + len(undated) == len(timed):
        return table  # the first of them will be reported as what it is
    return _without(table, dropped, undated)


def _says_total(cells: Sequence[Cell]) -> bool:
    return any(_TOTALS & set(words(cell)[:2]) for cell in cells if isinstance(cell, str))


def _is_closing(table: Table, position: int, when: str) -> bool:
    """Whether a row below the last time is a total, or a remark such as 'Updated, 2020'."""
    row = table.rows[position]
    if _says_total(row) or (when and not re.search(r"\d", when) and not is_missing(when)):
        return True
    for k, cell in enumerate(row):
        above = [as_text(other[k]) for other in table.rows[:position]]
        if as_text(cell).isdigit() and position > 2:
            return int(as_text(cell)) == sum(int(text) for text in above if text.isdigit())
    return False


def _without(table: Table, dropped: Sequence[int], noted: Sequence[int] = ()) -> Table:
    if not dropped and not noted:
        return table
    texts = (" ".join(as_text(c) for c in table.rows[k] if c != "") for k in dropped)
    described = (f"{table.line(k)} ({shown(text)})" for k, text in zip(dropped, texts, strict=True))
    notes = [f"Left out as totals or remarks: {listing(described, most=4)}."] if dropped else []
    return table.keep(sorted(set(range(len(table.rows))).difference(dropped, noted)), *notes)


def times_of(table: Table, time: Sequence[int], selection: Selection) -> Timeline:
    if len(time) == 1:
        return timeline.read_times(table, time[0], selection)
    if selection.date_format:
        raise InputError("--date-format cannot apply, since the year has a column of its own.")

    def place(row: int) -> str:
        return table.place(row, time[-1])

    parts = []
    for k, row in enumerate(table.rows):
        found = [number for j in time if (number := _whole(row[j])) is not None]
        if len(found) < len(time):
            raise InputError(f"{place(k)}: this row lacks a part of its time. Fill it in.")
        parts.append(tuple(found))
    pairs = [(part[0], part[1]) for part in parts]
    if meaning(table.header[time[1]]) == "week":
        return timeline.weeks(pairs, table.header[time[1]], selection, "mmwr", place)
    if len(time) == 2:
        return timeline.months(pairs, place)
    days = [dates.day_of(dates.Spelling("date", part)) for part in parts]
    if None in days:
        raise InputError(f"{place(days.index(None))}: this is not a real date. Correct it.")
    return Timeline(np.array(days, float), True, "day")
