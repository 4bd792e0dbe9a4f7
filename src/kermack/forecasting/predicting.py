"""The verb `forecast`."""

from __future__ import annotations

import math
import os
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from kermack import files
from kermack.data.containers import DataLike
from kermack.data.counts import Counts
from kermack.data.meaning import rows_between
from kermack.errors import InputError
from kermack.forecasting.projection import project
from kermack.forecasting.result import Forecast
from kermack.inference.regions import Regions, for_each_region
from kermack.inference.request import Job, Request
from kermack.inference.result import Fit
from kermack.inference.series import with_clock
from kermack.inference.storage import is_saved_fit, load
from kermack.language import checks, initial
from kermack.language.sources import ModelLike
from kermack.options import one_of, refuse, seed_or_new, whole
from kermack.workers import worker_count

MOST_AHEAD = 1000
LEAST_ROWS = 6
_WINDOW = 16  # weeks, or rows where they are further apart


def forecast(
    model: ModelLike,
    data: DataLike = None,
    /,
    *settings: str,
    ahead: int = 4,
    window: int | None = None,
    format: str | None = None,
    **options: Any,
) -> Forecast | Regions:
    """Quantiles of the counts in the next `ahead` intervals, from data or from a fit alone.

    >>> forecast("seir", "weekly.csv", N=6e7, sigma=1/3, gamma=1/5, incidence="cases")

    From data it fits the last `window` rows (by default 16 weeks), and lets transmission drift
    unless it has a value or `vary` is "none". `format="hubverse"` gives the table the columns that
    forecast hubs take. The other options are those of `fit`.
    """
    ahead, for_hubs = whole("ahead", ahead, most=MOST_AHEAD), format is not None
    if for_hubs:
        one_of("format", format, ["hubverse"])
    if isinstance(data, str) and "=" in data and files.existing(data) is None:
        data, settings = None, (data, *settings)
    if data is None:
        return _from_fit(model, settings, ahead, for_hubs, {**options, "window": window})
    target = options.pop("save", None)
    request = Request.of("forecast", options).following(model, settings)
    opened, work = request.open(model, settings), partial(_from_job, ahead, window, for_hubs)
    if request.by:
        refuse("keeps one fit, and --by makes many. Choose a region with --where.", save=target)
        return for_each_region(request, request.jobs(opened, data), work, not for_hubs)
    request.refuse_executor()
    job = request.job(opened, data)
    if target is not None:
        files.check_output(target, [".json"], job.model.sources + job.counts.sources)
    found = work(job, _location(job.counts), worker_count(request.workers))
    if target is not None:
        found.fit.save(target)
    return found


def _from_fit(
    source: ModelLike,
    settings: tuple[str, ...],
    ahead: int,
    for_hubs: bool,
    options: dict[str, Any],
) -> Forecast:
    fit = load(source) if is_saved_fit(source) else source
    if not isinstance(fit, Fit):
        name = os.fspath(source) if isinstance(source, str | os.PathLike) else "this model"
        raise InputError(f"forecast needs data, or a saved fit in place of {name:.60}.")
    seed = options.pop("seed", None)
    reason = "cannot change a fit that is already made. Give the model and the data to fit anew."
    refuse(reason, **options)
    if settings:
        raise InputError(f"'{settings[0]}' {reason}")
    if seed is not None:
        fit = replace(
            fit,
            _problem=replace(fit._problem, plan=replace(fit._problem.plan, seed=seed_or_new(seed))),
        )
    return _carried_on(fit, ahead, _location(fit._problem.counts) if for_hubs else None, ())


def _location(counts: Counts) -> str:
    return str(counts.facts.get("region") or "all")


def usual_window(job: Job) -> int:
    """All rows where the user has fixed the state at the first one, and otherwise the latest."""
    model, counts = job.model, job.counts
    if model.clock.is_set or initial.seed_compartment(model.structure, model.values) is None:
        return len(counts.times)
    is_in_days = counts.unit in ("day", None)
    return max(_WINDOW, math.ceil(7 * _WINDOW / counts.interval) if is_in_days else 0)


def with_drift(job: Job) -> Job:
    """Unless told otherwise, a transmission parameter that is to be estimated may drift."""
    plan, model = job.plan, job.model
    if plan.vary is not None:
        return replace(job, plan=replace(plan, vary=None)) if plan.vary.lower() == "none" else job
    free = [name for name in model.structure.transmission_parameters if name not in model.values]
    is_open = free and plan.method != "bayes" and not checks.sets_reproduction_number(model)
    return (
        replace(job, plan=replace(plan, vary=free[0]))
        if is_open and not model.structure.times
        else job
    )


def last_rows(job: Job, end: int, window: int) -> Job:
    """The job with only the `window` rows before row `end`. Nothing later can reach the fit."""
    model, kinds = job.model, job.plan.kinds
    if not model.clock.is_set and initial.seed_compartment(model.structure, model.values) is None:
        # The infected that were given are those at the first row of all.
        model = with_clock(model, job.counts.take(slice(end)), list(kinds.values()), False)
    counts = rows_between(job.counts, kinds, max(end - window, 0), end)
    return replace(
        job, model=model, counts=replace(counts, earlier={}) if model.clock.is_set else counts
    )


def _from_job(
    ahead: int, window: int | None, for_hubs: bool, job: Job, location: str, threads: int = 1
) -> Forecast:
    counts = job.counts
    known = np.flatnonzero(~np.isnan(list(counts.columns.values())).all(axis=0))
    size = usual_window(job) if window is None else whole("window", window, LEAST_ROWS)
    if len(known) < LEAST_ROWS or (window is not None and len(counts.times) < size):
        needed = LEAST_ROWS if window is None else size
        raise InputError(
            f"This forecast needs {needed} rows of counts, and {counts.name} has {len(known)}."
        )
    if for_hubs:
        _require_dates(counts.dated)
    recent = last_rows(with_drift(job), int(known[-1]) + 1, size)
    note = (
        f"The fit rests on the last {size} rows, from {counts.label(recent.counts.times[0])}; "
        "--window changes that."
    )
    return _carried_on(
        recent.run(threads),
        ahead,
        location if for_hubs else None,
        (note,) * bool(size <= known[-1]),
    )


def _require_dates(dated: bool) -> None:
    if not dated:
        raise InputError("--format hubverse needs dates, and these data have numbers for times.")


def _carried_on(fit: Fit, ahead: int, location: str | None, notes: tuple[str, ...]) -> Forecast:
    problem = fit._problem
    if location is not None:
        _require_dates(problem.counts.dated)
    if not problem.knots:
        notes += (
            "Every parameter is held as fitted, so the bands allow for no drift in transmission.",
        )
    if any(one.measure.kind == "cumulative" for one in problem.series):
        notes += ("For a running total, the forecast is of the new cases in each interval.",)
    quantiles = dict(
        zip((one.measure.column for one in problem.series), project(fit, ahead), strict=True)
    )
    # A drifting transmission rate has absorbed whatever immunity the earlier cases left.
    absorbed = "earlier-cases" if problem.knots else None
    warnings = tuple(warning for warning in fit.warnings if warning.code != absorbed)
    return Forecast(
        fit, quantiles, warnings, (*problem.counts.notes, *problem.notes, *notes), location
    )
