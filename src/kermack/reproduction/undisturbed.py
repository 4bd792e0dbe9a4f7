"""A system without what hides its own threshold: imported cases, and the seasons."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from kermack.language.roles.probing import without_carriers
from kermack.language.syntax import expression as ex
from kermack.language.syntax.derivative import differentiator, minus
from kermack.language.syntax.evaluation import Value, Values, evaluate
from kermack.language.syntax.expression import TIME, Call, Expr, Name
from kermack.language.system import System

_TURNS = {"sin": 2 * math.pi, "cos": 2 * math.pi, "floor": 1.0, "ceil": 1.0}
_SAMPLES = 1460  # of a period: exact for changes on whole days of a year


@lru_cache(maxsize=256)
def without_imports(system: System) -> System:
    """Each flow keeps the part of its rate that the infected cause. Newcomers are susceptible."""
    infection = system.structure.infection
    if not infection.imports:
        return system
    infected, flows = set(system.states_of(infection.infected)), list(system.flows)
    for k in system.flows_of(infection.imports):
        flow, imported = flows[k], without_carriers(flows[k].rate, infected)
        flows[k] = replace(flow, rate=minus(flow.rate, imported))
        if flow.source is None and _is_open(
            system, home := infection.homes.get(flow.target or "", ())
        ):
            flows.append(replace(flow, target=home[0], rate=imported))
    added = [None] * (len(flows) - len(system.flows))
    return replace(system, flows=tuple(flows), origins=(*system.origins, *added))


def _is_open(system: System, home: tuple[str, ...]) -> bool:
    """Whether the susceptible come and go too, as the patients of a ward do."""
    return bool(home) and any(f.source is None and f.target == home[0] for f in system.flows)


@lru_cache(maxsize=256)
def _seasonal(system: System) -> tuple[System, dict[str, Expr]]:
    """The system with a name for each largest part of a rate that depends on time alone."""
    parts: dict[str, Expr] = {}
    states, done = set(system.states), dict[int, Expr]()

    def visit(node: Expr) -> Expr:
        if TIME not in node.names or not isinstance(node, Call):
            return node
        if id(node) not in done:
            if node.names & states:
                done[id(node)] = Call(node.function, tuple(map(visit, node.args)))
            else:
                name = f"@mean {len(parts)}"
                parts[name], done[id(node)] = node, Name(name)
        return done[id(node)]

    flows = tuple(
        flow if flow.when else replace(flow, rate=visit(flow.rate)) for flow in system.flows
    )
    return replace(system, flows=flows), parts


def over_the_seasons(system: System, values: Values) -> tuple[System, Values]:
    """With each periodic part of a rate at its mean. Other parts are as they are at the start."""
    if not system.follows_time:
        return system, values
    steady, parts = _seasonal(system)
    means = {}
    for name, part in parts.items():
        length = _period(part, values)
        shares = (np.arange(_SAMPLES)[:, None, None] + 0.5) / _SAMPLES
        if length is None:
            means[name] = evaluate(part, values)
        else:
            mean = evaluate(part, {**values, TIME: values[TIME] + shares * length}).mean(axis=0)
            means[name] = mean if len(mean) > 1 else mean[0]
    return steady, {**values, **means}


def period_of(system: System, values: Values) -> float | None:
    """The longest that a rate has, in the first run."""
    parts = _seasonal(system)[1].values() if system.follows_time else ()
    found = (_period(part, values) for part in parts)
    return max((float(np.ravel(one)[0]) for one in found if one is not None), default=None)


def _period(part: Expr, values: Values) -> Value | None:
    """The longest of its waves and repeats after which it is seen to be the same."""
    lengths = []
    for node in ex.walk(part):
        if isinstance(node, Call) and TIME in node.names and node.function in _TURNS:
            slope = differentiator(TIME)(node.args[0])
            if TIME not in slope.names and slope != ex.ZERO:
                with np.errstate(divide="ignore"):
                    lengths.append(_TURNS[node.function] / np.abs(evaluate(slope, values)))
    for length in sorted(lengths, key=lambda one: -np.max(one)):
        times = values[TIME] + np.linspace(0.0123, 0.9876, 37)[:, None, None] * length
        now, later = (evaluate(part, {**values, TIME: t}) for t in (times, times + 3 * length))
        if np.allclose(now, later, rtol=1e-7, atol=1e-12 * np.abs(now).max()):
            return length
    return None
