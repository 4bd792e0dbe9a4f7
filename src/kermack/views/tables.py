"""A result's table as CSV or xlsx. Text stays text: no cell becomes a formula."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TextIO

from kermack import files
from kermack.errors import InputError
from kermack.result import Result

ENDINGS = (".csv", ".xlsx")
SHEET_ROWS = 1_048_576
_PIECE = 50_000


def _with_header(pieces: Iterable[Mapping[str, Any]]) -> Iterator[tuple[Any, ...]]:
    for position, columns in enumerate(pieces):
        if position == 0:
            yield tuple(columns)
        yield from _rows(columns)


def _rows(columns: Mapping[str, Any]) -> Iterator[tuple[Any, ...]]:
    for start in range(0, len(next(iter(columns.values()))), _PIECE):
        parts = (column[start : start + _PIECE] for column in columns.values())
        yield from zip(
            *(part.tolist() if hasattr(part, "tolist") else part for part in parts), strict=True
        )


def _for_csv(value: Any) -> Any:
    if isinstance(value, str):
        return "'" + value if re.match(r"\s*[-+=@]|[\t\r]", value) else value
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0") if math.isfinite(value) else ""
    return value


def write_csv(pieces: Iterable[Mapping[str, Any]], file: TextIO) -> None:
    rows = (map(_for_csv, row) for row in _with_header(pieces))
    csv.writer(file, lineterminator="\n").writerows(rows)


def write_table(result: Result, path: Path) -> None:
    length, pieces = result.table_pieces()
    is_sheet = path.suffix.lower() == ".xlsx"
    if is_sheet and length >= SHEET_ROWS:
        raise InputError(f"A sheet holds {SHEET_ROWS:,} rows, and this table has more. Write .csv.")
    with files.replacing(path) as scratch:
        if is_sheet:
            _write_sheet(_with_header(pieces), scratch)
        else:
            with scratch.open("w", encoding="utf-8", newline="") as file:
                write_csv(pieces, file)


def _write_sheet(rows: Iterable[tuple[Any, ...]], path: Path) -> None:
    import xlsxwriter

    held = io.BytesIO()  # XlsxWriter would hide a full disk behind an error of its own
    with xlsxwriter.Workbook(held, {"constant_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.freeze_panes(1, 0)
        for i, row in enumerate(rows):
            if i == 0:
                sheet.set_column(0, len(row) - 1, 14)
            for j, value in enumerate(row):
                if isinstance(value, str):
                    sheet.write_string(i, j, value)
                elif value is not None and math.isfinite(value):
                    sheet.write(i, j, value)
    path.write_bytes(held.getbuffer())
