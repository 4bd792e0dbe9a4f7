"""Bayesian inference: estimates and warnings from draws of the posterior."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from kermack.errors import listing
from kermack.inference.checks.identifiability import undetermined
from kermack.inference.estimates import Estimate, unit_of
from kermack.inference.estimation.objective import Objective
from kermack.inference.estimation.particles import reweighted
from kermack.inference.estimation.sampler import LEAST_DRAWS, MOST_RHAT, Chains, judge, sample
from kermack.inference.methods.maximum_likelihood import fit_from, profiled_optimum
from kermack.inference.parameters.priors import LogPrior, priors_for
from kermack.inference.problem import Problem
from kermack.inference.result import Fit
from kermack.inference.uncertainty import Posterior, Profiles
from kermack.result import Notice

_LIKE_ITS_PRIOR = 0.12  # the largest gap between the two distribution functions


def fit_by_bayes(problem: Problem, workers: int) -> Fit:
    """The sampler starts from the optima of the likelihood."""
    found, typical = profiled_optimum(problem, workers)
    fit = fit_from(found)
    problem, unknowns = fit.problem, problem.unknowns
    assert problem.options.seed is not None and isinstance(fit.uncertainty, Profiles)
    prior = priors_for(unknowns, typical)
    starts = np.vstack([found.point, *found.rivals, typical])
    chains = sample(problem, prior, starts, problem.options.seed, workers)
    if problem.chance and problem.chance.particles:
        chains = chains._replace(points=reweighted(problem, chains.points, workers))
    parameters, others = (
        _summarised(problem, draws, chains.points.shape[:3])
        for draws in found.derived.at_draws(chains.points.reshape(-1, len(unknowns)))
    )
    point, notes = _central_point(problem, chains)
    dropped = {"at-bound", "not-converged"}
    # A prior that the user chose is the remedy for what the data leave open.
    if any(unknowns[k].prior for k in undetermined(found)):
        dropped.add("not-identifiable")
    kept = (warning for warning in fit.findings if warning.code not in dropped)
    priors = {
        unknown.name: str(one) if unknown.prior else f"{one}, by default"
        for unknown, one in zip(unknowns, prior.priors, strict=True)
    }
    return replace(
        fit,
        parameters=parameters,
        derived={**fit.derived, **others},
        point=point,
        uncertainty=Posterior(chains.points, priors, fit.uncertainty),
        findings=(*_about_draws(problem, prior, chains, parameters), *kept),
        notes=(*(note for note in fit.notes if not note.startswith("Intervals come")), *notes),
    )


def _central_point(problem: Problem, chains: Chains) -> tuple[np.ndarray, tuple[str, ...]]:
    """The medians, unless they lie off a curved ridge."""
    medians = np.median(chains.points.reshape(-1, len(chains.mode)), axis=0)
    at_medians, at_mode = Objective(problem.likelihood).at(np.vstack([medians, chains.mode]))
    if at_medians < at_mode + len(medians):
        return medians, ()
    note = "The medians do not fit together, so the fitted model has the values of the mode."
    return chains.mode, (note,)


def _summarised(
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
        ess, rhat = judge(np.where(usable, values, middle).reshape(shape))
        found[name] = Estimate(
            middle,
            low,
            high,
            unit,
            mean=float(values[usable].mean()),
            sd=float(values[usable].std(ddof=1)),
            ess=ess,
            rhat=rhat,
        )
    return found


def _about_draws(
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
