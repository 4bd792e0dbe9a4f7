"""What a model keeps of the fit that gave it its values."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from kermack.language import checks
from kermack.language.model import Model, from_record
from kermack.language.structure import build_structure
from kermack.result import Notice

_LASTING_WARNINGS = (
    "failed-verdict",
    "extrapolated",
    "not-identifiable",
    "several-optima",
    "not-converged",
    "poor-fit",
    "earlier-cases",
)


def from_a_fit(model: Model, warnings: Iterable[Notice], data_unit: str | None) -> Model:
    """Whatever is done with a fitted model is as doubtful as the fit."""
    kept = (one for one in warnings if one.code in _LASTING_WARNINGS)
    return model.changed(
        fit_warnings=tuple(Notice(one.code, f"From the fit: {one.message}") for one in kept),
        notes=about_units(model, data_unit),
    )


def from_saved(record: Mapping[str, Any]) -> Model:
    """The model of a saved fit or track."""
    results = record["results"]
    warnings = (Notice(**item) for item in results.get("lasting_warnings", results["warnings"]))
    model = from_a_fit(from_record(record["fitted_model"]), warnings, record["data"]["unit"])
    return model.changed(notes=(*model.notes, *results.get("lasting_notes", ())))


def about_units(model: Model, data_unit: str | None) -> tuple[str, ...]:
    if data_unit in (None, "day") or model.stated_unit:
        return ()
    return (
        f"The data count {data_unit}s, but the fit's times and rates are in days, and so is any "
        f"setting laid over it. For {data_unit}s, fit with time_unit={data_unit}.",
    )


def not_as_fitted(model: Model, message: str) -> Model:
    """A fitted model whose estimates have been given another meaning."""
    if model.fit_warnings is None:
        return model
    return model.changed(fit_warnings=(*model.fit_warnings, Notice("not-as-fitted", message)))


def without_unused(model: Model) -> Model:
    """`model` without the values and definitions that only a fit's series had a use for."""
    while unused := {name for name, _ in checks.unused_names(model, ())}:
        old = model.structure
        kept = tuple(item for item in old.definitions if item.name not in unused)
        parts = old.written, kept, old.declarations, tuple(old.stages.items()), old.groups
        values = {name: value for name, value in model.values.items() if name not in unused}
        model = model.changed(structure=build_structure(*parts), values=values, priors={})
    return model
