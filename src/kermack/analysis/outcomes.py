"""How epidemics turn out: their peak and their total, for many runs at once."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from kermack.analysis import vector_field as field
from kermack.analysis.disease_free import positions
from kermack.analysis.ending import last_state, last_values, long_span, run_through, stays_endemic
from kermack.analysis.next_generation import effective
from kermack.analysis.preparation import Ready
from kermack.engine import report as r
from kermack.engine.failure import raise_failure
from kermack.engine.method import TOLERANCE
from kermack.language.evaluation import Values
from kermack.language.system import System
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
    ready: Ready,
    until: float | None,
    tolerance: float = TOLERANCE,
    workers: int = 1,
    endemic: np.ndarray | None = None,
    span: float | None = None,
    **choices: Any,
) -> Outcomes:
    """Without `until`, an endemic run has no total, and its peak is sought within `span`."""
    if endemic is None:
        endemic = stays_endemic(ready)
    report = np.empty(
        (ready.count, r.LAST_STATE + len(ready.system.states) * ready.model.structure.width)
    )
    endless = endemic & (until is None)
    for rows, is_endless in ((np.flatnonzero(~endless), False), (np.flatnonzero(endless), True)):
        if len(rows):
            part = ready if len(rows) == ready.count else ready.take(rows)
            end = ready.model.clock.start + (span or long_span(part)) if is_endless else until
            longest = span and max(10 * span, 10 * DAYS_IN["year"] / DAYS_IN[part.model.time_unit])
            solution = run_through(part, end, tolerance, workers, longest, **choices)
            if ready.count == 1 and choices.get("stiff", True):
                raise_failure(part.system, part.runs(), solution)
            report[rows] = solution.report
    level = endless & is_level(ready.system, report)
    return Outcomes(
        np.where(is_unbounded(ready, report, level), np.inf, report[:, r.PEAK]),
        np.where(level, np.nan, peak_times(ready, report, endemic)),
        np.where(endless, np.nan, report[:, r.TOTAL]),
        endemic,
        report[:, r.TROUGH],
    )


def peak_times(ready: Ready, report: np.ndarray, endemic: np.ndarray | bool) -> np.ndarray:
    """A run that rises to a level peaks at its end, and not where rounding puts the top."""
    has_risen = report[:, r.PEAK_TIME] > ready.model.clock.start
    at_end = endemic & has_risen & is_level(ready.system, report)
    return np.where(at_end, report[:, r.END], report[:, r.PEAK_TIME])


def below_one_person(ready: Ready, troughs: np.ndarray, where: str = "") -> tuple[Notice, ...]:
    lowest = np.fmin.reduce(troughs)
    if not lowest < 1 or ready.state()[0].sum() <= 1.5:
        return ()
    message = (
        f"The infected fall to {lowest:.2g} people{where} and then return. A real outbreak would "
        "have died out there: simulate with --dynamics gillespie, or add imported cases."
    )
    return (Notice("below-one-person", message),)


def is_unbounded(ready: Ready, report: np.ndarray, level: np.ndarray) -> np.ndarray:
    """Which of the runs that end at their peak do so because the population grows without end."""
    if not level.any():
        return level
    system, state = ready.system, last_state(ready.system, report)
    growth = field.slopes(system, last_values(ready), state)
    growth *= (report[:, r.END] - ready.model.clock.start)[:, None, None]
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


def along(ready: Ready, times: np.ndarray, solved: np.ndarray) -> tuple[Values, np.ndarray]:
    """The values and states of every run at each of `times`, as if each were a run of its own."""
    system, changes = ready.system, ready.runs().changes
    values = dict(field.take_runs(ready.values, np.repeat(np.arange(ready.count), len(times))))
    values["t"] = np.tile(times, ready.count)[:, None]
    for slot in np.unique(changes[0, :, 1][changes[0, :, 1] >= 0]):
        name = system.parameters[int(slot)]
        own = changes[changes[:, :, 1] == slot].reshape(ready.count, -1, 3)
        made = np.array([np.searchsorted(run[:, 0], times, "right") for run in own])
        latest = np.take_along_axis(own[:, :, 2], made - 1, axis=1).reshape(-1, 1)
        values[name] = np.where(made.reshape(-1, 1) > 0, latest, values[name])
    shape = ready.count * len(times), len(system.states), ready.model.structure.width
    return values, solved[:, :, : shape[1] * shape[2]].reshape(shape)


def reproduction_over_time(ready: Ready, times: np.ndarray, solved: np.ndarray) -> np.ndarray:
    """The effective reproduction number (runs, times), from the engine's output at `times`."""
    found, size = [], max(1, 2_000_000 // (ready.count * solved.shape[2] ** 2))
    for k in range(0, len(times), size):
        values, state = along(ready, times[k : k + size], solved[:, k : k + size])
        with np.errstate(all="ignore"):
            numbers = effective(ready.system, values, state, ready.step).reproduction_number
        found.append(numbers.reshape(ready.count, -1))
    return np.hstack(found)
