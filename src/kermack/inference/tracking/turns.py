"""The lasting turns of R: where it crossed 1, and how high it rose."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from kermack.inference.estimates import Estimate

Array = np.ndarray

FELL, ROSE, HIGHEST = "fell", "rose", "highest"
LASTING_DAYS = 10.0


@dataclass(frozen=True)
class Turn:
    """R `fell` below 1, `rose` above it, or was at its `highest`, which has a `value`."""

    kind: str
    time: float
    value: Estimate | None = None


def lasting_turns(
    times: Array, band: Array, day: float, is_present_sure: bool = False
) -> list[Turn]:
    """`band` has R and the ends of its interval.

    A spell on one side of 1 counts once the band has left 1. Unless it is the last, it must also
    have lasted.
    """
    middle, low, high = band
    edges = [0, *(np.flatnonzero(np.diff(middle > 1)) + 1), len(times)]
    turns: list[Turn] = []
    sure = np.flatnonzero((low > 1) | (high < 1))
    since = int(sure[0]) if len(sure) and times[sure[0]] - times[0] < LASTING_DAYS * day else 0
    was_above = bool(middle[since] > 1)
    for first, end in itertools.pairwise(edges):
        is_above = bool(middle[first] > 1)
        is_sure = (low[first:end] > 1).any() if is_above else (high[first:end] < 1).any()
        is_sure |= is_present_sure and end == len(times)
        has_lasted = end == len(times) or times[end] - times[first] >= LASTING_DAYS * day
        if first > since and is_above != was_above and is_sure and has_lasted:
            share = (1 - middle[first - 1]) / (middle[first] - middle[first - 1])
            time = float(times[first - 1] + share * (times[first] - times[first - 1]))
            turns += _highest(times, band, since, first) if was_above else []
            turns.append(Turn(ROSE if is_above else FELL, time))
            was_above, since = is_above, first
    return turns + (_highest(times, band, since, len(times)) if was_above else [])


def _highest(times: Array, band: Array, first: int, end: int) -> list[Turn]:
    """Of a spell above 1, where that stands clear of both its ends."""
    middle, low, high = band
    top = first + int(np.argmax(middle[first:end]))
    ends = middle[max(first - 1, 0)], middle[min(end, len(times) - 1)]
    value = Estimate(float(middle[top]), float(low[top]), float(high[top]))
    return [Turn(HIGHEST, float(times[top]), value)] if low[top] > max(ends) else []
