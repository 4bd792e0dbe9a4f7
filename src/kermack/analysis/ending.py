"""Whether an epidemic ends or stays endemic, and running it to its end."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from kermack.binding.bound_model import BoundModel
from kermack.engine import run_report as r
from kermack.engine.method import TOLERANCE
from kermack.engine.solver import Solution, solve
from kermack.language.roles.links import backwards, links_of, reach
from kermack.language.syntax.evaluation import Values
from kermack.language.system import System
from kermack.reproduction import vector_field as field
from kermack.reproduction.disease_free import positions, settle
from kermack.reproduction.next_generation import effective, with_immune
from kermack.reproduction.undisturbed import period_of
from kermack.units import DAYS_IN

FOR_EVER = 1e12  # units of time
_MOST_STEPS = 2e7  # of a fixed length, before an epidemic is taken not to end
_SEASONS = 40  # periods, by which a seasonal model has shown its pattern
_LINGERS = 1 - 1e-9  # at an R0 of 1 the infected fall as 1 / t, and their total has no limit


@lru_cache(maxsize=256)
def _sources(system: System, idle: tuple[int, ...] = ()) -> tuple[set[str], set[str]]:
    """The sources of new infections that can be refilled for ever, and those that run out.

    One is refilled by births, or by those who were infected from it. The flows `idle` have no rate.
    """
    flows = {
        k: f for k, f in enumerate(system.flows) if (f.when is None and k not in idle) or f.period
    }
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


def last_values(bound: BoundModel) -> Values:
    """The values once every change has been made."""
    schedules = bound.model.structure.schedules
    found = {**bound.values, **{item.slot: float(len(item.times)) for item in schedules}}
    found |= {name: float(driver.values[-1]) for name, driver in bound.model.driven.items()}
    if bound.changes is not None and bound.changes.shape[1]:
        found[bound.system.parameters[int(bound.changes[0, -1, 1])]] = bound.changes[:, -1, 2:]
    return found


def stays_endemic(bound: BoundModel) -> np.ndarray:
    """For each run, whether the infection never dies out."""
    late = replace(bound, values=last_values(bound))
    stays = late.basic().stays.reshape(bound.count, -1)
    found = np.asarray(~np.isfinite(stays).all(axis=1))  # nobody recovers
    structure = bound.model.structure
    found |= any(
        f.period is not None and f.target in structure.infection.infected for f in structure.flows
    )
    if is_replenished(bound.system):
        state = bound.state()
        rates = field.rates(
            bound.system, late.values, state + 0.1 * state.mean(axis=1, keepdims=True)
        )
        stopped = (rates == 0).all(axis=2) & (not bound.system.follows_time)
        patterns, which = np.unique(stopped, axis=0, return_inverse=True)
        for k, pattern in enumerate(patterns):
            rows = np.flatnonzero(which.ravel() == k)
            found[rows] |= _persists(bound.take(rows), tuple(np.flatnonzero(pattern).tolist()))
    return np.asarray(found & ~_is_never_infected(bound)) if found.any() else found


def _is_never_infected(bound: BoundModel) -> np.ndarray:
    system = bound.system
    infected = positions(system, system.structure.infection.infected)
    nobody = ~bound.state()[:, infected].any(axis=(1, 2))
    if not nobody.any() or not bound.is_steady:
        return np.zeros(bound.count, bool)
    return np.asarray(nobody & ~bound.is_importing())


def _persists(bound: BoundModel, idle: tuple[int, ...]) -> np.ndarray:
    """Whether the sources that are refilled keep the infection going by themselves."""
    system, late = bound.system, replace(bound, values=last_values(bound))
    lasting, spent = _sources(system, idle)
    if not lasting or late.obstacle() or late.is_importing().all():
        return np.full(bound.count, bool(lasting))
    state = with_immune(system, settle(system, late.values, late.basic().state)[0], spent, 0.0)
    invasion = effective(system, late.values, state, bound.step)
    found = np.asarray(~(invasion.reproduction_number < _LINGERS))
    found |= late.is_importing()
    if system.follows_time:  # it may invade at other times, unless no rates would let it
        found |= (invasion.reproduction_number > 0) | (not spent)
    elif len(rows := np.flatnonzero(~found & (invasion.reproduction_number > 0))):
        found[rows] = _has_settled(bound.take(rows), invasion.growth_rate[rows])
    if _leaks(system, idle, frozenset(lasting)) and len(rows := np.flatnonzero(found)):
        found[rows] = ~_runs_dry(bound.take(rows))
    return found


@lru_cache(maxsize=256)
def _leaks(system: System, idle: tuple[int, ...], sources: frozenset[str]) -> bool:
    """Whether, for one of these sources, nobody is born and some never come back to it."""
    flows = [flow for k, flow in enumerate(system.flows) if flow.when is None and k not in idle]
    links = [(flow.source or "@born", flow.target or "@gone") for flow in flows]
    returning = {name: reach([name], backwards(links)).keys() for name in sources}
    return any(
        "@born" not in own and not reach([name], links).keys() <= own
        for name, own in returning.items()
    )


def _runs_dry(bound: BoundModel) -> np.ndarray:
    """Whether the infection is gone for good within a century. One that is not is endemic."""
    system, values, start = bound.system, last_values(bound), bound.model.clock.start
    century = np.array([start, start + 100 * DAYS_IN["year"] / DAYS_IN[bound.model.time_unit]])
    method = bound.method(tolerance=1e-6, summarise=True, to_the_end=True, stiff=False, lanes=True)
    report = solve(system, bound.runs(), century, method).report
    rest = settle(system, values, np.nan_to_num(last_state(system, report)))[0]
    with np.errstate(all="ignore"):
        returns = effective(system, values, rest, bound.step).reproduction_number > 1
    left = rest[:, positions(system, system.structure.infection.susceptible)].sum(axis=(1, 2))
    returns &= left > 1e-9 * report[:, r.TOTAL]
    return np.asarray((report[:, r.STATUS] == r.DONE) & ~returns)


def _has_settled(bound: BoundModel, decline: np.ndarray) -> np.ndarray:
    """An infection that cannot invade may still persist once it is common, as with reinfection."""
    system, end = bound.system, bound.model.clock.start + long_span(bound)
    report = run_through(bound, end, 1e-6, stiff=False, lanes=True).report
    state = last_state(system, report)
    infected = positions(system, system.structure.infection.infected)
    size, change = (
        x[:, infected].sum(axis=(1, 2))
        for x in (state, field.slopes(system, last_values(bound), state))
    )
    return np.asarray((size > 1e-9 * state.sum(axis=(1, 2))) & (change > 0.1 * decline * size))


def long_span(bound: BoundModel) -> float:
    """A time in which the slowest of the model's processes has run its course."""
    system, first = bound.system, bound.take(slice(1000))
    state = first.state()
    state = state + 0.1 * state.sum(axis=1, keepdims=True) + 1e-9
    leaving = [k for k, flow in enumerate(system.flows) if flow.source]
    sources = [system.states.index(system.flows[k].source or "") for k in leaving]
    speeds = field.rates(system, last_values(first), state)[:, leaving] / state[:, sources]
    speeds = speeds[speeds > 0] if (speeds > 0).any() else np.ones(1)
    changes = first.runs().changes[:, :, 0].max(initial=bound.model.clock.start)
    growth = np.abs(first.effective().growth_rate) if not first.obstacle() else np.ones(1)
    span = max(20 / speeds.min(), 100 / max(np.nanmin(growth, initial=np.inf), 1e-3 * speeds.max()))
    span = min(span, 1e5 / speeds.max(), _SEASONS * (period_of(system, first.values) or np.inf))
    return float(changes - bound.model.clock.start + span)


def run_through(
    bound: BoundModel,
    until: float | None,
    tolerance: float = TOLERANCE,
    workers: int = 1,
    longest: float | None = None,
    **choices: Any,
) -> Solution:
    """The summaries of each run up to `until`, or else to the end of its epidemic.

    Fixed steps do not lengthen as it fades, so they give up after the time `longest`.
    """
    start, step = bound.model.clock.start, bound.model.step
    span = min(_MOST_STEPS, (longest or FOR_EVER) // step + 1) * step if step else FOR_EVER
    end = start + span if until is None else until
    method = bound.method(tolerance=tolerance, summarise=True, to_the_end=until is None, **choices)
    return solve(bound.system, bound.runs(), np.array([start, end]), method, workers)


def last_state(system: System, report: np.ndarray) -> np.ndarray:
    return report[:, r.LAST_STATE :].reshape(len(report), len(system.states), -1)
