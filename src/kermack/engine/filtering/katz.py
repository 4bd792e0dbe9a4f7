"""The chance of a whole count of which only the mean and the variance are known.

Katz's family is negative binomial where the variance is above the mean, binomial where it is below,
and smooth through the Poisson distribution between them (Johnson, Kemp and Kotz, Univariate
Discrete Distributions, section 2.3.1).
"""

from __future__ import annotations

import math

import numpy as np

from kermack.engine.jit import inner, kernel, part

_STIRLING_FROM = 12.0


@inner
def _stirling_rest(x: float) -> float:
    z = 1.0 / (x * x)
    return (1 / 12 - z * (1 / 360 - z * (1 / 1260 - z / 1680))) / x


@part
def log_rising(y: float, k: float) -> float:
    """The sum of log(1 + i / k) for i below y. A negative k is at most -y."""
    if y == 0.0:
        return 0.0
    if k >= _STIRLING_FROM or k + y <= -_STIRLING_FROM:
        return (y + k - 0.5) * math.log1p(y / k) - y + _stirling_rest(y + k) - _stirling_rest(k)
    if k > 0.0:
        return math.lgamma(y + k) - math.lgamma(k) - y * math.log(k)
    return math.lgamma(1.0 - k) - math.lgamma(1.0 - k - y) - y * math.log(-k)


@inner
def _log_density(y: float, log_mean: float, log_ratio: float) -> float:
    """Without -log y!. A count beyond a binomial's last is taken for its last."""
    mean, excess = math.exp(log_mean), math.expm1(log_ratio)
    if y * excess < -mean:
        return y * (log_mean - math.log(y)) + math.lgamma(y + 1.0)
    if abs(excess) < 1e-12:
        return y * log_mean - mean
    return y * (log_mean - log_ratio) - mean * log_ratio / excess + log_rising(y, mean / excess)


@kernel
def log_densities(
    y: np.ndarray, log_means: np.ndarray, log_ratios: np.ndarray, out: np.ndarray
) -> None:
    """Of each count for each run, without -log y!. A ratio is the variance over the mean."""
    for run in range(len(out)):
        for k in range(len(y)):
            out[run, k] = _log_density(y[k], log_means[run, k], log_ratios[run, k])
