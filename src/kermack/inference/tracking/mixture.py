"""One round of the mixture Kalman filter (Chen and Liu 2000, J. R. Stat. Soc. B 62, 493).

Each hypothesis has a filter. Every few days each one branches: nothing happens, transmission jumps,
or a level is drawn anew. The branches are then thinned to a fixed number without bias, keeping each
at most once (Fearnhead and Clifford 2003, J. R. Stat. Soc. B 65, 887).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kermack.engine.lanes import LANES
from kermack.inference.tracking.filters import NO_JUMP, level_values
from kermack.inference.tracking.hypotheses import (
    FLATTENING,
    LEAST_EFFORT,
    Hypotheses,
    Prior,
    flattened,
)
from kermack.inference.tracking.start import Start
from kermack.inference.tracking.timeline import Moment
from kermack.progress import count_runs

Array = np.ndarray

_HINT_DAYS = 12.0  # in which a jump that an earlier round found loses its head start
_USUAL_EFFORT = 0.02  # the share that a jump has without a hint
_MOST_HINT = 3.0  # on the log scale
_NEGLIGIBLE = 18.0  # behind the best of its restriction, on the log scale


class Branching(NamedTuple):
    """For each hypothesis after it: its parent before, its jump, and its levels."""

    parents: Array
    jumps: Array
    levels: Array


@dataclass(frozen=True)
class Round:
    """The `last` hypotheses have seen all counts. `branchings` go by their moment's position."""

    prior: Prior
    start: Start
    firsts: Array  # for each filter at the start, its hypothesis there
    branchings: dict[int, Branching]
    last: Hypotheses

    def lineages(self, chosen: Array) -> tuple[Array, dict[int, Branching]]:
        """The hypotheses of `start` that these come from, and their branchings since."""
        history = {}
        for position, branching in reversed(self.branchings.items()):
            history[position] = Branching(*(part[..., chosen] for part in branching))
            chosen = branching.parents[chosen]
        return self.firsts[chosen], history

    @property
    def as_they_began(self) -> Hypotheses:
        firsts = self.lineages(np.arange(len(self.last)))[0]
        return replace(self.last, levels=self.start.levels[:, firsts])

    @cached_property
    def jump_chances(self) -> tuple[Array, Array]:
        """The times of the branchings, and the share of effort that each jump there deserved."""
        effort = flattened(self.last.log_weights + self.prior.log_priors[self.last.restrictions])
        history, kinds = self.lineages(np.arange(len(self.last)))[1], len(self.start.model.jumps)
        times = [self.start.timeline.moments[position].time for position in history]
        shares = [np.bincount(own.jumps - NO_JUMP, effort, kinds + 1) for own in history.values()]
        return np.array(times), np.reshape(shares, (-1, kinds + 1))

    def hints(self, time: float, span: float) -> Array:
        """The log of how much more effort no jump, and then each jump, deserves about `time`."""
        times, shares = self.jump_chances
        near = np.exp(-np.abs(times - time) / (0.5 * span)) @ shares
        return np.append(0.0, np.minimum(np.log1p(near[1:] / _USUAL_EFFORT), _MOST_HINT))


def run_round(
    prior: Prior,
    start: Start,
    drawn: Hypotheses,
    earlier: Round | None,
    most: int,
    rng: np.random.Generator,
) -> Round:
    """With at `most` so many filters after the first branching."""
    drawn = replace(drawn, log_weights=np.where(start.can_start, drawn.log_weights, -np.inf))
    firsts, hypotheses = _padded(np.arange(len(drawn)), drawn)
    filters, moments, branchings = start.filters(firsts)[0], start.timeline.moments, {}
    hints = np.zeros(len(hypotheses))
    for position, moment in enumerate(moments):
        filters.advance(moment)
        densities = sum(filters.observe(*count).log_density for count in moment.counts)
        log_weights = np.fmax(hypotheses.log_weights + densities, -np.inf)
        hypotheses = replace(hypotheses, log_weights=log_weights)
        if moment.branch and np.isfinite(log_weights).any():
            branches, jumps = _branches(prior, start, hypotheses, moment, rng)
            # What earlier rounds knew of the whole file matters less as this one sees more of it.
            hints = np.repeat(
                hints * np.exp(-moment.branch / start.timeline.day / _HINT_DAYS), len(jumps)
            )
            if earlier:
                hints += np.tile(
                    earlier.hints(moment.time, moment.branch)[jumps - NO_JUMP], len(hypotheses)
                )
            foresight = hints + (1 - position / len(moments)) * branches.log_favour
            kept, survivors = thinned(prior, branches, foresight, most, rng)
            hints = hints[kept]
            branching = Branching(kept // len(jumps), jumps[kept % len(jumps)], survivors.levels)
            filters, hypotheses, branchings[position] = (
                filters.take(branching.parents),
                survivors,
                branching,
            )
            filters.branch(branching.levels, branching.jumps, moments[position + 1].length)
            count_runs(len(hypotheses))
    is_sound = np.isfinite(filters.bank.means).all(axis=0)
    last = replace(hypotheses, log_weights=np.where(is_sound, hypotheses.log_weights, -np.inf))
    return Round(prior, start, firsts, branchings, last)


def _branches(
    prior: Prior, start: Start, parents: Hypotheses, moment: Moment, rng: np.random.Generator
) -> tuple[Hypotheses, Array]:
    """The branches of each parent side by side, and the jump that each of them is."""
    model, timeline = start.model, start.timeline
    values, days = level_values(model.choices, parents.levels), moment.branch / timeline.day
    for_cuts, for_others = timeline.cut_hazard(moment.time), float(timeline.can_drift(moment.time))
    hazards = [
        jump.share * values[jump.hazard] * (for_cuts if jump.mean < 0 else for_others)
        for jump in model.jumps
    ]
    levels = [parents.levels] * (1 + len(hazards))
    for k, choice in enumerate(model.choices):
        if choice.switching:
            running = np.cumsum(prior.levels[k], axis=1)[parents.restrictions]
            switched = parents.levels.copy()
            switched[k] = (running < rng.uniform(1e-9, 1 - 1e-9, (len(parents), 1))).sum(axis=1)
            hazards.append(for_others * choice.switching * (switched[k] != parents.levels[k]))
            levels.append(switched)
    odds = np.column_stack([np.ones(len(parents)), *(days * hazard for hazard in hazards)])
    log_chances = np.log(odds / odds.sum(axis=1, keepdims=True))
    branches = Hypotheses(
        restrictions=np.repeat(parents.restrictions, len(levels)),
        levels=np.stack(levels, axis=2).reshape(len(parents.levels), -1),
        log_weights=(parents.log_weights[:, None] + log_chances).ravel(),
        log_favour=np.repeat(parents.log_favour, len(levels)),
    )
    jumps = np.full(len(levels), NO_JUMP)
    jumps[1 : 1 + len(model.jumps)] = range(len(model.jumps))
    return branches, jumps


def thinned(
    prior: Prior, branches: Hypotheses, foresight: Array, most: int, rng: np.random.Generator
) -> tuple[Array, Hypotheses]:
    priority = _priorities(prior, branches, foresight)
    ordered = np.sort(priority[priority > 0])
    chances = (priority > 0) * 1.0
    if len(ordered) > most:  # the highest are certain, and the others share the places left
        places = most - np.arange(len(ordered))[::-1]
        thresholds = np.cumsum(ordered) / np.maximum(places, 1e-9)
        chances = np.minimum(priority / thresholds[places > 0].min(), 1.0)
    running = np.floor(np.cumsum(chances) + rng.uniform(1e-6, 1 - 1e-6))
    kept = np.flatnonzero(np.diff(running, prepend=0.0))[:most]
    reweighted = replace(
        branches, log_weights=branches.log_weights - np.log(np.fmax(chances, 1e-300))
    )
    return _padded(kept, reweighted)


def _priorities(prior: Prior, branches: Hypotheses, foresight: Array) -> Array:
    scores, groups = branches.log_weights + foresight, branches.restrictions
    best = np.array([scores[groups == k].max(initial=-1e300) for k in range(len(prior.log_priors))])
    behind = best[groups] - scores
    within = np.where(behind < _NEGLIGIBLE, np.exp(-FLATTENING * behind), 0.0)
    sums, standing = np.bincount(groups, within, len(best)), best + prior.log_priors
    mass = sums * np.exp(FLATTENING * (standing - standing.max()))
    effort = mass / mass.sum() + LEAST_EFFORT
    return np.asarray(within * (effort / np.maximum(sums, 1e-300))[groups])


def _padded(kept: Array, hypotheses: Hypotheses) -> tuple[Array, Hypotheses]:
    """With copies of no weight, up to a multiple of LANES."""
    filled = np.r_[kept, np.full(-len(kept) % LANES, kept[-1])]
    chosen = hypotheses.take(filled)
    chosen.log_weights[len(kept) :] = -np.inf
    return filled, chosen
