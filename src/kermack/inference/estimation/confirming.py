"""Whether a search that has stopped is at an optimum, by trials that need no slopes."""

from __future__ import annotations

import numpy as np

from kermack.inference.estimation.objective import Objective
from kermack.inference.estimation.optimiser import Searches, covariance, minimise

_SLIGHT = 0.003  # of log-likelihood
_MOST_RESTARTS = 8
_LENGTHS = np.geomspace(1e-9, 1.0, 10)


def confirmed(objective: Objective, optima: Searches, rounds: int, enough: float) -> Searches:
    """The search starts anew from any better point nearby, and has not converged while it does."""
    for _ in range(_MOST_RESTARTS):
        with np.errstate(all="ignore"):
            step = _newton_step(objective, optima)
        if not -0.5 * optima.gradient[0] @ step > _SLIGHT:
            return optima
        trials = objective.unknowns.clipped(optima.points[0] + _moves(step))
        starts = np.vstack([trials[objective.at(trials).argmin()], optima.points])
        before, optima = (
            optima.values[0],
            minimise(objective, starts, rounds, enough, True).ranked(),
        )
        if before - optima.values[0] < _SLIGHT:
            return optima
    optima.converged[0] = False
    return optima


def _newton_step(objective: Objective, optima: Searches) -> np.ndarray:
    """In the coordinates that no bound holds."""
    point, gradient, unknowns = optima.points[0], optima.gradient[0], objective.unknowns
    room = np.where(gradient > 0, point - unknowns.low, unknowns.high - point)
    free, step = room > 1e-12, np.zeros(len(point))
    curvature = optima.curvature[0][np.ix_(free, free)]
    if free.any() and np.isfinite(curvature).all():
        step[free] = -covariance(curvature) @ gradient[free]
    return step


def _moves(step: np.ndarray) -> np.ndarray:
    """Along the step, and both ways along each axis, at every order of magnitude."""
    axes = np.eye(len(step))
    along = np.geomspace(1e-4, 2, 16)[:, None] * step / max(np.abs(step).max() / 4, 1.0)
    return np.vstack([along, *(length * np.vstack([axes, -axes]) for length in _LENGTHS)])
