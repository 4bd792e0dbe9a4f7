"""Exact binomial draws for a block of particles, a row of lanes at a time.

Small means go by inversion. Large ones go by BTRS (Hörmann 1993, J. Stat. Comput. Simul. 46, 101):
all lanes propose, and the few that its quick test leaves in doubt wait in a queue.
"""

from __future__ import annotations

import numpy as np

from kermack.engine.filtering.instructions import floor, root, uniform
from kermack.engine.filtering.vector_math import exp, log, log1p, stirling_rest
from kermack.engine.jit import inner, part
from kermack.engine.lanes import (
    LANES,
    Mask,
    Row,
    Rows,
    after,
    bits,
    first_lane,
    larger,
    smaller,
    where,
)

BLOCK = 32  # rows of lanes that are drawn together
QUEUE = 5 * (BLOCK + 1)  # rows of working memory

_FEW = 40.0  # the mean below which inversion beats rejection
_INVERSES = 1 / np.arange(1.0, 200.0)  # no draw with a smaller mean reaches the end of these


@inner
def _by_inversion(streams: Rows, n: Row, p: Row) -> Row:
    odds, mass = p / (1.0 - p), exp(n * log1p(0.0 - p))
    left = uniform(streams, n) - mass
    top, count = odds * (n + 1.0), 0.0 * n
    for k in range(0, len(_INVERSES) - 1, 2):
        if not bits(left > 0.0):
            break
        for term in range(k, k + 2):
            count += where(left > 0.0, 1.0, 0.0)
            mass *= top * _INVERSES[term] - odds
            left -= mass
    return smaller(count, n)


@inner
def _proposal(streams: Rows, n: Row, p: Row) -> tuple[Row, Row]:
    """A count, and the height that its mass must reach: 0 where it is sure to."""
    spread = root(n * p * (1.0 - p))
    b = 1.15 + 2.53 * spread
    a = -0.0873 + 0.0248 * b + 0.01 * p
    u, v = uniform(streams, n) - 0.5, uniform(streams, n)
    edge = 0.5 - larger(u, 0.0 - u)
    k = floor((2.0 * a / edge + b) * u + n * p + 0.5)
    square = edge * edge
    height = v * (2.83 * b + 5.1) * spread * square / (b * (a + b * square))
    return k, where((edge >= 0.07) & (v * b <= 0.92 * b - 4.2), 0.0, height)


@inner
def _is_accepted(n: Row, p: Row, k: Row, height: Row) -> Mask:
    """Whether `height` is at most the mass at `k` over that at the mode."""
    mode, odds = floor((n + 1.0) * p), p / (1.0 - p)
    bound = (mode + 0.5) * log((mode + 1.0) / (odds * (n - mode + 1.0)))
    bound += (n + 1.0) * log1p((k - mode) / (n - k + 1.0))
    bound += (k + 0.5) * log(odds * (n - k + 1.0) / (k + 1.0))
    bound += stirling_rest(mode + 1.0) + stirling_rest(n - mode + 1.0)
    bound -= stirling_rest(k + 1.0) + stirling_rest(n - k + 1.0)
    return (k >= 0.0) & (k <= n) & ((height <= 0.0) | (log(height) <= bound))


@inner
def _queue(memory: Rows) -> tuple[Rows, Rows, Rows, Rows, Rows]:
    """Of the draws in doubt: n, p, the count, its height and its place. Row BLOCK is spare."""
    size = BLOCK + 1
    third = after(memory, 2 * size)
    return memory, after(memory, size), third, after(third, size), after(third, 2 * size)


@part
def _settle(streams: Rows, memory: Rows, waiting: int, out: Rows) -> None:
    """Tests the draws in doubt, and proposes anew until every one is accepted."""
    n, p, k, height, place = _queue(memory)
    while waiting:
        kept = 0
        for row in range((waiting + LANES - 1) // LANES):
            accepted = bits(_is_accepted(n[row], p[row], k[row], height[row]))
            for lane in range(min(LANES, waiting - row * LANES)):
                out[0, int(place[row, lane])] = k[row, lane]
                n[0, kept], p[0, kept], place[0, kept] = (
                    n[row, lane],
                    p[row, lane],
                    place[row, lane],
                )
                kept += 1 - (accepted >> lane & 1)
        waiting = kept
        for row in range((waiting + LANES - 1) // LANES):
            k[row], height[row] = _proposal(streams, n[row], p[row])


@part
def binomials(
    streams: Rows, trials: Rows, chances: Rows, out: Rows, count: int, memory: Rows
) -> None:
    """Fills `count` rows of `out`, at most BLOCK. `memory` has QUEUE rows."""
    queued_n, queued_p, queued_k, queued_height, place = _queue(memory)
    waiting = 0
    for row in range(count):
        n, p = trials[row], smaller(chances[row], 1.0 - chances[row])
        is_large, drawn = n * p >= _FEW, 0.0 * n
        if bits((n * p > 0.0) & (n * p < _FEW)):
            drawn = _by_inversion(streams, where(is_large, 0.0, n), p)
        if bits(is_large):
            k, height = _proposal(streams, n, p)
            drawn = where(is_large, k, drawn)
            queued_p[BLOCK], queued_k[BLOCK], queued_height[BLOCK] = p, k, height
            in_doubt = bits(is_large & (height > 0.0))
            while in_doubt:
                lane, in_doubt = first_lane(in_doubt), in_doubt & (in_doubt - 1)
                queued_n[0, waiting], queued_p[0, waiting] = (
                    trials[row, lane],
                    queued_p[BLOCK, lane],
                )
                queued_k[0, waiting] = queued_k[BLOCK, lane]
                queued_height[0, waiting] = queued_height[BLOCK, lane]
                place[0, waiting] = row * LANES + lane
                waiting += 1
        out[row] = drawn
    _settle(streams, memory, waiting, out)
    for row in range(count):
        out[row] = where(chances[row] > 0.5, trials[row] - out[row], out[row])
