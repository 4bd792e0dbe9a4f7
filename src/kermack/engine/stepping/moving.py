"""Moving people in one go, for transfers and fixed steps: never more than a source holds."""

from __future__ import annotations

import numpy as np

from kermack.engine.jit import kernel, part
from kermack.engine.lanes import Rows, rows


@part
def bad_amount(amounts: Rows, count: int) -> int:
    """The first flow whose amount is negative or not finite, or -1."""
    for j in range(count):
        if not 0.0 <= amounts[j] < np.inf:
            return j
    return -1


@part
def move(y: Rows, amounts: Rows, ends: np.ndarray, n: int, asked: Rows) -> None:
    """Applies `amounts` to the `n` states in `y`, and leaves in it what was really moved.

    Flows that together ask for more than their source holds share it in proportion.
    """
    for i in range(n):
        asked[i] = 0.0
    for j in range(len(ends)):
        if ends[j, 0] >= 0:
            asked[ends[j, 0]] += amounts[j]
    for j in range(len(ends)):
        source = ends[j, 0]
        if source >= 0 and asked[source] > y[source]:
            amounts[j] = y[source] * (amounts[j] / asked[source])
    for i in range(n):
        y[i] = y[i] - asked[i] if asked[i] < y[i] else 0.0
    for j in range(len(ends)):
        if ends[j, 1] >= 0:
            y[ends[j, 1]] += amounts[j]


@kernel
def move_people(y: np.ndarray, amounts: np.ndarray, ends: np.ndarray, spare: np.ndarray) -> int:
    """`move` for callers in Python. If there is a bad amount, returns its flow and moves nobody."""
    culprit = bad_amount(rows(amounts, 1), len(ends))
    if culprit < 0:
        move(rows(y, 1), rows(amounts, 1), ends, len(y), rows(spare, 1))
    return culprit
