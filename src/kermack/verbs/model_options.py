"""The options that belong to a model, for the verbs that take no data."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from kermack.binding.driving import with_drivers
from kermack.binding.opening import open_model
from kermack.data import dates
from kermack.data.selection import KINDS, Selection
from kermack.language.model import Model
from kermack.language.sources import ModelLike, open_source
from kermack.units import Clock
from kermack.verbs.catalogue import VERBS, YIELDING, Flagged, unflagged


def open_with_options(
    model: ModelLike,
    settings: tuple[str, ...],
    values: Mapping[str, Any],
    *,
    drivers: Any,
    words: str = "",
    **options: Any,
) -> Model:
    """Drivers with dates give a model without a start the first of them."""
    own = of_the_models({**options, "drivers": drivers}, [model], settings)
    options = {name: unflagged(value) for name, value in options.items() if name not in own}
    opened = open_model(model, settings, {**values, **own}, **options)
    if "drivers" in own or drivers is None:
        return opened
    opened = with_drivers(opened, unflagged(drivers), Selection(), words)
    dated = [driver.times[0] for driver in opened.drivers.values() if driver.dated]
    if dated and not opened.clock.is_set:
        return opened.changed(clock=Clock.starting(dates.date_of(min(dated))))
    return opened


def of_the_models(
    given: Mapping[str, Any],
    models: Sequence[ModelLike],
    settings: tuple[str, ...],
    later: Iterable[str] = YIELDING,
) -> dict[str, Any]:
    """The keywords that are spelled like a later option, and that a model or a setting mentions."""
    found = {name: given[name] for name in later if given.get(name) is not None}
    found = {n: v for n, v in found.items() if not isinstance(v, bool | Flagged)}
    if not found:
        return {}
    flags = {flag.name for flag in VERBS["fit"].flags}
    texts = [*(open_source(model).text for model in models), *settings]
    texts += [
        str(v)
        for n, v in given.items()
        if n in KINDS or (isinstance(v, str) and n not in found and n not in flags)
    ]
    words = set(re.findall(r"\w+", re.sub("#.*", "", "\n".join(map(str, texts)))))
    return {name: value for name, value in found.items() if name in words}


def options_or_settings(
    model: ModelLike, settings: tuple[str, ...], values: dict[str, Any], **options: Any
) -> tuple[list[Any], dict[str, Any]]:
    """The values of later options, and the settings with those that are the model's own names."""
    own = of_the_models(options, [model], settings, later=options)
    return [None if name in own else unflagged(v) for name, v in options.items()], values | own
