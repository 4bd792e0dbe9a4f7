"""The verb `compare`: several models on the same counts, ranked by AICc."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from kermack import files
from kermack.data.containers import DataLike
from kermack.errors import InputError, KermackError
from kermack.inference.regions import attempt
from kermack.inference.request import Job, Request
from kermack.inference.result import Fit
from kermack.language import sources
from kermack.language.model import Model
from kermack.language.settings import read_settings
from kermack.language.statements import Definition, Flow, Prior, Statement
from kermack.options import refuse
from kermack.result import Notice, Result
from kermack.workers import each

_FOR_ALL = (
    "N",
    "R0",
    "time_unit",
    "reporting",
    "overdispersion",
    "noise_sd",
    "susceptibility",
    "infectiousness",
)


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Result):
    """What `compare` returns. `fits` has each model's fit, the best first."""

    fits: Mapping[str, Fit]
    warnings: tuple[Notice, ...] = ()
    notes: tuple[str, ...] = ()

    def _rows(self) -> list[dict[str, Any]]:
        scores = [aicc(fit) for fit in self.fits.values()]
        odds = [math.exp((scores[0] - score) / 2) for score in scores]
        return [
            {
                "model": name,
                "unknowns": round(_freedom(fit), 1) if fit._problem.knots else round(_freedom(fit)),
                "log_likelihood": fit.log_likelihood,
                "aic": fit.aic,
                "aicc": score,
                "delta_aicc": score - scores[0],
                "weight": chance / sum(odds),
                "R0": fit.derived["R0"].estimate,
            }
            for (name, fit), score, chance in zip(self.fits.items(), scores, odds, strict=True)
        ]

    def _columns(self) -> dict[str, Any]:
        rows = self._rows()
        return {key: [row[key] for row in rows] for key in rows[0]}

    def _content(self) -> dict[str, Any]:
        fits = {name: fit.to_dict() for name, fit in self.fits.items()}
        return {"best": next(iter(fits)), "models": self._rows(), "fits": fits}

    def _sources(self) -> tuple[Path, ...]:
        return tuple(path for fit in self.fits.values() for path in fit._sources())


def _freedom(fit: Fit) -> float:
    return fit.aic / 2 + fit.log_likelihood


def aicc(fit: Fit) -> float:
    """Hurvich and Tsai (1989), Biometrika 76, 297. Infinite where too few counts are left over."""
    size, spare = _freedom(fit), len(fit._problem.y) - _freedom(fit) - 1
    return fit.aic + 2 * size * (size + 1) / spare if spare > 1e-6 else math.inf


def compare(models: Any, data: DataLike, /, *settings: str, **options: Any) -> Comparison:
    """Fit several models to the same counts, and rank them by AICc.

    `models` is a list, a mapping from label to model, or names and paths with commas between them.
    A setting applies to the models that use it. The options are those of `fit`, without `by`;
    `save` keeps the best fit.
    """
    target = options.pop("save", None)
    request = Request.of("compare", options)
    refuse("is for fit and forecast. Choose a region with --where.", by=request.by)
    named = _named(models)
    for source in named.values():
        request = request.following(source, settings)
    layer = read_settings(settings, request.values)
    opened = {name: sources.model(request.to_be_fitted(source)) for name, source in named.items()}
    own = {name: _for_model(model, layer, request) for name, model in opened.items()}
    for item in layer:
        if item.place and not any(item.place.code in lines for lines in own.values()):
            raise item.place.error(f"None of these models uses '{item.name}'.")
    bare = replace(request, values={})
    opened = {name: bare.open(model, tuple(own[name])) for name, model in opened.items()}
    first = request.job(next(iter(opened.values())), data)
    if target is not None:
        files.check_output(
            target,
            [".json"],
            [*first.counts.sources, *(p for m in opened.values() for p in m.sources)],
        )
    constants = {name: first.model.values[name] for name, _ in request.set_from}
    jobs = [
        (Job.run, _job_for(first, model.set(**constants), list(opened.values())))
        for model in opened.values()
    ]
    with request.pool() as pool:
        found = _ranked(dict(zip(opened, each(attempt, jobs, pool), strict=True)))
    if target is not None:
        next(iter(found.fits.values())).save(target)
    return found


def _named(models: Any) -> dict[str, Any]:
    if isinstance(models, Mapping):
        found = {str(label): model for label, model in models.items()}
    else:
        found = {}
        for source in map(str.strip, models.split(",")) if isinstance(models, str) else models:
            label = sources.model(source).name
            found[label if label not in found else f"{label} ({len(found) + 1})"] = source
    if len(found) < 2:
        raise InputError("compare needs two models or more, as in: compare sir,seir DATA.")
    return found


def _for_model(model: Model, layer: Sequence[Statement], request: Request) -> list[str]:
    """The settings that a model uses, itself or through another setting."""
    structure, texts = model.structure, " ".join(text or "" for _, _, text in request.plan.series)
    used = {*_FOR_ALL, *structure.inputs, *structure.compartments, *structure.quantities}
    used |= {item.name for item in layer if item.name and item.name in texts}
    for _ in layer:
        for item in layer:
            if isinstance(item, Definition) and item.name in used:
                used = used.union(*(expr.names for expr in (*item.values, *item.times)))
            elif isinstance(item, Flow):
                used |= item.rate.names
    kept = (
        i for i in layer if not isinstance(i, Definition | Prior) or i.name.split(".")[0] in used
    )
    return [item.place.code for item in kept if item.place]


def _job_for(first: Job, model: Model, everyone: Sequence[Model]) -> Job:
    """A name in --estimate that only other models have is theirs alone."""
    elsewhere = (
        set().union(*(other.structure.inputs for other in everyone)) - model.structure.inputs
    )
    estimate = tuple(name for name in first.plan.estimate if name not in elsewhere)
    return replace(first, model=model, plan=replace(first.plan, estimate=estimate))


def _ranked(outcomes: Mapping[str, Fit | KermackError]) -> Comparison:
    fits = {name: fit for name, fit in outcomes.items() if isinstance(fit, Fit)}
    warnings = []
    for name, error in outcomes.items():
        if isinstance(error, InputError) or not fits:
            raise type(error)(f"{name}: {error}")  # type: ignore[misc, call-arg, arg-type]
        if isinstance(error, KermackError):
            warnings.append(
                Notice("failed-model", f"{name} could not be fitted, and is not ranked. {error}")
            )
    if len({fit._problem.y.tobytes() for fit in fits.values()}) > 1:
        raise InputError(
            "These models start at different times, so they see different rows. Add --start."
        )
    fits = dict(sorted(fits.items(), key=lambda item: aicc(item[1])))
    best = next(iter(fits.values()))
    if aicc(best) == math.inf:
        raise InputError(
            "There are too few counts for AICc: it needs two more than there are unknowns."
        )
    shared = best._problem.counts.warnings
    warnings += [
        *shared,
        *(
            Notice(w.code, f"{name}: {w.message}")
            for name, fit in fits.items()
            for w in fit.warnings
            if w not in shared
        ),
    ]
    common = [note for note in best.notes if all(note in fit.notes for fit in fits.values())]
    own = (f"{name}: {n}" for name, fit in fits.items() for n in fit.notes if n not in common)
    notes = (*common, *own)
    return Comparison(fits, tuple(warnings), notes)
