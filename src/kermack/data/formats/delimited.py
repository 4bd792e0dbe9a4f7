"""Splitting text into cells: which separator it uses, and its rows."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from kermack.data.cells import Cell, clean
from kermack.data.dates import spelling
from kermack.data.numbers import is_number
from kermack.errors import InputError

NAMES = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "spaces"}
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*$', re.IGNORECASE)
_PIECE = 1 << 20  # bytes
_SAMPLE = 300  # lines


def is_value(cell: Cell) -> bool:
    """Whether a cell is a number or a time, as opposed to a word."""
    return not isinstance(cell, str) or is_number(cell) or spelling(cell) is not None


def find_separator(head: str) -> str:
    """The one that gives the most lines the same number of cells."""
    lines = [line for line in head.split("\n", _SAMPLE)[:_SAMPLE] if line.strip()]
    if lines and (declared := _DECLARED.match(lines[0])):
        return declared[1]
    lines = [line + "\n" for line in lines if not line.startswith("#")] or lines
    tables = {separator: _regular_rows(lines, separator) for separator in NAMES}
    spaced = tables.pop(" ")
    most = max(map(len, tables.values()))
    # Commas also stand inside numbers and titles, so a rarer mark wins if it does nearly as well.
    close = [mark for mark in tables if len(tables[mark]) >= 0.7 * most]
    marked = max(close, key=lambda mark: round(_share_of_values(tables[mark]), 1))
    if len(spaced) > most and _share_of_values(spaced) > _share_of_values(tables[marked]):
        wordy = sum(not any(map(is_value, row)) for row in spaced)
        if wordy < len(spaced) / 2 + 1 and (most or 2 * len(spaced) > len(lines)):
            return " " if most or not all(map(is_value, map(str.strip, lines[-2:]))) else ","
    return marked if most else ","


def _regular_rows(lines: list[str], separator: str) -> list[list[str]]:
    found: list[list[str]] = []
    try:
        found.extend(row for row in _reader(lines, separator) if len(row) > 1)
    except csv.Error:
        found.clear()
    widths = Counter(map(len, found)).most_common(1)
    return [row for row in found if len(row) == widths[0][0]]


def _share_of_values(table: list[list[str]]) -> float:
    """Of the characters, so that tearing a number off a longer cell gains nothing."""
    cells = [clean(cell) for row in table[-20:] for cell in row[:50]]
    return sum(len(cell) for cell in cells if is_value(cell)) / max(sum(map(len, cells)), 1)


def _reader(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def rows(lines: Iterator[str], separator: str, name: str) -> Iterator[tuple[int, list[str]]]:
    first = next(lines, "").lstrip("\ufeff")
    first = "\n" if _DECLARED.match(first.strip()) else first
    # A last line of one mark shows whether a quote was left open, which would swallow it.
    reader = _reader(itertools.chain([first], lines, ["\x1a"]), separator)
    number, row = 0, None
    try:
        for following in reader:
            if row is not None:
                yield number, row
            number, row = reader.line_num, following  # type: ignore[attr-defined]
    except csv.Error:
        row = None
    if row != ["\x1a"]:
        opened = number - sum(cell.count("\n") for cell in row) if row else number + 1
        raise InputError(
            f"{name}, line {opened}: a quote opens and never closes, or a cell is over 131,072 "
            "characters. If the file is cut off, download it again."
        )


def rows_with(
    raw: bytes, encoding: str, separator: str, column: int, keep: Callable[[str], bool]
) -> Iterator[tuple[int, list[str]]] | None:
    """The rows whose cell in `column` is kept, found by pandas' parser, which suits large files.

    None where rows are not simply lines, or the text is malformed: `rows` then deals with it.
    """
    import pandas as pd

    if separator == " " or not separator.isascii() or "a\n".encode(encoding)[-2:] != b"a\n":
        return None
    layout = {"sep": separator, "header": None, "names": range(column + 1), "usecols": [column]}
    exactly = {
        "index_col": False,
        "skip_blank_lines": False,
        "skipinitialspace": True,
        "na_filter": False,
    }
    try:
        found = pd.read_csv(
            io.BytesIO(raw), encoding=encoding, dtype="category", **layout, **exactly
        )
    except ValueError:
        return None
    cells, data = found[column].cat, np.frombuffer(raw, np.uint8)
    pieces = (
        start + np.flatnonzero(data[start : start + _PIECE] == 10)
        for start in range(0, len(raw), _PIECE)
    )
    edges = np.concatenate([[-1], *pieces, np.full(int(raw[-1] != 10), len(raw))])
    if len(edges) - 1 != len(found):
        return None
    kept = np.flatnonzero(np.array([keep(cell) for cell in cells.categories], bool)[cells.codes])
    lines = (raw[edges[k] + 1 : edges[k + 1]].decode(encoding) for k in kept)
    return zip(map(int, kept + 1), _reader(lines, separator), strict=True)
