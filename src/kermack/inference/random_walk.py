"""A process in which one parameter walks at random, on the log scale, from knot to knot."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace

import numpy as np

from kermack.binding.bound_model import BoundModel
from kermack.errors import InputError, listing, suggestion
from kermack.inference.observation.series import time_scale
from kermack.inference.parameters import roles
from kermack.inference.parameters import unknowns as un
from kermack.inference.parameters.unknowns import Unknowns
from kermack.inference.problem import Problem
from kermack.inference.process import Process
from kermack.units import DAYS_IN

Array = np.ndarray


MOST_KNOTS = 600


@dataclass(frozen=True)
class RandomWalk:
    """The parameter `name` moves at each of the `knots`, which are `interval` apart.

    `positions` are those of its values among the unknowns, the first value included.
    """

    name: str
    knots: tuple[float, ...]
    interval: float
    positions: tuple[int, ...]

    def values(self, points: Array) -> Array:
        """The parameter before the first knot, and after each: (..., knots + 1)."""
        return np.asarray(np.exp(points[..., self.positions]))


@dataclass(frozen=True, eq=False, kw_only=True)
class DriftingProcess(Process):
    """`steady` is the same process with the parameter held at its first value."""

    walk: RandomWalk
    steady: Process

    def bind(self, points: Array) -> BoundModel:
        bound, walk = super().bind(points), self.walk
        changes = np.empty((len(points), len(walk.knots), 3))
        changes[:, :, 0], changes[:, :, 1] = walk.knots, bound.system.parameters.index(walk.name)
        changes[:, :, 2] = walk.values(points)[:, 1:]
        return replace(bound, changes=changes)


def walk_of(process: Process) -> RandomWalk | None:
    return process.walk if isinstance(process, DriftingProcess) else None


def with_random_walk(problem: Problem) -> Problem:
    """`problem` with an unknown for each later value of the parameter that --vary names, if any."""
    name, steady = problem.options.vary, problem.process
    if name is None:
        if problem.options.vary_every:
            raise InputError("--vary-every needs --vary, which names the parameter.")
        return problem
    _check_can_vary(problem, name)
    knots, first = _knots(problem, name), steady.unknowns.names.index(name)
    later = [
        replace(steady.unknowns[first], name=f"{name}.{k}", role=un.KNOT, prior=None)
        for k in range(1, len(knots) + 1)
    ]
    members = list(steady.unknowns)
    place = min(steady.unknowns.positions(un.WEEKDAY, un.DISPERSION), default=len(members))
    members[place:place] = later
    walk = RandomWalk(
        name=name,
        knots=knots,
        interval=float(problem.observation.times[-1] - knots[-1]),
        positions=(first, *range(place, place + len(knots))),
    )
    shared = {one.name: getattr(steady, one.name) for one in fields(Process)}
    shared["unknowns"] = Unknowns(members)
    process = DriftingProcess(**shared, walk=walk, steady=steady)
    return replace(problem, process=process)


def _check_can_vary(problem: Problem, name: str) -> None:
    structure = problem.model.structure
    exprs = (*structure.times, *(one.measure.expr for one in problem.observation.series))
    timeless = set().union(*(expr.names for expr in exprs))
    usable = [
        other
        for other in structure.parameters
        if other not in timeless and any(other in flow.rate.names for flow in structure.flows)
    ]
    if name not in usable:
        hint = suggestion(name, usable) or f" It can be {listing(usable, 'or')}."
        raise InputError(
            f"--vary takes a parameter that stands in rates alone, not '{name}'.{hint}"
        )
    if name not in problem.unknowns.names:
        raise InputError(f"--vary estimates '{name}', so give neither it nor R0 a value.")
    if roles.structural_roles(structure).get(name) == un.REAL:
        raise InputError(f"--vary walks on the log scale, and '{name}' may be negative.")


def _knots(problem: Problem, name: str) -> tuple[float, ...]:
    """Counted back from the last row, so that the latest value rests on a whole interval."""
    model, counts, every = problem.model, problem.counts, problem.options.vary_every
    start = model.clock.start
    span = float(max(one.ends[-1] for one in problem.observation.series) - start) or 1.0
    if every is None:
        rows = min(counts.interval * time_scale(model, counts), span)
        every = max(7 / DAYS_IN[model.time_unit], rows)
        if span < 1.5 * every:
            every /= 2
    count = max(0, math.ceil(span / every - 0.5) - 1)
    if not 1 <= count <= MOST_KNOTS:
        raise InputError(
            f"With a step every {every:g} {model.time_unit}s, '{name}' would have {count + 1} "
            f"value(s), and --vary takes 2 to {MOST_KNOTS}. Change --vary-every or the rows."
        )
    return tuple(float(start + span - k * every) for k in range(count, 0, -1))
