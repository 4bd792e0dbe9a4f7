"""A call of `fit` from Python or from the command, as the command that does the same."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from kermack.command_line import Command
from kermack.verbs.catalogue import VERBS, Flagged

_FLAGS = {flag.name for flag in VERBS["fit"].flags} - {"by", "save", "workers", "scheduler"}


def as_command(
    model: object,
    data: object,
    settings: tuple[str, ...],
    given: Mapping[str, Any],
    values: Mapping[str, Any],
) -> Command:
    """`values` are the settings among the keywords `given`. What is no file gets a word."""
    named = [_name(model, "MODEL"), _name(data, "DATA"), *settings]
    named += [f"{name}={_short(value)}" for name, value in values.items()]
    options = {
        name: _as_flag(v) for name, v in given.items() if name in _FLAGS and name not in values
    }
    for name in ("incomplete", "generation_time", "serial_interval"):
        options[name] = _joined(options.get(name))
    for name, word in (("contact_matrix", "MATRIX"), ("drivers", "DRIVERS")):
        if options.get(name) is not None:
            options[name] = _name(options[name], word)
    return Command(("fit", *named), options)


def _name(source: object, otherwise: str) -> str:
    if not isinstance(source, str | os.PathLike):
        return otherwise
    text = str(os.fspath(source))
    return "./" + text if text.startswith("-") else text


def _short(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    return str(
        value.tolist()
        if hasattr(value, "tolist")
        else list(value)
        if isinstance(value, tuple)
        else value
    )


def _as_flag(value: Any) -> Any:
    if isinstance(value, Flagged):
        return value.value
    if isinstance(value, Mapping):
        return [key if item is None else f"{key}={_joined(item)}" for key, item in value.items()]
    return value


def _joined(value: Any) -> Any:
    return value if value is None or isinstance(value, str) else ",".join(map(str, np.ravel(value)))
