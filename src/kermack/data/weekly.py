"""Daily rows as whole weeks."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from kermack.data.cells import shown
from kermack.data.counts import Counts
from kermack.errors import InputError


def by_week(counts: Counts, kinds: Mapping[str, str]) -> Counts:
    """New cases are added up over whole weeks. Other counts are those of the week's last day."""
    times = counts.times
    has_days = counts.accumulates and (np.diff(times) < 7).any()
    if counts.unit == "week" or (
        counts.unit in ("day", None) and counts.interval == 7 and not has_days
    ):
        return counts.noting("The rows are already weekly.")
    if counts.unit not in ("day", None) or (times % 1).any() or counts.interval > 7:
        raise InputError(f"--weekly needs daily rows, and these are {counts.spacing} apart.")
    added = [name for name in counts.columns if kinds.get(name, "incidence") == "incidence"]
    ends = times + (_last_day(counts, bool(added)) - times) % 7
    first = min((counts.beginnings(name).min() + 7 for name in added), default=times[0])
    weeks = np.unique(ends)
    weeks = weeks[(first <= weeks) & (weeks <= times[-1])]
    if not len(weeks):
        raise InputError(
            f"{counts.name} does not cover one whole week, so --weekly leaves nothing."
        )
    columns, counted_to, notes = {}, {}, []
    for name, values in counts.columns.items():
        if name not in added:
            columns[name] = _on_days(times, values, weeks)
        elif counts.accumulates:
            columns[name], counted_to[name] = _accumulated(counts, name, weeks)
        else:
            week, inside = np.searchsorted(weeks, ends), np.isin(ends, weeks)
            is_whole = np.bincount(week[inside], minlength=len(weeks)) == 7
            sums = np.bincount(week[inside], values[inside], len(weeks))
            columns[name] = np.where(is_whole, sums, np.nan)
        if name in kinds and np.isnan(columns[name]).all() and not np.isnan(values).all():
            raise InputError(
                f"Every week of {shown(name)} lacks a day, so --weekly leaves nothing. Leave it "
                "out, or add --gaps accumulate if a row holds all cases since the row before."
            )
        if lacking := int(np.isnan(columns[name]).sum()):
            notes.append(f"{shown(name)} is missing in {lacking} week(s) that lack a day.")
    if len(kinds) < len(columns):
        notes.append(
            "Each week's counts were added up, as is right for new cases. For other counts, name "
            "the column with --prevalence or --cumulative."
        )
    if (outside := ~np.isin(ends, weeks)).any():
        notes.append(f"Left out, since their weeks are not whole: the rows {counts.at(outside)}.")
    return replace(counts, times=weeks, columns=columns, counted_to=counted_to).noting(*notes)


def _last_day(counts: Counts, adds: bool) -> float:
    """A day on which weeks end. Without reports at weekends, that is Friday."""
    usual = (6 if counts.week_system == "mmwr" else 0) if counts.dated else counts.times[0] - 1
    reported = counts.times[~np.isnan(list(counts.columns.values())).all(axis=0)]
    if not len(reported) or (adds and not counts.accumulates):
        return float(usual)
    tally = np.bincount(((usual - reported) % 7).astype(int), minlength=7)
    enough = 0.8 * tally.max() - 1 if counts.accumulates else 0
    return float(usual - np.argmax(tally > max(enough, 0)))


def _on_days(times: np.ndarray, values: np.ndarray, days: np.ndarray) -> np.ndarray:
    rows = np.minimum(np.searchsorted(times, days), len(times) - 1)
    return np.where(times[rows] == days, values[rows], np.nan)


def _accumulated(counts: Counts, name: str, weeks: np.ndarray) -> tuple[np.ndarray, float]:
    """The rises of the running total between the ends of weeks, and when the first began."""
    known = ~np.isnan(counts.columns[name])
    times = np.concatenate([counts.beginnings(name)[known][:1], counts.times[known]])
    days = np.concatenate([[weeks[0] - 7], weeks])
    if not known.any():
        return np.full(len(weeks), np.nan), float(days[0])
    totals = _on_days(times, np.cumsum(np.r_[0.0, counts.columns[name][known]]), days)
    rows, found = np.flatnonzero(~np.isnan(totals)), np.full(len(days), np.nan)
    found[rows[1:]] = np.diff(totals[rows])
    return found[1:], float(days[rows[0] if len(rows) else 0])
