"""What every fit with chance ends with: its likelihood, and the course of this one outbreak."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from kermack.engine.filtering.particles import DONE
from kermack.inference.checks.chance import about_approximation, hardest_count
from kermack.inference.checks.reach import with_reach
from kermack.inference.derived import COURSE
from kermack.inference.estimates import of_draws, unit_of
from kermack.inference.estimation.particles import REPORT
from kermack.inference.hidden.onward import just_after, restarted, whole_course
from kermack.inference.hidden.paths import Present, draw_present
from kermack.inference.likelihood.particle import averaged
from kermack.inference.methods.filter_choice import all_lost
from kermack.inference.observation.steps import Reporting
from kermack.inference.problem import Problem
from kermack.inference.result import Fit
from kermack.inference.uncertainty import Evaluation
from kermack.result import Notice

Array = np.ndarray

_REPLICATES = 32
_ROUGH = 0.3  # a standard error of the log-likelihood


def with_hidden_course(fit: Fit, workers: int) -> Fit:
    """`fit` with the peak and the totals of its hidden course, run on to the end by chance."""
    points, problem = fit.sampled_points, fit.problem
    assert problem.chance is not None
    if problem.chance.particles:
        fit = _with_particle_likelihood(fit, problem.chance.particles, workers)
    present, paths = draw_present(problem, points, workers)
    draws = _totals(problem, present)
    if not problem.model.structure.infection.problem:
        draws = _course(fit, present) | draws
    warnings: list[Notice] = []
    if paths is not None and not problem.chance.particles:
        program = paths.inputs.moves.program
        infected = np.median(paths.states @ program.roles[2, : program.states], axis=0)
        warnings += about_approximation(problem, infected)
    found = {name: of_draws(values, unit_of(problem, name)) for name, values in draws.items()}
    fit = replace(fit, derived={**fit.derived, **found}, findings=(*fit.findings, *warnings))
    return with_reach(fit, float(np.median(present.infected)))


def _with_particle_likelihood(fit: Fit, particles: int, workers: int) -> Fit:
    filters = fit.problem.particle_filter(particles, workers).replicates(
        fit.point, _REPLICATES, REPORT
    )
    if not any(one.status == DONE for one in filters):
        raise all_lost(fit.problem, particles, filters)
    log_likelihood, error = averaged(filters)
    message = (
        f"With {particles:,} particles the log-likelihood has a standard error of {error:.2g}, and "
        "the estimates are rough too: few can explain that "
        f"{hardest_count(fit.problem, filters)}. Raise --particles."
    )
    return replace(
        fit,
        log_likelihood=log_likelihood,
        aic=2 * (len(fit.point) - log_likelihood),
        evaluation=Evaluation("particle", particles, _REPLICATES, error),
        findings=(*fit.findings, Notice("not-converged", message))
        if error > _ROUGH
        else fit.findings,
    )


def _course(fit: Fit, present: Present) -> dict[str, Array]:
    problem = fit.problem
    assert problem.chance is not None
    bound = restarted(
        problem.process.bind(present.points), present.states, just_after(present.time)
    )
    span = present.time - problem.model.clock.start
    found = whole_course(bound, present, problem.chance, fit.until, problem.options.seed or 0, span)
    return {name: getattr(found, name) for name in COURSE}


def _totals(problem: Problem, present: Present) -> dict[str, Array]:
    seen, values = problem.observation, problem.process.values(present.points)
    found: dict[str, Array] = {}
    columns = [one.measure.column for one in seen.series]
    for step in seen.steps:
        if isinstance(step, Reporting):
            found |= step.derive(
                values, lambda column: present.reported[:, [columns.index(column)]]
            )
    return found
