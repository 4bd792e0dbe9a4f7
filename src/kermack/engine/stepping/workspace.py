"""The memory of one run that goes step by step or event by event, and what all such runs do."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kermack.engine import run_report as r
from kermack.engine.jit import inner
from kermack.engine.lanes import Rows, after, call
from kermack.engine.switching import ADDRESS, first_change

# Positions in `Workspace.own`.
TIME = 0  # the time at which the rates are asked for
HISTORY = 1  # how many past slopes Adams-Bashforth can use
HAZARD = 2  # what is left to accumulate before the next event
OWN = 3
BLOCKS = 11  # of `size` numbers each, in the working memory


class Workspace(NamedTuple):
    """`y` has the `n` states, and then what each flow has moved since the last output."""

    n: int
    size: int
    address: int
    shape: np.ndarray
    parameters: int  # how many, which room for their new values follows
    ends: np.ndarray
    stream: np.ndarray
    options: Rows
    report: Rows
    own: Rows
    y: Rows
    rates: Rows
    amounts: Rows
    spare: Rows  # three blocks
    past: Rows  # five blocks
    p: Rows
    infected: Rows  # these four are `Program.roles`
    watched: Rows
    counted: Rows
    draining: Rows


@inner
def evaluate(w: Workspace, t: float, y: Rows, out: Rows) -> None:
    w.own[TIME] = t
    call(w.address, w.own, y, w.p, out)


@inner
def switch_due(w: Workspace, t: float) -> int:
    """The first parameter that a switch would change, or -1."""
    if w.shape[ADDRESS] == 0:
        return -1
    w.own[TIME] = t
    return first_change(w.shape, w.own, w.y, w.p, w.parameters, after(w.p, w.parameters))


@inner
def blame(w: Workspace, rates: Rows) -> int:
    """The status for these rates, with the first that is negative or not finite reported."""
    for j in range(w.size - w.n):
        if not 0.0 <= rates[j] < np.inf:
            w.report[r.CULPRIT] = j
            return r.NEGATIVE_RATE if rates[j] < 0.0 else r.UNDEFINED_RATE
    return r.DONE


@inner
def weighted(w: Workspace, marks: Rows) -> float:
    found = 0.0
    for i in range(w.n):
        found += marks[i] * w.y[i]
    return found


@inner
def shift(w: Workspace, flow: int, amount: float) -> None:
    """Moves people along a flow, without counting them."""
    source, target = w.ends[flow, 0], w.ends[flow, 1]
    if source >= 0:
        w.y[source] -= amount
    if target >= 0:
        w.y[target] += amount


@inner
def record(w: Workspace, t: float, length: float) -> None:
    """Counts `amounts` as moved in a step of this length that ended at `t`."""
    new, report = 0.0, w.report
    for j in range(w.size - w.n):
        w.y[w.n + j] += w.amounts[j]
        new += w.watched[w.n + j] * w.amounts[j]
    report[r.TOTAL] += new
    if length > 0.0 and new > report[r.TOP_RATE] * length:
        report[r.TOP_RATE], report[r.TOP_RATE_TIME] = new / length, t
    infectious = weighted(w, w.watched)
    if infectious > report[r.PEAK]:
        report[r.PEAK], report[r.PEAK_TIME] = infectious, t
    cleared = weighted(w, w.infected) == 0.0
    report[r.CLEARED] = min(report[r.CLEARED], t) if cleared else np.inf
    report[r.END] = t
