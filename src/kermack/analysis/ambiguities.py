"""Notes where a model's flows could mean something other than they are taken to."""

from __future__ import annotations

from collections.abc import Iterator

from kermack.errors import listing
from kermack.language.infection import links_of, reach
from kermack.language.populations import infected_populations
from kermack.language.structure import Structure
from kermack.language.syntax import expression as ex


def ambiguities(structure: Structure) -> Iterator[str]:
    yield from _uncounted(structure)
    yield from about_susceptibles(structure)
    yield from _vectors(structure)


def about_susceptibles(structure: Structure) -> Iterator[str]:
    """People at a lower risk may be vaccinated, or be so by nature. R0 differs between the two."""
    infection = structure.infection
    if any(item.name == "susceptible" for item in structure.declarations):
        return
    infecting = links_of(structure.flows[k] for k in infection.transmission)
    following = reach(infection.susceptible, links_of(structure.flows))
    for target in dict.fromkeys(target for _, target in infecting):
        sources = list(dict.fromkeys(source for source, end in infecting if end == target))
        roots = [name for name in sources if name in infection.susceptible]
        if protected := [name for name in sources if name not in following]:
            yield (
                f"{listing(protected)} counts as vaccinated, so R0 is that of a population of "
                f"{listing(roots)}. If the lower risk is natural, add 'susceptible: "
                f"{', '.join(sources)}'."
            )
        elif len(roots) > 1:
            yield (
                f"R0 is that of a population of {listing(roots)} as given. If some of them are "
                f"vaccinated, name the others in a line such as 'susceptible: {roots[0]}'."
            )


def _uncounted(structure: Structure) -> Iterator[str]:
    infection = structure.infection
    exposed = {structure.flows[k].source for k in infection.transmission}
    for flow in structure.flows if not structure.declarations else ():
        is_driven = ex.vanishes(flow.rate, infection.infected) and flow.when is None
        if (
            flow.source in exposed - {*infection.infected, None}
            and flow.target not in (*infection.infected, None)
            and is_driven
        ):
            yield (
                f"'{flow.label}' is driven by the infected, but those whom it moves infect "
                "nobody, so the totals leave them out. If they are infected, list every infected "
                "compartment in a line such as 'infected: E, I'."
            )


def _vectors(structure: Structure) -> Iterator[str]:
    populations = infected_populations(structure.flows, structure.infection)
    if vectors := [
        n
        for n in structure.compartments
        if n not in structure.people and any(n in p for p in populations)
    ]:
        yield (
            f"{listing(vectors)} are taken for vectors: peaks, totals and vaccination are of the "
            "others."
        )
    elif len(populations) > 1 and not any(item.name == "N" for item in structure.definitions):
        yield (
            "Every compartment counts as people. If some are vectors, define N as the sum of the "
            "others."
        )
