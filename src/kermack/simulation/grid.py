"""The times at which a simulation gives output, and how long it runs if it is not told."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from kermack.analysis.ending import run_through, stays_endemic
from kermack.binding.bound_model import BoundModel
from kermack.engine import run_report as r
from kermack.engine.failure import raise_failure
from kermack.engine.solver import solve
from kermack.errors import InputError
from kermack.reproduction.disease_free import positions

MOST_TIMES = 5_000_000
MOST_VALUES = 400_000_000  # runs times outputs times quantities: 3.2 GB
MOST_STEPS = 1e10  # of a fixed length, over all runs
_SPENT = 1e-4  # of the most who were infected


@lru_cache(maxsize=32)
def _grid(start: float, end: float, every: float) -> np.ndarray:
    count = math.ceil((end - start) / every - 1e-9)
    times = np.round(
        start + every * np.arange(count + 1), 12 - math.floor(math.log10(max(abs(start), abs(end))))
    )
    times[0], times[-1] = start, end
    return times


def output_times(start: float, end: float, every: float | None, step: float | None) -> np.ndarray:
    """Every unit of time unless told otherwise, and the end. They must lie on any `step`."""
    span = end - start
    if every is None:
        every = (
            1.0
            if 1 <= span <= 1e5
            else 10.0 ** math.floor(math.log10(span / (1e4 if span > 1 else 10)))
        )
        every = math.ceil(every / step - 1e-9) * step if step else every
    elif step and abs(every / step - round(every / step)) > 1e-9 * every / step:
        raise InputError(f"--every must be a whole number of steps, and the step is {step:g}.")
    if span / every > MOST_TIMES:
        raise InputError(
            f"A run is limited to {MOST_TIMES:,} outputs, and this asks for {span / every:.3g}. "
            "Raise --every or lower --until."
        )
    return _grid(start, end, every) if span < 1e4 * every else _grid.__wrapped__(start, end, every)


def check_size(values: int) -> None:
    if values > MOST_VALUES:
        raise InputError(
            f"The output is limited to {MOST_VALUES:,} numbers, and this has {values:,}. Raise "
            "--every, ask for fewer runs, or use sweep, which keeps only summaries."
        )


def check_steps(span: float, step: float, runs: int) -> None:
    if span / step * runs > MOST_STEPS:
        raise InputError(
            f"Fixed steps are limited to {MOST_STEPS:.0e} over all runs, and this takes "
            f"{span / step * runs:.2g}. Raise --step or lower --until."
        )


def round_up(span: float) -> float:
    """To a multiple of half its leading power of ten."""
    unit = 10.0 ** math.floor(math.log10(span)) / 2
    return math.ceil(span / max(unit, 1.0 if span > 1 else 0.0)) * max(
        unit, 1.0 if span > 1 else 0.0
    )


def require_an_end(bound: BoundModel) -> None:
    structure = bound.model.structure
    if structure.infection.problem or stays_endemic(bound).any():
        reason = (
            "This model has no epidemic to end"
            if structure.infection.problem
            else "The infection stays endemic"
        )
        raise InputError(f"{reason}, so say how long to run: add --until, such as --until 365.")


def natural_end(bound: BoundModel, lanes: bool = False) -> float:
    """A round time by which the epidemic of every run has died down."""
    some = bound.take(np.unique(np.linspace(0, bound.count - 1, 200).astype(int)))
    require_an_end(some)
    system, runs, start = some.system, some.runs(), bound.model.clock.start
    whole = run_through(some, None, 1e-6, lanes=lanes)
    if whole.failures == some.count:
        raise_failure(system, runs, whole)
    last = whole.report[whole.report[:, r.STATUS] == r.DONE, r.END].max()
    times = start + np.r_[0.0, np.geomspace(1e-4, 1, 500)] * max(last - start, 1.0)
    solved = solve(system, runs, times, some.method(tolerance=1e-6, lanes=lanes)).values
    states = solved.reshape(some.count, len(times), -1, bound.model.structure.width)
    infected = states[:, :, positions(system, system.structure.infection.infected)].sum(axis=(2, 3))
    going = (infected > _SPENT * infected.max(axis=1, keepdims=True)).any(axis=0)
    span = round_up(times[going].max(initial=start + 1.0) - start)
    step = bound.model.step
    return float(start + (math.ceil(span / step - 1e-9) * step if step else span))
