"""From the linear-noise optimum to that of the particle filter.

Filters are run at points that cover the profiles, a smooth correction is fitted to them all, and
the profiles are followed again. Each round spends its filters where the last found them to matter.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kermack.engine.filtering.particles import DONE, Filtered
from kermack.engine.lanes import LANES
from kermack.engine.program import compiled
from kermack.inference.checks.chance import cases_seen
from kermack.inference.estimation.intervals import Intervals, find_intervals
from kermack.inference.estimation.objective import Objective
from kermack.inference.estimation.optimiser import Searches, covariance, minimise
from kermack.inference.estimation.search import ROUNDS
from kermack.inference.likelihood.corrected import Differences, fitted_correction
from kermack.inference.likelihood.particle import MOST_HELD, MOST_PARTICLES
from kermack.inference.problem import Problem

Array = np.ndarray

# What a filter is run for, which keeps their draws apart. Rounds count on from these.
PILOT, DESIGN, RETRY, REPORT, POSTERIOR, HIDDEN = 0, 100, 200, 300, 400, 500

_ROUNDS, _CHECKS, _AT_CENTRE = 3, 5, 6
_UNCHECKED = 0.1  # of log-likelihood
_REPLICATES = 16
_FINE, _ENOUGH, _ROUGH = 0.15, 0.4, 1.5  # standard deviations of one filter's log-likelihood
_FOR_WEIGHTS = 0.5
# The work of one filter, in draws. It is counted, not timed, so that all machines choose alike.
_SLIGHT, AFFORDABLE, MOST_WORK = 1.5e6, 1.2e7, 1e9
_DEVIANCE = 12.0  # within which points are run
_LOST_BY = 6.0  # what a point at which every particle is lost is taken to fall short by


class Pilot(NamedTuple):
    """`variance` is that of a filter with `particles`. The `lost` ones kept no particle."""

    particles: int
    variance: float
    inflation: float  # of the variance over the unevenness of the weights
    lost: list[Filtered]
    work: float  # of one particle

    @property
    def is_usable(self) -> bool:
        return len(self.lost) <= _REPLICATES // 4

    @property
    def is_precise(self) -> bool:
        return not self.lost and self.variance < (1.5 * _ENOUGH) ** 2

    @property
    def is_rough(self) -> bool:
        return bool(self.lost) or self.variance > _ROUGH**2


def work_of_a_particle(problem: Problem, point: Array) -> float:
    """Its events or its binomial draws, and what its counts cost."""
    assert problem.chance is not None
    times, bound = problem.observation.times, problem.process.bind(point[None])
    program = compiled(bound.system)
    if problem.chance.step:
        moves = program.flows * float(times[-1] - times[0]) / problem.chance.step
    else:
        moved = problem.process.solve(bound, times).values[0, :, program.states :]
        moves = max(float(np.nansum(moved)), cases_seen(problem)) * (0.5 + program.flows / 8)
    return moves + len(times) * (2 + program.states / 4)


def run_pilot(problem: Problem, point: Array, workers: int, most_work: float) -> Pilot:
    """Raises the particles until a filter is precise, or would take more than `most_work`."""
    work, given = work_of_a_particle(problem, point), problem.options.particles
    most = min(most_work / work, MOST_PARTICLES, MOST_HELD / problem.filter_inputs().plan.size)
    most = max(most, 64)
    particles = given or int(min(256, most))
    for attempt in itertools.count():
        filters = problem.particle_filter(particles, workers).replicates(
            point, _REPLICATES, PILOT + attempt
        )
        found = _judged(filters, particles, work)
        if given or 4 * particles > most or (not found.lost and found.variance < 0.5):
            break
        particles *= 4
    if given or found.lost:
        return found
    needed = particles * found.variance
    chosen = min(max(min(needed / _FINE**2, _SLIGHT / work), needed / _ENOUGH**2, 64), most)
    chosen = LANES * math.ceil(chosen / LANES)
    return found._replace(particles=chosen, variance=needed / chosen)


def _judged(filters: Sequence[Filtered], particles: int, work: float) -> Pilot:
    kept = [one for one in filters if one.status == DONE]
    lost = [one for one in filters if one.status != DONE]
    if len(kept) < 2:
        return Pilot(particles, math.inf, 1.0, lost, work)
    unevenness = float(np.mean([one.unevenness for one in kept])) + 1e-9
    variance = max(float(np.var([one.log_likelihood for one in kept], ddof=1)), unevenness)
    return Pilot(particles, variance, variance / unevenness, lost, work)


def corrected(found: Intervals, pilot: Pilot, workers: int) -> Intervals:
    """The optimum and the intervals of the particle filter, from those of the approximation."""
    problem = found.derived.problem.with_chance(particles=pilot.particles)
    rng = np.random.default_rng([problem.options.seed or 0, DESIGN])
    effort = np.clip(_SLIGHT / (pilot.work * pilot.particles), 1.0, 3.0)
    count = int(effort * (40 + 12 * len(found.point)))
    tried: list[Differences] = []
    for _ in range(_ROUNDS):
        points = _design(found, count, rng)
        for _ in range(_CHECKS):
            tried.append(_differences(problem, points, pilot, workers, len(tried)))
            problem, optima = _refitted(problem, found, tried)
            if _is_confirmed(problem, optima.points[0], tried[-1]):
                break
            points = np.tile(optima.points[0], (_AT_CENTRE, 1))
        found = find_intervals(problem, optima)
    return found


def _refitted(
    problem: Problem, found: Intervals, tried: Sequence[Differences]
) -> tuple[Problem, Searches]:
    """The problem with a correction through all that were `tried`, and its optima."""
    every = Differences(*(np.concatenate(part) for part in zip(*tried, strict=True)))
    sides = (side for pair in found.sides.values() for side in pair if side.end is not None)
    ends = np.reshape([side.inner.point for side in sides], (-1, len(found.point)))
    correction = fitted_correction(problem.linear_noise, every, found.point, ends)
    problem = problem.with_chance(correction=correction)
    objective = Objective(problem.likelihood)
    best = every.points[np.argsort(objective.at(every.points))[:3]]
    starts = np.vstack([found.point, *found.rivals, best])
    return problem, minimise(objective, starts, ROUNDS, 1e-4, compete=True).ranked()


def _is_confirmed(problem: Problem, point: Array, last: Differences) -> bool:
    """Whether an optimum promises little more than the one at which filters were last run.

    On a ridge the search goes to wherever the correction errs upwards, so it has to be checked.
    """
    there, here = Objective(problem.likelihood).at(np.vstack([last.points[0], point]))
    return bool(there - here < _UNCHECKED)


def _design(found: Intervals, count: int, rng: np.random.Generator) -> Array:
    """The optimum, and points along and between the profiles."""
    problem, centre = found.derived.problem, found.point
    sides = [side for pair in found.sides.values() for side in pair]
    ends = np.array([side.inner.point for side in sides if side.inner.root > 0] or [centre])
    trails = np.array([stop.point for side in sides for stop in side.trail])
    spread = covariance(found.optima.curvature[0] + 0.25 * np.eye(len(centre)))
    size = 10 * count
    along = centre + (rng.choice(ends, size) - centre) * rng.uniform(0.3, 1.3, (size, 1))
    points = np.where(rng.random((size, 1)) < 0.6, along, rng.choice(trails, size))
    points += rng.multivariate_normal(0 * centre, 0.4**2 * spread, size, method="eigh")
    points = problem.unknowns.clipped(points)
    deviances = 2 * (Objective(problem.likelihood).at(points) - found.optima.values[0])
    return np.vstack([np.tile(centre, (_AT_CENTRE, 1)), points[deviances < _DEVIANCE][:count]])


def _differences(
    problem: Problem, points: Array, pilot: Pilot, workers: int, done: int
) -> Differences:
    filters = problem.particle_filter(pilot.particles, workers).run(points, DESIGN + done)
    if lost := [k for k, one in enumerate(filters) if one.status != DONE]:
        more = problem.particle_filter(min(4 * pilot.particles, MOST_PARTICLES), workers)
        for k, one in zip(lost, more.run(points[lost], RETRY + done), strict=True):
            filters[k] = one
    variances = pilot.inflation * np.array([one.unevenness for one in filters])
    # The logarithm of an unbiased estimate falls short by half its variance.
    logs = np.array([one.log_likelihood for one in filters]) + 0.5 * np.minimum(variances, 4.0)
    differences = logs + Objective(problem.linear_noise).at(points)
    kept = np.isfinite(differences)
    usual = np.median(differences[kept]) if kept.any() else 0.0
    return Differences(
        points,
        np.where(kept, differences, usual - _LOST_BY),
        np.where(kept, variances, _LOST_BY**2 / 4),
    )


def reweighted(problem: Problem, chains: Array, workers: int) -> Array:
    """Draws of the exact posterior, from `chains` of the corrected one.

    It is importance sampling with unbiased weights (Vihola, Helske and Franks 2020, Scand. J. Stat.
    47, 1339). Repeats stay side by side, so that the effective size allows for them.
    """
    assert problem.chance and problem.chance.particles
    thinned, particles = chains[:, :, ::2], problem.chance.particles
    points = thinned.reshape(-1, chains.shape[3])
    if not problem.options.particles:
        filters = problem.particle_filter(particles, workers).replicates(
            np.median(points, axis=0), _REPLICATES, POSTERIOR
        )
        share = _judged(filters, particles, 0.0).variance / _FOR_WEIGHTS**2
        particles = max(int(particles * min(share, 1.0)), 64)
    filters = problem.particle_filter(particles, workers).run(points, POSTERIOR + 1)
    logs = np.array([one.log_likelihood for one in filters]) + Objective(problem.likelihood).at(
        points
    )
    rng, found = np.random.default_rng([problem.options.seed or 0, POSTERIOR]), []
    for own, weights in zip(
        np.split(points, len(chains)), np.split(np.exp(logs - logs.max()), len(chains)), strict=True
    ):
        marks = (np.arange(len(own)) + rng.random()) / len(own) * weights.sum()
        found.append(own[np.minimum(np.searchsorted(np.cumsum(weights), marks), len(own) - 1)])
    return np.reshape(found, thinned.shape)
