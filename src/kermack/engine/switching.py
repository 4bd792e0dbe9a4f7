"""What every kernel does to notice a switch, and to make it."""

from __future__ import annotations

import numpy as np

from kermack.engine.jit import inner, part
from kermack.engine.lanes import Rows, call

ADDRESS, FIRST, EVENTS_END = 4, 5, 6  # positions in `Program.shape`
MOST_ROUNDS = 20  # of switches that set one another off at one time


@part
def first_change(shape: np.ndarray, time: Rows, y: Rows, p: Rows, count: int, new: Rows) -> int:
    """The first of the `count` parameters that is due to change, or -1. It fills `new`."""
    call(shape[ADDRESS], time, y, p, new)
    for k in range(shape[FIRST], count):
        if new[k - shape[FIRST]] < p[k] or new[k - shape[FIRST]] > p[k]:
            return k
    return -1


@part
def adopt(
    shape: np.ndarray, t: float, p: Rows, count: int, new: Rows, log: Rows, room: float
) -> None:
    """Gives the parameters their `new` values, and logs the events while there is room."""
    for k in range(shape[FIRST], count):
        value = new[k - shape[FIRST]]
        if value != p[k] and k < shape[EVENTS_END] and room > 0.0 and 3.0 * log[0] + 4.0 <= room:
            row = 1 + 3 * int(log[0])
            log[row], log[row + 1], log[row + 2] = t, k, value
            log[0] += 1.0
        p[k] = value


@inner
def beside(t: float) -> float:
    """A time at which no transfer that was timed for `t` is made again."""
    return t + 4e-16 * abs(t) + 1e-300
