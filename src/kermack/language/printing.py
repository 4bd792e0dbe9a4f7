"""A model's equations, as text and as LaTeX."""

from __future__ import annotations

from kermack.language.specification import literal
from kermack.language.structure import Structure
from kermack.language.syntax.expression import Name
from kermack.language.syntax.showing import show, signed_sum
from kermack.language.syntax.statements import Definition

_MOST_PIECES = 8  # of a schedule; the model's text has them all


def equations(structure: Structure, step: float | None = None, latex: bool = False) -> list[str]:
    """One for each compartment, then the definitions. With a `step`, the difference equations."""
    lines = []
    for name in structure.compartments:
        steady = (flow for flow in structure.written if flow.when is None and flow.route is None)
        terms = [
            (1 if f.target == name else -1, f.rate) for f in steady if name in (f.source, f.target)
        ]
        own, change = show(Name(name), latex), signed_sum(terms, latex)
        if step:
            factor = "" if step == 1 else literal(step) + (" " if latex else " * ")
            lines.append(f"{own}(t + {literal(step)}) = {own} + {factor}({change})")
        else:
            lines.append(f"\\frac{{d{own}}}{{dt}} = {change}" if latex else f"d{own}/dt = {change}")
    defined = [
        item
        for item in structure.definitions
        if item.name not in structure.sizes or item.name == "N"
    ]
    if any("N" in flow.rate.names for flow in structure.written) and "N" not in (
        *(d.name for d in defined),
        *structure.compartments,
    ):
        lines.append(f"N = {show(structure.quantities['N'], latex)}")
    lines += [flow.place.code for flow in structure.written if flow.route and not latex]
    return lines + [_definition(item, latex) for item in defined]


def _definition(item: Definition, latex: bool) -> str:
    word, every = (
        f" \\text{{ {one} }} " if latex else f" {one} "
        for one in ("when" if item.is_triggered else "from", "every")
    )
    pairs = list(zip(item.values[1:], item.times, strict=True))
    later = [f", {show(value, latex)}{word}{show(time, latex)}" for value, time in pairs]
    later[_MOST_PIECES:] = [", ..."] if len(later) > _MOST_PIECES else []
    later += [every + show(item.period, latex)] if item.period else []
    return f"{show(Name(item.name), latex)} = {show(item.values[0], latex)}{''.join(later)}"
