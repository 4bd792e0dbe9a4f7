"""The flow diagram of any model, laid out and drawn without Graphviz."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from kermack.errors import InputError
from kermack.language.model import Model
from kermack.language.syntax.showing import GREEK, show
from kermack.language.syntax.statements import Flow
from kermack.views.pictures.canvas import BLUE, INK, RED, Axes, Canvas, literal

MOST_COMPARTMENTS = 60
_CHARACTER, _ROW, _STUB = 0.085, 1.7, 0.75  # in inches
_LETTERS = {name: letter for letter, name in GREEK.items()}


def draw_diagram(model: Model, canvas: Canvas) -> None:
    structure = model.structure
    if len(structure.compartments) > MOST_COMPARTMENTS:
        raise InputError(f"A diagram is limited to {MOST_COMPARTMENTS} compartments.")
    labels = _labels([flow for flow in structure.written if flow.source != flow.target])
    cells = _cells(structure.compartments, [ends for ends in labels if all(ends)])
    half = max(0.3, 0.06 * max(map(len, cells)) + 0.12)
    widths = np.full(max(column for column, _ in cells.values()) + 1, 2 * half + 0.9)
    for (source, target), text in labels.items():
        if source and target and cells[target][0] == cells[source][0] + 1:
            needed = 2 * half + 0.35 + _CHARACTER * max(map(len, text.split("\n")))
            widths[cells[source][0]] = max(widths[cells[source][0]], needed)
    left = np.r_[0.0, np.cumsum(widths)]
    height = _ROW + (1.5 * _STUB if _has_exit_above_entry(labels, cells) else 0)
    places = {name: np.array([left[k], -height * row]) for name, (k, row) in cells.items()}
    (ax,) = canvas.panels()
    boxes = {name: _box(ax, model, name, place, half) for name, place in places.items()}
    corners = [
        place + sign * np.array([half + 0.15, 0.5]) for place in places.values() for sign in (-1, 1)
    ]
    for ends, text in labels.items():
        corners += _arrow(ax, ends, text, places, boxes, cells, ends[::-1] in labels)
    low, high = np.min(corners, axis=0), np.max(corners, axis=0)
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    ax.axis("off")
    if canvas.given is None:
        canvas.figure.set_size_inches(*(high - low + 0.1))


def _has_exit_above_entry(arrows: Collection[Any], cells: dict[str, tuple[int, int]]) -> bool:
    exits = {cells[source] for source, target in arrows if not target}
    entries = [cells[target] for source, target in arrows if not source]
    return any((column, row - 1) in exits for column, row in entries)


def _labels(flows: Sequence[Flow]) -> dict[tuple[str | None, str | None], str]:
    """One arrow for each pair of ends, with the rate of each flow between them."""
    found: dict[tuple[str | None, str | None], list[str]] = {}
    for flow in flows:
        text = show(flow.rate)
        text += f" {'when' if flow.is_triggered else 'on'} {show(flow.when)}" if flow.when else ""
        text += f" every {show(flow.period)}" if flow.period else ""
        text = re.sub(
            r"[^\W\d_]+", lambda word: _LETTERS.get(word[0], word[0]), text.replace(" * ", " ")
        )
        found.setdefault((flow.source, flow.target), []).append(
            text if len(text) <= 36 else flow.name or text[:33] + "..."
        )
    return {ends: "\n".join(texts) for ends, texts in found.items()}


def _cells(names: Sequence[str], links: Sequence[Any]) -> dict[str, tuple[int, int]]:
    """Columns by the longest way from the first compartment, and rows for the branches."""
    cells: dict[str, tuple[int, int]] = {}
    top = 0
    for root in names:
        if root in cells:
            continue
        order: list[str] = []
        _visit(root, links, set(cells), order)
        depth = dict.fromkeys(order, 0)
        for k, name in enumerate(order):
            for target in (b for a, b in links if a == name and b in order[k + 1 :]):
                depth[target] = max(depth[target], depth[name] + 1)
        taken: Counter[int] = Counter()
        for name in sorted(order, key=lambda name: (depth[name], names.index(name))):
            parents = [
                cells[a][1] - top for a, b in links if b == name and a in cells and a in order
            ]
            row = max(taken[depth[name]], min(parents, default=0))
            cells[name], taken[depth[name]] = (depth[name], top + row), row + 1
        top += max(taken.values())
    return cells


def _visit(name: str, links: Sequence[Any], seen: set[str], order: list[str]) -> None:
    """Depth first, which leaves `order` sorted along the flows apart from those that lead back."""
    seen.add(name)
    for target in (b for a, b in links if a == name):
        if target not in seen:
            _visit(target, links, seen, order)
    order.insert(0, name)


def _box(ax: Axes, model: Model, name: str, place: np.ndarray, half: float) -> Any:
    from matplotlib.patches import FancyBboxPatch

    is_infected, stages = (
        name in model.structure.infection.infected,
        model.structure.stages.get(name),
    )
    style: dict[str, Any] = {
        "edgecolor": RED if is_infected else BLUE,
        "facecolor": "#fbe6d8" if is_infected else "#e3f0f8",
    }
    box = FancyBboxPatch(
        tuple(place - [half, 0.3]),
        2 * half,
        0.6,
        boxstyle="round,pad=0,rounding_size=0.1",
        linewidth=1.5,
        zorder=3,
        **style,
    )
    ax.add_patch(box)
    ax.text(
        *(place + np.array([0, 0.06 if stages else 0])),
        literal(name),
        ha="center",
        va="center",
        fontsize=14,
        color=INK,
        zorder=4,
    )
    if stages:
        ax.text(
            *(place - [0, 0.18]), f"{stages} stages", ha="center", va="center", fontsize=7, zorder=4
        )
    return box


def _arrow(
    ax: Axes, ends: Any, text: str, places: Any, boxes: Any, cells: Any, has_reverse: bool
) -> list[np.ndarray]:
    """Draws one arrow with its label, and returns the corners that the label needs."""
    from matplotlib.patches import FancyArrowPatch

    source, target = ends
    size = np.array([_CHARACTER * max(map(len, text.split("\n"))), 0.2 * (text.count("\n") + 1)])
    start = places[source] if source else places[target] + [0, 0.3 + _STUB * 0.8]
    end = places[target] if target else places[source] - [0, 0.3 + _STUB * 0.8]
    bend, across = 0.0, np.array([end[1] - start[1], start[0] - end[0]])
    if source and target:
        columns, rows = np.subtract(cells[target], cells[source])
        if (
            columns < 0
            or (columns > 1 and rows == 0)
            or (columns == 0 and (abs(rows) > 1 or has_reverse))
        ):
            bend = -min(0.6, (1.2 + 0.2 * abs(columns)) / float(np.hypot(*across)))
            # A long way back goes over the top where rows lie below, and clear of any way out.
            has_rows = max(row for _, row in cells.values()) > 0
            if columns < -1 and cells[source][1] == 0 and has_rows:
                bend *= -1.6 if has_reverse else -1
    arrow = FancyArrowPatch(
        start,
        end,
        patchA=boxes.get(source),
        patchB=boxes.get(target),
        arrowstyle="-|>",
        mutation_scale=14,
        connectionstyle=f"arc3,rad={bend}",
        color=INK,
        linewidth=1.2,
        linestyle="--" if " on " in text else "-",
    )
    ax.add_patch(arrow)
    middle = (start + end) / 2 + bend / 2 * across
    if not (source and target):
        middle = (end if source else start) + [0, (-1 if source else 1) * size[1] / 2]
    elif bend or start[1] == end[1]:
        middle = middle + np.array([0, np.sign(bend * across[1] or 1) * (size[1] / 2 + 0.06)])
    backing = {"facecolor": "white", "edgecolor": "none", "pad": 1.0}
    ax.text(*middle, text, ha="center", va="center", fontsize=10, color=INK, bbox=backing, zorder=5)
    return [middle - size / 2 - 0.1, middle + size / 2 + 0.1]
