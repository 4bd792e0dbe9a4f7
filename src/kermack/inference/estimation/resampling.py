"""Points as uncertain as a likelihood fit is, for bands, scenarios and forecasts."""

from __future__ import annotations

import numpy as np

from kermack.inference.estimation.mixture import Mixture
from kermack.inference.estimation.objective import Objective
from kermack.inference.estimation.optimiser import covariance, minimise
from kermack.inference.estimation.starts import likely_points
from kermack.inference.parameters.priors import priors_for
from kermack.inference.problem import Problem

_DRAWS = 1000
_PROPOSALS, _ENOUGH = 4000, 500
_WITH_CHANCE = 0.25  # of those: a point costs more, and the paths add scatter of their own


def approximate_posterior(problem: Problem, point: np.ndarray) -> np.ndarray:
    """Draws from the likelihood under the weak default priors, within the bounds that were given.

    They come by importance resampling near a Gaussian, and from the sampler elsewhere.
    """
    if not len(point):
        return np.empty((_DRAWS, 0))
    seed, effort = problem.options.seed or 0, _WITH_CHANCE if problem.chance else 1.0
    typical = np.median(likely_points(problem, 64, np.random.default_rng(0)), axis=0)
    prior = priors_for(problem.unknowns, typical, as_bounds=True)
    objective, rng = (
        Objective(problem.likelihood, prior),
        np.random.RandomState(np.random.MT19937(seed)),
    )
    mode = minimise(objective, point[None], 40, 1e-3)
    proposal, (low, high) = (
        Mixture.around(mode.points[0], covariance(mode.curvature[0])),
        prior.bounds,
    )
    for _ in range(3):
        points = proposal.draw(int(effort * _PROPOSALS), rng)
        points = points[((points >= low) & (points <= high)).all(axis=1)]
        log_weights = -objective.at(points) - proposal.log_density(points)
        weights = np.exp(log_weights - log_weights.max())
        weights /= weights.sum()
        chosen = points[rng.choice(len(points), _DRAWS, p=weights)]
        if 1 / (weights @ weights) > effort * _ENOUGH:
            return np.asarray(chosen)
        if 1 / (weights @ weights) < effort * 10 * len(point):
            break
        proposal = Mixture.fitted(chosen, 3, rng)
    from kermack.inference.estimation.sampler import sample

    chains = sample(problem, prior, np.vstack([point, mode.points]), seed, 1, most_steps=256)
    return np.asarray(rng.permutation(chains.points.reshape(-1, len(point)))[:_DRAWS])
