"""`Projection`: the way into the future, and into a past that did not happen."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from kermack.binding.bound_model import BoundModel
from kermack.inference.likelihood.filter_inputs import rounded
from kermack.inference.projection.chance import drawn_moves, likeliest_moves, with_same_luck
from kermack.inference.projection.draws import Course, Draws
from kermack.inference.projection.forced import Forced, following_path
from kermack.inference.projection.layout import Layout
from kermack.progress import count_runs

Array = np.ndarray

_FINE_STEPS, _COARSER = 64, 8  # after so many steps, one may be so many times as long
_FINE_ROWS, _COARSE_ROWS = 56, 80
_FORCING, _CHANCE, _REPLAY = 1, 2, 3  # streams of random numbers
_SAME = 1e-5  # a relative difference in a flow that is only the solver's error


@dataclass(frozen=True)
class Change:
    """The model from the last count on, and before it if that differs from what was fitted.

    Each has a run for each of the `chosen` draws. Without chance, `later` holds from the start.
    """

    chosen: Array
    later: BoundModel
    earlier: BoundModel | None = None


@dataclass(frozen=True, eq=False)
class Projection:
    """The draws carried on through the `later` times. Every change shares their luck."""

    draws: Draws
    later: Array

    @staticmethod
    def until(draws: Draws, end: float) -> Projection:
        """At first by the rows of a forecast, so that it is that forecast, and then in strides."""
        rows = int(np.ceil((end - draws.now) / draws.row - 1e-9))
        strides = np.linspace(min(_FINE_ROWS, rows), rows, _COARSE_ROWS).round()
        kept = np.unique(np.r_[1 : min(_FINE_ROWS, rows) + 1, strides])
        return Projection(draws, np.minimum(draws.now + draws.row * kept[kept > 0], end))

    def course(self, change: Change | None = None, with_past: bool = True) -> Course:
        """From the start, or without the past from the last count."""
        with np.errstate(all="ignore"):
            if self.draws.person is None:
                return self._without_chance(change)
            baseline = self._whole if with_past else self._future[0]
            return baseline if change is None else self._replayed(change)

    @cached_property
    def fitted(self) -> Forced:
        return Forced(self.draws, following_path(self.draws), np.arange(self.draws.count))

    @cached_property
    def _steps(self) -> Array:
        """The last count's time, and the end of each step."""
        times = [self.draws.now]
        for end in self.later:
            longest = self.draws.longest_step * (1 if len(times) <= _FINE_STEPS else _COARSER)
            parts = max(int(np.ceil((end - times[-1]) / longest - 1e-9)), 1)
            times += np.linspace(times[-1], end, parts + 1)[1:].tolist()
        return np.array(times)

    def _rng(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([self.draws.seed, *stream])

    def _without_chance(self, change: Change | None) -> Course:
        draws, steps = self.draws, self._steps
        future, last = draws.future(self._rng(_FORCING)), draws.states[:, -1]
        ahead = [future.step(start, end - start, last) for start, end in pairwise(steps)]
        times, forcing = np.r_[draws.times, steps[1:]], draws.forcing.followed_by(ahead)
        forced = Forced(draws, change.later, change.chosen) if change else self.fitted
        return Course(forced.plain, times, forced.solved(times, forcing), forcing, future)

    @cached_property
    def _future(self) -> tuple[Course, Array]:
        """From the last count, with what each flow was expected to move in each step."""
        draws, forced, rng = self.draws, self.fitted, self._rng(_CHANCE)
        person, future = draws.person or 1.0, draws.future(self._rng(_FORCING))
        width = forced.bound.model.structure.width
        states = person * rounded(draws.states[:, -1] / person, width, rng)
        rows, forcings = [np.hstack([states, np.zeros((draws.count, len(forced.ends)))])], []
        means = np.empty((draws.count, len(self._steps) - 1, len(forced.ends)))
        for k, (start, end) in enumerate(pairwise(self._steps)):
            forcings.append(future.step(start, end - start, states))
            means[:, k] = forced.expected(states, (start, end), forcings[-1])
            moved = person * drawn_moves(states / person, means[:, k] / person, forced, rng)
            states = states + moved @ forced.moves
            rows.append(np.hstack([states, moved]))
            count_runs(draws.count)
        forcing = draws.forcing.followed_by(forcings)
        return Course(forced.plain, self._steps, np.stack(rows, axis=1), forcing, future), means

    @cached_property
    def _past(self) -> tuple[Array, Array]:
        """The engine's values up to the last count, and what each flow was expected to move."""
        draws, forced = self.draws, self.fitted
        states = np.concatenate([draws.states[:, :-1], self._future[0].states[:, :1]], axis=1)
        moved, means = np.zeros((2, draws.count, len(draws.times), len(forced.ends)))
        for k, step in enumerate(pairwise(draws.times), start=1):
            means[:, k] = forced.expected(states[:, k - 1], step, draws.forcing.at(k - 1))
            change = states[:, k] - states[:, k - 1]
            moved[:, k] = likeliest_moves(change, means[:, k], forced.moves)
            count_runs(draws.count)
        return np.dstack([states, moved]), means[:, 1:]

    @cached_property
    def _whole(self) -> Course:
        ahead = self._future[0]
        values = np.concatenate([self._past[0], ahead.values[:, 1:]], axis=1)
        times = np.r_[self.draws.times, ahead.times[1:]]
        return Course(ahead.bound, times, values, ahead.forcing, ahead.future)

    def _replayed(self, change: Change) -> Course:
        """Step by step, each flow keeps the baseline's luck at the rate that the change gives."""
        baseline, chosen, now = self._whole, change.chosen, len(self.draws.times) - 1
        later = Forced(self.draws, change.later, chosen)
        earlier = Forced(self.draws, change.earlier or change.later, chosen)
        fitted = Layout.of(baseline.bound.system, change.later.system)
        past = Layout.of(earlier.plain.system, change.later.system)
        was, moved = fitted.states(baseline.states[chosen]), fitted.flows(baseline.moved[chosen])
        usual = fitted.flows(np.hstack([self._past[1][chosen], self._future[1][chosen]]))
        was += fitted.added(change.later.state())[:, None]
        states = was.copy()
        for k in range(0 if change.earlier else now, len(baseline.times) - 1):
            step, forcing = (baseline.times[k], baseline.times[k + 1]), baseline.forcing.at(k)
            if k < now:
                instead = past.flows(earlier.expected(states[:, k, past.of_states], step, forcing))
            else:
                instead = later.expected(states[:, k], step, forcing)
            other = self._instead(later, states[:, k], moved[:, k + 1], (usual[:, k], instead), k)
            # A smoothed path moves some people where none were expected, but not out of nowhere.
            emptied = (states[:, k] < 0.01 * was[:, k]) @ np.maximum(-later.moves.T, 0.0)
            other[(emptied > 0) & (instead < _SAME * (self.draws.person or 1.0))] = 0.0
            shift = states[:, k] - was[:, k] + (other - moved[:, k + 1]) @ later.moves
            shift -= fitted.dropped(baseline.moved[chosen, k + 1], self.fitted.moves)
            states[:, k + 1], moved[:, k + 1] = np.maximum(was[:, k + 1] + shift, 0.0), other
            count_runs(len(chosen))
        values = np.dstack([states, moved])
        return Course(change.later, baseline.times, values, baseline.forcing, baseline.future)

    def _instead(
        self, flows: Forced, states: Array, moved: Array, means: tuple[Array, Array], step: int
    ) -> Array:
        """What the flows move, had their `means` been the second in place of the first."""
        (usual, instead), person = means, self.draws.person or 1.0
        instead = np.where(np.abs(instead - usual) <= _SAME * usual, usual, instead)
        in_people = moved / person, usual / person, instead / person
        other = person * with_same_luck(*in_people, flows.is_transfer, self._rng(_REPLAY, step))
        sources, arriving = flows.ends[:, 0], other @ np.maximum(flows.moves, 0.0)
        room = np.where(sources >= 0, (states + arriving)[:, sources], np.inf)
        return np.asarray(np.where(instead == usual, other, np.minimum(other, room)))
