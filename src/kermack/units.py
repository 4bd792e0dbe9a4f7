"""Units of time, and the clock that ties a model's time to the calendar."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Iterable
from dataclasses import dataclass

from kermack.errors import InputError
from kermack.options import flag

# The Julian year, and a twelfth of it.
DAYS_IN = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
SECONDS_IN_A_DAY = 86_400

When = float | str | dt.date


def moment(name: str, when: object) -> float | dt.datetime:
    """The value of an option that is a number or an ISO date."""
    if isinstance(when, dt.datetime):
        return dt.datetime.combine(when.date(), when.time())
    if isinstance(when, dt.date):
        return dt.datetime.combine(when, dt.time())
    try:
        number = float(when)  # type: ignore[arg-type]
        if math.isfinite(number) and not isinstance(when, bool):
            return number
    except (TypeError, ValueError):
        pass
    try:
        return dt.datetime.fromisoformat(str(when).strip()).replace(tzinfo=None)
    except ValueError:
        raise InputError(
            f"{flag(name)} needs a number or a date such as 2020-03-15, not {when!r}."
        ) from None


def iso(date: dt.datetime) -> str:
    """A date in ISO form, with the time of day only where there is one."""
    return date.date().isoformat() if date.time() == dt.time() else date.isoformat()


@dataclass(frozen=True)
class Clock:
    """When a model starts: at time `start`, and on the date `origin` if that is known."""

    start: float = 0.0
    origin: dt.datetime | None = None
    is_set: bool = False  # by --start or by a fit, so that data do not move it

    @staticmethod
    def starting(when: float | dt.datetime) -> Clock:
        return Clock(0.0, when, True) if isinstance(when, dt.datetime) else Clock(when, None, True)

    def time(self, date: dt.datetime, unit: str) -> float:
        assert self.origin is not None
        return (date - self.origin) / dt.timedelta(days=1) / DAYS_IN[unit]

    def date(self, time: float, unit: str) -> dt.datetime | None:
        """The date at a model time, to the second. None without a calendar or beyond it."""
        if self.origin is None:
            return None
        try:
            return self.origin + dt.timedelta(
                seconds=round(time * DAYS_IN[unit] * SECONDS_IN_A_DAY)
            )
        except (OverflowError, ValueError):
            return None

    def dates(self, times: Iterable[float], unit: str) -> list[str | None]:
        """The ISO date at each time, or nothing without a calendar."""
        found = (self.date(time, unit) for time in times) if self.origin else ()
        return [iso(date) if date else None for date in found]

    def until(self, when: When, unit: str) -> float:
        """The model time that the option `until` names."""
        end = when if type(when) in (int, float) and abs(when) < 1e300 else moment("until", when)  # type: ignore[arg-type]
        if isinstance(end, dt.datetime):
            if self.origin is None:
                raise InputError("--until is a date, so the run needs a start date: add --start.")
            end = self.time(end, unit)
        assert isinstance(end, int | float)
        if end <= self.start:
            start = iso(self.origin) if self.origin else f"{self.start:g}"
            raise InputError(f"--until must come after the start ({start}), and is {when}.")
        return float(end)
