"""The values of named outcomes, for many runs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kermack.analysis.ending import last_state, last_values, long_span, run_through
from kermack.analysis.outcomes import Outcomes
from kermack.binding.bound_model import BoundModel
from kermack.engine import run_report as r
from kermack.engine.solver import solve
from kermack.errors import InputError
from kermack.language.syntax import expression as ex
from kermack.language.syntax.evaluation import evaluate
from kermack.language.syntax.expression import Call, Expr, Name
from kermack.reproduction.disease_free import positions, settle
from kermack.reproduction.vector_field import take_runs
from kermack.simulation.named_outcomes import NamedOutcome, flow_slot

Array = np.ndarray

_TOLERANCE = 1e-9
_FIRST_LOOK = np.r_[0.0, np.geomspace(1e-5, 1, 1200)]  # as shares of a run
_CLOSER_LOOKS, _POINTS = 2, 129


def measured(
    outcomes: Sequence[NamedOutcome], bound: BoundModel, until: float | None, course: Outcomes
) -> dict[str, Array]:
    """`course` has the usual outcomes of these runs. What has no end is NaN."""
    if not outcomes:
        return {}
    endless = course.endemic & (until is None)
    ending = np.flatnonzero(~endless)
    found = {one.name: np.full(bound.count, np.nan) for one in outcomes}
    ends = np.full(
        bound.count, bound.model.clock.start + (long_span(bound) if endless.any() else 0)
    )
    if len(ending):
        some = bound.take(ending)
        solution = run_through(some, until, _TOLERANCE, lanes=True)
        ends[ending] = np.where(
            solution.report[:, r.STATUS] == r.DONE, solution.report[:, r.END], np.nan
        )
        last = _last(some, solution.report, solution.values[:, -1], until is None)
        for one in outcomes:
            found[one.name][ending] = value_of(one, some, last[:, None])[:, 0]
    for one in (one for one in outcomes if one.kind == "peak"):
        factor = _for_each_infectious(one, bound)
        found[one.name] = _peaks(one, bound, ends) if factor is None else factor * course.peak_size
    return found


def _last(bound: BoundModel, report: Array, values: Array, is_over: bool) -> Array:
    """Vaccination or waning may go on after the epidemic."""
    state, found = np.nan_to_num(last_state(bound.system, report)), values.copy()
    if is_over:
        settled, at_rest = settle(bound.system, last_values(bound), state)
        state = np.where(at_rest[:, None, None], settled, state)
    found[:, : state[0].size] = state.reshape(len(state), -1)
    return np.where(np.isnan(values), np.nan, found)


def value_of(outcome: NamedOutcome, bound: BoundModel, solved: Array) -> Array:
    """(runs, times), from the engine's values. A name stands for all its groups together."""
    system, structure = bound.system, bound.model.structure
    rows = solved.reshape(*solved.shape[:2], -1, structure.width).swapaxes(0, 1)
    counts = {n: rows[:, :, positions(system, (n,))].sum(axis=2) for n in structure.compartments}
    expr, flows = outcome.expr(structure), rows[:, :, len(system.states) :]
    for k in (k for k in range(len(structure.flows)) if flow_slot(k) in expr.names):
        own = system.flows_of([k])
        back = [j for j, forward in system.reversals.items() if forward in own]
        counts[flow_slot(k)] = flows[:, :, own].sum(axis=2) - flows[:, :, back].sum(axis=2)
    expr, picked = _with_groups_picked(
        expr, counts, structure.groups.labels if structure.groups else ()
    )
    values = {name: bound.values.get(name, 0.0) for name in expr.names - counts.keys()}
    is_by_group = any(np.shape(v)[-1:] > (1,) for v in values.values()) and not picked
    if not is_by_group:
        counts = {name: count.sum(axis=2, keepdims=True) for name, count in counts.items()}
    found = evaluate(expr, values | counts | picked) * np.ones((*rows.shape[:2], 1))
    if found.shape[2] > 1 and not is_by_group:
        raise InputError(
            f"The outcome '{outcome.name}' has both a list and a named group. Use one."
        )
    return np.asarray(found.sum(axis=2).T)


def _with_groups_picked(
    expr: Expr, counts: dict[str, Array], labels: Sequence[str]
) -> tuple[Expr, dict[str, Array]]:
    groups, picked = {ex.label_name(label): k for k, label in enumerate(labels)}, {}

    def rule(node: Expr) -> Expr:
        if not isinstance(node, Call) or node.function != "pick":
            return node
        whole, group = (getattr(arg, "name", "") for arg in node.args)
        if whole not in counts or group not in groups:
            raise InputError(f"An outcome names the group {group[1:]}, which this does not have.")
        picked[whole + group] = counts[whole][..., [groups[group]]]
        return Name(whole + group)

    return ex.rewriter(rule)(expr), picked


def _for_each_infectious(outcome: NamedOutcome, bound: BoundModel) -> Array | None:
    """The factor by which it is the number infectious, if it is. That peak is known already."""
    system, structure = bound.system, bound.model.structure
    shape = 1, 4, len(system.states) + len(system.flows), structure.width
    trials = np.random.default_rng(0).random(shape) * np.geomspace(1e-6, 1e12, 4)[:, None, None]
    infectious = trials[:, :, positions(system, structure.infectious)].sum(axis=(2, 3))
    solved = np.broadcast_to(trials.reshape(1, 4, -1), (bound.count, 4, trials[0, 0].size))
    factors = value_of(outcome, bound, solved) / infectious
    is_so = np.allclose(factors, factors[:, :1], rtol=1e-12, atol=0) and (factors >= 0).all()
    return factors[:, 0] if is_so else None


def _peaks(outcome: NamedOutcome, bound: BoundModel, ends: Array) -> Array:
    """Each run is looked at ever more closely around its highest value, which may be a kink."""
    found, start, step = np.full(bound.count, np.nan), bound.model.clock.start, bound.step
    runs, method = bound.runs(), bound.method(tolerance=_TOLERANCE, lanes=True)
    for k in np.flatnonzero(ends >= start).tolist():
        own = replace(bound, values=take_runs(bound.values, slice(k, k + 1)), count=1)
        times = start + _FIRST_LOOK * max(ends[k] - start, step or 1e-9)
        changes = runs.changes[k, :, 0]
        times = np.r_[times, changes[(changes > start) & (changes < ends[k])]]
        for _ in range(1 + _CLOSER_LOOKS):
            times = start + np.round((times - start) / step) * step if step else times
            times = np.unique(np.r_[start, times])
            values = value_of(
                outcome, own, solve(bound.system, runs.take([k]), times, method).values
            )[0]
            top = int(values.argmax())
            found[k] = np.fmax(found[k], values[top])
            times = np.linspace(
                times[max(top - 1, 0)], times[min(top + 1, len(times) - 1)], _POINTS
            )
    return found
