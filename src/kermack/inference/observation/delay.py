"""Reports that come a gamma-distributed time after their events."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from kermack.inference.observation.series import Series
from kermack.language.syntax.evaluation import Values, evaluate
from kermack.language.syntax.expression import Expr

Array = np.ndarray

MOST_DELAY_STAGES = 6
_UNKNOWN_DELAY_STAGES = 4
_SHORTEST_STAGE = 0.3  # of an even share, since a short one makes every step short
_MOST_BINS = 2_000
_BINS_BEFORE = 150  # the start, over which events are carried back


@dataclass(frozen=True)
class Delay:
    """`times` has the mean and standard deviation by column. Events are counted in bins of `width`.

    If the outbreak `had_begun` at the `start`, its first growth is carried back before that.
    """

    times: Mapping[str, tuple[Expr, Expr]]
    start: float
    width: float
    had_begun: bool

    quantities = ()

    def source(self, series: Series) -> Series:
        """The rows of events that a series' reports come from."""
        if series.measure.column not in self.times:
            return series
        edges = np.maximum(self._edges(series), self.start)
        return Series(series.measure, edges[:-1], edges[1:], np.ones(len(edges) - 1), edges[1:])

    def _edges(self, series: Series) -> Array:
        """Counted back from the last row, so that the first bin may begin before the start."""
        end = float(series.ends[-1])
        width = self.width * math.ceil((end - self.start) / self.width / _MOST_BINS)
        count = max(math.ceil((end - self.start) / width - 1e-9), 1)
        return np.asarray(end - width * np.arange(count, -1, -1))

    def apply(self, counts: Array, series: Series, values: Values) -> Array:
        if series.measure.column not in self.times:
            return counts
        edges = self._edges(series)
        width, bins = float(edges[1] - edges[0]), counts.shape[1]
        if self.had_begun and bins > 1:
            counts = _carried_back(counts, float(edges[1] - self.start) / width)
        mean, sd = (
            np.broadcast_to(np.ravel(evaluate(time, values)), len(counts)) / width
            for time in self.times[series.measure.column]
        )
        pairs, which = np.unique(np.column_stack([mean, sd]), axis=0, return_inverse=True)
        shares = shares_by_lag(pairs[:, :1], pairs[:, 1:], counts.shape[1])
        reports = [
            np.convolve(run, shares[k]) for run, k in zip(counts, which.ravel(), strict=True)
        ]
        inside = np.minimum(edges[1:, None], series.ends) - np.maximum(
            edges[:-1, None], series.begins
        )
        overlap = np.where(inside > 1e-9 * width, inside / width, 0.0)
        return np.asarray(np.array(reports)[:, counts.shape[1] - bins : counts.shape[1]] @ overlap)

    def stages(self, column: str, fixed: Values) -> list[float]:
        """Each stage's share of the mean, for a filter, which needs the wait as compartments."""
        mean, sd = self.times[column]
        if not mean.names | sd.names <= fixed.keys():
            return [1 / _UNKNOWN_DELAY_STAGES] * _UNKNOWN_DELAY_STAGES
        return stage_shares(float(evaluate(sd, fixed) / evaluate(mean, fixed)))

    def derive(self, values: Values, expected: Callable[[str], Array]) -> dict[str, Array]:
        return {}


def shares_by_lag(mean: Array, sd: Array, lags: int) -> Array:
    """Of the events in one bin, the share that is reported so many bins later.

    Events fall evenly in their bin, so this is the second difference of the mean excess
    E max(delay - x, 0) (Park and others 2024, PLoS Comput. Biol. 20, e1012520).
    """
    from scipy.special import gammaincc

    with np.errstate(all="ignore"):
        shape, x = (mean / sd) ** 2, np.arange(-1.0, lags + 1)
        scaled = np.maximum(x, 0) * shape / mean
        excess = mean * gammaincc(shape + 1, scaled) - x * gammaincc(shape, scaled)
    return np.asarray(np.maximum(np.diff(excess, 2), 0.0))


def _carried_back(counts: Array, first_share: float) -> Array:
    """The first bin is `first_share` of a whole one. A decline is not carried back as a rise."""
    first, second = counts[:, :1] / first_share, counts[:, 1:2]
    with np.errstate(all="ignore"):
        ratio = np.where(first > 0, np.maximum(second / first, 1.0), np.inf)
    growth = ratio ** (2 / (1 + first_share))
    earlier = second * growth ** -np.arange(_BINS_BEFORE, 0.0, -1)
    return np.hstack([earlier, counts[:, 1:]])


def stage_shares(variation: float) -> list[float]:
    """The last is longer, so that the coefficient of variation is as near as can be."""
    stages = min(math.ceil(1 / variation**2 - 0.05), MOST_DELAY_STAGES)
    if stages <= 1:
        return [1.0]
    excess = math.sqrt(max(stages * variation**2 - 1, 0.0) / (stages - 1))
    short = max(1 - excess, _SHORTEST_STAGE) / stages
    return [short] * (stages - 1) + [1 - short * (stages - 1)]
