"""`Driver`: a parameter that follows a column of a file."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from kermack.data import dates
from kermack.errors import InputError
from kermack.units import DAYS_IN, Clock, iso

MOST_ROWS = 100_000


@dataclass(frozen=True, eq=False)
class Driver:
    """Each value holds from its time until the next. Times are as `Counts` has them."""

    file: str
    times: np.ndarray
    values: np.ndarray
    dated: bool
    unit: str | None

    def times_on(self, clock: Clock, time_unit: str) -> np.ndarray:
        if self.dated and clock.origin is None:
            raise InputError(
                f"{self.file} has dates, and the model or its data have none. Give both dates, or "
                "both numbers."
            )
        zero = dates.day_number(clock.origin) if clock.origin and self.dated else 0.0
        return np.asarray(
            (self.times - zero) * (DAYS_IN[self.unit] / DAYS_IN[time_unit] if self.unit else 1.0)
        )

    def at_start(self, clock: Clock, time_unit: str) -> float:
        passed = int(np.searchsorted(self.times_on(clock, time_unit), clock.start, "right"))
        return float(self.values[max(passed - 1, 0)])

    def note(self, name: str) -> str:
        ends = self.times[[0, -1]]
        first, last = (
            iso(dates.date_of(time)) if self.dated else f"time {time:g}" for time in ends
        )
        return (
            f"{name} follows {self.file} from {first} to {last}. Before that it has its first "
            "value, and afterwards it keeps its last."
        )

    @staticmethod
    def of_record(record: dict[str, Any]) -> Driver:
        times, values = (np.array(record[key], float) for key in ("times", "values"))
        return Driver(record["file"], times, values, record["dated"], record["unit"])

    def record(self) -> dict[str, Any]:
        return vars(self) | {"times": self.times.tolist(), "values": self.values.tolist()}
