"""Stochastic runs: their checks, the step of the binomial method, and working in batches."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kermack.analysis.ending import FOR_EVER
from kermack.analysis.outcomes import along, outcomes
from kermack.binding.bound_model import BoundModel
from kermack.engine import run_report as r
from kermack.engine.failure import failure
from kermack.engine.method import Method
from kermack.engine.program import compiled
from kermack.engine.solver import solve
from kermack.errors import InputError
from kermack.progress import progress
from kermack.reproduction import vector_field as field
from kermack.result import Notice
from kermack.simulation import grid
from kermack.simulation.outbreaks import Outbreaks
from kermack.simulation.result import Trajectories, by_column
from kermack.workers import each

MOST_EVENTS = 1e9  # in one exact run
MOST_EVENTS_IN_ALL = 1e11
_HELD = 4_000_000  # numbers of trajectories that are kept unasked
_BIAS = 0.02  # of R0, from the binomial step
_MINOR = 0.2  # of the deterministic epidemic's new infections


@dataclass(frozen=True)
class Ensemble:
    """`repeats` runs of each of the sets of values in `bound`."""

    bound: BoundModel
    repeats: int
    method: Method
    workers: int
    executor: Executor | None

    @property
    def count(self) -> int:
        return self.bound.count * self.repeats

    def batches(
        self, times: np.ndarray, keep: int, label: str = "Runs"
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The report of each batch, and the trajectories of those of the first `keep` runs."""
        size = max(1, min(_HELD // (len(times) * compiled(self.bound.system).size), 65536))
        size = min(size, math.ceil(self.count / 32)) if self.executor else size
        with progress(label, self.count) as advance:
            tasks = (
                (
                    self.bound.take(
                        np.arange(first, min(first + size, self.count)) // self.repeats
                    ),
                    times if first < keep else times[[0, -1]],
                    replace(self.method, first_run=first),
                    1 if self.executor else self.workers,
                    None if self.executor else advance,
                )
                for first in range(0, self.count, size)
            )
            for report, values in each(_batch, tasks, self.executor):
                if self.executor:
                    advance(len(report))
                yield (
                    report,
                    values
                    if values.shape[1] == len(times)
                    else np.empty((0, len(times), values.shape[2])),
                )

    def trajectories(self, times: np.ndarray) -> Iterator[np.ndarray]:
        return (values for _, values in replace(self, executor=None).batches(times, self.count))


def _batch(
    bound: BoundModel, times: np.ndarray, method: Method, workers: int, done: Any
) -> tuple[np.ndarray, np.ndarray]:
    runs = bound.runs()
    solution = solve(bound.system, runs, times, method, workers, done)
    if solution.failures:
        run = int(np.flatnonzero(solution.report[:, r.STATUS] != r.DONE)[0])
        raise failure(
            bound.system,
            runs.parameters[run],
            solution.report[run],
            f" of run {method.first_run + run + 1}",
        )
    return solution.report[:, : r.LAST_STATE].copy(), solution.values


def whole_people(bound: BoundModel) -> BoundModel:
    """One number spread over groups is shared out in whole people. Others must be whole."""
    model, sizes = bound.model, {}
    for name, size in bound.sizes.items():
        size = np.broadcast_to(size, (bound.count, model.structure.width))
        is_spread = model.structure.groups is not None and np.ndim(model.values.get(name, 0)) == 0
        totals = size.sum(axis=1, keepdims=True) if is_spread else size
        if ((np.abs(totals - np.round(totals)) > 1e-6) | (totals > 2**53)).any():
            raise _not_whole(bound, name)
        sizes[name] = _largest_remainders(size) if is_spread else np.round(size)
    if model.structure.groups:  # the susceptible make up each group's own population
        rest = max(sizes, key=lambda name: sizes[name].sum())
        people = _largest_remainders(np.broadcast_to(sum(bound.sizes.values()), sizes[rest].shape))
        sizes[rest] = np.maximum(sizes[rest] + people - sum(sizes.values()), 0.0)
    return replace(bound, sizes=sizes)


def _not_whole(bound: BoundModel, name: str) -> InputError:
    """It names the setting at fault, which for the first compartment is another's."""
    given = (n for n in (*bound.sizes, "N") if n in bound.values and np.any(bound.values[n] % 1))
    name = next(given, name)
    sizes = np.ravel(bound.values.get(name, bound.sizes.get(name, 0.0)))
    size = sizes[(sizes % 1).argmax()]
    return bound.model.place(name).error(
        f"Stochastic runs count whole people, and at the start {name} is {size:.10g}. Give a whole "
        f"number, as in the setting {name}={max(round(size), 1)}."
    )


def _largest_remainders(shares: np.ndarray) -> np.ndarray:
    floors = np.floor(shares + 1e-9)
    ranks = np.argsort(np.argsort(floors - shares, axis=1, kind="stable"), axis=1)
    return np.asarray(floors + (ranks < np.round((shares - floors).sum(axis=1, keepdims=True))))


def as_deterministic(bound: BoundModel) -> BoundModel:
    return replace(bound, model=bound.model.changed(dynamics="ode", step=None))


def _survey(bound: BoundModel, end: float) -> tuple[float, float]:
    """Along the deterministic course: the most events in a run, and the top rate for a person."""
    some = as_deterministic(bound.take(np.unique(np.linspace(0, bound.count - 1, 16).astype(int))))
    system, runs, start = some.system, some.runs(), bound.model.clock.start
    changes = runs.changes[0, :, 0]
    times = np.unique([*np.linspace(start, end, 41), *changes[(changes > start) & (changes < end)]])
    rough = Method(tolerance=1e-4, stiff=False, patience=2000, lanes=True)
    solved = solve(system, runs, times, rough).values
    first = np.broadcast_to(
        np.hstack([runs.initial, np.zeros((some.count, compiled(system).flows))])[:, None],
        solved.shape,
    )
    values, state = along(some, times, np.where(np.isnan(solved), first, solved))
    state = np.maximum(state, 1.0)
    with np.errstate(all="ignore"):
        rates = np.nan_to_num(field.rates(system, values, state), posinf=0)
    events = np.nansum(solved[:, :, runs.initial.shape[1] :], axis=(1, 2))
    events = np.where(
        np.isnan(solved[:, 0, 0]), rates.sum(axis=(1, 2)).max() * (end - start), events
    )
    steady = np.isin(range(len(system.flows)), system.draining)  # these are not per person
    leaving = np.maximum(-field.stoichiometry(system), 0.0) * ~steady
    speed = float((leaving @ rates / state).max())
    speed *= 1 + len(system.structure.infection.reservoirs)  # R0 is a product of their stays too
    growth = np.nan_to_num(
        np.maximum(field.stoichiometry(system), 0.0) @ rates / state.sum(axis=1, keepdims=True)
    ).max()
    return float(events.max()), speed or float(min(growth, 1.0))


def _binomial_step(
    given: float | None, speed: float, every: float
) -> tuple[float, tuple[Notice, ...]]:
    """A stay is on average half a step too long, and R0 too large by that share of it."""
    fine = every / max(math.ceil(every * speed / (1.8 * _BIAS)), 1 if speed else 10)
    bias = (
        (given or 0.0) * speed / -math.expm1(-(given or 0.0) * speed) - 1
        if given and speed
        else 0.0
    )
    message = (
        f"A step of {given} makes the shortest stay, and with it perhaps R0, too large by "
        f"{bias:.0%}. Use --step {fine:.3g} or less, or leave it out."
    )
    return given or fine, (Notice("coarse-step", message),) if bias > 2.5 * _BIAS else ()


def _check_events(events: float, runs: int) -> None:
    if events > MOST_EVENTS or events * runs > MOST_EVENTS_IN_ALL:
        others = f", and there are {runs:,}" if runs > 1 else ""
        raise InputError(
            f"An exact run would take about {events:.2g} events{others}"
            f". The limits are {MOST_EVENTS:.0e} for one and {MOST_EVENTS_IN_ALL:.0e} for all. "
            "Use --dynamics binomial, whose cost does not grow with the population."
        )


def _cuts(bound: BoundModel, end: float) -> np.ndarray:
    """For each set of values, the most cases that a minor outbreak has."""
    smooth, program = as_deterministic(bound), compiled(bound.system)
    seeds = bound.runs().initial @ program.roles[2, : program.states]
    total = outcomes(
        smooth, None, 1e-5, span=end - bound.model.clock.start, stiff=False, lanes=True
    ).total_infected
    if np.isnan(total).any():
        total = np.where(
            np.isnan(total),
            outcomes(smooth, end, 1e-5, stiff=False, lanes=True).total_infected,
            total,
        )
    people = bound.state().sum(axis=(1, 2))
    cuts = np.floor(seeds + _MINOR * np.minimum(np.nan_to_num(total) - seeds, people))
    if not bound.is_steady or bound.obstacle():
        return np.asarray(cuts)
    now = smooth.effective()
    return np.where((now.reproduction_number <= 1) & ~now.outruns(bound.state()), np.inf, cuts)


def run_stochastic(
    ensemble: Ensemble, end: float | None, every: float | None, over: Mapping[str, np.ndarray]
) -> tuple[BoundModel, Trajectories]:
    """The runs, and their model with whole people and with the step that was taken."""
    bound = whole_people(ensemble.bound)
    model, start = bound.model, bound.model.clock.start
    far = grid.natural_end(as_deterministic(bound), lanes=True) if end is None else end
    events, speed = _survey(bound, far)
    step = None
    warnings: tuple[Notice, ...] = ()
    if model.dynamics == "binomial":
        spacing = float(
            np.diff(grid.output_times(start, max(far, start + (every or 0)), every, model.step))[0]
        )
        step, warnings = _binomial_step(model.step, speed, spacing)
        grid.check_steps(far - start if events > 0 else 0.0, step, ensemble.count)
    else:
        _check_events(events, ensemble.count)
    ensemble = replace(ensemble, bound=bound, method=replace(ensemble.method, step=step))
    if end is None:
        ending = replace(ensemble, method=replace(ensemble.method, to_the_end=True))
        reports = ending.batches(
            np.array([start, start + (FOR_EVER if step is None else 1e8 * step)]),
            0,
            "Finding the end",
        )
        end = start + grid.round_up(
            max(max(report[:, r.END].max() for report, _ in reports) - start, 1.0)
        )
    times = grid.output_times(start, end, every, model.step)
    return _gathered(ensemble, times, over, warnings)


def _gathered(
    ensemble: Ensemble,
    times: np.ndarray,
    over: Mapping[str, np.ndarray],
    warnings: tuple[Notice, ...],
) -> tuple[BoundModel, Trajectories]:
    """Trajectories beyond a fixed amount are not kept. The seed gives them again if asked for."""
    bound, system = ensemble.bound, ensemble.bound.system
    grid.check_size(len(times) * compiled(system).size)
    keep = max(_HELD // (len(times) * compiled(system).size), 1)
    reports = []
    kept: list[np.ndarray] = []
    for report, values in ensemble.batches(times, keep):
        reports.append(report)
        if sum(map(len, kept)) < keep:
            kept.append(values)
    report, solved = (
        np.concatenate(reports),
        kept[0] if len(kept) == 1 else np.concatenate(kept)[:keep],
    )
    is_all = len(solved) == ensemble.count
    model = bound.model.changed(step=ensemble.method.step)

    infects = not model.structure.infection.problem
    cuts = np.repeat(
        _cuts(bound, float(times[-1])) if infects else np.zeros(bound.count), ensemble.repeats
    )
    columns = by_column(system.structure, solved)
    outbreaks = Outbreaks(
        report=report,
        cuts=cuts,
        start=float(times[0]),
        kept=columns.sum(axis=1) if columns.shape[1] > 1 else columns[:, 0],
        over=over,
        infects=infects,
    )
    return replace(bound, model=model), Trajectories(
        times,
        solved if is_all else lambda: ensemble.trajectories(times),
        report,
        outbreaks=outbreaks,
        seed=ensemble.method.seed,
        warnings=warnings,
    )
