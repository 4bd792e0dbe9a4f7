"""What is done for one lane at a time: its start, summary, transfers and signs of trouble."""

from __future__ import annotations

import numpy as np

from kermack.engine import run_report as r
from kermack.engine.jit import inner, part
from kermack.engine.lanes import (
    Rows,
    after,
    call,
    larger,
    magnitude,
    smaller,
)
from kermack.engine.ode.outputs import output_row
from kermack.engine.ode.tsitouras import (
    CHANGE,
    CHECK,
    HIGH,
    INFECTED,
    LOW,
    NEW_T,
    OUTPUT,
    SINKING,
    STEPS,
    SWITCHED,
    TINY,
    TROUGH,
    WISH,
    H,
    T,
    Work,
)
from kermack.engine.stepping.moving import bad_amount, move

FIRST_STEP = 0.1  # in the model's unit of time; error control corrects it within a few steps
CHECK_EVERY = 512  # steps between looks at a run's progress
NEGLIGIBLE = 1e-9  # a negative rate this share of the largest is rounding at an empty state
_OVERDRAWN = 1e-14  # a lesser share, taken from an empty state, does not shorten the steps
STIFF_PRODUCT = 0.5  # of step and eigenvalue, above which stability and not accuracy sets the step


@part
def summarise(w: Work, lane: int, report: Rows) -> None:
    """Follows the peak, which is a root of the dense output's slope, and the new infections."""
    c0 = c1 = c2 = c3 = c4 = 0.0
    for i in range(w.n):
        if w.watched[i] > 0.0:
            c0, c1, c2 = c0 + w.y[i, lane], c1 + w.c1[i, lane], c2 + w.c2[i, lane]
            c3, c4 = c3 + w.c3[i, lane], c4 + w.c4[i, lane]
    t, h, s = w.lane[T, lane], w.lane[H, lane], 1.0
    if c1 > 0.0 > c1 + 2.0 * c2 + 3.0 * c3 + 4.0 * c4:
        half = s = 0.5
        for _ in range(45):
            half *= 0.5
            s += half if c1 + s * (2.0 * c2 + s * (3.0 * c3 + s * 4.0 * c4)) > 0.0 else -half
    top = c0 + s * (c1 + s * (c2 + s * (c3 + s * c4)))
    if top > report[r.PEAK]:
        report[r.PEAK], report[r.PEAK_TIME] = top, t + s * h
    first = last = 0.0
    for i in range(w.n, w.size):
        if w.watched[i] > 0.0:
            report[r.TOTAL] += w.c1[i, lane] + w.c2[i, lane] + w.c3[i, lane] + w.c4[i, lane]
            first, last = first + w.k1[i, lane], last + w.k7[i, lane]
    if larger(first, last) > report[r.TOP_RATE]:
        report[r.TOP_RATE], report[r.TOP_RATE_STEP] = larger(first, last), h
        report[r.TOP_RATE_TIME] = t if first >= last else w.lane[NEW_T, lane]


@part
def begin(w: Work, lane: int, parameters: Rows, count: int, initial: Rows, report: Rows) -> None:
    for i in range(count):
        w.p[i, lane] = parameters[i]
    for i in range(r.LAST_STATE):
        report[i] = 0.0
    for i in range(w.size):
        w.y[i, lane] = initial[i] if i < w.n else 0.0
        report[r.TOTAL] += w.counted[i] * w.y[i, lane]
    report[r.PEAK] = report[r.TOP_RATE] = -1.0
    w.lane[OUTPUT, lane] = w.lane[CHANGE, lane] = w.lane[STEPS, lane] = w.lane[HIGH, lane] = 0.0
    w.lane[SWITCHED, lane] = -np.inf
    w.lane[WISH, lane], w.lane[CHECK, lane] = FIRST_STEP, CHECK_EVERY
    w.lane[LOW, lane] = w.lane[TROUGH, lane] = np.inf


@part
def note_change(w: Work, lane: int, report: Rows) -> None:
    report[r.AT_CHANGE] = 0.0
    for i in range(w.n):
        report[r.AT_CHANGE] += w.infected[i] * w.y[i, lane]


@inner
def is_spent(w: Work, lane: int, report: Rows) -> bool:
    few = smaller(r.OVER * report[r.TOTAL], r.FALLEN * report[r.AT_CHANGE])
    return bool(w.lane[INFECTED, lane] <= few + 2.0 * TINY)


@part
def write_state(w: Work, lane: int, count: int, out: Rows, report: Rows) -> None:
    """Writes the state as it stands as the next output."""
    row, stride = output_row(w, lane, int(w.lane[OUTPUT, lane]), count, out)
    for i in range(w.size):
        row[i * stride] = larger(w.y[i, lane], 0.0)
        if i >= w.n:
            w.y[i, lane] = 0.0
    w.lane[OUTPUT, lane] += 1.0
    _note_peak(w, lane, report)


@part
def _note_peak(w: Work, lane: int, report: Rows) -> None:
    infectious = 0.0
    for i in range(w.n):
        infectious += w.watched[i] * w.y[i, lane]
    if infectious > report[r.PEAK]:
        report[r.PEAK], report[r.PEAK_TIME] = infectious, w.lane[T, lane]


@part
def copied(w: Work, lane: int, count: int, spare: Rows) -> tuple[Rows, Rows]:
    """One lane's states and parameters, as compiled code for one run takes them after the time."""
    y, p = after(spare, 1), after(spare, 1 + 3 * w.size)
    for i in range(w.n):
        y[i] = w.y[i, lane]
    for i in range(count):
        p[i] = w.p[i, lane]
    return y, p


@part
def transfer(
    w: Work,
    lane: int,
    t: float,
    address: int,
    ends: np.ndarray,
    count: int,
    spare: Rows,
    report: Rows,
) -> int:
    """Applies the transfers that are due, and returns a status."""
    y, p = copied(w, lane, count, spare)
    asked, amounts, spare[0] = after(y, w.size), after(y, 2 * w.size), t
    call(address, spare, y, p, amounts)
    culprit = bad_amount(amounts, len(ends))
    if culprit >= 0:
        report[r.CULPRIT] = culprit
        return r.NEGATIVE_RATE if amounts[culprit] < 0.0 else r.UNDEFINED_RATE
    move(y, amounts, ends, w.n, asked)
    for i in range(w.n):
        w.y[i, lane] = y[i]
    for j in range(len(ends)):
        w.y[w.n + j, lane] += amounts[j]
        report[r.TOTAL] += w.watched[w.n + j] * amounts[j]
    _note_peak(w, lane, report)
    return r.DONE


@part
def diagnose(w: Work, lane: int, end: float, options: Rows, report: Rows) -> int:
    """The status of a run that has taken many steps, or whose flow has turned negative.

    The test for stiffness is that of Hairer and Wanner, volume II, section IV.2.
    """
    worst, worst_rate, top_rate, drawn, slopes, states = -1, 0.0, 0.0, 0.0, 0.0, 0.0
    for i in range(w.size):
        for rate in (w.k1[i, lane], w.k2[i, lane], w.k7[i, lane]):
            if i >= w.n and not -np.inf < rate < np.inf:
                report[r.CULPRIT] = i - w.n
                return r.UNDEFINED_RATE if w.lane[H, lane] <= _least_step(w, lane) else r.DONE
        if i >= w.n:  # only k1 is at a state that was reached: a trial may overshoot zero
            top_rate = larger(w.k1[i, lane], top_rate)
            if w.k1[i, lane] < worst_rate or worst < 0:
                worst, worst_rate = i - w.n, w.k1[i, lane]
        else:
            drawn = smaller(w.k1[i, lane] if w.y[i, lane] == 0.0 else 0.0, drawn)
            slopes += magnitude(w.k7[i, lane] - w.k6[i, lane])
            states += magnitude(w.new[i, lane] - w.stage[i, lane])
    t, h, steps = w.lane[T, lane], w.lane[H, lane], w.lane[STEPS, lane]
    stalled = h <= _least_step(w, lane)
    # A negative flow into an empty state shortens the steps until it never seems to sink.
    overdrawn = drawn < -_OVERDRAWN * top_rate and worst_rate < 0.01 * drawn
    blocked = overdrawn or (stalled and worst_rate < -NEGLIGIBLE * top_rate)
    if w.lane[SINKING, lane] < 0.0 or blocked:
        report[r.CULPRIT] = worst
        return r.NEGATIVE_RATE
    patience = options[r.PATIENCE]
    slow = steps >= patience and end - t > 4.0 * patience * h
    if slow and (stalled or h * slopes > STIFF_PRODUCT * states):
        return r.STALLED if stalled and h * slopes <= STIFF_PRODUCT * states else r.STIFF
    return r.TOO_LONG if steps >= options[r.MOST_STEPS] else r.DONE


@part
def _least_step(w: Work, lane: int) -> float:
    least: float = 1e-14 * magnitude(w.lane[T, lane]) + 1e-200
    return least
