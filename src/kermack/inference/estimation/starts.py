"""Starting values, from the data's growth, size and span, so that the user gives none."""

from __future__ import annotations

import numpy as np

from kermack.binding.bound_model import BoundModel
from kermack.binding.values import solve_for
from kermack.inference.estimation.objective import COARSE
from kermack.inference.parameters import unknowns as un
from kermack.inference.parameters.roles import later_pieces
from kermack.inference.problem import Problem
from kermack.language.syntax.evaluation import evaluate

Array = np.ndarray


def growth_of(problem: Problem) -> float:
    """A rough rate of the first rise in the series that rises most."""
    found, most = 0.0, 0.0
    for series in problem.observation.series:
        level = (
            series.values / (series.ends - series.begins)
            if series.measure.is_flow
            else series.values
        )
        if level.argmax() == 0 and not series.measure.is_flow:
            level = level[0] - level  # what has left, as from the susceptible
        top = int(level.argmax())
        rising = np.flatnonzero(level[: top + 1] > 0)
        rising = rising[
            : max(2, int(np.searchsorted(rising, (level >= 0.5 * level[top]).argmax())) + 1)
        ]
        if len(rising) >= 2 and (rise := np.log(level[rising[-1]] / level[rising].min())) > most:
            times = series.ends[rising] - series.ends[rising].mean()
            found, most = float(times @ np.log(level[rising]) / (times @ times)), rise
    return max(found, 2 / float(problem.observation.times[-1] - problem.observation.times[0]))


def likely_points(problem: Problem, count: int, rng: np.random.Generator) -> Array:
    """A Latin hypercube over the likely ranges, with transmission to suit the observed growth."""
    unknowns = problem.unknowns
    low, high = unknowns.coordinates(np.array([unknown.likely for unknown in unknowns]).T)
    shares = (rng.permuted(np.tile(np.arange(count), (len(low), 1)), axis=1).T + 0.5) / count
    points = low + shares * (high - low)
    for k, unknown in enumerate(unknowns):
        if unknown.role == un.OTHER and unknown.prior is None:  # it may be a number of people
            points[::3, k] = rng.uniform(*_any_size(problem), len(points[::3]))
        if unknown.guess is not None and unknown.role != un.TRANSMISSION:
            points[::2, k] = _coordinate(problem, k, unknown.guess)
    with np.errstate(all="ignore"):
        points = unknowns.clipped(_with_transmission(problem, unknowns.clipped(points), rng))
        points = _with_later_pieces(problem, points, rng)
    for k, unknown in enumerate(unknowns):
        if unknown.guess is not None:
            points[0, k] = _coordinate(problem, k, unknown.guess)
    return unknowns.clipped(points)


def _any_size(problem: Problem) -> tuple[float, float]:
    return -9.0, float(np.log(np.abs(problem.observation.y).sum() * 30 + 1))


def across_sizes(problem: Problem, point: Array) -> Array:
    """`point` with each unknown of no known role, such as a capacity, at every size in turn."""
    sizes, unknowns = np.arange(*_any_size(problem)), problem.unknowns
    free = [] if problem.process.stiff else unknowns.positions(un.OTHER)
    points = np.tile(point, (len(free), len(sizes), 1))
    for rows, k in zip(points, free, strict=True):
        rows[:, k] = sizes
    return unknowns.clipped(points.reshape(-1, len(point)))


def _coordinate(problem: Problem, position: int, value: float) -> float:
    return float(problem.unknowns.coordinates(np.full(len(problem.unknowns), value))[position])


def _with_transmission(problem: Problem, points: Array, rng: np.random.Generator) -> Array:
    unknowns, count = problem.unknowns, len(points)
    later = later_pieces(problem.model.structure)
    free = [k for k in unknowns.positions(un.TRANSMISSION) if unknowns.names[k] not in later]
    if not free:
        return points
    growth = growth_of(problem) * np.exp(rng.normal(0.1, 0.3, count))
    by_growth = np.arange(count) % 4 != 0
    growth = np.where(by_growth, growth, 1e-3 * growth)
    target = np.where(by_growth, 1.0, np.exp(rng.uniform(-0.7, 3.4, count)))[:, None]
    values = problem.process.values(points)
    base = BoundModel(problem.model, values, {}, count).changed({})
    names = {unknown.entry[0] if (unknown := unknowns[k]).entry else unknown.name for k in free}

    def number(factor: Array) -> Array:
        bound = base.changed({name: values[name] * factor for name in names})
        return bound.effective().discounted(growth)

    factor = solve_for(number, target, count, rounds=3, enough=0.01)
    points[:, free] += np.log(np.where(np.isfinite(factor), factor, 1.0))
    return points


def _with_later_pieces(problem: Problem, points: Array, rng: np.random.Generator) -> Array:
    """A later value of a schedule is likely to be near its first, and its times to be in order."""
    unknowns, structure = problem.unknowns, problem.model.structure
    values = problem.process.values(points)
    for name, first in later_pieces(structure).items():
        if name in unknowns.names and first.names <= values.keys():
            k = unknowns.names.index(name)
            level = np.mean(
                np.broadcast_to(evaluate(first, values), (len(points), structure.width)), axis=1
            )
            if unknowns[k].scale is None and (level > 0).all():
                points[:, k] = np.log(level) + rng.normal(-0.5, 0.8, len(points))
    for schedule in structure.schedules:
        names = [getattr(time, "name", "") for time in schedule.times]
        free = [unknowns.names.index(name) for name in names if name in unknowns.names]
        points[:, free] = np.sort(points[:, free], axis=1)
    return points


def rescaled(problem: Problem, points: Array) -> Array:
    """`points` with their free sizes scaled so that the totals, and the first counts, are met."""
    unknowns = problem.unknowns
    seeds = unknowns.positions(un.SEED)
    scalers = unknowns.positions(un.REPORTING, un.FACTOR) or unknowns.positions(un.POPULATION)
    if not seeds and not scalers:
        return points
    lead = max(
        range(len(problem.observation.series)),
        key=lambda k: problem.observation.series[k].values.argmax(),
    )
    y = problem.observation.series[lead].values
    expected = problem.deterministic.expected(points, COARSE.tolerance)[
        :, problem.observation.owner == lead
    ]
    first = slice(
        int((np.cumsum(y) >= min(10 * y[y > 0].min(initial=np.inf), 0.1 * y.sum())).argmax()) + 1
    )
    with np.errstate(all="ignore"):
        early, whole = (
            np.nan_to_num(np.log(y[rows].sum() / expected[:, rows].sum(axis=1)), posinf=0, neginf=0)
            for rows in (first, slice(None))
        )
    points = points.copy()
    if seeds:  # half of the starts leave the scale as it was drawn
        whole[::2] = 0.0
    if scalers and unknowns[scalers[0]].role == un.POPULATION:
        before = problem.process.bind(points)
        points[:, scalers] += whole[:, None]
        _keep_transmission(problem, points, before)
    elif scalers:
        moved = unknowns.clipped(points + whole[:, None] * unknowns.marks(un.REPORTING, un.FACTOR))
        early -= (moved - points)[:, scalers[0]]
        points = moved
    points[:, seeds] += early[:, None]
    if "N" in problem.process.fixed and seeds:
        points[:, seeds] = np.minimum(
            points[:, seeds], np.log(0.2 * np.sum(problem.process.fixed["N"]) / len(seeds))
        )
    return unknowns.clipped(points)


def _keep_transmission(problem: Problem, points: Array, before: BoundModel) -> None:
    """Under mass action a larger population transmits more, which is not what scaling it is for."""
    free = problem.unknowns.positions(un.TRANSMISSION)
    if free:
        with np.errstate(all="ignore"):
            old, new = (
                invasion.infections(invasion.everybody).sum(axis=1)
                for invasion in (before.basic(), problem.process.bind(points).basic())
            )
            points[:, free] += np.nan_to_num(np.log(old / new), posinf=0, neginf=0)[:, None]
