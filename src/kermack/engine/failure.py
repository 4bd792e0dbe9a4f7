"""The error for a run that failed, with its time, state and parameters."""

from __future__ import annotations

import numpy as np

from kermack.engine import run_report as r
from kermack.engine.solver import Solution
from kermack.errors import ComputationError, InputError, KermackError, listing
from kermack.language.runs import Runs
from kermack.language.syntax.showing import show
from kermack.language.system import System

_CAUSES = {
    r.STIFF: "the model is stiff, and SciPy's implicit solver failed as well. Look for a rate "
    "that is far larger than was meant",
    r.STALLED: "the steps have shrunk to nothing. A compartment may be growing without bound, or "
    "a rate may be jumping back and forth",
    r.TOO_LONG: "it has taken too many steps. Shorten --until",
    r.UNFINISHED: "the epidemic has still not ended. Give --until",
    r.UNSTABLE: "the fixed step is too long for these rates. Shorten --step",
}


def raise_failure(system: System, runs: Runs, solution: Solution) -> None:
    """Raises for the first run that failed, if any did."""
    if solution.failures:
        run = int(np.flatnonzero(solution.report[:, r.STATUS] != r.DONE)[0])
        which = f" of run {run + 1}" if len(solution.report) > 1 else ""
        raise failure(system, runs.parameters[run], solution.report[run], which)


def failure(
    system: System, parameters: np.ndarray, report: np.ndarray, which: str = ""
) -> KermackError:
    status, width = int(report[r.STATUS]), system.structure.width
    when = f"at time {report[r.END]:.6g}{which}"
    details = describe_values(system, report[r.LAST_STATE :], parameters)
    if status in _CAUSES:
        return ComputationError(f"The solver stopped {when}: {_CAUSES[status]}.\n{details}")
    position = int(report[r.CULPRIT]) // width
    if status == r.CHATTERS:
        return ComputationError(f"{_chatter(system, system.parameters[position], when)}\n{details}")
    flow, origin = system.flows[position], system.origins[position]
    label = flow.label if origin is None else system.structure.flows[origin].label
    subject = f"The {'rate' if flow.when is None else 'amount'} of '{label}'"
    if status == r.NEGATIVE_RATE:
        error = flow.place.error(
            f"{subject} is negative {when}. A flow moves people one way: check the signs, or "
            "write max(0, ...)."
        )
        return type(error)(f"{error}\n{details}")
    error = flow.place.error(
        f"{subject} is not a finite number {when}. Look for a division by 0, the root or logarithm "
        "of a negative number, or growth without bound."
    )
    return ComputationError(f"{error}\n{details}")


def _chatter(system: System, name: str, when: str) -> InputError:
    switches = system.switches
    update, place = switches.updates[name], switches.places.get(name) or system.flows[0].place
    subject = f"The switch '{show(update)}'" if name.startswith("@held") else "This trigger"
    return place.error(
        f"{subject} flips back and forth without end {when}, since each side of it drives the "
        "model to the other. Give it two thresholds with 'when', as in 'c = 1, 0.3 when I > "
        "1000, 1 when I < 900'."
    )


def describe_values(system: System, state: np.ndarray, parameters: np.ndarray) -> str:
    width = system.structure.width
    return (
        f"  State: {_named(system.states, state[: len(system.states) * width], width)}\n"
        f"  Parameters: {_named(system.parameters, parameters, width) or 'none'}"
    )


def _named(names: tuple[str, ...], values: np.ndarray, width: int) -> str:
    rows = zip(names, values.reshape(len(names), width), strict=True)
    shown = ((name, listing((f"{v:.6g}" for v in row), "and", 4)) for name, row in rows)
    return ", ".join([f"{name} = {text}" for name, text in shown if name[0] != "@"][:30])
