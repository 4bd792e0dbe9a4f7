"""Moving particles on by exact draws: events, binomial steps and transfers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kermack.engine.filtering import plan as pl
from kermack.engine.filtering.binomials import binomials
from kermack.engine.filtering.instructions import floor, uniform
from kermack.engine.filtering.vector_math import chance_within, log
from kermack.engine.jit import inner, part
from kermack.engine.lanes import LANES, Row, Rows, after, bits, call, filled, larger, smaller, where
from kermack.engine.stepping.draws import poisson

_EVERY_LANE = 2**LANES - 1


class Swarm(NamedTuple):
    """Particles lie in tiles of `depth` rows, one particle a lane, with their `n` states first.

    `rates` and `moved` have a row for each flow of each tile of a block.
    """

    n: int
    depth: int
    rates_address: int
    transfers_address: int
    ends: np.ndarray
    options: np.ndarray
    stream: np.ndarray  # for the few draws that are made one at a time
    streams: Rows
    time: Rows
    p: Rows
    rates: Rows
    moved: Rows
    trials: Rows
    chances: Rows
    drawn: Rows
    left: Rows
    queue: Rows


@inner
def _shift(w: Swarm, y: Rows, moved: Rows, flow: int, amount: Row) -> None:
    if w.ends[flow, 0] >= 0:
        y[w.ends[flow, 0]] -= amount
    if w.ends[flow, 1] >= 0:
        y[w.ends[flow, 1]] += amount
    moved[flow] += amount


@inner
def _evaluate(w: Swarm, address: int, y: Rows, rates: Rows) -> bool:
    """Returns whether all are finite and none is negative."""
    call(address, w.time, y, w.p, rates)
    usable = _EVERY_LANE
    for j in range(len(w.ends)):
        usable &= bits((rates[j] >= 0.0) & (rates[j] < np.inf))
    return bool(usable == _EVERY_LANE)


@part
def run_events(w: Swarm, y: Rows, moved: Rows, start: float, stop: float) -> bool:
    """Gillespie's direct method for one tile, with an event in each lane at each turn."""
    t = filled(y, start)
    while w.options[pl.HALT] == 0.0:
        if not _evaluate(w, w.rates_address, y, w.rates):
            return False
        total = w.rates[0]
        for j in range(1, len(w.ends)):
            total += w.rates[j]
        t -= log(uniform(w.streams, t)) / total
        if not bits(t < stop):
            break
        mark, below = where(t < stop, uniform(w.streams, t) * total, np.inf), 0.0 * total
        for j in range(len(w.ends)):
            above = below + w.rates[j]
            _shift(w, y, moved, j, where((mark >= below) & (mark < above), 1.0, 0.0))
            below = above
    return True


@part
def _draw_exits(w: Swarm, block: Rows, tiles: int, source: int, h: float) -> None:
    """Turns the rates of the flows out of `source` into the numbers that they move."""
    flows, last = len(w.ends), -1
    for tile in range(tiles):
        w.left[tile] = 0.0
    for j in range(flows):
        if w.ends[j, 0] == source:
            last = j
            for tile in range(tiles):
                w.left[tile] += w.rates[tile * flows + j]
    if last < 0:
        return
    for tile in range(tiles):
        w.drawn[tile] = block[tile * w.depth + source]
        w.chances[tile] = chance_within(h * w.left[tile] / larger(w.drawn[tile], 1.0))
    binomials(w.streams, w.drawn, w.chances, w.trials, tiles, w.queue)
    for j in range(last):  # those who leave are shared among the exits, one exit at a time
        if w.ends[j, 0] == source:
            for tile in range(tiles):
                rate = w.rates[tile * flows + j]
                w.chances[tile] = where(rate > 0.0, rate / larger(w.left[tile], rate), 0.0)
                w.left[tile] -= rate
            binomials(w.streams, w.trials, w.chances, w.drawn, tiles, w.queue)
            for tile in range(tiles):
                w.rates[tile * flows + j] = w.drawn[tile]
                w.trials[tile] -= w.drawn[tile]
    for tile in range(tiles):
        w.rates[tile * flows + last] = w.trials[tile]


@part
def binomial_step(w: Swarm, block: Rows, tiles: int, h: float) -> bool:
    """The Euler-multinomial step of Bretó and others (2009), Ann. Appl. Stat. 3, 319."""
    flows = len(w.ends)
    for tile in range(tiles):
        y, rates = after(block, tile * w.depth), after(w.rates, tile * flows)
        if not _evaluate(w, w.rates_address, y, rates):
            return False
    for source in range(w.n):
        _draw_exits(w, block, tiles, source, h)
    for tile in range(tiles):
        y, amounts = after(block, tile * w.depth), after(w.rates, tile * flows)
        for j in range(flows):
            for lane in range(LANES if w.ends[j, 0] < 0 else 0):
                amounts[j, lane] = poisson(w.stream, h * amounts[j, lane])
            _shift(w, y, after(w.moved, tile * flows), j, amounts[j])
    return True


@part
def transfer(w: Swarm, y: Rows, moved: Rows) -> bool:
    """An amount is rounded up or down by chance, which keeps its mean."""
    if not _evaluate(w, w.transfers_address, y, w.rates):
        return False
    for j in range(len(w.ends)):
        whole = floor(w.rates[j] + uniform(w.streams, w.rates[j]))
        _shift(w, y, moved, j, smaller(whole, y[w.ends[j, 0]]) if w.ends[j, 0] >= 0 else whole)
    return True
