"""Alternatives beside their baseline."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from kermack.digits import at_moment, moment, number, roughly, uncertain
from kermack.errors import listing
from kermack.language.model import Model
from kermack.simulation import tracing
from kermack.simulation.named_outcomes import DEATHS
from kermack.simulation.scenarios import BASELINE, Scenarios
from kermack.views.pictures import canvas as cv
from kermack.views.summary import Figure, Summary, Table

_MOST_DRAWN = 500
_KEYS = {
    "R0": "R0",
    "peak_size": "peak",
    "peak_time": "peak time",
    "total_infected": "total infected",
}


def plots(found: Scenarios) -> dict[str, Any]:
    return {"scenarios": _draw}


def _texts(row: dict[str, Any], key: str) -> tuple[str, str]:
    if f"{key}_lower" not in row:
        return number(row[key]), ""
    value, span = uncertain(row[key], row[f"{key}_lower"], row[f"{key}_upper"])
    return value, span.replace("fixed", "")


def _averted_key(key: str) -> str:
    return "infections_averted" if key == "total_infected" else f"{key}_averted"


def _gain(row: dict[str, Any], key: str) -> float:
    """What is averted, without the solver's error."""
    found = float(row[_averted_key(key)])
    return 0.0 if abs(found) <= 1e-7 * abs(row[key]) else found


def _change(row: dict[str, Any], key: str) -> tuple[str, str]:
    """Such as '120 fewer' and '80 to 160', or '5 more' and '30 more to 10 fewer'."""
    gain = _gain(row, key)
    if not np.isfinite(gain):
        return number(None), ""
    word = "more" if gain < 0 else "fewer"
    low, high = (row.get(f"{_averted_key(key)}_{side}") for side in ("lower", "upper"))
    if low is None or high is None or not (gain or high - low > 1e-6 * abs(row[key])):
        return f"{number(abs(gain), 3)} {word}" if gain else "none", ""
    if not gain and low < 0 and high <= 1e-6 * abs(row[key]):
        return "none", f"up to {roughly(-low, 2)} more"
    if low < 0 < high:
        return (
            f"{roughly(abs(gain), 2)} {word}",
            f"{roughly(-low, 2)} more to {roughly(high, 2)} fewer",
        )
    value, span = uncertain(*((-gain, -high, -low) if gain < 0 else (gain, low, high)))
    return f"{value} {word}", span.replace("fixed", "")


def _effect(row: dict[str, Any], key: str, noun: str) -> str:
    value, span = _change(row, key)
    amount, _, word = value.partition(" ")
    return f"{amount} {word} {noun}" + (f" ({span})" if span else "")


def _nouns(found: Scenarios) -> dict[str, str]:
    """The outcomes that can be averted, each as a sentence counts it."""
    return {"total_infected": "infections"} | {
        one.name: one.name + (" at the peak" if one.kind == "peak" else "")
        for one in found.named
        if np.isfinite(found.rows[0][one.name])
    }


def _verdicts(found: Scenarios) -> Iterator[str]:
    """The scenario that does best for each outcome, and each that does harm."""
    others, nouns = found.rows[1:], _nouns(found)
    best = {key: max(others, key=lambda row: _gain(row, key))["scenario"] for key in nouns}
    worst = {key: min(others, key=lambda row: _gain(row, key))["scenario"] for key in nouns}
    said = False
    for row in others:
        leads = [key for key in nouns if best[key] == row["scenario"] and _gain(row, key) > 0]
        harms = [key for key in nouns if worst[key] == row["scenario"] and _gain(row, key) < 0]
        if leads or harms:
            said = True
            effects = listing(_effect(row, key, nouns[key]) for key in nouns if _gain(row, key))
            most = listing(nouns[key] for key in leads) if len(others) > 1 else ""
            praise = f"averts the most {most}. It " if most else ""
            yield f"'{row['scenario']}' {praise}gives {effects}."
    if not said:
        yield f"No scenario changes the number of {listing(nouns.values(), 'or')}."


def _about_peaks(found: Scenarios) -> Iterator[str]:
    """Those that lie in the past, or that are only where the runs end."""
    model, first = found.models[BASELINE], found.rows[0]["peak_time"]
    if found.last_count is not None and first < found.last_count:
        yield (
            f"The baseline's peak was {at_moment(model, first)}, before the last count. For later "
            "levels, give --until and an outcome such as final(I)."
        )
    rising = [f"'{row['scenario']}'" for row in found.rows if row["peak_time"] == found.until]
    if rising:
        yield f"In {listing(rising)} the epidemic is still rising at the end, so it peaks higher."


def _is_dated(model: Model) -> bool:
    return model.clock.origin is not None and model.time_unit != "hour"


def _peak_dates(row: dict[str, Any], key: str, model: Model) -> tuple[str, str]:
    if key != "peak_time" or not _is_dated(model):
        return _texts(row, key)
    low, high = (moment(model, row.get(f"{key}_{side}")) for side in ("lower", "upper"))
    return moment(model, row[key]), "" if low == high else f"{low} to {high}"


def _table(found: Scenarios, title: str, keys: Mapping[str, str], texts: Any, first: int) -> Table:
    rows, is_fitted = [], "R0_lower" in found.rows[0]
    for row in found.rows[first:]:
        values, spans = zip(*(texts(row, key) for key in keys), strict=True)
        rows += [(row["scenario"], *values), *([("", *spans)] if any(spans) else [])]
    title += ", with 95% intervals" if is_fitted else ""
    return Table(title, ("", *keys.values()), rows, "<" + ">" * len(keys))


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
    nouns = _nouns(found)
    if further := [f"{_cell(base, key)} {nouns[key]}" for key in list(nouns)[1:]]:
        lead.append(f"There are {listing(further)}.")
    lead += [*_verdicts(found), *_about_peaks(found)]
    keys = _KEYS | {key: key for key in list(nouns)[1:]}
    unit = "" if _is_dated(model) else f" (time in {model.time_unit}s)"
    tables = [
        _table(found, f"Outcomes{unit}", keys, partial(_peak_dates, model=model), first=0),
        _table(found, "Beside the baseline", nouns, _change, first=1),
        Table("Scenarios", (), [(row["scenario"], row["settings"]) for row in others]),
    ]
    key = DEATHS if DEATHS in nouns else "total_infected"
    figures = [
        Figure(f"{nouns[key].capitalize()} in the baseline", *_texts(base, key)),
        *(Figure(f"With {row['scenario']}", *_change(row, key)) for row in others[:3]),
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
    method = [f"Intervals are over {draws:,} draws, the same for every scenario."]
    if found.courses:
        method.append(
            "The baseline is what happened, and then the forecast. Every scenario shares its luck, "
            "and the figures are medians."
        )
    return method


def _curves(found: Scenarios) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each scenario, the times and the infectious: the estimate, and then any draws."""
    if found.courses:
        times, each = (
            found.courses[BASELINE].times,
            [one.infectious for one in found.courses.values()],
        )
        highest = np.max([np.nanquantile(runs, 0.75, axis=0) for runs in each], axis=0)
        last = np.flatnonzero(highest >= 0.01 * highest.max())[-1] + 4
        for runs in each:
            shown = slice(max(last, np.searchsorted(times, found.last_count or 0.0) + 14))
            yield times[shown], np.vstack([np.nanmedian(runs, axis=0), runs])[:, shown]
        return
    models = found.bound_models.values()
    end = found.until or max(tracing.telling_end(bound.take(slice(1))) for bound in models)
    for bound in models:
        trace = tracing.trace(bound.take(slice(1 + _MOST_DRAWN)), end, strict=False)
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
