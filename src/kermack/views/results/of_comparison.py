"""Models side by side."""

from __future__ import annotations

from typing import Any

from kermack.digits import number, uncertain
from kermack.inference.comparison import Comparison
from kermack.views.pictures import canvas as cv
from kermack.views.pictures.fit_plots import series_label, series_panels
from kermack.views.results.of_reading import facts
from kermack.views.summary import Summary, Table


def plots(found: Comparison) -> dict[str, Any]:
    return {"curves": _draw}


def summarise(found: Comparison) -> Summary:
    ranks, best = found.ranks(), next(iter(found.fits.values()))
    numbers = [
        uncertain(one.estimate, one.lower, one.upper)
        for fit in found.fits.values()
        for one in [fit.derived["R0"]]
    ]
    rows = [
        (
            row["model"],
            number(row["unknowns"]),
            f"{row['log_likelihood']:.2f}",
            f"{row['aicc']:.1f}",
            f"{row['delta_aicc']:.1f}",
            f"{row['weight']:.3f}",
            *texts,
        )
        for row, texts in zip(ranks, numbers, strict=True)
    ]
    lead = [f"{ranks[0]['model']} has the lowest AICc, and {ranks[0]['weight']:.0%} of the weight."]
    if len(ranks) > 1 and ranks[1]["delta_aicc"] < 2:
        lead.append(
            f"{ranks[1]['model']} is within 2 of it, so these data cannot tell the two apart."
        )
    series = [
        (name, one.measure.column, one.measure.meaning)
        for name, fit in found.fits.items()
        for one in fit.series
    ]
    header = (
        "",
        "unknowns",
        "log-likelihood",
        "AICc",
        "difference",
        "weight",
        "R0",
        "95% interval",
    )
    counts = best.counts
    method = [
        f"Every model was fitted to the same {best.observations} counts, with "
        f"{best.noise_title} noise.",
        "AICc ranks these models only: the best of them may still fit badly.",
    ]
    return Summary(
        f"Models compared on {counts.name}",
        lead,
        [Table("Ranking", header, rows, "<>>>>>><"), Table("Counts", (), series)],
        method=method,
        figures=(),
        model=best.model,
        data=facts(counts),
        seed=best.options.seed,
        plots=["curves"],
    )


def _draw(found: Comparison, canvas: cv.Canvas) -> None:
    best = next(iter(found.fits.values()))
    model, axes = best.given_model, series_panels(best, canvas)
    for k, (ax, series) in enumerate(zip(axes, best.series, strict=True)):
        cv.dots(ax, cv.on_clock(model, series.ends), series.values)
        for position, (name, fit) in enumerate(found.fits.items()):
            times, expected = fit.lines[k]
            style = cv.line_style(position) | {"linestyle": ("-", "--", "-.", ":")[position % 4]}
            ax.plot(
                cv.on_clock(fit.given_model, times),
                expected,
                linewidth=2,
                label=cv.literal(name),
                **style,
            )
        cv.people_axis(ax, series_label(best, series))
        cv.time_axis(ax, model)
    cv.legend(axes[0])
