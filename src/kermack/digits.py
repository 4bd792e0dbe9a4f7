"""Numbers with the digits that they deserve."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from kermack.language.model import Model

ABSENT = "–"


def _is_absent(value: Any) -> bool:
    return value is None or not math.isfinite(value)


def _magnitude(value: float) -> int:
    return math.floor(math.log10(abs(value))) if value else 0


def to_place(value: float, place: int) -> str:
    """Rounded to a multiple of 10 to the `place`."""
    rounded = round(value, -place) + 0.0
    if rounded and not 1e-4 <= abs(rounded) < 1e12:
        mantissa, exponent = f"{rounded:.{max(_magnitude(rounded) - place, 0)}e}".split("e")
        return f"{mantissa}e{int(exponent)}"
    return f"{rounded:,.{max(-place, 0) if value else 0}f}"


def number(value: Any, digits: int = 4) -> str:
    """To so many significant digits, but with a whole number's own."""
    if _is_absent(value):
        return ABSENT
    place = _magnitude(value) + 1 - digits
    text = to_place(float(value), min(place, 0) if abs(value) < 1e12 else place)
    mantissa, mark, exponent = text.partition("e")
    return (mantissa.rstrip("0").rstrip(".") if "." in mantissa else mantissa) + mark + exponent


def percent(share: Any, digits: int = 3) -> str:
    """Nearly all is not shown as all."""
    if _is_absent(share):
        return ABSENT
    return (
        "over 99.9%"
        if 0.999 < share < 1
        else number(100 * share, digits + (0.99 < share < 1 and digits < 3)) + "%"
    )


def uncertain(estimate: Any, lower: Any, upper: Any) -> tuple[str, str]:
    """An estimate and its interval, to the second digit of the interval's width."""
    if _is_absent(estimate):
        return ABSENT, ""
    if _is_absent(lower) or _is_absent(upper):
        low, high = (
            None if _is_absent(end) else to_place(end, _magnitude(end) - 1)
            for end in (lower, upper)
        )
        span = f"{low or 'open'} to {high or 'open'}" if low or high else "open"
        return to_place(estimate, _magnitude(estimate) - 1), span
    if upper - lower <= 1e-9 * abs(estimate):
        return number(estimate), "fixed" if estimate else "0 to 0"
    place = max(_magnitude(upper - lower) - 1, _magnitude(estimate) - 6)
    is_signed = lower < 0
    if place < 0 and not (
        lower % 1 or upper % 1 or 2 * estimate % 1
    ):  # whole people have no decimals
        return to_place(estimate, 0), f"{to_place(lower, 0)} to {to_place(upper, 0)}"

    def one(value: float) -> str:
        return to_place(value, place if is_signed else min(place, _magnitude(value) - 1))

    return one(estimate), f"{one(lower)} to {one(upper)}"


def moment(model: Model, time: float | None, digits: int = 3) -> str:
    """A model's time in words: its date, or such as 'day 6.3'."""
    if time is None or _is_absent(time):
        return "never"
    date = model.clock.date(time, model.time_unit)
    if date and model.time_unit != "hour":
        nearest = model.clock.date(
            round(time) if model.time_unit == "day" else time, model.time_unit
        )
        return (nearest or date).date().isoformat()
    return f"{model.time_unit} {number(time, digits)}"


def at_moment(model: Model, time: float | None, digits: int = 3) -> str:
    """The same with its preposition."""
    is_day = model.clock.origin is not None or model.time_unit == "day"
    return f"{'on' if is_day else 'at'} {moment(model, time, digits)}"


def about(value: Any) -> str:
    """To three significant digits, rounded up, so that a total stays above the cases seen."""
    if _is_absent(value) or value <= 0:
        return number(value)
    step = 10.0 ** (_magnitude(value) - 2)
    return roughly(math.ceil(value / step - 1e-9) * step)


def probability(chance: float) -> str:
    """Draws cannot show that anything is certain."""
    return "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{chance:.0%}"


def roughly(value: Any, digits: int = 3) -> str:
    """To so many significant digits, even a whole number."""
    return ABSENT if _is_absent(value) else number(float(f"{value:.{digits}g}"), digits)
