"""A description of the counts with no model in it, which any explanation must match."""

from __future__ import annotations

import numpy as np

from kermack.inference.observation.model import ObservationModel
from kermack.inference.observation.noise import NegativeBinomial

_WEIGHTS = (0.0, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0)  # of the latest count
_UNKNOWNS = 3  # of a series: its first level, that weight, and the noise


def baseline_aic(seen: ObservationModel) -> float:
    """Each count is predicted by exponential smoothing of those before it, or by their mean."""
    family = NegativeBinomial if seen.noise.counts_only else type(seen.noise)
    highest = 0.0
    for series in seen.series:
        noise, y = family(series.values), series.values
        levels = np.full((len(_WEIGHTS), len(y)), y[0])
        levels[0] = y.mean()
        for k in range(1, len(y)):
            levels[:, k] = levels[:, k - 1] + np.multiply(_WEIGHTS, y[k - 1] - levels[:, k - 1])
        expected = np.maximum(levels, 0.1) if noise.counts_only else levels
        scale = family.unknown(float(np.abs(y).max()) or 1.0).likely[0]
        spreads = scale * np.geomspace(1e-3, 100, 24)[:, None, None]
        highest += float(noise.log_density(noise.link(expected), spreads).sum(axis=2).max())
    return 2 * (_UNKNOWNS * len(seen.series) - highest)
