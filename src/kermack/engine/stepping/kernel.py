"""The kernel for runs that go by fixed steps or by events: it keeps their outputs and changes."""

from __future__ import annotations

import numpy as np

from kermack.engine import run_report as r
from kermack.engine.jit import inner, kernel, part
from kermack.engine.lanes import Rows, after, call, rows
from kermack.engine.ode.tsitouras import TINY
from kermack.engine.program import Program
from kermack.engine.stepping.draws import exponential, start_stream, uniform
from kermack.engine.stepping.fixed_step import adams_bashforth_step, binomial_step, difference_step
from kermack.engine.stepping.gillespie import run_events
from kermack.engine.stepping.moving import move
from kermack.engine.stepping.workspace import (
    BLOCKS,
    HAZARD,
    HISTORY,
    OWN,
    TIME,
    Workspace,
    blame,
    evaluate,
    record,
    shift,
    switch_due,
    weighted,
)
from kermack.engine.switching import ADDRESS, MOST_ROUNDS, adopt, beside
from kermack.language.runs import Runs

_ON_THE_GRID = 1e-7  # of a step


def run(
    program: Program,
    seed: int,
    first_run: int,
    options: np.ndarray,
    runs: Runs,
    times: np.ndarray,
    values: np.ndarray,
    report: np.ndarray,
) -> int:
    """Fills `values` and `report`, and returns how many runs failed."""
    shape = program.shape("slopes" if options[r.SCHEME] > 0 else "rates")
    # Padded, so that two threads never write to one cache line.
    memory = np.zeros(OWN + BLOCKS * program.size + 2 * runs.parameters.shape[1] + 16)
    stream = np.zeros(36, np.uint64)[16:20]
    fixed = shape, program.ends, program.roles, options
    return _solve(*fixed, *runs, times, values, report, memory, stream, seed, first_run)


@inner
def _is_over(w: Workspace) -> bool:
    share = r.OVER if w.options[r.SCHEME] >= r.DISCRETE else 0.0
    few = min(share * w.report[r.TOTAL], r.FALLEN * w.report[r.AT_CHANGE] + TINY)
    return bool(weighted(w, w.infected) <= few)


@part
def _run_steps(w: Workspace, origin: float, t: float, stop: float, may_end: bool) -> int:
    """Steps on the grid that starts at `origin`. One that would pass `stop` is cut short."""
    h, scheme = w.options[r.STEP], int(w.options[r.SCHEME])
    while t < stop and w.options[r.HALT] == 0.0 and not (may_end and _is_over(w)):
        new_t = origin + (np.floor((t - origin) / h + _ON_THE_GRID) + 1.0) * h
        new_t = stop if new_t > stop - _ON_THE_GRID * h else new_t
        length = h if abs(new_t - t - h) <= 2.0 * _ON_THE_GRID * h else new_t - t
        if scheme > 0:
            status = adams_bashforth_step(w, t, length, scheme, length == h)
        else:
            evaluate(w, t, w.y, w.rates)
            status, total = blame(w, w.rates), 0.0
            for j in range(w.size - w.n):
                total += w.rates[j]
            if status == r.DONE and total == 0.0 and w.options[r.FOLLOWS_TIME] == 0.0:
                w.report[r.END] = stop  # nothing can happen
                break
            if status == r.DONE and scheme == r.DISCRETE:
                difference_step(w, length)
            elif status == r.DONE:
                binomial_step(w, length)
        if status != r.DONE:
            return status
        t = new_t
        record(w, t, length)
        if switch_due(w, t) >= 0:
            break
    return r.DONE


@part
def _transfer(w: Workspace, address: int, t: float) -> int:
    """In a stochastic run an amount is rounded up or down by chance, which keeps its mean."""
    w.own[TIME] = t
    call(address, w.own, w.y, w.p, w.amounts)
    status, left = blame(w, w.amounts), after(w.spare, w.size)
    if status != r.DONE:
        return status
    if w.options[r.SCHEME] >= r.DISCRETE:
        move(w.y, w.amounts, w.ends, w.n, w.spare)
    else:
        for i in range(w.n):
            left[i] = w.y[i]
        move(left, w.amounts, w.ends, w.n, w.spare)
        for j in range(w.size - w.n):
            whole, source = np.floor(w.amounts[j] + uniform(w.stream)), w.ends[j, 0]
            w.amounts[j] = min(whole, w.y[source]) if source >= 0 else whole
            shift(w, j, w.amounts[j])
    record(w, t, 0.0)
    return r.DONE


@part
def _make_switches(w: Workspace, t: float) -> int:
    """With the transfers that they set off. Returns a status."""
    status, log = r.DONE, after(w.report, r.LAST_STATE + w.n)
    for _ in range(MOST_ROUNDS):
        changing = switch_due(w, t) if status == r.DONE else -1
        if changing < 0:
            return status
        w.report[r.CULPRIT], w.own[HISTORY] = changing, 0.0
        adopt(w.shape, t, w.p, w.parameters, after(w.p, w.parameters), log, w.options[r.LOG])
        if w.shape[1]:
            status = _transfer(w, w.shape[1], beside(t))
            w.report[r.END] = t
    return r.CHATTERS


@part
def _write(w: Workspace, row: Rows) -> None:
    for i in range(w.size):
        row[i] = w.y[i]
        if i >= w.n:
            w.y[i] = 0.0


@part
def _one_run(
    w: Workspace, shape: np.ndarray, changes: Rows, count: int, times: np.ndarray, out: Rows
) -> int:
    """`changes` has three numbers for each of `count` changes."""
    t, end, groups, to_the_end = times[0], times[-1], shape[3], w.options[r.TO_THE_END] > 0.0
    may_end = False
    _write(w, out)
    written, k, status = 1, 0, r.DONE
    while w.options[r.HALT] == 0.0:
        transfers = False
        while k < count and changes[3 * k] <= t + 1e-12 * abs(t):
            slot = int(changes[3 * k + 1])
            transfers |= slot < 0 and changes[3 * k] >= times[0]
            for group in range(groups if slot >= 0 else 0):
                w.p[slot * groups + group] = changes[3 * k + 2]
            k, w.own[HISTORY] = k + 1, 0.0
        status = _transfer(w, shape[1], changes[3 * k - 3]) if transfers else r.DONE
        status = _make_switches(w, t) if status == r.DONE else status
        if t == times[written]:
            _write(w, after(out, written * w.size))
            written += 1
        pending = k < count and changes[3 * k] <= end
        if not may_end:
            w.report[r.AT_CHANGE] = weighted(w, w.infected)
        may_end = to_the_end and not pending
        if status != r.DONE or t >= end or (may_end and _is_over(w)):
            break
        stop = min(times[written], changes[3 * k]) if pending else times[written]
        stop = min(stop, w.p[w.parameters - 1]) if shape[ADDRESS] else stop
        if w.options[r.SCHEME] == r.GILLESPIE:
            status = run_events(w, t, stop, may_end)
        else:
            status = _run_steps(w, times[0], t, stop, may_end)
        t = w.report[r.END]
        if status != r.DONE:
            break
    for k in range(written, len(times)):
        _write(w, after(out, k * w.size))
    return r.UNFINISHED if status == r.DONE and to_the_end and not _is_over(w) else status


@kernel
def _solve(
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
    stream: np.ndarray,
    seed: int,
    first_run: int,
) -> int:
    n, size, marks, failures = shape[2], roles.shape[1], rows(roles, 1), 0
    own, count = rows(memory, 1), changes.shape[1]
    y = after(own, OWN)
    for k in range(len(initial)):
        report = after(rows(reports, 1), k * reports.shape[1])
        # fmt: off
        w = Workspace(
            n, size, shape[0], shape, parameters.shape[1], ends, stream, rows(options, 1), report,
            own, y, after(y, size), after(y, 2 * size), after(y, 3 * size), after(y, 6 * size),
            after(y, BLOCKS * size),
            marks, after(marks, size), after(marks, 2 * size), after(marks, 3 * size),
        )
        # fmt: on
        for i in range(size):
            y[i], w.amounts[i] = initial[k, i] if i < n else 0.0, 0.0
        for i in range(parameters.shape[1]):
            w.p[i] = parameters[k, i]
        for i in range(r.LAST_STATE):
            report[i] = 0.0
        report[r.TOTAL], report[r.PEAK] = weighted(w, w.counted), -1.0
        report[r.TROUGH] = report[r.CLEARED] = np.inf
        record(w, times[0], 0.0)
        start_stream(stream, seed, first_run + k)
        own[HISTORY], own[HAZARD] = 0.0, exponential(stream)
        ahead, written = after(rows(changes, 1), 3 * k * count), k * len(times) * size
        report[r.STATUS] = _one_run(w, shape, ahead, count, times, after(rows(out, 1), written))
        failures += report[r.STATUS] != r.DONE
        for i in range(n):
            report[r.LAST_STATE + i] = y[i]
    return failures
