"""The engine's one entry: solve a system for many runs, on the kernel that suits them."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kermack.engine import run_report as r
from kermack.engine.lanes import LANES
from kermack.engine.method import SOLVERS, Method
from kermack.engine.ode import runge_kutta
from kermack.engine.ode.tsitouras import work_size
from kermack.engine.program import Program, aligned, compiled
from kermack.language.runs import Runs
from kermack.language.system import System
from kermack.workers import in_threads

_CHUNK = 1024  # runs in one task: long enough to hide its cost, short enough to share out
_MOST_STEPS = 20_000_000
_SCHEMES = {"discrete": r.DISCRETE, "binomial": r.BINOMIAL, "gillespie": r.GILLESPIE}
_SCHEMES |= {name: order for order, name in enumerate(SOLVERS, start=1)}
_scratch = threading.local()
_NO_LOG = np.empty((0, 0, 3))


class Solution(NamedTuple):
    """`values[run, time]` has the quantities of `Program`, each flow as moved since the last time.

    `report[run]` has the columns of `engine.report`. A run that failed has NaN for its values.
    `log[run]` has a time, a parameter's position and its value for each event, then infinities.
    """

    values: np.ndarray
    report: np.ndarray
    failures: int
    log: np.ndarray = _NO_LOG


def solve(
    system: System,
    runs: Runs,
    times: np.ndarray,
    method: Method,
    workers: int = 1,
    done: Callable[[int], None] | None = None,
) -> Solution:
    """Every run from `times[0]` on. `done` is told of each number of runs that has finished."""
    program, count = compiled(system), len(runs.initial)
    in_lanes = method.scheme == "ode" and program.width == 1 and (count > 1 or method.lanes)
    values = (
        np.empty((count, program.size, len(times))).transpose(0, 2, 1)
        if in_lanes
        else np.empty((count, len(times), program.size))
    )
    options, width = _options(system, times, method), r.LAST_STATE + program.states
    report = np.zeros((count, width + int(options[r.LOG])))
    if count <= _CHUNK and method.scheme == "ode":
        failures = _adaptive(program, in_lanes, options, runs, times, values, report)
    else:

        def work(rows: slice) -> int:
            own = (options, runs.take(rows), times, values[rows], report[rows])
            if method.scheme == "ode":
                return _adaptive(program, in_lanes, *own)
            from kermack.engine.stepping.kernel import run

            return run(program, method.seed, method.first_run + rows.start, *own)

        chunk = _CHUNK if method.scheme == "ode" else min(_CHUNK, math.ceil(count / (8 * workers)))
        brief = count <= _CHUNK and not method.is_stochastic
        tasks = [slice(k, min(k + chunk, count)) for k in range(0, count, chunk)]
        halt = lambda: options.put(r.HALT, 1.0)  # noqa: E731
        failures = (
            work(slice(0, count)) if brief else sum(in_threads(work, tasks, workers, halt, done))
        )
    if failures:
        failures = _rescue(program, runs, times, method, options, values, report)
    if not method.log:
        return Solution(values, report, failures)
    log = report[:, width + 1 :].reshape(count, -1, 3)
    log[np.arange(method.log) >= report[:, [width]]] = np.inf
    return Solution(values, report[:, :width], failures, log)


def single_solver(
    system: System, runs: Runs, times: np.ndarray, method: Method
) -> Callable[[np.ndarray], tuple[np.ndarray, np.ndarray] | None]:
    """A function from parameters to the values and report of one ODE run, or None if it fails.

    It does what `solve` does, with all that stays the same from call to call done beforehand.
    """
    program = compiled(system)
    fixed = program.shape("slopes"), program.ends, program.roles, _options(system, times, method)
    rest = runs.initial, runs.changes, times
    size = work_size(program.size, runs.parameters.shape[1], 1)

    def run(parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        values, report = (
            np.empty((1, len(times), program.size)),
            np.empty((1, r.LAST_STATE + program.states)),
        )
        failed = runge_kutta.solve_singly(
            *fixed, parameters[None], *rest, values, report, _memory(size)
        )
        return None if failed else (values, report)

    return run


def _memory(size: int) -> np.ndarray:
    """This thread's working memory."""
    memory: np.ndarray | None = getattr(_scratch, "memory", None)
    if memory is None or len(memory) < size:
        memory = _scratch.memory = aligned(np.empty(size))
    return memory


def _options(system: System, times: np.ndarray, method: Method) -> np.ndarray:
    step = method.step or math.inf
    if system.follows_time and method.step is None:
        # Error control cannot see a pulse in t that falls between the stages of a long step.
        span = float(times[-1] - times[0])
        step = 1.0 if method.to_the_end else max(min(span / 100, 1.0), span / 1e5)
    scheme = _SCHEMES.get(method.scheme, 0)
    modes = method.summarise, method.to_the_end, 0.0, scheme, system.follows_time
    most = _MOST_STEPS if method.stiff else 5 * method.patience + 20 * len(times)
    return np.array(
        (method.tolerance, step, method.patience, *modes, most, method.log and 1 + 3 * method.log)
    )


def _adaptive(
    program: Program,
    in_lanes: bool,
    options: np.ndarray,
    runs: Runs,
    times: np.ndarray,
    values: np.ndarray,
    report: np.ndarray,
) -> int:
    lanes = LANES if in_lanes else 1
    kernel = runge_kutta.solve_in_lanes if in_lanes else runge_kutta.solve_singly
    memory = _memory(work_size(program.size, runs.parameters.shape[1], lanes))
    shape, out = program.shape("slopes", lanes), values.transpose(0, 2, 1) if in_lanes else values
    return kernel(shape, program.ends, program.roles, options, *runs, times, out, report, memory)


def _rescue(
    program: Program,
    runs: Runs,
    times: np.ndarray,
    method: Method,
    options: np.ndarray,
    values: np.ndarray,
    report: np.ndarray,
) -> int:
    """Hands the stiff runs to SciPy, blanks those that have failed, and counts them."""
    for run in np.flatnonzero(report[:, r.STATUS] == r.STIFF) if method.stiff else ():
        from kermack.engine.ode.stiff import StiffRun

        own = runs.parameters[run], runs.initial[run], runs.changes[run]
        StiffRun(program, options, times, values[run], report[run]).solve(*own)
    failed = report[:, r.STATUS] != r.DONE
    values[failed] = np.nan
    report[failed, r.PEAK : r.LAST_STATE] = np.nan
    return int(failed.sum())
