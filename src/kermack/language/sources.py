"""Where models come from: built-in names, files, text, saved fits and other models."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from kermack import files, saved
from kermack.errors import InputError, listing, suggestion
from kermack.language.groups import Groups
from kermack.language.model import Model
from kermack.language.parser import MOST_CHARACTERS, parse_model
from kermack.language.settings import overlay, read_settings
from kermack.language.statements import Flow
from kermack.language.structure import build_structure
from kermack.result import Notice
from kermack.units import Clock, moment

_LASTING_DOUBTS = (
    "not-identifiable",
    "several-optima",
    "not-converged",
    "poor-fit",
    "earlier-cases",
)

ModelLike = Any  # a Model, a result with a `model`, a built-in name, a path, or model text


def model(source: ModelLike, /, *settings: str, contact_matrix: Any = None, **values: Any) -> Model:
    """A model from a built-in name, a file, a saved fit or text, with settings laid over it.

    Settings are lines of the model language, such as "beta ~ normal(2, 1)", or keywords, such
    as N=763. `contact_matrix`, a path or a DataFrame, divides the population into groups.
    """
    found = source if isinstance(source, Model) else _open(source)
    if contact_matrix is None:
        return found.set(*settings, **values) if settings or values else found
    from kermack.language.contacts import read_groups

    groups, paths = read_groups(contact_matrix)
    grouped = overlay(found, read_settings(settings, values), groups)
    rates = grouped.structure.transmission_parameters
    kept = [n for n in rates if n in grouped.values and grouped.values[n] is found.values.get(n)]
    if kept and not found.structure.groups:
        grouped = doubting(
            grouped,
            f"{kept[0]} was fitted without groups, and is now taken for a chance per contact. Add "
            "the fit's R0 as a setting, or fit again with --contact-matrix.",
        )
    return grouped.changed(sources=found.sources + paths)


def models() -> dict[str, str]:
    """The text of each built-in model, by name."""
    return dict(_built_in_texts())


@cache
def _built_in_texts() -> dict[str, str]:
    folder = resources.files(__package__) / "models"
    texts = {item.name.removesuffix(".model"): item.read_text("utf-8") for item in folder.iterdir()}
    return dict(sorted(texts.items(), key=lambda item: (not item[0].startswith("si"), item[0])))


def built_in(name: str) -> str:
    texts = models()
    if name.lower() not in texts:
        raise InputError(
            f"'{name:.80}' is neither a file nor a built-in model.{suggestion(name, texts)} "
            f"The built-in models are {listing(texts, most=len(texts))}."
        )
    return texts[name.lower()]


def _open(source: ModelLike) -> Model:
    if isinstance(getattr(source, "model", None), Model):
        return model(source.model)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A model is a name, a path or model text, not {type(source).__name__}.")
    path = None if "\n" in os.fspath(source) else files.existing(source)
    if path and not path.is_dir():
        return _from_file(path).changed(sources=(path.resolve(),))
    text = os.fspath(source)
    if re.search("->|→|\n", text):
        return from_text(text, "model")
    return from_text(built_in(text), text.lower())


def _from_file(path: Path) -> Model:
    try:
        with path.open("rb") as file:
            raw = file.read(4 * MOST_CHARACTERS + 1)
    except OSError as error:
        raise InputError(f"Cannot read '{path}': {error.strerror}.") from error
    if saved.is_saved(raw):
        with saved.opened(path) as document:
            warnings = [Notice(**one) for one in document["results"]["warnings"]]
            fitted = from_record(document["fitted_model"])
            return from_a_fit(fitted, warnings, document["data"]["unit"])
    return from_text(_decode(raw, path), path.name)


def _decode(raw: bytes, path: Path) -> str:
    if raw.startswith((b"\xff\xfe", b"\xfe\xff")):
        return raw.decode("utf-16", errors="replace")
    if raw[:2].count(0) == 1 and raw[2:4].count(0) == 1:
        return raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le", errors="replace")
    if b"\0" in raw:
        raise InputError(f"'{path}' is not a text file, so it is no model. Is it the data?")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")  # as older Windows editors save


def from_text(text: str, name: str, groups: Groups | None = None) -> Model:
    statements = parse_model(text, name)
    if not any(isinstance(item, Flow) for item in statements):
        raise InputError(f"{name} has no flows. Add a line such as 'S -> I at beta * S * I / N'.")
    comments = []
    for line in text.removeprefix("\ufeff").strip().splitlines():
        if not line.strip().startswith("#"):
            break
        comments.append(line.strip().removeprefix("#").strip())
    empty = Model(name, build_structure((), (), (), (), None), tuple(comments))
    return overlay(empty, statements, groups)


def to_record(model: Model) -> dict[str, Any]:
    """A model as plain data: how it is saved, and how it travels to a worker."""
    groups, origin = model.structure.groups, model.clock.origin
    return {
        "name": model.name,
        "text": model.text,
        "start": model.clock.start if model.clock.is_set else None,
        "start_date": origin and origin.isoformat(),
        "dynamics": model.dynamics,
        "step": model.step,
        "groups": groups
        and {
            "labels": list(groups.labels),
            "contacts": groups.contacts.tolist(),
            "population": np.asarray(groups.population).tolist(),
        },
    }


def from_record(record: dict[str, Any]) -> Model:
    groups, start, origin = record["groups"], record["start"], record["start_date"]
    if groups is not None:
        labels, population = tuple(map(str, groups["labels"])), groups["population"]
        groups = Groups(
            labels,
            np.array(groups["contacts"], dtype=float).reshape(len(labels), len(labels)),
            population and np.array(population, dtype=float).reshape(len(labels)),
        )
    return from_text(record["text"], str(record["name"]), groups).changed(
        clock=Clock() if start is None else Clock.starting(moment("start", origin or start)),
        dynamics=str(record["dynamics"]),
        step=record["step"] and float(record["step"]),
    )


def from_a_fit(model: Model, warnings: Iterable[Notice], data_unit: str | None) -> Model:
    """Whatever is done with a fitted model is as doubtful as the fit."""
    kept = (one for one in warnings if one.code in _LASTING_DOUBTS)
    return model.changed(
        doubts=tuple(Notice(one.code, f"From the fit: {one.message}") for one in kept),
        notes=about_units(model, data_unit),
    )


def about_units(model: Model, data_unit: str | None) -> tuple[str, ...]:
    if data_unit in (None, "day") or model.stated_unit:
        return ()
    return (
        f"The data count {data_unit}s, but the fit's times and rates are in days, and so is any "
        f"setting laid over it. For {data_unit}s, fit with time_unit={data_unit}.",
    )


def doubting(model: Model, message: str) -> Model:
    """A fitted model whose estimates have been given another meaning."""
    if model.doubts is None:
        return model
    return model.changed(doubts=(*model.doubts, Notice("not-as-fitted", message)))
