"""A result's table as CSV or xlsx. Text stays text: no cell becomes a formula."""

from __future__ import annotations

import csv
import itertools
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TextIO

from kermack import files
from kermack.errors import InputError

ENDINGS = (".csv", ".xlsx")
_SHEET_ROWS = 1_048_576
_PIECE = 50_000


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


def write_csv(columns: Mapping[str, Any], file: TextIO) -> None:
    rows = itertools.chain([tuple(columns)], _rows(columns))
    csv.writer(file, lineterminator="\n").writerows(map(_for_csv, row) for row in rows)


def write_table(columns: Mapping[str, Any], path: Path) -> None:
    with files.replacing(path) as scratch:
        if path.suffix.lower() == ".xlsx":
            _write_sheet(columns, scratch)
        else:
            with scratch.open("w", encoding="utf-8", newline="") as file:
                write_csv(columns, file)


def _write_sheet(columns: Mapping[str, Any], path: Path) -> None:
    import xlsxwriter

    if len(next(iter(columns.values()))) >= _SHEET_ROWS:
        raise InputError(
            f"A sheet holds {_SHEET_ROWS:,} rows, and this table has more. Write .csv."
        )
    with path.open("wb") as file, xlsxwriter.Workbook(file, {"constant_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.freeze_panes(1, 0)
        sheet.set_column(0, len(columns) - 1, 14)
        for i, row in enumerate(itertools.chain([tuple(columns)], _rows(columns))):
            for j, value in enumerate(row):
                if isinstance(value, str):
                    sheet.write_string(i, j, value)
                elif value is not None and math.isfinite(value):
                    sheet.write(i, j, value)
