"""The verb `sweep`."""

from __future__ import annotations

import math
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

from kermack.data.formats.containers import DataLike
from kermack.inference.saved_fits import to_carry_on
from kermack.language.sources import ModelLike
from kermack.simulation.baseline import Baseline
from kermack.simulation.named_outcomes import read_outcomes
from kermack.simulation.ranges import as_ranges, axes_of, with_periods
from kermack.simulation.sobol import run_sensitivity
from kermack.simulation.sweep import Sweep, SweepTask, run_sweep
from kermack.simulation.sweep_draws import MOST_POINTS, sweep_draws
from kermack.units import When
from kermack.verbs.arguments import Pairs, Spread, explained
from kermack.verbs.baselines import open_baseline
from kermack.verbs.model_options import options_or_settings
from kermack.workers import chosen_executor, worker_count

_TOO_MANY = f"Intervals are limited to {MOST_POINTS:,} points, so these are at the estimates alone."


@explained
def sweep(
    model: ModelLike,
    /,
    *settings: str,
    range: Pairs = None,
    points: int | None = None,
    sensitivity: bool = False,
    outcome: Pairs = None,
    until: When | None = None,
    start: When | None = None,
    dynamics: str | None = None,
    step: float | None = None,
    contact_matrix: DataLike = None,
    drivers: DataLike = None,
    generation_time: Spread = None,
    serial_interval: Spread = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    **values: Any,
) -> Sweep:
    """R0, the peak and the total infected over one or two ranges. No trajectory is kept.

    >>> found = sweep("sir", N=1000, gamma=0.1, range={"beta": (0.1, 0.5)}, points=3)
    >>> found.outcomes["R0"].round(2).tolist()
    [1.0, 3.0, 5.0]

    With `sensitivity` it says which of up to 20 ranges matter, in the result's `sensitivity`.
    From a fit or a track, each outcome has an interval. Any other keyword is a setting.
    """
    later = {"sensitivity": sensitivity, "outcome": outcome, "seed": seed}
    (sensitivity, outcome, seed), values = options_or_settings(model, settings, values, **later)
    opened = partial(
        open_baseline,
        "sweep",
        model,
        settings=settings,
        values=values,
        until=until,
        seed=seed,
        contact_matrix=contact_matrix,
        drivers=drivers,
        generation_time=generation_time,
        serial_interval=serial_interval,
        start=start,
        dynamics=dynamics,
        step=step,
    )
    baseline = opened(source=None if sensitivity else to_carry_on(model))
    with chosen_executor(executor, scheduler) as pool:
        task_of = partial(_task, range, outcome, until, worker_count(workers), pool)
        task, ranges = task_of(baseline)
        if sensitivity:
            return run_sensitivity(task, ranges, points)
        axes = axes_of(ranges, points)
        if baseline.count == 1:
            return run_sweep(task, axes)
        if math.prod(map(len, axes.values())) <= MOST_POINTS:
            return sweep_draws(baseline, task, axes)
        result = run_sweep(task_of(opened(source=None))[0], axes)
        return replace(result, notes=(*result.notes, _TOO_MANY))


def _task(
    given: Pairs,
    outcome: Pairs,
    until: When | None,
    threads: int,
    pool: Executor | None,
    baseline: Baseline,
) -> tuple[SweepTask, dict[str, Any]]:
    ranges = as_ranges(baseline.model, given)
    model = with_periods(baseline.model, ranges)
    named = read_outcomes(outcome, [model], taken=ranges, factors=baseline.factors)
    factors = {name: float(draws[0, 0]) for name, draws in baseline.factors.items()}
    return SweepTask(model, named, until, threads, pool, factors), ranges
