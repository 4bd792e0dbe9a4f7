"""A mean period as a setting, which fixes the rate at which people leave their compartment."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kermack.errors import listing
from kermack.language.specification import Specification, literal
from kermack.language.structure import Structure
from kermack.language.syntax import expression as ex
from kermack.language.syntax.evaluation import evaluate
from kermack.language.syntax.expression import Call, Expr, Name
from kermack.language.syntax.parser import parse_line
from kermack.language.syntax.showing import show
from kermack.language.syntax.statements import Definition, Prior, Statement

PERIODS = ("infectious_period", "latent_period", "immune_period")


def rate_for(
    item: Definition | Prior, layer: Sequence[Statement], model: Specification
) -> tuple[Statement, ...]:
    """The period is the mean stay, so with deaths it is 1 / (gamma + mu)."""
    assert item.place is not None
    exits = exit_rates(model.structure, item.name)
    given = {other.name for other in layer if isinstance(other, Definition)}
    rates = [n for n in model.structure.parameters if exits and _form(exits[0], n, model)]
    if not rates or any(not _are_alike(exits[0], other) for other in exits):
        own = compartments_of_period(model.structure, item.name)
        used = {n for flow in model.structure.flows if flow.source in own for n in flow.rate.names}
        names = [name for name in model.structure.parameters if name in used]
        raise item.place.error(
            f"{item.name} does not fix one rate of this model. Give "
            f"{listing(names or model.structure.parameters)} directly."
        )
    if not (free := [name for name in rates if name not in given]):
        raise item.place.error(f"{item.name} sets '{rates[0]}', which is given too. Keep one.")
    name = next((name for name in free if not model.is_given(name)), free[0])
    if isinstance(item, Prior):
        return item, _line(item, name, show(_solved(exits[0], name, Name(item.name), model)))
    stay = ex.substituter({item.name: Call("/", (ex.ONE, exits[0]))})
    known = {n: v for n, v in model.values.items() if n not in (name, *given)} | _numbers(layer)
    pieces = [_piece(item, _solved(exits[0], name, stay(v), model), known) for v in item.values]
    word = "when" if item.is_triggered else "from"
    later = (f", {p} {word} {show(time)}" for p, time in zip(pieces[1:], item.times, strict=True))
    every = f" every {show(item.period)}" if item.period else ""
    return (_line(item, name, pieces[0] + "".join(later) + every),)


def _line(item: Definition | Prior, name: str, value: str) -> Statement:
    assert item.place is not None
    return parse_line(replace(item.place, text=f"{name} = {value}", start=0, end=0))


def _numbers(layer: Sequence[Statement]) -> dict[str, float]:
    plain = (one for one in layer if isinstance(one, Definition) and len(one.values) == 1)
    return {one.name: evaluate(one.values[0], {}) for one in plain if not one.values[0].names}


def _piece(item: Definition, rate: Expr, known: dict[str, float]) -> str:
    if not rate.names <= known.keys():
        return show(rate)
    value = evaluate(rate, known)
    if not np.all((value > 0) & np.isfinite(value)):
        raise item.place.error(
            f"No rate gives this {item.name}. It must be above 0, and shorter than the other exits "
            "alone would make it."
        )
    return literal(value)


def compartments_of_period(structure: Structure, period: str) -> list[str]:
    infection = structure.infection
    if period == "infectious_period":
        return list(structure.infectious)
    if period == "latent_period":
        entered = {structure.flows[k].target for k in infection.new} - {*infection.infectious}
        return [name for name in structure.people if name in entered]
    waning = {flow.source for flow in structure.flows if flow.target in infection.susceptible}
    immune = [name for name in infection.removed if name in waning]
    return immune or [name for name in infection.protected if name in waning]


def exit_rates(structure: Structure, period: str) -> list[Expr]:
    """For one person in each compartment of the period, unless it is passed in several."""
    names, found = compartments_of_period(structure, period), []
    latent = set(structure.infection.infected) - set(structure.infectious)
    same = latent if period == "latent_period" else set(names)
    for name in names:
        exits = [flow for flow in structure.flows if flow.source == name and flow.when is None]
        found.append(ex.total(ex.divided(flow.rate, name) for flow in exits))
        if not exits or any(flow.target in same for flow in exits):
            return []
    return [] if any(rate.names & set(structure.compartments) for rate in found) else found


def _at_random(*exprs: Expr) -> list[np.ndarray]:
    names = sorted(set().union(*(expr.names for expr in exprs)))
    values = dict(
        zip(names, np.random.default_rng(0).uniform(0.1, 0.9, (len(names), 3)), strict=True)
    )
    return [evaluate(expr, values) * np.ones(3) for expr in exprs]


def _are_alike(one: Expr, other: Expr) -> bool:
    first, second = _at_random(one, other)
    return bool(np.allclose(first, second, rtol=1e-12, atol=0))


def _at(rate: Expr, name: str, value: float) -> Expr:
    return ex.substituter({name: ex.number(value)})(rate)


def _form(rate: Expr, name: str, model: Specification) -> str | None:
    """Whether `rate` rises in a straight line with a parameter, or with its inverse."""
    if name not in rate.names or name in model.structure.fractions:
        return None
    for form, points in (("rate", (1.0, 2.0, 3.0)), ("duration", (1.0, 1 / 2, 1 / 3))):
        a, b, c = _at_random(*(_at(rate, name, x) for x in points))
        if (b > a * (1 + 1e-9)).all() and np.allclose(c - b, b - a, rtol=1e-9):
            return form
    return None


def _solved(rate: Expr, name: str, stay: Expr, model: Specification) -> Expr:
    """The value of `name` at which `rate` is 1 / `stay`."""
    is_rate = _form(rate, name, model) == "rate"
    terms = _terms(rate)
    others = [term for term in terms if name not in term.names]
    own = ex.total(term for term in terms if name in term.names)
    slope = _at(own, name, 1.0)
    if is_rate and not ex.vanishes(own, [name]):
        others.append(_at(own, name, 0.0))
        slope = ex.total([slope, Call("neg", (others[-1],))])
    left = ex.total([Call("/", (ex.ONE, stay)), *(Call("neg", (term,)) for term in others)])
    if _are_alike(slope, ex.ONE):
        return left if is_rate else Call("/", (ex.ONE, left)) if others else stay
    return Call("/", (left, slope) if is_rate else (slope, left))


def _terms(expr: Expr) -> list[Expr]:
    if isinstance(expr, Call) and expr.function == "+":
        return [term for arg in expr.args for term in _terms(arg)]
    return [expr]
