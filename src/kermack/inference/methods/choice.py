"""Which method a problem is solved by."""

from __future__ import annotations

from collections.abc import Callable

from kermack.inference.methods.bayes import fit_by_bayes
from kermack.inference.methods.drift import fit_with_drift
from kermack.inference.methods.maximum_likelihood import fit_by_likelihood
from kermack.inference.problem import Problem
from kermack.inference.result import Fit

FitMethod = Callable[[Problem, int], Fit]  # the number is that of the threads that it may use

METHODS: dict[str, FitMethod] = {
    "mle": fit_by_likelihood,
    "ls": fit_by_likelihood,
    "bayes": fit_by_bayes,
    "drift": fit_with_drift,
}


def estimate(problem: Problem, workers: int = 1) -> Fit:
    options = problem.options
    return METHODS["drift" if options.vary else options.method](problem, workers)
