"""The verdict in two or three plain sentences."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from kermack.digits import at_moment, moment, number, percent, uncertain
from kermack.inference.checks.assumptions import takes_every_case
from kermack.inference.checks.chance import cases_seen
from kermack.inference.estimates import Estimate, is_determined
from kermack.inference.parameters import unknowns as un
from kermack.inference.verdict.result import AS_GIVEN, CHANCE, CHANGING, UNDER_REPORTING
from kermack.inference.verdict.trial import Trial
from kermack.inference.verdict.weighing import Weighing
from kermack.language.model import Model

_KNOWN = 4.0  # the most that an interval of R may span, for R at that time to be worth stating
_NOUNS = {
    AS_GIVEN: "the plain model",
    CHANCE: "chance alone",
    CHANGING: "a change in transmission",
    UNDER_REPORTING: "under-reporting",
}


def with_span(one: Estimate, first: bool = False) -> str:
    value, span = uncertain(one.estimate, one.lower, one.upper)
    span = span.replace(" to open", " or more").replace("open to ", "at most ")
    return value if span in ("fixed", "open") else f"{value} ({'95% interval ' * first}{span})"


def noun_for(trial: Trial) -> str:
    """The explanation as the subject of a sentence."""
    problem = trial.problem
    if trial.name == UNDER_REPORTING and (share := trial.estimates.get("reporting")):
        return f"under-reporting, with about {percent(share.estimate, 2)} of cases seen,"
    if trial.name == CHANGING:
        values = trial.point[problem.unknowns.marks(un.TRANSMISSION, un.KNOT)]
        if not problem.options.vary or (len(values) > 1 and values[-1] < values.max() - 0.3):
            return "falling transmission"
    return _NOUNS[trial.name]


def text_of(opening: str, weighing: Weighing, figures: Mapping[str, Estimate]) -> str:
    best = weighing.best
    changes = best.name == CHANGING and figures["R_now"].estimate is not None
    numbers = _as_it_changed(best, figures) if changes else _constant(figures)
    return " ".join(
        filter(None, [opening, numbers, _infected(weighing, figures["infected_so_far"])])
    )


def _constant(figures: Mapping[str, Estimate]) -> str:
    first, now = figures["R0"], figures["R_now"]
    if first.estimate is None:
        return ""
    if not is_determined(first):
        least = (
            f", beyond that it is at least {number(first.lower, 2)}"
            if (first.lower or 0) > 1
            else ""
        )
        return f"These counts do not determine R0{least}."
    return f"R0 is {with_span(first, True)}, and at the last count R is {with_span(now)}."


def _as_it_changed(trial: Trial, figures: Mapping[str, Estimate]) -> str:
    model, (times, middle, low, high) = trial.problem.model, trial.band
    now = with_span(figures["R_now"])
    if is_determined(figures["R0"]):
        start = f"R went from {with_span(figures['R0'], True)} at the start"
    elif (known := np.flatnonzero(high < _KNOWN * low)).size:
        k = known[middle[known].argmax()]
        then = with_span(Estimate(middle[k], low[k], high[k]), True)
        start = (
            f"R before the first cases is not known; it went from {then} "
            f"{at_moment(model, times[k])}"
        )
    else:
        return f"R before the first cases is not known, and at the last count it is {now}."
    return f"{start} to {now} at the last count{crossing(model, times, middle)}."


def crossing(model: Model, times: np.ndarray, numbers: np.ndarray) -> str:
    """A clause on when R last crossed 1, if it did."""
    crossed = np.flatnonzero(np.diff(numbers > 1))
    if not len(crossed):
        return ""
    k = crossed[-1]
    time = times[k] + (times[k + 1] - times[k]) * (1 - numbers[k]) / (numbers[k + 1] - numbers[k])
    return (
        f", and has been {'above' if numbers[-1] > 1 else 'below'} 1 since about "
        f"{moment(model, time, 2)}"
    )


def _infected(weighing: Weighing, span: Estimate) -> str:
    best = weighing.best
    if not span.estimate or best.problem.model.structure.infection.problem:
        return ""
    unit = " of the population" if span.unit == "of the population" else ""
    if best.problem.unknowns.positions(un.REPORTING, un.FACTOR):
        is_plain = all(one.measure.is_plain for one in best.problem.observation.series)
        least = f"; the least possible is the {number(cases_seen(best.problem))} seen" * is_plain
        proviso = (
            "the share seen is right" if best.name == CHANGING else "transmission never changed"
        )
        return f"So far {with_span(span)}{unit} have been infected if {proviso}{least}."
    if (span.upper or np.inf) > 1.5 * (best.infected.upper or np.inf):
        own = with_span(replace(span, upper=best.infected.upper))
        return (
            f"So far {own}{unit} have been infected if every case was reported, and the counts "
            "cannot rule out many more."
        )
    is_assumed = best.name == CHANGING and takes_every_case(best.problem)
    return (
        f"So far {with_span(span)}{unit} have been "
        f"infected{', if every case was reported' * is_assumed}."
    )
