"""Profile likelihood intervals, for unknowns and for whatever is derived from them.

A quantity is pulled towards a target by a quadratic penalty while all unknowns are fitted. Wherever
it comes to rest, that point is exactly on its profile (Kreutz, Raue and Timmer 2012, BMC Syst.
Biol. 6, 120). Each side of each quantity steps outwards until the signed root of the deviance
crosses the threshold, and all of them share each call of the engine.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from kermack.inference.derived import Derived, scaled
from kermack.inference.estimation.giving_up import GivenUp, is_hopeless
from kermack.inference.estimation.objective import Objective, Slopes
from kermack.inference.estimation.optimiser import Searches, covariance, minimise
from kermack.inference.parameters import unknowns as un

Array = np.ndarray
Key = int | str  # the position of an unknown, or the name of a derived quantity

BETTER = 2e-3  # a gain in log-likelihood for which the fit moves
_STEPS, _ROUNDS, _ENOUGH = 30, 14, 2e-4
_STIFFNESS = 300.0  # the penalty for missing the target by a whole step
_NEAR, _CLOSE = 0.15, 0.02  # in the signed root: from where a parabola, or a secant, finishes
_HELD = 0.3  # what the log-likelihood would gain from a limit e times as far


class Stop(NamedTuple):
    """A point on a profile: the quantity, the root of the deviance, and all the unknowns."""

    at: float
    root: float
    point: Array
    slope: float = 0.0  # of the root, outwards


@dataclass
class Side:
    """One end of one interval. When it is done, `end` is None if the interval is open there."""

    key: Key
    sign: float
    inner: Stop
    heading: Array  # the change of the unknowns for one unit of the quantity
    step: float
    outer: Stop | None = None
    end: float | None = None
    done: bool = False
    trail: list[Stop] = field(default_factory=list)

    @staticmethod
    def ended(key: Key, sign: float, start: Stop, end: float | None) -> Side:
        """A side whose end is known without following a profile from `start`."""
        still = np.zeros(len(start.point))
        return Side(key, sign, start, heading=still, step=0.0, end=end, done=True, trail=[start])


class BetterOptimum(Exception):
    """A profile has come upon a better optimum."""

    def __init__(self, point: Array) -> None:
        self.point = point


class _Pulled(Objective):
    """The objective, with one more feature for each search: its quantity."""

    def __init__(
        self, base: Objective, derived: Derived, keys: Sequence[Key], targets: Array, weights: Array
    ) -> None:
        super().__init__(
            base.likelihood, base.prior, roughness=base.roughness, precision=base.precision
        )
        self.derived, self.keys, self.targets, self.weights = derived, keys, targets, weights
        self._positions = np.array([key if isinstance(key, int) else -1 for key in keys])
        self._names = list(dict.fromkeys(key for key in keys if isinstance(key, str)))
        self._named = np.array(
            [self._names.index(key) if isinstance(key, str) else -1 for key in keys]
        )

    def features(self, points: Array, rows: Array) -> Array:
        quantity = points[np.arange(len(rows)), self._positions[rows]]
        named = self._named[rows]
        if (some := np.flatnonzero(named >= 0)).size:
            present = set(named[some].tolist())
            found = self.derived.at(points[some], [self._names[k] for k in present])
            for k in present:
                own = named[some] == k
                quantity[some[own]] = scaled(self._names[k], found[self._names[k]][own])
        return np.column_stack([super().features(points, rows), quantity])

    def jacobian(self, points: Array, features: Array, rows: Array) -> Array:
        found, own = (
            super().jacobian(points, features, rows),
            np.flatnonzero(self._positions[rows] >= 0),
        )
        found[own, self._positions[rows][own], -1] = 1.0
        return found

    def value(self, points: Array, features: Array, rows: Array) -> Array:
        found = super().value(points, features[:, :-1], rows) + self.penalty(features, rows)
        return np.where(np.isfinite(found), found, np.inf)

    def penalty(self, features: Array, rows: Array) -> Array:
        return np.asarray(0.5 * self.weights[rows] * (features[:, -1] - self.targets[rows]) ** 2)

    def slopes(self, points: Array, features: Array, rows: Array) -> Slopes:
        found, weight = super().slopes(points, features[:, :-1], rows), self.weights[rows]
        return found._replace(
            by_feature=np.column_stack(
                [found.by_feature, weight * (features[:, -1] - self.targets[rows])]
            ),
            weights=np.column_stack([found.weights, weight]),
        )


def gradients(
    objective: Objective, derived: Derived, point: Array, keys: Sequence[Key]
) -> tuple[Array, Array]:
    """Each quantity at `point` on its scale, and its gradient (keys, unknowns)."""
    size, step = len(point), objective.precision.step
    around = point + step * np.concatenate([np.zeros((1, size)), np.eye(size), -np.eye(size)])
    with np.errstate(all="ignore"):
        named = derived.at(around, [key for key in keys if isinstance(key, str)])
        found = np.array(
            [around[:, key] if isinstance(key, int) else scaled(key, named[key]) for key in keys]
        )
        rise, fall = found[:, 1 : size + 1] - found[:, :1], found[:, :1] - found[:, size + 1 :]
        both = np.where(
            np.isfinite(rise + fall), 0.5 * (rise + fall), np.where(np.isfinite(rise), rise, fall)
        )
    return found[:, 0], np.nan_to_num(both / step, posinf=0, neginf=0)


def profile(
    objective: Objective,
    derived: Derived,
    keys: Sequence[Key],
    start: tuple[Array, float, Array],
    best: float,
    threshold: float,
) -> list[Side]:
    """Both sides of each quantity from `start`: an optimum, its value and its curvature.

    `threshold` is in the root of the deviance from `best`. If that is beaten, it raises
    `BetterOptimum`, and if the fit is hopeless `GivenUp`.
    """
    point, value, curvature = start
    spread = covariance(curvature + 0.1 * np.eye(len(point)))
    sides = []
    for key, at, gradient in zip(keys, *gradients(objective, derived, point, keys), strict=True):
        variance = float(gradient @ spread @ gradient)
        here = Stop(float(at), math.sqrt(2 * max(value - best, 0.0)), point)
        for sign in (-1.0, 1.0):
            if not math.isfinite(at) or variance < 1e-24:  # undefined, or fixed by the settings
                sides.append(Side.ended(key, sign, here, at if math.isfinite(at) else None))
                continue
            heading = spread @ gradient / variance
            step = min(threshold * math.sqrt(variance), 1 / np.abs(heading).max())
            sides.append(Side(key, sign, here, heading=heading, step=step, trail=[here]))
            _end_at_own_bound(objective, sides[-1])
    for _ in range(_STEPS):
        if not (going := [side for side in sides if not side.done]):
            break
        if is_hopeless(objective.unknowns, curvature):
            raise GivenUp
        _step(objective, derived, going, best, threshold)
    return sides


def _step(
    objective: Objective, derived: Derived, sides: Sequence[Side], best: float, threshold: float
) -> None:
    steps = np.array([side.step for side in sides])
    moves = steps * [side.sign for side in sides]
    inner = np.array([side.inner.point for side in sides])
    travelled = np.array([abs(side.inner.at - side.trail[0].at) for side in sides])
    weights = _STIFFNESS / np.maximum(steps, 0.1 * travelled) ** 2
    # Aim beyond by as much as the profile is expected to hold the quantity back.
    beyond = threshold**2 / (travelled + steps) / weights
    targets = np.array([side.inner.at for side in sides]) + moves + np.sign(moves) * beyond
    pulled = _Pulled(objective, derived, [side.key for side in sides], targets, weights)
    starts = inner + moves[:, None] * np.array([side.heading for side in sides])
    starts += _more_noise(objective, sides, threshold) * (travelled == 0)[:, None]
    found = minimise(pulled, starts, _ROUNDS, _ENOUGH, fallback=inner)
    with np.errstate(all="ignore"):
        rises = found.values - pulled.penalty(found.features, np.arange(len(sides))) - best
    if np.nanmin(rises, initial=0.0) < -BETTER:
        raise BetterOptimum(found.points[np.nanargmin(rises)])
    for k, side in enumerate(sides):
        at, root = float(found.features[k, -1]), math.sqrt(2 * max(rises[k], 0.0))
        if not math.isfinite(rises[k]):
            side.step *= 0.25
        elif root > threshold and not found.converged[k]:  # it only bounds the profile from above
            side.step *= 0.4
        elif root > 0.9 * threshold and _is_held_by_a_limit(objective, found.take([k])):
            side.inner, side.done = Stop(at, root, found.points[k]), True
        else:
            # At rest, the penalty's pull equals the slope of the profile.
            slope = abs(weights[k] * (targets[k] - at)) / max(root, 1e-9)
            stop = Stop(at, root, found.points[k], slope)
            _advance(objective, side, stop, threshold, bool(found.converged[k]))


def _more_noise(objective: Objective, sides: Sequence[Side], threshold: float) -> Array:
    """How much the noise grows on the way to the threshold, which the curvature does not show."""
    seen, noise = objective.likelihood.observation, objective.unknowns.marks(un.DISPERSION)
    growth = math.log1p(threshold**2 / len(seen.y)) / seen.noise.power
    is_noise = np.array([isinstance(side.key, int) and noise[side.key] for side in sides])
    return np.asarray(growth * noise * ~is_noise[:, None])


def _is_held_by_a_limit(objective: Objective, search: Searches) -> bool:
    """Whether the profile rises only because an unknown has met a limit of the search."""
    unknowns, point = objective.unknowns, search.points[0]
    side = (point >= unknowns.high - 1e-9) * 1.0 - (point <= unknowns.low + 1e-9)
    limited = (side != 0) & (np.abs(point - unknowns.domain).min(axis=0) > 1e-6)
    if not limited.any():
        return False
    gradient, curvature, free = search.gradient[0], search.curvature[0], side == 0
    settling = covariance(curvature[np.ix_(free, free)]) @ gradient[free] if free.any() else []
    push = -side * (gradient - curvature[:, free] @ settling)
    return bool((push[limited] > _HELD).any())


def _advance(
    objective: Objective, side: Side, stop: Stop, threshold: float, converged: bool
) -> None:
    last, moved = side.inner, side.sign * (stop.at - side.inner.at)
    secant, miss = (stop.root - last.root) / moved if moved > 0 else 0.0, threshold - stop.root
    side.trail.append(stop)
    is_smooth = 0.7 * secant < stop.slope < 1.4 * secant
    slope, close = (stop.slope, _NEAR) if is_smooth else (secant, _CLOSE)
    if abs(miss) < close and converged and secant * moved > 4 * abs(miss):
        rest = miss / slope
        rest -= (slope - secant) / (moved * slope) * rest**2  # the bend, from the two slopes
        side.inner, side.end, side.done = stop, stop.at + side.sign * rest, True
        if isinstance(side.key, int):
            side.end = float(np.clip(side.end, *objective.unknowns.domain[:, side.key]))
        return
    if moved > 0:
        side.heading = (stop.point - last.point) / (stop.at - last.at)
    if stop.root > threshold:
        side.outer = stop
    elif moved > 0:
        side.inner = stop
    if stop.root <= threshold and moved < 0.3 * side.step and converged:
        _end_at_rest(objective, side)
    elif not _end_at_own_bound(objective, side):
        side.step = _next_step(side, threshold, slope, max(moved, 0.3 * side.step))


def _next_step(side: Side, threshold: float, slope: float, moved: float) -> float:
    inner, outer = side.inner, side.outer
    gap = side.sign * (outer.at - inner.at) if outer else 0.0
    travelled = abs(inner.at - side.trail[0].at)
    if outer and gap > 0.01 * travelled:
        share = (threshold - inner.root) / (outer.root - inner.root)
        if outer.slope > 0 and outer.root - threshold < 0.5:  # Newton's step, from the nearer end
            share = min(max(1 - (outer.root - threshold) / (outer.slope * gap), 0.7 * share), 1.0)
        side.heading = (outer.point - inner.point) / (outer.at - inner.at)
        return gap * min(max(share, 0.2 if outer.root > 2 * threshold else 0.02), 0.98)
    if outer and (outer.root - inner.root < 0.2 or sum(s.root > threshold for s in side.trail) > 6):
        side.end, side.done = outer.at, True
    side.outer = None  # a jump: the outer point may have been in another valley
    ahead = (threshold - inner.root) / slope if slope > 0 else math.inf
    return max(min(ahead, 2.5 * moved, 4 / (np.abs(side.heading).max() + 1e-12)), 0.02 * travelled)


def _end_at_own_bound(objective: Objective, side: Side) -> bool:
    """An unknown that has reached a bound ends there. One that has reached a limit is open."""
    if isinstance(side.key, int):
        unknowns, which = objective.unknowns, int(side.sign > 0)
        limit = (unknowns.low, unknowns.high)[which][side.key]
        if side.sign * (side.inner.at - limit) > -1e-9:
            side.end, side.done = limit if limit == unknowns.domain[which, side.key] else None, True
    return side.done


def _end_at_rest(objective: Objective, side: Side) -> None:
    """The quantity cannot be pulled further: bounds hold it, or else it is open."""
    if not _end_at_own_bound(objective, side):
        unknowns, point = objective.unknowns, side.inner.point
        moving = np.isin(range(len(point)), unknowns.moving)
        bounded = (np.abs(point - unknowns.domain) < 1e-6).any(axis=0) & moving
        limited = ((point <= unknowns.low + 1e-6) | (point >= unknowns.high - 1e-6)) & moving
        side.end, side.done = (
            side.inner.at if bounded.any() and (bounded == limited).all() else None,
            True,
        )
