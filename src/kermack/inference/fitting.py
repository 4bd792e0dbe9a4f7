"""The verb `fit`."""

from __future__ import annotations

from typing import Any, overload

from kermack import files
from kermack.data.containers import DataLike
from kermack.inference.regions import Regions, for_each_region
from kermack.inference.request import Job, Request
from kermack.inference.result import Fit
from kermack.language.sources import ModelLike
from kermack.options import refuse
from kermack.workers import worker_count


@overload
def fit(
    model: ModelLike, data: DataLike, /, *settings: str, by: str, **options: Any
) -> Regions: ...
@overload
def fit(model: ModelLike, data: DataLike, /, *settings: str, **options: Any) -> Fit: ...
def fit(model: ModelLike, data: DataLike, /, *settings: str, **options: Any) -> Fit | Regions:
    """Estimate every parameter that has no value, with 95% intervals. No starting values needed.

    >>> fit("sir", "boarding-school", N=763, I=1, prevalence="in_bed")

    Say what the counts are with `prevalence`, `incidence` or `cumulative`: a column, a list of
    them, or a mapping from column to expression, such as {"deaths": "f * recovery"}.

    Options: `method` ("mle", "ls" or "bayes"), `noise` ("negbin", "poisson", "normal" or
    "lognormal"), `estimate` (N, or names that have a value), `under_reported`, `vary`,
    `vary_every`, `weekday_effect`, `start`, `until`, `dynamics`, `step`, `contact_matrix`, `seed`,
    `workers`, `save`, and the reading options of `read`. With `by`, every region of the data is
    fitted, and `set_from`, `executor` and `scheduler` apply. Any other keyword is a setting.
    """

    target = options.pop("save", None)
    request = Request.of("fit", options).following(model, settings)
    opened = request.open(model, settings)
    if request.by:
        refuse("keeps one fit, and --by makes many. Choose a region with --where.", save=target)
        return for_each_region(request, request.jobs(opened, data), _fit_region)
    request.refuse_executor()
    job = request.job(opened, data)
    if target is not None:
        files.check_output(target, [".json"], job.model.sources + job.counts.sources)
    found = job.run(worker_count(request.workers))
    if target is not None:
        found.save(target)
    return found


def _fit_region(job: Job, label: str) -> Fit:
    return job.run()
