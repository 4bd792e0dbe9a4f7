"""Stopping one lane exactly at a switch, which is found by bisection on the dense output."""

from __future__ import annotations

import numpy as np

from kermack.engine import run_report as r
from kermack.engine.jit import inner, part
from kermack.engine.lanes import Rows, after
from kermack.engine.ode.one_lane import copied, transfer
from kermack.engine.ode.tsitouras import FLIPS, NEW_T, SWITCHED, H, T, Work
from kermack.engine.switching import MOST_ROUNDS, adopt, beside, first_change

_LOOKS = 8  # within a step, so that a condition which holds only briefly is seen
_AT_ONCE, _MOST_FLIPS = 1e-9, 50  # of the time; and switches that close, beyond which it chatters


@part
def cut_at_switch(w: Work, lane: int, shape: np.ndarray, count: int, spare: Rows) -> bool:
    """Shortens the step that was taken to the first switch in it. Returns whether there is one."""
    y, p = copied(w, lane, count, spare)
    t, h, low, high, s = w.lane[T, lane], w.lane[H, lane], 0.0, np.inf, 0.0
    when = t
    for turn in range(_LOOKS + 52):
        s = (turn + 1) / _LOOKS if high > 1.0 else 0.5 * (low + high)
        if s > 1.0:
            return False
        spare[0] = t + s * h if s < 1.0 else w.lane[NEW_T, lane]
        for i in range(w.n):
            y[i] = _at(w, i, lane, s)
        if first_change(shape, spare, y, p, count, after(p, count)) >= 0:
            high, when = s, spare[0]
        else:
            low = s
    if high < 1.0:
        _shorten(w, lane, high)
        w.lane[NEW_T, lane] = when
    return True


@inner
def _at(w: Work, i: int, lane: int, s: float) -> float:
    if s == 1.0:
        return w.new[i, lane]  # type: ignore[no-any-return]
    tail = w.c2[i, lane] + s * (w.c3[i, lane] + s * w.c4[i, lane])
    return w.y[i, lane] + s * (w.c1[i, lane] + s * tail)  # type: ignore[no-any-return]


@part
def _shorten(w: Work, lane: int, s: float) -> None:
    h = w.lane[H, lane]
    for i in range(w.size):
        w.new[i, lane] = _at(w, i, lane, s)
        c1, c2, c3, c4 = (
            w.c1[i, lane],
            s * w.c2[i, lane],
            s * s * w.c3[i, lane],
            s * s * s * w.c4[i, lane],
        )
        w.k7[i, lane] = (c1 + 2.0 * c2 + 3.0 * c3 + 4.0 * c4) / h
        w.c1[i, lane], w.c2[i, lane], w.c3[i, lane], w.c4[i, lane] = s * c1, s * c2, s * c3, s * c4
    w.lane[H, lane] = s * h


@part
def make_switches(
    w: Work,
    lane: int,
    shape: np.ndarray,
    ends: np.ndarray,
    count: int,
    spare: Rows,
    report: Rows,
    room: float,
) -> int:
    """With the transfers that they set off. Returns a status."""
    t, status = w.lane[T, lane], r.DONE
    for turn in range(MOST_ROUNDS):
        y, p = copied(w, lane, count, spare)
        spare[0] = t
        changing = first_change(shape, spare, y, p, count, after(p, count))
        if changing < 0 or status != r.DONE:
            return status
        report[r.CULPRIT] = changing
        if turn == 0:
            is_close = t - w.lane[SWITCHED, lane] < _AT_ONCE * max(abs(t), 1.0)
            w.lane[SWITCHED, lane], w.lane[FLIPS, lane] = (
                t,
                w.lane[FLIPS, lane] + 1.0 if is_close else 0.0,
            )
        if w.lane[FLIPS, lane] > _MOST_FLIPS:
            break
        adopt(shape, t, p, count, after(p, count), after(report, r.LAST_STATE + w.n), room)
        for i in range(count):
            w.p[i, lane] = p[i]
        if shape[1]:
            status = transfer(w, lane, beside(t), shape[1], ends, count, spare, report)
    return r.CHATTERS
