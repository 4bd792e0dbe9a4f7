"""The verb `models`."""

from __future__ import annotations

from kermack.language.sources import built_in_models


def models() -> dict[str, str]:
    """The text of each built-in model, by name.

    >>> "seir" in models()
    True
    """
    return built_in_models()
