"""The fitted curve, with bands for itself and for the counts."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kermack.inference.problem import Problem
from kermack.inference.series import Series

Array = np.ndarray
_POINTS = 150
_BAND = (0.025, 0.975)


class Curve(NamedTuple):
    """One series' expected counts, with 95% bands (2, times) for the curve and for new counts."""

    times: Array
    expected: Array
    band: Array
    predictive: Array


def noisy(problem: Problem, points: Array, expected: Array, rng: np.random.Generator) -> Array:
    """Counts as they might be observed. A run that failed stays NaN."""
    drawn = problem.noise.draw(rng, np.nan_to_num(expected), problem.spread(points))
    return np.where(np.isnan(expected), np.nan, drawn)


def smooth(problem: Problem) -> Problem:
    return problem.observing([_filled_in(problem, one) for one in problem.series])


def curves(problem: Problem, point: Array, draws: Array, rng: np.random.Generator) -> list[Curve]:
    expected = problem.expected(np.vstack([point, draws]))
    usable = np.isfinite(expected[1:]).all(axis=1)
    draws, others = np.tile(draws[usable], (4, 1)), np.tile(expected[1:][usable], (4, 1))
    band = np.quantile(others[: usable.sum()], _BAND, axis=0)
    predictive = np.quantile(noisy(problem, draws, others, rng), _BAND, axis=0)
    for k, series in enumerate(problem.series):
        if len(series.ends) > _POINTS and not (
            series.measure.is_flow or problem.plan.weekday_effect
        ):
            predictive[:, problem.owner == k] = _evened(predictive[:, problem.owner == k])
    return [
        Curve(
            one.ends,
            expected[0, problem.owner == k],
            band[:, problem.owner == k],
            predictive[:, problem.owner == k],
        )
        for k, one in enumerate(problem.series)
    ]


def _filled_in(problem: Problem, series: Series) -> Series:
    """Prevalence at many times, for a smooth line. Counts of moves exist only for their rows."""
    step, start, end = problem.model.step, problem.model.clock.start, problem.observer.times[-1]
    if series.measure.is_flow or problem.plan.weekday_effect or len(series.ends) > _POINTS:
        return series
    times = np.arange(start, end + step / 2, step) if step else np.linspace(start, end, _POINTS + 1)
    return replace(series, begins=times, ends=times, values=np.ones(len(times)), labels=times)


def _evened(band: Array) -> Array:
    """Quantiles of draws jitter from one time to the next, where the band itself does not."""
    padded = np.pad(np.arcsinh(band), ((0, 0), (3, 3)), "reflect", reflect_type="odd")
    return np.asarray(np.sinh(np.lib.stride_tricks.sliding_window_view(padded, 7, 1).mean(axis=2)))
