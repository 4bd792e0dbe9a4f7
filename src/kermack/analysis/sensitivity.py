"""What would change an epidemic: the immunity that stops it, and the effect of each parameter."""

from __future__ import annotations

import numpy as np

from kermack.analysis.course import TIGHT
from kermack.analysis.ending import is_replenished
from kermack.analysis.outcomes import outcomes
from kermack.binding.bound_model import BoundModel
from kermack.binding.values import solve_for
from kermack.reproduction.disease_free import positions
from kermack.reproduction.next_generation import effective, with_immune

# Each is a nudge and the solver's tolerance. Stiff runs are dear, and take the rougher pair.
_FINE, _ROUGH = (1e-4, TIGHT), (4e-3, 1e-7)
MOST_PARAMETERS = 60


def critical_share(bound: BoundModel) -> tuple[np.ndarray, np.ndarray]:
    """For each run, the share of people left susceptible at which R is 1, and their number.

    The others are immune, and still count in N. Vectors stay as they are.
    """
    system, structure = bound.system, bound.model.structure
    state = bound.basic().state
    people = tuple(name for name in structure.infection.susceptible if name in structure.people)
    susceptible = positions(system, people)

    def number(share: np.ndarray) -> np.ndarray:
        vaccinated = with_immune(system, state, people, share)
        return effective(system, bound.values, vaccinated, bound.step).reproduction_number

    share = solve_for(number, 1.0, bound.count)[:, 0]
    return share, share * state[:, susceptible].sum(axis=(1, 2))


def elasticities(
    bound: BoundModel, until: float | None, endemic: bool, has_number: bool
) -> dict[str, dict[str, float]]:
    """The relative change of each outcome for a relative change of each parameter."""
    structure = bound.model.structure
    timing = set().union(*(time.names for time in structure.times))
    names = [name for name in structure.parameters if name not in (*timing, *bound.model.driven)][
        :MOST_PARAMETERS
    ]
    if not names:
        return {}
    found: dict[str, np.ndarray] = {}
    distance = np.inf
    with np.errstate(all="ignore"):
        if has_number:
            logs = np.log(_nudged(bound, names, _FINE[0]).basic().reproduction_number)
            found["R0"], distance = _slopes(logs, _FINE[0]), abs(logs[-1])
        for (nudge, tolerance), is_stiff in ((_FINE, False), (_ROUGH, True)):
            # So near the threshold, the total changes many times over within a nudge.
            is_endless = until is None and distance < 10 * nudge and is_replenished(bound.system)
            around = _nudged(bound, names, nudge)
            lasting = np.full(around.count, endemic or is_endless)
            course = outcomes(around, until, tolerance, endemic=lasting, stiff=is_stiff)
            if not np.isnan(course.peak_size[-1]):
                at_start = course.peak_time == bound.model.clock.start
                is_alike = at_start | ~at_start[-1]
                found["peak_size"] = _slopes(np.log(course.peak_size), nudge, is_alike)
                found["total_infected"] = _slopes(np.log(course.total_infected), nudge)
                break
    return {
        key: dict(zip(names, values.tolist(), strict=True))
        for key, values in found.items()
        if np.isfinite(values).any()
    }


def _nudged(bound: BoundModel, names: list[str], nudge: float) -> BoundModel:
    steps = np.eye(len(names))
    factors = np.exp(nudge * np.vstack([steps, -steps, 0 * steps[0]]))
    values = {name: bound.values[name] * factors[:, [k]] for k, name in enumerate(names)}
    return bound.changed(values, len(factors))


def _slopes(logs: np.ndarray, nudge: float, is_alike: np.ndarray | bool = True) -> np.ndarray:
    """From the runs nudged up, those nudged down, and last the run itself.

    A nudge is left out if it fails, as by taking a share above 1, or if it crosses a kink, as by
    starting an epidemic, and so is not `is_alike`.
    """
    used = np.isfinite(logs) & is_alike
    up, down = np.where(used, logs, logs[-1])[:-1].reshape(2, -1)
    width = nudge * used[:-1].reshape(2, -1).sum(axis=0)
    return np.asarray(np.round((up - down) / width, 7) + 0.0)


def ignores_the_recovered(bound: BoundModel) -> bool:
    """Whether infection goes by a share, such as I / (S + I), whose total has nobody removed."""
    structure, infection = bound.model.structure, bound.model.structure.infection
    removed = set(structure.people) - {*infection.infected, *infection.susceptible}
    if not removed or any(structure.flows[k].rate.names & removed for k in infection.new):
        return False
    basic = bound.basic()
    fewer = effective(bound.system, bound.values, basic.state / 2, bound.step)
    return bool(np.allclose(fewer.reproduction_number, basic.reproduction_number))
