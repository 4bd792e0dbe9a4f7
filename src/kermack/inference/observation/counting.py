"""From solved runs to the true count of each row: the first step of observation."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from kermack.inference.observation.measures import FLOW, is_linear
from kermack.inference.observation.series import Series
from kermack.language.model import Model
from kermack.language.syntax import expression as ex
from kermack.language.syntax.derivative import differentiator
from kermack.language.syntax.evaluation import CONTACTS, Values, evaluate, evaluate_all
from kermack.language.syntax.expression import GROUP, TIME, Expr, Name
from kermack.language.system import lower

EVERYBODY = "@everybody"  # N, where a series is a share of it


class LinearForm(NamedTuple):
    """A true count as `offset` (runs, rows) plus `weights` (runs, rows, quantities) times those."""

    weights: np.ndarray
    offset: np.ndarray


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

    def linear(self, k: int) -> Expr | None:
        """A series' expression as one that is linear in what it counts, if there is one."""
        expr, everybody = self.series[k].measure.expr, self.structure.quantities["N"]
        if not self._by_group[k]:
            expr = ex.rewriter(lambda node: Name(EVERYBODY) if node == everybody else node)(expr)
        return expr if is_linear(expr, set(self._columns)) else None

    def quantities(self, k: int) -> list[tuple[str, int, int]]:
        """Each name that a linear series counts, with a group and a quantity of the engine."""
        expr, width = self.linear(k), self.structure.width
        assert expr is not None
        return [
            (name, group, column * width + group)
            for name in sorted(expr.names & self._columns.keys())
            for column in self._columns[name]
            for group in self.series[k].measure.groups or range(width)
        ]

    def linear_form(
        self, k: int, values: Values, runs: int, solve: Callable[[], np.ndarray]
    ) -> LinearForm:
        """`solve` gives the course without chance, from which a series takes N if it needs it."""
        expr, series, width = self.linear(k), self.series[k], self.structure.width
        assert expr is not None
        groups, shape = list(series.measure.groups or range(width)), (runs, len(series.ends), width)
        known: dict[str, object] = dict.fromkeys(self._columns, 0.0)
        if EVERYBODY in expr.names:
            solved = solve().reshape(runs, len(self.times), -1, width)[:, self._cells[k][1]]
            sizes = {name: solved[:, :, own].sum(axis=2) for name, own in self._columns.items()}
            everybody = evaluate(self.structure.quantities["N"], sizes)
            known[EVERYBODY] = everybody[..., groups].sum(axis=2, keepdims=True)
        known |= {name: self._factor(name, values, series) for name in expr.names - known.keys()}

        def by_group(part: Expr) -> np.ndarray:
            found = np.broadcast_to(evaluate(part, known), shape)
            mean = found[..., groups].mean(axis=2, keepdims=True)
            return found if self._by_group[k] else np.broadcast_to(mean, shape)

        slopes = {
            name: by_group(differentiator(name)(expr)) for name in expr.names & self._columns.keys()
        }
        weights = np.stack(
            [slopes[name][..., group] for name, group, _ in self.quantities(k)], axis=2
        )
        offset = by_group(expr)[..., groups].sum(axis=2)
        return LinearForm(weights, offset if self._by_group[k] else offset / len(groups))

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
