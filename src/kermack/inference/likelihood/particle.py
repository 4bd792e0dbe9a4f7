"""The likelihood of a model that spreads by chance, estimated without bias by particle filters.

An estimate is not smooth, so the search works on a `CorrectedLikelihood` that is fitted to many.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kermack.engine.filtering import plan as pl
from kermack.engine.filtering.particles import Filtered, run_filter
from kermack.inference.likelihood.filter_inputs import FilterInputs
from kermack.language.runs import Runs
from kermack.progress import count_runs
from kermack.workers import in_threads

Array = np.ndarray

MOST_PARTICLES = 4_000_000
MOST_HELD = 60_000_000  # particles times their states and tallies
_HELD_BY_ALL = 30_000_000  # the same over the threads, which more cores must not multiply


@dataclass(frozen=True)
class ParticleFilter:
    """A filter's draws depend only on the seed, its `purpose` and its place among the points."""

    inputs: FilterInputs
    particles: int
    seed: int
    workers: int

    def run(self, points: Array, purpose: int, **wanted: Any) -> list[Filtered]:
        """One filter for each point. `wanted` are the keywords of `run_filter`."""
        inputs, options = self.inputs, self.inputs.options(for_particles=True)

        def work(rows: slice) -> list[Filtered]:
            bound = inputs.process.bind(points[rows])
            runs, terms, found = inputs.runs(bound), inputs.terms(bound), []
            for k, place in enumerate(range(rows.start, rows.stop)):
                rng = np.random.default_rng([self.seed, purpose, place])
                first = inputs.first_states(np.maximum(runs.initial[k], 0.0), self.particles, rng)
                run = Runs(runs.parameters[k : k + 1], first, runs.changes[k : k + 1])
                found.append(
                    run_filter(inputs.moves, inputs.plan, terms[k], run, options, rng, **wanted)
                )
            return found

        workers = min(self.workers, max(_HELD_BY_ALL // (self.particles * inputs.plan.size), 1))
        size = int(np.clip(len(points) // (4 * workers), 1, 16))
        tasks = [slice(k, min(k + size, len(points))) for k in range(0, len(points), size)]
        parts = in_threads(work, tasks, workers, lambda: options.put(pl.HALT, 1.0), count_runs)
        return [one for part in parts for one in part]

    def replicates(self, point: Array, count: int, purpose: int) -> list[Filtered]:
        return self.run(np.tile(point, (count, 1)), purpose)


def averaged(filters: Sequence[Filtered]) -> tuple[float, float]:
    """The log of the mean likelihood, and its standard error. Not all filters may be lost."""
    logs = np.array([one.log_likelihood for one in filters])
    ratios = np.exp(logs - logs.max())
    error = ratios.std(ddof=1) / ratios.mean() / math.sqrt(len(logs))
    return float(logs.max() + math.log(ratios.mean())), float(error)
