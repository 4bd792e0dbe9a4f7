"""The share of each series' cases that is reported, where it is not stated."""

from __future__ import annotations

import math

from kermack.inference.tracking.part import Choice, Hidden, Part, formula, hidden_name, levels
from kermack.inference.tracking.setup import Setup

ASCERTAINMENT = "ascertainment"
LOG_SHARE = hidden_name("log_share")  # of the leading series, as its level has it

# The weight and the share. Below 5%, "everybody has had it" must win by a wide margin.
SHARES = (
    *((0.4, 1.0), (0.11, 0.78), (0.11, 0.55), (0.1, 0.37), (0.09, 0.25), (0.07, 0.165)),
    *((0.05, 0.11), (0.04, 0.075), (0.03, 0.05), (1e-3, 0.03), (1e-4, 0.017), (1e-5, 0.01)),
)
SHARE_SD = 0.2  # about each of those, on the log scale
RATIO_SD = 1.0  # of a further series' share, about what the ratio of the counts suggests
RATIO_DRIFTS = ((0.5, 0.0), (0.3, 0.02), (0.2, 0.06))  # the weight, and the sd of a day's step


def share_state(series: int) -> str:
    return hidden_name("log_ascertainment", series)


def first_ratio(series: int) -> str:
    """The parameter with the log of a further series' likely share over the leading one's."""
    return hidden_name("log_ratio", series)


def ascertainment(setup: Setup) -> Part:
    """The leading series has one share throughout, since cases alone cannot tell its change from a
    change in transmission. Each further series may drift against it.
    """
    hidden, choices = [], []
    for series in (series for series in setup.series if series.has_open_share):
        name = share_state(series.position)
        if series is setup.lead:
            hidden.append(Hidden(name, formula("log_share"), formula("share_sd")))
            choices.append(_shares(setup.least_share))
        else:
            start = formula("log_share + ratio", ratio=first_ratio(series.position))
            spread, variance = formula(f"{RATIO_SD}"), formula("ratio_sd^2 / day")
            hidden.append(Hidden(name, start, spread, variance=variance))
    if len(hidden) > len(choices):
        choices.append(Choice("ratios", levels(*RATIO_DRIFTS, of="ratio_sd")))
    shares = {
        series.position: formula("exp(share)", share=share_state(series.position))
        for series in setup.series
        if series.has_open_share
    }
    return Part(hidden=tuple(hidden), choices=tuple(choices), ascertainment=shares)


def _shares(least: float) -> Choice:
    """Without those that would take more people than there are."""
    possible = [row for row in SHARES if row[1] == 1 or row[1] * math.exp(2 * SHARE_SD) > least]
    rows = [(w, math.log(share), min(SHARE_SD, -math.log(share) / 2)) for w, share in possible]
    return Choice(ASCERTAINMENT, levels(*rows, of="log_share share_sd"), ordered=True)
