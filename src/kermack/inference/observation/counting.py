"""From solved runs to the true count of each row: the first step of observation."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from kermack.inference.observation.measures import FLOW, is_linear
from kermack.inference.observation.series import Series
from kermack.language.model import Model
from kermack.language.syntax.evaluation import CONTACTS, Values, evaluate, evaluate_all
from kermack.language.syntax.expression import GROUP, TIME
from kermack.language.system import lower


class Counter:
    """`times` are those at which the solver must give output for these series."""

    def __init__(self, model: Model, series: Sequence[Series]) -> None:
        self.structure, self.series = model.structure, series
        system, edges = lower(model.structure), [np.array([model.clock.start])]
        edges += [part for one in series for part in (one.begins, one.ends)]
        times = np.unique(np.concatenate(edges))
        self._slack = 1e-9 * max(float(times[-1] - times[0]), 1e-9)
        times = times[np.diff(times, prepend=-np.inf) > self._slack]
        self.times = times if len(times) > 1 else np.append(times, times[0] + 1.0)
        self._cells = [(self._find(one.begins), self._find(one.ends)) for one in series]
        self._columns = {
            name: [system.states.index(s) for s in chain] for name, chain in system.chains.items()
        }
        for k in range(len(self.structure.flows)):
            self._columns[f"{FLOW}{k}"] = [len(system.states) + j for j in system.flows_of([k])]
        counted = set(self._columns)
        self._by_group = [is_linear(one.measure.expr, counted) for one in series]

    def _find(self, times: np.ndarray) -> np.ndarray:
        return np.asarray(np.searchsorted(self.times, times - self._slack))

    def true_counts(self, values: Values, solved: np.ndarray) -> list[np.ndarray]:
        """For each series, an array (runs, rows). `solved` is the engine's, at `times`."""
        solved = solved.reshape(len(solved), len(self.times), -1, self.structure.width)
        return [self._one(k, values, solved) for k in range(len(self.series))]

    def _one(self, k: int, values: Values, solved: np.ndarray) -> np.ndarray:
        series, (begins, ends) = self.series[k], self._cells[k]
        measure, known = series.measure, {}
        groups = list(measure.groups) or slice(None)
        for name in measure.expr.names:
            if name in self._columns:
                first, *others = self._columns[name]
                whole = (
                    solved[:, :, [first, *others]].sum(axis=2) if others else solved[:, :, first]
                )
                part = _between(whole, begins, ends) if name.startswith(FLOW) else whole[:, ends]
                # A share such as I / N is that of the groups together, not a sum of shares.
                known[name] = (
                    part if self._by_group[k] else part[..., groups].sum(axis=2, keepdims=True)
                )
            else:
                known[name] = self._factor(name, values, series)
        found = evaluate(measure.expr, known)
        if found.shape[2] == 1:
            return np.asarray(found[:, :, 0])
        return np.asarray(
            found[..., groups].sum(axis=2) if self._by_group[k] else found[..., groups].mean(axis=2)
        )

    def _factor(self, name: str, values: Values, series: Series) -> object:
        """A value as it is at each row: (runs, rows, groups) after broadcasting."""
        middles = 0.5 * (series.begins + series.ends)
        if name == TIME:
            return middles[:, None]
        for schedule in self.structure.schedules:
            if schedule.slot == name:
                return sum(middles >= time for time in evaluate_all(schedule.times, values))[
                    ..., None
                ]  # type: ignore[index]
        value = values[name]
        return value[:, None] if np.ndim(value) == 2 and name not in (CONTACTS, GROUP) else value


def _between(moved: np.ndarray, begins: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Sums over intervals. Differences of a running total would lose an epidemic's tail."""
    if (ends - begins == 1).all():
        return moved[:, ends]
    padded = np.concatenate([moved, moved[:, :1]], axis=1)
    return np.add.reduceat(padded, np.column_stack([begins, ends]).ravel() + 1, axis=1)[:, ::2]
