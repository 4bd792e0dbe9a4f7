"""When the triggers of deterministic runs took hold, which only solving them can tell."""

from __future__ import annotations

import numpy as np

from kermack.binding.bound_model import BoundModel
from kermack.engine.method import Method
from kermack.engine.solver import solve

_MOST_LOGGED = 2_000_000  # over all runs


def switches_made(bound: BoundModel, end: float) -> np.ndarray:
    """The log of each run, as `Solution` has it."""
    times, room = (
        np.array([bound.model.clock.start, end]),
        int(np.clip(_MOST_LOGGED // bound.count, 16, 4000)),
    )
    is_fixed = bound.model.dynamics == "discrete"
    method = (
        bound.method(log=room)
        if is_fixed
        else Method(tolerance=1e-11 if bound.count == 1 else 1e-7, log=room)
    )
    return solve(bound.system, bound.runs(), times, method).log


def change_times(bound: BoundModel, end: float) -> np.ndarray:
    """Every time at which something is changed or moved in the first run."""
    first = bound.take(slice(1))
    times = first.runs().changes[0, :, 0]
    if bound.system.switches.events and end > bound.model.clock.start:
        times = np.r_[times, switches_made(first, end)[0, :, 0]]
    return np.unique(times[np.isfinite(times)])


def pieces_along(bound: BoundModel, times: np.ndarray) -> dict[str, np.ndarray]:
    """Which value of each trigger holds: (runs times times, groups)."""
    system, width, found = bound.system, bound.model.structure.width, {}
    if not system.triggers or times[-1] <= bound.model.clock.start:
        return {}
    log = switches_made(bound, float(times[-1]))
    for trigger in system.triggers:
        pieces, first = (
            np.zeros((bound.count, len(times), width)),
            system.parameters.index(trigger.slot) * width,
        )
        for run, row in np.argwhere(
            (log[:, :, 1] >= first) & (log[:, :, 1] < first + width) & np.isfinite(log[:, :, 0])
        ):
            time, position, piece = log[run, row]
            pieces[run, np.searchsorted(times, time) :, int(position) - first] = piece
        found[trigger.slot] = pieces.reshape(-1, width)
    return found
