"""The verb `fit`."""

from __future__ import annotations

from concurrent.futures import Executor
from typing import Any

from kermack.data.formats.containers import DataLike
from kermack.files import PathLike
from kermack.inference.result import Fit
from kermack.inference.task import FitTask
from kermack.language.sources import ModelLike
from kermack.units import When
from kermack.verbs.arguments import Columns, Names, Pairs, explained, keywords
from kermack.verbs.fit_request import FitRequest
from kermack.workers import worker_count


@explained
def fit(
    model: ModelLike,
    data: DataLike,
    /,
    *settings: str,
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
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    until: When | None = None,
    by: str | None = None,
    save: PathLike | None = None,
    **values: Any,
) -> Fit | Any:
    """Estimate every parameter that has no value, with 95% intervals. No starting values needed.

    >>> found = fit("sir", "boarding-school", N=763, I=1, prevalence="in_bed")
    >>> round(found.derived["R0"].estimate, 2)
    3.22

    Say what the counts are with `prevalence`, `incidence` or `cumulative`. The result is a `Fit`,
    or with `by` it is `Regions`. Any other keyword is a setting.
    """
    request = FitRequest.of(
        "fit", keywords(locals(), without=["save"]), [model], settings
    ).following(model, settings)
    opened = request.open(model, settings)
    if request.by:
        return request.by_region(opened, data, _fit_region, save=save)
    found = request.single(opened, data, save).run(worker_count(workers))
    if save is not None:
        found.save(save)
    return found


def _fit_region(task: FitTask, label: str) -> Fit:
    return task.run()
