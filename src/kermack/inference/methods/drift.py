"""A fit in which one parameter drifts, with intervals from draws of its walk."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from kermack.inference.checks.identifiability import about_walk, open_scales
from kermack.inference.checks.refusals import check_reachable
from kermack.inference.derived import Derived
from kermack.inference.estimates import Estimate, unit_of
from kermack.inference.estimation.laplace import integrate_walk
from kermack.inference.methods.filter_choice import choose_filter
from kermack.inference.methods.summing_up import summed_up
from kermack.inference.problem import Problem
from kermack.inference.random_walk import DriftingProcess
from kermack.inference.result import Fit
from kermack.inference.uncertainty import WalkDraws

_SIZES = ("peak_size", "total_infected", "true_total")


def fit_with_drift(problem: Problem, workers: int) -> Fit:
    process = problem.process
    assert isinstance(process, DriftingProcess)
    problem = replace(
        problem, notes=(*problem.notes, *choose_filter(problem, np.empty(0), workers).notes)
    )
    found = integrate_walk(problem, process, np.random.default_rng(problem.options.seed or 0))
    point = found.optimum.points[0]
    check_reachable(problem, point)
    derived = Derived.of(problem, point)
    own, others = derived.at_draws(np.vstack([point, found.draws[:500]]))
    own["drift_sd"] = np.r_[np.median(found.steps), found.steps]
    note = (
        f"{process.walk.name} and R0 are those at the start. The peak and the total keep its last "
        "value from then on."
    )
    return summed_up(
        derived,
        point,
        parameters=_about_first(problem, own),
        others=_about_first(problem, others),
        uncertainty=WalkDraws(found.draws, found.steps),
        freedom=found.freedom,
        warnings=about_walk(problem, found.optimum),
        notes=[note],
    )


def _about_first(problem: Problem, draws: Mapping[str, np.ndarray]) -> dict[str, Estimate]:
    """The first value of each quantity, with the interval of the others."""
    found, scales = {}, open_scales(problem)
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
