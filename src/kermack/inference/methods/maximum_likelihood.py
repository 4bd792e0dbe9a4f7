"""Maximum likelihood and least squares, with profile intervals."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from kermack.errors import listing
from kermack.inference.checks.identifiability import about_estimates
from kermack.inference.checks.refusals import check_reachable
from kermack.inference.checks.solver_failures import about_open_sides
from kermack.inference.estimation.intervals import MOST_PROFILED, Intervals, find_intervals
from kermack.inference.estimation.particles import corrected
from kermack.inference.estimation.search import search
from kermack.inference.methods.filter_choice import choose_filter
from kermack.inference.methods.summing_up import summed_up
from kermack.inference.problem import Problem
from kermack.inference.result import Fit
from kermack.inference.uncertainty import Profiles
from kermack.progress import counting_effort


def fit_by_likelihood(problem: Problem, workers: int) -> Fit:
    with nullcontext() if problem.chance else counting_effort():
        found = profiled_optimum(problem, workers)[0]
    fit = fit_from(found)
    if unused := [u.name for u in problem.unknowns if u.prior and u.prior.family != "uniform"]:
        note = (
            f"The prior of {listing(unused)} serves only as bounds. To weigh it, add --method "
            "bayes."
        )
        return replace(fit, notes=(*fit.notes, note))
    return fit


def profiled_optimum(problem: Problem, workers: int) -> tuple[Intervals, np.ndarray]:
    """The best point with its intervals, and the middle of the starting values."""
    problem, optima, typical = search(problem)
    check_reachable(problem, optima.points[0])
    pilot, notes = choose_filter(problem, optima.points[0], workers)
    found = find_intervals(replace(problem, notes=(*problem.notes, *notes)), optima)
    return corrected(found, pilot, workers) if pilot else found, typical


def fit_from(found: Intervals) -> Fit:
    keys = found.sides
    followed = keys if found.method == "profile" else ()
    curves = {found.name(key): found.curve(key) for key in followed}
    return summed_up(
        found.derived,
        found.point,
        parameters={found.name(key): found.estimate(key) for key in keys if isinstance(key, int)},
        others={key: found.estimate(key) for key in keys if isinstance(key, str)},
        uncertainty=Profiles(found.method, curves, found.threshold**2),
        freedom=len(found.point),
        warnings=(*about_open_sides(found), *about_estimates(found)),
        notes=_about_curvature(found),
    )


def _about_curvature(found: Intervals) -> Iterator[str]:
    if found.method == "curvature":
        reason = (
            f"there are over {MOST_PROFILED} unknowns"
            if len(found.point) > MOST_PROFILED
            else "no profile could be followed"
        )
        yield f"Intervals come from the curvature at the optimum, since {reason}."
