"""Opening a saved fit, with its verdict, or a saved track."""

from __future__ import annotations

from pathlib import Path

from kermack import files, saved_file
from kermack.inference import records
from kermack.inference.methods.choice import estimate_posed
from kermack.inference.result import Fit, restored
from kermack.inference.tracking.result import Track, restored_track


def open_saved(path: Path) -> Fit | Track:
    with saved_file.opened(path) as record:
        if record.get("kind") == saved_file.TRACK:
            return restored_track(record, (path.resolve(),))
        whole = records.migrated(record)
        return restored(whole, (path.resolve(),), records.to_verdict(whole, estimate_posed))


def as_fitted(source: object) -> Fit | Track | None:
    """The fit or the track that a verb was given as its model, in memory or as a file, if any."""
    if isinstance(source, Fit | Track):
        return source
    path = files.existing(source) if isinstance(source, str | Path) else None
    return open_saved(path) if path and saved_file.is_at(path) else None


def to_carry_on(source: object) -> Fit | Track | None:
    """What forecasts and scenarios go on from. A fit that a forecast saved stands for its track."""
    fitted = as_fitted(source)
    if isinstance(fitted, Fit) and fitted.track_record:
        return restored_track(dict(fitted.track_record), fitted.sources)
    return fitted
