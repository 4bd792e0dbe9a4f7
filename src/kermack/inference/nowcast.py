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
    seen, step = problem.observation, problem.observation.step(Incomplete)
    if step is None:
        return np.tile(seen.y, (len(points), 1))
    shares = np.concatenate([step.of(one) for one in seen.series])
    left, dispersion = (1 - shares) / shares, problem.deterministic.dispersion(points)
    if problem.chance:  # the course without chance says little of one row
        means = rng.gamma(seen.y + 0.5, size=(len(points), len(seen.y)))
    else:
        means = np.maximum(problem.deterministic.expected(points), 1e-12)
        means = np.where(np.isfinite(means), means, seen.y + 1e-12)
    if not seen.noise.counts_only:
        return np.asarray(seen.y + left * np.maximum(seen.noise.draw(rng, means, dispersion), 0))
    if not problem.chance:
        size = 1 / np.maximum(dispersion, 1e-12)
        means = rng.gamma(size + seen.y, 1 / (size / means + 1))
    return np.asarray(seen.y + rng.poisson(left * means))


def nowcast_rows(problem: Problem, points: Array, rng: np.random.Generator) -> list[dict[str, Any]]:
    seen, step = problem.observation, problem.observation.step(Incomplete)
    if step is None:
        return []
    found = np.quantile(completed(problem, points, rng), [0.5, 0.025, 0.975], 0, method="nearest")
    labels = np.concatenate([one.labels for one in seen.series])
    return [
        {
            "series": seen.series[seen.owner[k]].measure.column,
            "time": problem.counts.label(labels[k]),
            "reported": float(seen.y[k]),
            "share": step.shares[labels[k]],
            **dict(zip(("estimate", "lower", "upper"), found[:, k].tolist(), strict=True)),
        }
        for k in np.flatnonzero(np.isin(labels, list(step.shares)))
    ]
