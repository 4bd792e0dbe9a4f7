"""Runs at a fixed step, each checked against the adaptive solver."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from kermack.binding.bound_model import BoundModel
from kermack.engine import run_report as r
from kermack.engine.failure import raise_failure
from kermack.engine.method import SOLVERS, Method
from kermack.engine.solver import Solution, solve
from kermack.errors import ComputationError
from kermack.result import Notice

_HARMLESS = 1e-4  # of the population: an error below this is no instability, whatever its cause
_LARGE = 0.05


def run_adams(
    bound: BoundModel, times: np.ndarray, method: Method, workers: int
) -> tuple[Solution, str, tuple[Notice, ...]]:
    """The solution, a note of its error, and a warning if that is large."""
    system, runs, order = bound.system, bound.runs(), SOLVERS[method.scheme]
    exact = solve(system, runs, times, Method(tolerance=1e-12), workers)
    raise_failure(system, runs, exact)
    states = exact.values[:, :, : runs.initial.shape[1]]

    def error(step: float) -> tuple[Solution, float]:
        found = solve(system, runs, times, replace(method, step=step), workers)
        misses = np.abs(found.values[:, :, : states.shape[2]] - states).max(axis=(1, 2))
        return found, float(
            np.nan_to_num(misses / (states.sum(axis=2).max(axis=1) + 1e-300), nan=np.inf).max()
        )

    def is_stable(step: float, size: float) -> bool:
        """Halving a stable step divides the error by 2^order, and an unstable one by more."""
        return size <= _HARMLESS or size < min(2 ** (order + 2) * error(step / 2)[1], np.inf)

    assert method.step is not None
    solution, size = error(method.step)
    if not is_stable(method.step, size):
        trials = (method.step / 2**k for k in range(1, 14))
        working = next((step for step in trials if is_stable(step, error(step)[1])), None)
        failed = solution.report[:, r.STATUS] != r.DONE
        when = f" from time {solution.report[failed, r.END].min():g}" if failed.any() else ""
        advice = (
            f"--step {working:g} works."
            if working
            else "The model is too stiff: leave out --solver."
        )
        raise ComputationError(
            f"{method.scheme} is unstable{when} at a step of {method.step:g}. {advice}"
        )
    note = (
        f"{method.scheme} differs from the adaptive solver by at most {size:.2g} of the population."
    )
    warning = Notice(
        "coarse-step", f"This step is off by up to {size:.0%} of the population. Shorten --step."
    )
    return solution, note, ((warning,) if size > _LARGE else ())
