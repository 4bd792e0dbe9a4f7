"""`Layout`: where the states and flows of a fitted model lie among those of a changed one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from kermack.errors import InputError
from kermack.language.system import System

Array = np.ndarray


@dataclass(frozen=True)
class Layout:
    of_states: Array
    of_flows: Array  # -1 for a flow that the other lacks
    size: int
    flow_count: int

    @staticmethod
    def of(own: System, wider: System) -> Layout:
        for state in (state for state in own.states if state not in wider.states):
            raise InputError(f"The fit has people in {state}, which a scenario must keep.")
        width, theirs = own.structure.width, _flow_keys(wider)
        states = np.array([wider.states.index(state) for state in own.states])
        flows = np.array([theirs.index(key) if key in theirs else -1 for key in _flow_keys(own)])
        by_group = [(width * part[:, None] + np.arange(width)).ravel() for part in (states, flows)]
        return Layout(
            by_group[0], np.maximum(by_group[1], -1), len(wider.states) * width, len(theirs) * width
        )

    def states(self, own: Array) -> Array:
        wider = np.zeros((*own.shape[:-1], self.size))
        wider[..., self.of_states] = own
        return wider

    def flows(self, own: Array) -> Array:
        wider, is_kept = np.zeros((*own.shape[:-1], self.flow_count)), self.of_flows >= 0
        wider[..., self.of_flows[is_kept]] = own[..., is_kept]
        return wider

    def added(self, states: Array) -> Array:
        """The wider system's `states` (runs, states, groups), flat, with 0 for those of both."""
        is_added = ~np.isin(np.arange(self.size), self.of_states)
        return np.asarray(states.reshape(len(states), -1) * is_added)

    def dropped(self, moved: Array, moves: Array) -> Array:
        """What the flows that the wider system lacks did to the states."""
        return self.states((moved * (self.of_flows < 0)) @ moves)


def _flow_keys(system: System) -> list[tuple[object, ...]]:
    """A flow is known by its ends, and by its place among those that share them."""
    ends = [(flow.source, flow.target, flow.route, flow.when is None) for flow in system.flows]
    return [(*own, ends[:k].count(own)) for k, own in enumerate(ends)]
