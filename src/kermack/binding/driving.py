"""Reading the file of --drivers."""

from __future__ import annotations

import re

import numpy as np

from kermack.data.cells import shown
from kermack.data.formats.containers import DataLike
from kermack.data.loading import load
from kermack.data.selection import Selection
from kermack.errors import InputError, listing
from kermack.language.drivers import MOST_ROWS, Driver
from kermack.language.model import Model
from kermack.language.syntax.parser import canonical


def with_drivers(model: Model, source: DataLike, selection: Selection, words: str = "") -> Model:
    """`words` are further lines that may use a column, such as those of scenarios."""
    counts = load(source, {}, selection)
    if len(counts.times) > MOST_ROWS:
        raise InputError(
            f"--drivers takes {MOST_ROWS:,} rows, and {counts.name} has {len(counts.times):,}. "
            "Use fewer."
        )
    drivers = {
        canonical(name): Driver(
            counts.name, counts.times[known], values[known], counts.dated, counts.unit
        )
        for name, values in counts.columns.items()
        if (known := ~np.isnan(values)).any()
    }
    found = model.changed(drivers=drivers, sources=model.sources + counts.sources)
    if not found.driven and not drivers.keys() & set(re.findall(r"\w+", words)):
        open_names = listing(
            name for name in model.structure.parameters if name not in model.values
        )
        raise InputError(
            f"No name without a value is a column of {counts.name}, so --drivers has no effect. "
            f"Its columns of numbers are {listing(map(shown, drivers))}, and the names without a "
            f"value {open_names or 'none'}."
        )
    return found
