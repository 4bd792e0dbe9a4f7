"""Which restriction of the one model the counts favour, by Bayes factors.

The scale is that of Kass and Raftery (1995), J. Am. Stat. Assoc. 90, 773: twice the log of a factor
is positive evidence from 2, strong from 6, and very strong from 10.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

from kermack.inference.tracking.restrictions import AS_GIVEN, CHANCE, CHANGING, UNDER_REPORTING

BETTER, FAR_BETTER = 4.0, 10.0


@dataclass(frozen=True)
class Evidence:
    """`scores` are minus twice the log evidence of each explanation, so that lower is better."""

    scores: Mapping[str, float]
    asked: str

    def score(self, name: str) -> float:
        """The plain model has the better of its scores with and without chance."""
        names = (AS_GIVEN, CHANCE) if name in (AS_GIVEN, CHANCE) else (name,)
        return min(self.scores.get(name, math.inf) for name in names)

    @property
    def favoured(self) -> str:
        """The plainest, unless another does better."""
        best = min(self.scores.values())
        order = (CHANCE, UNDER_REPORTING, CHANGING)
        name = next(name for name in order if self.score(name) < best + BETTER)
        if name != CHANCE:
            return name
        needs_chance = self.scores.get(AS_GIVEN, math.inf) > self.score(CHANCE) + FAR_BETTER
        return CHANCE if needs_chance or self.asked == CHANCE else AS_GIVEN

    @property
    def lead(self) -> float:
        """Of the favoured explanation over the one that was asked for."""
        asked = self.score(self.asked)
        return asked - self.score(self.favoured) if asked < math.inf else 0.0
