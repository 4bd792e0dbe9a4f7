"""`Process`: the model and its dynamics, which turn points into runs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kermack.binding.bound_model import BoundModel
from kermack.binding.values import solve_for
from kermack.engine.method import TOLERANCE
from kermack.engine.solver import Solution, solve
from kermack.inference.parameters.unknowns import Unknowns
from kermack.language import initial, runs
from kermack.language.model import Model
from kermack.language.syntax.evaluation import Value
from kermack.reproduction.disease_free import positions

_PATIENCE = 2_000  # steps, after which a stiff trial point is given up


@dataclass(frozen=True, eq=False, kw_only=True)
class Process:
    """A model whose values are partly `fixed`, and partly given by a point of the `unknowns`."""

    model: Model
    unknowns: Unknowns
    fixed: Mapping[str, Value]  # with the hidden names
    seed: str | None = None  # the compartment whose size sets those of the other infected
    solved: str | None = None  # the parameter that follows from R0
    stiff: bool = False  # whether stiff trial points go to SciPy

    @cached_property
    def filled(self) -> tuple[str, ...]:
        """The infected compartments that start in proportion to the seed."""
        structure = self.model.structure
        given = {*self.fixed, *structure.sizes, self.seed}
        return tuple(
            name for name in structure.infection.infected if self.seed and name not in given
        )

    def values(self, points: np.ndarray) -> dict[str, Value]:
        """Every value by name: a column for an unknown, with a row for each point."""
        natural, found = self.unknowns.natural(points), dict(self.fixed)
        for k, unknown in enumerate(self.unknowns):
            if unknown.entry is None:
                found[unknown.name] = natural[:, k : k + 1]
            elif unknown.entry[1] == 0:
                found[unknown.entry[0]] = natural[:, k : k + self.model.structure.width]
        return found

    def bind(self, points: np.ndarray) -> BoundModel:
        """The model with one run for each point."""
        values = self.values(points)
        if self.solved:
            values[self.solved] = 1.0
        bound = BoundModel(
            self.model, values, initial.initial_sizes(self.model, values), len(points)
        )
        if self.solved:
            base, name = bound, self.solved
            found = solve_for(
                lambda x: base.changed({name: x}).basic().reproduction_number,
                values["R0"],
                len(points),
            )
            bound = bound.changed({name: found})
        if self.filled:
            bound = bound.changed(self._proportional_sizes(bound))
        return bound

    def _proportional_sizes(self, bound: BoundModel) -> dict[str, Value]:
        invasion = bound.effective()
        shares = invasion.proportions.sum(axis=2)

        def share(name: str) -> np.ndarray:
            states = np.isin(invasion.infected, positions(bound.system, (name,)))
            return np.asarray(shares[:, states].sum(axis=1, keepdims=True))

        assert self.seed is not None
        seed = np.sum(
            np.broadcast_to(bound.sizes[self.seed], (bound.count, bound.model.structure.width)),
            axis=1,
            keepdims=True,
        )
        return {
            name: seed * share(name) / np.maximum(share(self.seed), 1e-12) for name in self.filled
        }

    def can_start(self, bound: BoundModel, packed: runs.Runs) -> np.ndarray:
        """For each run, whether no size is negative and its times are in order."""
        usable: np.ndarray = packed.initial.min(axis=1) >= 0
        if self.model.structure.schedules:
            usable &= np.ravel(runs.times_in_order(self.model, bound.values))
        return usable

    def solve(self, bound: BoundModel, times: np.ndarray, tolerance: float = TOLERANCE) -> Solution:
        """The course without chance. Runs that cannot start have NaN."""
        packed = bound.runs()
        usable = self.can_start(bound, packed)
        if not usable.all():
            packed.initial[~usable] = 0.0
        method = bound.method(tolerance=tolerance, patience=_PATIENCE, stiff=self.stiff, lanes=True)
        found = solve(bound.system, packed, times, method)
        found.values[~usable] = np.nan
        return found
