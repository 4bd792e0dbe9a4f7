"""The verdict in two or three plain sentences."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from kermack.digits import at_moment, moment, number, percent, uncertain
from kermack.inference.checks.assumptions import takes_every_case
from kermack.inference.checks.chance import cases_seen
from kermack.inference.checks.identifiability import BEFORE_CASES
from kermack.inference.estimates import Estimate, is_determined
from kermack.inference.parameters import unknowns as un
from kermack.inference.verdict.result import AS_GIVEN, CHANCE, CHANGING, UNDER_REPORTING
from kermack.inference.verdict.rivals import counts_susceptible
from kermack.inference.verdict.trial import Trial
from kermack.inference.verdict.weighing import Weighing
from kermack.language.model import Model

Array = np.ndarray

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
    known, first = np.flatnonzero(high < _KNOWN * low), figures["R0"]
    top = int(known[middle[known].argmax()]) if known.size else 0
    highest, when = Estimate(middle[top], low[top], high[top]), at_moment(model, times[top])
    if is_determined(first):
        clauses = [f"R was {with_span(first, True)} at the start"]
        clauses += (
            [f"rose to {with_span(highest)} {when}"] if middle[top] > (first.upper or 0) else []
        )
    else:
        clauses = [
            f"{BEFORE_CASES}; it was {with_span(highest, True)} {when}"
            if known.size
            else BEFORE_CASES
        ]
    clauses += crossings(model, times, middle, low)
    return f"{', '.join(clauses)}, and is {with_span(figures['R_now'])} at the last count."


def crossings(model: Model, times: Array, numbers: Array, lows: Array) -> list[str]:
    """Clauses on when R first fell below 1 after its highest, and when it last rose for sure."""

    def crossed(k: int) -> str:
        share = (1 - numbers[k]) / (numbers[k + 1] - numbers[k])
        return moment(model, times[k] + share * (times[k + 1] - times[k]), 2)

    turns = np.diff((numbers > 1) * 1)
    falls, rises = np.flatnonzero(turns < 0), np.flatnonzero(turns > 0)
    falls = falls[falls >= lows.argmax()]
    found = [f"fell below 1 about {crossed(falls[0])}"] if falls.size else []
    if rises.size and numbers[-1] > 1 and (lows[rises[-1] :] > 1).any():
        found.append(f"rose above 1 about {crossed(rises[-1])}")
    return found


def _infected(weighing: Weighing, span: Estimate) -> str:
    best = weighing.best
    if not span.estimate or best.problem.model.structure.infection.problem:
        return ""
    if span.lower is None and span.upper is None:
        return "How many have been infected cannot be told, since the share seen is not known."
    unit = " of the population" if span.unit == "of the population" else ""
    problem, seen = best.problem, best.problem.observation
    pairs = zip(seen.series, seen.reporting, strict=True)
    is_anchored = any(one.measure.is_plain and not share for one, share in pairs)
    if problem.unknowns.positions(un.REPORTING, un.FACTOR) and not is_anchored:
        is_plain = all(one.measure.is_plain for one in seen.series)
        has_changes = problem.options.vary or problem.model.structure.schedules
        proviso = "changed only as fitted" if has_changes else "never changed"
        least = f"; the least possible is the {number(cases_seen(best.problem))} seen" * is_plain
        return (
            f"So far {with_span(span)}{unit} have been infected if transmission {proviso}{least}."
        )
    if (span.upper or np.inf) > 1.5 * (best.infected.upper or np.inf):
        own = with_span(replace(span, upper=best.infected.upper))
        return (
            f"So far {own}{unit} have been infected if every case was reported, and the counts "
            "cannot rule out many more."
        )
    is_untested = best.name == CHANGING or UNDER_REPORTING in weighing.skipped
    is_assumed = is_untested and takes_every_case(problem) and not counts_susceptible(problem)
    return (
        f"So far {with_span(span)}{unit} have been "
        f"infected{', if every case was reported' * is_assumed}."
    )
