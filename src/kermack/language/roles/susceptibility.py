"""Who is wholly susceptible, who is partly protected, and where all belong without infection."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Sequence

import numpy as np

from kermack.language.roles.links import Link, backwards, links_of, reach
from kermack.language.roles.probing import is_proportional, sampled, typical_size
from kermack.language.syntax import expression as ex
from kermack.language.syntax.expression import Expr
from kermack.language.syntax.statements import Flow


def protected_by_their_rates(
    flows: Sequence[Flow], infecting: Sequence[Flow], compartments: Sequence[str]
) -> list[Link]:
    """Each source of infection that is a vaccinated form of another, with that other."""
    risks, links = _risks(infecting), links_of(flows)
    born = {flow.target for flow in flows if flow.source is None}
    targets = {name: {f.target for f in infecting if f.source == name} for name in risks}
    found = []
    for name, other in itertools.permutations(risks, 2) if len(risks) <= 20 else ():
        factor = _lower_by(risks[name], risks[other], compartments)
        is_given = (other, name) in links or name not in born
        shares_illness = bool(targets[name] & targets[other])
        if (
            (factor == "efficacy" and (shares_illness or is_given))
            or (factor == "number" and shares_illness)
            or (factor and (name, other) in links and is_given)
        ):
            found.append((name, other))
    return found


def _risks(infecting: Sequence[Flow]) -> dict[str, Expr]:
    """The rate of infection of one person, by source."""
    sources = dict.fromkeys(flow.source for flow in infecting if flow.source)
    return {
        name: ex.total(ex.divided(f.rate, name) for f in infecting if f.source == name)
        for name in sources
    }


def _lower_by(risk: Expr, usual: Expr, compartments: Sequence[str]) -> str | None:
    """Whether one risk is another times a "number", a "parameter", or 1 less an "efficacy"."""
    if not is_proportional(risk, usual, compartments):
        return None
    ratio = ex.Call("/", (risk, usual))
    found = sampled(ratio)
    names = [n for n in ratio.names if not np.allclose(sampled(ratio, {n: 0.5}), found, rtol=1e-9)]
    if len(names) > 1 or not ((found > 0) & (found < 1 - 1e-9)).all():
        return None
    if not names:
        return "number"
    return "efficacy" if np.allclose(sampled(ratio, {names[0]: 0.0}), 1.0) else "parameter"


def most_susceptible(
    infecting: Sequence[Flow],
    links: Sequence[Link],
    protected: Collection[str],
    compartments: Sequence[str],
) -> list[str]:
    """The sources of infection that are not protected, and are no later form of another."""
    risks = _risks(infecting)
    sources = [name for name in risks if name not in protected] or list(risks)
    onward = {name: reach([name], links) for name in sources}
    rank = {
        n: (
            round(typical_size(risks[n], compartments), 12),
            -len(risks[n].names),
            -compartments.index(n),
        )
        for n in sources
    }

    def follows(name: str, other: str) -> bool:
        return name in onward[other] and (other not in onward[name] or rank[other] > rank[name])

    return [name for name in sources if not any(follows(name, other) for other in sources)]


def links_within_populations(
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


def homes_of(roots: Sequence[str], links: Sequence[Link]) -> dict[str, tuple[str, ...]]:
    """For each compartment, the nearest susceptible ones that its people come from or go to."""
    homes: dict[str, tuple[str, ...]] = {}
    for paths in ([*links, *backwards(links)], links):
        distances = {root: reach([root], paths) for root in roots}
        for name in set().union(*distances.values()):
            found = {root: steps[name] for root, steps in distances.items() if name in steps}
            homes[name] = tuple(root for root in found if found[root] == min(found.values()))
    return homes
