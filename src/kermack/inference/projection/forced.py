"""A model with a place for the forcing, and its run over one interval or over many."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from kermack.binding.bound_model import BoundModel
from kermack.engine.program import compiled
from kermack.engine.solver import solve
from kermack.inference.hidden.onward import just_after, restarted
from kermack.inference.projection.draws import Draws, Forcing
from kermack.inference.tracking.setup import MULTIPLIER, with_multiplier
from kermack.language.fitted import without_unused
from kermack.language.specification import literal
from kermack.language.structure import Structure
from kermack.language.syntax import expression as ex
from kermack.language.syntax.evaluation import Value, evaluate
from kermack.language.syntax.expression import TIME, Name
from kermack.language.syntax.rewording import unused_name

Array = np.ndarray

_IMPORTS, _FEW = "@imports", "@few people"
_TOLERANCE = 1e-6
_EVENTS_IN_A_STEP = 32


def path_name(draws: Draws) -> str:
    """The parameter that follows the forcing's path, in the model of `following_path`."""
    return unused_name(f"{draws.varying}_path", {*draws.bound.model.structure.mentions})


def following_path(draws: Draws) -> BoundModel:
    """The draws' model, with the varying parameter defined as its first value times its path.

    A setting that names that parameter then means the whole path. The model's own values are the
    first draw's, and R0 has been turned into the parameter that it sets.
    """
    bound, name = draws.bound, draws.varying
    model, values = bound.model, dict(bound.values)
    inputs = (model.structure.inputs | {"N", *model.compartments}) & values.keys()
    lines = {own: literal(_first(values[own])) for own in sorted(inputs - model.driven.keys())}
    if name:
        first, path = unused_name(f"{name}_0", {*model.structure.mentions}), path_name(draws)
        lines |= {name: f"{first} * {path}", first: lines[name], path: "1"}
        values |= {first: values.pop(name), path: 1.0}
    bare = model.changed(values={}, priors={})
    model = without_unused(bare.set(*(f"{own} = {text}" for own, text in lines.items())))
    return replace(bound, model=model, values=values)


def _first(value: Value) -> Array:
    return np.asarray(np.asarray(value)[0] if np.ndim(value) == 2 else value).squeeze()


@lru_cache(maxsize=64)
def _with_forcing(structure: Structure) -> Structure:
    """Imported cases enter by the first flow that infects people."""
    scaled, infection = with_multiplier(structure), structure.infection
    flows = list(scaled.flows)
    for k in [k for k in infection.transmission if flows[k].target in structure.people][:1]:
        arriving: ex.Expr = Name(_IMPORTS)
        if source := flows[k].source:
            arriving = ex.fraction([arriving, Name(source)], [ex.total([Name(source), Name(_FEW)])])
        flows[k] = replace(flows[k], rate=ex.total([flows[k].rate, arriving]))
    return replace(scaled, flows=tuple(flows))


@dataclass(frozen=True, eq=False)
class Forced:
    """`plain` has a run for each of the `chosen` draws. `switches` is the state of its triggers."""

    draws: Draws
    plain: BoundModel
    chosen: Array
    switches: dict[str, Value] = field(default_factory=dict)

    @cached_property
    def bound(self) -> BoundModel:
        model = self.plain.model
        forced = model.changed(structure=_with_forcing(model.structure))
        added = {MULTIPLIER: 1.0, _IMPORTS: 0.0, _FEW: 10 * (self.draws.person or 1.0)}
        return replace(
            self.plain, model=forced, values={**self.plain.values, **added}, changes=None
        )

    @cached_property
    def ends(self) -> Array:
        """The state that each flow leaves and enters, or -1."""
        return compiled(self.bound.system).ends

    @cached_property
    def moves(self) -> Array:
        """What one person in each flow adds to each state (flows, states)."""
        states = np.arange(compiled(self.bound.system).states)
        return np.asarray((self.ends[:, 1:] == states) * 1.0 - (self.ends[:, :1] == states))

    @cached_property
    def is_transfer(self) -> Array:
        system = self.bound.system
        return np.repeat([flow.when is not None for flow in system.flows], system.structure.width)

    @cached_property
    def _group_shares(self) -> Array:
        first, width = self.draws.states[self.chosen, 0], self.bound.model.structure.width
        people = first.reshape(len(first), -1, width).sum(axis=1)
        return np.asarray(people / np.maximum(people.sum(axis=1, keepdims=True), 1e-300))

    def _values(self, forcing: Forcing) -> dict[str, Array]:
        path, luck, imports = (part[self.chosen, None] for part in forcing)
        values = {MULTIPLIER: path * luck, _IMPORTS: imports * self._group_shares}
        if self.draws.varying:
            values |= {MULTIPLIER: luck, path_name(self.draws): path}
        return values

    def expected(self, states: Array, times: tuple[float, float], forcing: Forcing) -> Array:
        """What each flow would move from the first time to the second, without chance."""
        is_first = times[0] == self.bound.model.clock.start
        start = times[0] if is_first else just_after(times[0])
        bound = restarted(self.bound, states, start)
        bound = replace(bound, values={**bound.values, **self._values(forcing)})
        system, runs = bound.system, bound.runs()
        by_name = runs.parameters.reshape(
            len(states), len(system.parameters), system.structure.width
        )
        for name, value in self.switches.items():
            by_name[:, system.parameters.index(name)] = value
        log = _EVENTS_IN_A_STEP * bool(system.structure.conditions)
        method = bound.method(tolerance=_TOLERANCE, stiff=False, lanes=True, log=log)
        solution = solve(system, runs, np.array([start, times[1]]), method)
        if log:
            self._keep_switches(by_name, solution.log, solution.values[:, 1], times[1])
        return np.asarray(np.maximum(solution.values[:, 1, states.shape[1] :], 0.0))

    def _keep_switches(self, parameters: Array, log: Array, last: Array, time: float) -> None:
        """Which value of each trigger holds, and which conditions were already true."""
        system, flat = self.bound.system, parameters.reshape(len(parameters), -1)
        for run, event in np.argwhere(np.isfinite(log[:, :, 0])):
            flat[run, int(log[run, event, 1])] = log[run, event, 2]
        sizes = last[:, : len(system.states) * parameters.shape[2]].reshape(
            len(last), len(system.states), -1
        )
        values = dict(zip(system.parameters, parameters.swapaxes(0, 1), strict=True))
        values |= dict(zip(system.states, sizes.swapaxes(0, 1), strict=True)) | {TIME: time}
        self.switches.update({trigger.slot: values[trigger.slot] for trigger in system.triggers})
        memories = (name for name in system.switches.updates if name.startswith("@was"))
        self.switches.update(
            {name: evaluate(system.switches.updates[name], values) for name in memories}
        )

    def solved(self, times: Array, forcing: Forcing) -> Array:
        """The engine's values at `times`, from the start and without chance."""
        bound = self.plain
        if self.draws.varying and path_name(self.draws) in bound.system.parameters:
            turning = np.r_[True, (np.diff(forcing.path, axis=1) != 0).any(axis=0)]
            changes = np.empty((bound.count, turning.sum(), 3))
            changes[:, :, 0], changes[:, :, 2] = (
                times[:-1][turning],
                forcing.path[self.chosen][:, turning],
            )
            changes[:, :, 1] = bound.system.parameters.index(path_name(self.draws))
            bound = replace(bound, changes=changes)
        return self.draws.problem.process.solve(bound, times, _TOLERANCE).values
