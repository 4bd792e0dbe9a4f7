"""Compartments as a graph, whose links are the flows between them."""

from __future__ import annotations

from collections.abc import Iterable

from kermack.language.syntax.statements import Flow

Link = tuple[str, str]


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
    """A flow to another group of the same compartment is none."""
    return [(f.source, f.target) for f in flows if f.source and f.target and f.source != f.target]


def backwards(links: Iterable[Link]) -> list[Link]:
    return [(target, source) for source, target in links]


def components(names: Iterable[str], links: Iterable[Link]) -> list[frozenset[str]]:
    """The sets between which nobody moves, in the order of `names`."""
    forward = list(links)
    both, found, seen = forward + backwards(forward), [], set[str]()
    for name in names:
        if name not in seen:
            found.append(frozenset(reach([name], both)))
            seen |= found[-1]
    return found
