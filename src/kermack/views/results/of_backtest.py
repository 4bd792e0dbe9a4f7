"""How past forecasts did."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import groupby
from typing import Any

import numpy as np

from kermack.data.meaning import per_interval
from kermack.digits import number
from kermack.forecasting.backtest import Backtest, summary_of
from kermack.views.pictures import canvas as cv
from kermack.views.results.of_reading import facts
from kermack.views.summary import Figure, Summary, Table

_HEADER = ("WIS", "relative", "relative, log", "in 50%", "in 90%")
_SCALES = (("relative_log_wis", "Log scale"), ("relative_wis", "Natural scale"))
_ABOUT_SCORES = (
    "WIS is the weighted interval score, and lower is better. The baseline repeats the last "
    "count, with quantiles from its past changes."
)


def plots(found: Backtest) -> dict[str, Any]:
    return {"forecasts": _draw_forecasts, "scores": _draw_scores}


def _row(label: str, scores: Mapping[str, float]) -> tuple[str, ...]:
    ratios = (f"{scores[key]:.2f}" for key in ("relative_wis", "relative_log_wis"))
    return (
        label,
        number(scores["wis"], 3),
        *ratios,
        f"{scores['coverage_50']:.0%}",
        f"{scores['coverage_90']:.0%}",
    )


def _lead(scores: Mapping[str, float]) -> list[str]:
    def verdict(ratio: float) -> str:
        return f"{'beats' if ratio < 1 else 'loses to'} the baseline, with {ratio:.2f} of its score"

    return [
        f"On the log scale the model {verdict(scores['relative_log_wis'])}.",
        f"On the natural scale it {verdict(scores['relative_wis'])}.",
        f"Its 90% intervals held {scores['coverage_90']:.0%} of the counts.",
    ]


def _of_all(found: Any) -> dict[str, float]:
    return summary_of([row for one in found.results.values() for row in one.rows])


def summarise_regions(found: Any) -> Summary:
    first, overall = next(iter(found.results.values())), _of_all(found)
    rows = [
        *(_row(label, one.scores) for label, one in found.results.items()),
        _row("all", overall),
    ]
    failed = [(label, error.split("\n")[0][:90]) for label, error in found.errors.items()]
    return Summary(
        f"Past forecasts by {first.given_model.name} from {first.counts.name}, by {found.by}",
        _lead(overall),
        [
            Table("Scores", (found.by, *_HEADER), rows, "<>>>>>"),
            Table("Failed regions", (), failed),
        ],
        method=[_ABOUT_SCORES],
        model=first.given_model,
        plots=["regions"],
    )


def draw_regions(found: Any, canvas: cv.Canvas) -> None:
    (ax,) = canvas.panels(size=(6.0, min(1.5 + 0.2 * len(found.results), 40)))
    labels = [cv.literal(label) for label in found.results]
    for k, (key, label) in enumerate(_SCALES):
        scores = [one.scores[key] for one in found.results.values()]
        ax.plot(scores, labels, "os"[k], color=cv.line_style(k)["color"], label=label)
    ax.axvline(1, color=cv.INK, linestyle="--", linewidth=1, label="Baseline")
    ax.set(xlabel="Score relative to the baseline", xlim=(0, None))
    ax.invert_yaxis()
    cv.legend(ax)


def summarise(found: Backtest) -> Summary:
    scores, lead = found.scores, _lead(found.scores)
    rows = [*(_row(str(one["horizon"]), one) for one in found.horizons), _row("all", scores)]
    header = ("ahead", *_HEADER)
    failed = [(str(origin), error.split("\n")[0][:90]) for origin, error in found.failed.items()]
    method = [
        f"{found.origins} origins, of which {len(failed)} failed; each was fitted to at most "
        f"{found.window} rows up to it.",
        _ABOUT_SCORES,
    ]
    figures = [
        Figure(
            "Score against the baseline, log scale",
            f"{scores['relative_log_wis']:.2f}",
            "below 1 is better",
        ),
        Figure("Natural scale", f"{scores['relative_wis']:.2f}", "below 1 is better"),
        Figure("In the 90% interval", f"{scores['coverage_90']:.0%}"),
    ]
    title = f"Past forecasts by {found.given_model.name} from {found.counts.name}"
    tables = [Table("Scores", header, rows, ">>>>>>"), Table("Failed origins", (), failed)]
    return Summary(
        title,
        lead,
        tables,
        method=method,
        figures=figures,
        model=found.given_model,
        data=facts(found.counts),
        plots=["forecasts", "scores"],
    )


def _draw_forecasts(found: Backtest, canvas: cv.Canvas) -> None:
    counts, axes = found.counts, canvas.panels(len(found.kinds), 1, (8.0, 4.2))
    for ax, (column, kind) in zip(axes, found.kinds.items(), strict=True):
        ax.plot(
            cv.on_data_clock(ax, counts, counts.times),
            per_interval(counts, column, kind),
            color=cv.INK,
            linewidth=1.2,
            label="Observed",
        )
        own = (row for row in found.rows if row["target"] == column)
        for k, (_, group) in enumerate(groupby(own, lambda row: row["origin"])):
            rows = list(group)
            times = cv.on_data_clock(
                ax, counts, np.array([counts.time_of("time", row["time"]) for row in rows])
            )
            low, middle, high = (
                [row[key] for row in rows] for key in ("lower_90", "median", "upper_90")
            )
            ax.plot(
                times,
                middle,
                color=cv.RED,
                linewidth=1.5,
                marker=("." if len(rows) == 1 else ""),
                label=None if k else "Median forecast",
            )
            ax.fill_between(
                times,
                low,
                high,
                color=cv.RED,
                alpha=0.2,
                linewidth=0,
                label=None if k else "90% interval",
            )
        ax.set_yscale("symlog", linthresh=1)
        ax.set(
            ylabel=cv.literal(f"{column} (log scale)"),
            ylim=(0.5 * np.nanmin(per_interval(counts, column, kind)), None),
        )
        cv.in_numbers(ax.yaxis)
    cv.legend(axes[0])


def _draw_scores(found: Backtest, canvas: cv.Canvas) -> None:
    (ax,), horizons = canvas.panels(size=(6.0, 3.6)), [one["horizon"] for one in found.horizons]
    for k, (key, label) in enumerate(_SCALES):
        ax.plot(
            horizons,
            [one[key] for one in found.horizons],
            marker="os"[k],
            label=label,
            **cv.line_style(k),
        )
    ax.axhline(1, color=cv.INK, linestyle="--", linewidth=1, label="Baseline")
    ax.set(xlabel="Intervals ahead", ylabel="Score relative to the baseline", ylim=(0, None))
    ax.xaxis.get_major_locator().set_params(integer=True)
    cv.legend(ax)
