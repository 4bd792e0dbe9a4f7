"""Exact stochastic events, by the direct method of Gillespie (1977), J. Phys. Chem. 81, 2340.

An event comes when the total rate has accumulated to an exponential variable. What is left of that
at an output or a change is carried over, so a run is the same whatever its outputs are.
"""

from __future__ import annotations

import numpy as np

from kermack.engine import run_report as r
from kermack.engine.jit import inner, part
from kermack.engine.lanes import after, smaller
from kermack.engine.stepping.draws import exponential, uniform
from kermack.engine.stepping.workspace import (
    HAZARD,
    Workspace,
    blame,
    evaluate,
    shift,
    switch_due,
    weighted,
)

_GAUSS = 0.5 * 0.6**0.5  # the outer nodes of three-point Gauss quadrature, from the middle
_EXACT = 1e-9  # the error allowed in an accumulated rate, which is a probability


@inner
def _total_rate(w: Workspace, t: float) -> tuple[float, float]:
    """The sum of the rates, and the lowest. Leaves the running sums in `amounts`."""
    evaluate(w, t, w.y, w.rates)
    total = lowest = w.amounts[0] = w.rates[0]
    for j in range(1, w.size - w.n):
        total += w.rates[j]
        w.amounts[j] = total
        lowest = smaller(w.rates[j], lowest)
    return total, lowest


@part
def _rate_at(w: Workspace, t: float) -> float:
    """NaN if any rate is negative."""
    total, lowest = _total_rate(w, t)
    return total if lowest >= 0.0 else np.nan


@part
def _accumulated(w: Workspace, t: float, h: float) -> float:
    found = 0.0
    for k in range(-1, 2):
        found += (5.0 if k else 8.0) / 18.0 * h * _rate_at(w, t + (0.5 + k * _GAUSS) * h)
        if not found < np.inf:
            break
    return found


@part
def _next_event(w: Workspace, t: float, stop: float, hazard: float) -> tuple[float, float]:
    """Its time, or `stop` and the hazard still left, for rates that depend on time.

    The hazard is NaN where a rate is bad, and `rates` are then those at that time.
    """
    while t < stop:
        first = _rate_at(w, t)
        h = min(stop - t, w.options[r.STEP], 1.5 * hazard / first if first > 0.0 else np.inf)
        h, gained = max(h, 1e-15 * abs(t)), first
        while gained < np.inf:  # halve the interval until Gauss's and Simpson's rules agree
            gained = _accumulated(w, t, h)
            check = first
            for k in range(1, 3):
                check += (
                    (7 - 3 * k) * _rate_at(w, t + 0.5 * k * h) if check + gained < np.inf else 0.0
                )
            gained += 0.0 * check
            if abs(gained - check * h / 6.0) <= _EXACT or h <= 1e-14 * abs(t):
                break
            h *= 0.5
        if not gained < np.inf:
            return w.own[0], np.nan
        if gained >= hazard:
            return t + _when_reached(w, t, h, hazard, h * hazard / gained), 0.0
        t, hazard = stop if h >= stop - t else t + h, hazard - gained
    return stop, hazard


@part
def _when_reached(w: Workspace, t: float, h: float, hazard: float, guess: float) -> float:
    """Newton's method, kept within a bracket."""
    low, high = 0.0, h
    for _ in range(60):
        miss = _accumulated(w, t, guess) - hazard
        if not abs(miss) > _EXACT:
            break
        low, high = (guess, high) if miss < 0.0 else (low, guess)
        guess -= miss / _rate_at(w, t + guess)
        guess = guess if low < guess < high else 0.5 * (low + high)
    return guess


@part
def run_events(w: Workspace, t: float, stop: float, may_end: bool) -> int:
    """Every event up to `stop`, or with `may_end` until nobody is infected. Returns a status."""
    flows, report, moved = w.size - w.n, w.report, after(w.y, w.n)
    to_infectious, to_infected = w.past, after(w.past, flows)
    for j in range(flows):
        to_infectious[j] = to_infected[j] = 0.0
        for end in range(2):
            if w.ends[j, end] >= 0:
                to_infectious[j] += (2 * end - 1) * w.watched[w.ends[j, end]]
                to_infected[j] += (2 * end - 1) * w.infected[w.ends[j, end]]
        report[r.TOTAL] -= w.watched[w.n + j] * moved[j]
    infectious, infected = weighted(w, w.watched), weighted(w, w.infected)
    hazard, follows_time, status = w.own[HAZARD], w.options[r.FOLLOWS_TIME] > 0.0, r.DONE
    while w.options[r.HALT] == 0.0:
        if follows_time:
            t, hazard = _next_event(w, t, stop, hazard)
        total, lowest = _total_rate(w, t)
        if lowest < 0.0 or not total < np.inf:
            status = blame(w, w.rates)
            status = r.STALLED if status == r.DONE else status
            break
        if not follows_time and hazard < total * (stop - t):
            t += hazard / total
        elif hazard > 0.0:
            t, hazard = stop, hazard - (0.0 if follows_time else total * (stop - t))
            break
        hazard = exponential(w.stream)
        mark, flow = uniform(w.stream) * total, 0
        for j in range(flows - 1):  # counted, since a branch on chance cannot be predicted
            flow += w.amounts[j] < mark
        if total == 0.0:
            continue
        shift(w, flow, 1.0)
        moved[flow] += 1.0
        before = infected
        infectious, infected = infectious + to_infectious[flow], infected + to_infected[flow]
        if infectious > report[r.PEAK]:
            report[r.PEAK], report[r.PEAK_TIME] = infectious, t
        if before * infected == 0.0 and before != infected:
            report[r.CLEARED] = t if infected == 0.0 else np.inf
            if may_end and infected == 0.0:
                break
        if switch_due(w, t) >= 0:
            break
    for j in range(flows):
        report[r.TOTAL] += w.watched[w.n + j] * moved[j]
    w.own[HAZARD], report[r.END] = hazard, t
    return status
