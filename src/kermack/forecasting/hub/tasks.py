"""A hub's `tasks.json`: its targets, and what each of its rounds asks for."""

from __future__ import annotations

import datetime as dt
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kermack import files
from kermack.errors import InputError, listing, suggestion

_MOST_BYTES = 20_000_000
_ROUND_DATES = ("reference_date", "origin_date", "forecast_date", "nowcast_date")
_END_DATES = ("target_end_date", "target_date")
_WRITTEN = ("quantile", "median")


@dataclass(frozen=True)
class Values:
    """Those of one column that a submission must have, and all that it may."""

    required: tuple[Any, ...]
    allowed: tuple[Any, ...]

    @staticmethod
    def of(entry: Mapping[str, Any]) -> Values:
        required, optional = (tuple(entry.get(key) or ()) for key in ("required", "optional"))
        return Values(required, tuple(dict.fromkeys(required + optional)))


@dataclass(frozen=True)
class Task:
    """One target in some rounds. Submissions open and close so many days after a round's date."""

    target: str
    columns: Mapping[str, Values]
    round_column: str | None
    rounds: tuple[dt.date, ...]
    unit: str
    levels: tuple[float, ...]
    required_types: tuple[str, ...]
    value: Mapping[str, Any]
    opens: int
    closes: int

    @property
    def end_column(self) -> str | None:
        return next((name for name in _END_DATES if name in self.columns), None)


@dataclass(frozen=True)
class Hub:
    path: Path
    tasks: tuple[Task, ...]


def read_hub(source: files.PathLike, target: str | None) -> Hub:
    """With the tasks of one target, which is forecast step by step in quantiles."""
    path = files.existing(source)
    if path is None or not path.is_file() or path.stat().st_size > _MOST_BYTES:
        raise InputError(f"--hub takes a hub's tasks.json of up to 20 MB, and '{source}' is none.")
    try:
        tasks = list(_tasks(json.loads(path.read_bytes())))
    except (OSError, ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{path.name} is no tasks.json of the hubverse ({type(error).__name__}: {error}). It "
            "is in a hub's folder hub-config."
        ) from None
    names = list(dict.fromkeys(task.target for task in tasks))
    if not names:
        raise InputError(f"{path.name} has no target that takes quantiles for dated horizons.")
    if target not in names and (target is not None or len(names) > 1):
        raise InputError(
            f"--target must be one of those that {path.name} takes as quantiles by horizon: "
            f"{listing(map(repr, names), 'or')}.{suggestion(target or '', names)}"
        )
    chosen = tuple(task for task in tasks if task.target == (target or names[0]))
    for kind in (kind for task in chosen for kind in task.required_types if kind not in _WRITTEN):
        raise InputError(f"{path.name} requires the output type '{kind}', which Kermack lacks.")
    if not all(0 <= level <= 1 for task in chosen for level in task.levels):
        raise InputError(f"{path.name} has a quantile level that is not from 0 to 1. Correct it.")
    return Hub(path.resolve(), chosen)


def _tasks(document: Mapping[str, Any]) -> Iterator[Task]:
    for rounds in document["rounds"]:
        for task in rounds["model_tasks"]:
            columns = {name: Values.of(entry) for name, entry in task["task_ids"].items()}
            if "quantile" in task["output_type"] and columns.get("horizon", Values((), ())).allowed:
                yield from (_task(rounds, task, columns, one) for one in task["target_metadata"])


def _task(
    rounds: Mapping[str, Any], task: Mapping[str, Any], columns: dict[str, Values], target: Any
) -> Task:
    named = [rounds["round_id"]] if rounds["round_id_from_variable"] else _ROUND_DATES
    column = next((name for name in named if name in columns), None)
    days = columns[column].allowed if column else [rounds["round_id"]]
    keys = {name: Values((key,), (key,)) for name, key in (target.get("target_keys") or {}).items()}
    due, kinds = rounds.get("submissions_due", {}), task["output_type"]
    opens, closes = (int(due[end]) if "relative_to" in due else 0 for end in ("start", "end"))
    return Task(
        target=str(target["target_id"]),
        columns=columns | keys,
        round_column=column,
        rounds=tuple(map(dt.date.fromisoformat, days)),
        unit=target.get("time_unit") or "week",
        levels=tuple(sorted(map(float, Values.of(kinds["quantile"]["output_type_id"]).allowed))),
        required_types=tuple(kind for kind, entry in kinds.items() if _is_required(entry)),
        value=dict(kinds["quantile"].get("value", {})),
        opens=opens,
        closes=closes,
    )


def _is_required(entry: Mapping[str, Any]) -> bool:
    """Before version 4 of the schema, an output type said so by a required id."""
    ids, samples = entry.get("output_type_id", {}), entry.get("output_type_id_params", {})
    return bool(entry.get("is_required", ids.get("required") or samples.get("is_required")))
