"""Single cells: cleaning them, and comparing names however they were typed."""

from __future__ import annotations

import datetime as dt
import re
import unicodedata
from functools import lru_cache
from typing import Any

from kermack.units import iso

Cell = Any  # text, or a number or datetime where the container has types. Empty text is no value.

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\xad\x1a"))
_UNACCENTED = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "ı": "i", "’": "'", "–": "-", "—": "-"})
_MISSING = frozenset(
    [
        "",
        "-",
        "--",
        "---",
        "–",
        "—",
        "−",
        ".",
        "..",
        "...",
        "…",
        ":",
        "?",
        "x",
        "na",
        "n/a",
        "n.a.",
        "nan",
        "nat",
        "null",
        "none",
        "<na>",
        "#n/a",
        "#nv",
        "\\n",
        "nd",
        "n/d",
        "n.d.",
        "nk",
        "n/k",
        "notknown",
        "k.a.",
        "missing",
        "unknown",
        "nodata",
        "notreported",
        "notavailable",
    ]
)


def clean(cell: Cell) -> Cell:
    """Text without the wrapping that editors and spreadsheets leave on it."""
    if not isinstance(cell, str) or (cell[:1].isdigit() and cell[-1].isdigit() and cell.isascii()):
        return cell
    text = (cell if cell.isascii() and "\x1a" not in cell else cell.translate(_INVISIBLE)).strip()
    if text[:2] == '="' and text[-1] == '"':
        return text[2:-1]
    if len(text) > 1 and text[0] + text[-1] in ("''", "“”"):
        return text[1:-1]
    return text[1:] if re.match(r"'[-+=@\d]", text) else text


def as_text(cell: Cell) -> str:
    if isinstance(cell, dt.datetime):
        return iso(cell)
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


def shown(cell: Cell) -> str:
    """A cell for a message: short, on one line, and unable to steer a terminal."""
    text = "".join(c if c.isprintable() else " " for c in as_text(cell)[:200])
    return f"'{text}'" if len(text) <= 60 else f"'{text[:57]}...'"


@lru_cache(maxsize=65536)
def fold(text: str) -> str:
    """`text` without case, accents, spaces and underscores."""
    parts = unicodedata.normalize("NFKD", clean(text).casefold()).translate(_UNACCENTED)
    # Marks outside this block, such as those that voice kana, make another letter.
    return re.sub(r"[\s_\u0300-\u036f]", "", parts)


def words(text: str) -> list[str]:
    """The words of a header, folded: 'dateOfOnset' and 'date_of_onset' both have three."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFC", text))
    return [fold(word) for word in re.findall(r"[^\W\d_]+", spaced)]


def is_missing(cell: Cell) -> bool:
    if isinstance(cell, str):
        return not cell[:1].isdigit() and fold(cell) in _MISSING
    return bool(cell != cell)


def typed(value: Any) -> Cell:
    """A value from a spreadsheet, JSON or pandas as a cell."""
    if isinstance(value, str | bool):
        return str(value)
    if value is None or str(value) in ("nan", "NaT", "<NA>"):
        return ""
    if isinstance(value, dt.date):
        clock = value.time() if isinstance(value, dt.datetime) else dt.time()
        return dt.datetime.combine(dt.date(value.year, value.month, value.day), clock)
    if isinstance(value, dt.timedelta):
        return value / dt.timedelta(days=1)
    if hasattr(value, "end_time"):  # a pandas period
        return typed(value.end_time.date())
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return str(value)
