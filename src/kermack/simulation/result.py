"""`Simulation`: trajectories, and for stochastic runs their summary."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from kermack.analysis.outcomes import below_one_person
from kermack.binding.bound_model import BoundModel
from kermack.binding.caveats import model_warnings, unused_priors
from kermack.engine import run_report as r
from kermack.engine.program import compiled
from kermack.errors import InputError, listing
from kermack.language.model import Model
from kermack.language.structure import Structure
from kermack.language.system import lower
from kermack.result import Notice, Result
from kermack.simulation.from_sbml import other_species
from kermack.simulation.grid import check_size

if TYPE_CHECKING:
    import pandas as pd

    from kermack.simulation.outbreaks import Outbreaks

_MOST_CELLS, _MOST_IN_JSON = 150_000_000, 10_000_000
_PIECE = 2_000_000  # numbers


class Trajectories(NamedTuple):
    """What the engine gave. `solved` may make the runs again by seed, a batch at a time."""

    times: np.ndarray
    solved: np.ndarray | Callable[[], Iterator[np.ndarray]]
    report: np.ndarray
    solver: str | None = None  # a fixed-step one
    outbreaks: Outbreaks | None = None
    seed: int | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[Notice, ...] = ()


class Simulation(Result):
    """What `simulate` returns.

    `values` has the axes run (with `runs` or `over`), group (with groups), time and column.
    `times` and `columns` label the last two: the compartments, then the amount that each named
    flow has moved since the row before. `summary` describes stochastic runs, and `seed` repeats
    them.
    """

    def __init__(
        self,
        model: Model,
        runs: Trajectories,
        bound: Callable[[], BoundModel],
        over: Mapping[str, np.ndarray] | None = None,
    ) -> None:
        """`over` has the values of each run, and is None where a single run was asked for."""
        self.model, self.runs, self._bind, self.over = model, runs, bound, over

    @property
    def seed(self) -> int | None:
        return self.runs.seed

    @cached_property
    def times(self) -> np.ndarray:
        return self.runs.times.copy()

    @property
    def columns(self) -> tuple[str, ...]:
        structure = self.model.structure
        return (*structure.compartments, *(flow.name for flow in structure.flows if flow.name))

    @property
    def values(self) -> np.ndarray:
        structure = self.model.structure
        if structure.groups:
            found = self.by_group
        else:
            found = self.raw if _is_in_columns(structure) else self.by_group[:, 0]
        return found if self.over is not None else found[0]

    def __getitem__(self, name: str) -> pd.Series:
        """A column of `table`, such as `run["I"]`."""
        if name not in self.table:
            raise KeyError(f"{name!r} is not one of the columns {listing(self.table.columns)}.")
        return self.table[name]

    @property
    def raw(self) -> np.ndarray:
        """The engine's output."""
        solved = self.runs.solved
        if not callable(solved):
            return solved
        shape = len(self.runs.report), len(self.runs.times), compiled(self.bound.system).size
        check_size(math.prod(shape))
        found, first = np.empty(shape), 0
        for batch in solved():
            found[first : first + len(batch)] = batch
            first += len(batch)
        self.runs = self.runs._replace(solved=found)
        return found

    @cached_property
    def by_group(self) -> np.ndarray:
        """(runs, groups, times, columns)."""
        return by_column(self.model.structure, self.raw)

    @property
    def summary(self) -> dict[str, Any] | None:
        return self.runs.outbreaks.summary() if self.runs.outbreaks else None

    @cached_property
    def bound(self) -> BoundModel:
        return self._bind()

    @cached_property
    def notes(self) -> tuple[str, ...]:
        return (*self.bound.notes, *self.runs.notes, *unused_priors(self.model))

    @cached_property
    def warnings(self) -> tuple[Notice, ...]:
        troughs = below_one_person(self.bound, self.runs.report[:, r.TROUGH])
        return (*model_warnings(self.bound), *troughs, *self.runs.warnings)

    def as_columns(self) -> dict[str, Any]:
        self._check_cells(_MOST_CELLS, "A table in memory")
        return self._columns(self.by_group, 0)

    def _check_cells(self, most: int, kind: str) -> None:
        cells = self._length * (len(self.columns) + 2)
        if cells > most:
            raise InputError(
                f"{kind} is limited to {most:,} cells, and this has {cells:,}. --out FILE.csv "
                "takes any number, and in Python `values` has the numbers alone."
            )

    @property
    def _length(self) -> int:
        return len(self.runs.report) * len(self.runs.times) * self.model.structure.width

    def table_pieces(self) -> tuple[int, Iterator[dict[str, Any]]]:
        return self._length, self._pieces()

    def _pieces(self) -> Iterator[dict[str, Any]]:
        solved, first = self.runs.solved, 0
        for batch in solved() if callable(solved) else [solved]:
            size = max(1, _PIECE // batch[0].size)
            for some in (batch[k : k + size] for k in range(0, len(batch), size)):
                yield self._columns(by_column(self.model.structure, some), first)
                first += len(some)

    def _columns(self, values: np.ndarray, first: int) -> dict[str, Any]:
        """Of the runs from `first` on."""
        groups = self.model.structure.groups
        runs, width, length, _ = values.shape
        found: dict[str, Any] = {}
        if self.over is not None and (len(self.runs.report) > 1 or self.over):
            found["run"] = np.repeat(np.arange(first, first + runs) + 1, width * length)
        if groups:
            found["group"] = np.tile(np.repeat(np.array(groups.labels, object), length), runs)
        found["time"] = np.tile(self.runs.times, runs * width)
        if dates := self.model.clock.dates(self.runs.times, self.model.time_unit):
            found["date"] = np.tile(np.array(dates, object), runs * width)
        kind = int if self.runs.outbreaks else float
        found |= {name: values[..., k].astype(kind).ravel() for k, name in enumerate(self.columns)}
        if self.model.provenance.species:
            found |= other_species(self._bound_of(first, runs), self.runs.times, values)
        return found

    def _bound_of(self, first: int, runs: int) -> BoundModel:
        repeats = len(self.runs.report) // self.bound.count
        return self.bound.take(np.arange(first, first + runs) // repeats)

    def _content(self) -> dict[str, Any]:
        model = self.model
        found: dict[str, Any] = {
            "model": model.name,
            "dynamics": model.dynamics,
            "solver": self.runs.solver,
            "step": model.step,
        }
        found |= {
            "time_unit": model.time_unit,
            "parameters": model.parameters,
            "runs": len(self.runs.report),
        }
        found |= {"over": self.over} if self.over else {}
        if self.runs.outbreaks:
            found |= {"seed": self.seed, "summary": self.summary}
            if len(self.runs.report) > 1:
                return found | {
                    "bands": self.runs.outbreaks.described_bands(self.runs.times, self.columns)
                }
        self._check_cells(_MOST_IN_JSON, "JSON")
        return found | {"table": self.as_columns()}

    def __getstate__(self) -> dict[str, Any]:
        runs = self.runs._replace(solved=self.raw)
        return vars(self) | {"runs": runs, "bound": self.bound, "_bind": None}

    @property
    def sources(self) -> tuple[Path, ...]:
        return self.model.sources


def _is_in_columns(structure: Structure) -> bool:
    """Whether the engine's quantities are a simulation's columns as they are."""
    return (
        structure.all_flows_named
        and not structure.stages
        and len(lower(structure).flows) == len(structure.flows)
    )


def by_column(structure: Structure, solved: np.ndarray) -> np.ndarray:
    """The engine's output as (runs, groups, times, columns), with stages summed."""
    found = solved.reshape(len(solved), solved.shape[1], -1, structure.width).transpose(0, 3, 1, 2)
    if _is_in_columns(structure):
        return found
    system = lower(structure)
    states = [[system.states.index(state) for state in chain] for chain in system.chains.values()]
    named = (k for k, flow in enumerate(structure.flows) if flow.name)
    flows = [[len(system.states) + j for j in system.flows_of([k])] for k in named]
    if system.reversals:  # a flow's column is what it moves on balance
        found = found.copy()
        for reversal, forward in system.reversals.items():
            found[..., len(system.states) + forward] -= found[..., len(system.states) + reversal]
    return np.stack([found[..., parts].sum(axis=-1) for parts in states + flows], axis=-1)
