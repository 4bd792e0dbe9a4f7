"""Compressed files and zip archives."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import Any, NamedTuple

from kermack.data.formats.sheet import check_size, only_title
from kermack.errors import InputError, listing

ZIP = b"PK\x03\x04"
_OPENERS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_TABLES = re.compile(
    r"\.(csv|tsv|tab|txt|dat|jsonl?|xlsx?|ods|parquet|dta|rds|rda|rdata)(\.gz)?$", re.IGNORECASE
)
_ABOUT = re.compile(r"\.|read.?me|licen[cs]e|citation|metadata|.*\.metadata\.", re.IGNORECASE)


class Unpacked(NamedTuple):
    """`sheet` is what is left of --sheet, once it has chosen among an archive's files."""

    raw: bytes
    name: str
    sheet: Any


def unpacked(raw: bytes, name: str, sheet: Any) -> Unpacked:
    try:
        found = Unpacked(_decompressed(raw, name), name, sheet)
        if _is_archive(found.raw, name):
            found = _member(found)
            if _is_archive(found.raw, found.name):
                raise InputError(f"{found.name} is an archive in an archive. Unpack {name} first.")
    except (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(f"{name} is cut off or damaged ({error}). Download it again.") from error
    return found


def _decompressed(raw: bytes, name: str) -> bytes:
    for start, opener in _OPENERS.items():
        if re.match(start, raw):
            with opener(io.BytesIO(raw)) as file:
                size = 0
                while piece := file.read(1 << 22):  # measured first, so that nothing huge is held
                    check_size(size := size + len(piece), name)
                file.seek(0)
                return bytes(file.read(size))
    return raw


def _is_archive(raw: bytes, name: str) -> bool:
    """A spreadsheet is a zip too."""
    if not raw.startswith(ZIP):
        return False
    archive = zipfile.ZipFile(io.BytesIO(raw))
    check_size(sum(item.file_size for item in archive.infolist()), name)
    return not {"[Content_Types].xml", "content.xml"} & set(archive.namelist())


def _member(packed: Unpacked) -> Unpacked:
    archive = zipfile.ZipFile(io.BytesIO(packed.raw))
    names = [item.filename for item in archive.infolist() if not item.is_dir()]
    own = [name for name in names if not _ABOUT.match(PurePosixPath(name).name)]
    tables = [name for name in own if _TABLES.search(name)] or (names if len(names) == 1 else [])
    if not tables:
        raise InputError(f"{packed.name} holds no table, only {listing(names) or 'folders'}.")
    is_choice = len(tables) > 1
    title = only_title(tables, packed.sheet if is_choice else None, packed.name)
    try:
        raw = archive.read(title)
    except RuntimeError as error:  # a password, or an unusual compression
        raise InputError(f"{packed.name} cannot be unpacked ({error}). Unpack it first.") from error
    name = PurePosixPath(title).name
    return Unpacked(_decompressed(raw, name), name, None if is_choice else packed.sheet)
