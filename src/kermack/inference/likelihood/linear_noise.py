"""The likelihood of a model that spreads by chance, by the linear-noise approximation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from kermack.engine.filtering import plan as pl
from kermack.engine.filtering.kalman import run_kalman
from kermack.engine.filtering.katz import log_densities
from kermack.engine.lanes import LANES
from kermack.inference.likelihood.filter_inputs import FilterInputs

Array = np.ndarray

MOST_STATES = 100  # compartments times stages times groups
_WORK_AT_ONCE = 2e8  # products in one call of the kernel, which Ctrl-C has to wait for
_NUDGE = 1e-4


class LinearNoiseLikelihood:
    """It predicts the mean and the spread of each count, given the counts before it.

    The features are all the centres and then all the spreads. For whole counts they are the log of
    the mean, and of the variance over the mean. For others they are the mean and the log variance
    of a normal distribution, on the scale of the noise.
    """

    dispersions: Sequence[int] = ()

    def __init__(self, inputs: FilterInputs) -> None:
        self.inputs, self.process, self.observation = inputs, inputs.process, inputs.observation
        self.moving = np.arange(len(self.process.unknowns))
        self._y, self._kind = self.observation.y, self.observation.noise.filtered_as
        self._options = inputs.options()
        each = len(inputs.times) * inputs.plan.size * (inputs.plan.size + len(inputs.moves.entries))
        self._batch = LANES * int(np.clip(_WORK_AT_ONCE / (20 * each * LANES), 1, 64))

    def moments(self, points: Array) -> tuple[Array, Array]:
        """The mean and the variance of each count."""
        inputs, parts = self.inputs, []
        for first in range(0, len(points), self._batch):
            bound = self.process.bind(points[first : first + self._batch])
            parts.append(
                run_kalman(
                    inputs.moves,
                    inputs.plan,
                    inputs.terms(bound),
                    inputs.start(bound),
                    self._options,
                )
            )
        found = np.concatenate(parts) if parts else np.empty((0, 2, len(self._y)))
        return found[:, 0], found[:, 1]

    def predict(self, points: Array, tolerance: float) -> Array:
        mean, variance = self.moments(points)
        with np.errstate(all="ignore"):
            if self._kind == pl.NORMAL:
                return np.hstack([mean, np.log(variance)])
            if self._kind == pl.LOGNORMAL:
                spread = np.log1p(variance / mean**2)
                return np.hstack([np.log(mean) - 0.5 * spread, np.log(spread)])
            return np.hstack([np.log(mean), np.log(variance / mean)])

    def log_likelihood(self, points: Array, predictions: Array) -> Array:
        return np.asarray(self._each(*np.hsplit(predictions, 2)).sum(axis=1) - self._constant)

    def slopes(self, points: Array, predictions: Array) -> tuple[Array, Array]:
        centre, spread = np.hsplit(predictions, 2)
        if self._kind == pl.WHOLE:
            by_centre = self._each(centre - _NUDGE, spread) - self._each(centre + _NUDGE, spread)
            by_spread = self._each(centre, spread - _NUDGE) - self._each(centre, spread + _NUDGE)
            by_centre, by_spread = by_centre / (2 * _NUDGE), by_spread / (2 * _NUDGE)
            # Small counts say less than normal ones would.
            mean, ratio = np.exp(centre), np.exp(spread)
            reach = np.maximum(mean, np.sqrt(mean * self._y))
            of_centre, of_spread = reach / ratio, 0.5 * reach / (reach + ratio)
        else:
            of_centre, miss = np.exp(-spread), centre - self._on_scale
            by_centre, by_spread = miss * of_centre, 0.5 - 0.5 * miss**2 * of_centre
            of_spread = np.full(spread.shape, 0.5)
        # From a spread that is far too narrow, Fisher's step would be far too long.
        of_spread = np.maximum(of_spread, -0.25 * by_spread)
        return np.hstack([by_centre, by_spread]), np.hstack([of_centre, of_spread])

    def residuals(self, point: Array) -> tuple[Array, Array]:
        """Each count's mean given those before it, and its distance from that in deviations."""
        mean, variance = (part[0] for part in self.moments(point[None]))
        return mean, (self._y - mean) / np.sqrt(variance + 1e-9)

    def _each(self, centre: Array, spread: Array) -> Array:
        """The log density of each count, without its constant."""
        if self._kind != pl.WHOLE:
            return np.asarray(-0.5 * (spread + (centre - self._on_scale) ** 2 * np.exp(-spread)))
        found = np.empty(centre.shape)
        log_densities(self._y, np.array(centre, order="C"), np.array(spread, order="C"), found)
        return found

    @cached_property
    def _on_scale(self) -> Array:
        return self.observation.noise.link(self._y)

    @cached_property
    def _constant(self) -> float:
        if self._kind == pl.WHOLE:
            return sum(math.lgamma(count + 1) for count in self._y)
        stretch = self._on_scale.sum() if self._kind == pl.LOGNORMAL else 0.0
        return float(0.5 * math.log(2 * math.pi) * len(self._y) + stretch)
