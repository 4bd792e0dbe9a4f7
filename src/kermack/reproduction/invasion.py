"""Reproduction numbers and growth by the next-generation matrix, for many runs at once.

F holds the new infections and V every other change of the infected, both linearised where nobody
is infected (van den Driessche and Watmough 2002, Math. Biosci. 180, 29).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from kermack.language.syntax.evaluation import Values
from kermack.language.system import System
from kermack.reproduction import vector_field as field
from kermack.reproduction.disease_free import positions


@dataclass(frozen=True)
class Invasion:
    """The infected states, linearised about `state`. `step` is that of the fixed-step dynamics."""

    system: System
    values: Values
    state: np.ndarray
    step: float | None = None

    @cached_property
    def infected(self) -> list[int]:
        return positions(self.system, self.system.structure.infection.infected)

    @cached_property
    def derivatives(self) -> np.ndarray:
        found = field.rate_derivatives(self.system, self.values, self.state, self.infected)
        return field.capped(self.system, found, self.infected, self.step)

    @cached_property
    def new(self) -> np.ndarray:
        """F."""
        return field.jacobian(flow_weights(self.system)[0], self.derivatives)

    @cached_property
    def transitions(self) -> np.ndarray:
        """V."""
        return field.jacobian(flow_weights(self.system)[1], self.derivatives)

    @cached_property
    def stays(self) -> np.ndarray:
        """The inverse of V: the time spent in each state by somebody who starts in each."""
        return field.invert_each(self.transitions)

    def infections(self, infected: np.ndarray) -> np.ndarray:
        """F times `infected`, which is (runs, infected states times groups)."""
        return np.asarray((self.new @ infected[..., None])[..., 0])

    def departures(self, infected: np.ndarray) -> np.ndarray:
        """The same for V."""
        return np.asarray((self.transitions @ infected[..., None])[..., 0])

    def time_spent(self, infected: np.ndarray) -> np.ndarray:
        """The same for the inverse of V."""
        return np.asarray((self.stays @ infected[..., None])[..., 0])

    @property
    def everybody(self) -> np.ndarray:
        """One person in each infected state and group."""
        return np.ones((len(self.state), len(self.infected) * self.state.shape[2]))

    @property
    def fastest_exit(self) -> float:
        return float(np.diagonal(self.transitions, axis1=-2, axis2=-1)[0].max())

    def number_among(self, reached: np.ndarray) -> float:
        """The first run's reproduction number, for these infected states alone."""
        return float(field.rightmost((self.new @ self.stays)[:, reached][:, :, reached])[0])

    @cached_property
    def reproduction_number(self) -> np.ndarray:
        """Infinite where the infectious never stop being so."""
        found = self._undiscounted()
        unknown = np.isnan(found)
        if unknown.any():  # V is singular, which matters only if such a state infects
            found[unknown] = self._reproduction_number_in_the_limit()[unknown]
        return found

    def _undiscounted(self) -> np.ndarray:
        return spectral_radius(self.new, self.stays)

    def _reproduction_number_in_the_limit(self) -> np.ndarray:
        scale = np.abs(self.infections(self.everybody)).max(axis=1)
        scale += np.abs(self.transitions).reshape(len(scale), -1).max(axis=1)
        scale = np.where(scale > 0, scale, 1.0)
        near, nearer = (self.discounted(share * scale) for share in (1e-12, 1e-15))
        return np.where(nearer > 2 * near, np.inf, nearer)

    def discounted(self, growth: np.ndarray) -> np.ndarray:
        """The reproduction number with later infections discounted: 1 at the true growth rate."""
        identity = np.eye(self.transitions.shape[1])
        shifted = self.transitions + growth[:, None, None] * identity
        return spectral_radius(self.new, field.invert_each(shifted))

    @cached_property
    def _leading_eigenvalue(self) -> np.ndarray:
        return field.rightmost(self.new - self.transitions)

    @cached_property
    def growth_rate(self) -> np.ndarray:
        rate = self._leading_eigenvalue
        if self.step is None:
            return rate
        with np.errstate(all="ignore"):
            found: np.ndarray = np.log1p(rate * self.step) / self.step
        return found

    @cached_property
    def proportions(self) -> np.ndarray:
        """The shares of the infected states during exponential growth: (runs, states, groups)."""
        rates, vectors = np.linalg.eig(
            np.nan_to_num(self.new - self.transitions, posinf=0, neginf=0)
        )
        leading = np.abs(vectors[np.arange(len(rates)), :, rates.real.argmax(axis=1)])
        shares: np.ndarray = leading / leading.sum(axis=1, keepdims=True)
        return shares.reshape(len(rates), len(self.infected), -1)

    def reached_from(self, state: np.ndarray) -> np.ndarray:
        """Which infected states the infected of the first run of `state` can lead to."""
        found = state[0, self.infected].ravel() > 0
        while True:
            some = self.everybody * found
            more = found | (self.infections(some)[0] != 0) | (self.departures(some)[0] != 0)
            if more.sum() == found.sum():
                return np.asarray(found)
            found = more

    def outruns(self, state: np.ndarray) -> np.ndarray:
        """Whether the infected in `state` grow, where a few in their proportions would not.

        Rates that saturate, as treatment does, can make it so.
        """
        infected = state[:, self.infected].reshape(len(state), -1)
        new = self.infections(infected)
        linear = (new - self.departures(infected)).sum(axis=1)
        actual = field.slopes(self.system, self.values, state)[:, self.infected].sum(axis=(1, 2))
        return np.asarray(actual > np.maximum(linear, 0) + 1e-9 * np.abs(new).sum(axis=1))

    @cached_property
    def infectious_period(self) -> np.ndarray:
        """The mean time spent infectious by somebody who becomes so, over new infections."""
        system, width = self.system, self.state.shape[2]
        infectious = positions(system, system.structure.infectious)
        marks = np.array([k in infectious for k in self.infected for _ in range(width)], bool)
        shares = self.proportions.reshape(len(self.state), -1) if len(marks) > 1 else self.everybody
        arriving = self.infections(shares)
        with np.errstate(all="ignore"):
            time = self.time_spent(np.where(arriving.any(axis=1, keepdims=True), arriving, 1.0))
            leaving = self.departures(np.where(marks, time, 0.0))[:, marks].sum(axis=1)
            found: np.ndarray = time[:, marks].sum(axis=1) / leaving
        return found


def spectral_radius(new: np.ndarray, stays: np.ndarray) -> np.ndarray:
    """Of F times the inverse of V, reduced to the states that new infections enter."""
    with np.errstate(all="ignore"):
        if new.shape[1] == 1:
            return np.asarray(new[:, 0, 0] * stays[:, 0, 0])
        entered = np.flatnonzero((new != 0).any(axis=(0, 2)))
        matrix = new[:, entered] @ stays[:, :, entered]
    return np.array(field.rightmost(matrix)) if len(entered) else np.zeros(len(new))


@lru_cache(maxsize=256)
def flow_weights(system: System) -> tuple[np.ndarray, np.ndarray]:
    """What each flow adds to each infected state in F, and takes from it in V."""
    infection = system.structure.infection
    changes = field.stoichiometry(system)[positions(system, infection.infected)]
    is_new = np.isin(range(len(system.flows)), system.flows_of(infection.new))
    new = np.maximum(changes, 0.0) * is_new
    return new, new - changes
