"""Whether chains have mixed: Vehtari and others (2021), Bayesian Analysis 16, 667.

Draws are arrays (chains, draws) of one quantity.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np


@lru_cache(maxsize=8)
def _scores(size: int) -> np.ndarray:
    from scipy.special import ndtri

    return np.asarray(ndtri((np.arange(1, size + 1) - 0.375) / (size + 0.25)))


def _normalised(draws: np.ndarray) -> np.ndarray:
    """Each half of each chain as a chain, with ranks turned into normal scores."""
    half = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :half], draws[:, -half:]])
    _, slot, ties = np.unique(halves, return_inverse=True, return_counts=True)
    scores = np.add.reduceat(_scores(halves.size), np.cumsum(ties) - ties) / ties
    return np.asarray(scores[slot].reshape(halves.shape))


def _variances(chains: np.ndarray) -> tuple[float, float]:
    """Within a chain, and overall."""
    within = float(chains.var(axis=1, ddof=1).mean())
    return within, within * (1 - 1 / chains.shape[1]) + float(chains.mean(axis=1).var(ddof=1))


def rhat(draws: np.ndarray) -> float:
    """The larger of the split R-hats of the ranks and of the distances from the median."""
    pairs = (_variances(_normalised(x)) for x in (draws, np.abs(draws - np.median(draws))))
    return max((whole / within) ** 0.5 if within > 1e-20 else 1.0 for within, whole in pairs)


def effective_size(draws: np.ndarray) -> float:
    """The bulk effective sample size, with Geyer's initial monotone sequence."""
    chains = _normalised(draws)
    within, whole = _variances(chains)
    if whole < 1e-20:
        return float(chains.size)
    length = chains.shape[1]
    power = np.abs(np.fft.rfft(chains - chains.mean(axis=1, keepdims=True), 2 * length)) ** 2
    covariance = np.fft.irfft(power.mean(axis=0))[:length] / length
    correlation = np.r_[1.0, 1 - (within - covariance[1:]) / whole]
    pairs = correlation[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.minimum.accumulate(np.maximum(pairs, 0.0)).sum() - 1
    return float(chains.size / max(time, 1.0))
