"""The verb `forecast`."""

from __future__ import annotations

import os
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

from kermack import files
from kermack.data.formats.containers import DataLike
from kermack.errors import InputError
from kermack.files import PathLike
from kermack.forecasting.forecast import carried_on, from_data, location_of
from kermack.forecasting.result import Forecast
from kermack.forecasting.windows import MOST_AHEAD
from kermack.inference.saved_fits import as_fit
from kermack.language.sources import ModelLike
from kermack.options import one_of, refuse, seed_or_new, whole
from kermack.units import When
from kermack.verbs.arguments import Columns, Names, Pairs, explained, keywords
from kermack.verbs.fit_request import FitRequest
from kermack.workers import worker_count


@explained
def forecast(
    model: ModelLike,
    data: DataLike = None,
    /,
    *settings: str,
    ahead: int = 4,
    window: int | None = None,
    format: str | None = None,
    prevalence: Columns = None,
    incidence: Columns = None,
    cumulative: Columns = None,
    method: str | None = None,
    noise: str | None = None,
    likelihood: str | None = None,
    particles: int | None = None,
    estimate: Names = None,
    under_reported: bool = False,
    vary: str | None = None,
    vary_every: float | None = None,
    weekday_effect: bool = False,
    set_from: Pairs = None,
    time: str | None = None,
    where: Pairs = None,
    sum: bool = False,
    since: When | None = None,
    through: When | None = None,
    weekly: bool = False,
    line_list: bool = False,
    interval_start: bool = False,
    sheet: str | int | None = None,
    encoding: str | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    week_system: str | None = None,
    start: When | None = None,
    dynamics: str | None = None,
    step: float | None = None,
    contact_matrix: DataLike = None,
    drivers: DataLike = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    by: str | None = None,
    save: PathLike | None = None,
    **values: Any,
) -> Forecast | Any:
    """Quantiles of the counts in the next `ahead` intervals, from data or from a fit alone.

    >>> found = forecast("sir", "boarding-school", N=763, I=1, prevalence="in_bed", through=9)
    >>> found.times
    [10, 11, 12, 13]

    From data it fits the last `window` rows, and lets transmission drift unless it has a value or
    `vary` is "none". The result is a `Forecast`, or with `by` it is `Regions`.
    Any other keyword is a setting.
    """
    given = keywords(locals(), without=["ahead", "window", "format", "save"])
    ahead, for_hubs = whole("ahead", ahead, most=MOST_AHEAD), format is not None
    if for_hubs:
        one_of("format", format, ["hubverse"])
    if isinstance(data, str) and "=" in data and files.existing(data) is None:
        data, settings = None, (data, *settings)
    if data is None:
        return _from_fit(
            model, settings, ahead, for_hubs, {**given, "window": window, "save": save}
        )
    request = FitRequest.of("forecast", given, [model], settings).following(model, settings)
    opened, work = request.open(model, settings), partial(from_data, ahead, window, for_hubs)
    if request.by:
        return request.by_region(opened, data, work, save=save, lists_errors=not for_hubs)
    task = request.single(opened, data, save)
    found = work(task, location_of(task.counts), worker_count(workers))
    if save is not None:
        found.fit.save(save)
    return found


def _from_fit(
    source: ModelLike,
    settings: tuple[str, ...],
    ahead: int,
    for_hubs: bool,
    options: dict[str, Any],
) -> Forecast:
    fit = as_fit(source)
    if fit is None:
        name = os.fspath(source) if isinstance(source, str | os.PathLike) else "this model"
        raise InputError(f"forecast needs data, or a saved fit in place of {name:.60}.")
    seed = options.pop("seed", None)
    reason = "cannot change a fit that is already made. Give the model and the data to fit anew."
    refuse(reason, **options)
    if settings:
        raise InputError(f"'{settings[0]}' {reason}")
    fit = replace(fit, judgement=fit.known_verdict)  # a forecast does not pay for one
    if seed is not None:
        reseeded = replace(fit.options, seed=seed_or_new(seed))
        fit = replace(fit, problem=replace(fit.problem, options=reseeded))
    return carried_on(fit, ahead, location_of(fit.counts) if for_hubs else None, ())
