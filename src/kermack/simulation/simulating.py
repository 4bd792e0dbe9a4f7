"""The verb `simulate`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from kermack.analysis.preparation import Ready, open_model, prepare, unused_priors
from kermack.engine import report as r
from kermack.engine.failure import failure, raise_failure
from kermack.engine.method import SOLVERS, TOLERANCE, Method
from kermack.engine.program import compiled
from kermack.engine.solver import solve
from kermack.errors import InputError, listing
from kermack.language.model import Model
from kermack.language.sources import ModelLike
from kermack.options import one_of, positive, refuse, seed_or_new, whole
from kermack.result import Notice
from kermack.simulation import grid, repeated
from kermack.simulation.over import MOST_RUNS, read_over
from kermack.simulation.result import Simulation
from kermack.units import When
from kermack.workers import chosen_executor, progress, worker_count

_MODEL_OPTIONS = ("contact_matrix", "start", "dynamics", "step")
_RUN_OPTIONS = ("solver", "runs", "over", "seed", "workers", "executor", "scheduler")


def simulate(
    model: ModelLike,
    /,
    *settings: str,
    until: When | None = None,
    every: float | None = None,
    tolerance: float | None = None,
    **options: Any,
) -> Simulation:
    """Run a model to `until`, or until its epidemic has died down, with output `every` so often.

    >>> simulate("sir", N=1000, I=1, beta=0.3, gamma=0.1, until=160).table

    `over` gives a run for each row of values: a mapping such as {"beta": betas}, a DataFrame or a
    file. `dynamics` is "ode", "discrete", "gillespie" or "binomial"; the last two take `runs`,
    `seed`, `executor` and `scheduler`. `solver` ("ab1" to "ab5") needs a `step`. The other options
    are `start`, `contact_matrix`, `workers` and the adaptive solver's `tolerance`. Any other
    keyword is a setting.
    """
    is_plain = type(model) is Model and not settings and not options
    if is_plain and (found := repeated.again(model, (until, every, tolerance))):
        return found
    shared = {name: options.pop(name, None) for name in _MODEL_OPTIONS}
    own = {name: options.pop(name, None) for name in _RUN_OPTIONS}
    opened = open_model(model, settings, options, **shared)
    columns, paths = ({}, ()) if own["over"] is None else read_over(opened, own["over"])
    ready = prepare(opened.changed(sources=opened.sources + paths) if paths else opened, columns)
    end = None if until is None else ready.model.clock.until(until, opened.time_unit)
    spacing = None if every is None else positive("every", every)
    if opened.dynamics in ("gillespie", "binomial"):
        refuse("is for the ODE.", solver=own["solver"], tolerance=tolerance)
        found = _by_chance(ready, end, spacing, columns, own)
    else:
        chance = {name: own[name] for name in ("runs", "seed", "executor", "scheduler")}
        refuse("is for stochastic runs. Add --dynamics gillespie or binomial.", **chance)
        method = _method(ready.model, own["solver"], tolerance)
        times = grid.output_times(ready.model.clock.start, _end(ready, end), spacing, method.step)
        found = _deterministic(ready, times, method, worker_count(own["workers"]))
        if is_plain and method.scheme == "ode":
            repeated.remember(opened, ready, times, method.tolerance, (until, every, tolerance))
    found._over, found._is_many = columns, bool(columns) or own["runs"] is not None
    found._more_notes += unused_priors(opened)
    return found


def _end(ready: Ready, end: float | None) -> float:
    if end is not None:
        return end
    is_fixed = ready.model.dynamics == "ode" and ready.model.step
    return grid.natural_end(
        replace(ready, model=ready.model.changed(step=None)) if is_fixed else ready
    )


def _method(model: Model, solver: str | None, tolerance: float | None) -> Method:
    if model.dynamics == "discrete":
        refuse("is for the ODE, not for --dynamics discrete.", solver=solver, tolerance=tolerance)
        return Method("discrete", model.step)
    if solver is not None:
        refuse("is for the adaptive solver. A fixed one has --step.", tolerance=tolerance)
        if one_of("solver", solver, SOLVERS) and model.step is None:
            raise InputError(
                f"--solver {solver} takes fixed steps. Add --step, such as --step 0.1."
            )
        return Method(solver, model.step)
    refuse("needs --solver ab1 to ab5, or --dynamics discrete or binomial.", step=model.step)
    if tolerance is not None and not 1e-13 <= positive("tolerance", tolerance) <= 1e-3:
        raise InputError(f"--tolerance is from 1e-13 to 1e-3, not {tolerance:g}.")
    return Method(tolerance=tolerance or TOLERANCE)


def _deterministic(ready: Ready, times: np.ndarray, method: Method, workers: int) -> Simulation:
    system, runs = ready.system, ready.runs()
    notes: tuple[str, ...] = ()
    grid.check_size(ready.count * len(times) * compiled(system).size)
    if method.step:
        grid.check_steps(times[-1] - times[0], method.step, ready.count)
    if method.scheme == "discrete" and method.step:
        steps = (times[-1] - times[0]) / method.step
        if abs(steps - round(steps)) > 1e-7:
            raise InputError(
                f"In discrete time, --until must be a whole number of steps of {method.step:g}."
            )
    if method.scheme in SOLVERS:
        from kermack.simulation.adams import run_adams

        solution, note, warnings = run_adams(ready, times, method, workers)
        notes = (note,)
    else:
        with progress("Runs", ready.count) as advance:
            solution, warnings = solve(system, runs, times, method, workers, advance), ()
    if solution.failures == ready.count:
        raise_failure(system, runs, solution)
    if solution.failures:
        failed = np.flatnonzero(solution.report[:, r.STATUS] != r.DONE)
        first = failure(
            system,
            runs.parameters[failed[0]],
            solution.report[failed[0]],
            f" of run {failed[0] + 1}",
        )
        warnings += (
            Notice("failed-runs", f"Run {listing(failed + 1)} failed and has no values. {first}"),
        )
    found = Simulation(ready.model, times, solution.values, solution.report, lambda: ready)
    found._more_notes, found._more_warnings = notes, warnings
    found._solver = method.scheme if method.scheme in SOLVERS else None
    return found


def _by_chance(
    ready: Ready,
    end: float | None,
    every: float | None,
    over: dict[str, np.ndarray],
    own: dict[str, Any],
) -> Simulation:
    from kermack.simulation.stochastic import Ensemble, run_stochastic

    if ready.model.dynamics == "gillespie":
        refuse("is not for --dynamics gillespie, which is exact.", step=ready.model.step)
    repeats = (
        1 if own["runs"] is None else whole("runs", own["runs"], most=MOST_RUNS // ready.count)
    )
    method = Method(ready.model.dynamics, seed=seed_or_new(own["seed"]))
    with chosen_executor(own["executor"], own["scheduler"]) as executor:
        found = run_stochastic(
            Ensemble(ready, repeats, method, worker_count(own["workers"]), executor),
            end,
            every,
            over,
        )
    if own["seed"] is None:
        found._more_notes += (
            f"The seed was {method.seed}. To get these runs again, add --seed {method.seed}.",
        )
    return found
