"""The adaptive ODE kernel, for one run or 16 side by side.

Each lane has its own time and step, so a run's result does not depend on its neighbours, and a
lane that finishes takes the next run.
"""

from __future__ import annotations

import numpy as np

from kermack.engine import run_report as r
from kermack.engine.jit import inner, kernel
from kermack.engine.lanes import (
    LANES,
    Rows,
    after,
    bits,
    filled,
    first_lane,
    larger,
    magnitude,
    rough_inverse_tenth_root,
    rows,
    smaller,
    where,
    width_of,
)
from kermack.engine.ode.one_lane import (
    CHECK_EVERY,
    begin,
    diagnose,
    is_spent,
    note_change,
    summarise,
    transfer,
    write_state,
)
from kermack.engine.ode.outputs import write_outputs
from kermack.engine.ode.switches import cut_at_switch, make_switches
from kermack.engine.ode.tsitouras import (
    BLOCKS,
    CHANGE,
    CHECK,
    DUE,
    LANE_ROWS,
    NEW_T,
    OUTPUT,
    RUN,
    SINKING,
    STEPS,
    STOP,
    TINY,
    TROUGH,
    WISH,
    H,
    T,
    Work,
    advance,
    judge,
    restart_flows,
    share_until_empty,
    slopes_at,
    take_stages,
)
from kermack.engine.switching import ADDRESS

SAFETY, LEAST_FACTOR, MOST_FACTOR = 0.9, 0.1, 10.0


@inner
def _solve(
    memory: Rows,
    shape: np.ndarray,
    ends: np.ndarray,
    roles: np.ndarray,
    options: Rows,
    parameters: np.ndarray,
    initial: np.ndarray,
    changes: np.ndarray,
    times: np.ndarray,
    out: Rows,
    reports: Rows,
    spare: Rows,
) -> int:
    address, n, groups, size = shape[0], shape[2], shape[3], roles.shape[1]
    count, marks, first = parameters.shape[1], rows(roles, 1), after(memory, LANE_ROWS)
    # fmt: off
    w = Work(
        n, size, memory, first, after(first, size), after(first, 2 * size), after(first, 3 * size),
        after(first, 4 * size), after(first, 5 * size), after(first, 6 * size),
        after(first, 7 * size), after(first, 8 * size), after(first, 9 * size),
        after(first, 10 * size), after(first, 11 * size), after(first, 12 * size),
        after(first, 13 * size), after(first, 14 * size), after(first, BLOCKS * size),
        marks, after(marks, size), after(marks, 2 * size),
    )
    # fmt: on
    state, grid, outputs = w.lane, rows(times, 1), len(times)
    end, span = grid[outputs - 1], r.LAST_STATE + n + int(options[r.LOG])
    for i in range(LANE_ROWS + BLOCKS * size + count):
        memory[i] = 0.0
    state[RUN] = -1.0
    waiting, arrived, troubled = (1 << width_of(memory)) - 1, 0, 0
    started = finished = failures = 0
    stale = True
    while finished < len(initial) and options[r.HALT] == 0.0:
        lanes = waiting | arrived | troubled
        if lanes:  # the rare part: a lane starts, meets a change, is checked, or ends
            lane = first_lane(lanes)
            bit = 1 << lane
            if waiting & bit:
                waiting ^= bit
                if started == len(initial):
                    continue
                state[RUN, lane], state[T, lane] = started, grid[0]
                report = after(reports, started * span)
                own = after(rows(parameters, 1), started * count)
                begin(w, lane, own, count, after(rows(initial, 1), started * n), report)
                write_state(w, lane, outputs, out, report)
                started, arrived = started + 1, arrived | bit
            run, t = int(state[RUN, lane]), state[T, lane]
            report, status, k = after(reports, run * span), r.DONE, int(state[CHANGE, lane])
            if troubled & bit:
                status = diagnose(w, lane, state[STOP, lane], options, report)
                state[CHECK, lane] = state[STEPS, lane] + CHECK_EVERY
            transfers = False
            while k < changes.shape[1] and changes[run, k, 0] <= t:
                slot = int(changes[run, k, 1])
                transfers |= slot < 0 and changes[run, k, 0] == t
                for group in range(groups if slot >= 0 else 0):
                    w.p[slot * groups + group, lane] = changes[run, k, 2]
                k += 1
            if transfers and status == r.DONE:
                status = transfer(w, lane, t, shape[1], ends, count, spare, report)
            if shape[ADDRESS] and status == r.DONE:
                status = make_switches(w, lane, shape, ends, count, spare, report, options[r.LOG])
            # Switches may go on for ever, so they do not put off the end of an epidemic.
            is_change = (arrived & bit) != 0 and (k > state[CHANGE, lane] or t == grid[0])
            if options[r.TO_THE_END] > 0.0 and is_change:
                note_change(w, lane, report)
            pending = k < changes.shape[1] and changes[run, k, 0] <= end
            state[CHANGE, lane], state[STOP, lane] = k, changes[run, k, 0] if pending else end
            if shape[ADDRESS]:
                state[STOP, lane] = min(state[STOP, lane], w.p[count - 1, lane])
            state[DUE, lane] = grid[int(state[OUTPUT, lane])]
            over = options[r.TO_THE_END] > 0.0 and not pending and not is_change
            over = over and is_spent(w, lane, report)
            arrived, troubled, stale = arrived & ~bit, troubled & ~bit, True
            if status == r.DONE and t < end and not over:
                continue
            if status == r.DONE and options[r.TO_THE_END] > 0.0 and not over:
                status = r.UNFINISHED
            while state[OUTPUT, lane] < outputs:
                write_state(w, lane, outputs, out, report)
            report[r.STATUS], report[r.END], report[r.TROUGH] = status, t, state[TROUGH, lane]
            report[r.STEPS] = state[STEPS, lane]
            for i in range(n):
                report[r.LAST_STATE + i], w.y[i, lane] = w.y[i, lane], 0.0
            state[RUN, lane], state[STOP, lane] = -1.0, t
            finished, failures, waiting = finished + 1, failures + (status != r.DONE), waiting | bit
            continue

        now, stop, busy = state[T], state[STOP], state[RUN] >= 0.0
        if stale:
            slopes_at(w, address, now, w.y, w.k1)
        wish = smaller(state[WISH], options[r.STEP])
        h = smaller(wish, stop - now)
        new_t = where(wish < stop - now, smaller(now + h, stop), stop)
        state[H], state[NEW_T] = h, new_t
        take_stages(w, address, now, h, new_t)
        error, lowest = judge(w, h, options[r.TOLERANCE])
        accepted = busy & (error <= 1.0) & (lowest >= 0.0)
        factor = SAFETY * rough_inverse_tenth_root(magnitude(error) + 1e-60)  # `error` is a square
        factor = smaller(larger(factor, LEAST_FACTOR), MOST_FACTOR)
        if bits(lowest < 0.0):
            factor = where(lowest < 0.0, smaller(share_until_empty(w), factor), factor)
        state[WISH] = where(accepted & (h < wish), wish, larger(h * factor, 1e-250))
        state[STEPS] += 1.0

        lanes, switched = bits(accepted) if shape[ADDRESS] else 0, 0
        while lanes:
            lane = first_lane(lanes)
            lanes &= lanes - 1
            switched |= int(cut_at_switch(w, lane, shape, count, spare)) << lane
        new_t = state[NEW_T]
        lanes = bits(accepted) if options[r.SUMMARISE] > 0.0 else 0
        while lanes:
            lane = first_lane(lanes)
            lanes &= lanes - 1
            report = after(reports, int(state[RUN, lane]) * span)
            summarise(w, lane, report)
            spent = is_spent(w, lane, report)
            if spent and options[r.TO_THE_END] > 0.0 and state[STOP, lane] == end:
                troubled |= 1 << lane
        due = accepted & (state[DUE] < new_t)
        lanes = bits(due)
        while lanes:
            write_outputs(w, first_lane(lanes), grid, outputs, out)
            lanes &= lanes - 1
        restart_flows(w, due)
        emptied = filled(memory, 0.0)
        for i in range(n):
            emptied = smaller(w.new[i] - where(w.y[i] > 0.0, TINY, 0.0), emptied)
        stale = bits(accepted & (emptied < 0.0)) != 0  # the last slopes were not those at zero
        advance(w, accepted)
        state[SINKING] = where(accepted, state[SINKING], 0.0)  # a trial may overshoot zero
        arrived = bits(accepted & (new_t >= stop)) | switched
        troubled |= bits(busy & ((state[STEPS] >= state[CHECK]) | (state[SINKING] < 0.0)))
    return failures


@kernel
def solve_singly(
    shape: np.ndarray,
    ends: np.ndarray,
    roles: np.ndarray,
    options: np.ndarray,
    parameters: np.ndarray,
    initial: np.ndarray,
    changes: np.ndarray,
    times: np.ndarray,
    out: np.ndarray,
    reports: np.ndarray,
    memory: np.ndarray,
) -> int:
    """Fills `out` and `reports` for each run in turn, and returns how many did not finish."""
    spare = after(rows(memory, 1), len(memory) - 3 * roles.shape[1] - 2 * parameters.shape[1] - 1)
    # fmt: off
    return _solve(
        rows(memory, 1), shape, ends, roles, rows(options, 1), parameters, initial, changes, times,
        rows(out, 1), rows(reports, 1), spare,
    )
    # fmt: on


@kernel
def solve_in_lanes(
    shape: np.ndarray,
    ends: np.ndarray,
    roles: np.ndarray,
    options: np.ndarray,
    parameters: np.ndarray,
    initial: np.ndarray,
    changes: np.ndarray,
    times: np.ndarray,
    out: np.ndarray,
    reports: np.ndarray,
    memory: np.ndarray,
) -> int:
    """As `solve_singly`, with 16 runs at a time, and `out` as (runs, quantities, times)."""
    spare = after(rows(memory, 1), len(memory) - 3 * roles.shape[1] - 2 * parameters.shape[1] - 1)
    # fmt: off
    return _solve(
        rows(memory, LANES), shape, ends, roles, rows(options, 1), parameters, initial, changes,
        times, rows(out, 1), rows(reports, 1), spare,
    )
    # fmt: on
