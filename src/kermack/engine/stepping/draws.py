"""Random numbers for the kernels: one stream for each run, fixed by the seed and the run's number.

A NumPy generator takes longer to make than a small run takes, so the kernels carry their own:
xoshiro256++, seeded by SplitMix64 (Blackman and Vigna 2021, ACM Trans. Math. Softw. 47, 36).
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from kermack.engine.jit import inner, part

_U = np.uint64
_GOLDEN, _MIX1, _MIX2 = _U(0x9E3779B97F4A7C15), _U(0xBF58476D1CE4E5B9), _U(0x94D049BB133111EB)
_ROOT_HALF = 0x3FE6A09E667F3BCD  # the bits of the square root of a half
_FEW = 10.0  # the mean below which inversion beats rejection


@inner
def _mix(z: Any) -> Any:
    z = (z ^ (z >> _U(30))) * _MIX1
    z = (z ^ (z >> _U(27))) * _MIX2
    return z ^ (z >> _U(31))


@part
def start_stream(stream: np.ndarray, seed: int, run: int) -> None:
    counter = _mix(_U(seed) + _GOLDEN) + _U(4) * _U(run) * _GOLDEN
    for i in range(4):
        counter += _GOLDEN
        stream[i] = _mix(counter)


@inner
def uniform(s: np.ndarray) -> float:
    """Strictly between 0 and 1."""
    a, b, c, d = s[0], s[1], s[2] ^ s[0], s[3] ^ s[1]
    both = a + s[3]
    word = ((both << _U(23)) | (both >> _U(41))) + a
    s[0], s[1], s[2], s[3] = a ^ d, b ^ c, c ^ (b << _U(17)), (d << _U(45)) | (d >> _U(19))
    return (float(np.int64(word >> _U(12))) + 0.5) * 2.0**-52


@inner
def exponential(stream: np.ndarray) -> float:
    """Minus the logarithm of a uniform, by the series of artanh, which needs no call."""
    word = np.float64(uniform(stream)).view(np.int64)
    power = (word - _ROOT_HALF) >> 52
    near_one = np.int64(word - (power << 52)).view(np.float64)
    s = (near_one - 1.0) / (near_one + 1.0)
    z = s * s
    zz = z * z
    even = 1.0 + zz * (1 / 5 + zz * (1 / 9 + zz * (1 / 13 + zz * (1 / 17))))
    odd = 1 / 3 + zz * (1 / 7 + zz * (1 / 11 + zz * (1 / 15 + zz * (1 / 19))))
    return float(-2.0 * s * (even + z * odd) - power * math.log(2.0))


@part
def _stirling_rest(k: float) -> float:
    """What Stirling's formula at k + 1 leaves of log k!."""
    x = k + 1.0
    if k < 15.0:
        return math.lgamma(x) - (k + 0.5) * math.log(x) + x - 0.5 * math.log(2.0 * math.pi)
    return (1.0 / 12.0 - (1.0 / 360.0 - 1.0 / (1260.0 * x * x)) / (x * x)) / x


@inner
def binomial(stream: np.ndarray, n: float, p: float) -> float:
    if n <= 0.0 or p <= 0.0 or p >= 1.0:
        return n if p >= 1.0 else 0.0
    low = min(p, 1.0 - p)
    count = _by_inversion(stream, n, low) if n * low < _FEW else _by_rejection(stream, n, low)
    return count if p <= 0.5 else n - count


@inner
def _log_one_less(p: float) -> float:
    """log(1 - p). A step's chances are mostly small, and then a series is exact and quicker."""
    if p > 0.05:
        return math.log1p(-p)
    s = p / (2.0 - p)
    z = s * s
    return -2.0 * s * (1.0 + z * (1 / 3 + z * (1 / 5 + z * (1 / 7 + z * (1 / 9)))))


@inner
def chance_within(x: float) -> float:
    """1 - exp(-x), for small x by its Padé approximant, which is then exact to rounding."""
    if x > 0.05:
        return -math.expm1(-x)
    z = x * x
    odd = x * (0.5 + z * (1 / 84))
    return 2.0 * odd / (1.0 + z * (3 / 28 + z * (1 / 1680)) + odd)


@inner
def _by_inversion(stream: np.ndarray, n: float, p: float) -> float:
    u, k = uniform(stream), 0.0
    if u <= 1.0 - n * p:  # a lower bound of the chance of 0, which saves working that out
        return k
    odds, mass = p / (1.0 - p), math.exp(n * _log_one_less(p))
    while u > mass > 0.0 and k < n:
        u -= mass
        k += 1.0
        mass *= odds * (n + 1.0 - k) / k
    return k


@inner
def _by_rejection(stream: np.ndarray, n: float, p: float) -> float:
    """BTRS with the tests of BTRD: Hörmann (1993), J. Stat. Comput. Simul. 46, 101."""
    spread = math.sqrt(n * p * (1.0 - p))
    b = 1.15 + 2.53 * spread
    a, squeeze = -0.0873 + 0.0248 * b + 0.01 * p, 0.92 - 4.2 / b
    while True:
        u, v = uniform(stream) - 0.5, uniform(stream)
        edge = 0.5 - abs(u)
        k = float(np.floor((2.0 * a / edge + b) * u + n * p + 0.5))
        if k < 0.0 or k > n:
            continue
        if edge >= 0.07 and v <= squeeze:
            return k
        mode, odds = float(np.floor((n + 1.0) * p)), p / (1.0 - p)
        height = v * (2.83 + 5.1 / b) * spread / (a / (edge * edge) + b)
        if _is_under_mass(height, n, odds, mode, k, spread * spread):
            return k


@inner
def _is_under_mass(
    height: float, n: float, odds: float, mode: float, k: float, variance: float
) -> bool:
    """Whether `height` is at most the mass at `k` over that at the mode, found cheaply."""
    away = abs(k - mode)
    if away <= 15.0:
        above = below = 1.0
        for step in range(int(away)):
            i = min(k, mode) + 1.0 + step
            above, below = above * odds * (n + 1.0 - i), below * i
        return height * below <= above if k > mode else height * above <= below
    level, normal = math.log(height), -away * away / (2.0 * variance)
    doubt = away / variance * (((away / 3.0 + 0.625) * away + 1.0 / 6.0) / variance + 0.5)
    if abs(level - normal) > doubt and away < 0.5 * variance - 1.0:
        return level < normal
    bound = (mode + 0.5) * math.log((mode + 1.0) / (odds * (n - mode + 1.0)))
    bound += (n + 1.0) * math.log1p((k - mode) / (n - k + 1.0))
    bound += (k + 0.5) * math.log(odds * (n - k + 1.0) / (k + 1.0))
    bound += _stirling_rest(mode) + _stirling_rest(n - mode)
    return level <= bound - _stirling_rest(k) - _stirling_rest(n - k)


@part
def poisson(stream: np.ndarray, mean: float) -> float:
    """By inversion, or PTRS: Hörmann (1993), Insurance Math. Econom. 12, 39."""
    if mean < _FEW:
        u, k, mass = uniform(stream), 0.0, math.exp(-mean)
        while u > mass > 0.0:
            u -= mass
            k += 1.0
            mass *= mean / k
        return k
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = uniform(stream) - 0.5, uniform(stream)
        edge = 0.5 - abs(u)
        k = float(np.floor((2.0 * a / edge + b) * u + mean + 0.43))
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2.0):
            return k
        if k < 0.0 or (edge < 0.013 and v > edge):
            continue
        height = math.log(v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b))
        beyond = k + 1.0 - mean
        bound = beyond - k * math.log1p(beyond / mean) - 0.5 * math.log(2.0 * math.pi * (k + 1.0))
        if height <= bound - _stirling_rest(k):
            return k
