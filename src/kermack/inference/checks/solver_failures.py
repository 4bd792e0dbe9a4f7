"""Where a fit lacks a number because the model fails there, and not because the data are silent."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from kermack.analysis.outcomes import outcomes
from kermack.engine import run_report as r
from kermack.engine.failure import failure
from kermack.errors import KermackError, listing
from kermack.inference.derived import Derived
from kermack.inference.estimation.intervals import Intervals
from kermack.result import Notice


def about_open_sides(found: Intervals) -> Iterator[Notice]:
    """Tries one step beyond the last point of each open profile."""
    problem = found.derived.problem
    sides = [s for pair in found.sides.values() for s in pair if s.end is None and s.step > 0]
    if not sides:
        return
    beyond = np.array([s.inner.point + s.sign * s.step * s.heading for s in sides])
    with np.errstate(all="ignore"):
        bound = problem.process.bind(np.clip(beyond, problem.unknowns.low, problem.unknowns.high))
        solution, runs = problem.process.solve(bound, problem.observation.times), bound.runs()
    is_bad = np.isin(solution.report[:, r.STATUS], (r.NEGATIVE_RATE, r.UNDEFINED_RATE))
    is_bad &= np.isfinite(runs.parameters).all(axis=1) & (runs.initial >= 0).all(axis=1)
    if (failed := np.flatnonzero(is_bad)).size:
        names = listing(dict.fromkeys(found.name(sides[k].key) for k in failed))
        error = failure(bound.system, runs.parameters[failed[0]], solution.report[failed[0]])
        yield Notice(
            "not-converged",
            f"The search for {names} met values at which the model cannot be run, so a better fit "
            f"may lie beyond, and an open side may not be open. {_first_line(error)}",
        )


def about_course(derived: Derived, point: np.ndarray) -> Iterator[str]:
    """Why the fitted model cannot be run to the end of its epidemic, if it cannot."""
    try:
        outcomes(derived.problem.process.bind(point[None]), derived.until)
    except KermackError as error:
        yield f"There is no peak or total, unless --until ends the run sooner. {_first_line(error)}"


def _first_line(error: KermackError) -> str:
    return str(error).partition("\n")[0]
