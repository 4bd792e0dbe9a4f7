"""`Comparison`: several fits to the same counts, ranked by AICc."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kermack.errors import InputError, KermackError
from kermack.inference.result import Fit
from kermack.result import Notice, Result


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Result):
    """What `compare` returns. `fits` has each model's fit, the best first."""

    fits: Mapping[str, Fit]
    warnings: tuple[Notice, ...] = ()
    notes: tuple[str, ...] = ()

    def ranks(self) -> list[dict[str, Any]]:
        """The rows of the table."""
        scores = [aicc(fit) for fit in self.fits.values()]
        odds = [math.exp((scores[0] - score) / 2) for score in scores]
        return [
            {
                "model": name,
                "unknowns": round(_freedom(fit), 1) if fit.walk else round(_freedom(fit)),
                "log_likelihood": fit.log_likelihood,
                "aic": fit.aic,
                "aicc": score,
                "delta_aicc": score - scores[0],
                "weight": chance / sum(odds),
                "R0": fit.derived["R0"].estimate,
            }
            for (name, fit), score, chance in zip(self.fits.items(), scores, odds, strict=True)
        ]

    def as_columns(self) -> dict[str, Any]:
        rows = self.ranks()
        return {key: [row[key] for row in rows] for key in rows[0]}

    def _content(self) -> dict[str, Any]:
        fits = {name: fit.to_dict() for name, fit in self.fits.items()}
        return {"best": next(iter(fits)), "models": self.ranks(), "fits": fits}

    @property
    def sources(self) -> tuple[Path, ...]:
        return tuple(path for fit in self.fits.values() for path in fit.sources)


def _freedom(fit: Fit) -> float:
    return fit.aic / 2 + fit.log_likelihood


def aicc(fit: Fit) -> float:
    """Hurvich and Tsai (1989), Biometrika 76, 297. Infinite where too few counts are left over."""
    size, spare = _freedom(fit), fit.observations - _freedom(fit) - 1
    return fit.aic + 2 * size * (size + 1) / spare if spare > 1e-6 else math.inf


def ranked(outcomes: Mapping[str, Fit | KermackError]) -> Comparison:
    """A model that failed is left out with a warning, unless its input was at fault."""
    fits = {name: fit for name, fit in outcomes.items() if isinstance(fit, Fit)}
    warnings = []
    for name, error in outcomes.items():
        if isinstance(error, InputError) or not fits:
            raise type(error)(f"{name}: {error}")  # type: ignore[misc, call-arg, arg-type]
        if isinstance(error, KermackError):
            warnings.append(
                Notice("failed-model", f"{name} could not be fitted, and is not ranked. {error}")
            )
    if len({fit.problem.observation.y.tobytes() for fit in fits.values()}) > 1:
        raise InputError(
            "These models start at different times, so they see different rows. Add --start."
        )
    fits = dict(sorted(fits.items(), key=lambda item: aicc(item[1])))
    best = next(iter(fits.values()))
    if aicc(best) == math.inf:
        raise InputError(
            "There are too few counts for AICc: it needs two more than there are unknowns."
        )
    shared = best.counts.warnings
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
