"""Points as uncertain as a likelihood fit is, for bands, scenarios and forecasts."""

from __future__ import annotations

import numpy as np

from kermack.inference.estimation.mixture import Mixture
from kermack.inference.estimation.objective import Objective
from kermack.inference.estimation.optimiser import covariance, minimise
from kermack.inference.estimation.starts import likely_points
from kermack.inference.parameters.priors import LogPrior, priors_for
from kermack.inference.problem import Problem

_DRAWS = 1000
_PROPOSALS, _ENOUGH = 4000, 500
_EACH_ROUND, _MOST_ROUNDS, _ENOUGH_ADAPTED, _FOLLOWED = 480, 8, 150, 30


def approximate_posterior(problem: Problem, point: np.ndarray) -> np.ndarray:
    """Draws from the likelihood under the weak default priors, within the bounds that were given.

    They come by importance resampling near a Gaussian. Elsewhere they come from the sampler, or
    where points are costly or little depends on them, from proposals that adapt.
    """
    if not len(point):
        return np.empty((_DRAWS, 0))
    seed = problem.options.seed or 0
    typical = np.median(likely_points(problem, 64, np.random.default_rng(0)), axis=0)
    prior = priors_for(problem.unknowns, typical, as_bounds=True)
    objective, rng = (
        Objective(problem.likelihood, prior),
        np.random.RandomState(np.random.MT19937(seed)),
    )
    mode = minimise(objective, point[None], 40, 1e-3)
    proposal = Mixture.around(mode.points[0], covariance(mode.curvature[0]))
    if problem.chance or problem.wanted is not None:
        return _adapted(objective, prior, proposal, rng)
    for _ in range(3):
        points = _within(prior, proposal.draw(_PROPOSALS, rng))
        weights = _normalised(-objective.at(points) - proposal.log_density(points))
        chosen = points[rng.choice(len(points), _DRAWS, p=weights)]
        if 1 / (weights @ weights) > _ENOUGH:
            return np.asarray(chosen)
        if 1 / (weights @ weights) < 10 * len(point):
            break
        proposal = Mixture.fitted(chosen, 3, rng)
    from kermack.inference.estimation.sampler import sample

    chains = sample(problem, prior, np.vstack([point, mode.points]), seed, 1, most_steps=256)
    return np.asarray(rng.permutation(chains.points.reshape(-1, len(point)))[:_DRAWS])


def _adapted(
    objective: Objective, prior: LogPrior, first: Mixture, rng: np.random.RandomState
) -> np.ndarray:
    """Adaptive multiple importance sampling (Cornuet and others 2012, Scand. J. Stat. 39, 798)."""
    proposals, points = [first], first.centres
    heights = -objective.at(points)
    for _ in range(_MOST_ROUNDS):
        new = _within(prior, proposals[-1].draw(_EACH_ROUND, rng))
        if len(new):
            points, heights = np.vstack([points, new]), np.r_[heights, -objective.at(new)]
        logs = heights - np.logaddexp.reduce([one.log_density(points) for one in proposals], axis=0)
        weights = _normalised(logs)
        if 1 / (weights @ weights) > _ENOUGH_ADAPTED or len(points) < 2 * _FOLLOWED:
            break
        # Capping the few largest weights lets the next proposal follow more than those points.
        capped = _normalised(np.minimum(logs, np.sort(logs[np.isfinite(logs)])[-_FOLLOWED:][0]))
        cloud = points[rng.choice(len(points), _EACH_ROUND, p=capped)]
        proposals.append(Mixture.fitted(cloud, 3, rng))
    return np.asarray(points[rng.choice(len(points), _DRAWS, p=weights)])


def _within(prior: LogPrior, points: np.ndarray) -> np.ndarray:
    low, high = prior.bounds
    return np.asarray(points[((points >= low) & (points <= high)).all(axis=1)])


def _normalised(logs: np.ndarray) -> np.ndarray:
    weights = np.exp(logs - logs.max())
    return np.asarray(weights / weights.sum())
