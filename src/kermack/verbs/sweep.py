"""The verb `sweep`."""

from __future__ import annotations

from concurrent.futures import Executor
from typing import Any

from kermack.binding.opening import deterministic
from kermack.data.formats.containers import DataLike
from kermack.language.sources import ModelLike
from kermack.simulation.sweep import Sweep, read_ranges, run_sweep
from kermack.units import When
from kermack.verbs.arguments import Pairs, explained
from kermack.verbs.model_options import open_with_options
from kermack.workers import chosen_executor, worker_count


@explained
def sweep(
    model: ModelLike,
    /,
    *settings: str,
    range: Pairs = None,
    points: int | None = None,
    until: When | None = None,
    start: When | None = None,
    dynamics: str | None = None,
    step: float | None = None,
    contact_matrix: DataLike = None,
    drivers: DataLike = None,
    workers: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    **values: Any,
) -> Sweep:
    """R0, the peak and the total infected over one or two ranges. No trajectory is kept.

    >>> found = sweep("sir", N=1000, gamma=0.1, range={"beta": (0.1, 0.5)}, points=3)
    >>> found.outcomes["R0"].round(2).tolist()
    [1.0, 3.0, 5.0]

    Any other keyword is a setting.
    """
    opened = open_with_options(
        model,
        settings,
        values,
        contact_matrix=contact_matrix,
        drivers=drivers,
        start=start,
        dynamics=dynamics,
        step=step,
    )
    opened = deterministic(opened, "sweep", dynamics)
    axes = read_ranges(opened, range, points)
    with chosen_executor(executor, scheduler) as pool:
        return run_sweep(opened, axes, until, worker_count(workers), pool)
