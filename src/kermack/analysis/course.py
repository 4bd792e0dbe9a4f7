"""The whole course of one epidemic: exact peaks, the final state and totals."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from kermack import theory
from kermack.analysis.ending import last_values, long_span, run_through, stays_endemic
from kermack.analysis.outcomes import along, is_level, is_unbounded, peak_times
from kermack.analysis.switching import change_times
from kermack.binding.bound_model import BoundModel
from kermack.engine import run_report as r
from kermack.engine.failure import raise_failure
from kermack.engine.program import compiled
from kermack.engine.solver import solve
from kermack.reproduction import vector_field as field
from kermack.reproduction.disease_free import settle

TIGHT = 1e-11  # the solver's tolerance


@dataclass(frozen=True)
class Peak:
    """`time` is None where the size is a level that is approached and never reached.

    The size is infinite where the infectious grow without end.
    """

    time: float | None
    size: float


class Course(NamedTuple):
    """`final` is a state (states, groups), and `infected` the total of each group."""

    peak: Peak
    peak_incidence: Peak
    final: np.ndarray | None
    infected: np.ndarray | None
    endemic: bool
    trough: float = np.inf
    moved: np.ndarray | None = None  # by each flow, where the model was solved


class Classical(NamedTuple):
    """A model that is SIR in structure. `shares` says where the removed go, by state."""

    S0: float
    I0: float
    threshold: float
    gamma: float
    source: int
    shares: np.ndarray

    @property
    def start(self) -> dict[str, float]:
        return {"S0": self.S0, "I0": self.I0, "threshold": self.threshold}


def as_classical(bound: BoundModel) -> Classical | None:
    """That infection is b S I and removal gamma I is tried on states within the run's reach."""
    system, structure = bound.system, bound.model.structure
    infection, flows = structure.infection, structure.flows
    is_plain = bound.is_steady and not (structure.groups or structure.stages or bound.step)
    is_plain = is_plain and not (system.switches.updates or system.reversals)
    if not is_plain or len(infection.infected) != 1 or len(infection.new) != 1 or len(flows) < 2:
        return None
    new, (carrier,) = infection.new[0], infection.infected
    exits = [k for k in range(len(flows)) if k != new]
    if flows[new].source is None or any(
        flows[k].source != carrier or flows[k].target == flows[new].source for k in exits
    ):
        return None
    s, i = system.states.index(flows[new].source or ""), system.states.index(carrier)
    start, changes = bound.state()[0, :, 0], field.stoichiometry(system)
    if not start[s] * start[i] > 0:
        return None
    rng = np.random.default_rng(0)
    moved = np.empty((24, len(flows)))
    moved[:, new] = start[s] * np.r_[0.0, 1 - 1e-6, rng.random(22)]
    moved[:, exits] = (
        (start[i] + moved[:, [new]]) * np.r_[0.0, rng.random(23)][:, None] / len(exits)
    )
    states = start + moved @ changes.T
    each = field.rates(system, bound.values, states[:, :, None])[:, :, 0] / states[:, [i]]
    each[:, new] /= states[:, s]
    gamma = float(each[0, exits].sum())
    if (
        not np.allclose(each, each[0], rtol=1e-13, atol=0)
        or not gamma * each[0, new] > 0
        or each.min() < 0
    ):
        return None
    shares = np.maximum(changes[:, exits], 0) @ each[0, exits] / gamma
    return Classical(
        S0=float(start[s]),
        I0=float(start[i]),
        threshold=gamma / float(each[0, new]),
        gamma=gamma,
        source=s,
        shares=shares,
    )


def closed_course(bound: BoundModel, sir: Classical) -> Course:
    start, total = bound.model.clock.start, theory.total_infected(**sir.start)
    final = bound.state()[0] + total * sir.shares[:, None]
    final[bound.basic().infected] = 0.0
    final[sir.source] = theory.final_size(**sir.start)
    time, rate = theory.peak_incidence(**sir.start, gamma=sir.gamma)
    is_above = sir.threshold * (1 + 1e-15) < sir.S0
    peak = Peak(
        start + theory.peak_time(**sir.start, gamma=sir.gamma) if is_above else start,
        theory.peak_size(**sir.start),
    )
    return Course(
        peak=peak,
        peak_incidence=Peak(start + time, rate),
        final=final,
        infected=np.array([total]),
        endemic=False,
    )


def solved_course(bound: BoundModel, until: float | None) -> Course:
    system, endemic = bound.system, bool(stays_endemic(bound)[0])
    far = bound.model.clock.start + long_span(bound) if endemic and until is None else until
    solution = run_through(bound, far, TIGHT)
    if solution.report[0, r.STATUS] in (r.UNFINISHED, r.TOO_LONG) and far is None:
        endemic, far = True, bound.model.clock.start + long_span(bound)  # it stays though R0 < 1
        solution = run_through(bound, far, TIGHT)
    raise_failure(system, bound.runs(), solution)
    report, program = solution.report[0], compiled(system)
    endless = endemic and until is None
    is_limit = endless and is_level(system, solution.report)[0]
    time = float(peak_times(bound, solution.report, endemic)[0])
    peak = Peak(None if is_limit else time, float(report[r.PEAK]))
    incidence = _peak_incidence(bound, report, endless)
    if endless:
        if is_unbounded(bound, solution.report, np.array([is_limit]))[0]:
            peak = incidence = Peak(None, np.inf)
        return Course(
            peak=peak,
            peak_incidence=incidence,
            final=None,
            infected=None,
            endemic=True,
            trough=report[r.TROUGH],
        )
    last = report[r.LAST_STATE :].reshape(1, len(system.states), -1)
    if until is None:  # vaccination or waning may go on after the epidemic
        settled, at_rest = settle(system, last_values(bound), last)
        last = settled if at_rest[0] else last
    counted = solution.values[0, 0] * program.roles[2]
    counted[program.states :] = (solution.values[0, 1] * program.roles[1])[program.states :]
    infected = counted.reshape(-1, program.width).sum(axis=0)
    return Course(
        peak=peak,
        peak_incidence=incidence,
        final=last[0],
        infected=infected,
        endemic=endemic,
        trough=report[r.TROUGH],
        moved=solution.values[0, 1, program.states :].reshape(-1, program.width).sum(axis=1),
    )


def _peak_incidence(bound: BoundModel, report: np.ndarray, endless: bool) -> Peak:
    """The kernel finds the step that it is in. A parabola through a fine grid then locates it."""
    around, reach, start = (
        report[r.TOP_RATE_TIME],
        3 * report[r.TOP_RATE_STEP],
        bound.model.clock.start,
    )
    if bound.step or report[r.TOP_RATE] <= 0:
        return Peak(float(max(around, start)), float(max(report[r.TOP_RATE], 0.0)))
    system, runs, program = bound.system, bound.runs(), compiled(bound.system)
    grid = np.linspace(max(around - reach, start), min(around + reach, report[r.END]), 401)
    changes = change_times(bound, grid[-1])
    changes = changes[(changes >= grid[0]) & (changes <= grid[-1])]
    times = np.unique([start, *grid, *changes, *np.maximum(np.nextafter(changes, -np.inf), start)])
    solved = solve(system, runs, times, replace(bound.method(), tolerance=TIGHT)).values
    solved[:, 0, : program.states] = bound.opening()[1].reshape(1, -1)  # after a transfer due then
    rates = (
        field.rates(system, *along(bound, times, solved)).reshape(len(times), -1)
        @ program.roles[1, program.states :]
    )
    k = int(rates.argmax())
    if endless and around > start and _last_rate(bound, report) >= (1 - 1e-6) * rates[k]:
        return Peak(None, float(rates[k]))
    if not 1 < k < len(times) - 1 or ((changes >= times[k - 1]) & (changes <= times[k + 1])).any():
        return Peak(float(np.round(times[k], 12)), float(rates[k]))
    bend, slope, height = np.polyfit(times[k - 1 : k + 2] - times[k], rates[k - 1 : k + 2], 2)
    shift = -slope / (2 * bend) if bend < 0 else 0.0
    return Peak(float(times[k] + shift), float(height + slope * shift / 2))


def _last_rate(bound: BoundModel, report: np.ndarray) -> float:
    program = compiled(bound.system)
    state = report[r.LAST_STATE :].reshape(1, len(bound.system.states), -1)
    rates = field.rates(bound.system, {**last_values(bound), "t": report[r.END]}, state)
    return float(rates.ravel() @ program.roles[1, program.states :])
