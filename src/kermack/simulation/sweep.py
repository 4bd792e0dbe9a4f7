"""`Sweep`: outcomes over one or two ranges of values."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from kermack import options
from kermack.analysis.outcomes import below_one_person, outcomes
from kermack.binding.caveats import model_warnings, unused_priors
from kermack.binding.values import bind
from kermack.data.selection import pairs
from kermack.engine.program import compiled
from kermack.errors import ComputationError, InputError
from kermack.language.model import Model
from kermack.language.syntax.evaluation import evaluate
from kermack.language.syntax.parser import canonical, parse_expression
from kermack.progress import progress
from kermack.result import Notice, Result
from kermack.simulation.over import DATE, MOST_RUNS, check_columns, with_dates
from kermack.units import When
from kermack.workers import each

OUTCOMES = ("R0", "peak_size", "peak_time", "total_infected")
_POINTS = {1: 101, 2: 41}  # along each range, by the number of ranges


@dataclass(frozen=True, repr=False, eq=False)
class Sweep(Result):
    """What `sweep` returns. Each of `outcomes` is an array with an axis for each range."""

    model: Model
    ranges: Mapping[str, np.ndarray]
    outcomes: Mapping[str, np.ndarray]
    warnings: tuple[Notice, ...] = ()
    notes: tuple[str, ...] = ()

    def as_columns(self) -> dict[str, Any]:
        mesh = dict(
            zip(self.ranges, np.meshgrid(*self.ranges.values(), indexing="ij"), strict=True)
        )
        return {name: values.ravel() for name, values in (mesh | dict(self.outcomes)).items()}

    def _content(self) -> dict[str, Any]:
        return {
            "model": self.model.name,
            "time_unit": self.model.time_unit,
            "ranges": self.ranges,
            "table": self.as_columns(),
        }

    @property
    def sources(self) -> tuple[Path, ...]:
        return self.model.sources


def run_sweep(
    opened: Model,
    axes: Mapping[str, np.ndarray],
    until: When | None,
    threads: int,
    pool: Executor | None,
) -> Sweep:
    """One run for each combination of the values along the `axes`."""
    check_columns(opened, axes, "--range")
    shape = tuple(map(len, axes.values()))
    corners = np.meshgrid(*([axis.min(), axis.max()] for axis in axes.values()))
    bound = bind(opened, {name: corner.ravel() for name, corner in zip(axes, corners, strict=True)})
    if problem := opened.structure.infection.problem:
        raise InputError(f"There are no outcomes to sweep, since {problem}.")
    end = None if until is None else opened.clock.until(until, opened.time_unit)
    count = math.prod(shape)
    size = max(2, min(32768, 4_000_000 // (compiled(bound.system).size ** 2 + opened.driver_rows)))
    found = np.empty((len(OUTCOMES) + 2, count))
    with progress("Sweeping", count) as advance:
        size = min(size, math.ceil(count / 16)) if pool else size
        parts = np.array_split(np.arange(count), math.ceil(count / size))
        tasks = ((opened, _values_at(axes, part), end, 1 if pool else threads) for part in parts)
        for part, results in zip(parts, each(_outcomes, tasks, pool), strict=True):
            found[:, part] = results
            advance(len(part))
    notes = (*bound.notes, *unused_priors(opened))
    if end is None and found[-1].any():
        notes += (
            f"The infection stays endemic in {found[-1].sum():,.0f} run(s), whose total needs "
            "--until.",
        )
    warnings = (
        *(model_warnings(bound) if opened.structure.groups else opened.fit_warnings or ()),
        *below_one_person(bound, found[-2], " in some runs"),
        *_failures(axes, found[1]),
    )
    return Sweep(
        model=opened,
        ranges=axes,
        outcomes={n: row.reshape(shape) for n, row in zip(OUTCOMES, found, strict=False)},
        warnings=warnings,
        notes=notes,
    )


def _values_at(axes: Mapping[str, np.ndarray], runs: np.ndarray) -> dict[str, np.ndarray]:
    places = np.unravel_index(runs, tuple(map(len, axes.values())))
    return {name: axis[place] for (name, axis), place in zip(axes.items(), places, strict=True)}


def _outcomes(
    model: Model, columns: Mapping[str, np.ndarray], until: float | None, workers: int
) -> np.ndarray:
    bound = bind(model, columns)
    found = outcomes(bound, until, workers=workers, lanes=True)
    numbers = (
        np.full(bound.count, np.nan) if bound.obstacle() else bound.basic().reproduction_number
    )
    return np.array(
        [
            numbers,
            found.peak_size,
            found.peak_time,
            found.total_infected,
            found.trough,
            found.endemic,
        ]
    )


def _failures(axes: Mapping[str, np.ndarray], peaks: np.ndarray) -> tuple[Notice, ...]:
    failed = np.flatnonzero(np.isnan(peaks))
    if not len(failed):
        return ()
    first = " ".join(
        f"{name}={value[0]:.6g}" for name, value in _values_at(axes, failed[:1]).items()
    )
    message = (
        f"{len(failed):,} run(s) failed and have no values. To see why, simulate with {first}."
    )
    if len(failed) == len(peaks):
        raise ComputationError(message)
    return (Notice("failed-runs", message),)


def read_ranges(model: Model, given: Any, points: int | None) -> dict[str, np.ndarray]:
    """The values to try along each range."""
    items = (
        list(given.items())
        if isinstance(given, Mapping)
        else pairs("range", given, "NAME=LOW..HIGH")
    )
    ranges = {
        canonical(str(name)): _ends(model, name, spec)
        if isinstance(spec, str)
        else with_dates(model, spec)
        for name, spec in items
    }
    if len(ranges) not in _POINTS or len(ranges) < len(items):
        raise InputError(
            "sweep takes one or two ranges of different names, such as --range beta=0.1..0.5."
        )
    is_pair = {name: isinstance(spec, tuple) and len(spec) == 2 for name, spec in ranges.items()}
    if not any(is_pair.values()):
        options.refuse("has no range to divide, since the values are listed.", points=points)
    count = (
        _POINTS[len(ranges)] if points is None else options.whole("points", points, 2, MOST_RUNS)
    )
    try:
        axes = {
            n: np.linspace(spec[0], spec[1], count) if is_pair[n] else np.array(spec, float)
            for n, spec in ranges.items()
        }
    except (TypeError, ValueError) as error:
        raise InputError(f"A range is a pair (low, high) or a list of numbers: {error}.") from error
    for name, axis in axes.items():
        if axis.ndim != 1 or len(axis) < 2 or (is_pair[name] and not axis[0] < axis[-1]):
            raise InputError(f"The range of '{name}' must rise from its low end to its high end.")
    if (total := math.prod(map(len, axes.values()))) > MOST_RUNS:
        raise InputError(
            f"A sweep is limited to {MOST_RUNS:,} runs, and this has {total:,}. Lower --points."
        )
    return axes


def _ends(model: Model, name: str, text: str) -> tuple[float, ...]:
    parts = re.split(r"\.\.", text)
    if len(parts) == 2 and all(map(DATE.match, parts)):
        return tuple(with_dates(model, parts))
    ends = [parse_expression(part, f"--range {name}") for part in parts if part.strip()]
    if len(parts) != 2 or len(ends) != 2 or any(end.names for end in ends):
        raise InputError(
            f"--range takes NAME=LOW..HIGH with numbers, as in beta=0.1..0.5, not '{name}={text}'."
        )
    return tuple(float(evaluate(end, {})) for end in ends)
