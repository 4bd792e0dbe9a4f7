"""The sparse matrix products of a filter's step, written out as lists of terms.

Most states move few others, so a step is worked out once for a model's pattern of zeros, and the
kernel only runs through the lists. A covariance is kept as its lower triangle, row by row.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

Array = np.ndarray

ORDER = 4  # of the Taylor series of the transition matrix
_ABSENT = -1


class Pattern(NamedTuple):
    """Where a sparse matrix has its entries."""

    rows: Array
    columns: Array

    @staticmethod
    def of(pairs: Sequence[tuple[int, int]] | Array) -> Pattern:
        rows, columns = np.array(pairs, np.int64).reshape(-1, 2).T
        return Pattern(rows.copy(), columns.copy())

    @property
    def width(self) -> int:
        return int(self.columns.max(initial=-1)) + 1

    def positions(self, height: int, width: int) -> Array:
        """The dense matrix that has each entry's position in the pattern."""
        dense = np.full((height, width), _ABSENT)
        dense[self.rows, self.columns] = np.arange(len(self.rows))
        return dense


class Tables(NamedTuple):
    """Each product is a `packed` list of terms.

    With J the Jacobian, F the transition matrix, B the flows' noise and V the covariance:
    """

    transition: Pattern  # F
    noise: Pattern  # L, which is B carried to the end of the step
    diagonal: Array  # of F
    slopes: int  # entries of J
    series_term: Array  # J F
    carried_noise: Array  # F B
    half_product: Array  # W = F V, for the states that move
    whole_product: Array  # W F'
    added_noise: Array  # L L'

    @property
    def work(self) -> int:
        """Multiplications in one step."""
        products = self.carried_noise, self.half_product, self.whole_product, self.added_noise
        return ORDER * len(self.series_term) + sum(map(len, products))


def triangle(size: int) -> Array:
    """For each pair of states, the position of their covariance."""
    high, low = np.maximum.outer(*[np.arange(size)] * 2), np.minimum.outer(*[np.arange(size)] * 2)
    return np.asarray(high * (high + 1) // 2 + low)


def tables_for(size: int, moving: Sequence[int], jacobian: Pattern, loadings: Pattern) -> Tables:
    slopes, shocks = jacobian.positions(size, size), loadings.positions(size, loadings.width)
    linked = np.linalg.matrix_power(np.eye(size) + (slopes != _ABSENT), ORDER) > 0
    transition = Pattern.of(np.argwhere(linked))
    noise = Pattern.of(np.argwhere(linked @ (shocks != _ABSENT)))
    entries, carried = transition.positions(size, size), noise.positions(size, loadings.width)
    moves, covariance = np.isin(np.arange(size), moving), triangle(size)
    half = np.where(moves[:, None], np.arange(size * size).reshape(size, size), _ABSENT)
    is_lower = np.tri(size, dtype=bool)
    once = np.where(moves[:, None] & (is_lower | ~moves), covariance, _ABSENT)
    return Tables(
        transition=transition,
        noise=noise,
        diagonal=np.diagonal(entries).copy(),
        slopes=len(jacobian.rows),
        series_term=_terms(entries, slopes, entries),
        carried_noise=_terms(carried, entries, shocks),
        half_product=_terms(half, entries, covariance),
        whole_product=_terms(once, half, entries.T),
        added_noise=_terms(np.where(is_lower, covariance, _ABSENT), carried, carried.T),
    )


def _terms(target: Array, left: Array, right: Array) -> Array:
    """Of target = left times right, where each matrix holds the positions of its entries."""
    present = (target != _ABSENT)[:, :, None] & (left != _ABSENT)[:, None] & (right != _ABSENT).T
    column, row, inner = np.nonzero(present.swapaxes(0, 1))  # a column of `right` stays in cache
    return packed(target[row, column], left[row, inner], right[inner, column])


def packed(targets: Array, lefts: Array, rights: Array) -> Array:
    """For each target in turn: itself and its number of terms, and then their pairs of factors."""
    firsts = np.flatnonzero(np.diff(targets, prepend=_ABSENT))
    heads = np.column_stack([targets[firsts], np.diff(firsts, append=len(targets))])
    return np.insert(np.column_stack([lefts, rights]), firsts, heads, axis=0).astype(np.uint32)
