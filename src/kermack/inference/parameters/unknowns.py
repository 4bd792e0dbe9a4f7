"""The quantities that a fit estimates, and the scale on which it searches for them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from kermack.language.syntax.statements import Prior

# Roles that tell a quantity's likely size and its unit.
RATE, DURATION, TRANSMISSION, REPRODUCTION = "rate", "duration", "transmission", "R0"
FRACTION, FACTOR, OTHER, REAL, TIME = "fraction", "factor", "other", "real", "time"
SEED, SIZE, POPULATION = "seed", "size", "population"
REPORTING, DISPERSION, WEEKDAY, KNOT = "reporting", "dispersion", "weekday", "knot"
DELAY = "delay"


@dataclass(frozen=True)
class Unknown:
    """The search coordinate is log(x + offset), or with a `scale`, asinh(x / scale) or x / scale.

    `domain` is where x can be. `limits` are how far the search goes: an interval that reaches one
    is open. `likely` is where starting values are drawn from.
    """

    name: str
    role: str
    likely: tuple[float, float]
    limits: tuple[float, float]
    domain: tuple[float, float] = (0.0, math.inf)
    offset: float = 0.0
    scale: float | None = None
    entry: tuple[str, int] | None = None  # the list that it is part of, and its position there
    guess: float | None = None  # a value that the model gave
    prior: Prior | None = None


class Unknowns(Sequence[Unknown]):
    """Points are arrays (..., unknowns) of search coordinates."""

    def __init__(self, members: Sequence[Unknown]) -> None:
        self.members = tuple(members)
        self.names = [member.name for member in members]
        self._offsets = np.array([member.offset for member in members])
        self._scales = np.array([member.scale or 1.0 for member in members])
        self._linear, self._real = self.marks(TIME), self.marks(REAL)
        self._shares = self.marks(FRACTION)
        self._has_offsets = bool(self._offsets.any())
        self._all_logs = not (self._linear | self._real).any()
        self.moving = np.flatnonzero(
            ~self.marks(DISPERSION)
        )  # those that change the expected counts
        domain = np.array([member.domain for member in members]).reshape(-1, 2).T
        limits = np.array([member.limits for member in members]).reshape(-1, 2).T
        self._bounds = domain
        self.domain = self.coordinates(domain)
        self.low, self.high = np.clip(self.coordinates(limits), *self.domain)

    def __getitem__(self, position: int) -> Unknown:  # type: ignore[override]
        return self.members[position]

    def __iter__(self) -> Iterator[Unknown]:
        return iter(self.members)

    def __len__(self) -> int:
        return len(self.members)

    def marks(self, *roles: str) -> np.ndarray:
        return np.array([member.role in roles for member in self.members], bool)

    def positions(self, *roles: str) -> list[int]:
        return [k for k, member in enumerate(self.members) if member.role in roles]

    def natural(self, points: np.ndarray) -> np.ndarray:
        found: np.ndarray = np.exp(np.minimum(points, 700.0))
        if self._has_offsets:
            found -= self._offsets
            found = np.where(found > 1e-12 * self._offsets, found, 0.0)
        if self._all_logs:
            return found
        found = np.where(self._real, self._scales * np.sinh(np.clip(points, -700, 700)), found)
        return np.where(self._linear, self._scales * points, found)

    def coordinates(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore"):
            found = np.log(values + self._offsets)
        found = np.where(self._real, np.arcsinh(values / self._scales), found)
        return np.asarray(np.where(self._linear, values / self._scales, found))

    def value(self, position: int, coordinate: float) -> float:
        """One coordinate on its natural scale. At a bound it is that bound, without rounding."""
        for side in (0, 1):
            if abs(coordinate - self.domain[side, position]) < 1e-12:
                return float(self._bounds[side, position])
        return float(self.natural(np.full(len(self), coordinate))[position])

    def log_stretch(self, points: np.ndarray) -> np.ndarray:
        """The logarithm of dx/du, up to a constant."""
        if self._all_logs:
            return points
        return np.where(
            self._linear, 0.0, np.where(self._real, np.logaddexp(points, -points), points)
        )

    def room_below_one(self, points: np.ndarray) -> np.ndarray:
        """How far each share is from 1. Infinite for other unknowns, and for a share that is 1."""
        return np.where(self._shares & (points < -1e-12), -points, np.inf)

    def clipped(self, points: np.ndarray) -> np.ndarray:
        return np.asarray(np.minimum(np.maximum(points, self.low), self.high))
