"""From a problem to a `Fit`, by likelihood, by Bayes, or with a varying parameter."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from kermack.analysis.preparation import capped_stays, doubts
from kermack.data.cells import shown
from kermack.engine.failure import describe_values
from kermack.errors import ComputationError, listing
from kermack.inference import diagnostics, posterior, unsolved
from kermack.inference.derived import STANDARD, Derived
from kermack.inference.drift import fit_walk
from kermack.inference.estimates import Estimate, unit_of
from kermack.inference.intervals import MOST_PROFILED, Intervals, find_intervals
from kermack.inference.noise import LEAST_MEAN
from kermack.inference.problem import Problem
from kermack.inference.result import Fit
from kermack.inference.search import search

_SIZES = ("peak_size", "total_infected", "true_total")


def estimate(problem: Problem, workers: int = 1) -> Fit:
    if problem.knots:
        return _with_walk(problem)
    problem, optima, typical = search(problem)
    _check_reachable(problem, optima.points[0])
    found = find_intervals(problem, optima)
    fit = _by_likelihood(found)
    if problem.plan.method == "bayes":
        return _by_bayes(fit, found, typical, workers)
    unused = [u.name for u in problem.unknowns if u.prior and u.prior.family != "uniform"]
    note = f"The prior of {listing(unused)} serves only as bounds. To weigh it, add --method bayes."
    return replace(fit, notes=fit.notes + (note,) * bool(unused))


def _check_reachable(problem: Problem, point: np.ndarray) -> None:
    """A count where the model has exactly none has no likelihood, whatever the estimates."""
    ready = problem.ready(point[None])
    expected = problem.expected_from(ready)[0]
    impossible = (expected <= LEAST_MEAN) & (problem.y > 0) & (problem.family != "normal")
    if impossible.any():
        row = int(impossible.argmax())
        series = problem.series[problem.owner[row]]
        position = row - int((problem.owner < problem.owner[row]).sum())
        times = problem.observer.times
        state = problem.solution(ready, times).values[
            0, np.abs(times - series.ends[position]).argmin()
        ]
        when = problem.counts.at(problem.counts.times == series.labels[position])
        raise ComputationError(
            f"{shown(series.measure.column)} is {problem.y[row]:.10g} {when}, where the model "
            f"gives none, so {problem.noise.title} noise cannot explain it. Start earlier with "
            "--start, leave the initial sizes to be estimated, or use --noise normal.\n"
            + describe_values(ready.system, state, ready.runs().parameters[0])
        )


def _assembled(
    derived: Derived,
    point: np.ndarray,
    parameters: Mapping[str, Estimate],
    others: Mapping[str, Estimate],
    method: str,
    freedom: float,
) -> Fit:
    problem = derived.problem
    ready = problem.ready(point[None])
    expected, noise = problem.expected_from(ready), problem.noise
    likelihood = float(noise.log_density(noise.link(expected), problem.spread(point[None])).sum())
    absent = {name: Estimate(None, None, None, unit_of(problem, name)) for name in STANDARD}
    notes = [*problem.counts.notes, *problem.notes]
    notes += diagnostics.about_assumptions(problem)
    if derived.obstacle:
        notes.append(f"There is no R0, since {derived.obstacle}.")
    if derived.endemic and derived.until is None:
        notes.append("The infection stays endemic, so total_infected needs --until.")
    if "peak_size" in others and others["peak_size"].estimate is None:
        notes += unsolved.about_course(derived, point)
    if problem.filled:
        notes.append(
            f"The initial {listing(problem.filled)} follows from {problem.seed}, as in "
            "exponential growth."
        )
    warnings = (
        *problem.counts.warnings,
        *(doubts(ready) if problem.model.structure.groups else capped_stays(ready)),
    )
    warnings += tuple(diagnostics.about_earlier_cases(problem, ready))
    warnings += tuple(diagnostics.about_residuals(problem, point, expected[0]))
    squares = float(((expected - problem.y) ** 2).sum())
    return Fit(
        parameters,
        absent | dict(others),
        likelihood,
        2 * (freedom - likelihood),
        squares,
        problem,
        point,
        method,
        warnings,
        tuple(notes),
    )


def _by_likelihood(found: Intervals) -> Fit:
    problem = found.derived.problem
    parameters = {
        found.name(key): found.estimate(key) for key in found.sides if isinstance(key, int)
    }
    others = {key: found.estimate(key) for key in found.sides if isinstance(key, str)}
    fit = _assembled(
        found.derived, found.point, parameters, others, found.method, len(problem.unknowns)
    )
    notes = fit.notes
    if found.method == "curvature":
        reason = (
            f"there are over {MOST_PROFILED} unknowns"
            if len(problem.unknowns) > MOST_PROFILED
            else "no profile could be followed"
        )
        notes += (f"Intervals come from the curvature at the optimum, since {reason}.",)
    return replace(
        fit,
        warnings=(
            *unsolved.about_open_sides(found),
            *diagnostics.about_estimates(found),
            *fit.warnings,
        ),
        notes=notes,
        _profiles={found.name(key): found.curve(key) for key in found.sides}
        if found.method == "profile"
        else {},
        _threshold=found.threshold**2,
    )


def _by_bayes(fit: Fit, found: Intervals, typical: np.ndarray, workers: int) -> Fit:
    from kermack.inference.sampler import sample

    problem, unknowns = fit._problem, fit._problem.unknowns
    assert problem.plan.seed is not None
    prior = posterior.priors_for(problem, typical)
    starts = np.vstack([found.point, *found.rivals, typical])
    chains = sample(problem, prior, starts, problem.plan.seed, workers)
    points = chains.points.reshape(-1, len(unknowns))
    parameters, others = (
        posterior.summarised(problem, draws, chains.points.shape[:3])
        for draws in posterior.quantities(found.derived, points)
    )
    point, notes = np.median(points, axis=0), fit.notes
    misfits = -problem.noise.log_density(
        problem.noise.link(problem.expected(np.vstack([point, chains.mode]))),
        problem.spread(np.vstack([point, chains.mode])),
    ).sum(axis=1)
    if not misfits[0] < misfits[1] + len(point):
        point = chains.mode
        notes += (
            "The medians do not fit together, so the fitted model has the values of the mode.",
        )
    # A prior that the user chose is the remedy for what the data leave open.
    informed = any(unknowns[k].prior for k in diagnostics.undetermined(found))
    dropped = {"at-bound", "not-converged", *(["not-identifiable"] * informed)}
    warnings = [warning for warning in fit.warnings if warning.code not in dropped]
    return replace(
        fit,
        parameters=parameters,
        derived={**fit.derived, **others},
        _point=point,
        _interval_method="posterior",
        warnings=(*posterior.about_draws(problem, prior, chains, parameters), *warnings),
        notes=tuple(note for note in notes if not note.startswith("Intervals come")),
        _priors={
            u.name: f"{one}{'' if u.prior else ', by default'}"
            for u, one in zip(unknowns, prior.priors, strict=True)
        },
        _chains=chains.points,
    )


def _with_walk(problem: Problem) -> Fit:
    walk = fit_walk(problem, np.random.default_rng(problem.plan.seed or 0))
    point = walk.optimum.points[0]
    _check_reachable(problem, point)
    derived = Derived.of(problem, point)
    own, others = posterior.quantities(derived, np.vstack([point, walk.draws[:500]]))
    own["drift_sd"] = np.r_[np.median(walk.steps), walk.steps]
    fit = _assembled(
        derived,
        point,
        _about_first(problem, own),
        _about_first(problem, others),
        "gaussian",
        walk.freedom,
    )
    note = (
        f"{problem.plan.vary} and R0 are those at the start. The peak and the total keep its last "
        "value from then on."
    )
    warnings = (*diagnostics.about_walk(problem, walk.optimum), *fit.warnings)
    return replace(
        fit,
        warnings=warnings,
        notes=(*fit.notes, note),
        _chains=walk.draws[None, None],
        _walk_steps=walk.steps,
    )


def _about_first(problem: Problem, draws: Mapping[str, np.ndarray]) -> dict[str, Estimate]:
    """The first value of each quantity, with the interval of the others."""
    found, scales = {}, diagnostics.open_scales(problem)
    for name, values in draws.items():
        best, usable = float(values[0]), values[1:][np.isfinite(values[1:])]
        is_open = scales and (
            name in scales or name.partition(".")[0] in (*_SIZES, *problem.model.compartments)
        )
        if np.isfinite(best) and len(usable) >= 0.9 * len(values) and not is_open:
            low, high = np.quantile(usable, [0.025, 0.975]).tolist()
            found[name] = Estimate(best, min(low, best), max(high, best), unit_of(problem, name))
        else:
            found[name] = Estimate(
                best if np.isfinite(best) else None, None, None, unit_of(problem, name)
            )
    return found
