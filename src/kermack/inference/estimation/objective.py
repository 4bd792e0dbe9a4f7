"""What the optimiser minimises: a function of features, such as log counts, that points give.

Every method takes `points` and `rows`: which of the optimiser's searches each point belongs to.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kermack.engine.method import TOLERANCE
from kermack.inference.likelihood.protocol import Likelihood
from kermack.inference.parameters.priors import LogPrior

Array = np.ndarray
_OF_THE_ROOM = 0.01
_NUDGE = 0.01  # for the derivatives that need no solve


class Slopes(NamedTuple):
    """First and second derivatives: by each feature, and by the coordinates directly."""

    by_feature: Array
    weights: Array
    direct: Array
    curvature: Array  # (points, unknowns, unknowns)


class Precision(NamedTuple):
    """The solver's tolerance, and the difference quotients that suit it."""

    tolerance: float
    step: float  # between the solver's error and the truncation's
    central: bool


FINE = Precision(TOLERANCE, 1e-4, central=True)
COARSE = Precision(1e-5, 2e-3, central=False)


class Objective:
    """Minus a log-likelihood, less any log prior, plus half the quadratic form `roughness`.

    `tilt` is the slope of a further, linear term. `free` marks the unknowns that may move.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        prior: LogPrior | None = None,
        *,
        roughness: Array | None = None,
        tilt: Array | None = None,
        free: Array | None = None,
        precision: Precision = FINE,
    ) -> None:
        self.likelihood, self.unknowns = likelihood, likelihood.process.unknowns
        self.prior, self.roughness, self.precision = prior, roughness, precision
        self.tilt = np.zeros(len(self.unknowns)) if tilt is None else tilt
        self.free = np.ones(len(self.unknowns), bool) if free is None else free

    def features(self, points: Array, rows: Array) -> Array:
        return self.likelihood.predict(points, self.precision.tolerance)

    def misfit(self, points: Array, features: Array) -> Array:
        return -self.likelihood.log_likelihood(points, features)

    def value(self, points: Array, features: Array, rows: Array) -> Array:
        found = self.misfit(points, features) + points @ self.tilt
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
        moving = self.likelihood.moving[self.free[self.likelihood.moving]]
        if not len(moving):
            return np.zeros((*points.shape, features.shape[1]))
        (count, size), step = points.shape, self._steps(points)[:, None, moving, None]
        signs = np.array([1.0, -1.0] if self.precision.central else [1.0])
        steps = step * signs[:, None, None] * np.eye(size)[moving]
        moved = self.features(
            (points[:, None, None] + steps).reshape(-1, size),
            np.repeat(rows, len(signs) * len(moving)),
        )
        quotients = (
            moved.reshape(count, len(signs), len(moving), -1) - features[:, None, None]
        ) / (step * signs[:, None, None])
        found = np.zeros((count, size, features.shape[1]))
        found[:, moving] = quotients.sum(axis=1) / len(signs)
        if not np.isfinite(found).all():
            usable = np.isfinite(quotients)
            found[:, moving] = np.where(usable, quotients, 0.0).sum(axis=1) / np.maximum(
                usable.sum(axis=1), 1
            )
        return found

    def _steps(self, points: Array) -> Array:
        """Near 1, what a share leaves over changes faster than the share does."""
        room = self.unknowns.room_below_one(points)
        return np.asarray(np.clip(_OF_THE_ROOM * room, 1e-10, self.precision.step))

    def slopes(self, points: Array, features: Array, rows: Array) -> Slopes:
        by_feature, weights = self.likelihood.slopes(points, features)
        direct, diagonal = np.zeros(points.shape), np.zeros(points.shape)
        for k in (k for k in self.likelihood.dispersions if self.free[k]):
            direct[:, k], diagonal[:, k] = self._by_dispersion(points, features, k)
        if self.prior:
            centre = np.clip(
                points, self.unknowns.domain[0] + 2 * _NUDGE, self.unknowns.domain[1] - 2 * _NUDGE
            )
            below, here, above = (-self.prior.each(centre + d) for d in (-_NUDGE, 0.0, _NUDGE))
            direct += (above - below) / (2 * _NUDGE)
            diagonal += np.maximum((above - 2 * here + below) / _NUDGE**2, 0.1)
        curvature = diagonal[:, :, None] * np.eye(points.shape[1])
        if self.roughness is not None:
            direct, curvature = direct + points @ self.roughness, curvature + self.roughness
        return Slopes(by_feature, weights, direct + self.tilt, curvature)

    def _by_dispersion(self, points: Array, features: Array, k: int) -> tuple[Array, Array]:
        """The slope, and the curvature that makes Newton's step exact for a v + b exp(-power v)."""
        count, power = len(points), self.likelihood.observation.noise.power
        moved = np.concatenate([points] * 3)
        centre = np.maximum(points[:, k], self.unknowns.domain[0, k] + _NUDGE)
        moved[:, k] = np.concatenate([centre - _NUDGE, centre, centre + _NUDGE])
        below, here, above = self.misfit(moved, np.concatenate([features] * 3)).reshape(3, count)
        slope, bend = (above - below) / (2 * _NUDGE), (above - 2 * here + below) / _NUDGE**2
        slope += bend * (points[:, k] - centre)
        ratio = np.clip(power * slope / np.maximum(bend, 1e-3 * np.abs(slope) + 1e-9), -0.999, 1e3)
        secant = power * np.abs(slope) / np.maximum(np.abs(np.log1p(ratio)), 1e-300)
        return slope, np.where(np.abs(ratio) < 1e-6, np.maximum(bend, 0.0), secant)
