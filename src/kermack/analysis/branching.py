"""The chance that an outbreak dies out early, by the multi-type branching process.

While the infected are few, each lives independently of the others (Allen and van den Driessche
2013, Math. Biosci. 243, 99). The chance of extinction is the least fixed point of their offspring's
generating function, to which Newton's method rises from zero.
"""

from __future__ import annotations

import numpy as np

from kermack.reproduction.invasion import Invasion

MOST_KINDS = 2_000  # infected states times groups


def extinction_probability(invasion: Invasion, state: np.ndarray) -> float:
    """From the infected in `state` (states, groups), with the rates of an `effective` invasion."""
    if invasion.reproduction_number[0] <= 1 + 1e-12:
        return 1.0
    system, width = invasion.system, state.shape[1]
    kinds = {system.states[k]: position * width for position, k in enumerate(invasion.infected)}
    size = len(kinds) * width
    deaths, moves, births = np.zeros(size), np.zeros((size, size)), np.zeros((size, size))
    for flow, rates in zip(system.flows, np.maximum(invasion.derivatives[0], 0.0), strict=True):
        groups = np.arange(width)
        if flow.source in kinds:
            own = kinds[flow.source] + groups
            if flow.target in kinds:
                moves[own, kinds[flow.target] + groups] += rates[groups, own]
            else:
                deaths[own] += rates[groups, own]
        elif flow.target in kinds:
            births[:, kinds[flow.target] + groups] += rates.T
    total = deaths + moves.sum(axis=1) + births.sum(axis=1)
    deaths, total = np.where(total > 0, deaths, 1.0), np.where(total > 0, total, 1.0)
    chance = np.zeros(size)
    for _ in range(200):
        miss = deaths + moves @ chance + chance * (births @ chance - total)
        slope = moves + chance[:, None] * births + np.diag(births @ chance - total)
        step = np.linalg.solve(slope - 1e-14 * np.diag(total), -miss)
        chance = np.clip(chance + step, 0.0, 1.0)
        if np.abs(step).max() < 1e-14:
            break
    return float(np.prod(chance ** state[invasion.infected].ravel()))
