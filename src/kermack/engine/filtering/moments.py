"""The mean and covariance of the states and tallies over time, by the linear-noise approximation.

With A the flows' moves, r their rates and J the Jacobian of A r: dm/dt = A r(m), and
dV/dt = J V + V J' + A diag(r) A' (Fearnhead, Giagos and Sherlock 2014, Biometrics 70, 457).
A binomial step and a transfer are the same in discrete time. Each lane has its own point.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kermack.engine.jit import inner, part
from kermack.engine.lanes import Row, Rows, after, call, filled, larger, magnitude, where

NOBODY = 1e-12  # the least mean of a state, which leaves a faded outbreak a chance to return
_NEGATIVE = -1e-9  # a rate below this is no rounding


class Moments(NamedTuple):
    """`z` has the `size` means, then a matrix of `size` rows and `wide` columns.

    Its first columns are the covariance. Any others are that with the time before, for smoothing.
    `entries` has (flow, state, whether it is a rate for one person), as `Moves` has its slopes.
    `moves` has (flow, state or tally, position in `weights`): the entries of A, by flow.
    """

    n: int
    size: int
    wide: int
    ends: np.ndarray
    entries: np.ndarray
    moves: np.ndarray
    time: Rows
    p: Rows
    values: Rows  # what the compiled function writes
    weights: Rows
    spare: Rows  # `wide` rows
    z: Rows
    slope: Rows  # these three are as long as `z`
    stage: Rows
    total: Rows


@inner
def length(w: Moments) -> int:
    return w.size * (1 + w.wide)


@part
def _times_jacobian(w: Moments, z: Rows, columns: int, out: Rows) -> None:
    """Writes A r and J times the matrix of `z`, in the layout of `z`."""
    matrix, product, slopes = after(z, w.size), after(out, w.size), after(w.values, len(w.ends))
    for i in range(length(w)):
        out[i] = 0.0
    entry = move = 0
    for flow in range(len(w.ends)):
        for c in range(columns):
            w.spare[c] = 0.0
        while entry < len(w.entries) and w.entries[entry, 0] == flow:
            slope, row = slopes[entry], after(matrix, w.entries[entry, 1] * w.wide)
            for c in range(columns):
                w.spare[c] += slope * row[c]
            entry += 1
        while move < len(w.moves) and w.moves[move, 0] == flow:
            weight, row = w.weights[w.moves[move, 2]], after(product, w.moves[move, 1] * w.wide)
            out[w.moves[move, 1]] += weight * w.values[flow]
            for c in range(columns):
                row[c] += weight * w.spare[c]
            move += 1


@part
def _add_chance(w: Moments, matrix: Rows) -> None:
    """Adds A diag(r) A'."""
    first = 0
    for move in range(len(w.moves)):
        flow = w.moves[move, 0]
        first = first if w.moves[first, 0] == flow else move
        moved = w.weights[w.moves[move, 2]] * w.values[flow]
        for other in range(first, move + 1):
            a, b, both = w.moves[move, 1], w.moves[other, 1], moved * w.weights[w.moves[other, 2]]
            matrix[a * w.wide + b] += both
            if other != move:
                matrix[b * w.wide + a] += both


@inner
def _evaluate(w: Moments, address: int, t: Row, z: Rows) -> None:
    """A lane with a negative rate gets NaN."""
    w.time[0] = t
    for i in range(w.n):
        z[i] = larger(NOBODY, z[i])
    call(address, w.time, z, w.p, w.values)
    for flow in range(len(w.ends)):
        w.values[flow] = where(w.values[flow] > _NEGATIVE, w.values[flow], np.nan)


@part
def _slopes(w: Moments, address: int, t: Row, z: Rows) -> None:
    _evaluate(w, address, t, z)
    _times_jacobian(w, z, w.wide, w.slope)
    matrix = after(w.slope, w.size)
    for a in range(w.size):
        for b in range(a + 1):
            both = matrix[a * w.wide + b] + matrix[b * w.wide + a]
            matrix[a * w.wide + b] = matrix[b * w.wide + a] = both
    _add_chance(w, matrix)


@part
def speed(w: Moments, address: int, t: Row) -> Row:
    """The highest rate for one person. It leaves the slopes at `t` for `runge_kutta_step`."""
    _slopes(w, address, t, w.z)
    found = filled(w.z, 0.0)
    for entry in range(len(w.entries)):
        if w.entries[entry, 2]:
            found = larger(magnitude(w.values[len(w.ends) + entry]), found)
    return found


@part
def runge_kutta_step(w: Moments, address: int, t: Row, h: Row) -> None:
    """The classical method of order 4."""
    for i in range(length(w)):
        w.total[i] = w.slope[i]
        w.stage[i] = w.z[i] + 0.5 * h * w.slope[i]
    for stage in range(2):
        _slopes(w, address, t + 0.5 * h, w.stage)
        reach = 0.5 * (1 + stage) * h
        for i in range(length(w)):
            w.total[i] += 2.0 * w.slope[i]
            w.stage[i] = w.z[i] + reach * w.slope[i]
    _slopes(w, address, t + h, w.stage)
    for i in range(length(w)):
        w.z[i] += h * (1 / 6) * (w.total[i] + w.slope[i])


@part
def _remove_shared_chance(w: Moments, source: int) -> None:
    """Nobody leaves twice, so the exits of a state are multinomial and vary less than Poisson."""
    matrix, has_exits = after(w.z, w.size), False
    for a in range(w.size):
        w.spare[a] = 0.0
    for move in range(len(w.moves)):
        if w.ends[w.moves[move, 0], 0] == source:
            w.spare[w.moves[move, 1]] += w.weights[w.moves[move, 2]] * w.values[w.moves[move, 0]]
            has_exits = True
    for a in range(w.size if has_exits else 0):
        share = w.spare[a] / w.stage[source]
        for b in range(w.size):
            matrix[a * w.wide + b] -= share * w.spare[b]


@part
def jump(w: Moments, address: int, t: Row, by_chance: bool) -> None:
    """Moves the amounts of the function at `address` at once: V becomes (1 + J) V (1 + J)'."""
    _evaluate(w, address, t, w.z)
    for i in range(w.n):
        w.stage[i] = w.z[i]
    _times_jacobian(w, w.z, w.wide, w.slope)
    for i in range(length(w)):
        w.z[i] += w.slope[i]
    matrix, product = after(w.z, w.size), after(w.slope, w.size)
    for a in range(w.size):
        for b in range(a):
            above, below = a * w.wide + b, b * w.wide + a
            matrix[above], matrix[below] = matrix[below], matrix[above]
    _times_jacobian(w, w.z, w.size, w.slope)
    for i in range(w.size * w.wide):
        matrix[i] += product[i]
    if by_chance:
        _add_chance(w, matrix)
        for source in range(w.n):
            _remove_shared_chance(w, source)
