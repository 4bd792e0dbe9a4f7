"""Chance in one step of a projection: drawing it, reading it off a path, and keeping it."""

from __future__ import annotations

import numpy as np

from kermack.inference.projection.forced import Forced

Array = np.ndarray

_MOST_PEOPLE = 1e17  # that NumPy can draw


def drawn_moves(states: Array, expected: Array, flows: Forced, rng: np.random.Generator) -> Array:
    """Whole people for each flow, in a chain of binomials whose means are `expected`.

    Each flow draws from those in its source by then, so nobody leaves twice.
    """
    present, usual, moved = states.round(), states.copy(), np.empty(expected.shape)
    for flow, (source, target) in enumerate(flows.ends):
        mean = np.minimum(np.nan_to_num(expected[:, flow]), _MOST_PEOPLE)
        people = np.nan_to_num(present[:, source]) if source >= 0 else np.full(len(mean), np.inf)
        people = np.clip(people, 0.0, _MOST_PEOPLE)
        if flows.is_transfer[flow]:
            moved[:, flow] = np.minimum(mean.round(), people)
        elif source < 0:
            moved[:, flow] = rng.poisson(mean)
        else:
            chance = np.clip(np.nan_to_num(mean / usual[:, source]), 0.0, 1.0)
            moved[:, flow] = rng.binomial(people.astype(np.int64), chance)
        for end, sign in ((source, -1.0), (target, 1.0)):
            if end >= 0:
                present[:, end] += sign * moved[:, flow]
                usual[:, end] += sign * mean
    return np.where(np.isnan(expected), np.nan, moved)


def likeliest_moves(change: Array, expected: Array, moves: Array) -> Array:
    """What the flows moved, given the `change` in the states (draws, states).

    It is the conditional mean where each flow has a variance equal to its mean.
    """
    spread = np.nan_to_num(expected)[:, :, None] + 1e-6 * np.nanmean(expected)
    covariance = moves.T @ (spread * moves)
    ridge = 1e-9 * np.einsum("daa->da", covariance) + 1e-300
    covariance += ridge[:, :, None] * np.eye(moves.shape[1])
    misses = np.nan_to_num(change - expected @ moves)[:, :, None]
    return np.asarray(expected + ((spread * moves) @ np.linalg.solve(covariance, misses))[:, :, 0])


def with_same_luck(
    moved: Array, expected: Array, instead: Array, is_exact: Array, rng: np.random.Generator
) -> Array:
    """What flows would have moved, had their means been `instead`.

    A lower rate keeps a share of the events, and a higher one adds new events to them all. This is
    the coupling of Poisson processes of Kaminsky and others (2019), Phil. Trans. R. Soc. B 374,
    20180279. An unchanged rate moves exactly what it did, and a flow that `is_exact` has no chance.
    """
    share = np.where(instead < expected, instead / expected, 1.0)
    added = np.clip(np.nan_to_num(instead - expected), 0.0, _MOST_PEOPLE)
    other = moved * share + np.where(is_exact, added, rng.poisson(added))
    return np.where(np.isnan(instead), np.nan, other)
