"""How counts scatter about their expected values. To add a family, add a class to FAMILIES.

A family works on `eta`, the expected values on its own scale, and on `spread`, its parameter.
Both broadcast against the counts.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

LEAST_MEAN = 1e-100  # stands in for an expected count of 0, which would have no likelihood
_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)
_STIRLING_FROM = 12.0

Array = np.ndarray


class Noise(ABC):
    title: ClassVar[str]
    parameter: ClassVar[str | None] = None
    power: ClassVar[float] = 1.0  # the variance grows as the parameter to this power
    counts_only: ClassVar[bool] = False

    def __init__(self, y: Array) -> None:
        self.y = y
        self.log_y = np.log(np.maximum(y, LEAST_MEAN))

    def link(self, mean: Array) -> Array:
        return np.asarray(np.log(np.maximum(mean, LEAST_MEAN)))

    @abstractmethod
    def log_density(self, eta: Array, spread: Array) -> Array:
        """Of each count, with all constants."""

    @abstractmethod
    def pull(self, eta: Array, spread: Array) -> tuple[Array, Array]:
        """The slope of minus the log density in `eta`, and a positive curvature for it."""

    @abstractmethod
    def residuals(self, mean: Array, spread: Array) -> Array:
        """In standard deviations."""

    @staticmethod
    @abstractmethod
    def draw(rng: np.random.Generator, mean: Array, spread: Array) -> Array:
        """Counts as they might be observed."""


class NegativeBinomial(Noise):
    """The variance is mean + overdispersion * mean^2."""

    title = "negative binomial"
    parameter: ClassVar[str | None] = "overdispersion"
    counts_only = True

    def __init__(self, y: Array) -> None:
        super().__init__(y)
        self._constant = np.array([math.lgamma(count + 1) for count in y])

    def log_density(self, eta: Array, spread: Array) -> Array:
        y, spread = self.y, np.maximum(spread, 1e-150)
        rest = y * eta - (y + 1 / spread) * np.log1p(spread * np.exp(eta))
        return np.asarray(_log_rising(y, 1 / spread) + rest - self._constant)

    def pull(self, eta: Array, spread: Array) -> tuple[Array, Array]:
        mean = np.exp(eta)
        slope, miss = (mean - self.y) / (1 + spread * mean), eta - self.log_y
        # The secant to the count's own optimum: Fisher's weight nearby, and a sane step from afar.
        close = (np.abs(miss) < 1e-4) | (self.y == 0)
        return slope, np.where(
            close, mean / (1 + spread * mean), slope / np.where(close, 1.0, miss)
        )

    def residuals(self, mean: Array, spread: Array) -> Array:
        return np.asarray(
            (self.y - mean) / np.sqrt(np.maximum(mean + spread * mean**2, LEAST_MEAN))
        )

    @staticmethod
    def draw(rng: np.random.Generator, mean: Array, spread: Array) -> Array:
        spread = np.maximum(spread, 1e-15)
        return np.asarray(
            rng.poisson(
                np.clip(rng.gamma(1 / spread, spread * np.maximum(mean, 0)), 0, 1e18)
            ).astype(float)
        )


class Poisson(NegativeBinomial):
    title = "Poisson"
    parameter = None

    def log_density(self, eta: Array, spread: Array) -> Array:
        return np.asarray(self.y * eta - np.exp(eta) - self._constant)


class Normal(Noise):
    title = "normal"
    parameter = "noise_sd"
    power = 2.0

    def link(self, mean: Array) -> Array:
        return mean

    @property
    def centre(self) -> Array:
        return self.y

    def log_density(self, eta: Array, spread: Array) -> Array:
        return np.asarray(
            -0.5 * ((eta - self.centre) / spread) ** 2 - np.log(spread) - _LOG_ROOT_2PI
        )

    def pull(self, eta: Array, spread: Array) -> tuple[Array, Array]:
        weight = np.broadcast_to(spread**-2.0, eta.shape)
        return weight * (eta - self.centre), weight

    def residuals(self, mean: Array, spread: Array) -> Array:
        return np.asarray((self.centre - self.link(mean)) / spread)

    @staticmethod
    def draw(rng: np.random.Generator, mean: Array, spread: Array) -> Array:
        return np.asarray(rng.normal(mean, spread))


class Lognormal(Normal):
    """The model gives the median."""

    title = "lognormal"

    def link(self, mean: Array) -> Array:
        return Noise.link(self, mean)

    @property
    def centre(self) -> Array:
        return np.asarray(self.log_y)

    def log_density(self, eta: Array, spread: Array) -> Array:
        return np.asarray(super().log_density(eta, spread) - self.log_y)

    @staticmethod
    def draw(rng: np.random.Generator, mean: Array, spread: Array) -> Array:
        return np.asarray(mean * np.exp(spread * rng.standard_normal(mean.shape)))


FAMILIES: dict[str, type[Noise]] = {
    "negbin": NegativeBinomial,
    "poisson": Poisson,
    "normal": Normal,
    "lognormal": Lognormal,
}


def _log_rising(y: Array, k: Array) -> Array:
    """log(Γ(y + k) / (Γ(k) k^y)), which tends to 0 for a large k without cancellation.

    Stirling's series (Abramowitz and Stegun, 6.1.41), after raising a small k by the recurrence.
    """
    small = k < _STIRLING_FROM
    if not small.any():
        return np.asarray((y + k - 0.5) * np.log1p(y / k) - y + _stirling(y + k) - _stirling(k))
    low = np.where(small, k, 1.0)
    raised = np.where(small, k + _STIRLING_FROM, k)
    steps = np.log(_rising_product(low + y) / _rising_product(low))
    return np.asarray(_log_rising(y, raised) + y * np.log(raised / k) - small * steps)


def _rising_product(x: Array) -> Array:
    """x (x + 1) ... (x + 11), from pairs of factors that are equally far from the middle."""
    base = x * (x + 11)
    return np.asarray(base * (base + 10) * (base + 18) * (base + 24) * (base + 28) * (base + 30))


def _stirling(x: Array) -> Array:
    square = 1 / (x * x)
    return np.asarray((1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680))) / x)
