"""The chance of a report, given the true count of each particle."""

from __future__ import annotations

import math

from kermack.engine.filtering import plan as pl
from kermack.engine.filtering.katz import log_rising
from kermack.engine.filtering.vector_math import exp, log, log1p, log_factorial
from kermack.engine.jit import inner
from kermack.engine.lanes import Row, Rows, larger, magnitude, where

_POISSON_BELOW = 1e-12  # an overdispersion
_ROOT_2PI = math.sqrt(2.0 * math.pi)


@inner
def _binomial(y: float, true: Row, share: float) -> Row:
    if share >= 1.0:
        return where(magnitude(true - y) < 0.5, 1.0, 0.0)
    missed = larger(true - y, 0.0)
    constant = y * math.log(share) - math.lgamma(y + 1.0)
    ways = log_factorial(missed + y) - log_factorial(missed)
    return where(true > y - 0.5, exp(ways + constant + missed * math.log1p(-share)), 0.0)


@inner
def _negative_binomial(y: float, mean: Row, overdispersion: float) -> Row:
    spread = max(overdispersion, _POISSON_BELOW)
    constant = log_rising(y, 1.0 / spread) - math.lgamma(y + 1.0)
    found = exp(constant + y * log(mean) - (y + 1.0 / spread) * log1p(spread * mean))
    return where(mean > 0.0, found, 0.0 if y else 1.0)


@inner
def _normal(miss: Row, deviation: float) -> Row:
    return exp(miss * miss * (-0.5 / deviation**2)) * (1.0 / (deviation * _ROOT_2PI))


@inner
def density(noise: int, y: float, true: Row, terms: Rows) -> Row:
    """`terms` are those of this count."""
    mean, noisy, dispersion = terms[pl.SHARE] * true, terms[pl.NOISY], terms[pl.DISPERSION]
    if noise == pl.NORMAL:
        return _normal(y - mean, dispersion)
    if noise == pl.LOGNORMAL:
        return where(mean > 0.0, _normal(math.log(y) - log(mean), dispersion) * (1.0 / y), 0.0)
    found = 0.0 * true
    if noisy > 0.0:
        found += noisy * _negative_binomial(y, mean, dispersion)
    if noisy < 1.0:
        found += (1.0 - noisy) * _binomial(y, true, terms[pl.SHARE])
    return found
