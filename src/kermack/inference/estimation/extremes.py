"""The end of an interval whose profile has a kink, as a peak has between two steps or two waves.

Where the data bound the unknowns, they bound what is derived from them. The end is then the
quantity's extreme among the points within the threshold, which is sought without slopes, by
differential evolution (Storn and Price 1997, J. Glob. Optim. 11, 341).
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from kermack.inference.derived import COURSE, Derived, scaled
from kermack.inference.estimation.objective import Objective
from kermack.inference.estimation.profiles import Side, Stop
from kermack.language.syntax.expression import TIME

_MEMBERS, _ROUNDS = 128, 60
_ROUNDING = 1e-5
_SLACK = 1.1  # a profile's last point may lie a little beyond the threshold


def mend_sides(
    objective: Objective, derived: Derived, sides: Sequence[Side], best: float, threshold: float
) -> None:
    moving = set(objective.unknowns.moving.tolist())
    loose = [side for side in sides if side.end is None and side.key in (*moving, "R0")]
    if any(side.sign > 0 or side.key == "R0" for side in loose):
        return
    known = np.array([stop.point for side in sides for stop in side.trail])
    for side in _doubtful(derived, sides):
        if loose and side.key not in COURSE:  # it may be the inverse of a rate that can be 0
            continue
        found = _extreme(objective, derived, side, known, best + threshold**2 / 2)
        if found and (side.end is None or side.sign * (found[0] - side.end) > 0):
            side.inner, side.end = Stop(found[0], threshold, found[1]), found[0]


def _doubtful(derived: Derived, sides: Sequence[Side]) -> list[Side]:
    """The open sides, and those that stop short of the value at the end of another interval."""
    named = [s for s in sides if isinstance(s.key, str) and np.isfinite(s.trail[0].at)]
    model, found = derived.problem.model, [side for side in named if side.end is None]
    closed = [s for s in named if s.end is not None and s.key in COURSE]
    may_kink = (
        model.dynamics == "discrete"
        or model.structure.times
        or model.structure.conditions
        or model.driven
        or TIME in model.structure.mentions
    )
    if not (closed and may_kink):
        return found
    with np.errstate(all="ignore"):
        values = derived.at(np.array([side.inner.point for side in sides]), COURSE)
    for side in closed:
        at = side.trail[0].at
        reach = np.fmax.reduce(side.sign * (scaled(str(side.key), values[str(side.key)]) - at))
        if side.end is not None and reach > _SLACK * abs(side.end - at) + _ROUNDING:
            found.append(side)
    return found


def _extreme(
    objective: Objective, derived: Derived, side: Side, known: np.ndarray, worst: float
) -> tuple[float, np.ndarray] | None:
    """None where the quantity has no value at some point within the threshold."""
    name, unknowns, rng = str(side.key), objective.unknowns, np.random.default_rng(0)

    def reach(points: np.ndarray) -> np.ndarray:
        found, inside = np.full(len(points), -np.inf), objective.at(points) <= worst
        if inside.any():
            with np.errstate(all="ignore"):
                values = side.sign * scaled(name, derived.at(points[inside], [name])[name])
            found[inside] = np.where(np.isfinite(values), values, np.inf)
        return found

    centre = side.trail[0].point
    members = centre + rng.random((_MEMBERS, 1)) * (rng.choice(known, _MEMBERS) - centre)
    members[0] = centre
    reached = reach(members)
    for _ in range(_ROUNDS):
        if reached.max() == np.inf:
            return None
        one, other = rng.choice(members, (2, _MEMBERS))
        moves = members[reached.argmax()] - members + one - other
        trials = np.clip(members + rng.random((_MEMBERS, 1)) * moves, unknowns.low, unknowns.high)
        better = (new := reach(trials)) > reached
        members[better], reached[better] = trials[better], new[better]
    top = int(reached.argmax())
    return (side.sign * float(reached[top]), members[top]) if np.isfinite(reached[top]) else None
