"""The draws of whatever has been fitted."""

from __future__ import annotations

from dataclasses import replace

from kermack.inference.projection.draws import Draws
from kermack.inference.projection.of_fit import draws_of_fit
from kermack.inference.projection.of_track import draws_of_track
from kermack.inference.result import Fit
from kermack.inference.tracking.result import Track
from kermack.inference.tracking.summing_up import run_track

Fitted = Fit | Track


def draws_of(source: Fitted) -> Draws:
    if isinstance(source, Track):
        return draws_of_track(source.findings, source.options.seed or 0)
    return draws_of_fit(source)


def reseeded(source: Fitted, seed: int) -> Fitted:
    """A fit keeps any draws that it holds, and a track is made anew."""
    options = replace(source.options, seed=seed)
    if isinstance(source, Track):
        return (
            source
            if seed == (source.options.seed or 0)
            else run_track(replace(source.task, options=options))
        )
    return replace(
        source, problem=replace(source.problem, options=options), judgement=source.verdict
    )
