"""A parameter that walks at random on the log scale, with its smoothness chosen from the data.

For each size of the walk's steps and of the noise, the other unknowns are integrated out by
Laplace's method (as in Rue, Martino and Chopin 2009, J. R. Stat. Soc. B 71, 319). The draws mix the
Gaussian approximations of all those sizes by their evidence.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kermack.errors import ComputationError
from kermack.inference.estimation.objective import COARSE, Objective
from kermack.inference.estimation.optimiser import Searches, minimise
from kermack.inference.estimation.search import for_likelihood, search
from kermack.inference.likelihood.log_squares import LogSquares
from kermack.inference.parameters import unknowns as un
from kermack.inference.parameters.walk_prior import DOUBT, USUAL_STEP, WEEKLY_STEPS, step_scale
from kermack.inference.problem import Problem
from kermack.inference.random_walk import DriftingProcess

Array = np.ndarray

DRAWS = 1000
_SHIFTS = np.linspace(-3.0, 3.0, 9)  # of the noise's logarithm
_AHEAD = 3  # values of the walk that the search takes on at a time
_FLAT = 0.01  # a curvature that keeps an unknown which the data leave open within reach


class WalkPosterior(NamedTuple):
    """The most probable walk, and draws of it with all the other unknowns."""

    optimum: Searches
    draws: Array
    steps: Array  # the standard deviation of a step, for each draw
    freedom: float  # the effective number of unknowns


def _roughness(process: DriftingProcess) -> Array:
    """The quadratic form that sums the squares of the walk's steps."""
    differences = np.diff(np.eye(len(process.unknowns))[list(process.walk.positions)], axis=0)
    return np.asarray(differences.T @ differences)


def integrate_walk(
    problem: Problem, process: DriftingProcess, rng: np.random.Generator, start: Array | None = None
) -> WalkPosterior:
    """`process` is that of `problem`."""
    try:
        with np.errstate(invalid="ignore"):  # a cost that is not a number counts as infinite
            return _integrated(problem, process, rng, start)
    except np.linalg.LinAlgError as error:
        raise ComputationError(
            f"The drift of {process.walk.name} cannot be estimated: a few counts outweigh all "
            "the others. Use more rows, or give the other parameters a value."
        ) from error


def _integrated(
    problem: Problem, process: DriftingProcess, rng: np.random.Generator, start: Array | None
) -> WalkPosterior:
    form = _roughness(process)
    scale = step_scale(problem, process.walk)
    if start is None:
        start = for_likelihood(problem, _followed(problem, process, form)[None])[0]
    point, step = start, 0.15 * scale
    dispersions = np.isin(range(len(point)), problem.likelihood.dispersions)
    moved = np.inf
    for done in range(9):
        objective = Objective(
            problem.likelihood, roughness=form / step**2, tilt=_tilt(problem), free=~dispersions
        )
        optimum = minimise(objective, point[None], 60, 1e-3)
        local = _Linearised(objective, optimum, form, scale * WEEKLY_STEPS)
        if moved < 0.5 or done == 8:
            break
        step, point, moved = local.best(step)
    draws, steps = local.draws(rng)
    optimum.points[0, dispersions] = np.median(draws[:, dispersions], axis=0)
    curvature = optimum.curvature[0] + _FLAT * np.eye(len(point))
    freedom = len(point) - np.trace(np.linalg.solve(curvature, form / step**2))
    return WalkPosterior(optimum, draws, steps, float(freedom))


def _tilt(problem: Problem) -> Array:
    """The noise's prior is flat in its standard deviation, which keeps it from vanishing."""
    return np.where(problem.unknowns.marks(un.DISPERSION), -problem.observation.noise.power / 2, 0)


def _followed(problem: Problem, process: DriftingProcess, form: Array) -> Array:
    """A start that follows the counts, taking on a few more steps of the walk at a time.

    An error in an early value grows for the rest of the series, so all at once is too far a leap.
    """
    unknowns, knots = problem.unknowns, np.array([*process.walk.knots, np.inf])
    walk = unknowns.positions(un.KNOT)
    seen = np.sort(np.concatenate([one.ends[one.values > 0] for one in problem.observation.series]))
    reached = max(
        2, int(np.searchsorted(knots, seen[min(len(seen) - 1, len(unknowns) - len(walk) + 1)]))
    )
    point = _constant_fit(_until(problem, knots[min(reached, len(walk))]), process)
    while True:
        reached = min(reached, len(walk))
        is_early = reached <= 4 * _AHEAD
        free = ~unknowns.marks(un.KNOT) & is_early
        free[walk[0 if is_early else reached - 3 * _AHEAD : reached]] = True
        begun = ~np.isin(range(len(unknowns)), walk[reached:])
        roughness = form / 0.2**2 * np.outer(begun, begun)
        if reached < len(walk):
            roughness[walk[reached - 1], walk[reached - 1]] /= 2  # it is the end of the walk
        squares = LogSquares(_until(problem, knots[reached]).deterministic, 1e-5)
        rough = Objective(squares, roughness=roughness, free=free, precision=COARSE)
        point = minimise(rough, point[None], 12, 0.3).points[0]
        if reached == len(walk):
            return np.asarray(point)
        point[walk[reached:]] = point[walk[reached - 1]]
        reached += _AHEAD


def _until(problem: Problem, end: float) -> Problem:
    """A series that has not begun by then keeps its first row."""
    return problem.observing(
        [
            one.take(np.flatnonzero(one.ends <= max(end, one.ends[0]) + 1e-9))
            for one in problem.observation.series
        ]
    )


def _constant_fit(problem: Problem, process: DriftingProcess) -> Array:
    steady = search(replace(problem, process=process.steady), roughly=True).optima.points[0]
    point = np.full(len(process.unknowns), steady[process.walk.positions[0]])
    point[~process.unknowns.marks(un.KNOT)] = steady
    return point


class _Linearised:
    """The model with its features linear in the unknowns, about an optimum."""

    def __init__(self, objective: Objective, optimum: Searches, form: Array, steps: Array) -> None:
        self.objective, self.form, self.steps = objective, form, steps
        self.point, self.features = optimum.points[0].copy(), optimum.features[0]
        self.jacobian = objective.jacobian(optimum.points, optimum.features, np.zeros(1, int))[0]
        self.dispersions = np.isin(range(len(self.point)), objective.likelihood.dispersions)
        self.usual = np.log(USUAL_STEP * steps[0] / WEEKLY_STEPS[0])

    def at(self, steps: Array, dispersions: Array) -> tuple[Array, Array, Array, Array]:
        """For each step size: the cost (minus log evidence), mode, curvature and row weights."""
        likelihood, unknowns = self.objective.likelihood, self.objective.unknowns
        point = self.point.copy()
        point[self.dispersions] = dispersions
        slope, weights = (part[0] for part in likelihood.slopes(point[None], self.features[None]))
        forms = self.form / steps[:, None, None] ** 2
        curvature = (
            (self.jacobian * weights) @ self.jacobian.T
            + forms
            + np.diag(np.where(self.dispersions, 1.0, _FLAT))
        )
        gradient = self.jacobian @ slope + forms @ point + self.objective.tilt * ~self.dispersions
        shifts = -np.linalg.solve(curvature, gradient[:, :, None])[:, :, 0]
        modes = point + shifts
        cost = self.objective.misfit(modes, self.features + shifts @ self.jacobian)
        cost += 0.5 * (
            ((modes @ self.form) * modes).sum(axis=1) / steps**2 + np.linalg.slogdet(curvature)[1]
        )
        cost += (
            len(unknowns.positions(un.KNOT)) * np.log(steps)
            + 0.5 * ((np.log(steps) - self.usual) / DOUBT) ** 2
        )
        cost += modes @ self.objective.tilt
        outside = (dispersions < unknowns.low[self.dispersions] - 1e-9).any()
        return np.where(np.isfinite(cost) & ~outside, cost, np.inf), modes, curvature, weights

    def best(self, step: float) -> tuple[float, Array, float]:
        """The step size and the point with most evidence, and how far they are from the last."""
        dispersions = self.point[self.dispersions]
        for k in range(len(dispersions)):
            for reach in (1.0, 0.25):
                trials = [
                    dispersions + reach * shift * (np.arange(len(dispersions)) == k)
                    for shift in _SHIFTS
                ]
                nearby = self.steps if reach == 1 else np.array([step])
                costs = np.array(
                    [
                        self.at(nearby[:: 2 if len(self.point) > 60 else 1], trial)[0]
                        for trial in trials
                    ]
                )
                dispersions = trials[int(costs.min(axis=1).argmin())]
        new = float(self.steps[self.at(self.steps, dispersions)[0].argmin()])
        moved = max([abs(np.log(new / step)), *np.abs(dispersions - self.point[self.dispersions])])
        self.point[self.dispersions] = dispersions
        return new, self.point.copy(), float(moved)

    def draws(self, rng: np.random.Generator) -> tuple[Array, Array]:
        width = 0.2 + 4 / np.sqrt(len(self.features))
        shifts = width * _SHIFTS if self.dispersions.any() else [0.0]
        nodes = [self.at(self.steps, self.point[self.dispersions] + shift) for shift in shifts]
        costs = np.array([node[0] for node in nodes])
        if not np.isfinite(costs).any():
            raise np.linalg.LinAlgError
        evidence = np.exp(costs.min() - costs).ravel()
        counts = rng.multinomial(DRAWS, evidence / evidence.sum()).reshape(costs.shape)
        points, steps, correctors = [], [], []
        for i, j in np.argwhere(counts):
            _, modes, curvature, weights = nodes[i]
            normal = (
                rng.standard_normal((len(self.point), counts[i, j])) * ~self.dispersions[:, None]
            )
            offsets = np.linalg.solve(np.linalg.cholesky(curvature[j]).T, normal).T
            offsets[:, self.dispersions] = 0.75 * width * rng.uniform(-0.5, 0.5, (counts[i, j], 1))
            points.append(modes[j] + offsets)
            steps.append(
                self.steps[j]
                * (WEEKLY_STEPS[1] / WEEKLY_STEPS[0]) ** rng.uniform(-0.5, 0.5, counts[i, j])
            )
            correctors.append(np.linalg.solve(curvature[j], self.jacobian * weights).T)
        order = rng.permutation(DRAWS)
        straightened, misses = self._straightened(points, correctors)
        # A draw that cannot be brought back to the data is beyond what the approximation covers.
        good = order[misses[order] <= max(0.5 * len(self.features), np.median(misses))]
        return straightened[np.resize(good, DRAWS)], np.concatenate(steps)[np.resize(good, DRAWS)]

    def _straightened(self, parts: list[Array], correctors: list[Array]) -> tuple[Array, Array]:
        """Draws moved to give the linear model's counts, and by how much each still misses.

        Small curvatures add up along a long walk, and would carry the draws away from the data.
        """
        objective, edges = self.objective, np.cumsum([len(part) for part in parts])[:-1]
        points = best = objective.unknowns.clipped(np.concatenate(parts))
        aims, least = self.features + (points - self.point) @ self.jacobian, np.full(DRAWS, np.inf)
        weights = objective.likelihood.slopes(self.point[None], self.features[None])[1][0]
        for _ in range(4):
            misses = objective.features(points, np.zeros(DRAWS, int)) - aims
            pushes = np.concatenate(
                [
                    miss @ corrector
                    for miss, corrector in zip(np.split(misses, edges), correctors, strict=True)
                ]
            )
            sizes = np.nan_to_num(misses**2 @ weights, nan=np.inf)
            best, least = np.where((sizes < least)[:, None], points, best), np.minimum(sizes, least)
            points = objective.unknowns.clipped(points - np.clip(np.nan_to_num(pushes), -1, 1))
        return best, least
