"""Which compartments carry the infection and which flows spread it, told from the flows alone.

A flow transmits if its rate rises with a compartment other than its source (a driver) and the
people it moves go on to become drivers. The infected compartments are those on the way. The terms
are those of van den Driessche and Watmough (2002), Math. Biosci. 180, 29.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from kermack.errors import listing
from kermack.language.syntax.evaluation import Value, evaluate
from kermack.language.syntax.expression import (
    Call,
    Expr,
    Name,
    Number,
    divided,
    factors,
    rewriter,
    total,
)
from kermack.language.syntax.statements import Flow

Link = tuple[str, str]

_NO_INFECTION = (
    "no flow infects: none has a rate that rises with the compartment it leads to. If the model "
    "has an infection, name its compartments in a line such as 'infected: E, I'"
)


@dataclass(frozen=True)
class Infection:
    """The roles in a model. Flows are given by position; `problem` says why there are none."""

    infected: tuple[str, ...] = ()
    infectious: tuple[str, ...] = ()
    reservoirs: tuple[str, ...] = ()  # infected but not individuals, such as germs in water
    new: tuple[int, ...] = ()  # every new infection, imported ones included
    transmission: tuple[int, ...] = ()  # those of them that the infected cause
    susceptible: tuple[str, ...] = ()  # where everybody is in a wholly susceptible population
    homes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # compartment: susceptible
    mobile: bool = False  # whether people age or migrate between susceptible compartments
    problem: str | None = None


def reach(starts: Iterable[str], links: Iterable[Link]) -> dict[str, int]:
    """The number of links from `starts` to every compartment that they lead to."""
    onward: dict[str, list[str]] = {}
    for source, target in links:
        onward.setdefault(source, []).append(target)
    distance = dict.fromkeys(starts, 0)
    pending = list(distance)
    for here in pending:
        for there in onward.get(here, ()):
            if there not in distance:
                distance[there] = distance[here] + 1
                pending.append(there)
    return distance


def links_of(flows: Iterable[Flow]) -> list[Link]:
    return [(flow.source, flow.target) for flow in flows if flow.source and flow.target]


def backwards(links: Iterable[Link]) -> list[Link]:
    return [(target, source) for source, target in links]


def find_infection(
    compartments: Sequence[str], flows: Sequence[Flow], stated: Mapping[str, tuple[str, ...]]
) -> Infection:
    """The roles in a model whose rates have their definitions written out."""
    drivers = [_drivers(flow, compartments) if flow.when is None else set() for flow in flows]
    named = [k for k, flow in enumerate(flows) if flow.name in stated.get("new_infections", ())]
    fed = {flow.target for flow in flows if flow.source}
    if "infected" in stated:
        infected = set(stated["infected"])
    else:
        infected, unclear = _find_infected(flows, drivers, named)
        if unclear:
            return Infection(
                problem=f"it is unclear whether {listing(unclear)} carries the infection. Name the "
                "infected compartments in a line such as 'infected: E, I'"
            )
    reservoirs = infected - fed if infected & fed else set()
    entering = [
        k
        for k, flow in enumerate(flows)
        if flow.target in infected - reservoirs and flow.source not in infected
    ]
    new = named or entering
    transmission = [k for k in new if drivers[k] & infected]
    if not transmission:
        return Infection(problem=_NO_INFECTION)
    infectious = set().union(*(drivers[k] for k in transmission)) & infected
    if infectious & reservoirs:
        shedding = (drivers[k] for k, flow in enumerate(flows) if flow.target in reservoirs)
        infectious = (infectious.union(*shedding) & infected) - reservoirs

    def ordered(members: Iterable[str | None]) -> tuple[str, ...]:
        chosen = set(members)
        return tuple(name for name in compartments if name in chosen)

    infecting = [flows[k] for k in transmission]
    links, mobile = _links_within_populations(flows, infecting)
    roots = stated.get("susceptible") or _most_susceptible(infecting, links, compartments)
    return Infection(
        infected=ordered(infected),
        infectious=ordered(infectious),
        reservoirs=ordered(reservoirs),
        new=tuple(new),
        transmission=tuple(transmission),
        susceptible=ordered(roots),
        homes=_homes(ordered(roots), links),
        mobile=mobile,
    )


def _generic(rate: Expr, compartments: Sequence[str]) -> Expr:
    """The rate with every parameter and function of time set to a typical positive value."""
    known = set(compartments)

    def rule(node: Expr) -> Expr:
        if isinstance(node, Name) and node.name not in known:
            return Name("")
        if not isinstance(node, Call):
            return node
        if node.function == "choose":
            return total(node.args[1:])
        if node.names == {""} and node.function not in ("*", "/", "neg"):
            return Name("")
        if node.function == "*":
            return Call("*", tuple(map(with_few_imports, node.args)))
        if node.function == "/":
            return Call("/", (with_few_imports(node.args[0]), node.args[1]))
        return node

    def with_few_imports(factor: Expr) -> Expr:
        """More would make the share (I + eta) / N fall with I."""
        terms = factor.args if isinstance(factor, Call) and factor.function == "+" else ()
        if factor.names & known and terms and not any(_is_negated(term) for term in terms):
            return total(term if term.names & known else Number(0.01) for term in terms)
        return factor

    return rewriter(rule)(rate)


def _is_negated(term: Expr) -> bool:
    return isinstance(term, Call) and term.function == "neg"


def _probe(rate: Expr, sizes: Mapping[str, Value]) -> np.ndarray:
    found = evaluate(rate, {**sizes, "": 0.5})
    if np.isnan(found).any():  # as (1 - beta / N) ^ I is among so few
        found = evaluate(rate, {name: 1e4 * size for name, size in sizes.items()} | {"": 0.5})
    return np.asarray(np.nan_to_num(np.abs(found)))


def _drivers(flow: Flow, compartments: Sequence[str]) -> set[str]:
    """The compartments, other than its source, that a flow's rate rises with."""
    others = [name for name in compartments if name in flow.rate.names and name != flow.source]
    if not others:
        return set()
    rate = _generic(flow.rate, compartments)
    raised = np.eye(len(others) + 1)  # the last column raises nothing

    def probe(base: float) -> np.ndarray:
        sizes = {name: base + 1e-3 * row for name, row in zip(others, raised, strict=False)}
        return np.asarray(_probe(rate, {**sizes, flow.source or "": 0.1}) * np.ones(len(raised)))

    among, alone = probe(1e-3), probe(0.0)
    rises = among[:-1] > among[-1] * (1 + 1e-9)
    if alone[-1] == 0 and alone.any():  # a factor that only modifies the rate cannot start it
        rises &= alone[:-1] > 0
    return {name for name, risen in zip(others, rises, strict=True) if risen}


def _find_infected(
    flows: Sequence[Flow], drivers: Sequence[set[str]], named: Sequence[int]
) -> tuple[set[str], list[str]]:
    """The infected compartments, and any that could as well be susceptible."""
    driven = [k for k, flow in enumerate(flows) if flow.source and flow.target and drivers[k]]
    candidates = list(named) or driven
    fed = {flow.target for flow in flows if flow.source}
    emptied = {flow.source for flow in flows if flow.target}
    shedding = [
        (driver, flow.target)
        for flow, found in zip(flows, drivers, strict=True)
        if flow.target and flow.target not in fed | emptied
        for driver in found
    ]
    while candidates:
        targets = {flows[k].target or "" for k in candidates}
        exposed = {flows[k].source for k in candidates} - targets
        steps = (f for k, f in enumerate(flows) if k not in candidates and f.when is None)
        links = links_of(steps) + shedding
        spreading = set().union(*(drivers[k] for k in candidates))
        passable = [link for link in links if link[1] not in exposed and link[0] not in exposed]
        infected = reach(targets, passable).keys() & reach(spreading, backwards(passable)).keys()
        kept = [k for k in candidates if flows[k].target in infected and drivers[k] & infected]
        if kept == candidates or named:
            relapsing = reach(targets, links).keys() & reach(spreading, backwards(links)).keys()
            unclear = sorted(name for name in relapsing if name in exposed)
            return infected, unclear if len(exposed) > 1 else []
        candidates = kept
    return set(), []


def _links_within_populations(
    flows: Sequence[Flow], infecting: Sequence[Flow]
) -> tuple[list[Link], bool]:
    """The links without those of ageing or migration, which move the infected alike."""
    links, infections = links_of(flows), links_of(infecting)
    mirrored = {
        (here, there)
        for here, sick_here in infections
        for there, sick_there in infections
        if (here, there) in links and (sick_here, sick_there) in links
    }
    if not mirrored:
        return links, False
    apart = {name: reach([name], links) for pair in mirrored for name in pair}

    def side(name: str) -> str:
        return min(apart, key=lambda root: apart[root].get(name, len(links) + 1))

    return [link for link in links if side(link[0]) == side(link[1])], True


def _most_susceptible(
    infecting: Sequence[Flow], links: Sequence[Link], compartments: Sequence[str]
) -> list[str]:
    """The sources of infection that are not vaccinated or recovered forms of another."""
    risk: dict[str, float] = {}
    for flow in infecting:
        if flow.source:
            rate = _probe(_generic(flow.rate, compartments), dict.fromkeys(compartments, 0.1))
            risk[flow.source] = risk.get(flow.source, 0.0) + float(rate)
    onward = {name: reach([name], links) for name in risk}
    rank = {name: (round(risk[name], 12), -compartments.index(name)) for name in risk}

    def follows(name: str, other: str) -> bool:
        return name in onward[other] and (other not in onward[name] or rank[other] > rank[name])

    protected = {f.source for f in infecting if any(_is_leaky(f, other) for other in infecting)}
    roots = [name for name in risk if not any(follows(name, other) for other in risk)]
    return [name for name in roots if name not in protected] or roots


def _is_leaky(flow: Flow, other: Flow) -> bool:
    """Whether `flow` is the `other` from a different source, times 1 - efficacy or a share."""
    if flow.target != other.target or not flow.source or other.source in (None, flow.source):
        return False
    (own, below), (usual, lower) = (factors(divided(f.rate, f.source or "")) for f in (flow, other))
    extra = [part for part in own if part not in usual]
    if below != lower or len(extra) != 1 or len(own) != len(usual) + 1:
        return False
    at_zero, at_half = (evaluate(extra[0], dict.fromkeys(extra[0].names, x)) for x in (0.0, 0.5))
    return bool(0 < at_half < 1 and (at_zero == 1 or not extra[0].names))


def _homes(roots: Sequence[str], links: Sequence[Link]) -> dict[str, tuple[str, ...]]:
    """For each compartment, the nearest susceptible ones that its people come from or go to."""
    homes: dict[str, tuple[str, ...]] = {}
    for paths in ([*links, *backwards(links)], links):
        distances = {root: reach([root], paths) for root in roots}
        for name in set().union(*distances.values()):
            found = {root: steps[name] for root, steps in distances.items() if name in steps}
            homes[name] = tuple(root for root in found if found[root] == min(found.values()))
    return homes
