"""`Problem`: a process and an observation model, with the counts that they are to explain."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from kermack.data.counts import Counts
from kermack.inference.fit_options import FitOptions
from kermack.inference.likelihood.deterministic import DeterministicLikelihood
from kermack.inference.likelihood.protocol import Likelihood
from kermack.inference.observation.model import ObservationModel
from kermack.inference.observation.series import Series
from kermack.inference.parameters.unknowns import Unknowns
from kermack.inference.process import Process
from kermack.language.model import Model


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """All that a method needs. `notes` say what was assumed in posing it."""

    process: Process
    observation: ObservationModel
    counts: Counts
    options: FitOptions
    notes: tuple[str, ...] = ()

    @property
    def model(self) -> Model:
        return self.process.model

    @property
    def unknowns(self) -> Unknowns:
        return self.process.unknowns

    @cached_property
    def likelihood(self) -> Likelihood:
        return self.deterministic

    @cached_property
    def deterministic(self) -> DeterministicLikelihood:
        """The course without chance, from which every search starts."""
        return DeterministicLikelihood(self.process, self.observation)

    def observing(self, series: Sequence[Series]) -> Problem:
        """The same problem with other rows of its series."""
        return replace(self, observation=replace(self.observation, series=tuple(series)))

    def stiff(self) -> Problem:
        """The same problem, with stiff trial points solved and not given up."""
        return replace(self, process=replace(self.process, stiff=True))
