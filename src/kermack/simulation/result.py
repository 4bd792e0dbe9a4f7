"""`Simulation`: trajectories, and for stochastic runs their summary."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from kermack.analysis.outcomes import below_one_person
from kermack.analysis.preparation import Ready, doubts
from kermack.engine import report as r
from kermack.language.model import Model
from kermack.language.system import System, lower
from kermack.result import Notice, Result

if TYPE_CHECKING:
    from kermack.simulation.outbreaks import Outbreaks


class Simulation(Result):
    """What `simulate` returns.

    `values` has the axes run (with `runs` or `over`), group (with groups), time and column.
    `times` and `columns` label the last two: the compartments, then the amount that each named
    flow has moved since the row before. `summary` describes stochastic runs, and `seed` repeats
    them.
    """

    # Defaults on the class, so that a plain run, which loops repeat, sets as little as it can.
    seed: int | None = None
    _over: Mapping[str, np.ndarray] = {}
    _outbreaks: Outbreaks | None = None
    _arranged: np.ndarray | None = None
    _is_many = False
    _solver: str | None = None
    _more_notes: tuple[str, ...] = ()
    _more_warnings: tuple[Notice, ...] = ()

    def __init__(
        self,
        model: Model,
        times: np.ndarray,
        solved: np.ndarray | Callable[[], np.ndarray],
        report: np.ndarray,
        prepared: Callable[[], Ready],
    ) -> None:
        self.model, self._times, self._solved, self._report = model, times, solved, report
        self._prepared = prepared

    @cached_property
    def times(self) -> np.ndarray:
        return self._times.copy()

    @property
    def columns(self) -> tuple[str, ...]:
        structure = self.model.structure
        return (*structure.compartments, *(flow.name for flow in structure.flows if flow.name))

    @property
    def values(self) -> np.ndarray:
        found = self._by_group
        found = found if self.model.structure.groups else found[:, 0]
        return found if self._is_many else found[0]

    @property
    def _raw(self) -> np.ndarray:
        """The engine's output."""
        if not isinstance(self._solved, np.ndarray):
            self._solved = self._solved()
        return self._solved

    @property
    def _by_group(self) -> np.ndarray:
        """(runs, groups, times, columns)."""
        if self._arranged is None:
            self._arranged = as_columns(lower(self.model.structure), self._raw)
        return self._arranged

    @property
    def summary(self) -> dict[str, Any] | None:
        return self._outbreaks.summary() if self._outbreaks else None

    @cached_property
    def _ready(self) -> Ready:
        return self._prepared()

    @cached_property
    def notes(self) -> tuple[str, ...]:
        return (*self._ready.notes, *self._more_notes)

    @cached_property
    def warnings(self) -> tuple[Notice, ...]:
        troughs = below_one_person(self._ready, self._report[:, r.TROUGH])
        return (*doubts(self._ready), *troughs, *self._more_warnings)

    def _columns(self) -> dict[str, Any]:
        values, groups = self._by_group, self.model.structure.groups
        runs, width, length, _ = values.shape
        found: dict[str, Any] = {}
        if self._is_many and (runs > 1 or self._over):
            found["run"] = np.repeat(np.arange(1, runs + 1), width * length)
        if groups:
            found["group"] = np.tile(np.repeat(np.array(groups.labels, object), length), runs)
        found["time"] = np.tile(self._times, runs * width)
        if dates := self.model.clock.dates(self._times, self.model.time_unit):
            found["date"] = np.tile(np.array(dates, object), runs * width)
        kind = int if self._outbreaks else float
        return found | {
            name: values[..., k].astype(kind).ravel() for k, name in enumerate(self.columns)
        }

    def _content(self) -> dict[str, Any]:
        model = self.model
        found: dict[str, Any] = {
            "model": model.name,
            "dynamics": model.dynamics,
            "solver": self._solver,
            "step": model.step,
        }
        found |= {
            "time_unit": model.time_unit,
            "parameters": model.parameters,
            "runs": len(self._report),
        }
        found |= {"over": self._over} if self._over else {}
        if self._outbreaks:
            found |= {"seed": self.seed, "summary": self.summary}
            if len(self._report) > 1:
                return found | {"bands": self._outbreaks.described_bands(self._times, self.columns)}
        return found | {"table": self._columns()}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_solved": self._raw, "_ready": self._ready, "_prepared": None}

    def _sources(self) -> tuple[Path, ...]:
        return self.model.sources


def as_columns(system: System, solved: np.ndarray) -> np.ndarray:
    """The engine's output as (runs, groups, times, columns), with stages summed."""
    structure = system.structure
    found = solved.reshape(len(solved), solved.shape[1], -1, structure.width).transpose(0, 3, 1, 2)
    if not structure.stages and structure.all_flows_named:
        return found
    states = [[system.states.index(state) for state in chain] for chain in system.chains.values()]
    named = (k for k, flow in enumerate(structure.flows) if flow.name)
    flows = [[len(system.states) + j for j in system.flows_of([k])] for k in named]
    return np.stack([found[..., parts].sum(axis=-1) for parts in states + flows], axis=-1)
