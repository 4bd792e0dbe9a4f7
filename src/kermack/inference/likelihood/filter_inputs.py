"""What both filters take: the plan of the counts, their terms, and the uncertain first state."""

from __future__ import annotations

import itertools
from collections.abc import Collection
from functools import cached_property

import numpy as np

from kermack.binding.bound_model import BoundModel
from kermack.engine.filtering import plan as pl
from kermack.engine.filtering.kalman import Start
from kermack.engine.filtering.moves import moves_of
from kermack.inference.observation.model import ObservationModel
from kermack.inference.parameters import unknowns as un
from kermack.inference.process import Process
from kermack.language import initial
from kermack.language.runs import Runs, unrolled
from kermack.language.system import lower

Array = np.ndarray

_SLICES = 20  # of an interval, over each of which a particle holds a rate that depends on t
_UNOBSERVED = np.nan


class FilterInputs:
    """`step` is that of binomial dynamics, or None in continuous time.

    With `between`, the filter also stops at those times, and has one more series after the others:
    the new infections from each time to the next.
    """

    def __init__(
        self,
        process: Process,
        observation: ObservationModel,
        step: float | None,
        between: Array | None = None,
    ) -> None:
        self.process, self.observation, self.step = process, observation, step
        self.system = lower(process.model.structure)
        self.moves = moves_of(self.system)
        self.has_infections = between is not None
        self.times = observation.times if between is None else _merged(observation.times, between)

    def position(self, times: Array) -> Array:
        """Of each among the filter's own."""
        slack = 1e-9 * max(float(self.times[-1] - self.times[0]), 1e-9)
        return np.asarray(np.searchsorted(self.times, times - slack))

    @cached_property
    def plan(self) -> pl.CountPlan:
        seen, program = self.observation, self.moves.program
        rows = [(one.begins, one.ends, one.measure.is_flow) for one in seen.series]
        quantities = [[q for _, _, q in seen.counter.quantities(k)] for k in range(len(rows))]
        counts = seen.y
        if self.has_infections:
            rows.append((self.times[:-1], self.times[1:], True))
            quantities.append(
                list(program.states + np.flatnonzero(program.roles[1, program.states :]))
            )
            counts = np.r_[counts, np.full(len(self.times) - 1, _UNOBSERVED)]
        opened, closing = np.full((2, len(self.times), len(rows)), -1)
        count = itertools.count()
        for k, (begins, ends, is_flow) in enumerate(rows):
            for begin, end in zip(self.position(begins), self.position(ends), strict=True):
                closing[end, k] = next(count)
                opened[begin if is_flow else end : end, k] = closing[end, k]
        flows = np.array([is_flow for _, _, is_flow in rows])
        return pl.CountPlan(
            times=self.times,
            counts=counts,
            noise=seen.noise.filtered_as,
            open=opened,
            closing=closing,
            quantities=np.array([q for own in quantities for q in own], np.int64),
            first=np.cumsum([0, *map(len, quantities)]),
            tallies=np.where(flows, program.states + np.cumsum(flows) - 1, -1),
            size=program.states + int(flows.sum()),
        )

    def options(self, for_particles: bool = False) -> Array:
        interval = float(np.median(np.diff(self.observation.times)))
        longest = min(interval, 1.0) / (_SLICES if for_particles else 2)
        emptying = 10 / self.step if self.step else 4 / interval
        return np.array(
            [self.step or 0.0, longest if self.system.follows_time else np.inf, emptying, 0.0]
        )

    def terms(self, bound: BoundModel) -> Array:
        """(runs, counts, columns), as `engine.filtering.plan` describes them."""
        seen, plan, count = self.observation, self.plan, bound.count
        found = np.ones((count, len(plan.counts), pl.WEIGHTS + int(np.diff(plan.first).max())))
        found[:, :, pl.OFFSET] = 0.0
        observed, scales = found[:, : len(seen.y)], []
        for k, series in enumerate(seen.series):
            scales.append(np.ones((count, len(series.ends))))
            if not series.measure.is_plain:
                weights, offset = seen.counter.linear_form(
                    k, bound.values, count, lambda: self.process.solve(bound, seen.times).values
                )
                scales[k] = np.maximum(np.abs(weights).max(axis=2), 1e-300)
                observed[:, seen.owner == k, pl.OFFSET] = offset / scales[k]
                observed[:, seen.owner == k, pl.WEIGHTS : pl.WEIGHTS + weights.shape[2]] = (
                    weights / scales[k][:, :, None]
                )
        dispersion = seen.dispersion(bound.values, count)
        observed[:, :, pl.SHARE] = seen.reported(bound.values, scales)
        observed[:, :, pl.NOISY] = seen.noise.noisy_share(dispersion, seen.largest)
        observed[:, :, pl.DISPERSION] = dispersion
        return found

    def reports(self, terms: Array, expected: Array, rng: np.random.Generator) -> Array:
        """Counts as they might be observed, given the `expected` reports of each run's own path."""
        own, expected = terms[:, : expected.shape[1]], np.maximum(expected, 0.0)
        scattered = self.observation.noise.draw(rng, expected, own[:, :, pl.DISPERSION])
        if not self.observation.noise.needs_chance:
            return scattered
        share = np.clip(own[:, :, pl.SHARE], 1e-300, 1.0)
        thinned = rng.binomial(np.round(expected / share).astype(np.int64), share)
        return np.where(rng.random(expected.shape) < own[:, :, pl.NOISY], scattered, thinned)

    def runs(self, bound: BoundModel) -> Runs:
        return unrolled(self.system, bound.runs(), bound.values, float(self.times[-1]))

    def start(self, bound: BoundModel) -> Start:
        """A run that cannot start has NaN."""
        runs = self.runs(bound)
        sizes, n = runs.initial, runs.initial.shape[1]
        sizes[~self.process.can_start(bound, runs)] = np.nan
        part = sizes % 1 if self.system.structure.groups else 0.0
        variances = np.where(self._seeds, sizes, self._is_infected * part * (1 - part))
        taken = np.eye(n) - self._from_rest
        return Start(runs, np.ascontiguousarray((taken * variances[:, None]) @ taken.T))

    def first_states(self, sizes: Array, count: int, rng: np.random.Generator) -> Array:
        """`count` states in whole people, about the `sizes` of one run."""
        if not self._seeds.any() and (sizes % 1 == 0).all():
            return np.broadcast_to(sizes, (count, len(sizes)))
        found = rounded(
            np.broadcast_to(sizes, (count, len(sizes))), self.system.structure.width, rng
        )
        found[:, self._seeds] = rng.poisson(sizes[self._seeds], (count, self._seeds.sum()))
        rest = self._from_rest.any(axis=1)
        left = np.round(sizes + (sizes - found) @ self._from_rest.T)
        return np.where(rest, np.maximum(left, 0.0), found)

    def _marks(self, names: Collection[str]) -> Array:
        marked = [state in names for state in self.system.states]
        return np.repeat(marked, self.system.structure.width)

    @cached_property
    def is_susceptible(self) -> Array:
        structure = self.system.structure
        return self._marks(set(structure.infection.susceptible) & set(structure.people))

    @cached_property
    def _is_infected(self) -> Array:
        return self._marks(self.system.structure.infection.infected)

    @cached_property
    def _seeds(self) -> Array:
        """The states whose first size is Poisson, about a mean that is estimated."""
        seeds = (u for u in self.process.unknowns if u.role == un.SEED)
        return self._marks(
            {*(u.entry[0] if u.entry else u.name for u in seeds), *self.process.filled}
        )

    @cached_property
    def _from_rest(self) -> Array:
        """1 where the row's state has what the column's leaves of N."""
        structure = self.system.structure
        given = dict.fromkeys([*self.process.fixed, *self.process.unknowns.names])
        has_total = "N" in (*given, *structure.sizes) or structure.groups is not None
        rest = initial.remainder_compartment(structure, given) if has_total else None
        others = self._marks([name for name in structure.counted if name != rest])
        group = np.arange(len(others)) % structure.width
        return np.asarray(
            (np.outer(self._marks([rest or ""]), others) & (group[:, None] == group)) * 1.0
        )


def rounded(states: Array, groups: int, rng: np.random.Generator) -> Array:
    """Up or down by chance, which keeps each mean, and a whole total over the groups."""
    running = np.cumsum(states.reshape(len(states), -1, groups), axis=2)
    whole = np.floor(np.round(running, 9) + rng.random((*running.shape[:2], 1)))
    return np.reshape(np.diff(whole, axis=2, prepend=0.0), states.shape)


def _merged(times: Array, others: Array) -> Array:
    """`times`, with those of the `others` that are not already among them."""
    nearest = np.abs(others[:, None] - times).min(axis=1, initial=np.inf)
    return np.unique(np.r_[times, others[nearest > 1e-6 * (times[-1] - times[0])]])
