"""Which parameters matter: Sobol's indices, by the estimators of Saltelli and others (2010).

See Comput. Phys. Commun. 181, 259. Each range is taken as uniform, and independent of the others.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kermack import options
from kermack.errors import InputError, listing
from kermack.simulation.sweep import Sweep, SweepTask, run_points

Array = np.ndarray
Indices = Mapping[str, Mapping[str, float]]  # by parameter: first and total, with their intervals

MOST_RANGES = 20
_POINTS, _MOST_POINTS = 2048, 2**17
_RESAMPLES = 300
_KEYS = [f"{kind}{end}" for kind in ("first", "total") for end in ("", "_lower", "_upper")]


@dataclass(frozen=True, repr=False, eq=False)
class Sensitivity(Sweep):
    """`sensitivity` has the indices by outcome. `ranges` and `outcomes` have each run's value."""

    sensitivity: Mapping[str, Indices] = field(default_factory=dict)
    ends: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    def as_columns(self) -> dict[str, Any]:
        rows = [
            {"outcome": outcome, "parameter": name, **own}
            for outcome, indices in self.sensitivity.items()
            for name, own in indices.items()
        ]
        return {key: [row[key] for row in rows] for key in ("outcome", "parameter", *_KEYS)}

    def _content(self) -> dict[str, Any]:
        runs = len(self.outcomes["R0"])
        own = {"ranges": self.ends, "runs": runs, "sensitivity": self.sensitivity}
        return super()._content() | own


def run_sensitivity(task: SweepTask, ranges: Mapping[str, Any], points: int | None) -> Sensitivity:
    ends = _checked(ranges)
    count = _POINTS if points is None else options.whole("points", points, 16, _MOST_POINTS)
    count = 1 << (count - 1).bit_length()
    sample = dict(zip(ends, _sample(np.array(list(ends.values())), count), strict=True))
    found = run_points(
        task,
        {name: np.array(pair) for name, pair in ends.items()},
        count * (len(ends) + 2),
        lambda runs: {name: values[runs] for name, values in sample.items()},
    )
    outcomes = {name: values for name, values in found.outcomes.items() if name not in ends}
    lacking = [name for name, values in outcomes.items() if not np.isfinite(values).all()]
    notes = list(found.notes)
    if lacking:
        notes.append(f"There are no indices for {listing(lacking)}, which some runs lack.")
    if points not in (None, count):
        notes.append(
            f"--points was raised to {count:,}, since Sobol's sequence needs a power of 2."
        )
    return Sensitivity(
        task.model,
        sample,
        found.outcomes,
        warnings=found.warnings,
        notes=tuple(notes),
        sensitivity={
            name: dict(zip(ends, _indices(values.reshape(-1, count)), strict=True))
            for name, values in outcomes.items()
            if name not in lacking
        },
        ends=ends,
    )


def _checked(ranges: Mapping[str, Any]) -> dict[str, tuple[float, float]]:
    if not 2 <= len(ranges) <= MOST_RANGES:
        raise InputError(
            f"--sensitivity compares 2 to {MOST_RANGES} ranges, such as --range beta=0.1..0.5."
        )
    for name, spec in ranges.items():
        pair = np.asarray(spec)
        if pair.shape != (2,) or pair.dtype.kind not in "fiu" or not pair[0] < pair[1]:
            raise InputError(f"The range of '{name}' must rise from its low end to its high end.")
    return {name: (float(low), float(high)) for name, (low, high) in ranges.items()}


def _sample(ends: Array, count: int) -> Array:
    """(ranges, runs): the samples A and B, and then A with each of its columns from B."""
    from scipy.stats import qmc

    size = len(ends)
    a, b = np.split(qmc.Sobol(2 * size, seed=1927).random(count), 2, axis=1)
    mixed = (np.where(np.arange(size) == k, b, a) for k in range(size))
    return np.asarray(qmc.scale(np.vstack([a, b, *mixed]), *ends.T).T)


def _indices(values: Array) -> list[dict[str, float]]:
    """The intervals are the bootstrap's. It takes the points for independent, so they are wide."""
    from scipy.stats import sobol_indices

    count = values.shape[1]
    if np.ptp(values) <= 1e-9 * np.abs(values).max():  # all that varies is the solver's error
        return [dict.fromkeys(_KEYS, 0.0) for _ in values[2:]]

    def estimate(rows: Array) -> Array:
        own = values[:, None, rows]
        found = sobol_indices(func={"f_A": own[0], "f_B": own[1], "f_AB": own[2:]}, n=count)
        return np.array([found.first_order, found.total_order])

    rng, best = np.random.default_rng(1927), estimate(np.arange(count))
    others = [estimate(rng.choice(np.arange(count), count)) for _ in range(_RESAMPLES)]
    low, high = np.quantile(others, [0.025, 0.975], axis=0)
    table = np.clip([best, np.minimum(low, best), np.maximum(high, best)], 0.0, 1.0)
    rows = table.transpose(2, 1, 0).reshape(-1, len(_KEYS)).tolist()
    return [dict(zip(_KEYS, row, strict=True)) for row in rows]
