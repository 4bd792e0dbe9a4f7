"""Writes the outputs that fall inside a step, from its dense output.

A single run may have many quantities, so it is interpolated along them, and stored time by time.
A lane's quantities lie far apart, so it is interpolated along its times, and stored quantity by
quantity. Numbers are written in whole strips, and what a strip writes too many is written again
later.
"""

from __future__ import annotations

import numpy as np

from kermack.engine.jit import by_width, inner, part
from kermack.engine.lanes import (
    STRIP,
    Row,
    Rows,
    after,
    bits,
    count_of,
    get_strip,
    larger,
    leading,
    prefetch,
    put_strip,
    shifted,
    smaller,
    spread,
    where,
    width_of,
)
from kermack.engine.ode.tsitouras import DUE, NEW_T, OUTPUT, RUN, WRITTEN, H, T, Work

_AHEAD = 8  # outputs


@inner
def output_row(w: Work, lane: int, k: int, count: int, out: Rows) -> tuple[Rows, int]:
    """Where output `k` of `count` begins, and the distance between its quantities."""
    start = after(out, int(w.lane[RUN, lane]) * count * w.size)
    return (after(start, k * w.size), 1) if width_of(w.y) == 1 else (after(start, k), count)


def _along_quantities(w: Work, lane: int, times: Rows, count: int, out: Rows) -> None:
    t, new_t, scale = w.lane[T, lane], w.lane[NEW_T, lane], 1.0 / w.lane[H, lane]
    first = k = int(w.lane[OUTPUT, lane])
    start, s, negative = output_row(w, lane, 0, count, out)[0], 0.0, 0
    for i in range((w.size - 1) // STRIP * STRIP, -1, -STRIP):  # the last runs into the next row
        is_state, left = leading(w.n - i), w.size - i
        y, c1 = get_strip(after(w.y, i), left), get_strip(after(w.c1, i), left)
        c2, c3 = get_strip(after(w.c2, i), left), get_strip(after(w.c3, i), left)
        c4 = get_strip(after(w.c4, i), left)
        k, before, least = first, where(is_state, 0.0, 0.0), where(is_state, -np.inf, 0.0)
        lowest = before
        while True:
            s = (times[k] - t) * scale
            value = y + s * (c1 + s * (c2 + s * (c3 + s * c4)))
            place = k * w.size + i
            put_strip(after(start, place), larger(value - before, least), count * w.size - place)
            prefetch(after(start, place + _AHEAD * w.size))
            before, lowest, k = where(is_state, 0.0, value), smaller(value, lowest), k + 1
            if times[k] >= new_t:  # the last time always is, so this stays within the times
                break
        negative |= bits(is_state & (lowest < 0.0))
    for row in range(first, k if negative else first):
        _lift_to_zero(after(start, row * w.size), 1, w.n)
    w.lane[OUTPUT, lane], w.lane[DUE, lane], w.lane[WRITTEN, lane] = k, times[k], s


def _along_times(w: Work, lane: int, times: Rows, count: int, out: Rows) -> None:
    t, new_t, scale = w.lane[T, lane], w.lane[NEW_T, lane], 1.0 / w.lane[H, lane]
    first = k = int(w.lane[OUTPUT, lane])
    start, zeros = output_row(w, lane, 0, count, out)[0], where(leading(0), 0.0, 0.0)
    written, negative = 0.0, 0
    while True:
        block = get_strip(after(times, k), count - k)
        due = leading(count - k) & (block < new_t)
        s, lowest = (block - t) * scale, zeros
        for i in range(w.n):
            value = _at(w, i, lane, s)
            put_strip(after(start, i * count + k), value, count - k)
            prefetch(after(start, i * count + k + 2 * _AHEAD))
            lowest = smaller(value, lowest)
        for i in range(w.n, w.size):
            value = _at(w, i, lane, s)
            before = shifted(value, _at(w, i, lane, zeros + written) if k > first else zeros)
            put_strip(after(start, i * count + k), larger(value - before, 0.0), count - k)
            prefetch(after(start, i * count + k + 2 * _AHEAD))
        k, negative = k + count_of(bits(due)), negative | bits(due & (lowest < 0.0))
        written = (times[k - 1] - t) * scale
        if times[k] >= new_t:
            break
    for row in range(first, k if negative else first):
        _lift_to_zero(after(start, row), count, w.n)
    w.lane[OUTPUT, lane], w.lane[DUE, lane], w.lane[WRITTEN, lane] = k, times[k], written


@inner
def _at(w: Work, i: int, lane: int, s: Row) -> Row:
    c1, c2 = spread(w.c1, (i, lane)), spread(w.c2, (i, lane))
    c3, c4 = spread(w.c3, (i, lane)), spread(w.c4, (i, lane))
    return spread(w.y, (i, lane)) + s * (c1 + s * (c2 + s * (c3 + s * c4)))


@part
def _lift_to_zero(row: Rows, stride: int, n: int) -> None:
    """Makes good what interpolation left below zero, from the largest state, to keep the total."""
    largest, debt = 0, 0.0
    for i in range(0, n * stride, stride):
        debt += smaller(row[i], 0.0)
        row[i] = larger(row[i], 0.0)
        if row[i] > row[largest]:
            largest = i
    row[largest] = larger(row[largest] + debt, 0.0)


write_outputs = by_width(_along_quantities, _along_times)
