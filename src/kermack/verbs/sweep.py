"""The verb `sweep`."""

from __future__ import annotations

from concurrent.futures import Executor
from typing import Any

from kermack.binding.opening import deterministic
from kermack.data.formats.containers import DataLike
from kermack.language.sources import ModelLike
from kermack.simulation.named_outcomes import read_outcomes
from kermack.simulation.ranges import as_ranges, axes_of, with_periods
from kermack.simulation.sobol import run_sensitivity
from kermack.simulation.sweep import Sweep, SweepTask, run_sweep
from kermack.units import When
from kermack.verbs.arguments import Pairs, Spread, explained
from kermack.verbs.model_options import open_with_options, options_or_settings
from kermack.workers import chosen_executor, worker_count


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
    Any other keyword is a setting.
    """
    later = {"sensitivity": sensitivity, "outcome": outcome}
    (sensitivity, outcome), values = options_or_settings(model, settings, values, **later)
    opened = open_with_options(
        model,
        settings,
        values,
        contact_matrix=contact_matrix,
        drivers=drivers,
        generation_time=generation_time,
        serial_interval=serial_interval,
        start=start,
        dynamics=dynamics,
        step=step,
    )
    opened = deterministic(opened, "sweep", dynamics)
    ranges = as_ranges(opened, range)
    opened = with_periods(opened, ranges)
    named = read_outcomes(outcome, [opened], taken=ranges)
    with chosen_executor(executor, scheduler) as pool:
        task = SweepTask(opened, named, until, worker_count(workers), pool)
        if sensitivity:
            return run_sensitivity(task, ranges, points)
        return run_sweep(task, axes_of(ranges, points))
