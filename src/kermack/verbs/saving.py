"""The option `save`, whose failure does not cost the result."""

from __future__ import annotations

from kermack.errors import InputError
from kermack.files import PathLike
from kermack.inference.result import Fit
from kermack.inference.tracking.result import Track
from kermack.result import NotSaved, Result


def save_if_asked(fit: Fit | Track, path: PathLike | None, result: Result) -> None:
    try:
        if path is not None:
            fit.save(path)
    except InputError as error:
        raise NotSaved(error.args[0], result) from error
