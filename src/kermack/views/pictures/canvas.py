"""What all pictures share: colours, panels, and axes of time and people."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from kermack.digits import number
from kermack.errors import InputError
from kermack.units import DAYS_IN

if TYPE_CHECKING:
    from kermack.language.model import Model

Axes = Any

# Okabe and Ito's colours, which stay apart under every common kind of colour blindness.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#e69f00",
    "#cc79a7",
    "#56b4e9",
)
INK, GREY = "#222222", "#777777"
_COLOURS = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY, INK, GREY)
_COUNTS = "counts"
_DASHES = ("-", "--", ":", "-.")


def line_style(position: int) -> dict[str, str]:
    turn, place = divmod(position, len(_COLOURS))
    return {"color": _COLOURS[place], "linestyle": _DASHES[turn % len(_DASHES)]}


def literal(text: object) -> str:
    """Users' text as it is, where Matplotlib would take dollar signs for mathematics."""
    shown = "".join(c if c.isprintable() else " " for c in str(text)[:70]).replace("$", r"\$")
    return " " + shown if shown.startswith("_") else shown  # a legend drops such a label


@dataclass
class Canvas:
    """A new figure to fill, or the `given` axes of the user's own."""

    figure: Any
    given: Any = None
    drawn: list[Axes] = field(default_factory=list)  # the panels that have been handed out

    def panels(
        self,
        count: int = 1,
        columns: int = 1,
        size: tuple[float, float] = (7.0, 4.2),
        **shared: Any,
    ) -> list[Axes]:
        """`size` is that of one panel, in inches."""
        if self.given is not None:
            axes = (
                list(getattr(self.given, "flat", self.given))
                if hasattr(self.given, "__len__")
                else [self.given]
            )
            if len(axes) < count:
                raise InputError(
                    f"This plot has {count} panels. Give ax as many axes, or leave it out."
                )
            self.drawn = axes[:count]
            return self.drawn
        columns = min(columns, count)
        rows = math.ceil(count / columns)
        self.figure.set_size_inches(size[0] * columns, size[1] * rows)
        axes = list(self.figure.subplots(rows, columns, squeeze=False, **shared).flat)
        for ax in axes[count:]:
            ax.remove()
        for ax in axes[:count]:
            ax.spines[["top", "right"]].set_visible(False)
            ax.grid(color="#e8e8e8", linewidth=0.7)
            ax.set_axisbelow(True)
        self.drawn = axes[:count]
        return self.drawn

    def make_logarithmic(self) -> bool:
        """Of each panel that has a `people_axis`. Returns whether there was one."""
        panels = [ax for ax in self.drawn if ax.yaxis.get_gid() == _COUNTS]
        for ax in panels:
            top = ax.get_ylim()[1]
            drawn = (y for line in ax.get_lines() for y in line.get_ydata() if y > 0)
            least = max(min(drawn, default=top / 10), 0.5 if top > 10 else top * 1e-6)
            ax.set_ylim(least / 1.5, 1.5 * top)
            ax.set_yscale("log")
            in_numbers(ax.yaxis)
            for line in ax.get_lines():
                line.set_clip_on(True)  # a count of 0 has no place on it
        return bool(panels)


def legend(ax: Axes, others: Sequence[Axes] = (), title: str | None = None) -> None:
    """Above the panel, where it hides nothing. It also explains the lines of `others`."""
    handles = [handle for one in (ax, *others) for handle in one.get_legend_handles_labels()[0]]
    count, longest = len(handles), max((len(handle.get_label()) for handle in handles), default=1)
    if 0 < count <= 24:
        columns = max(
            1,
            min(
                count, int(ax.figure.get_figwidth() * ax.get_position().width * 19 / (longest + 6))
            ),
        )
        ax.legend(
            handles=handles,
            title=title,
            alignment="left",
            loc="lower left",
            bbox_to_anchor=(0, 1.0),
            ncols=columns,
            frameon=False,
            fontsize=9,
            borderaxespad=0.2,
            columnspacing=1.2,
            handlelength=1.6,
        )


def in_numbers(axis: Any) -> None:
    """Ticks such as 250,000 and 1.5 M, with no factor in a corner."""

    def tick(value: float, _: object) -> str:
        return f"{number(value / 1e6)} M" if abs(value) >= 1e6 else number(round(value, 14))

    axis.set_major_formatter(tick)


def people_axis(ax: Axes, label: str) -> None:
    ax.set_ylabel(literal(label))
    ax.set_ylim(bottom=0)
    ax.yaxis.set_gid(_COUNTS)
    in_numbers(ax.yaxis)


def people_label(total: float) -> str:
    return "Share of the population" if abs(total - 1) < 1e-6 else "People"


def on_clock(model: Model, times: Sequence[float] | Any) -> Any:
    """Model times as the horizontal axis has them: as dates, where there is a calendar."""
    if model.clock.origin is None:
        return times
    import numpy as np
    from matplotlib.dates import date2num

    return date2num(model.clock.origin) + np.asarray(times) * DAYS_IN[model.time_unit]


def time_axis(ax: Axes, model: Model) -> None:
    if model.clock.origin is None:
        ax.set_xlabel(f"Time ({model.time_unit}s)")
    else:
        date_axis(ax)


def date_axis(ax: Axes) -> None:
    from matplotlib import dates

    locator = dates.AutoDateLocator(minticks=3, maxticks=max(6, int(10 * ax.get_position().width)))
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    ax.set_xlabel("Date")


def on_data_clock(ax: Axes, counts: Any, times: Any) -> Any:
    """The same for the times of a file, whose axis this also labels."""
    if not counts.dated:
        ax.set_xlabel(f"Time ({counts.unit}s)" if counts.unit else "Time")
        return times
    import datetime as dt

    from matplotlib.dates import date2num

    date_axis(ax)
    return times + date2num(dt.datetime(2000, 1, 1)) - dt.date(2000, 1, 1).toordinal()


def dots(ax: Axes, times: Any, values: Any, label: str | None = "Observed") -> None:
    ax.plot(
        times,
        values,
        "o",
        color=INK,
        markersize=4.5 if len(times) < 60 else 2.5,
        label=label,
        zorder=5,
        clip_on=False,
    )


def band(
    ax: Axes, times: Any, ends: Any, colour: str, alpha: float, label: str | None = None
) -> None:
    """`ends` are the lower and the upper edge."""
    ax.fill_between(times, *ends, color=colour, alpha=alpha, linewidth=0, label=label)


def shade_beyond(ax: Axes, last: float) -> None:
    """Marks what lies after the last count, which is at `last` on the axis."""
    left, right = ax.get_xlim()
    if last < right - 0.03 * (right - left):
        ax.axvspan(max(last, left), right, color=GREY, alpha=0.13, linewidth=0, zorder=0)
        ax.text(
            0.99,
            0.98,
            "Shaded: beyond the counts",
            transform=ax.transAxes,
            ha="right",
            va="top",
            fontsize=8,
            color=GREY,
        )
        ax.set_xlim(left, right)
