"""A system compiled for this processor, with the arrays that describe it to the kernels."""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from kermack.engine.codegen import generate
from kermack.engine.emitter import in_blocks
from kermack.engine.processor import target_machine
from kermack.language.system import System

_SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 4)
_COMPILING = threading.RLock()


class Program:
    """A run's quantities are its states and then its flows, each with its groups side by side.

    `ends[flow]` holds the states that a flow leaves and enters, or -1. `roles` has four rows over
    the quantities: 1 for infected states and the flows that touch them; 1 for infectious people
    and their new infections; 1 for infected people; 1 for flows that would drain an empty source.
    """

    def __init__(self, system: System) -> None:
        structure = system.structure
        self.system, self.width = system, structure.width
        self.states = len(system.states) * self.width
        self.flows = len(system.flows) * self.width
        self.size = self.states + self.flows
        self.ends = self._ends()
        self.roles = self._roles()
        self.has_transfers = any(flow.when is not None for flow in system.flows)
        self._columns = aligned(
            in_blocks(structure.groups.contacts) if structure.groups else np.zeros(1)
        )
        self._engines: dict[tuple[str, int], tuple[Any, int]] = {}
        self._shapes: dict[tuple[str, int], np.ndarray] = {}

    def address(self, kind: str, lanes: int = 1) -> int:
        """Of a function that `codegen` describes. It lasts as long as this program."""
        columns = self._columns.ctypes.data
        return self.address_of(kind, lanes, lambda: generate(self.system, kind, lanes, columns))

    def address_of(self, kind: str, lanes: int, code: Callable[[], str]) -> int:
        """Of the function `kind` in the module that `code` gives, which is compiled once."""
        with _COMPILING:
            if (kind, lanes) not in self._engines:
                engine = machine_code(code())
                self._engines[kind, lanes] = engine, engine.get_function_address(kind)
        return self._engines[kind, lanes][1]

    def shape(self, kind: str, lanes: int = 1) -> np.ndarray:
        """The addresses of `kind` and of the transfers, and the numbers of states and groups.

        Then for switches their address, their first parameter, and the first that is no event.
        Only `slopes` holds its jumps, so other kinds need them only for events.
        """
        if (kind, lanes) not in self._shapes:
            transfers = self.address("transfers") if self.has_transfers else 0
            switches = self.system.switches
            first = len(self.system.parameters) - len(switches.updates)
            is_needed = switches.updates if kind == "slopes" else switches.events
            found = [self.address(kind, lanes), transfers, self.states, self.width]
            found += [self.address("switches") if is_needed else 0, first * self.width]
            found.append((first + switches.events) * self.width)
            self._shapes[kind, lanes] = np.array(found, dtype=np.int64)
        return self._shapes[kind, lanes]

    def evaluate(self, kind: str, t: float, state: np.ndarray, parameters: np.ndarray) -> Any:
        """One call from Python."""
        sizes = {"slopes": self.size, "switches": len(self.system.switches.updates) * self.width}
        out = np.empty(sizes.get(kind, self.flows))
        arrays = np.array([t], float), np.array(state, float), np.array(parameters, float), out
        self.function(kind)(*(array.ctypes.data for array in arrays))
        return out

    def function(self, kind: str) -> Any:
        return _SIGNATURE(self.address(kind))

    def _ends(self) -> np.ndarray:
        position = {state: k * self.width for k, state in enumerate(self.system.states)}
        ends = [
            [position[end] + group if end else -1 for end in (flow.source, flow.target)]
            for flow in self.system.flows
            for group in range(self.width)
        ]
        for k in range(len(self.system.flows)):
            if route := self.system.route(k):
                ends[k * self.width + route[0]][1] += route[1] - route[0]
        return np.array(ends, dtype=np.int64)

    def _roles(self) -> np.ndarray:
        system, structure = self.system, self.system.structure
        infected = set(system.states_of(structure.infection.infected))
        people = infected & set(system.states_of(structure.people)) or infected
        people = people - set(system.states_of(structure.infection.waiting))
        flows = list(enumerate(system.flows))
        touching = [k for k, flow in flows if {flow.source, flow.target} & infected]
        new = system.flows_of(structure.infection.cases)
        new = [k for k in new if system.flows[k].target not in infected - people]

        def row(states: Iterable[str], chosen: list[int]) -> np.ndarray:
            marks = [*np.isin(system.states, list(states)), *np.isin(range(len(flows)), chosen)]
            return np.repeat(np.array(marks, dtype=float), self.width)

        infectious = system.states_of(structure.infectious)
        draining = row((), list(system.draining))
        return np.array([row(infected, touching), row(infectious, new), row(people, []), draining])


@lru_cache(maxsize=256)
def compiled(system: System) -> Program:
    return Program(system)


def aligned(values: np.ndarray) -> np.ndarray:
    """A flat copy that starts on a cache line."""
    room = np.empty(values.size + 8)
    skip = -room.ctypes.data % 64 // 8
    room[skip : skip + values.size] = values.ravel()
    return room[skip : skip + values.size]


def machine_code(code: str) -> Any:
    """The code is already free of repeats, so instruction selection is the only pass it needs."""
    with _COMPILING:
        machine, module = target_machine(), llvm.parse_assembly(code)
        module.triple = llvm.get_process_triple()
        engine = llvm.create_mcjit_compiler(module, machine)
        engine.finalize_object()
    return engine
