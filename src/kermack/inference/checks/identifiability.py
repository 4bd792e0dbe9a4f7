"""Whether the data determine the estimates. A well-determined fit has no warning here."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from kermack.errors import listing
from kermack.inference.estimates import WIDEST_R0, Estimate, is_determined
from kermack.inference.estimation.intervals import Intervals
from kermack.inference.estimation.optimiser import Searches, covariance
from kermack.inference.parameters import unknowns as un
from kermack.inference.problem import Problem
from kermack.result import Notice

_WIDE = math.log(30.0)  # an interval whose ends are this far apart determines nothing
BEFORE_CASES = "R before the first cases is not known"
GIVEN_UP = "The counts cannot tell so many unknowns apart"
_NOBODY = 0.01  # of a person
_VAGUE = 1.5  # a standard error in log units beyond which a Gaussian approximation is worthless
# What to supply first: the things that are usually known from elsewhere.
_KNOWN_ELSEWHERE = (un.POPULATION, un.RATE, un.DURATION, un.REPORTING, un.FRACTION, un.FACTOR)


def about_estimates(found: Intervals) -> Iterator[Notice]:
    problem = found.derived.problem
    bounded = {k: text for k in _fitted(found) if (text := _bound_reached(found, k))}
    if loose := undetermined(found, list(bounded)):
        yield Notice("not-identifiable", _trade_offs(found, loose))
    for k, text in bounded.items():
        if k not in loose:
            yield Notice("at-bound", text)
    if found.rivals:
        other, point = found.rivals[0], found.point
        differing = [k for k in _fitted(found) if abs(other[k] - point[k]) > 0.1] or _fitted(found)
        values = listing(
            f"{found.name(k)} = {problem.unknowns.value(k, other[k]):.3g}" for k in differing
        )
        yield Notice(
            "several-optima",
            f"Quite different values fit about as well: {values}. The intervals cover both. To "
            f"choose, give {found.name(differing[0])} a value, or bounds such as uniform(low, "
            "high).",
        )
    if found.is_given_up:
        yield Notice(
            "not-converged",
            f"{GIVEN_UP}, so the search was given up. Give those that are known from elsewhere a "
            "value, such as the mean periods, or try a simpler model.",
        )
    elif not found.optima.converged[0] or not found.settled:
        yield Notice(
            "not-converged",
            "The search was still improving when it stopped, so neither the estimates nor their "
            "intervals are final. Give some parameters a value, or try a simpler model.",
        )


def _fitted(found: Intervals) -> list[int]:
    unknowns = found.derived.problem.unknowns
    return [k for k in found.sides if isinstance(k, int) and unknowns[k].role != un.DISPERSION]


def _bound_reached(found: Intervals, k: int) -> str | None:
    unknowns, at, (low, high) = found.derived.problem.unknowns, found.point[k], found.sides[k]
    unknown, name = unknowns[k], found.name(k)
    gaps, ends = np.abs(unknowns.domain[:, k] - at), (low.end, high.end)
    side = int(gaps.argmin())
    end = ends[side]
    if gaps[side] < 1e-4 and (end is None or abs(unknowns.domain[side, k] - end) < 1e-10):
        remedy = f"Widen its prior, or give {name} a value."
        if unknown.prior is None or unknown.prior.family != "uniform":
            remedy = f"If that is right, give {name} that value; if not, check N and the model."
        return (
            f"{name} is at its bound, {unknowns.value(k, at):.4g}, and the data may favour a "
            f"value beyond. {remedy}"
        )
    top = at if high.end is None else high.end
    is_nothing = low.end is None and top - at > math.log(300)
    if is_nothing and unknown.scale is None and unknown.role not in (un.SEED, un.TRANSMISSION):
        return (
            f"{name} is as good as 0, its bound, and by the data below "
            f"{unknowns.value(k, top):.2g}. Set {name}=0, or use a model without it."
        )
    return None


def undetermined(found: Intervals, excused: Sequence[int] = ()) -> list[int]:
    """The unknowns whose intervals say nothing, and those that leave R0 open."""
    unknowns, loose = found.derived.problem.unknowns, []
    for k in _fitted(found):
        low, high = (side.end for side in found.sides[k])
        is_open = low is None or high is None
        width = math.inf if low is None or high is None else high - low
        limit = _WIDE * (4 if unknowns[k].role == un.SEED else 1)
        spans_all = not is_open and width >= unknowns.high[k] - unknowns.low[k] - 1e-6
        if spans_all or (
            k not in excused and (is_open or (width > limit and unknowns[k].scale is None))
        ):
            loose.append(k)
    if "R0" in found.sides and (first := found.sides["R0"])[0].trail[0].at < math.inf:
        ends = [side.end for side in first]
        if ends[1] is None or (ends[0] is not None and ends[1] - ends[0] > math.log(WIDEST_R0)):
            moved = np.abs(first[1].inner.point - first[0].inner.point)
            rates = [k for k in _fitted(found) if unknowns[k].role != un.SEED] or _fitted(found)
            loose = sorted({*loose, max(rates, key=moved.__getitem__)})
    return loose


def _trade_offs(found: Intervals, loose: Sequence[int]) -> str:
    unknowns = found.derived.problem.unknowns
    ends = [side.inner.point for side in found.sides[loose[0]]]
    moved = ends[1] - ends[0]
    partners = [
        k
        for k in _fitted(found)
        if k in loose or abs(moved[k]) > min(0.5, 0.3 * abs(moved[loose[0]]))
    ]
    names = [found.name(k) for k in partners]
    text = f"The data do not determine {listing(map(found.name, loose))}."
    if len(partners) > 1:
        text += f" {listing(names)} trade off: very different values give nearly the same curve."
    if fixed := _fixed_combinations(found, partners, moved):
        text += f" The data do fix {listing(fixed)}."
    order = {role: rank for rank, role in enumerate(_KNOWN_ELSEWHERE)}
    supply = found.name(
        min(partners, key=lambda k: (order.get(unknowns[k].role, 9), k not in loose))
    )
    return (
        f"{text} Give {supply} a value from other evidence ({supply}=...), or a prior with "
        "--method bayes."
    )


def _fixed_combinations(found: Intervals, partners: Sequence[int], moved: np.ndarray) -> list[str]:
    fixed, unknowns = [], found.derived.problem.unknowns
    for key, label in (("growth_rate", "the growth rate"), ("R0", "R0")):
        one = found.estimate(key) if key in found.sides else None
        if (
            one
            and one.estimate
            and one.lower
            and one.upper
            and one.upper - one.lower < 0.7 * abs(one.estimate)
        ):
            fixed.append(f"{label} ({f'{one.estimate:.3g} {one.unit}'.strip()})")
    for a, b in itertools.combinations(partners, 2) if len(partners) < 5 else ():
        is_logs = unknowns[a].scale is None and unknowns[b].scale is None
        has_size = any(unknowns[k].role in (un.REPORTING, un.FACTOR, un.FRACTION) for k in (a, b))
        if is_logs and has_size and abs(moved[a] + moved[b]) < 0.05 * abs(moved[a]):
            fixed.append(
                f"{found.name(a)} × {found.name(b)} "
                f"({math.exp(found.point[a] + found.point[b]):.3g})"
            )
    return fixed


def open_scales(problem: Problem) -> list[str]:
    """The unknowns that alone say what share of the population the counts are.

    Only depletion of the susceptible reveals that share, and a walk can mimic any depletion. The
    curvature does not show it, since the walk's smoothness holds them in place.
    """
    structure, names = problem.model.structure, problem.unknowns.names
    if any(
        one.measure.expr.names & set(structure.infection.susceptible)
        for one in problem.observation.series
    ):
        return []
    factors = [
        [name for name in names if name == reporting or name in one.measure.expr.names]
        for one, reporting in zip(
            problem.observation.series, problem.observation.reporting, strict=True
        )
    ]
    found = [names[k] for k in problem.unknowns.positions(un.POPULATION)]
    return list(dict.fromkeys(found + [name for own in factors if all(factors) for name in own]))


def about_walk(problem: Problem, optimum: Searches, first: Estimate | None) -> Iterator[Notice]:
    """A drift has no profiles, so the curvature has to tell. `first` is its R0."""
    seeds = problem.unknowns.natural(optimum.points[0])[problem.unknowns.marks(un.SEED)]
    is_nobody = len(seeds) and seeds.sum() < _NOBODY * min(np.abs(problem.observation.y).max(), 1.0)
    errors, varying = np.sqrt(np.diag(covariance(optimum.curvature[0]))), problem.options.vary
    vague = (errors > _VAGUE) & ~problem.unknowns.marks(un.DISPERSION, un.KNOT, un.SEED, un.WEEKDAY)
    if scales := open_scales(problem):
        yield Notice(
            "not-identifiable",
            f"With {varying} free to vary, the data cannot tell its fall from the susceptible "
            f"running out, so they determine neither {listing(scales)} nor how many were infected. "
            f"Give {scales[0]} a value from other evidence, or hold {varying} constant.",
        )
    elif is_nobody or (first and first.estimate is not None and not is_determined(first)):
        start = f", and a start of {seeds.sum():.2g} people is no estimate" if is_nobody else ""
        yield Notice(
            "not-identifiable",
            f"{BEFORE_CASES}, so the data do not determine R0{start}. Read "
            "R from the first cases on, or begin there with --since.",
        )
    elif loose := [problem.unknowns.names[k] for k in np.flatnonzero(vague)]:
        supply = next((name for name in loose if name != varying), loose[0])
        yield Notice(
            "not-identifiable",
            f"With {varying} free to vary, the data do not determine {listing(loose)}. Give "
            f"{supply} a value from other evidence.",
        )
    if not optimum.converged[0]:
        yield Notice(
            "not-converged",
            "The search was still improving when it stopped. Fit fewer rows with --since, or "
            "lengthen --vary-every.",
        )
