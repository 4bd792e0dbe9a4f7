"""The bootstrap particle filter (Gordon, Salmond and Smith 1993, IEE Proc. F 140, 107).

Its estimate of the likelihood is unbiased. Resampling is systematic, after every count.
"""

from __future__ import annotations

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from kermack.engine.filtering import plan as pl
from kermack.engine.filtering.binomials import BLOCK, QUEUE
from kermack.engine.filtering.moves import Moves
from kermack.engine.filtering.swarm import Swarm, binomial_step, run_events, transfer
from kermack.engine.filtering.weights import density
from kermack.engine.jit import inner, kernel, part
from kermack.engine.lanes import LANES, Rows, after, filled, larger, rows, where
from kermack.engine.program import aligned
from kermack.engine.stepping.draws import uniform
from kermack.language.runs import TRANSFER, Runs

DONE, LOST, BAD_RATE = 0, 1, 2
_LOG_LIKELIHOOD, _UNEVENNESS, _MOST_UNEVEN, _HARDEST = range(4)  # of the kernel's report
_FROM, _TO, _TOWARDS, _TRANSFERS, _PARAMETERS = range(5)  # columns of `_legs`
_NEVER = 1e300  # `moves.EMPTYING`, where only an empty source stops a flow


class Filtered(NamedTuple):
    """One filter's outcome. `hardest` is the time, by position, that left the fewest particles.

    `summaries` has a row for some of the last particles: the states and tallies, each series' sum
    of true counts, the peak of the infectious, and its time. `paths` is (paths, times, columns).
    """

    status: int
    log_likelihood: float
    unevenness: float  # of the weights, to which the estimate's variance is about proportional
    hardest: int
    summaries: np.ndarray
    paths: np.ndarray


def run_filter(
    moves: Moves,
    plan: pl.CountPlan,
    terms: np.ndarray,
    run: Runs,
    options: np.ndarray,
    rng: np.random.Generator,
    *,
    summaries: int = 0,
    paths: int = 0,
) -> Filtered:
    """`run` has one row of parameters and changes, and an initial state for each particle."""
    program, (count, n) = moves.program, run.initial.shape
    padded = -(-count // LANES) * LANES
    depth = plan.size + (len(plan.tallies) + 2 if summaries else 0)
    tiles = aligned(np.zeros(2 * padded * depth)).reshape(2, -1, depth, LANES)
    tiles[0, :, :n] = np.resize(run.initial, (padded // LANES, LANES, n)).transpose(0, 2, 1)
    if summaries:  # the last series is the new infections, whose sum starts with the first infected
        tiles[0, :, -3] = program.roles[2, :n] @ tiles[0, :, :n]
    scratch = np.zeros(
        LANES * (len(moves.parameters) + 1 + QUEUE + BLOCK * (2 * program.flows + 4))
    )
    bits = rng.bit_generator.random_raw(4 * LANES + 4)
    memory = aligned(np.concatenate([bits[4:].view(float), scratch]))
    kept = len(plan.times) if paths else 0
    history, parents = (
        np.empty((kept, *tiles.shape[1:])),
        np.empty((max(kept, 1), padded), np.int32),
    )
    transfers = moves.address("transfers") if program.has_transfers else 0
    shape = np.array([moves.address("rates"), transfers, n, len(moves.parameters)])
    report, weights = np.zeros(4), aligned(np.empty(padded))[:count]
    fixed = (
        shape,
        program.ends,
        program.roles[1],
        options,
        plan,
        terms,
        _legs(run, plan.times, program.width),
    )
    status, side = _filter(*fixed, tiles, weights, parents, history, memory, bits[:4], report)
    chosen = rng.integers(count, size=summaries if status == DONE else 0)
    return Filtered(
        status=status,
        log_likelihood=report[_LOG_LIKELIHOOD] if status == DONE else -np.inf,
        unevenness=report[_UNEVENNESS],
        hardest=int(report[_HARDEST]),
        summaries=tiles[side, chosen // LANES, :, chosen % LANES],
        paths=_traced(history, parents, rng.integers(count, size=paths if status == DONE else 0)),
    )


def _legs(run: Runs, times: np.ndarray, groups: int) -> np.ndarray:
    """A row for each stretch within which nothing changes. A transfer has one of no length."""
    parameters, legs = np.array([*run.parameters[0], 0.0, _NEVER]), []
    changes, t = deque(run.changes[0].tolist()), times[0]
    for i, stop in enumerate(times.tolist()[1:], start=1):
        while changes and changes[0][0] <= stop + 1e-12 * abs(stop):
            when, transfers = changes[0][0], False
            legs.append([t, max(t, when), i, False, *parameters])
            while changes and changes[0][0] == when:
                _, slot, value = changes.popleft()
                transfers |= slot == TRANSFER and when >= times[0]
                if slot != TRANSFER:
                    parameters[int(slot) * groups : int(slot + 1) * groups] = value
            t = max(t, when)
            legs.append([when, when, i, transfers, *parameters])
        legs.append([t, stop, i, False, *parameters])
        t = stop
    return np.array(legs)


def _traced(history: np.ndarray, parents: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """The paths of some of the last particles. `history` is from before each resampling."""
    paths = np.empty((len(chosen), len(history), history.shape[2]))
    for i in reversed(range(len(history))):
        chosen = parents[i, chosen]
        paths[:, i] = history[i, chosen // LANES, :, chosen % LANES]
    return paths


@part
def _move_block(w: Swarm, block: Rows, tiles: int, origin: float, t: float, stop: float) -> bool:
    """From `t` to `stop`, between which nothing changes. Returns whether the rates were usable."""
    step, flows, usable = w.options[pl.STEP], len(w.ends), True
    while t < stop and usable and w.options[pl.HALT] == 0.0:
        if step > 0.0:
            new_t = origin + (np.floor((t - origin) / step + pl.ON_THE_GRID) + 1.0) * step
            new_t = stop if new_t > stop - pl.ON_THE_GRID * step else new_t
            w.time[0] = t
            usable = binomial_step(w, block, tiles, new_t - t)
        else:
            new_t = min(t + w.options[pl.LONGEST], stop)
            w.time[0] = 0.5 * (t + new_t)
            for tile in range(tiles):
                y, moved = after(block, tile * w.depth), after(w.moved, tile * flows)
                usable &= run_events(w, y, moved, t, new_t)
        t = new_t
    return usable


@part
def _tally(w: Swarm, plan: Any, terms: np.ndarray, time: int, block: Rows, tiles: int) -> None:
    """Adds what the flows have moved to the counts that are open after `time`, and clears it."""
    flows = len(w.ends)
    for series in range(len(plan.tallies)):
        count, first = plan.open[time, series], plan.first[series]
        for k in range(plan.first[series + 1] - first if count >= 0 else 0):
            weight, flow = terms[count, pl.WEIGHTS + k], plan.quantities[first + k] - w.n
            for tile in range(tiles):
                block[tile * w.depth + plan.tallies[series]] += (
                    weight * w.moved[tile * flows + flow]
                )
    for row in range(tiles * flows):
        w.moved[row] = 0.0


@part
def _advance(
    w: Swarm, plan: Any, terms: np.ndarray, swarm: Rows, tiles: int, leg: np.ndarray
) -> bool:
    """Takes every particle through one leg. Returns whether the rates were usable."""
    usable = True
    for k in range(len(leg) - _PARAMETERS):
        w.p[k] = leg[_PARAMETERS + k]
    for first in range(0, tiles, BLOCK):
        block, size = after(swarm, first * w.depth), min(BLOCK, tiles - first)
        usable &= _move_block(w, block, size, plan.times[0], leg[_FROM], leg[_TO])
        w.time[0] = leg[_TO]
        for tile in range(size if leg[_TRANSFERS] else 0):
            usable &= transfer(w, after(block, tile * w.depth), after(w.moved, tile * len(w.ends)))
        _tally(w, plan, terms, int(leg[_TOWARDS]) - 1, block, size)
    return usable


@part
def _weigh(
    w: Swarm, plan: Any, terms: np.ndarray, time: int, swarm: Rows, tiles: int, weights: Rows
) -> bool:
    """Weighs each particle by the counts made at `time`. Returns whether there are any."""
    observed = False
    for tile in range(tiles):
        weights[tile] = 1.0
    for series in range(len(plan.tallies)):
        count, first = plan.closing[time, series], plan.first[series]
        if count < 0:
            continue
        own, y = after(rows(terms, 1), count * terms.shape[1]), plan.counts[count]
        observed |= not np.isnan(y)
        for tile in range(tiles):
            particle, true = after(swarm, tile * w.depth), filled(swarm, own[pl.OFFSET])
            if plan.tallies[series] >= 0:
                true += particle[plan.tallies[series]]
            else:
                for k in range(plan.first[series + 1] - first):
                    true += own[pl.WEIGHTS + k] * particle[plan.quantities[first + k]]
            if not np.isnan(y):
                weights[tile] *= density(plan.noise, y, true, own)
            if w.depth > plan.size:
                particle[plan.size + series] += true
    return observed


@part
def _follow_peak(w: Swarm, infectious: np.ndarray, swarm: Rows, tiles: int, t: float) -> None:
    for tile in range(tiles):
        particle, size = after(swarm, tile * w.depth), filled(swarm, 0.0)
        for i in range(w.n):
            size += infectious[i] * particle[i]
        peak = particle[w.depth - 2]
        particle[w.depth - 1] = where((size > peak) | (peak <= 0.0), t, particle[w.depth - 1])
        particle[w.depth - 2] = larger(size, peak)


@part
def _choose_parents(weights: np.ndarray, total: float, offset: float, parents: np.ndarray) -> None:
    """Each particle marks where its children begin, which needs no branch on chance."""
    size, reached, latest = len(weights), 0.0, 0
    for k in range(len(parents)):
        parents[k] = 0
    for k in range(size):
        place = int(reached * size / total + offset)
        if place < size:
            parents[place] = k
        reached += weights[k]
    for k in range(len(parents)):
        latest = parents[k] = max(latest, parents[k])


@part
def _copy(depth: int, swarm: Rows, parents: np.ndarray, target: Rows) -> None:
    for k in range(len(parents)):
        parent = parents[k]
        old, new = after(swarm, parent // LANES * depth), after(target, k // LANES * depth)
        for row in range(depth):
            new[row, k % LANES] = old[row, parent % LANES]


@inner
def _swarm_in(
    memory: np.ndarray,
    shape: np.ndarray,
    depth: int,
    ends: np.ndarray,
    options: np.ndarray,
    stream: np.ndarray,
) -> Swarm:
    p = after(rows(memory, LANES), 4)
    time = after(p, shape[3])
    rates, each = after(time, 1), BLOCK * len(ends)
    trials = after(rates, 2 * each)
    # fmt: off
    return Swarm(
        shape[2], depth, shape[0], shape[1], ends, options, stream, rows(memory, LANES), time, p,
        rates, after(rates, each), trials, after(trials, BLOCK), after(trials, 2 * BLOCK),
        after(trials, 3 * BLOCK), after(trials, 4 * BLOCK),
    )
    # fmt: on


@part
def _score(weights: np.ndarray, time: int, report: np.ndarray) -> float:
    """Adds one time's weights to the report, and returns their sum."""
    total = squares = 0.0
    for k in range(len(weights)):
        total += weights[k]
    for k in range(len(weights)):
        squares += (weights[k] * (1.0 / total)) ** 2
    report[_LOG_LIKELIHOOD] += math.log(total / len(weights))
    report[_UNEVENNESS] += squares - 1.0 / len(weights)
    if not squares <= report[_MOST_UNEVEN]:
        report[_MOST_UNEVEN], report[_HARDEST] = squares, time
    return total


@kernel
def _filter(
    shape: np.ndarray,
    ends: np.ndarray,
    infectious: np.ndarray,
    options: np.ndarray,
    plan: Any,
    terms: np.ndarray,
    legs: np.ndarray,
    swarms: np.ndarray,
    weights: np.ndarray,
    parents: np.ndarray,
    history: np.ndarray,
    memory: np.ndarray,
    stream: np.ndarray,
    report: np.ndarray,
) -> tuple[int, int]:
    """Returns the status, and which of the two `swarms` holds the last particles."""
    tiles, depth, side, leg = swarms.shape[1], swarms.shape[2], 0, 0
    w = _swarm_in(memory, shape, depth, ends, options, stream)
    for i in range(len(plan.times)):
        swarm = after(rows(swarms, LANES), side * tiles * depth)
        while leg < len(legs) and legs[leg, _TOWARDS] == i:
            if not _advance(w, plan, terms, swarm, tiles, legs[leg]):
                report[_HARDEST] = i
                return BAD_RATE, side
            leg += 1
        if depth > plan.size:
            _follow_peak(w, infectious, swarm, tiles, plan.times[i])
        observed = _weigh(w, plan, terms, i, swarm, tiles, rows(weights, LANES))
        for row in range(tiles * depth if len(history) else 0):
            rows(history, LANES)[i * tiles * depth + row] = swarm[row]
        total, own = _score(weights, i, report), parents[i if len(history) else 0]
        if not total > 0.0:
            return LOST, side
        _choose_parents(weights, total, uniform(stream) if observed else 0.5, own)
        if observed:
            side = 1 - side
            swarm, old = after(rows(swarms, LANES), side * tiles * depth), swarm
            _copy(depth, old, own, swarm)
        for series in range(len(plan.tallies)):
            for tile in range(tiles if pl.begins(plan, i, series) else 0):
                swarm[tile * depth + plan.tallies[series]] = 0.0
    return DONE, side
