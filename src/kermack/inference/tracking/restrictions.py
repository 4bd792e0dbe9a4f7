"""The restrictions of the one model. Each is followed apart, so that its evidence is known."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kermack.inference.tracking.part import Choice
from kermack.inference.tracking.parts.ascertainment import ASCERTAINMENT
from kermack.inference.tracking.parts.imports import IMPORTS
from kermack.inference.tracking.parts.superspreading import PROCESS_NOISE
from kermack.inference.tracking.parts.transmission import TRANSMISSION

Array = np.ndarray

AS_GIVEN, CHANCE, CHANGING, UNDER_REPORTING = NAMES = (
    "as-given",
    "chance",
    "changing-transmission",
    "under-reporting",
)


@dataclass(frozen=True)
class Restriction:
    """The choices that are at their first level, which is none, and those that are not."""

    explanation: str
    absent: tuple[str, ...]
    present: tuple[str, ...]

    def weights(self, choice: Choice) -> Array:
        """The prior of the levels that it allows, and 0 for the others."""
        weights = np.array([level.weight for level in choice.levels])
        is_first = np.arange(len(weights)) == 0
        is_barred = (choice.name in self.absent) & ~is_first | (
            choice.name in self.present
        ) & is_first
        return np.asarray(np.where(is_barred, 0.0, weights / weights.sum()))

    def prior(self, choices: Sequence[Choice]) -> float:
        if not set(self.present) <= {choice.name for choice in choices}:
            return 0.0
        return float(np.prod([self.weights(choice).sum() for choice in choices]))

    @property
    def is_possible(self) -> bool:
        """No real outbreak is free of chance, though a lucky one may look so."""
        return PROCESS_NOISE in self.present


RESTRICTIONS = (
    Restriction(AS_GIVEN, (PROCESS_NOISE, IMPORTS, TRANSMISSION, ASCERTAINMENT), ()),
    Restriction(CHANCE, (TRANSMISSION, ASCERTAINMENT), (PROCESS_NOISE,)),
    Restriction(UNDER_REPORTING, (TRANSMISSION,), (PROCESS_NOISE, ASCERTAINMENT)),
    Restriction(CHANGING, (ASCERTAINMENT,), (PROCESS_NOISE, TRANSMISSION)),
    Restriction(CHANGING, (), (PROCESS_NOISE, TRANSMISSION, ASCERTAINMENT)),
)
