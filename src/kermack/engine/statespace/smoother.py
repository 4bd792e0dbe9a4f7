"""Whole paths given all the counts, drawn from what a bank of filters recorded.

It is the simulation smoother of Durbin and Koopman (2002), Biometrika 89, 603, in its form for
disturbances. It inverts no matrix, so a covariance may be singular.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kermack.engine.lanes import LANES
from kermack.engine.statespace import kernels
from kermack.engine.statespace.tables import Pattern

Array = np.ndarray


class Sparse(NamedTuple):
    """A matrix for each filter. `values` are (entries, filters)."""

    pattern: Pattern
    values: Array

    def times(self, draws: Array, height: int) -> Array:
        return self._product(*self.pattern, draws, height)

    def transposed_times(self, draws: Array, width: int) -> Array:
        return self._product(*self.pattern[::-1], draws, width)

    def _product(self, targets: Array, sources: Array, draws: Array, size: int) -> Array:
        out = np.zeros((size, *draws.shape[1:]))
        kernels.add_product(targets, sources, self.values, draws, out)
        return out


class Transition(NamedTuple):
    """The states' errors are multiplied by `matrix`, and gain `noise` times standard normals."""

    matrix: Sparse
    noise: Sparse

    def applied(self, errors: Array, shocks: Array) -> Array:
        moved = self.matrix.times(errors, len(errors))
        moved += self.noise.times(shocks, len(errors))
        return moved


class Update(NamedTuple):
    """What one count did to each filter."""

    gradient: Sparse
    with_states: Array
    innovation: Array
    precision: Array
    scatter: Array
    factors: Array  # these two are those of the kernel's rescaling, (states, 1, filters)
    shares: Array

    def applied(self, errors: Array, weighted_innovation: Array) -> Array:
        errors, pooled = errors - self.with_states[:, None] * weighted_innovation, len(self.shares)
        gained = ((self.factors[:pooled] - 1) * errors[:pooled]).sum(axis=0)
        errors *= self.factors
        errors[:pooled] -= self.shares * gained
        return np.asarray(errors)

    def before_rescaling(self, score: Array) -> Array:
        """The transposed rescaling."""
        pooled, earlier = len(self.shares), score * self.factors
        earlier[:pooled] -= (self.factors[:pooled] - 1) * (self.shares * score[:pooled]).sum(axis=0)
        return np.asarray(earlier)


class Snapshot(NamedTuple):
    """The filters' means at a moment for which draws are wanted."""

    means: Array


Record = list[Transition | Update | Snapshot]


def draw_paths(
    record: Record, scale: kernels.Scale, filters: int, pairs: int, rng: np.random.Generator
) -> Iterator[Array]:
    """The states (states, draws, filters) at each snapshot. Draws come in antithetic `pairs`."""
    shape = len(scale.offsets), 2 * pairs, filters
    draws = _conditioned(record, _unconditioned(record, shape, rng), shape)
    errors, memory = np.zeros(shape), np.empty((3 * shape[0], LANES))
    for entry, shocks in zip(record, draws, strict=True):
        if isinstance(entry, Transition):
            errors = entry.applied(errors, shocks)
        elif isinstance(entry, Update):
            errors = entry.applied(errors, entry.precision * entry.innovation)
        else:
            states = np.empty(shape)
            flat = errors.reshape(shape[0], -1), states.reshape(shape[0], -1)
            kernels.shift(scale, entry.means, *flat, memory)
            yield states


def _unconditioned(
    record: Record, shape: tuple[int, int, int], rng: np.random.Generator
) -> list[Array]:
    """For a transition its shocks, and for an update the innovation that they give, weighted."""
    half = shape[1] // 2, shape[2]
    errors, draws = np.zeros((shape[0], *half)), []
    for entry in record:
        draw = np.empty((0, *half))
        if isinstance(entry, Transition):
            draw = rng.standard_normal((entry.noise.pattern.width, *half))
            errors = entry.applied(errors, draw)
        elif isinstance(entry, Update):
            draw = entry.precision * entry.gradient.times(errors, 1)
            draw += entry.scatter * rng.standard_normal(half)
            errors = entry.applied(errors, draw)
        draws.append(np.concatenate([draw, -draw], axis=1))
    return draws


def _conditioned(record: Record, draws: list[Array], shape: tuple[int, int, int]) -> list[Array]:
    """`draws` with the shocks moved so that they give the innovations that were seen."""
    score = np.zeros(shape)
    for entry, draw in zip(reversed(record), reversed(draws), strict=True):
        if isinstance(entry, Transition):
            draw += entry.noise.transposed_times(score, len(draw))
            score = entry.matrix.transposed_times(score, len(score))
        elif isinstance(entry, Update):
            score = entry.before_rescaling(score)
            explained = np.einsum("af,adf->df", entry.with_states, score)
            surprise = entry.precision * (entry.innovation - explained) - draw
            score += entry.gradient.transposed_times(surprise, len(score))
    return draws
