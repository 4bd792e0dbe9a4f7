"""Squares of log counts: a stand-in likelihood that points the way from far off."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from kermack.inference.likelihood.deterministic import DeterministicLikelihood

Array = np.ndarray


_WEIGHT = 25.0  # as if counts were good to a fifth


class LogSquares:
    """Counts below `softness` times the largest of their series weigh little."""

    dispersions: Sequence[int] = ()

    def __init__(self, exact: DeterministicLikelihood, softness: float) -> None:
        self.process, self.observation, self.moving = exact.process, exact.observation, exact.moving
        self._exact, seen = exact, exact.observation
        tops = np.array([np.abs(one.values).max() or 1.0 for one in seen.series])[seen.owner]
        self._floor = np.maximum(softness * tops, float(seen.noise.counts_only))
        self._faint_floor = self._floor * np.where(seen.y > self._floor, 1e-30, 1.0)
        self._target = self.linked(seen.y)

    def linked(self, counts: Array) -> Array:
        """The small second term keeps a slope where the model expects nearly nothing."""
        counts = np.maximum(counts, 0.0)
        return np.asarray(np.log(counts + self._floor) + 0.1 * np.log(counts + self._faint_floor))

    def predict(self, points: Array, tolerance: float) -> Array:
        return self.linked(self._exact.expected(points, tolerance))

    def log_likelihood(self, points: Array, predictions: Array) -> Array:
        return np.asarray(-0.5 * _WEIGHT * ((predictions - self._target) ** 2).sum(axis=1))

    def slopes(self, points: Array, predictions: Array) -> tuple[Array, Array]:
        weights = np.full(predictions.shape, _WEIGHT)
        return weights * (predictions - self._target), weights
