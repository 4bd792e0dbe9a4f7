"""Draws of the hidden course of an outbreak that spread by chance, given all its counts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kermack.binding.bound_model import BoundModel
from kermack.engine.filtering import plan as pl
from kermack.engine.filtering import smoother
from kermack.engine.filtering.kalman import record_shape, run_kalman
from kermack.engine.filtering.particles import DONE, Filtered
from kermack.engine.lanes import LANES
from kermack.errors import ComputationError
from kermack.inference.estimation.particles import HIDDEN
from kermack.inference.likelihood.filter_inputs import FilterInputs, rounded
from kermack.inference.problem import Problem

Array = np.ndarray

_DRAWS = 384
_FILTERS = 48  # particle filters, which share the draws
_TIMES = 100  # at least, so that a peak between two counts is seen
_MOST_KEPT = 40_000_000  # numbers of one particle filter's history
_LARGE = 20  # states, beyond which smoothing is slow and has fewer draws and times


@dataclass(frozen=True)
class Paths:
    """A row for each draw, with its own point. `values` has the states and tallies at each time."""

    inputs: FilterInputs
    points: Array
    values: Array
    drawn: Array  # the position of each point among those that were offered

    @property
    def times(self) -> Array:
        return self.inputs.times

    @cached_property
    def states(self) -> Array:
        return np.asarray(np.maximum(self.values[:, :, : self.inputs.moves.program.states], 0.0))

    @cached_property
    def bound(self) -> BoundModel:
        return self.inputs.process.bind(self.points)

    @cached_property
    def terms(self) -> Array:
        return self.inputs.terms(self.bound)

    @cached_property
    def true_counts(self) -> Array:
        """(draws, counts), with the new infections of each interval after the observed series."""
        plan, found = self.inputs.plan, self.terms[:, :, pl.OFFSET].copy()
        for series, tally in enumerate(plan.tallies):
            times = np.flatnonzero(plan.closing[:, series] >= 0)
            counts, own = plan.closing[times, series], self.values[:, times]
            quantities = plan.quantities[plan.first[series] : plan.first[series + 1]]
            weights = self.terms[:, counts, pl.WEIGHTS : pl.WEIGHTS + len(quantities)]
            found[:, counts] += (
                own[:, :, tally] if tally >= 0 else (own[:, :, quantities] * weights).sum(axis=2)
            )
        return np.asarray(found)

    @property
    def expected(self) -> Array:
        """The reports (draws, counts) that each path leads one to expect."""
        return np.asarray(
            (self.true_counts * self.terms[:, :, pl.SHARE])[:, : len(self.inputs.observation.y)]
        )


@dataclass(frozen=True)
class Present:
    """Draws of the outbreak at the time of its last count, each with its own point."""

    time: float
    points: Array
    drawn: Array  # the position of each point among those that were offered
    states: Array  # in whole people
    infected: Array  # so far
    peak_size: Array  # so far
    peak_time: Array
    reported: Array  # (draws, series): the sum of the expected reports


def draw_paths(
    problem: Problem, points: Array, between: Array | None = None, workers: int = 1
) -> Paths:
    """`points` are draws of the unknowns. The paths have the times `between` too."""
    assert problem.chance is not None
    between = _finer(problem) if between is None else between
    inputs = problem.filter_inputs(between)
    if not problem.chance.particles:
        return _smoothed(inputs, points)[0]
    particles = min(problem.chance.particles, _MOST_KEPT // (len(inputs.times) * inputs.plan.size))
    filters = problem.particle_filter(particles, workers, between).run(
        points[:_FILTERS], HIDDEN, paths=_DRAWS // _FILTERS
    )
    drawn = np.repeat(range(len(filters)), [len(one.paths) for one in filters])
    if not len(drawn):  # the particles that fit in memory are too few
        return _smoothed(inputs, points)[0]
    return Paths(inputs, points[drawn], np.concatenate([one.paths for one in filters]), drawn)


def draw_present(
    problem: Problem, points: Array, workers: int = 1, between: Array | None = None
) -> tuple[Present, Paths | None]:
    """Particles carry their own summaries, so only the linear-noise filter gives paths as well."""
    assert problem.chance is not None
    between = _finer(problem) if between is None else between
    if problem.chance.particles:
        particles = problem.particle_filter(problem.chance.particles, workers, between)
        filters = particles.run(points[:_FILTERS], HIDDEN, summaries=_DRAWS // _FILTERS)
        if any(one.status == DONE for one in filters):
            return _of_summaries(particles.inputs, points[:_FILTERS], filters), None
    paths, last = _smoothed(problem.filter_inputs(between), points)
    program, seen = paths.inputs.moves.program, problem.observation
    infectious = paths.states @ program.roles[1, : program.states]
    states = rounded(
        last, program.width, np.random.default_rng([problem.options.seed or 0, HIDDEN])
    )
    first = paths.values[:, 0, : program.states] @ program.roles[2, : program.states]
    # Those whom making the states positive and whole has left susceptible were not infected.
    spared = (states - paths.values[:, -1, : program.states]) @ paths.inputs.is_susceptible
    infected = first + paths.true_counts[:, len(seen.y) :].sum(axis=1) - spared
    present = Present(
        time=float(paths.times[-1]),
        points=paths.points,
        drawn=paths.drawn,
        states=states,
        infected=np.maximum(infected, 0.0).round(),
        peak_size=infectious.max(axis=1),
        peak_time=paths.times[infectious.argmax(axis=1)],
        reported=np.add.reduceat(
            paths.expected, np.unique(seen.owner, return_index=True)[1], axis=1
        ),
    )
    return present, paths


def _finer(problem: Problem) -> Array:
    """More times between those of the counts, on the grid of any steps."""
    assert problem.chance is not None
    times, step = problem.observation.times, problem.chance.step
    if len(times) > _TIMES / 2 or problem.filter_inputs().plan.size > _LARGE:
        return np.empty(0)
    parts = np.arange(0, 1, 1 / math.ceil(_TIMES / len(times)))
    found = (times[:-1, None] + np.diff(times)[:, None] * parts).ravel()
    return np.asarray(
        times[0] + step * np.floor((found - times[0]) / step + 1e-6) if step else found
    )


def _of_summaries(inputs: FilterInputs, points: Array, filters: Sequence[Filtered]) -> Present:
    program, seen = inputs.moves.program, inputs.observation
    drawn = np.repeat(range(len(filters)), [len(one.summaries) for one in filters])
    points = points[drawn]
    found, bound = np.concatenate([one.summaries for one in filters]), inputs.process.bind(points)
    sums, shares = found[:, inputs.plan.size : -3], inputs.terms(bound)[:, : len(seen.y), pl.SHARE]
    means = [shares[:, seen.owner == k].mean(axis=1) for k in range(len(seen.series))]
    return Present(
        time=float(inputs.times[-1]),
        points=points,
        drawn=drawn,
        states=found[:, : program.states],
        infected=found[:, -3],
        peak_size=found[:, -2],
        peak_time=found[:, -1],
        reported=sums * np.transpose(means),
    )


def _smoothed(inputs: FilterInputs, points: Array) -> tuple[Paths, Array]:
    """The paths, and their last states made positive in a way that keeps each mean."""
    plan, n = inputs.plan, inputs.moves.program.states
    points = points[: _DRAWS if plan.size <= _LARGE else _DRAWS // 4]
    bound, rng = inputs.process.bind(points), np.random.default_rng(HIDDEN)
    terms, start, record = inputs.terms(bound), inputs.start(bound), np.empty(record_shape(plan))
    parts, lasts = [], []
    for first in range(0, len(points), LANES):
        own = slice(first, first + LANES)
        run_kalman(inputs.moves, plan, terms[own], start.take(own), inputs.options(), record)
        parts.append(smoother.draw_paths(record, plan.size, rng))
        mean, matrix = np.split(record[-1, 1], [plan.size])
        variance = matrix[:: 2 * plan.size + 1][:n]
        lasts.append(np.maximum(parts[-1][:, -1, :n], 0.0) * _kept_mean(mean[:n], variance).T)
    values, last = np.concatenate(parts)[: len(points)], np.concatenate(lasts)[: len(points)]
    usable = np.isfinite(values).all(axis=(1, 2))
    if not usable.any():
        raise ComputationError(
            "The fitted model cannot be followed through the counts. Give the least certain "
            "parameters a value."
        )
    return Paths(inputs, points[usable], values[usable], np.flatnonzero(usable)), last[usable]


def _kept_mean(mean: Array, variance: Array) -> Array:
    """The mean of a normal distribution over that of its positive part."""
    deviation = np.sqrt(np.fmax(variance, 1e-18))
    z = np.clip(np.nan_to_num(mean) / deviation, 1e-9, 8.0)
    below = 0.5 * np.vectorize(math.erfc)(-z / math.sqrt(2))
    return np.asarray(z / (z * below + np.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)))
