"""Posterior draws by emcee, on the lanes, from independent ensembles that start at the mode.

Moves alternate between differential evolution (ter Braak 2006, Stat. Comput. 16, 239) and
independent proposals from a mixture that was fitted to the round before. Every round but the last
is discarded, so the kept draws come from a fixed kernel.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from threading import Event
from typing import NamedTuple

import numpy as np

from kermack.errors import ComputationError
from kermack.inference.estimation.convergence import effective_size, rhat
from kermack.inference.estimation.mixture import Mixture
from kermack.inference.estimation.objective import FINE, Objective
from kermack.inference.estimation.optimiser import Searches, covariance, minimise
from kermack.inference.parameters import unknowns as un
from kermack.inference.parameters.priors import LogPrior
from kermack.inference.problem import Problem
from kermack.progress import progress
from kermack.workers import each

ENSEMBLES, WALKERS, KEPT = 4, 128, 16  # KEPT is the draws from each walker
MOST_RHAT, LEAST_DRAWS = 1.01, 1000
_TIGHT = 2.0  # in log units above the median: a longer tail suits only the logarithmic scale
_NEAR_ZERO = 0.7  # and below it
_WARM_UP = 16
_ROUNDS = (32, 64, 128, 256, 512, 1024, 2048)
# Walkers that never moved would each count as one effective draw, so more is asked of each.
_LEAST_FOR_A_WALKER = 6
_CANNOT_START = "No values near the best fit can be run, so sampling cannot start."


class Chains(NamedTuple):
    """`points` is (ensembles, walkers, draws, unknowns)."""

    points: np.ndarray
    mode: np.ndarray
    steps: int


def judge(draws: np.ndarray) -> tuple[float, float]:
    """The effective size and R-hat of one quantity's draws (ensembles, walkers, draws)."""
    by_time = draws.transpose(0, 2, 1).reshape(len(draws), -1)
    return effective_size(draws.reshape(len(draws), -1)), rhat(by_time)


class _Proposal:
    """Independent proposals, with the logarithms that are marked `plain` undone.

    A ridge such as beta - gamma is straight on the plain scale, and bends where gamma nears 0 on
    the logarithmic one. Proposals on that scale alone seldom reach the tail.
    """

    def __init__(
        self, cloud: np.ndarray, plain: np.ndarray, parts: int, rng: np.random.RandomState
    ) -> None:
        self.plain, self.shift = plain, np.median(cloud[:, plain], axis=0)
        self.mixture = Mixture.fitted(self._undone(cloud), parts, rng)

    def _undone(self, points: np.ndarray) -> np.ndarray:
        found = points.copy()
        found[:, self.plain] = np.exp(np.minimum(points[:, self.plain] - self.shift, 100.0))
        return found

    def __call__(
        self, points: np.ndarray, rng: np.random.RandomState
    ) -> tuple[np.ndarray, np.ndarray]:
        new = self.mixture.draw(len(points), rng)
        is_valid = np.asarray((new[:, self.plain] > 0).all(axis=1))
        new[:, self.plain] = np.log(np.maximum(new[:, self.plain], 1e-300)) + self.shift
        both = np.concatenate([points, np.where(is_valid[:, None], new, points)])
        densities = self.mixture.log_density(self._undone(both)) + both[:, self.plain].sum(axis=1)
        return both[len(points) :], densities[: len(points)] - densities[len(points) :]


def _scales(unknowns: un.Unknowns, cloud: np.ndarray) -> list[np.ndarray]:
    """For each proposal, what it takes plainly. A second one pays where an unknown nears 0."""
    low, middle, top = np.quantile(cloud, [0.01, 0.5, 0.99], axis=0)
    plain = ~unknowns.marks(un.TIME, un.REAL) & (top - middle < _TIGHT)
    is_bent = (plain & ~unknowns.marks(un.DISPERSION) & (middle - low > _NEAR_ZERO)).any()
    return [np.zeros_like(plain), plain] if is_bent else [np.zeros_like(plain)]


class _Ensemble:
    def __init__(
        self,
        objective: Objective,
        start: Searches | np.ndarray,
        stream: np.random.SeedSequence,
        halt: Event,
    ) -> None:
        assert objective.prior is not None
        self.objective, self.bounds, self.halt = objective, objective.prior.bounds, halt
        self.rng = np.random.RandomState(np.random.MT19937(stream))
        self.walkers = max(WALKERS, 4 * len(objective.unknowns))
        first = self._scattered(start) if isinstance(start, Searches) else self._chosen(start)
        self.history = first[None]

    def log_posterior(self, points: np.ndarray) -> np.ndarray:
        inside = ((points >= self.bounds[0]) & (points <= self.bounds[1])).all(axis=1)
        found = np.full(len(points), -np.inf)
        if inside.any() and not self.halt.is_set():
            found[inside] = -self.objective.at(points[inside])
        return found

    def _chosen(self, draws: np.ndarray) -> np.ndarray:
        """Among the better half of some approximate draws."""
        draws = np.unique(draws, axis=0)
        heights = self.log_posterior(draws)
        better = draws[np.isfinite(heights) & (heights >= np.median(heights))]
        if len(better) < self.walkers // 2:
            raise ComputationError(_CANNOT_START)
        return np.asarray(np.resize(self.rng.permutation(better), (self.walkers, draws.shape[1])))

    def _scattered(self, modes: Searches) -> np.ndarray:
        """About the modes, as wide as the curvature says, and closer where that lands badly."""
        own = np.arange(self.walkers) % len(modes.points)
        shapes = (
            Mixture.around(0 * p, covariance(c))
            for p, c in zip(modes.points, modes.curvature, strict=True)
        )
        offsets = np.stack([shape.draw(self.walkers, self.rng) for shape in shapes])[
            own, range(self.walkers)
        ]
        for _ in range(60):
            points = modes.points[own] + offsets
            points = np.where(
                (points < self.bounds[0]) | (points > self.bounds[1]),
                modes.points[own] - offsets,
                points,
            )
            poor = ~(self.log_posterior(points) > -modes.values[own] - 10 - points.shape[1])
            if not poor.any():
                return np.asarray(points)
            offsets[poor] *= 0.5 * self.rng.choice([-1.0, 1.0], offsets[poor].shape)
        raise ComputationError(_CANNOT_START)

    def run(self, steps: int) -> np.ndarray:
        """The walkers (steps, walkers, unknowns) after each further step."""
        import emcee

        size, history = self.history.shape[2], self.history
        cloud = history[len(history) // 3 :: max(1, len(history) // KEPT)].reshape(-1, size)
        parts = 1 if steps < _ROUNDS[0] else 3 if steps == _ROUNDS[0] else 10
        scales = _scales(self.objective.unknowns, cloud)
        proposals = [_Proposal(cloud, plain, parts, self.rng) for plain in scales]
        moves = [
            *((emcee.moves.MHMove(proposal), 0.8 / len(scales)) for proposal in proposals),
            (emcee.moves.DEMove(), 0.12),
            (emcee.moves.DEMove(gamma0=0.15), 0.08),
        ]
        sampler = emcee.EnsembleSampler(
            self.walkers, size, self.log_posterior, vectorize=True, moves=moves
        )
        start = emcee.State(history[-1], random_state=self.rng.get_state())
        found = []
        with np.errstate(invalid="ignore"):
            for state in sampler.sample(
                start, iterations=steps, store=False, skip_initial_state_check=True
            ):
                found.append(state.coords.copy())
                if self.halt.is_set():
                    break
        self.rng.set_state(sampler.random_state)
        self.history = np.array(found)
        return self.history


def sample(
    problem: Problem,
    prior: LogPrior,
    starts: np.ndarray,
    seed: int,
    workers: int,
    most_steps: int = _ROUNDS[-1],
    are_draws: bool = False,
) -> Chains:
    """Draws from the posterior, until the ensembles agree or a round has `most_steps`.

    The walkers begin about the modes that `starts` lead to, or among them if they `are_draws`.
    """
    is_small = np.abs(problem.observation.y).max() < 1e6
    precision = FINE._replace(tolerance=1e-7) if is_small else FINE
    objective = Objective(problem.likelihood, prior, precision=precision)
    modes = None if are_draws else _modes(objective, starts)
    mode = starts[objective.at(starts).argmin()] if modes is None else modes.points[0]
    halt = Event()
    ensembles = [
        _Ensemble(objective, starts if modes is None else modes, stream, halt)
        for stream in np.random.SeedSequence(seed).spawn(ENSEMBLES)
    ]
    # Threads pay only where the engine, which frees the interpreter, takes most of the time.
    is_heavy = (
        problem.chance or len(problem.observation.times) * problem.model.structure.width > 150
    )
    with ExitStack() as stack:
        pool = (
            stack.enter_context(ThreadPoolExecutor(workers)) if workers > 1 and is_heavy else None
        )
        stack.callback(halt.set)
        advance = stack.enter_context(progress("Sampling, steps", None))
        for steps in (_WARM_UP, *_ROUNDS):
            runs = []
            for run in each(_Ensemble.run, [(ensemble, steps) for ensemble in ensembles], pool):
                runs.append(run[:: -max(1, steps // KEPT)][::-1].transpose(1, 0, 2))
                advance(steps)
            points = np.array(runs)
            if steps >= most_steps or (steps > _WARM_UP and _has_mixed(points)):
                break
    return Chains(points, mode, steps)


def _modes(objective: Objective, starts: np.ndarray) -> Searches:
    modes = minimise(objective, starts, 100, 1e-4, compete=True).ranked()
    return modes.take(np.flatnonzero(modes.values < modes.values[0] + 6)[:4])


def _has_mixed(points: np.ndarray) -> bool:
    needed = _LEAST_FOR_A_WALKER * points.shape[0] * points.shape[1]
    verdicts = (judge(points[..., k]) for k in range(points.shape[-1]))
    return all(size >= needed and ratio < (1 + MOST_RHAT) / 2 for size, ratio in verdicts)
