"""A fit carried forward: its uncertain parameters, their future drift, and the noise of counts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from kermack.analysis.outcomes import reproduction_over_time
from kermack.binding.bound_model import BoundModel
from kermack.errors import ComputationError
from kermack.forecasting.scores import LEVELS
from kermack.forecasting.steering import Steering, depleted, drawn_towards
from kermack.inference.curves import noisy
from kermack.inference.hidden.onward import just_after, restarted, run_on
from kermack.inference.observation.series import Series, model_time, time_scale
from kermack.inference.problem import Problem
from kermack.inference.result import Fit
from kermack.inference.uncertainty import WalkDraws
from kermack.units import DAYS_IN

# Expected counts (draws, counts), and the way from such to counts as they might be observed.
Futures = tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]

_PATHS = 2  # futures for each draw of the parameters
_PATHS_BY_CHANCE = 6  # for each draw of the present, of which there are fewer
_COUNTS = 4  # observations of each future
# Where transmission has drifted, growth does not last: this share of log R is left after a week.
_PERSISTENCE = 0.75
_DRIFTING = 0.02  # the weekly step at which half of that damping applies
_TAIL = 4.0  # degrees of freedom of future steps, which now and then are far larger than usual


def future_times(problem: Problem, ahead: int) -> np.ndarray:
    """The last time with a count, then the end of each further interval, as the data have them."""
    last = max(one.labels[-1] for one in problem.observation.series)
    return np.array([problem.counts.step(last, k) for k in range(ahead + 1)])


def project(fit: Fit, ahead: int, steering: Steering, levels: np.ndarray = LEVELS) -> np.ndarray:
    """Quantiles (series, ahead, levels) of the counts to come."""
    future = _future(fit.problem, steering.rows_for(ahead))
    rng = np.random.default_rng([fit.options.seed or 0, 1])
    expected, observe = (_by_chance if future.chance else _without_chance)(fit, future, rng)
    columns = [one.measure.column for one in fit.series]
    pools = [steering.pool_of(k, column) for k, column in enumerate(columns)]
    if np.isfinite(pools).any():
        parts, generations = np.hsplit(expected, len(columns)), _generations_in_a_row(fit)
        expected = np.hstack(
            [depleted(*pair, generations) for pair in zip(parts, pools, strict=True)]
        )
    counts = np.hsplit(np.maximum(observe(expected), 0.0), len(columns))
    found = [
        np.minimum(drawn_towards(own, steering.outlooks.get(column), levels), np.ceil(pool))
        for own, column, pool in zip(counts, columns, pools, strict=True)
    ]
    return np.array(found)[:, :ahead]


def _generations_in_a_row(fit: Fit) -> float:
    """The generation time is minus the slope of log R, as later infections are discounted."""
    if not fit.has_reproduction_number:
        return 1.0
    invasion, row = fit.bound.basic(), fit.counts.interval * time_scale(fit.given_model, fit.counts)
    with np.errstate(all="ignore"):
        now, later = (np.log(invasion.discounted(np.array([rate / row]))[0]) for rate in (0, 1e-6))
        found = 1e-6 / (now - later)
    return float(found) if 0 < found < np.inf else 1.0


def _future(problem: Problem, ahead: int) -> Problem:
    """The problem with the rows to come in place of its own."""
    labels = future_times(problem, ahead)
    times = model_time(problem.model, problem.counts, labels)
    return problem.observing(
        [
            Series(
                one.measure,
                begins=times[:-1] if one.measure.is_flow else times[1:],
                ends=times[1:],
                values=np.ones(ahead),
                labels=labels[1:],
            )
            for one in problem.observation.series
        ]
    )


def _without_chance(fit: Fit, future: Problem, rng: np.random.Generator) -> Futures:
    """Each is from a run that begins at the model's start."""
    process, times = fit.problem.process, fit.problem.observation.times
    drawn = np.tile(np.arange(len(fit.sampled_points)), _PATHS)
    points = fit.sampled_points[drawn]
    bound = process.bind(points)
    if fit.walk:
        states = process.solve(bound, times[[0, -1]], 1e-6).values[:, -1]
        bound = _drifting(fit, bound, drawn, states, future.observation.times[-1], rng)
    expected = future.deterministic.expected_from(bound, 1e-6)
    usable = np.tile(_usable(expected), _COUNTS)
    return expected[usable], partial(noisy, future, points[usable], rng=rng)


def _by_chance(fit: Fit, future: Problem, rng: np.random.Generator) -> Futures:
    """Each is from a run that goes on from a filtered state."""
    assert future.chance is not None
    present, times = fit.present.repeated(_PATHS_BY_CHANCE), future.observation.times
    bound = fit.problem.process.bind(present.points)
    terms = future.filter_inputs().terms(bound)
    if fit.walk:
        bound = _drifting(fit, bound, present.drawn, present.states, times[-1], rng)
    now = just_after(present.time)
    later = np.r_[now, times[times > now]]
    solved = run_on(
        restarted(bound, present.states, now), later, future.chance, int(rng.integers(2**31))
    )
    at_times = np.maximum(np.arange(len(times)) - (len(times) - len(later)), 0)
    expected = future.observation.expected(bound.values, solved[:, at_times])
    usable = np.tile(_usable(expected), _COUNTS)
    return expected[usable], partial(future.filter_inputs().reports, terms[usable], rng=rng)


def _usable(expected: np.ndarray) -> np.ndarray:
    """The positions of the runs that gave numbers, which must be nearly all."""
    usable = np.isfinite(expected).all(axis=1)
    if usable.mean() < 0.9:
        raise ComputationError(
            f"The model cannot be run forward for {1 - usable.mean():.0%} of the plausible values. "
            "Give the least certain parameters a value."
        )
    return np.flatnonzero(usable)


def _drifting(
    fit: Fit,
    bound: BoundModel,
    drawn: np.ndarray,
    states: np.ndarray,
    end: float,
    rng: np.random.Generator,
) -> BoundModel:
    """`bound` with the walk continued, and drawn towards the value at which R is 1.

    Its runs are the fit's draws at the positions `drawn`, with these `states` at the last count.
    """
    problem, now = fit.problem, float(fit.problem.observation.times[-1])
    assert bound.changes is not None and fit.walk and isinstance(fit.uncertainty, WalkDraws)
    interval, steps = fit.walk.interval, fit.uncertainty.step_sizes[drawn]
    times, weeks = (
        np.arange(now, end - 1e-9, interval),
        interval * DAYS_IN[problem.model.time_unit] / 7,
    )
    shocks = rng.standard_t(_TAIL, (bound.count, len(times))) * np.sqrt((_TAIL - 2) / _TAIL)
    walk = np.cumsum(steps[:, None] * shocks, axis=1)
    if (
        problem.options.vary in problem.model.structure.transmission_parameters
        and fit.has_reproduction_number
    ):
        number = reproduction_over_time(bound, np.array([now]), states[:, None])
        drifts = steps**2 / (steps**2 + _DRIFTING**2 * weeks)
        faded = 1 - _PERSISTENCE ** (weeks * np.arange(1, len(times) + 1))
        walk -= drifts[:, None] * faded * np.log(np.clip(np.nan_to_num(number, nan=1.0), 0.1, 10))
    later = np.repeat(bound.changes[:, -1:], len(times), axis=1)
    later[:, :, 0], later[:, :, 2] = times, later[:, :, 2] * np.exp(np.clip(walk, -4, 4))
    return replace(bound, changes=np.hstack([bound.changes, later]))
