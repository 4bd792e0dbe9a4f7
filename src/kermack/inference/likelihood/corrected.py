"""The linear-noise likelihood with a smooth correction, fitted to particle filters at many points.

The correction is the mean of a Gaussian process (Rasmussen and Williams 2006, Gaussian Processes
for Machine Learning, section 2.2) through the differences of the two log-likelihoods.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kermack.inference.likelihood.linear_noise import LinearNoiseLikelihood

Array = np.ndarray

_LENGTHS = (2.0, 4.0, 8.0)  # in standard errors of the unknowns
_HEIGHTS = (0.1, 0.3, 1.0, 3.0, 9.0)  # of log-likelihood
_ROUGHNESS = 0.03  # of the differences, beyond their Monte Carlo error
_LEVEL = 25.0  # the prior variance of a constant difference


@dataclass(frozen=True)
class Correction:
    """`allowance` is the Monte Carlo variance that the threshold of the deviance is raised by."""

    centre: Array
    whitening: Array
    knots: Array
    weights: Array
    length: float
    level: float
    limits: Array  # the range of the differences, beyond which nothing is extrapolated
    allowance: float = 0.0

    def placed(self, points: Array) -> Array:
        """In standard errors from the centre, drawn in where a flat ridge leads far away."""
        return np.asarray(3.0 * np.arcsinh((points - self.centre) @ self.whitening / 3.0))

    def __call__(self, points: Array) -> Array:
        found = _likeness(self.placed(points), self.knots, self.length) @ self.weights + self.level
        return np.asarray(np.clip(found, *self.limits))


def _likeness(some: Array, others: Array, length: float) -> Array:
    squares = (some**2).sum(axis=1)[:, None] + (others**2).sum(axis=1) - 2 * some @ others.T
    return np.asarray(np.exp(-0.5 * np.maximum(squares, 0.0) / length**2))


def fitted_correction(
    centre: Array,
    curvature: Array,
    points: Array,
    differences: Array,
    variances: Array,
    ends: Array,
) -> Correction:
    """With the length and height of most evidence. Its allowance is for the worst of the `ends`."""
    bends, axes = np.linalg.eigh(curvature)
    whitening, middle = axes * np.sqrt(np.maximum(bends, 0.0) + 0.25), float(np.median(differences))
    limits = np.array([differences.min() - 1.0, differences.max() + 1.0])
    blank = Correction(centre, whitening, points, 0 * differences, 1.0, middle, limits)
    knots, noise = blank.placed(points), np.diag(variances + _ROUGHNESS**2)

    def cost(shape: tuple[float, float]) -> float:
        root = np.linalg.cholesky(
            shape[1] ** 2 * _likeness(knots, knots, shape[0]) + _LEVEL + noise
        )
        whitened = np.linalg.solve(root, differences - middle)
        return float(0.5 * whitened @ whitened + np.log(np.diag(root)).sum())

    length, height = min(itertools.product(_LENGTHS, _HEIGHTS), key=cost)
    inverse = np.linalg.inv(height**2 * _likeness(knots, knots, length) + _LEVEL + noise)
    weights = inverse @ (differences - middle)
    around = blank.placed(np.vstack([centre, ends]))
    shared = height**2 * _likeness(around, knots, length)
    falls = shared[1:] - shared[0]
    unexplained = 2 * height**2 * (1 - _likeness(around[1:], around[:1], length)[:, 0])
    unexplained -= ((falls @ inverse) * falls).sum(axis=1)
    return replace(
        blank,
        knots=knots,
        weights=height**2 * weights,
        length=length,
        level=middle + _LEVEL * float(weights.sum()),
        allowance=float(unexplained.max(initial=0.0)),
    )


class CorrectedLikelihood:
    """Its last feature is the correction itself."""

    dispersions: Sequence[int] = ()

    def __init__(self, base: LinearNoiseLikelihood, correction: Correction) -> None:
        self.process, self.observation, self.moving = base.process, base.observation, base.moving
        self._base, self._correction = base, correction

    def predict(self, points: Array, tolerance: float) -> Array:
        return np.column_stack([self._base.predict(points, tolerance), self._correction(points)])

    def log_likelihood(self, points: Array, predictions: Array) -> Array:
        return np.asarray(
            self._base.log_likelihood(points, predictions[:, :-1]) + predictions[:, -1]
        )

    def slopes(self, points: Array, predictions: Array) -> tuple[Array, Array]:
        slopes, weights = self._base.slopes(points, predictions[:, :-1])
        ones = np.ones(len(points))
        return np.column_stack([slopes, -ones]), np.column_stack([weights, 0 * ones])
