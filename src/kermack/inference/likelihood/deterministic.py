"""The likelihood of a model without chance, in which all scatter is noise in the counts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kermack.binding.bound_model import BoundModel
from kermack.engine.method import TOLERANCE
from kermack.inference.observation.model import ObservationModel
from kermack.inference.parameters import unknowns as un
from kermack.inference.process import Process
from kermack.progress import count_runs

Array = np.ndarray


_MOST_AT_ONCE = 4_000_000  # numbers of the solver's output


@dataclass(frozen=True, eq=False)
class DeterministicLikelihood:
    """It predicts each count's expected value, on the scale of the noise."""

    process: Process
    observation: ObservationModel

    @property
    def moving(self) -> Array:
        return self.process.unknowns.moving

    @cached_property
    def dispersions(self) -> Sequence[int]:
        return self.process.unknowns.positions(un.DISPERSION)

    def predict(self, points: Array, tolerance: float) -> Array:
        return self.observation.noise.link(self.expected(points, tolerance))

    def log_likelihood(self, points: Array, predictions: Array) -> Array:
        each = self.observation.noise.log_density(predictions, self.dispersion(points))
        return np.asarray(each.sum(axis=1))

    def slopes(self, points: Array, predictions: Array) -> tuple[Array, Array]:
        return self.observation.noise.pull(predictions, self.dispersion(points))

    def residuals(self, point: Array) -> tuple[Array, Array]:
        """Each count's expected value, and its distance from that in standard deviations."""
        expected = self.expected(point[None])[0]
        return expected, self.observation.noise.residuals(expected, self.dispersion(point[None])[0])

    def dispersion(self, points: Array) -> Array:
        return self.observation.dispersion(self.process.values(points), len(points))

    def expected(self, points: Array, tolerance: float = TOLERANCE) -> Array:
        """The expected counts (points, counts), or NaN where the model cannot be run."""
        if len(points) > self._batch:
            parts = np.array_split(points, math.ceil(len(points) / self._batch))
            return np.concatenate([self.expected(part, tolerance) for part in parts])
        count_runs(len(points), 0.1 * len(points) * self._size)
        return self.expected_from(self.process.bind(points), tolerance)

    def expected_from(self, bound: BoundModel, tolerance: float = TOLERANCE) -> Array:
        solved = self.process.solve(bound, self.observation.times, tolerance).values
        return self.observation.expected(bound.values, solved)

    @cached_property
    def _batch(self) -> int:
        return max(32, _MOST_AT_ONCE // self._size)

    @cached_property
    def _size(self) -> int:
        """The numbers that one run reads and writes."""
        structure = self.process.model.structure
        size = len(structure.compartments) + 2 * sum(structure.stages.values())
        size = (size + len(structure.flows)) * structure.width
        return size * len(self.observation.times) + 3 * self.process.model.driver_rows
