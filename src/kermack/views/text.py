"""Results as plain text for a terminal, and as HTML for a notebook."""

from __future__ import annotations

import html
import textwrap
import unicodedata

from kermack.result import Result
from kermack.views.summary import Summary, Table, summarise

WIDTH = 96


def printable(text: str) -> str:
    """Text from a file must not steer the terminal."""
    return "".join(c if c == "\n" or unicodedata.category(c) != "Cc" else " " for c in text)


def wrapped(text: str, first: str = "") -> str:
    lines = printable(text).split("\n")
    head = textwrap.fill(
        first + lines[0],
        WIDTH,
        subsequent_indent=("  " if first else ""),
        break_long_words=False,
        break_on_hyphens=False,
    )
    return "\n".join([head, *lines[1:]])


def _width(cell: str) -> int:
    return sum(
        1 + (unicodedata.east_asian_width(c) in "WF") - bool(unicodedata.combining(c)) for c in cell
    )


def _table(table: Table) -> str:
    rows = [
        [printable(cell).replace("\n", " ") for cell in row]
        for row in (table.header, *table.rows)
        if row
    ]
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    lines = [table.title] if table.title else []
    for row in rows:
        pads = [" " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)]
        sides = table.align.ljust(len(row), "<")[: len(row)]
        cells = (
            cell + pad if side == "<" else pad + cell
            for cell, pad, side in zip(row, pads, sides, strict=True)
        )
        lines.append(("  " + "  ".join(cells)).rstrip())
    return "\n".join(lines)


def laid_out(summary: Summary) -> str:
    blocks = [
        wrapped(summary.title),
        wrapped(" ".join(summary.lead)),
        wrapped("\n    ".join(summary.advice or ())),
        wrapped(" ".join(summary.more)),
        *(_table(t) for t in summary.tables if t.rows),
    ]
    return "\n\n".join(block for block in (*blocks, wrapped(" ".join(summary.method))) if block)


def remarks(result: Result) -> list[str]:
    notes = [wrapped(note, "Note: ") for note in result.notes]
    return notes + [wrapped(w.message, f"Warning ({w.code}): ") for w in result.warnings]


def with_warnings(result: Result) -> str:
    return "\n\n".join(filter(None, [laid_out(summarise(result)), "\n".join(remarks(result))]))


def notebook(result: Result) -> str:
    summary = summarise(result)

    def tag(name: str, text: str, style: str = "") -> str:
        # The class keeps a notebook's MathJax away from dollar signs in users' text.
        marks = f'class="tex2jax_ignore mathjax_ignore" style="{style}"'
        return f"<{name} {marks}>{html.escape(text)}</{name}>"

    parts = [tag("h4", summary.title), tag("p", " ".join(summary.lead))]
    if summary.advice:
        parts += [
            tag("p", summary.advice[0]),
            tag("pre", summary.advice[1], "white-space:pre-wrap"),
        ]
    if summary.more:
        parts.append(tag("p", " ".join(summary.more)))
    parts += [
        tag(
            "p",
            f"Warning ({w.code}): {w.message}",
            "border-left:4px solid #d55e00;padding-left:.6em",
        )
        for w in result.warnings
    ]
    for table in (table for table in summary.tables if table.rows):
        sides = [
            "text-align:" + ("right" if side == ">" else "left")
            for side in table.align.ljust(len(table.rows[0]), "<")
        ]
        rows = [("th", table.header), *(("td", row) for row in table.rows)]
        body = "".join(
            f"<tr>{''.join(tag(kind, *pair) for pair in zip(row, sides, strict=False))}</tr>"
            for kind, row in rows
        )
        parts.append(f"<table>{tag('caption', table.title, 'text-align:left')}{body}</table>")
    return "".join([*parts, tag("p", " ".join([*summary.method, *result.notes]), "opacity:.75")])
