"""Which host populations are vectors."""

from __future__ import annotations

from collections.abc import Sequence

from kermack.language.roles.infection import Infection
from kermack.language.syntax import expression as ex
from kermack.language.syntax.statements import Flow


def find_vectors(flows: Sequence[Flow], infection: Infection) -> frozenset[str]:
    """The compartments of populations that only pass the infection between others.

    Bites are shared among hosts, so only the hosts' number divides the rates of infection. Where no
    number does, the vectors are those who never recover while the hosts do.
    """
    populations = [frozenset(host.compartments) for host in infection.hosts if not host.is_dead_end]
    infecting = [flows[k] for k in infection.transmission]
    below = (part for flow in infecting for part in ex.factors(flow.rate)[1])
    dividing = set().union(*(part.names for part in below))
    recovering = {
        flow.source for flow in flows if flow.source in infection.infectious and flow.target
    }

    def infects_itself(population: frozenset[str]) -> bool:
        own = (flow for flow in infecting if flow.target in population)
        others = set(infection.infected) - population
        return any(not ex.vanishes(flow.rate, others) for flow in own)

    for marks in (dividing, recovering):
        if hosts := [population for population in populations if population & marks]:
            others = (p for p in populations if p not in hosts and not infects_itself(p))
            return frozenset().union(*others)
    return frozenset()
