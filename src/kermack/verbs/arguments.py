"""What the verbs' signatures share: their types, their help, and handing them on."""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import wraps
from typing import Any, TypeVar, cast

from kermack.errors import KermackError
from kermack.verbs.catalogue import EXECUTOR, VERBS

F = TypeVar("F", bound=Callable[..., Any])

Names = str | Iterable[str] | None
Columns = Names | Mapping[str, str | None]
Pairs = Names | Mapping[str, Any]
Spread = str | float | Sequence[float] | None  # a mean and a standard deviation

_POSITIONAL = ("model", "models", "data", "settings", "values")
_WIDTH = 92


def explained(verb: F) -> F:
    """Adds to a verb's docstring what the catalogue says of each of its options."""
    flags = {flag.name: flag for flag in (*VERBS[verb.__name__].flags, EXECUTOR)}
    lines = [inspect.cleandoc(verb.__doc__ or ""), "", "Options:"]
    for name in verb.__kwdefaults__ or ():
        text = f"{name}: {flags[name].help.removesuffix(' Repeats.')} {flags[name].in_python}"
        lines += textwrap.wrap(text, _WIDTH, initial_indent="    ", subsequent_indent="        ")
    verb.__doc__ = "\n".join(lines)
    return speaking_python(verb)


def speaking_python(verb: F) -> F:
    """Its errors name keywords in place of flags."""

    @wraps(verb)
    def call(*arguments: Any, **named: Any) -> Any:
        try:
            return verb(*arguments, **named)
        except KermackError as error:
            error.has_left_a_verb = True
            raise

    return cast("F", call)


def keywords(arguments: Mapping[str, Any], without: Collection[str] = ()) -> dict[str, Any]:
    """Every keyword of a call, options and settings alike, from the verb's `locals()`.

    Handing them on so saves each verb from listing some forty options a second time.
    """
    options = {n: v for n, v in arguments.items() if n not in _POSITIONAL and n not in without}
    return options | dict(arguments["values"])
