"""Outcomes over ranges, as curves or heat maps."""

from __future__ import annotations

from typing import Any

import numpy as np

from kermack.digits import number
from kermack.errors import listing
from kermack.simulation.sweep import Sweep
from kermack.views.pictures import canvas as cv
from kermack.views.summary import Summary, excerpt

WORDS = {
    "peak_size": "the peak",
    "peak_time": "the peak's time",
    "total_infected": "the total infected",
}
_LABELS = {
    "R0": "R0",
    "peak_size": "Peak (infectious)",
    "peak_time": "Time of the peak ({}s)",
    "total_infected": "Total infected",
}


def plots(found: Sweep) -> dict[str, Any]:
    return (
        {"curves": _draw_curves}
        if len(found.ranges) == 1
        else {"heat-map": _draw_maps, "curves": _draw_curves}
    )


def summarise(found: Sweep) -> Summary:
    spans = listing(
        f"{name} from {number(axis.min())} to {number(axis.max())}"
        for name, axis in found.ranges.items()
    )
    known = {
        WORDS.get(key, key): values
        for key, values in found.outcomes.items()
        if np.isfinite(values).any() and key != "peak_time"
    }
    ranges = listing(
        f"{word} from {number(np.nanmin(v), 3)} to {number(np.nanmax(v), 3)}"
        + (" in those that have one" if np.isnan(v).any() else "")
        for word, v in known.items()
    )
    lead = [
        f"These {found.outcomes['R0'].size:,} {'points' if found.intervals else 'runs'} give "
        f"{ranges}."
    ]
    return Summary(
        f"{found.model.name}, with {spans}",
        lead,
        [excerpt("Outcomes", _shown_columns(found))],
        model=found.model,
        plots=list(plots(found))[:1],
    )


def _shown_columns(found: Sweep) -> dict[str, Any]:
    """Of the intervals, only that of the last outcome fits."""
    last = [*found.outcomes][-1]
    kept = (*found.ranges, *found.outcomes, f"{last}_lower", f"{last}_upper")
    return {name: values for name, values in found.as_columns().items() if name in kept}


def _panels(found: Sweep, canvas: cv.Canvas) -> list[tuple[cv.Axes, str, str]]:
    known = {
        key: values
        for key, values in found.outcomes.items()
        if np.isfinite(values).any() and key not in found.ranges
    }
    axes = canvas.panels(len(known), 2, (4.2, 3.1))
    for ax in axes:
        ax.set_xlabel(cv.literal(next(iter(found.ranges))))
    return [
        (ax, _LABELS.get(key, key).format(found.model.time_unit), key)
        for ax, key in zip(axes, known, strict=True)
    ]


def _draw_curves(found: Sweep, canvas: cv.Canvas) -> None:
    (_, axis), *second = found.ranges.items()
    panels = _panels(found, canvas)
    for ax, label, key in panels:
        values = found.outcomes[key]
        for name, levels in second:
            for k, place in enumerate(np.unique(np.linspace(0, len(levels) - 1, 5).astype(int))):
                ax.plot(
                    axis,
                    values[:, place],
                    label=cv.literal(f"{name} = {number(levels[place], 3)}"),
                    **cv.line_style(k),
                )
        if not second:
            ax.plot(axis, values, color=cv.BLUE, linewidth=2)
        if not second and found.intervals:
            cv.band(ax, axis, found.intervals[key], cv.BLUE, 0.15)
        cv.people_axis(ax, label)
    cv.legend(panels[0][0])


def _draw_maps(found: Sweep, canvas: cv.Canvas) -> None:
    (_, x), (name, y) = found.ranges.items()
    numbers = found.outcomes["R0"]
    for ax, label, key in _panels(found, canvas):
        values = found.outcomes[key]
        ax.grid(False)
        top = (
            np.nanquantile(values, 0.97) if label.startswith("Time") else None
        )  # it has no bound at R0 = 1
        mesh = ax.pcolormesh(
            x, y, values.T, shading="nearest", cmap="viridis", vmax=top, rasterized=True
        )
        cv.in_numbers(ax.figure.colorbar(mesh, ax=ax, extend="max" if top else "neither").ax.yaxis)
        if (numbers < 1).any() and (numbers > 1).any():
            ax.contour(x, y, numbers.T, [1], colors="white", linewidths=1.2)
            ax.set_title("White line: R0 = 1", fontsize=8, loc="right", color=cv.GREY)
        ax.set_ylabel(cv.literal(name))
        ax.set_title(label, fontsize=10, loc="left")
