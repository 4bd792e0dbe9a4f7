"""The options that only `forecast` and `backtest` have."""

from __future__ import annotations

import math

from kermack.errors import InputError
from kermack.options import positive
from kermack.verbs.fit_request import FitRequest


def pool_of(request: FitRequest) -> float | None:
    """Infinite for 'none'."""
    given = request.further.get("pool")
    if given is None:
        return None
    if str(given).lower() == "none":
        return math.inf
    try:
        return positive("pool", float(given) if isinstance(given, str) else given)
    except ValueError:
        raise InputError(f"--pool is a number above 0, or none, not {given!r}.") from None
