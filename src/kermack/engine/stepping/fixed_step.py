"""One step of the difference equations, of Adams-Bashforth, or of the chain binomial."""

from __future__ import annotations

import numpy as np

from kermack.engine import run_report as r
from kermack.engine.jit import inner, part
from kermack.engine.lanes import after
from kermack.engine.stepping.draws import binomial, chance_within, poisson
from kermack.engine.stepping.moving import move
from kermack.engine.stepping.workspace import HISTORY, Workspace, blame, evaluate, shift

# Row k - 1 is the method of order k, with the newest slope first: Hairer, Nørsett and Wanner,
# Solving Ordinary Differential Equations I, section III.1.
ADAMS_BASHFORTH = np.array(
    [
        [1, 0, 0, 0, 0],
        [3 / 2, -1 / 2, 0, 0, 0],
        [23 / 12, -16 / 12, 5 / 12, 0, 0],
        [55 / 24, -59 / 24, 37 / 24, -9 / 24, 0],
        [1901 / 720, -2774 / 720, 2616 / 720, -1274 / 720, 251 / 720],
    ]
)
_SLIGHT = 1e-9  # a state this share of everybody below zero is empty, and beyond it unstable


@part
def difference_step(w: Workspace, h: float) -> None:
    for j in range(w.size - w.n):
        w.amounts[j] = h * w.rates[j]
    move(w.y, w.amounts, w.ends, w.n, w.spare)


@inner
def binomial_step(w: Workspace, h: float) -> None:
    """The Euler-multinomial step of Bretó and others (2009), Ann. Appl. Stat. 3, 319."""
    total, leaving, flows = w.spare, after(w.spare, w.size), w.size - w.n
    for i in range(w.n):
        total[i] = 0.0
    for j in range(flows - 1, -1, -1):  # each flow's share of itself and the exits after it
        source = w.ends[j, 0]
        if source >= 0:
            total[source] += w.rates[j]
            w.amounts[j] = w.rates[j] / total[source] if w.rates[j] > 0.0 else 0.0
    for i in range(w.n):
        leaving[i] = 0.0
        if total[i] > 0.0 and w.y[i] > 0.0:
            leaving[i] = binomial(w.stream, w.y[i], chance_within(h * total[i] / w.y[i]))
    for j in range(flows):
        source = w.ends[j, 0]
        if source >= 0:
            is_last = w.amounts[j] == 1.0
            w.amounts[j] = (
                leaving[source] if is_last else binomial(w.stream, leaving[source], w.amounts[j])
            )
            leaving[source] -= w.amounts[j]
        else:
            w.amounts[j] = poisson(w.stream, h * w.rates[j])
        shift(w, j, w.amounts[j])


@part
def adams_bashforth_step(w: Workspace, t: float, h: float, order: int, is_full: bool) -> int:
    """Until it has enough slopes at equal steps it takes Runge-Kutta steps, which keep order 5."""
    n, size, is_classical = w.n, w.size, order == r.RUNGE_KUTTA
    for i in range((1 if is_classical else order) * size - 1, size - 1, -1):
        w.past[i] = w.past[i - size]
    evaluate(w, t, w.y, w.past)
    status = blame(w, after(w.past, n))
    if status != r.DONE:
        return status
    w.own[HISTORY] = w.own[HISTORY] + 1.0 if is_full else 0.0
    if not is_classical and (w.own[HISTORY] >= order or order == 1):
        for j in range(size - n):
            w.amounts[j] = 0.0
            for k in range(order):
                w.amounts[j] += h * ADAMS_BASHFORTH[order - 1, k] * w.past[k * size + n + j]
    else:
        _classical_runge_kutta(w, t, h)
    for j in range(size - n):
        shift(w, j, w.amounts[j])
    return _mend_negative_states(w)


@part
def _classical_runge_kutta(w: Workspace, t: float, h: float) -> None:
    n, stage, slopes = w.n, w.spare, after(w.spare, w.size)
    for i in range(w.size):
        slopes[i] = w.past[i]
    for j in range(w.size - n):
        w.amounts[j] = h / 6.0 * slopes[n + j]
    for k in range(3):
        node, weight = (0.5, 1.0 / 3.0) if k < 2 else (1.0, 1.0 / 6.0)
        for i in range(n):
            stage[i] = w.y[i] + node * h * slopes[i]
        evaluate(w, t + node * h, stage, slopes)
        for j in range(w.size - n):
            w.amounts[j] += h * weight * slopes[n + j]


@part
def _mend_negative_states(w: Workspace) -> int:
    """A flow that has overdrawn its source gives the excess back, and the method starts anew."""
    flows, everybody = w.size - w.n, 0.0
    for i in range(w.n):
        everybody += abs(w.y[i])
    for _ in range(flows):
        mended = False
        for j in range(flows):
            source = w.ends[j, 0]
            debt = -w.y[source] if source >= 0 and w.amounts[j] > 0.0 else 0.0
            if debt > 0.0 and (w.draining[w.n + j] > 0.0 or debt <= _SLIGHT * everybody):
                excess = min(debt, w.amounts[j])
                w.amounts[j] -= excess
                shift(w, j, -excess)
                w.own[HISTORY], mended = 0.0, True
        if not mended:
            break
    for i in range(w.n):
        if not -_SLIGHT * everybody <= w.y[i] < np.inf:
            return r.UNSTABLE
        w.y[i] = max(w.y[i], 0.0)
    return r.DONE
