"""Equilibria, with the eigenvalues that decide their stability."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from kermack.analysis.ending import is_replenished, long_span
from kermack.binding.bound_model import BoundModel
from kermack.engine.method import Method
from kermack.engine.solver import solve
from kermack.reproduction import vector_field as field
from kermack.reproduction.disease_free import come_to_rest, inert_states, positions, settle

MOST_STATES = 300
_ZERO = 1e-9  # of the largest derivative of a rate, since those may cancel in the Jacobian


@dataclass(frozen=True)
class Equilibrium:
    """`stability` is "stable", "unstable", or "neutral" where an eigenvalue lies on the edge."""

    kind: str
    state: dict[str, float]
    eigenvalues: tuple[complex, ...]
    stability: str


def by_compartment(bound: BoundModel, state: np.ndarray, at_rest: bool = True) -> dict[str, float]:
    """One state (states, groups), summed over stages and groups.

    What the search for a state `at_rest` leaves in a compartment that empties is no one.
    """
    system = bound.system
    state = np.where(state > 1e-25 * state.sum(), state, 0.0) if at_rest else state
    return {name: float(state[positions(system, (name,))].sum()) for name in system.chains}


def equilibria(bound: BoundModel, after: np.ndarray | None) -> list[Equilibrium]:
    """Those without infection before and `after` an epidemic, and any with it."""
    bound, system, found = replace(bound, values=bound.opening()[0]), bound.system, []
    if not bound.obstacle() and not bound.is_importing()[0]:
        free, at_rest = settle(system, bound.values, bound.basic().state)
        if at_rest[0]:
            found.append(("disease-free", free[0]))
        if after is not None:
            last, at_rest = settle(system, bound.values, after[None])
            if at_rest[0]:
                found.append(("after the epidemic", last[0]))
    infected = positions(system, system.structure.infection.infected)
    if is_replenished(system) or after is None:
        for state in (*_with_infection(bound), *_with_one_strain(bound)):
            carries = state[infected].sum() > 1e-12 * state.sum()
            if carries or not infected:
                found.append(("endemic" if carries else "steady state", state))
    live = _live(bound)
    distinct = [
        (kind, state)
        for k, (kind, state) in enumerate(found)
        if not any(
            np.allclose(state[live], other[live], 1e-5, 1e-11 * state.sum())
            for _, other in found[:k]
        )
    ]
    return [_judged(bound, kind, state) for kind, state in distinct]


def _live(bound: BoundModel) -> list[int]:
    """A count that nothing depends on, such as that of the dead, has no say in stability."""
    every = range(len(bound.system.states))
    return [k for k in every if k not in inert_states(bound.system)] or list(every)


def _with_infection(bound: BoundModel) -> list[np.ndarray]:
    """Newton's method from the mean of a long run, from a crowded state, and from in between."""
    system, state = bound.system, bound.state()
    runs = bound.runs()
    times = bound.model.clock.start + np.linspace(0, long_span(bound), 400)
    solved = solve(
        system,
        runs._replace(changes=runs.changes[:, :0]),
        times,
        Method(tolerance=1e-6, stiff=False),
    )
    mean = solved.values[0, 100:, : state.size].mean(axis=0).reshape(state.shape)
    crowded, infection = state.copy(), system.structure.infection
    for name in infection.infected:
        for home in infection.homes.get(name, ())[:1]:
            source, target = system.states.index(home), system.states.index(name)
            crowded[:, target] += 0.3 * crowded[:, source]
            crowded[:, source] *= 0.7
    found, every = [], list(range(state.shape[1]))
    for start, follow in ((mean, False), (crowded, True)):
        if np.isfinite(start).all():
            rest, at_rest = come_to_rest(system, bound.values, start, every, follow)
            if at_rest[0]:
                found.append(rest[0])
    invaded = positions(system, infection.infected)
    return found + (
        _between(bound, max(found, key=lambda one: one[invaded].sum()))
        if found and not bound.obstacle()
        else []
    )


def _with_one_strain(bound: BoundModel) -> list[np.ndarray]:
    """Where the infected fall into sets that each keep themselves going, each set alone."""
    if bound.obstacle() or bound.is_importing()[0] or bound.model.structure.groups:
        return []
    system, invasion, found = bound.system, bound.basic(), []
    free = settle(system, bound.values, invasion.state)[0]
    seeds = np.eye(free.shape[1])[invasion.infected, None, :, None]
    strains = {tuple(invasion.reached_from(seed)) for seed in seeds}
    for strain in sorted(strains, reverse=True) if len(strains) > 1 else ():
        absent = [k for k, has in zip(invasion.infected, strain, strict=True) if not has]
        start, moving = free.copy(), [k for k in range(free.shape[1]) if k not in absent]
        for k in set(invasion.infected) - set(absent):
            for home in positions(
                system, system.structure.infection.homes.get(system.states[k], ())[:1]
            ):
                start[:, k], start[:, home] = 0.01 * start[:, home], 0.99 * start[:, home]
        rest, at_rest = come_to_rest(system, bound.values, start, moving)
        is_invariant = not field.slopes(system, bound.values, rest)[:, absent].any()
        found += [rest[0]] if absent and at_rest[0] and is_invariant else []
    return found


def _between(bound: BoundModel, endemic: np.ndarray) -> list[np.ndarray]:
    """Where both the disease-free and an endemic state are stable, an unstable one lies between.

    Runs from between the two pass close by it, and Newton's method starts from along them.
    """
    system, invasion = bound.system, bound.basic()
    free = settle(system, bound.values, invasion.state)[0]
    is_common = endemic[invasion.infected].sum() > 1e-12 * endemic.sum()
    if not (is_common and replace(invasion, state=free).reproduction_number[0] < 1):
        return []
    starts = free + np.geomspace(1e-3, 0.9, 12)[:, None, None] * (endemic - free)
    runs = bound.runs().take([0] * len(starts))
    runs = runs._replace(initial=starts.reshape(len(starts), -1), changes=runs.changes[:, :0])
    times = bound.model.clock.start + np.r_[0.0, np.geomspace(1e-4, 1, 12) * long_span(bound)]
    solved = solve(system, runs, times, Method(tolerance=1e-6, stiff=False)).values
    states = solved[:, :, : endemic.size].reshape(-1, *endemic.shape)
    states = states[np.isfinite(states).all(axis=(1, 2))]
    if not len(states):
        return []
    every = list(range(len(endemic)))
    rest, at_rest = come_to_rest(system, bound.values, states, every, False, reach=1e7)
    return list(rest[at_rest])


def _judged(bound: BoundModel, kind: str, state: np.ndarray) -> Equilibrium:
    system, live = bound.system, _live(bound)
    derivatives = field.rate_derivatives(system, bound.values, state[None], live)
    derivatives = field.capped(system, derivatives, live, bound.step)
    jacobian = np.nan_to_num(field.jacobian(field.stoichiometry(system)[live], derivatives)[0])
    values = _eigenvalues(jacobian)
    values = values[np.argsort(-np.abs(values))[: _free_directions(bound, live, state)]]
    tiny = _ZERO * np.abs(np.nan_to_num(derivatives)).max(initial=0.0)
    values = np.where(np.abs(values.real) > tiny, values.real, 0.0) + 1j * np.where(
        np.abs(values.imag) > tiny, values.imag, 0.0
    )
    growth = values.real
    if bound.step:  # of the map, for which the edge is the unit circle
        values = 1 + bound.step * values
        growth = np.abs(values) - 1
    stability = "unstable" if (growth > 0).any() else "stable" if (growth < 0).all() else "neutral"
    return Equilibrium(
        kind, by_compartment(bound, state), tuple(values[np.argsort(-growth)].tolist()), stability
    )


def _eigenvalues(matrix: np.ndarray) -> np.ndarray:
    """Block by block, since rounding splits one that two blocks share by its square root."""
    from scipy.sparse.csgraph import connected_components

    count, block = connected_components(matrix != 0, connection="strong")
    parts = (matrix[np.ix_(block == k, block == k)] for k in range(count))
    return np.concatenate([np.linalg.eigvals(part) for part in parts]).astype(complex)


def _free_directions(bound: BoundModel, live: list[int], state: np.ndarray) -> int:
    """In how many the state can move. Each conserved total adds a zero eigenvalue to theirs."""
    size = len(live) * state.shape[1]
    probes = (
        (state.sum() or 1.0)
        / state.size
        * np.random.default_rng(0).uniform(0.2, 2, (2 * size + 4, *state.shape))
    )
    slopes = np.nan_to_num(
        field.slopes(bound.system, bound.values, probes)[:, live].reshape(len(probes), -1)
    )
    weights = np.linalg.svd(slopes, compute_uv=False)
    return int((weights > 1e-12 * weights[0]).sum())
