"""How epidemics turn out: their peak and their total, for many runs at once."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from kermack.analysis.ending import last_state, last_values, long_span, run_through, stays_endemic
from kermack.analysis.switching import pieces_along
from kermack.binding.bound_model import BoundModel
from kermack.engine import run_report as r
from kermack.engine.failure import raise_failure
from kermack.engine.method import TOLERANCE
from kermack.language.syntax.evaluation import Values
from kermack.language.system import System
from kermack.reproduction import vector_field as field
from kermack.reproduction.disease_free import positions
from kermack.reproduction.next_generation import effective
from kermack.result import Notice
from kermack.units import DAYS_IN

_LEVEL = 1e-6  # a peak this close to the last value is a limit that is never reached


class Outcomes(NamedTuple):
    """One entry a run. NaN marks a failure, and a total that has no end."""

    peak_size: np.ndarray
    peak_time: np.ndarray
    total_infected: np.ndarray
    endemic: np.ndarray
    trough: np.ndarray  # the fewest infected before a return to one or more


def outcomes(
    bound: BoundModel,
    until: float | None,
    tolerance: float = TOLERANCE,
    workers: int = 1,
    endemic: np.ndarray | None = None,
    span: float | None = None,
    **choices: Any,
) -> Outcomes:
    """Without `until`, an endemic run has no total, and its peak is sought within `span`."""
    if endemic is None:
        endemic = stays_endemic(bound)
    report = np.empty(
        (bound.count, r.LAST_STATE + len(bound.system.states) * bound.model.structure.width)
    )
    endless = endemic & (until is None)
    for rows, is_endless in ((np.flatnonzero(~endless), False), (np.flatnonzero(endless), True)):
        if len(rows):
            part = bound if len(rows) == bound.count else bound.take(rows)
            end = bound.model.clock.start + (span or long_span(part)) if is_endless else until
            longest = span and max(10 * span, 10 * DAYS_IN["year"] / DAYS_IN[part.model.time_unit])
            solution = run_through(part, end, tolerance, workers, longest, **choices)
            if bound.count == 1 and choices.get("stiff", True):
                raise_failure(part.system, part.runs(), solution)
            report[rows] = solution.report
    level = endless & is_level(bound.system, report)
    return Outcomes(
        peak_size=np.where(is_unbounded(bound, report, level), np.inf, report[:, r.PEAK]),
        peak_time=np.where(level, np.nan, peak_times(bound, report, endemic)),
        total_infected=np.where(endless, np.nan, report[:, r.TOTAL]),
        endemic=endemic,
        trough=report[:, r.TROUGH],
    )


def peak_times(bound: BoundModel, report: np.ndarray, endemic: np.ndarray | bool) -> np.ndarray:
    """A run that rises to a level peaks at its end, and not where rounding puts the top."""
    has_risen = report[:, r.PEAK_TIME] > bound.model.clock.start
    at_end = endemic & has_risen & is_level(bound.system, report)
    return np.where(at_end, report[:, r.END], report[:, r.PEAK_TIME])


def below_one_person(bound: BoundModel, troughs: np.ndarray, where: str = "") -> tuple[Notice, ...]:
    lowest = np.fmin.reduce(troughs)
    if not lowest < 1 or bound.state()[0].sum() <= 1.5:
        return ()
    message = (
        f"The infected fall to {lowest:.2g} people{where} and then return. A real outbreak would "
        "have died out there: simulate with --dynamics gillespie, or add imported cases."
    )
    return (Notice("below-one-person", message),)


def is_unbounded(bound: BoundModel, report: np.ndarray, level: np.ndarray) -> np.ndarray:
    """Which of the runs that end at their peak do so because the population grows without end."""
    if not level.any():
        return level
    system, state = bound.system, last_state(bound.system, report)
    growth = field.slopes(system, last_values(bound), state)
    growth *= (report[:, r.END] - bound.model.clock.start)[:, None, None]
    rising = (
        growth[:, rows].sum(axis=(1, 2)) > 0.5 * state[:, rows].sum(axis=(1, 2))
        for rows in (positions(system, system.structure.infectious), slice(None))
    )
    return np.asarray(level & np.logical_and(*rising))


def is_level(system: System, report: np.ndarray) -> np.ndarray:
    """Whether each run ends at its peak."""
    state = last_state(system, report)
    last = state[:, positions(system, system.structure.infectious)].sum(axis=(1, 2))
    found: np.ndarray = last >= (1 - _LEVEL) * report[:, r.PEAK]
    return found


def along(bound: BoundModel, times: np.ndarray, solved: np.ndarray) -> tuple[Values, np.ndarray]:
    """The values and states of every run at each of `times`, as if each were a run of its own."""
    system, changes = bound.system, bound.runs().changes
    values = dict(field.take_runs(bound.values, np.repeat(np.arange(bound.count), len(times))))
    values["t"] = np.tile(times, bound.count)[:, None]
    for slot in np.unique(changes[0, :, 1][changes[0, :, 1] >= 0]):
        name = system.parameters[int(slot)]
        own = changes[changes[:, :, 1] == slot].reshape(bound.count, -1, 3)
        made = np.array([np.searchsorted(run[:, 0], times, "right") for run in own])
        latest = np.take_along_axis(own[:, :, 2], made - 1, axis=1).reshape(-1, 1)
        values[name] = np.where(made.reshape(-1, 1) > 0, latest, values[name])
    values |= pieces_along(bound, times)
    shape = bound.count * len(times), len(system.states), bound.model.structure.width
    return values, solved[:, :, : shape[1] * shape[2]].reshape(shape)


def reproduction_over_time(bound: BoundModel, times: np.ndarray, solved: np.ndarray) -> np.ndarray:
    """The effective reproduction number (runs, times), from the engine's output at `times`."""
    found, size = [], max(1, 2_000_000 // (bound.count * solved.shape[2] ** 2))
    for k in range(0, len(times), size):
        values, state = along(bound, times[k : k + size], solved[:, k : k + size])
        with np.errstate(all="ignore"):
            numbers = effective(bound.system, values, state, bound.step).reproduction_number
        found.append(numbers.reshape(bound.count, -1))
    return np.hstack(found)
