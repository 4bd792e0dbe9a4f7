"""A short cut for a loop of plain runs, in which only the rates change from one to the next.

Checking a model and working out its initial state take longer than solving it. Both are kept for
each structure, for as long as everything that they depend on stays the same.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from kermack.binding.bound_model import BoundModel
from kermack.binding.values import bind
from kermack.engine.method import Method
from kermack.engine.solver import single_solver
from kermack.language.model import Model
from kermack.language.structure import Structure
from kermack.simulation.result import Simulation, Trajectories

_MOST_KEPT = 64


class _Kept(NamedTuple):
    watched: tuple[str, ...]
    key: tuple[Any, ...]
    rates: tuple[tuple[str, int | slice], ...]
    parameters: np.ndarray
    times: np.ndarray
    solver: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray] | None]


_kept: dict[Structure, _Kept] = {}


def _key(model: Model, watched: tuple[str, ...], options: tuple[Any, ...]) -> tuple[Any, ...]:
    sizes = [v.tobytes() if type(v) is np.ndarray else v for v in map(model.values.get, watched)]
    return (
        *model.values,
        *model.priors,
        *sizes,
        model.clock,
        model.dynamics,
        model.step,
        model.stated_unit,
        *options,
    )


def remember(
    model: Model, bound: BoundModel, times: np.ndarray, method: Method, options: tuple[Any, ...]
) -> None:
    """Keeps what `again` needs of a run that went well."""
    structure, width = model.structure, model.structure.width
    if bound.model is not model or model.drivers or len(times) > 100_000:
        return
    timing = set().union(*(time.names for time in structure.times))
    watched = (*structure.size_inputs, *timing)
    names = enumerate(bound.system.parameters)
    rates = tuple(
        (name, slice(k * width, (k + 1) * width) if width > 1 else k)
        for k, name in names
        if name in model.values
    )
    if len(_kept) >= _MOST_KEPT:
        _kept.clear()
    runs = bound.runs()
    solver = single_solver(bound.system, runs, times, method)
    _kept[structure] = _Kept(
        watched=watched,
        key=_key(model, watched, options),
        rates=rates,
        parameters=runs.parameters[0],
        times=times,
        solver=solver,
    )


def again(model: Model, options: tuple[Any, ...]) -> Simulation | None:
    """The run, if one like it has been checked before and this one goes well."""
    kept = _kept.get(model.structure)
    if kept is None or kept.key != _key(model, kept.watched, options):
        return None
    parameters, values = kept.parameters.copy(), model.values
    for name, place in kept.rates:
        value = values[name]
        if type(value) is not float and (type(place) is int or len(value) != model.structure.width):
            return None
        parameters[place] = value
    found = kept.solver(parameters)
    return found and Simulation(model, Trajectories(kept.times, *found), partial(bind, model))
