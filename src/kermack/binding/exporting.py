"""A model with its settings, as the text of a file that stands on its own."""

from __future__ import annotations

from collections.abc import Iterator

from kermack.binding.values import bind
from kermack.errors import InputError
from kermack.language import checks, initial
from kermack.language.export.flattening import flattened
from kermack.language.export.text import as_text, needs_options
from kermack.language.model import Model
from kermack.language.syntax.evaluation import Values
from kermack.units import iso

ENDINGS = (".model", ".xml", ".sbml")


def exported(model: Model, ending: str) -> str:
    checks.check_used(model)
    remarks = list(_remarks(model))
    if ending == ".model":
        lines = flattened(*_with_sizes(model)) if needs_options(model) else None
        return as_text(model, lines, remarks)
    if model.dynamics == "discrete":
        raise InputError("SBML has no discrete time. Write this model to a .model file.")
    from kermack.language.sbml.writing import as_sbml

    lines = flattened(*_with_sizes(model))
    return as_sbml(lines, model.name, model.time_unit, (*model.comments, *remarks))


def _with_sizes(model: Model) -> tuple[Model, Values | None]:
    """With R0 solved, and the initial sizes as a run has them, if any size is given."""
    structure = model.structure
    given = {*model.values, *structure.sizes} & {"N", *structure.infection.susceptible}
    given -= {name for name, size in structure.sizes.items() if "N" in size.names}
    is_solved = checks.sets_reproduction_number(model) and "R0" in model.values
    if not (given or structure.groups or is_solved):
        return model, None
    needed = set(structure.size_inputs)
    if is_solved or needed.intersection(checks.missing_names(model)):
        bound = bind(model)
        return bound.model, bound.sizes
    values = initial.environment(model, initial.with_seed(model, model.values)[0])
    sizes = initial.initial_sizes(model, values)
    initial.check_sizes(model, values, sizes)
    return model, sizes


def _remarks(model: Model) -> Iterator[str]:
    if model.clock.origin:
        yield f"Time 0 is {iso(model.clock.origin)}."
    elif model.clock.start:
        yield f"Time 0 is the model's time {model.clock.start:g}."
    for warning in model.fit_warnings or ():
        yield " ".join(warning.message.split())
