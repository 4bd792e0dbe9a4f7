"""Running on by chance from drawn states: for a fit's own peak and total."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kermack.analysis.ending import run_through, stays_endemic
from kermack.binding.bound_model import BoundModel
from kermack.engine import run_report as r
from kermack.engine.method import Method
from kermack.engine.program import compiled
from kermack.engine.solver import solve
from kermack.errors import InputError
from kermack.inference.hidden.paths import Present
from kermack.inference.problem import Chance
from kermack.language.syntax.expression import TIME

Array = np.ndarray

_MOST_EVENTS = 4e6  # of all runs together
_TOLERANCE = 1e-6
_TIMES = 240


class Course(NamedTuple):
    """Of the whole outbreak, for each draw. The total is NaN where it has no end."""

    peak_size: Array
    peak_time: Array
    total_infected: Array
    times: Array  # from the present on
    infectious: Array  # (draws, times)
    last: Array  # the engine's values


def restarted(bound: BoundModel, states: Array, time: float) -> BoundModel:
    """`bound` with these states at `time` as its start. Transfers before then are over."""
    system, model = bound.system, bound.model
    by_state = states.reshape(len(states), len(system.states), -1)
    sizes = {name: by_state[:, k] for k, name in enumerate(system.states)}
    later = model.changed(clock=replace(model.clock, start=time))
    return replace(bound, model=later, sizes=sizes, values={**bound.values, TIME: time})


def just_after(time: float) -> float:
    """From then on, a transfer at `time` is not made again."""
    return time + 1e-10 * max(abs(time), 1.0)


def run_on(
    bound: BoundModel, times: Array, chance: Chance, seed: int, most_events: float = _MOST_EVENTS
) -> Array:
    """The engine's values from the start of `bound`, which is in whole people, at `times`.

    Once exact events would be too many, chance matters little. The ODE then takes over from each
    run's own state, with Poisson scatter in what it moves.
    """
    system, n = bound.system, compiled(bound.system).states
    by_chance, smoothly = (
        Method(chance.dynamics, chance.step, seed=seed),
        Method(tolerance=_TOLERANCE, stiff=False, lanes=True),
    )
    if chance.step:
        return solve(system, bound.runs(), times, by_chance).values
    smooth = solve(system, bound.runs(), times, smoothly).values
    exact = int(np.searchsorted(np.nansum(smooth[:, :, n:], axis=(0, 2)).cumsum(), most_events))
    if exact > 1:
        found = solve(system, bound.runs(), times[:exact], by_chance).values
        if exact == len(times):
            return found
        later = np.r_[just_after(times[exact - 1]), times[exact:]]
        rest = restarted(bound, np.nan_to_num(found[:, -1, :n]), later[0])
        smooth = np.concatenate(
            [found, solve(system, rest.runs(), later, smoothly).values[:, 1:]], axis=1
        )
    moved = smooth[:, max(exact, 1) :, n:]
    drawn = np.random.default_rng(seed).poisson(np.clip(np.nan_to_num(moved), 0.0, 1e18))
    moved[:] = np.where(np.isnan(moved), np.nan, drawn)
    return smooth


def whole_course(
    bound: BoundModel, present: Present, chance: Chance, until: float | None, seed: int, span: float
) -> Course:
    """What has happened and what follows from `bound`, which has been restarted at the present.

    The peak of an infection that stays is sought for a further `span`.
    """
    start, program = bound.model.clock.start, compiled(bound.system)
    if until is not None and until < present.time:
        raise InputError(
            "With chance, totals run on from the last count, so --until must come after it. To "
            "end the counts sooner, fit with --through."
        )
    until = until and max(until, just_after(start))
    is_endless = until is None and stays_endemic(bound).mean() > 0.5
    end = until if until is not None else start + span if is_endless else likely_end(bound, span)
    times = start + (end - start) * np.linspace(0, 1, _TIMES) ** 2
    if chance.step:
        times = np.unique(
            np.minimum(start + chance.step * np.ceil((times - start) / chance.step), end)
        )
    solved = run_on(bound, times, chance, seed)
    values = solved * program.roles[1]
    infectious, new = (
        values[:, :, : program.states].sum(axis=2),
        values[:, :, program.states :].sum(axis=(1, 2)),
    )
    is_ahead = ~(infectious.max(axis=1) <= present.peak_size)
    return Course(
        peak_size=np.where(is_ahead, infectious.max(axis=1), present.peak_size),
        peak_time=np.where(is_ahead, times[infectious.argmax(axis=1)], present.peak_time),
        total_infected=present.infected + (np.nan if is_endless else new),
        times=times,
        infectious=infectious,
        last=solved[:, -1],
    )


def likely_end(bound: BoundModel, span: float) -> float:
    """By when nearly all runs are over, without chance."""
    start = bound.model.clock.start
    ends = run_through(bound, None, 1e-4, 1, 100 * span, stiff=False, lanes=True).report[:, r.END]
    return max(float(np.quantile(np.nan_to_num(ends, nan=start), 0.98)), start + 0.1 * span)
