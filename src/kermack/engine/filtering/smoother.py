"""Paths given all the counts, drawn backwards from what the Kalman filter recorded.

It is the sampler of Carter and Kohn (1994), Biometrika 81, 541, conditioning on one number at a
time, so that a covariance may be singular.
"""

from __future__ import annotations

import numpy as np

from kermack.engine.filtering.instructions import root
from kermack.engine.jit import kernel, part
from kermack.engine.lanes import LANES, Rows, after, rows, where

_ROUNDING = 1e-7  # of a variance: what is left of it below this is none


def draw_paths(record: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    """(LANES, times, size). They are Gaussian, and so may dip below 0."""
    paths = rng.standard_normal((len(record), size, LANES))
    _backwards(record, paths, np.empty((2 * size + 2, 2 * size, LANES)))
    return paths.transpose(2, 0, 1)


@part
def _join(later: Rows, earlier: Rows, size: int, joint: Rows) -> None:
    """The lower triangle of the covariance of both times, then their means and variances."""
    both = 2 * size
    means, variances = after(joint, both * both), after(joint, both * (both + 1))
    for a in range(size):
        means[a], means[size + a] = later[a], earlier[a]
        for b in range(size):
            joint[a * both + b] = later[size + a * both + b]
            joint[(size + b) * both + a] = later[size + a * both + size + b]
            joint[(size + a) * both + size + b] = earlier[size + a * both + b]
    for a in range(both):
        variances[a] = joint[a * both + a]


@kernel
def _backwards(record: np.ndarray, paths: np.ndarray, memory: np.ndarray) -> None:
    """`paths` holds standard normal draws, and each is replaced by what it gives."""
    size, each, last = paths.shape[1], record.shape[2], len(paths) - 1
    both, joint, kept = 2 * size, rows(memory, LANES), rows(record, LANES)
    means, variances = after(joint, both * both), after(joint, both * (both + 1))
    for i in range(last, -1, -1):
        _join(
            after(kept, 2 * min(i + 1, last) * each), after(kept, (2 * i + 1) * each), size, joint
        )
        here = after(rows(paths, LANES), i * size)
        for a in range(size if i == last else 0, both):
            left = joint[a * both + a]
            varies = left > _ROUNDING * variances[a] + 1e-12
            if a >= size:
                here[a - size] = means[a] + where(varies, root(left), 0.0) * here[a - size]
            miss = (here[a - size] if a >= size else here[size + a]) - means[a]
            inverse = where(varies, 1.0 / left, 0.0)
            for b in range(a + 1, both):
                gain = joint[b * both + a] * inverse
                means[b] += gain * miss
                for c in range(a + 1, b + 1):
                    joint[b * both + c] -= gain * joint[c * both + a]
