"""What the rows that are only partly reported will come to."""

from __future__ import annotations

from typing import Any

import numpy as np

from kermack.inference.observation.steps import Incomplete
from kermack.inference.problem import Problem

Array = np.ndarray


def completed(problem: Problem, points: Array, rng: np.random.Generator) -> Array:
    """Draws (points, counts) of every count once all its reports are in.

    A negative binomial count is Poisson about a gamma mean, which the reports so far update.
    """
    seen = problem.observation
    if problem.chance and seen.noise.counts_only:  # its course without chance says little of a row
        return completed_from_counts(problem, np.ones(len(seen.y)), len(points), rng)
    left, dispersion = _still_to_come(problem), problem.deterministic.dispersion(points)
    means = np.tile(seen.y, (len(points), 1))
    if not problem.chance:
        means = np.maximum(problem.deterministic.expected(points), 1e-12)
        means = np.where(np.isfinite(means), means, seen.y + 1e-12)
    if not seen.noise.counts_only:
        return np.asarray(seen.y + left * np.maximum(seen.noise.draw(rng, means, dispersion), 0))
    size = 1 / np.maximum(dispersion, 1e-12)
    means = rng.gamma(size + seen.y, 1 / (size / means + 1))
    return np.asarray(seen.y + rng.poisson(left * means))


def completed_from_counts(
    problem: Problem, scales: Array, draws: int, rng: np.random.Generator
) -> Array:
    """The same from each row alone, under Jeffreys's prior. One case is `scales` of each."""
    reported = problem.observation.y
    means = rng.gamma(reported / scales + 0.5, size=(draws, len(reported)))
    return np.asarray(reported + scales * rng.poisson(_still_to_come(problem) * means))


def _still_to_come(problem: Problem) -> Array:
    """For each report that is in."""
    seen, step = problem.observation, problem.observation.step(Incomplete)
    shares = np.concatenate([step.of(series) for series in seen.series]) if step else 1 + 0 * seen.y
    return np.asarray((1 - shares) / shares)


def nowcast_rows(problem: Problem, draws: Array) -> list[dict[str, Any]]:
    seen, step = problem.observation, problem.observation.step(Incomplete)
    if step is None:
        return []
    quantiles = np.quantile(draws, [0.5, 0.025, 0.975], 0, method="nearest")
    labels = np.concatenate([one.labels for one in seen.series])
    return [
        {
            "series": seen.series[seen.owner[k]].measure.column,
            "time": problem.counts.label(labels[k]),
            "reported": float(seen.y[k]),
            "share": step.shares[labels[k]],
            **dict(zip(("estimate", "lower", "upper"), quantiles[:, k].tolist(), strict=True)),
        }
        for k in np.flatnonzero(np.isin(labels, list(step.shares)))
    ]
