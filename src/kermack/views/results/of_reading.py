"""How a file was understood."""

from __future__ import annotations

from typing import Any

from kermack.data.counts import Counts
from kermack.data.result import Reading, describe, table_of
from kermack.digits import number
from kermack.errors import listing
from kermack.views.pictures import canvas as cv
from kermack.views.summary import Summary, Table, excerpt

_FACTS = {
    "format": "Format",
    "encoding": "Encoding",
    "separator": "Separator",
    "sheet": "Sheet",
    "time_column": "Time column",
}


def facts(counts: Counts) -> Table:
    found = describe(counts)
    gaps = [f"{gap['after']} to {gap['before']}" for gap in found["gaps"]]
    rows = [
        ("Source", counts.name),
        *((label, str(found[key])) for key, label in _FACTS.items() if key in found),
    ]
    rows += [
        ("Span", f"{found['first']} to {found['last']}, {found['rows']:,} rows"),
        ("Spacing", found["spacing"]),
    ]
    rows.append(("Gaps", listing(gaps, most=3) or "none"))
    return Table("How the data were read", (), rows)


def summarise(reading: Reading) -> Summary:
    counts = reading.counts
    found = describe(counts)
    keys = ("sum", "least", "most", "last", "missing")
    rows = [
        (name, *(number(figures[key], 7) for key in keys))
        for name, figures in found["columns"].items()
    ]
    lead = [
        f"{found['rows']:,} rows from {found['first']} to {found['last']}, mostly "
        f"{found['spacing']} apart."
    ]
    others = found.get("other_columns")
    shown = dict(list(table_of(counts).items())[:6])
    return Summary(
        f"{counts.name} as it is understood",
        lead,
        [
            facts(counts),
            Table("Columns", ("", *keys), rows, "<>>>>>"),
            excerpt("Table", shown, 10, ends=True),
        ],
        [f"Not read as counts here: {listing(others)}."] if others else [],
        plots=["counts"],
    )


def plots(reading: Reading) -> dict[str, Any]:
    return {"counts": _draw}


def _draw(reading: Reading, canvas: cv.Canvas) -> None:
    counts = reading.counts
    shown = dict(list(counts.columns.items())[:8])
    axes = canvas.panels(
        len(shown), 1 + (len(shown) > 3), (7.0, 4.0) if len(shown) == 1 else (6.0, 2.3)
    )
    for ax, (name, values) in zip(axes, shown.items(), strict=True):
        times = cv.on_data_clock(ax, counts, counts.times)
        ax.plot(
            times, values, color=cv.BLUE, marker="o" if len(times) < 120 else None, markersize=3.5
        )
        ax.set_ylabel(cv.literal(name))
        cv.in_numbers(ax.yaxis)
