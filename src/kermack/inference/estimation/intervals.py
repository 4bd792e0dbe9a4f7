"""Intervals around the best fit: from profiles, or with many unknowns from the curvature."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kermack.inference.derived import COURSE, Derived, scaled, unscaled
from kermack.inference.estimates import Estimate, Z, is_shown, unit_of
from kermack.inference.estimation.extremes import mend_sides
from kermack.inference.estimation.giving_up import GivenUp, is_hopeless
from kermack.inference.estimation.objective import Objective
from kermack.inference.estimation.optimiser import Searches, covariance, minimise
from kermack.inference.estimation.profiles import BetterOptimum, Key, Side, Stop, gradients, profile
from kermack.inference.estimation.search import ENOUGH, ROUNDS
from kermack.inference.parameters import unknowns as un
from kermack.inference.problem import Problem

MOST_PROFILED = 12  # unknowns
_MOST_MOVES = 6
_NEAR_ONE = 0.01
_VAGUE = 3.0  # a standard error, in log units, at which the curvature says nothing
_FAR_BELOW = 4.0  # its interval's upper end, in log units: an estimate that is as good as 0
_SOLVED = 1e-6  # the relative error of a peak or a total
_EXACT = 1e-6  # a misfit this small beside the counts is the solver's own


@dataclass(frozen=True)
class Intervals:
    """`sides` has the lower and the upper one of each quantity. `rivals` are other optima."""

    optima: Searches
    derived: Derived
    sides: dict[Key, tuple[Side, Side]]
    threshold: float
    method: str
    rivals: tuple[np.ndarray, ...] = ()
    settled: bool = True
    is_given_up: bool = False

    @property
    def point(self) -> np.ndarray:
        return np.asarray(self.optima.points[0])

    def name(self, key: Key) -> str:
        return self.derived.problem.unknowns.names[key] if isinstance(key, int) else key

    def natural(self, key: Key, value: float | None) -> float | None:
        if value is None or math.isnan(value):
            return None
        found = (
            self.derived.problem.unknowns.value(key, value)
            if isinstance(key, int)
            else unscaled(key, value)
        )
        return float(found) if found < 1e300 else None

    def estimate(self, key: Key) -> Estimate:
        low, high = self.sides[key]
        places = low.trail[0].at, low.end, high.end
        if key in COURSE and low.end is not None and high.end is not None:
            places = places if high.end - low.end > _SOLVED else (places[0],) * 3
        values = (self.natural(key, value) for value in places)
        return Estimate(*values, unit_of(self.derived.problem, self.name(key)))  # type: ignore[call-arg, arg-type]

    def curve(self, key: Key) -> list[tuple[float, float]]:
        """The quantity and the deviance at the points of its profile that were visited."""
        stops = list({(stop.at, stop.root**2) for side in self.sides[key] for stop in side.trail})
        crossed = (side for side in self.sides[key] if side.inner.root > 0.9 * self.threshold)
        stops += [(side.end, self.threshold**2) for side in crossed if side.end is not None]
        found = ((self.natural(key, at), deviance) for at, deviance in sorted(stops))
        return [(value, deviance) for value, deviance in found if value is not None]


def threshold_of(problem: Problem) -> float:
    """For least squares it is the F test's, which allows for not knowing the noise."""
    if problem.chance and problem.chance.correction:  # as in Ionides and others (2017)
        return math.sqrt(Z**2 + problem.chance.correction.allowance)
    if problem.options.method != "ls":
        return Z
    from scipy.special import stdtrit

    spare = len(problem.observation.y) - len(problem.unknowns.moving)
    return (
        math.sqrt(len(problem.observation.y) * math.log1p(stdtrit(spare, 0.975) ** 2 / spare))
        if spare
        else math.inf
    )


def find_intervals(problem: Problem, optima: Searches) -> Intervals:
    objective, threshold = Objective(problem.likelihood), threshold_of(problem)
    is_rough = is_exact(problem, optima) or threshold == math.inf
    for moves in itertools.count():
        derived = Derived.of(problem, optima.points[0])
        keys: list[Key] = [k for k in range(len(problem.unknowns)) if is_shown(problem, k)]
        keys += derived.names
        try:
            if is_hopeless(problem.unknowns, optima.curvature[0]):
                raise GivenUp
            if is_rough or len(problem.unknowns) > MOST_PROFILED or moves == _MOST_MOVES:
                break
            return _by_profiles(objective, derived, keys, optima, threshold)
        except GivenUp:
            found = _by_curvature(objective, derived, keys, optima, threshold, settled=False)
            return replace(found, is_given_up=True)
        except BetterOptimum as better:
            starts = np.vstack([better.point, optima.points[:4]])
            optima = minimise(objective, starts, ROUNDS, ENOUGH).ranked()
            is_rough = is_exact(problem, optima)
    return _by_curvature(objective, derived, keys, optima, threshold, moves < _MOST_MOVES)


def is_exact(problem: Problem, optima: Searches) -> bool:
    """Whether the counts have no noise, as simulated ones may not, so that no profile is smooth."""
    noise = problem.observation.noise
    if problem.chance or noise.counts_only or not problem.unknowns.positions(un.DISPERSION):
        return False
    size = 1.0 if problem.observation.family == "lognormal" else np.abs(problem.observation.y).max()
    return bool(
        np.abs(optima.features[0] - noise.link(problem.observation.y)).max() < _EXACT * size
    )


def _by_profiles(
    objective: Objective, derived: Derived, keys: Sequence[Key], optima: Searches, threshold: float
) -> Intervals:
    """Where another optimum is nearly as good, the intervals are made to cover its own."""
    best = float(optima.values[0])

    def around(k: int) -> dict[Key, tuple[Side, Side]]:
        start = optima.points[k], float(optima.values[k]), optima.curvature[k]
        return _all_sides(objective, derived, keys, start, best, threshold)

    sides = around(0)
    for start in _lifted(objective, sides, optima.points[0]):
        for side in profile(objective, derived, keys, start, best, threshold):
            own = sides[side.key][side.sign > 0]
            if side.end is not None and own.end is not None and own.sign * (side.end - own.end) > 0:
                own.end, own.inner, own.trail = side.end, side.inner, own.trail + side.trail[1:]
    rivals: list[int] = []
    for k in np.flatnonzero(optima.converged & (optima.values < best + threshold**2 / 2))[:6]:
        known = [0, *rivals]
        if (
            k
            and all(_are_apart(objective, optima, k, other) for other in known)
            and len(rivals) < 2
        ):
            rivals.append(int(k))
            for key, pair in around(k).items():
                for own, other in zip(sides[key], pair, strict=True):
                    own.trail += other.trail
                    if own.end is not None and (
                        other.end is None or own.sign * (other.end - own.end) > 0
                    ):
                        own.end, own.inner = other.end, other.inner
    return Intervals(
        optima,
        derived,
        sides,
        threshold=threshold,
        method="profile",
        rivals=tuple(optima.points[rivals]),
    )


def _lifted(
    objective: Objective, sides: dict[Key, tuple[Side, Side]], point: np.ndarray
) -> Iterator[tuple[np.ndarray, float, np.ndarray]]:
    """Starts a quarter of the way up the interval of each unknown that is as good as 0.

    On the logarithmic scale such an unknown has no slope, so other profiles would hold it there.
    """
    is_log = ~objective.unknowns.marks(un.TIME, un.REAL)
    for k in objective.unknowns.moving.tolist():
        high = sides[k][1] if k in sides and is_log[k] else None
        if high and high.end is not None and high.end - point[k] > _FAR_BELOW:
            end = high.inner.point
            plainly = np.logaddexp(point + math.log(0.75), end + math.log(0.25))
            start = np.where(is_log, plainly, 0.75 * point + 0.25 * end)[None]
            if np.isfinite(value := float(objective.at(start)[0])):
                yield start[0], value, minimise(objective, start, 1, ENOUGH).curvature[0]


def _all_sides(
    objective: Objective,
    derived: Derived,
    keys: Sequence[Key],
    start: tuple[np.ndarray, float, np.ndarray],
    best: float,
    threshold: float,
) -> dict[Key, tuple[Side, Side]]:
    """Where the unknowns are vague they go first, since their profiles may settle the others."""
    errors = np.sqrt(np.diag(covariance(start[2])))[objective.unknowns.moving]
    later = (
        [key for key in keys if isinstance(key, str) and key in COURSE]
        if errors.max(initial=0.0) > 0.7
        else []
    )
    sides = profile(
        objective, derived, [key for key in keys if key not in later], start, best, threshold
    )
    if later:
        with np.errstate(all="ignore"):
            values = derived.at(np.array([start[0], *(side.inner.point for side in sides)]), later)
        for key in [
            key for key in later if not np.ptp(values[key]) < 3 * np.abs(values[key]).min()
        ]:
            here = Stop(float(scaled(key, values[key][0])), 0.0, start[0])
            sides += [Side.ended(key, sign, here, None) for sign in (-1, 1)]
            later.remove(key)
        sides += profile(objective, derived, later, start, best, threshold) if later else []
    mend_sides(objective, derived, sides, best, threshold)
    pairs = {low.key: (low, high) for low, high in zip(sides[::2], sides[1::2], strict=True)}
    if "peak_time" in pairs and derived.problem.model.dynamics == "discrete":
        _span_steps(derived, pairs["peak_time"], sides)
    return {key: pairs[key] for key in keys}


def _span_steps(derived: Derived, pair: tuple[Side, Side], sides: Sequence[Side]) -> None:
    """In discrete time the peak moves in steps, and has no slope for a profile to follow.

    Its interval spans the times at the ends of the other intervals, and a step more.
    """
    model = derived.problem.model
    times = derived.at(np.array([side.inner.point for side in sides]), ["peak_time"])["peak_time"]
    if np.isfinite(times).all() and pair[0].end is not None:
        pair[0].end = max(times.min() - (model.step or 0), model.clock.start)
        pair[1].end = times.max() + (model.step or 0)


def _are_apart(objective: Objective, optima: Searches, one: int, other: int) -> bool:
    """Whether two optima are separate hollows: each is far beyond the other's own curvature."""
    moving = objective.unknowns.moving
    gap = np.abs(optima.points[one] - optima.points[other])[moving]
    errors = (np.sqrt(np.diag(covariance(optima.curvature[k])))[moving] for k in (one, other))
    return all((gap > 2 * error + 0.02).any() for error in errors)


def _by_curvature(
    objective: Objective,
    derived: Derived,
    keys: Sequence[Key],
    optima: Searches,
    threshold: float,
    settled: bool = True,
) -> Intervals:
    """The delta method, on each quantity's own scale."""
    point, unknowns = optima.points[0], objective.unknowns
    spread, sides = covariance(optima.curvature[0]), {}
    room = unknowns.room_below_one(point)
    for key, at, gradient in zip(keys, *gradients(objective, derived, point, keys), strict=True):
        error = math.sqrt(max(gradient @ spread @ gradient, 0.0))
        size = (
            1.0
            if isinstance(key, int) or key not in ("growth_rate", "peak_time")
            else abs(at) + 1e-9
        )
        heading = spread @ gradient / (error or 1.0)
        pair = []
        for sign in (-1.0, 1.0):
            reach = sign * min(threshold, 1e3)
            end = (
                at + reach * error
                if error < _VAGUE * size and threshold < math.inf and settled
                else None
            )
            if isinstance(key, int) and end is not None and error < room[key] < _NEAR_ONE:
                end = -room[key] * math.exp(-reach * error / room[key])  # on the scale of 1 - share
            if isinstance(key, int) and np.isfinite(bound := unknowns.domain[int(sign > 0), key]):
                end = bound if end is None or sign * (end - bound) > 0 else end
            pair.append(Side.ended(key, sign, Stop(at, 0.0, point), end))
            pair[-1].inner = Stop(at + reach * error, threshold, point + reach * heading)
        sides[key] = (pair[0], pair[1])
    return Intervals(
        optima, derived, sides, threshold=threshold, method="curvature", rivals=(), settled=settled
    )
