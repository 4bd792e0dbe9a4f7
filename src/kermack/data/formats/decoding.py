"""Which encoding the bytes of a text file are in."""

from __future__ import annotations

import codecs
import contextlib
import io
import itertools
import re
from collections.abc import Sequence

from kermack.data.cells import fold
from kermack.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_LEGACY = (
    *("cp1252", "cp1250", "cp932", "cp1251", "iso8859-2", "iso8859-15", "cp1254", "cp1253"),
    *("cp1257", "gb18030", "cp949", "big5", "euc-jp", "mac-roman", "cp850", "cp1256", "cp1255"),
    *("koi8-r", "latin-1"),
)
_PIECE = 1 << 20


def find_encoding(
    raw: bytes, name: str, stated: str | None, typed: Sequence[str]
) -> tuple[str, bool]:
    """The encoding, and whether it is a guess. `typed` are names that the file should hold."""
    if stated:
        return _checked(raw, name, stated), False
    marked = next((code for mark, code in _MARKS.items() if raw.startswith(mark)), None)
    unicode = marked or _unmarked_utf16(raw[:4096])
    if unicode:
        if (problem := _first_bad_byte(raw, unicode)) is not None:
            raise InputError(
                f"{name} begins as {unicode.removesuffix('-sig')} and breaks off at byte "
                f"{problem:,}. It is cut off or damaged: download or save it again."
            )
        return unicode, False
    if re.search(rb"[\x00-\x08\x0e-\x19]", raw[:65536].rstrip(b"\0")) or raw[:5] == b"%PDF-":
        raise InputError(
            f"{name} is binary, and none of the formats that Kermack reads. Save the table as CSV, "
            "xlsx, xls, ods or JSON."
        )
    if raw.isascii() or _first_bad_byte(raw, "utf-8") is None:
        return "utf-8", False
    return _legacy(raw, typed), True


def _checked(raw: bytes, name: str, stated: str) -> str:
    try:
        b"a".decode(stated, "ignore")
    except LookupError:
        raise InputError(
            f"--encoding {stated!r} is not known. Common ones are utf-8, cp1252 and shift-jis."
        ) from None
    if (problem := _first_bad_byte(raw, stated)) is not None:
        line = raw.count(b"\n", 0, problem) + 1
        raise InputError(f"{name}, line {line}: this is not {stated}. Change or drop --encoding.")
    return stated


def _first_bad_byte(raw: bytes, encoding: str) -> int | None:
    decoder = codecs.getincrementaldecoder(encoding)()
    for start in range(0, len(raw), _PIECE):
        try:
            decoder.decode(raw[start : start + _PIECE], start + _PIECE >= len(raw))
        except UnicodeError as error:
            return start + int(getattr(error, "start", 0))
    return None


def _unmarked_utf16(head: bytes) -> str | None:
    """Digits and separators have a zero in every other byte."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) < 0.15 * len(head) or min(even, odd) > 0.1 * max(even, odd):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _legacy(raw: bytes, typed: Sequence[str]) -> str:
    """What the user typed is better evidence than statistics, which misjudge short texts."""
    lines = (line for line in io.BytesIO(raw) if not line.isascii())
    sample = b"".join(itertools.islice(lines, 2000))
    readings = {}
    for encoding in _LEGACY:
        with contextlib.suppress(UnicodeError):
            readings[encoding] = sample.decode(encoding)
    likeliest = _likeliest(sample, readings)

    def evidence(encoding: str) -> tuple[int, int, bool]:
        folded = fold.__wrapped__(readings[encoding][:200_000])
        exact = sum(word.encode(encoding, "xmlcharrefreplace") in raw for word in foreign)
        return exact, sum(fold(word) in folded for word in typed), encoding == likeliest

    foreign = [word for word in typed if not word.isascii()]
    ranked = sorted(readings, key=evidence, reverse=True)
    return next(encoding for encoding in ranked if _first_bad_byte(raw, encoding) is None)


def _likeliest(sample: bytes, readings: dict[str, str]) -> str | None:
    japanese = readings.get("cp932", "")
    full = sum(map(len, re.findall("[\u3040-\u30ff\u4e00-\u9fff]{2,}|\\d[年月日]", japanese)))
    halves = len(re.findall("[\uff61-\uff9f]", japanese))
    leads = len(re.findall(rb"[\x81-\x9f]", sample))
    if full > 3 * halves and 2 * leads >= full > 0:
        return "cp932"
    runs = [len(run) for run in re.findall(rb"[\x80-\xff]+", sample)]
    if sum(runs) < 2 * len(runs):  # accents here and there: a Latin alphabet
        return None
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=list(readings)).best()
    known = {codecs.lookup(encoding).name: encoding for encoding in readings}
    return known.get(codecs.lookup(best.encoding).name) if best else None
