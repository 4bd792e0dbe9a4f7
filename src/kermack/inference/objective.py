"""What the optimiser minimises: a function of features, such as log counts, that points give.

Every method takes `points` and `rows`: which of the optimiser's searches each point belongs to.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kermack.engine.method import TOLERANCE
from kermack.inference import unknowns as un
from kermack.inference.priors import LogPrior
from kermack.inference.problem import Problem

Array = np.ndarray
_NUDGE = 0.01  # for the derivatives that need no solve


class Slopes(NamedTuple):
    """First and second derivatives: by each feature, and by the coordinates directly."""

    by_feature: Array
    weights: Array
    direct: Array
    curvature: Array  # (points, unknowns, unknowns)


class Objective:
    """Minus the log-likelihood, less any log prior, plus half the quadratic form `roughness`."""

    step = 1e-4  # of a difference quotient: between the solver's error and the truncation's
    central = True
    tolerance = TOLERANCE

    def __init__(
        self, problem: Problem, prior: LogPrior | None = None, roughness: Array | None = None
    ) -> None:
        self.problem, self.unknowns = problem, problem.unknowns
        self.prior, self.roughness = prior, roughness
        self.free = np.ones(len(self.unknowns), bool)  # the unknowns that may move
        self._spreads = self.unknowns.positions(un.NOISE)

    def features(self, points: Array, rows: Array) -> Array:
        return self.problem.noise.link(self.problem.expected(points, self.tolerance))

    def misfit(self, points: Array, features: Array) -> Array:
        spread = self.problem.spread(points)
        return np.asarray(-self.problem.noise.log_density(features, spread).sum(axis=1))

    def value(self, points: Array, features: Array, rows: Array) -> Array:
        found = self.misfit(points, features)
        if self.prior:
            found -= self.prior.each(points).sum(axis=1)
        if self.roughness is not None:
            found += 0.5 * ((points @ self.roughness) * points).sum(axis=1)
        return np.where(np.isfinite(found), found, np.inf)

    def at(self, points: Array) -> Array:
        rows = np.zeros(len(points), int)
        with np.errstate(all="ignore"):
            return self.value(points, self.features(points, rows), rows)

    def jacobian(self, points: Array, features: Array, rows: Array) -> Array:
        """(points, unknowns, features). Where one side cannot be run, the other is used."""
        moving, (count, size) = self.unknowns.moving[self.free[self.unknowns.moving]], points.shape
        signs = np.array([1.0, -1.0] if self.central else [1.0])
        steps = self.step * signs[:, None, None] * np.eye(size)[moving]
        moved = self.features(
            (points[:, None, None] + steps).reshape(-1, size),
            np.repeat(rows, len(signs) * len(moving)),
        )
        quotients = (
            moved.reshape(count, len(signs), len(moving), -1) - features[:, None, None]
        ) / (self.step * signs[:, None, None])
        found = np.zeros((count, size, features.shape[1]))
        found[:, moving] = quotients.sum(axis=1) / len(signs)
        if not np.isfinite(found).all():
            usable = np.isfinite(quotients)
            found[:, moving] = np.where(usable, quotients, 0.0).sum(axis=1) / np.maximum(
                usable.sum(axis=1), 1
            )
        return found

    def slopes(self, points: Array, features: Array, rows: Array) -> Slopes:
        by_feature, weights = self.problem.noise.pull(features, self.problem.spread(points))
        direct, diagonal = np.zeros(points.shape), np.zeros(points.shape)
        for k in (k for k in self._spreads if self.free[k]):
            direct[:, k], diagonal[:, k] = self._by_spread(points, features, k)
        if self.prior:
            centre = np.clip(
                points, self.unknowns.domain[0] + 2 * _NUDGE, self.unknowns.domain[1] - 2 * _NUDGE
            )
            below, here, above = (-self.prior.each(centre + d) for d in (-_NUDGE, 0.0, _NUDGE))
            direct += (above - below) / (2 * _NUDGE)
            diagonal += np.maximum((above - 2 * here + below) / _NUDGE**2, 0.1)
        return self._smoothed(
            points,
            Slopes(by_feature, weights, direct, diagonal[:, :, None] * np.eye(points.shape[1])),
        )

    def _smoothed(self, points: Array, slopes: Slopes) -> Slopes:
        if self.roughness is None:
            return slopes
        return slopes._replace(
            direct=slopes.direct + points @ self.roughness,
            curvature=slopes.curvature + self.roughness,
        )

    def _by_spread(self, points: Array, features: Array, k: int) -> tuple[Array, Array]:
        """The slope, and the curvature that makes Newton's step exact for a v + b exp(-power v)."""
        count, power = len(points), self.problem.noise.power
        moved = np.concatenate([points] * 3)
        centre = np.maximum(points[:, k], self.unknowns.domain[0, k] + _NUDGE)
        moved[:, k] = np.concatenate([centre - _NUDGE, centre, centre + _NUDGE])
        below, here, above = self.misfit(moved, np.concatenate([features] * 3)).reshape(3, count)
        slope, bend = (above - below) / (2 * _NUDGE), (above - 2 * here + below) / _NUDGE**2
        slope += bend * (points[:, k] - centre)
        ratio = np.clip(power * slope / np.maximum(bend, 1e-3 * np.abs(slope) + 1e-9), -0.999, 1e3)
        secant = power * np.abs(slope) / np.maximum(np.abs(np.log1p(ratio)), 1e-300)
        return slope, np.where(np.abs(ratio) < 1e-6, np.maximum(bend, 0.0), secant)


class Rough(Objective):
    """Squares of log counts, coarsely solved. Far from the optimum these still point the way."""

    step, central, tolerance = 2e-3, False, 1e-5

    def __init__(self, problem: Problem, softness: float, roughness: Array | None = None) -> None:
        """Counts below `softness` times the largest of their series weigh little."""
        super().__init__(problem, None, roughness)
        tops = np.array([np.abs(one.values).max() or 1.0 for one in problem.series])[problem.owner]
        self._floor = np.maximum(softness * tops, float(problem.noise.counts_only))
        self._target = self.linked(problem.y)
        self._weight = 25.0  # as if counts were good to a fifth

    def linked(self, counts: Array) -> Array:
        # The small second term keeps a slope where the model expects nearly nothing.
        counts = np.maximum(counts, 0.0)
        return np.asarray(
            np.log(counts + self._floor)
            + 0.1
            * np.log(counts + self._floor * np.where(self.problem.y > self._floor, 1e-30, 1.0))
        )

    def features(self, points: Array, rows: Array) -> Array:
        return self.linked(self.problem.expected(points, self.tolerance))

    def misfit(self, points: Array, features: Array) -> Array:
        return np.asarray(0.5 * self._weight * ((features - self._target) ** 2).sum(axis=1))

    def slopes(self, points: Array, features: Array, rows: Array) -> Slopes:
        weights, flat = (
            np.full(features.shape, self._weight),
            np.zeros((*points.shape, points.shape[1])),
        )
        return self._smoothed(
            points,
            Slopes(weights * (features - self._target), weights, np.zeros(points.shape), flat),
        )
