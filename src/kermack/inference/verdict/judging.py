"""From a fit to its verdict."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from kermack.command_line import Command
from kermack.errors import KermackError
from kermack.inference.checks.identifiability import GIVEN_UP
from kermack.inference.estimates import Estimate, is_determined, of_draws
from kermack.inference.methods.choice import estimate_posed
from kermack.inference.result import Fit
from kermack.inference.verdict import warming
from kermack.inference.verdict.result import (
    AS_GIVEN,
    CHANCE,
    CHANGING,
    DOUBTFUL,
    FAILED,
    FIGURES,
    NAMES,
    SOUND,
    UNDER_REPORTING,
    Explanation,
    Favoured,
    Verdict,
)
from kermack.inference.verdict.rivals import kind_of, rivals_of
from kermack.inference.verdict.trial import Trial
from kermack.inference.verdict.weighing import FAR_BEHIND, Weighing, weigh
from kermack.inference.verdict.wording import noun_for, text_of
from kermack.progress import counting_runs

_TOO_NARROW = 2.0  # the verdict's interval over the fit's own, on the log scale
_SLIGHT = 0.15  # a width on that scale which changes no decision
_ABSENT = Estimate(None, None, None)
_NOTHING_FITS = (
    "This fit fails, and so does every rival explanation: none predicts the counts better than "
    "their own past does. There is no R0 to give. Check the column, its kind, N and the model; "
    "real stays are often more regular than one stage makes them."
)
_HOPELESS = (
    "the counts cannot tell so many unknowns apart, and there is no R0 to give. Give those that "
    "are known from elsewhere a value, such as the mean periods, or try a simpler model."
)
_MANY_OPEN = 6  # intervals, with which every rival would be slow and as vague
_DOUBTS = {
    "not-identifiable": "the counts do not determine all of its values",
    "several-optima": "quite different values fit about as well",
    "not-converged": "its search did not settle",
    "poor-fit": "it misses a pattern in the counts that no rival explains",
    "looks-cumulative": "the counts look like a running total",
    "earlier-cases": "it leaves out many earlier cases",
}


def judge(command: Command, fit: Fit) -> Verdict:
    """`command` is the one that gave `fit`. A rival that fails raises nothing."""
    if any(GIVEN_UP in warning.message for warning in fit.findings):
        text = f"This fit fails: {_HOPELESS}"
        return replace(_untested(fit, GIVEN_UP), grade=FAILED, text=text, R0=_ABSENT)
    if _is_vague(fit):
        return replace(_untested(fit, GIVEN_UP), text=f"This fit is doubtful: {_HOPELESS}")
    warming.wait()
    try:
        with counting_runs("Runs of rival explanations"), np.errstate(all="ignore"):
            rivals = rivals_of(fit.problem, command)
            if weighing := weigh(rivals, fit):
                return _verdict(weighing, fit)
        reason = "the plain model could not be fitted"
    except (KermackError, np.linalg.LinAlgError) as error:
        reason = str(error).split("\n")[0].rstrip(".")
    return _untested(fit, reason)


def _is_vague(fit: Fit) -> bool:
    unbounded = sum(None in (one.lower, one.upper) for one in fit.parameters.values())
    return unbounded >= _MANY_OPEN and not is_determined(fit.derived["R0"])


def _untested(fit: Fit, reason: str) -> Verdict:
    return Verdict(
        grade=DOUBTFUL,
        favours=kind_of(fit.problem),
        text=f"This fit is doubtful, since no rival could be weighed against it ({reason}).",
        R0=fit.derived["R0"],
        R_now=_ABSENT,
        infected_so_far=_ABSENT,
        explanations=dict.fromkeys(NAMES, Explanation(skipped=reason)),
        favoured=None,
    )


def _verdict(weighing: Weighing, fit: Fit) -> Verdict:
    explanations = _explanations(weighing)
    if not weighing.fits:
        return Verdict(
            grade=FAILED,
            favours=None,
            text=_NOTHING_FITS,
            **dict.fromkeys(FIGURES, _ABSENT),
            explanations=explanations,
            favoured=None,
        )
    figures = {
        "R0": weighing.spanning(lambda one: one.estimates.get("R0", _ABSENT)),
        "R_now": weighing.spanning(lambda one: of_draws(one.standing.reproduction[:, -1])),
        "infected_so_far": weighing.spanning(lambda one: one.infected),
    }
    grade, opening = _graded(weighing, fit, figures["R0"])
    favoured = weighing.favoured
    return Verdict(
        grade=grade,
        favours=favoured.name,
        text=text_of(opening, weighing, figures),
        R0=figures["R0"],
        R_now=figures["R_now"],
        infected_so_far=figures["infected_so_far"],
        explanations=explanations,
        favoured=None if _is_as_asked(favoured, fit) else _favoured(favoured),
    )


def _is_as_asked(trial: Trial, fit: Fit) -> bool:
    """Apart from the method and the filter, which explain nothing."""
    own, asked = trial.problem, fit.problem
    is_alike = bool(own.chance) == bool(asked.chance) and bool(own.options.vary) == bool(
        asked.options.vary
    )
    return is_alike and trial.name == kind_of(asked)


def _graded(weighing: Weighing, fit: Fit, span: Estimate) -> tuple[str, str]:
    """The grade, and the sentence that gives it."""
    asked, best = kind_of(fit.problem), weighing.best
    if weighing.behind(asked) > FAR_BEHIND and best is not weighing.trials[0]:
        usual = "constant transmission" if best.name == CHANGING else "full reporting"
        than = {UNDER_REPORTING: "under-reporting", CHANGING: "a drift"}.get(asked, usual)
        return (
            FAILED,
            f"This fit fails: {noun_for(best)} explains the counts far better than {than}.",
        )
    if doubt := _doubt(weighing, fit, span):
        return DOUBTFUL, f"This fit is doubtful: {doubt}."
    if all(trial.name in (AS_GIVEN, asked) for trial in weighing.trials):
        caveat = "" if fit.problem.chance else ", and its intervals leave out chance"
        return SOUND, f"This fit follows the counts, but no rival explanation applies{caveat}."
    return SOUND, "This fit is sound: no rival explanation of the counts does better."


def _doubt(weighing: Weighing, fit: Fit, span: Estimate) -> str | None:
    asked, best, favoured = kind_of(fit.problem), weighing.best, weighing.favoured
    if best.name not in (asked, AS_GIVEN, CHANCE):
        return f"{noun_for(best)} explains the counts better"
    if best.name != asked and asked not in (AS_GIVEN, CHANCE):
        extra = "change in transmission" if asked == CHANGING else "under-reporting"
        return f"the counts are explained as well with no {extra}"
    if favoured.name == CHANCE and asked == AS_GIVEN:
        return (
            "the counts show that the outbreak spread by chance, so its own intervals are too "
            "narrow"
        )
    for warning in fit.findings:
        if warning.code in _DOUBTS:
            return _DOUBTS[warning.code]
    if _width(span) <= max(_TOO_NARROW * _width(fit.derived["R0"]), _SLIGHT):
        return None
    widest = max(
        weighing.standing,
        key=lambda one: _width(one.estimates.get("R0", _ABSENT)) * weighing.standing[one],
    )
    if widest.name in (best.name, AS_GIVEN, CHANCE):
        return "its own intervals are too narrow, since they leave out chance"
    return f"{noun_for(widest)} explains the counts about as well, and leaves R0 less certain"


def _width(one: Estimate) -> float:
    if one.estimate is None:
        return 0.0
    return math.log(one.upper / one.lower) if one.lower and one.upper else math.inf


def _explanations(weighing: Weighing) -> Mapping[str, Explanation]:
    found = {
        name: Explanation(skipped=weighing.skipped.get(name, "It was not tried.")) for name in NAMES
    }
    for trial in (*weighing.trials, *filter(None, [weighing.as_given])):
        number, total = (
            value if value is not None and math.isfinite(value) else None
            for value in trial.headline
        )
        found[trial.name] = Explanation(trial.aic, number, total, str(trial.rival.command))
    return found


def _favoured(trial: Trial) -> Favoured:
    problem = trial.rival.problem
    return Favoured(
        model=problem.given_model,
        options=problem.options,
        command=str(trial.rival.command),
        lines=trial.lines,
        reproduction=trial.band.tolist()
        if trial.name == CHANGING and np.isfinite(trial.band).all()
        else None,
        estimate=estimate_posed,
    )
