"""The steps from true counts to expected reports. To add one, write a class that is a `Step`,
and list it in `setup.observation_model`.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from kermack.inference.observation.series import Series
from kermack.inference.parameters import unknowns as un
from kermack.inference.parameters.unknowns import Unknown
from kermack.language.syntax.evaluation import Values

Array = np.ndarray


WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


class Step(Protocol):
    """One thing that happens to cases on their way into the file."""

    def apply(self, counts: Array, series: Series, values: Values) -> Array:
        """The counts (runs, rows) of one series after this step."""

    @property
    def quantities(self) -> tuple[str, ...]:
        """The names of what a fit reports about this step."""

    def derive(self, values: Values, expected: Callable[[str], Array]) -> dict[str, Array]:
        """Those quantities for each run. `expected` gives a column's expected reports."""


@dataclass(frozen=True)
class Reporting:
    """Only a share of the cases is seen. `shares` names that value, by column."""

    shares: Mapping[str, str]
    totalled: tuple[str, ...]  # the columns of new cases, whose rows can be added up

    def apply(self, counts: Array, series: Series, values: Values) -> Array:
        name = self.shares.get(series.measure.column)
        return counts * values[name] if name else counts

    def _totals(self, column: str) -> tuple[str, str]:
        suffix = self.shares[column].removeprefix("reporting")
        return f"reported_total{suffix}", f"true_total{suffix}"

    @property
    def quantities(self) -> tuple[str, ...]:
        return tuple(name for column in self.totalled for name in self._totals(column))

    def derive(self, values: Values, expected: Callable[[str], Array]) -> dict[str, Array]:
        found = {}
        for column in self.totalled:
            reported, true = self._totals(column)
            found[reported] = expected(column).sum(axis=1)
            found[true] = found[reported] / np.ravel(values[self.shares[column]])
        return found


@dataclass(frozen=True)
class Incomplete:
    """The newest rows are only partly in. `shares` has that part, by the row's label."""

    shares: Mapping[float, float]

    quantities = ()

    def of(self, series: Series) -> Array:
        found = np.ones(len(series.labels))
        for label, share in self.shares.items():
            found[series.labels == label] = share
        return found

    def apply(self, counts: Array, series: Series, values: Values) -> Array:
        return np.asarray(counts * self.of(series))

    def derive(self, values: Values, expected: Callable[[str], Array]) -> dict[str, Array]:
        return {}


class WeekdayEffect:
    """Each day of the week has its own factor, and the seven average 1."""

    unknowns = tuple(
        Unknown(f"@{day}", un.WEEKDAY, (1.0, 1.0), (1e-6, 1e6)) for day in WEEKDAYS[1:]
    )
    quantities = tuple(f"weekday.{day}" for day in WEEKDAYS)

    def apply(self, counts: Array, series: Series, values: Values) -> Array:
        """Without dates, day 1 is taken for a Monday. A longer row has no factor."""
        lengths, week = series.ends - series.begins, self._factors(values)
        factors = week[:, ((series.labels - 1) % 7).astype(int)]
        return np.asarray(counts * np.where(lengths > 1.5 * lengths.min(), 1.0, factors))

    def derive(self, values: Values, expected: Callable[[str], Array]) -> dict[str, Array]:
        return dict(zip(self.quantities, self._factors(values).T, strict=True))

    def _factors(self, values: Values) -> Array:
        free = np.hstack([values[unknown.name] for unknown in self.unknowns])
        week = np.hstack([1 / free.prod(axis=1, keepdims=True) ** (1 / 6), free])
        return np.asarray(week / week.mean(axis=1, keepdims=True))
