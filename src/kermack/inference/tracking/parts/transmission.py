"""Transmission that may be constant, jump, drift or follow a trend."""

from __future__ import annotations

from kermack.inference.tracking.part import Choice, Hidden, Jump, Part, formula, hidden_name, levels
from kermack.inference.tracking.setup import Setup

TRANSMISSION = "transmission"
LEVEL = hidden_name("level")  # the log of transmission over its first value
SLOPE = hidden_name("slope")
CAN_CHANGE = hidden_name("can_change")  # 0 until there are cases enough to show a change

TREND_DAYS = 15.0  # in which a trend fades
# The weight; the standard deviations of a day's steps in the level and the slope; jumps a day.
REGIMES = (
    (0.35, 0.0, 0.0, 0.0),
    (0.2, 0.012, 0.0, 0.016),
    (0.12, 0.03, 0.0, 0.01),
    (0.15, 0.01, 0.003, 0.008),
    (0.14, 0.015, 0.008, 0.008),
    (0.04, 0.08, 0.012, 0.012),
)
REGIME_DAYS = 150.0
# The share of all jumps, and the mean and standard deviation of the step in the log.
JUMPS = ((0.25, -1.2, 0.4), (0.45, -0.45, 0.3), (0.3, 0.45, 0.35))


def transmission(setup: Setup) -> Part:
    """A local linear trend that is damped, with change points (Harvey 1989, section 2.3)."""
    level = Hidden(
        LEVEL,
        drift=formula("can_change * slope / day"),
        variance=formula("can_change * level_sd^2 / day"),
    )
    slope = Hidden(
        SLOPE,
        start_sd=formula(f"slope_sd * sqrt({TREND_DAYS / 2})"),
        drift=formula(f"-slope / ({TREND_DAYS} * day)"),
        variance=formula("slope_sd^2 / day"),
        fades=True,
    )
    regimes = levels(*REGIMES, of="level_sd slope_sd jump_hazard")
    return Part(
        hidden=(level, slope),
        choices=(Choice(TRANSMISSION, regimes, switching=1 / REGIME_DAYS),),
        jumps=tuple(Jump(LEVEL, hidden_name("jump_hazard"), *size) for size in JUMPS),
        transmission=formula("level"),
    )
