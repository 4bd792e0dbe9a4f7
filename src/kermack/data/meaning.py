"""What depends on the kind of count: windows, weeks, corrections and totals that never fall."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from kermack.data.cells import shown
from kermack.data.counts import Counts
from kermack.data.selection import Selection
from kermack.errors import InputError

Kinds = Mapping[str, str]  # prevalence, incidence or cumulative, by column


def narrowed(counts: Counts, kinds: Kinds, selection: Selection) -> Counts:
    """`counts` with --interval-start, --since, --through and --weekly applied, in that order."""
    if selection.interval_start:
        ends = np.array([counts.step(time, 1) for time in counts.times])
        follows = counts.gaps[1:] == 0
        ends[:-1][follows] = counts.times[1:][follows]
        # A date stands for its whole day, so a week from Monday ends on Sunday.
        counts = replace(counts, times=ends - (counts.dated and counts.interval >= 1))
    if selection.since is not None or selection.through is not None:
        counts = _window(counts, kinds, selection)
    if not selection.weekly:
        return counts
    falling = tuple(n for n, values in counts.columns.items() if (np.diff(values) < 0).sum() > 2)
    return replace(_weekly(counts, kinds, selection.week_system), falling=falling)


def _window(counts: Counts, kinds: Kinds, selection: Selection) -> Counts:
    since, through, times = selection.since, selection.through, counts.times
    low = -np.inf if since is None else counts.time_of("since", since)
    high = np.inf if through is None else counts.time_of("through", through)
    kept = (times >= low) & ((np.floor(times) if counts.dated and high % 1 == 0 else times) <= high)
    if not kept.any():
        raise InputError(
            f"--since and --through leave no rows: {counts.name} runs from "
            f"{counts.label(times[0])} to {counts.label(times[-1])}."
        )
    rows = np.flatnonzero(kept)
    return rows_between(counts, kinds, int(rows[0]), int(rows[-1]) + 1)


def rows_between(counts: Counts, kinds: Kinds, first: int, end: int) -> Counts:
    """These rows, and how many cases came before them."""
    earlier = {}
    for name, values in counts.columns.items():
        before, known = np.nan_to_num(values[:first]), counts.earlier.get(name, 0.0)
        is_new = kinds.get(name) == "incidence"
        earlier[name] = float(known + before.sum() if is_new else before.max(initial=known))
    return replace(counts.take(slice(first, end)), earlier=earlier)


def _weekly(counts: Counts, kinds: Kinds, system: str | None) -> Counts:
    """New cases are added up over whole weeks. Other counts are those of the week's last day."""
    times = counts.times
    if counts.unit == "week" or (counts.unit in ("day", None) and counts.interval == 7):
        return counts.noting("The rows are already weekly.")
    if counts.unit not in ("day", None) or (times % 1).any() or counts.interval > 7:
        raise InputError(f"--weekly needs daily rows, and these are {counts.spacing} apart.")
    last_day = (6 if system == "mmwr" else 0) if counts.dated else times[0] - 1
    adds = any(kinds.get(name, "incidence") == "incidence" for name in counts.columns)
    reported = times[~np.isnan(list(counts.columns.values())).all(axis=0)]
    if not adds and len(reported):  # without reports at weekends, a week's last day is Friday
        last_day -= ((last_day - reported) % 7).min()
    ends = times + (last_day - times) % 7
    weeks = np.unique(ends)
    weeks = weeks[(weeks <= times[-1]) & (weeks - 6 * adds >= times[0])]
    if not len(weeks):
        raise InputError(
            f"{counts.name} does not cover one whole week, so --weekly leaves nothing."
        )
    inside = np.isin(ends, weeks)
    week = np.searchsorted(weeks, ends[inside])
    columns, notes = {}, []
    for name, values in counts.columns.items():
        if kinds.get(name, "incidence") == "incidence":
            whole = np.bincount(week, minlength=len(weeks)) == 7
            columns[name] = np.where(whole, np.bincount(week, values[inside], len(weeks)), np.nan)
        else:
            columns[name], closing = np.full(len(weeks), np.nan), (ends == times)[inside]
            columns[name][week[closing]] = values[inside][closing]
        if name in kinds and np.isnan(columns[name]).all() and not np.isnan(values).all():
            raise InputError(
                f"Every week of {shown(name)} lacks a day, so --weekly leaves nothing. Leave it "
                "out, or write 0 on the days that are counted with a later one."
            )
        if lacking := int(np.isnan(columns[name]).sum()):
            notes.append(f"{shown(name)} is missing in {lacking} week(s) that lack a day.")
    if len(kinds) < len(columns):
        notes.append(
            "Each week's counts were added up, as is right for new cases. For other counts, name "
            "the column with --prevalence or --cumulative."
        )
    if not inside.all():
        notes.append(f"Left out, since their weeks are not whole: the rows {counts.at(~inside)}.")
    return replace(counts, times=weeks, columns=columns).noting(*notes)


def corrected(counts: Counts, kinds: Kinds) -> Counts:
    """A fall in a total is taken back from the latest rows before it, which keeps the total."""
    for name, kind in kinds.items():
        values = counts.columns[name].copy()
        rows = np.flatnonzero(~np.isnan(values))
        if kind != "incidence" and (values < 0).any():
            raise InputError(
                f"{counts.name}: {shown(name)} is negative {counts.at(values < 0)}, which {kind} "
                "counts cannot be. Correct it, or empty the cell."
            )
        totals = np.cumsum(values[rows]) if kind == "incidence" else values[rows]
        falls = rows[np.diff(totals, prepend=0.0) < 0]
        if kind == "prevalence" or not len(falls):
            continue
        totals = np.maximum(np.minimum.accumulate(totals[::-1])[::-1], 0.0)
        values[rows] = np.diff(totals, prepend=0.0) if kind == "incidence" else totals
        changed = int((np.abs(values - counts.columns[name]) > 1e-9 * totals[-1]).sum())
        message = (
            f"{shown(name)} {'is negative' if kind == 'incidence' else 'falls'} "
            f"{counts.at(falls)}. Each correction was taken back from the latest rows before it, "
            f"which keeps the total and changes {changed} row(s). If you know where it belongs, "
            "correct the file."
        )
        if kind == "cumulative" and len(falls) > 0.2 * len(rows):
            message += " So many falls suggest that this is no running total."
        counts = replace(counts, columns={**counts.columns, name: values})
        counts = counts.warning("corrected-counts", message)
    return counts


def with_doubts(counts: Counts, kinds: Kinds) -> Counts:
    """Warns of counts that never fall, and notes what missing rows mean."""
    for name, kind in kinds.items():
        values = counts.columns[name][~np.isnan(counts.columns[name])]
        steps = np.diff(values)
        only_rises = (steps >= 0).all() and (steps > 0).sum() >= 5 and name not in counts.falling
        if kind != "cumulative" and only_rises:
            counts = counts.warning(
                "looks-cumulative",
                f"{shown(name)} never falls, as a running total would not. If it is one, give it "
                f"as --cumulative, not --{kind}.",
            )
        if kind == "incidence" and counts.gaps.any():
            counts = counts.noting(
                f"Rows are {counts.spacing} apart, and {counts.gaps.sum()} are missing. They count "
                f"as unobserved, not as zeros: each row of {shown(name)} covers one interval."
            )
    return counts


def per_interval(counts: Counts, column: str, kind: str) -> np.ndarray:
    """The counts as they are forecast: a running total by its rises over single intervals."""
    values = counts.columns[column]
    if kind == "cumulative":
        values = np.where(counts.gaps > 0, np.nan, np.diff(values, prepend=np.nan))
    return np.asarray(np.maximum(values, 0.0))
