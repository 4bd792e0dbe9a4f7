"""The verb `read`: a file as it is understood."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from kermack.data import meaning
from kermack.data.cells import shown
from kermack.data.containers import DataLike
from kermack.data.counts import Counts
from kermack.data.loading import load
from kermack.data.selection import KINDS, READING_OPTIONS, Selection, listed
from kermack.errors import InputError, suggestion
from kermack.result import Notice, Result


@dataclass(frozen=True, repr=False, eq=False)
class Reading(Result):
    """What `read` returns. Its table has `time`, then the chosen columns."""

    _counts: Counts
    warnings: tuple[Notice, ...]
    notes: tuple[str, ...]

    def _columns(self) -> dict[str, Any]:
        return table_of(self._counts)

    def _content(self) -> dict[str, Any]:
        return {**describe(self._counts), "data": table_of(self._counts)}

    def _sources(self) -> tuple[Path, ...]:
        return self._counts.sources


def table_of(counts: Counts) -> dict[str, Any]:
    found: dict[str, Any] = {"time": [counts.label(time) for time in counts.times]}
    for name, values in counts.columns.items():
        is_whole = bool((values % 1 == 0).all() and (np.abs(values) < 2**53).all())
        found[f"{name} (count)" if name == "time" else name] = (
            values.astype(int) if is_whole else values
        )
    return found


def describe(counts: Counts) -> dict[str, Any]:
    times, label = counts.times, counts.label
    uneven = np.abs(np.diff(times) / counts.interval - 1) > (0.1 if counts.is_monthly else 1e-3)
    return {
        "source": counts.name,
        **counts.facts,
        "rows": len(times),
        "first": label(times[0]),
        "last": label(times[-1]),
        "unit": counts.unit,
        "spacing": counts.spacing,
        "gaps": [
            {
                "after": label(times[k]),
                "before": label(times[k + 1]),
                "missing_rows": counts.gaps[k + 1],
            }
            for k in np.flatnonzero(uneven)
        ],
        "columns": {name: _figures(values) for name, values in counts.columns.items()},
    }


def _figures(values: np.ndarray) -> dict[str, Any]:
    known = values[~np.isnan(values)]
    ends = (known.min(), known.max(), known[-1]) if len(known) else (None,) * 3
    found = dict(zip(("least", "most", "last"), ends, strict=True))
    return {"sum": known.sum(), **found, "missing": len(values) - len(known)}


def read(
    data: DataLike, /, *, column: str | Iterable[str] | None = None, **options: Any
) -> Reading:
    """Read a file of counts, and say what was understood.

    `data` is a path, a built-in name, "-" for standard input, a DataFrame or a Series. `column`
    names the columns to keep; the default is all that hold numbers. Naming one under `prevalence`,
    `incidence` or `cumulative` also applies the rules for that kind of count.

    The reading options are `time`, `where`, `sum`, `since`, `through`, `weekly`, `line_list`,
    `sheet`, `encoding`, `date_format`, `decimal`, `week_system` and `interval_start`.
    """
    selection = Selection.take(options)
    wanted: dict[str, str | None] = dict.fromkeys(map(str, listed(column)))
    for kind in KINDS:
        wanted |= dict.fromkeys(map(str, listed(options.pop(kind, None))), kind)
    for name in options:
        known = ("column", *KINDS, *READING_OPTIONS)
        raise InputError(f"read has no option '{name}'.{suggestion(name, known)}")
    counts = load(data, wanted, selection)
    kinds = {n: kind for n, kind in zip(counts.columns, wanted.values(), strict=False) if kind}
    counts = meaning.with_doubts(meaning.corrected(counts, kinds), kinds)
    for name, values in counts.columns.items() if wanted or len(counts.columns) == 1 else ():
        if (values < 0).any():
            counts = counts.warning(
                "negative-counts",
                f"{shown(name)} is negative {counts.at(values < 0)}. Given as --incidence, each "
                "correction is taken back from the rows before it, which keeps the total.",
            )
    return Reading(counts, counts.warnings, counts.notes)
