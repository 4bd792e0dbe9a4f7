"""`ForecastTask`: a fit to be done, with what the history of all regions adds to its forecasts."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from kermack.forecasting.history import Outlook, outlooks
from kermack.forecasting.steering import Steering
from kermack.forecasting.windows import with_drift
from kermack.inference.task import FitTask


@dataclass(frozen=True)
class ForecastTask(FitTask):
    """`outlooks` are by origin and column."""

    outlooks: Mapping[float, Mapping[str, Outlook]]
    pool: float | None

    def steering(self, origin: float) -> Steering:
        return Steering(self.outlooks.get(origin, {}), self.pool)


def with_history(
    tasks: Mapping[str, FitTask],
    *,
    origins: Callable[[FitTask], Iterable[float]],
    window: int | None,
    pool: float | None,
) -> dict[str, ForecastTask]:
    """It is worked out before the work is shared, from the counts alone.

    Where nothing drifts, the model stands alone.
    """
    tasks = {label: with_drift(task) for label, task in tasks.items()}
    wanted = {label: set(origins(task)) for label, task in tasks.items() if task.options.vary}
    found = {time: outlooks(tasks, time, window, pool) for time in set().union(*wanted.values())}
    return {
        label: ForecastTask(
            **vars(task), outlooks={t: found[t][label] for t in wanted.get(label, ())}, pool=pool
        )
        for label, task in tasks.items()
    }
