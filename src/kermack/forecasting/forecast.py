"""A forecast from data, by way of a fit to their latest rows, or from a fit alone."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from kermack.data.counts import Counts
from kermack.errors import InputError
from kermack.forecasting import history
from kermack.forecasting.hub.submission import Row, Submission
from kermack.forecasting.projection import project
from kermack.forecasting.result import Forecast
from kermack.forecasting.scores import LEVELS
from kermack.forecasting.steering import Steering
from kermack.forecasting.task import ForecastTask
from kermack.forecasting.windows import LEAST_ROWS, last_rows, usual_window
from kermack.inference.nowcast import completed
from kermack.inference.result import Fit
from kermack.inference.task import FitTask
from kermack.inference.verdict.result import Verdict
from kermack.options import whole


@dataclass(frozen=True)
class Wanted:
    """How far to forecast and in which form. A `submission` has horizons of its own."""

    ahead: int
    in_hubverse_format: bool = False
    submission: Submission | None = None

    def check(self, counts: Counts) -> None:
        """Before any work is spent."""
        if self.in_hubverse_format and not counts.dated:
            raise InputError(
                "--format hubverse needs dates, and these data have numbers for times."
            )
        if self.submission and len(counts.columns) > 1:
            raise InputError("--hub writes one target. Name one column of counts.")
        if self.submission:
            self.submission.steps(counts)


def last_time(task: FitTask) -> list[float]:
    return [float(task.counts.times[task.counts.last_known])]


def from_data(
    wanted: Wanted, window: int | None, task: ForecastTask, region: str | None, threads: int = 1
) -> Forecast:
    counts = task.counts
    known = np.flatnonzero(~np.isnan(list(counts.columns.values())).all(axis=0))
    size = usual_window(task) if window is None else whole("window", window, LEAST_ROWS)
    if len(known) < LEAST_ROWS or (window is not None and len(counts.times) < size):
        needed = LEAST_ROWS if window is None else size
        raise InputError(
            f"This forecast needs {needed} rows of counts, and {counts.name} has {len(known)}."
        )
    wanted.check(counts)
    recent = last_rows(task, counts.last_known + 1, size)
    found = carried_on(recent.run(threads), wanted, region, task.steering(*last_time(task)))
    note = (
        f"The fit rests on the last {size} rows, from {counts.label(recent.counts.times[0])}; "
        "--window changes that."
    )
    return replace(found, notes=(*found.notes, note)) if size <= known[-1] else found


def carried_on(fit: Fit, wanted: Wanted, region: str | None, steering: Steering) -> Forecast:
    wanted.check(fit.counts)
    problem, submission = fit.problem, wanted.submission
    ahead = max(1, *submission.steps(fit.counts).values()) if submission else wanted.ahead
    levels = np.r_[LEVELS, submission.task.levels, 0.5] if submission else LEVELS
    every, position = np.unique(levels, return_inverse=True)
    found = project(fit, ahead, steering, every)[..., position]
    # A drifting transmission rate has absorbed whatever immunity the earlier cases left.
    absorbed = "earlier-cases" if fit.walk else None
    warnings = tuple(one for one in fit.warnings if one.code not in (absorbed, "extrapolated"))
    if isinstance(fit.judgement, Verdict):
        warnings = (*fit.judgement.lasting_warnings, *warnings)
    notes = (*problem.counts.notes, *problem.notes, *_notes(fit, steering))
    return Forecast(
        fit,
        {one.measure.column: found[k, :, : len(LEVELS)] for k, one in enumerate(fit.series)},
        warnings=warnings,
        notes=(*notes, submission.note) if submission else notes,
        location=(region or "all") if wanted.in_hubverse_format else None,
        submitted=_submitted(fit, submission, region, found[0, :, len(LEVELS) :])
        if submission
        else None,
    )


def _notes(fit: Fit, steering: Steering) -> Iterator[str]:
    if not fit.walk:
        yield "Every parameter is held as fitted, so the bands allow for no drift in transmission."
    if any(one.measure.kind == "cumulative" for one in fit.series):
        yield "For a running total, the forecast is of the new cases in each interval."
    first = fit.series[0].measure.column
    if steering.pool is not None and steering.pool < np.inf:
        yield f"Growth slows as the pool of {steering.pool:,.10g} further {first} runs out."
    for column, outlook in steering.outlooks.items():
        is_stated = steering.pool is not None and (column == first or steering.pool == np.inf)
        yield from history.about(column, outlook, is_stated)


def _submitted(
    fit: Fit, submission: Submission, region: str | None, future: np.ndarray
) -> list[Row]:
    """A horizon that is already counted is written if it is required, or only partly reported."""
    series, task, quantiles = fit.series[0], submission.task, {}
    for horizon, steps in submission.steps(fit.counts).items():
        if steps > 0:
            quantiles[horizon] = future[steps - 1]
        elif horizon in task.columns["horizon"].required or -steps < len(fit.options.incomplete):
            row = np.flatnonzero(series.labels == fit.counts.step(series.labels[-1], steps))
            draws = completed(fit.problem, fit.sampled_points, np.random.default_rng(0))
            if len(row):
                quantiles[horizon] = np.quantile(draws[:, row[0]], [*task.levels, 0.5])
    return submission.rows(str(submission.location(region)), quantiles)
