"""Opening a saved fit, with its verdict."""

from __future__ import annotations

from pathlib import Path

from kermack import files, saved_file
from kermack.inference import records
from kermack.inference.methods.choice import estimate_posed
from kermack.inference.result import Fit, restored


def open_fit(path: Path) -> Fit:
    """The fit that was saved at `path`."""
    with saved_file.opened(path) as record:
        whole = records.migrated(record)
        return restored(whole, (path.resolve(),), records.to_verdict(whole, estimate_posed))


def as_fit(source: object) -> Fit | None:
    """The fit that a verb was given as its model, in memory or as a file, if it was given one."""
    if isinstance(source, Fit):
        return source
    path = files.existing(source) if isinstance(source, str | Path) else None
    return open_fit(path) if path and saved_file.is_at(path) else None
