"""Process noise: the chance in every flow, and people who differ in how infectious they are."""

from __future__ import annotations

from kermack.inference.tracking.part import Choice, Hidden, Part, formula, hidden_name, levels
from kermack.inference.tracking.setup import Setup

PROCESS_NOISE = "process noise"
CHANCE = hidden_name("chance")  # 1 where flows move people at random
TURNOVER = hidden_name("turnover")  # 1 / the infectious period

# The weight; chance; the squared coefficient of variation of a person's infectiousness.
AMOUNTS = ((0.1, 0.0, 0.0), (0.55, 1.0, 0.0), (0.28, 1.0, 2.0), (0.07, 1.0, 8.0))


def superspreading(setup: Setup) -> Part:
    """The mean infectiousness of I people has the variance heterogeneity / I, and changes as they
    are replaced (after Lloyd-Smith and others 2005, Nature 438, 355).
    """
    spread = formula(
        "heterogeneity / (infectious / person + heterogeneity + 1)", infectious=setup.infectious
    )
    luck = Hidden(
        hidden_name("luck"),
        drift=formula("-turnover * luck"),
        variance=formula("2 * turnover * spread", spread=spread),
        fades=True,
    )
    amounts = levels(*AMOUNTS, of="chance heterogeneity")
    return Part(
        hidden=(luck,), choices=(Choice(PROCESS_NOISE, amounts),), transmission=formula("luck")
    )
