"""What would change an epidemic: the immunity that stops it, and the effect of each parameter."""

from __future__ import annotations

import numpy as np

from kermack.analysis.course import TIGHT
from kermack.analysis.disease_free import positions
from kermack.analysis.next_generation import effective, with_immune
from kermack.analysis.outcomes import outcomes
from kermack.analysis.preparation import Ready, solve_for

_NUDGE = 1e-4
MOST_PARAMETERS = 60


def critical_share(ready: Ready) -> tuple[np.ndarray, np.ndarray]:
    """For each run, the share of people left susceptible at which R is 1, and their number.

    The others are immune, and still count in N. Vectors stay as they are.
    """
    system, structure = ready.system, ready.model.structure
    state = ready.basic().state
    people = tuple(name for name in structure.infection.susceptible if name in structure.people)
    susceptible = positions(system, people)

    def number(share: np.ndarray) -> np.ndarray:
        vaccinated = with_immune(system, state, people, share)
        return effective(system, ready.values, vaccinated, ready.step).reproduction_number

    share = solve_for(number, 1.0, ready.count)[:, 0]
    return share, share * state[:, susceptible].sum(axis=(1, 2))


def elasticities(
    ready: Ready, until: float | None, endemic: bool, has_number: bool
) -> dict[str, dict[str, float]]:
    """The relative change of each outcome for a relative change of each parameter."""
    structure = ready.model.structure
    timing = set().union(*(time.names for time in structure.times))
    names = [name for name in structure.parameters if name not in timing][:MOST_PARAMETERS]
    if not names:
        return {}
    factors = np.exp(_NUDGE * np.vstack([np.eye(len(names)), -np.eye(len(names))]))
    around = ready.changed(
        {name: ready.values[name] * factors[:, [k]] for k, name in enumerate(names)}, len(factors)
    )
    course = outcomes(around, until, TIGHT, endemic=np.full(around.count, endemic))
    found = {"peak_size": course.peak_size, "total_infected": course.total_infected}
    if has_number:
        found = {"R0": around.basic().reproduction_number, **found}
    with np.errstate(all="ignore"):
        logs = {key: np.log(values).reshape(2, -1) for key, values in found.items()}
        slopes = {
            key: np.round((up - down) / (2 * _NUDGE), 7) + 0.0 for key, (up, down) in logs.items()
        }
    return {
        key: dict(zip(names, values.tolist(), strict=True))
        for key, values in slopes.items()
        if np.isfinite(values).any()
    }
