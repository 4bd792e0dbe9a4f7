"""Priors: their densities, and the weak ones that stand in where none is given."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from kermack.inference.parameters import unknowns as un
from kermack.inference.parameters.unknowns import Unknown, Unknowns
from kermack.language.syntax.statements import Prior

_TINY = 1e-300


def log_density(prior: Prior, x: np.ndarray) -> np.ndarray:
    """Within the prior's support, and before it is cut to a domain."""
    family, (a, b) = prior.family, (*prior.arguments, 0.0)[:2]
    if family == "uniform":
        return np.full(x.shape, -math.log(b - a))
    if family == "exponential":
        return np.asarray(math.log(a) - a * x)
    if family == "normal":
        return np.asarray(-0.5 * ((x - a) / b) ** 2 - math.log(b * math.sqrt(2 * math.pi)))
    log_x: np.ndarray = np.log(np.maximum(x, _TINY))
    if family == "lognormal":
        return np.asarray(
            -0.5 * ((log_x - a) / b) ** 2 - math.log(b * math.sqrt(2 * math.pi)) - log_x
        )
    if family == "gamma":
        return np.asarray(a * math.log(b) - math.lgamma(a) + (a - 1) * log_x - b * x)
    constant = math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b)
    return np.asarray(constant + (a - 1) * log_x + (b - 1) * np.log(np.maximum(1 - x, 1e-12)))


def default_prior(unknown: Unknown, typical: float) -> Prior:
    """`typical` is an order of magnitude from the span and size of the data, not an estimate."""

    def prior(family: str, *arguments: float) -> Prior:
        return Prior(unknown.name, family, tuple(float(f"{value:.3g}") for value in arguments))

    if unknown.role in (un.FRACTION, un.REPORTING):
        return prior("uniform", 0, 1)
    if unknown.role == un.TIME:
        return Prior(unknown.name, "uniform", unknown.limits)
    if unknown.role == un.REAL:
        return prior("normal", 0, unknown.likely[1])
    if unknown.offset:
        return prior("exponential", 1)
    wide = unknown.role in (un.SEED, un.SIZE, un.POPULATION, un.DISPERSION, un.OTHER, un.FACTOR)
    return prior("lognormal", round(math.log(typical), 1), 3 if wide else 2)


class LogPrior:
    """The density of each search coordinate, up to a constant."""

    def __init__(self, unknowns: Unknowns, priors: Sequence[Prior]) -> None:
        self.unknowns, self.priors = unknowns, priors

    def each(self, points: np.ndarray) -> np.ndarray:
        natural, found = self.unknowns.natural(points), self.unknowns.log_stretch(points).copy()
        for k, prior in enumerate(self.priors):
            found[..., k] += log_density(prior, natural[..., k])
        return found

    @property
    def bounds(self) -> np.ndarray:
        supports = self.unknowns.coordinates(np.array([prior.support for prior in self.priors]).T)
        low, high = self.unknowns.domain
        return np.array([np.fmax(low, supports[0]), np.fmin(high, supports[1])])

    def distance(self, draws: np.ndarray) -> np.ndarray:
        """For each unknown, the Kolmogorov distance of the draws from the prior."""
        low, high = self.bounds
        centre, reach = draws.mean(axis=0), 30 * draws.std(axis=0) + 1e-9
        grid = np.linspace(np.maximum(low, centre - reach), np.minimum(high, centre + reach), 4000)
        density = self.each(grid)
        mass = np.cumsum(np.exp(density - density.max(axis=0)), axis=0)
        shares = [
            np.searchsorted(np.sort(d), g) / len(d) for d, g in zip(draws.T, grid.T, strict=True)
        ]
        return np.asarray(np.abs(np.array(shares).T - mass / mass[-1]).max(axis=0))


def priors_for(unknowns: Unknowns, typical: np.ndarray, as_bounds: bool = False) -> LogPrior:
    """The priors given, and the defaults elsewhere. `as_bounds` keeps only the uniform ones."""
    found = []
    for unknown, size in zip(unknowns, unknowns.natural(typical), strict=True):
        given = unknown.prior
        is_kept = given is not None and (given.family == "uniform" or not as_bounds)
        found.append(given if given and is_kept else default_prior(unknown, size))
    return LogPrior(unknowns, found)


def quantiles(prior: Prior, shares: Sequence[float]) -> np.ndarray:
    """A normal prior with a positive mean is cut at 0, as its quantity is."""
    from scipy import stats

    a, b = (*prior.arguments, 1.0)[:2]
    laws = {
        "uniform": lambda: stats.uniform(a, b - a),
        "normal": lambda: stats.truncnorm(-a / b if a > 0 else -np.inf, np.inf, a, b),
        "lognormal": lambda: stats.lognorm(b, scale=math.exp(a)),
        "exponential": lambda: stats.expon(scale=1 / a),
        "gamma": lambda: stats.gamma(a, scale=1 / b),
        "beta": lambda: stats.beta(a, b),
    }
    return np.asarray(laws[prior.family]().ppf(shares))
