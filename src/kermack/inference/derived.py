"""The quantities that follow from a point: R0, growth, the peak, totals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from kermack.analysis.ending import stays_endemic
from kermack.analysis.outcomes import outcomes
from kermack.analysis.sensitivity import critical_share
from kermack.binding.bound_model import BoundModel
from kermack.inference.estimates import is_shown
from kermack.inference.problem import Problem

Array = np.ndarray

_BASIC = ("R0", "infectious_period")
_EFFECTIVE = ("R_effective", "growth_rate")
COURSE = ("peak_time", "peak_size", "total_infected")
TOTALS = ("reported_total", "true_total")
STANDARD = ("R0", "R_effective", "growth_rate", "infectious_period", *COURSE)
_COURSE_TOLERANCE = 3e-7
_SIGNED = ("growth_rate", "peak_time")


@dataclass(frozen=True)
class Derived:
    """Whether the infection stays is decided at the estimate, and held for the points around it."""

    problem: Problem
    names: tuple[str, ...]
    until: float | None
    endemic: bool
    obstacle: str | None

    @staticmethod
    def of(problem: Problem, point: Array) -> Derived:
        model, bound = problem.model, problem.process.bind(point[None])
        obstacle, infects = bound.obstacle(), not model.structure.infection.problem
        names = [*(() if obstacle else _BASIC + _EFFECTIVE), *(COURSE if infects else ())]
        names = [name for name in STANDARD if name in names]
        names += [name for name in (problem.process.solved, *problem.process.filled) if name]
        names += [name for step in problem.observation.steps for name in step.quantities]
        if problem.chance:  # the course of this outbreak does not follow from a point
            names = [name for name in names if name.partition(".")[0] not in (*COURSE, *TOTALS)]
        until = (
            None
            if problem.options.until is None
            else model.clock.until(problem.options.until, model.time_unit)
        )
        return Derived(
            problem,
            tuple(filter(problem.wants, names)),
            until=until,
            endemic=infects and bool(stays_endemic(bound)[0]),
            obstacle=obstacle,
        )

    def herd_immunity(self, point: Array, numbers: Sequence[float]) -> list[float]:
        """The share to make immune at each of these values of R0.

        It is 1 - R0^-k, with k as at `point`: 1 between people, and 2 through a vector.
        """
        bound = self.problem.process.bind(point[None])
        here, share = bound.basic().reproduction_number[0], critical_share(bound)[0][0]
        power = -np.log(share) / np.log(here) if abs(here - 1) > 1e-6 and share > 0 else 1.0
        return [1 - max(number, 1.0) ** -float(power) for number in numbers]

    def at(self, points: Array, names: Sequence[str] | None = None) -> dict[str, Array]:
        """At least `names`, on their natural scales."""
        problem, wanted = self.problem, set(self.names if names is None else names)
        bound, found = problem.process.bind(points), {}
        if wanted & set(_BASIC):
            basic = bound.basic()
            found["R0"] = basic.reproduction_number
            if "infectious_period" in wanted:
                found["infectious_period"] = basic.infectious_period
        if wanted & set(_EFFECTIVE):
            now = bound.effective()
            found |= {"R_effective": now.reproduction_number, "growth_rate": now.growth_rate}
        if wanted & set(COURSE):
            times = problem.observation.times
            usable = np.all(
                [
                    np.min(size, axis=-1) >= 0 if np.ndim(size) == 2 else np.full(len(points), True)
                    for size in bound.sizes.values()
                ],
                axis=0,
            )
            endemic, span = np.full(len(points), self.endemic), 10 * float(times[-1] - times[0])
            course = outcomes(
                bound,
                self.until,
                _COURSE_TOLERANCE,
                endemic=endemic,
                span=span,
                stiff=problem.process.stiff,
                lanes=True,
                patience=4000,
            )
            found |= {name: np.where(usable, getattr(course, name), np.nan) for name in COURSE}
        for own in wanted & {problem.process.solved, *problem.process.filled}:
            found[own] = np.ravel(bound.values[own])
        for step in problem.observation.steps:
            if wanted & set(step.quantities):
                found |= step.derive(bound.values, partial(self._expected, bound))
        return found

    def _expected(self, bound: BoundModel, column: str) -> Array:
        rows = self.problem.observation.rows_of(column)
        return self.problem.deterministic.expected_from(bound)[:, rows]

    def at_draws(self, points: Array) -> tuple[dict[str, Array], dict[str, Array]]:
        """The parameters, and all the derived quantities, at many points."""
        problem, natural = self.problem, self.problem.unknowns.natural(points)
        names = enumerate(problem.unknowns.names)
        own = {name: natural[:, k] for k, name in names if is_shown(problem, k)}
        with np.errstate(all="ignore"):
            parts = [self.at(points[k : k + 2048]) for k in range(0, len(points), 2048)]
        return own, {name: np.concatenate([part[name] for part in parts]) for name in self.names}


def scaled(name: str, values: Array) -> Array:
    """On the scale on which intervals are sought: the logarithm, for what is positive."""
    with np.errstate(all="ignore"):
        return values if name in _SIGNED else np.log(values)


def unscaled(name: str, value: float) -> float:
    return value if name in _SIGNED else float(np.exp(min(value, 700.0)))
