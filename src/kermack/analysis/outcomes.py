"""How epidemics turn out: whether they end, their peak and their total, for many runs at once."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from kermack.analysis import vector_field as field
from kermack.analysis.disease_free import positions, settle
from kermack.analysis.next_generation import effective, with_immune
from kermack.analysis.preparation import Ready
from kermack.engine import report as r
from kermack.engine.failure import raise_failure
from kermack.engine.method import TOLERANCE
from kermack.engine.solver import Solution, solve
from kermack.language.evaluation import Values
from kermack.language.infection import links_of, reach
from kermack.language.system import System

FOR_EVER = 1e12  # units of time
_MOST_STEPS = 2e7  # of a fixed length, before an epidemic is taken not to end
_LEVEL = 1e-6  # a peak this close to the last value is a limit that is never reached


class Outcomes(NamedTuple):
    """One entry a run. NaN marks a failure, and a total that has no end."""

    peak_size: np.ndarray
    peak_time: np.ndarray
    total_infected: np.ndarray
    endemic: np.ndarray


@lru_cache(maxsize=256)
def _sources(system: System, idle: tuple[int, ...] = ()) -> tuple[set[str], set[str]]:
    """The sources of new infections that can be refilled for ever, and those that run out.

    One is refilled by births, or by those who were infected from it. The flows `idle` have no rate.
    """
    flows = {k: flow for k, flow in enumerate(system.flows) if flow.when is None and k not in idle}
    links = links_of(flows.values())
    born = reach((flow.target for flow in flows.values() if flow.target and not flow.source), links)
    new = [flows[k] for k in system.flows_of(system.structure.infection.new) if k in flows]
    lasting = {
        flow.source or ""
        for flow in new
        if flow.source is None
        or flow.source in born
        or flow.source in reach([flow.target or ""], links)
    }
    return lasting, {flow.source for flow in new if flow.source} - lasting


def is_replenished(system: System) -> bool:
    """Whether the flows allow for new people to infect, without which every epidemic ends."""
    return bool(_sources(system)[0])


def last_values(ready: Ready) -> Values:
    """The values once every change has been made."""
    schedules = ready.model.structure.schedules
    found = {**ready.values, **{item.slot: float(len(item.times)) for item in schedules}}
    if ready.changes is not None and ready.changes.shape[1]:
        found[ready.system.parameters[int(ready.changes[0, -1, 1])]] = ready.changes[:, -1, 2:]
    return found


def stays_endemic(ready: Ready) -> np.ndarray:
    """For each run, whether the infection never dies out."""
    late = replace(ready, values=last_values(ready))
    found = np.asarray(~np.isfinite(late.basic().stays).all(axis=(1, 2)))  # nobody recovers
    if is_replenished(ready.system):
        state = ready.state()
        rates = field.rates(
            ready.system, late.values, state + 0.1 * state.mean(axis=1, keepdims=True)
        )
        stopped = (rates == 0).all(axis=2) & (not ready.system.follows_time)
        patterns, which = np.unique(stopped, axis=0, return_inverse=True)
        for k, pattern in enumerate(patterns):
            rows = np.flatnonzero(which.ravel() == k)
            found[rows] |= _persists(ready.take(rows), tuple(np.flatnonzero(pattern).tolist()))
    return found


def _persists(ready: Ready, idle: tuple[int, ...]) -> np.ndarray:
    """Whether the sources that are refilled keep the infection going by themselves."""
    system, late = ready.system, replace(ready, values=last_values(ready))
    lasting, spent = _sources(system, idle)
    if not lasting or late.obstacle():
        return np.full(ready.count, bool(lasting))
    state = with_immune(system, settle(system, late.values, late.basic().state)[0], spent, 0.0)
    invasion = effective(system, late.values, state, ready.step)
    found = np.asarray(~(invasion.reproduction_number < 1))
    if system.follows_time:  # it may invade at other times, unless no rates would let it
        return np.asarray(invasion.reproduction_number > 0) | (not spent)
    if len(rows := np.flatnonzero(~found & (invasion.reproduction_number > 0))):
        found[rows] = _has_settled(ready.take(rows), invasion.growth_rate[rows])
    return found


def _has_settled(ready: Ready, decline: np.ndarray) -> np.ndarray:
    """An infection that cannot invade may still persist once it is common, as with reinfection."""
    system, end = ready.system, ready.model.clock.start + long_span(ready)
    report = run_through(ready, end, 1e-6, stiff=False, lanes=True).report
    state = report[:, r.LAST_STATE :].reshape(ready.count, len(system.states), -1)
    infected = positions(system, system.structure.infection.infected)
    size, change = (
        x[:, infected].sum(axis=(1, 2))
        for x in (state, field.slopes(system, last_values(ready), state))
    )
    return np.asarray((size > 1e-9 * state.sum(axis=(1, 2))) & (change > 0.1 * decline * size))


def long_span(ready: Ready) -> float:
    """A time in which the slowest of the model's processes has run its course."""
    system, first = ready.system, ready.take(slice(1000))
    state = first.state()
    state = state + 0.1 * state.sum(axis=1, keepdims=True) + 1e-9
    leaving = [k for k, flow in enumerate(system.flows) if flow.source]
    sources = [system.states.index(system.flows[k].source or "") for k in leaving]
    speeds = field.rates(system, last_values(first), state)[:, leaving] / state[:, sources]
    speeds = speeds[speeds > 0] if (speeds > 0).any() else np.ones(1)
    changes = first.runs().changes[:, :, 0].max(initial=ready.model.clock.start)
    growth = np.abs(first.effective().growth_rate) if not first.obstacle() else np.ones(1)
    span = max(20 / speeds.min(), 100 / max(np.nanmin(growth, initial=np.inf), 1e-3 * speeds.max()))
    return float(changes - ready.model.clock.start + min(span, 1e5 / speeds.max()))


def run_through(
    ready: Ready,
    until: float | None,
    tolerance: float = TOLERANCE,
    workers: int = 1,
    **choices: Any,
) -> Solution:
    """The summaries of each run up to `until`, or else to the end of its epidemic."""
    start, step = ready.model.clock.start, ready.model.step
    end = start + (_MOST_STEPS * step if step else FOR_EVER) if until is None else until
    method = ready.method(tolerance=tolerance, summarise=True, to_the_end=until is None, **choices)
    return solve(ready.system, ready.runs(), np.array([start, end]), method, workers)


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
            solution = run_through(part, end, tolerance, workers, **choices)
            if ready.count == 1 and choices.get("stiff", True):
                raise_failure(part.system, part.runs(), solution)
            report[rows] = solution.report
    peak_time = np.where(endless & is_level(ready.system, report), np.nan, report[:, r.PEAK_TIME])
    return Outcomes(
        report[:, r.PEAK], peak_time, np.where(endless, np.nan, report[:, r.TOTAL]), endemic
    )


def is_level(system: System, report: np.ndarray) -> np.ndarray:
    """Whether each run ends at its peak."""
    state = report[:, r.LAST_STATE :].reshape(len(report), len(system.states), -1)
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
