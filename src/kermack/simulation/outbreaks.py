"""The summary of many stochastic runs, in which minor and major outbreaks are told apart."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kermack.engine import run_report as r

LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)
_Z = 1.959963984540054


@dataclass(frozen=True)
class Outbreaks:
    """A run is minor if its infection was gone after at most its `cuts` cases.

    `kept` has the first runs (runs, times, columns), from which the bands are drawn.
    """

    report: np.ndarray
    cuts: np.ndarray
    start: float
    kept: np.ndarray
    over: Mapping[str, np.ndarray]
    infects: bool

    @property
    def minor(self) -> np.ndarray:
        return np.asarray(
            np.isfinite(self.report[:, r.CLEARED]) & (self.report[:, r.TOTAL] <= self.cuts)
        )

    def summary(self) -> dict[str, Any]:
        found = self._of(slice(None))
        sets = max(map(len, self.over.values()), default=0)
        if sets:
            each = len(self.report) // sets
            values = (
                {name: float(column[k]) for name, column in self.over.items()} for k in range(sets)
            )
            found["over"] = [
                own | self._of(slice(k * each, (k + 1) * each)) for k, own in enumerate(values)
            ]
        return found

    def _of(self, rows: slice) -> dict[str, Any]:
        report, minor, cuts = self.report[rows], self.minor[rows], self.cuts[rows]
        if not self.infects:
            return {"runs": len(report)}
        low, high = wilson(int(minor.sum()), len(minor))
        return {
            "runs": len(report),
            "died_out_early": {"share": float(minor.mean()), "lower": low, "upper": high},
            "minor_up_to": float(cuts[0])
            if (cuts == cuts[0]).all() and cuts[0] < math.inf
            else None,
            "still_going": int((~np.isfinite(report[:, r.CLEARED])).sum()),
            **{
                kind: self._outcomes(report[chosen])
                for kind, chosen in (("all", slice(None)), ("minor", minor), ("major", ~minor))
            },
        }

    def _outcomes(self, report: np.ndarray) -> dict[str, Any]:
        columns = {"total_infected": r.TOTAL, "peak_size": r.PEAK, "peak_time": r.PEAK_TIME}
        found = {name: _distribution(report[:, column]) for name, column in columns.items()}
        return {
            "runs": len(report),
            **found,
            "duration": _distribution(report[:, r.CLEARED] - self.start),
        }

    def banded(self) -> tuple[np.ndarray, str]:
        """The runs that the bands describe: the major outbreaks, if there are both kinds."""
        major = ~self.minor[: len(self.kept)]
        is_mixed = self.infects and 0 < major.sum() < len(major)
        return (self.kept[major], "major outbreaks") if is_mixed else (self.kept, "runs")

    def described_bands(self, times: np.ndarray, columns: Sequence[str]) -> dict[str, Any]:
        runs, kind = self.banded()
        bands = np.quantile(runs, LEVELS, axis=0)
        found = {
            name: dict(zip(map(str, LEVELS), bands[..., k], strict=True))
            for k, name in enumerate(columns)
        }
        return {"of": kind, "runs": len(runs), "time": times, "quantiles": found}


def _distribution(values: np.ndarray) -> dict[str, float | None]:
    """A run that is still going has no duration, so neither have the quantiles that it reaches."""
    names = ("mean", "lower", "lower_quartile", "median", "upper_quartile", "upper")
    found = (
        [values.mean(), *np.quantile(values, LEVELS, method="inverted_cdf")]
        if len(values)
        else [math.nan] * 6
    )
    return {
        name: float(x) if math.isfinite(x) else None for name, x in zip(names, found, strict=True)
    }


def wilson(count: int, total: int) -> tuple[float, float]:
    """The 95% score interval of a share: Wilson (1927), J. Am. Stat. Assoc. 22, 209."""
    middle, reach = count + _Z**2 / 2, _Z * math.sqrt(count * (total - count) / total + _Z**2 / 4)
    return max((middle - reach) / (total + _Z**2), 0.0), min(
        (middle + reach) / (total + _Z**2), 1.0
    )
