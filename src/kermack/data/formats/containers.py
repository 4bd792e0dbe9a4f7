"""Getting rows of cells out of files, standard input and pandas objects."""

from __future__ import annotations

import gzip
import io
import json
import os
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from importlib import resources
from pathlib import Path
from typing import Any, BinaryIO

from kermack import files, options
from kermack.data.cells import Cell, as_text, fold, typed
from kermack.data.formats import delimited
from kermack.data.formats.decoding import find_encoding
from kermack.data.selection import Selection
from kermack.errors import InputError, listing, suggestion

MOST_BYTES = 1_000_000_000  # as stored, and unpacked
MOST_COLUMNS = 20_000
_LARGE = 1_000_000  # bytes, from which a search for rows is worth loading pandas

DataLike = Any  # a path, a built-in name, "-", an open file, a DataFrame, a Series or a mapping
Row = Sequence[Cell]


@dataclass(frozen=True)
class Sheet:
    """`rows()` starts anew each time, and gives each row with its number in the file."""

    name: str
    rows: Callable[[], Iterator[tuple[int, Row]]]
    facts: Mapping[str, str] = field(default_factory=dict)
    has_header: bool = False  # whether the first row is known to be the header
    unfinished: bool = False  # whether the text stops without a line end
    notes: tuple[str, ...] = ()
    sources: tuple[Path, ...] = ()
    rows_with: Callable[[int, Callable[[str], bool]], Any] | None = None  # as `delimited` has it


def data_sets() -> list[str]:
    folder = resources.files(__package__) / "sets"
    return sorted(item.name.removesuffix(".csv") for item in folder.iterdir())


def open_sheet(source: DataLike, selection: Selection, typed_names: Sequence[str]) -> Sheet:
    if not isinstance(source, str | os.PathLike) and not hasattr(source, "read"):
        reason = "applies to files, and these data are already a table."
        options.refuse(reason, sheet=selection.sheet, encoding=selection.encoding)
        return _from_memory(source)
    name, raw, paths = _bytes_of(source)
    raw = _unpacked(raw, name)
    if len(raw) < _LARGE and not raw.strip(b" \t\r\n\xef\xbb\xbf\xff\xfe\0"):
        raise InputError(f"{name} is empty. It needs a header and rows of counts.")
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        options.refuse("applies to text, and this is a spreadsheet.", encoding=selection.encoding)
        return replace(_from_workbook(raw, name, selection.sheet, typed_names), sources=paths)
    options.refuse(f"applies to spreadsheets, and {name} is text.", sheet=selection.sheet)
    return replace(_from_text(raw, name, selection.encoding, typed_names), sources=paths)


def _bytes_of(source: DataLike) -> tuple[str, bytes, tuple[Path, ...]]:
    if hasattr(source, "read"):
        name = Path(str(getattr(source, "name", "the data"))).name
        return name, _limited(source, name), ()
    text, path = os.fspath(source), files.existing(source)
    if text == "-":
        return "standard input", _limited(sys.stdin.buffer, "standard input"), ()
    if text in data_sets() and (path is None or path.is_dir()):
        return text, (resources.files(__package__) / "sets" / f"{text}.csv").read_bytes(), ()
    if path is None:
        folder = files.existing(Path(text).parent) if "\0" not in text else None
        near = [item.name for item in folder.iterdir()] if folder and folder.is_dir() else []
        hint = suggestion(Path(text).name, [*near, *data_sets()])
        raise InputError(
            f"There is no file '{text:.200}'."
            + (hint or f" Give a path, or the built-in {listing(data_sets(), 'or')}.")
        )
    try:
        _check_size(path.stat().st_size, path.name)
        with path.open("rb") as file:
            raw = file.read() if path.is_file() else _limited(file, path.name)
        return path.name, raw, (path.resolve(),)
    except OSError as error:
        raise InputError(f"Cannot read '{path}': {error.strerror}. Name a data file.") from error


def _limited(file: BinaryIO, name: str) -> bytes:
    held = io.BytesIO()
    while piece := file.read(1 << 22):
        held.write(piece.encode() if isinstance(piece, str) else piece)
        _check_size(held.tell(), name)
    return held.getvalue()


def _check_size(size: int, name: str) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{name} holds over {MOST_BYTES:,} bytes, the limit as stored or unpacked. Take out "
            "the rows that you need first."
        )


def _unpacked(raw: bytes, name: str) -> bytes:
    try:
        if raw.startswith(b"\x1f\x8b"):
            with gzip.open(io.BytesIO(raw)) as file:
                size = 0
                while piece := file.read(1 << 22):  # measured first, so that nothing huge is held
                    _check_size(size := size + len(piece), name)
            raw = gzip.decompress(raw)
        if raw.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(io.BytesIO(raw))
            _check_size(sum(item.file_size for item in archive.infolist()), name)
            if not {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
                raise InputError(f"{name} is a zip archive. Unpack it, and name the file inside.")
    except (EOFError, OSError, zlib.error, zipfile.BadZipFile) as error:
        raise InputError(f"{name} is cut off or damaged ({error}). Download it again.") from error
    return raw


def _from_text(raw: bytes, name: str, stated: str | None, typed_names: Sequence[str]) -> Sheet:
    encoding, guessed = find_encoding(raw, name, stated, typed_names)
    facts = {"encoding": encoding.removesuffix("-sig")}
    notes = (f"The text is not UTF-8, and was read as {encoding}; --encoding chooses another.",)

    def stream() -> io.TextIOWrapper:
        return io.TextIOWrapper(io.BytesIO(raw), encoding)

    head = stream().read(1 << 20).lstrip("\ufeff")
    start = "".join(head[:400].split())
    if start.lower().startswith(("<!doctype", "<html", "<?xml", "<table")):
        raise InputError(f"{name} is a web page or XML, not a table. Download the raw CSV file.")
    if start.startswith(('[{"', '{"', "[[", "[]", "{}")):
        sheet = _from_json(stream().read().lstrip("\ufeff"), name)
        return replace(sheet, facts={"format": "JSON", **facts}, notes=notes * guessed)
    separator = delimited.find_separator(head)
    return Sheet(
        name,
        lambda: delimited.rows(stream(), separator, name),
        {"format": "text", **facts, "separator": delimited.NAMES.get(separator, separator)},
        unfinished=not {10, 13} & set(raw[-4:].rstrip(b"\0")[-1:]),
        notes=notes * guessed,
        rows_with=partial(delimited.rows_with, raw, encoding, separator)
        if len(raw) > _LARGE
        else None,
    )


def _from_json(text: str, name: str) -> Sheet:
    try:
        try:
            content = json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            content = [json.loads(line) for line in text.splitlines() if line.strip()]
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is JSON that is cut off or damaged: {error}.") from error
    if isinstance(content, dict):
        if content.get("format") == "kermack-fit":
            raise InputError(f"{name} is a saved fit, not data. It goes in the model's place.")
        lists = [v for v in content.values() if v and isinstance(v, list)]
        records = [v for v in lists if isinstance(v[0], dict)]
        if len(records) == 1:
            content = records[0]
        elif len(lists) == len(content) > 0 and len(set(map(len, lists))) == 1:
            return _from_columns(name, list(content), lists)
    if content and isinstance(content, list) and all(isinstance(r, list) for r in content):
        return Sheet(name, lambda: _numbered(content))
    if (
        not content
        or not isinstance(content, list)
        or not all(isinstance(r, dict) for r in content)
    ):
        raise InputError(f'{name} has no list of records, such as [{{"day": 1, "cases": 3}}, ...].')
    content = [_flattened(record) for record in content]
    keys = list(dict.fromkeys(key for record in content for key in record))[: MOST_COLUMNS + 1]
    return _from_columns(name, keys, [[record.get(key) for record in content] for key in keys])


def _flattened(record: dict[str, Any], depth: int = 4) -> dict[str, Any]:
    """{"cases": {"new": 3}} has the column cases.new. A wrapper of a feature's fields has none."""
    found: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, dict) and depth:
            prefix = "" if key in ("attributes", "properties", "fields") else f"{key}."
            for inner, item in _flattened(value, depth - 1).items():
                found[f"{key}.{inner}" if inner in record else prefix + inner] = item
        else:
            found[key] = value
    return found


def _numbered(rows: Iterable[Iterable[Any]], first: int = 1) -> Iterator[tuple[int, Row]]:
    return enumerate(([typed(value) for value in row] for row in rows), first)


def _from_columns(name: str, header: Sequence[Any], columns: Sequence[Iterable[Any]]) -> Sheet:
    def rows() -> Iterator[tuple[int, Row]]:
        yield 0, [as_text(typed(label)) for label in header]
        yield from _numbered(zip(*columns, strict=True))

    return Sheet(name, rows, {"format": "table"}, has_header=True)


def _from_memory(source: DataLike) -> Sheet:
    import pandas as pd

    try:
        frame: Any = getattr(source, "table", source) if hasattr(source, "warnings") else source
        if not isinstance(frame, pd.DataFrame | pd.Series):
            frame = pd.DataFrame(frame if len(frame) else None)
            frame = frame[0].rename(None) if list(frame.columns) == [0] else frame
    except (TypeError, ValueError) as error:
        kind = type(source).__name__
        raise InputError(f"Data are a path, a DataFrame or a Series, not this {kind}.") from error
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("count" if frame.name is None else frame.name)
    index, header = frame.index, list(frame.columns)
    columns = [frame.iloc[:, k].tolist() for k in range(len(header))]
    if not isinstance(index, pd.RangeIndex) or index.name or len(header) == 1 or index.start:
        for level, label in reversed(list(enumerate(index.names))):
            if label not in header:
                header.insert(0, "" if label is None else label)
                columns.insert(0, index.get_level_values(level).tolist())
    return _from_columns("the table", header, columns)


def _from_workbook(raw: bytes, name: str, chosen: Any, typed_names: Sequence[str]) -> Sheet:
    import python_calamine as calamine

    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(raw))
        titles = book.sheet_names if chosen is None else [_title(book.sheet_names, chosen, name)]
        sheets = [book.get_sheet_by_name(title) for title in titles]
        for sheet in sheets:
            if sheet.total_width > MOST_COLUMNS or sheet.total_height * sheet.total_width > 1e8:
                raise InputError(f"Sheet '{sheet.name}' of {name} has over 100 million cells.")
        grids = {sheet.name: _grid(sheet) for sheet in sheets}
    except calamine.CalamineError as error:
        raise InputError(
            f"{name} is not a spreadsheet that can be opened ({error}). If it is cut off, download "
            "it again; if it has a password, save it without."
        ) from error
    title = _sheet_with_counts(grids, name, typed_names)
    note = f"Of the sheets {listing(grids)}, '{title}' was read; --sheet chooses another."
    facts = {"format": "spreadsheet", "sheet": title}
    return Sheet(
        name, lambda: _numbered(grids[title]), facts, notes=((note,) if len(grids) > 1 else ())
    )


def _grid(sheet: Any) -> list[list[Any]]:
    """A label or a year that is merged down a column belongs to each row. A count does not."""
    grid: list[list[Any]] = sheet.to_python(skip_empty_area=False)
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        if left == right and top < len(grid) and left < len(grid[top]):
            value = grid[top][left]
            if not isinstance(value, int | float) or value in range(1600, 2200):
                for row in grid[top + 1 : bottom + 1]:
                    row[left] = value if any(cell != "" for cell in row) else ""
    return grid


def _title(titles: Sequence[str], chosen: Any, name: str) -> str:
    for title in sorted(titles, key=lambda title: title != chosen):
        if fold(title) == fold(str(chosen)):
            return title
    if str(chosen).isdigit() and 1 <= int(chosen) <= len(titles):
        return titles[int(chosen) - 1]
    raise InputError(f"{name} has no sheet '{chosen}'. --sheet is {listing(titles, 'or')}.")


def _sheet_with_counts(grids: Mapping[str, Any], name: str, typed_names: Sequence[str]) -> str:
    def evidence(title: str) -> tuple[int, bool]:
        rows = grids[title][:200]
        held = {fold(cell) for row in rows for cell in row if isinstance(cell, str)}
        counts = sum(any(map(delimited.is_value, map(typed, row))) for row in rows) > 2
        return sum(fold(word) in held for word in typed_names), counts

    scores = {title: evidence(title) for title, grid in grids.items() if grid}
    best = [title for title, score in scores.items() if score == max(scores.values())]
    if len(best) > 1:
        raise InputError(f"{name} has several tables. Choose with --sheet: {listing(best, 'or')}.")
    if not best:
        raise InputError(f"{name} is empty. It needs a header and rows of counts.")
    return best[0]
