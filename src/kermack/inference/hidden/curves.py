"""The curves of a fit with chance: its hidden course, and other outbreaks of the same model."""

from __future__ import annotations

from typing import Any

import numpy as np

from kermack.analysis.outcomes import reproduction_over_time
from kermack.inference.curves import BAND, Curve, reproduction_columns, reproduction_times
from kermack.inference.hidden.onward import restarted, run_on
from kermack.inference.hidden.paths import Paths
from kermack.inference.problem import Problem

Array = np.ndarray

_RUNS = 200
_REPORTS = 8  # of each path
_TOOK_OFF = 0.25  # of the range of the counts


def hidden_curves(paths: Paths, rng: np.random.Generator) -> list[Curve]:
    """The reports that the hidden course leads one to expect, given all the counts."""
    seen, expected = paths.inputs.observation, np.maximum(paths.expected, 0.0)
    reports = np.vstack([paths.inputs.reports(paths.terms, expected, rng) for _ in range(_REPORTS)])
    middle = expected.mean(axis=0)
    band, predictive = (np.quantile(one, BAND, axis=0) for one in (expected, reports))
    owned = [seen.owner == k for k in range(len(seen.series))]
    return [
        Curve(series.ends, middle[own], band[:, own], predictive[:, own])
        for series, own in zip(seen.series, owned, strict=True)
    ]


def hidden_reproduction(problem: Problem, paths: Paths, point: Array) -> dict[str, Any]:
    """The columns of R_effective over time, as `reproduction_curve` has them."""
    times = reproduction_times(problem)
    after = np.clip(np.searchsorted(paths.times, times), 1, len(paths.times) - 1)
    share = (times - paths.times[after - 1]) / np.diff(paths.times)[after - 1]
    before, later = paths.states[:, after - 1], paths.states[:, after]
    states = before + share[:, None] * (later - before)
    numbers = reproduction_over_time(paths.bound, times, states)
    with np.errstate(invalid="ignore"):
        middle = np.nanmedian(numbers, axis=0)
    return reproduction_columns(problem, point, times, middle, numbers)


def other_outbreaks(problem: Problem, point: Array, rng: np.random.Generator) -> Array:
    """Reports (runs, counts) of new runs of the fitted model, without those that died out early."""
    assert problem.chance is not None
    inputs, seen = problem.filter_inputs(), problem.observation
    bound = problem.process.bind(np.tile(point, (_RUNS, 1)))
    first = inputs.first_states(np.maximum(bound.runs().initial[0], 0.0), _RUNS, rng)
    begun = restarted(bound, first, seen.times[0])
    solved = run_on(begun, seen.times, problem.chance, int(rng.integers(2**31)))
    expected = np.nan_to_num(seen.expected(bound.values, solved))
    reports = inputs.reports(inputs.terms(bound), expected, rng)
    took_off = np.ptp(expected, axis=1) >= _TOOK_OFF * np.ptp(seen.y)
    return reports[took_off] if took_off.any() else reports
