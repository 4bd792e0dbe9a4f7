"""The rows that a hub's next round takes, and their check against its tasks."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kermack.data import dates
from kermack.data.cells import fold
from kermack.data.counts import Counts
from kermack.errors import InputError, listing
from kermack.forecasting.hub.tasks import Hub, Task
from kermack.result import Notice

Row = dict[str, Any]
_DAYS = {"day": 1, "week": 7}
_MOST_STEPS = 60  # from the last count to the end of a round's horizons


@dataclass(frozen=True)
class Submission:
    """`ends` has the last day of each horizon, and `fixed` the columns that all rows share."""

    hub: Hub
    task: Task
    day: dt.date
    ends: Mapping[int, dt.date]
    fixed: Mapping[str, Any]

    @property
    def note(self) -> str:
        horizon = max(self.ends)
        return (
            f"The table is '{self.task.target}' for the round of {self.day}, whose horizon "
            f"{horizon} is the {self.task.unit} to {self.ends[horizon]}."
        )

    def location(self, label: str | None) -> str | None:
        """The hub's spelling of a region, or None. Spreadsheets drop the 0 of a code such as 06."""
        known = self.task.columns.get("location")
        if known is None or not known.allowed:
            return label or ""
        if label is None:
            return str(known.allowed[0]) if len(known.allowed) == 1 else None
        for form in (fold, lambda text: fold(text).lstrip("0")):
            if found := [one for one in known.allowed if form(str(one)) == form(label)]:
                return str(found[0])
        return None

    def steps(self, counts: Counts) -> dict[int, int]:
        """For each horizon, how many rows it is after the last count."""
        last, days = _last_day(counts), _DAYS[self.task.unit]
        spans = {horizon: (end - last).days for horizon, end in self.ends.items()}
        if counts.interval != days or any(span % days for span in spans.values()):
            end = next(iter(self.ends.values()))
            raise InputError(
                f"The hub's {self.task.unit}s end on a day such as {end:%A} {end}, and the rows of "
                f"{counts.name} are {counts.spacing} apart up to {last:%A} {last}. Daily rows need "
                "--weekly, with --week-system mmwr for Saturdays; see also --interval-start."
            )
        if max(spans.values()) > _MOST_STEPS * days:
            raise InputError(f"The counts end on {last}, too long before the round of {self.day}.")
        return {horizon: span // days for horizon, span in spans.items()}

    def rows(self, location: str, quantiles: Mapping[int, np.ndarray]) -> list[Row]:
        """`quantiles` are by horizon, at the hub's levels and then at 0.5."""
        found, task = [], self.task
        for horizon, values in quantiles.items():
            own = {
                "horizon": horizon,
                "location": location,
                task.end_column: str(self.ends[horizon]),
            }
            head = {name: self.fixed.get(name, own.get(name)) for name in task.columns}
            kinds: list[tuple[str, float | None]] = [("quantile", level) for level in task.levels]
            kinds += [("median", None)] if "median" in task.required_types else []
            for (kind, level), value in zip(kinds, self._within_limits(values), strict=False):
                found.append(head | {"output_type": kind, "output_type_id": level, "value": value})
        for fault in self._faults(found):
            raise InputError(f"The table fails the check against {self.hub.path.name}: {fault}.")
        return found

    def _within_limits(self, values: np.ndarray) -> list[float]:
        limits = self.task.value
        low, high = limits.get("minimum", -np.inf), limits.get("maximum", np.inf)
        if values[-1] > high:
            raise InputError(
                f"The hub takes '{self.task.target}' up to {high:g}, and the median is "
                f"{values[-1]:.4g}. Give counts in its unit, or choose another --target."
            )
        kept = np.clip(values, low, high)
        return list((np.round(kept) if limits.get("type") == "integer" else kept).tolist())

    def _faults(self, rows: Sequence[Row]) -> Iterator[str]:
        if not rows:
            yield "every horizon of the round is already counted"
        for name, values in self.task.columns.items():
            given = {str(row[name]) for row in rows}
            for extra in given - set(map(str, values.allowed or [None])):
                yield f"{name} cannot be {extra}"
        if not all(np.isfinite(row["value"]) for row in rows):
            yield "a value is missing"

    def warnings(self, rows: Mapping[str, Sequence[Any]]) -> Iterator[Notice]:
        """Of the whole table: what the hub requires, and it lacks."""
        for name, values in self.task.columns.items():
            given = set(map(str, rows[name]))
            lacking = [one for one in values.required if str(one) not in given]
            if lacking and name not in (self.task.round_column, self.task.end_column):
                message = f"The hub also requires {name} {listing(lacking)}. Add those rows."
                yield Notice("hub-incomplete", message)


def _last_day(counts: Counts) -> dt.date:
    if not counts.dated:
        raise InputError("--hub needs dates, and these data have numbers for times.")
    return dates.date_of(counts.times[counts.last_known]).date()


def next_submission(hub: Hub, counts: Sequence[Counts], where: Mapping[str, str]) -> Submission:
    """For the first round after the last count, unless that has closed and the next is open."""
    last, today = max(map(_last_day, counts)), dt.date.today()
    coming = sorted(
        ((day, task) for task in hub.tasks for day in task.rounds if day > last),
        key=lambda pair: pair[0],
    )
    if not coming:
        raise InputError(
            f"{hub.path.name} has no round after the last count, of {last}. Fetch the hub's latest "
            "file, or end the counts earlier with --through."
        )
    is_open = [task.opens <= (today - day).days <= task.closes for day, task in coming[:2]]
    day, task = coming[1] if is_open == [False, True] else coming[0]
    if task.unit not in _DAYS:
        raise InputError(f"--hub takes horizons in days or weeks, not in {task.unit}s.")
    fixed = {name: _one_value(task, name, where) for name in _other_columns(task)}
    fixed |= {task.round_column: str(day)} if task.round_column else {}
    return Submission(hub, task, day, _ends(task, day, last), fixed)


def _other_columns(task: Task) -> list[str]:
    own = ("horizon", "location", task.round_column, task.end_column)
    return [name for name in task.columns if name not in own]


def _one_value(task: Task, name: str, where: Mapping[str, str]) -> Any:
    """Of a column such as an age group: the hub's only one, or that which --where chose."""
    allowed = task.columns[name].allowed
    chosen = [one for one in allowed if fold(str(one)) in map(fold, where.values())]
    if len(allowed) > 1 and len(chosen) != 1:
        raise InputError(
            f"The hub's {name} is {listing(allowed, 'or')}. Give the data a column with one of "
            f"those, and choose it, as in --where {name}={allowed[0]}."
        )
    return next(iter(chosen or allowed), None)


def _ends(task: Task, day: dt.date, last: dt.date) -> dict[int, dt.date]:
    """Horizon 0 ends on the round's date. Where weeks end on another day, as RespiCast's do, it is
    the last week that has ended when submissions open.
    """
    listed = task.columns[task.end_column].allowed if task.end_column else ()
    step, known = _DAYS[task.unit], [dt.date.fromisoformat(one) for one in listed]
    usual = next((end for end in known if end >= day), known[-1] if known else last)
    zero = day
    if (day - usual).days % step:
        opening = day + dt.timedelta(days=min(task.opens, 0))
        zero = opening - dt.timedelta(days=(opening - usual).days % step)
    horizons = sorted(map(int, task.columns["horizon"].allowed))
    ends = {horizon: zero + dt.timedelta(days=step * horizon) for horizon in horizons}
    found = {horizon: end for horizon, end in ends.items() if not known or end in known}
    if not found:
        raise InputError(f"The round of {day} has no horizon that ends on one of the hub's dates.")
    return found
