"""The quantities that follow from a point: R0, growth, the peak, totals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kermack.analysis.ending import stays_endemic
from kermack.analysis.outcomes import outcomes
from kermack.analysis.sensitivity import critical_share
from kermack.inference.problem import Problem
from kermack.inference.setup import WEEKDAYS

Array = np.ndarray

_BASIC = ("R0", "infectious_period")
_EFFECTIVE = ("R_effective", "growth_rate")
COURSE = ("peak_time", "peak_size", "total_infected")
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
        model, ready = problem.model, problem.ready(point[None])
        obstacle, infects = ready.obstacle(), not model.structure.infection.problem
        names = [*(() if obstacle else _BASIC + _EFFECTIVE), *(COURSE if infects else ())]
        names = [name for name in STANDARD if name in names]
        names += [name for name in (problem.solved, *problem.filled) if name]
        for series, name in zip(problem.series, problem.reporting, strict=True):
            if name and series.measure.is_flow:
                names += [
                    name.replace("reporting", total, 1)
                    for total in ("reported_total", "true_total")
                ]
        names += [f"weekday.{day}" for day in WEEKDAYS] * problem.plan.weekday_effect
        until = (
            None
            if problem.plan.until is None
            else model.clock.until(problem.plan.until, model.time_unit)
        )
        return Derived(
            problem, tuple(names), until, infects and bool(stays_endemic(ready)[0]), obstacle
        )

    def herd_immunity(self, point: Array, numbers: Sequence[float]) -> list[float]:
        """The share to make immune at each of these values of R0.

        It is 1 - R0^-k, with k as at `point`: 1 between people, and 2 through a vector.
        """
        ready = self.problem.ready(point[None])
        here, share = ready.basic().reproduction_number[0], critical_share(ready)[0][0]
        power = -np.log(share) / np.log(here) if abs(here - 1) > 1e-6 and share > 0 else 1.0
        return [1 - max(number, 1.0) ** -float(power) for number in numbers]

    def at(self, points: Array, names: Sequence[str] | None = None) -> dict[str, Array]:
        """At least `names`, on their natural scales."""
        problem, wanted = self.problem, set(self.names if names is None else names)
        ready, found = problem.ready(points), {}
        if wanted & set(_BASIC):
            basic = ready.basic()
            found["R0"] = basic.reproduction_number
            if "infectious_period" in wanted:
                found["infectious_period"] = basic.infectious_period
        if wanted & set(_EFFECTIVE):
            now = ready.effective()
            found |= {"R_effective": now.reproduction_number, "growth_rate": now.growth_rate}
        if wanted & set(COURSE):
            times = problem.observer.times
            usable = np.all(
                [
                    np.min(size, axis=-1) >= 0 if np.ndim(size) == 2 else np.full(len(points), True)
                    for size in ready.sizes.values()
                ],
                axis=0,
            )
            endemic, span = np.full(len(points), self.endemic), 10 * float(times[-1] - times[0])
            course = outcomes(
                ready,
                self.until,
                _COURSE_TOLERANCE,
                endemic=endemic,
                span=span,
                stiff=problem.stiff,
                lanes=True,
                patience=4000,
            )
            found |= {name: np.where(usable, getattr(course, name), np.nan) for name in COURSE}
        for own in wanted & {problem.solved, *problem.filled}:
            found[own] = np.ravel(ready.values[own])
        if any("_total" in name for name in wanted):
            expected = problem.expected_from(ready)
            for k, name in enumerate(problem.reporting):
                if name:
                    total = expected[:, problem.owner == k].sum(axis=1)
                    found[name.replace("reporting", "reported_total", 1)] = total
                    found[name.replace("reporting", "true_total", 1)] = total / np.ravel(
                        ready.values[name]
                    )
        if problem.plan.weekday_effect:
            factors = problem.weekday_factors(ready.values)
            found |= {f"weekday.{day}": factors[:, k] for k, day in enumerate(WEEKDAYS)}
        return found


def scaled(name: str, values: Array) -> Array:
    """On the scale on which intervals are sought: the logarithm, for what is positive."""
    with np.errstate(all="ignore"):
        return values if name in _SIGNED else np.log(values)


def unscaled(name: str, value: float) -> float:
    return value if name in _SIGNED else float(np.exp(min(value, 700.0)))
