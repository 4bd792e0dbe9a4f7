"""`Problem`: a model, its series and its unknowns, which turns points into expected counts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kermack.analysis.disease_free import positions
from kermack.analysis.preparation import Ready, solve_for
from kermack.data.counts import Counts
from kermack.engine.method import TOLERANCE
from kermack.engine.solver import Solution, solve
from kermack.inference import unknowns as un
from kermack.inference.noise import FAMILIES, Noise
from kermack.inference.observer import Observer
from kermack.inference.plan import Plan
from kermack.inference.series import Series
from kermack.inference.unknowns import Unknowns
from kermack.language import initial, runs
from kermack.language.evaluation import Value
from kermack.language.model import Model

_PATIENCE = 2_000  # steps, after which a stiff trial point is given up
_MOST_AT_ONCE = 4_000_000  # numbers of the solver's output


@dataclass(frozen=True, eq=False)
class Problem:
    """`reporting` and `spreads` name, for each series, a value that is fixed or estimated."""

    model: Model
    counts: Counts
    plan: Plan
    series: tuple[Series, ...]
    unknowns: Unknowns
    fixed: Mapping[str, Value]  # with the hidden names
    family: str
    reporting: tuple[str | None, ...]
    spreads: tuple[str | None, ...]
    seed: str | None = None  # the compartment whose size sets those of the other infected
    solved: str | None = None  # the parameter that follows from R0
    knots: tuple[float, ...] = ()  # the times at which the varying parameter moves
    stiff: bool = False  # whether stiff trial points go to SciPy
    notes: tuple[str, ...] = ()

    @cached_property
    def y(self) -> np.ndarray:
        return np.concatenate([one.values for one in self.series])

    @cached_property
    def owner(self) -> np.ndarray:
        """The series that each count belongs to."""
        return np.repeat(np.arange(len(self.series)), [len(one.values) for one in self.series])

    @cached_property
    def noise(self) -> Noise:
        return FAMILIES[self.family](self.y)

    @cached_property
    def observer(self) -> Observer:
        return Observer(self.model, self.series)

    @cached_property
    def filled(self) -> tuple[str, ...]:
        """The infected compartments that start in proportion to the seed."""
        structure = self.model.structure
        given = {*self.fixed, *structure.sizes, self.seed}
        return tuple(
            name for name in structure.infection.infected if self.seed and name not in given
        )

    def observing(self, series: Sequence[Series]) -> Problem:
        """The same problem with other rows of its series."""
        return replace(self, series=tuple(series))

    def values(self, points: np.ndarray) -> dict[str, Value]:
        natural, found = self.unknowns.natural(points), dict(self.fixed)
        for k, unknown in enumerate(self.unknowns):
            if unknown.entry is None:
                found[unknown.name] = natural[:, k : k + 1]
            elif unknown.entry[1] == 0:
                found[unknown.entry[0]] = natural[:, k : k + self.model.structure.width]
        return found

    def ready(self, points: np.ndarray) -> Ready:
        values = self.values(points)
        if self.solved:
            values[self.solved] = 1.0
        ready = Ready(self.model, values, initial.initial_sizes(self.model, values), len(points))
        if self.solved:
            base, name = ready, self.solved
            found = solve_for(
                lambda x: base.changed({name: x}).basic().reproduction_number,
                values["R0"],
                len(points),
            )
            ready = ready.changed({name: found})
        if self.filled:
            ready = ready.changed(self._proportional_sizes(ready))
        return replace(ready, changes=self._knot_changes(points)) if self.knots else ready

    def _proportional_sizes(self, ready: Ready) -> dict[str, Value]:
        invasion = ready.effective()
        shares = invasion.proportions.sum(axis=2)

        def share(name: str) -> np.ndarray:
            states = np.isin(invasion.infected, positions(ready.system, (name,)))
            return np.asarray(shares[:, states].sum(axis=1, keepdims=True))

        assert self.seed is not None
        seed = np.sum(
            np.broadcast_to(ready.sizes[self.seed], (ready.count, ready.model.structure.width)),
            axis=1,
            keepdims=True,
        )
        return {
            name: seed * share(name) / np.maximum(share(self.seed), 1e-12) for name in self.filled
        }

    def _knot_changes(self, points: np.ndarray) -> np.ndarray:
        changes = np.empty((len(points), len(self.knots), 3))
        changes[:, :, 0], changes[:, :, 1] = self.knots, self._varying_slot
        changes[:, :, 2] = np.exp(points[:, self.unknowns.marks(un.KNOT)])
        return changes

    @cached_property
    def _varying_slot(self) -> int:
        return Ready(self.model, {}, {}).system.parameters.index(self.plan.vary or "")

    def solution(self, ready: Ready, times: np.ndarray, tolerance: float = TOLERANCE) -> Solution:
        """Runs that start with negative sizes, or whose times are out of order, have NaN."""
        packed = ready.runs()
        usable = packed.initial.min(axis=1) >= 0
        if self.model.structure.schedules:
            usable &= np.ravel(runs.times_in_order(self.model, ready.values))
        if not usable.all():
            packed.initial[~usable] = 0.0
        method = ready.method(tolerance=tolerance, patience=_PATIENCE, stiff=self.stiff, lanes=True)
        found = solve(ready.system, packed, times, method)
        found.values[~usable] = np.nan
        return found

    def expected(self, points: np.ndarray, tolerance: float = TOLERANCE) -> np.ndarray:
        """The expected counts (points, rows), or NaN where the model cannot be run."""
        if len(points) > self._batch:
            parts = np.array_split(points, -(-len(points) // self._batch))
            return np.concatenate([self.expected(part, tolerance) for part in parts])
        return self.expected_from(self.ready(points), tolerance)

    @cached_property
    def _batch(self) -> int:
        structure = self.model.structure
        size = (
            len(structure.compartments) + sum(structure.stages.values()) * 2 + len(structure.flows)
        ) * structure.width
        return max(32, _MOST_AT_ONCE // (size * len(self.observer.times)))

    def expected_from(self, ready: Ready, tolerance: float = TOLERANCE) -> np.ndarray:
        solved = self.solution(ready, self.observer.times, tolerance).values
        parts = self.observer.expected(ready.values, solved)
        for k, name in enumerate(self.reporting):
            if name:
                parts[k] = parts[k] * ready.values[name]
        if self.plan.weekday_effect:
            factors = self.weekday_factors(ready.values)
            parts = [
                part * factors[:, self.weekdays(one)]
                for part, one in zip(parts, self.series, strict=True)
            ]
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    def weekday_factors(self, values: Mapping[str, Value]) -> np.ndarray:
        """Seven factors for each run that average 1, and an eighth of 1 for longer intervals."""
        free = np.hstack(
            [values[self.unknowns.names[k]] for k in self.unknowns.positions(un.WEEKDAY)]
        )
        week = np.hstack([1 / free.prod(axis=1, keepdims=True) ** (1 / 6), free])
        return np.hstack([week / week.mean(axis=1, keepdims=True), np.ones((len(week), 1))])

    def weekdays(self, series: Series) -> np.ndarray:
        """Monday is 0. Without dates, day 1 takes its place."""
        lengths = series.ends - series.begins
        return np.where(lengths > 1.5 * lengths.min(), 7, (series.labels - 1) % 7).astype(int)

    @cached_property
    def _spread_positions(self) -> list[int | None]:
        names = self.unknowns.names
        return [names.index(name) if name in names else None for name in self.spreads]

    def spread(self, points: np.ndarray) -> np.ndarray:
        """The noise parameter, to broadcast against (points, rows)."""
        natural, found = self.unknowns.natural(points), np.zeros((len(points), len(self.series)))
        for k, (name, position) in enumerate(
            zip(self.spreads, self._spread_positions, strict=True)
        ):
            if name:
                found[:, k] = self.fixed[name] if position is None else natural[:, position]
        return found if len(self.series) == 1 else found[:, self.owner]
