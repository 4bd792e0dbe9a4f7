"""From a model's values to the arrays that the engine takes, one row a run."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from kermack.language.model import Model
from kermack.language.syntax.evaluation import Value, Values, evaluate, evaluate_all
from kermack.language.system import System, when_slot

TRANSFER = -1  # in place of a parameter's position, in a change that applies the transfers due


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
    if structure.times:
        for schedule in structure.schedules:
            slot = system.parameters.index(schedule.slot)
            times = evaluate_all(schedule.times, values)
            changes += [(time, slot, piece) for piece, time in enumerate(times, start=1)]
        values = dict(values)
        for k, flow in enumerate(system.flows):
            if flow.when is not None:
                values[when_slot(k)] = evaluate(flow.when, values)
                changes.append((values[when_slot(k)], TRANSFER, 0.0))
    return Runs(
        _rows([values[name] for name in system.parameters], count, structure.width),
        _rows([sizes.get(name, 0.0) for name in system.states], count, structure.width),
        ordered_changes(changes, count),
    )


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
    timed = [(schedule.times, schedule.place) for schedule in structure.schedules]
    timed += [((flow.when,), flow.place) for flow in structure.flows if flow.when is not None]
    for position, (exprs, place) in enumerate(timed):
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
        is_transfer = position >= len(structure.schedules)
        if is_transfer and any(np.any(time < model.clock.start) for time in times):
            raise place.error(
                "This transfer comes before the start, so it would never happen. Start earlier "
                "with --start, or put its people in the initial sizes."
            )
