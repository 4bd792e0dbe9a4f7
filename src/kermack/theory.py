"""The closed forms of the SIR model. Every function takes keywords, and numbers or arrays.

The model is dS/dt = -b S I, dI/dt = b S I - gamma I, from S0 susceptible and I0 infectious people.
In place of b the functions take the `threshold` p = gamma / b, which is the same under both
conventions for beta. People who are already removed change nothing but N. In its place they
take `R0` and `N`, so `total_infected(R0=2.5)` is the share that a small seed goes on to infect.

The results are those of Kermack and McKendrick (1927), Proc. R. Soc. A 115, 700. They are computed
in z = ln(S0 / S), in which they neither cancel near the threshold nor overflow far from it.
"""

from __future__ import annotations

import functools
import inspect
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from kermack.errors import ComputationError, InputError

__all__ = [
    "Bracket",
    "RemovalCurve",
    "beta_from_contacts",
    "beta_from_final_size",
    "conserved_quantity",
    "contact_number",
    "final_size",
    "final_size_by_bisection",
    "final_size_lower_bound",
    "fit_removal_curve",
    "herd_immunity",
    "infectious_period_density",
    "infectious_period_survival",
    "peak_incidence",
    "peak_size",
    "peak_time",
    "phase_curve",
    "removal_curve",
    "removed_by_excess",
    "removed_near_threshold",
    "susceptible_given_removed",
    "threshold",
    "total_infected",
]

_T = TypeVar("_T")
_Real = Any  # a float where every argument is one, and otherwise an array
_POWERS = np.arange(18, 1, -1)
_SERIES = np.array([(-1.0) ** k / math.factorial(k) for k in _POWERS])
_GAUSS = np.polynomial.legendre.leggauss(20)
_POSITIVE = ("threshold", "gamma", "beta", "N", "R0", "S", "S_final")


def _checked(**given: ArrayLike) -> list[np.ndarray]:
    found = []
    for name, value in given.items():
        try:
            array = np.asarray(value, float)
        except (TypeError, ValueError):
            array = np.array(np.nan)
        is_allowed = array > 0 if name in _POSITIVE else array >= 0
        if not (np.isfinite(array) & is_allowed).all():
            least = "above 0" if name in _POSITIVE else "of 0 or more"
            raise InputError(f"{name} must be a finite number {least}, not {value!r:.60}.")
        found.append(array)
    try:
        return list(np.broadcast_arrays(*found))
    except ValueError:
        raise InputError(f"The shapes of {', '.join(given)} do not go together.") from None


def _plain(array: np.ndarray) -> _Real:
    return float(array) if array.ndim == 0 else array


def _also_by_reproduction_number(function: Callable[..., _T]) -> Callable[..., _T]:
    """R0 and N may stand for the threshold. N is S0 + I0, or else 1; I0 is 0; S0 is N - I0."""
    signature = inspect.signature(function)
    own = signature.parameters

    @functools.wraps(function)
    def call(*, R0: ArrayLike | None = None, N: ArrayLike | None = None, **given: Any) -> _T:
        if R0 is None and N is None:
            return function(**given)
        if R0 is None or "threshold" in given:
            raise InputError("Give either the threshold, or R0 with N.")
        number, seed = _checked(R0=R0, I0=given.get("I0", 0.0))
        if N is None:
            N = _checked(S0=given["S0"])[0] + seed if "S0" in given else 1.0
        people = _checked(N=N)[0]
        if "S0" not in given and (seed >= people).any():
            raise InputError("I0 must be below N, which is 1 unless it is given. Add N.")
        start = {name: x for name, x in (("S0", people - seed), ("I0", seed)) if name in own}
        return function(**start | given, threshold=people / number)

    added = (
        inspect.Parameter(n, inspect.Parameter.KEYWORD_ONLY, default=None) for n in ("R0", "N")
    )
    vars(call)["__signature__"] = signature.replace(parameters=[*own.values(), *added])
    return call


def _bend(z: np.ndarray) -> np.ndarray:
    """exp(-z) - 1 + z, by its series where the terms would cancel."""
    small = np.clip(z, -0.5, 0.5)
    series = small[..., None] ** _POWERS @ _SERIES
    return np.asarray(np.where(np.abs(z) < 0.5, series, np.expm1(-z) + z))


def _infectious(z: np.ndarray, S0: np.ndarray, I0: np.ndarray, p: np.ndarray) -> np.ndarray:
    is_small, found = np.abs(z) < 0.5, I0 - S0 * np.expm1(-z) - p * z
    if is_small.any():
        found = np.where(is_small, I0 + (S0 - p) * z - S0 * _bend(z), found)
    return np.asarray(found)


def _log_ratio(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """ln(a / b), also where the two are nearly equal."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(
            np.where(np.abs(a - b) < 0.5 * b, np.log1p((a - b) / b), np.log(a) - np.log(b))
        )


def _last_z(S0: np.ndarray, I0: np.ndarray, p: np.ndarray) -> np.ndarray:
    """Where nobody is infectious. I(z) is concave, so Newton's method comes down to it steadily."""
    z = np.where((I0 == 0) & (p >= S0), 0.0, (S0 + I0) / p)
    for _ in range(1200):
        fall = np.where(z < 0.5, p - S0 - S0 * np.expm1(-z), p - S0 * np.exp(-z))
        step = np.minimum(_infectious(z, S0, I0, p) / np.where(fall > 0, fall, np.inf), 0.0)
        z = np.maximum(z + step, 1e-3 * z)
        if (np.abs(step) <= 1e-15 * z).all():
            break
    return z


def _time_to(z: np.ndarray, S0: np.ndarray, I0: np.ndarray, p: np.ndarray) -> np.ndarray:
    """The integral of p / I(z), in infectious periods, up to the peak at most.

    The integrand has a pole just below 0, so Gauss's rule is applied to ln(z + its distance).
    """
    z, S0, seed, p = (x[..., None] for x in (z, S0, np.where(I0 > 0, I0, 1.0), p))
    excess = np.maximum(S0 - p, 0.0)
    pole = np.minimum(2 * seed / (excess + np.sqrt(excess**2 + 2 * S0 * seed) + 1e-300), 1.0)
    length = np.log1p(z / pole)
    nodes, weights = _GAUSS
    total, panels = np.zeros(z.shape[:-1]), math.ceil(length.max(initial=0.0)) + 1
    for panel in range(panels):
        at = pole * np.expm1(length * (panel + (nodes + 1) / 2) / panels)
        total += (length / (2 * panels) * p * (at + pole) / _infectious(at, S0, seed, p)) @ weights
    return np.where((I0 == 0) & (z[..., 0] > 0), np.inf, total)


def threshold(*, beta: ArrayLike, gamma: ArrayLike, N: ArrayLike = 1.0) -> _Real:
    """The number of susceptibles above which an epidemic occurs.

    Leave N out where infection is beta S I. Give it where infection is beta S I / N.
    """
    b, g, n = _checked(beta=beta, gamma=gamma, N=N)
    return _plain(g * n / b)


def contact_number(*, N: ArrayLike, threshold: ArrayLike) -> _Real:
    """R0 = N / p. With S0 in place of N it is the effective reproduction number at the start."""
    n, p = _checked(N=N, threshold=threshold)
    return _plain(n / p)


def herd_immunity(*, R0: ArrayLike) -> _Real:
    """The share that must be immune to prevent an epidemic: 1 - 1 / R0, or 0 if R0 <= 1."""
    (number,) = _checked(R0=R0)
    return _plain(np.maximum(number - 1, 0.0) / number)


@_also_by_reproduction_number
def conserved_quantity(*, S: ArrayLike, I: ArrayLike, threshold: ArrayLike) -> _Real:  # noqa: E741
    """I + S - p ln S, which is the same all along an epidemic."""
    s, i, p = _checked(S=S, I=I, threshold=threshold)
    return _plain(i + s - p * np.log(s))


@_also_by_reproduction_number
def phase_curve(*, S: ArrayLike, S0: ArrayLike, I0: ArrayLike, threshold: ArrayLike) -> _Real:
    """The number infectious when S are left: I0 + S0 - S + p ln(S / S0).

    It is negative for an S that the epidemic never reaches.
    """
    s, s0, i0, p = _checked(S=S, S0=S0, I0=I0, threshold=threshold)
    return _plain(_infectious(_log_ratio(s0, s), s0, i0, p))


@_also_by_reproduction_number
def susceptible_given_removed(
    *, R: ArrayLike, S0: ArrayLike, threshold: ArrayLike, R_initial: ArrayLike = 0.0
) -> _Real:
    """S(R) = S0 exp(-(R - R(0)) / p). `R_initial` is R(0), those removed before the start."""
    r, s0, p, first = _checked(R=R, S0=S0, threshold=threshold, R_initial=R_initial)
    if (r < first).any():
        raise InputError("R cannot be less than R_initial, since nobody leaves it.")
    return _plain(s0 * np.exp((first - r) / p))


@_also_by_reproduction_number
def peak_size(*, S0: ArrayLike, I0: ArrayLike, threshold: ArrayLike) -> _Real:
    """The most who are infectious at once: S0 + I0 - p + p ln(p / S0), or I0 if S0 <= p."""
    s0, i0, p = _checked(S0=S0, I0=I0, threshold=threshold)
    return _plain(_infectious(np.maximum(_log_ratio(s0, p), 0.0), s0, i0, p))


@_also_by_reproduction_number
def peak_time(*, S0: ArrayLike, I0: ArrayLike, threshold: ArrayLike, gamma: ArrayLike) -> _Real:
    """When S has fallen to p, by quadrature. It is 0 if S0 <= p, and infinite if I0 = 0."""
    s0, i0, p, g = _checked(S0=S0, I0=I0, threshold=threshold, gamma=gamma)
    return _plain(_time_to(np.maximum(_log_ratio(s0, p), 0.0), s0, i0, p) / g)


@_also_by_reproduction_number
def peak_incidence(
    *, S0: ArrayLike, I0: ArrayLike, threshold: ArrayLike, gamma: ArrayLike
) -> tuple[_Real, _Real]:
    """The time and the size of the highest rate of new infections, which comes when I = S - p."""
    s0, i0, p, g = _checked(S0=S0, I0=I0, threshold=threshold, gamma=gamma)
    z = np.zeros(s0.shape)
    for _ in range(200):  # S - p - I is convex and falls, so Newton's method rises to its root
        excess = np.maximum(s0 - p + s0 * np.expm1(-z) - _infectious(z, s0, i0, p), 0.0)
        step = excess / np.maximum(2 * s0 * np.exp(-z) - p, 0.5 * p)
        z = z + step
        if (step <= 1e-15 * z).all():
            break
    size = g / p * s0 * np.exp(-z) * _infectious(z, s0, i0, p)
    return _plain(_time_to(z, s0, i0, p) / g), _plain(size)


@_also_by_reproduction_number
def final_size(*, S0: ArrayLike, I0: ArrayLike, threshold: ArrayLike) -> _Real:
    """S∞, the susceptibles who escape: the root in (0, S0) of x = S0 exp(-(S0 + I0 - x) / p).

    I0 = 0 gives the limit of a vanishing seed. For those who do not escape, see `total_infected`.
    """
    s0, i0, p = _checked(S0=S0, I0=I0, threshold=threshold)
    return _plain(s0 * np.exp(-_last_z(s0, i0, p)))


@_also_by_reproduction_number
def final_size_lower_bound(*, S0: ArrayLike, I0: ArrayLike, threshold: ArrayLike) -> _Real:
    """S0 exp(-(S0 + I0) / p), which is above 0: an epidemic ends before the susceptibles do."""
    s0, i0, p = _checked(S0=S0, I0=I0, threshold=threshold)
    return _plain(s0 * np.exp(-(s0 + i0) / p))


@_also_by_reproduction_number
def total_infected(*, S0: ArrayLike, I0: ArrayLike, threshold: ArrayLike) -> _Real:
    """I0 + S0 - S∞, exact also where that difference would cancel."""
    s0, i0, p = _checked(S0=S0, I0=I0, threshold=threshold)
    return _plain(i0 - s0 * np.expm1(-_last_z(s0, i0, p)))


class Bracket(NamedTuple):
    """One step of a bisection: S∞ lies between `low` and `high`, and `middle` is tried next."""

    low: float
    high: float
    middle: float


@_also_by_reproduction_number
def final_size_by_bisection(
    *, S0: float, I0: float, threshold: float, tolerance: float = 1e-6
) -> list[Bracket]:
    """The brackets of S∞, from (0, S0) until one is narrower than `tolerance`. For one epidemic."""
    values = _checked(S0=S0, I0=I0, threshold=threshold, tolerance=tolerance)
    if values[0].ndim:
        raise InputError(
            "Bisection is shown for one epidemic at a time. For arrays, use final_size."
        )
    s0, i0, p, width = values
    steps = [Bracket(0.0, float(s0), float(s0) / 2)]
    while (last := steps[-1]).high - last.low > width and last.low < last.middle < last.high:
        is_reached = _infectious(_log_ratio(s0, np.array(last.middle)), s0, i0, p) > 0
        low, high = (last.low, last.middle) if is_reached else (last.middle, last.high)
        steps.append(Bracket(low, high, (low + high) / 2))
    return steps


def beta_from_final_size(
    *, S0: ArrayLike, I0: ArrayLike, S_final: ArrayLike, gamma: ArrayLike, N: ArrayLike = 1.0
) -> _Real:
    """gamma ln(S0 / S∞) / (I0 + S0 - S∞), the beta of beta S I. Give N for that of beta S I / N."""
    s0, i0, last, g, n = _checked(S0=S0, I0=I0, S_final=S_final, gamma=gamma, N=N)
    if (last > s0).any() or (i0 + (s0 - last) == 0).any():
        raise InputError("S_final is the susceptibles who escaped, so it must be below S0.")
    return _plain(n * g * _log_ratio(s0, last) / (i0 + (s0 - last)))


def beta_from_contacts(*, contacts: ArrayLike, probability: ArrayLike, N: ArrayLike) -> _Real:
    """contacts × probability / N, the beta of beta S I. With N=1 it is that of beta S I / N."""
    rate, chance, n = _checked(contacts=contacts, probability=probability, N=N)
    if (chance > 1).any():
        raise InputError("probability is the chance that one contact infects, so it is at most 1.")
    return _plain(rate * chance / n)


def infectious_period_survival(*, t: ArrayLike, gamma: ArrayLike) -> _Real:
    """The chance of still being infectious after a time t: exp(-gamma t). The mean is 1 / gamma."""
    time, g = _checked(t=t, gamma=gamma)
    return _plain(np.exp(-g * time))


def infectious_period_density(*, t: ArrayLike, gamma: ArrayLike) -> _Real:
    """The density of the infectious period: gamma exp(-gamma t)."""
    time, g = _checked(t=t, gamma=gamma)
    return _plain(g * np.exp(-g * time))


@_also_by_reproduction_number
def removed_near_threshold(*, S0: ArrayLike, threshold: ArrayLike) -> _Real:
    """2 p (1 - p / S0): about how many are removed, if S0 is just above p and I0 is small."""
    s0, p = _checked(S0=S0, threshold=threshold)
    return _plain(2 * p * np.maximum(s0 - p, 0.0) / np.maximum(s0, p))


@_also_by_reproduction_number
def removed_by_excess(*, S0: ArrayLike, threshold: ArrayLike) -> _Real:
    """2 (S0 - p): the susceptibles end about as far below the threshold as they began above it."""
    s0, p = _checked(S0=S0, threshold=threshold)
    return _plain(2 * np.maximum(s0 - p, 0.0))


class RemovalCurve(NamedTuple):
    """The rate of removal a sech²(w t - phi). Call it with times."""

    a: _Real
    w: _Real
    phi: _Real

    def __call__(self, t: ArrayLike) -> _Real:
        decay = np.exp(-2 * np.abs(self.w * np.asarray(t, float) - self.phi))
        return _plain(np.asarray(self.a * 4 * decay / (1 + decay) ** 2))


@_also_by_reproduction_number
def removal_curve(
    *, S0: ArrayLike, I0: ArrayLike, threshold: ArrayLike, gamma: ArrayLike
) -> RemovalCurve:
    """Kermack and McKendrick's approximation of dR/dt, which holds while R is small beside p."""
    s0, i0, p, g = _checked(S0=S0, I0=I0, threshold=threshold, gamma=gamma)
    if not (s0 * i0).all():
        raise InputError("The removal curve needs S0 and I0 above 0.")
    excess, seed = (s0 - p) / p, np.sqrt(2 * s0 * i0) / p
    alpha = np.hypot(excess, seed)
    return RemovalCurve(
        *map(_plain, (g * (alpha * p) ** 2 / (2 * s0), alpha * g / 2, np.arcsinh(excess / seed)))
    )


def fit_removal_curve(*, t: ArrayLike, deaths: ArrayLike) -> RemovalCurve:
    """The curve a sech²(w t - phi) nearest to these deaths by least squares. NaN is left out."""
    from scipy.optimize import least_squares

    time, counts = np.asarray(t, float), np.asarray(deaths, float)
    if time.ndim != 1 or time.shape != counts.shape:
        raise InputError("t and deaths must be lists of the same length.")
    known = ~np.isnan(time + counts)
    time, counts = time[known], _checked(deaths=counts[known])[0]
    if len(np.unique(time[counts > 0])) < 3:
        raise InputError(
            "The curve has three parameters, so it needs deaths at three times or more."
        )
    top, middle = counts.max(), np.average(time, weights=counts)
    spread = np.average((time - middle) ** 2, weights=counts) ** 0.5

    def misses(x: np.ndarray) -> Any:
        return RemovalCurve(*x)((time - middle) / spread) - counts / top

    found = least_squares(misses, [1.0, 0.9, 0.0], xtol=1e-14, ftol=1e-14, gtol=1e-14)
    if not found.success or found.x[0] > 1e3:
        raise ComputationError(
            "These deaths do not determine the curve: they need a rise and a turn."
        )
    a, w, phi = found.x * [top, np.sign(found.x[1]) / spread, np.sign(found.x[1])]
    return RemovalCurve(float(a), float(w), float(phi + w * middle))
