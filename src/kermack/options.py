"""Checks of the plain options that several verbs share."""

from __future__ import annotations

import math
import numbers
import secrets
from collections.abc import Collection, Iterable

from kermack.errors import InputError, listing, suggestion

# What people try first, and the option that does it.
OTHER_WORDS = dict.fromkeys(("days", "duration", "end", "tmax", "t_max", "t_end"), "--until")
OTHER_WORDS |= {kind: f"--dynamics {kind}" for kind in ("discrete", "gillespie", "binomial", "ode")}
OTHER_WORDS |= {"stochastic": "--dynamics gillespie", "dt": "--step", "output": "--out"}


def flag(name: str) -> str:
    """An option as the command line spells it. Python spells it with underscores."""
    return "--" + name.replace("_", "-")


def one_of(name: str, value: object, allowed: Collection[str]) -> str:
    if not isinstance(value, str) or value not in allowed:
        raise InputError(
            f"{flag(name)} is {listing(allowed, 'or')}, not {value!r}."
            + suggestion(str(value), allowed)
        )
    return value


def positive(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{flag(name)} needs a number, not {value!r}.")
    if not 0 < float(value) < math.inf:
        raise InputError(f"{flag(name)} must be a finite number above 0, not {value}.")
    return float(value)


def whole(name: str, value: object, least: int = 1, most: int | None = None) -> int:
    number = float(value) if isinstance(value, numbers.Real) else math.nan
    if isinstance(value, bool) or not number.is_integer() or number < least:
        raise InputError(f"{flag(name)} must be a whole number from {least} up, not {value!r}.")
    if most is not None and number > most:
        raise InputError(f"{flag(name)} is limited to {most:,}, and {value} was asked for.")
    return int(value) if isinstance(value, numbers.Integral) else int(number)


def names(value: str | Iterable[str] | None) -> tuple[str, ...]:
    """Names given as a list, as text with commas, or as a mixture of the two."""
    items = [value] if isinstance(value, str) else list(value or ())
    parts = (part.strip() for item in items for part in str(item).split(","))
    return tuple(dict.fromkeys(part for part in parts if part))


def refuse(reason: str, **given: object) -> None:
    """Raise for the first of these options that is set, since it would have no effect."""
    for name, value in given.items():
        if value is not None and value is not False:
            raise InputError(f"{flag(name)} {reason}")


def seed_or_new(seed: object) -> int:
    """The seed given, or one drawn from the system."""
    return secrets.randbelow(2**31) if seed is None else whole("seed", seed, 0, 2**63 - 1)
