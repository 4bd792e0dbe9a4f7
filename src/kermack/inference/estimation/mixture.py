"""A mixture of Student's t distributions that follows a cloud of points, ridges included."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

_FREEDOM = 5.0
_BROAD = 0.1  # the weight of one wide component, which keeps the tails covered


@dataclass(frozen=True)
class Mixture:
    """`roots` are the Cholesky factors of the components' scale matrices."""

    weights: np.ndarray
    centres: np.ndarray
    roots: np.ndarray

    @staticmethod
    def around(centre: np.ndarray, spread: np.ndarray) -> Mixture:
        root = np.linalg.cholesky(
            spread + 1e-12 * np.diag(np.diag(spread)) + 1e-30 * np.eye(len(centre))
        )
        return Mixture(np.ones(1), centre[None], root[None])

    @staticmethod
    def fitted(points: np.ndarray, parts: int, rng: np.random.RandomState) -> Mixture:
        """By a few rounds of expectation and maximisation from random members of the cloud."""
        whole = Mixture.around(points.mean(axis=0), np.atleast_2d(np.cov(points.T)))
        found = Mixture(
            np.full(parts, 1 / parts),
            points[rng.choice(len(points), parts, False)],
            np.repeat(whole.roots, parts, axis=0) / parts**0.5,
        )
        floor = 1e-5 * whole.roots[0] @ whole.roots[0].T
        for _ in range(12 if parts > 1 else 1):
            each = found.log_parts(points)
            shares = np.exp(each - np.logaddexp.reduce(each, axis=0)) + 1e-6
            mass = shares.sum(axis=1)
            centres = shares @ points / mass[:, None]
            gaps = points - centres[:, None]
            spreads = (gaps * shares[:, :, None]).transpose(0, 2, 1) @ gaps / mass[:, None, None]
            found = Mixture(mass / mass.sum(), centres, np.linalg.cholesky(0.9 * spreads + floor))
        weights = np.append((1 - _BROAD) * found.weights, _BROAD)
        return Mixture(
            weights,
            np.vstack([found.centres, whole.centres]),
            np.vstack([found.roots, 1.5 * whole.roots]),
        )

    def log_parts(self, points: np.ndarray) -> np.ndarray:
        whitened = (points - self.centres[:, None]) @ np.linalg.inv(self.roots).transpose(0, 2, 1)
        heights = np.log(self.weights) - np.log(np.diagonal(self.roots, axis1=1, axis2=2)).sum(
            axis=1
        )
        falls = 0.5 * (_FREEDOM + points.shape[1]) * np.log1p((whitened**2).sum(axis=2) / _FREEDOM)
        return np.asarray(heights[:, None] - falls)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """Up to a constant."""
        return np.asarray(np.logaddexp.reduce(self.log_parts(points), axis=0))

    def draw(self, count: int, rng: np.random.RandomState) -> np.ndarray:
        part = np.minimum(
            np.searchsorted(np.cumsum(self.weights), rng.random_sample(count)),
            len(self.weights) - 1,
        )
        normal = rng.standard_normal((count, self.centres.shape[1], 1))
        stretch = np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, (count, 1)))
        return np.asarray(self.centres[part] + stretch * (self.roots[part] @ normal)[:, :, 0])
