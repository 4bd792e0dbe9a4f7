"""One run with many groups by Taylor series, in blocks of 16 groups.

Its time goes on products with the contact matrix, of which it needs a quarter of Runge-Kutta's.
Each node of the tape becomes one for each block, and the last group fills the last block.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from kermack.engine import run_report as r
from kermack.engine.jit import inner, kernel
from kermack.engine.lanes import LANES, Row, Rows, after, bits, filled, larger, rows, smaller
from kermack.engine.ode.series import (
    LONGEST,
    MOST_STEPS,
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
    value_at,
)
from kermack.engine.ode.tape import MIXED, Tape
from kermack.engine.program import Program, aligned
from kermack.language.runs import Runs

_HIGH, _FALLEN, _BUFFER, _OWN = range(4)  # rows


def solve_groups(
    program: Program,
    tape: Tape,
    options: np.ndarray,
    runs: Runs,
    times: np.ndarray,
    values: np.ndarray,
    report: np.ndarray,
) -> np.ndarray:
    """Fills `values`, and returns the runs that it gave up on."""
    model, groups = _in_blocks(program, tape), program.width
    filling = np.minimum(np.arange(model.contacts.shape[1]), groups - 1)
    memory = aligned(np.empty(LANES * (_OWN + len(model.marks)) + len(filling) * TERMS * tape.size))
    for run, out in enumerate(values):
        constants = tape.constants_for(runs.parameters[run].reshape(-1, groups).T).T
        start = np.vstack([runs.initial[run].reshape(-1, groups), constants]).take(filling, axis=1)
        memory[:] = 0.0
        is_done = _solve(model, start, groups, options, times, out, memory)
        report[run, [r.STATUS, r.END, r.TROUGH]] = (
            r.DONE if is_done else r.UNFINISHED,
            times[-1],
            np.inf,
        )
        report[run, r.LAST_STATE :] = out[-1, : program.states]
    return np.flatnonzero(report[:, r.STATUS] != r.DONE)


@lru_cache(maxsize=8)
def _in_blocks(program: Program, tape: Tape) -> Model:
    groups, states = program.width, len(program.system.states)
    count = -(-groups // LANES)
    blocks = np.arange(count)

    def each(nodes: np.ndarray) -> np.ndarray:
        return np.ravel(nodes[:, None] * count + blocks)

    kinds, nodes, left, right = tape.operations.T
    operations = np.column_stack([np.repeat(kinds, count), each(nodes), each(left), each(right)])
    is_repeat = (operations[:, 0] == MIXED) & (operations[:, 1] % count > 0)  # one mixes all blocks
    ends = np.column_stack([each(side // groups) for side in program.ends[::groups].T])
    assert program.system.structure.groups is not None
    spare = count * LANES - groups
    contacts = np.pad(program.system.structure.groups.contacts, ((0, spare), (0, 0)), "edge")
    columns = np.pad(contacts, ((0, 0), (0, spare))).reshape(count, LANES, -1).transpose(0, 2, 1)
    return Model(
        operations=operations[~is_repeat],
        rates=each(tape.rates),
        given=each(np.array([*range(states), *tape.constants.values()])),
        ends=ends,
        marks=np.repeat(program.roles[0, ::groups], count),
        contacts=aligned(columns).reshape(columns.shape),
    )


@inner
def _of_all_groups(w: Series, model: Model) -> tuple[Row, Row]:
    """The infected and everybody, in every lane."""
    w.lane[_BUFFER], everybody = totals(w, model.marks)
    infected = _sum(w.buffer)
    w.lane[_BUFFER] = everybody
    return filled(w.lane, infected), filled(w.lane, _sum(w.buffer))


@inner
def _sum(numbers: Rows) -> float:
    found = 0.0
    for lane in range(LANES):
        found += numbers[lane]
    return found


@inner
def _write(w: Series, i: int, s: float, out: Rows, room: int) -> int:
    """One block of one output, or as much as there is `room` for. Not 0 if any is negative."""
    value = checked = value_at(terms_of(w, i), filled(w.lane, s))
    if i >= w.n:
        value, w.written[i] = value - w.written[i], value
        checked = value + ROUNDING * checked
    w.lane[_BUFFER] = larger(value, 0.0)
    for lane in range(room if room < LANES else LANES):
        out[lane] = w.buffer[lane]
    return int(bits(checked < 0.0))


@kernel
def _solve(
    model: Model,
    start: np.ndarray,
    groups: int,
    options: np.ndarray,
    times: np.ndarray,
    out: np.ndarray,
    memory: np.ndarray,
) -> bool:
    size, blocks, own = len(model.marks), len(model.contacts), rows(memory, LANES)
    buffer, written = after(rows(memory, 1), _BUFFER * LANES), after(own, _OWN)
    w = Series(size - len(model.rates), size, own, buffer, written, after(written, size))
    for j in range(len(model.given)):
        terms_of(w, model.given[j])[0] = rows(start, LANES)[j]
    t, end, first = times[0], times[len(times) - 1], 0
    for _ in range(MOST_STEPS):
        expand(w, model)
        infected, everybody = _of_all_groups(w, model)
        h = smaller(end - t, LONGEST)
        tolerance = options[r.TOLERANCE]
        own[_BUFFER] = longest_step(w, model.marks, infected, everybody, tolerance, filled(own, h))
        for lane in range(LANES):
            h = smaller(buffer[lane], h)
        new_t, last, odd = smaller(t + h, end) if h < end - t else end, first, 0
        while last < len(times) and times[last] <= new_t:
            last += 1
        for i in range(size):
            group = i % blocks * LANES
            for k in range(first, last):
                place = after(rows(out, 1), k * out.shape[1] + i // blocks * groups + group)
                odd |= _write(w, i, times[k] - t, place, groups - group)
        odd |= advance(w, filled(own, new_t - t)) & (1 << LANES) - 1
        if odd or is_odd(w, _HIGH, infected, _of_all_groups(w, model)[0]) or options[r.HALT] != 0.0:
            return False
        if new_t >= end:
            return True
        t, first = new_t, last
    return False
