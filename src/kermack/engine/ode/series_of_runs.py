"""An ensemble by Taylor series, 16 runs side by side. A lane that finishes takes the next run."""

from __future__ import annotations

import numpy as np

from kermack.engine import run_report as r
from kermack.engine.jit import inner, kernel, part
from kermack.engine.lanes import (
    LANES,
    STRIP,
    Row,
    Rows,
    after,
    bits,
    count_of,
    first_lane,
    get_strip,
    larger,
    leading,
    prefetch,
    put_strip,
    rows,
    shifted,
    smaller,
    spread,
    where,
)
from kermack.engine.ode.series import (
    LONGEST,
    MOST_STEPS,
    ORDER,
    ROUNDING,
    TERMS,
    Model,
    Series,
    advance,
    expand,
    is_odd,
    longest_step,
    terms_of,
    totals,
)
from kermack.engine.ode.tape import Tape
from kermack.engine.program import Program, aligned
from kermack.language.runs import Runs

# Rows that hold one number for each lane, and one for a strip.
_T, _NEW_T, _RUN, _OUTPUT, _STEPS, _HIGH, _FALLEN, _BUFFER, _OWN = range(9)


def solve_runs(
    program: Program,
    tape: Tape,
    options: np.ndarray,
    runs: Runs,
    times: np.ndarray,
    values: np.ndarray,
    report: np.ndarray,
) -> np.ndarray:
    """Fills `values`, which lie quantity by quantity, and returns the runs that it gave up on."""
    nodes = np.array([*range(program.states), *tape.constants.values()], np.int64)
    start = np.hstack([runs.initial, tape.constants_for(runs.parameters)])
    memory = aligned(np.zeros(LANES * (_OWN + program.size + TERMS * tape.size)))
    grid = np.append(times, np.full(STRIP, np.inf))
    model = Model(
        tape.operations, tape.rates, nodes, program.ends, program.roles[0], np.empty((0, 0, LANES))
    )
    _solve(model, start, options, grid, values.transpose(0, 2, 1), report, memory)
    return np.flatnonzero(report[:, r.STATUS] != r.DONE)


@inner
def _at(terms: Rows, lane: int, s: Row) -> Row:
    """As `series.value_at`, for one lane at a strip of times."""
    square, even, odd = s * s, spread(terms, (ORDER, lane)), spread(terms, (ORDER - 1, lane))
    for k in range(ORDER - 2, 0, -2):
        even = even * square + spread(terms, (k, lane))
        odd = odd * square + spread(terms, (k - 1, lane))
    return even * square + spread(terms, (0, lane)) + odd * s


@inner
def _write(w: Series, lane: int, times: Rows, count: int, out: Rows) -> int:
    """One lane's outputs within the step, in strips. Not 0 if any is negative."""
    k, new_t, negative = int(w.lane[_OUTPUT, lane]), w.lane[_NEW_T, lane], 0
    while times[k] <= new_t:
        block = get_strip(after(times, k), STRIP)
        due, s, lowest = block <= new_t, block - w.lane[_T, lane], where(leading(0), 0.0, 0.0)
        many = count_of(bits(due))
        for i in range(w.size):
            value = _at(terms_of(w, i), lane, s)
            if i >= w.n:
                put_strip(w.buffer, value, STRIP)
                moved = value - shifted(value, spread(w.written, (i, lane)))
                w.written[i, lane] = w.buffer[many - 1]
                lowest, value = smaller(moved + ROUNDING * value, lowest), larger(moved, 0.0)
            put_strip(after(out, i * count + k), value, count - k)
            prefetch(after(out, i * count + k + 2 * STRIP))
            lowest = smaller(value, lowest)
        k, negative = k + many, negative | bits(due & (lowest < 0.0))
    w.lane[_OUTPUT, lane] = k
    return negative


@inner
def _take_step(
    w: Series, model: Model, tolerance: float, times: Rows, count: int, out: Rows, busy: int
) -> int:
    """Returns the lanes that must be given up."""
    own, end = w.lane, times[count - 1]
    expand(w, model)
    infected, everybody = totals(w, model.marks)
    left = end - own[_T]
    h = longest_step(w, model.marks, infected, everybody, tolerance, smaller(left, LONGEST))
    own[_NEW_T] = where(h < left, smaller(own[_T] + h, end), end)
    odd = ~bits(h >= 0.0)
    lanes = busy & ~odd
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        if _write(w, lane, times, count, after(out, int(own[_RUN, lane]) * w.size * count)):
            odd |= 1 << lane
    odd |= advance(w, own[_NEW_T] - own[_T])
    odd |= is_odd(w, _HIGH, infected, totals(w, model.marks)[0])
    own[_T], own[_STEPS] = own[_NEW_T], own[_STEPS] + 1.0
    return int(odd | bits(own[_STEPS] > MOST_STEPS))


@part
def _begin(w: Series, model: Model, lane: int, run: int, start: np.ndarray, t: float) -> None:
    for row in range(_BUFFER):
        w.lane[row, lane] = 0.0
    for i in range(w.size):
        terms_of(w, i)[0, lane] = 0.0
    for j in range(len(model.given)):
        terms_of(w, model.given[j])[0, lane] = start[run, j]
    w.lane[_T, lane], w.lane[_RUN, lane] = t, run


@kernel
def _solve(
    model: Model,
    start: np.ndarray,
    options: np.ndarray,
    times: np.ndarray,
    out: np.ndarray,
    report: np.ndarray,
    memory: np.ndarray,
) -> None:
    """`start` has the first values of `model.given`, and `times` ends in a strip of infinities."""
    runs, size, count = out.shape
    own, buffer = rows(memory, LANES), after(rows(memory, 1), _BUFFER * LANES)
    w = Series(
        size - len(model.rates), size, own, buffer, after(own, _OWN), after(own, _OWN + size)
    )
    started, busy, end = 0, 0, times[count - 1]
    while (busy or started < runs) and options[r.HALT] == 0.0:
        while started < runs and count_of(busy) < LANES:
            lane = first_lane(~busy)
            _begin(w, model, lane, started, start, times[0])
            started, busy = started + 1, busy | 1 << lane
        odd = _take_step(w, model, options[r.TOLERANCE], rows(times, 1), count, rows(out, 1), busy)
        over = busy & (odd | bits(own[_T] >= end))
        busy &= ~over
        while over:
            lane = first_lane(over)
            over &= over - 1
            run, own[_T, lane] = int(own[_RUN, lane]), end
            report[run, r.STATUS] = r.UNFINISHED if odd >> lane & 1 else r.DONE
            report[run, r.END], report[run, r.TROUGH] = end, np.inf
            for i in range(w.n):
                report[run, r.LAST_STATE + i] = terms_of(w, i)[0, lane]
