"""A forecast in words, and as a fan."""

from __future__ import annotations

from typing import Any

import numpy as np

from kermack.digits import number, uncertain
from kermack.views.pictures import canvas as cv
from kermack.views.pictures import fit_plots
from kermack.views.results.of_reading import facts
from kermack.views.summary import Figure, Summary, Table

_MEDIAN = 11
_BANDS = {95: (1, 21), 80: (3, 19), 50: (6, 16)}  # positions among the 23 levels


def plots(found: Any) -> dict[str, Any]:
    kinds: dict[str, Any] = {"fan": _draw}
    for name, draw in (
        ("fit", fit_plots.draw_fit),
        ("residuals", fit_plots.draw_residuals),
        ("r-effective", fit_plots.draw_reproduction),
    ):
        kinds[name] = lambda own, canvas, draw=draw: draw(own.fit, canvas)
    return kinds


def _texts(row: np.ndarray, band: int) -> tuple[str, str]:
    low, high = row[list(_BANDS[band])]
    if high - low < 100 and not (row % 1).any():
        return number(row[_MEDIAN]), f"{number(low)} to {number(high)}"
    return uncertain(row[_MEDIAN], low, high)


def summarise(found: Any) -> Summary:
    fit, times = found.fit, found.times
    tables, lead, figures = [], [], []
    for series, (target, quantiles) in zip(fit.series, found.quantiles.items(), strict=True):
        rows = [
            (str(k + 1), str(times[k]), _texts(row, 95)[0], _texts(row, 50)[1], _texts(row, 95)[1])
            for k, row in enumerate(quantiles)
        ]
        tables.append(
            Table(
                f"{target}: {series.measure.meaning}",
                ("ahead", "time", "median", "50% interval", "95% interval"),
                rows,
                "><><<",
            )
        )
        ends = [rows[0], rows[-1]][: len(rows)]
        expected = " and ".join(
            f"{row[2]} ({row[4]}) for {'' if fit.counts.dated else 'time '}{row[1]}" for row in ends
        )
        last = "increase" if series.measure.kind == "cumulative" else "count"
        lead.append(
            f"The last {last} of {target} was {number(series.values[-1])}. With 95% intervals, the "
            f"forecast is {expected}."
        )
        figures += [
            Figure(f"Last {last}", number(series.values[-1]), target),
            *(
                Figure(row[1] if fit.counts.dated else f"Time {row[1]}", row[2], row[4])
                for row in ends
            ),
        ]
    drift = f"future drift of {fit.walk.name}, " if fit.walk else ""
    drift += "chance in who is infected, " if fit.problem.chance else ""
    method = [
        f"The intervals allow for the uncertainty of the fit, {drift}and {fit.noise_title} "
        "noise in the counts.",
        "backtest shows how such forecasts have done.",
    ]
    title = f"Forecast by {fit.given_model.name} from {fit.counts.name}"
    kinds = ["fan", "r-effective"] if fit.walk else ["fan"]
    return Summary(
        title,
        lead,
        tables,
        method=method,
        figures=figures[:3],
        model=found.fit.model,
        data=facts(fit.counts),
        seed=fit.options.seed,
        plots=kinds,
    )


def draw_fan(ax: cv.Axes, found: Any, position: int) -> None:
    fit = found.fit
    series, quantiles = fit.series[position], list(found.quantiles.values())[position]
    recent = slice(-max(30, 8 * len(quantiles)), None)
    cv.dots(ax, cv.on_data_clock(ax, fit.counts, series.labels[recent]), series.values[recent])
    times = cv.on_data_clock(ax, fit.counts, found.span)
    fan = np.vstack([np.full(quantiles.shape[1], series.values[-1]), quantiles])
    ax.plot(times, fan[:, _MEDIAN], color=cv.BLUE, linewidth=2, label="Median")
    for (share, (low, high)), shade in zip(
        _BANDS.items(), ("#d9ebf6", "#aed4ec", "#7ab8de"), strict=True
    ):
        ax.fill_between(
            times, fan[:, low], fan[:, high], color=shade, linewidth=0, label=f"{share}%"
        )
    ax.set_ylim(
        0, min(ax.get_ylim()[1], 2.5 * max(series.values[recent].max(), fan[:, 16].max(), 1.0))
    )


def _draw(found: Any, canvas: cv.Canvas) -> None:
    axes = fit_plots.series_panels(found.fit, canvas)
    for k, (ax, series) in enumerate(zip(axes, found.fit.series, strict=True)):
        draw_fan(ax, found, k)
        cv.people_axis(ax, fit_plots.series_label(found.fit, series))
    cv.legend(axes[0])
