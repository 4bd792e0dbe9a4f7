"""Notes where a model's flows could mean something other than they are taken to."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from kermack.errors import listing
from kermack.language import expression as ex
from kermack.language.infection import links_of, reach
from kermack.language.model import Model
from kermack.language.populations import infected_populations
from kermack.language.structure import Structure


def open_readings(structure: Structure) -> Iterator[str]:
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


def about_fixed_amounts(model: Model) -> Iterator[str]:
    """One number for an initial size is spread over the groups, and one for a flow is not."""
    structure = model.structure
    for flow in structure.flows if structure.width > 1 else ():
        names = flow.rate.names
        is_list = ex.GROUP in names or any(np.ndim(model.values.get(name, 0.0)) for name in names)
        if not is_list and not names & {"N", *structure.compartments}:
            yield (
                f"'{flow.label}' moves its whole amount in each of the {structure.width} groups. "
                "To share it out, give a list, or multiply by a compartment or N."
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
