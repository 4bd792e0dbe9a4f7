"""Elementary functions for all lanes at once, exact to rounding."""

from __future__ import annotations

import math

from kermack.engine.filtering.instructions import floor, power_of_two, split_power
from kermack.engine.jit import inner
from kermack.engine.lanes import Row, bits, magnitude, where

_LOG_2 = math.log(2.0)
_LOG_2_HIGH, _LOG_2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # the first has spare bits
_LOG_ROOT_2PI = 0.5 * math.log(2.0 * math.pi)


@inner
def _exp_series(x: Row) -> Row:
    """(exp(x) - 1) / x, for x within a half of log 2."""
    z = x * x
    odd = 1 / 40320 + z * (1 / 3628800 + z * (1 / 479001600))
    odd = 1 / 2 + z * (1 / 24 + z * (1 / 720 + z * odd))
    even = 1 / 362880 + z * (1 / 39916800 + z * (1 / 6227020800))
    even = 1.0 + z * (1 / 6 + z * (1 / 120 + z * (1 / 5040 + z * even)))
    return even + x * odd


@inner
def exp(x: Row) -> Row:
    """For x up to 700. Below -700, and for NaN, it is 0."""
    power = floor(x * (1 / _LOG_2) + 0.5)
    rest = x - power * _LOG_2_HIGH - power * _LOG_2_LOW
    return where(x > -700.0, (1.0 + rest * _exp_series(rest)) * power_of_two(power), 0.0)


@inner
def chance_within(x: Row) -> Row:
    """1 - exp(-x), without cancellation."""
    near = x * _exp_series(0.0 - x)
    return where(x < 0.34, near, 1.0 - exp(0.0 - x)) if bits(x >= 0.34) else near


@inner
def _twice_artanh(s: Row) -> Row:
    """For s within 0.18 of 0."""
    z = s * s
    zz = z * z
    even = 1.0 + zz * (1 / 5 + zz * (1 / 9 + zz * (1 / 13 + zz * (1 / 17))))
    odd = 1 / 3 + zz * (1 / 7 + zz * (1 / 11 + zz * (1 / 15 + zz * (1 / 19))))
    return 2.0 * s * (even + z * odd)


@inner
def log(x: Row) -> Row:
    """For x above 0."""
    power = split_power(x)
    near_one = x * power_of_two(0.0 - power)
    return _twice_artanh((near_one - 1.0) / (near_one + 1.0)) + power * _LOG_2


@inner
def log1p(x: Row) -> Row:
    """The same steps as `log`, with x itself in place of 1 + x - 1."""
    power = split_power(1.0 + x)
    beyond = where(magnitude(power) < 0.5, x, (1.0 + x) * power_of_two(0.0 - power) - 1.0)
    return _twice_artanh(beyond / (beyond + 2.0)) + power * _LOG_2


@inner
def stirling_rest(x: Row) -> Row:
    """What Stirling's formula leaves of log Γ(x): Abramowitz and Stegun, 6.1.41."""
    inverse = 1.0 / x
    z = inverse * inverse
    return inverse * (1 / 12 - z * (1 / 360 - z * (1 / 1260 - z * (1 / 1680))))


@inner
def log_factorial(x: Row) -> Row:
    """From Stirling's series eight further on."""
    base, far = (x + 1.0) * (x + 8.0), x + 9.0
    between = base * (base + 6.0) * (base + 10.0) * (base + 12.0)
    return (far - 0.5) * log(far) - far + _LOG_ROOT_2PI + stirling_rest(far) - log(between)
