"""A model as the text of a `.model` file."""

from __future__ import annotations

from collections.abc import Sequence

from kermack.language.fitted import without_unused
from kermack.language.model import Model, from_text
from kermack.language.printing import equations
from kermack.language.specification import literal
from kermack.language.syntax.showing import statement_line
from kermack.language.syntax.statements import Statement


def needs_options(model: Model) -> bool:
    """Whether its own text would leave something out."""
    has_dates = any(name[0].isdigit() for name in model.structure.mentions)
    return bool(model.structure.groups or model.driven or has_dates or model.clock.start)


def as_text(model: Model, lines: Sequence[Statement] | None, remarks: Sequence[str]) -> str:
    """`lines` take the place of the model's own. Discrete time gives difference equations."""
    plain = model
    if lines is not None:
        unit = [f"time_unit = {model.stated_unit}"] if model.stated_unit else []
        plain = from_text("\n".join([*map(statement_line, lines), *unit]), model.name)
    used = without_unused(plain)
    priors = {n: p for n, p in plain.priors.items() if n in (*used.structure.inputs, "R0")}
    plain = used.changed(comments=(*model.comments, *remarks), priors=priors)
    if model.dynamics != "discrete":
        return plain.text
    structure = plain.structure
    found = [f"# {line}" for line in plain.comments] + equations(structure, model.step or 1.0)
    found += [statement_line(d) for d in structure.definitions if d.name in plain.compartments]
    found += [f"{name} = {literal(value)}" for name, value in plain.values.items()]
    found += [statement_line(prior) for prior in priors.values()]
    found += [f"time_unit = {plain.stated_unit}"] if plain.stated_unit else []
    return "\n".join(found) + "\n"
