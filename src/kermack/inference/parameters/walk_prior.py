"""The prior of a random walk, with the size of its steps integrated out."""

from __future__ import annotations

import numpy as np

from kermack.inference.parameters.priors import LogPrior
from kermack.inference.problem import Problem
from kermack.inference.random_walk import RandomWalk
from kermack.units import DAYS_IN

Array = np.ndarray

WEEKLY_STEPS = np.geomspace(0.004, 1.0, 15)  # standard deviations of a week's step that are weighed
USUAL_STEP, DOUBT = 0.08, 1.3  # a lognormal prior over them
_FINE_STEPS = np.geomspace(WEEKLY_STEPS[0], WEEKLY_STEPS[-1], 60)


def step_scale(problem: Problem, walk: RandomWalk) -> float:
    """The size of one of the walk's steps over that of a week's."""
    return float((walk.interval * DAYS_IN[problem.model.time_unit] / 7) ** 0.5)


def _log_joint(problem: Problem, walk: RandomWalk, points: Array) -> Array:
    """Of each point's walk and each size of step, along a last axis."""
    sizes = step_scale(problem, walk) * _FINE_STEPS
    squares = (np.diff(points[..., walk.positions], axis=-1) ** 2).sum(axis=-1, keepdims=True)
    prior = -0.5 * (np.log(_FINE_STEPS / USUAL_STEP) / DOUBT) ** 2
    return np.asarray(prior - len(walk.knots) * np.log(sizes) - 0.5 * squares / sizes**2)


def drawn_step_sizes(problem: Problem, walk: RandomWalk, points: Array) -> Array:
    """One for each point, given its walk, by Gumbel's trick."""
    joint = _log_joint(problem, walk, points)
    noise = np.random.default_rng(problem.options.seed or 0).gumbel(size=joint.shape)
    return np.asarray(step_scale(problem, walk) * _FINE_STEPS[(joint + noise).argmax(axis=-1)])


class WalkPrior(LogPrior):
    """As `others` for every unknown but the walk's later values, which share one density."""

    def __init__(self, others: LogPrior, problem: Problem, walk: RandomWalk) -> None:
        super().__init__(others.unknowns, others.priors)
        self.problem, self.walk = problem, walk

    def each(self, points: Array) -> Array:
        densities = super().each(points)
        joint = np.logaddexp.reduce(_log_joint(self.problem, self.walk, points), axis=-1)
        densities[..., self.walk.positions[1:]] = joint[..., None] / len(self.walk.knots)
        return densities
