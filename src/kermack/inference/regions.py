"""The same work for every region of a file, in one table."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kermack.errors import ComputationError, InputError, KermackError, listing
from kermack.inference.request import Job, Request
from kermack.inference.result import Fit
from kermack.result import Notice, Result
from kermack.workers import each, progress


@dataclass(frozen=True, repr=False, eq=False)
class Regions(Result):
    """What `by` returns. `results` has each finished region's own, and `errors` each failure."""

    by: str
    results: Mapping[str, Result]
    errors: Mapping[str, str]
    _order: tuple[str, ...]
    _paths: tuple[Path, ...]
    warnings: tuple[Notice, ...] = ()
    notes: tuple[str, ...] = ()
    _lists_errors: bool = True  # a table in a fixed format has no place for them

    def _columns(self) -> dict[str, Any]:
        rows: list[dict[str, Any]] = []
        for label in self._order:
            result, first = self.results.get(label), {self.by: label} if self._lists_errors else {}
            if result is None:
                rows += [first | {"error": self.errors[label]}] * self._lists_errors
                continue
            extra = {"warnings": " ".join(w.code for w in result.warnings), "error": None}
            rows += [first | row | (extra if self._lists_errors else {}) for row in _rows(result)]
        keys = dict.fromkeys(key for row in sorted(rows, key=len, reverse=True) for key in row)
        return {key: [row.get(key) for row in rows] for key in keys}

    def _content(self) -> dict[str, Any]:
        found = {label: result.to_dict() for label, result in self.results.items()}
        return {
            "by": self.by,
            "regions": {k: found.get(k) or {"error": self.errors[k]} for k in self._order},
        }

    def _sources(self) -> tuple[Path, ...]:
        return self._paths


def _rows(result: Result) -> list[dict[str, Any]]:
    if isinstance(result, Fit):
        row: dict[str, Any] = {}
        for name, one in {**result.parameters, **result.derived}.items():
            row |= {name: one.estimate, f"{name}_lower": one.lower, f"{name}_upper": one.upper}
        return [row | {"log_likelihood": result.log_likelihood}]
    columns = result._columns()
    return [
        dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)
    ]


def attempt(work: Callable[..., Any], *arguments: Any) -> Any:
    """The result, or the error, which then stops no other work."""
    try:
        return work(*arguments)
    except KermackError as error:
        return error


def for_each_region(
    request: Request,
    jobs: Mapping[str, Job | InputError],
    work: Callable[[Job, str], Result],
    lists_errors: bool = True,
) -> Regions:
    outcomes: dict[str, Any] = {
        label: job for label, job in jobs.items() if not isinstance(job, Job)
    }
    todo = {label: job for label, job in jobs.items() if isinstance(job, Job)}
    warnings = []
    try:
        with request.pool() as pool, progress("Regions", len(todo)) as advance:
            tasks = [(work, job, label) for label, job in todo.items()]
            for label, outcome in zip(todo, each(attempt, tasks, pool), strict=True):
                outcomes[label] = outcome
                advance(1)
    except KeyboardInterrupt:
        if not any(isinstance(outcome, Result) for outcome in outcomes.values()):
            raise
        warnings.append(
            Notice(
                "interrupted",
                f"Stopped after {len(outcomes)} of {len(jobs)} regions. The finished ones are "
                "kept.",
            )
        )
    results = {label: outcomes[label] for label in jobs if isinstance(outcomes.get(label), Result)}
    errors = {
        label: str(outcomes.get(label, "interrupted")) for label in jobs if label not in results
    }
    if not results:
        label, first = next(iter(outcomes.items()))
        kind = InputError if isinstance(first, InputError) else ComputationError
        raise kind(f"Every region failed. The first, {label}: {first}")
    if failed := [label for label in errors if label in outcomes]:
        message = (
            f"{listing(failed)} failed, and the other regions are unaffected. {failed[0]}: "
            f"{errors[failed[0]]}"
        )
        warnings.append(Notice("failed-regions", message))
    for code in dict.fromkeys(w.code for result in results.values() for w in result.warnings):
        own = {
            label: w.message
            for label, result in results.items()
            for w in result.warnings
            if w.code == code
        }
        label = next(iter(own))
        warnings.append(
            Notice(
                code, f"In {listing(own, most=6)}. {f'For {label}: ' * (len(own) > 1)}{own[label]}"
            )
        )
    first, *others = (result.notes for result in results.values())
    notes = tuple(note for note in first if all(note in some for some in others))
    paths = next((job.model.sources + job.counts.sources for job in todo.values()), ())
    return Regions(
        str(request.by), results, errors, tuple(jobs), paths, tuple(warnings), notes, lists_errors
    )
