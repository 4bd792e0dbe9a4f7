"""Pictures of a deterministic run: its course, its phase portrait and its reproduction number."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from kermack.analysis.switching import change_times
from kermack.binding.bound_model import BoundModel
from kermack.digits import moment, number
from kermack.errors import InputError
from kermack.simulation import tracing
from kermack.views.pictures import canvas as cv
from kermack.views.pictures.canvas import Canvas
from kermack.views.pictures.diagram import draw_diagram

Drawer = Callable[[Any, Canvas], None]


def plots_of_a_run(
    ready_of: Callable[[Any], tuple[BoundModel, float | None]], infects: bool
) -> dict[str, Drawer]:
    """`ready_of` gives a result's run, and the time at which its pictures end."""

    def bound(draw: Callable[[BoundModel, float | None, Canvas], None]) -> Drawer:
        return lambda result, canvas: draw(*ready_of(result), canvas)

    found = {"course": bound(draw_course)}
    if infects:
        found |= {
            "incidence": bound(draw_incidence),
            "phase": bound(draw_phase),
            "r-effective": bound(draw_reproduction),
        }
    return found | {"diagram": lambda result, canvas: draw_diagram(result.model, canvas)}


def mark_changes(ax: cv.Axes, bound: BoundModel, end: float) -> None:
    times = change_times(bound, end)
    for time in times[(times > bound.model.clock.start) & (times < end)] if len(times) < 12 else ():
        ax.axvline(cv.on_clock(bound.model, time), color=cv.GREY, linestyle=":", linewidth=1)


def draw_course(bound: BoundModel, until: float | None, canvas: Canvas) -> None:
    trace = tracing.trace(bound, until)
    draw_compartments(trace, canvas)


def draw_compartments(trace: tracing.Trace, canvas: Canvas) -> None:
    """Where the infectious are too few to see beside the others, they get a panel of their own."""
    model, structure = trace.bound.model, trace.bound.model.structure
    sizes, times = trace.sizes()[0], cv.on_clock(model, trace.times)
    infectious = trace.infectious()[0]
    germs = np.isin(model.compartments, structure.infection.reservoirs)
    is_dwarfed = (
        bool(structure.infectious)
        and infectious.max() < 0.06 * sizes[:, ~germs].max()
        and canvas.given is None
    )
    axes = canvas.panels(1 + is_dwarfed, size=(7.0, 2.8 if is_dwarfed else 4.2), sharex=True)
    marker = "." if model.dynamics == "discrete" and len(times) < 80 else None
    order = sorted(
        model.compartments,
        key=lambda name: (name != model.compartments[0], name not in structure.infectious[:1]),
    )
    for k, name in enumerate(model.compartments):
        style = cv.line_style(order.index(name))
        own, label = sizes[:, k], cv.literal(name)
        if germs[k]:  # not people, so shrunk by a power of ten to fit among them
            scale = 10.0 ** np.ceil(np.log10(max(own.max() / sizes[:, ~germs].max(), 1.0)))
            own, label = (
                own / scale,
                label + (f" / {number(scale)}" if scale > 1 else "") + ", not people",
            )
        axes[0].plot(times, own, label=label, linewidth=2, marker=marker, **style)
        if is_dwarfed and name in structure.infection.infected and name in structure.people:
            axes[1].plot(times, sizes[:, k], linewidth=2, marker=marker, **style)
    if len(structure.infectious) > 1:
        axes[-1].plot(
            times,
            infectious,
            color=cv.INK,
            linestyle="--",
            linewidth=1.2,
            label=" + ".join(structure.infectious[:6]),
        )
    if trace.peak_time is not None and trace.times[0] < trace.peak_time < trace.times[-1]:
        at, is_late = (
            cv.on_clock(model, trace.peak_time),
            trace.peak_time > np.quantile(trace.times[[0, -1]], 0.65),
        )
        axes[-1].plot(at, trace.peak_size, "o", color=cv.INK, markersize=5)
        text = f"Peak: {number(trace.peak_size, 3)}, {moment(model, trace.peak_time)}"
        backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1.5}
        axes[-1].annotate(
            text,
            (at, trace.peak_size),
            (-8 if is_late else 8, 6),
            textcoords="offset points",
            ha="right" if is_late else "left",
            fontsize=9,
            bbox=backing,
        )
        axes[-1].set_ylim(top=max(axes[-1].get_ylim()[1], 1.18 * trace.peak_size))
    for ax in axes:
        mark_changes(ax, trace.bound, trace.times[-1])
        cv.people_axis(ax, cv.people_label(sizes[0].sum()))
        ax.set_xlim(times[0], times[-1])
    cv.time_axis(axes[-1], model)
    cv.legend(axes[0], axes[1:])


def draw_incidence(bound: BoundModel, until: float | None, canvas: Canvas) -> None:
    trace, model, (ax,) = tracing.trace(bound, until), bound.model, canvas.panels()
    times, rates = (
        cv.on_clock(model, (trace.times[1:] + trace.times[:-1]) / 2),
        trace.incidence()[0],
    )
    labels = model.structure.groups.labels if model.structure.groups else ()
    for k, label in enumerate(labels if len(labels) <= 16 else ()):
        ax.plot(times, rates[:, k], label=cv.literal(label), **cv.line_style(k))
    ax.plot(
        times,
        rates.sum(axis=1),
        color=cv.INK if labels else cv.RED,
        linewidth=2,
        label="All" if labels else None,
    )
    mark_changes(ax, bound, trace.times[-1])
    cv.people_axis(ax, f"New infections per {model.time_unit}")
    cv.time_axis(ax, model)
    cv.legend(ax)


def draw_phase(bound: BoundModel, until: float | None, canvas: Canvas) -> None:
    structure, (ax,) = bound.model.structure, canvas.panels(size=(6.0, 4.6))
    own, vectors = tracing.trace(bound, until), tracing.vectors_of(structure)
    plane = (tracing.Trace.infectious, tracing.Trace.infectious_vectors)
    across, up = plane if vectors else (tracing.Trace.susceptible, tracing.Trace.infectious)
    others = tracing.trace(
        tracing.other_shares(bound) if vectors else tracing.other_starts(bound),
        float(own.times[-1] + 2 * np.ptp(own.times)),
        strict=False,
        points=6000,
    )
    for trace, colour, width, label in (
        (others, cv.SKY, 1.1, "Other starts"),
        (own, cv.RED, 2.2, "This epidemic"),
    ):
        for k, (x, y) in enumerate(zip(across(trace), up(trace), strict=True)):
            ax.plot(x, y, color=colour, linewidth=width, label=None if k else label)
            _direction(ax, x, y, colour)
    ax.plot(across(own)[0, 0], up(own)[0, 0], "o", color=cv.RED, clip_on=False)
    if vectors:
        ax.set(xlabel=f"Infected people, {' + '.join(structure.infectious[:5])}", xlim=(0, None))
        cv.people_axis(ax, f"Infected vectors, {' + '.join(vectors[:5])}")
    else:
        _finish_plane(ax, bound, own, others)
    cv.in_numbers(ax.xaxis)
    cv.legend(ax)


def _finish_plane(
    ax: cv.Axes, bound: BoundModel, own: tracing.Trace, others: tracing.Trace
) -> None:
    structure = bound.model.structure
    threshold = tracing.threshold(bound)
    if threshold is not None and threshold < 1.3 * np.nanmax(others.susceptible()):
        ax.axvline(
            threshold,
            color=cv.INK,
            linestyle="--",
            linewidth=1,
            label=f"Threshold, {number(threshold, 3)}",
        )
    unit = cv.people_label(own.sizes()[0, 0].sum()).lower()
    susceptible = [name for name in structure.infection.susceptible if name in structure.people]
    ax.set(xlabel=f"Susceptible, {' + '.join(susceptible[:5])} ({unit})", xlim=(0, None))
    cv.people_axis(ax, f"Infectious, {' + '.join(structure.infectious[:5])} ({unit})")


def _direction(ax: cv.Axes, x: np.ndarray, y: np.ndarray, colour: str) -> None:
    way = np.r_[
        0.0, np.cumsum(np.hypot(np.diff(x) / (np.ptp(x) or 1), np.diff(y) / (np.ptp(y) or 1)))
    ]
    for share in (0.25, 0.7) if way[-1] > 0 else ():
        tail, head = (
            (np.interp(s * way[-1], way, x), np.interp(s * way[-1], way, y))
            for s in (share, share + 0.004)
        )
        ax.annotate(
            "",
            head,
            tail,
            arrowprops={
                "arrowstyle": "-|>",
                "color": colour,
                "shrinkA": 0,
                "shrinkB": 0,
                "mutation_scale": 13,
            },
        )


def draw_reproduction(bound: BoundModel, until: float | None, canvas: Canvas) -> None:
    trace = tracing.trace(bound, until)
    numbers, (ax,) = drawable(trace.reproduction()[0]), canvas.panels()
    ax.plot(
        cv.on_clock(bound.model, trace.times),
        numbers,
        color=cv.BLUE,
        linewidth=2,
        label="Effective reproduction number",
    )
    finish_reproduction(ax, bound.model)


def drawable(reproduction_numbers: np.ndarray) -> np.ndarray:
    if (
        np.isinf(reproduction_numbers[0])
        and not (np.nan_to_num(reproduction_numbers, posinf=0) > 0).any()
    ):
        raise InputError(
            "R_effective cannot be drawn: it is unbounded, since the infectious stay so for ever. "
            "Choose another kind of plot."
        )
    return reproduction_numbers


def finish_reproduction(ax: cv.Axes, model: Any) -> None:
    ax.axhline(1, color=cv.INK, linestyle="--", linewidth=1, label="1: the epidemic turns")
    cv.people_axis(ax, "R effective")
    cv.time_axis(ax, model)
    cv.legend(ax)
