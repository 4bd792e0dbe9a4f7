"""Sobol's indices in words and as bars."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from kermack.digits import number
from kermack.errors import listing
from kermack.simulation.sobol import Indices, Sensitivity
from kermack.views.pictures import canvas as cv
from kermack.views.results.of_sweep import WORDS
from kermack.views.summary import Summary, Table

_SLIGHT = 0.02
_KINDS = {"first": "alone", "total": "with interactions"}


def plots(found: Sensitivity) -> dict[str, Any]:
    return {"sensitivity": _draw}


def _ranked(indices: Indices) -> list[str]:
    return sorted(indices, key=lambda name: -indices[name]["total"])


def _varying(found: Sensitivity) -> dict[str, Indices]:
    every = found.sensitivity.items()
    return {key: one for key, one in every if any(own["total"] for own in one.values())}


def _cells(own: Mapping[str, float], kind: str) -> tuple[str, str]:
    return f"{own[kind]:.2f}", f"{own[f'{kind}_lower']:.2f} to {own[f'{kind}_upper']:.2f}"


def summarise(found: Sensitivity) -> Summary:
    lead, tables, varying = [], [], _varying(found)
    for key, indices in varying.items():
        order, word = _ranked(indices), WORDS.get(key, key)
        top, second = (indices[name] for name in order[:2])
        names = order[: 1 + (second["total_upper"] >= top["total_lower"])]
        verb = "are" if names[1:] else "is"
        shares = listing(f"{name} ({indices[name]['total']:.0%})" for name in names)
        lead.append(f"For {word}, what matters most {verb} {shares}.")
        low, high = (number(x, 3) for x in np.quantile(found.outcomes[key], [0.025, 0.975]))
        rows = [(n, *_cells(indices[n], "first"), *_cells(indices[n], "total")) for n in order]
        header = ("", "alone", "95% interval", "with interactions", "95% interval")
        tables.append(Table(f"{key}: {low} to {high} in 95% of runs", header, rows, "<><><"))
    idle = [
        n for n in found.ends if all(one[n]["total_upper"] < _SLIGHT for one in varying.values())
    ]
    lead += [f"Within its range, {listing(idle)} hardly matters."] if len(idle) == 1 else []
    lead += [f"Within their ranges, {listing(idle)} hardly matter."] if len(idle) > 1 else []
    spans = [(name, f"{number(low)} to {number(high)}") for name, (low, high) in found.ends.items()]
    method = (
        "These are Sobol's first-order and total indices: the share of an outcome's variance that "
        f"a parameter accounts for. They rest on {len(found.outcomes['R0']):,} runs, with each "
        "range uniform and independent. A wider range makes its parameter matter more."
    )
    return Summary(
        f"What matters in {found.model.name}",
        lead,
        [*tables, Table("Ranges", (), spans)],
        method=[method],
        model=found.model,
        plots=["sensitivity"] if varying else [],
    )


def _draw(found: Sensitivity, canvas: cv.Canvas) -> None:
    varying = _varying(found) or dict(found.sensitivity)
    axes = canvas.panels(max(len(varying), 1), 2, (4.2, 1.3 + 0.32 * len(found.ends)))
    places = np.arange(len(found.ends))
    for ax, (key, indices) in zip(axes, varying.items(), strict=False):
        order = _ranked(indices)
        for (kind, label), shift, colour in zip(
            _KINDS.items(), (-0.2, 0.2), (cv.SKY, cv.BLUE), strict=True
        ):
            best, low, high = (
                np.array([indices[name][kind + end] for name in order])
                for end in ("", "_lower", "_upper")
            )
            ax.barh(
                places + shift,
                best,
                0.38,
                color=colour,
                label=label.capitalize(),
                xerr=[best - low, high - best],
            )
        ax.set_yticks(places, map(cv.literal, order))
        ax.set(xlim=(0, 1.02), ylim=(len(order) - 0.4, -0.6))
        ax.set_xlabel(cv.literal(f"Share of the variance of {WORDS.get(key, key)}"))
    cv.legend(axes[0])
