"""Fitting the rivals, and finding which of them the counts cannot rule out.

Their intervals are joined as in the envelope method (Dauncey and others 2015, JINST 10, P04015):
the further one falls behind the best, the less of its own interval it adds.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kermack.errors import KermackError
from kermack.inference.estimates import Estimate
from kermack.inference.problem import Problem
from kermack.inference.result import Fit
from kermack.inference.verdict.baseline import baseline_aic
from kermack.inference.verdict.result import AS_GIVEN, CHANGING
from kermack.inference.verdict.rivals import Rival, Rivals, handicapped
from kermack.inference.verdict.trial import Trial

RULED_OUT = 6.0  # of AIC, behind the best
FAR_BEHIND = 10.0
_NINETY_PERCENT = 1.645 / 1.96  # of a 95% interval: what chance adds when it is far behind
_LEVEL = 2.0  # within which the plainer explanation is favoured
_MANY = 20  # counts, from which a drift is tried even without signs of one
_FOR_EACH_COUNT = 0.3  # of AIC, by which smoothing may beat a model that is only a little off
_WILD = 1.5  # an overdispersion at which the noise is larger than the curve


@dataclass(frozen=True)
class Weighing:
    """`trials` are on one footing, the plainest first. `as_given` may be that one itself."""

    asked: Problem
    as_given: Trial | None
    trials: Sequence[Trial]
    skipped: dict[str, str]

    @cached_property
    def best(self) -> Trial:
        plain, lowest = self.trials[0], min(self.trials, key=lambda one: one.score)
        score = min(plain.score, self.as_given.score if self.as_given else math.inf)
        return plain if score < lowest.score + _LEVEL else lowest

    @cached_property
    def favoured(self) -> Trial:
        """Where the plain model is level with and without chance, it is as it was asked for."""
        plain, margin = self.as_given, -_LEVEL if self.asked.chance else _LEVEL
        is_enough = plain and self.best is self.trials[0] and plain.aic < self.best.aic + margin
        return plain if plain and is_enough else self.best

    def behind(self, name: str) -> float:
        """How far the best trial of an explanation is behind the best of all."""
        name = self.trials[0].name if name == AS_GIVEN else name
        own = min((one.score for one in self.trials if one.name == name), default=self.best.score)
        return max(own - self.best.score, 0.0)

    @cached_property
    def standing(self) -> dict[Trial, float]:
        """Those not ruled out, each with the share of its interval that counts.

        No counts can rule out every change, so one stands only if it does better than none. Nor is
        chance ever ruled out: one lucky outbreak is often fitted better without it.
        """
        is_smooth = self.as_given and self.as_given.aic < self.best.aic - FAR_BEHIND
        whole = _NINETY_PERCENT if is_smooth else 1.0
        found = {self.favoured: 1.0}
        for trial in self.trials:
            if trial.name == CHANGING and trial.score > self.trials[0].score:
                continue
            if (left := RULED_OUT - max(trial.score - self.best.score, 0.0)) > 0:
                found[trial] = whole * math.sqrt(left / RULED_OUT)
        return found

    @cached_property
    def fits(self) -> bool:
        """Whether the best explanation says more about the counts than their own past does."""
        problem, point = self.best.problem, self.best.point
        lead = baseline_aic(problem.observation) - min(self.best.aic, self.favoured.aic)
        slack = max(FAR_BEHIND, _FOR_EACH_COUNT * len(problem.observation.y))
        is_wild = (
            problem.observation.noise.counts_only
            and problem.deterministic.dispersion(point[None]).max() > _WILD
        )
        return bool(lead > (FAR_BEHIND if is_wild else -slack))

    def spanning(self, figure: Callable[[Trial], Estimate]) -> Estimate:
        """The favoured estimate, with an interval over all that are not ruled out."""
        own = figure(self.favoured)
        others = [_narrowed(figure(trial), share) for trial, share in self.standing.items()]
        lows, highs = zip(
            *((one.lower, one.upper) for one in others if one.estimate is not None),
            (own.lower, own.upper),
            strict=True,
        )
        return Estimate(
            own.estimate,
            None if None in lows else min(lows),
            None if None in highs else max(highs),
            own.unit,
        )


def _narrowed(one: Estimate, share: float) -> Estimate:
    """Towards its estimate, on the log scale."""
    if not one.estimate:
        return one
    low, high = (
        end and one.estimate * (end / one.estimate) ** share for end in (one.lower, one.upper)
    )
    return Estimate(one.estimate, low, high)


def weigh(rivals: Rivals, asked: Fit) -> Weighing | None:
    """None if not even the plain model can be fitted."""
    skipped = rivals.skipped

    def tried(rival: Rival) -> list[Trial]:
        try:
            with np.errstate(all="ignore"):
                return [Trial.of(rival, asked)]
        except (KermackError, np.linalg.LinAlgError) as error:
            skipped[rival.name] = str(error).split("\n")[0]
            return []

    as_given = tried(rivals.as_given)
    trials = as_given[:] if rivals.footing is rivals.as_given else tried(rivals.footing)
    if not trials:
        return None
    for rival in rivals.others:
        trials += tried(rival)
    found = Weighing(asked.problem, next(iter(as_given), None), trials, skipped)
    is_plain = found.best is trials[0] and found.fits and not found.best.misfits
    if rivals.walk and (asked.walk or not is_plain or asked.observations >= _MANY):
        walks = tried(rivals.walk)
        if not walks and not is_plain:  # it is far quicker without chance
            walks = [
                one for rival in rivals.without_chance()[-1:] for one in tried(handicapped(rival))
            ]
        trials = trials + walks
    found = Weighing(asked.problem, found.as_given, _best_of_each(trials), skipped)
    # A tiny share makes an outbreak so large that it is free of chance. Change gets that freedom.
    if any(one.unseen > 1 and found.behind(one.name) <= FAR_BEHIND for one in trials):
        trials = trials + [one for rival in rivals.without_chance() for one in tried(rival)]
    return Weighing(asked.problem, found.as_given, _best_of_each(trials), skipped)


def _best_of_each(trials: Sequence[Trial]) -> list[Trial]:
    """Of a cut and a drift, the better stands for changing transmission."""
    names = dict.fromkeys(one.name for one in trials)
    return [
        min((one for one in trials if one.name == name), key=lambda one: one.score)
        for name in names
    ]
