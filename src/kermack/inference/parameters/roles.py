"""Which names a fit estimates, and what each one is, told from where it stands in the model."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from kermack.errors import InputError, listing, suggestion
from kermack.inference.observation.measures import Measure
from kermack.inference.parameters import unknowns as un
from kermack.inference.parameters.unknowns import Unknown
from kermack.language import checks, initial
from kermack.language.model import Model
from kermack.language.structure import Structure, first_piece
from kermack.language.syntax import expression as ex
from kermack.language.syntax.expression import GROUP, Call, Expr, Name
from kermack.language.syntax.statements import Prior
from kermack.units import DAYS_IN

_SIGNED = ("exp", "sin", "cos", "tan", "sinh", "cosh", "tanh", "atan")


@dataclass(frozen=True)
class Scales:
    """What the data say about orders of magnitude."""

    start: float
    span: float
    interval: float
    cases: float  # the fewest people that the counts could come from
    people: float
    room: float | None  # what a fixed N leaves for the sizes that are estimated


def observed_names(model: Model, measures: Sequence[Measure]) -> list[str]:
    """The parameters that only the expressions of the series have."""
    structure = model.structure
    names = (node.name for node in ex.mentions(*(measure.expr for measure in measures)))
    return [
        n
        for n in dict.fromkeys(names)
        if structure.is_parameter(n) and n not in structure.parameters
    ]


def estimated_names(
    model: Model, observed: Sequence[str], asked: Sequence[str]
) -> tuple[list[str], str | None]:
    """The names to estimate, and the one among them that seeds the infection, if any."""
    structure = model.structure
    known = [
        *structure.parameters,
        *observed,
        *(n for n in (*structure.compartments, "N") if n in structure.inputs),
    ]
    if checks.sets_reproduction_number(model):
        known.append("R0")
    for name in asked:
        if name not in known:
            if name in (*structure.quantities, *structure.sizes):
                raise model.place(name).error(
                    f"'{name}' is defined by other names. Estimate those."
                )
            hint = suggestion(name, known) or f" It can be {listing(known, 'or')}."
            raise InputError(f"--estimate names '{name}', which is not in the model.{hint}")
    free = [
        name
        for name in (*structure.parameters, *observed)
        if name not in (*model.values, *model.driven)
    ]
    for name in set(asked) & model.driven.keys():
        raise InputError(
            f"'{name}' follows a column of --drivers, so it cannot be estimated. Multiply it by a "
            "name."
        )
    free += [name for name in model.priors if name in known and name not in model.values]
    free = list(dict.fromkeys([*free, *asked]))
    if checks.sets_reproduction_number(model):
        solved = checks.solved_parameter(model)
        if solved in asked:
            raise InputError(f"R0 sets '{solved}', so --estimate cannot name it. Leave out R0.")
        free.remove(solved)
    fixed = {name: value for name, value in model.values.items() if name not in free}
    infected = [name for name in free if name in structure.infection.infected]
    seed = initial.seed_compartment(structure, fixed)
    if seed and set(infected) - {seed}:
        seed = None
    return [*free, seed] if seed and seed not in free else free, seed


@lru_cache(maxsize=256)
def later_pieces(structure: Structure) -> dict[str, Expr]:
    """For a name that is a later value of a schedule, the schedule's first value."""
    found: dict[str, Expr] = {}
    for node in ex.walk(*(flow.rate for flow in structure.flows), *structure.quantities.values()):
        if isinstance(node, Call) and node.function == "choose" and node.args[0] != Name(GROUP):
            first = node.args[1]
            later = (arg.name for arg in node.args[2:] if isinstance(arg, Name))
            found |= {name: first for name in later if name not in first.names}
    return found


@lru_cache(maxsize=256)
def structural_roles(structure: Structure) -> dict[str, str]:
    roles: dict[str, str] = {}
    for k, flow in enumerate(structure.flows):
        above, below = ex.factors(ex.rewriter(first_piece)(flow.rate))
        if flow.when is not None:
            roles |= {
                part.name: un.FRACTION
                for part in above
                if isinstance(part, Name) and Name(flow.source or "") in above
            }
        elif k not in structure.infection.new and Name(flow.source or "") in above:
            for side, role in ((above, un.RATE), (below, un.DURATION)):
                sums = (
                    part.args
                    if isinstance(part, Call) and part.function in ("+", "choose")
                    else (part,)
                    for part in side
                )
                roles |= {
                    term.name: role for terms in sums for term in terms if isinstance(term, Name)
                }
    roles |= dict.fromkeys(structure.transmission_parameters, un.TRANSMISSION)
    for name, first in later_pieces(structure).items():
        if isinstance(first, Name) and first.name in roles:
            roles[name] = roles[first.name]
    roles |= dict.fromkeys(structure.fractions, un.FRACTION)
    outside = ex.rewriter(
        lambda node: ex.ONE if isinstance(node, Call) and node.function in _SIGNED else node
    )
    positive = set().union(
        *(outside(e).names for e in (*(f.rate for f in structure.flows), *structure.sizes.values()))
    )
    roles |= {name: un.REAL for name in structure.parameters if name not in positive}
    for time in structure.times:
        roles |= dict.fromkeys(time.names, un.TIME if isinstance(time, Name) else un.DURATION)
    return {name: role for name, role in roles.items() if structure.is_parameter(name)}


def role_of(model: Model, name: str, measures: Sequence[Measure]) -> str:
    structure = model.structure
    if name in structure.compartments:
        return un.SEED if name in structure.infection.infected else un.SIZE
    if name == "N" or (name == "R0" and name not in structure.inputs):
        return un.POPULATION if name == "N" else un.REPRODUCTION
    role = structural_roles(structure).get(name, un.OTHER)
    if name not in structure.parameters:
        scales = any(name in m.expr.names and ex.vanishes(m.expr, [name]) for m in measures)
        role = un.REPORTING if name == "reporting" else un.FACTOR if scales else un.OTHER
        role = un.FRACTION if name in ex.complemented(*(m.expr for m in measures)) else role
    prior, value = model.priors.get(name), model.values.get(name, 0.0)
    is_signed = prior is not None and (
        (prior.family == "uniform" and prior.arguments[0] < 0)
        or (prior.family == "normal" and prior.arguments[0] <= 0)
    )
    return un.REAL if role == un.OTHER and (is_signed or np.any(value < 0)) else role


def unknowns_for(model: Model, name: str, role: str, scales: Scales) -> list[Unknown]:
    """One unknown, or one for each entry of a list."""
    usual = _usual(name, role, scales, model.time_unit)
    if role in (un.SEED, un.SIZE) and scales.room and name in model.structure.counted:
        likely = min(usual.likely[0], 0.01 * scales.room), min(usual.likely[1], 0.9 * scales.room)
        usual = replace(usual, domain=(0.0, scales.room), likely=likely)
    usual = bounded(usual, model.priors.get(name))
    value = model.values.get(name)
    if not isinstance(value, np.ndarray):
        return [replace(usual, guess=value)]
    assert model.structure.groups is not None
    labels = model.structure.groups.labels
    return [
        replace(usual, name=f"{name}[{label}]", entry=(name, k), guess=float(value[k]))
        for k, label in enumerate(labels)
    ]


def _usual(name: str, role: str, s: Scales, unit: str) -> Unknown:
    # A stay of an hour cannot be told from none in any data, and would only make the model stiff.
    slow, fast = 1 / s.span, min(2 / s.interval, 3 * DAYS_IN[unit])
    slow = min(slow, fast / 10)
    if s.interval * DAYS_IN[unit] < 40:
        fast = max(fast, 0.5 * DAYS_IN[unit])
    slowest, fastest = 1e-5 * slow, max(50 / s.interval, 24 * fast)
    end, one = s.start + s.span, min(1.0, 1e-3 * s.people)
    if role == un.TIME:
        return Unknown(
            name,
            role,
            likely=(s.start, end),
            limits=(s.start, end),
            domain=(-math.inf, math.inf),
            scale=s.span / 8,
        )
    if role == un.REAL:
        far = max(s.span, 10.0)
        return Unknown(
            name,
            role,
            likely=(-far, far),
            limits=(-1e4 * far, 1e4 * far),
            domain=(-math.inf, math.inf),
            scale=0.3 / far,
        )
    if role in (un.FRACTION, un.REPORTING):
        return Unknown(name, role, likely=(0.03, 0.95), limits=(1e-9, 1.0), domain=(0.0, 1.0))
    likely, limits = {
        un.RATE: ((slow, fast), (slowest, fastest)),
        un.DURATION: ((1 / fast, 1 / slow), (1 / fastest, 1 / slowest)),
        un.REPRODUCTION: ((1.05, 20.0), (1e-4, 1e4)),
        un.SEED: ((0.1 * one, max(10 * one, 0.01 * s.cases)), (1e-20 * one, max(s.people, 1e11))),
        un.SIZE: ((0.01 * s.people, s.people), (1e-6 * one, max(s.people, 1e11))),
        un.POPULATION: ((1.1 * s.cases, 300 * s.cases), (1e-3 * s.cases, max(1e11, 10 * s.cases))),
    }.get(role, ((0.01, 3.0), (1e-14, 1e12)))
    return Unknown(name, role, likely, limits)


def bounded(unknown: Unknown, prior: Prior | None) -> Unknown:
    """`unknown` within the support of its prior."""
    if prior is None:
        return unknown
    low, high = max(unknown.domain[0], prior.support[0]), min(unknown.domain[1], prior.support[1])
    if low >= high:
        message = f"The prior {prior} leaves '{unknown.name}' no value that it can have. Change it."
        raise prior.place.error(message) if prior.place else InputError(message)
    is_reached = low > 0 or unknown.scale is not None
    limits = (
        low if is_reached and low > -math.inf else min(unknown.limits[0], 1e-6 * high),
        high if high < math.inf else unknown.limits[1],
    )
    likely = max(unknown.likely[0], low), min(unknown.likely[1], high)
    if prior.family == "uniform" and (likely[0] >= likely[1] or is_reached):
        likely = low if is_reached else 0.01 * high, high
    return replace(unknown, domain=(low, high), limits=limits, likely=likely, prior=prior)
