"""An invasion of many groups, whose next-generation matrix is never formed.

V has a block for each group. F is applied as a derivative of the rates along a direction, and the
leading eigenvalue comes from ARPACK's Arnoldi iteration.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kermack.reproduction import vector_field as field
from kermack.reproduction.invasion import Invasion, flow_weights

Array = np.ndarray
_HALVINGS = 30  # of the distance to the slowest decay, beyond which that is the growth rate


@dataclass(frozen=True)
class LargeInvasion(Invasion):
    """`transitions` and `stays` are (runs, groups, states, states)."""

    @cached_property
    def _uncapped(self) -> Array:
        weights = flow_weights(self.system)[1]
        return field.blocks(self.system, self.values, self.state, self.infected, weights)

    @cached_property
    def transitions(self) -> Array:
        """In discrete time no more than everybody leaves a state in a step."""
        if self.step is None:
            return self._uncapped
        exits = np.diagonal(self._uncapped, axis1=2, axis2=3)
        return np.asarray(self._uncapped / np.maximum(exits * self.step, 1.0)[:, :, None])

    @cached_property
    def stays(self) -> Array:
        return self._inverse(np.zeros(len(self.state)))

    def _inverse(self, growth: Array) -> Array:
        size = len(self.infected)
        shifted = self.transitions + growth[:, None, None, None] * np.eye(size)
        return field.invert_each(shifted.reshape(-1, size, size)).reshape(shifted.shape)

    def _times(self, blocks: Array, infected: Array) -> Array:
        by_group = infected.reshape(len(infected), len(self.infected), -1).transpose(0, 2, 1)
        found = (blocks @ by_group[..., None])[..., 0]
        return np.asarray(found.transpose(0, 2, 1).reshape(infected.shape))

    def infections(self, infected: Array) -> Array:
        size = np.abs(infected).max(axis=1, keepdims=True) + 1e-300
        direction = np.zeros(self.state.shape)
        direction[:, self.infected] = (infected / size).reshape(len(size), len(self.infected), -1)
        changes = field.rate_changes(self.system, self.values, self.state, direction)
        return np.asarray(size * (flow_weights(self.system)[0] @ changes).reshape(infected.shape))

    def departures(self, infected: Array) -> Array:
        return self._times(self.transitions, infected)

    def time_spent(self, infected: Array) -> Array:
        return self._times(self.stays, infected)

    @cached_property
    def _runs(self) -> list[LargeInvasion]:
        rows = (slice(k, k + 1) for k in range(len(self.state)))
        own = (
            replace(self, values=field.take_runs(self.values, k), state=self.state[k]) for k in rows
        )
        return list(own) if len(self.state) > 1 else [self]

    def generation(self, growth: float, among: Array | float = 1.0) -> tuple[float, Array]:
        """For one run: the discounted number, and the infected in their stable proportions."""
        stays = self._inverse(np.array([growth])) if growth else self.stays

        def following(new: Array) -> Array:
            return np.asarray(among * self.infections(self._times(stays, (among * new)[None]))[0])

        with np.errstate(all="ignore"):
            number, new = _leading(following, self.everybody[0])
            return number, self._times(stays, new[None])

    def discounted(self, growth: Array) -> Array:
        pairs = zip(self._runs, growth, strict=True)
        return np.array([run.generation(rate)[0] for run, rate in pairs])

    def _undiscounted(self) -> Array:
        return self.discounted(np.zeros(len(self.state)))

    def number_among(self, reached: Array) -> float:
        return self._runs[0].generation(0.0, reached)[0]

    @cached_property
    def _leading_eigenvalue(self) -> Array:
        return np.array([run.euler_lotka_rate() for run in self._runs])

    def euler_lotka_rate(self) -> float:
        """For one run: the rate at which the discounted number is 1."""
        from scipy.optimize import brentq

        def excess(rate: float) -> float:
            return float(np.log(min(max(self.generation(rate)[0], 1e-300), 1e300)))

        slowest = -float(field.rightmost(-self.transitions[0]).max())
        if not np.isfinite(slowest):
            return np.nan
        high = max(slowest, 1e-3)
        while excess(high) > 0:
            high *= 4
        for k in range(_HALVINGS):
            if excess(low := (slowest or high) / 2**k - slowest) >= 0:
                return float(brentq(excess, low, high, xtol=1e-14, rtol=1e-13))
        return -slowest

    @cached_property
    def proportions(self) -> Array:
        pairs = zip(self._runs, self._leading_eigenvalue, strict=True)
        found = np.vstack([run.generation(rate)[1] for run, rate in pairs])
        found = np.where(found.sum(axis=1, keepdims=True) > 0, found, 1.0)
        shares = found / found.sum(axis=1, keepdims=True)
        return np.asarray(shares.reshape(len(found), len(self.infected), -1))


def _leading(product: Callable[[Array], Array], start: Array) -> tuple[float, Array]:
    """The Perron root and vector of a matrix without negative entries."""
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

    first = product(start)
    if not np.isfinite(first).all():
        return np.nan, start
    if not product(first / (first.max() or 1.0)).any():
        return 0.0, start
    operator = LinearOperator((len(start),) * 2, matvec=product, dtype=float)
    try:
        values, vectors = eigs(operator, 1, which="LR", v0=first / first.max(), ncv=12, tol=1e-14)
    except ArpackError:
        return np.nan, start
    return float(values[0].real), np.abs(vectors[:, 0])
