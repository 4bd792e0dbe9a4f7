"""A forecast from data, by way of a fit to their latest rows, or from a fit alone."""

from __future__ import annotations

import numpy as np

from kermack.data.counts import Counts
from kermack.errors import InputError
from kermack.forecasting.projection import project
from kermack.forecasting.result import Forecast
from kermack.forecasting.windows import LEAST_ROWS, last_rows, usual_window, with_drift
from kermack.inference.result import Fit
from kermack.inference.task import FitTask
from kermack.inference.verdict.result import Verdict
from kermack.options import whole


def location_of(counts: Counts) -> str:
    """What the hubs' format calls the place of these counts."""
    return str(counts.facts.get("region") or "all")


def from_data(
    ahead: int, window: int | None, for_hubs: bool, task: FitTask, location: str, threads: int = 1
) -> Forecast:
    """`location` is written in the table if it is `for_hubs`."""
    counts = task.counts
    known = np.flatnonzero(~np.isnan(list(counts.columns.values())).all(axis=0))
    size = usual_window(task) if window is None else whole("window", window, LEAST_ROWS)
    if len(known) < LEAST_ROWS or (window is not None and len(counts.times) < size):
        needed = LEAST_ROWS if window is None else size
        raise InputError(
            f"This forecast needs {needed} rows of counts, and {counts.name} has {len(known)}."
        )
    if for_hubs:
        _require_dates(counts.dated)
    recent = last_rows(with_drift(task), int(known[-1]) + 1, size)
    note = (
        f"The fit rests on the last {size} rows, from {counts.label(recent.counts.times[0])}; "
        "--window changes that."
    )
    return carried_on(
        recent.run(threads),
        ahead,
        location if for_hubs else None,
        (note,) if size <= known[-1] else (),
    )


def _require_dates(dated: bool) -> None:
    if not dated:
        raise InputError("--format hubverse needs dates, and these data have numbers for times.")


def carried_on(fit: Fit, ahead: int, location: str | None, notes: tuple[str, ...]) -> Forecast:
    """The forecast of a fit. With a `location`, its table is in the hubs' format."""
    problem = fit.problem
    if location is not None:
        _require_dates(problem.counts.dated)
    if not fit.walk:
        notes += (
            "Every parameter is held as fitted, so the bands allow for no drift in transmission.",
        )
    if any(one.measure.kind == "cumulative" for one in problem.observation.series):
        notes += ("For a running total, the forecast is of the new cases in each interval.",)
    quantiles = dict(
        zip(
            (one.measure.column for one in problem.observation.series),
            project(fit, ahead),
            strict=True,
        )
    )
    # A drifting transmission rate has absorbed whatever immunity the earlier cases left.
    absorbed = "earlier-cases" if fit.walk else None
    warnings = tuple(one for one in fit.warnings if one.code not in (absorbed, "extrapolated"))
    if isinstance(fit.judgement, Verdict):
        warnings = (*fit.judgement.lasting_warnings, *warnings)
    return Forecast(
        fit,
        quantiles,
        warnings=warnings,
        notes=(*problem.counts.notes, *problem.notes, *notes),
        location=location,
    )
