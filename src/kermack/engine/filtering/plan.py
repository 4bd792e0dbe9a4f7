"""What a filter is told of the counts, and of the way in which time passes.

A filter carries the system's states, and after them a tally for each series of new cases.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from kermack.engine.jit import inner

# Columns of `terms[run, count]`. The true count is OFFSET plus its series' quantities times their
# weights, and SHARE of it is expected in the report.
SHARE = 0
OFFSET = 1
NOISY = 2  # for whole counts: the chance of a negative binomial report, against a binomial one
DISPERSION = 3
WEIGHTS = 4

# Kinds of noise.
WHOLE, NORMAL, LOGNORMAL = 0, 1, 2

# Positions in the options.
STEP = 0  # of binomial dynamics, or 0 in continuous time
LONGEST = 1  # the longest step over which a rate that depends on t is followed
EMPTYING = 2  # see `moves.EMPTYING`
HALT = 3  # set from another thread to abandon the work

ON_THE_GRID = 1e-7  # of a step


class CountPlan(NamedTuple):
    """A count of NaN is tallied and not observed. Where there is no count, its position is -1."""

    times: np.ndarray
    counts: np.ndarray
    noise: int
    open: np.ndarray  # (times, series): the count of new cases that the next interval is part of
    closing: np.ndarray  # (times, series): the count that is made here
    quantities: np.ndarray  # those of `Program` that each series weighs, one series after another
    first: np.ndarray  # where each series begins among the quantities, and where the last ends
    tallies: np.ndarray  # each series' position after the states, or -1 for prevalence
    size: int  # states and tallies


@inner
def begins(plan: Any, time: int, series: int) -> bool:
    """Whether a series' tally starts anew at this position among the times."""
    count = plan.open[time, series]
    return bool(count >= 0 and (time == 0 or plan.open[time - 1, series] != count))
