"""A generation time, as the stages and the stays of a model's latent and infectious compartments.

With a latent stay of mean L in m stages, and an infectious one of mean D in n, the time from one
infection to the next has the mean L + D (n + 1) / 2n and the variance
L² / m + D² (n + 1) (n + 5) / 12n² (after Champredon, Dushoff and Earn 2018, SIAM J. Appl. Math.
78, 3258).
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from kermack.digits import number
from kermack.errors import InputError
from kermack.language.model import Model
from kermack.language.periods import compartments_of_period, exit_rates
from kermack.language.syntax.evaluation import evaluate

MOST_STAGES = 12, 6  # of the latent stay, and of the infectious one
_PERIODS = "latent_period", "infectious_period"
_LEAST_SHARE = 0.1  # of the mean, for each stay: a shorter one would make the model stiff
_USUAL_SHARE = 0.45  # of the mean that is latent, to which the nearer of two solutions is taken
_CLOSE = 0.02  # an error in the standard deviation that is not worth a further stage


@dataclass(frozen=True)
class Stays:
    latent: float
    infectious: float
    stages: tuple[int, int]

    @property
    def mean(self) -> float:
        return self.latent + self.infectious * _reach(self.stages[1])

    @property
    def sd(self) -> float:
        m, n = self.stages
        return math.sqrt(self.latent**2 / m + self.infectious**2 * (n + 1) * (n + 5) / (12 * n**2))


def _reach(stages: int) -> float:
    """The share of the infectious stay that has passed at the mean infection."""
    return (stages + 1) / (2 * stages)


def generation_settings(model: Model, given: Any, stated: Collection[str]) -> tuple[list[str], str]:
    """The settings that match it, and a note on how closely. What is `stated` is kept."""
    mean, sd = _mean_and_sd(given)
    names = [compartments_of_period(model.structure, period) for period in _PERIODS]
    if not all(names) or not all(exit_rates(model.structure, period) for period in _PERIODS):
        raise InputError(
            "--generation-time needs a model with one latent and one infectious stay, such as "
            f"seir, and {model.name} is none. Use such a model, or give the mean periods "
            "themselves."
        )
    periods = [_stated_period(model, period, stated) for period in _PERIODS]
    stages = [
        [model.structure.stages.get(own[0], 1)]
        if f"{own[0]}.stages" in stated
        else range(1, most + 1)
        for own, most in zip(names, MOST_STAGES, strict=True)
    ]
    candidates = [
        stays
        for m, n in itertools.product(*stages)
        for stays in _solved(mean, sd, (m, n), *periods)
    ]
    if not candidates or all(periods):
        raise InputError(
            f"A generation time of {mean:g} leaves no room for the stays that are given. Leave out "
            "latent_period or infectious_period."
        )
    best = min(candidates, key=lambda stays: _rank(stays, sd))
    values = zip(_PERIODS, (best.latent, best.infectious), periods, strict=True)
    lines = [f"{name} = {value:.10g}" for name, value, kept in values if kept is None]
    lines += [
        f"{name}.stages = {count}"
        for own, count in zip(names, best.stages, strict=True)
        for name in own
    ]
    return lines, _note(best, sd, model.time_unit)


def _mean_and_sd(given: Any) -> tuple[float, float]:
    try:
        mean, sd = map(float, given.split(",") if isinstance(given, str) else np.ravel(given))
    except (TypeError, ValueError):
        mean = sd = math.nan
    if not (0 < mean < math.inf and 0 < sd < math.inf):
        raise InputError(
            f"--generation-time takes MEAN,SD, two numbers above 0 as in 5.2,2.8, not {given!r}."
        )
    return mean, sd


def _stated_period(model: Model, period: str, stated: Collection[str]) -> float | None:
    rate = exit_rates(model.structure, period)[0]
    if rate.names & set(stated) and rate.names <= model.values.keys():
        return float(1 / np.mean(evaluate(rate, model.values)))
    return None


def _solved(
    mean: float, sd: float, stages: tuple[int, int], latent: float | None, infectious: float | None
) -> Iterator[Stays]:
    """Those with this mean whose standard deviation is `sd`, or as near as these stages allow."""
    m, n = stages
    if latent or infectious:
        shares = [latent / mean if latent else 1 - (infectious or 0.0) * _reach(n) / mean]
    else:  # (sd / mean)² = x² / m + c (1 - x)², for the latent share x
        c = (n + 5) / (3 * (n + 1))
        roots = np.roots([1 / m + c, -2 * c, c - (sd / mean) ** 2]).real
        shares = np.clip(roots, _LEAST_SHARE, 1 - _LEAST_SHARE).tolist()
    for share in (share for share in shares if 0 < share < 1):
        yield Stays(share * mean, (1 - share) * mean / _reach(n), stages)


def _rank(stays: Stays, sd: float) -> tuple[float, int, float, float]:
    error = abs(stays.sd / sd - 1)
    unusual = abs(stays.latent / stays.mean - _USUAL_SHARE)
    return max(error, _CLOSE), sum(stays.stages), round(error, 6), unusual


def _note(stays: Stays, sd: float, unit: str) -> str:
    error = stays.sd / sd - 1
    how = (
        "as asked"
        if abs(error) < 0.005
        else f"{abs(error):.0%} {'above' if error > 0 else 'below'} the {sd:g} asked for"
    )
    return (
        f"The generation time has a mean of {number(stays.mean, 3)} {unit}s and a standard "
        f"deviation of {number(stays.sd, 3)}, {how}: a latent stay of {number(stays.latent, 3)} in "
        f"{stays.stages[0]} stage(s), and an infectious one of {number(stays.infectious, 3)} in "
        f"{stays.stages[1]}."
    )
