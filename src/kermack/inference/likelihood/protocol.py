"""What a likelihood must do, for the search, the profiles and the sampler to work on it.

It comes in two halves. `predict` is the costly one, which runs the model. `log_likelihood` is
cheap, and scores those predictions. The search takes differences only of the first, and so has a
curvature from first derivatives alone, as in Fisher's scoring.

Every method takes many points (points, unknowns) at once, in search coordinates. A point at which
the model cannot be run has NaN for its predictions, and raises nothing. The same points give the
same numbers, whatever other points come with them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from kermack.inference.observation.model import ObservationModel
from kermack.inference.process import Process

Array = np.ndarray


class Likelihood(Protocol):
    @property
    def process(self) -> Process: ...

    @property
    def observation(self) -> ObservationModel: ...

    @property
    def moving(self) -> Array:
        """The positions of the unknowns that change the predictions."""

    @property
    def dispersions(self) -> Sequence[int]:
        """The positions of those that `log_likelihood` reads from the points themselves."""

    def predict(self, points: Array, tolerance: float) -> Array:
        """Numbers (points, features) that are smooth in the points, such as log expected counts."""

    def log_likelihood(self, points: Array, predictions: Array) -> Array:
        """One for each point, with all constants."""

    def slopes(self, points: Array, predictions: Array) -> tuple[Array, Array]:
        """The slope of minus the log-likelihood by each feature, and a positive curvature."""
