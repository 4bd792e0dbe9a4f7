"""`Centres`: the model at the middle of each narrow prior, from which the filters start."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kermack.binding.bound_model import BoundModel
from kermack.engine.filtering.moves import EMPTYING, in_group
from kermack.inference.tracking.outbreak_model import OutbreakModel
from kermack.language import initial
from kermack.language.runs import Runs, unrolled
from kermack.reproduction.disease_free import positions
from kermack.reproduction.invasion import Invasion

Array = np.ndarray

_NUDGE = 1e-4
_EMPTYING = 4.0  # times in a row's interval, as in the other filters


@dataclass(frozen=True, eq=False)
class Centres:
    """Arrays over states are (states of `Moves`, centres)."""

    model: OutbreakModel
    points: Array

    @cached_property
    def bound(self) -> BoundModel:
        return self.model.setup.process.bind(self.points)

    @cached_property
    def runs(self) -> Runs:
        setup = self.model.setup
        end = float(setup.problem.observation.times[-1])
        return unrolled(setup.system, self.bound.runs(), self.bound.values, end)

    @cached_property
    def can_start(self) -> Array:
        usable = self.model.setup.process.can_start(self.bound, self.runs)
        return np.asarray(usable & np.isfinite(self.invasion.reproduction_number))

    @cached_property
    def invasion(self) -> Invasion:
        return self.bound.effective()

    @cached_property
    def parameters(self) -> dict[str, Array]:
        """The value of each parameter that the rates and the series may have."""
        setup, count = self.model.setup, len(self.points)
        interval = float(np.median(np.diff(setup.problem.observation.times)))
        values = {EMPTYING: np.full(count, _EMPTYING / interval)}
        values |= dict(zip(setup.moves.parameters, self.runs.parameters.T, strict=False))
        for name in self.model.space.parameters:
            base, _, group = name.rpartition(" ")
            if name not in values and base in self.bound.values:
                by_group = np.broadcast_to(self.bound.values[base], (count, len(setup.population)))
                values[name] = by_group[:, int(group)]
        return values

    @cached_property
    def unknown_states(self) -> Array:
        """The first values of `UnknownValues.states`."""
        return self._unknown_states(self.points, self.bound)

    def _unknown_states(self, points: Array, bound: BoundModel) -> Array:
        solved = self.model.setup.process.solved
        columns = [points[:, self.model.values.tracked]]
        columns += (
            [np.log(np.broadcast_to(bound.values[solved], (len(points), 1)))] if solved else []
        )
        return np.hstack(columns).T

    def spread(self, position: int) -> tuple[Array, Array]:
        """How one standard deviation of an unknown moves the sizes, and the unknowns' states."""
        nudged = self.points + _NUDGE * (np.arange(self.points.shape[1]) == position)
        bound = self.model.setup.process.bind(nudged)
        scale = self.model.values.sd(position) / _NUDGE
        sizes = bound.state().reshape(len(nudged), -1) - self.runs.initial
        return scale * sizes.T, scale * (self._unknown_states(nudged, bound) - self.unknown_states)

    @cached_property
    def seed_shares(self) -> Array:
        """How a seed lies over the open infected states, as in exponential growth."""
        setup = self.model.setup
        shares = np.zeros(self.bound.state().shape)
        if setup.open_seeds:
            shares[:, self.invasion.infected] = self.invasion.proportions + 1e-9
            shares *= np.isin(
                range(len(setup.system.states)), positions(setup.system, setup.open_seeds)
            )[:, None]
            shares /= shares.sum(axis=(1, 2), keepdims=True)
        return np.asarray(shares.reshape(len(shares), -1).T)

    @cached_property
    def conserving(self) -> Array:
        """The matrix that takes whatever a state gains from the compartment that N leaves."""
        setup, structure = self.model.setup, self.model.setup.system.structure
        given = dict.fromkeys([*setup.process.fixed, *setup.problem.unknowns.names])
        has_total = "N" in (*given, *structure.sizes) or structure.groups is not None
        rest = initial.remainder_compartment(structure, given) if has_total else None
        matrix, index = np.eye(len(setup.moves.states)), setup.moves.states.index
        others = setup.system.states_of(name for name in structure.counted if name != rest)
        for group in range(structure.width if rest else 0):
            gaining = [index(in_group(state, group)) for state in others]
            matrix[index(in_group(str(rest), group)), gaining] = -1.0
        return matrix


def generation_times(invasion: Invasion) -> Array:
    """Minus the slope of log R, as later infections are discounted."""
    slight = 1e-6 * np.abs(invasion.transitions).max(axis=(1, 2))
    return np.asarray(np.log(invasion.reproduction_number / invasion.discounted(slight)) / slight)
