"""The search for the best fit: screen many starts, improve the best roughly, then exactly."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from kermack.engine.failure import raise_failure
from kermack.errors import ComputationError
from kermack.inference.estimation.confirming import confirmed
from kermack.inference.estimation.objective import COARSE, Objective
from kermack.inference.estimation.optimiser import Searches, minimise
from kermack.inference.estimation.starts import across_sizes, likely_points, rescaled
from kermack.inference.likelihood.log_squares import LogSquares
from kermack.inference.parameters import unknowns as un
from kermack.inference.problem import Problem

ENOUGH = 1e-7  # of log-likelihood
ROUNDS = 250
_QUICKLY = 30, 0.01  # rounds, and what is enough


class SearchResult(NamedTuple):
    """`problem` is the one asked for, or its stiff form if only that can be run."""

    problem: Problem
    optima: Searches  # the best first
    typical: np.ndarray  # the middle of the starting values


def search(problem: Problem, roughly: bool = False, quickly: bool = False) -> SearchResult:
    """The starts are the same every time, so a fit does not depend on a seed.

    `roughly` stops at starting values, and `quickly` at a height that is good enough for an AIC.
    """
    if not len(problem.unknowns.moving):
        return _of_noise_alone(problem)
    size = len(problem.unknowns.moving) + 3 * len(
        problem.unknowns.positions(un.TIME, un.REAL, un.OTHER)
    )
    count, kept = (
        (8, 2) if problem.process.stiff else (min(48 * size**2 // 2, 1536), min(4 * size, 32))
    )
    starts = likely_points(problem, max(count, 8), np.random.default_rng(1927))
    squares_of_logs = LogSquares(problem.deterministic, 1e-4)
    objective, rough = Objective(problem.likelihood), Objective(squares_of_logs, precision=COARSE)
    points = rescaled(problem, starts)
    with np.errstate(all="ignore"):
        expected = problem.deterministic.expected(points, COARSE.tolerance)
        scores = np.nan_to_num(rough.misfit(points, squares_of_logs.linked(expected)), nan=np.inf)
        squares = np.nan_to_num(((expected - problem.observation.y) ** 2).sum(axis=1), nan=np.inf)
    if not np.isfinite(scores).any():
        return _without_any_run(problem, points)
    improved = minimise(
        rough, points[np.argsort(scores)[:kept]], 6 + 4 * size, 0.03, compete=True
    ).ranked()
    if roughly:
        return SearchResult(problem, improved, np.median(starts, axis=0))
    kept, effort = (min(kept, 6), _QUICKLY) if quickly else (kept, (ROUNDS, ENOUGH))
    chosen = [_distinct(improved.points[np.isfinite(improved.values)])[: 1 + kept // 3]]
    chosen.append(points[np.argsort(squares)[: 1 + kept // 4]])
    optima = minimise(
        objective, for_likelihood(problem, np.concatenate(chosen)), *effort, compete=True
    ).ranked()
    if not np.isfinite(optima.values[0]):
        return _without_any_run(problem, points)
    if not quickly and len(others := across_sizes(problem, optima.points[0])):
        others = minimise(rough, others, 6 + 4 * size, 0.03, compete=True).ranked().points
        others = for_likelihood(problem, _distinct(others)[: 1 + kept // 3])
        optima = minimise(
            objective, np.vstack([optima.points, others]), ROUNDS, ENOUGH, compete=True
        ).ranked()
    optima = optima if quickly else confirmed(objective, optima, ROUNDS, ENOUGH)
    return SearchResult(problem, optima, np.median(starts, axis=0))


def _distinct(points: np.ndarray) -> np.ndarray:
    near = np.abs(points[:, None] - points).max(axis=2) < 0.1
    return np.asarray(points[~np.tril(near, -1).any(axis=1)])


def _of_noise_alone(problem: Problem) -> SearchResult:
    """Every value of the model is given."""
    unknowns = problem.unknowns
    start = unknowns.coordinates(np.array([[unknown.likely[0] for unknown in unknowns]]))
    optima = minimise(Objective(problem.likelihood), for_likelihood(problem, start), ROUNDS, ENOUGH)
    if not np.isfinite(optima.values).any():
        return _without_any_run(problem, start)
    return SearchResult(problem, optima.ranked(), start[0])


def for_likelihood(problem: Problem, points: np.ndarray) -> np.ndarray:
    """Starts from points whose course follows the counts.

    With chance an outbreak needs a whole person to start, and the misfit may be no noise at all.
    """
    points, unknowns = _with_noise(problem, points), problem.unknowns
    if not problem.chance:
        return points
    points = np.where(unknowns.marks(un.SEED), np.maximum(points, math.log(0.5)), points)
    if not (noise := unknowns.marks(un.DISPERSION)).any():
        return unknowns.clipped(points)
    less = np.maximum(unknowns.low, points - 8.0)
    return unknowns.clipped(np.vstack([points - noise, np.where(noise, less, points)]))


def _with_noise(problem: Problem, points: np.ndarray) -> np.ndarray:
    """`points` with each noise parameter at the size of the misfit."""
    unknowns, noise = problem.unknowns, problem.observation.noise
    if not unknowns.positions(un.DISPERSION):
        return points
    expected, natural = (
        problem.deterministic.expected(points, COARSE.tolerance),
        unknowns.natural(points),
    )
    with np.errstate(all="ignore"):
        squares = noise.squared_misses(expected)
    for k in unknowns.positions(un.DISPERSION):
        own = np.array([name == unknowns.names[k] for name in problem.observation.dispersions])[
            problem.observation.owner
        ]
        natural[:, k] = np.fmax(squares[:, own].mean(axis=1), 1e-3 * noise.counts_only) ** (
            1 / noise.power
        )
    return unknowns.clipped(
        np.where(unknowns.marks(un.DISPERSION), unknowns.coordinates(natural), points)
    )


def _without_any_run(problem: Problem, points: np.ndarray) -> SearchResult:
    if not problem.process.stiff:
        return search(problem.stiff())
    bound = problem.process.bind(points[:1])
    raise_failure(
        bound.system, bound.runs(), problem.process.solve(bound, problem.observation.times)
    )
    raise ComputationError(
        "No starting values gave counts that are numbers. Check the expressions of the series and "
        "of the initial sizes, and bound the parameters with priors such as uniform(0.1, 2)."
    )
