"""Bayesian inference: estimates and warnings from draws of the posterior."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from kermack.errors import listing
from kermack.inference.checks.identifiability import undetermined
from kermack.inference.derived import Derived
from kermack.inference.estimates import Estimate, unit_of
from kermack.inference.estimation.objective import Objective
from kermack.inference.estimation.particles import reweighted
from kermack.inference.estimation.sampler import LEAST_DRAWS, MOST_RHAT, Chains, judge, sample
from kermack.inference.estimation.starts import likely_points
from kermack.inference.methods.drift import fit_with_drift
from kermack.inference.methods.maximum_likelihood import fit_from, profiled_optimum
from kermack.inference.parameters import unknowns as un
from kermack.inference.parameters.priors import LogPrior, priors_for
from kermack.inference.parameters.walk_prior import WalkPrior, drawn_step_sizes
from kermack.inference.problem import Problem
from kermack.inference.result import Fit
from kermack.inference.uncertainty import Posterior, Profiles
from kermack.result import Notice

_NO_PROFILES = Profiles("curvature", {}, 0.0)
_LIKE_ITS_PRIOR = 0.12  # the largest gap between the two distribution functions


def fit_by_bayes(problem: Problem, workers: int) -> Fit:
    """The sampler starts from the optima of the likelihood."""
    optimum, typical = profiled_optimum(problem, workers)
    fit = fit_from(optimum)
    problem, unknowns = fit.problem, problem.unknowns
    prior = priors_for(unknowns, typical)
    starts = np.vstack([optimum.point, *optimum.rivals, typical])
    chains = sample(problem, prior, starts, problem.options.seed or 0, workers)
    if problem.chance and problem.chance.particles:
        chains = chains._replace(points=reweighted(problem, chains.points, workers))
    # A prior that the user chose is the remedy for what the data leave open.
    if any(unknowns[k].prior for k in undetermined(optimum)):
        fit = replace(fit, findings=tuple(w for w in fit.findings if w.code != "not-identifiable"))
    return _with_posterior(fit, optimum.derived, prior, chains)


def fit_drift_by_bayes(problem: Problem, workers: int) -> Fit:
    """The sampler starts from the draws of Laplace's method, and corrects them."""
    fit = fit_with_drift(problem, workers)
    problem, walk, seed = fit.problem, fit.walk, problem.options.seed or 0
    assert walk is not None
    typical = np.median(likely_points(problem, 64, np.random.default_rng(0)), axis=0)
    prior = WalkPrior(priors_for(problem.unknowns, typical), problem, walk)
    chains = sample(problem, prior, fit.sampled_points, seed, workers, are_draws=True)
    fit = _with_posterior(fit, Derived.of(problem, fit.point), prior, chains)
    sizes = drawn_step_sizes(problem, walk, chains.points.reshape(-1, len(fit.point)))
    drift = _summarised(problem, {"drift_sd": sizes}, chains.points.shape[:3])
    return replace(fit, parameters={**fit.parameters, **drift})


def _with_posterior(fit: Fit, derived: Derived, prior: LogPrior, chains: Chains) -> Fit:
    problem, unknowns = fit.problem, fit.problem.unknowns
    parameters, others = (
        _summarised(problem, draws, chains.points.shape[:3])
        for draws in derived.at_draws(chains.points.reshape(-1, len(unknowns)))
    )
    point, notes = _central_point(problem, chains)
    kept = (w for w in fit.findings if w.code not in ("at-bound", "not-converged"))
    priors = {
        unknown.name: str(own) if unknown.prior else f"{own}, by default"
        for unknown, own in zip(unknowns, prior.priors, strict=True)
        if unknown.role != un.KNOT
    }
    profiles = fit.uncertainty if isinstance(fit.uncertainty, Profiles) else _NO_PROFILES
    return replace(
        fit,
        parameters=parameters,
        derived={**fit.derived, **others},
        point=point,
        uncertainty=Posterior(chains.points, priors, profiles),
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
    alone = LogPrior(prior.unknowns, prior.priors)
    gaps = alone.distance(chains.points.reshape(-1, len(prior.priors)))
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
