"""The Bayesian fit: its priors, and estimates and warnings from the draws."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import numpy as np

from kermack.errors import listing
from kermack.inference.derived import Derived
from kermack.inference.estimates import Estimate, is_shown, unit_of
from kermack.inference.priors import LogPrior, default_prior
from kermack.inference.problem import Problem
from kermack.inference.sampler import LEAST_DRAWS, MOST_RHAT, Chains, judge
from kermack.result import Notice

_LIKE_ITS_PRIOR = 0.12  # the largest gap between the two distribution functions


def priors_for(problem: Problem, typical: np.ndarray, as_bounds: bool = False) -> LogPrior:
    """The priors given, and the defaults elsewhere. `as_bounds` keeps only the uniform ones."""
    unknowns, found = problem.unknowns, []
    for unknown, size in zip(unknowns, unknowns.natural(typical), strict=True):
        given = unknown.prior
        is_kept = given is not None and (given.family == "uniform" or not as_bounds)
        found.append(given if given and is_kept else default_prior(unknown, size))
    return LogPrior(unknowns, found)


def quantities(
    derived: Derived, points: np.ndarray
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """The parameters and the derived quantities at each point."""
    problem = derived.problem
    natural = problem.unknowns.natural(points)
    own = {
        name: natural[:, k] for k, name in enumerate(problem.unknowns.names) if is_shown(problem, k)
    }
    with np.errstate(all="ignore"):
        parts = [derived.at(points[k : k + 2048]) for k in range(0, len(points), 2048)]
    return own, {name: np.concatenate([part[name] for part in parts]) for name in derived.names}


def summarised(
    problem: Problem, draws: Mapping[str, np.ndarray], shape: tuple[int, ...]
) -> dict[str, Estimate]:
    """The median and the central 95% of each quantity. `shape` is that of the chains."""
    found = {}
    for name, values in draws.items():
        usable, unit = np.isfinite(values), unit_of(problem, name)
        if usable.mean() < 0.98:
            found[name] = Estimate(None, None, None, unit)
            continue
        middle, low, high = np.quantile(values[usable], [0.5, 0.025, 0.975]).tolist()
        verdict = judge(np.where(usable, values, middle).reshape(shape))
        found[name] = Estimate(
            middle,
            low,
            high,
            unit,
            float(values[usable].mean()),
            float(values[usable].std(ddof=1)),
            *verdict,
        )
    return found


def about_draws(
    problem: Problem, prior: LogPrior, chains: Chains, parameters: Mapping[str, Estimate]
) -> Iterator[Notice]:
    worst = max(one.rhat or 1.0 for one in parameters.values())
    fewest = min(one.ess or 0.0 for one in parameters.values())
    needed = max(LEAST_DRAWS, 3 * math.prod(chains.points.shape[:2]))  # each walker must have moved
    if worst >= MOST_RHAT or fewest < needed:
        yield Notice(
            "not-converged",
            f"Sampling stopped at its cap of {chains.steps:,} steps with R-hat {worst:.3f} and "
            f"{fewest:,.0f} effective draws, where {MOST_RHAT} and {needed:,} are needed. Give "
            "the least certain parameters a value or a tighter prior.",
        )
    gaps = prior.distance(chains.points.reshape(-1, len(prior.priors)))
    names = [
        name
        for name, gap in zip(problem.unknowns.names, gaps, strict=True)
        if gap < _LIKE_ITS_PRIOR
    ]
    if names := [name for name in names if name in parameters]:
        yield Notice(
            "repeats-prior",
            f"The posterior of {listing(names)} merely repeats its prior: the data say next to "
            "nothing about it. Make sure that the prior is one that you can defend.",
        )
