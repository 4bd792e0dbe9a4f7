"""The baseline of `scenarios` and `sweep`, from a model, a fit or a track."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from kermack.binding.opening import deterministic
from kermack.engine.method import BY_CHANCE
from kermack.inference.projection.draws import Draws
from kermack.inference.projection.forced import following_path
from kermack.inference.projection.sources import Fitted, draws_of, reseeded
from kermack.inference.result import Fit
from kermack.inference.tracking.result import Track
from kermack.language.fitted import not_as_fitted
from kermack.language.model import Model
from kermack.language.settings import read_settings
from kermack.language.sources import ModelLike
from kermack.options import positive, refuse, seed_or_new
from kermack.simulation.baseline import Baseline, SolvedBaseline
from kermack.simulation.projected import ProjectedBaseline
from kermack.units import When
from kermack.verbs.model_options import open_with_options

_WITHOUT_ITS_LUCK = (
    "The outbreak was fitted with chance, and this is its course without, so the baseline is not "
    "what happened. Leave out --dynamics to keep its own past."
)


def open_baseline(
    verb: str,
    model: ModelLike,
    source: Fitted | None,
    settings: tuple[str, ...],
    values: Mapping[str, Any],
    *,
    until: When | None,
    seed: int | None,
    **options: Any,
) -> Baseline:
    """`source` is what `model` stands for, if it has been fitted. `options` are the model's."""
    if source is None:
        refuse("is for a fit or a track, since nothing here is random.", seed=seed)
    elif seed is not None:
        source = reseeded(source, seed_or_new(seed))
    if source and _is_projected(source, options):
        return _projected(draws_of(source), source, (settings, values), until, options)
    opened = open_with_options(source or model, settings, values, **options)
    if isinstance(source, Fit) and source.problem.chance:
        opened = not_as_fitted(opened, _WITHOUT_ITS_LUCK)
    opened = deterministic(opened, verb, options["dynamics"])
    if not isinstance(source, Fit) or source.walk:
        return SolvedBaseline(opened, _end(opened, until))
    overridden = frozenset(item.name for item in read_settings(settings, values, source.model))
    return SolvedBaseline(opened, _end(opened, until), source, overridden)


def _is_projected(source: Fitted, options: Mapping[str, Any]) -> bool:
    if isinstance(source, Track):
        reason = (
            "cannot change a track, whose past is that of its own model. Track the counts anew."
        )
        refuse(reason, **{name: options[name] for name in ("dynamics", "step", "contact_matrix")})
        return True
    keeps_chance = source.problem.chance and options["dynamics"] in (None, *BY_CHANCE)
    return bool(source.walk or keeps_chance) and options["contact_matrix"] is None


def _projected(
    draws: Draws,
    source: Fitted,
    given: tuple[tuple[str, ...], Mapping[str, Any]],
    until: When | None,
    options: dict[str, Any],
) -> ProjectedBaseline:
    fitted = following_path(draws).model.changed(
        fit_warnings=source.model.fit_warnings,
        notes=() if isinstance(source, Track) else source.model.notes,
        sources=source.sources,
    )
    if draws.person is not None and options["dynamics"] in (None, *BY_CHANCE):
        step = options["step"] and positive("step", options["step"])
        draws = replace(draws, longest_step=step or draws.longest_step)
        options = options | {"dynamics": None, "step": None}
    else:
        draws = replace(draws, person=None)
    opened = deterministic(
        open_with_options(fitted, (), {}, **options), "scenarios", options["dynamics"]
    )
    lines = [item.place.code for item in read_settings(*given, opened) if item.place]
    return ProjectedBaseline(draws, opened, lines, _end(opened, until))


def _end(model: Model, until: When | None) -> float | None:
    return None if until is None else model.clock.until(until, model.time_unit)
