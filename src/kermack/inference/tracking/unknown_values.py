"""The model's values that are not given, as hidden states that never change.

A filter can follow only a narrow prior. So a wide one is split into a row of narrow Gaussians,
which are levels like any other (Alspach and Sorenson 1972, IEEE Trans. Autom. Control 17, 439).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kermack.binding.values import solve_for
from kermack.engine.filtering.moves import in_group
from kermack.inference.parameters import unknowns as un
from kermack.inference.parameters.priors import LogPrior
from kermack.inference.parameters.roles import later_pieces
from kermack.inference.parameters.unknowns import Unknown, Unknowns
from kermack.inference.tracking.part import Choice, Level, formula, hidden_name
from kermack.inference.tracking.setup import Setup
from kermack.language.syntax import expression as ex
from kermack.language.syntax.evaluation import Values, evaluate
from kermack.language.syntax.expression import Expr, Name

Array = np.ndarray

FIRST_R = hidden_name("first R")
# R at the start is lognormal with this median and standard deviation, between these ends.
R_MEDIAN, R_SD, R_ENDS = 1.8, 0.75, (0.4, 18.0)
COMPONENT_SD = 0.25
_SPACING = 1.6  # between components, in their standard deviations
_MOST_LEVELS = 24
_LATER_PIECE = (-2.0, 1.0)  # the range of the log of a schedule's later value over its first


@dataclass(frozen=True)
class Components:
    """Of one prior, on the scale of the search."""

    centres: Array
    weights: Array
    sd: float

    @property
    def prior_sd(self) -> float:
        mean = np.average(self.centres, weights=self.weights)
        return math.sqrt(np.average((self.centres - mean) ** 2, weights=self.weights) + self.sd**2)


@dataclass(frozen=True, eq=False)
class UnknownValues:
    """Unknowns are known by their positions among the problem's."""

    setup: Setup

    @property
    def unknowns(self) -> Unknowns:
        return self.setup.problem.unknowns

    @cached_property
    def tracked(self) -> list[int]:
        """All but those that the one model has in its own way."""
        shares = {series.share_name for series in self.setup.series}
        others = {un.DISPERSION, *([un.SEED] if self.setup.open_seeds else [])}
        members = enumerate(self.unknowns)
        return [k for k, u in members if u.role not in others and u.name not in shares]

    @cached_property
    def scaled_to_r(self) -> list[int]:
        """The first values of transmission, which take their prior from that of R."""
        later = later_pieces(self.setup.system.structure)
        free = (k for k in self.unknowns.positions(un.TRANSMISSION) if not self.unknowns[k].prior)
        first = [k for k in free if self.unknowns.names[k] not in later]
        return [] if self.setup.process.solved else first

    @cached_property
    def components(self) -> dict[int, Components]:
        return {k: self._components(k) for k in self.tracked if k not in self.scaled_to_r[:1]}

    def _components(self, position: int) -> Components:
        unknown = self.unknowns[position]
        if unknown.prior:
            components = _of_stated_prior(unknown)
        elif unknown.role == un.REPRODUCTION:
            components = _of_first_r()
        elif unknown.name in later_pieces(self.setup.system.structure):
            components = _evenly(*_LATER_PIECE)
        else:
            components = _evenly(
                *Unknowns([unknown]).coordinates(np.c_[list(unknown.likely)])[:, 0]
            )
        if any(unknown.name in time.names for time in self.setup.system.structure.times):
            return _finely(components)
        return components

    @cached_property
    def choices(self) -> list[Choice]:
        named = {self.state(k): components for k, components in self.components.items()}
        named |= {FIRST_R: _of_first_r()} if self.scaled_to_r else {}
        return [
            Choice(
                name,
                tuple(Level(w, {name: c}) for w, c in zip(own.weights, own.centres, strict=True)),
                ordered=True,
            )
            for name, own in named.items()
        ]

    def sd(self, position: int) -> float:
        """Within one component."""
        return self.components[position].sd if position in self.components else COMPONENT_SD

    def state(self, position: int) -> str:
        return hidden_name(f"unknown {self.unknowns.names[position]}")

    @property
    def states(self) -> list[str]:
        """That of each tracked unknown, and then the log of any parameter that follows from R0."""
        return [*map(self.state, self.tracked), *filter(None, [self._solved_state])]

    @property
    def _solved_state(self) -> str | None:
        solved = self.setup.process.solved
        return hidden_name(f"unknown {solved}") if solved else None

    @property
    def in_rates(self) -> dict[str, Expr]:
        """Each parameter of `Moves` that is unknown, in terms of its state."""
        groups, exprs = range(len(self.setup.population)), dict[str, Expr]()
        for k in self.tracked:
            unknown, value = self.unknowns[k], _natural(self.unknowns[k], Name(self.state(k)))
            names = [in_group(*unknown.entry)] if unknown.entry else []
            exprs |= dict.fromkeys(names or [in_group(unknown.name, g) for g in groups], value)
        if self._solved_state:
            value = formula("exp(state)", state=self._solved_state)
            exprs |= {in_group(str(self.setup.process.solved), g): value for g in groups}
        return {n: value for n, value in exprs.items() if n not in self.setup.moves.states}

    def centres(self, values: Values, count: int) -> Array:
        """The points that the levels of the `choices` stand for."""
        points = np.tile(self.setup.likely_point, (count, 1))
        for k in self.components:
            points[:, k] = values[self.state(k)]
        if self.scaled_to_r:
            points[:, self.scaled_to_r] += self._log_scale(points, np.exp(values[FIRST_R]))
        known = self.setup.process.bind(points).values
        for name, first in later_pieces(self.setup.system.structure).items():
            for k in (k for k in self.components if self.unknowns.names[k] == name):
                if not self.unknowns[k].prior and first.names <= known.keys():
                    level = np.broadcast_to(
                        evaluate(first, known), (count, len(self.setup.population))
                    )
                    points[:, k] += np.log(np.maximum(level.mean(axis=1), 1e-12))
        return points

    def nearest_levels(self, point: Array) -> dict[str, int]:
        """For each of the `choices`, the level whose centre is nearest to `point`."""
        firsts = {choice.name: choice.levels[0].values[choice.name] for choice in self.choices}
        bound = self.setup.problem.process.bind(point[None])
        number = bound.effective().reproduction_number[0]
        firsts |= {FIRST_R: float(np.log(number))} if self.scaled_to_r else {}
        offsets = point - self.centres({n: np.array([v]) for n, v in firsts.items()}, 1)[0]
        wanted = firsts | {
            self.state(k): firsts[self.state(k)] + offsets[k] for k in self.components
        }
        return {
            choice.name: int(
                np.argmin(
                    [abs(own.values[choice.name] - wanted[choice.name]) for own in choice.levels]
                )
            )
            for choice in self.choices
        }

    def _log_scale(self, points: Array, numbers: Array) -> Array:
        base, members = (
            self.setup.process.bind(points),
            (self.unknowns[k] for k in self.scaled_to_r),
        )
        names = {unknown.entry[0] if unknown.entry else unknown.name for unknown in members}

        def number(factor: Array) -> Array:
            changed = base.changed({name: base.values[name] * factor for name in names})
            return changed.effective().reproduction_number

        factor = solve_for(number, numbers[:, None], len(points), rounds=6, enough=1e-4)
        return np.asarray(np.log(np.where(np.isfinite(factor), factor, 1.0)))


def _natural(unknown: Unknown, state: Expr) -> Expr:
    if unknown.scale is None:
        value = formula("exp(state)", state=state)
    else:
        text = "scale * sinh(state)" if unknown.role == un.REAL else "scale * state"
        value = formula(text, state=state, scale=ex.number(unknown.scale))
    high = unknown.domain[1]
    return value if high == math.inf else formula("min(x, high)", x=value, high=ex.number(high))


def _evenly(low: float, high: float) -> Components:
    count = min(max(round((high - low) / (_SPACING * COMPONENT_SD)), 1), _MOST_LEVELS)
    spacing = (high - low) / count
    centres = low + spacing * (np.arange(count) + 0.5)
    return Components(centres, np.ones(count), spacing / (_SPACING if count > 1 else 3.5))


def _of_first_r() -> Components:
    even = _evenly(*np.log(R_ENDS))
    weights = np.exp(-0.5 * ((even.centres - math.log(R_MEDIAN)) / R_SD) ** 2)
    return Components(even.centres, weights, even.sd)


def _of_stated_prior(unknown: Unknown) -> Components:
    """The components together have the prior's mean and variance."""
    assert unknown.prior is not None
    alone = Unknowns([unknown])
    prior = LogPrior(alone, [unknown.prior])
    low, high = np.clip(prior.bounds[:, 0], min(alone.low[0], -25), max(alone.high[0], 25))
    for _ in range(3):  # each grid closes in on where the prior's mass lies
        grid = np.linspace(low, high, 2001)
        density = prior.each(grid[:, None])[:, 0]
        mass = np.exp(density - density.max())
        inside = np.flatnonzero(mass > 1e-3)
        low, high = grid[max(inside[0] - 1, 0)], grid[min(inside[-1] + 1, len(grid) - 1)]
    mean = np.average(grid, weights=mass)
    sd = math.sqrt(np.average((grid - mean) ** 2, weights=mass))
    if sd < 0.4 * COMPONENT_SD:
        return Components(np.array([mean]), np.ones(1), sd)
    narrow = min(COMPONENT_SD, 0.5 * sd)
    count = min(math.ceil((high - low) / (_SPACING * narrow)), _MOST_LEVELS)
    centres = low + (high - low) * (np.arange(count) + 0.5) / count
    shrunk = mean + (centres - mean) * math.sqrt(1 - (narrow / sd) ** 2)
    return Components(shrunk, np.interp(centres, grid, mass), narrow)


def _finely(components: Components) -> Components:
    """No rate has a slope by the time of a change, so that takes many exact values."""
    centres, reach = components.centres, 0.8 * components.sd
    fine = np.linspace(centres[0] - reach, centres[-1] + reach, 3 * _MOST_LEVELS + 2)[1:-1]
    return Components(fine, np.interp(fine, centres, components.weights), 0.0)
