"""Drawing hypotheses: a restriction, and a level for each choice.

The first round draws from a flattened prior. Later ones draw near what did well, and are weighted
back to the prior, as in population Monte Carlo (Cappé and others 2004, J. Comput. Graph. Stat. 13,
907).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kermack.inference.tracking.part import Choice
from kermack.inference.tracking.restrictions import RESTRICTIONS, Restriction

Array = np.ndarray

FLATTENING = 0.6  # the power of a weight by which effort is shared, so that the unlikely are tried
LEAST_EFFORT = 0.04  # for each restriction, however far behind it is
_ANCHORS = 24
_FROM_PRIOR, _TO_NEIGHBOUR = 0.25, 0.3  # the chances that a level is not its anchor's


@dataclass(frozen=True)
class Hypotheses:
    """`levels` are (choices, hypotheses). Weights add up to the evidence within a restriction.

    `log_favour` is how much more often each was drawn than its prior would have it.
    """

    restrictions: Array
    levels: Array
    log_weights: Array
    log_favour: Array

    def __len__(self) -> int:
        return len(self.restrictions)

    def take(self, chosen: Array) -> Hypotheses:
        return Hypotheses(*(part[..., chosen] for part in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Prior:
    choices: Sequence[Choice]

    @cached_property
    def restrictions(self) -> list[Restriction]:
        return [restriction for restriction in RESTRICTIONS if restriction.prior(self.choices)]

    @cached_property
    def log_priors(self) -> Array:
        """Of the restrictions."""
        return np.log([restriction.prior(self.choices) for restriction in self.restrictions])

    @cached_property
    def levels(self) -> list[Array]:
        """For each choice, the prior (restrictions, levels) of its levels."""
        tables = (
            np.array([r.weights(choice) for r in self.restrictions]) for choice in self.choices
        )
        return [table / table.sum(axis=1, keepdims=True) for table in tables]

    def log_evidence(self, hypotheses: Hypotheses) -> Array:
        """Of each restriction."""
        evidence = np.full(len(self.restrictions), -np.inf)
        np.logaddexp.at(evidence, hypotheses.restrictions, hypotheses.log_weights)
        return evidence

    def drawn(self, count: int, earlier: Hypotheses | None, rng: np.random.Generator) -> Hypotheses:
        """At most `count`, since each is kept once. `earlier` ones have seen the counts."""
        log_mass = self.log_priors + (self.log_evidence(earlier) if earlier else 0.0)
        effort = flattened(log_mass) + LEAST_EFFORT
        counts = np.ceil(count * effort / effort.sum() - 0.99).astype(int)
        parts = [self._within(k, n, earlier, rng) for k, n in enumerate(counts)]
        fields = zip(*(vars(part).values() for part in parts), strict=True)
        return Hypotheses(*(np.concatenate(field, axis=-1) for field in fields))

    def _within(
        self, restriction: int, count: int, earlier: Hypotheses | None, rng: np.random.Generator
    ) -> Hypotheses:
        priors = [table[restriction] for table in self.levels]
        proposals = self._proposals(restriction, earlier, rng)
        anchors = np.arange(count) % len(proposals[0])
        strata = rng.permuted(np.tile(np.arange(count), (len(priors), 1)), axis=1)
        drawn = [
            (np.cumsum(proposal, axis=1)[anchors] < share[:, None]).sum(axis=1)
            for proposal, share in zip(proposals, (strata + 0.5) / count, strict=True)
        ]
        levels = np.unique(np.array(drawn), axis=1)
        chances = np.prod([q[:, own] for q, own in zip(proposals, levels, strict=True)], axis=0)
        chance = np.minimum(
            np.bincount(anchors, minlength=len(chances)) @ chances / count, 1 - 1e-12
        )
        log_prior = np.log([p[own] for p, own in zip(priors, levels, strict=True)]).sum(axis=0)
        # Each is weighted by the chance that it was drawn at all (Horvitz and Thompson 1952).
        drawn_at_all = -np.expm1(count * np.log1p(-chance))
        if sum(np.count_nonzero(prior) > 1 for prior in priors) <= 1:  # strata then miss fewer
            drawn_at_all = np.minimum(count * chance, 1.0)
        log_weights = log_prior - np.log(drawn_at_all)
        favour = np.log(chance) - log_prior
        return Hypotheses(np.full(len(chance), restriction), levels, log_weights, favour)

    def _proposals(
        self, restriction: int, earlier: Hypotheses | None, rng: np.random.Generator
    ) -> list[Array]:
        """For each choice, the chances (anchors, levels) of its levels."""
        flat = [_normalised(table[restriction][None] ** FLATTENING) for table in self.levels]
        if earlier is None or not np.isfinite(self.log_evidence(earlier)[restriction]):
            return flat
        own = np.where(earlier.restrictions == restriction, earlier.log_weights, -np.inf)
        anchors = earlier.levels[:, systematic(flattened(own), _ANCHORS, rng)]
        return [
            _FROM_PRIOR * prior + (1 - _FROM_PRIOR) * _near(choice, levels, prior > 0)
            for choice, levels, prior in zip(self.choices, anchors, flat, strict=True)
        ]


def _near(choice: Choice, anchors: Array, allowed: Array) -> Array:
    distance = np.abs(np.arange(len(choice.levels)) - anchors[:, None])
    return _normalised(
        ((distance == 0) + choice.ordered * _TO_NEIGHBOUR * (distance == 1)) * allowed
    )


def _normalised(table: Array) -> Array:
    return np.asarray(table / table.sum(axis=-1, keepdims=True))


def flattened(log_weights: Array) -> Array:
    return _normalised(np.exp(FLATTENING * (log_weights - log_weights.max())))


def systematic(chances: Array, count: int, rng: np.random.Generator) -> Array:
    """Positions drawn with one random number (Kitagawa 1996, J. Comput. Graph. Stat. 5, 1)."""
    running = np.cumsum(chances)
    return np.asarray(
        np.searchsorted(running, (np.arange(count) + rng.random()) / count * running[-1])
    )
