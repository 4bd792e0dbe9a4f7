"""Statements that are made rather than read, with text that says the same."""

from __future__ import annotations

import itertools
from dataclasses import replace

from kermack.language.syntax.parser import MOST_DEPTH, MOST_LINE_CHARACTERS, parse_line
from kermack.language.syntax.showing import statement_line
from kermack.language.syntax.statements import Definition, Flow, Statement


def reread(item: Flow | Definition) -> Statement:
    """The same, with its own line as the text of its place. A model is saved as that text."""
    if sum(expr.size for expr in item.exprs) > MOST_LINE_CHARACTERS or any(
        expr.depth > MOST_DEPTH for expr in item.exprs
    ):
        raise item.place.error(
            f"Written out, this is beyond a line's {MOST_LINE_CHARACTERS:,} characters or "
            f"{MOST_DEPTH} levels. Give some of its parts a name."
        )
    return parse_line(replace(item.place, text=statement_line(item), start=0, end=0))


def unused_name(wanted: str, taken: set[str]) -> str:
    """`wanted`, or that with a number. It is taken from then on."""
    numbered = (f"{wanted}_{k}" for k in itertools.count(2))
    name = next(one for one in itertools.chain([wanted], numbered) if one not in taken)
    taken.add(name)
    return name
