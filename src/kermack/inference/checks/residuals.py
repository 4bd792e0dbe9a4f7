"""Whether the counts lie about the curve as their noise says that they should."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from kermack.data.cells import shown
from kermack.inference.problem import Problem
from kermack.result import Notice

UNTRIED = "The verdict of a fit says which other explanation helps."
_ENOUGH = 2.0  # cases expected, from which a residual's sign is about as often up as down
_RARE = 3.1  # a normal deviate that chance exceeds once in a thousand
_UNCOMMON = 2.3  # and once in a hundred


def about_residuals(
    problem: Problem, point: np.ndarray, expected: np.ndarray, residuals: np.ndarray
) -> Iterator[Notice]:
    dispersion = np.broadcast_to(problem.deterministic.dispersion(point[None])[0], expected.shape)
    telling = _telling(problem, expected)
    for k, series in enumerate(problem.observation.series):
        rows = (problem.observation.owner == k) & telling
        own, column = residuals[rows], shown(series.measure.column)
        if problem.observation.noise.counts_only:
            own = _pooled(problem.observation.y[rows], expected[rows], own)
        if (
            len(own) < 4
            or np.abs(problem.observation.y - expected)[rows].max() < 1e-3 * expected[rows].max()
        ):
            continue
        spare = max(len(own) - len(problem.unknowns.moving) / len(problem.observation.series), 1.0)
        ratio = float(own @ own) / spare
        y = problem.observation.y[rows]
        miss = np.abs(y - expected[rows]).sum() / np.abs(y).sum()
        allowed = "chance with this noise" if problem.chance else "Poisson noise"
        if (
            problem.observation.noise.parameter is None
            and ratio > 1.5
            and _chi_squared_deviate(ratio, spare) > _RARE
        ):
            yield Notice(
                "poor-fit",
                f"{column} scatters {math.sqrt(ratio):.2g} times as much as {allowed} allows, "
                "so the intervals are too narrow. Use --noise negbin.",
            )
        elif ratio > 0.3 and _has_runs(own, problem.observation.family, dispersion[rows]):
            yield Notice(
                "poor-fit",
                f"{column} stays above or below the curve for long runs, and misses it by "
                f"{miss:.0%} on average, so the intervals are too narrow. {UNTRIED}",
            )
        elif problem.observation.noise.counts_only and dispersion[rows].max() > 1.5:
            yield Notice(
                "poor-fit",
                f"The noise in {column} is larger than the curve itself (overdispersion "
                f"{dispersion[rows].max():.2g}), so the curve explains little. {UNTRIED}",
            )


def _telling(problem: Problem, expected: np.ndarray) -> np.ndarray:
    """Where almost nothing is expected, a residual says nothing. Counts are pooled instead."""
    if not problem.observation.noise.counts_only:
        return np.asarray(expected > 1e-3 * expected.max())
    return np.full(len(expected), True)


def _pooled(counts: np.ndarray, expected: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """Neighbouring rows are joined until enough is expected of them, or has been seen."""
    with np.errstate(all="ignore"):
        variances = np.where(residuals != 0, ((counts - expected) / residuals) ** 2, expected)
    pooled, sums = [], np.zeros(3)
    for row in np.column_stack([counts, expected, variances]):
        sums += row
        if sums[1] >= _ENOUGH or sums[0] >= 4 * _ENOUGH:
            pooled.append((sums[0] - sums[1]) / math.sqrt(sums[2] or 1.0))
            sums = np.zeros(3)
    return np.array(pooled)


def _has_runs(residuals: np.ndarray, family: str, dispersion: np.ndarray) -> bool:
    """Much noise is itself a sign of a misfit, so less evidence is asked for with it."""
    limit = _UNCOMMON if family in ("negbin", "mixed") and dispersion.max() > 0.5 else _RARE
    return _runs_deviate(residuals) < -limit or _lag_deviate(residuals) > limit + 0.5


def _chi_squared_deviate(ratio: float, freedom: float) -> float:
    """By the cube root of Wilson and Hilferty (1931)."""
    return float((ratio ** (1 / 3) - 1 + 2 / (9 * freedom)) / math.sqrt(2 / (9 * freedom)))


def _runs_deviate(residuals: np.ndarray) -> float:
    """The runs test of Wald and Wolfowitz (1940). Too few runs give a negative value."""
    above, size = residuals > 0, len(residuals)
    mean = 2 * above.sum() * (size - above.sum()) / size + 1
    variance = (mean - 1) * (mean - 2) / (size - 1)
    return (
        float((1 + np.count_nonzero(np.diff(above)) - mean) / math.sqrt(variance))
        if variance > 0
        else 0.0
    )


def _lag_deviate(residuals: np.ndarray) -> float:
    held = np.clip(residuals, -3, 3)
    return float(held[1:] @ held[:-1] / (held @ held or 1.0) * math.sqrt(len(held)))
