"""Reproduction numbers and growth by the next-generation matrix, for many runs at once.

F holds the new infections and V every other change of the infected, both linearised where nobody
is infected (van den Driessche and Watmough 2002, Math. Biosci. 180, 29).
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from kermack.language.roles.probing import replacing_sums
from kermack.language.syntax.evaluation import Value, Values
from kermack.language.syntax.expression import Expr, Name, substituter
from kermack.language.system import System
from kermack.reproduction import vector_field as field
from kermack.reproduction.disease_free import positions, wholly_susceptible
from kermack.reproduction.undisturbed import over_the_seasons, without_imports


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
        return field.jacobian(_weights(self.system)[0], self.derivatives)

    @cached_property
    def transitions(self) -> np.ndarray:
        """V."""
        return field.jacobian(_weights(self.system)[1], self.derivatives)

    @cached_property
    def stays(self) -> np.ndarray:
        """The inverse of V: the time spent in each state by somebody who starts in each."""
        return field.invert_each(self.transitions)

    @cached_property
    def reproduction_number(self) -> np.ndarray:
        """Infinite where the infectious never stop being so."""
        found = spectral_radius(self.new, self.stays)
        unknown = np.isnan(found)
        if unknown.any():  # V is singular, which matters only if such a state infects
            found[unknown] = self._reproduction_number_in_the_limit()[unknown]
        return found

    def _reproduction_number_in_the_limit(self) -> np.ndarray:
        scale = np.abs(self.new).max(axis=(1, 2)) + np.abs(self.transitions).max(axis=(1, 2))
        scale = np.where(scale > 0, scale, 1.0)
        near, nearer = (self.discounted(share * scale) for share in (1e-12, 1e-15))
        return np.where(nearer > 2 * near, np.inf, nearer)

    def discounted(self, growth: np.ndarray) -> np.ndarray:
        """The reproduction number with later infections discounted: 1 at the true growth rate."""
        identity = np.eye(self.transitions.shape[1])
        shifted = self.transitions + growth[:, None, None] * identity
        return spectral_radius(self.new, field.invert_each(shifted))

    @cached_property
    def growth_rate(self) -> np.ndarray:
        rate = field.rightmost(self.new - self.transitions)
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
        links, found = (self.new - self.transitions)[0] != 0, state[0, self.infected].ravel() > 0
        while (more := found | links[:, found].any(axis=1)).sum() > found.sum():
            found = more
        return np.asarray(found)

    def outruns(self, state: np.ndarray) -> np.ndarray:
        """Whether the infected in `state` grow, where a few in their proportions would not.

        Rates that saturate, as treatment does, can make it so.
        """
        infected = state[:, self.infected].reshape(len(state), -1, 1)
        linear = ((self.new - self.transitions) @ infected).sum(axis=(1, 2))
        actual = field.slopes(self.system, self.values, state)[:, self.infected].sum(axis=(1, 2))
        return np.asarray(
            actual > np.maximum(linear, 0) + 1e-9 * np.abs(self.new @ infected).sum(axis=(1, 2))
        )

    @cached_property
    def infectious_period(self) -> np.ndarray:
        """The mean time spent infectious by somebody who becomes so, over new infections."""
        system, width = self.system, self.state.shape[2]
        infectious = positions(system, system.structure.infectious)
        marks = np.array([k in infectious for k in self.infected for _ in range(width)], bool)
        arriving = self.new.sum(axis=2, keepdims=True)
        if len(marks) > 1:
            arriving = self.new @ self.proportions.reshape(len(self.new), -1, 1)
        with np.errstate(all="ignore"):
            time = (self.stays @ np.where(arriving.any(axis=1, keepdims=True), arriving, 1.0))[
                ..., 0
            ]
            leaving = (self.transitions[:, marks][:, :, marks] @ time[:, marks, None]).sum((1, 2))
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
def _weights(system: System) -> tuple[np.ndarray, np.ndarray]:
    infection = system.structure.infection
    changes = field.stoichiometry(system)[positions(system, infection.infected)]
    is_new = np.isin(range(len(system.flows)), system.flows_of(infection.new))
    new = np.maximum(changes, 0.0) * is_new
    return new, new - changes


def basic(system: System, values: Values, state: np.ndarray, step: float | None = None) -> Invasion:
    """The invasion of a wholly susceptible population, which gives R0."""
    system, values = over_the_seasons(without_imports(system), values)
    return Invasion(system, values, wholly_susceptible(system, values, state), step)


def effective(
    system: System, values: Values, state: np.ndarray, step: float | None = None
) -> Invasion:
    """The invasion at `state`, with its susceptibles and its population as they are."""
    infected = positions(system, system.structure.infection.infected)
    counted = {f"@{system.states[k]}": state[:, k] for k in infected}
    healthy = state.copy()
    healthy[:, infected] = 0.0
    return Invasion(_counting_apart(without_imports(system)), {**values, **counted}, healthy, step)


@lru_cache(maxsize=256)
def _counting_apart(system: System) -> System:
    """The system with the infected under hidden names wherever they only count towards a total.

    They can then be taken to zero as carriers, while N keeps its size.
    """
    infected = set(system.states_of(system.structure.infection.infected))
    healthy = set(system.states) - infected
    hide = substituter({name: Name(f"@{name}") for name in infected})

    def in_totals(node: Expr, counts: dict[str, int]) -> Expr:
        return hide(node) if counts.keys() & healthy else node

    flows = (replace(flow, rate=replacing_sums(flow.rate, in_totals)) for flow in system.flows)
    return replace(system, flows=tuple(flows))


def obstacle(invasion: Invasion) -> str | None:
    """Why the first run of a `basic` invasion has no reproduction number, if it has none."""
    system, state = invasion.system, invasion.state[:1]
    values = field.take_runs(invasion.values, slice(1))
    touching = np.abs(field.stoichiometry(system)[invasion.infected]).any(axis=0)
    going_on = touching & (field.rates(system, values, state)[0] != 0).any(axis=1)
    if going_on.any():
        flow = system.flows[int(going_on.argmax())]
        return f"'{flow.label}' does not slow down as its source empties"
    coarse = field.rate_derivatives(system, values, state, invasion.infected, 1e-30)
    fine = field.rate_derivatives(system, values, state, invasion.infected)
    if not np.allclose(coarse[:, touching], fine[:, touching], rtol=1e-6, atol=1e-12):
        return "a rate is not proportional to the infected when they are few"
    return None


def with_immune(
    system: System, state: np.ndarray, compartments: Iterable[str], left: Value
) -> np.ndarray:
    """A state without infection, with only the share `left` of these compartments susceptible.

    It is for `effective`, which counts the infected in totals and as nothing else. That is what the
    immune are, so they are put among the infected of their own population.
    """
    infection, found = system.structure.infection, state.copy()
    for name in compartments:
        entered = (system.structure.flows[k] for k in infection.transmission)
        own = [flow.target for flow in entered if flow.source == name and flow.target]
        source, counted = (system.states.index(n) for n in (name, (*own, *infection.infected)[0]))
        found[:, counted] += (1 - left) * state[:, source]
        found[:, source] *= left
    return found
