"""Alternatives beside their baseline."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from kermack.digits import at_moment, moment, number, uncertain
from kermack.simulation import tracing
from kermack.simulation.scenarios import BASELINE, Scenarios
from kermack.views.pictures import canvas as cv
from kermack.views.summary import Figure, Summary, Table

_KEYS = {
    "R0": "R0",
    "peak_size": "peak",
    "peak_time": "peak time",
    "total_infected": "total infected",
    "infections_averted": "averted",
}


def plots(found: Scenarios) -> dict[str, Any]:
    return {"scenarios": _draw}


def _texts(row: dict[str, Any], key: str) -> tuple[str, str]:
    if f"{key}_lower" not in row:
        return number(round(row[key], 6) if key == "infections_averted" else row[key]), ""
    value, span = uncertain(row[key], row[f"{key}_lower"], row[f"{key}_upper"])
    return value, span.replace("fixed", "")


def _cell(row: dict[str, Any], key: str) -> str:
    value, span = _texts(row, key)
    return f"{value} ({span})" if span else value


def summarise(found: Scenarios) -> Summary:
    base, *others = found.rows
    model, is_fitted = found.models[BASELINE], "R0_lower" in base
    until = "in all" if found.until is None else f"by {moment(model, found.until)}"
    lead = [
        f"In the baseline, {_cell(base, 'total_infected')} are infected {until}, and at most "
        f"{_cell(base, 'peak_size')} are infectious at once."
    ]
    best = max(others, key=lambda row: row["infections_averted"])
    if best["infections_averted"] > 1e-7 * base["total_infected"]:
        averts = "averts the most," if len(others) > 1 else "averts"
        lead.append(
            f"'{best['scenario']}' {averts} {_cell(best, 'infections_averted')} infections."
        )
    else:
        lead.append("No scenario averts any infections.")
    rows = []
    for row in found.rows:
        values, spans = zip(*(_texts(row, key) for key in _KEYS), strict=True)
        rows += [(row["scenario"], *values), *([("", *spans)] if is_fitted else [])]
    tables = [
        Table(
            f"Outcomes, with time in {model.time_unit}s"
            + (", and 95% intervals" if is_fitted else ""),
            ("", *_KEYS.values()),
            rows,
            "<>>>>>",
        ),
        Table("Scenarios", (), [(row["scenario"], row["settings"]) for row in others]),
    ]
    figures = [
        Figure("Infected in the baseline", *_texts(base, "total_infected")),
        *(
            Figure(f"Averted by {row['scenario']}", *_texts(row, "infections_averted"))
            for row in others[:3]
        ),
    ]
    return Summary(
        f"Scenarios for {model.name}",
        lead,
        tables,
        method=_method(found) if is_fitted else [],
        figures=figures,
        model=model,
        plots=["scenarios"],
    )


def _method(found: Scenarios) -> list[str]:
    draws = found.bound_models[BASELINE].count - (not found.courses)
    method = [f"Intervals are over {draws} draws from the fit, the same for every scenario."]
    if found.courses:
        now = at_moment(found.models[BASELINE], found.courses[BASELINE].times[0], 6)
        method.append(
            f"Each takes effect at the last count, {now}, and goes on by chance; the figures are "
            "medians. For what would have happened from the start, add --dynamics ode."
        )
    return method


def _curves(found: Scenarios) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each scenario, the times and the infectious: the estimate, and then any draws."""
    if found.courses:
        times, each = (
            found.courses[BASELINE].times,
            [one.infectious for one in found.courses.values()],
        )
        highest = np.max([np.quantile(runs, 0.75, axis=0) for runs in each], axis=0)
        last = np.flatnonzero(highest >= 0.01 * highest.max())[-1] + 4
        for runs in each:
            shown = slice(None if found.until else last)
            yield times[shown], np.vstack([np.median(runs, axis=0), runs])[:, shown]
        return
    models = found.bound_models.values()
    end = found.until or max(tracing.telling_end(bound.take(slice(1))) for bound in models)
    for bound in models:
        trace = tracing.trace(bound.take(slice(200)), end, strict=False)
        yield trace.times, trace.infectious()


def _draw(found: Scenarios, canvas: cv.Canvas) -> None:
    model, (ax,) = found.models[BASELINE], canvas.panels()
    for k, (name, (times, runs)) in enumerate(zip(found.models, _curves(found), strict=True)):
        times = cv.on_clock(model, times)
        style = cv.line_style(k - 1) if k else {"color": cv.INK, "linestyle": "--"}
        ax.plot(times, runs[0], linewidth=2, label=cv.literal(name), **style)
        if len(runs) > 1:
            cv.band(ax, times, np.nanquantile(runs, [0.025, 0.975], axis=0), style["color"], 0.15)
    if found.last_count is not None:
        cv.shade_beyond(ax, cv.on_clock(model, found.last_count))
    cv.people_axis(ax, "Infectious (people)")
    cv.time_axis(ax, model)
    cv.legend(ax)
