"""A system's rates and their derivatives in NumPy, for many sets of values at once.

A state is an array (runs, states, groups). Derivatives are taken by the complex step of Squire and
Trapp (1998), SIAM Review 40, 110, which is exact to rounding.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from kermack.language.syntax.evaluation import CONTACTS, Values, evaluate_all
from kermack.language.syntax.expression import ZERO, walk
from kermack.language.system import System

_STEP = 1e-40
_FEW_STATES = 320
_AT_ONCE = 2_000_000  # numbers


@lru_cache(maxsize=256)
def stoichiometry(system: System) -> np.ndarray:
    """What one person moved by each flow adds to each state: (states, flows)."""
    table = np.zeros((len(system.states), len(system.flows)))
    for j, flow in enumerate(system.flows):
        for end, sign in ((flow.source, -1.0), (flow.target, 1.0)):
            if end:
                table[system.states.index(end), j] += sign
    for arrival, departure in system.arrivals.items():
        target = system.states.index(system.flows[departure].target or "")
        table[target, departure] -= 1.0
        table[target, arrival] += 1.0
    return table


def as_state(system: System, sizes: Values, count: int) -> np.ndarray:
    state = np.zeros((count, len(system.states), system.structure.width))
    for k, name in enumerate(system.states):
        state[:, k] = sizes.get(name, 0.0)
    return state


def rates(system: System, values: Values, state: np.ndarray) -> np.ndarray:
    """The rate of each flow, (..., runs, flows, groups). A transfer has none."""
    known = {**values, **{name: state[..., k, :] for k, name in enumerate(system.states)}}
    found = np.empty((*state.shape[:-2], len(system.flows), state.shape[-1]), state.dtype)
    exprs = (ZERO if flow.when else flow.rate for flow in system.flows)
    for j, rate in enumerate(evaluate_all(exprs, known)):
        found[..., j, :] = rate
    return found


def slopes(system: System, values: Values, state: np.ndarray) -> np.ndarray:
    found: np.ndarray = stoichiometry(system) @ rates(system, values, state)
    return found


def rate_derivatives(
    system: System, values: Values, state: np.ndarray, by: Sequence[int], step: float = _STEP
) -> np.ndarray:
    """How each rate moves with the states `by`: (runs, flows, groups, len(by) * groups)."""
    width = state.shape[-1]
    moved = np.empty((len(by) * width, *state.shape), complex)
    moved[:] = state
    for direction, (k, group) in enumerate(itertools.product(by, range(width))):
        moved.imag[direction, :, k, group] += step
    return np.asarray(rates(system, values, moved).imag.transpose(1, 2, 3, 0) / step)


def rate_changes(
    system: System, values: Values, state: np.ndarray, direction: np.ndarray, step: float = _STEP
) -> np.ndarray:
    """How each rate moves as the state does along `direction`."""
    return np.asarray(rates(system, values, state + 1j * step * direction).imag / step)


@lru_cache(maxsize=256)
def is_by_group(system: System) -> bool:
    """Whether groups affect each other through infection alone."""
    nodes = walk(*(flow.rate for flow in system.flows))
    return not system.arrivals and not any(getattr(n, "function", "") == "pick" for n in nodes)


def is_large(system: System, by: Sequence[int]) -> bool:
    """Whether derivatives by these states are better taken group by group."""
    width = system.structure.width
    return width > 1 and len(by) * width > _FEW_STATES and is_by_group(system)


def blocks(
    system: System, values: Values, state: np.ndarray, by: Sequence[int], weights: np.ndarray
) -> np.ndarray:
    """The Jacobian of flows that act within each group: (runs, groups, len(weights), len(by)).

    All groups move at once, as in Curtis, Powell and Reid (1974), IMA J. Appl. Math. 13, 117.
    """
    found = np.empty((len(state), state.shape[2], len(weights), len(by)))
    used = np.asarray(weights.any(axis=0))
    quiet = (
        f if is_used else replace(f, rate=ZERO)
        for f, is_used in zip(system.flows, used, strict=True)
    )
    own, size = replace(system, flows=tuple(quiet)), max(1, _AT_ONCE // state.size)
    for first in range(0, len(by), size):
        directions = np.eye(state.shape[1])[by[first : first + size], None, :, None]
        changes = weights @ rate_changes(own, values, state, directions)
        found[..., first : first + size] = changes.transpose(1, 3, 2, 0)
    return found


def jacobian(weights: np.ndarray, derivatives: np.ndarray) -> np.ndarray:
    """The square matrix, for each run, of the flows summed with `weights` (states, flows)."""
    runs, flows, _, size = derivatives.shape
    summed = np.tensordot(weights, derivatives.reshape(runs, flows, -1), (1, 1))
    return summed.swapaxes(0, 1).reshape(runs, -1, size)


def capped(
    system: System, derivatives: np.ndarray, by: Sequence[int], step: float | None
) -> np.ndarray:
    """The derivatives in discrete time, where no more than everybody leaves a state in a step."""
    if step is None:
        return derivatives
    leaving = np.maximum(-stoichiometry(system)[list(by)], 0.0)
    exits = np.diagonal(jacobian(leaving, derivatives), axis1=1, axis2=2)
    kept = (1 / np.maximum(exits * step, 1.0)).reshape(len(exits), len(by), -1)
    by_flow = leaving.T @ kept + ~leaving.any(axis=0)[:, None]
    return np.asarray(derivatives * by_flow[..., None])


def take_runs(values: Values, rows: np.ndarray | slice) -> Values:
    """The values of some of the runs."""
    per_run = (name for name, v in values.items() if np.ndim(v) == 2 and name != CONTACTS)
    return {**values, **{name: values[name][rows] for name in per_run}}


def solve_each(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    """`np.linalg.solve`, with NaN for a singular matrix in place of an error for them all."""
    if matrices.shape[-1] == 1:
        with np.errstate(all="ignore"):
            return np.where(matrices != 0, right / matrices, np.nan)
    try:
        return np.linalg.solve(matrices, right)
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full(right.shape, np.nan)
        pairs = zip(matrices[:, None], right[:, None], strict=True)
        return np.concatenate([solve_each(*pair) for pair in pairs])


def invert_each(matrices: np.ndarray) -> np.ndarray:
    size = matrices.shape[-1]
    if size > 1 and len(matrices) > 1 and (matrices == matrices[0]).all():
        return np.broadcast_to(invert_each(matrices[:1]), matrices.shape)
    identity = np.ones(1) if size == 1 else np.broadcast_to(np.eye(size), matrices.shape)
    return solve_each(matrices, identity)


def rightmost(matrices: np.ndarray) -> np.ndarray:
    """The largest real part among the eigenvalues of each matrix, or NaN."""
    if matrices.shape[-1] == 1:
        return matrices[:, 0, 0]
    if matrices.shape[-1] == 2:
        return _rightmost_of_two(matrices)
    usable = np.isfinite(matrices).all(axis=(1, 2))
    found = np.full(len(matrices), np.nan)
    found[usable] = np.linalg.eigvals(matrices[usable]).real.max(axis=1, initial=-np.inf)
    return found


def _rightmost_of_two(matrices: np.ndarray) -> np.ndarray:
    """By the quadratic formula, in the form that does not cancel."""
    (a, b), (c, d) = matrices.transpose(1, 2, 0)
    with np.errstate(all="ignore"):
        middle, square = (a + d) / 2, ((a - d) / 2) ** 2 + b * c
        reach = np.sqrt(np.maximum(square, 0.0))
        root = np.where(
            (middle < 0) & (square > 0), (a * d - b * c) / (middle - reach), middle + reach
        )
    return np.where(np.isfinite(root), root, np.nan)
