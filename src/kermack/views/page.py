"""A result as one HTML page that needs nothing else."""

from __future__ import annotations

import base64
import math
from collections.abc import Sequence
from dataclasses import replace
from importlib import resources
from typing import Any

from kermack.errors import KermackError
from kermack.result import Result
from kermack.version import VERSION
from kermack.views.pictures.rendering import as_svg
from kermack.views.summary import Summary, Table, summarise

ENDINGS = (".html", ".htm")

CAPTIONS = {
    "counts": "The counts as they were read.",
    "course": "The number of people in each compartment over time.",
    "curves": "The results side by side.",
    "fan": "The latest counts, and the range in which the next ones are expected.",
    "final-sizes": "How many were infected in each run.",
    "fit": "The counts and the fitted curve. The wide band is where 95% of counts should fall.",
    "forecasts": "Each past forecast beside what came.",
    "heat-map": "Each outcome over the two ranges.",
    "hidden-course": "How many were in each compartment, as far as the counts tell.",
    "incidence": "The rate of new infections over time.",
    "other-outbreaks": "New runs of the fitted model. The counts should look like one of them.",
    "pairs": "Posterior draws. A slanted cloud shows two quantities that trade off.",
    "phase": "The phase plane. Arrows show the direction of time.",
    "profiles": "How much worse the fit gets as each quantity moves from its estimate.",
    "r-effective": "How many people one case infects, over time. Below 1, the epidemic shrinks.",
    "regions": "Each region's counts with its own result.",
    "residuals": "How far each count lies from the curve, in standard deviations.",
    "runs": "The infectious over time, in each run.",
    "scenarios": "The infectious over time, under each scenario.",
    "sensitivity": "The share of each outcome's variance that each parameter accounts for.",
    "scores": "The score of the forecasts against the baseline's. Lower is better.",
    "track": "The counts, the infections behind them, and R. Each band is a 95% interval.",
}


def page_of(result: Result, command: str | None, title: str | None, log: bool) -> str:
    """`command` is shown as the way to reproduce the result."""
    import jinja2

    summary = summarise(result)
    source = (resources.files(__package__) / "report.html").read_text("utf-8")
    template = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True
    ).from_string(source)
    return template.render(
        summary=replace(summary, tables=list(map(_with_intervals_below, summary.tables))),
        title=title,
        least_width=_least_width,
        result=result,
        pictures=[
            (picture, CAPTIONS[kind])
            for kind in summary.plots
            if (picture := picture_of(result, kind, log))
        ],
        command=command,
        version=VERSION,
        **_about_the_model(summary),
    )


def picture_of(subject: Any, kind: str, log: bool = False) -> str | None:
    """One that cannot be drawn, such as the diagram of a huge model, costs no report."""
    try:
        return "data:image/svg+xml;base64," + base64.b64encode(as_svg(subject, kind, log)).decode()
    except KermackError:
        return None


def _about_the_model(summary: Summary) -> dict[str, Any]:
    model = summary.model
    if model is None:
        return {}
    from kermack.language.printing import equations

    step = model.step if model.dynamics == "discrete" else None
    return {
        "diagram": picture_of(model, "diagram"),
        "equations": equations(model.structure, step),
        "equations_latex": equations(model.structure, step, latex=True),
    }


def _least_width(table: Table) -> int:
    """In tens of characters. A cell may wrap between words, and a number may not."""
    columns = zip(*filter(None, [table.header, *table.rows]), strict=False)
    words = ([word for cell in column for word in cell.split()] for column in columns)
    widths = [min(max(map(len, own), default=0), 22) + 2.5 for own in words]
    return min(math.ceil((sum(widths) + max(13 - widths[0], 0)) / 10), 12)


def _with_intervals_below(table: Table) -> Table:
    """A row without a label has the intervals of the row above, whose cells it joins."""
    rows: list[Sequence[str]] = []
    for row in table.rows:
        if rows and not row[0] and table.header:
            row = [f"{a}\n{b}".strip() for a, b in zip(rows.pop(), row, strict=True)]
        rows.append(row)
    return table._replace(rows=rows)
