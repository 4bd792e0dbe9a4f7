"""Many searches for a minimum at once, so that each round is one call of the engine.

Each is Levenberg and Marquardt's method as a trust region (Moré 1978, Lecture Notes in Math. 630,
105) with Fisher's curvature, within bounds. Where a valley bends, a second-order correction is
tried (Fletcher, Practical Methods of Optimization, section 14.4).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kermack.inference.estimation.giving_up import is_hopeless
from kermack.inference.estimation.objective import Objective
from kermack.inference.parameters import unknowns as un

Array = np.ndarray

_FIRST_RADIUS, _MOST_RADIUS, _LEAST_RADIUS = 1.0, 4.0, 1e-9
_NOISE_REACH = 10.0  # the noise's parameters bend nothing, so they may move this much further
_IDLE = 3e-5  # rounds that gain less than this, one after another, are a crawl along a flat ridge
_SAME = 0.02  # points this close in every coordinate are taken to be one


@dataclass
class Searches:
    """One row a search. The derivatives are those of the point before the last move."""

    points: Array
    values: Array
    features: Array
    gradient: Array
    curvature: Array
    converged: Array

    def take(self, rows: Array | list[int]) -> Searches:
        return Searches(*(part[rows] for part in vars(self).values()))

    def ranked(self) -> Searches:
        return self.take(np.argsort(self.values, kind="stable"))


class _Quadratic(NamedTuple):
    """The local model, in the eigenvectors of its curvature."""

    axes: Array  # columns, in the coordinates of points
    bends: Array
    slopes: Array

    def damping(self, radius: Array) -> Array:
        """The least that keeps the step within about `radius`, by Hebden's iteration."""
        squares = self.slopes**2
        damping = np.maximum(
            (np.abs(self.slopes) / radius[:, None] - self.bends).max(axis=1), 1e-12
        )
        for _ in range(3):
            shifted = self.bends + damping[:, None]
            parts = squares / shifted**2
            length = parts.sum(axis=1)
            if (length <= radius * radius).all():
                break
            change = (
                (np.sqrt(length) / radius - 1) * length / ((parts / shifted).sum(axis=1) + 1e-300)
            )
            damping = damping + np.maximum(change, 0.0)
        return np.asarray(damping)

    def step(self, damping: Array) -> Array:
        return np.asarray(-self.slopes / (self.bends + damping[:, None]))

    def gain(self, step: Array) -> Array:
        return np.asarray(-(step * (self.slopes + 0.5 * self.bends * step)).sum(axis=1))

    def moved(self, step: Array) -> Array:
        return np.asarray((self.axes @ step[:, :, None])[:, :, 0])


def minimise(
    objective: Objective,
    points: Array,
    rounds: int,
    enough: float,
    compete: bool = False,
    fallback: Array | None = None,
) -> Searches:
    """Searches end when they can gain less than `enough`. If they `compete`, laggards end early.

    A search starts from its row of `fallback` where that is the better point.
    """
    with np.errstate(all="ignore"):
        points, rows = objective.unknowns.clipped(points), np.arange(len(points))
        features = objective.features(points, rows)
        values = objective.value(points, features, rows)
        flat = np.zeros((*points.shape, points.shape[1]))
        found = Searches(
            points=points,
            values=values,
            features=features,
            gradient=np.zeros(points.shape),
            curvature=flat,
            converged=np.zeros(len(points), bool),
        )
        if fallback is not None and len(bad := rows[~(values < values.min() + 50)]):
            _try(objective, found, bad, fallback[bad, None])
        radius, idle = np.full(len(points), _FIRST_RADIUS), np.zeros(len(points), int)
        rows = rows[np.isfinite(found.values)]
        for done in range(rounds):
            if not len(rows):
                break
            before = found.values[rows]
            hope = _round(objective, found, rows, radius, enough)
            gained = before - found.values[rows]
            idle[rows] = np.where(gained < max(enough, _IDLE), idle[rows] + 1, 0)
            found.converged[rows] = (
                (hope < enough) | (radius[rows] < _LEAST_RADIUS) | (idle[rows] > 6)
            )
            going = ~found.converged[rows]
            if compete:
                going &= _contending(
                    found, rows, np.maximum(hope, gained) * (3 if done > 3 else np.inf)
                )
            rows = rows[going]
            best = found.curvature[found.values.argmin()]
            if fallback is None and is_hopeless(objective.unknowns, best):
                break
    return found


def _contending(found: Searches, rows: Array, promise: Array) -> Array:
    points, values = found.points, found.values
    near = np.abs(points[rows, None] - points).max(axis=2) < _SAME
    is_twin = (near & (values < values[rows, None])).any(axis=1)
    return np.asarray(~is_twin & ~(values[rows] - promise > values.min() + 10))


def _round(
    objective: Objective, found: Searches, rows: Array, radius: Array, enough: float
) -> Array:
    """Moves each search to the best of a few trial points. Returns what it could hope to gain."""
    points, features = found.points[rows], found.features[rows]
    jacobian, slopes = (
        objective.jacobian(points, features, rows),
        objective.slopes(points, features, rows),
    )
    weighted = jacobian * slopes.weights[:, None]
    gradient = (jacobian @ slopes.by_feature[:, :, None])[:, :, 0] + slopes.direct
    found.gradient[rows] = gradient
    found.curvature[rows] = weighted @ jacobian.transpose(0, 2, 1) + slopes.curvature
    model = _within_bounds(objective, points, gradient, found.curvature[rows], radius[rows])
    hope = model.gain(model.step(model.damping(np.ones(len(rows)))))
    if (hope < 0.01 * enough).all():
        return hope
    damping = model.damping(radius[rows])
    full = model.step(damping)
    length = np.sqrt((full**2).sum(axis=1))
    steps = np.stack([full, model.step(model.damping(0.25 * length + 1e-300)), 1.8 * full], axis=1)
    trials = objective.unknowns.clipped(points[:, None] + steps @ model.axes.transpose(0, 2, 1))
    before = found.values[rows]
    reached, chosen = _try(objective, found, rows, trials)
    bent = np.flatnonzero((before - found.values[rows] < 0.5 * model.gain(full)) & (hope > enough))
    if len(bent):
        surprise = np.nan_to_num(
            reached - features[:, None] - (trials - points[:, None]) @ jacobian
        )
        push = (
            surprise
            @ weighted.transpose(0, 2, 1)
            @ model.axes
            / (model.bends + damping[:, None])[:, None]
        )
        second = objective.unknowns.clipped(trials - push @ model.axes.transpose(0, 2, 1))
        better = _try(objective, found, rows[bent], second[bent])[1]
        chosen[bent] = np.where(better >= 0, better, chosen[bent])
    growth = np.array([2.0, 0.4, 3.0, 0.05])[chosen]
    radius[rows] = np.minimum(
        np.where(growth > 1, np.maximum(growth * length, radius[rows]), growth * length),
        _MOST_RADIUS,
    )
    return hope


def _within_bounds(
    objective: Objective, points: Array, gradient: Array, curvature: Array, radius: Array
) -> _Quadratic:
    """The local model without the coordinates that are at a bound and would go beyond it."""
    unknowns = objective.unknowns
    side = (points >= unknowns.high - 1e-12) * 1.0 - (points <= unknowns.low + 1e-12)
    reach = (
        np.where(unknowns.marks(un.DISPERSION), _NOISE_REACH, 1.0)
        * (side * gradient >= 0)
        * objective.free
    )
    if not np.isfinite(curvature.sum() + gradient.sum()):
        gradient, curvature = (
            np.nan_to_num(part, posinf=0, neginf=0) for part in (gradient, curvature)
        )
    for _ in range(2):
        bends, vectors = np.linalg.eigh(curvature * reach[:, :, None] * reach[:, None, :])
        axes = vectors * reach[:, :, None]
        model = _Quadratic(axes, np.maximum(bends, 0.0), (gradient[:, None] @ axes)[:, 0])
        if not side.any():
            break
        outward = side * model.moved(model.step(model.damping(radius))) > 0
        if not outward.any():
            break
        reach = reach * ~outward
    return model


def _try(objective: Objective, found: Searches, rows: Array, trials: Array) -> tuple[Array, Array]:
    """Keeps each search's best trial if it is a gain. Returns the features, and which one or -1."""
    count, each, size = trials.shape
    flat, owners = trials.reshape(-1, size), np.repeat(rows, each)
    features = objective.features(flat, owners)
    values = objective.value(flat, features, owners)
    chosen = values.reshape(count, each).argmin(axis=1)
    best = np.arange(count) * each + chosen
    gains = values[best] < found.values[rows]
    winners, best = rows[gains], best[gains]
    found.points[winners], found.values[winners] = flat[best], values[best]
    found.features[winners] = features[best]
    return features.reshape(count, each, -1), np.where(gains, chosen, -1)


def covariance(curvature: Array) -> Array:
    """The inverse, with a direction that the data leave flat given a very wide spread."""
    scale = 1 / np.sqrt(np.diag(curvature) + 1e-6)
    bends, axes = np.linalg.eigh((curvature + 1e-6 * np.eye(len(scale))) * scale * scale[:, None])
    return np.asarray((axes / np.maximum(bends, 1e-15)) @ axes.T * scale * scale[:, None])
