"""Reactions as flows."""

from __future__ import annotations

import math
from collections.abc import Iterator

from kermack.language.equations.pairing import Move
from kermack.language.sbml.document import Element, refusal
from kermack.language.sbml.start import Start
from kermack.language.sbml.symbols import Symbols, references
from kermack.language.syntax import expression as ex
from kermack.language.syntax.expression import Expr, Name, Number
from kermack.language.syntax.rewording import unused_name
from kermack.language.syntax.statements import Flow


def flows_of(reaction: Element, start: Start, used: set[str]) -> list[Flow]:
    """The first has the reaction's name. `used` are the names that some rate depends on."""
    symbols = start.symbols
    name, rate = symbols.names[reaction.getId()], symbols.rate_of(reaction.getId())
    found: list[Flow] = []
    for source, target, count in _moves(reaction, start, used):
        own = unused_name(name, symbols.taken) if found else name
        scaled = ex.product(count, rate)
        found.append(Flow(own, source, target, scaled, None, symbols.place(reaction)))
    return found


def is_one_step(reaction: Element, flows: list[Flow], symbols: Symbols) -> bool:
    """Whether it moves one person, as an event of a flow does."""
    return len(flows) < 2 and all(f.rate == symbols.rate_of(reaction.getId()) for f in flows)


def _moves(reaction: Element, start: Start, used: set[str]) -> Iterator[Move]:
    """Each with its stoichiometry for a rate. In S + I -> 2 I, one person moves from S to I."""
    symbols, net = start.symbols, dict[str, float]()
    for sign, reference in references(reaction):
        if not symbols.reacts(reference):
            continue
        name, count = symbols.names[reference.getSpecies()], _stoichiometry(reference, start)
        if count.names:
            yield Move(name, None, count) if sign < 0 else Move(None, name, count)
        else:
            net[name] = net.get(name, 0.0) + sign * start.value(count)
    # What no rate depends on may be a tally, and comes last.
    gains = sorted((name for name in net if net[name] > 0), key=lambda name: name not in used)
    for source in [name for name in net if net[name] < 0]:
        for target in gains:
            if moved := min(-net[source], net[target]):
                net[source], net[target] = net[source] + moved, net[target] - moved
                yield Move(source, target, Number(moved))
    for name, left in net.items():
        if left:
            yield Move(name, None, Number(-left)) if left < 0 else Move(None, name, Number(left))


def _stoichiometry(reference: Element, start: Start) -> Expr:
    symbols, key = start.symbols, reference.getId()
    if reference.isSetStoichiometryMath():
        return symbols.read(reference.getStoichiometryMath())
    if any(
        key in ids for ids in (symbols.initial, symbols.assigned, symbols.states, symbols.switched)
    ):
        return Name(symbols.names[key])
    if not math.isfinite(reference.getStoichiometry()):
        raise refusal(symbols.place(reference), "a stoichiometry that is not given")
    return ex.number(reference.getStoichiometry())
