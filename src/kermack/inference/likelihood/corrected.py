"""The linear-noise likelihood with a smooth correction, fitted to particle filters at many points.

The correction is the mean of a Gaussian process (Rasmussen and Williams 2006, Gaussian Processes
for Machine Learning, section 2.2) through the differences of the two log-likelihoods. Points are
alike where the approximation predicts alike, which holds along a ridge however it bends.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kermack.inference.likelihood.linear_noise import LinearNoiseLikelihood

Array = np.ndarray

_LENGTHS = (3.0, 6.0, 12.0)  # in standard errors
_HEIGHTS = (0.1, 0.3, 1.0, 3.0, 9.0)  # of log-likelihood
_ROUGHNESS = 0.03  # of the differences, beyond their Monte Carlo error
_LEVEL = 25.0  # the prior variance of a constant difference


class Differences(NamedTuple):
    """By how much particle filters exceed the approximation, with their Monte Carlo variances."""

    points: Array
    values: Array
    variances: Array


@dataclass(frozen=True)
class Correction:
    """`allowance` is the Monte Carlo variance that the threshold of the deviance is raised by."""

    axes: Array  # from predictions to places, in standard errors
    knots: Array
    weights: Array
    length: float
    level: float
    limits: Array  # the range of the differences, beyond which nothing is extrapolated
    allowance: float

    def __call__(self, predictions: Array) -> Array:
        likeness = _likeness(predictions @ self.axes, self.knots, self.length)
        return np.asarray(np.clip(likeness @ self.weights + self.level, *self.limits))


def _likeness(some: Array, others: Array, length: float) -> Array:
    squares = (some**2).sum(axis=1)[:, None] + (others**2).sum(axis=1) - 2 * some @ others.T
    return np.asarray(np.exp(-0.5 * np.maximum(squares, 0.0) / length**2))


def fitted_correction(
    base: LinearNoiseLikelihood, tried: Differences, centre: Array, ends: Array
) -> Correction:
    """With the shape of most evidence. Its allowance is for the worst of the `ends`."""
    axes = _principal_axes(base, centre, tried.points)
    knots, around = (
        base.predict(one, 0.0) @ axes for one in (tried.points, np.vstack([centre, ends]))
    )
    middle, noise = float(np.median(tried.values)), np.diag(tried.variances + _ROUGHNESS**2)
    misses = tried.values - middle

    def covariance(length: float, height: float) -> Array:
        return np.asarray(height**2 * _likeness(knots, knots, length) + _LEVEL + noise)

    def cost(shape: tuple[float, float]) -> float:
        matrix = covariance(*shape)
        return float(misses @ np.linalg.solve(matrix, misses) + np.linalg.slogdet(matrix)[1])

    length, height = min(itertools.product(_LENGTHS, _HEIGHTS), key=cost)
    inverse = np.linalg.inv(covariance(length, height))
    shared = height**2 * _likeness(around, knots, length)
    falls = shared[1:] - shared[0]
    unexplained = 2 * height**2 * (1 - _likeness(around[1:], around[:1], length)[:, 0])
    unexplained -= ((falls @ inverse) * falls).sum(axis=1)
    return Correction(
        axes=axes,
        knots=knots,
        weights=height**2 * inverse @ misses,
        length=length,
        level=middle + _LEVEL * float((inverse @ misses).sum()),
        limits=np.array([tried.values.min() - 1.0, tried.values.max() + 1.0]),
        allowance=float(np.nanmax(unexplained, initial=0.0)),
    )


def _principal_axes(base: LinearNoiseLikelihood, centre: Array, points: Array) -> Array:
    """The few directions in which the predictions of `points` differ, weighed as at the centre."""
    here = base.predict(centre[None], 0.0)
    scales = np.sqrt(base.slopes(centre[None], here)[1][0])
    axes = np.linalg.svd((base.predict(points, 0.0) - here) * scales, full_matrices=False)[2]
    return np.asarray((axes[: 2 * len(centre) + 1] * scales).T)


class CorrectedLikelihood:
    """Its last feature is the correction itself."""

    dispersions: Sequence[int] = ()

    def __init__(self, base: LinearNoiseLikelihood, correction: Correction) -> None:
        self.process, self.observation, self.moving = base.process, base.observation, base.moving
        self._base, self._correction = base, correction

    def predict(self, points: Array, tolerance: float) -> Array:
        found = self._base.predict(points, tolerance)
        return np.column_stack([found, self._correction(found)])

    def log_likelihood(self, points: Array, predictions: Array) -> Array:
        return np.asarray(
            self._base.log_likelihood(points, predictions[:, :-1]) + predictions[:, -1]
        )

    def slopes(self, points: Array, predictions: Array) -> tuple[Array, Array]:
        slopes, weights = self._base.slopes(points, predictions[:, :-1])
        ones = np.ones(len(points))
        return np.column_stack([slopes, -ones]), np.column_stack([weights, 0 * ones])
