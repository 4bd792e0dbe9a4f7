"""Counts that cannot be fitted as asked, refused with the row or the parameter at fault."""

from __future__ import annotations

import numpy as np

from kermack.analysis.ending import is_replenished
from kermack.data.cells import shown
from kermack.errors import InputError, listing
from kermack.inference import unknowns as un
from kermack.inference.problem import Problem
from kermack.inference.series import Series
from kermack.language import initial

MOST_UNKNOWNS = 60  # apart from the values of a varying parameter


def check(problem: Problem) -> None:
    for series in problem.series:
        _check_counts(problem, series)
    _check_numbers(problem)
    _check_population(problem)
    _check_grid(problem)


def _row(problem: Problem, series: Series, wrong: np.ndarray) -> str:
    counts, row = problem.counts, int(wrong.argmax())
    verb = "rises by" if series.measure.kind == "cumulative" else "is"
    when = counts.at(counts.times == series.labels[row])
    return f"{counts.name}: {shown(series.measure.column)} {verb} {series.values[row]:.10g} {when}"


def _check_counts(problem: Problem, series: Series) -> None:
    values, noise = series.values, problem.noise
    if not problem.y.any():
        raise InputError(
            f"{problem.counts.name}: {shown(series.measure.column)} shows no case in any row, so "
            "there is nothing to fit. Check the column, --where and --since."
        )
    if noise.counts_only and (values % 1).any():
        raise InputError(
            f"{_row(problem, series, values % 1 != 0)}, and {noise.title} noise needs whole "
            "counts. Use --noise normal or lognormal."
        )
    if problem.family == "lognormal" and not values.all():
        raise InputError(
            f"{_row(problem, series, values == 0)}, which lognormal noise cannot give. Use --noise "
            "negbin or normal, or leave such rows out."
        )


def _check_numbers(problem: Problem) -> None:
    unknowns = problem.unknowns
    counted = [
        u.name
        for u in unknowns
        if u.role not in (un.KNOT, un.NOISE if problem.plan.method == "ls" else "")
    ]
    if not len(unknowns.moving):
        raise InputError(
            "Every parameter and the infected have a value, so there is nothing to estimate. Leave "
            "a value out, or free it with --estimate."
        )
    if len(counted) > MOST_UNKNOWNS:
        raise InputError(
            f"A fit is limited to {MOST_UNKNOWNS} unknowns, and this has {len(counted)}. Fix some."
        )
    if len(problem.y) < len(counted):
        raise InputError(
            f"There are {len(problem.y)} counts for {len(counted)} unknowns ({listing(counted)}). "
            "Give more rows, or give some of these a value."
        )


def _check_population(problem: Problem) -> None:
    model, unknowns = problem.model, problem.unknowns
    free = unknowns.positions(un.POPULATION, un.SIZE)
    point = unknowns.clipped(unknowns.coordinates(np.array([[u.likely[0] for u in unknowns]])))
    point[:, unknowns.marks(un.SEED, un.SIZE)] = unknowns.low[unknowns.marks(un.SEED, un.SIZE)]
    point[:, unknowns.marks(un.POPULATION)] = unknowns.high[unknowns.marks(un.POPULATION)]
    values = problem.values(point)
    sizes = initial.initial_sizes(model, values)
    try:
        initial.check_sizes(model, values, sizes)
    except InputError as error:
        if "N" in values or model.structure.groups or "is not given" not in str(error):
            raise
        raise InputError(f"{error} If it is not known, add --estimate N.") from None
    structure = model.structure
    if (
        free
        or any(flow.source is None for flow in structure.flows)
        or any(size.names & set(unknowns.names) for size in structure.sizes.values())
    ):
        return
    people = float(sum(np.sum(size) for size in sizes.values()))
    if "N" not in values and unknowns.positions(un.SEED) and not structure.groups:
        people *= 2  # the infected, who are still unknown, come on top
    system = problem.ready(point).system
    for series in (one for one in problem.series if one.measure.is_plain):
        once = series.measure.is_flow and len(series.measure.expr.names) == 1
        counted = np.cumsum(series.values) if once and not is_replenished(system) else series.values
        # Counts are noisy, so in an outbreak that reaches everybody they may exceed N a little.
        if counted.max() > 1.5 * people and (
            not series.measure.is_flow or not is_replenished(system)
        ):
            row = _row(problem, series, counted > people)
            total = f", which brings the total to {counted[counted > people][0]:.10g}" * once
            raise InputError(
                f"{row}{total}: more than the {people:.10g} people there are. Raise N, or add "
                "--estimate N."
            )


def _check_grid(problem: Problem) -> None:
    model = problem.model
    if model.dynamics == "discrete" and model.step:
        steps = (problem.observer.times - model.clock.start) / model.step
        if (off := np.abs(steps - np.round(steps)) > 1e-6).any():
            raise InputError(
                f"In discrete time the model exists only every {model.step:g} {model.time_unit}(s) "
                f"from its start, and a row falls at {problem.observer.times[off][0]:g}. Choose a "
                "--step that divides the times."
            )
