"""How uncertain a fit is, in the form in which its method found that."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from kermack.inference.estimation.resampling import approximate_posterior
from kermack.inference.problem import Problem

Array = np.ndarray


_MOST_DRAWS = 2000


@dataclass(frozen=True)
class Profiles:
    """From profiles, or with `kind` "curvature" from the curvature, which leaves no `curves`."""

    kind: str
    curves: Mapping[str, Sequence[tuple[float, float]]]  # each quantity's values and deviances
    threshold: float  # of the deviance

    def draws(self, problem: Problem, point: Array) -> Array:
        return approximate_posterior(problem, point)


@dataclass(frozen=True)
class Posterior:
    """From the sampler, which started at the optimum of `profiles`."""

    chains: Array  # (ensembles, walkers, draws, unknowns)
    priors: Mapping[str, str]
    profiles: Profiles
    kind = "posterior"

    def draws(self, problem: Problem, point: Array) -> Array:
        rng = np.random.default_rng(problem.options.seed or 0)
        return rng.permutation(self.chains.reshape(-1, len(point)))[:_MOST_DRAWS]


@dataclass(frozen=True)
class WalkDraws:
    """From Laplace's method, for a parameter that drifts."""

    points: Array
    step_sizes: Array  # the standard deviation of the walk's steps, for each draw
    kind = "gaussian"

    def draws(self, problem: Problem, point: Array) -> Array:
        return self.points


Uncertainty = Profiles | Posterior | WalkDraws


@dataclass(frozen=True)
class Evaluation:
    """How the log-likelihood was worked out. The other fields are for particle filters."""

    method: str
    particles: int | None = None
    replicates: int | None = None
    standard_error: float | None = None
