"""From a model's values to the arrays that the engine takes, one row a run."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from kermack.errors import InputError
from kermack.language.model import Model
from kermack.language.switches import is_timed, when_slot
from kermack.language.syntax.evaluation import Value, Values, evaluate, evaluate_all
from kermack.language.system import System

TRANSFER = -1  # in place of a parameter's position, in a change that applies the transfers due
MOST_REPEATS = 100_000
_MOST_CHANGES = 50_000_000


class Runs(NamedTuple):
    """`parameters` and `initial` hold each name's groups side by side.

    `changes[run]` has rows (time, position of a parameter, its new value) in order of time.
    """

    parameters: np.ndarray
    initial: np.ndarray
    changes: np.ndarray

    def take(self, rows: slice | np.ndarray | list[int]) -> Runs:
        return Runs(self.parameters[rows], self.initial[rows], self.changes[rows])


def pack(system: System, values: Values, sizes: Values, count: int) -> Runs:
    """Arrays for `count` runs, from values that broadcast to (count, groups)."""
    structure = system.structure
    changes: list[tuple[Value, int, float]] = []
    if first := system.switches.first:
        values = {**values, **dict(zip(first, evaluate_all(first.values(), values), strict=True))}
    if structure.times:
        for schedule in structure.schedules:
            slot = system.parameters.index(schedule.slot)
            times = evaluate_all(schedule.times, values)
            changes += [(time, slot, piece) for piece, time in enumerate(times, start=1)]
        values = dict(values)
        for k, flow in enumerate(system.flows):
            if flow.when and is_timed(flow):
                values[when_slot(k)] = evaluate(flow.when, values)
                changes.append((values[when_slot(k)], TRANSFER, 0.0))
    return Runs(
        _rows([values[name] for name in system.parameters], count, structure.width),
        _rows([sizes.get(name, 0.0) for name in system.states], count, structure.width),
        ordered_changes(changes, count),
    )


def unrolled(system: System, packed: Runs, values: Values, end: float) -> Runs:
    """With a change for each repeat of a transfer up to `end`, for the filters."""
    changes: list[tuple[Value, int, Value]] = []
    for k, flow in enumerate(system.flows):
        if flow.period:
            time = evaluate(system.switches.first[when_slot(k)], values)
            period, slot = evaluate(flow.period, values), system.parameters.index(when_slot(k))
            for turn in range(int(min(np.max((end - time) / period) + 1 + 1e-9, MOST_REPEATS))):
                changes += [
                    (time + turn * period, slot, time + turn * period),
                    (time + turn * period, TRANSFER, 0.0),
                ]
    if not changes:
        return packed
    return packed._replace(
        changes=by_time(np.hstack([packed.changes, ordered_changes(changes, len(packed.initial))]))
    )


def of_drivers(model: Model, system: System, count: int) -> np.ndarray:
    """The changes that the drivers make after the start, for each of `count` runs."""
    parts = []
    for name, driver in model.driven.items():
        times, slot = driver.times_on(model.clock, model.time_unit), system.parameters.index(name)
        rows = np.column_stack([times, np.full(len(times), slot), driver.values])
        parts.append(rows[np.r_[False, np.diff(driver.values) != 0]])
    table = np.concatenate(parts)
    if len(table) * count > _MOST_CHANGES:
        raise InputError(
            f"Runs times the drivers' rows is limited to {_MOST_CHANGES:,}, and this has "
            f"{len(table) * count:,}. Ask for fewer runs at once, or use fewer rows."
        )
    return np.tile(table[np.argsort(table[:, 0], kind="stable")], (count, 1, 1))


def ordered_changes(changes: list[tuple[Value, int, Value]], count: int) -> np.ndarray:
    table = np.empty((count, len(changes), 3))
    if not changes:
        return table
    for k, change in enumerate(changes):
        for column, value in enumerate(change):
            table[:, k, column : column + 1] = value
    return by_time(table)


def by_time(changes: np.ndarray) -> np.ndarray:
    order = np.argsort(changes[:, :, 0], axis=1, kind="stable")
    return np.take_along_axis(changes, order[:, :, None], axis=1)


def _rows(columns: list[Value], count: int, width: int) -> np.ndarray:
    table = np.empty((count, len(columns), width))
    for k, column in enumerate(columns):
        table[:, k] = column
    return table.reshape(count, len(columns) * width)


def times_in_order(model: Model, values: Values) -> Value:
    """For each run, whether the times of every schedule rise."""
    rising: Value = True
    for schedule in model.structure.schedules:
        times = evaluate_all(schedule.times, values)
        for earlier, later in itertools.pairwise(times):
            rising = rising & (earlier < later)
    return rising


def check_times(model: Model, values: Values) -> None:
    """Refuses times that are out of order, where the values that they need are known."""
    structure = model.structure
    schedules = (*structure.schedules, *structure.repeats)
    timed = [(schedule.times, schedule.place) for schedule in schedules]
    timed += [((f.when,), f.place) for f in structure.flows if f.when and not f.is_triggered]
    _check_periods(model, values)
    once = {flow.place for flow in structure.flows if is_timed(flow)}
    for exprs, place in timed:
        times = evaluate_all([time for time in exprs if time.names <= values.keys()], values)
        if any(np.ndim(time) == 1 or np.shape(time)[1:] > (1,) for time in times):
            raise place.error("The time of a change is one number for all groups, not a list.")
        if not all(np.all(np.isfinite(time)) for time in times):
            raise place.error("The time of this change is not a finite number.")
        for earlier, later in itertools.pairwise(times):
            if np.any(later <= earlier):
                raise place.error(
                    f"The times of a schedule must rise, and {np.min(later):g} follows "
                    f"{np.max(earlier):g}. Put them in order."
                )
        if place in once and any(np.any(time < model.clock.start) for time in times):
            raise place.error(
                "This transfer comes before the start, so it would never happen. Start earlier "
                "with --start, or put its people in the initial sizes."
            )


def _check_periods(model: Model, values: Values) -> None:
    structure = model.structure
    repeated = [(one.period, one.times, one.place) for one in structure.repeats]
    repeated += [(flow.period, (), flow.place) for flow in structure.flows]
    for expr, times, place in repeated:
        if expr is None or not expr.names <= values.keys():
            continue
        if not np.all((period := evaluate(expr, values)) > 0):
            raise place.error("The time after 'every' must be above 0.")
        known = evaluate_all([time for time in times if time.names <= values.keys()], values)
        if any(np.any((time < 0) | (time > period)) for time in known):
            raise place.error(
                f"A schedule that repeats begins anew at 0, {np.max(period):g} and so on, so its "
                "times must lie between those two."
            )
