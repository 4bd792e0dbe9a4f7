"""The verb `load`."""

from __future__ import annotations

from typing import Any

from kermack import files
from kermack.errors import InputError
from kermack.inference.result import Fit
from kermack.inference.saved_fits import open_saved


def load(path: files.PathLike) -> Fit | Any:
    """Open a fit or a track that was saved by `--save`, or by its own `save`.

    >>> fit("sir", "boarding-school", N=763, I=1, prevalence="in_bed").save("school.json")
    >>> round(load("school.json").derived["R0"].estimate, 2)
    3.22
    """
    found = files.existing(path)
    if found is None:
        raise InputError(f"There is no file '{path}'. A saved fit comes from --save.")
    return open_saved(found)
