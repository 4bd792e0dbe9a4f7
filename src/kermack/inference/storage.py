"""Saved fits. Values are stored by name and on their natural scale, as docs/fitting.md lays out."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import kermack
from kermack import files, saved
from kermack.data.counts import Counts
from kermack.errors import InputError
from kermack.inference.estimates import Estimate
from kermack.inference.plan import Plan
from kermack.inference.result import Fit
from kermack.inference.setup import set_up
from kermack.language import sources
from kermack.result import Notice, plain


def save(fit: Fit, target: files.PathLike) -> None:
    saved.write(files.check_output(target, [".json"], fit._sources()), to_record(fit))


def load(path: files.PathLike) -> Fit:
    """Open a fit that was saved by `--save` or `Fit.save`."""
    found = files.existing(path)
    if found is None:
        raise InputError(f"There is no file '{path}'. A saved fit comes from --save.")
    with saved.opened(found) as record:
        return from_record(record, (found.resolve(),))


def is_saved_fit(source: object) -> bool:
    path = files.existing(source) if isinstance(source, str | Path) else None
    if path is None or not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            return saved.is_saved(file.read(100))
    except OSError:
        return False


def to_record(fit: Fit) -> dict[str, Any]:
    problem, unknowns = fit._problem, fit._problem.unknowns
    counts = problem.counts

    def by_name(points: np.ndarray) -> dict[str, Any]:
        return dict(zip(unknowns.names, np.moveaxis(unknowns.natural(points), -1, 0), strict=True))

    record: dict[str, Any] = plain(
        {
            "kermack_version": kermack.__version__,
            "model": sources.to_record(problem.model),
            "fitted_model": sources.to_record(fit.model),
            "options": vars(problem.plan),
            "stiff": problem.stiff,
            "data": {
                "name": counts.name,
                "time": [counts.label(time) for time in counts.times],
                "unit": counts.unit,
                "columns": [
                    {"name": name, "values": values} for name, values in counts.columns.items()
                ],
                "read_as": counts.facts,
            },
            "results": {
                "parameters": [
                    {"name": name, **one.to_dict()} for name, one in fit.parameters.items()
                ],
                "derived": [{"name": name, **one.to_dict()} for name, one in fit.derived.items()],
                "log_likelihood": fit.log_likelihood,
                "aic": fit.aic,
                "sum_of_squares": fit.sum_of_squares,
                "intervals": fit._interval_method,
                "profiles": fit._profiles,
                "threshold": fit._threshold,
                "priors": fit._priors,
                "warnings": [vars(warning) for warning in fit.warnings],
                "notes": fit.notes,
            },
            "values": by_name(fit._point),
            "draws": None if fit._chains is None else by_name(fit._chains),
            "drift_sd_draws": fit._walk_steps,
        }
    )
    return record


def from_record(record: dict[str, Any], paths: tuple[Path, ...] = ()) -> Fit:
    data, options, results = record["data"], record["options"], record["results"]
    columns = {column["name"]: np.array(column["values"], float) for column in data["columns"]}
    dated = isinstance(data["time"][0], str)
    counts = Counts(
        data["name"], np.zeros(1), columns, dated, data["unit"], data["read_as"], sources=paths
    )
    counts = replace(
        counts, times=np.array([counts.time_of("time", time) for time in data["time"]])
    )
    plan = Plan(
        **{
            **options,
            "series": tuple(map(tuple, options["series"])),
            "estimate": tuple(options["estimate"]),
        }
    )
    problem = replace(
        set_up(sources.from_record(record["model"]), counts, plan), stiff=record["stiff"]
    )

    def points(values: dict[str, Any]) -> np.ndarray:
        return problem.unknowns.coordinates(
            np.stack([np.array(values[n], float) for n in problem.unknowns.names], axis=-1)
        )

    def estimates(rows: list[dict[str, Any]]) -> dict[str, Estimate]:
        return {
            row["name"]: Estimate(**{k: v for k, v in row.items() if k != "name"}) for row in rows
        }

    steps = record["drift_sd_draws"]
    return Fit(
        estimates(results["parameters"]),
        estimates(results["derived"]),
        results["log_likelihood"],
        results["aic"],
        results["sum_of_squares"],
        problem,
        points(record["values"]),
        results["intervals"],
        tuple(Notice(**warning) for warning in results["warnings"]),
        tuple(results["notes"]),
        results["profiles"],
        results["threshold"],
        results["priors"],
        record["draws"] and points(record["draws"]),
        steps and np.array(steps, float),
    )
