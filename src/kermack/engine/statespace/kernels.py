"""The loops over a bank of filters, with a filter in each lane.

Small arrays are (rows, filters). Covariances are (blocks, lower triangle, LANES), so that a block
of filters stays in the processor's cache for a whole step.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from kermack.engine.filtering.vector_math import exp, log, log_factorial
from kermack.engine.jit import inner, kernel, part
from kermack.engine.lanes import LANES, Row, Rows, after, call, filled, larger, rows, smaller, where
from kermack.engine.statespace.tables import ORDER

Array = np.ndarray

_LEAST_RATIO = 1.01  # of a negative binomial's variance to its mean
_LEAST_LEFT = 0.05  # of a state, below which a count lowers it ever less
_LARGEST_SHIFT = 3.0  # on the log scale
_LEAST = 1e-12  # of its offset: the least mean of a positive state, from which it can grow again


class Scale(NamedTuple):
    """The scale on which states are updated.

    For a positive state it is log(x + offset), so that large ones change by factors and small ones
    by amounts. A real-valued state has an infinite offset. The first states, of which `pooled`, are
    then scaled together so that their total changes by amounts, and is kept if the flows keep it.
    """

    offsets: Array
    pooled: int


class Stride(NamedTuple):
    """One step of time. Unless it `is_smooth`, it is a single step of Euler's."""

    function: int
    outputs: int
    slopes: int
    entries: int  # of the transition matrix
    loadings: int
    length: float
    is_smooth: bool


@part
def _load(array: Array, block: int, target: Rows) -> None:
    for row in range(len(array)):
        target[row] = rows(array, LANES)[row * (array.shape[1] // LANES) + block]


@part
def _store(source: Rows, array: Array, block: int) -> None:
    for row in range(len(array)):
        rows(array, LANES)[row * (array.shape[1] // LANES) + block] = source[row]


@part
def _multiply(terms: Array, left: Rows, right: Rows, out: Rows, factor: float, adds: bool) -> None:
    """`out` becomes `factor` times the product, or with `adds` gains that."""
    head, one = np.uint64(0), np.uint64(1)  # unsigned, so that no index is tested for its sign
    while head < len(terms):
        target, first, total = terms[head, 0], head + one, filled(out, 0.0)
        head = first + terms[head, 1]
        for term in range(first, head):
            total += left[terms[term, 0]] * right[terms[term, 1]]
        out[target] = out[target] + factor * total if adds else factor * total


@inner
def _positive(offset: float, value: Row) -> Row:
    return larger(_LEAST * offset if offset < np.inf else -np.inf, value)


@part
def _move_mean(
    stride: Stride, offsets: Array, time: Rows, p: Rows, mean: Rows, values: Rows
) -> None:
    """By the classical Runge-Kutta method. It leaves the function's `values` at mid-step."""
    size, h, start = len(offsets), stride.length, time[0]
    later, stage, total = after(values, stride.outputs), after(mean, size), after(mean, 2 * size)
    for a in range(size):
        stage[a] = total[a] = mean[a]
    for k in range(4 if stride.is_smooth else 1):
        drift = later if k == 3 else values
        call(stride.function, time, stage, p, drift)
        weight = (1 / 3 if k == 1 or k == 2 else 1 / 6) if stride.is_smooth else 1.0
        reach = h if k == 2 else 0.5 * h
        time[0] = start + reach
        for a in range(size):
            total[a] += h * weight * drift[a]
            stage[a] = _positive(offsets[a], mean[a] + reach * drift[a])
    for a in range(size):
        mean[a] = _positive(offsets[a], total[a])


@part
def _identity_plus(source: Rows, factor: float, entries: int, diagonal: Array, out: Rows) -> None:
    """`out` becomes (1 - factor) times the identity, plus `factor` times `source`."""
    for k in range(entries):
        out[k] = factor * source[k] if factor else filled(out, 0.0)
    for a in range(len(diagonal)):
        out[diagonal[a]] += 1.0 - factor


@kernel
def predict(
    stride: Stride,
    diagonal: Array,
    products: tuple[Array, Array, Array, Array, Array],
    offsets: Array,
    kept: Array,
    times: Array,
    parameters: Array,
    means: Array,
    covariances: Array,
    transitions: Array,
    loadings: Array,
    memory: Array,
) -> None:
    """The covariance becomes F V F' + L L', which no error in F can make negative.

    A state that is not `kept` starts the step at 0. F and L are written out if they have rows.
    """
    series_term, carried_noise, half_product, whole_product, added_noise = products
    size, h, time = len(means), stride.length, rows(memory, LANES)
    p = after(time, 1)
    mean = after(p, len(parameters))
    values = after(mean, 3 * size)
    buffers = after(values, 2 * stride.outputs)
    noise = after(buffers, 2 * stride.entries)
    half = after(noise, stride.loadings)
    for block in range(len(covariances)):
        covariance = after(rows(covariances, LANES), block * covariances.shape[1])
        _load(times, block, time)
        _load(parameters, block, p)
        _load(means, block, mean)
        for a in range(size):
            mean[a] *= kept[a]
        _move_mean(stride, offsets, time, p, mean, values)
        _store(mean, means, block)
        transition, spare = buffers, after(buffers, stride.entries)
        _identity_plus(spare, 0.0, stride.entries, diagonal, transition)
        for order in range(ORDER if stride.is_smooth else 1, 0, -1):  # Horner's rule for exp(h J)
            _identity_plus(transition, 0.0, stride.entries, diagonal, spare)
            _multiply(series_term, after(values, size), transition, spare, h / order, True)
            transition, spare = spare, transition
        # Noise comes all through the step, so on average it is carried half way.
        _identity_plus(transition, 0.5 * stride.is_smooth, stride.entries, diagonal, spare)
        shocks = after(values, size + stride.slopes)
        _multiply(carried_noise, spare, shocks, noise, math.sqrt(h), False)
        for a in range(size):
            transition[diagonal[a]] *= kept[a]
        _multiply(half_product, transition, covariance, half, 1.0, False)
        _multiply(whole_product, half, transition, covariance, 1.0, False)
        _multiply(added_noise, noise, noise, covariance, 1.0, True)
        _store(transition, transitions, block)
        _store(noise, loadings, block)


@kernel
def project(
    function: int,
    terms: Array,
    times: Array,
    parameters: Array,
    means: Array,
    covariances: Array,
    outputs: Array,
    with_states: Array,
    memory: Array,
) -> None:
    """The `outputs` of an observation's function, and its mean's covariance with each state."""
    time = rows(memory, LANES)
    p = after(time, 1)
    mean = after(p, len(parameters))
    values = after(mean, len(means))
    for block in range(len(covariances)):
        _load(times, block, time)
        _load(parameters, block, p)
        _load(means, block, mean)
        call(function, time, mean, p, values)
        covariance = after(rows(covariances, LANES), block * covariances.shape[1])
        _multiply(terms, covariance, values, mean, 1.0, False)
        _store(values, outputs, block)
        _store(mean, with_states, block)


@part
def _shift(scale: Scale, before: Rows, steps: Rows, least_left: float, out: Rows) -> None:
    """The states after `steps`. Each stays above `least_left` of itself, unless that is below 0."""
    total = linear_total = filled(out, 0.0)
    for a in range(len(scale.offsets)):
        out[a] = before[a] + steps[a]
        if a < scale.pooled:
            linear_total += out[a]
        if scale.offsets[a] < np.inf:
            base, least = before[a] + scale.offsets[a], least_left * before[a]
            new = base * exp(smaller(steps[a] / base, _LARGEST_SHIFT)) - scale.offsets[a]
            is_low = new < least if least_left > 0 else new < -np.inf
            out[a] = where(is_low, least * least / (2.0 * least - new), new)
        if a < scale.pooled:
            total += out[a]
    for a in range(scale.pooled):
        out[a] *= linear_total / total


@kernel
def shift(scale: Scale, means: Array, errors: Array, out: Array, memory: Array) -> None:
    """The states of draws. `errors` and `out` are (states, draws times filters)."""
    size, before = len(means), rows(memory, LANES)
    steps, shifted = after(before, size), after(before, 2 * size)
    for block in range(errors.shape[1] // LANES):
        _load(means, block % (means.shape[1] // LANES), before)
        _load(errors, block, steps)
        _shift(scale, before, steps, -1.0, shifted)
        _store(shifted, out, block)


@part
def _rescale(scale: Scale, covariance: Rows, factors: Rows, shares: Rows, spare: Rows) -> None:
    """V becomes M V M', where M is the diagonal of `factors`, less what keeps the pool's total."""
    size, gained = len(scale.offsets), filled(spare, 0.0)
    for a in range(size):
        spare[a] = 0.0
        for b in range(scale.pooled):
            high, low = max(a, b), min(a, b)
            spare[a] += covariance[high * (high + 1) // 2 + low] * (factors[b] - 1.0)
    for a in range(scale.pooled):
        gained += spare[a] * (factors[a] - 1.0)
    for a in range(size):
        spare[a] = factors[a] * spare[a] - 0.5 * gained * shares[a]
    for a in range(size):
        for b in range(a + 1):
            covariance[b] *= factors[a] * factors[b]
        for b in range(min(a + 1, scale.pooled)):
            covariance[b] -= spare[a] * shares[b] + shares[a] * spare[b]
        covariance = after(covariance, a + 1)


@kernel
def condition(
    scale: Scale,
    with_states: Array,
    innovations_and_precisions: Array,
    means: Array,
    covariances: Array,
    rescaling: Array,
    memory: Array,
) -> None:
    """Kalman's update. `rescaling` takes the factors and shares of `_rescale`, if it has rows."""
    size, count = len(means), rows(memory, LANES)
    link = after(count, 2)
    before, new, spare = after(link, size), after(link, 2 * size), after(link, 3 * size)
    factors, shares = after(link, 4 * size), after(link, 5 * size)
    for block in range(len(covariances)):
        covariance = row = after(rows(covariances, LANES), block * covariances.shape[1])
        _load(innovations_and_precisions, block, count)
        _load(with_states, block, link)
        _load(means, block, before)
        for a in range(size):
            gain = link[a] * count[1]
            spare[a] = gain * count[0]
            for b in range(a + 1):
                row[b] -= gain * link[b]
            row = after(row, a + 1)
        _shift(scale, before, spare, _LEAST_LEFT, new)
        total = filled(new, 0.0)
        for a in range(scale.pooled):
            total += new[a]
        for a in range(size):
            factors[a] = 1.0 + (new[a] - before[a]) / (before[a] + scale.offsets[a])
            shares[a] = new[a] / total if a < scale.pooled else filled(new, 0.0)
        _rescale(scale, covariance, factors, shares, spare)
        _store(new, means, block)
        _store(factors, rescaling, block)


@kernel
def gather(covariances: Array, chosen: Array, out: Array) -> None:
    for k in range(len(chosen)):
        block, lane = chosen[k] // LANES, chosen[k] % LANES
        for entry in range(out.shape[1]):
            out[k // LANES, entry, k % LANES] = covariances[block, entry, lane]


@kernel
def add_product(targets: Array, sources: Array, values: Array, x: Array, out: Array) -> None:
    """Adds each filter's sparse matrix times its draws `x`, which are (rows, draws, filters)."""
    blocks, draws = values.shape[1] // LANES, x.shape[1]
    for k in range(len(targets)):
        entry = after(rows(values, LANES), k * blocks)
        for draw in range(draws):
            source = after(rows(x, LANES), (sources[k] * draws + draw) * blocks)
            target = after(rows(out, LANES), (targets[k] * draws + draw) * blocks)
            for block in range(blocks):
                target[block] += entry[block] * source[block]


@inner
def _log_negative_binomial(count: float, mean: Row, variance: Row) -> Row:
    """Where the variance is below the mean, the count is taken in smaller units."""
    unit = smaller(1.0, variance / (_LEAST_RATIO * mean))
    ratio, y = variance / (mean * unit), count / unit
    size = mean / (unit * (ratio - 1.0))
    ways = log_factorial(y + size) - log_factorial(size) - log_factorial(y)
    chance = y * log(1.0 - 1.0 / ratio) - size * log(ratio)
    return smaller(0.0, ways + chance + log(size / ((y + size) * unit)))


@kernel
def log_densities(count: float, means: Array, variances: Array, out: Array) -> None:
    """Of a negative binomial `count`, for each filter's mean and each row of `variances`."""
    blocks = len(means) // LANES
    for k in range(len(variances) * blocks):
        mean, variance = rows(means, LANES)[k % blocks], rows(variances, LANES)[k]
        rows(out, LANES)[k] = _log_negative_binomial(count, mean, variance)
