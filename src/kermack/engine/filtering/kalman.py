"""The Kalman filter on the linear-noise approximation, for a point in each lane.

Steps are a smooth function of the state, and not chosen by their error, so that the predictions are
smooth in the parameters.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from kermack.engine.filtering import plan as pl
from kermack.engine.filtering.instructions import floor
from kermack.engine.filtering.moments import NOBODY, Moments, jump, length, runge_kutta_step, speed
from kermack.engine.filtering.moves import Moves
from kermack.engine.filtering.vector_math import exp
from kermack.engine.jit import inner, kernel, part
from kermack.engine.lanes import (
    LANES,
    Row,
    Rows,
    after,
    bits,
    filled,
    larger,
    magnitude,
    rows,
    smaller,
    where,
)
from kermack.engine.program import aligned
from kermack.language.runs import Runs
from kermack.progress import count_runs

_REACH = 0.4  # of a step, in the shortest stay: the mean's error is then near 1e-5
_MOST_STEPS = 1000  # between two times, beyond which a point is given up as stiff
_LEAST_LEFT = 0.05  # of a state, below which a count lowers it ever less
_OWN = 4 + pl.WEIGHTS  # rows: the time, each lane's next change and how many it has made, terms


class Start(NamedTuple):
    """For each run: its values and changes, with the mean and covariance of its first state."""

    runs: Runs
    covariance: np.ndarray  # (runs, states, states)

    def take(self, chosen: slice) -> Start:
        return Start(self.runs.take(chosen), self.covariance[chosen])


def run_kalman(
    moves: Moves,
    plan: pl.CountPlan,
    terms: np.ndarray,
    start: Start,
    options: np.ndarray,
    record: np.ndarray | None = None,
) -> np.ndarray:
    """The mean and variance of each count given those before it: (runs, 2, counts), or NaN.

    With up to LANES runs, a `record` of the shape `record_shape` takes what smoothing needs.
    """
    program, count = moves.program, len(terms)
    transfers = moves.address("transfers", with_slopes=True) if program.has_transfers else 0
    address = moves.address("steps" if options[pl.STEP] else "rates", with_slopes=True)
    wide = plan.size * (1 if record is None else 2)
    shape = np.array([address, transfers, program.states, program.width, wide])
    entries, table = _tables(
        moves, plan.quantities.tobytes(), plan.first.tobytes(), plan.tallies.tobytes()
    )
    needed = _OWN + len(moves.parameters) + program.flows + len(entries) + len(plan.quantities) + 2
    memory = aligned(np.zeros(LANES * (needed + wide + 4 * plan.size * (1 + wide))))
    out = np.empty((count, 2, len(plan.counts)))
    kept = np.empty((0, 0, 0, LANES)) if record is None else record
    fixed = shape, program.ends, entries, table, options, plan
    steps = _filter(*fixed, terms, *start.runs, start.covariance, out, kept, memory)
    count_runs(count, steps * plan.size * wide)
    return out


def record_shape(plan: pl.CountPlan) -> tuple[int, ...]:
    """At each time, `Moments.z` before its counts and after them."""
    return len(plan.times), 2, plan.size * (1 + 2 * plan.size), LANES


@lru_cache(maxsize=64)
def _tables(moves: Moves, *packed: bytes) -> tuple[np.ndarray, np.ndarray]:
    """`Moments.entries` and `Moments.moves`. The weights of the series are followed by -1 and 1."""
    quantities, first, tallies = (np.frombuffer(part, np.int64) for part in packed)
    ends, n = moves.program.ends, moves.program.states
    entries = [(j, i, ends[j, 0] >= 0 or ends[j, 1] == i) for j, i in moves.entries]
    table = [(j, ends[j, side], len(quantities) + side) for j, side in np.argwhere(ends >= 0)]
    for series in np.flatnonzero(tallies >= 0):
        own = range(first[series], first[series + 1])
        table += [(quantities[k] - n, tallies[series], k) for k in own]
    return np.array(entries, np.int64).reshape(-1, 3), np.array(sorted(table), np.int64)


@inner
def _run_in(lane: int, first: int, runs: int) -> int:
    """Lanes beyond the last run repeat it."""
    return min(first + lane, runs - 1)


@part
def _begin(
    w: Moments, first: int, parameters: np.ndarray, initial: np.ndarray, covariance: np.ndarray
) -> None:
    for i in range(length(w)):
        w.z[i] = 0.0
    for lane in range(LANES):
        run = _run_in(lane, first, len(initial))
        for k in range(parameters.shape[1]):
            w.p[k, lane] = parameters[run, k]
        for a in range(w.n):
            w.z[a, lane] = initial[run, a]
            for b in range(w.n):
                w.z[w.size + a * w.wide + b, lane] = covariance[run, a, b]


@part
def _make_changes(
    w: Moments, shape: np.ndarray, changes: np.ndarray, first: int, t: Row, start: float
) -> None:
    """Those that are due by `t`. It leaves each lane's next in the row after the time."""
    coming, made, now, groups = after(w.time, 1), after(w.time, 2), after(w.time, 3), shape[3]
    now[0], transfers = t, False
    for lane in range(LANES):
        run, k, reached = _run_in(lane, first, len(changes)), int(made[0, lane]), now[0, lane]
        now[0, lane] = np.nan
        while k < changes.shape[1] and changes[run, k, 0] <= reached + 1e-12 * abs(reached):
            slot = int(changes[run, k, 1])
            for group in range(groups if slot >= 0 else 0):
                w.p[slot * groups + group, lane] = changes[run, k, 2]
            if slot < 0 and changes[run, k, 0] >= start:
                now[0, lane], transfers = changes[run, k, 0], True
            k += 1
        made[0, lane], coming[0, lane] = k, changes[run, k, 0] if k < changes.shape[1] else np.inf
    if transfers:
        jump(w, shape[1], now[0], False)


@part
def _advance(
    w: Moments,
    shape: np.ndarray,
    options: np.ndarray,
    changes: np.ndarray,
    first: int,
    times: np.ndarray,
    i: int,
) -> int:
    """From the time before `i` to that one. Returns the steps that it took."""
    steps = 0
    t, stop, step = filled(w.z, times[i - 1]), times[i], options[pl.STEP]
    coming, hidden = after(w.time, 1), after(w.values, -2)
    while True:
        if bits(coming[0] <= t + 1e-12 * magnitude(t)):
            _make_changes(w, shape, changes, first, t, times[0])
        if not bits(t < stop):
            return steps
        steps += 1
        limit = smaller(coming[0], stop)
        if step > 0.0:
            new_t = times[0] + (floor((t - times[0]) / step + pl.ON_THE_GRID) + 1.0) * step
            new_t = where(new_t > limit - pl.ON_THE_GRID * step, limit, new_t)
            hidden[0] = new_t - t
            jump(w, shape[0], t, True)
        else:
            h = smaller(_REACH / speed(w, shape[0], t), options[pl.LONGEST])
            is_stiff = h * _MOST_STEPS < stop - times[i - 1]
            w.z[0], new_t = (
                where(is_stiff, np.nan, w.z[0]),
                where(is_stiff, limit, smaller(t + h, limit)),
            )
            runge_kutta_step(w, shape[0], t, new_t - t)
        t = new_t


@part
def _load(
    target: Rows, terms: np.ndarray, first: int, count: int, column: int, columns: int
) -> None:
    for lane in range(LANES):
        run = _run_in(lane, first, len(terms))
        for k in range(columns):
            target[k, lane] = terms[run, count, column + k]


@part
def _true_count(w: Moments, plan: Any, series: int) -> tuple[Row, Row]:
    """Its mean and variance. It leaves its covariance with each state and tally in `spare`."""
    matrix, tally = after(w.z, w.size), plan.tallies[series]
    if tally >= 0:
        for a in range(w.size):
            w.spare[a] = matrix[a * w.wide + tally]
        return w.z[tally], w.spare[tally]
    mean = variance = filled(w.z, 0.0)
    for a in range(w.size):
        w.spare[a] = 0.0
    for k in range(plan.first[series], plan.first[series + 1]):
        mean += w.weights[k] * w.z[plan.quantities[k]]
        for a in range(w.size):
            w.spare[a] += w.weights[k] * matrix[a * w.wide + plan.quantities[k]]
    for k in range(plan.first[series], plan.first[series + 1]):
        variance += w.weights[k] * w.spare[plan.quantities[k]]
    return mean, variance


@inner
def _report(noise: int, terms: Rows, true: Row, unsure: Row) -> tuple[Row, Row, Row]:
    """The share, mean and variance of a report, from the mean and variance of the true count."""
    share, dispersion = terms[pl.SHARE], terms[pl.DISPERSION]
    if noise == pl.LOGNORMAL:
        share *= exp(0.5 * dispersion * dispersion)
    mean, unsure = larger(NOBODY, share * true), larger(0.0, share * share * unsure)
    if noise == pl.NORMAL:
        return share, share * true, unsure + dispersion * dispersion
    if noise == pl.LOGNORMAL:
        return share, mean, unsure + (exp(dispersion * dispersion) - 1.0) * (mean * mean + unsure)
    noisy = terms[pl.NOISY]
    linear = noisy + (1.0 - noisy) * (1.0 - share) + 1e-9
    return share, mean, unsure + linear * mean + noisy * dispersion * (mean * mean + unsure)


@part
def _observe(
    w: Moments, plan: Any, terms: np.ndarray, first: int, count: int, series: int, out: np.ndarray
) -> None:
    own, begin, matrix = after(w.time, _OWN - pl.WEIGHTS), plan.first[series], after(w.z, w.size)
    _load(own, terms, first, count, 0, pl.WEIGHTS)
    if plan.tallies[series] < 0:
        _load(
            after(w.weights, begin), terms, first, count, pl.WEIGHTS, plan.first[series + 1] - begin
        )
    true, unsure = _true_count(w, plan, series)
    share, mean, variance = _report(plan.noise, own, true + own[pl.OFFSET], unsure)
    own[0], own[1] = mean + 0.0 * w.z[0], variance
    for lane in range(min(LANES, len(out) - first)):
        out[first + lane, 0, count], out[first + lane, 1, count] = own[0, lane], own[1, lane]
    if np.isnan(plan.counts[count]):
        return
    for a in range(w.size):
        gain = w.spare[a] * share / variance
        new, least = w.z[a] + gain * (plan.counts[count] - mean), _LEAST_LEFT * w.z[a]
        w.z[a] = where(new < least, least * least / (2.0 * least - new), new) if a < w.n else new
        for b in range(w.size):
            matrix[a * w.wide + b] -= gain * share * w.spare[b]


@part
def _open_tallies(w: Moments, plan: Any, terms: np.ndarray, first: int, time: int) -> None:
    """Empties those that begin here. Any further columns become the covariance with this time."""
    matrix = after(w.z, w.size)
    for a in range(w.size if w.wide > w.size else 0):
        for b in range(w.size):
            matrix[a * w.wide + w.size + b] = matrix[a * w.wide + b]
    for series in range(len(plan.tallies)):
        if pl.begins(plan, time, series):
            tally, begin = plan.tallies[series], plan.first[series]
            weighed = plan.first[series + 1] - begin
            _load(
                after(w.weights, begin), terms, first, plan.open[time, series], pl.WEIGHTS, weighed
            )
            w.z[tally] = 0.0
            for b in range(w.wide):
                matrix[tally * w.wide + b] = 0.0
            for a in range(w.size):
                matrix[a * w.wide + tally] = 0.0


@inner
def _keep(w: Moments, record: np.ndarray, time: int, which: int) -> None:
    for i in range(length(w) if len(record) else 0):
        rows(record, LANES)[(2 * time + which) * length(w) + i] = w.z[i]


@kernel
def _filter(
    shape: np.ndarray,
    ends: np.ndarray,
    entries: np.ndarray,
    moves: np.ndarray,
    options: np.ndarray,
    plan: Any,
    terms: np.ndarray,
    parameters: np.ndarray,
    initial: np.ndarray,
    changes: np.ndarray,
    covariance: np.ndarray,
    out: np.ndarray,
    record: np.ndarray,
    memory: np.ndarray,
) -> int:
    steps = 0
    time, size, wide, weighed = rows(memory, LANES), plan.size, shape[4], len(plan.quantities)
    values = after(time, _OWN + parameters.shape[1] + 2)
    weights = after(values, len(ends) + len(entries))
    z, each = after(weights, weighed + 2 + wide), size * (1 + wide)
    # fmt: off
    w = Moments(
        shape[2], size, wide, ends, entries, moves, time, after(time, _OWN), values, weights,
        after(weights, weighed + 2), z, after(z, each), after(z, 2 * each), after(z, 3 * each),
    )
    # fmt: on
    weights[weighed], weights[weighed + 1], values[-1] = -1.0, 1.0, options[pl.EMPTYING]
    for first in range(0, len(initial), LANES):
        _begin(w, first, parameters, initial, covariance)
        time[1], time[2] = -np.inf, 0.0
        for i in range(len(plan.times)):
            if i:
                steps += _advance(w, shape, options, changes, first, plan.times, i)
            _keep(w, record, i, 0)
            for series in range(len(plan.tallies)):
                if plan.closing[i, series] >= 0:
                    _observe(w, plan, terms, first, plan.closing[i, series], series, out)
            _keep(w, record, i, 1)
            _open_tallies(w, plan, terms, first, i)
    return steps
