"""`Trial`: a rival fitted just far enough to be weighed, and further only where it matters."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kermack.analysis.outcomes import outcomes, reproduction_over_time
from kermack.engine.lanes import LANES
from kermack.engine.program import compiled
from kermack.errors import ComputationError
from kermack.inference.checks.identifiability import open_scales
from kermack.inference.checks.reach import infected_by_the_end
from kermack.inference.checks.residuals import about_residuals
from kermack.inference.derived import Derived
from kermack.inference.estimates import Estimate, of_draws, unit_of
from kermack.inference.estimation.intervals import find_intervals
from kermack.inference.estimation.objective import Objective
from kermack.inference.estimation.optimiser import minimise
from kermack.inference.estimation.resampling import approximate_posterior
from kermack.inference.estimation.search import SearchResult, search
from kermack.inference.hidden.onward import just_after, restarted
from kermack.inference.hidden.paths import Paths, draw_present
from kermack.inference.methods.drift import fit_with_drift
from kermack.inference.methods.stated import fit_as_stated
from kermack.inference.parameters import unknowns as un
from kermack.inference.problem import Problem
from kermack.inference.result import Fit
from kermack.inference.verdict.result import CHANGING, UNDER_REPORTING
from kermack.inference.verdict.rivals import Rival
from kermack.progress import limited_work
from kermack.result import Notice

Array = np.ndarray

_DRAWS = 256
_SMALL_SHARE = 0.05
_MOST_WORK = 1e8  # some seconds: counted, so that every machine gives up alike


class Standing(NamedTuple):
    """Where the outbreak stands, for each draw. `reproduction` has a column for each time."""

    points: Array
    times: Array
    reproduction: Array
    infected: Array
    paths: Paths | None = None


@dataclass(frozen=True, eq=False)
class Trial:
    """`found` is a whole fit, or else the optima from which one can be finished."""

    rival: Rival
    point: Array
    aic: float
    found: Fit | SearchResult

    @staticmethod
    def of(rival: Rival, asked: Fit) -> Trial:
        """It raises a KermackError if the rival cannot be fitted, or not soon."""
        if is_same(rival.problem, asked.problem):
            return Trial(rival, asked.point, asked.aic, asked)
        problem = replace(rival.problem, wanted=_wanted(rival.problem))
        with limited_work(_MOST_WORK):
            if problem.options.vary or not len(problem.unknowns):
                fit = (fit_with_drift if problem.options.vary else fit_as_stated)(problem, 1)
                return Trial(rival, fit.point, fit.aic, fit)
            if asked.problem.process.stiff:
                raise ComputationError("The model is stiff, so it would take too long.")
            found = search(problem, quickly=True)
        point = found.optima.points[0]
        return Trial(rival, point, 2 * (len(point) + float(found.optima.values[0])), found)

    @property
    def name(self) -> str:
        return self.rival.name

    @property
    def problem(self) -> Problem:
        return self.found.problem

    @property
    def score(self) -> float:
        """With every share reported as likely as any other, the evidence falls with a small one."""
        return self.aic + self.rival.handicap + 2 * math.log(self.unseen)

    @property
    def unseen(self) -> float:
        """How many times an estimated share reported is below the usual ones, or 1."""
        unknowns = self.problem.unknowns
        shares = unknowns.natural(self.point)[unknowns.marks(un.REPORTING)]
        return max(_SMALL_SHARE / shares.max(), 1.0) if self.name == UNDER_REPORTING else 1.0

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        """Of R0, and of any share reported or time of a change."""
        if isinstance(self.found, Fit):
            return {**self.found.derived, **self.found.parameters}
        with limited_work(_MOST_WORK):
            objective, starts = Objective(self.problem.likelihood), self.found.optima.points[:3]
            optima = minimise(objective, starts, 60, 1e-4, compete=True).ranked()
            found = find_intervals(self.problem, optima)
        return {found.name(key): found.estimate(key) for key in found.sides}

    @cached_property
    def standing(self) -> Standing:
        if isinstance(self.found, Fit) and self.found.walk:
            return _standing(self.problem, self.found.sampled_points[:_DRAWS])
        problem = replace(self.problem, wanted=())
        return _standing(problem, approximate_posterior(problem, self.point)[:_DRAWS])

    @cached_property
    def infected(self) -> Estimate:
        """So far. Draws favour large shares reported, so the share's own interval is heeded too."""
        unit, draws = unit_of(self.problem, "total_infected"), self.standing.infected
        found = of_draws(draws.round() if unit == "people" and draws.min() > 20 else draws, unit)
        if self.name == CHANGING and open_scales(self.problem):
            return replace(found, lower=None, upper=None)
        share = self.estimates.get("reporting") if self.name == UNDER_REPORTING else None
        if not (share and share.estimate and found.estimate and found.upper):
            return found
        least = max(share.lower or 0.0, min(share.estimate, _SMALL_SHARE) / 20)
        middle = np.median(self.standing.points[:, self.problem.unknowns.names.index("reporting")])
        everybody = float(self.problem.process.bind(self.point[None]).state().sum())
        return replace(
            found, upper=max(found.upper, min(found.estimate * math.exp(middle) / least, everybody))
        )

    @cached_property
    def band(self) -> Array:
        """The times of the counts, R at each, and the ends of its interval."""
        with np.errstate(invalid="ignore"):
            numbers = np.quantile(self.standing.reproduction, [0.5, 0.025, 0.975], axis=0)
        return np.vstack([self.standing.times, numbers])

    @cached_property
    def headline(self) -> tuple[float | None, float | None]:
        """R0 and the total infected at the estimates, if nothing changes."""
        problem = replace(self.problem, wanted=("R0", "total_infected"))
        derived = Derived.of(problem, self.point)
        found = {
            name: float(values[0]) for name, values in derived.at_draws(self.point[None])[1].items()
        }
        if problem.chance and not problem.model.structure.infection.problem and not derived.endemic:
            found["total_infected"] = _total_by_chance(problem, self.point, derived.until)
        return found.get("R0"), found.get("total_infected")

    @cached_property
    def lines(self) -> list[list[list[float]]]:
        seen, paths = self.problem.observation, self.standing.paths
        expected = (
            paths.expected.mean(axis=0)
            if paths
            else self.problem.deterministic.expected(self.point[None])[0]
        )
        return [
            [one.ends.tolist(), np.maximum(expected[seen.owner == k], 0.0).tolist()]
            for k, one in enumerate(seen.series)
        ]

    @cached_property
    def misfits(self) -> list[Notice]:
        return list(about_residuals(self.problem, self.point, *self.problem.residuals(self.point)))


def is_same(one: Problem, other: Problem) -> bool:
    """Whether they have the same likelihood of the same unknowns."""
    chances = (
        problem.chance and replace(problem.chance, correction=None) for problem in (one, other)
    )
    return (
        next(chances) == next(chances)
        and one.unknowns.names == other.unknowns.names
        and one.observation.family == other.observation.family
        and one.options.method == other.options.method
    )


def _wanted(problem: Problem) -> list[str]:
    return ["R0", *(one.name for one in problem.unknowns if one.role == un.REPORTING)]


def _standing(problem: Problem, points: Array) -> Standing:
    times, paths = problem.observation.times, None
    if problem.chance:
        present, paths = draw_present(
            problem.with_chance(particles=None), points, between=np.empty(0)
        )
        assert paths is not None
        bound, infected = paths.bound, present.infected
        states = np.concatenate([paths.states[:, :-1], present.states[:, None]], axis=1)
    else:
        bound = problem.process.bind(points)
        states = problem.process.solve(bound, times).values
        infected = infected_by_the_end(bound, states)
    if bound.obstacle():
        return Standing(points, times, np.full((bound.count, len(times)), np.nan), infected, paths)
    return Standing(points, times, reproduction_over_time(bound, times, states), infected, paths)


def _total_by_chance(problem: Problem, point: Array, until: float | None) -> float:
    """Those infected so far, and those whom the differential equations add from the mean state."""
    points = np.tile(point, (LANES, 1))
    present = draw_present(problem.with_chance(particles=None), points, between=np.empty(0))[0]
    state, start = present.states.mean(axis=0), just_after(present.time)
    bound = restarted(problem.process.bind(point[None]), state[None], start)
    if until is not None and until <= start:
        return float("nan")
    span = 10 * (start - problem.model.clock.start)
    later = outcomes(bound, until, 1e-6, span=span, stiff=False, lanes=True, patience=4000)
    now = state @ compiled(bound.system).roles[2, : len(state)]
    return float(present.infected.mean() + later.total_infected[0] - now)
